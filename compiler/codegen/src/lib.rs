//! Expressions to machine code, by Cranelift. Knows nothing of text or statistics, and holds nearly all `unsafe`.
//!
//! A kernel reads the array of slots of a plan. Constants and slot numbers live in a table beside the code, so that
//! expressions of one shape share their code whatever their parameters.
#![allow(unsafe_code)]

mod emit;
mod inline;
mod jit;
mod kernel;
mod math;
mod recurrence;
mod tape;

pub use jit::{Jit, UnsupportedMachine};
pub use kernel::Kernel;
