//! The automata as tables: where an event leads, and whose offers change on the way.

use hypec_model::{AutomatonId, EventId, IndexVec, StateId};
use rustc_hash::FxHashMap;

use crate::subsystem::Subsystem;

pub struct Controllers {
    /// Each state's moves, sorted by event.
    moves: IndexVec<AutomatonId, IndexVec<StateId, Vec<Move>>>,
    most_ways: FxHashMap<(AutomatonId, EventId), usize>,
}

pub struct Move {
    pub event: EventId,
    pub target: StateId,
    /// The events that the automaton offers in another number of ways afterwards, with that number.
    pub changes: Vec<(EventId, f64)>,
}

impl Controllers {
    pub(crate) fn new(subsystem: &Subsystem) -> Self {
        let table = |states: &IndexVec<StateId, Vec<(EventId, StateId)>>| {
            let mut states = states.clone();
            states.iter_mut().for_each(|transitions| transitions.sort());
            let ways = |state: StateId, event| on_event(&states[state], event, |&(event, _)| event).len();
            let moves_from = |source: StateId| {
                let to_move = |&(event, target): &(EventId, StateId)| {
                    let either = if source == target { [&[][..]; 2] } else { [&states[source][..], &states[target]] };
                    let mut changed: Vec<EventId> = either.concat().into_iter().map(|(event, _)| event).collect();
                    changed.sort();
                    changed.dedup();
                    changed.retain(|&event| ways(source, event) != ways(target, event));
                    let changes = changed.into_iter().map(|event| (event, ways(target, event) as f64)).collect();
                    Move { event, target, changes }
                };
                states[source].iter().map(to_move).collect()
            };
            states.indices().map(moves_from).collect()
        };
        let mut controllers =
            Self { moves: subsystem.automata.iter().map(table).collect(), most_ways: FxHashMap::default() };
        for (automaton, states) in controllers.moves.iter_enumerated() {
            for ways in states.iter().flat_map(|moves| moves.chunk_by(|a, b| a.event == b.event)) {
                let most = controllers.most_ways.entry((automaton, ways[0].event)).or_default();
                *most = ways.len().max(*most);
            }
        }
        controllers
    }

    pub fn count(&self) -> usize {
        self.moves.len()
    }

    pub fn state_count(&self, automaton: AutomatonId) -> usize {
        self.moves[automaton].len()
    }

    /// The moves out of a state, sorted by event.
    pub fn moves_from(&self, automaton: AutomatonId, state: StateId) -> &[Move] {
        &self.moves[automaton][state]
    }

    /// The ways in which an automaton offers an event.
    #[inline]
    pub fn moves(&self, automaton: AutomatonId, state: StateId, event: EventId) -> &[Move] {
        on_event(&self.moves[automaton][state], event, |step| step.event)
    }

    /// The most ways in which any state offers an event.
    pub fn most_ways(&self, automaton: AutomatonId, event: EventId) -> f64 {
        self.most_ways.get(&(automaton, event)).map_or(0.0, |&ways| ways as f64)
    }

    /// Whether the automaton never leaves its first state.
    pub fn is_fixed(&self, automaton: AutomatonId) -> bool {
        self.moves[automaton].len() == 1
    }
}

#[inline]
fn on_event<T>(sorted: &[T], event: EventId, event_of: impl Fn(&T) -> EventId) -> &[T] {
    let from = &sorted[sorted.partition_point(|item| event_of(item) < event)..];
    &from[..from.iter().take_while(|item| event_of(item) == event).count()]
}
