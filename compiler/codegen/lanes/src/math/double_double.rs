//! Numbers of about 106 bits, as the sum of two floats (Dekker, "A floating-point technique for extending the
//! available precision", 1971).

use std::ops::Mul;

use crate::{Builder, Real};

/// Each part is the nearest float to what those before it leave.
pub(super) const HALF_PI: [f64; 3] = [std::f64::consts::FRAC_PI_2, 6.123233995736766e-17, -1.4973849048591698e-33];

#[derive(Clone, Copy)]
pub struct DoubleDouble<'b> {
    pub high: Real<'b>,
    pub low: Real<'b>,
}

impl<'b> DoubleDouble<'b> {
    pub fn constant(builder: &'b Builder, [high, low]: [f64; 2]) -> Self {
        Self { high: builder.real(high), low: builder.real(low) }
    }

    /// Exact (Knuth's TwoSum).
    pub fn sum(a: Real<'b>, b: Real<'b>) -> Self {
        let high = a + b;
        let from_b = high - a;
        Self { high, low: (a - (high - from_b)) + (b - from_b) }
    }

    /// Exact if `larger` is 0 or no smaller in size (Dekker's Fast2Sum).
    pub fn ordered_sum(larger: Real<'b>, smaller: Real<'b>) -> Self {
        let high = larger + smaller;
        Self { high, low: smaller - (high - larger) }
    }

    /// Exact.
    pub fn product(a: Real<'b>, b: Real<'b>) -> Self {
        let high = a * b;
        Self { high, low: a.mul_add(b, -high) }
    }

    pub fn plus(self, addend: Real<'b>) -> Self {
        Self::sum(self.high, addend).plus_small(self.low)
    }

    /// For an addend of about the size of the low part.
    pub fn plus_small(self, addend: Real<'b>) -> Self {
        Self { low: self.low + addend, ..self }
    }

    /// The same number, with a high part that is the nearest float to it.
    pub fn normalized(self) -> Self {
        Self::ordered_sum(self.high, self.low)
    }

    pub fn rounded(self) -> Real<'b> {
        self.high + self.low
    }
}

impl<'b> Mul<Real<'b>> for DoubleDouble<'b> {
    type Output = Self;
    fn mul(self, factor: Real<'b>) -> Self {
        let Self { high, low } = Self::product(self.high, factor);
        Self { high, low: self.low.mul_add(factor, low) }
    }
}

impl Mul for DoubleDouble<'_> {
    type Output = Self;
    fn mul(self, factor: Self) -> Self {
        let Self { high, low } = self * factor.high;
        Self { high, low: self.high.mul_add(factor.low, low) }
    }
}
