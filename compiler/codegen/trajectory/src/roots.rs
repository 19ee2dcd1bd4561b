//! Finds where a polynomial first reaches zero, and how high one gets, without passing over any excursion.
//!
//! A curve that may turn is searched by conservative advancement. A bound on the second derivative over the step puts a parabola under the
//! polynomial, which cannot reach zero before that parabola does. Near a simple root this converges quadratically, as
//! Newton's method does, and always from the near side.

use hypec_lanes::{Mask, Real};

use crate::polynomial::Polynomial;

/// After so many advances the step ends where the search stands, and the next one has tighter bounds.
const MOST_ADVANCES: f64 = 24.0;
/// A curve within so many margins of zero is near it. A turn within one margin is always seen from there.
const NEAR: f64 = 4.0;
/// A curve whose slope squared is more than this times its bend and its margin goes on for several margins.
const GENTLE: f64 = 16.0;
/// Enough for bisection to find any root.
const MOST_NEWTON_STEPS: f64 = 64.0;

/// A polynomial that is not negative at the start of a step, with bounds over that step.
#[derive(Clone)]
pub struct Bounded<'b> {
    pub polynomial: Polynomial<'b>,
    /// The second derivative is at least minus this, which is not negative.
    pub fall: Real<'b>,
    /// The size of the second derivative is at most this.
    pub bend: Real<'b>,
    /// A turn this near zero is a grazing root.
    pub margin: Real<'b>,
}

/// How a search ended in each lane. Where none of the masks holds, there is no root.
pub struct Finding<'b> {
    pub time: Real<'b>,
    pub is_root: Mask<'b>,
    /// A grazing root may follow that time.
    pub is_grazing: Mask<'b>,
    /// There is no root before that time, and the search got no further.
    pub is_unfinished: Mask<'b>,
}

/// The bounds `fall` and `bend` on a polynomial times a sign, over a length.
pub fn curvature<'b>(polynomial: &Polynomial<'b>, sign: Real<'b>, length: Real<'b>) -> (Real<'b>, Real<'b>) {
    let start = polynomial.coefficient(2) * 2.0;
    if polynomial.degree() < 3 {
        return ((-(start * sign)).max(0.0), start.abs());
    }
    let change = polynomial.tail(3, length, |k| k * (k - 1)) * length;
    (start.neg_mul_add(sign, change).max(0.0), start.abs() + change)
}

/// Whether a slope at a root is too gentle to be sure that the curve goes on past its margin.
pub fn is_gentle<'b>(slope: Real<'b>, bend: Real<'b>, margin: Real<'b>) -> Mask<'b> {
    (slope * slope).le(bend * (margin * GENTLE))
}

/// False where the bounds alone show that a curve with this start stays clear of zero, and of its margin.
pub fn may_reach_zero<'b>(
    start: Real<'b>,
    slope: Real<'b>,
    fall: Real<'b>,
    margin: Real<'b>,
    length: Real<'b>,
) -> Mask<'b> {
    let lowest = (fall * 0.5).neg_mul_add(length, slope).mul_add(length, start);
    lowest.le(margin * NEAR) & (slope.lt(0.0) | fall.gt(0.0))
}

