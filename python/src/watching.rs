//! Runs long work without the GIL, and ends it when Python has a signal such as Ctrl-C.

use std::panic::resume_unwind;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::thread;
use std::time::Duration;

use hypec::Interrupt;
use pyo3::prelude::*;

use crate::errors::exception;

/// Too short for a person to notice, and long enough not to hinder other Python threads.
const WATCH_PERIOD: Duration = Duration::from_millis(50);
/// As much as a main thread has, so that what runs on the command line runs here.
const STACK_BYTES: usize = 8 << 20;

/// Python runs signal handlers on the calling thread alone, so the work gets a thread of its own. If a handler raises,
/// so does this, and what the work had finished is the exception's `partial`.
pub fn watched<T: Send + for<'py> IntoPyObject<'py>>(
    py: Python<'_>,
    interrupt: &Interrupt,
    work: impl FnOnce() -> Result<T, hypec::Error> + Send,
) -> PyResult<T> {
    watched_by(py, |py| py.check_signals(), interrupt, work)
}

/// The same, with `watch` called in place of the signal handlers.
pub fn watched_by<T: Send + for<'py> IntoPyObject<'py>>(
    py: Python<'_>,
    watch: impl Fn(Python<'_>) -> PyResult<()> + Sync,
    interrupt: &Interrupt,
    work: impl FnOnce() -> Result<T, hypec::Error> + Send,
) -> PyResult<T> {
    let (outcome, signal) = py.detach(|| {
        thread::scope(|scope| {
            let (at_work, ended) = channel::<()>();
            let worker = thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, move || {
                let _dropped_however_it_ends = at_work;
                work()
            })?;
            let mut signal = None;
            while signal.is_none() && ended.recv_timeout(WATCH_PERIOD) == Err(RecvTimeoutError::Timeout) {
                // A daemon thread may still be here when the interpreter shuts down.
                signal = Python::try_attach(|py| watch(py).err()).flatten();
            }
            signal.iter().for_each(|_| interrupt.raise());
            PyResult::Ok((worker.join().unwrap_or_else(|defect| resume_unwind(defect)), signal))
        })
    })?;
    match signal {
        None => outcome.map_err(|error| exception(py, &error)),
        Some(signal) => {
            signal.value(py).setattr("partial", outcome.ok())?;
            Err(signal)
        }
    }
}
