//! A run's results as a table, for a person or for a spreadsheet.

use std::collections::HashMap;
use std::fmt::Write;

use unicode_width::UnicodeWidthStr;

use crate::cli::csv;
use crate::words::{DIGITS, counted, grouped, magnitude, number, to_digits};
use crate::{Estimate, Estimates, Results};

/// A section with more rows than this is cut short, so that the report of a large model fits a screen or two.
const MOST_ROWS: usize = 24;
/// How many of a family such as `K[i]` a section that is cut short still shows.
const ROWS_PER_FAMILY: usize = 3;
/// The digits of a half-width, which is itself only an estimate. The mean is shown to the same place.
const ERROR_DIGITS: i32 = 2;
const SPREAD_DIGITS: i32 = 3;

pub(in crate::cli) enum Line {
    /// A name, its mean, the half-width of its interval and its standard deviation.
    Cells([String; 4]),
    Text(String),
}

/// `planned` is how many trajectories there should have been, if the run was interrupted.
pub(super) fn heading(system: &str, results: &Results, only: Option<u64>, planned: Option<u64>) -> String {
    let trajectories = match (planned, only) {
        (Some(planned), _) => {
            format!("PARTIAL results, of {} out of {}", grouped(results.trajectories), counted(planned, "trajectory"))
        }
        (None, Some(only)) => format!("trajectory {only}"),
        (None, None) => counted(results.trajectories, "trajectory"),
    };
    format!("{system}: {trajectories} to time {}, seed {}", number(results.until), results.seed)
}

pub(super) fn text(results: &Results, all_rows: bool) -> String {
    let level = format!("± ({}%)", number(100.0 * results.confidence));
    let columns = if results.trajectories > 1 { ["mean", &level, "std dev"] } else { ["value", "", ""] };
    let mut lines = Vec::new();
    let sections = [("measure", &results.measures), ("final", &results.finals), ("firings", &results.events)];
    for (title, estimates) in sections.into_iter().filter(|(_, it)| it.iter().len() > 0 && results.trajectories > 0) {
        lines.push(Line::Text(String::new()));
        lines.push(Line::Cells([title, columns[0], columns[1], columns[2]].map(str::to_owned)));
        add_rows(&mut lines, estimates, all_rows);
    }
    let remarks = remarks(results, all_rows);
    if !remarks.is_empty() {
        lines.extend([String::new()].into_iter().chain(remarks).map(Line::Text));
    }
    align(&lines)
}

pub(super) fn csv(results: &Results) -> String {
    let mut text =
        csv::record(["kind", "name", "mean", "std_dev", "std_error", "ci_low", "ci_high", "trajectories", "seed"]);
    let run = [results.trajectories, results.seed].map(|count| count.to_string().into_bytes());
    for (kind, estimates) in [("measure", &results.measures), ("final", &results.finals), ("event", &results.events)] {
        for (name, it) in estimates.iter() {
            let numbers = [it.mean, it.std_dev, it.std_error, it.ci.map(|ci| ci[0]), it.ci.map(|ci| ci[1])];
            let fields = [kind, name].map(Vec::from).into_iter().chain(numbers.map(csv::number));
            text += &csv::record(fields.chain(run.clone()));
        }
    }
    text
}

fn add_rows(lines: &mut Vec<Line>, estimates: &Estimates, all_rows: bool) {
    let total = estimates.iter().len();
    let mut seen: HashMap<&str, usize> = HashMap::new();
    let mut shown = 0;
    for (name, estimate) in estimates.iter() {
        let in_family = seen.entry(name.split('[').next().unwrap_or(name)).or_default();
        *in_family += 1;
        // PEPA's `P#1` is only a part of `P`.
        let is_key = *in_family <= ROWS_PER_FAMILY && !name.contains('#');
        if all_rows || total <= MOST_ROWS || (is_key && shown < MOST_ROWS) {
            let [mean, half_width, spread] = cells(estimate);
            lines.push(Line::Cells([format!("  {name}"), mean, half_width, spread]));
            shown += 1;
        }
    }
    if shown < total {
        lines.push(Line::Text(format!("  … and {} more, which --all shows", grouped((total - shown) as u64))));
    }
}

pub(in crate::cli) fn cells(estimate: &Estimate) -> [String; 3] {
    let Some(mean) = estimate.mean else { return ["none", "", ""].map(str::to_owned) };
    let (Some([low, high]), Some(spread)) = (estimate.ci, estimate.std_dev) else {
        return [plain(mean), String::new(), String::new()];
    };
    if spread == 0.0 {
        return [plain(mean), "0".to_owned(), "0".to_owned()];
    }
    let half_width = high / 2.0 - low / 2.0;
    let digits = (magnitude(mean).saturating_sub(magnitude(half_width))).saturating_add(ERROR_DIGITS);
    let mean =
        if digits > DIGITS || half_width == 0.0 { plain(mean) } else { to_digits(mean, digits.max(ERROR_DIGITS)) };
    [mean, to_digits(half_width, ERROR_DIGITS), to_digits(spread, SPREAD_DIGITS)]
}

/// A value with no error to round it by. A count keeps all its digits.
fn plain(value: f64) -> String {
    let is_count = value.fract() == 0.0 && magnitude(value) < f64::DIGITS as i32;
    if is_count { value.to_string() } else { number(value) }
}

fn remarks(results: &Results, all_rows: bool) -> Vec<String> {
    let share = |count| match results.trajectories {
        1 => "this trajectory".to_owned(),
        total => format!("{} of {} trajectories", grouped(count), grouped(total)),
    };
    let shown = if all_rows { usize::MAX } else { MOST_ROWS };
    let mut remarks = Vec::new();
    for never in results.never_held.iter().take(shown) {
        let (measure, functional, share) = (&never.measure, &never.functional, share(never.trajectories));
        remarks.push(format!("{measure}: `{functional}` never held in {share}, and counts as the horizon there."));
    }
    if let Some(rest @ 1..) = results.never_held.len().checked_sub(shown) {
        remarks.push(format!("… and {} more like these, which --all shows.", grouped(rest as u64)));
    }
    if results.stopped > 0 {
        remarks.push(format!("A `stop` ended {}.", share(results.stopped)));
    }
    remarks
}

/// Names to the left, and numbers to the right.
pub(in crate::cli) fn align(lines: &[Line]) -> String {
    let mut widths = [0; 4];
    for line in lines {
        if let Line::Cells(cells) = line {
            widths = std::array::from_fn(|column| widths[column].max(cells[column].width()));
        }
    }
    let mut text = String::new();
    for line in lines {
        match line {
            Line::Text(line) => text += line,
            Line::Cells([name, numbers @ ..]) => {
                let mut row = format!("{name}{}", " ".repeat(widths[0] - name.width()));
                for (cell, width) in numbers.iter().zip(&widths[1..]) {
                    write!(row, "   {cell:>width$}").expect("writing to memory cannot fail");
                }
                text += row.trim_end();
            }
        }
        text.push('\n');
    }
    text
}
