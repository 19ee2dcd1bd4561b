//! The plan of one subsystem: all that an engine needs to simulate it, as plain data over an array of slots.

mod dependents;
mod diffusion;
mod dump;
mod sides;
mod tokens;

use std::collections::BTreeSet;

use hypec_model::{ConflictPolicy, Distribution, DrawId, EventId, ExprId, Graph, IndexVec, Offer, Table};

pub use self::dependents::{Dependent, DependentGroup, GroupId};
pub use self::diffusion::{Diffusion, Gauge, LinearStep, Recurrence, Subject};
pub use self::tokens::{Store, StoreId, Token, Tokens};
use crate::controllers::Controllers;
use crate::slot::{SlotId, slots_read};
use crate::subsystem::MonitorId;

hypec_model::ids! {
    pub SurfaceId;
    pub BlockId;
    pub ConstraintId;
    pub RewardId;
    pub TimerId;
    /// A stochastic event whose propensity is constant between events.
    pub JumpId;
}

pub struct Plan {
    /// Its inputs are slots: see [`SlotId::of`].
    pub graph: Graph,
    /// Slot 0 is the time, and the variables follow it.
    pub variable_count: usize,
    /// The value of each slot when a trajectory starts, but for the variables.
    pub initial_slots: IndexVec<SlotId, f64>,
    pub controllers: Controllers,
    pub events: IndexVec<EventId, Event>,
    pub draws: IndexVec<DrawId, Draw>,
    pub conflicts: ConflictPolicy,
    /// The delayed event that each timer is for.
    pub timers: IndexVec<TimerId, EventId>,
    pub jumps: IndexVec<JumpId, Jump>,
    /// Inner surfaces come before those that read them.
    pub surfaces: IndexVec<SurfaceId, Surface>,
    /// The surfaces of flows and stops, which are always watched.
    pub standing_surfaces: Vec<SurfaceId>,
    pub blocks: IndexVec<BlockId, Block>,
    pub constraints: IndexVec<ConstraintId, Constraint>,
    pub rewards: IndexVec<RewardId, Reward>,
    pub monitors: IndexVec<MonitorId, Monitor>,
    /// In order of time.
    pub stop_times: Vec<(f64, StopTime)>,
    pub stop: Option<Stop>,
    /// What has to be worked out again when each slot changes. A block comes before the rest.
    pub dependents: IndexVec<SlotId, Vec<Dependent>>,
    pub dependent_groups: IndexVec<GroupId, DependentGroup>,
    pub tokens: Tokens,
}

pub struct Event {
    pub offer: Offer,
    /// The slot that holds the number of ways in which the event is on offer.
    pub multiplicity: SlotId,
    /// The slot that counts its firings.
    pub firings: SlotId,
    /// Watched while the event is on offer.
    pub surfaces: Vec<SurfaceId>,
    pub trigger: Trigger,
    /// Simultaneous: every right side reads the values from before the event.
    pub reset: Vec<(SlotId, ExprId)>,
    /// The slots of influences, with the activity to put in each.
    pub updates: Vec<(SlotId, f64)>,
    /// The blocks whose variables the weight or delay reads, or the reset reads or writes.
    pub blocks_read: Vec<BlockId>,
}

pub enum Trigger {
    Urgent {
        guard: ExprId,
        weight: ExprId,
    },
    Delayed {
        guard: ExprId,
        delay: ExprId,
        timer: TimerId,
    },
    /// Fired as a jump or by a block's hazard. The rate is as written, for messages.
    Stochastic {
        rate: ExprId,
    },
}

/// Expressions read a draw from its slot.
pub struct Draw {
    pub slot: SlotId,
    pub distribution: Distribution,
    /// They may read earlier draws.
    pub arguments: Vec<ExprId>,
}

