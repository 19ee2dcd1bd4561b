//! Well-behavedness: whether urgent events can fire without end at one instant. Never builds the product.
//!
//! If they can, some of them fire infinitely often. [`sieve`] strikes out the events that cannot be among those. It
//! runs once resolving every doubt against the model, which gives a proof if nothing is left, and once resolving it
//! in the model's favour, which gives the cycles that are worth a warning.
//!
//! A net has no controllers to tell what can follow what, so its markings are consulted too, as far as is quick.

mod cycles;
mod firing;
mod instant;
mod linear_system;
mod sieve;
mod solver;

use hypec_model::{AutomatonId, EventId, Model, Timing};
use rustc_hash::FxHashMap;

use crate::nets::Reach;
use crate::ranges::Invariants;
use instant::{Instant, Reading};
use sieve::Sieve;
pub(crate) use solver::{Claim, can_hold};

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

/// What keeps an event from firing infinitely often at one instant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Obstacle {
    /// Its guard is false once it has fired, and no event that fires for ever makes it true again.
    DisablesItself,
    /// It uses up something of which there is only so much.
    CountsDown,
    /// Its controllers cannot come back to it without time passing.
    NoCycle,
}

/// One edge of the graph of which event can lead to which at one instant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Link {
    pub first: EventId,
    pub second: EventId,
    /// Whether `first` can make the guard of `second` true by its reset. If not, a controller offers `second` next,
    /// and its guard can hold then.
    pub is_by_reset: bool,
}

/// The grounds of a verdict.
pub struct Grounds {
    /// Each event that can fire without time passing, and what stops it from doing so for ever, if anything is known
    /// to.
    pub events: Vec<(EventId, Option<Obstacle>)>,
    pub links: Vec<Link>,
}

/// Gives nothing if the model is too tangled.
pub fn grounds(invariants: &mut Invariants) -> Option<Grounds> {
    let candidates = candidates(invariants);
    let mut sieve = Sieve::new(Instant::new(invariants, Reading::Possible, &candidates));
    let (events, links) = (sieve.events(), cycles::links(&mut sieve)?);
    sieve.instant.invariants.renew_budget();
    let has_stores = !sieve.instant.model().stores.is_empty();
    let struck = if has_stores { FxHashMap::default() } else { Sieve::run(sieve.instant)?.struck };
    Some(Grounds { events: events.into_iter().map(|event| (event, struck.get(&event).copied())).collect(), links })
}

/// A delay may be 0, so delayed events count too. A transition's first instance speaks for the others.
fn candidates(invariants: &Invariants) -> Vec<EventId> {
    let events = &invariants.model().events;
    let may_take_no_time = |id: &EventId| matches!(events[*id].timing, Timing::Urgent { .. } | Timing::Delayed { .. });
    let named = events.indices().take(invariants.model().reported_events().len());
    named.filter(may_take_no_time).filter(|&id| invariants.silence(id).is_none()).collect()
}

pub fn is_loop_free(model: &Model) -> bool {
    behaviour(&mut Invariants::new(model)) == Behaviour::LoopFree
}

pub fn behaviour(invariants: &mut Invariants) -> Behaviour {
    let (model, mut suspects) = (invariants.model(), candidates(invariants));
    // The sieve sees one token of each store, which is enough for a warning but not for a proof.
    if !suspects.is_empty() && model.stores.is_empty() {
        let Some(sieve) = Sieve::run(Instant::new(invariants, Reading::Possible, &suspects)) else {
            return Behaviour::Undecided;
        };
        suspects = sieve.events();
    }
    if suspects.is_empty() {
        return Behaviour::LoopFree;
    }
    let reach = model.net.as_ref().map(|net| Reach::new(invariants, net));
    if reach.as_ref().is_some_and(Reach::is_loop_free) {
        return Behaviour::LoopFree;
    }
    let sieve = Sieve::run(Instant::new(invariants, Reading::Likely, &suspects));
    match sieve.map(|sieve| cycles::cycles(sieve, reach.as_ref())) {
        Some(cycles) if !cycles.is_empty() => Behaviour::Loops(cycles),
        _ => Behaviour::Undecided,
    }
}
