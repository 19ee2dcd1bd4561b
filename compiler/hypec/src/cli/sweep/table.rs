//! A sweep as a table with a row for each point, for a person or for a spreadsheet.

use unicode_width::UnicodeWidthStr;

use crate::Sweep;
use crate::cli::csv;
use crate::cli::run::table::{Line, align, cells, level};
use crate::sweep::Column;
use crate::words::{counted, grouped, number};

/// Columns that would pass this width start a new block.
const WIDEST: usize = 100;
/// More quantities than this are left out, so that the report of a large model stays short.
const MOST_QUANTITIES: usize = 24;
const GAP: usize = 3;

/// A heading, and then a cell for each point.
type Cells = Vec<String>;

pub(super) fn text(sweep: &Sweep, shows_all: bool) -> String {
    let mut text = format!("{}\n", sweep.heading());
    let Some(first) = sweep.points.first() else { return text };
    let level = level(first.results.confidence);
    let columns = sweep.columns();
    let mut hidden = 0;
    for kind in columns.chunk_by(|a, b| a.is_derivative == b.is_derivative) {
        let shown = &kind[..if shows_all { kind.len() } else { kind.len().min(MOST_QUANTITIES) }];
        hidden += kind.len() - shown.len();
        text += &if sweep.vary.is_empty() { list(shown, &level) } else { blocks(sweep, shown, &level) };
    }
    if hidden > 0 {
        text += &format!("\n… and {}, which --all shows\n", counted(hidden as u64, "more quantity"));
    }
    text
}

pub(super) fn csv(sweep: &Sweep) -> String {
    const STATISTICS: [&str; 5] = ["mean", "std_dev", "std_error", "ci_low", "ci_high"];
    let columns = sweep.columns();
    let statistics =
        columns.iter().flat_map(|column| STATISTICS.map(|statistic| format!("{}.{statistic}", column.name)));
    let header = sweep.vary.iter().map(|(name, _)| name.clone()).chain(statistics);
    let mut text = csv::record(header.chain(["trajectories", "seed"].map(str::to_owned)));
    for (row, point) in sweep.points.iter().enumerate() {
        let estimates = columns.iter().flat_map(|column| column.estimates[row].map_or([None; 5], |it| it.numbers()));
        let numbers = point.parameters.iter().map(|(_, value)| Some(*value)).chain(estimates).map(csv::number);
        text +=
            &csv::record(numbers.chain([point.results.trajectories, sweep.seed].map(|it| it.to_string().into_bytes())));
    }
    text
}

/// With one point, each quantity has a row.
fn list(columns: &[Column], level: &str) -> String {
    let title = if columns[0].is_derivative { "derivative" } else { "measure" };
    let rows = columns.iter().map(|column| {
        let [mean, half_width, _] = column.estimates[0].as_ref().map(cells).unwrap_or_default();
        [format!("  {}", column.name), mean, half_width, String::new()]
    });
    let level = if has_intervals(columns) { level } else { "" };
    let lines = [[title, "mean", level, ""].map(str::to_owned)].into_iter().chain(rows).map(Line::Cells);
    format!("\n{}", align(&lines.collect::<Vec<_>>()))
}

/// The quantities side by side, in as many blocks as they need. Each block starts with the parameters.
fn blocks(sweep: &Sweep, columns: &[Column], level: &str) -> String {
    let headed = |heading: &str, cells: &mut dyn Iterator<Item = String>| {
        [heading.to_owned()].into_iter().chain(cells).collect()
    };
    let parameters =
        sweep.vary.iter().enumerate().map(|(axis, (name, _))| {
            headed(name, &mut sweep.points.iter().map(|point| number(point.parameters[axis].1)))
        });
    let mut keys: Vec<Cells> = parameters.collect();
    if sweep.shared_count().is_none() {
        keys.push(headed("trajectories", &mut sweep.points.iter().map(|point| grouped(point.results.trajectories))));
    }
    let mut blocks: Vec<Vec<Cells>> = Vec::new();
    for column in columns {
        let all: Vec<_> = column.estimates.iter().map(|it| it.as_ref().map(cells).unwrap_or_default()).collect();
        let mut own = vec![headed(&column.name, &mut all.iter().map(|[mean, ..]| mean.clone()))];
        if has_intervals(columns) {
            own.push(headed(level, &mut all.iter().map(|[_, half_width, _]| half_width.clone())));
        }
        match blocks.last_mut() {
            Some(block) if block.iter().chain(&own).map(|cells| width(cells) + GAP).sum::<usize>() <= WIDEST => {
                block.extend(own)
            }
            _ => blocks.push([keys.clone(), own].concat()),
        }
    }
    blocks.iter().map(|block| format!("\n{}", side_by_side(block))).collect()
}

fn has_intervals(columns: &[Column]) -> bool {
    columns.iter().flat_map(|column| column.estimates.iter().flatten()).any(|estimate| estimate.ci.is_some())
}

fn width(cells: &Cells) -> usize {
    cells.iter().map(|cell| cell.width()).max().unwrap_or(0)
}

fn side_by_side(block: &[Cells]) -> String {
    let widths: Vec<_> = block.iter().map(width).collect();
    let line = |row: usize| {
        let padded =
            block.iter().zip(&widths).map(|(cells, width)| " ".repeat(width - cells[row].width()) + &cells[row]);
        format!("{}\n", padded.collect::<Vec<_>>().join(&" ".repeat(GAP)).trim_end())
    };
    (0..block[0].len()).map(line).collect()
}
