//! The plans of a whole model, and how their results make up its measures.

use hypec_model::Model;
use rustc_hash::FxHashMap;

use crate::initial::InitialPlan;
use crate::partition::{Partition, Readout};
use crate::passes;
use crate::plan::Plan;
use crate::subsystem::{Placement, Subsystem};

pub struct ModelPlan {
    /// Equal subsystems share one plan.
    pub plans: Vec<Plan>,
    /// Each subsystem of the model, with the position of its plan.
    pub copies: Vec<(usize, Placement)>,
    pub initial: InitialPlan,
    pub readout: Readout,
}

impl ModelPlan {
    /// Plans a run to `until`. Under noise, a rate that is negative by no more than `atol` is no fault.
    pub fn new(model: &Model, until: f64, atol: f64) -> Self {
        let unguarded = model.without_implied_guards();
        let model = &*unguarded.clamped();
        let Partition { subsystems, readout } = Partition::of(model, until);
        let mut plans = Vec::new();
        let mut positions: FxHashMap<Subsystem, usize> = FxHashMap::default();
        let copies = subsystems.into_iter().map(|(subsystem, placement)| {
            let position = positions.entry(subsystem).or_insert_with_key(|subsystem| {
                plans.push(passes::plan(subsystem, until, atol));
                plans.len() - 1
            });
            (*position, placement)
        });
        Self { copies: copies.collect(), plans, initial: InitialPlan::new(model), readout }
    }
}
