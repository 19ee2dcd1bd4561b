//! Reads expressions of different models in common terms: variables by name, and parameters by value.

use std::collections::BTreeMap;

use hypec_model::{Activity, Binary, Bounds, Distribution, DrawId, ExprId, Graph, Model, Node, Number, VarId};
use rustc_hash::FxHashMap;

use super::normal_form::{Meaning, NormalForms};

/// An expression in common terms.
#[derive(Clone, Copy)]
pub struct Term(ExprId);

#[derive(Default)]
pub struct Vocabulary {
    graph: Graph,
    forms: NormalForms,
    variables: FxHashMap<String, VarId>,
    /// A draw is known by its law, and by how many of that family come before it.
    draws: FxHashMap<(Distribution, usize, Vec<Meaning>), DrawId>,
    /// For each side, the copies of its nodes that read no draw.
    copies: [FxHashMap<ExprId, ExprId>; 2],
}

impl Vocabulary {
    pub fn meaning(&mut self, term: Term) -> Meaning {
        self.forms.meaning(&self.graph, term.0)
    }

    /// Most terms are written alike, and need no normal form.
    pub fn agree(&mut self, a: impl IntoIterator<Item = Term>, b: impl IntoIterator<Item = Term>) -> bool {
        let mut b = b.into_iter();
        a.into_iter().all(|a| b.next().is_some_and(|b| a.0 == b.0 || self.meaning(a) == self.meaning(b)))
            && b.next().is_none()
    }

    /// Reads expressions that are evaluated together, and so share their draws. A side is always the same model.
    pub fn read(&mut self, side: usize, model: &Model, roots: &[ExprId]) -> Vec<Term> {
        let mut draws = FxHashMap::default();
        for (id, rank) in ranked_draws(model, roots, |id| self.copies[side].contains_key(&id)) {
            let draw = &model.draws[id];
            let arguments = self.copy(side, model, &draw.arguments, &draws);
            let law = (draw.distribution, rank, arguments.into_iter().map(|term| self.meaning(term)).collect());
            let next = DrawId::new(self.draws.len());
            draws.insert(id, *self.draws.entry(law).or_insert(next));
        }
        self.copy(side, model, roots, &draws)
    }

    /// Strength and type are kept apart: `(2, K)` is not `(1, 2 * K)`.
    pub fn activity(&mut self, side: usize, model: &Model, activity: &Activity) -> Vec<Term> {
        self.read(side, model, &[activity.strength, activity.form])
    }

    /// A variable with no bounds is one with infinite bounds.
    pub fn bounds(&mut self, side: usize, model: &Model, bounds: Option<Bounds>) -> Vec<Term> {
        match bounds {
            Some(Bounds { low, high, .. }) => self.read(side, model, &[low, high]),
            None => [f64::NEG_INFINITY, f64::INFINITY].map(|end| Term(self.graph.number(end))).into(),
        }
    }

    /// The condition that ends a trajectory, however it is split into `stop` declarations.
    pub fn stop(&mut self, side: usize, model: &Model) -> Term {
        let conditions: Vec<_> = model.stops.iter().map(|stop| stop.condition).collect();
        let never = self.graph.truth(false);
        let terms = self.read(side, model, &conditions);
        Term(terms.into_iter().fold(never, |any, condition| self.graph.binary(Binary::Or, any, condition.0)))
    }

    fn copy(&mut self, side: usize, model: &Model, roots: &[ExprId], draws: &FxHashMap<DrawId, DrawId>) -> Vec<Term> {
        let (kept, mut random) = (&mut self.copies[side], FxHashMap::default());
        for id in model.graph.reachable_until(roots.iter().copied(), |id| kept.contains_key(&id)) {
            let node = model.graph[id];
            let copy = self.graph.insert(match node {
                Node::Param(param) => Node::Number(Number::new(model.params[param].value)),
                Node::Var(variable) => {
                    let next = VarId::new(self.variables.len());
                    Node::Var(*self.variables.entry(model.variables[variable].name.clone()).or_insert(next))
                }
                Node::Draw(draw) => Node::Draw(draws[&draw]),
                _ => node.map_operands(|operand| *kept.get(&operand).unwrap_or_else(|| &random[&operand])),
            });
            let is_random = matches!(node, Node::Draw(_)) || node.operands().any(|it| random.contains_key(&it));
            if is_random { &mut random } else { &mut *kept }.insert(id, copy);
        }
        roots.iter().map(|root| Term(*kept.get(root).unwrap_or_else(|| &random[root]))).collect()
    }
}

/// The draws that the roots read, each with its place among those of its family in the order of reading.
fn ranked_draws(model: &Model, roots: &[ExprId], reads_none: impl Fn(ExprId) -> bool) -> BTreeMap<DrawId, usize> {
    let mut ranks = BTreeMap::new();
    let mut counts: FxHashMap<Distribution, usize> = FxHashMap::default();
    let mut roots = roots.to_vec();
    while !roots.is_empty() {
        for node in model.graph.reachable_until(std::mem::take(&mut roots), &reads_none) {
            if let Node::Draw(id) = model.graph[node]
                && !ranks.contains_key(&id)
            {
                let count = counts.entry(model.draws[id].distribution).or_default();
                ranks.insert(id, std::mem::replace(count, *count + 1));
                roots.extend(&model.draws[id].arguments);
            }
        }
    }
    ranks
}
