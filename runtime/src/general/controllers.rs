//! Moves the controllers, and keeps each event's multiplicity true to their states.

use hypec_ir::Plan;
use hypec_model::{Automaton, AutomatonId, EventId, IndexVec, Offer, StateId};

use super::id_set::IdSet;
use super::state::State;
use super::surfaces::Surfaces;
use crate::random::{Stream, pick};

pub struct ControllerStates {
    states: IndexVec<AutomatonId, StateId>,
    /// Events that several automata offer, and whose multiplicity has to be counted again once all have moved.
    shared: IdSet<EventId>,
}

impl ControllerStates {
    pub fn new(plan: &Plan) -> Self {
        let states = IndexVec::from_vec(vec![Automaton::INITIAL; plan.controllers.count()]);
        Self { states, shared: IdSet::new(plan.events.len()) }
    }

    /// The plan's initial slots hold the multiplicities of these states.
    pub fn start(&mut self) {
        self.states.raw.fill(Automaton::INITIAL);
    }

    /// Writes the multiplicities without telling their dependents.
    pub fn load(&mut self, state: &mut State, states: &IndexVec<AutomatonId, StateId>) {
        self.states.raw.copy_from_slice(&states.raw);
        let plan = state.plan();
        for (id, event) in plan.events.iter_enumerated() {
            state.slots[event.multiplicity] = self.multiplicity(plan, &event.offer, id);
        }
    }

    pub fn states(&self) -> &IndexVec<AutomatonId, StateId> {
        &self.states
    }

    /// Takes one of the ways in which the event is on offer, each equally likely.
    #[inline]
    pub fn fire(&mut self, state: &mut State, surfaces: &mut Surfaces, stream: &mut Stream, event: EventId) {
        let plan = state.plan();
        self.move_all(state, surfaces, stream, &plan.events[event].offer, event);
        while let Some(changed) = self.shared.pop() {
            set_multiplicity(state, surfaces, changed, self.multiplicity(plan, &plan.events[changed].offer, changed));
        }
    }

    fn multiplicity(&self, plan: &Plan, offer: &Offer, event: EventId) -> f64 {
        offer.ways(&|automaton| plan.controllers.moves(automaton, self.states[automaton], event).len() as f64)
    }

    fn move_all(
        &mut self,
        state: &mut State,
        surfaces: &mut Surfaces,
        stream: &mut Stream,
        offer: &Offer,
        event: EventId,
    ) {
        let plan = state.plan();
        match *offer {
            Offer::Automaton(automaton) => {
                let chosen = match plan.controllers.moves(automaton, self.states[automaton], event) {
                    [only] => only,
                    moves => &moves[pick(stream, moves.iter().map(|_| 1.0)).expect("the event is on offer")],
                };
                self.states[automaton] = chosen.target;
                for &(changed, multiplicity) in &chosen.changes {
                    match plan.events[changed].offer {
                        Offer::Automaton(only) if only == automaton => {
                            set_multiplicity(state, surfaces, changed, multiplicity)
                        }
                        _ => self.shared.insert(changed),
                    }
                }
            }
            Offer::All(ref parts) => parts.iter().for_each(|part| self.move_all(state, surfaces, stream, part, event)),
            Offer::Any(ref parts) => {
                if let Some(chosen) = pick(stream, parts.iter().map(|part| self.multiplicity(plan, part, event))) {
                    self.move_all(state, surfaces, stream, &parts[chosen], event);
                }
            }
        }
    }
}

/// An event's surfaces are watched while it is on offer.
#[inline]
fn set_multiplicity(state: &mut State, surfaces: &mut Surfaces, id: EventId, multiplicity: f64) {
    let event = &state.plan().events[id];
    match (state.slots[event.multiplicity] > 0.0, multiplicity > 0.0) {
        (false, true) => surfaces.watch(state, &event.surfaces),
        (true, false) => surfaces.unwatch(state, &event.surfaces),
        _ => {}
    }
    state.set(event.multiplicity, multiplicity);
}
