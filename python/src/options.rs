//! The library's options, from dictionaries with the same keys.

use hypec::embedding::Keep;
use hypec::{CheckOptions, RareOptions, RunOptions, SolveOptions, SteadyOptions};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

pub type Given<'py> = Bound<'py, PyDict>;

/// Defines a function that sets the fields that are given and not `None`. It refuses any other key.
macro_rules! reader {
    ($name:ident -> $options:ident { $($field:ident),* $(,)? }) => {
        pub fn $name(given: &Given<'_>) -> PyResult<$options> {
            let mut options = $options::default();
            for (key, value) in given.iter().filter(|(_, value)| !value.is_none()) {
                match key.extract::<&str>()? {
                    $(stringify!($field) => options.$field = converted(&key, &value)?,)*
                    _ => return Err(PyTypeError::new_err(format!("unexpected keyword argument '{key}'"))),
                }
            }
            Ok(options)
        }
    };
}

reader!(check -> CheckOptions { strict, system, set, measure, rate, continuous });
reader!(keep -> Keep { series, trace, samples, every, max_rows });
reader!(run -> RunOptions {
    trajectories, precision, abs_precision, test, max_seconds, only, until,
    seed, threads, confidence, rtol, atol, dt, max_instant_events,
});
reader!(rare -> RareOptions {
    importance, precision, max_seconds, until,
    seed, threads, confidence, rtol, atol, dt, max_instant_events,
});
reader!(steady -> SteadyOptions {
    precision, abs_precision, max_seconds,
    seed, threads, confidence, rtol, atol, dt, max_instant_events,
});
reader!(solve -> SolveOptions { until, max_states });

fn converted<'py, T: FromPyObjectOwned<'py>>(key: &Bound<'py, PyAny>, value: &Bound<'py, PyAny>) -> PyResult<T> {
    value.extract::<T>().map_err(|error| {
        let error: PyErr = error.into();
        PyTypeError::new_err(format!("argument '{key}': {}", error.value(key.py())))
    })
}
