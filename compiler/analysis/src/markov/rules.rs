//! What can happen in one state: which events fire, how often, and how the controllers may move.
//!
//! A state is a list of fields: the value of each variable, then the state of each automaton, then the number of
//! the events that a coloured net has chosen and is still to fire.

use hypec_model::{
    AutomatonId, ConflictPolicy, EventId, ExprId, IndexVec, Model, Node, Offer, StateId, Timing, Transition,
};

use super::Fault;
use super::batch::Batches;
use super::reset::Stuck;
use super::tape::{Registers, Tape};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Time passes in it.
    Tangible,
    /// An urgent event leaves it at once.
    Vanishing,
    /// A `stop` holds, so it is never left.
    Stopped,
}

pub struct Rules<'m> {
    pub model: &'m Model,
    pub registers: Registers,
    /// The transitions out of each state, in order of event.
    transitions: IndexVec<AutomatonId, IndexVec<StateId, Vec<Transition>>>,
    /// Each with its weight or rate.
    urgent: Vec<(EventId, ExprId)>,
    stochastic: Vec<(EventId, ExprId)>,
    /// The stops, and the guards and weights of the urgent events.
    instant_tape: Tape,
    timed_tape: Tape,
    /// What fires in the state that was last looked at: with its rate, or in a vanishing state its probability.
    pub firings: Vec<(EventId, f64)>,
    /// Under the rules of coloured nets, what is still to fire after each of the firings. Otherwise empty.
    pub rests: Vec<usize>,
    batches: Batches,
}

impl<'m> Rules<'m> {
    pub fn new(model: &'m Model) -> Self {
        let (mut urgent, mut stochastic) = (Vec::new(), Vec::new());
        for (id, event) in model.events.iter_enumerated().filter(|(_, event)| event.offer != Offer::NEVER) {
            match event.timing {
                Timing::Urgent { weight } => urgent.push((id, weight)),
                Timing::Stochastic { rate } => stochastic.push((id, rate)),
                Timing::Delayed { .. } | Timing::Anytime => {}
            }
        }
        let registers = Registers::new(model);
        let reads = |&(event, quantity): &(EventId, ExprId)| [model.events[event].guard, quantity];
        let stops = model.stops.iter().map(|stop| stop.condition);
        let instant_tape = registers.tape(model, urgent.iter().flat_map(reads).chain(stops));
        let timed_tape = registers.tape(model, stochastic.iter().flat_map(reads));
        let sorted = |state: &hypec_model::State| {
            let mut transitions = state.transitions.clone();
            transitions.sort_by_key(|transition| transition.event);
            transitions
        };
        let transitions =
            model.automata.iter().map(|automaton| automaton.states.iter().map(sorted).collect()).collect();
        Self {
            model,
            registers,
            transitions,
            urgent,
            stochastic,
            instant_tape,
            timed_tape,
            firings: Vec::new(),
            rests: Vec::new(),
            batches: Batches::new(),
        }
    }

    /// Fills `firings`.
    pub fn look_at(&mut self, state: &[f64]) -> Result<Kind, Stuck> {
        let input = |node| if let Node::Var(variable) = node { state[variable.index()] } else { f64::NAN };
        self.firings.clear();
        self.rests.clear();
        self.registers.run(&self.instant_tape, input);
        if self.model.stops.iter().any(|stop| self.registers[stop.condition] != 0.0) {
            return Ok(Kind::Stopped);
        }
        let total = self.gather(Kind::Vanishing, state).map_err(Stuck::Fault)?;
        if !self.firings.is_empty() && self.model.conflicts != ConflictPolicy::OneAtATime {
            let next = self.batches.next(self.model, state, state[state.len() - 1] as usize, &self.firings);
            (self.firings, self.rests) =
                next.ok_or(Stuck::TooMany)?.into_iter().map(|(event, chance, rest)| ((event, chance), rest)).unzip();
            return Ok(Kind::Vanishing);
        }
        if !self.firings.is_empty() {
            // If every weight is zero, the events are equally likely.
            let even = 1.0 / self.firings.len() as f64;
            self.firings.iter_mut().for_each(|firing| firing.1 = if total > 0.0 { firing.1 / total } else { even });
            self.firings.retain(|firing| firing.1 > 0.0);
            return Ok(Kind::Vanishing);
        }
        self.registers.run(&self.timed_tape, input);
        self.gather(Kind::Tangible, state).map_err(Stuck::Fault)?;
        Ok(Kind::Tangible)
    }

