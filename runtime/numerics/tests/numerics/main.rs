//! Checks the numerical methods against closed forms and published values.

mod radau;
mod spectrum;
