//! Questions about events within one instant: which can follow which, which can enable which, and which must run out.

use hypec_model::{
    Binary, Comparison, EventId, ExprId, Graph, IndexVec, InfluenceId, Interval, Model, Node, Timing, VarId,
};
use rustc_hash::FxHashMap;

use super::solver::{Claim, can_hold, is_positive_draw};
use crate::linear::Linear;
use crate::ranges::{Evaluator, Hybrid, Invariants, Ranges, finite_magnitude};

/// A step that depends on the state counts as progress if it is at least this, beside the threshold's size.
const LEAST_PROGRESS: f64 = 1e-9;

/// Which way doubt is resolved.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reading {
    /// Whatever is not ruled out may happen. What this leaves out is proved impossible.
    Possible,
    /// Only what needs no coincidence happens. What this leaves in is worth a warning.
    Likely,
}

/// An event that may fire without time passing.
pub struct Firing {
    pub condition: ExprId,
    pub reads: Vec<VarId>,
    /// Its reset, and the flows that it sets, in order of variable.
    pub effect: Vec<(VarId, ExprId)>,
}

/// The variables here are the model's, then a second copy of each, then a stand-in for each influence's flow.
pub struct Instant<'a, 'm> {
    pub invariants: &'a mut Invariants<'m>,
    pub ranges: Ranges,
    pub is_still: IndexVec<VarId, bool>,
    pub is_ever_reset: IndexVec<VarId, bool>,
    pub reading: Reading,
    pub firings: FxHashMap<EventId, Firing>,
    follows: FxHashMap<(EventId, EventId), bool>,
    enables: FxHashMap<(EventId, EventId), bool>,
}

impl<'a, 'm> Instant<'a, 'm> {
    /// Building a node costs about as much as evaluating this many.
    pub const REWRITING_WORK: usize = 8;

    /// Keeps those of `events` that can fire without time passing.
    pub fn new(invariants: &'a mut Invariants<'m>, reading: Reading, events: &[EventId]) -> Self {
        invariants.renew_budget();
        let hybrid = &invariants.evaluator.hybrid;
        let is_still = hybrid.variables.indices().map(|id| hybrid.is_still(id)).collect();
        let mut is_ever_reset: IndexVec<VarId, bool> = hybrid.variables.iter().map(|_| false).collect();
        hybrid.jumps.iter().flat_map(|jump| &jump.reset).for_each(|&(id, _)| is_ever_reset[id] = true);
        let mut ranges = invariants.ranges.clone();
        if reading == Reading::Possible {
            ranges.iter_mut_enumerated().for_each(|(id, range)| *range = invariants.with_margin(id, *range));
        }
        ranges.raw.extend_from_within(..);
        for flows in invariants.evaluator.hybrid.flows.clone() {
            let each = flows.into_iter().map(|flow| invariants.evaluator.assigned(flow, &ranges));
            let range = each.fold(Interval::EMPTY, Interval::hull);
            ranges.push(range);
        }
        let (firings, follows, enables) = Default::default();
        let mut instant = Self { invariants, ranges, is_still, is_ever_reset, reading, firings, follows, enables };
        events.iter().for_each(|&event| instant.add_firing(event));
        instant
    }

    fn add_firing(&mut self, event: EventId) {
        let condition = self.firing_condition(event, self.reading);
        let takes_no_time = match self.hybrid().jumps[event].timing {
            Timing::Urgent { .. } => true,
            Timing::Delayed { delay } => {
                let zero = self.graph().number(0.0);
                let waits = self.graph().compare(Comparison::Greater, delay, zero);
                match self.reading {
                    Reading::Possible => !self.is_impossible(&[(waits, false)]),
                    Reading::Likely => self.is_impossible(&[(waits, true)]),
                }
            }
            Timing::Stochastic { .. } | Timing::Anytime => false,
        };
        if takes_no_time && self.may_hold(&[(condition, true)]) {
            let updates = self.model().events[event].updates.iter();
            let flows =
                updates.map(|it| (self.flow_variable(it.influence), self.hybrid().flows[it.influence][it.activity]));
            let mut effect: Vec<_> = flows.collect();
            let reset = self.hybrid().jumps[event].reset.clone();
            effect.iter_mut().for_each(|(_, flow)| *flow = self.substituted(*flow, &reset));
            effect.extend(reset);
            effect.sort_unstable();
            let reads = self.evaluator().reads(condition).unwrap_or_default();
            self.firings.insert(event, Firing { condition, reads, effect });
        }
    }

