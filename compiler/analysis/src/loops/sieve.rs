//! Strikes out the events that cannot fire infinitely often at one instant, until no rule strikes out another.
//!
//! After a while only the events that fire infinitely often still fire, so each rule may ignore those struck out.
//! Such an event
//!
//! 1. is offered by transitions that lie on cycles of their controllers, where each step can follow the one before
//!    or be enabled in between;
//! 2. can follow itself, or be enabled again by another;
//! 3. counts nothing down, alone or with the others, that no other raises;
//! 4. agrees with the rest of its cycle on the variables that none of them changes.

use std::collections::{BTreeSet, VecDeque};

use hypec_model::{AutomatonId, EventId, ExprId, Number, StateId, VarId};
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Obstacle;
use super::instant::{Instant, Reading};
use crate::linear::Linear;
use crate::offers;

/// A state with more ways in than this is not searched pair by pair.
const MOST_WAYS_IN: usize = 16;
/// Rule 4 and joint countdowns look at every pair of steps, so they are kept to this many.
const MOST_STEPS_COMPARED: usize = 24;
/// Handling a step in a round costs about as much as evaluating this many nodes.
const STEP_WORK: usize = 10;

/// A transition of a controller. An event that needs no controller has a step of its own.
#[derive(Clone, Copy)]
pub struct Step {
    pub controller: Option<AutomatonId>,
    pub source: StateId,
    pub event: EventId,
    target: StateId,
}

/// A node for each step, in order, and an edge from each to those that can come next. Further nodes only join edges.
pub type Succession = DiGraph<(), ()>;

pub struct Sieve<'a, 'm> {
    pub instant: Instant<'a, 'm>,
    events: BTreeSet<EventId>,
    pub steps: Vec<Step>,
    pub struck: FxHashMap<EventId, Obstacle>,
    /// The last answer to whether anything raises a sum. Many events often count one queue down.
    raisers: FxHashMap<Vec<(ExprId, Number)>, Option<EventId>>,
    writers: FxHashMap<VarId, BTreeSet<EventId>>,
    takes_part_always: FxHashSet<(AutomatonId, EventId)>,
}

impl<'a, 'm> Sieve<'a, 'm> {
    /// Gives nothing if the budget of work runs out.
    pub fn run(instant: Instant<'a, 'm>) -> Option<Self> {
        let mut sieve = Self::new(instant);
        loop {
            let before = (sieve.events.len(), sieve.steps.len());
            sieve.instant.evaluator().spend(STEP_WORK * before.1);
            sieve.strike_events();
            sieve.strike_steps();
            sieve.strike_joint_countdown();
            if sieve.instant.evaluator().is_spent() {
                return None;
            }
            if before == (sieve.events.len(), sieve.steps.len()) {
                return Some(sieve);
            }
        }
    }

    pub fn events(&self) -> Vec<EventId> {
        self.events.iter().copied().collect()
    }

    pub fn new(instant: Instant<'a, 'm>) -> Self {
        let model = instant.model();
        let events: BTreeSet<EventId> = instant.firings.keys().copied().collect();
        let (mut steps, mut takes_part_always) = (Vec::new(), FxHashSet::default());
        let mut writers: FxHashMap<VarId, BTreeSet<EventId>> = FxHashMap::default();
        for (id, automaton) in model.automata.iter_enumerated() {
            for (source, state) in
                automaton.states.iter_enumerated().filter(|(it, _)| instant.invariants.is_reached[id][*it])
            {
                let transitions = state.transitions.iter().filter(|it| events.contains(&it.event));
                steps.extend(transitions.map(|it| Step {
                    controller: Some(id),
                    source,
                    event: it.event,
                    target: it.target,
                }));
            }
        }
        for &event in &events {
            let offer = &model.events[event].offer;
            if offers::stands(offer, &|_| false) {
                let own = StateId::new(event.index());
                steps.push(Step { controller: None, source: own, event, target: own });
            }
            takes_part_always.extend(offers::necessary(offer).into_iter().map(|id| (id, event)));
            for &(variable, _) in &instant.firings[&event].effect {
                writers.entry(variable).or_default().insert(event);
            }
        }
        Self {
            instant,
            events,
            steps,
            struck: FxHashMap::default(),
            raisers: FxHashMap::default(),
            writers,
            takes_part_always,
        }
    }

