//! The results that are more than JSON, in the shapes that `_native.pyi` names.

use hypec::embedding::{self, Recording};
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyTuple};

use crate::figures::Sweep;
use crate::json;

pub type RawRun = (String, Option<RawTable>, Option<RawTable>, Option<RawTable>);
pub type RawSweep = (String, Vec<(String, Vec<f64>)>, Sweep);

pub fn raw_run(Recording { results, series, trace, samples }: Recording) -> RawRun {
    (json(results), series.map(RawTable), trace.map(RawTable), samples.map(RawTable))
}

pub fn raw_sweep(sweep: hypec::Sweep) -> RawSweep {
    (json(&sweep), sweep.vary.clone(), Sweep(sweep))
}

pub struct RawTable(embedding::Table);

impl<'py> IntoPyObject<'py> for RawTable {
    type Target = PyTuple;
    type Output = Bound<'py, PyTuple>;
    type Error = PyErr;

    fn into_pyobject(self, py: Python<'py>) -> PyResult<Self::Output> {
        let embedding::Table { columns, bytes, events } = self.0;
        // An array over `bytes` would be read-only.
        (columns, PyByteArray::new(py, &bytes), events).into_pyobject(py)
    }
}
