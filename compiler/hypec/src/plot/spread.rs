//! The curve of one variable over an ensemble: its mean, its bands and its sample paths.

use hypec_runtime::ensemble::Cell;

use super::figure::{Band, Curve, Point};
use super::scale::extent;

/// The shares of the trajectories below the edges of each band.
const BANDS: [(&str, [f64; 2]); 2] = [("middle 90%", [0.05, 0.95]), ("middle 50%", [0.25, 0.75])];
/// Trajectories that differ by less than this share of a variable's range look the same at any zoom.
const SAME: f64 = 1e-5;
/// The same for the lengths of paths, whose corners are cut at different places.
const SAME_TRAVEL: f64 = 1e-3;

/// `cells` are the variable's statistics at some times.
pub(super) fn curve(name: &str, cells: &[(f64, Cell)], mut paths: Vec<Vec<Point>>) -> Curve {
    let curve = Curve { name: name.to_owned(), meaning: "mean".to_owned(), ..Curve::default() };
    // Such a variable's path is its mean, and has the corners and jumps that the grid would cut.
    if is_free_of_chance(cells, &paths) {
        return Curve { line: paths.swap_remove(0), ..curve };
    }
    let line = cells.iter().map(|(time, cell)| [*time, cell.moments.mean().unwrap_or(f64::NAN)]).collect();
    let band = |(meaning, shares): (&str, [f64; 2])| {
        let edges = cells.iter().map(|(time, cell)| (*time, cell.quantiles(shares)));
        Band { meaning: meaning.to_owned(), points: edges.map(|(time, [low, high])| [time, low, high]).collect() }
    };
    Curve { line, bands: BANDS.map(band).into(), paths, ..curve }
}

/// How far a path climbs and falls in all.
pub(super) fn travel(path: &[Point]) -> f64 {
    path.windows(2).map(|pair| (pair[1][1] - pair[0][1]).abs()).filter(|step| step.is_finite()).sum()
}

/// Whether all trajectories agree on the grid, and the paths give no sign that they differ between its points.
fn is_free_of_chance(cells: &[(f64, Cell)], paths: &[Vec<Point>]) -> bool {
    let Some(first) = paths.first().map(|path| travel(path)) else { return false };
    let ranges = || cells.iter().map(|(_, cell)| cell.moments.range().unwrap_or([f64::NAN; 2]));
    let [low, high] = extent(ranges().flatten()).unwrap_or_default();
    let is_flat_on_grid = low == high;
    ranges().all(|[from, to]| to - from <= SAME * (high - low))
        && (!is_flat_on_grid || first == 0.0)
        && paths.iter().all(|path| (travel(path) - first).abs() <= SAME_TRAVEL * first)
}
