//! The native half of the Python package: the `hypec` library with plain values in and JSON out. The half in
//! `python/hypec` gives these their types, names and display. `_native.pyi` there declares all that is here.

mod cluster;
mod errors;
mod figures;
mod model;
mod options;
mod results;
mod watching;

use pyo3::prelude::*;

fn json(value: impl serde::Serialize) -> String {
    serde_json::to_string(&value).expect("results have only text as keys")
}

#[pymodule]
mod _native {
    use std::ffi::OsString;

    use pyo3::prelude::*;
    use pyo3::pybacked::PyBackedBytes;

    #[pymodule_export]
    use crate::figures::{Figure, Sweep};
    #[pymodule_export]
    use crate::model::Model;
    use crate::watching::watched;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pyfunction]
    fn main(py: Python<'_>, words: Vec<OsString>) -> u8 {
        py.detach(|| hypec::cli::main(words) as u8)
    }

    #[pyfunction]
    fn describe(py: Python<'_>, models: Vec<Py<Model>>, words: Vec<String>) -> PyResult<String> {
        let models: Vec<&hypec::Model> = models.iter().map(|model| &model.get().0).collect();
        let interrupt = hypec::Interrupt::default();
        watched(py, &interrupt, || hypec::cli::describe(&models, &words, &interrupt))
    }

    #[pyfunction]
    fn merge(py: Python<'_>, first: &[u8], later: Vec<PyBackedBytes>) -> Vec<u8> {
        let later: Vec<&[u8]> = later.iter().map(AsRef::as_ref).collect();
        py.detach(|| hypec::embedding::cluster::merge(first, &later))
    }

    #[pyfunction]
    fn rounded(mean: f64, std_dev: f64, ci: [f64; 2]) -> [String; 3] {
        hypec::cli::rounded(mean, std_dev, ci)
    }
}
