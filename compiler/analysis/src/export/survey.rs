//! The features of a model that some format lacks, each by name and with its place.

use hypec_model::{
    ConflictPolicy, DrawId, Event, EventId, ExprId, IndexVec, Influence, Model, Node, Offer, Span, Timing, VarId,
    Variable,
};

use super::Gap;
use crate::markov::draws_read;

/// What no format can express. Every writer starts here.
///
/// The patterns name every field, so that a new one stops the build until the writers know of it.
pub fn beyond_all(model: &Model) -> Vec<Gap> {
    let Model {
        name,
        span,
        graph: _,
        params: _,
        tables: _,
        variables: _,
        influences: _,
        wieners: _,
        events: _,
        automata: _,
        draws: _,
        functionals: _,
        measures: _,
        stops: _,
        horizon: _,
        conflicts,
        stores,
        populations: _,
        net,
    } = model;
    if *conflicts == ConflictPolicy::OneAtATime && stores.is_empty() {
        return Vec::new();
    }
    let reason = "its tokens, and its rules for transitions that are ready together, have no counterpart";
    let coloured = net.iter().flat_map(|net| &net.places).filter(|place| place.is_coloured());
    let mut gaps: Vec<_> =
        coloured.map(|it| Gap::new(format!("the coloured place `{}`", it.name), it.span, reason)).collect();
    gaps.extend(gaps.is_empty().then(|| Gap::new(format!("the conflicts of `{name}`"), *span, reason)));
    gaps
}

/// The events that are ever on offer.
pub fn live_events(model: &Model) -> impl Iterator<Item = (EventId, &Event)> {
    model.events.iter_enumerated().filter(|(_, event)| event.offer != Offer::NEVER)
}

/// Every expression that shapes a trajectory, with its place and the name of its owner.
pub fn dynamics(model: &Model) -> Vec<(ExprId, Span, &str)> {
    let mut all = Vec::new();
    for Variable { name, span, initial, bounds: _ } in &model.variables {
        all.push((*initial, *span, name.as_str()));
    }
    for Influence { name, span: _, target: _, noise: _, activities, initial: _ } in &model.influences {
        all.extend(activities.iter().flat_map(|it| [it.strength, it.form].map(|expr| (expr, it.span, name.as_str()))));
    }
    for (_, Event { name, span: _, offer: _, guard, timing, condition_span, reset, updates: _ }) in live_events(model) {
        all.extend(timing.quantity().into_iter().chain([*guard]).map(|expr| (expr, *condition_span, name.as_str())));
        all.extend(reset.iter().map(|assignment| (assignment.value, assignment.span, name.as_str())));
    }
    all.extend(model.stops.iter().map(|stop| (stop.condition, stop.span, "stop")));
    all
}

pub fn draws(model: &Model) -> Vec<DrawId> {
    draws_read(model, dynamics(model).into_iter().map(|(expr, ..)| expr))
}

pub fn draw_gap(model: &Model, draw: DrawId, reason: &'static str) -> Gap {
    let draw = &model.draws[draw];
    Gap::new(format!("a draw from `{}`", draw.distribution.signature().0), draw.span, reason)
}

/// The influences that ever move their variables, each with the place of an activity that does.
pub fn moving(model: &Model) -> impl Iterator<Item = (&Influence, Span)> {
    let is_zero = |factor| model.constant(factor) == Some(0.0);
    model.influences.iter().filter_map(move |influence| {
        Some((influence, influence.activities.iter().find(|it| !is_zero(it.strength) && !is_zero(it.form))?.span))
    })
}

/// Tells which expressions change between events.
pub struct Flowing(IndexVec<VarId, bool>);

impl Flowing {
    pub fn of(model: &Model) -> Self {
        let mut flows: IndexVec<VarId, bool> = model.variables.iter().map(|_| false).collect();
        moving(model).for_each(|(influence, _)| flows[influence.target] = true);
        Self(flows)
    }

    pub fn is_variable(&self, node: Node) -> bool {
        matches!(node, Node::Var(variable) if self.0.get(variable) == Some(&true))
    }

    pub fn reads(&self, model: &Model, expr: ExprId) -> bool {
        model.graph.inputs([expr]).into_iter().any(|input| input == Node::Time || self.is_variable(input))
    }
}

/// What only hypec's own language has: noise, events without a rate, and PEPA's faults of reachable states.
pub fn beyond_other_tools(model: &Model) -> Vec<Gap> {
    let mut gaps = Vec::new();
    for (influence, span) in moving(model).filter(|(influence, _)| influence.noise.is_some()) {
        let what = format!("the noise on `{}`", model.variables[influence.target].name);
        gaps.push(Gap::new(what, span, "the format has no Wiener process"));
    }
    for (_, event) in live_events(model).filter(|(_, event)| event.timing == Timing::Anytime) {
        let what = format!("the `anytime` event `{}`", event.name);
        gaps.push(Gap::new(what, event.condition_span, "nothing says when it fires: give it a rate with `--rate`"));
    }
    for event in model.populations.traps.iter().map(|trap| &model.events[trap.event]) {
        let what = format!("the passive action `{}`", event.name);
        gaps.push(Gap::new(what, event.span, "it may be offered where nothing gives it a rate"));
    }
    gaps
}
