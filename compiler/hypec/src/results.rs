//! What an ensemble says about a model, by name.

use std::collections::HashMap;

use hypec_runtime::ensemble;
use serde::{Deserialize, Serialize, Serializer};

use crate::Diagnostic;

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
    /// The confidence interval for the mean. That of a probability or of a rare value is not centred on it.
    pub ci: Option<[f64; 2]>,
}

impl Estimate {
    /// In the order of a table's columns.
    pub(crate) fn numbers(&self) -> [Option<f64>; 5] {
        [self.mean, self.std_dev, self.std_error, self.ci.map(|ci| ci[0]), self.ci.map(|ci| ci[1])]
    }

    pub(crate) fn of(found: ensemble::Estimate) -> Self {
        Self { mean: found.mean, std_dev: found.std_dev, std_error: found.std_error, ci: found.interval }
    }
}

/// Estimates by name, in the order of the model. Indexing by a name that is not there panics.
#[derive(Clone, Debug, PartialEq)]
pub struct Estimates {
    entries: Vec<(String, Estimate)>,
    places: HashMap<String, usize>,
}

impl Estimates {
    pub(crate) fn of(entries: impl Iterator<Item = (String, Estimate)>) -> Self {
        let entries: Vec<_> = entries.collect();
        Self { places: entries.iter().map(|(name, _)| name.clone()).zip(0..).collect(), entries }
    }

    /// The estimate of that name, such as `K` or `P[2]`.
    pub fn get(&self, name: &str) -> Option<&Estimate> {
        self.places.get(name).map(|place| &self.entries[*place].1)
    }

    /// How many there are.
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Whether there are none, as when a model has no measures.
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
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
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct NeverHeld {
    /// The measure that reads it.
    pub measure: String,
    /// As written in the model.
    pub functional: String,
    /// In how many trajectories.
    pub trajectories: u64,
}

/// The outcome of testing a claim.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Test {
    /// As it was written.
    pub claim: String,
    /// What the trajectories say of it.
    pub verdict: Verdict,
    /// A true claim fails, or a false one holds, with at most this probability.
    pub error_bound: f64,
}

/// Whether a claim about a mean is true.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Verdict {
    /// It is true, up to the bound on the error.
    Holds,
    /// It is false, up to the bound on the error.
    Fails,
    /// The mean is too near the bound to tell from these trajectories.
    Undecided,
}

/// The results of [`Model::run`](crate::Model::run). They serialise as the command line's JSON.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Results {
    /// The name of the system.
    pub system: String,
    /// The seed that gives these results again.
    pub seed: u64,
    /// Whether the run was interrupted.
    pub partial: bool,
    /// How many trajectories the estimates rest on.
    pub trajectories: u64,
    /// The horizon.
    pub until: f64,
    /// The longest step under noise, if the model has any.
    pub dt: Option<f64>,
    /// The level of the intervals.
    pub confidence: f64,
    /// Whether the precision was reached, if one was asked for.
    pub precise: Option<bool>,
    /// One for each claim.
    pub tests: Vec<Test>,
    /// Each measure.
    pub measures: Estimates,
    /// Each variable's value at the horizon.
    #[serde(rename = "final")]
    pub finals: Estimates,
    /// Each event's number of firings, or each PEPA action's number of completions.
    pub events: Estimates,
    /// How many trajectories a `stop` ended.
    pub stopped: u64,
    /// The `first`s whose conditions did not always come to hold.
    pub never_held: Vec<NeverHeld>,
    /// Warnings of what has no mean, is not precise or is undecided.
    pub diagnostics: Vec<Diagnostic>,
}
