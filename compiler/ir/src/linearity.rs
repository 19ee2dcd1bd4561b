//! Tells which expressions are constant or affine along a flow.

use hypec_model::{Binary, ExprId, Graph, Node, Unary};
use rustc_hash::FxHashMap;

use crate::slot::SlotId;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Degree {
    Constant,
    Affine,
    Other,
}

/// How each expression depends on time and on the slots that move.
pub struct Linearity(FxHashMap<ExprId, Degree>);

impl Linearity {
    pub fn of(graph: &Graph, roots: &[ExprId], moves: impl Fn(SlotId) -> bool) -> Self {
        let mut degrees: FxHashMap<ExprId, Degree> = FxHashMap::default();
        for id in graph.reachable(roots.iter().copied()) {
            let highest = graph[id].operands().map(|operand| degrees[&operand]).max().unwrap_or(Degree::Constant);
            let is_constant = |operand| degrees[&operand] == Degree::Constant;
            let degree = match graph[id] {
                Node::Time => Degree::Affine,
                node if SlotId::of(node).is_some_and(&moves) => Degree::Affine,
                Node::Unary(Unary::Neg, _) | Node::Binary(Binary::Add | Binary::Sub, ..) | Node::Select(..) => highest,
                Node::Binary(Binary::Mul, a, b) if is_constant(a) || is_constant(b) => highest,
                // A divisor in a slot may be zero, and a closed form cannot hold what comes of that.
                Node::Binary(Binary::Div, _, b) if graph.as_number(b).is_some_and(|divisor| divisor != 0.0) => highest,
                _ if highest == Degree::Constant => Degree::Constant,
                _ => Degree::Other,
            };
            degrees.insert(id, degree);
        }
        Self(degrees)
    }

    pub fn is_constant(&self, expr: ExprId) -> bool {
        self.0[&expr] == Degree::Constant
    }

    pub fn is_affine(&self, expr: ExprId) -> bool {
        self.0[&expr] <= Degree::Affine
    }
}
