//! The modes of a model of populations: the counts of its discrete local states, packed into a few words.
//!
//! With no continuous state these are the states of its Markov chain.

use std::cell::Cell;

use hypec_model::{Component, EventId, ExprId, IndexVec, Model, Node, VarId};

use super::field::Field;
use super::{Count, Dynamics, Successors, TooLarge};

struct Jump {
    event: EventId,
    rate: ExprId,
    steps: Vec<(Field, i64)>,
}

pub struct Census {
    model: Model,
    fields: IndexVec<VarId, Option<Field>>,
    width: usize,
    jumps: Vec<Jump>,
    /// What the rates read, each node after its operands.
    order: Vec<ExprId>,
    trap: Cell<Option<EventId>>,
}

impl Census {
    pub fn new(model: &Model) -> Self {
        let mut fields: IndexVec<VarId, _> = model.variables.iter().map(|_| None).collect();
        let (mut word, mut shift) = (0, 0);
        for component in &model.populations.components {
            let bits = (component.size as u64).max(1).ilog2() + 1;
            for &state in &component.discrete {
                if shift + bits > u64::BITS {
                    (word, shift) = (word + 1, 0);
                }
                fields[state] = Some(Field { word, shift, mask: (1 << bits) - 1 });
                shift += bits;
            }
        }
        let jumps = model.events.iter_enumerated().filter_map(|(event, it)| {
            // An event adds a constant to each discrete count that it changes.
            let step = |value| model.graph.evaluate(value, |_| 0.0) as i64;
            let steps = it.reset.iter().filter_map(|it| Some((fields[it.variable]?, step(it.value)))).collect();
            Some(Jump { event, rate: it.timing.quantity()?, steps })
        });
        let jumps: Vec<_> = jumps.collect();
        let order = model.graph.reachable(jumps.iter().map(|jump| jump.rate));
        Self { model: model.clone(), fields, width: word + 1, jumps, order, trap: Cell::new(None) }
    }

    /// The number of ways to deal each component's copies among its discrete states and its fluid.
    pub fn product_modes(model: &Model) -> Count {
        let ways = model.populations.components.iter().flat_map(|component| {
            let places = component.discrete.len() + usize::from(!component.continuous.is_empty());
            (1..places).map(|place| (component.size + place as f64, place as f64))
        });
        // Each partial product is a binomial coefficient times whole numbers, so no division rounds.
        ways.fold(Count::product([]), |count, (above, below)| Count {
            value: count.value * above / below,
            log10: count.log10 + (above / below).log10(),
        })
    }

    /// A trap that some listed state of a Markov chain is in.
    pub fn trap(&self) -> Option<EventId> {
        self.trap.get()
    }

    /// Each discrete state that holds any components, and each component's fluid, with the number that it holds.
    pub fn populations(&self, key: &[u64]) -> Vec<(&[VarId], f64)> {
        let mut found = Vec::new();
        for component in &self.model.populations.components {
            found.extend(component.discrete.chunks(1).map(|state| (state, self.count(key, state[0]))));
            found.push((&component.continuous, self.fluid(key, component)));
        }
        found.retain(|&(_, count)| count > 0.0);
        found
    }

    /// An event's rate in a mode, unless it changes as fluid flows.
    pub fn rate(&self, key: &[u64], event: EventId) -> Option<f64> {
        let mut reads_fluid = false;
        let rate = self.model.graph.evaluate(self.model.events[event].timing.quantity()?, |input| match input {
            Node::Var(state) if self.fields[state].is_some() => self.count(key, state),
            Node::Param(param) => self.model.params[param].value,
            _ => {
                reads_fluid = true;
                f64::NAN
            }
        });
        (!reads_fluid).then_some(rate)
    }

    fn count(&self, key: &[u64], state: VarId) -> f64 {
        self.fields[state].map_or(0.0, |Field { word, shift, mask }| (key[word] >> shift & mask) as f64)
    }

    fn fluid(&self, key: &[u64], component: &Component) -> f64 {
        component.discrete.iter().fold(component.size, |rest, &state| rest - self.count(key, state))
    }

    /// Whether a rate is 0 depends only on which states are empty, so fluid is put in every state that it could be in.
    fn rates(&self, key: &[u64]) -> Vec<f64> {
        let mut levels: IndexVec<VarId, f64> = self.fields.indices().map(|state| self.count(key, state)).collect();
        for component in self.model.populations.components.iter().filter(|it| !it.continuous.is_empty()) {
            let fluid = self.fluid(key, component);
            component.continuous.iter().for_each(|&state| levels[state] = fluid);
        }
        let mut values = vec![0.0; self.model.graph.node_count()];
        self.model.graph.evaluate_all(&self.order, &mut values, |input| match input {
            Node::Var(state) => levels[state],
            Node::Param(param) => self.model.params[param].value,
            _ => f64::NAN,
        });
        values
    }
}

impl Dynamics for Census {
    fn initial(&self) -> Vec<u64> {
        let mut key = vec![0; self.width];
        for (field, variable) in self.fields.iter().zip(&self.model.variables) {
            if let Some((field, count)) = field.zip(self.model.constant(variable.initial)) {
                key[field.word] |= (count as u64) << field.shift;
            }
        }
        key
    }

    fn successors(&self, source: &[u64], successors: &mut Successors) -> Result<(), TooLarge> {
        let (rates, mut target) = (self.rates(source), source.to_vec());
        for Jump { event, rate, steps } in &self.jumps {
            if rates[rate.index()] > 0.0 {
                target.copy_from_slice(source);
                for &(Field { word, shift, .. }, step) in steps {
                    target[word] = target[word].wrapping_add_signed(step << shift);
                }
                successors.add(*event, &target, 1.0)?;
            } else if rates[rate.index()] < 0.0 && self.model.influences.is_empty() {
                self.trap.set(self.trap.get().or(Some(*event)));
            }
        }
        Ok(())
    }
}
