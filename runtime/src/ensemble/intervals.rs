//! Confidence intervals for a mean: Student's, and others where a sample is too lopsided for it.

use statrs::distribution::{ContinuousCDF, Normal, StudentsT};

use super::{Moments, Support};

/// From here on the expansion of Student's quantile in 1/n is better than inverting its distribution.
const MANY_DEGREES: f64 = 1000.0;
/// With more hits and misses than this, Wilson's interval is as good as the exact one.
const MANY_HITS: f64 = 100.0;
/// Fewer hits than this say little of how large a hit can be.
const FEW_HITS: f64 = 10.0;
/// A smaller sample says too little of the shape of its distribution.
const SHAPELY_COUNT: f64 = 30.0;
/// Values that differ by no more than this share differ by rounding alone.
const ROUNDING: f64 = 1024.0 * f64::EPSILON;
/// A spread this near to that of two values alone, in proportion, is theirs.
const SAME_SPREAD: f64 = 1e-9;

/// What a sample says of a mean. What it cannot give is `None`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    pub mean: Option<f64>,
    pub std_dev: Option<f64>,
    pub std_error: Option<f64>,
    pub interval: Option<[f64; 2]>,
}

/// Makes intervals for samples of one size.
#[derive(Clone, Copy, Debug)]
pub struct Estimator {
    count: f64,
    /// The chance that the true mean lies above an interval, and also that it lies below.
    tail: f64,
    reach: Option<f64>,
}

/// How the values of a sample lie.
enum Spread {
    /// All are equal, but for rounding.
    Constant,
    /// Each is `low` or, for a hit, `high`.
    TwoValued {
        low: f64,
        high: f64,
        hits: f64,
    },
    /// Most are at or near `base`, and a few reach towards `peak`. The total and its variance are in units of that way.
    Lopsided {
        base: f64,
        peak: f64,
        total: f64,
        variance: f64,
    },
    Even,
}

impl Estimator {
    /// `confidence` must lie strictly between 0 and 1.
    pub fn new(count: u64, confidence: f64) -> Self {
        Self::with_tail(count, (1.0 - confidence) / 2.0)
    }

    pub(super) fn with_tail(count: u64, tail: f64) -> Self {
        Self { count: count as f64, tail, reach: student_quantile(count.saturating_sub(1) as f64, tail) }
    }

    /// The half-width of Student's interval, in standard errors.
    pub fn reach(&self) -> Option<f64> {
        self.reach
    }

    /// With Student's interval.
    pub fn estimate(&self, moments: &Moments) -> Estimate {
        let (mean, std_dev) = (moments.mean(), moments.std_dev());
        let std_error = std_dev.map(|std_dev| std_dev / moments.count().sqrt());
        let half_width = std_error.zip(self.reach).map(|(std_error, reach)| std_error * reach);
        let interval = mean.zip(half_width).map(|(mean, half_width)| [mean - half_width, mean + half_width]);
        Estimate { mean, std_dev, std_error, interval }
    }

    /// With the interval that suits the sample and what is known of its values.
    pub fn estimate_in(&self, moments: &Moments, support: Support) -> Estimate {
        let student = self.estimate(moments);
        let (Some(mean), Some(reach), Some(spread)) = (student.mean, self.reach, spread(moments, support)) else {
            return student;
        };
        let interval = match spread {
            Spread::Even => return student,
            Spread::Constant => {
                let [below, above] = support.room_around(mean).unwrap_or_default().map(|room| room * self.unseen());
                let interval = Some([mean - below, mean + above]);
                return Estimate { std_dev: Some(0.0), std_error: Some(0.0), interval, ..student };
            }
            Spread::TwoValued { low, high, hits } => self.proportion(hits, reach).map(|p| low + (high - low) * p),
            Spread::Lopsided { base, peak, total, variance } => {
                // Fay and Feuer's interval for a sum of weighted Poisson counts: its far end allows for one more hit.
                let totals =
                    [gamma_quantile(total, variance, -reach), gamma_quantile(total + 1.0, variance + 1.0, reach)];
                let [near, far] = totals.map(|total| base + (peak - base) * (total / self.count));
                [near.min(far), near.max(far)]
            }
        };
        Estimate { interval: Some(interval), ..student }
    }

