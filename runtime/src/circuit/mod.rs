//! A part made ready to run: its slots, its compiled expressions, and who must hear when a slot changes.
//! A circuit is shared by all threads, and holds nothing of any one trajectory.

mod blocks;
mod build;
pub mod cells;
mod contacts;
mod controllers;
mod flows;
mod jumps;
mod latches;
mod mixing;
mod noise;
mod rewrite;
mod table;
mod target;
mod tokens;
mod zones;

use std::sync::atomic::{AtomicBool, Ordering};

use hypec_codegen::{Jit, Kernel};
use hypec_model::{ConflictPolicy, EventId, ExprId, Graph, IndexVec, Offer, VarId};

pub use self::controllers::Controllers;
pub use self::jumps::Jumps;
pub use self::table::{Lane, Row, RowId, Table};
pub use self::target::{SurfaceKind, variable_of_slot, variable_slot};
pub use self::tokens::{AudienceId, StoreId, Tokens};
pub use self::zones::Verdict;
use crate::flow::Modes;
use crate::noise::{Diffusion, StepRule};
use crate::partition::part::ProbeId;
use crate::random::Recipe;
use crate::scalar::{Scalar, slots_read};
use crate::trajectory::Settings;

hypec_model::ids! {
    pub SurfaceId;
    pub BlockId;
    pub AreaId;
    pub ContactId;
    /// A stochastic event whose rate stands still between events.
    pub PooledId;
}

pub struct Circuit {
    pub jit: Jit,
    pub settings: Settings,
    pub step_rule: StepRule,
    pub graph: Graph,
    pub variable_count: usize,
    /// The value of each slot when a trajectory starts, but for the variables.
    pub initial_slots: Vec<f64>,
    pub readers: IndexVec<VarId, Vec<Reader>>,
    pub controllers: Controllers,
    pub events: IndexVec<EventId, Event>,
    pub conflicts: ConflictPolicy,
    pub tokens: Tokens,
    pub timer_count: usize,
    pub pooled: IndexVec<PooledId, Pooled>,
    pub jumps: Option<Jumps>,
    /// If there is one, it takes the place of the blocks and the pool.
    pub table: Option<Table>,
    /// If there are any, they take the place of the blocks and the pool for as long as a trajectory is in one.
    pub cells: Option<cells::Cells>,
    pub surfaces: IndexVec<SurfaceId, Surface>,
    /// The surfaces of flows and stops, which are always watched.
    pub standing_surfaces: Vec<SurfaceId>,
    pub blocks: IndexVec<BlockId, Block>,
    pub contacts: IndexVec<ContactId, Contact>,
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
    Contact(ContactId),
    Guard(EventId),
    Rate(PooledId),
    Area(AreaId),
    Probe(ProbeId),
    Stop,
    /// Many readers that are about tokens, of which only those about the tokens present are told.
    Audience(AudienceId),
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

impl Event {
    /// The weight and the reset, with the arguments of its draws.
    pub fn read_at_instants(&self) -> impl Iterator<Item = ExprId> {
        let weight = if let Trigger::Urgent { weight, .. } = &self.trigger { Some(weight.expr) } else { None };
        self.reset.iter().flat_map(|reset| reset.values.expressions()).chain(weight)
    }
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
    /// Whether noise can reach its gap.
    pub is_rough: bool,
    /// Whether a guard, a stop or a measure waits for its crossings. Otherwise only flows and rates switch on it.
    pub is_awaited: bool,
    pub contacts: Vec<ContactId>,
    /// For explaining.
    pub has_slid: AtomicBool,
}

/// A way in which a flow can be held on a surface.
pub struct Contact {
    pub kind: ContactKind,
    /// A slot that is 0 while it is not. For a bound, it is otherwise the direction out of the range.
    pub is_active: VarId,
    /// The slope of the surface's gap, or of the bounded variable, were this contact not to hold it.
    pub push: Scalar,
    /// Whether the push changes along a path while the contact is active.
    pub varies: bool,
    /// The bounds that may hold a variable which the push of a slide reads.
    pub bounds: Vec<ContactId>,
}

#[derive(Clone, Copy)]
pub enum ContactKind {
    /// The slot holds the weight of the upper side.
    Slide { surface: SurfaceId, weight: VarId },
    /// The surfaces are those of the lower and the upper end.
    Bound { variable: VarId, surfaces: [Option<SurfaceId>; 2] },
}

impl ContactKind {
    pub fn surfaces(self) -> impl Iterator<Item = SurfaceId> {
        match self {
            Self::Slide { surface, .. } => [Some(surface), None],
            Self::Bound { surfaces, .. } => surfaces,
        }
        .into_iter()
        .flatten()
    }
}

/// Variables that flow together, with everything that is followed along their flow.
pub struct Block {
    /// The variables, and the slots that gather integrals and the hazard.
    pub flows: Vec<(VarId, ExprId)>,
    /// How many of those are variables, or the weights of sliding surfaces.
    pub variable_count: usize,
    pub watches: Vec<(Purpose, ExprId)>,
    pub hazard: Option<Hazard>,
    pub modes: Modes,
    pub contacts: Vec<ContactId>,
    /// Takes the place of the modes while noise is in force.
    pub diffusion: Option<Box<Diffusion>>,
}

/// Why an expression is followed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Surface(SurfaceId),
    /// The rate may turn negative.
    Rate(EventId),
    Peak(ProbeId),
    /// The contact ends where the expression falls below zero.
    Release(ContactId),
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

impl Circuit {
    pub fn contacts_reading(&self, slot: VarId) -> impl Iterator<Item = ContactId> {
        self.readers[slot].iter().filter_map(|reader| match *reader {
            Reader::Contact(contact) => Some(contact),
            _ => None,
        })
    }

    /// The slot of a variable whose flow switches on a surface.
    pub fn switched_variable(&self, surface: SurfaceId) -> VarId {
        let surface = &self.surfaces[surface];
        let reads_side = |flow: &&(VarId, ExprId)| slots_read(&self.graph, [flow.1]).contains(&surface.slot);
        let flows = &self.blocks[surface.block].flows;
        flows.iter().find(reads_side).unwrap_or(&flows[0]).0
    }

    /// Threads share the flag, so it is written only once.
    pub fn note_sliding(&self, surface: SurfaceId) {
        let flag = &self.surfaces[surface].has_slid;
        if !flag.load(Ordering::Relaxed) {
            flag.store(true, Ordering::Relaxed);
        }
    }
}