pub struct Jump {
    pub event: EventId,
    /// Zero while the event cannot fire.
    pub propensity: ExprId,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum SurfaceKind {
    /// The slot holds the sign of the event function: -1, 0, 1 or NaN.
    Sign,
    /// The slot holds its floor.
    Floor,
    /// The slot holds the table's last corner at or below it, or minus infinity.
    Corners(Table),
}

/// A switching surface. Flows are smooth between its crossings, and guards read only the side that is in its slot.
pub struct Surface {
    pub kind: SurfaceKind,
    pub side: SlotId,
    /// Holds the threshold on which the event function sits at this instant, and NaN otherwise.
    pub threshold: SlotId,
    pub block: BlockId,
    /// The event function, as it is read at an instant. Its block's watch has the form that is followed along the flow.
    pub function: ExprId,
    /// The surfaces that the function reads, innermost first.
    pub inner: Vec<SurfaceId>,
    /// The size of the right side, which sets the tolerance.
    pub level: ExprId,
    /// The slot to set when the surface is reached, and the value that puts it exactly there.
    pub snap: Option<(SlotId, ExprId)>,
    /// Whether anything asks for its two sides to be equal, which a near miss within the tolerances satisfies.
    pub is_equality: bool,
    /// Whether noise can reach the function.
    pub is_noise_driven: bool,
    /// Whether a guard, a stop or a monitor waits for its crossings. Otherwise only flows and rates switch on it.
    pub is_awaited: bool,
    pub constraints: Vec<ConstraintId>,
}

/// A way in which a flow can be held on a surface.
pub struct Constraint {
    pub kind: ConstraintKind,
    /// A slot that is 0 while it is not active. For a bound, it is otherwise the direction out of the range.
    pub activity: SlotId,
    /// The slope of the event function, or of the bounded variable, were this constraint not to hold it.
    pub normal_velocity: ExprId,
    /// Whether that changes along the flow while the constraint is active.
    pub varies: bool,
    /// The bounds that may hold a variable which the normal velocity of a slide reads.
    pub bounds: Vec<ConstraintId>,
}

#[derive(Clone, Copy, Debug)]
pub enum ConstraintKind {
    /// The slot holds the Filippov weight of the upper side.
    Slide { surface: SurfaceId, weight: SlotId },
    /// The surfaces are those of the lower and the upper end.
    Bound { variable: SlotId, surfaces: [Option<SurfaceId>; 2] },
}

/// Variables that flow together, with everything that is followed along their flow.
pub struct Block {
    /// The variables and Filippov weights, then the slots that gather integrals, and last that of the hazard.
    pub flows: Vec<(SlotId, ExprId)>,
    /// How many of those are variables or weights.
    pub variable_count: usize,
    pub watches: Vec<(Purpose, ExprId)>,
    pub hazard: Option<Hazard>,
    pub constraints: Vec<ConstraintId>,
    pub modes: Modes,
    /// Takes the place of the flows while noise is in force.
    pub diffusion: Option<Box<Diffusion>>,
}

/// A mode of a block is a truth value for each of some conditions in its expressions.
pub struct Modes {
    pub conditions: Vec<ExprId>,
    /// Has a bit for each condition.
    pub key: ExprId,
    /// Whether conditions were left out, because there would be too many modes to compile one by one.
    pub is_generic: bool,
}

/// Why an expression is followed along the flow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    Surface(SurfaceId),
    /// The rate may turn negative.
    Rate(EventId),
    Peak(MonitorId),
    /// The constraint ends where the expression falls below zero.
    Release(ConstraintId),
}

/// The stochastic events whose rates change along a block's flow.
pub struct Hazard {
    /// Gathers their total rate, from minus an exponential variate. One of them fires when it reaches zero.
    pub slot: SlotId,
    /// Each with its rate.
    pub members: Vec<(EventId, ExprId)>,
}

/// The integral of something that is constant between events.
pub struct Reward {
    pub slot: SlotId,
    pub rate: ExprId,
}

