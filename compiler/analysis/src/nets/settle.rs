//! Follows the immediate firings of one instant to the markings in which they end, by the net's conflict policy.
//!
//! Each point on the way is a node, and the nodes are then eliminated one by one. So firings that commute cost their
//! subsets and not their orders, and a loop that chance leaves is summed.

use std::collections::{BTreeMap, BTreeSet};

use hypec_model::{ArcKind, Binary, ConflictPolicy, EventId, ExprId, Node, PlaceId, Timing};
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::Refusal;
use super::algebra::{Copies, Values};
use super::game::{Enabled, Game, Trial};
use crate::conflicts::{Choice, batches, choices, shares};

const MOST_NODES: usize = 100_000;
/// A loop that adds a condition each time round never meets itself again.
const MOST_CONDITIONS: usize = 24;

/// A point within an instant.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Point {
    /// The place that has overflowed, if one has.
    pub values: Result<Values, PlaceId>,
    pub conditions: Vec<ExprId>,
    /// The events that were chosen together, and are still to fire.
    pub chosen: Vec<EventId>,
}

/// The way from one point to another.
#[derive(Clone)]
pub struct Passage {
    /// Given the conditions of the point that it leads to.
    pub probability: ExprId,
    /// The transitions that fire on it.
    pub fired: Vec<EventId>,
}

type Steps = Vec<(Point, Passage)>;

impl Game<'_, '_> {
    /// The points at which the immediate firings after the `first` steps end.
    pub fn settle(&mut self, first: Steps) -> Result<Steps, Refusal> {
        // Row 0 is the start, and row `n + 1` that of point `n`. An end has no row.
        let mut points: IndexSet<Point, FxBuildHasher> = IndexSet::default();
        let mut rows: Vec<Option<BTreeMap<usize, Passage>>> = Vec::new();
        let (mut first, mut latest) = (Some(first), None);
        while rows.len() <= points.len() {
            crate::interruption::check();
            let steps = match first.take() {
                Some(first) => Some(first),
                None => self.steps(&points[rows.len() - 1])?,
            };
            let mut row = steps.as_ref().map(|_| BTreeMap::new());
            for (point, passage) in steps.into_iter().flatten() {
                latest = passage.fired.first().copied().or(latest);
                if let Some(event) =
                    latest.filter(|_| points.len() > MOST_NODES || point.conditions.len() > MOST_CONDITIONS)
                {
                    return Err(Refusal::Tangled(event));
                }
                self.add(row.get_or_insert_default(), points.insert_full(point).0 + 1, passage);
            }
            rows.push(row);
        }
        let ends = self.eliminate(rows)?;
        Ok(ends.into_iter().map(|(row, passage)| (points[row - 1].clone(), passage)).collect())
    }

    fn add(&mut self, row: &mut BTreeMap<usize, Passage>, target: usize, mut passage: Passage) {
        if let Some(known) = row.remove(&target) {
            passage =
                joined(self.algebra.binary(Binary::Add, known.probability, passage.probability), &known, &passage);
        }
        row.insert(target, passage);
    }

    /// The first row, once it leads to ends alone.
    fn eliminate(
        &mut self,
        mut rows: Vec<Option<BTreeMap<usize, Passage>>>,
    ) -> Result<BTreeMap<usize, Passage>, Refusal> {
        let mut sources = vec![BTreeSet::new(); rows.len()];
        for (source, row) in rows.iter().enumerate() {
            row.iter().flat_map(BTreeMap::keys).for_each(|&target| _ = sources[target].insert(source));
        }
        for middle in 1..rows.len() {
            let Some(mut onward) = rows[middle].take() else { continue };
            if let Some(lap) = onward.remove(&middle) {
                if onward.is_empty() {
                    return Err(Refusal::InstantLoop(lap.fired));
                }
                let leaves = self.algebra.binary(Binary::Sub, self.algebra.one, lap.probability);
                for passage in onward.values_mut() {
                    *passage = joined(self.algebra.binary(Binary::Div, passage.probability, leaves), &lap, passage);
                }
            }
            for source in std::mem::take(&mut sources[middle]) {
                let Some(row) = &mut rows[source] else { continue };
                let Some(inward) = row.remove(&middle) else { continue };
                for (&target, passage) in &onward {
                    let probability = self.algebra.binary(Binary::Mul, inward.probability, passage.probability);
                    self.add(row, target, joined(probability, &inward, passage));
                    sources[target].insert(source);
                }
            }
        }
        Ok(rows.swap_remove(0).unwrap_or_default())
    }

