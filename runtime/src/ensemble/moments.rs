//! Means and spreads that can be merged, and the confidence intervals that follow from them.

use statrs::distribution::{ContinuousCDF, Normal, StudentsT};

/// Scaled values stay below this, so that sums of their squares cannot overflow.
const LARGEST_SCALED: f64 = (1u64 << 60) as f64;
/// The bits of a float that hold its exponent.
const EXPONENT_BITS: u64 = 0x7ff << 52;
/// From here on the expansion of Student's quantile in 1/n is better than inverting its distribution.
const MANY_DEGREES: f64 = 1000.0;

/// The count, mean and spread of some numbers.
///
/// Sums are taken from the first value, so a large mean does not swamp a small spread and equal values have no spread
/// at all. They are scaled by a power of two, which is exact, so that neither 1e200 nor 1e-200 is lost when squared.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Moments {
    /// Of the finite values. A float counts exactly up to 2⁵³.
    count: f64,
    not_finite: u64,
    scale: f64,
    origin: f64,
    /// Of the distances from `origin`.
    sum: f64,
    /// Of the squared distances from the mean.
    squares: f64,
}

impl Default for Moments {
    fn default() -> Self {
        Self { count: 0.0, not_finite: 0, scale: 1.0 / f64::MIN_POSITIVE, origin: 0.0, sum: 0.0, squares: 0.0 }
    }
}

impl Moments {
    /// The update of Youngs and Cramer.
    #[inline]
    pub fn add(&mut self, value: f64) {
        let fits = (value * self.scale).abs() < LARGEST_SCALED;
        if !fits {
            if !value.is_finite() {
                self.not_finite += 1;
                return;
            }
            self.rescale(1.0 / f64::from_bits(value.to_bits() & EXPONENT_BITS));
        }
        let before = self.count;
        self.count += 1.0;
        if before == 0.0 {
            self.origin = value * self.scale;
            return;
        }
        let distance = value * self.scale - self.origin;
        let surprise = before * distance - self.sum;
        self.sum += distance;
        self.squares += surprise * surprise / (before * self.count);
    }

    /// The update of Chan, Golub and LeVeque.
    pub fn merge(&mut self, mut other: Self) {
        other.not_finite += self.not_finite;
        self.not_finite = other.not_finite;
        if self.count == 0.0 {
            *self = other;
        } else if other.count > 0.0 {
            let scale = self.scale.min(other.scale);
            self.rescale(scale);
            other.rescale(scale);
            let shift = other.origin - self.origin;
            let gap = shift + (other.sum / other.count - self.sum / self.count);
            let count = self.count + other.count;
            self.squares += other.squares + gap * gap * (self.count * other.count / count);
            self.sum += other.sum + other.count * shift;
            self.count = count;
        }
    }

    /// How many values were infinite or NaN.
    pub fn not_finite(&self) -> u64 {
        self.not_finite
    }

    /// None without values, or if any was not finite: the mean of the rest would answer another question.
    pub fn mean(&self) -> Option<f64> {
        // One division of the whole sum gives the mean of whole numbers correctly rounded.
        let mean = if self.sum == 0.0 { self.origin } else { (self.origin * self.count + self.sum) / self.count };
        // Adding zero turns -0 into 0.
        (self.count > 0.0 && self.not_finite == 0).then(|| mean / self.scale + 0.0)
    }

    /// The sample standard deviation, which takes two values.
    pub fn std_dev(&self) -> Option<f64> {
        (self.count > 1.0 && self.not_finite == 0).then(|| (self.squares / (self.count - 1.0)).sqrt() / self.scale)
    }

    fn rescale(&mut self, scale: f64) {
        let ratio = scale / self.scale;
        self.scale = scale;
        self.origin *= ratio;
        self.sum *= ratio;
        self.squares = self.squares * ratio * ratio;
    }
}

/// What a sample says of a mean. What it cannot give is `None`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    pub mean: Option<f64>,
    pub std_dev: Option<f64>,
    pub std_error: Option<f64>,
    pub interval: Option<[f64; 2]>,
}

/// Makes Student's t intervals for samples of one size.
#[derive(Clone, Copy, Debug)]
pub struct Estimator {
    /// The half-width of an interval, in standard errors.
    reach: Option<f64>,
}

impl Estimator {
    /// `confidence` must lie strictly between 0 and 1.
    pub fn new(count: u64, confidence: f64) -> Self {
        Self { reach: student_quantile(count.saturating_sub(1) as f64, (1.0 - confidence) / 2.0) }
    }

    pub fn estimate(&self, moments: &Moments) -> Estimate {
        let (mean, std_dev) = (moments.mean(), moments.std_dev());
        let std_error = std_dev.map(|std_dev| std_dev / moments.count.sqrt());
        let half_width = std_error.zip(self.reach).map(|(std_error, reach)| std_error * reach);
        let interval = mean.zip(half_width).map(|(mean, half_width)| [mean - half_width, mean + half_width]);
        Estimate { mean, std_dev, std_error, interval }
    }
}

