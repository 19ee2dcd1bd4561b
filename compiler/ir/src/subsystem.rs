//! A piece of a model that shares nothing with the rest.

use hypec_model::{
    ActivityId, AutomatonId, ConflictPolicy, Distribution, DrawId, EventId, ExprId, FunctionalId, Graph, IndexVec,
    InfluenceId, Number, Offer, StateId, Timing, TokenStore, VarId, WienerId,
};

hypec_model::ids! {
    pub MonitorId;
    /// A monitor of one copy of a subsystem, among those of the whole model.
    pub ResultId;
}

/// It has its own ids, no names and no initial values, and its parameters are folded, so copies of one component
/// compare equal and are compiled once.
#[derive(Default, PartialEq, Eq, Hash)]
pub struct Subsystem {
    pub graph: Graph,
    pub variable_count: usize,
    /// The lower and upper end of each variable that has one which can be finite.
    pub bounds: Vec<(VarId, [Option<ExprId>; 2])>,
    pub influences: IndexVec<InfluenceId, Influence>,
    pub events: IndexVec<EventId, Event>,
    pub automata: IndexVec<AutomatonId, IndexVec<StateId, Vec<(EventId, StateId)>>>,
    pub draws: IndexVec<DrawId, (Distribution, Vec<ExprId>)>,
    pub monitors: IndexVec<MonitorId, MonitorSpec>,
    pub stops: Vec<ExprId>,
    pub stores: Vec<TokenStore>,
    pub conflicts: ConflictPolicy,
}

#[derive(PartialEq, Eq, Hash)]
pub struct Influence {
    pub target: VarId,
    pub noise: Option<WienerId>,
    pub flows: IndexVec<ActivityId, ExprId>,
    pub initial: ActivityId,
}

#[derive(PartialEq, Eq, Hash)]
pub struct Event {
    pub offer: Offer,
    pub guard: ExprId,
    pub timing: Timing,
    pub reset: Vec<(VarId, ExprId)>,
    pub updates: Vec<(InfluenceId, ActivityId)>,
}

/// One number that a subsystem reports about its trajectory. Measures are arithmetic over monitors.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct MonitorSpec {
    pub kind: MonitorKind,
    pub start: Number,
    pub end: Number,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum MonitorKind {
    /// The value at the end of the window.
    Sample(ExprId),
    Integral(ExprId),
    Peak(ExprId),
    Count(EventId),
    /// The time at which `goal` first holds, or infinity if it never does or `hold` fails before.
    FirstPassage {
        hold: ExprId,
        goal: ExprId,
    },
}

/// Where a copy of a subsystem sits in the model.
#[derive(Default)]
pub struct Placement {
    pub variables: IndexVec<VarId, VarId>,
    pub events: IndexVec<EventId, EventId>,
    pub draws: IndexVec<DrawId, DrawId>,
    /// Where the measures read each result from, and the functional that it serves.
    pub monitors: IndexVec<MonitorId, (ResultId, FunctionalId)>,
}
