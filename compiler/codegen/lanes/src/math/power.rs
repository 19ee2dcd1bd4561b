//! Powers, as exp(y ln x). The logarithm needs 64 bits, since the exponential magnifies its error up to 745 times.

use super::DoubleDouble;
use super::exponential::exp_of_double_double;
use super::logarithm::{double_double_log, with_special_cases};
use crate::Real;

/// A constant base or exponent drops the cases that it rules out.
pub fn pow<'b>(x: Real<'b>, y: Real<'b>) -> Real<'b> {
    match y.as_constant() {
        Some(-1.0) => 1.0 / x,
        // Unlike the square root, the power is positive at −0 and at −∞.
        Some(0.5) => x.eq(f64::NEG_INFINITY).select(x, x.sqrt()).abs(),
        Some(1.0) => x,
        Some(2.0) => x * x,
        Some(3.0) => x * x * x,
        Some(4.0) => (x * x) * (x * x),
        _ => general_power(x, y),
    }
}

fn general_power<'b>(x: Real<'b>, y: Real<'b>) -> Real<'b> {
    let size = x.abs();
    let log = double_double_log(size);
    let power = exp_of_double_double(DoubleDouble { high: with_special_cases(size, log.high), ..log } * y);
    // These are 1 even where y ln |x| is 0 × ∞ or NaN.
    let power = (y.eq(0.0) | (size.eq(1.0) & !y.is_finite())).select(1.0, power);

    let (is_whole, half) = (y.floor().eq(y), y * 0.5);
    let signed = (is_whole & half.floor().ne(half)).select(power.times_sign_of(x), power);
    (!is_whole & x.lt(0.0) & x.gt(f64::NEG_INFINITY)).select(f64::NAN, signed)
}
