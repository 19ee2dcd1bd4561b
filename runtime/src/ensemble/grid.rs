//! The times at which a run is sampled.

/// A point this near the horizon, in proportion, is the horizon.
const SAME_TIME: f64 = 1e-12;
/// Powers of ten up to this one are exact as floats.
const MOST_DECIMALS: i32 = 22;

/// Evenly spaced times from 0, and then the horizon.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Grid {
    /// The spacing is a fraction, so that the third step of 0.1 is 0.3 and not 0.30000000000000004.
    numerator: f64,
    denominator: f64,
    /// The number of points before the horizon.
    steps: u64,
    until: f64,
}

impl Grid {
    /// A point every `spacing`, which must be positive and finite.
    pub fn every(spacing: f64, until: f64) -> Self {
        let (numerator, denominator) = as_decimal(spacing);
        let steps = ((until / spacing * (1.0 - SAME_TIME)).ceil() as u64).max(u64::from(until > 0.0));
        Self { numerator, denominator, steps, until }
    }

    /// Cuts the run into `steps` equal parts.
    pub fn dividing(until: f64, steps: u64) -> Self {
        let (numerator, denominator) = as_decimal(until);
        Self { numerator, denominator: denominator * steps as f64, steps: if until > 0.0 { steps } else { 0 }, until }
    }

    pub fn points(&self) -> u64 {
        self.steps.saturating_add(1)
    }

    /// The time of a point, or infinity past the last.
    pub fn time(&self, point: u64) -> f64 {
        match point.cmp(&self.steps) {
            std::cmp::Ordering::Less => point as f64 * self.numerator / self.denominator,
            std::cmp::Ordering::Equal => self.until,
            std::cmp::Ordering::Greater => f64::INFINITY,
        }
    }
}

/// A whole number over a power of ten where the value can be written so, and otherwise the value over 1.
fn as_decimal(value: f64) -> (f64, f64) {
    (0..=MOST_DECIMALS)
        .map(|decimals| 10f64.powi(decimals))
        .map(|power| ((value * power).round(), power))
        .find(|(whole, power)| whole / power == value)
        .unwrap_or((value, 1.0))
}

#[cfg(test)]
mod tests {
    use super::Grid;

    fn times(grid: Grid) -> Vec<f64> {
        assert_eq!(grid.time(grid.points()), f64::INFINITY);
        (0..grid.points()).map(|point| grid.time(point)).collect()
    }

    #[test]
    fn times_are_the_decimals_that_a_person_would_write() {
        assert_eq!(times(Grid::every(0.1, 0.4)), [0.0, 0.1, 0.2, 0.3, 0.4]);
        assert_eq!(times(Grid::dividing(0.3, 3)), [0.0, 0.1, 0.2, 0.3]);
    }

    #[test]
    fn the_horizon_comes_last_and_once() {
        assert_eq!(times(Grid::every(0.7, 2.1)), [0.0, 0.7, 1.4, 2.1]);
        assert_eq!(times(Grid::every(2.0, 5.0)), [0.0, 2.0, 4.0, 5.0]);
        assert_eq!(times(Grid::every(9.0, 5.0)), [0.0, 5.0]);
        assert_eq!(times(Grid::every(1.0, 0.0)), [0.0]);
        assert_eq!(times(Grid::dividing(0.0, 100)), [0.0]);
    }
}