pub struct Monitor {
    pub reading: Reading,
    /// A slot that is 1 while the monitor is looking.
    pub is_open: SlotId,
    pub starts_open: bool,
    /// Watched while it is looking.
    pub surfaces: Vec<SurfaceId>,
    /// The blocks whose variables it reads.
    pub blocks_read: Vec<BlockId>,
}

pub enum Reading {
    Sample(ExprId),
    /// The sum of these slots, one of which may be a reward's.
    Integral {
        slots: Vec<SlotId>,
        reward: Option<RewardId>,
    },
    /// The slot holds the highest value so far.
    Peak {
        value: ExprId,
        slot: SlotId,
    },
    /// The slot that counts the firings.
    Count(SlotId),
    /// The time at which `goal` first holds, or infinity if it never does or `hold` fails before.
    FirstPassage {
        hold: ExprId,
        goal: ExprId,
    },
}

/// Something that happens at a time known in advance, after the events that are due then.
#[derive(Clone, Copy, Debug)]
pub enum StopTime {
    Start,
    Open(MonitorId),
    Close(MonitorId),
}

pub struct Stop {
    pub condition: ExprId,
    /// A slot that is 1 until the condition holds.
    pub is_running: SlotId,
}

impl Plan {
    /// The draws that the expressions read, also through other draws, in the order in which to make them.
    pub fn draws_read_by(&self, roots: &[ExprId]) -> Vec<DrawId> {
        draws_read_by(&self.graph, &self.draws, roots)
    }

    pub fn has_noise(&self) -> bool {
        self.blocks.iter().any(|block| block.diffusion.is_some())
    }

    pub fn has_coloured_tokens(&self) -> bool {
        !self.tokens.stores.is_empty()
    }

    /// Whether a slot holds a variable.
    pub fn is_variable(&self, slot: SlotId) -> bool {
        (1..=self.variable_count).contains(&slot.index())
    }

    /// The constraints whose normal velocity reads a slot.
    pub fn constraints_reading(&self, slot: SlotId) -> impl Iterator<Item = ConstraintId> {
        self.dependents[slot].iter().filter_map(|dependent| match *dependent {
            Dependent::Constraint(constraint) => Some(constraint),
            _ => None,
        })
    }

    /// The slot of a variable whose flow switches on a surface.
    pub fn switched_variable(&self, surface: SurfaceId) -> SlotId {
        let surface = &self.surfaces[surface];
        let reads_side = |flow: &&(SlotId, ExprId)| slots_read(&self.graph, [flow.1]).contains(&surface.side);
        let flows = &self.blocks[surface.block].flows;
        flows.iter().find(reads_side).unwrap_or(&flows[0]).0
    }
}

/// The slots of `draws` must rise with their ids.
pub(crate) fn draws_read_by(graph: &Graph, draws: &IndexVec<DrawId, Draw>, roots: &[ExprId]) -> Vec<DrawId> {
    let (mut read, mut pending) = (BTreeSet::new(), roots.to_vec());
    while !pending.is_empty() && !draws.is_empty() {
        for slot in slots_read(graph, std::mem::take(&mut pending)) {
            if let Ok(draw) = draws.binary_search_by_key(&slot, |draw| draw.slot)
                && read.insert(draw)
            {
                pending.extend(&draws[draw].arguments);
            }
        }
    }
    read.into_iter().collect()
}

impl Trigger {
    /// The weight, delay or rate.
    pub fn quantity(&self) -> ExprId {
        match *self {
            Self::Urgent { weight: expr, .. } | Self::Delayed { delay: expr, .. } | Self::Stochastic { rate: expr } => {
                expr
            }
        }
    }
}

impl ConstraintKind {
    pub fn surfaces(self) -> impl Iterator<Item = SurfaceId> {
        match self {
            Self::Slide { surface, .. } => [Some(surface), None],
            Self::Bound { surfaces, .. } => surfaces,
        }
        .into_iter()
        .flatten()
    }
}
