//! Simulates trajectories and ensembles. Knows nothing of text, and of Cranelift only that kernels come from it.
//!
//! A model is cut into parts that share nothing (`partition`). Each part is compiled to a `circuit`, which threads
//! share, and run as an `island`, in which blocks of variables `flow` between events.

mod circuit;
mod code_cache;
mod coupling;
pub mod ensemble;
mod flow;
mod initial;
mod island;
mod noise;
mod partition;
mod random;
pub mod rare;
mod scalar;
mod simulator;
pub mod steady;
mod threads;
mod trajectory;
mod worker;

pub use code_cache::CodeCache;
pub use simulator::{ExplainedPart, Explanation, Simulator};
pub use trajectory::*;
pub use worker::Worker;
