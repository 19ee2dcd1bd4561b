//! The library's errors as the package's exceptions.

use pyo3::prelude::*;

pub fn exception(py: Python<'_>, error: &hypec::Error) -> PyErr {
    let arguments = (format!("{:?}", error.kind), format!("{error:#}"), crate::json(&error.diagnostics));
    let made = py.import("hypec._errors").and_then(|errors| errors.call_method1("error_of", arguments));
    made.map_or_else(|failure| failure, PyErr::from_value)
}
