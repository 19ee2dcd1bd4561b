//! Reads the integrals and counts of a trajectory that is to go on.

use hypec_model::EventId;

use super::{Island, Links, Outcome};
use crate::circuit::Reading;

impl Island<'_> {
    /// The paths that are laid out from now on need reach no further than this.
    pub fn aim_at(&mut self, time: f64) {
        self.horizon = time;
    }

    /// Moves on to `time`, after `run_until` has done all that is due, and gives each probe's total so far.
    /// [`Self::resume`] must follow.
    pub fn pause(&mut self, time: f64) -> Outcome<impl Iterator<Item = f64>> {
        self.reach_mark(time);
        self.blocks.indices().for_each(|block| self.halt(block));
        self.accrue_areas();
        self.check_variables()?;
        Ok(self.circuit.probes.iter().map(|probe| match &probe.reading {
            Reading::Integral { slots, .. } => slots.iter().map(|&slot| self.slot(slot)).sum(),
            Reading::Count(firings) => self.slot(*firings),
            _ => f64::NAN,
        }))
    }

    pub fn resume(&mut self, links: &mut Links) -> Outcome {
        self.leave_cell(self.now());
        self.settle(links)
    }

    /// Whether the controllers offer an event, and no `stop` has ended the trajectory.
    pub fn offers(&self, event: EventId) -> bool {
        self.stopped_at.is_none() && self.slot(self.circuit.events[event].ways) > 0.0
    }
}
