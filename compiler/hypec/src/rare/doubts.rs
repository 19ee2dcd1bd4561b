//! Says why splitting gave no estimate, or a poor one, and what may help.

use hypec_lower::Asked;
use hypec_runtime::rare::{Ending, Report};
use hypec_syntax::{Code, Diagnostic};

use crate::words::{counted, grouped, number, to_digits};

const BETTER: &str = "give `--importance` an expression that rises with each step toward the condition";
/// A stage that fewer than this share of its trials pass is where the importance is of no help.
const STEEP: f64 = 0.01;

/// `horizon` is a phrase, such as "time 10".
pub(super) fn warnings(report: &Report, reach: Asked, importance: Option<Asked>, horizon: &str) -> Vec<Diagnostic> {
    let flat = report.levels.is_flat.then(|| {
        let label = if importance.is_some() { "this" } else { "the one that is derived from this" };
        Diagnostic::warning(Code::FlatImportance, "the importance function is flat, so no trajectory is split")
            .primary(importance.unwrap_or(reach).span, format!("{label} does not rise on the way to the condition"))
            .note("the estimate is as sound as that of plain simulation, and as slow")
            .help(BETTER)
    });
    let shortcoming = if !report.levels.was_reached && report.ending != Ending::Interrupted {
        Some(unreached(report, reach, horizon))
    } else {
        (!report.is_precise).then(|| imprecise(report, reach))
    };
    flat.into_iter().chain(shortcoming).collect()
}

fn unreached(report: &Report, reach: Asked, horizon: &str) -> Diagnostic {
    let levels = &report.levels;
    let message = format!("the condition was never reached, in {}", counted(report.trials, "trial"));
    let mut warning = Diagnostic::warning(Code::NeverReached, message)
        .primary(reach.span, format!("it may be impossible by {horizon}, or too rare for this importance function"));
    if levels.highest.is_finite() {
        // Adding zero turns -0 into 0.
        warning = warning.note(format!("the highest importance was {}", number(levels.highest + 0.0)));
    }
    if let Some(&level) = levels.thresholds.last() {
        let chance = to_digits(levels.weight, 1);
        warning = warning.note(format!("it passes {} with a probability of very roughly {chance}", number(level)));
    }
    match report.ending {
        Ending::OutOfTime => warning.help("time ran out, so a higher `--max-seconds` may help"),
        _ if levels.is_flat => warning,
        _ => warning.help(format!("if it is possible, {BETTER}")),
    }
}

fn imprecise(report: &Report, reach: Asked) -> Diagnostic {
    let levels = &report.levels;
    let cause = if report.ending == Ending::Interrupted { "the run was interrupted" } else { "time ran out" };
    let reached = match report.precision() {
        Some(precision) => {
            format!(
                "this reached a precision of {}, from {}",
                to_digits(precision, 2),
                counted(report.replications, "replication")
            )
        }
        None if levels.arrived > 0.0 => format!("the pilot run suggests very roughly {}", to_digits(levels.arrived, 1)),
        None => "the pilot run had not finished".to_owned(),
    };
    let mut warning =
        Diagnostic::warning(Code::Imprecise, format!("{cause} before the probability had the precision asked"))
            .primary(reach.span, reached);
    if report.is_erratic {
        warning = warning.note("a few replications carry the estimate, so its interval may be too narrow");
    }
    let steepest = levels.thresholds.iter().zip(levels.shares.iter().skip(1)).min_by(|a, b| a.1.total_cmp(b.1));
    if let Some((&level, share)) = steepest.filter(|(_, share)| **share < STEEP) {
        let odds = grouped(share.recip().round() as u64);
        warning = warning.note(format!("only 1 trial in {odds} gets on from an importance of {}", number(level)));
    }
    if report.ending == Ending::Interrupted {
        warning
    } else {
        warning.help(format!("raise `--max-seconds`, ask for less, or {BETTER}"))
    }
}
