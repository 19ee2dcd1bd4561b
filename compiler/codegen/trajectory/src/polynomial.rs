//! A polynomial in the time since a step began, with other coefficients in each lane.

use hypec_lanes::{Mask, Real};

use crate::roots::Point;

/// Floats with this exponent hold a whole number in their low bits.
const INTEGER_SHIFT: f64 = (1u64 << 52) as f64;
/// The upper half of the bits of 1, and how much that grows with each doubling.
const HIGH_ONE: f64 = (1f64.to_bits() >> 32) as f64;
const HIGH_DOUBLING: f64 = (1 << 20) as f64;

/// The square of this is still far from overflowing.
const EXTREME: f64 = 1e140;
/// Of a length, to base 2.
const LARGEST_EXPONENT: f64 = 1000.0;
/// A term may be 2 to this power times the earlier ones.
const DOMINANCE: f64 = 3.0;

/// It has at least one coefficient, and the lowest is first.
#[derive(Clone)]
pub struct Polynomial<'b>(Vec<Real<'b>>);

impl<'b> Polynomial<'b> {
    pub fn new(coefficients: Vec<Real<'b>>) -> Self {
        assert!(!coefficients.is_empty());
        Self(coefficients)
    }

    pub fn degree(&self) -> usize {
        self.0.len() - 1
    }

    pub fn coefficients(&self) -> &[Real<'b>] {
        &self.0
    }

    /// Zero past the degree.
    pub fn coefficient(&self, k: usize) -> Real<'b> {
        self.0.get(k).copied().unwrap_or(self.0[0].builder().real(0.0))
    }

    pub fn map(&self, map: impl Fn(usize, Real<'b>) -> Real<'b>) -> Self {
        Self(self.0.iter().enumerate().map(|(k, &coefficient)| map(k, coefficient)).collect())
    }

    /// This one where the mask holds, and the other elsewhere.
    pub fn or_else(&self, mask: Mask<'b>, other: &Self) -> Self {
        let degree = self.degree().max(other.degree());
        Self((0..=degree).map(|k| mask.select(self.coefficient(k), other.coefficient(k))).collect())
    }

    pub fn value(&self, time: Real<'b>) -> Real<'b> {
        self.0.iter().rev().copied().reduce(|sum, coefficient| sum.mul_add(time, coefficient)).expect("it has a term")
    }

    /// The value, and the k-th derivative over k! for each higher k (Horner's scheme).
    pub fn expanded_at<const N: usize>(&self, time: Real<'b>) -> [Real<'b>; N] {
        let mut sums: [Option<Real>; N] = [None; N];
        for &coefficient in self.0.iter().rev() {
            for k in (0..N).rev() {
                let addend = if k == 0 { Some(coefficient) } else { sums[k - 1] };
                sums[k] = addend.map(|addend| sums[k].map_or(addend, |sum| sum.mul_add(time, addend)));
            }
        }
        sums.map(|sum| sum.unwrap_or(time.builder().real(0.0)))
    }

    /// The sum over k from `lowest` of `weight(k) * |c[k]| * length^(k - lowest)`.
    pub fn tail(&self, lowest: usize, length: Real<'b>, weight: impl Fn(usize) -> usize) -> Real<'b> {
        let terms = self.0.iter().enumerate().skip(lowest).rev().map(|(k, term)| term.abs() * weight(k) as f64);
        terms.reduce(|sum, term| sum.mul_add(length, term)).unwrap_or(length.builder().real(0.0))
    }

    /// A bound on the size of the change over a length.
    pub fn excursion(&self, length: Real<'b>) -> Real<'b> {
        self.tail(1, length, |_| 1) * length
    }

    /// Whether it changes so slowly or so fast that the squares in a search would underflow or overflow.
    pub fn is_of_extreme_size(&self) -> Mask<'b> {
        let size = self.coefficient(1).abs() + self.coefficient(2).abs();
        size.gt(EXTREME) | size.gt(0.0) & size.lt(EXTREME.recip())
    }

    /// Its start times a sign, with bounds over a length.
    pub fn start(&self, sign: Real<'b>, length: Real<'b>) -> Point<'b> {
        let [value, slope, half] = [0, 1, 2].map(|k| self.coefficient(k) * sign);
        let (second, jerk) = (half + half, self.tail(3, length, |k| k * (k - 1) * (k - 2)));
        let change = if self.degree() < 3 { jerk } else { self.tail(3, length, |k| k * (k - 1)) * length };
        let bend = (self.coefficient(2) * 2.0).abs() + change;
        Point { value, slope, second, fall: (change - second).max(0.0), rise: (change + second).max(0.0), bend, jerk }
    }

    /// The point at a time, with the bounds of another.
    pub fn point(&self, time: Real<'b>, bounds: Point<'b>) -> Point<'b> {
        let [value, slope, half] = self.expanded_at(time);
        Point { value, slope, second: half + half, ..bounds }
    }

    /// For one that starts at zero with no slope: its first term that is not zero, and a time within a length up to
    /// which it keeps the sign of that term.
    pub fn leading_term(&self, length: Real<'b>) -> (Real<'b>, Real<'b>) {
        let zero = length.builder().real(0.0);
        let (mut leading, mut beyond, mut tail) = (zero, zero, zero);
        for &coefficient in self.0.iter().skip(2).rev() {
            let counts = coefficient.ne(0.0);
            (leading, beyond) = (counts.select(coefficient, leading), counts.select(tail, beyond));
            tail = tail.mul_add(length, coefficient.abs());
        }
        (leading, beyond.eq(0.0).select(f64::INFINITY, leading.abs() * 0.5 / beyond))
    }

    /// The longest time over which no term past the second is far larger than all of the first three, or than all
    /// before it if those are zero. Bounds term by term say little over a longer one.
    pub fn natural_length(&self) -> Real<'b> {
        let (builder, size) = (self.0[0].builder(), |k: usize| rough_log2(self.0[k].abs()));
        let mut exponent = builder.real(LARGEST_EXPONENT);
        let (mut has_early_term, mut has_term) = (builder.truth(false), builder.truth(false));
        for (k, coefficient) in self.0.iter().enumerate() {
            if k < 3 {
                has_early_term = has_early_term | coefficient.ne(0.0);
            } else {
                let longest = |lower: std::ops::Range<usize>| {
                    let lengths = lower.map(|j| (size(j) - size(k) + DOMINANCE) * (1.0 / (k - j) as f64));
                    lengths.fold(builder.real(-LARGEST_EXPONENT), Real::max)
                };
                let allowed = if k > 3 { has_early_term.select(longest(0..3), longest(3..k)) } else { longest(0..3) };
                exponent = (has_term & coefficient.ne(0.0)).select(allowed.min(exponent), exponent);
            }
            has_term = has_term | coefficient.ne(0.0);
        }
        rough_exp2(exponent)
    }
}

/// The logarithm to base 2, or up to 0.09 less, by reading the bits of a float that is not negative. That of 0 is -1023.
pub fn rough_log2(x: Real) -> Real {
    let high = (x.to_bits() >> 32 | INTEGER_SHIFT.to_bits()).to_real();
    high.mul_add(1.0 / HIGH_DOUBLING, -(INTEGER_SHIFT + HIGH_ONE) / HIGH_DOUBLING)
}

/// The inverse of [`rough_log2`], for an exponent between -1023 and 1023.
pub fn rough_exp2(x: Real) -> Real {
    (x.mul_add(HIGH_DOUBLING, INTEGER_SHIFT + HIGH_ONE).to_bits() << 32).to_real()
}
