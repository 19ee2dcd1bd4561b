//! Logarithms. With x = 2ᵏ (1 + f) and s = f / (2 + f), ln x is k ln 2 + 2 atanh s, whose series is short.

use std::f64::consts::{FRAC_1_SQRT_2, LOG10_E};

use super::{
    DoubleDouble, FRACTION_BITS, FRACTION_MASK, TWO_TO_52, coefficients, exponent_of, keeping_zero, polynomial,
};
use crate::Real;

/// Each of these is the nearest float, and what that leaves.
pub(super) const LN_2: [f64; 2] = [std::f64::consts::LN_2, 2.3190468138462996e-17];
const INVERSE_LN_10: [f64; 2] = [LOG10_E, 1.098319650216765e-17];
const TWO_THIRDS: [f64; 2] = [2.0 / 3.0, 3.700743415417188e-17];

/// x = 2ᵏ (1 + f), with 1 + f between √½ and √2.
struct Reduced<'b> {
    k: Real<'b>,
    f: Real<'b>,
    s: Real<'b>,
}

impl<'b> Reduced<'b> {
    fn of_normal(x: Real<'b>) -> Self {
        // After this shift the exponent field steps at √2, and not at 2.
        let shifted = x.to_bits() + (1f64.to_bits() - FRAC_1_SQRT_2.to_bits());
        let significand = ((shifted & FRACTION_MASK) + FRAC_1_SQRT_2.to_bits()).to_real();
        let f = significand - 1.0;
        Self { k: exponent_of(shifted), f, s: f / (significand + 1.0) }
    }

    fn of_positive(x: Real<'b>) -> Self {
        let is_subnormal = x.lt(f64::MIN_POSITIVE);
        let reduced = Self::of_normal(is_subnormal.select(x * TWO_TO_52, x));
        Self { k: reduced.k - is_subnormal.select(f64::from(FRACTION_BITS), 0.0), ..reduced }
    }

    /// ln(1 + f) = f − s × this, since 2s = f − sf. The rounding of s then touches only the smaller term.
    fn shortfall(&self) -> Real<'b> {
        let square = self.s * self.s;
        square.neg_mul_add(polynomial(square, &coefficients::ATANH), self.f)
    }

    /// ln x + `correction`, where the correction is tiny.
    fn log_plus(&self, correction: Real<'b>) -> Real<'b> {
        let small = self.s.neg_mul_add(self.shortfall(), self.k.mul_add(LN_2[1], correction));
        self.k.mul_add(LN_2[0], self.f + small)
    }
}

/// The natural logarithm of a positive, normal, finite number. Any other gives nonsense.
pub fn log_normal(x: Real) -> Real {
    let reduced = Reduced::of_normal(x);
    reduced.k.mul_add(LN_2[0], reduced.s.neg_mul_add(reduced.shortfall(), reduced.f))
}

pub fn log(x: Real) -> Real {
    with_special_cases(x, Reduced::of_positive(x).log_plus(x.builder().real(0.0)))
}

/// ln(1 + x)
pub fn log_1p(x: Real) -> Real {
    let sum = x + 1.0;
    let lost = x - (sum - 1.0);
    keeping_zero(x, with_special_cases(sum, Reduced::of_normal(sum).log_plus(lost / sum)))
}

/// It is exact at the powers of ten.
pub fn log10(x: Real) -> Real {
    with_special_cases(x, (double_double_log(x) * DoubleDouble::constant(x.builder(), INVERSE_LN_10)).rounded())
}

/// The logarithm of a positive finite number, to about 64 bits.
pub(super) fn double_double_log(x: Real) -> DoubleDouble {
    let builder = x.builder();
    let Reduced { k, f, s } = Reduced::of_positive(x);
    // What the division left is f − s (2 + f), and 1 / (2 + f) is (1 − s) / 2.
    let s_low = s.neg_mul_add(f, s.neg_mul_add(2.0, f)) * s.neg_mul_add(0.5, 0.5);
    let square = DoubleDouble::product(s, s);
    let series = square.high * polynomial(square.high, &coefficients::ATANH_TAIL);
    let factor = DoubleDouble::ordered_sum(builder.real(TWO_THIRDS[0]), series).plus_small(builder.real(TWO_THIRDS[1]));
    let cubic = square * s * factor;
    // The slope of 2 atanh s is 2 / (1 − s²).
    let from_s_low = s_low * polynomial(square.high, &[2.0, 2.0, 2.0]);

    let whole = DoubleDouble::constant(builder, LN_2) * k;
    let linear = DoubleDouble::ordered_sum(whole.high, s + s);
    let small = (whole.low + linear.low) + (cubic.low + from_s_low);
    DoubleDouble::ordered_sum(linear.high, cubic.high).plus_small(small).normalized()
}

/// `value` where `x` is positive and finite, and elsewhere what any logarithm of `x` is.
pub(super) fn with_special_cases<'b>(x: Real<'b>, value: Real<'b>) -> Real<'b> {
    let special = x.eq(0.0).select(f64::NEG_INFINITY, x.gt(0.0).select(x, f64::NAN));
    (x.gt(0.0) & x.lt(f64::INFINITY)).select(value, special)
}
