//! Ending a computation early, from another thread.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use hypec_syntax::Sources;

use crate::{Error, ErrorKind};

/// Ends the computations whose options hold a clone of it. A simulation returns what it had finished, marked as
/// `partial`, and [`solve`](crate::Model::solve) fails with [`ErrorKind::Interrupted`].
///
/// ```
/// use hypec::{CheckOptions, Model, SteadyOptions};
///
/// let text = "event ring rate 2; controller Bell = ring.Bell; system S = init.Bell;";
/// let model = Model::from_text("bell.hype", text, &CheckOptions::default())?;
/// let mut options = SteadyOptions::default();
/// options.precision = Some(1e-9);
///
/// let interrupt = options.interrupt.clone();
/// std::thread::spawn(move || interrupt.raise());
/// assert!(model.steady(&options)?.partial);
/// # Ok::<(), hypec::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Interrupt(Arc<AtomicBool>);

impl Interrupt {
    /// It stays raised.
    pub fn raise(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Whether this or a clone has been raised.
    pub fn is_raised(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    pub(crate) fn flag(&self) -> &Arc<AtomicBool> {
        &self.0
    }

    /// Runs an analysis, which has no partial result.
    pub(crate) fn unless_raised<T>(&self, analysis: impl FnOnce() -> T) -> Result<T, Error> {
        let interrupted = || Error::new(ErrorKind::Interrupted, &[], &Sources::new());
        hypec_analysis::interruption::unless_raised(&self.0, analysis).ok_or_else(interrupted)
    }
}

/// By state alone, so that options with equal values are equal.
impl PartialEq for Interrupt {
    fn eq(&self, other: &Self) -> bool {
        self.is_raised() == other.is_raised()
    }
}
