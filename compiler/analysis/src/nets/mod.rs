//! What the markings of a Petri net show: its general stochastic hybrid system, and which loops it can reach.
//!
//! `algebra` works out expressions in a marking, `game` fires one transition there, and `settle` follows the immediate
//! firings after it to their end. `gshs` lists the modes with these, and `growth` tells when they have no end.
//! Definitions are those of Everdij and Blom, "Bisimulation relations between automata, stochastic differential
//! equations and Petri nets" (2010).

mod algebra;
mod coordinates;
mod game;
mod growth;
mod gshs;
mod reach;
mod settle;

pub use gshs::{Gshs, Jump, Landing, Mode, Motion, Outcome, Trigger};
pub(crate) use reach::Reach;

use hypec_model::{EventId, PlaceId};

/// The number of tokens in each place, with 0 for a fluid one.
pub type Counts = hypec_model::IndexVec<PlaceId, f64>;

/// Why a net's modes are not listed. An event stands for its transition.
#[derive(Clone, Debug, PartialEq)]
pub enum Refusal {
    /// The transitions can fire again and again, and each round adds to the place.
    Unbounded {
        place: PlaceId,
        transitions: Vec<EventId>,
    },
    /// The place passes the capacity that it was given for want of a bound.
    NoCapacity(PlaceId),
    /// The place is the one with the most tokens in the last mode found.
    TooMany {
        modes: usize,
        fullest: Option<(PlaceId, f64)>,
    },
    /// The number of tokens that a firing or the initial marking leaves in the place has too many values.
    Uncounted {
        place: PlaceId,
        event: Option<EventId>,
    },
    /// The number is negative or not whole.
    BadCount {
        place: PlaceId,
        event: Option<EventId>,
    },
    /// A rate or a weight is negative or not a number.
    BadRate {
        event: EventId,
        value: f64,
    },
    InstantLoop(Vec<EventId>),
    /// The immediate firings of one instant, among them this one, can go too many ways.
    Tangled(EventId),
}
