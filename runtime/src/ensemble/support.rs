//! What a model says of its results before any are seen: which ones chance cannot move, and where the others lie.
//!
//! A sample that has never varied may be a constant, or a rare event that has not come yet. Only this tells them apart.

use std::sync::atomic::AtomicBool;

use hypec_model::{
    Binary, Distribution, EventId, ExprId, FunctionalId, FunctionalKind, IndexVec, Interval, Model, Node,
};
use hypec_model::{Offer, Timing, VarId};
use serde::{Deserialize, Serialize};

use super::Observable;
use crate::simulator::Simulator;

/// A sum or a mean of values at a bound may pass it by this share, through rounding.
const SLACK: f64 = 1e-9;

/// Shard files hold this, so its serial form must not change.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Support {
    /// Every trajectory gives the same value.
    Fixed,
    /// Every value lies between these.
    Within([f64; 2]),
    /// The values with no event, and with one of each kind. More events may go further.
    Step([f64; 2]),
    #[default]
    Unknown,
}

impl Support {
    /// How far below and above its usual value a rare trajectory would be, if that is known.
    pub fn room_around(self, usual: f64) -> Option<[f64; 2]> {
        match self {
            Self::Fixed => Some([0.0; 2]),
            Self::Within([low, high]) | Self::Step([low, high]) => {
                let room = [usual - low, high - usual];
                room.iter().all(|room| *room >= -SLACK * (high - low)).then(|| room.map(|room| room.max(0.0)))
            }
            Self::Unknown => None,
        }
    }

    fn new(is_random: bool, bounds: Interval, step: Interval) -> Self {
        let is_span = |range: Interval| range.width() > 0.0 && range.width().is_finite();
        if !is_random || bounds.width() == 0.0 {
            Self::Fixed
        } else if is_span(bounds) {
            Self::Within([bounds.low, bounds.high])
        } else if is_span(step) {
            Self::Step([step.low, step.high])
        } else {
            Self::Unknown
        }
    }
}

#[derive(Clone, Debug)]
pub struct Supports {
    measures: Vec<Support>,
    finals: Vec<Support>,
    firings: Vec<Support>,
}

impl Supports {
    pub fn at(&self, observable: Observable) -> Support {
        match observable {
            Observable::Measure(index) => self.measures[index],
            Observable::Final(index) => self.finals[index],
            Observable::Firings(index) => self.firings[index],
        }
    }

    /// `simulator` is that of `model`. The subsystems of it that have no plain source of chance are run once.
    pub fn of(model: &Model, simulator: &Simulator, interrupt: &AtomicBool) -> Self {
        let chance = Chance::of(model, simulator, interrupt);
        let [bounds, step] = [false, true].map(|is_step| Ranges::of(model, simulator.settings.until, is_step));
        let measures = model.measures.iter().map(|measure| {
            let inputs = model.graph.inputs([measure.value]);
            let is_random = inputs.iter().any(|input| matches!(input, Node::Functional(id) if chance.functionals[*id]));
            Support::new(is_random, bounds.of_expression(measure.value), step.of_expression(measure.value))
        });
        let finals = model.variables.indices();
        let finals = finals.map(|id| Support::new(chance.variables[id], bounds.variables[id], step.variables[id]));
        // A coloured transition's firings are those of all its instances.
        let mut firings = vec![Support::Fixed; model.events.len()];
        for (id, reported) in model.reported_as().iter_enumerated() {
            if chance.events[id] && can_fire(model, id) {
                firings[reported.index()] = Support::Step([0.0, 1.0]);
            }
        }
        Self { measures: measures.collect(), finals: finals.collect(), firings }
    }
}

/// What lies in a subsystem of the model that draws random numbers.
struct Chance {
    variables: IndexVec<VarId, bool>,
    events: IndexVec<EventId, bool>,
    functionals: IndexVec<FunctionalId, bool>,
}

