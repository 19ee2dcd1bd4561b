//! Follows a block that Wiener noise drives: compiles its step, and finds what happens within one.
//!
//! A noisy path crosses a level infinitely often, so the switches in its flows are read at the ends of steps, not
//! located. Only *thresholds* are located: the levels on which an event, a stop or a measure waits.

mod barriers;
mod bridge;
mod diffusion;
mod linear;
mod step;
mod step_size;

pub use self::barriers::Threshold;
pub use self::diffusion::{Diffusion, Gauge};
pub use self::step::{Ending, SdeError, SdeStep};
pub use self::step_size::{StepRule, default_step};