    /// What can come next, unless nothing is chosen and no transition without a guard is enabled.
    fn steps(&mut self, point: &Point) -> Result<Option<Steps>, Refusal> {
        let Ok(values) = &point.values else { return Ok(None) };
        if !point.chosen.is_empty() {
            return self.fire_chosen(point, values).map(Some);
        }
        let is_urgent = |event: &hypec_model::Event, _| matches!(event.timing, Timing::Urgent { .. });
        let mut enabled = self.enabled(values, &point.conditions, is_urgent);
        let is_immediate =
            |it: &&Enabled| it.guard == self.algebra.one && self.transition(it.event).condition.is_none();
        let Some(leader) = enabled.iter().find(is_immediate).map(|it| it.event) else { return Ok(None) };
        self.vanishing.insert(self.counts(values).iter().map(|count| count.to_bits()).collect());
        enabled.retain(|it| self.priority(it.event) >= self.priority(leader));

        // Whether a rival's guard holds is settled first.
        for Enabled { guard, .. } in &enabled {
            if let Some(steps) = self.split(point, *guard) {
                return Ok(Some(steps));
            }
        }
        self.choose(values, &point.conditions, &enabled).map(Some)
    }

    fn priority(&self, event: EventId) -> u8 {
        match self.policy {
            ConflictPolicy::OneAtATime => 0,
            ConflictPolicy::MaximalSets(contenders) => contenders[event].priority,
        }
    }

    /// The point with a condition that can hold and the point without it, unless it must hold.
    fn split(&mut self, point: &Point, condition: ExprId) -> Option<Steps> {
        let negation = self.algebra.negation(condition);
        self.algebra.can_hold(&point.conditions, negation).then_some(())?;
        let certain = Passage { probability: self.algebra.one, fired: Vec::new() };
        let side =
            |it| (Point { conditions: [&point.conditions[..], &[it]].concat(), ..point.clone() }, certain.clone());
        Some([condition, negation].map(side).into())
    }

    /// The ways to choose what fires where `guard` is the first to hold, among `rivals` that may be ready then.
    pub fn contend(&mut self, values: &Values, guard: ExprId, rivals: &[Enabled]) -> Result<Steps, Refusal> {
        let (mut steps, mut pending) =
            (Vec::new(), vec![Point { values: Ok(values.clone()), conditions: vec![guard], chosen: Vec::new() }]);
        while let Some(point) = pending.pop() {
            let ready: Vec<_> =
                rivals.iter().copied().filter(|it| self.algebra.can_hold(&point.conditions, it.guard)).collect();
            match ready.iter().find_map(|it| self.split(&point, it.guard)) {
                _ if steps.len() > MOST_NODES => return Err(Refusal::Tangled(self.transition(ready[0].event).event)),
                Some(sides) => pending.extend(sides.into_iter().rev().map(|(side, _)| side)),
                None => steps.extend(self.choose(values, &point.conditions, &ready)?),
            }
        }
        Ok(steps)
    }

    /// The same among instances that are all ready.
    fn choose(&mut self, values: &Values, conditions: &[ExprId], ready: &[Enabled]) -> Result<Steps, Refusal> {
        let events: Vec<_> = ready.iter().map(|it| it.event).collect();
        let mut trial = Trial { algebra: &mut self.algebra, values: values.clone(), tried: Default::default() };
        let choices = choices(self.policy, &events, &mut trial)
            .ok_or_else(|| Refusal::Tangled(self.transition(events[0]).event))?;
        let options = |choice| match choice {
            Choice::ByWeight(events) => self.by_weight(&events, values),
            Choice::Evenly(sets) => {
                let even = self.algebra.number(1.0 / sets.len() as f64);
                Ok(sets.into_iter().map(|set| (even, set)).collect())
            }
        };
        let decisions = choices.into_iter().map(options).collect::<Result<_, _>>()?;
        let batches = batches(decisions, self.algebra.one, |a, b| self.algebra.binary(Binary::Mul, a, b));
        let step = |(probability, chosen)| {
            (
                Point { values: Ok(values.clone()), conditions: conditions.to_vec(), chosen },
                Passage { probability, fired: Vec::new() },
            )
        };
        Ok(batches.into_iter().map(step).collect())
    }