/// The value that Student's t exceeds with probability `tail`. None with no degrees of freedom.
fn student_quantile(degrees: f64, tail: f64) -> Option<f64> {
    if degrees < MANY_DEGREES {
        // The library's own inverse is off by a factor far out in the tail, so bisect on the order of magnitude.
        let student = StudentsT::new(0.0, 1.0, degrees).ok()?;
        let (mut low, mut high) = (f64::EPSILON, 1.0 / tail);
        for _ in 0..f64::MANTISSA_DIGITS {
            let middle = (low * high).sqrt();
            *if student.sf(middle) > tail { &mut low } else { &mut high } = middle;
        }
        return Some(high);
    }
    // Fisher's expansion about the normal quantile.
    let z = -Normal::standard().inverse_cdf(tail);
    let square = z * z;
    let first = (square + 1.0) / 4.0;
    let second = ((5.0 * square + 16.0) * square + 3.0) / 96.0;
    let third = (((3.0 * square + 19.0) * square + 17.0) * square - 15.0) / 384.0;
    Some(z * (1.0 + (first + (second + third / degrees) / degrees) / degrees))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The moments of `values`, merged from pieces of `piece` values.
    fn merged(values: &[f64], piece: usize) -> Moments {
        let mut whole = Moments::default();
        for values in values.chunks(piece) {
            let mut part = Moments::default();
            values.iter().for_each(|value| part.add(*value));
            whole.merge(part);
        }
        whole
    }

    fn assert_close(found: Option<f64>, expected: f64, tolerance: f64) {
        assert!((found.unwrap() / expected - 1.0).abs() < tolerance, "{found:?} is not {expected}");
    }

    #[test]
    fn equal_values_have_exactly_their_mean_and_no_spread() {
        for value in [0.0, 0.1, -1e-310, 299.999_999_7, f64::MAX] {
            let moments = merged(&[value; 1000], 7);
            assert_eq!((moments.mean(), moments.std_dev()), (Some(value), Some(0.0)));
        }
    }

    #[test]
    fn a_proportion_is_correctly_rounded() {
        let hits: Vec<f64> = (0..1000).map(|index| f64::from(index % 400 == 0)).collect();
        assert_eq!(merged(&hits, 7).mean(), Some(0.003));
    }

    #[test]
    fn neither_size_nor_offset_costs_accuracy() {
        // 0, 1, … 999 have the variance 1000 · 1001 / 12.
        for (offset, unit) in [(0.0, 1.0), (1e15, 1.0), (0.0, 1e300), (0.0, -1e-300), (-1e308, 1e305)] {
            let values: Vec<f64> = (0..1000).map(|index| offset + unit * f64::from(index)).collect();
            for piece in [1, 13, 1000] {
                let moments = merged(&values, piece);
                assert_close(moments.mean(), offset + unit * 499.5, 1e-13);
                assert_close(moments.std_dev(), unit.abs() * (1000.0 * 1001.0 / 12.0f64).sqrt(), 1e-13);
            }
        }
    }

    #[test]
    fn values_of_very_different_sizes_mix() {
        for piece in 1..=4 {
            let moments = merged(&[1e-200, 0.0, 4e200, 1.0], piece);
            assert_close(moments.mean(), 1e200, 1e-15);
            assert_close(moments.std_dev(), 2e200, 1e-15);
        }
    }

    #[test]
    fn values_that_are_not_finite_are_counted_and_leave_no_mean() {
        for piece in 1..=4 {
            let moments = merged(&[f64::NAN, 1.0, f64::INFINITY, 2.0], piece);
            assert_eq!((moments.not_finite(), moments.mean(), moments.std_dev()), (2, None, None));
        }
    }

    #[test]
    fn one_value_gives_a_mean_alone() {
        let estimate = Estimator::new(1, 0.95).estimate(&merged(&[3.0], 1));
        assert_eq!(estimate, Estimate { mean: Some(3.0), std_dev: None, std_error: None, interval: None });
    }

    #[test]
    fn quantiles_agree_with_scipy() {
        // From scipy.stats.t.isf(tail, degrees).
        for (degrees, tail, expected) in [
            (1.0, 0.025, 1.2706204736e+01),
            (1.0, 1e-09, 3.1830988618e+08),
            (2.0, 0.25, 8.1649658093e-01),
            (9.0, 0.025, 2.2621571628e+00),
            (19.0, 0.005, 2.8609346065e+00),
            (200.0, 0.495, 1.2549148545e-02),
            (999.0, 0.025, 1.9623414611e+00),
            (999.0, 1e-09, 6.0537466578e+00),
            (1000.0, 0.025, 1.9623390808e+00),
            (1000.0, 1e-09, 6.0536902721e+00),
            (1000000000.0, 0.025, 1.9599639869e+00),
        ] {
            assert_close(student_quantile(degrees, tail), expected, 1e-7);
        }
    }
}
