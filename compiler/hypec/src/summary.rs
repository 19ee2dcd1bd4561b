//! The statistics of some trajectories under the model's names. It needs no model to give results, so it can be stored.

use std::collections::HashMap;

use hypec_model::{FunctionalId, FunctionalKind, Measure, Model, Node, Span};
use hypec_runtime::ensemble::{Accumulator, Estimator, Moments, Observable, Support, Supports};
use hypec_syntax::{Code, Diagnostic};
use serde::{Deserialize, Serialize};

use crate::faults::quote;
use crate::simulation::Simulation;
use crate::words::{counted, grouped};
use crate::{Estimate, Estimates, NeverHeld, Results};

/// Shard files hold this. A field may be added with a default, but none may change.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Summary {
    pub system: String,
    pub seed: u64,
    pub until: f64,
    /// The longest step under noise.
    dt: Option<f64>,
    pub trajectories: u64,
    stopped: u64,
    measures: Vec<Quantity>,
    #[serde(rename = "final")]
    finals: Vec<Quantity>,
    events: Vec<Quantity>,
    /// Every `first`, even if it always held.
    never_held: Vec<NeverHeld>,
}

/// A measure, a variable's final value or a count of firings.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Quantity {
    pub name: String,
    pub support: Support,
    pub moments: Moments,
    /// A time past the horizon that a measure reads.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    past_horizon: Option<f64>,
    /// Where a warning about it points.
    #[serde(skip)]
    span: Option<Span>,
}

/// The names of a model's measures, variables and events, each with its place in a trajectory's outcome.
pub(crate) fn sections(model: &Model) -> [Vec<(&str, Observable)>; 3] {
    fn placed<'a>(
        names: impl Iterator<Item = &'a String>,
        observable: impl Fn(usize) -> Observable,
    ) -> Vec<(&'a str, Observable)> {
        names.map(String::as_str).zip((0..).map(observable)).collect()
    }
    let events = if model.populations.is_empty() {
        placed(model.reported_events().iter().map(|it| &it.name), Observable::Firings)
    } else {
        let actions = model.populations.actions.iter().map(|it| &it.name);
        placed(actions, |index| Observable::Measure(model.measures.len() + index))
    };
    let measures = placed(model.measures.iter().map(|it| &it.name), Observable::Measure);
    [measures, placed(model.reported_variables().iter().map(|it| &it.name), Observable::Final), events]
}

impl Summary {
    pub fn new(simulation: &Simulation, accumulator: &Accumulator, supports: Option<&Supports>) -> Self {
        let Simulation { model, sources, until, .. } = *simulation;
        let quantity = |(name, observable): (&str, Observable)| Quantity {
            name: name.to_owned(),
            support: supports.map_or(Support::Unknown, |supports| supports.at(observable)),
            moments: *accumulator.at(observable),
            past_horizon: None,
            span: None,
        };
        let [mut measures, finals, events] = sections(model).map(|it| it.into_iter().map(quantity).collect::<Vec<_>>());
        let past_horizon: HashMap<_, _> = simulation.simulator.past_horizon().iter().copied().collect();
        let mut never_held = Vec::new();
        for (measure, quantity) in model.measures.iter().zip(&mut measures) {
            quantity.span = Some(measure.span);
            for id in functionals(model, measure) {
                let functional = &model.functionals[id];
                if let Some(&time) = past_horizon.get(&id).filter(|&&time| Some(time) > quantity.past_horizon) {
                    (quantity.past_horizon, quantity.span) = (Some(time), Some(functional.span));
                }
                if matches!(functional.kind, FunctionalKind::First(_)) {
                    let (measure, functional) = (measure.name.clone(), quote(sources, functional.span));
                    never_held.push(NeverHeld { measure, functional, trajectories: accumulator.never_held[id] });
                }
            }
        }
        let (system, seed, &Accumulator { trajectories, stopped, .. }) =
            (model.name.clone(), simulation.plan.seed, accumulator);
        let dt = simulation.simulator.noise_step();
        Self { system, seed, until, dt, trajectories, stopped, measures, finals, events, never_held }
    }