    /// An interval to stop a run by. Where a value has seldom or never varied, it allows for hits of a size not yet
    /// seen: as large as the support says, or else as the value itself, or else 1.
    pub(super) fn wary_interval(&self, moments: &Moments, support: Support) -> Option<[f64; 2]> {
        let Estimate { mean, interval, .. } = self.estimate_in(moments, support);
        let (mean, [low, high]) = mean.zip(interval)?;
        let usual = match spread(moments, support)? {
            Spread::Constant if support.room_around(mean).is_none() => mean,
            Spread::Lopsided { base, total, variance, .. } if total * total < FEW_HITS * variance => base,
            _ => return interval,
        };
        let guess = if usual == 0.0 { 1.0 } else { usual.abs() };
        let [below, above] = support.room_around(usual).unwrap_or([guess; 2]).map(|room| room * self.unseen());
        Some([low - below, high + above])
    }

    /// How likely something can be that no trajectory has shown.
    pub fn unseen(&self) -> f64 {
        -(self.tail.ln() / self.count).exp_m1()
    }

    /// Clopper and Pearson's interval, or with many hits and misses Wilson's.
    fn proportion(&self, hits: f64, reach: f64) -> [f64; 2] {
        let (count, misses) = (self.count, self.count - hits);
        if hits.min(misses) > MANY_HITS {
            let square = reach * reach;
            let half_width = reach * (hits * misses / count + square / 4.0).sqrt();
            return [-half_width, half_width].map(|shift| (hits + square / 2.0 + shift) / (count + square));
        }
        if misses < hits {
            let [low, high] = self.proportion(misses, reach);
            return [1.0 - high, 1.0 - low];
        }
        let share = hits / count;
        [
            bisect(self.tail / count, share, |p| 1.0 - binomial_at_most(hits - 1.0, count, p) < self.tail),
            bisect(share, 1.0, |p| binomial_at_most(hits, count, p) > self.tail),
        ]
    }
}

/// None without two values, or if any is not finite.
fn spread(moments: &Moments, support: Support) -> Option<Spread> {
    let (count, mean, std_dev, [low, high]) = (moments.count(), moments.mean()?, moments.std_dev()?, moments.range()?);
    let (width, are_whole) = (high - low, low.fract() == 0.0 && high.fract() == 0.0);
    if width == 0.0 || (width <= ROUNDING * mean.abs() && !are_whole) {
        return Some(Spread::Constant);
    }
    let (total, variance) = (count * ((mean - low) / width), count * (std_dev / width).powi(2));
    let hits = total.round();
    let has_two_values = (variance * (count - 1.0) / (hits * (count - hits)) - 1.0).abs() < SAME_SPREAD;
    let is_shapely = count >= SHAPELY_COUNT;
    if has_two_values && (support == Support::Within([low, high]) || (is_shapely && [low, high] == [0.0, 1.0])) {
        return Some(Spread::TwoValued { low, high, hits });
    }
    // An exponential distribution's variance is the square of its mean. Student's interval is poor well past that.
    let ends = [(low, high, total), (high, low, count - total)];
    let lopsided =
        ends.into_iter().find(|&(.., total)| is_shapely && total > 0.0 && variance * count > 2.0 * total * total);
    Some(lopsided.map_or(Spread::Even, |(base, peak, total)| Spread::Lopsided { base, peak, total, variance }))
}

/// The chance of at most so many hits.
fn binomial_at_most(hits: f64, count: f64, p: f64) -> f64 {
    let mut term = (count * (-p).ln_1p()).exp();
    let later = (0..hits as u32).map(f64::from);
    later.fold(term, |sum, before| {
        term *= (count - before) / (before + 1.0) * p / (1.0 - p);
        sum + term
    })
}

/// The quantile of a gamma distribution that matches the normal's `z`, by Wilson and Hilferty's cube root.
fn gamma_quantile(mean: f64, variance: f64, z: f64) -> f64 {
    let spread = variance.sqrt() / (3.0 * mean);
    mean * (1.0 - spread * spread + z * spread).max(0.0).powi(3)
}

/// The value that Student's t exceeds with probability `tail`. None with no degrees of freedom.
fn student_quantile(degrees: f64, tail: f64) -> Option<f64> {
    if degrees < MANY_DEGREES {
        // The library's own inverse is off by a factor far out in the tail.
        let student = StudentsT::new(0.0, 1.0, degrees).ok()?;
        return Some(bisect(f64::EPSILON, 1.0 / tail, |t| student.sf(t) > tail));
    }
    // Fisher's expansion about the normal quantile.
    let z = -Normal::standard().inverse_cdf(tail);
    let square = z * z;
    let first = (square + 1.0) / 4.0;
    let second = ((5.0 * square + 16.0) * square + 3.0) / 96.0;
    let third = (((3.0 * square + 19.0) * square + 17.0) * square - 15.0) / 384.0;
    Some(z * (1.0 + (first + (second + third / degrees) / degrees) / degrees))
}

