//! Spares the simulator those tests of a net's arcs that its rates make anyway.

use std::borrow::Cow;
use std::collections::BTreeSet;

use crate::{Binary, Comparison, Event, ExprId, Graph, Model, Node, Timing, VarId};

impl Model {
    /// The model in which no guard asks for a token in a place whose count is a factor of the rate, as in
    /// `rate k * A * B { take A; take B; }`. It has the same law, but its guards no longer say what is enabled.
    pub fn without_implied_guards(&self) -> Cow<'_, Model> {
        let mut model = Cow::Borrowed(self);
        let Some(net) = &self.net else { return model };
        let counts: BTreeSet<VarId> = net.places.iter().filter(|it| !it.is_fluid()).map(|it| it.variable).collect();
        for (id, event) in self.events.iter_enumerated() {
            let Some(kept) = self.needed_conditions(event, &counts) else { continue };
            let Model { graph, events, .. } = model.to_mut();
            let always = graph.truth(true);
            events[id].guard = kept.into_iter().fold(always, |all, next| graph.binary(Binary::And, all, next));
        }
        model
    }

    /// `None` if the whole guard is needed.
    fn needed_conditions(&self, event: &Event, counts: &BTreeSet<VarId>) -> Option<Vec<ExprId>> {
        let Timing::Stochastic { rate } = event.timing else { return None };
        let factors = operands(&self.graph, Binary::Mul, rate);
        let is_count = |expr: ExprId| matches!(self.graph[expr], Node::Var(variable) if counts.contains(&variable));
        // Any other factor may be negative or have no value in a marking that the guard rules out.
        let is_safe = |&factor: &ExprId| {
            is_count(factor) || self.constant(factor).is_some_and(|value| (0.0..f64::INFINITY).contains(&value))
        };
        let is_implied = |condition: &ExprId| match self.graph[*condition] {
            Node::Binary(Binary::Compare(Comparison::GreaterOrEqual), count, amount) => {
                is_count(count) && factors.contains(&count) && self.graph.as_number(amount) == Some(1.0)
            }
            _ => false,
        };
        let (implied, needed): (Vec<_>, _) =
            operands(&self.graph, Binary::And, event.guard).into_iter().partition(is_implied);
        (!implied.is_empty() && factors.iter().all(is_safe)).then_some(needed)
    }
}

/// The distinct operands of a chain of one operator.
fn operands(graph: &Graph, operator: Binary, root: ExprId) -> Vec<ExprId> {
    let (mut found, mut seen, mut pending) = (Vec::new(), BTreeSet::new(), vec![root]);
    while let Some(expr) = pending.pop() {
        match graph[expr] {
            _ if !seen.insert(expr) => {}
            Node::Binary(it, left, right) if it == operator => pending.extend([right, left]),
            _ => found.push(expr),
        }
    }
    found
}
