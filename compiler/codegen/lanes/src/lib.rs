//! Lane programs: arithmetic, masks and loops that run on several independent lanes at once. Knows nothing of models.
//!
//! A [`Builder`] records a [`Program`], and a [`Compiler`] turns that into an [`Executable`] for one [`Target`]. Every
//! operation is one that IEEE 754 rounds exactly, so a lane computes the same bits on every target.

#![allow(unsafe_code)]

mod builder;
mod cranelift;
mod executable;
mod function;
mod interpreter;
mod listing;
pub mod math;
mod memory;
mod program;
mod prune;
pub mod random;
mod simplify;
mod target;
mod value;
#[cfg(target_arch = "x86_64")]
mod x86;

pub use builder::Builder;
pub use executable::{Compiler, Executable, State};
pub use program::{ArrayId, Program, Variable};
pub use target::{Backend, CompileError, MOST_REGISTERS, Target};
pub use value::{Bits, Mask, Real};
