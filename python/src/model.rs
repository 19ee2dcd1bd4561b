//! A model and its methods. Results are JSON with the command line's keys.

use std::path::PathBuf;

use hypec::SweepOptions;
use hypec::embedding::{self, cluster};
use pyo3::prelude::*;

use crate::cluster::Cluster;
use crate::errors::exception;
use crate::figures::Figure;
use crate::json;
use crate::options::{self, Given};
use crate::results::{RawRun, RawSweep, raw_run, raw_sweep};
use crate::watching::{watched, watched_by};

#[pyclass(frozen, module = "hypec._native")]
pub struct Model(pub hypec::Model);

impl Model {
    /// Checking has no loop to interrupt, and is often too quick to be worth a thread.
    fn checked(py: Python<'_>, check: impl FnOnce() -> Result<hypec::Model, hypec::Error> + Send) -> PyResult<Self> {
        py.detach(check).map(Self).map_err(|error| exception(py, &error))
    }
}

#[pymethods]
impl Model {
    #[staticmethod]
    fn from_file(py: Python<'_>, path: PathBuf, changes: &Given<'_>) -> PyResult<Self> {
        let changes = options::check(changes)?;
        Self::checked(py, || hypec::Model::from_file(path, &changes))
    }

    #[staticmethod]
    fn from_text(py: Python<'_>, path: PathBuf, text: String, changes: &Given<'_>) -> PyResult<Self> {
        let changes = options::check(changes)?;
        Self::checked(py, || hypec::Model::from_text(path, text, &changes))
    }

    #[staticmethod]
    fn unpack(py: Python<'_>, packed: &str) -> PyResult<Self> {
        Self::checked(py, || embedding::unpack(packed))
    }

    fn changed(&self, py: Python<'_>, changes: &Given<'_>) -> PyResult<Self> {
        let changes = options::check(changes)?;
        Self::checked(py, || self.0.with(&changes))
    }

    fn pack(&self) -> String {
        self.0.pack()
    }

    fn name(&self) -> &str {
        self.0.name()
    }

    fn parameters(&self) -> Vec<(&str, f64)> {
        self.0.parameters().collect()
    }

    fn diagnostics(&self) -> String {
        json(self.0.diagnostics())
    }

    fn compiled_functions(&self) -> usize {
        embedding::compiled_functions(&self.0)
    }

    fn run(&self, py: Python<'_>, options: &Given<'_>, keep: &Given<'_>, on: Option<Py<PyAny>>) -> PyResult<RawRun> {
        let (options, keep) = (options::run(options)?, options::keep(keep)?);
        let Some(on) = on else {
            return watched(py, &options.interrupt, || embedding::run(&self.0, &options, &keep).map(raw_run));
        };
        Cluster::watched(py, &on, &options.interrupt, |on| cluster::run(&self.0, &options, &keep, on).map(raw_run))
    }

    fn sweep(
        &self,
        py: Python<'_>,
        run: &Given<'_>,
        vary: Vec<String>,
        sensitivity: Option<Vec<String>>,
        on: Option<Py<PyAny>>,
    ) -> PyResult<RawSweep> {
        let mut options = SweepOptions::default();
        (options.run, options.vary, options.sensitivity) = (options::run(run)?, vary, sensitivity);
        let Some(on) = on else { return watched(py, &options.run.interrupt, || self.0.sweep(&options).map(raw_sweep)) };
        Cluster::watched(py, &on, &options.run.interrupt, |on| cluster::sweep(&self.0, &options, on).map(raw_sweep))
    }

    /// A worker's share of a run. It ends if `watch` raises.
    fn simulate(
        &self,
        py: Python<'_>,
        options: &Given<'_>,
        keep: &Given<'_>,
        trajectories: (u64, u64),
        watch: Py<PyAny>,
    ) -> PyResult<Vec<u8>> {
        let (options, keep) = (options::run(options)?, options::keep(keep)?);
        let work = || cluster::simulate(&self.0, &options, &keep, trajectories.0..trajectories.1);
        watched_by(py, |py| watch.call0(py).map(drop), &options.interrupt, work)
    }

    fn plot(&self, py: Python<'_>, options: &Given<'_>, show: Vec<String>, every: Option<f64>) -> PyResult<Figure> {
        let options = options::run(options)?;
        watched(py, &options.interrupt, || embedding::Figure::of_run(&self.0, &options, &show, every).map(Figure))
    }

    fn rare(&self, py: Python<'_>, reach: &str, options: &Given<'_>) -> PyResult<String> {
        let options = options::rare(options)?;
        watched(py, &options.interrupt, || self.0.rare(reach, &options).map(json))
    }

    fn steady(&self, py: Python<'_>, options: &Given<'_>) -> PyResult<String> {
        let options = options::steady(options)?;
        watched(py, &options.interrupt, || self.0.steady(&options).map(json))
    }

    fn solve(&self, py: Python<'_>, options: &Given<'_>) -> PyResult<String> {
        let options = options::solve(options)?;
        watched(py, &options.interrupt, || self.0.solve(&options).map(json))
    }
}