impl<'b> Bounded<'b> {
    /// Searches up to `end`, and finds a root to a relative `precision`. The curve is known to be positive up to `from`.
    pub fn first_root(&self, from: Real<'b>, end: Real<'b>, precision: f64) -> Finding<'b> {
        let (builder, [start, slope]) = (end.builder(), [0, 1].map(|k| self.polynomial.coefficient(k)));
        let (gentle, near) = (self.bend * (self.margin * GENTLE), self.margin * NEAR);
        let is_near = |value: Real<'b>, slope: Real<'b>| slope.lt(0.0) & value.le(near) & (slope * slope).le(gentle);
        let has_converged = |stride: Real<'b>, slope: Real<'b>, time: Real<'b>| {
            (self.bend * (1.0 / precision) * stride * stride).le(-(slope * time))
        };

        // Nearly every search ends in this short loop, which leaves a curve as soon as it is near its margin.
        let starts_near = is_near(start, slope);
        let first = starts_near.select(0.0, safe_stride(start, slope, self.fall).max(from));
        let [time, is_unsettled, count] = [first, starts_near.to_real(), builder.real(0.0)].map(|it| builder.local(it));
        builder.while_any(!starts_near & first.lt(end), || {
            let (now, [value, slope]) = (builder.get(time), self.polynomial.expanded_at(builder.get(time)));
            let doubled = (value + value).max(0.0);
            // Rounding must not lengthen the stride of a curve that rises, where this difference cancels.
            let stride = doubled / doubled.mul_add(self.fall, slope * slope).sqrt().mul_add(1.0 + 1e-15, -slope);
            let stops_short = is_near(value, slope) | builder.count(count).gt(MOST_ADVANCES);
            let next = stops_short.select(now, now + stride.max(0.0));
            builder.set(time, next);
            builder.set(is_unsettled, stops_short.to_real());
            !stops_short & next.lt(end) & !has_converged(stride, slope, next)
        });

        // A curve that is near its margin is followed until it is seen to turn, to cross, or to go on to the end.
        let [near_at, is_grazing, is_unfinished] = [f64::NAN, 0.0, 0.0].map(|it| builder.local(builder.real(it)));
        let count = builder.local(builder.real(0.0));
        builder.while_any(builder.get(is_unsettled).ne(0.0), || {
            let (now, [value, slope]) = (builder.get(time), self.polynomial.expanded_at(builder.get(time)));
            let stride = safe_stride(value.max(0.0), slope, self.fall);
            let (next, is_near) = (now + stride, is_near(value, slope));
            let is_root = next.lt(end) & has_converged(stride, slope, next);
            let is_spent = next.lt(end) & !is_root & builder.count(count).gt(MOST_ADVANCES);
            let (has_turned, crosses) = (slope.ge(0.0) & !builder.get(near_at).is_nan(), is_near & (is_root | is_spent));
            builder.set(time, has_turned.select(builder.get(near_at), crosses.select(now, next.min(end))));
            builder.set(near_at, is_near.select(now, f64::NAN));
            builder.set(is_grazing, (has_turned | crosses).to_real());
            builder.set(is_unfinished, (is_spent & !has_turned & !crosses).to_real());
            !has_turned & !is_root & !is_spent & (next.lt(end) | is_near & now.lt(end))
        });
        let [is_grazing, is_unfinished] = [is_grazing, is_unfinished].map(|flag| builder.get(flag).ne(0.0));
        let time = builder.get(time);
        Finding { time, is_root: time.lt(end) & !is_grazing & !is_unfinished, is_grazing, is_unfinished }
    }
}

/// The root of a polynomial that falls from a positive start to `last`, which is not positive, over a length. This is
/// Newton's method within a bracket, until a correction is below a share `precision` of the time.
pub fn falling_root<'b>(polynomial: &Polynomial<'b>, mask: Mask<'b>, (length, last): (Real<'b>, Real<'b>), precision: f64) -> Real<'b> {
    let (builder, [start, slope]) = (length.builder(), [0, 1].map(|k| polynomial.coefficient(k)));
    // The first guess is the root of the parabola with that start, slope and end.
    let square = match polynomial.degree() {
        2 => polynomial.coefficient(2),
        _ => slope.neg_mul_add(length, last - start) / (length * length),
    };
    let guess = (start + start) / ((square * -4.0).mul_add(start, slope * slope).max(0.0).sqrt() - slope);
    if polynomial.degree() == 2 {
        return guess.max(0.0).min(length);
    }
    let [time, low, high, count] = [guess.max(0.0).min(length), builder.real(0.0), length, builder.real(0.0)].map(|it| builder.local(it));
    builder.while_any(mask, || {
        let (now, [value, slope]) = (builder.get(time), polynomial.expanded_at(builder.get(time)));
        let (is_short, correction) = (value.gt(0.0), value / slope);
        let (from, to) = (is_short.select(now, builder.get(low)), is_short.select(builder.get(high), now));
        let is_bracketed = (now - correction).ge(from) & (now - correction).le(to);
        builder.set_temporary(low, from);
        builder.set_temporary(high, to);
        builder.set(time, is_bracketed.select(now - correction, (from + to) * 0.5));
        !(is_bracketed & correction.abs().le(now * precision)) & builder.count(count).lt(MOST_NEWTON_STEPS)
    });
    builder.get(time)
}

