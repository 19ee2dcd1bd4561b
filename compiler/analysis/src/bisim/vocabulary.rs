//! Reads expressions of different models in common terms: variables by name, and parameters by value.

use std::collections::BTreeMap;

use hypec_model::{Activity, Binary, Distribution, DrawId, ExprId, Graph, Model, Node, VarId};
use rustc_hash::FxHashMap;

use super::normal_form::{Meaning, NormalForms};

#[derive(Default)]
pub struct Vocabulary {
    graph: Graph,
    forms: NormalForms,
    variables: FxHashMap<String, VarId>,
    /// A draw is known by its law, and by how many of that family come before it.
    draws: FxHashMap<(Distribution, usize, Vec<Meaning>), DrawId>,
}

impl Vocabulary {
    pub fn meaning(&mut self, model: &Model, expr: ExprId) -> Meaning {
        self.meanings(model, &[expr])[0]
    }

    /// Of expressions that are evaluated together, and so share their draws.
    pub fn meanings(&mut self, model: &Model, roots: &[ExprId]) -> Vec<Meaning> {
        let mut draws = FxHashMap::default();
        for (id, rank) in ranked_draws(model, roots) {
            let draw = &model.draws[id];
            let law = (draw.distribution, rank, self.meanings_given(model, &draw.arguments, &draws));
            let next = DrawId::new(self.draws.len());
            draws.insert(id, *self.draws.entry(law).or_insert(next));
        }
        self.meanings_given(model, roots, &draws)
    }

    /// Strength and type are kept apart: `(2, K)` is not `(1, 2 * K)`.
    pub fn activity(&mut self, model: &Model, activity: &Activity) -> [Meaning; 2] {
        [activity.strength, activity.form].map(|expr| self.meaning(model, expr))
    }

    /// Of the condition that ends a trajectory, however it is split into `stop` declarations.
    pub fn stop(&mut self, model: &Model) -> Meaning {
        let conditions: Vec<_> = model.stops.iter().map(|stop| stop.condition).collect();
        let never = self.graph.truth(false);
        let copies = self.copies(model, &conditions, &FxHashMap::default());
        let any = copies.into_iter().fold(never, |any, condition| self.graph.binary(Binary::Or, any, condition));
        self.forms.meaning(&self.graph, any)
    }

    fn meanings_given(&mut self, model: &Model, roots: &[ExprId], draws: &FxHashMap<DrawId, DrawId>) -> Vec<Meaning> {
        self.copies(model, roots, draws).into_iter().map(|copy| self.forms.meaning(&self.graph, copy)).collect()
    }

    fn copies(&mut self, model: &Model, roots: &[ExprId], draws: &FxHashMap<DrawId, DrawId>) -> Vec<ExprId> {
        self.graph.import(&model.graph, roots, |graph, input| match input {
            Node::Param(param) => Some(graph.number(model.params[param].value)),
            Node::Var(variable) => {
                let next = VarId::new(self.variables.len());
                Some(
                    graph.insert(Node::Var(
                        *self.variables.entry(model.variables[variable].name.clone()).or_insert(next),
                    )),
                )
            }
            Node::Draw(draw) => Some(graph.insert(Node::Draw(draws[&draw]))),
            _ => None,
        })
    }
}

/// The draws that the roots read, each with its place among those of its family in the order of reading.
fn ranked_draws(model: &Model, roots: &[ExprId]) -> BTreeMap<DrawId, usize> {
    let mut ranks = BTreeMap::new();
    let mut counts: FxHashMap<Distribution, usize> = FxHashMap::default();
    let mut roots = roots.to_vec();
    while !roots.is_empty() {
        for input in model.graph.inputs(std::mem::take(&mut roots)) {
            if let Node::Draw(id) = input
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
