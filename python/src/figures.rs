//! Figures, and the sweeps that are kept to draw them.

use hypec::embedding;
use pyo3::prelude::*;

use crate::errors::exception;
use crate::model::Model;

#[pyclass(frozen, module = "hypec._native")]
pub struct Figure(pub embedding::Figure);

#[pymethods]
impl Figure {
    fn svg(&self, py: Python<'_>) -> String {
        py.detach(|| self.0.svg())
    }

    fn png(&self, py: Python<'_>) -> Vec<u8> {
        py.detach(|| self.0.png())
    }

    fn html(&self, py: Python<'_>) -> String {
        py.detach(|| self.0.html())
    }
}

#[pyclass(frozen, module = "hypec._native")]
pub struct Sweep(pub hypec::Sweep);

#[pymethods]
impl Sweep {
    fn plot(&self, py: Python<'_>, model: &Model, show: Vec<String>) -> PyResult<Figure> {
        let figure = py.detach(|| embedding::Figure::of_sweep(&model.0, &self.0, &show));
        figure.map(Figure).map_err(|error| exception(py, &error))
    }
}
