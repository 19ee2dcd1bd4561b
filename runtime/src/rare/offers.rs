//! How many moves the controllers are from offering an event, as an expression.

use std::collections::VecDeque;

use hypec_model::{
    Automaton, AutomatonId, Binary, Event, EventId, ExprId, IndexVec, Model, Node, Offer, StateId, Timing, Transition,
};

pub fn ways(automaton: &Automaton, state: StateId, event: EventId) -> usize {
    automaton.states[state].transitions.iter().filter(|transition| transition.event == event).count()
}

/// The fewest moves of the controllers after which they offer the event, or if that is not `wanted`, do not.
pub fn moves_to_offer(model: &mut Model, offer: &Offer, event: EventId, wanted: bool) -> ExprId {
    let (parts, needs_all) = match offer {
        Offer::Automaton(automaton) => {
            let distances = distances(&model.automata[*automaton], event, wanted);
            return by_state(model, *automaton, &distances, event);
        }
        Offer::All(parts) => (parts, wanted),
        Offer::Any(parts) => (parts, !wanted),
    };
    let moves: Vec<ExprId> = parts.iter().map(|part| moves_to_offer(model, part, event, wanted)).collect();
    let joint = if needs_all { Binary::Add } else { Binary::Min };
    let total = moves.into_iter().reduce(|a, b| model.graph.binary(joint, a, b));
    total.unwrap_or_else(|| model.graph.truth(!needs_all))
}

/// A state from which there is no way counts as further than any other.
fn distances(automaton: &Automaton, event: EventId, wanted: bool) -> IndexVec<StateId, usize> {
    let mut sources: IndexVec<StateId, Vec<StateId>> = automaton.states.iter().map(|_| Vec::new()).collect();
    for (id, state) in automaton.states.iter_enumerated() {
        state.transitions.iter().for_each(|transition| sources[transition.target].push(id));
    }
    let mut found: IndexVec<StateId, Option<usize>> = automaton.states.iter().map(|_| None).collect();
    let targets = automaton.states.indices().filter(|&state| (ways(automaton, state, event) > 0) == wanted);
    let mut pending: VecDeque<(StateId, usize)> = targets.map(|state| (state, 0)).collect();
    let mut furthest = 0;
    while let Some((state, distance)) = pending.pop_front() {
        if found[state].is_none() {
            (found[state], furthest) = (Some(distance), distance);
            pending.extend(sources[state].iter().map(|&source| (source, distance + 1)));
        }
    }
    found.into_iter().map(|distance| distance.unwrap_or(furthest + 1)).collect()
}

/// An expression sees a controller only by what it offers, so each bit of the numbers gets an event of its own.
fn by_state(model: &mut Model, automaton: AutomatonId, numbers: &IndexVec<StateId, usize>, like: EventId) -> ExprId {
    let bits_in_use = numbers.iter().fold(0, |bits, number| bits | number);
    let bits = (0..usize::BITS).map(|place| 1 << place).filter(|bit| bits_in_use & bit != 0);
    let terms = bits.map(|bit| {
        let (guard, weight) = (model.graph.truth(false), model.graph.number(1.0));
        let (offer, timing) = (Offer::Automaton(automaton), Timing::Urgent { weight });
        let marker =
            Event { offer, guard, timing, reset: Vec::new(), updates: Vec::new(), ..model.events[like].clone() };
        let (span, event) = (marker.span, model.events.push(marker));
        for (target, state) in model.automata[automaton].states.iter_mut_enumerated() {
            state.transitions.extend((numbers[target] & bit != 0).then_some(Transition { event, target, span }));
        }
        let (size, is_set) = (model.graph.number(bit as f64), model.graph.insert(Node::Enabled(event)));
        model.graph.binary(Binary::Mul, size, is_set)
    });
    let terms: Vec<ExprId> = terms.collect();
    model.graph.sum(&terms)
}
