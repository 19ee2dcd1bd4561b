//! Means and spreads that can be merged and stored.

use std::array::from_fn;

use serde::{Deserialize, Serialize};

use super::tile::{Tile, WIDTH};

/// Scaled values stay below this, so that sums of their squares cannot overflow.
const LARGEST_SCALED: f64 = (1u64 << 60) as f64;
/// The bits of a float that hold its exponent.
const EXPONENT_BITS: u64 = 0x7ff << 52;

/// The count, mean, spread and range of some numbers.
///
/// Sums are taken from the first value, so a large mean does not swamp a small spread and equal values have no spread
/// at all. They are scaled by a power of two, which is exact, so that neither 1e200 nor 1e-200 is lost when squared.
///
/// Shard files hold this, so its serial form must not change.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Moments {
    /// Of the finite values. A float counts exactly up to 2⁵³.
    count: f64,
    not_finite: u64,
    /// Not scaled, and meaningless without values.
    least: f64,
    greatest: f64,
    scale: f64,
    origin: f64,
    /// Of the distances from `origin`.
    sum: f64,
    /// What merges have lost of `sum` by rounding. With it, a mean near 0 has the same digits however a run is cut up.
    remainder: f64,
    /// Of the squared distances from the mean.
    squares: f64,
}

impl Default for Moments {
    fn default() -> Self {
        Self {
            count: 0.0,
            not_finite: 0,
            least: 0.0,
            greatest: 0.0,
            scale: 1.0 / f64::MIN_POSITIVE,
            origin: 0.0,
            sum: 0.0,
            remainder: 0.0,
            squares: 0.0,
        }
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
            self.rescale(scale_for(value));
        }
        let before = self.count;
        self.count += 1.0;
        if before == 0.0 {
            (self.origin, self.least, self.greatest) = (value * self.scale, value, value);
            return;
        }
        // These are one instruction each, where `min` and `max` would also look for NaN.
        self.least = if value < self.least { value } else { self.least };
        self.greatest = if value > self.greatest { value } else { self.greatest };
        let distance = value * self.scale - self.origin;
        let surprise = before * distance - self.sum;
        self.sum += distance;
        self.squares += surprise * surprise / (before * self.count);
    }

    /// Those of each column of some rows, of which there is at least one.
    pub(super) fn of_tiles(rows: &[Tile]) -> [Self; WIDTH] {
        struct Vectorised<'a>(&'a [Tile]);
        impl pulp::WithSimd for Vectorised<'_> {
            type Output = [Moments; WIDTH];

            #[inline(always)]
            fn with_simd<S: pulp::Simd>(self, _: S) -> Self::Output {
                Moments::of_finite_tiles(self.0)
            }
        }
        let mut all = pulp::Arch::new().dispatch(Vectorised(rows));
        for (column, moments) in all.iter_mut().enumerate().filter(|(_, moments)| !moments.squares.is_finite()) {
            *moments = Self::default();
            rows.iter().for_each(|row| moments.add(row.0[column]));
        }
        all
    }

    /// The two-pass algorithm, after a pass for the range. A value that is not finite leaves its `squares` so too.
    #[inline(always)]
    fn of_finite_tiles(rows: &[Tile]) -> [Self; WIDTH] {
        let (count, Tile(first)) = (rows.len() as f64, rows[0]);
        let (mut least, mut greatest) = (first, first);
        for Tile(row) in rows {
            for column in 0..WIDTH {
                least[column] = if row[column] < least[column] { row[column] } else { least[column] };
                greatest[column] = if row[column] > greatest[column] { row[column] } else { greatest[column] };
            }
        }
        let scale: [f64; WIDTH] =
            from_fn(|column| scale_for(least[column].abs().max(greatest[column].abs()).max(f64::MIN_POSITIVE)));
        let origin: [f64; WIDTH] = from_fn(|column| first[column] * scale[column]);

        let (mut sum, mut remainder) = ([0.0; WIDTH], [0.0; WIDTH]);
        for Tile(row) in rows {
            for column in 0..WIDTH {
                let (rounded, lost) = two_sum(sum[column], row[column] * scale[column]);
                (sum[column], remainder[column]) = (rounded, remainder[column] + lost);
            }
        }
        // Those sums were from 0. Move them to the origin, and lose nothing.
        for column in 0..WIDTH {
            let moved = count * origin[column];
            let (rounded, lost) = two_sum(sum[column], -moved);
            let lost = remainder[column] - count.mul_add(origin[column], -moved) + lost;
            (sum[column], remainder[column]) = two_sum(rounded, lost);
        }

        let (mean_distance, mut squares) = (sum.map(|sum| sum / count), [0.0; WIDTH]);
        for Tile(row) in rows {
            for column in 0..WIDTH {
                let deviation = (row[column] * scale[column] - origin[column]) - mean_distance[column];
                squares[column] += deviation * deviation;
            }
        }
        from_fn(|column| Self {
            count,
            not_finite: 0,
            least: least[column],
            greatest: greatest[column],
            scale: scale[column],
            origin: origin[column],
            sum: sum[column],
            remainder: remainder[column],
            squares: squares[column],
        })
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
            let (shift, shift_lost) = two_sum(other.origin, -self.origin);
            let gap = shift + (other.sum / other.count - self.sum / self.count);
            let count = self.count + other.count;
            self.squares += other.squares + gap * gap * (self.count * other.count / count);
            let moved = other.count * shift;
            let (added, added_lost) = two_sum(other.sum, moved);
            let (sum, sum_lost) = two_sum(self.sum, added);
            let moved_lost = other.count.mul_add(shift, -moved) + other.count * shift_lost;
            self.remainder += other.remainder + moved_lost + added_lost + sum_lost;
            (self.sum, self.count) = (sum, count);
            (self.least, self.greatest) = (self.least.min(other.least), self.greatest.max(other.greatest));
        }
    }

    /// Whether these can be the moments of so many values, as those from a file may not be.
    pub fn are_sound(&self, values: u64) -> bool {
        let counts_agree = values.checked_sub(self.not_finite).is_some_and(|finite| finite as f64 == self.count);
        counts_agree && self.scale > 0.0 && self.squares >= 0.0 && self.least <= self.greatest
    }

    /// How many values were finite.
    pub fn count(&self) -> f64 {
        self.count
    }

    /// The least and the greatest finite value.
    pub fn range(&self) -> Option<[f64; 2]> {
        (self.count > 0.0).then_some([self.least, self.greatest])
    }

    /// How many values were infinite or NaN.
    pub fn not_finite(&self) -> u64 {
        self.not_finite
    }

    /// None without values, or if any was not finite: the mean of the rest would answer another question.
    pub fn mean(&self) -> Option<f64> {
        // One division of the whole sum gives the mean of whole numbers correctly rounded.
        let total = self.origin.mul_add(self.count, self.sum) + self.remainder;
        let mean = if self.least == self.greatest { self.origin } else { total / self.count };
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
        self.remainder *= ratio;
        self.squares = self.squares * ratio * ratio;
    }
}

