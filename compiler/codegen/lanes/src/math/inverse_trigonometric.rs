//! The inverse trigonometric functions. Each is a multiple of π/2, plus or minus the series of a small argument.

use super::double_double::HALF_PI;
use super::{DoubleDouble, coefficients, polynomial};
use crate::{Mask, Real};

pub fn asin(x: Real) -> Real {
    let (is_central, angle) = reduced_arcsine(x);
    let sign = is_central.select(1.0, -1.0);
    from_axis(is_central.select(0.0, 1.0), sign, angle).times_sign_of(x)
}

pub fn acos(x: Real) -> Real {
    let (is_central, angle) = reduced_arcsine(x);
    let quarter_turns = is_central.select(1.0, x.lt(0.0).select(2.0, 0.0));
    from_axis(quarter_turns, is_central.select(-1.0, 1.0).times_sign_of(x), angle)
}

pub fn atan(x: Real) -> Real {
    let size = x.abs();
    let is_steep = size.gt(1.0);
    let angle = series(is_steep.select(1.0 / size, size), &coefficients::ATAN);
    from_axis(is_steep.to_real(), is_steep.select(-1.0, 1.0), angle).times_sign_of(x)
}

/// The angle of the point (x, y), from −π to π.
pub fn atan2<'b>(y: Real<'b>, x: Real<'b>) -> Real<'b> {
    let (rise, run) = (y.abs(), x.abs());
    let is_steep = rise.gt(run);
    let ratio = is_steep.select(run, rise) / is_steep.select(rise, run);
    // 0 / 0 counts as 0, and ∞ / ∞ as 1.
    let ratio = rise.eq(run).select(rise.gt(0.0).to_real(), ratio);
    let side = x.builder().real(1.0).times_sign_of(x);
    let angle = series(ratio, &coefficients::ATAN);
    from_axis(is_steep.select(1.0, 1.0 - side), is_steep.select(-side, side), angle).times_sign_of(y)
}

/// Whether |x| ≤ ½. If so it gives asin |x|, and otherwise acos |x|, as 2 asin √((1 − |x|) / 2).
fn reduced_arcsine(x: Real) -> (Mask, DoubleDouble) {
    let size = x.abs();
    let is_central = size.le(0.5);
    let square = is_central.select(x * x, size.neg_mul_add(0.5, 0.5));
    let high = is_central.select(size, square.sqrt() * 2.0);
    (is_central, DoubleDouble { high, low: high * square * polynomial(square, &coefficients::ASIN) })
}

/// x and x³ P(x²), not yet added.
fn series<'b>(x: Real<'b>, coefficients: &[f64]) -> DoubleDouble<'b> {
    let square = x * x;
    DoubleDouble { high: x, low: x * square * polynomial(square, coefficients) }
}

/// `quarter_turns` π/2 + `sign` × `angle`
fn from_axis<'b>(quarter_turns: Real<'b>, sign: Real<'b>, angle: DoubleDouble<'b>) -> Real<'b> {
    let small = sign.mul_add(angle.low, quarter_turns * HALF_PI[1]);
    DoubleDouble::ordered_sum(quarter_turns * HALF_PI[0], sign * angle.high).plus_small(small).rounded()
}
