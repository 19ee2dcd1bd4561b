//! Samples the stochastic events. One fires when the integral of their total rate has used up an exponential variate.

use hypec_ir::{Accuracy, SlotId};
use hypec_lanes::{Mask, Real};

use crate::context::Context;
use crate::controllers::pick;
use crate::evaluate::Evaluator;
use crate::exponential_sum::{ExponentialSum, Exponentials};
use crate::layout::NO_EVENT;
use crate::polynomial::Polynomial;
use crate::roots;
use crate::status::{Difficulty, Status, Statuses};
use crate::taylor::Expansion;

/// The error in the time of a jump is about the square of Newton's last correction, which is at most this share of it.
const EXACT_CORRECTION: f64 = 1e-8;
/// For a hazard that is a series, the share is this times the root of the relative tolerance.
const SERIES_CORRECTION: f64 = 0.1;

/// The stochastic events over one step.
pub struct Jumps<'b> {
    /// Of those whose rates are constant between events.
    propensities: Vec<(f64, Real<'b>)>,
    constant_rate: Real<'b>,
    /// What is left of the variate as time goes on, but for the rates that have closed forms.
    pub remainder: Polynomial<'b>,
    closed_forms: Vec<ExponentialSum<'b>>,
}

impl<'b> Jumps<'b> {
    /// `None` if there are no such events.
    pub fn new(
        cx: &Context<'b>,
        expansion: &mut Expansion<'_, 'b>,
        exponentials: &Exponentials<'b>,
        mask: Mask<'b>,
        statuses: &mut Statuses<'b>,
    ) -> Option<Self> {
        if cx.plan.jumps.is_empty() && cx.methods.hazard.members.is_empty() {
            return None;
        }
        let is_used_up = cx.get(cx.layout.variate).le(0.0);
        cx.set_where(is_used_up, cx.layout.variate, cx.layout.generators.variates.exponential(cx.builder, is_used_up));
        let variate = cx.get(cx.layout.variate);

        let (propensities, total) = propensities(cx, &mut expansion.values, mask, statuses);
        let remainder = match cx.methods.hazard.series {
            Some((rate, _)) => {
                expansion.integral(variate, rate, -1.0).map(|k, term| if k == 1 { term - total } else { term })
            }
            None => Polynomial::new(vec![variate, -total]),
        };
        let closed_forms = cx.methods.hazard.closed_forms.iter().map(|it| ExponentialSum::new(cx, it, exponentials));
        Some(Self { propensities, constant_rate: total, remainder, closed_forms: closed_forms.collect() })
    }

    /// What is left of the variate after a time.
    pub fn left_after(&self, time: Real<'b>) -> Real<'b> {
        self.closed_forms.iter().fold(self.remainder.value(time), |left, rate| left - rate.integral(time))
    }

    /// The total of the rates that are constant between events.
    pub fn constant_rate(&self) -> Real<'b> {
        self.constant_rate
    }

    /// Where the step of the lanes of the mask ends, if it could go on to `length`, and whether that is at a jump.
    pub fn first(&self, cx: &Context<'b>, mask: Mask<'b>, length: Real<'b>) -> (Real<'b>, Mask<'b>) {
        let (variate, degree) = (self.remainder.coefficient(0), self.remainder.degree());
        let slope = self.slope_after(self.remainder.coefficient(1), cx.real(0.0));
        let linear_time = variate / slope.abs();
        if degree == 1 && self.closed_forms.is_empty() {
            return (linear_time.min(length), linear_time.lt(length));
        }
        let is_exact = cx.methods.hazard.series.is_none_or(|series| series.1 == Accuracy::Exact);
        let length = if is_exact && degree > 2 {
            // The variate must not set the length of a step, so a typical one stands in for it.
            self.remainder.map(|k, term| if k == 0 { cx.real(1.0) } else { term }).natural_length().min(length)
        } else {
            length
        };
        // No rate is negative before that length, so the remainder only falls.
        let last = self.left_after(length);
        let jumps = mask & last.lt(0.0);
        // The first guess is the root of the parabola with that start, slope and end. Exponentials may be too far from one.
        let square = if degree == 2 {
            self.remainder.coefficient(2)
        } else {
            slope.neg_mul_add(length, last - variate) / (length * length)
        };
        let of_parabola =
            (variate + variate) / ((square * -4.0).mul_add(variate, slope * slope).max(0.0).sqrt() - slope);
        let guess = if self.closed_forms.is_empty() { of_parabola } else { linear_time }.max(0.0).min(length);
        if degree == 2 && self.closed_forms.is_empty() {
            return (jumps.select(guess, length), jumps);
        }
        let precision =
            if is_exact { EXACT_CORRECTION } else { (SERIES_CORRECTION * cx.options.rtol.sqrt()).min(1e-3) };
        let at = |time| [self.left_after(time), self.slope_after(self.remainder.expanded_at::<2>(time)[1], time)];
        (jumps.select(roots::falling_root(at, jumps, [guess, length], precision), length), jumps)
    }

