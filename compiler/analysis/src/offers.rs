//! Questions about who takes part in an event, which the shape of its offer answers.

use hypec_model::{AutomatonId, Offer};

/// Whether the event is on offer, given which automata offer it.
pub fn stands(offer: &Offer, offers: &impl Fn(AutomatonId) -> bool) -> bool {
    match offer {
        Offer::Automaton(automaton) => offers(*automaton),
        Offer::All(parts) => parts.iter().all(|part| stands(part, offers)),
        Offer::Any(parts) => parts.iter().any(|part| stands(part, offers)),
    }
}

/// Automata that can each take the event with no other.
pub fn sufficient(offer: &Offer) -> Vec<AutomatonId> {
    match offer {
        Offer::Automaton(automaton) => vec![*automaton],
        Offer::All(parts) if parts.len() != 1 => Vec::new(),
        Offer::All(parts) | Offer::Any(parts) => parts.iter().flat_map(sufficient).collect(),
    }
}

/// Automata that take part in every firing of the event.
pub fn necessary(offer: &Offer) -> Vec<AutomatonId> {
    match offer {
        Offer::Automaton(automaton) => vec![*automaton],
        Offer::Any(parts) if parts.len() != 1 => Vec::new(),
        Offer::All(parts) | Offer::Any(parts) => parts.iter().flat_map(necessary).collect(),
    }
}
