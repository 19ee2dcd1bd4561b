//! Finds where a polynomial first reaches zero, and how high one gets, without passing over any excursion.
//!
//! Both searches advance conservatively. A bound on the second derivative over the step puts a parabola under the
//! polynomial, which cannot reach zero before that parabola does. Near a simple root this converges quadratically, as
//! Newton's method does, and always from the near side.

use hypec_lanes::{Mask, Real};

use crate::polynomial::Polynomial;

/// After so many advances the step ends where the search stands, and the next one has tighter bounds.
const MOST_ADVANCES: f64 = 24.0;

/// A polynomial that is not negative at the start of a step, with bounds over that step.
#[derive(Clone)]
pub struct Bounded<'b> {
    pub polynomial: Polynomial<'b>,
    /// The second derivative is at least minus this, which is not negative.
    pub fall: Real<'b>,
    /// The size of the second derivative is at most this.
    pub bend: Real<'b>,
    /// A turn this near zero is a grazing root. `None` if those do not matter.
    pub margin: Option<Real<'b>>,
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

/// What the variable for a search's ending holds.
#[derive(Clone, Copy)]
enum Ending {
    Clear,
    Root,
    Grazing,
    Unfinished,
}

impl Ending {
    fn code(self) -> f64 {
        f64::from(self as u8)
    }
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
    (slope * slope).le(bend * (margin * 16.0))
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
    lowest.le(margin * 4.0) & (slope.lt(0.0) | fall.gt(0.0))
}

impl<'b> Bounded<'b> {
    /// Searches the lanes of the mask up to `end`, and finds a root to a relative `precision`. The curve is known to be
    /// positive up to `from`, wherever that is not 0.
    pub fn first_root(&self, mask: Mask<'b>, from: Real<'b>, end: Real<'b>, precision: f64) -> Finding<'b> {
        let builder = end.builder();
        let [time, ending, advances] = [0.0; 3].map(|zero| builder.local(builder.real(zero)));
        // The time of the last advance, if the curve was then falling gently within its margin.
        let near_at = builder.local(builder.real(f64::NAN));
        let advance = |value: Real<'b>, slope: Real<'b>, least: Real<'b>| {
            let (now, value, falls) = (builder.get(time), value.max(0.0), slope.lt(0.0));
            let stride = safe_stride(value, slope, self.fall).max(least);
            let (next, count) = (now + stride, builder.get(advances) + 1.0);
            let is_within = next.lt(end);
            let is_root = is_within & falls & (self.bend * stride * stride).le(slope * next * -precision);
            let is_spent = is_within & !is_root & count.ge(MOST_ADVANCES);
            let mut code =
                is_root.select(Ending::Root.code(), is_spent.select(Ending::Unfinished.code(), Ending::Clear.code()));
            let (mut next, mut goes_on) = (next.min(end), is_within & !is_root & !is_spent);
            if let Some(margin) = self.margin {
                let is_near = falls & value.le(margin * 4.0) & is_gentle(slope, self.bend, margin);
                let has_turned = !falls & !builder.get(near_at).is_nan();
                let grazes = is_near & (is_root | is_spent);
                code = (has_turned | grazes).select(Ending::Grazing.code(), code);
                next = has_turned.select(builder.get(near_at), grazes.select(now, next));
                // A curve that is near has to be seen at the end too, in case it turns before that.
                goes_on = !has_turned & (goes_on | is_near & !is_within & now.lt(end));
                builder.set(near_at, is_near.select(now, f64::NAN));
            }
            builder.set(time, next);
            builder.set(ending, code);
            builder.set(advances, count);
            goes_on
        };
        let is_open = mask & advance(self.polynomial.coefficient(0), self.polynomial.coefficient(1), from);
        builder.while_any(is_open, || {
            let [value, slope] = self.polynomial.expanded_at(builder.get(time));
            advance(value, slope, builder.real(0.0))
        });
        let ends_as = |kind: Ending| mask & builder.get(ending).eq(kind.code());
        Finding {
            time: builder.get(time),
            is_root: ends_as(Ending::Root),
            is_grazing: ends_as(Ending::Grazing),
            is_unfinished: ends_as(Ending::Unfinished),
        }
    }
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
            let count = builder.get(advances) + 1.0;
            builder.set(highest, best);
            builder.set(time, next);
            builder.set(advances, count);
            next.lt(length) & count.lt(MOST_ADVANCES)
        });
    });
    (builder.get(highest), searches.select(builder.get(time).min(length), length))
}
