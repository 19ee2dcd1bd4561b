//! The lane engine: runs many trajectories of one subsystem at once, one in each vector lane of its compiled program.
//!
//! The program does all that is common. This module is its driver: it fills the lanes, opens and closes the windows of
//! measures, takes samples, and lends the hard stretches to the general engine.

mod batch;
mod dense;
mod detour;
mod program;
mod single;
mod stay;
mod trajectory;

pub use batch::{Jobs, LaneEngine, Samples};
pub use detour::Pause;
pub use program::{GeneralReason, LaneProgram};
pub use single::SingleLane;
pub use trajectory::LaneTrajectory;
