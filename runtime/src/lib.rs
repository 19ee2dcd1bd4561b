//! Simulates trajectories and ensembles. Knows nothing of text, and of Cranelift only that kernels come from it.

pub mod ensemble;
mod trajectory;

pub use trajectory::*;