    fn strike(&mut self, event: EventId, obstacle: Obstacle) {
        self.events.remove(&event);
        self.struck.insert(event, obstacle);
        for (variable, _) in &self.instant.firings[&event].effect {
            self.writers.entry(*variable).or_default().remove(&event);
        }
    }

    /// Rules 2 and 3. Going both ways clears a chain of causes at once, whichever way it was declared.
    fn strike_events(&mut self) {
        let events = self.events();
        for &event in events.iter().chain(events.iter().rev()) {
            if self.events.contains(&event)
                && !self.instant.can_follow(event, event)
                && self.enabler(event, None).is_none()
            {
                self.strike(event, Obstacle::DisablesItself);
            }
        }
        for event in self.events() {
            if self.raisers(event).contains(&None) {
                self.strike(event, Obstacle::CountsDown);
            }
        }
    }

    /// For each thing that an event counts down, another event that can raise it again.
    pub fn raisers(&mut self, event: EventId) -> Vec<Option<EventId>> {
        self.instant.countdowns(event).into_iter().map(|gap| self.raiser(gap)).collect()
    }

    fn raiser(&mut self, gap: ExprId) -> Option<EventId> {
        let sum = Linear::of(&self.instant.hybrid().graph, &[(gap, 1.0)]);
        let terms: Vec<_> = sum.terms.into_iter().map(|(term, weight)| (term, Number::new(weight))).collect();
        if let Some(&known) = self.raisers.get(&terms).filter(|it| it.is_none_or(|event| self.events.contains(&event)))
        {
            return known;
        }
        let read = self.instant.evaluator().reads(gap).unwrap_or_default();
        let raiser = self.find_writer(&read, |instant, _, other| instant.can_raise(other, gap));
        self.raisers.insert(terms, raiser);
        raiser
    }

    /// Rule 3 for events that wind each other up, but by less than they spend.
    fn strike_joint_countdown(&mut self) {
        let events = self.events();
        let total = (events.len() <= MOST_STEPS_COMPARED).then(|| self.instant.bounded_total(&events)).flatten();
        if let Some(total) = total.filter(|&total| self.raiser(total).is_none()) {
            for event in events {
                if self.instant.always_lowers(event, total) {
                    self.strike(event, Obstacle::CountsDown);
                }
            }
        }
    }

    /// Rules 1 and 4.
    fn strike_steps(&mut self) {
        self.steps.retain(|step| self.events.contains(&step.event));
        let succession = self.succession();
        let steps = self.steps.len();
        let mut is_kept = vec![false; steps];
        for component in cyclic_components(&succession) {
            for &node in component.iter().filter(|node| node.index() < steps) {
                is_kept[node.index()] =
                    component.len() > MOST_STEPS_COMPARED || self.has_agreeing_cycle(&succession, &component, node);
            }
        }
        let mut is_kept = is_kept.into_iter();
        self.steps.retain(|_| is_kept.next().unwrap_or(false));

        let offered: FxHashSet<_> = self.steps.iter().map(|step| (step.controller, step.event)).collect();
        for event in self.events() {
            let offer = &self.instant.model().events[event].offer;
            let is_offered = match offers::stands(offer, &|_| false) {
                true => offered.contains(&(None, event)),
                false => offers::stands(offer, &|id| offered.contains(&(Some(id), event))),
            };
            if !is_offered {
                self.strike(event, Obstacle::NoCycle);
            }
        }
    }

    fn has_agreeing_cycle(&mut self, succession: &Succession, members: &[NodeIndex], start: NodeIndex) -> bool {
        let may_change = |variable| self.writers.get(&variable).is_some_and(|writers| !writers.is_empty());
        let event = self.steps[start.index()].event;
        let mut agrees = |node: NodeIndex| {
            let other = self.steps.get(node.index());
            other.is_none_or(|other| self.instant.can_share_instant(event, other.event, may_change))
        };
        shortest_cycle(succession, start, |node| members.contains(&node) && agrees(node)).is_some()
    }