    /// In the order of [`sections`].
    pub fn sections(&self) -> [&[Quantity]; 3] {
        [&self.measures, &self.finals, &self.events]
    }

    /// Whether it agrees with itself, as one from a file may not.
    pub fn is_sound(&self) -> bool {
        let mut counts = self.never_held.iter().map(|it| it.trajectories).chain([self.stopped]);
        self.quantities().all(|it| it.moments.are_sound(self.trajectories)) && counts.all(|it| it <= self.trajectories)
    }

    /// Whether both are about the same things, and so can be merged.
    pub fn is_like(&self, other: &Self) -> bool {
        self.sections().map(<[_]>::len) == other.sections().map(<[_]>::len)
            && self.never_held.len() == other.never_held.len()
            && self.quantities().zip(other.quantities()).all(|(own, other)| own.name == other.name)
    }

    pub fn merge(&mut self, other: &Self) {
        self.trajectories += other.trajectories;
        self.stopped += other.stopped;
        let own = self.measures.iter_mut().chain(&mut self.finals).chain(&mut self.events);
        own.zip(other.quantities()).for_each(|(own, other)| own.moments.merge(other.moments));
        self.never_held
            .iter_mut()
            .zip(&other.never_held)
            .for_each(|(own, other)| own.trajectories += other.trajectories);
    }

    /// Spans mean nothing away from their sources.
    pub fn without_spans(mut self) -> Self {
        self.measures.iter_mut().for_each(|measure| measure.span = None);
        self
    }

    /// Results with no verdicts and no diagnostics.
    pub fn results(&self, confidence: f64) -> Results {
        let estimator = Estimator::new(self.trajectories, confidence);
        let estimate = |it: &Quantity| (it.name.clone(), Estimate::of(estimator.estimate_in(&it.moments, it.support)));
        let [measures, finals, events] = self.sections().map(|section| Estimates::of(section.iter().map(estimate)));
        Results {
            system: self.system.clone(),
            seed: self.seed,
            partial: false,
            trajectories: self.trajectories,
            until: self.until,
            dt: self.dt,
            confidence,
            precise: None,
            tests: Vec::new(),
            measures,
            finals,
            events,
            stopped: self.stopped,
            never_held: self.never_held.iter().filter(|it| it.trajectories > 0).cloned().collect(),
            diagnostics: Vec::new(),
        }
    }

    /// One for each measure that has no mean.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        let warn = |measure: &Quantity| {
            let (name, until) = (&measure.name, self.until);
            if let Some(time) = measure.past_horizon {
                let message = format!("`{name}` has no value: it reads time {time}, and the run ends at {until}");
                let warning = measure.label(Diagnostic::warning(Code::PastHorizon, message), "past the horizon");
                return warning.help(format!("run with `--until {time}`, or change the measure"));
            }
            let (count, total) = (grouped(measure.moments.not_finite()), counted(self.trajectories, "trajectory"));
            let message = format!("`{name}` is infinite or not a number in {count} of {total}, so it has no mean");
            measure
                .label(Diagnostic::warning(Code::NotFinite, message), "this measure")
                .help("say what it is in that case, as in `if count(a) > 0 then … / count(a) else 0`")
        };
        self.measures.iter().filter(|measure| measure.has_no_mean()).map(warn).collect()
    }

    fn quantities(&self) -> impl Iterator<Item = &Quantity> {
        self.sections().into_iter().flatten()
    }
}

impl Quantity {
    /// Whether no further trajectory can give it one.
    pub fn has_no_mean(&self) -> bool {
        self.moments.not_finite() > 0
    }

    /// Points a diagnostic at its source, if that is known.
    pub fn label(&self, diagnostic: Diagnostic, label: impl Into<String>) -> Diagnostic {
        match self.span {
            Some(span) => diagnostic.primary(span, label),
            None => diagnostic,
        }
    }
}

fn functionals(model: &Model, measure: &Measure) -> impl Iterator<Item = FunctionalId> {
    model.graph.inputs([measure.value]).into_iter().filter_map(|input| match input {
        Node::Functional(id) => Some(id),
        _ => None,
    })
}
