//! A block's stochastic differential equation, and what Itô's calculus says of expressions over it.

use std::collections::BTreeMap;

use hypec_model::{Binary, Comparison, Node, Unary, WienerId};
use rustc_hash::FxHashMap;

use super::terms::{Term, Terms};
use crate::slot::SlotId;

pub struct Equation<'t, 'g> {
    pub terms: &'t Terms<'g>,
    pub variables: Vec<Variable<'t, 'g>>,
    pub rows: FxHashMap<SlotId, usize>,
    /// How many Wiener processes drive it. They are numbered from 0.
    pub wiener_count: usize,
}

pub struct Variable<'t, 'g> {
    pub slot: SlotId,
    pub drift: Term<'t, 'g>,
    /// The factor of each Wiener process that drives it.
    pub loadings: BTreeMap<usize, Term<'t, 'g>>,
    /// Whether noise can reach it at all.
    pub is_noise_driven: bool,
    /// The bounds that the scheme has to keep.
    pub ends: [Option<Term<'t, 'g>>; 2],
}

impl<'t, 'g> Equation<'t, 'g> {
    pub fn new(terms: &'t Terms<'g>, variables: Vec<Variable<'t, 'g>>) -> Self {
        let rows = variables.iter().enumerate().map(|(row, variable)| (variable.slot, row)).collect();
        Self { terms, variables, rows, wiener_count: 0 }
    }

    pub fn add_noises(&mut self, noises: impl Iterator<Item = (SlotId, WienerId, Term<'t, 'g>)>) {
        let mut numbers: FxHashMap<WienerId, usize> = FxHashMap::default();
        for (slot, wiener, loading) in noises {
            let next = numbers.len();
            let wiener = *numbers.entry(wiener).or_insert(next);
            self.variables[self.rows[&slot]].loadings.insert(wiener, without_negative_roots(loading));
        }
        self.wiener_count = numbers.len();
    }

    pub fn variable(&self, slot: SlotId) -> Option<&Variable<'t, 'g>> {
        self.rows.get(&slot).map(|&row| &self.variables[row])
    }

    pub fn moves(&self, slot: SlotId) -> bool {
        slot == SlotId::TIME || self.rows.contains_key(&slot)
    }

    /// The factor of each Wiener process in an expression's increment.
    pub fn loadings(&self, of: Term<'t, 'g>) -> BTreeMap<usize, Term<'t, 'g>> {
        let mut loadings = BTreeMap::new();
        for variable in of.slots().into_iter().filter_map(|slot| self.variable(slot)) {
            for (&wiener, &loading) in &variable.loadings {
                let sum = loadings.entry(wiener).or_insert(self.terms.number(0.0));
                *sum = *sum + of.derivative(variable.slot) * loading;
            }
        }
        loadings.retain(|_, loading| !loading.is_zero());
        loadings
    }

    /// The variance that an expression gains in a unit of time.
    pub fn variance(&self, of: Term<'t, 'g>) -> Term<'t, 'g> {
        self.terms.sum(self.loadings(of).into_values().map(|loading| loading * loading))
    }

    /// The slope of an expression along the drift.
    pub fn slope(&self, of: Term<'t, 'g>) -> Term<'t, 'g> {
        let moving = of.slots().into_iter().filter(|&slot| self.moves(slot));
        let speed = |slot| self.variable(slot).map_or(self.terms.number(1.0), |variable| variable.drift);
        self.terms.sum(moving.map(|slot| of.derivative(slot) * speed(slot)))
    }

    /// An expression at another time and state, which is first brought within the bounds.
    pub fn at(&self, of: Term<'t, 'g>, time: Term<'t, 'g>, value_of: impl Fn(usize) -> Term<'t, 'g>) -> Term<'t, 'g> {
        of.at(|slot| match self.rows.get(&slot) {
            Some(&row) => Some(self.variables[row].within_bounds(value_of(row))),
            None => (slot == SlotId::TIME).then_some(time),
        })
    }
}

impl<'t, 'g> Variable<'t, 'g> {
    fn within_bounds(&self, value: Term<'t, 'g>) -> Term<'t, 'g> {
        let ends = self.ends.into_iter().zip([Comparison::Less, Comparison::Greater]);
        ends.fold(value, |value, (end, beyond)| end.map_or(value, |end| value.is(beyond, end).select(end, value)))
    }
}

/// A step can overshoot the zero of a noise such as `sqrt(x)`. The noise stops there, until the drift leads back.
fn without_negative_roots<'t, 'g>(loading: Term<'t, 'g>) -> Term<'t, 'g> {
    loading.rewritten(|graph, node| {
        let base = match node {
            Node::Unary(Unary::Sqrt, base) => base,
            Node::Binary(Binary::Pow, base, power) if graph.as_number(power).is_some_and(|power| power > 0.0) => base,
            _ => return graph.insert(node),
        };
        let (zero, root) = (graph.number(0.0), graph.insert(node));
        let is_outside = graph.compare(Comparison::LessOrEqual, base, zero);
        graph.select(is_outside, zero, root)
    })
}
