//! Finds where a curve first reaches zero, and how high one gets, without passing over any excursion.
//!
//! A curve that may turn is searched by conservative advancement. A bound on its second derivative puts a parabola
//! under it, and it cannot reach zero before that parabola does. Near a simple root this converges quadratically, as
//! Newton's method does, and always from the near side.

use hypec_lanes::{Mask, Real};

/// After so many advances the step ends where the search stands, and the next one has tighter bounds.
const MOST_ADVANCES: f64 = 24.0;
/// A curve within so many margins of zero is near it. A turn within one margin is always seen from there.
pub const NEAR: f64 = 4.0;
/// A curve whose slope squared is more than this times its bend and its margin goes on for several margins.
const GENTLE: f64 = 16.0;
/// The relative error in the time of a root.
const PRECISION: f64 = 2.0 * f64::EPSILON;
/// Enough for bisection to find any root.
const MOST_NEWTON_STEPS: f64 = 64.0;

/// A curve at one time, with bounds from then to the end of the step. What a search does not read is never computed.
#[derive(Clone, Copy)]
pub struct Point<'b> {
    pub value: Real<'b>,
    pub slope: Real<'b>,
    pub second: Real<'b>,
    /// The second derivative lies between `-fall` and `rise`, neither of which is negative.
    pub fall: Real<'b>,
    pub rise: Real<'b>,
    /// Bounds on the sizes of the second and the third derivative.
    pub bend: Real<'b>,
    pub jerk: Real<'b>,
}

/// A curve that is not negative at the start of a step.
pub struct Search<'b, F> {
    pub start: Point<'b>,
    /// Gives it at any other time.
    pub at: F,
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

impl<'b> Point<'b> {
    /// Whether its slope is too gentle to be sure that a curve at zero goes on past its margin.
    pub fn is_gentle(self, margin: Real<'b>) -> Mask<'b> {
        (self.slope * self.slope).le(self.bend * (margin * GENTLE))
    }

    /// False where the bounds alone show that the curve stays clear of zero, and of its margin, for a length.
    pub fn may_reach_zero(self, margin: Real<'b>, length: Real<'b>) -> Mask<'b> {
        let lowest = (self.fall * 0.5).neg_mul_add(length, self.slope).mul_add(length, self.value);
        lowest.le(margin * NEAR) & (self.slope.lt(0.0) | self.fall.gt(0.0))
    }

    fn has_converged(self, stride: Real<'b>, time: Real<'b>) -> Mask<'b> {
        (self.bend * (-1.0 / PRECISION) * stride * stride).ge(self.slope * time)
    }
}

