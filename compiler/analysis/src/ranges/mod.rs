//! Interval bounds on the variables along every trajectory, and the events that they show can never fire.
//!
//! The bounds hold for the model's exact solution. Guards are tested with a margin for the integrator's error.

mod evaluator;
mod flow;
mod hybrid;
mod modes;
mod network;

pub(crate) use evaluator::{DEEPEST, Evaluator, Ranges, finite_magnitude, opposite, restore, saved, support};
pub(crate) use hybrid::Hybrid;
pub(crate) use modes::fates_of_edges;

use hypec_model::{AutomatonId, EventId, ExprId, IndexVec, Interval, Model, StateId, Timing, VarId};

use flow::Mover;
use hybrid::Quantity;

/// A guard counts as able to hold if it does this near a range: ten times the integrator's default tolerances.
const RELATIVE_MARGIN: f64 = 1e-5;
const ABSOLUTE_MARGIN: f64 = 1e-8;
/// The work, in nodes evaluated, that an analysis of the network may do: a fraction of a second, and more in proportion
/// to the model.
const BASE_BUDGET: usize = 5_000_000;
const BUDGET_PER_ITEM: usize = 400;
/// A range that resets have pushed out this often is taken to grow for ever.
const MOST_PUSHES: u8 = 12;

/// Why an event does not fire.
#[derive(Clone, Debug, PartialEq)]
pub enum Reason {
    /// The controllers never reach a state that offers it.
    NotOffered,
    /// Its guard cannot hold while the variables that it reads keep to these ranges.
    Guard(Vec<(String, Interval)>),
    /// Its rate cannot be positive while the variables that it reads keep to these ranges.
    Rate(Vec<(String, Interval)>),
}

impl std::fmt::Display for Reason {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        /// More ranges than this would bury the reason.
        const MOST_SHOWN: usize = 4;
        let (fact, ranges) = match self {
            Self::NotOffered => return formatter.write_str("the controllers never come to offer it"),
            Self::Guard(ranges) => ("its guard cannot hold", ranges),
            Self::Rate(ranges) => ("its rate is never positive", ranges),
        };
        formatter.write_str(fact)?;
        let bounded = ranges.iter().filter(|(_, range)| range.low.is_finite() || range.high.is_finite());
        for (index, (name, range)) in bounded.enumerate().take(MOST_SHOWN + 1) {
            let (low, high) = (short(range.low), short(range.high));
            formatter.write_str(if index == 0 { ", as " } else { " and " })?;
            match (range.low.is_finite(), range.high.is_finite()) {
                _ if index == MOST_SHOWN => formatter.write_str("so on"),
                _ if low == high => write!(formatter, "{name} = {low}"),
                (true, true) => write!(formatter, "{low} <= {name} <= {high}"),
                (true, false) => write!(formatter, "{name} >= {low}"),
                (false, _) => write!(formatter, "{name} <= {high}"),
            }?;
        }
        Ok(())
    }
}

/// A bound without the last digits, which hold only room for rounding.
fn short(bound: f64) -> String {
    crate::algebra::literal(format!("{bound:.8e}").parse().unwrap_or(bound))
}

/// What holds at every moment of every trajectory. It is found on the network, in time proportional to its size.
pub struct Invariants<'m> {
    pub(crate) evaluator: Evaluator<'m>,
    pub(crate) ranges: Ranges,
    pub(crate) is_reached: IndexVec<AutomatonId, IndexVec<StateId, bool>>,
    silences: IndexVec<EventId, Option<Reason>>,
    /// How far the bounds that each variable is declared with let it go.
    walls: Ranges,
    /// Only these variables are bounded.
    steers: IndexVec<VarId, bool>,
    movers: Vec<Mover>,
    /// Bounds on each variable's slope, whatever the state. Noise has no bound.
    pub(crate) slopes: Ranges,
}

impl<'m> Invariants<'m> {
    pub fn new(model: &'m Model) -> Self {
        let mut evaluator = Evaluator::new(Hybrid::new(model));
        evaluator.set_budget(budget(model));
        let steers = evaluator.hybrid.steering_variables();
        let steering = || steers.indices().filter(|&variable| steers[variable]);
        let is_still: IndexVec<VarId, bool> = steers.indices().map(|id| evaluator.hybrid.is_still(id)).collect();
        let movers: Vec<_> =
            steering().filter(|&id| !is_still[id]).map(|id| Mover::new(&mut evaluator, id, &is_still)).collect();

        let mut ranges: Ranges = steers.iter().map(|_| Interval::EVERY_NUMBER).collect();
        let mut slopes = ranges.clone();
        steering().for_each(|variable| ranges[variable] = evaluator.allowed(variable, &ranges));
        movers.iter().for_each(|mover| ranges[mover.variable] = mover.room(&mut evaluator, &ranges));
        for variable in steering() {
            if evaluator.hybrid.has_noise(variable) {
                continue;
            }
            slopes[variable] = Interval::point(evaluator.hybrid.variables[variable].drift);
            for influence in evaluator.hybrid.variables[variable].influences.clone() {
                let flows = evaluator.hybrid.flows[influence].clone().into_iter();
                let addend = flows.fold(Interval::EMPTY, |range, flow| range.hull(evaluator.assigned(flow, &ranges)));
                slopes[variable] = slopes[variable] + addend;
            }
        }
        let (is_reached, silences) = Default::default();
        let mut invariants =
            Self { evaluator, walls: ranges.clone(), ranges, is_reached, silences, steers, movers, slopes };
        invariants.bound_network();
        invariants
    }

