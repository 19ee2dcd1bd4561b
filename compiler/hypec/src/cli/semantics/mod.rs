//! The commands that show and compare a model's semantics, and the forms in which they print it.

mod bisim;
mod diagram;
mod dot;
mod factors;
mod json;
mod latex;
mod loops;
mod lts;
mod net;
mod tdsha;
mod text;
mod verdict;

pub(super) use bisim::Bisim;
pub(super) use loops::Loops;
pub(super) use lts::Lts;
pub(super) use tdsha::Tdsha;

use clap::Args;
use hypec_analysis::states::{Count, Limit, TooLarge};
use hypec_model::Model;
use hypec_syntax::{Code, Diagnostic};

use super::output::Format;
use crate::ErrorKind;
use crate::diagnostic::Failure;
use crate::words::grouped;

const DIAGRAM_FORMATS: &[Format] = &[Format::Text, Format::Json, Format::Dot, Format::Latex];

#[derive(Args)]
struct LimitFlag {
    /// Refuse to list more states than this [default: 1000000, or 100000 modes of a net]
    #[arg(long, value_name = "N", value_parser = parse_count)]
    max_states: Option<usize>,
}

impl LimitFlag {
    fn limit(&self) -> Limit {
        self.max_states.map_or(Limit::DEFAULT, Limit::new)
    }

    /// A net's mode holds its own equations and jumps, where a state holds a few numbers.
    fn for_net(&self) -> Limit {
        Limit::new(self.max_states.unwrap_or(Limit::DEFAULT.states() / 10))
    }

    /// `alternative` is what to try in place of a higher limit.
    fn refusal(&self, model: &Model, cause: TooLarge, alternative: &str) -> Failure {
        let (name, limit) = (&model.name, grouped(self.limit().states() as u64));
        let message = match cause {
            TooLarge::States { at_least: Some(count) } => {
                format!("`{name}` has at least {} states, and the limit is {limit}", counted_modes(count))
            }
            TooLarge::States { at_least: None } => format!("`{name}` has more states than the limit of {limit}"),
            TooLarge::Transitions => {
                format!("`{name}` has more than {} transitions", grouped(self.limit().transitions() as u64))
            }
            TooLarge::Memory { states } => {
                format!("the states of `{name}` are so large that only {} may be held", grouped(states as u64))
            }
        };
        let is_hopeless =
            matches!(cause, TooLarge::States { at_least: Some(count) } if count.value() > f64::from(i32::MAX));
        let error = Diagnostic::error(Code::Limit, message).primary(model.span, "too large to list");
        let smaller = if is_hopeless {
            "try a smaller instance with `--set`"
        } else {
            "raise `--max-states`, or try a smaller instance with `--set`"
        };
        Failure::new(ErrorKind::Model, error).help(smaller).help(alternative)
    }
}

/// Refuses a model that has no controllers and influences of its own, so that `feature` has no meaning.
pub(super) fn require_hype(model: &Model, feature: &str) -> Result<(), Failure> {
    refuse_net(model, feature).and_then(|()| refuse_pepa(model, feature))
}

fn refuse_net(model: &Model, feature: &str) -> Result<(), Failure> {
    let error = Diagnostic::error(Code::Unsupported, format!("`{feature}` is for HYPE, and `{}` is a net", model.name))
        .primary(model.span, "its states are markings, not controllers and influences")
        .help("`hypec tdsha` lists a net's modes, with their equations and jumps");
    if model.net.is_none() { Ok(()) } else { Err(Failure::new(ErrorKind::Model, error)) }
}

fn refuse_pepa(model: &Model, feature: &str) -> Result<(), Failure> {
    let error = Diagnostic::error(Code::Unsupported, format!("`{feature}` is for HYPE, and this is a PEPA model"))
        .primary(model.span, "its states are populations, not controllers and influences");
    if model.populations.is_empty() { Ok(()) } else { Err(Failure::new(ErrorKind::Model, error)) }
}

/// Takes `2000000`, `2_000_000` and `2e6` alike.
fn parse_count(text: &str) -> Result<usize, String> {
    match text.replace('_', "").parse::<f64>() {
        Ok(count) if count >= 1.0 && count.fract() == 0.0 => Ok(count as usize),
        _ => Err("expected a whole number, at least 1".to_owned()),
    }
}

fn counted_modes(count: Count) -> String {
    count.exact().map_or_else(|| count.to_string(), grouped)
}

/// A count of ways and its noun. Ways multiply, so there may be more than any integer type holds.
fn counted_ways(count: f64, noun: &str) -> String {
    const LARGEST_SHOWN_IN_FULL: f64 = 1e15;
    match count {
        1.0 => format!("1 {noun}"),
        ..LARGEST_SHOWN_IN_FULL => format!("{} {noun}s", grouped(count as u64)),
        _ => format!("{count:.3e} {noun}s"),
    }
}
