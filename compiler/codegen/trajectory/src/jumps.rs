//! Samples the stochastic events. One fires when the integral of their total rate has used up an exponential variate.

use hypec_ir::Accuracy;
use hypec_lanes::{Mask, Real};

use crate::context::Context;
use crate::controllers::pick;
use crate::evaluate::Evaluator;
use crate::layout::NO_EVENT;
use crate::polynomial::Polynomial;
use crate::roots::{self, Bounded};
use crate::status::{Difficulty, Statuses};
use crate::taylor::Expansion;

/// The relative error in the time of a jump, where the hazard is itself a series.
const SERIES_PRECISION: f64 = 1e-11;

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

        let propensities =
            cx.plan.jumps.iter().map(|it| (it.event.index() as f64, expansion.values.number(it.propensity)));
        let propensities: Vec<(f64, Real)> = propensities.collect();
        let total = propensities.iter().fold(cx.real(0.0), |total, propensity| total + propensity.1);
        let least = propensities.iter().map(|propensity| propensity.1).reduce(Real::min).unwrap_or(total);
        statuses.hand_over(mask & !(least.ge(0.0) & total.lt(f64::INFINITY)), Difficulty::OutOfRange);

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
        let (variate, slope) = (self.remainder.coefficient(0), self.remainder.coefficient(1));
        if self.remainder.degree() == 1 {
            let time = variate / slope.abs();
            return (time.min(length), time.lt(length));
        }
        let is_exact = cx.methods.hazard.as_ref().is_some_and(|hazard| hazard.accuracy == Accuracy::Exact);
        let length = if is_exact && self.remainder.degree() > 2 {
            // The variate must not set the length of a step, so a large one stands in for it.
            self.remainder.map(|k, term| if k == 0 { cx.real(1.0) } else { term }).natural_length().min(length)
        } else {
            length
        };
        let (fall, bend) = roots::curvature(&self.remainder, cx.real(1.0), length);
        let bounded = Bounded { polynomial: self.remainder.clone(), fall, bend, margin: None };
        let precision = if is_exact { 2.0 * f64::EPSILON } else { SERIES_PRECISION };
        let finding = bounded.first_root(mask, cx.real(0.0), length, precision);
        (finding.time, finding.is_root)
    }

    /// The number of the event that fires in the lanes of the mask, by the rates at the end of the step.
    pub fn choose(&self, cx: &Context<'b>, mask: Mask<'b>, at_end: &mut Evaluator<'_, 'b>) -> Real<'b> {
        let members = cx.methods.hazard.iter().flat_map(|hazard| &hazard.members);
        let varying = members.map(|&(event, rate)| (event.index() as f64, at_end.number(rate).max(0.0)));
        let rates: Vec<(f64, Real)> = self.propensities.iter().copied().chain(varying).collect();
        let chosen = match rates[..] {
            [(only, _)] => cx.real(only),
            _ => pick(cx.layout.generators.jumps.uniform(cx.builder, mask), rates.iter().copied()),
        };
        if cx.methods.hazard.is_none() {
            return chosen;
        }
        rates.iter().fold(cx.real(0.0), |total, rate| total + rate.1).gt(0.0).select(chosen, NO_EVENT)
    }
}
