//! Leaves out the points of a line that would not show.

use super::figure::Point;

/// Cuts x into columns of `width`, and keeps the first, the last, the lowest and the highest point of each. Drawn with
/// a pixel to a column, that is the same picture (the M4 aggregation of Jugel and others).
pub(super) fn keep_extremes(points: &[Point], width: f64) -> Vec<Point> {
    let column = |[x, y]: &Point| if y.is_finite() { (x / width).floor() } else { f64::NAN };
    let mut kept = Vec::new();
    for run in points.chunk_by(|a, b| column(a) == column(b)) {
        let by_height = |a: &usize, b: &usize| run[*a][1].total_cmp(&run[*b][1]);
        let extremes = (0..run.len()).min_by(by_height).into_iter().chain((0..run.len()).max_by(by_height));
        let mut places: Vec<_> = extremes.chain([0, run.len() - 1]).collect();
        places.sort_unstable();
        places.dedup();
        kept.extend(places.into_iter().map(|place| run[place]));
    }
    kept
}

/// Drops the points that a straight line passes within `tolerance` of, in y. Both sides of a jump stay.
pub(super) fn straighten(points: &[Point], tolerance: f64) -> Vec<Point> {
    const ANY_SLOPE: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];
    let mut kept: Vec<Point> = Vec::new();
    // The slopes from the last point that was kept which pass near all the points since.
    let mut slopes = ANY_SLOPE;
    for (index, &[x, y]) in points.iter().enumerate() {
        if let (Some(&[from_x, from_y]), Some(&[to_x, to_y])) = (kept.last(), points.get(index + 1)) {
            let slope = |x: f64, y: f64| (y - from_y) / (x - from_x);
            slopes = [slopes[0].max(slope(x, y - tolerance)), slopes[1].min(slope(x, y + tolerance))];
            let is_between = from_x < x && x < to_x && y.is_finite();
            if is_between && (slopes[0]..=slopes[1]).contains(&slope(to_x, to_y)) {
                continue;
            }
        }
        kept.push([x, y]);
        slopes = ANY_SLOPE;
    }
    kept
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_spike_outlives_thinning() {
        let mut points: Vec<_> = (0..10_000).map(|x| [f64::from(x), 0.0]).collect();
        (points[4321][1], points[4322][1]) = (7.0, -3.0);
        let kept = keep_extremes(&points, 5000.0);
        assert_eq!(kept, [[0.0, 0.0], [4321.0, 7.0], [4322.0, -3.0], [4999.0, 0.0], [5000.0, 0.0], [9999.0, 0.0]]);
    }

    #[test]
    fn straightening_keeps_corners_and_jumps() {
        let saw = [[0.0, 0.0], [1.0, 1.0], [2.0, 2.0], [2.0, 0.0], [3.0, 0.0], [4.0, 0.0], [5.0, 1.0]];
        assert_eq!(straighten(&saw, 1e-9), [[0.0, 0.0], [2.0, 2.0], [2.0, 0.0], [4.0, 0.0], [5.0, 1.0]]);
    }

    #[test]
    fn a_straightened_curve_stays_within_the_tolerance() {
        // A chord of length h misses the parabola x² by h²/4.
        let points: Vec<_> = (0..=1000).map(|step| f64::from(step) / 1000.0).map(|x| [x, x * x]).collect();
        let kept = straighten(&points, 1e-4);
        assert!(kept.len() < 60 && kept.windows(2).all(|pair| (pair[1][0] - pair[0][0]).powi(2) / 4.0 < 1.01e-4));
    }
}
