//! A polynomial in the time since a step began, with other coefficients in each lane.

use hypec_lanes::{Mask, Real};

/// Floats with this exponent hold a whole number in their low bits.
const INTEGER_SHIFT: f64 = (1u64 << 52) as f64;
/// The upper half of the bits of 1, and how much that grows with each doubling.
const HIGH_ONE: f64 = (1f64.to_bits() >> 32) as f64;
const HIGH_DOUBLING: f64 = (1 << 20) as f64;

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

    /// The longest time over which no term past the second is far larger than all of the first three. Bounds term by
    /// term say little over a longer one.
    pub fn natural_length(&self) -> Real<'b> {
        let size = |k: usize| rough_log2(self.0[k].abs());
        let lengths = (3..=self.degree()).map(|k| {
            let beside = (0..3).map(|j| (size(j) - size(k) + 3.0) * (1.0 / (k - j) as f64));
            // Terms that are zero set no length, nor does any where the first three are.
            let is_free =
                self.0[k].eq(0.0) | self.0[..3].iter().map(|it| it.eq(0.0)).reduce(|a, b| a & b).expect("three");
            is_free.select(f64::INFINITY, beside.reduce(Real::max).expect("there are three"))
        });
        rough_exp2(lengths.fold(self.0[0].builder().real(1000.0), |least, length| length.min(least)).max(-1000.0))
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
