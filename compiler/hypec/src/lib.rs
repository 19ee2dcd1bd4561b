//! Checks and simulates models in HYPE, a process algebra of flows, guarded jumps and random events.

#[doc(hidden)]
pub mod cli;
mod diagnostic;
mod load;
mod words;

pub use diagnostic::{Diagnostic, Error, ErrorKind, Severity};
pub use load::CheckOptions;