/// Where `is_below` stops holding between two positive numbers. It halves their ratio, as they may lie far apart.
fn bisect(mut low: f64, mut high: f64, is_below: impl Fn(f64) -> bool) -> f64 {
    for _ in 0..f64::MANTISSA_DIGITS {
        let middle = (low * high).sqrt();
        *if is_below(middle) { &mut low } else { &mut high } = middle;
    }
    high
}

#[cfg(test)]
mod tests {
    use super::*;

    const PROBABILITY: Support = Support::Within([0.0, 1.0]);

    /// So many of each value.
    fn sample(values: &[(f64, u64)]) -> Moments {
        let mut moments = Moments::default();
        values.iter().for_each(|&(value, copies)| (0..copies).for_each(|_| moments.add(value)));
        moments
    }

    fn estimate(values: &[(f64, u64)], support: Support) -> Estimate {
        Estimator::new(values.iter().map(|(_, copies)| copies).sum(), 0.95).estimate_in(&sample(values), support)
    }

    #[track_caller]
    fn assert_interval(found: Estimate, expected: [f64; 2], tolerance: f64) {
        let mut ends = found.interval.unwrap().into_iter().zip(expected);
        assert!(ends.all(|(found, end)| (found - end).abs() <= tolerance * end.abs()), "{found:?} is not {expected:?}");
    }

    #[test]
    fn one_value_gives_a_mean_alone() {
        let expected = Estimate { mean: Some(1.0), std_dev: None, std_error: None, interval: None };
        assert_eq!(estimate(&[(1.0, 1)], PROBABILITY), expected);
    }

    #[test]
    fn proportions_agree_with_scipy() {
        // From scipy.stats.binomtest(hits, count).proportion_ci(), exact or for the last with method="wilson".
        for (hits, count, expected, tolerance) in [
            (0, 10, [0.0, 3.0849711e-01], 1e-6),
            (0, 1000, [0.0, 3.6820839e-03], 1e-6),
            (1, 2, [1.2579117e-02, 9.8742088e-01], 1e-6),
            (1, 1000, [2.5317487e-05, 5.5589243e-03], 1e-6),
            (3, 100000, [6.1867639e-06, 8.7670203e-05], 1e-6),
            (18, 20, [6.8301729e-01, 9.8765147e-01], 1e-6),
            (20, 20, [8.3156653e-01, 1.0], 1e-6),
            (100, 200, [4.2865843e-01, 5.7134157e-01], 1e-6),
            (500, 20000, [2.2925761e-02, 2.7256673e-02], 1e-4),
        ] {
            assert_interval(estimate(&[(1.0, hits), (0.0, count - hits)], PROBABILITY), expected, tolerance);
        }
    }

    #[test]
    fn a_rare_count_of_any_size_gets_about_the_interval_of_poisson() {
        // From scipy.stats.gamma.ppf(0.025, 5) and gamma.ppf(0.975, 6).
        let [low, high] = [1.623486, 11.668332].map(|hits| hits * 300.0 / 1e4);
        assert_interval(estimate(&[(0.0, 9995), (300.0, 5)], Support::Unknown), [low, high], 0.01);
        assert_interval(estimate(&[(0.0, 9995), (-300.0, 5)], Support::Unknown), [-high, -low], 0.01);
        assert_interval(estimate(&[(0.0, 10_000)], Support::Step([0.0, 300.0])), [0.0, 0.03 * 40f64.ln()], 1e-3);
    }

    #[test]
    fn rounding_is_no_spread_but_a_small_one_is() {
        let noisy = estimate(&[(0.3, 50), (0.1 + 0.2, 50)], Support::Unknown);
        assert_eq!((noisy.std_dev, noisy.interval.map(|[low, high]| high - low)), (Some(0.0), Some(0.0)));
        for (low, high) in [(1e15, 1e15 + 1.0), (1.0, 1.0 + 1e-12), (0.0, 1e-30)] {
            assert!(estimate(&[(low, 50), (high, 50)], Support::Unknown).std_dev.unwrap() > (high - low) / 2.0);
        }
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
            assert!((student_quantile(degrees, tail).unwrap() / expected - 1.0).abs() < 1e-7);
        }
    }
}
