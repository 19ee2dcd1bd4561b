//! Turns a model into plans of simulation, which are plain data. Knows nothing of machine code or threads.
//!
//! [`ModelPlan::new`] cuts a model into subsystems that share nothing (`partition`). The `passes` then rewrite each
//! over an array of slots, take out its switches and group its variables into blocks, which gives its [`Plan`].

mod controllers;
mod coupling;
mod initial;
mod lanes;
mod linearity;
mod model_plan;
mod partition;
mod passes;
mod plan;
mod risk;
mod sde;
mod series;
mod slot;
mod subsystem;
mod time;

pub use controllers::{Controllers, Move};
pub use initial::InitialPlan;
pub use lanes::*;
pub use linearity::Linearity;
pub use model_plan::ModelPlan;
pub use partition::Readout;
pub use plan::*;
pub use risk::Risk;
pub use sde::MOST_REFINEMENT;
pub use series::Series;
pub use slot::{SlotId, interpret, slots_read};
pub use subsystem::{MonitorId, Placement, ResultId};
pub use time::{due_by, same_instant};
