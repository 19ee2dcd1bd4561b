//! Gives up a long analysis when another thread asks for that.
//!
//! An analysis has no partial result and no state to mend. So its loops only call [`check`], which unwinds.

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

thread_local! {
    static WATCHED: RefCell<Option<Arc<AtomicBool>>> = const { RefCell::new(None) };
}

struct Interrupted;

/// The result of `analysis`, or `None` if it was given up because the flag was raised. A program that is built to
/// abort on a panic cannot unwind, and always gets the result.
pub fn unless_raised<T>(flag: &Arc<AtomicBool>, analysis: impl FnOnce() -> T) -> Option<T> {
    let outer = WATCHED.replace(Some(flag.clone()));
    let outcome = catch_unwind(AssertUnwindSafe(analysis));
    WATCHED.set(outer);
    match outcome {
        Ok(result) => Some(result),
        Err(cause) if cause.is::<Interrupted>() => None,
        Err(cause) => resume_unwind(cause),
    }
}

pub(crate) fn check() {
    if cfg!(panic = "unwind") && WATCHED.with_borrow(|flag| flag.as_ref().is_some_and(|it| it.load(Ordering::Relaxed)))
    {
        resume_unwind(Box::new(Interrupted));
    }
}
