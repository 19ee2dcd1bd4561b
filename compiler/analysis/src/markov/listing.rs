//! Lists the reachable states and the rates between them, nearest first. Solves nothing.

use hypec_model::{Automaton, ConflictPolicy, EventId, IndexVec, Model, StateId, VarId};

use super::batch::Batches;
use super::reset::{Outcomes, Reset, Stuck};
use super::rules::{Kind, Rules};
use super::solver::Matrix;
use super::table::Table;
use super::{Failure, Growth, Limit, Witness, tokens};

/// The state before the initial values are drawn. It is vanishing, and nothing leads to it.
pub const START: usize = 0;

pub struct Listing<'m> {
    pub rules: Rules<'m>,
    pub table: Table,
    pub kinds: Vec<Kind>,
    /// The states in which nothing can fire although no `stop` holds.
    pub deadlocks: Vec<usize>,
    /// For each state, the one that it was found from, and by which event unless it is an initial one.
    parents: Vec<Option<(u32, EventId)>>,
}

/// Gathers the transitions out of one state.
struct Row {
    limit: Limit,
    source: usize,
    values: Vec<f64>,
    outcomes: Outcomes,
    changes: Vec<(usize, f64)>,
    entries: Vec<(usize, f64)>,
    /// Of all rows so far, before those with one target are merged.
    transitions: f64,
}

impl<'m> Listing<'m> {
    /// Also gives the rates. The row of a vanishing state holds probabilities.
    pub fn of(model: &'m Model, limit: Limit) -> Result<(Self, Matrix), Failure> {
        let mut values = vec![0.0; model.variables.len()];
        values.extend(model.automata.iter().map(|_| Automaton::INITIAL.index() as f64));
        values.extend((model.conflicts != ConflictPolicy::OneAtATime).then_some(Batches::NONE as f64));
        let (rules, table) = (Rules::new(model), Table::new(&values));
        let resets = model.events.indices().map(|event| Reset::new(model, &rules.registers, Some(event)));
        let resets: IndexVec<EventId, Reset> = resets.collect();
        let initial = Reset::new(model, &rules.registers, None);
        let mut listing =
            Self { rules, table, kinds: vec![Kind::Vanishing], deadlocks: Vec::new(), parents: vec![None] };

        let (outcomes, changes, entries) = (Outcomes::default(), Vec::new(), Vec::new());
        let mut row = Row { limit, source: START, values, outcomes, changes, entries, transitions: 0.0 };
        let mut rates = Matrix::default();
        listing.follow(None, &initial, 1.0, Batches::NONE, &mut row)?;
        rates.push_row(&mut row.entries);
        while rates.size() < listing.table.count() {
            crate::interruption::check();
            row.source = rates.size();
            listing.table.read(row.source, &mut row.values);
            let kind = listing.rules.look_at(&row.values).map_err(|stuck| listing.failure(stuck, row.source))?;
            listing.kinds.push(kind);
            if kind == Kind::Tangible && listing.rules.firings.is_empty() {
                listing.deadlocks.push(row.source);
            }
            for index in 0..listing.rules.firings.len() {
                let (event, rate) = listing.rules.firings[index];
                let rest = listing.rules.rests.get(index).copied().unwrap_or(Batches::NONE);
                listing.follow(Some(event), &resets[event], rate, rest, &mut row)?;
            }
            rates.push_row(&mut row.entries);
        }
        listing.table.close();
        Ok((listing, rates))
    }

