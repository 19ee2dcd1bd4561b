//! The sine, cosine and tangent, by reduction to within an eighth of a turn of a multiple of π/2.

use std::f64::consts::{FRAC_2_PI, PI};

use super::double_double::HALF_PI;
use super::payne_hanek::{self, HUGE_ANGLE};
use super::{DoubleDouble, ROUNDING_SHIFT, coefficients, keeping_zero, odd_series, polynomial};
use crate::{Bits, Mask, Real};

const QUARTER_TURN: u64 = 1 << 62;

/// x = k π/2 + r, with |r| about π/4 at most.
#[derive(Clone, Copy)]
struct Angle<'b> {
    /// The last two bits of k, in the top two.
    quadrant: Bits<'b>,
    r: DoubleDouble<'b>,
}

/// A sine and a cosine of one argument share all but their last few operations.
pub fn sin(x: Real) -> Real {
    let [sine] = of_angle(x, |angle| [angle.sin()]);
    keeping_zero(x, sine)
}

pub fn cos(x: Real) -> Real {
    let [cosine] = of_angle(x, |angle| [angle.cos()]);
    cosine
}

/// The same as [`sin`] and [`cos`], with one branch for huge arguments in place of two.
pub fn sin_cos(x: Real) -> (Real, Real) {
    let [sine, cosine] = of_angle(x, |angle| [angle.sin(), angle.cos()]);
    (keeping_zero(x, sine), cosine)
}

pub fn tan(x: Real) -> Real {
    let [tangent] = of_angle(x, |angle| [angle.tan()]);
    keeping_zero(x, tangent)
}

/// sin πx, for |x| ≤ ½.
pub fn sin_pi(x: Real) -> Real {
    let (angle, square) = (x * PI, x * x);
    (angle * square).mul_add(polynomial(square, &coefficients::SIN_PI), angle)
}

/// The branch replaces the results and not the angle, which so stays a plain value that other calls can share.
fn of_angle<'b, const N: usize>(x: Real<'b>, function: impl Fn(Angle<'b>) -> [Real<'b>; N]) -> [Real<'b>; N] {
    let builder = x.builder();
    let results = function(Angle::of_moderate(x)).map(|result| builder.local(result));
    builder.if_any(x.abs().ge(HUGE_ANGLE), || {
        let (quarter_turns, r) = payne_hanek::reduce(x);
        let angle = Angle { quadrant: (quarter_turns + ROUNDING_SHIFT).to_bits() << 62, r };
        results.into_iter().zip(function(angle)).for_each(|(result, value)| builder.set(result, value));
    });
    results.map(|result| builder.get(result))
}

impl<'b> Angle<'b> {
    /// Cody and Waite's reduction. With FMA its first step is exact (Boldo, Daumas and Li, "Formally verified argument
    /// reduction with a fused multiply-add", 2009).
    fn of_moderate(x: Real<'b>) -> Self {
        let shifted = x.mul_add(FRAC_2_PI, ROUNDING_SHIFT);
        let k = shifted - ROUNDING_SHIFT;
        let first = k.neg_mul_add(HALF_PI[0], x);
        let high = k.neg_mul_add(HALF_PI[2], k.neg_mul_add(HALF_PI[1], first));
        // Only the tangent reads the low part.
        let precise = DoubleDouble::product(k, x.builder().real(-HALF_PI[1])).plus(first);
        let low = (precise.high - high) + k.neg_mul_add(HALF_PI[2], precise.low);
        Self { quadrant: shifted.to_bits() << 62, r: DoubleDouble { high, low } }
    }

    fn sin(self) -> Real<'b> {
        let (sine, cosine) = self.sin_cos_of_r();
        self.is_odd().select(cosine, sine).times_sign_of(self.quadrant.to_real())
    }

    fn cos(self) -> Real<'b> {
        let (sine, cosine) = self.sin_cos_of_r();
        self.is_odd().select(sine, cosine).times_sign_of((self.quadrant + QUARTER_TURN).to_real())
    }

    fn sin_cos_of_r(self) -> (Real<'b>, Real<'b>) {
        let square = self.r.high * self.r.high;
        (odd_series(self.r.high, &coefficients::SIN), square.mul_add(cosine_series(square), 1.0))
    }

    /// A plain quotient would add up the roundings of r, the sine and the cosine, so this keeps their low parts.
    fn tan(self) -> Real<'b> {
        let DoubleDouble { high: r, low } = self.r;
        let square = r * r;
        let sine_tail = (r * square).mul_add(polynomial(square, &coefficients::SIN), low * square.mul_add(-0.5, 1.0));
        let sine = DoubleDouble::ordered_sum(r, sine_tail);
        let cosine_tail = r.neg_mul_add(low, square * cosine_series(square));
        let cosine = DoubleDouble::ordered_sum(r.builder().real(1.0), cosine_tail);

        let is_odd = self.is_odd();
        let choose = |odd: DoubleDouble<'b>, even: DoubleDouble<'b>| DoubleDouble {
            high: is_odd.select(odd.high, even.high),
            low: is_odd.select(odd.low, even.low),
        };
        let (above, below) = (choose(cosine, sine), choose(sine, cosine));
        let inverse = 1.0 / below.high;
        let quotient = above.high * inverse;
        let residual = quotient.neg_mul_add(below.high, above.high) + quotient.neg_mul_add(below.low, above.low);
        (residual.mul_add(inverse, quotient).to_bits() ^ (self.quadrant << 1)).to_real()
    }

    /// As a float, the quadrant is 0, 2, −0 or −2.
    fn is_odd(self) -> Mask<'b> {
        self.quadrant.to_real().ne(0.0)
    }
}

/// (cos r − 1) / r²
fn cosine_series(square: Real) -> Real {
    square.mul_add(polynomial(square, &coefficients::COS), -0.5)
}
