//! The package's `Cluster`, as the library calls it.

use std::ops::Range;
use std::sync::OnceLock;

use hypec::Interrupt;
use pyo3::prelude::*;

use crate::watching::watched_by;

pub struct Cluster<'a> {
    object: &'a Py<PyAny>,
    /// The first exception of a call, after which the run is as if interrupted.
    failure: OnceLock<PyErr>,
}

impl<'a> Cluster<'a> {
    /// Runs `work` as [`watched`](crate::watching::watched) does, and has a signal stop the cluster too.
    pub fn watched<T: Send + for<'py> IntoPyObject<'py>>(
        py: Python<'_>,
        object: &'a Py<PyAny>,
        interrupt: &Interrupt,
        work: impl FnOnce(&Self) -> Result<T, hypec::Error> + Send,
    ) -> PyResult<T> {
        let cluster = Self { object, failure: OnceLock::new() };
        let watch = |py: Python<'_>| py.check_signals().inspect_err(|_| drop(object.call_method0(py, "stop")));
        let outcome = watched_by(py, watch, interrupt, || work(&cluster));
        cluster.failure.into_inner().map_or(outcome, Err)
    }

    fn unless_failed<T>(&self, call: impl FnOnce(Python<'_>) -> PyResult<T>) -> Option<T> {
        if self.failure.get().is_some() {
            return None;
        }
        Python::attach(|py| call(py).map_err(|error| self.failure.set(error)).ok())
    }
}

impl hypec::embedding::cluster::Cluster for Cluster<'_> {
    fn begin(&self, points: Vec<Vec<String>>, trajectories: Option<Range<u64>>) {
        let arguments = (points, trajectories.map(|it| (it.start, it.end)));
        self.unless_failed(|py| self.object.call_method1(py, "begin", arguments).map(drop));
    }

    fn round(&self, point: usize, trajectories: Range<u64>, seconds: Option<f64>) -> Option<Vec<u8>> {
        let arguments = (point, (trajectories.start, trajectories.end), seconds);
        self.unless_failed(|py| self.object.call_method1(py, "round", arguments)?.extract(py))?
    }
}
