//! The flags that say how closely to simulate, which every command that simulates shares.

use clap::Args;

use super::shell::Command;
use super::values::count;
use crate::RunOptions;
use crate::words::exact;

#[derive(Args)]
pub(super) struct AccuracyFlags {
    /// The integrator's relative tolerance [default: 1e-6]
    #[arg(long, help_heading = "Accuracy", value_name = "TOLERANCE")]
    rtol: Option<f64>,
    /// The integrator's absolute tolerance [default: 1e-9]
    #[arg(long, help_heading = "Accuracy", value_name = "TOLERANCE")]
    atol: Option<f64>,
    /// The step under noise [default: chosen to suit the model, and printed]
    #[arg(long, help_heading = "Accuracy", value_name = "STEP")]
    pub dt: Option<f64>,
    /// The longest legal chain of events at one instant [default: 1e7]
    #[arg(long, help_heading = "Accuracy", value_name = "N", value_parser = count)]
    max_instant_events: Option<u64>,
}

impl AccuracyFlags {
    pub fn rtol(&self) -> f64 {
        self.rtol.unwrap_or_else(|| RunOptions::default().rtol)
    }

    pub fn atol(&self) -> f64 {
        self.atol.unwrap_or_else(|| RunOptions::default().atol)
    }

    pub fn max_instant_events(&self) -> u64 {
        self.max_instant_events.unwrap_or_else(|| RunOptions::default().max_instant_events)
    }

    /// Adds those that were given.
    pub fn add_to(&self, command: &mut Command) {
        command.add("rtol", self.rtol.map(exact));
        command.add("atol", self.atol.map(exact));
        command.add("dt", self.dt.map(exact));
        command.add("max-instant-events", self.max_instant_events);
    }
}
