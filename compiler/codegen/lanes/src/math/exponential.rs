//! The exponential and hyperbolic functions, by Cody and Waite's reduction: eˣ = 2ᵏ eʳ, with |r| ≤ ½ ln 2.

use std::f64::consts::LOG2_E;

use super::logarithm::LN_2;
use super::{DoubleDouble, EXPONENT_BIAS, FRACTION_BITS, ROUNDING_SHIFT, clamp, coefficients, odd_series, polynomial};
use crate::{Bits, Real};

/// Beyond this, eˣ has long overflowed or underflowed.
const EXP_LIMIT: f64 = 800.0;
/// Below this, eˣ is lost beside 1.
const NEGLIGIBLE_EXPONENT: f64 = -40.0;
/// Just past the overflow of eˣ, and short of that of 2ᵏ⁻¹.
const OVERFLOWING_EXPONENT: f64 = 710.0;
/// Up to these, the hyperbolic functions use a series, as their formulas in eˣ cancel.
const SINH_SERIES_LIMIT: f64 = 1.0;
const TANH_SERIES_LIMIT: f64 = 0.625;
/// With this, the bits of a rounded k hold the sum of two biased exponents.
const EXPONENT_SHIFT: f64 = ROUNDING_SHIFT + 2.0 * EXPONENT_BIAS;

/// eˣ = 2ᵏ (1 + head + tail)
struct Reduced<'b> {
    /// k and twice the bias, in the low bits.
    exponent: Bits<'b>,
    /// Exact.
    head: Real<'b>,
    tail: Real<'b>,
}

impl<'b> Reduced<'b> {
    /// Of `x + correction`, where the correction is tiny.
    fn new(x: Real<'b>, correction: Real<'b>) -> Self {
        let shifted = x.mul_add(LOG2_E, EXPONENT_SHIFT);
        let k = shifted - EXPONENT_SHIFT;
        let (head, low) = (k.neg_mul_add(LN_2[0], x), k.mul_add(-LN_2[1], correction));
        let r = head + low;
        Self { exponent: shifted.to_bits(), head, tail: (r * r).mul_add(polynomial(r, &coefficients::EXP), low) }
    }

    fn clamped(x: Real<'b>, low: f64, high: f64) -> Self {
        Self::new(clamp(x, low, high), x.builder().real(0.0))
    }

    fn halved(self) -> Self {
        Self { exponent: self.exponent - 1, ..self }
    }

    /// Multiplies by 2ᵏ in two steps, as the result may be a float where 2ᵏ is not.
    fn scale(&self, significand: Real<'b>) -> Real<'b> {
        let half = self.exponent >> 1;
        significand * (half << FRACTION_BITS).to_real() * ((self.exponent - half) << FRACTION_BITS).to_real()
    }

    fn value(&self) -> Real<'b> {
        self.scale(self.head + self.tail + 1.0)
    }

    /// Three operations more than [`Self::value`], for one rounding less.
    fn precise_value(&self) -> Real<'b> {
        let one = self.head.builder().real(1.0);
        self.scale(DoubleDouble::ordered_sum(one, self.head).plus_small(self.tail).rounded())
    }
}

pub fn exp(x: Real) -> Real {
    Reduced::clamped(x, -EXP_LIMIT, EXP_LIMIT).value()
}

/// The low part may be anything where the high part is far out of range.
pub(super) fn exp_of_double_double(x: DoubleDouble) -> Real {
    let correction = x.high.abs().lt(EXP_LIMIT).select(x.low, 0.0);
    Reduced::new(clamp(x.high, -EXP_LIMIT, EXP_LIMIT), correction).precise_value()
}

/// eˣ − 1
pub fn exp_m1(x: Real) -> Real {
    // Work with half of it, since 2ᵏ overflows before the result does.
    let Reduced { exponent, head, tail } = Reduced::clamped(x, NEGLIGIBLE_EXPONENT, OVERFLOWING_EXPONENT);
    let scale = ((exponent - (EXPONENT_BIAS as u64 + 1)) << FRACTION_BITS).to_real();
    let half = scale.mul_add(tail, scale.mul_add(head, scale - 0.5));
    x.abs().lt(f64::EPSILON / 4.0).select(x, half + half)
}

pub fn sinh(x: Real) -> Real {
    let (size, half) = (x.abs(), half_exp_of_size(x));
    size.lt(SINH_SERIES_LIMIT).select(odd_series(size, &coefficients::SINH), half - 0.25 / half).times_sign_of(x)
}

pub fn cosh(x: Real) -> Real {
    let half = half_exp_of_size(x);
    half + 0.25 / half
}

pub fn tanh(x: Real) -> Real {
    let size = x.abs();
    let far = 1.0 - 2.0 / (exp(size + size) + 1.0);
    size.lt(TANH_SERIES_LIMIT).select(odd_series(size, &coefficients::TANH), far).times_sign_of(x)
}

/// ½ exp |x|, which is finite for longer than exp |x|.
fn half_exp_of_size(x: Real) -> Real {
    Reduced::clamped(x.abs(), 0.0, EXP_LIMIT).halved().precise_value()
}
