//! A run's results as a table, for a person or for a spreadsheet.

use std::collections::HashMap;
use std::fmt::Write;

use unicode_width::UnicodeWidthStr;

use crate::cli::csv;
use crate::cli::output::{Format, Output};
use crate::words::{DIGITS, grouped, magnitude, number, to_digits};
use crate::{Estimate, Estimates, Results, Test, Verdict};

/// A section with more rows than this is cut short, so that the report of a large model fits a screen or two.
const MOST_ROWS: usize = 24;
/// How many of a family such as `K[i]` a section that is cut short still shows.
const ROWS_PER_FAMILY: usize = 3;
/// The digits of a half-width, which is itself only an estimate. The mean is shown to the same place.
const ERROR_DIGITS: i32 = 2;
const SPREAD_DIGITS: i32 = 3;
/// A half-width would mislead if the middle of the interval were further from the mean than this share of it.
const OFF_CENTRE: f64 = 0.1;

pub(in crate::cli) enum Line {
    /// A name, its mean, the half-width of its interval and its standard deviation.
    Cells([String; 4]),
    Text(String),
}

/// Prints the results in the output's format. `extent` says which trajectories they are of.
pub(in crate::cli) fn report(results: &Results, extent: &str, all_rows: bool, output: &mut Output) {
    match output.format {
        Format::Json => output.set_all(results),
        Format::Csv => {
            output.print(csv(results));
            results.tests.iter().for_each(|test| output.remark(verdict(test)));
        }
        _ => {
            let Results { system, seed, until, .. } = results;
            let noise = results.dt.map_or(String::new(), |dt| format!(", noise steps up to {}", number(dt)));
            output.line(format_args!("{system}: {extent} to time {}{noise}, seed {seed}", number(*until)));
            output.print(text(results, all_rows));
        }
    }
}

/// The heading of a column of intervals.
pub(in crate::cli) fn level(confidence: f64) -> String {
    format!("± ({}%)", number(100.0 * confidence))
}

fn text(results: &Results, all_rows: bool) -> String {
    let level = level(results.confidence);
    let columns = if results.trajectories > 1 { ["mean", &level, "std dev"] } else { ["value", "", ""] };
    let mut lines = Vec::new();
    let sections = [("measure", &results.measures), ("final", &results.finals), ("firings", &results.events)];
    for (title, estimates) in sections.into_iter().filter(|(_, it)| it.iter().len() > 0 && results.trajectories > 0) {
        lines.push(Line::Text(String::new()));
        lines.push(Line::Cells([title, columns[0], columns[1], columns[2]].map(str::to_owned)));
        add_rows(&mut lines, estimates, all_rows);
    }
    for paragraph in [remarks(results, all_rows), results.tests.iter().map(verdict).collect()] {
        if !paragraph.is_empty() {
            lines.extend([String::new()].into_iter().chain(paragraph).map(Line::Text));
        }
    }
    align(&lines)
}

fn csv(results: &Results) -> String {
    let mut text =
        csv::record(["kind", "name", "mean", "std_dev", "std_error", "ci_low", "ci_high", "trajectories", "seed"]);
    let run = [results.trajectories, results.seed].map(|count| count.to_string().into_bytes());
    for (kind, estimates) in [("measure", &results.measures), ("final", &results.finals), ("event", &results.events)] {
        for (name, it) in estimates.iter() {
            let fields = [kind, name].map(Vec::from).into_iter().chain(it.numbers().map(csv::number));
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

/// The mean, the half-width of its interval and the spread. An interval that is far off centre is shown whole.
pub(in crate::cli) fn cells(estimate: &Estimate) -> [String; 3] {
    let Some(mean) = estimate.mean else { return ["none", "", ""].map(str::to_owned) };
    let Some([low, high]) = estimate.ci else { return [plain(mean), String::new(), String::new()] };
    let spread =
        estimate.std_dev.map_or(String::new(), |it| if it == 0.0 { plain(it) } else { to_digits(it, SPREAD_DIGITS) });
    let half_width = high / 2.0 - low / 2.0;
    if half_width == 0.0 {
        return [plain(mean), "0".to_owned(), spread];
    }
    let digits = |value: f64| magnitude(value).saturating_sub(magnitude(half_width)).saturating_add(ERROR_DIGITS);
    let rounded = |value: f64| match digits(value) {
        ..=DIGITS if value != 0.0 => to_digits(value, digits(value).max(ERROR_DIGITS)),
        _ => plain(value),
    };
    let is_off_centre = (low / 2.0 + high / 2.0 - mean).abs() > OFF_CENTRE * half_width && digits(mean) <= DIGITS;
    let interval = if is_off_centre {
        format!("[{}, {}]", rounded(low), rounded(high))
    } else {
        to_digits(half_width, ERROR_DIGITS)
    };
    [rounded(mean), interval, spread]
}

fn verdict(Test { claim, verdict, error_bound }: &Test) -> String {
    let risk = format!("The chance of a wrong verdict is at most {}%.", number(100.0 * error_bound));
    match verdict {
        Verdict::Holds => format!("`{claim}` holds. {risk}"),
        Verdict::Fails => format!("`{claim}` fails. {risk}"),
        Verdict::Undecided => format!("`{claim}` is undecided."),
    }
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
