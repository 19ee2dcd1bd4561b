//! Simulates trajectories and ensembles. Knows nothing of text, and of Cranelift only that kernels come from it.
//!
//! A `simulator` holds the plan of each subsystem with its `compiled` kernels, and threads share it. A `worker` runs
//! each subsystem on the `general` engine, in which blocks of variables `flow` between events or move under `noise`.

mod checkpoint;
mod clock;
mod code_cache;
mod compiled;
mod doubling;
pub mod ensemble;
mod flow;
mod general;
mod initial;
mod noise;
mod random;
pub mod rare;
mod scalar;
mod simulator;
pub mod steady;
mod threads;
mod trajectory;
mod worker;

pub use code_cache::CodeCache;
pub use simulator::{ExplainedSubsystem, Explanation, Simulator};
pub use trajectory::*;
pub use worker::Worker;
