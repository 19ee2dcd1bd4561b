//! The controllers: sequential automata, and how each event synchronises them.

use crate::{AutomatonId, EventId, IndexVec, Span, StateId};

/// A sequential controller, with a state for each of its derivatives.
#[derive(Clone, Debug)]
pub struct Automaton {
    pub name: String,
    pub span: Span,
    pub states: IndexVec<StateId, State>,
}

impl Automaton {
    /// Every automaton starts in its first state.
    pub const INITIAL: StateId = StateId::from_raw_unchecked(0);
}

#[derive(Clone, Debug)]
pub struct State {
    /// The derivative, as a reader would write it.
    pub name: String,
    /// Each is one way to offer its event.
    pub transitions: Vec<Transition>,
}

#[derive(Clone, Copy, Debug)]
pub struct Transition {
    pub event: EventId,
    pub target: StateId,
    pub span: Span,
}

/// The composition of the controllers as one event sees it. An automaton appears at most once.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Offer {
    /// This automaton takes one of its transitions.
    Automaton(AutomatonId),
    /// Synchronisation: every part moves. With no parts, the event is always on offer.
    All(Vec<Offer>),
    /// Interleaving: one part moves. With no parts, the event is never on offer.
    Any(Vec<Offer>),
}

impl Offer {
    pub const ALWAYS: Offer = Offer::All(Vec::new());
    pub const NEVER: Offer = Offer::Any(Vec::new());

    /// The number of ways in which the event is on offer, given each automaton's own number.
    pub fn ways(&self, of_automaton: &impl Fn(AutomatonId) -> f64) -> f64 {
        match self {
            Offer::Automaton(automaton) => of_automaton(*automaton),
            Offer::All(parts) => parts.iter().map(|part| part.ways(of_automaton)).product(),
            Offer::Any(parts) => parts.iter().fold(0.0, |sum, part| sum + part.ways(of_automaton)),
        }
    }

    /// The same composition over renumbered automata.
    pub fn map(&self, renumber: &impl Fn(AutomatonId) -> AutomatonId) -> Offer {
        match self {
            Offer::Automaton(automaton) => Offer::Automaton(renumber(*automaton)),
            Offer::All(parts) => Offer::All(parts.iter().map(|part| part.map(renumber)).collect()),
            Offer::Any(parts) => Offer::Any(parts.iter().map(|part| part.map(renumber)).collect()),
        }
    }

    /// The automata that may take part.
    pub fn automata(&self) -> Vec<AutomatonId> {
        match self {
            Offer::Automaton(automaton) => vec![*automaton],
            Offer::All(parts) | Offer::Any(parts) => parts.iter().flat_map(Offer::automata).collect(),
        }
    }
}
