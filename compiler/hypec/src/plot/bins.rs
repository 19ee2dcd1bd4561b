//! Counts a stream of values for a histogram, in bounded memory and without knowing their range beforehand.
//!
//! Past some thousands of distinct values, each is moved to the middle of a fine bin whose width is a power of ten.
//! Those nest in the round bins of the histogram, so its counts are exact all the same.

use super::figure::Histogram;
use super::scale::{FLAT, LARGEST};
use crate::words::magnitude;

const FINE_BINS: usize = 4000;
/// A histogram has about the square root of its count of bins, within these.
const BINS: [f64; 2] = [6.0, 50.0];
/// Puts 0.3 in the bin that starts there, although 0.3 / 0.1 is just below 3.
const NUDGE: f64 = 1e-9;

#[derive(Clone, Default)]
pub(super) struct Bins {
    /// Values, and how often each came.
    counts: Vec<(f64, u64)>,
    has_fractions: bool,
    left_out: u64,
}

impl Bins {
    pub fn add(&mut self, value: f64) {
        if !value.is_finite() {
            self.left_out += 1;
            return;
        }
        self.has_fractions |= value.fract() != 0.0;
        self.counts.push((value.clamp(-LARGEST, LARGEST), 1));
        if self.counts.len() > 4 * FINE_BINS {
            self.condense();
        }
    }

    pub fn histogram(mut self, mean: Option<f64>) -> Histogram {
        self.merge_equals();
        let [low, high] = self.range();
        let (start, width, is_discrete) = if high - low <= least_span(high) {
            let width = if self.has_fractions { least_span(high).max(high.abs() / 10.0) } else { 1.0 };
            (low - width / 2.0, width, true)
        } else if !self.has_fractions && high - low <= BINS[1] {
            (low - 0.5, 1.0, true)
        } else {
            let total: u64 = self.counts.iter().map(|(_, count)| count).sum();
            let rough = (high - low) / (total as f64).sqrt().clamp(BINS[0], BINS[1]);
            let power = 10f64.powi(magnitude(rough));
            let width = power * [1.0, 2.0, 5.0].into_iter().find(|digit| digit * power >= rough).unwrap_or(10.0);
            (bin(low, width) * width, width, false)
        };
        let place = |value: f64| match is_discrete {
            true => ((value - low) / width).round().min(BINS[1]) as usize,
            false => (bin(value, width) - bin(low, width)) as usize,
        };
        let mut counts = vec![0; place(high) + 1];
        self.counts.iter().for_each(|&(value, count)| counts[place(value)] += count);
        Histogram { start, width, counts, is_discrete, mean, left_out: self.left_out }
    }

    fn condense(&mut self) {
        self.merge_equals();
        if self.counts.len() > FINE_BINS {
            let [low, high] = self.range();
            let width = 10f64.powi(magnitude((high - low).max(least_span(high)) / FINE_BINS as f64) + 1);
            self.counts.iter_mut().for_each(|(value, _)| *value = (bin(*value, width) + 0.5) * width);
            self.merge_equals();
        }
    }

    fn merge_equals(&mut self) {
        self.counts.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        self.counts.dedup_by(|next, kept| {
            let is_equal = next.0 == kept.0;
            kept.1 += if is_equal { next.1 } else { 0 };
            is_equal
        });
    }

    /// The values must be in order.
    fn range(&self) -> [f64; 2] {
        [self.counts.first(), self.counts.last()].map(|end| end.map_or(0.0, |(value, _)| *value))
    }
}

/// Values that are nearer together than this differ by their rounding alone.
fn least_span(value: f64) -> f64 {
    (FLAT * value.abs()).max(1.0 / (FLAT * LARGEST))
}

fn bin(value: f64, width: f64) -> f64 {
    (value / width + NUDGE).floor()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn histogram(values: impl IntoIterator<Item = f64>) -> Histogram {
        let mut bins = Bins::default();
        values.into_iter().for_each(|value| bins.add(value));
        assert!(bins.counts.len() <= 4 * FINE_BINS);
        bins.histogram(None)
    }

    #[test]
    fn counts_stay_exact_while_the_range_grows() {
        let found = histogram((0..200_000).map(|step| f64::from(step) / 2000.0));
        assert_eq!((found.start, found.width, found.counts), (0.0, 2.0, vec![4000; 50]));
    }

    #[test]
    fn whole_numbers_get_a_bar_each() {
        let found = histogram([3.0, 5.0, 3.0, f64::NAN, f64::INFINITY]);
        assert_eq!((found.start, found.is_discrete, found.counts, found.left_out), (2.5, true, vec![2, 0, 1], 2));
    }

    #[test]
    fn any_values_are_all_counted() {
        for values in
            [&[][..], &[0.3, 0.1 + 0.2], &[f64::MIN, f64::MAX], &[0.0, 5e-324], &[1e300, 1e300], &[1e18, 1e18 + 1e6]]
        {
            assert_eq!(histogram(values.iter().copied()).counts.iter().sum::<u64>(), values.len() as u64);
        }
    }
}