/// The power of two that brings a normal number to between 1 and 2 in size.
#[inline(always)]
fn scale_for(value: f64) -> f64 {
    1.0 / f64::from_bits(value.to_bits() & EXPONENT_BITS)
}

/// The rounded sum, and what it lost (Knuth).
#[inline(always)]
fn two_sum(a: f64, b: f64) -> (f64, f64) {
    let sum = a + b;
    let b_kept = sum - a;
    (sum, (a - (sum - b_kept)) + (b - b_kept))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The moments of `values`, merged from pieces of `piece` values: added one by one, and then taken as tiles.
    fn merged(values: &[f64], piece: usize) -> [Moments; 2] {
        let [mut added, mut tiled] = [Moments::default(); 2];
        for values in values.chunks(piece) {
            let mut part = Moments::default();
            values.iter().for_each(|value| part.add(*value));
            added.merge(part);
            let rows: Vec<_> =
                values.iter().map(|&value| Tile([f64::NAN, 1e9, 0.0, value, 0.0, 1.0, 2.0, 3.0])).collect();
            tiled.merge(Moments::of_tiles(&rows)[3]);
        }
        [added, tiled]
    }

    fn assert_close(found: Option<f64>, expected: f64, tolerance: f64) {
        assert!((found.unwrap() / expected - 1.0).abs() < tolerance, "{found:?} is not {expected}");
    }

    #[test]
    fn equal_values_have_exactly_their_mean_and_no_spread() {
        for value in [0.0, 0.1, -1e-310, 299.999_999_7, f64::MAX] {
            for moments in merged(&[value; 1000], 7) {
                assert_eq!((moments.mean(), moments.std_dev()), (Some(value), Some(0.0)));
            }
        }
    }

    #[test]
    fn a_proportion_is_correctly_rounded() {
        let hits: Vec<f64> = (0..1000).map(|index| f64::from(index % 400 == 0)).collect();
        assert_eq!(merged(&hits, 7).map(|moments| moments.mean()), [Some(0.003); 2]);
    }

    #[test]
    fn neither_size_nor_offset_costs_accuracy() {
        // 0, 1, … 999 have the variance 1000 · 1001 / 12.
        for (offset, unit) in [(0.0, 1.0), (1e15, 1.0), (0.0, 1e300), (0.0, -1e-300), (-1e308, 1e305)] {
            let values: Vec<f64> = (0..1000).map(|index| offset + unit * f64::from(index)).collect();
            for piece in [1, 13, 1000] {
                for moments in merged(&values, piece) {
                    assert_close(moments.mean(), offset + unit * 499.5, 1e-13);
                    assert_close(moments.std_dev(), unit.abs() * (1000.0 * 1001.0 / 12.0f64).sqrt(), 1e-13);
                }
            }
        }
    }

    #[test]
    fn values_of_very_different_sizes_mix() {
        for piece in 1..=4 {
            for moments in merged(&[1e-200, 0.0, 4e200, 1.0], piece) {
                assert_close(moments.mean(), 1e200, 1e-15);
                assert_close(moments.std_dev(), 2e200, 1e-15);
            }
        }
    }

    #[test]
    fn values_that_are_not_finite_are_counted_and_leave_no_mean() {
        for piece in 1..=4 {
            for moments in merged(&[f64::NAN, 1.0, f64::INFINITY, 2.0], piece) {
                assert_eq!((moments.not_finite(), moments.mean(), moments.std_dev()), (2, None, None));
            }
        }
    }

    #[test]
    fn a_mean_near_zero_keeps_its_digits_through_any_merges() {
        // The pairs cancel exactly, and leave the last value.
        let pairs = (1..5000).flat_map(|index| [f64::from(index).sin(), -f64::from(index).sin()]);
        let values: Vec<f64> = pairs.chain([1e-6]).collect();
        let ([added, _], [_, tiled]) = (merged(&values, 1), merged(&values, 127));
        assert_close(added.mean(), 1e-6 / 9999.0, 1e-13);
        assert_close(tiled.mean(), 1e-6 / 9999.0, 1e-13);
    }
}
