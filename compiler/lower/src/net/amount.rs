//! Keeps the counts of tokens whole, not negative and within capacity. A count that is not becomes NaN or infinite.

use hypec_model::{Binary, CapacitySource, Comparison, Distribution, ExprId, Model, Node, PlaceId, Unary};
use rustc_hash::FxHashSet;

use super::NetBuilder;

/// An amount may miss a whole number by this much, as `0.1 * 30` does through rounding.
const WHOLE_TOLERANCE: f64 = 1e-9;

/// The number of tokens that a value stands for, if it stands for any.
pub fn as_count(value: f64) -> Option<f64> {
    let whole = value.round() + 0.0;
    (whole >= 0.0 && (value - whole).abs() <= WHOLE_TOLERANCE).then_some(whole)
}

impl NetBuilder {
    /// Whether the form of an expression shows that it is whole and not negative.
    pub(super) fn is_count(&self, model: &Model, root: ExprId) -> bool {
        let is_exact = |value: f64| as_count(value) == Some(value);
        let mut counts = FxHashSet::default();
        for id in model.graph.reachable([root]) {
            let is_count = match model.graph[id] {
                Node::Var(variable) => self.counts.contains(&variable),
                Node::Draw(draw) => matches!(
                    model.draws[draw].distribution,
                    Distribution::Bernoulli | Distribution::Binomial | Distribution::Poisson
                ),
                Node::Unary(Unary::Not, _) | Node::Binary(Binary::Compare(_) | Binary::And | Binary::Or, ..) => true,
                Node::Binary(Binary::Add | Binary::Mul | Binary::Min | Binary::Max, a, b) | Node::Select(_, a, b) => {
                    counts.contains(&a) && counts.contains(&b)
                }
                Node::Number(number) => is_exact(number.get()),
                Node::Param(param) => is_exact(model.params[param].value),
                _ => false,
            };
            counts.extend(is_count.then_some(id));
        }
        counts.contains(&root) || model.constant(root).is_some_and(is_exact)
    }

    /// The amount as a whole number, or NaN.
    pub fn checked_count(&self, model: &mut Model, amount: ExprId) -> ExprId {
        if self.is_count(model, amount) {
            return amount;
        }
        if let Some(count) = model.constant(amount).and_then(as_count) {
            return model.graph.number(count);
        }
        let graph = &mut model.graph;
        let [zero, half, tolerance, nan] = [0.0, 0.5, WHOLE_TOLERANCE, f64::NAN].map(|value| graph.number(value));
        let raised = graph.binary(Binary::Add, amount, half);
        let whole = graph.unary(Unary::Floor, raised);
        let miss = graph.binary(Binary::Sub, amount, whole);
        let miss = graph.unary(Unary::Abs, miss);
        let is_whole = graph.compare(Comparison::LessOrEqual, miss, tolerance);
        let is_natural = graph.compare(Comparison::GreaterOrEqual, whole, zero);
        let is_count = graph.binary(Binary::And, is_whole, is_natural);
        graph.select(is_count, whole, nan)
    }

    /// What a count is compared with, to tell whether it reaches an amount.
    pub(super) fn threshold(&self, model: &mut Model, amount: ExprId) -> ExprId {
        if self.is_count(model, amount) {
            return amount;
        }
        let tolerance = model.graph.number(WHOLE_TOLERANCE);
        model.graph.binary(Binary::Sub, amount, tolerance)
    }

    /// The count, or infinity if the place has no room for that many.
    pub fn within_capacity(&self, model: &mut Model, place: PlaceId, count: ExprId) -> ExprId {
        let capacity = self.net.places[place].capacity.filter(|capacity| capacity.source != CapacitySource::Derived);
        let Some(capacity) = capacity else { return count };
        let (most, infinity) = (model.graph.number(capacity.tokens as f64), model.graph.number(f64::INFINITY));
        let overflows = model.graph.compare(Comparison::Greater, count, most);
        model.graph.select(overflows, infinity, count)
    }
}
