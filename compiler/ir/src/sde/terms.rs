//! Expressions with arithmetic operators, so that a scheme reads like its formula.

use std::cell::RefCell;
use std::ops::{Add, Div, Mul, Sub};

use hypec_model::{Binary, Comparison, ExprId, Graph, Node, Unary};
use rustc_hash::FxHashMap;

use crate::slot::{SlotId, slots_read};

pub struct Terms<'g>(RefCell<&'g mut Graph>);

#[derive(Clone, Copy)]
pub struct Term<'t, 'g> {
    terms: &'t Terms<'g>,
    pub id: ExprId,
}

impl<'g> Terms<'g> {
    pub fn new(graph: &'g mut Graph) -> Self {
        Self(RefCell::new(graph))
    }

    pub fn of(&self, id: ExprId) -> Term<'_, 'g> {
        Term { terms: self, id }
    }

    pub fn build(&self, build: impl FnOnce(&mut Graph) -> ExprId) -> Term<'_, 'g> {
        let id = build(&mut self.0.borrow_mut());
        self.of(id)
    }

    pub fn number(&self, value: f64) -> Term<'_, 'g> {
        self.build(|graph| graph.number(value))
    }

    pub fn slot(&self, slot: SlotId) -> Term<'_, 'g> {
        self.build(|graph| graph.insert(slot.node()))
    }

    pub fn sum<'t>(&'t self, addends: impl IntoIterator<Item = Term<'t, 'g>>) -> Term<'t, 'g> {
        let ids: Vec<ExprId> = addends.into_iter().map(|term| term.id).collect();
        self.build(|graph| graph.sum(&ids))
    }

    /// Zero if there are none. One that is NaN is passed over.
    pub fn largest<'t>(&'t self, candidates: impl IntoIterator<Item = Term<'t, 'g>>) -> Term<'t, 'g> {
        let live = candidates.into_iter().filter(|candidate| !candidate.is_zero());
        live.fold(self.number(0.0), |best, next| next.is(Comparison::Greater, best).select(next, best))
    }

    /// Every node that the roots read.
    pub fn nodes(&self, roots: impl IntoIterator<Item = ExprId>) -> Vec<Node> {
        let graph = self.0.borrow();
        graph.reachable(roots).into_iter().map(|id| graph[id]).collect()
    }
}

impl Term<'_, '_> {
    pub fn unary(self, op: Unary) -> Self {
        self.terms.build(|graph| graph.unary(op, self.id))
    }

    pub fn binary(self, op: Binary, other: Self) -> Self {
        self.terms.build(|graph| graph.binary(op, self.id, other.id))
    }

    pub fn is(self, comparison: Comparison, other: Self) -> Self {
        self.binary(Binary::Compare(comparison), other)
    }

    pub fn select(self, then: Self, otherwise: Self) -> Self {
        self.terms.build(|graph| graph.select(self.id, then.id, otherwise.id))
    }

    pub fn abs(self) -> Self {
        self.unary(Unary::Abs)
    }

    pub fn is_zero(self) -> bool {
        self.terms.0.borrow().as_number(self.id) == Some(0.0)
    }

    pub fn slots(self) -> Vec<SlotId> {
        slots_read(&self.terms.0.borrow(), [self.id])
    }

    pub fn derivative(self, by: SlotId) -> Self {
        self.terms
            .build(|graph| graph.derivative_along(self.id, |graph, input| graph.truth(SlotId::of(input) == Some(by))))
    }

    /// The term with other values in some of its slots, the time among them.
    pub fn at(self, value_of: impl Fn(SlotId) -> Option<Self>) -> Self {
        let values: FxHashMap<SlotId, ExprId> =
            self.slots().into_iter().filter_map(|slot| Some((slot, value_of(slot)?.id))).collect();
        self.rewritten(|graph, node| {
            SlotId::of(node).and_then(|slot| values.get(&slot).copied()).unwrap_or_else(|| graph.insert(node))
        })
    }

    /// The term as `factor * core + offset`, if it is the negation of a core, or a core less something that stands
    /// still.
    pub fn apart_from_still_terms(self, moves: impl Fn(SlotId) -> bool) -> Option<(Self, Self, Self)> {
        let (terms, node) = (self.terms, self.terms.0.borrow()[self.id]);
        match node {
            Node::Unary(Unary::Neg, core) => Some((terms.of(core), terms.number(-1.0), terms.number(0.0))),
            Node::Binary(Binary::Sub, core, level) if !terms.of(level).slots().into_iter().any(moves) => {
                Some((terms.of(core), terms.number(1.0), terms.of(level).unary(Unary::Neg)))
            }
            _ => None,
        }
    }

    /// Rebuilds the term from the bottom up.
    pub fn rewritten(self, mut build: impl FnMut(&mut Graph, Node) -> ExprId) -> Self {
        self.terms.build(|graph| {
            let mut copies: FxHashMap<ExprId, ExprId> = FxHashMap::default();
            for id in graph.reachable([self.id]) {
                let node = graph[id].map_operands(|operand| copies[&operand]);
                copies.insert(id, build(graph, node));
            }
            copies[&self.id]
        })
    }
}

macro_rules! operators {
    ($($name:ident $method:ident,)*) => {$(
        impl $name for Term<'_, '_> {
            type Output = Self;

            fn $method(self, other: Self) -> Self {
                self.binary(Binary::$name, other)
            }
        }

        impl $name<f64> for Term<'_, '_> {
            type Output = Self;

            fn $method(self, number: f64) -> Self {
                self.binary(Binary::$name, self.terms.number(number))
            }
        }
    )*};
}

operators!(Add add, Sub sub, Mul mul, Div div,);
