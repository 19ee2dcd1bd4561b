//! Lets a table treat a net's marking as it does the states of controllers.
//!
//! A *latch* is a conjunct of an urgent guard that compares a discrete variable with a constant, as the arcs of a net
//! do. With a row for each setting of the latches, what is left of most guards is one threshold, which zones can judge.

use hypec_model::{Binary, ExprId, Graph, Node, VarId};

use super::{Circuit, Trigger};
use crate::scalar::Scalar;

/// Each doubles the rows.
const MOST_LATCHES: usize = 5;

/// A setting has a bit for each, with the first the lowest.
#[derive(Default)]
pub struct Latches {
    conditions: Vec<ExprId>,
    tests: Vec<Scalar>,
}

impl Latches {
    /// There are none if there would be too many.
    pub(super) fn of(circuit: &Circuit) -> Self {
        let graph = &circuit.graph;
        let flows = |slot: VarId| circuit.blocks.iter().flat_map(|block| &block.flows).any(|flow| flow.0 == slot);
        let is_latch = |&condition: &ExprId| match graph[condition] {
            Node::Binary(Binary::Compare(_), left, right) if let Node::Var(slot) = graph[left] => {
                (1..=circuit.variable_count).contains(&slot.index()) && !flows(slot) && graph.as_number(right).is_some()
            }
            _ => false,
        };
        let guards = circuit.events.iter().filter_map(|event| match &event.trigger {
            Trigger::Urgent { guard, .. } => Some(guard.expr),
            _ => None,
        });
        let mut conditions: Vec<_> = guards.flat_map(|guard| conjuncts(graph, guard)).filter(is_latch).collect();
        conditions.sort();
        conditions.dedup();
        if conditions.len() > MOST_LATCHES {
            return Self::default();
        }
        let tests = conditions.iter().map(|&condition| Scalar::new(&circuit.jit, graph, condition)).collect();
        Self { conditions, tests }
    }

    pub(super) fn setting_count(&self) -> usize {
        1 << self.conditions.len()
    }

    /// `None` if there are no latches.
    #[inline(always)]
    pub fn setting(&self, slots: &[f64], scratch: &mut Vec<f64>) -> Option<usize> {
        let mut setting = None;
        for test in self.tests.iter().rev() {
            setting = Some(2 * setting.unwrap_or(0) + usize::from(test.holds(slots, scratch)));
        }
        setting
    }

    /// Whether a condition holds under a setting, if it is a latch.
    pub(super) fn truth(&self, condition: ExprId, setting: usize) -> Option<bool> {
        self.conditions.binary_search(&condition).ok().map(|bit| setting & (1 << bit) != 0)
    }

    /// A condition that is as good as the guard under a setting. `None` if the guard is false.
    pub(super) fn remainder(&self, graph: &Graph, guard: ExprId, setting: usize) -> Option<ExprId> {
        let mut rest = Vec::new();
        for condition in conjuncts(graph, guard) {
            match self.truth(condition, setting) {
                Some(false) => return None,
                Some(true) => {}
                None => rest.push(condition),
            }
        }
        Some(if let [only] = rest[..] { only } else { guard })
    }
}

/// A conjunction that is the right operand of another counts as one, so the walk is linear however much is shared.
fn conjuncts(graph: &Graph, mut condition: ExprId) -> Vec<ExprId> {
    let mut found = Vec::new();
    while let Node::Binary(Binary::And, left, right) = graph[condition] {
        found.push(right);
        condition = left;
    }
    found.push(condition);
    found
}
