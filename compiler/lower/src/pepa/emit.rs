//! Writes the model's variables, its events for the discrete actions and its flows for the continuous ones.

use std::collections::BTreeMap;

use hypec_model::{self as model, Assignment, Binary, Event, EventId, ExprId, IndexVec, Model, Node, Unary, VarId};
use hypec_syntax::Span;
use rustc_hash::FxHashMap;

use super::compose::{Activity, Behaviour, Branch};
use super::partition::Partition;
use super::system::System;
use super::{ActionId, TAU};

struct Emitter<'a> {
    system: &'a System<'a>,
    partition: &'a Partition,
    model: &'a mut Model,
    /// For a state that several components have, the variable that adds up their counts.
    totals: FxHashMap<VarId, VarId>,
}

pub fn emit(system: &System, partition: &Partition, behaviour: &Behaviour, model: &mut Model) {
    let mut emitter = Emitter { system, partition, model, totals: FxHashMap::default() };
    emitter.variables();
    emitter.actions(&behaviour.activities);
    emitter.flows(&behaviour.activities);
    for trap in &behaviour.traps {
        let (fault, none) = (emitter.model.graph.number(-1.0), emitter.model.graph.number(0.0));
        let rate = emitter.model.graph.select(trap.condition, fault, none);
        let event = emitter.event(system.name(trap.action), rate, Vec::new(), trap.activity);
        emitter.model.events[event].condition_span = trap.place;
        emitter.model.populations.traps.push(model::Trap { event, kind: trap.kind });
    }
    for component in &system.components {
        let (discrete, continuous) = component.states.iter().partition(|&&state| partition.pool(state).is_none());
        model.populations.components.push(model::Component { size: component.size, discrete, continuous });
    }
    model.populations.continuous = partition.continuous.iter().map(|&action| system.name(action).to_owned()).collect();
}

