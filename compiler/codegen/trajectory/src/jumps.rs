//! Samples the stochastic events. One fires when the integral of their total rate has used up an exponential variate.

use hypec_ir::{Accuracy, SlotId};
use hypec_lanes::{Mask, Real};

use crate::context::Context;
use crate::controllers::pick;
use crate::evaluate::Evaluator;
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
    /// What is left of the variate as time goes on.
    pub remainder: Polynomial<'b>,
}

impl<'b> Jumps<'b> {
    /// `None` if there are no such events.
    pub fn new(
        cx: &Context<'b>,
        expansion: &mut Expansion<'_, 'b>,
        mask: Mask<'b>,
        statuses: &mut Statuses<'b>,
    ) -> Option<Self> {
        if cx.plan.jumps.is_empty() && cx.methods.hazard.is_none() {
            return None;
        }
        let is_used_up = cx.get(cx.layout.variate).le(0.0);
        cx.set_where(is_used_up, cx.layout.variate, cx.layout.generators.variates.exponential(cx.builder, is_used_up));
        let variate = cx.get(cx.layout.variate);

        let (propensities, total) = propensities(cx, &mut expansion.values, mask, statuses);
        let remainder = match &cx.methods.hazard {
            Some(hazard) => {
                expansion.integral(variate, hazard.rate, -1.0).map(|k, term| if k == 1 { term - total } else { term })
            }
            None => Polynomial::new(vec![variate, -total]),
        };
        Some(Self { propensities, constant_rate: total, remainder })
    }

    /// The total of the rates that are constant between events.
    pub fn constant_rate(&self) -> Real<'b> {
        self.constant_rate
    }

    /// Where the step of the lanes of the mask ends, if it could go on to `length`, and whether that is at a jump.
    pub fn first(&self, cx: &Context<'b>, mask: Mask<'b>, length: Real<'b>) -> (Real<'b>, Mask<'b>) {
        if self.remainder.degree() == 1 {
            let time = self.remainder.coefficient(0) / self.remainder.coefficient(1).abs();
            return (time.min(length), time.lt(length));
        }
        let is_exact = cx.methods.hazard.as_ref().is_some_and(|hazard| hazard.accuracy == Accuracy::Exact);
        let length = if is_exact && self.remainder.degree() > 2 {
            // The variate must not set the length of a step, so a large one stands in for it.
            self.remainder.map(|k, term| if k == 0 { cx.real(1.0) } else { term }).natural_length().min(length)
        } else {
            length
        };
        // No rate is negative before that length, so the remainder only falls.
        let last = self.remainder.value(length);
        let precision = if is_exact { EXACT_CORRECTION } else { (SERIES_CORRECTION * cx.options.rtol.sqrt()).min(1e-3) };
        let jumps = mask & last.lt(0.0);
        (jumps.select(roots::falling_root(&self.remainder, jumps, (length, last), precision), length), jumps)
    }

    /// The number of the event that fires in the lanes of the mask, by the rates at the end of the step.
    pub fn choose(&self, cx: &Context<'b>, mask: Mask<'b>, at_end: &mut Evaluator<'_, 'b>) -> Real<'b> {
        let members = cx.methods.hazard.iter().flat_map(|hazard| &hazard.members);
        let varying = members.map(|&(event, rate)| (event.index() as f64, at_end.number(rate).max(0.0)));
        let rates: Vec<(f64, Real)> = self.propensities.iter().copied().chain(varying).collect();
        let chosen = by_rate(cx, mask, &rates);
        if cx.methods.hazard.is_none() {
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
    let all: Vec<(f64, Real)> = cx.plan.jumps.iter().map(|it| (it.event.index() as f64, values.number(it.propensity))).collect();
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
pub fn direct_method<'b>(cx: &Context<'b>, mask: Mask<'b>, statuses: &mut Statuses<'b>) -> (Real<'b>, Mask<'b>, Real<'b>) {
    let (propensities, total) = propensities(cx, &mut Evaluator::new(cx), mask, statuses);
    let (now, limit, always) = (cx.slot(SlotId::TIME), cx.get(cx.layout.limit), cx.builder.truth(true));
    let then = now + cx.layout.generators.variates.exponential(cx.builder, always) / total.abs();
    let (moves, is_in_time) = (mask & statuses.running(), then.lt(limit));
    statuses.raise(moves & !is_in_time, Status::AtLimit);
    cx.set_slot(moves, SlotId::TIME, then.min(limit));
    (cx.slot(SlotId::TIME) - now, moves & is_in_time, by_rate(cx, always, &propensities))
}