    /// The steps into each state.
    pub fn ways_in(&self) -> FxHashMap<(Option<AutomatonId>, StateId), Vec<usize>> {
        let mut ways_in: FxHashMap<_, Vec<usize>> = FxHashMap::default();
        self.steps
            .iter()
            .enumerate()
            .for_each(|(index, it)| ways_in.entry((it.controller, it.target)).or_default().push(index));
        ways_in
    }

    /// The steps into the source of step `next` that it can follow at once. Of very many, only a few are tried.
    pub fn followed_by(&mut self, next: usize, ways_in: &[usize]) -> Vec<usize> {
        let nearest = ways_in.partition_point(|&index| index < next).saturating_sub(MOST_WAYS_IN / 2);
        let tried = &ways_in[nearest.min(ways_in.len().saturating_sub(MOST_WAYS_IN))..];
        let tried = tried.iter().take(MOST_WAYS_IN).copied();
        tried.filter(|&index| self.instant.can_follow(self.steps[index].event, self.steps[next].event)).collect()
    }

    fn succession(&mut self) -> Succession {
        let mut graph = with_nodes(self.steps.len());
        let ways_in = self.ways_in();
        let mut junctions = FxHashMap::default();
        for next in 0..self.steps.len() {
            let Step { controller, source, event, .. } = self.steps[next];
            let Some(ways_in) = ways_in.get(&(controller, source)) else { continue };
            let is_crowded = ways_in.len() > MOST_WAYS_IN && self.instant.reading == Reading::Possible;
            if is_crowded || self.enabler(event, controller).is_some() {
                let junction = *junctions.entry((controller, source)).or_insert_with(|| {
                    let junction = graph.add_node(());
                    graph.extend_with_edges(ways_in.iter().map(|&index| (NodeIndex::new(index), junction)));
                    junction
                });
                graph.add_edge(junction, NodeIndex::new(next), ());
            } else {
                graph.extend_with_edges(
                    self.followed_by(next, ways_in).into_iter().map(|index| (index as u32, next as u32)),
                );
            }
        }
        graph
    }

    /// Another event that can enable `event`, while `controller` stands still.
    pub fn enabler(&mut self, event: EventId, controller: Option<AutomatonId>) -> Option<EventId> {
        let read = self.instant.firings[&event].reads.clone();
        self.find_writer(&read, |instant, takes_part_always, other| {
            let moves_controller = controller.is_some_and(|id| takes_part_always.contains(&(id, other)));
            other != event && !moves_controller && instant.can_enable(other, event)
        })
    }

    pub fn find_writer(
        &mut self,
        variables: &[VarId],
        mut accepts: impl FnMut(&mut Instant, &FxHashSet<(AutomatonId, EventId)>, EventId) -> bool,
    ) -> Option<EventId> {
        let mut writers = variables.iter().filter_map(|variable| self.writers.get(variable)).flatten().copied();
        writers.find(|&other| {
            !self.instant.evaluator().spend(1) || accepts(&mut self.instant, &self.takes_part_always, other)
        })
    }
}

pub fn with_nodes(count: usize) -> Succession {
    let mut graph = Succession::default();
    (0..count).for_each(|_| _ = graph.add_node(()));
    graph
}

pub fn cyclic_components(graph: &Succession) -> Vec<Vec<NodeIndex>> {
    let mut components = kosaraju_scc(graph);
    components.retain(|nodes| nodes.len() > 1 || graph.contains_edge(nodes[0], nodes[0]));
    components
}

/// The nodes of a shortest cycle from `start`, all but which are `allowed`.
pub fn shortest_cycle(
    graph: &Succession,
    start: NodeIndex,
    mut allowed: impl FnMut(NodeIndex) -> bool,
) -> Option<Vec<NodeIndex>> {
    let mut came_from = FxHashMap::default();
    let mut queue = VecDeque::from([start]);
    while let Some(node) = queue.pop_front() {
        for next in graph.neighbors(node) {
            if next == start {
                let mut cycle: Vec<_> =
                    std::iter::successors(Some(node), |node| came_from.get(node).copied()).collect();
                cycle.reverse();
                return Some(cycle);
            }
            if !came_from.contains_key(&next) && allowed(next) {
                came_from.insert(next, node);
                queue.push_back(next);
            }
        }
    }
    None
}