impl Chance {
    fn of(model: &Model, simulator: &Simulator, interrupt: &AtomicBool) -> Self {
        let initial: IndexVec<VarId, _> = model.variables.iter().map(|it| model.constant(it.initial)).collect();
        let mut chance = Self {
            variables: initial.iter().map(Option::is_none).collect(),
            events: model.events.indices().map(|id| is_stochastic(model, id)).collect(),
            functionals: model.functionals.iter().map(|_| false).collect(),
        };
        model.influences.iter().for_each(|influence| chance.variables[influence.target] |= influence.noise.is_some());
        // Events that are due at once are chosen among by chance. Only a run shows whether any ever are.
        let mut worker = simulator.worker();
        for (copy, (_, placement)) in simulator.copies.iter().enumerate() {
            let is_random = !placement.draws.is_empty()
                || placement.variables.iter().any(|&id| chance.variables[id])
                || placement.events.iter().any(|&id| chance.events[id])
                || (!placement.events.is_empty() && !worker.is_constant(copy, interrupt));
            placement.variables.iter().for_each(|&id| chance.variables[id] = is_random);
            placement.events.iter().for_each(|&id| chance.events[id] = is_random);
            placement.monitors.iter().for_each(|&(_, id)| chance.functionals[id] |= is_random);
        }
        chance
    }
}

fn is_stochastic(model: &Model, event: EventId) -> bool {
    matches!(model.events[event].timing, Timing::Stochastic { .. }) && can_fire(model, event)
}

fn can_fire(model: &Model, event: EventId) -> bool {
    let event = &model.events[event];
    let has_no_rate = matches!(event.timing, Timing::Stochastic { rate } if model.constant(rate) == Some(0.0));
    event.offer != Offer::NEVER && !has_no_rate
}

/// Bounds on values: over all trajectories, or for a step over those in which no event fires twice.
struct Ranges<'m> {
    model: &'m Model,
    until: f64,
    is_step: bool,
    variables: IndexVec<VarId, Interval>,
}

impl<'m> Ranges<'m> {
    fn of(model: &'m Model, until: f64, is_step: bool) -> Self {
        let variables = model.variables.iter().map(|_| Interval::EVERY_NUMBER).collect();
        let mut before = Self { model, until, is_step, variables };
        let mut variables: IndexVec<VarId, _> =
            model.variables.iter().map(|it| before.of_expression(it.initial)).collect();
        model.influences.iter().for_each(|influence| variables[influence.target] = Interval::EVERY_NUMBER);
        if is_step {
            before.variables = variables.clone();
        }
        for assignment in model.events.iter().flat_map(|event| &event.reset) {
            let range = &mut variables[assignment.variable];
            if range.width().is_finite() {
                *range = range.hull(before.of_expression(assignment.value));
            }
        }
        for (range, variable) in variables.iter_mut().zip(&model.variables) {
            if let Some(bounds) = variable.bounds {
                let [low, high] = [bounds.low, bounds.high].map(|bound| before.of_expression(bound));
                *range = range.binary(Binary::Max, low).binary(Binary::Min, high);
            }
        }
        Self { variables, ..before }
    }

    fn of_expression(&self, expression: ExprId) -> Interval {
        self.model.graph.bounds(expression, |input| match input {
            Node::Param(id) => Interval::point(self.model.params[id].value),
            Node::Var(id) => self.variables[id],
            Node::Time => Interval::new(0.0, self.until),
            Node::Enabled(_) => Interval::condition(true, true),
            Node::Draw(id) if self.model.draws[id].distribution == Distribution::Bernoulli => Interval::new(0.0, 1.0),
            Node::Functional(id) => self.of_functional(id),
            _ => Interval::EVERY_NUMBER,
        })
    }

    fn of_functional(&self, id: FunctionalId) -> Interval {
        use FunctionalKind::*;
        let functional = &self.model.functionals[id];
        match functional.kind {
            Final(value) | At { value, .. } | Average(value) | Highest(value) | Lowest(value) => {
                self.of_expression(value)
            }
            Integral(value) => {
                let length = functional.window.map_or(self.until, |it| it.end.min(self.until) - it.start);
                self.of_expression(value) * Interval::point(length)
            }
            Count(event) => self.count(event),
            First(_) => Interval::new(0.0, self.until),
            Ever(condition) | Always(condition) => self.of_expression(condition),
            Until { .. } => Interval::condition(true, true),
        }
    }

    fn count(&self, event: EventId) -> Interval {
        let most = if self.is_step { 1.0 } else { f64::INFINITY };
        Interval::new(0.0, if can_fire(self.model, event) { most } else { 0.0 })
    }
}
