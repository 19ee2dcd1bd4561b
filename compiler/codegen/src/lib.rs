//! Expressions to machine code, by Cranelift. Knows nothing of text or statistics, and holds nearly all `unsafe`.
//!
//! A kernel reads an array of *slots*: in the graphs handed to this crate, `Node::Var(i)` is slot `i` and
//! `Node::Time` is slot [`TIME_SLOT`]. Constants and slot numbers live in a table beside the code, so that
//! expressions of one shape share their code whatever their parameters.
#![allow(unsafe_code)]

mod chance;
mod emit;
mod inline;
mod jit;
mod jump_loop;
mod kernel;
mod math;
mod recurrence;
mod series;
mod tape;

pub use chance::Chances;
pub use jit::{Jit, UnsupportedMachine};
pub use jump_loop::{Jump, JumpLoop, JumpProcess, LoopEnd, Progress};
pub use kernel::Kernel;
pub use series::{Risk, Series};

pub const TIME_SLOT: hypec_model::VarId = hypec_model::VarId::from_raw_unchecked(0);