    fn by_weight(&mut self, events: &[EventId], values: &Values) -> Result<Vec<(ExprId, Vec<EventId>)>, Refusal> {
        let weights = events.iter().map(|&event| self.quantity(event, values)).collect::<Result<Vec<_>, _>>()?;
        let numbers: Option<Vec<f64>> = weights.iter().map(|&weight| self.algebra.constant(weight)).collect();
        let chances: Vec<ExprId> = match numbers {
            Some(numbers) => shares(&numbers).into_iter().map(|share| self.algebra.number(share)).collect(),
            None if events.len() == 1 => vec![self.algebra.one],
            None => {
                let total = self.algebra.model.graph.sum(&weights);
                weights.into_iter().map(|weight| self.algebra.binary(Binary::Div, weight, total)).collect()
            }
        };
        let options = chances.into_iter().zip(events).filter(|&(chance, _)| chance != self.algebra.zero);
        Ok(options.map(|(chance, &event)| (chance, vec![event])).collect())
    }

    /// An instance's weight, rate or delay.
    pub fn quantity(&mut self, event: EventId, values: &Values) -> Result<ExprId, Refusal> {
        let written = self.algebra.model.events[event].timing.quantity().unwrap_or(self.algebra.one);
        let quantity = self.algebra.read(written, values, &mut Copies::default());
        match self.algebra.constant(quantity) {
            Some(value) if value < 0.0 || value.is_nan() => {
                Err(Refusal::BadRate { event: self.transition(event).event, value })
            }
            Some(0.0) => Ok(self.algebra.zero),
            _ => Ok(quantity),
        }
    }

    /// Chosen events fire in a random order, each if it is still ready.
    fn fire_chosen(&mut self, point: &Point, values: &Values) -> Result<Steps, Refusal> {
        let commute = point.chosen.len() == 1 || point.chosen.iter().all(|&event| self.moves_tokens_alone(event));
        let candidates = &point.chosen[..if commute { 1 } else { point.chosen.len() }];
        let mut guards = Vec::new();
        for &event in candidates {
            let guard = self.algebra.read(self.algebra.model.events[event].guard, values, &mut Copies::default());
            let is_ready = self.algebra.can_hold(&point.conditions, guard);
            if let Some(steps) = is_ready.then(|| self.split(point, guard)).flatten() {
                return Ok(steps);
            }
            guards.push(is_ready);
        }
        let (probability, mut steps) = (self.algebra.number(1.0 / candidates.len() as f64), Vec::new());
        for (&event, is_ready) in candidates.iter().zip(guards) {
            let chosen: Vec<_> = point.chosen.iter().copied().filter(|&other| other != event).collect();
            if !is_ready {
                steps.push((Point { chosen, ..point.clone() }, Passage { probability, fired: Vec::new() }));
                continue;
            }
            let passage = Passage { probability, fired: vec![self.transition(event).event] };
            for it in self.fire(Some(event), values, &point.conditions)? {
                steps.push((
                    Point { values: it.values, conditions: it.conditions, chosen: chosen.clone() },
                    passage.clone(),
                ));
            }
        }
        Ok(steps)
    }

    /// Whether an event's transition reads no count or level but through its arcs, and gives no impulse.
    fn moves_tokens_alone(&self, event: EventId) -> bool {
        let transition = self.transition(event);
        let arcs = transition.arcs.iter().filter(|arc| !matches!(arc.kind, ArcKind::Fill | ArcKind::Drain));
        let written = arcs.clone().flat_map(|arc| arc.fields.iter().copied().chain([arc.amount]).chain(arc.condition));
        let inputs = self.algebra.model.graph.inputs(written.chain(transition.condition));
        arcs.clone().all(|arc| !self.net.places[arc.place].is_fluid())
            && self.net.places.iter().all(|place| !inputs.contains(&Node::Var(place.variable)))
    }
}

/// A passage on which what fires on either of two does.
fn joined(probability: ExprId, first: &Passage, second: &Passage) -> Passage {
    let more = second.fired.iter().filter(|event| !first.fired.contains(event));
    Passage { probability, fired: first.fired.iter().chain(more).copied().collect() }
}