impl Emitter<'_> {
    /// Namesakes are told apart as `P#1` and `P#2`, and `P` is then their sum.
    fn variables(&mut self) {
        let states = &self.system.states;
        let mut namesakes: FxHashMap<&str, Vec<VarId>> = FxHashMap::default();
        for (id, state) in states.iter_enumerated() {
            namesakes.entry(&state.name).or_default().push(id);
        }
        for (id, state) in states.iter_enumerated() {
            let name = match namesakes[state.name.as_str()].as_slice() {
                [_] => state.name.clone(),
                all => format!("{}#{}", state.name, all.partition_point(|&other| other <= id)),
            };
            self.variable(name, state.span, state.initial);
        }
        for (id, state) in states.iter_enumerated() {
            let all = &namesakes[state.name.as_str()];
            // Texts that were cut short may be alike although their states are not.
            if all.len() > 1 && all[0] == id && all.iter().all(|&other| states[other].term == state.term) {
                let initial = all.iter().map(|&other| states[other].initial).sum();
                let total = self.variable(state.name.clone(), state.span, initial);
                self.totals.extend(all.iter().map(|&part| (part, total)));
            }
        }
    }

    fn variable(&mut self, name: String, span: Span, initial: f64) -> VarId {
        let initial = self.model.graph.number(initial);
        self.model.variables.push(model::Variable { name, span, initial, bounds: None })
    }

    /// An action that a cooperation blocks is listed too: that it never happens is an answer.
    fn actions(&mut self, activities: &[Activity]) {
        let system = self.system;
        let visible = system.visible.iter().map(|&action| (system.name(action), action));
        let mut places = FxHashMap::default();
        for (name, action) in visible.chain(system.hidden.first().map(|&action| (TAU, action))) {
            let actions = &mut self.model.populations.actions;
            places.entry(name).or_insert_with(|| {
                let span = system.actions[action].span;
                actions.push(model::Action { name: name.to_owned(), span, events: Vec::new(), flow: None });
                actions.len() - 1
            });
        }
        for activity in activities {
            let name = if activity.is_hidden { TAU } else { system.name(activity.action) };
            if self.partition.continuous.contains(&activity.action) {
                let flow = &mut self.model.populations.actions[places[name]].flow;
                let sum = flow.map(|other| self.model.graph.binary(Binary::Add, other, activity.total));
                *flow = sum.or(Some(activity.total));
                continue;
            }
            for branch in &activity.branches {
                let reset = self.reset(branch);
                let event = self.event(name, branch.rate, reset, branch.span);
                self.model.populations.actions[places[name]].events.push(event);
            }
        }
    }

    fn event(&mut self, name: &str, rate: ExprId, reset: Vec<Assignment>, span: Span) -> EventId {
        self.model.events.push(Event {
            name: name.to_owned(),
            span,
            offer: model::Offer::ALWAYS,
            guard: self.model.graph.truth(true),
            timing: model::Timing::Stochastic { rate },
            condition_span: span,
            reset,
            updates: Vec::new(),
        })
    }

    /// A state's variable, and its total if it has one.
    fn counters(&self, state: VarId) -> impl Iterator<Item = VarId> + use<> {
        [state].into_iter().chain(self.totals.get(&state).copied())
    }

    /// One influence for each action and state: what comes in, less what goes out.
    fn flows(&mut self, activities: &[Activity]) {
        let mut flows: BTreeMap<(ActionId, VarId), (ExprId, Span)> = BTreeMap::new();
        let zero = self.model.graph.number(0.0);
        for activity in activities.iter().filter(|activity| self.partition.continuous.contains(&activity.action)) {
            for &Branch { ref moves, rate, span, .. } in &activity.branches {
                for (state, op) in moves.iter().flat_map(|&(from, to)| [(from, Binary::Sub), (to, Binary::Add)]) {
                    for target in self.counters(state) {
                        let (net, _) = flows.entry((activity.action, target)).or_insert((zero, span));
                        *net = self.model.graph.binary(op, *net, rate);
                    }
                }
            }
        }
        for ((action, target), (form, span)) in flows {
            let mut activities = IndexVec::new();
            let initial = Some(activities.push(model::Activity { strength: self.model.graph.number(1.0), form, span }));
            let name = format!("{}.{}", self.system.name(action), self.model.variables[target].name);
            self.model.influences.push(model::Influence { name, span, target, noise: None, activities, initial });
        }
    }

    fn reset(&mut self, branch: &Branch) -> Vec<Assignment> {
        let mut steps: BTreeMap<VarId, f64> = BTreeMap::new();
        let mut drained: BTreeMap<VarId, ExprId> = BTreeMap::new();
        for &(from, to) in &branch.moves {
            self.counters(to).for_each(|variable| *steps.entry(variable).or_default() += 1.0);
            match self.partition.pool(from) {
                None => self.counters(from).for_each(|variable| *steps.entry(variable).or_default() -= 1.0),
                Some(pool) => self.drain(pool, &mut drained),
            }
        }
        steps.retain(|_, step| *step != 0.0);
        drained.keys().for_each(|&variable| _ = steps.entry(variable).or_default());
        let graph = &mut self.model.graph;
        let assignment = |(variable, step): (VarId, f64)| {
            let before = drained.get(&variable).copied().unwrap_or_else(|| graph.insert(Node::Var(variable)));
            let size = graph.number(step.abs());
            let value = graph.binary(if step < 0.0 { Binary::Sub } else { Binary::Add }, before, size);
            Assignment { variable, value, span: branch.span }
        };
        steps.into_iter().map(assignment).collect()
    }

    /// Takes one component's worth of fluid from a pool, from each state in proportion to its level. The pool holds a
    /// whole number but for rounding, which is shed here so that the last component leaves exactly nothing.
    fn drain(&mut self, pool: &[VarId], values: &mut BTreeMap<VarId, ExprId>) {
        let graph = &mut self.model.graph;
        let levels: Vec<_> = pool.iter().map(|&state| graph.insert(Node::Var(state))).collect();
        let (mass, half) = (graph.sum(&levels), graph.number(0.5));
        let lowered = graph.binary(Binary::Sub, mass, half);
        let left = graph.unary(Unary::Floor, lowered);
        let kept = graph.binary(Binary::Div, left, mass);
        for (&state, level) in pool.iter().zip(levels) {
            let value = graph.binary(Binary::Mul, level, kept);
            values.insert(state, value);
            if let Some(&total) = self.totals.get(&state) {
                let before = values.get(&total).copied().unwrap_or_else(|| graph.insert(Node::Var(total)));
                let others = graph.binary(Binary::Sub, before, level);
                values.insert(total, graph.binary(Binary::Add, others, value));
            }
        }
    }
}
