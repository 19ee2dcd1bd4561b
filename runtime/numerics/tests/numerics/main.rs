//! Checks the numerical methods against closed forms and published values.

mod gaussian;
mod radau;
mod spectrum;
