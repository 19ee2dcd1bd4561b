//! Guards that compare flowing values, in a form that survives another tool's rounding. Such a tool stops just past
//! a threshold, where `x == c` is false and `x > c` is true whichever way the flow then points.

use hypec_model::{Binary, Comparison, ExprId, Graph, IndexVec, Model, Node, VarId};

use super::{Jump, Priority};
use crate::export::build::{Build, add_variable};
use crate::export::survey::Flowing;

/// Two sides that differ by less than this are taken to be at their crossing. Root finders overshoot by far less.
const OVERSHOOT: f64 = 1e-9;

pub struct Thresholds {
    flowing: Flowing,
    flows: IndexVec<VarId, ExprId>,
    /// For each equality, the difference of its sides, and a variable that holds the sign which that last had.
    sides: Vec<(ExprId, VarId)>,
}

impl Thresholds {
    pub fn new(flowing: Flowing, flows: IndexVec<VarId, ExprId>) -> Self {
        Self { flowing, flows, sides: Vec::new() }
    }

    pub fn sharpened(&mut self, model: &mut Model, guard: ExprId) -> ExprId {
        let mut sharper = Vec::new();
        for id in model.graph.reachable([guard]) {
            let node @ Node::Binary(Binary::Compare(comparison), a, b) = model.graph[id] else { continue };
            let replacement = match comparison {
                _ if !self.flowing.reads(model, id) => continue,
                Comparison::Equal => self.has_met(model, a, b),
                Comparison::Greater => self.exceeds(&mut model.graph, a, b),
                Comparison::Less => self.exceeds(&mut model.graph, b, a),
                _ => continue,
            };
            sharper.push((node, replacement));
        }
        model.graph.replaced(guard, |_, node| sharper.iter().find(|it| it.0 == node).map(|it| it.1))
    }

    /// Holds if `a` is well above `b`, or just above and rising.
    fn exceeds(&self, graph: &mut Graph, a: ExprId, b: ExprId) -> ExprId {
        let excess = graph.binary(Binary::Sub, a, b);
        let slope = graph.derivative_along(excess, |graph, input| match input {
            Node::Var(variable) => self.flows[variable],
            _ => graph.truth(input == Node::Time),
        });
        let (is_clear, is_rising) =
            (graph.test(excess, Comparison::Greater, OVERSHOOT), graph.test(slope, Comparison::Greater, 0.0));
        let has_reached = graph.compare(Comparison::GreaterOrEqual, a, b);
        let is_leaving = graph.all(&[has_reached, is_rising]);
        graph.any(&[is_clear, is_leaving])
    }

    /// Holds from when the difference loses its sign until the new one is recorded, at the end of that instant.
    fn has_met(&mut self, model: &mut Model, a: ExprId, b: ExprId) -> ExprId {
        let difference = model.graph.binary(Binary::Sub, a, b);
        let side = self.sides.iter().find(|it| it.0 == difference).map(|it| it.1).unwrap_or_else(|| {
            let side = add_variable(model, "threshold side".to_owned(), model.span);
            model.variables[side].initial = sign(&mut model.graph, difference);
            self.sides.push((difference, side));
            side
        });
        let distance = distance(&mut model.graph, difference, side);
        model.graph.test(distance, Comparison::LessOrEqual, 0.0)
    }

    /// Keeps the signs up to date. A reset that jumps over a threshold does not meet it.
    pub fn add_upkeep(self, model: &mut Model, jumps: &mut Vec<Jump>) {
        let graph = &mut model.graph;
        for jump in jumps.iter_mut() {
            for &(difference, side) in &self.sides {
                let afterwards = graph.after(difference, &jump.assignments);
                jump.assignments.extend((afterwards != difference).then(|| (side, sign(graph, afterwards))));
            }
        }
        for (difference, side) in self.sides {
            let distance = distance(graph, difference, side);
            let (trigger, assignments) =
                (graph.test(distance, Comparison::Less, 0.0), vec![(side, sign(graph, difference))]);
            let name = "pass threshold".to_owned();
            jumps.push(Jump { name, span: model.span, trigger, priority: Priority::Passing, assignments });
        }
    }
}

fn sign(graph: &mut Graph, value: ExprId) -> ExprId {
    let (is_negative, below, above) = (graph.test(value, Comparison::Less, 0.0), graph.number(-1.0), graph.number(1.0));
    graph.select(is_negative, below, above)
}

/// How far the difference is from 0, on the side where it was.
fn distance(graph: &mut Graph, difference: ExprId, side: VarId) -> ExprId {
    let side = graph.read(side);
    graph.binary(Binary::Mul, side, difference)
}