    /// Whether no urgent event is ready in a state.
    pub fn is_at_rest(&mut self, state: &[f64]) -> bool {
        self.registers
            .run(&self.instant_tape, |node| if let Node::Var(it) = node { state[it.index()] } else { f64::NAN });
        self.urgent.iter().all(|&(event, _)| self.registers[self.model.events[event].guard] == 0.0)
    }

    /// Lists the urgent events that are ready, or the stochastic ones that have a rate, and gives the total.
    fn gather(&mut self, kind: Kind, state: &[f64]) -> Result<f64, Fault> {
        let mut total = 0.0;
        for &(id, quantity) in if kind == Kind::Vanishing { &self.urgent } else { &self.stochastic } {
            let (event, value) = (&self.model.events[id], self.registers[quantity]);
            if self.registers[event.guard] == 0.0 || (value == 0.0 && kind == Kind::Tangible) {
                continue;
            }
            let ways = self.ways(&event.offer, id, state);
            if ways > 0.0 {
                total += value * ways;
                if value < 0.0 || !total.is_finite() {
                    let value = if value < 0.0 { value } else { total };
                    return Err(self.bad_rate(id, quantity, value, state));
                }
                self.firings.push((id, value * ways));
            }
        }
        Ok(total)
    }

    #[cold]
    fn bad_rate(&self, event: EventId, quantity: ExprId, value: f64, state: &[f64]) -> Fault {
        let inputs = self.model.graph.inputs([quantity]);
        let read = self.model.variables.indices().filter(|&variable| inputs.contains(&Node::Var(variable)));
        Fault::BadRate { event, value, reads: read.map(|variable| (variable, state[variable.index()])).collect() }
    }

    #[inline]
    pub fn ways(&self, offer: &Offer, event: EventId, state: &[f64]) -> f64 {
        offer.ways(&|automaton| self.moves(automaton, event, state).len() as f64)
    }

    #[inline]
    fn field(&self, automaton: AutomatonId) -> usize {
        self.model.variables.len() + automaton.index()
    }

    #[inline]
    fn moves(&self, automaton: AutomatonId, event: EventId, state: &[f64]) -> &[Transition] {
        let all = &self.transitions[automaton][state[self.field(automaton)] as usize];
        let later = &all[all.partition_point(|transition| transition.event < event)..];
        &later[..later.iter().take_while(|transition| transition.event == event).count()]
    }

    /// Adds the moves of the controllers in one of the ways in which an event is on offer, counted from 0.
    pub fn take_way(
        &self,
        offer: &Offer,
        event: EventId,
        mut way: u64,
        state: &[f64],
        changes: &mut Vec<(usize, f64)>,
    ) {
        match offer {
            Offer::Automaton(automaton) => {
                let target = self.moves(*automaton, event, state)[way as usize].target;
                changes.push((self.field(*automaton), target.index() as f64));
            }
            Offer::All(parts) => {
                for part in parts {
                    let ways = self.ways(part, event, state) as u64;
                    self.take_way(part, event, way % ways, state, changes);
                    way /= ways;
                }
            }
            Offer::Any(parts) => {
                for part in parts {
                    match way.checked_sub(self.ways(part, event, state) as u64) {
                        Some(rest) => way = rest,
                        None => return self.take_way(part, event, way, state, changes),
                    }
                }
            }
        }
    }
}