impl<'b, F: Fn(Real<'b>) -> Point<'b>> Search<'b, F> {
    /// Searches the lanes of the mask up to `end`. The curve is known to be positive up to `from`.
    pub fn first_root(&self, mask: Mask<'b>, from: Real<'b>, end: Real<'b>) -> Finding<'b> {
        let (builder, Point { value, slope, fall, .. }) = (end.builder(), self.start);
        // Constants of the loops are best recorded before them.
        let _ = (self.is_near(self.start), self.start.has_converged(from, from));

        // Nearly every search ends in this short loop, which leaves a curve as soon as it is near its margin.
        let starts_near = mask & self.is_near(self.start);
        let first = starts_near.select(0.0, safe_stride(value, slope, fall).max(from));
        let [time, is_unsettled, count] = [first, starts_near.to_real(), builder.real(0.0)].map(|it| builder.local(it));
        builder.while_any(mask & !starts_near & first.lt(end), || {
            let (now, point) = (builder.get(time), (self.at)(builder.get(time)));
            let doubled = (point.value + point.value).max(0.0);
            let root = doubled.mul_add(point.fall, point.slope * point.slope).sqrt();
            // Rounding must not lengthen the stride of a curve that rises, where this difference cancels.
            let stride = (doubled / root.mul_add(1.0 + 1e-15, -point.slope)).max(0.0);
            let stops_short = self.is_near(point) | builder.count(count).gt(MOST_ADVANCES);
            let next = stops_short.select(now, now + stride);
            builder.set(time, next);
            builder.set(is_unsettled, stops_short.to_real());
            !stops_short & next.lt(end) & !point.has_converged(stride, next)
        });

        // A curve that is near its margin is followed until it is seen to turn, to cross, or to go on to the end.
        let [near_at, is_grazing, is_unfinished, count] =
            [f64::NAN, 0.0, 0.0, 0.0].map(|it| builder.local(builder.real(it)));
        builder.while_any(builder.get(is_unsettled).ne(0.0), || {
            let (now, point) = (builder.get(time), (self.at)(builder.get(time)));
            let stride = safe_stride(point.value.max(0.0), point.slope, point.fall);
            let (next, is_near) = (now + stride, self.is_near(point));
            let is_root = next.lt(end) & point.has_converged(stride, next);
            let is_spent = next.lt(end) & !is_root & builder.count(count).gt(MOST_ADVANCES);
            let has_turned = point.slope.ge(0.0) & !builder.get(near_at).is_nan();
            let crosses = is_near & (is_root | is_spent);
            builder.set(time, has_turned.select(builder.get(near_at), crosses.select(now, next.min(end))));
            builder.set(near_at, is_near.select(now, f64::NAN));
            builder.set(is_grazing, (has_turned | crosses).to_real());
            builder.set(is_unfinished, (is_spent & !has_turned & !crosses).to_real());
            !has_turned & !is_root & !is_spent & (next.lt(end) | is_near & now.lt(end))
        });
        let [is_grazing, is_unfinished] = [is_grazing, is_unfinished].map(|flag| builder.get(flag).ne(0.0));
        let time = builder.get(time);
        Finding { time, is_root: mask & time.lt(end) & !is_grazing & !is_unfinished, is_grazing, is_unfinished }
    }

    fn is_near(&self, point: Point<'b>) -> Mask<'b> {
        point.slope.lt(0.0) & point.value.le(self.margin * NEAR) & point.is_gentle(self.margin)
    }
}

/// When `value + slope * t - fall * t² / 2` reaches zero, in the form that does not cancel. It is infinite if that
/// never happens, and 0 if there is neither a value nor a slope.
fn safe_stride<'b>(value: Real<'b>, slope: Real<'b>, fall: Real<'b>) -> Real<'b> {
    let doubled = value + value;
    let sum = slope.mul_add(slope, doubled * fall).sqrt() + slope.abs();
    let rises = slope.gt(0.0);
    // The quotient is NaN where both are 0, which `max` turns into 0.
    (rises.select(sum, doubled) / rises.select(fall.abs(), sum)).max(0.0)
}

/// The root of a function that only falls, from a positive start, and is not positive at `length`. `at` gives its value
/// and slope. This is Newton's method within a bracket, until a correction is below a share `precision` of the time.
pub fn falling_root<'b>(
    at: impl Fn(Real<'b>) -> [Real<'b>; 2],
    mask: Mask<'b>,
    [guess, length]: [Real<'b>; 2],
    precision: f64,
) -> Real<'b> {
    let (builder, zero) = (length.builder(), length.builder().real(0.0));
    let [time, low, high, count] = [guess, zero, length, zero].map(|it| builder.local(it));
    builder.while_any(mask, || {
        let (now, [value, slope]) = (builder.get(time), at(builder.get(time)));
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

/// The larger of `best` and a curve's highest value up to a time, in the lanes of the mask. That time is `length`,
/// unless the search got no further. A peak that may beat the best by no more than the margin is not looked for, nor
/// is the value at the end.
pub fn highest<'b>(
    curve: &Search<'b, impl Fn(Real<'b>) -> Point<'b>>,
    mask: Mask<'b>,
    best: Real<'b>,
    length: Real<'b>,
) -> (Real<'b>, Real<'b>) {
    let (builder, start) = (best.builder(), curve.start);
    let is_monotone = start.slope.abs().ge(start.bend * length);
    let shortfall = Point { value: best - start.value, slope: -start.slope, fall: start.rise, ..start };
    let searches = mask & !is_monotone & shortfall.may_reach_zero(builder.real(0.0), length);
    let [highest, time, count] = [best, builder.real(0.0), builder.real(0.0)].map(|it| builder.local(it));
    builder.while_any(searches, || {
        let Point { value, slope, second, rise, jerk, .. } = (curve.at)(builder.get(time));
        let best = value.max(builder.get(highest));
        // The curve cannot turn within the first of these, nor beat the best within the second.
        let to_turn = safe_stride(slope.abs(), slope.lt(0.0).select(-second, second), jerk);
        let to_beat = safe_stride(best - value + curve.margin + f64::MIN_POSITIVE, -slope, rise);
        let next = builder.get(time) + to_turn.max(to_beat);
        builder.set(highest, best);
        builder.set(time, next);
        next.lt(length) & builder.count(count).lt(MOST_ADVANCES)
    });
    (builder.get(highest), searches.select(builder.get(time).min(length), length))
}
