//! Simulates trajectories and ensembles. Knows nothing of text, and of Cranelift only that kernels come from it.

mod trajectory;

pub use trajectory::*;