    /// Shares an event's rate out among its ways and the outcomes of its reset.
    fn follow(
        &mut self,
        event: Option<EventId>,
        reset: &Reset,
        rate: f64,
        rest: usize,
        row: &mut Row,
    ) -> Result<(), Failure> {
        let model = self.rules.model;
        let listed =
            reset.list(model, &mut self.rules.registers, &row.values, row.limit.transitions(), &mut row.outcomes);
        listed.map_err(|stuck| self.failure(stuck, row.source))?;
        let ways = event.map_or(1.0, |event| self.rules.ways(&model.events[event].offer, event, &row.values));
        row.transitions += ways * row.outcomes.probabilities.len() as f64;
        if row.transitions > row.limit.transitions() as f64 {
            return Err(Failure::TooManyTransitions);
        }
        for way in 0..ways as u64 {
            row.changes.clear();
            if let Some(event) = event {
                self.rules.take_way(&model.events[event].offer, event, way, &row.values, &mut row.changes);
            }
            let (moves, assignments) = (row.changes.len(), reset.assignment_count());
            for (outcome, probability) in row.outcomes.probabilities.iter().enumerate() {
                row.changes.truncate(moves);
                row.changes.extend_from_slice(&row.outcomes.changes[outcome * assignments..][..assignments]);
                if model.conflicts != ConflictPolicy::OneAtATime {
                    self.arrange_tokens(rest, &row.values, &mut row.changes);
                }
                let share = rate / ways * probability;
                // A state that only a rate of 0 leads to would pass for a class of its own.
                row.entries.push((self.table.find(row.source, &row.changes), share.max(f64::MIN_POSITIVE)));
                if self.table.count() > self.parents.len() {
                    self.parents.push(event.map(|event| (row.source as u32, event)));
                    if self.table.count() - 1 > row.limit.states || self.table.words() > row.limit.words() {
                        return Err(self.too_many_states());
                    }
                }
            }
        }
        Ok(())
    }

    /// Completes the changes of a firing in a coloured net, after which the events numbered `rest` are still to fire.
    fn arrange_tokens(&mut self, mut rest: usize, before: &[f64], changes: &mut Vec<(usize, f64)>) {
        let (stores, mut state) = (&self.rules.model.stores, before.to_vec());
        changes.drain(..).for_each(|(field, value)| state[field] = value);
        stores.iter().for_each(|store| tokens::deliver(store, &mut state));
        if rest != Batches::NONE && self.rules.is_at_rest(&state) {
            rest = Batches::NONE;
        }
        // Events that are still to fire know their tokens by slot.
        if rest == Batches::NONE {
            stores.iter().for_each(|store| tokens::sort(store, &mut state));
        }
        state[before.len() - 1] = rest as f64;
        changes.extend(state.into_iter().enumerate().filter(|&(field, value)| value != before[field]));
    }

    fn too_many_states(&self) -> Failure {
        let variables = self.rules.model.variables.indices();
        let widest = variables.max_by_key(|variable| self.table.values(variable.index()).len()).map(|variable| {
            let values = self.table.values(variable.index());
            let (lowest, highest) = values.iter().fold((f64::MAX, f64::MIN), |(a, b), &it| (a.min(it), b.max(it)));
            Growth { variable, values: values.len(), lowest, highest }
        });
        Failure::TooManyStates { listed: self.table.count() - 2, widest }
    }

    fn failure(&self, stuck: Stuck, state: usize) -> Failure {
        match stuck {
            Stuck::Fault(fault) => Failure::Fault(fault, self.witness(state)),
            Stuck::TooMany => Failure::TooManyTransitions,
        }
    }

    pub fn witness(&self, state: usize) -> Witness {
        let steps = std::iter::successors(self.parents[state], |&(parent, _)| self.parents[parent as usize]);
        let mut path: Vec<EventId> = steps.map(|(_, event)| event).collect();
        path.reverse();
        let mut values = Vec::new();
        self.table.read(state, &mut values);
        let automata = values.split_off(self.rules.model.variables.len());
        let controllers = automata
            .into_iter()
            .take(self.rules.model.automata.len())
            .map(|state| StateId::new(state as usize))
            .collect();
        Witness { path, variables: IndexVec::<VarId, f64>::from_vec(values), controllers }
    }

    /// The events that fire in any of these states.
    pub fn events_in(&mut self, states: impl Iterator<Item = usize>) -> Vec<EventId> {
        let (mut events, mut values) = (std::collections::BTreeSet::new(), Vec::new());
        for state in states {
            self.table.read(state, &mut values);
            if self.rules.look_at(&values).is_ok() {
                events.extend(self.rules.firings.iter().map(|firing| firing.0));
            }
        }
        events.into_iter().collect()
    }
}