    /// The slope of what is left after a time, given that of the remainder.
    fn slope_after(&self, slope: Real<'b>, time: Real<'b>) -> Real<'b> {
        self.closed_forms.iter().fold(slope, |slope, rate| slope - rate.rough_value(time))
    }

    /// The number of the event that fires in the lanes of the mask, by the rates at the end of the step.
    pub fn choose(&self, cx: &Context<'b>, mask: Mask<'b>, at_end: &mut Evaluator<'_, 'b>) -> Real<'b> {
        let members = cx.methods.hazard.members.iter();
        let varying = members.map(|&(event, rate)| (event.index() as f64, at_end.number(rate).max(0.0)));
        let rates: Vec<(f64, Real)> = self.propensities.iter().copied().chain(varying).collect();
        let chosen = by_rate(cx, mask, &rates);
        if cx.methods.hazard.members.is_empty() {
            return chosen;
        }
        rates.iter().fold(cx.real(0.0), |total, rate| total + rate.1).gt(0.0).select(chosen, NO_EVENT)
    }
}

/// Each jump's number and propensity, and their total. Hands over the lanes of the mask in which one is out of range.
fn propensities<'b>(
    cx: &Context<'b>,
    values: &mut Evaluator<'_, 'b>,
    mask: Mask<'b>,
    statuses: &mut Statuses<'b>,
) -> (Vec<(f64, Real<'b>)>, Real<'b>) {
    let all: Vec<(f64, Real)> =
        cx.plan.jumps.iter().map(|it| (it.event.index() as f64, values.number(it.propensity))).collect();
    let total = all.iter().fold(cx.real(0.0), |total, propensity| total + propensity.1);
    let least = all.iter().map(|propensity| propensity.1).reduce(Real::min).unwrap_or(total);
    // An infinite or NaN total makes this NaN.
    statuses.hand_over(mask & !total.mul_add(0.0, least).ge(0.0), Difficulty::OutOfRange);
    (all, total)
}

fn by_rate<'b>(cx: &Context<'b>, mask: Mask<'b>, rates: &[(f64, Real<'b>)]) -> Real<'b> {
    match *rates {
        [(only, _)] => cx.real(only),
        _ => pick(cx.layout.generators.jumps.uniform(cx.builder, mask), rates.iter().copied()),
    }
}

/// Where nothing flows and no timer runs, every step ends at a jump or at the limit, so none leaves part of a variate
/// for the next. This is then Gillespie's direct method as it stands. Gives the step's length, the lanes that jump, and
/// the number of each one's event.
pub fn direct_method<'b>(
    cx: &Context<'b>,
    mask: Mask<'b>,
    statuses: &mut Statuses<'b>,
) -> (Real<'b>, Mask<'b>, Real<'b>) {
    let (propensities, total) = propensities(cx, &mut Evaluator::new(cx), mask, statuses);
    let (now, limit, always) = (cx.slot(SlotId::TIME), cx.get(cx.layout.limit), cx.builder.truth(true));
    let then = now + cx.layout.generators.variates.exponential(cx.builder, always) / total.abs();
    let (moves, is_in_time) = (mask & statuses.running(), then.lt(limit));
    statuses.raise(moves & !is_in_time, Status::AtLimit);
    cx.set_slot(moves, SlotId::TIME, then.min(limit));
    (cx.slot(SlotId::TIME) - now, moves & is_in_time, by_rate(cx, always, &propensities))
}
