//! Well-behavedness: whether urgent events can fire without end at one instant. Never builds the product.
//!
//! If they can, some of them fire infinitely often. [`sieve`] strikes out the events that cannot be among those. It
//! runs once resolving every doubt against the model, which gives a proof if nothing is left, and once resolving it
//! in the model's favour, which gives the cycles that are worth a warning.

mod firing;
mod instant;
mod linear_system;
mod sieve;
mod solver;

use hypec_model::{AutomatonId, EventId, Model, Timing};

use crate::ranges::Invariants;
use instant::{Instant, Reading};
use sieve::Sieve;

#[derive(Clone, Debug, PartialEq)]
pub enum Behaviour {
    /// With probability 1, only finitely many events fire at any instant.
    LoopFree,
    /// There is no proof, but a loop would need a coincidence, or the model is too tangled to tell.
    Undecided,
    Loops(Vec<Cycle>),
}

/// Events in which each can fire right after the one before, and the first right after the last.
#[derive(Clone, Debug, PartialEq)]
pub struct Cycle {
    pub events: Vec<EventId>,
    /// The controller that offers them in turn, if one does so alone.
    pub controller: Option<AutomatonId>,
}

pub fn is_loop_free(model: &Model) -> bool {
    behaviour(&mut Invariants::new(model)) == Behaviour::LoopFree
}

pub fn behaviour(invariants: &mut Invariants) -> Behaviour {
    let events = &invariants.model().events;
    let may_take_no_time = |id: &EventId| matches!(events[*id].timing, Timing::Urgent { .. } | Timing::Delayed { .. });
    let suspects: Vec<_> =
        events.indices().filter(may_take_no_time).filter(|&id| invariants.silence(id).is_none()).collect();
    if suspects.is_empty() {
        return Behaviour::LoopFree;
    }
    let Some(sieve) = Sieve::run(Instant::new(invariants, Reading::Possible, &suspects)) else {
        return Behaviour::Undecided;
    };
    let suspects = sieve.events();
    if suspects.is_empty() {
        return Behaviour::LoopFree;
    }
    match Sieve::run(Instant::new(invariants, Reading::Likely, &suspects)).map(Sieve::cycles) {
        Some(cycles) if !cycles.is_empty() => Behaviour::Loops(cycles),
        _ => Behaviour::Undecided,
    }
}