/// When `value + slope * t - fall * t² / 2` reaches zero, in the form that does not cancel. It is infinite or NaN if
/// that never happens.
fn safe_stride<'b>(value: Real<'b>, slope: Real<'b>, fall: Real<'b>) -> Real<'b> {
    let doubled = value + value;
    let sum = slope.mul_add(slope, doubled * fall).sqrt() + slope.abs();
    let rises = slope.gt(0.0);
    let stride = rises.select(sum, doubled) / rises.select(fall, sum);
    stride.min(f64::INFINITY)
}

/// For a polynomial that starts at zero with no slope: its first term that is not zero, and a time up to which it keeps
/// the sign of that term.
pub fn leading_term<'b>(polynomial: &Polynomial<'b>, length: Real<'b>) -> (Real<'b>, Real<'b>) {
    let zero = length.builder().real(0.0);
    let (mut leading, mut beyond, mut tail) = (zero, zero, zero);
    for &coefficient in polynomial.coefficients().iter().skip(2).rev() {
        let counts = coefficient.ne(0.0);
        (leading, beyond) = (counts.select(coefficient, leading), counts.select(tail, beyond));
        tail = tail.mul_add(length, coefficient.abs());
    }
    (leading, leading.abs() * 0.5 / beyond)
}

/// The larger of `best` and the polynomial's highest value up to a time, in the lanes of the mask. That time is
/// `length`, unless the search got no further. A peak that may beat the best by no more than a share `precision` of
/// the curve's size is not looked for.
pub fn highest<'b>(
    polynomial: &Polynomial<'b>,
    mask: Mask<'b>,
    best: Real<'b>,
    length: Real<'b>,
    precision: f64,
) -> (Real<'b>, Real<'b>) {
    let builder = best.builder();
    let (start, slope) = (polynomial.coefficient(0), polynomial.coefficient(1));
    let (rise, bend) = curvature(polynomial, builder.real(-1.0), length);
    let is_monotone = slope.abs().ge(bend * length);
    let may_beat = may_reach_zero(best - start, -slope, rise, builder.real(0.0), length);
    let [time, advances] = [0.0; 2].map(|zero| builder.local(builder.real(zero)));
    let (highest, searches) = (builder.local(best), mask & !is_monotone & may_beat);
    builder.if_any(searches, || {
        let jerk = polynomial.tail(3, length, |k| k * (k - 1) * (k - 2));
        let margin = (start.abs() + polynomial.excursion(length).min(best.abs().max(slope * slope / bend))) * precision;
        builder.while_any(searches, || {
            let [value, slope, half_bend] = polynomial.expanded_at(builder.get(time));
            let best = value.max(builder.get(highest));
            // The curve cannot turn within the first of these, nor beat the best within the second.
            let to_turn = safe_stride(slope.abs(), (half_bend * 2.0).times_sign_of(slope), jerk);
            let to_beat = safe_stride(best - value + margin, -slope, rise);
            let next = builder.get(time) + slope.ne(0.0).select(to_turn, 0.0).max(to_beat);
            builder.set(highest, best);
            builder.set(time, next);
            next.lt(length) & builder.count(advances).lt(MOST_ADVANCES)
        });
    });
    (builder.get(highest), searches.select(builder.get(time).min(length), length))
}