    pub fn model(&self) -> &'m Model {
        self.invariants.model()
    }

    pub fn evaluator(&mut self) -> &mut Evaluator<'m> {
        &mut self.invariants.evaluator
    }

    pub fn hybrid(&self) -> &Hybrid<'m> {
        &self.invariants.evaluator.hybrid
    }

    pub fn graph(&mut self) -> &mut Graph {
        &mut self.invariants.evaluator.hybrid.graph
    }

    pub fn bounds(&mut self, expr: ExprId) -> Interval {
        self.invariants.evaluator.bounds(expr, &self.ranges)
    }

    pub fn flow_variable(&self, influence: InfluenceId) -> VarId {
        VarId::new(2 * self.hybrid().variables.len() + influence.index())
    }

    /// Whether `second` can fire right after `first`.
    pub fn can_follow(&mut self, first: EventId, second: EventId) -> bool {
        if let Some(&known) = self.follows.get(&(first, second)) {
            return known;
        }
        let afterwards = self.after(first, self.firings[&second].condition);
        let answer = self.may_hold(&[(self.firings[&first].condition, true), (afterwards, true)]);
        self.follows.insert((first, second), answer);
        answer
    }

    /// Whether `first` can make the condition of `second` go from false to true.
    pub fn can_enable(&mut self, first: EventId, second: EventId) -> bool {
        if let Some(&known) = self.enables.get(&(first, second)) {
            return known;
        }
        let condition = self.firings[&second].condition;
        let afterwards = self.after(first, condition);
        let answer = self.may_hold(&[(self.firings[&first].condition, true), (condition, false), (afterwards, true)]);
        self.enables.insert((first, second), answer);
        answer
    }

    /// Whether both events can fire at one instant, when only the variables that `may_change` differ between them.
    pub fn can_share_instant(&mut self, a: EventId, b: EventId, may_change: impl Fn(VarId) -> bool) -> bool {
        let count = self.hybrid().variables.len();
        let changing: Vec<_> = self.firings[&b].reads.iter().copied().filter(|&id| may_change(id)).collect();
        if changing.iter().any(|id| id.index() >= count) {
            return true;
        }
        let copies: Vec<_> = changing.into_iter().map(|id| (id, self.graph().insert(Node::Var(id + count)))).collect();
        let later = self.substituted(self.firings[&b].condition, &copies);
        !self.is_impossible(&[(self.firings[&a].condition, true), (later, true)])
    }

    /// Expressions that are at least 0 whenever the event fires, and that it always lowers by a fair amount. It can
    /// fire only so often unless something raises each of them again.
    pub fn countdowns(&mut self, event: EventId) -> Vec<ExprId> {
        let mut gaps = self.gaps(event);
        gaps.retain(|&(gap, conjunct)| self.always_lowers(event, gap) || self.lowers_or_exhausts(event, gap, conjunct));
        gaps.into_iter().map(|(gap, _)| gap).collect()
    }

    /// Whether the event lowers `gap` by a fair amount unless a bound cuts it short, and `conjunct` is false if one
    /// does.
    fn lowers_or_exhausts(&mut self, event: EventId, gap: ExprId, conjunct: ExprId) -> bool {
        let (afterwards, unclamped) = (self.after(event, gap), self.hybrid().jumps[event].unclamped.clone());
        let intended = self.substituted(gap, &unclamped);
        if intended == afterwards {
            return false;
        }
        let is_cut_short = self.graph().compare(Comparison::Greater, afterwards, intended);
        let still_holds = self.after(event, conjunct);
        self.is_fair_step(event, gap, intended)
            && self.is_impossible(&[(self.firings[&event].condition, true), (is_cut_short, true), (still_holds, true)])
    }

    /// The sum of how far the events stand past their thresholds, if it has a lower bound.
    pub fn bounded_total(&mut self, events: &[EventId]) -> Option<ExprId> {
        let gaps: Vec<_> = events.iter().flat_map(|&event| self.gaps(event)).map(|(gap, _)| gap).collect();
        let total = self.graph().sum(&gaps);
        // A variable that no reset touches is bounded for the instant, whatever its range.
        let terms = Linear::of(&self.hybrid().graph, &[(total, 1.0)]).terms;
        let is_bounded = terms.into_iter().all(|(term, weight)| {
            let is_fixed = matches!(self.hybrid().graph[term], Node::Var(variable) if !self.is_ever_reset[variable]);
            let range = self.bounds(term);
            is_fixed || (if weight > 0.0 { range.low } else { range.high }).is_finite()
        });
        is_bounded.then_some(total)
    }

    /// Whether the events can fire one after the other, with no other between them, where some variables `start` so.
    pub fn can_run(&mut self, start: &[(VarId, f64)], events: impl IntoIterator<Item = EventId>) -> bool {
        let mut values: FxHashMap<VarId, ExprId> =
            start.iter().map(|&(id, value)| (id, self.graph().number(value))).collect();
        let mut claims = Vec::new();
        for event in events {
            let now = |instant: &mut Self, expr| {
                let read = instant.evaluator().reads(expr).unwrap_or_default().into_iter();
                instant.substituted(expr, &read.filter_map(|id| Some((id, *values.get(&id)?))).collect::<Vec<_>>())
            };
            claims.push((now(self, self.firings[&event].condition), true));
            let effect = self.firings[&event].effect.clone().into_iter().map(|(id, value)| (id, now(self, value)));
            let effect: Vec<_> = effect.collect();
            values.extend(effect);
        }
        self.may_hold(&claims)
    }

    /// Expressions that are at least 0 whenever the event fires, each with the comparison that says so.
    fn gaps(&mut self, event: EventId) -> Vec<(ExprId, ExprId)> {
        let mut gaps = Vec::new();
        let mut conjuncts = vec![self.firing_condition(event, Reading::Possible)];
        while let Some(conjunct) = conjuncts.pop().filter(|_| self.evaluator().spend(1)) {
            match self.hybrid().graph[conjunct] {
                Node::Binary(Binary::And, a, b) => conjuncts.extend([a, b]),
                Node::Binary(Binary::Compare(comparison), a, b) => match comparison {
                    Comparison::Greater | Comparison::GreaterOrEqual => gaps.push((a, b, conjunct)),
                    Comparison::Less | Comparison::LessOrEqual => gaps.push((b, a, conjunct)),
                    Comparison::Equal => gaps.extend([(a, b, conjunct), (b, a, conjunct)]),
                    Comparison::NotEqual => {}
                },
                _ => {}
            }
        }
        gaps.into_iter().map(|(a, b, conjunct)| (self.graph().binary(Binary::Sub, a, b), conjunct)).collect()
    }

    pub fn can_raise(&mut self, event: EventId, gap: ExprId) -> bool {
        let afterwards = self.after(event, gap);
        let rises = self.graph().compare(Comparison::Greater, afterwards, gap);
        !self.is_impossible(&[(self.firings[&event].condition, true), (rises, true)])
    }

    pub fn always_lowers(&mut self, event: EventId, gap: ExprId) -> bool {
        let afterwards = self.after(event, gap);
        self.is_fair_step(event, gap, afterwards)
    }

    fn is_fair_step(&mut self, event: EventId, gap: ExprId, afterwards: ExprId) -> bool {
        let step = Linear::difference(&self.hybrid().graph, gap, afterwards);
        let sum = Linear::of(&self.hybrid().graph, &[(gap, 1.0)]);
        // A step must not be lost in rounding beside the largest value known: 1e20 - 1 is 1e20.
        let sizes = sum.terms.iter().map(|&(term, weight)| weight.abs() * self.largest_known(term));
        let least = 4.0 * f64::EPSILON * sizes.fold(sum.constant.abs(), f64::max);

        let is_fixed_gain = |&(term, weight): &(ExprId, f64)| {
            let Node::Draw(draw) = self.hybrid().graph[term] else { return false };
            let is_fixed = self.hybrid().draws[draw].iter().all(|&it| self.hybrid().graph.as_number(it).is_some());
            weight > 0.0 && is_fixed && is_positive_draw(self.hybrid(), term)
        };
        if step.terms.iter().all(is_fixed_gain) {
            return step.constant > least || step.constant >= 0.0 && !step.terms.is_empty();
        }
        let graph = self.graph();
        let least = graph.number(least.max(LEAST_PROGRESS * (1.0 + sum.constant.abs())));
        let step = graph.binary(Binary::Sub, gap, afterwards);
        let is_fair = graph.compare(Comparison::GreaterOrEqual, step, least);
        self.is_impossible(&[(self.firings[&event].condition, true), (is_fair, false)])
    }

    fn largest_known(&mut self, term: ExprId) -> f64 {
        let initial =
            if let Node::Var(id) = self.hybrid().graph[term] { self.hybrid().variables[id].initial } else { term };
        finite_magnitude(self.bounds(term)).max(finite_magnitude(self.bounds(initial)))
    }

    /// An expression just after an event, in terms of the values before it.
    fn after(&mut self, event: EventId, expr: ExprId) -> ExprId {
        let effect = &self.firings[&event].effect;
        let read = self.invariants.evaluator.reads(expr).unwrap_or_default().into_iter();
        let values: Vec<_> =
            read.filter_map(|id| Some(effect[effect.binary_search_by_key(&id, |it| it.0).ok()?])).collect();
        self.substituted(expr, &values)
    }

    pub fn substituted(&mut self, root: ExprId, values: &[(VarId, ExprId)]) -> ExprId {
        if values.is_empty() || self.evaluator().is_spent() {
            return root;
        }
        let order = self.evaluator().order(root);
        self.evaluator().spend(Self::REWRITING_WORK * (order.len() + values.len()));
        let graph = self.graph();
        let mut copies: FxHashMap<_, _> =
            values.iter().map(|&(id, value)| (graph.insert(Node::Var(id)), value)).collect();
        for &id in order.iter() {
            if !copies.contains_key(&id) {
                let copy = graph.insert(graph[id].map_operands(|operand| copies[&operand]));
                copies.insert(id, copy);
            }
        }
        copies[&root]
    }

    /// A question that is too large is answered by the reading.
    fn may_hold(&mut self, claims: &[Claim]) -> bool {
        can_hold(&mut self.invariants.evaluator, &mut self.ranges, claims).unwrap_or(self.reading == Reading::Possible)
    }

    fn is_impossible(&mut self, claims: &[Claim]) -> bool {
        can_hold(&mut self.invariants.evaluator, &mut self.ranges, claims) == Some(false)
    }
}
