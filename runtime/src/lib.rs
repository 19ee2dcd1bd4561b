//! Simulates trajectories and ensembles. Knows nothing of text, and of Cranelift only that kernels come from it.
//!
//! A `simulator` holds the plan of each subsystem with its `compiled` kernels, and threads share it. A `worker` runs
//! each subsystem in the `lanes`, or else on the `general` engine, in which blocks of variables `flow` between events or
//! move under `noise`.

mod checkpoint;
mod clock;
mod code_cache;
mod compiled;
mod doubling;
mod engine_choice;
pub mod ensemble;
mod explanation;
mod flow;
mod general;
mod initial;
mod lanes;
mod noise;
mod placement;
mod random;
pub mod rare;
mod scalar;
mod simulator;
pub mod steady;
mod threads;
mod trajectory;
mod worker;

pub use code_cache::CodeCache;
pub use engine_choice::EngineChoice;
pub use explanation::*;
pub use hypec_lanes::Backend;
pub use simulator::Simulator;
pub use trajectory::*;
pub use worker::Worker;
