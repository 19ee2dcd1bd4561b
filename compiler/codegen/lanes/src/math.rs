//! Elementary functions as lane code, so that they have the same bits on every target.
//!
//! Zeros, infinities, NaN and subnormals give what Rust's own functions give. The tests hold each function to these
//! errors over its whole range, in units in the last place of the true value:
//!
//! | Functions | Error |
//! |---|---|
//! | [`ceil`], [`rem`] | none, but for the one sum in [`rem`] where the signs differ |
//! | [`log10`] | 0.6 |
//! | [`exp`], [`pow`] | 1 |
//! | [`log`], [`log_1p`], [`exp_m1`], [`log_normal`], [`asin`], [`acos`], [`cosh`], [`tanh`] | 1.5 |
//! | [`sin`], [`cos`], [`tan`], [`atan`], [`atan2`], [`sinh`], and [`pow`] to the constant 3 or 4 | 2 |
//!
//! Only [`sin`], [`cos`], [`tan`] and [`rem`] branch, and only for huge arguments. The methods are those of Muller,
//! *Elementary Functions: Algorithms and Implementation*.

mod coefficients;
mod double_double;
mod exponential;
mod inverse_trigonometric;
mod logarithm;
mod payne_hanek;
mod power;
mod rounding;
mod trigonometric;

pub(crate) use double_double::DoubleDouble;
pub use exponential::{cosh, exp, exp_m1, sinh, tanh};
pub use inverse_trigonometric::{acos, asin, atan, atan2};
pub use logarithm::{log, log_1p, log_normal, log10};
pub use power::pow;
pub use rounding::{ceil, rem};
pub(crate) use trigonometric::sin_pi;
pub use trigonometric::{cos, sin, sin_cos, tan};

use crate::{Bits, Real};

const FRACTION_BITS: u8 = 52;
const FRACTION_MASK: u64 = (1 << FRACTION_BITS) - 1;
const EXPONENT_MASK: u64 = f64::INFINITY.to_bits();
const EXPONENT_BIAS: f64 = 1023.0;
/// From here to its double, the floats are the whole numbers.
const TWO_TO_52: f64 = (1u64 << FRACTION_BITS) as f64;
/// Adding this rounds a number of either sign to a whole one, and leaves that in the low bits.
const ROUNDING_SHIFT: f64 = 1.5 * TWO_TO_52;

/// The coefficients come lowest power first. Estrin's scheme keeps the chain of dependent operations short.
pub(crate) fn polynomial<'b>(x: Real<'b>, coefficients: &[f64]) -> Real<'b> {
    // The first term outweighs the rest, so adding it last rounds only once at full size.
    let mut terms: Vec<_> = coefficients[1..].iter().map(|&coefficient| x.builder().real(coefficient)).collect();
    let mut power = x;
    while terms.len() > 1 {
        terms = terms.chunks(2).map(|pair| pair.get(1).map_or(pair[0], |high| high.mul_add(power, pair[0]))).collect();
        power = power * power;
    }
    terms[0].mul_add(x, coefficients[0])
}

/// `x + x³ P(x²)`
fn odd_series<'b>(x: Real<'b>, coefficients: &[f64]) -> Real<'b> {
    let square = x * x;
    (x * square).mul_add(polynomial(square, coefficients), x)
}

/// The exponent field of a positive float, less its bias.
fn exponent_of(bits: Bits) -> Real {
    ((bits >> FRACTION_BITS) | TWO_TO_52.to_bits()).to_real() - (TWO_TO_52 + EXPONENT_BIAS)
}

/// Unlike `x.max(low).min(high)`, it keeps a NaN.
fn clamp(x: Real, low: f64, high: f64) -> Real {
    x.builder().real(high).min(x.builder().real(low).max(x))
}

/// For a function that is close to `x` near 0, and whose formula loses the sign of a zero.
fn keeping_zero<'b>(x: Real<'b>, value: Real<'b>) -> Real<'b> {
    x.eq(0.0).select(x, value)
}
