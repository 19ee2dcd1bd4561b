//! What has to be worked out again when a slot changes.

use hypec_model::EventId;

use super::{BlockId, ConstraintId, JumpId, RewardId, SurfaceId};
use crate::slot::SlotId;
use crate::subsystem::MonitorId;

hypec_model::ids! {
    pub GroupId;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Dependent {
    Block(BlockId),
    Surface(SurfaceId),
    Constraint(ConstraintId),
    Guard(EventId),
    Jump(JumpId),
    Reward(RewardId),
    Monitor(MonitorId),
    Stop,
    /// Many dependents that are about tokens, of which only those about the tokens present are told.
    Group(GroupId),
}

/// The dependents of one slot that are about the tokens of one store.
pub struct DependentGroup {
    /// The slot that holds the store's extent.
    pub extent: SlotId,
    pub dependents: Vec<Dependent>,
    /// For each extent, how many of the dependents are about tokens within it.
    pub counts: Vec<u32>,
}
