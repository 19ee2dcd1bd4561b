//! A part made ready to run: its slots, its compiled expressions, and who must hear when a slot changes.
//! A circuit is shared by all threads, and holds nothing of any one trajectory.

mod blocks;
mod build;
mod controllers;
mod jumps;
mod rewrite;
mod table;
mod zones;

use hypec_codegen::{Jit, Kernel};
use hypec_model::{EventId, ExprId, Graph, IndexVec, Offer, VarId};

pub use self::controllers::Controllers;
pub use self::jumps::Jumps;
pub use self::rewrite::{SurfaceKind, variable_of_slot, variable_slot};
pub use self::table::{Lane, Row, RowId, Table};
pub use self::zones::Verdict;
use crate::flow::Modes;
use crate::partition::part::ProbeId;
use crate::random::Recipe;
use crate::scalar::Scalar;
use crate::trajectory::Settings;

hypec_model::ids! {
    pub SurfaceId;
    pub BlockId;
    pub AreaId;
    /// A stochastic event whose rate stands still between events.
    pub PooledId;
}

pub struct Circuit {
    pub jit: Jit,
    pub settings: Settings,
    pub graph: Graph,
    pub variable_count: usize,
    /// The value of each slot when a trajectory starts, but for the variables.
    pub initial_slots: Vec<f64>,
    pub readers: IndexVec<VarId, Vec<Reader>>,
    pub controllers: Controllers,
    pub events: IndexVec<EventId, Event>,
    pub timer_count: usize,
    pub pooled: IndexVec<PooledId, Pooled>,
    pub jumps: Option<Jumps>,
    /// If there is one, it takes the place of the blocks and the pool.
    pub table: Option<Table>,
    pub surfaces: IndexVec<SurfaceId, Surface>,
    /// The surfaces of flows and stops, which are always watched.
    pub standing_surfaces: Vec<SurfaceId>,
    pub blocks: IndexVec<BlockId, Block>,
    pub areas: IndexVec<AreaId, Area>,
    pub probes: IndexVec<ProbeId, Probe>,
    /// In order of time.
    pub marks: Vec<(f64, Mark)>,
    pub stop: Option<Stop>,
}

/// Something that has to be worked out again when a slot changes.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Reader {
    Block(BlockId),
    Surface(SurfaceId),
    Guard(EventId),
    Rate(PooledId),
    Area(AreaId),
    Probe(ProbeId),
    Stop,
}

pub struct Event {
    pub offer: Offer,
    /// The slot that holds the number of ways in which the event is on offer.
    pub ways: VarId,
    /// The slot that counts its firings.
    pub firings: VarId,
    /// Watched while the event is on offer.
    pub surfaces: Vec<SurfaceId>,
    pub trigger: Trigger,
    /// The blocks whose variables the weight or delay reads, or the reset reads or writes.
    pub reads: Vec<BlockId>,
    pub reset: Option<Reset>,
    /// The slots of influences, with the activity to put in each.
    pub updates: Vec<(VarId, f64)>,
}

pub enum Trigger {
    Urgent {
        guard: Quantity<Scalar>,
        weight: Quantity<Scalar>,
    },
    Delayed {
        guard: Scalar,
        delay: Quantity<Recipe>,
        timer: usize,
    },
    /// Fired by the pool or by a block. The rate is as written, for messages.
    Stochastic {
        rate: ExprId,
    },
}

/// Compiled code with its expression, for messages.
pub struct Quantity<T> {
    pub code: T,
    pub expr: ExprId,
}

pub struct Reset {
    pub slots: Vec<VarId>,
    pub values: Recipe,
}

pub struct Pooled {
    pub event: EventId,
    /// Zero while the event cannot fire.
    pub rate: Quantity<Scalar>,
}

pub struct Surface {
    pub kind: SurfaceKind,
    pub slot: VarId,
    pub pin: VarId,
    pub block: BlockId,
    pub sides: (ExprId, ExprId),
    pub gap: Scalar,
    /// The surfaces that the gap reads, innermost first.
    pub inner: Vec<SurfaceId>,
    /// The right side, whose size sets the tolerance.
    pub level: Scalar,
    pub snap: Option<(VarId, Scalar)>,
    /// Whether anything asks for its two sides to be equal, which a near miss within the tolerances satisfies.
    pub is_equality: bool,
}

/// Variables that flow together, with everything that is followed along their flow.
pub struct Block {
    /// The variables, and the slots that gather integrals and the hazard.
    pub flows: Vec<(VarId, ExprId)>,
    pub watches: Vec<(Purpose, ExprId)>,
    pub hazard: Option<Hazard>,
    pub modes: Modes,
}

/// Why an expression is followed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Surface(SurfaceId),
    /// The rate may turn negative.
    Rate(EventId),
    Peak(ProbeId),
}

/// The stochastic events whose rates change along a block's flow.
pub struct Hazard {
    /// Gathers their total rate, from minus an exponential draw. One of them fires when it reaches zero.
    pub slot: VarId,
    /// Each with its rate.
    pub members: Vec<(EventId, ExprId)>,
    pub rates: Kernel,
}

/// The integral of something that stands still between events.
pub struct Area {
    pub slot: VarId,
    pub height: Quantity<Scalar>,
}

pub struct Probe {
    pub reading: Reading,
    /// A slot that is 1 while the probe is looking.
    pub is_open: VarId,
    pub starts_open: bool,
    /// Watched while it is looking.
    pub surfaces: Vec<SurfaceId>,
    /// The blocks whose variables it reads.
    pub reads: Vec<BlockId>,
}

pub enum Reading {
    Sample(Scalar),
    /// The sum of these slots, one of which may be an area's.
    Integral {
        slots: Vec<VarId>,
        area: Option<AreaId>,
    },
    /// The slot holds the highest value so far.
    Peak {
        value: Quantity<Scalar>,
        slot: VarId,
    },
    /// The slot that counts the firings.
    Count(VarId),
    Arrival {
        hold: Quantity<Scalar>,
        goal: Quantity<Scalar>,
    },
}

/// Something that happens at a time known in advance, after the events that are due then.
#[derive(Clone, Copy)]
pub enum Mark {
    Start,
    Open(ProbeId),
    Close(ProbeId),
}

pub struct Stop {
    pub condition: Quantity<Scalar>,
    /// A slot that is 1 until the condition holds.
    pub is_running: VarId,
}