    /// Why an event can never fire, if that is shown.
    pub fn silence(&self, event: EventId) -> Option<&Reason> {
        self.silences[event].as_ref()
    }

    /// Bounds on a variable. One that has no say in any event is not bounded.
    pub fn range(&self, variable: VarId) -> Interval {
        self.ranges[variable]
    }

    pub(crate) fn model(&self) -> &'m Model {
        self.evaluator.hybrid.model
    }

    pub(crate) fn renew_budget(&mut self) {
        self.evaluator.set_budget(budget(self.model()));
    }

    /// A range with a margin on each side towards which the variable can flow. The margin also admits a strict guard
    /// at the very end of the range, which fires if the flow is about to cross it. No flow crosses a declared bound.
    pub(crate) fn with_margin(&self, variable: VarId, range: Interval) -> Interval {
        let margin =
            |end: f64, can_flow: bool| if can_flow { RELATIVE_MARGIN * finite(end) + ABSOLUTE_MARGIN } else { 0.0 };
        let slope = self.slopes[variable];
        let (low, high) = (margin(range.low, slope.low < 0.0), margin(range.high, slope.high > 0.0));
        Interval::new(range.low - low, range.high + high).intersect(self.walls[variable]).hull(range)
    }

    fn initial_ranges(&mut self) -> Ranges {
        let mut ranges = self.ranges.clone();
        for variable in self.steers.indices().filter(|&variable| self.steers[variable]) {
            let Quantity { initial, is_in_store, .. } = self.evaluator.hybrid.variables[variable];
            ranges[variable] =
                if is_in_store { Interval::EVERY_NUMBER } else { self.evaluator.assigned(initial, &self.ranges) };
        }
        ranges
    }

    /// The guard of an event that fires as soon as it holds. An event with no weight holds nothing back.
    fn barrier(&mut self, event: EventId) -> Option<ExprId> {
        let jump = &self.evaluator.hybrid.jumps[event];
        let (guard, Timing::Urgent { weight }) = (jump.guard, jump.timing) else { return None };
        (self.evaluator.bounds(weight, &self.ranges).low > 0.0).then_some(guard)
    }

    /// The ranges that differ from `ranges` just after an event. Of two for one variable, the later counts.
    fn fire(&mut self, event: EventId, ranges: &mut Ranges) -> Result<Vec<(VarId, Interval)>, Reason> {
        let (guard, timing) = (self.evaluator.hybrid.jumps[event].guard, self.evaluator.hybrid.jumps[event].timing);
        let read = self.evaluator.reads(guard).unwrap_or_default();
        let before = saved(&read, ranges);
        read.iter().for_each(|&id| ranges[id] = self.with_margin(id, ranges[id]));
        let can_hold = self.evaluator.narrow(guard, true, ranges);
        if !can_hold {
            restore(&before, ranges);
            return Err(Reason::Guard(self.named(&before)));
        }
        for &(id, Interval { low, high, .. }) in &before {
            ranges[id] = Interval::new(ranges[id].low.max(low).min(high), ranges[id].high.max(low).min(high));
        }
        let mut changes = saved(&read, ranges);
        for index in 0..self.evaluator.hybrid.jumps[event].reset.len() {
            let (variable, value) = self.evaluator.hybrid.jumps[event].reset[index];
            changes.extend(self.steers[variable].then(|| (variable, self.evaluator.assigned(value, ranges))));
        }
        restore(&before, ranges);

        if let Timing::Stochastic { rate } = timing {
            let read = self.evaluator.reads(rate).unwrap_or_default();
            let before = saved(&read, ranges);
            read.iter().for_each(|&id| ranges[id] = self.with_margin(id, ranges[id]));
            let rate = self.evaluator.bounds(rate, ranges);
            restore(&before, ranges);
            if !rate.is_empty() && rate.high == 0.0 {
                return Err(Reason::Rate(self.named(&before)));
            }
        }
        Ok(changes)
    }

    fn named(&mut self, ranges: &[(VarId, Interval)]) -> Vec<(String, Interval)> {
        let named = |&(id, range): &(VarId, Interval)| {
            let range = range.intersect(self.evaluator.allowed(id, &self.ranges));
            (self.evaluator.hybrid.name(id).to_owned(), range)
        };
        ranges.iter().map(named).collect()
    }
}

fn budget(model: &Model) -> usize {
    let transitions =
        model.automata.iter().flat_map(|automaton| &automaton.states).map(|state| state.transitions.len());
    BASE_BUDGET + BUDGET_PER_ITEM * (model.graph.node_count() + model.events.len() + transitions.sum::<usize>())
}

fn finite(end: f64) -> f64 {
    if end.is_finite() { end.abs() } else { 0.0 }
}

/// Grows `range` to hold `value`, or to the ceiling on a side that has been pushed too often. Returns whether it grew.
fn widen(range: &mut Interval, value: Interval, ceiling: Interval, pushes: &mut u8) -> bool {
    let mut grown = range.hull(value.intersect(ceiling));
    if grown == *range {
        return false;
    }
    if *pushes < MOST_PUSHES {
        *pushes += 1;
    } else {
        grown.low = if grown.low < range.low { ceiling.low } else { grown.low };
        grown.high = if grown.high > range.high { ceiling.high } else { grown.high };
    }
    *range = grown;
    true
}
