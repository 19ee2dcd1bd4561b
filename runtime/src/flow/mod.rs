//! Follows one block between events: picks a method for its mode, lays out the path ahead, and searches along it.
//! Fires nothing and draws no random numbers.

mod affine;
mod curve;
mod formula;
mod implicit;
mod mode;
mod motion;
mod path;
mod relaxation;
mod search;
mod series;
mod taylor;
mod tolerance;
mod track;

pub use affine::Linearity;
pub use curve::Curve;
pub use mode::{Mode, Modes, Watch};
pub use motion::{Collapse, Motion};
pub use path::Accuracy;
pub use relaxation::Relaxation;
pub use search::{CLOSED_FORM_ERROR, Contact, Departure, Gap, Margin, peak};
