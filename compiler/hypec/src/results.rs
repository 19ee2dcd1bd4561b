//! What an ensemble says about a model, by name.

use std::collections::HashMap;

use hypec_model::{FunctionalId, Measure, Model, Node};
use hypec_runtime::ensemble::{Estimator, Moments, Tally};
use hypec_syntax::{self as syntax, Code, Sources};
use serde::{Serialize, Serializer};

use crate::Diagnostic;
use crate::faults::quote;
use crate::simulation::Simulation;
use crate::words::{counted, grouped};

/// An estimate of a mean over trajectories. What the trajectories cannot give is `None`: a spread takes two of
/// them, and there is no mean if the value was infinite or NaN in any.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The mean over the trajectories.
    pub mean: Option<f64>,
    /// The spread of single trajectories.
    pub std_dev: Option<f64>,
    /// The spread of the mean.
    pub std_error: Option<f64>,
    /// Student's t interval for the mean.
    pub ci: Option<[f64; 2]>,
}

/// Estimates by name, in the order of the model. Indexing by a name that is not there panics.
#[derive(Clone, Debug, PartialEq)]
pub struct Estimates {
    entries: Vec<(String, Estimate)>,
    places: HashMap<String, usize>,
}

impl Estimates {
    fn new<'a>(names: impl Iterator<Item = &'a String>, moments: &[Moments], estimator: Estimator) -> Self {
        let estimates = moments.iter().map(|moments| estimator.estimate(moments));
        let estimates = estimates.map(|found| Estimate {
            mean: found.mean,
            std_dev: found.std_dev,
            std_error: found.std_error,
            ci: found.interval,
        });
        let entries: Vec<_> = names.cloned().zip(estimates).collect();
        Self { places: entries.iter().map(|(name, _)| name.clone()).zip(0..).collect(), entries }
    }

    /// The estimate of that name, such as `K` or `P[2]`.
    pub fn get(&self, name: &str) -> Option<&Estimate> {
        self.places.get(name).map(|place| &self.entries[*place].1)
    }

    /// Each name with its estimate.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&str, &Estimate)> {
        self.entries.iter().map(|(name, estimate)| (name.as_str(), estimate))
    }
}

impl std::ops::Index<&str> for Estimates {
    type Output = Estimate;

    fn index(&self, name: &str) -> &Estimate {
        self.get(name).unwrap_or_else(|| panic!("there is no estimate named `{name}`"))
    }
}

impl Serialize for Estimates {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.iter())
    }
}

/// A `first(…)` that gave the horizon in some trajectories, because its condition never held.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct NeverHeld {
    /// The measure that reads it.
    pub measure: String,
    /// As written in the model.
    pub functional: String,
    /// In how many trajectories.
    pub trajectories: u64,
}

/// The results of [`Model::run`](crate::Model::run).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Results {
    /// The seed that gives these results again.
    pub seed: u64,
    /// How many trajectories the estimates rest on.
    pub trajectories: u64,
    /// The horizon.
    pub until: f64,
    /// The level of the intervals.
    pub confidence: f64,
    /// Each measure.
    pub measures: Estimates,
    /// Each variable's value at the horizon.
    pub finals: Estimates,
    /// Each event's number of firings, or each PEPA action's number of completions.
    pub events: Estimates,
    /// How many trajectories a `stop` ended.
    pub stopped: u64,
    /// The `first`s whose conditions did not always come to hold.
    pub never_held: Vec<NeverHeld>,
    /// A warning for each measure that has no mean.
    pub diagnostics: Vec<Diagnostic>,
}

impl Results {
    pub(crate) fn new(tally: &Tally, simulation: &Simulation, confidence: f64) -> Self {
        let Simulation { model, sources, until, .. } = *simulation;
        let estimator = Estimator::new(tally.trajectories, confidence);
        Self {
            seed: simulation.plan.seed,
            trajectories: tally.trajectories,
            until,
            confidence,
            measures: Estimates::new(model.measures.iter().map(|it| &it.name), &tally.measures, estimator),
            finals: Estimates::new(model.variables.iter().map(|it| &it.name), &tally.finals.raw, estimator),
            events: if model.populations.is_empty() {
                Estimates::new(model.events.iter().map(|it| &it.name), &tally.firings.raw, estimator)
            } else {
                let names = model.populations.actions.iter().map(|it| &it.name);
                Estimates::new(names, &tally.measures[model.measures.len()..], estimator)
            },
            stopped: tally.stopped,
            never_held: never_held(tally, model, sources),
            diagnostics: warnings(tally, simulation)
                .iter()
                .map(|warning| Diagnostic::located(warning, sources))
                .collect(),
        }
    }
}

/// One for each measure that has no mean.
pub(crate) fn warnings(tally: &Tally, simulation: &Simulation) -> Vec<syntax::Diagnostic> {
    let Simulation { model, until, .. } = *simulation;
    let past_horizon: HashMap<_, _> = simulation.simulator.past_horizon().iter().copied().collect();
    let counts = tally.measures.iter().map(Moments::not_finite);
    let warn = |(measure, count): (&Measure, u64)| {
        let late = functionals(model, measure).filter_map(|id| Some((id, *past_horizon.get(&id)?)));
        if let Some((functional, time)) = late.max_by(|a, b| a.1.total_cmp(&b.1)) {
            let message = format!("`{}` has no value: it reads time {time}, and the run ends at {until}", measure.name);
            return syntax::Diagnostic::warning(Code::PastHorizon, message)
                .primary(model.functionals[functional].span, "past the horizon")
                .help(format!("run with `--until {time}`, or change the measure"));
        }
        let share = format!("{} of {}", grouped(count), counted(tally.trajectories, "trajectory"));
        let message = format!("`{}` is infinite or not a number in {share}, so it has no mean", measure.name);
        syntax::Diagnostic::warning(Code::NotFinite, message)
            .primary(measure.span, "this measure")
            .help("say what it is in that case, as in `if count(a) > 0 then … / count(a) else 0`")
    };
    model.measures.iter().zip(counts).filter(|(_, count)| *count > 0).map(warn).collect()
}

fn functionals(model: &Model, measure: &Measure) -> impl Iterator<Item = FunctionalId> {
    model.graph.inputs([measure.value]).into_iter().filter_map(|input| match input {
        Node::Functional(id) => Some(id),
        _ => None,
    })
}

fn never_held(tally: &Tally, model: &Model, sources: &Sources) -> Vec<NeverHeld> {
    let mut found = Vec::new();
    for measure in &model.measures {
        for id in functionals(model, measure).filter(|id| tally.never_held[*id] > 0) {
            let functional = quote(sources, model.functionals[id].span);
            found.push(NeverHeld { measure: measure.name.clone(), functional, trajectories: tally.never_held[id] });
        }
    }
    found
}
