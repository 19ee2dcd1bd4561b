//! Puts into words why a long-run estimate has no interval, or a wider one than was asked for.

use hypec_analysis::algebra::{Notation, Printer};
use hypec_model::{Measure, Model};
use hypec_runtime::steady::{self, Answer, Ending, Report, SlowTransient, Verdict};
use hypec_syntax::{Code, Diagnostic, Sources};

use super::{not_finite, unanswered};
use crate::words::{listed, to_digits};

const WAIT: &str = "raise `--max-seconds`";

/// One warning for each kind of doubt, which names the measures that it concerns.
pub fn warnings(report: &Report, model: &Model, sources: &Sources) -> Vec<Diagnostic> {
    let mut warnings = Vec::new();
    let mut groups: Vec<(Verdict, Vec<&Measure>)> = Vec::new();
    let mut imprecise = Vec::new();
    for (measure, answer) in model.measures.iter().zip(&report.answers) {
        match answer.verdict {
            Verdict::Settled => {}
            Verdict::NotFinite => warnings.push(not_finite(measure)),
            Verdict::Meaningless => {
                warnings.extend(unanswered(measure, model, sources, "has no long-run meaning", steady::can_answer));
            }
            verdict => match groups.iter_mut().find(|group| group.0 == verdict) {
                Some(group) => group.1.push(measure),
                None => groups.push((verdict, vec![measure])),
            },
        }
        if answer.estimate.interval.is_some() && !answer.is_precise {
            imprecise.push((measure, answer));
        }
    }
    warnings.extend(groups.iter().map(|(verdict, measures)| doubt(*verdict, measures, report, model)));
    warnings.extend(short_of_precision(&imprecise, &report.ending));
    warnings
}

fn doubt(verdict: Verdict, measures: &[&Measure], report: &Report, model: &Model) -> Diagnostic {
    let names = listed(measures.iter().map(|measure| &measure.name));
    let has = if measures.len() == 1 { "has" } else { "have" };
    let without_interval = |code, reason: &str| {
        let warning = Diagnostic::warning(code, format!("{names} {has} no interval: {reason}"));
        warning.primary(measures[0].span, "only the mean so far is reported")
    };
    let time = to_digits(report.length, 3);
    let rare = "if it is a rare state, raise `--max-seconds` or try `hypec solve`; `--abs-precision` ends the wait";
    match verdict {
        Verdict::Drifting => {
            without_interval(Code::Unsettled, &format!("the value does not settle, and still drifts at time {time}"))
                .help(format!("it may have no long run, as in an overloaded queue; if it is only slow, {WAIT}"))
        }
        Verdict::Wandering => {
            without_interval(Code::Unsettled, &format!("the value does not settle, and still wanders at time {time}"))
                .help(format!("it may have no long run, as in a random walk; if it is only slow, {WAIT}"))
        }
        Verdict::Awaits(SlowTransient::SlowEvent(event)) => {
            let event = &model.events[event];
            let reason = format!("`{}` is possible, but so rare that it has hardly fired by time {time}", event.name);
            without_interval(Code::Unsettled, &reason)
                .secondary(event.condition_span, "far slower than the other events")
                .help(format!("{WAIT}, try `hypec solve`, or treat the fast events as flows"))
        }
        Verdict::Awaits(SlowTransient::Approach(comparison)) => {
            let comparison = Printer::new(model, Notation::Text).condition(comparison);
            let reason = format!("the threshold of `{comparison}` is still being approached at time {time}");
            without_interval(Code::Unsettled, &reason).help(format!("to see what happens there, {WAIT}"))
        }
        Verdict::NeverSeen => {
            without_interval(Code::TooRare, "the value never varied, so a rare state may not have been seen yet")
                .help(rare)
        }
        Verdict::SeldomSeen => {
            without_interval(Code::TooRare, "the value rests on a few rare episodes, too few to judge its spread")
                .help(rare)
        }
        Verdict::DependsOnChance => {
            let message = format!("the long run of {names} depends on chance: replications settle to different values");
            Diagnostic::warning(Code::DependsOnChance, message)
                .primary(measures[0].span, "the mean over all outcomes is reported")
                .note("the model has several closed classes, or moves between regimes so seldom that none was seen to")
        }
        _ => without_interval(Code::Unsettled, "the run was too short to judge").help(WAIT),
    }
}

fn short_of_precision(measures: &[(&Measure, &Answer)], ending: &Ending) -> Option<Diagnostic> {
    let half_width = |answer: &Answer| answer.estimate.interval.map_or(0.0, |[low, high]| (high - low) / 2.0);
    let share = |answer: &Answer| half_width(answer) / answer.estimate.mean.unwrap_or(0.0).abs();
    let &(measure, worst) = measures.iter().max_by(|a, b| share(a.1).total_cmp(&share(b.1)))?;
    let cause = match ending {
        Ending::OutOfTime => "time ran out",
        Ending::Interrupted => "the run was interrupted",
        _ => "the run reached its limits",
    };
    let names = listed(measures.iter().map(|(measure, _)| &measure.name));
    let warning = Diagnostic::warning(Code::Imprecise, format!("{cause} before {names} had the precision asked"));
    let reached = format!("this reached ± {}", to_digits(half_width(worst), 2));
    Some(if share(worst) < 1.0 {
        let warning =
            warning.primary(measure.span, format!("{reached}, a precision of {}", to_digits(share(worst), 2)));
        warning.help(format!("{WAIT}, or ask for less"))
    } else {
        warning.primary(measure.span, reached).help("its mean may be 0, which only `--abs-precision` can reach")
    })
}
