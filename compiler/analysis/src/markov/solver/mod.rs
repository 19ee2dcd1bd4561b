//! Distributions of continuous-time Markov chains. Knows nothing of models: a chain is a matrix of rates.

mod components;
mod elimination;
mod level;
mod long_run;
mod matrix;
mod multilevel;
mod order;
mod transient;
mod wide;

pub(super) use components::Components;
pub(super) use elimination::Elimination;
pub(super) use long_run::long_run;
pub(super) use matrix::Matrix;
pub(super) use transient::transient;

/// How a distribution was found. Where several methods took part, the later one in this list is named.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Method {
    Elimination,
    Multilevel { cycles: usize },
    Uniformisation { steps: usize },
    Implicit { steps: usize },
}

/// Why there is no distribution.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Unsolved {
    /// The iteration did not settle, and the chain is too large to eliminate.
    Unconverged { residual: f64 },
    /// The answer hangs on probabilities that are too small for a float.
    OutOfRange,
    /// Uniformisation would take this many steps, and the implicit method does not serve.
    TooStiff { steps: f64 },
}

pub(super) struct Distribution {
    pub shares: Vec<f64>,
    pub method: Method,
    /// The residual of the balance equations. For a given time, an estimate of the summed errors of the shares.
    pub error: f64,
}

impl Distribution {
    /// Takes the other's method and error where they are worse.
    pub fn take_quality_of(&mut self, other: &Self) {
        (self.method, self.error) = (self.method.max(other.method), self.error.max(other.error));
    }
}
