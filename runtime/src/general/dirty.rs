//! The dirty sets: what has to be worked out again before time can pass.

use hypec_ir::{BlockId, ConstraintId, JumpId, MonitorId, Plan, RewardId, SurfaceId};
use hypec_model::EventId;

use super::id_set::IdSet;

/// Writes to slots fill the sets, and the owner of each kind of thing empties its own.
pub struct Dirty {
    pub surfaces: IdSet<SurfaceId>,
    pub constraints: IdSet<ConstraintId>,
    pub guards: IdSet<EventId>,
    pub monitors: IdSet<MonitorId>,
    pub stop: bool,
    pub jumps: IdSet<JumpId>,
    pub rewards: IdSet<RewardId>,
    /// Blocks that need a new step.
    pub steps: IdSet<BlockId>,
    /// Blocks whose new step has yet to be searched for roots.
    pub searches: IdSet<BlockId>,
}

impl Dirty {
    pub fn new(plan: &Plan) -> Self {
        Self {
            surfaces: IdSet::new(plan.surfaces.len()),
            constraints: IdSet::new(plan.constraints.len()),
            guards: IdSet::new(plan.events.len()),
            monitors: IdSet::new(plan.monitors.len()),
            stop: false,
            jumps: IdSet::new(plan.jumps.len()),
            rewards: IdSet::new(plan.rewards.len()),
            steps: IdSet::new(plan.blocks.len()),
            searches: IdSet::new(plan.blocks.len()),
        }
    }

    /// Marks everything but the surfaces, which become dirty as they come to be watched.
    pub fn reset(&mut self) {
        self.surfaces.clear();
        self.searches.clear();
        self.constraints.fill();
        self.guards.fill();
        self.monitors.fill();
        self.jumps.fill();
        self.rewards.fill();
        self.steps.fill();
        self.stop = true;
    }
}
