//! Follows one block between events: picks a method for its mode, takes a step, and searches its dense output for
//! roots. Fires nothing and draws no random numbers.

mod affine;
mod bisection;
mod curve;
mod dense_output;
mod formula;
mod implicit;
mod integrator;
mod interpolant;
mod mode;
mod roots;
mod series;
mod taylor;
mod tolerance;

pub use curve::Curve;
pub use integrator::{Integrator, StepUnderflow};
pub use mode::{Mode, Modes, Watch};
pub use roots::{Approach, Departure, EventFunction, Root, RootTolerance, peak};
