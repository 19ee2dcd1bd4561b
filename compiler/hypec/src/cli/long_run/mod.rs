//! `hypec solve` and `hypec steady`: long-run answers, from a model's Markov chain or by simulation.

mod solve;
mod steady;

use super::run::table::Line;
use crate::words::grouped;
pub(super) use solve::Solve;
pub(super) use steady::Steady;

/// A section with more rows than this is cut short, so that the report of a large model fits a screen or two.
const MOST_ROWS: usize = 40;

/// The lines of one section of a table, after a blank one. There are none if it has no rows.
fn section(titles: [&str; 4], mut rows: Vec<[String; 4]>, all_rows: bool) -> Vec<Line> {
    if rows.is_empty() {
        return Vec::new();
    }
    let hidden = if all_rows { 0 } else { rows.len().saturating_sub(MOST_ROWS) };
    let mut lines = vec![Line::Text(String::new()), Line::Cells(titles.map(str::to_owned))];
    let shown = rows.len() - hidden;
    if hidden > 0 {
        // PEPA's `P#1` is only a part of `P`, so such rows are the first to go.
        rows.sort_by_key(|row| row[0].contains('#'));
    }
    lines.extend(rows.into_iter().take(shown).map(|[name, a, b, c]| Line::Cells([format!("  {name}"), a, b, c])));
    if hidden > 0 {
        lines.push(Line::Text(format!("  … and {} more, which --all shows", grouped(hidden as u64))));
    }
    lines
}
