//! Numerical methods on plain slices. Knows nothing of models, events or random numbers.

pub mod gaussian;
pub mod radau;
pub mod spectrum;
