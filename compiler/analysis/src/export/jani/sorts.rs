//! Tells which variables and expressions are always whole. Model checkers list the states of integers alone.

use hypec_model::{Binary, ExprId, IndexVec, Model, Node, Unary, VarId};
use rustc_hash::FxHashSet;

use crate::export::build::is_condition;

/// Larger numbers are written as reals, so that no tool's product of two overflows.
const LARGEST_INTEGER: f64 = i32::MAX as f64;

pub fn is_integer(value: f64) -> bool {
    value.fract() == 0.0 && value.abs() <= LARGEST_INTEGER
}

pub struct Sorts {
    /// The variables and parameters of type `int`.
    integers: FxHashSet<Node>,
}

impl Sorts {
    /// `assignments` has every value that each variable of the state is given.
    pub fn of(model: &Model, assignments: &[(VarId, ExprId)]) -> Self {
        let params =
            model.params.iter_enumerated().filter(|(_, it)| is_integer(it.value)).map(|(id, _)| Node::Param(id));
        let mut this = Self { integers: params.chain(assignments.iter().map(|it| Node::Var(it.0))).collect() };
        loop {
            let (is_whole, before) = (this.wholeness(model), this.integers.len());
            assignments.iter().filter(|it| !is_whole[it.1]).for_each(|it| _ = this.integers.remove(&Node::Var(it.0)));
            if this.integers.len() == before {
                break;
            }
        }
        // A rate that happens to be whole stays a real, so that it can be edited.
        let counted = assignments.iter().filter(|it| this.is_integer(Node::Var(it.0))).map(|it| it.1);
        let needed: FxHashSet<Node> = model.graph.inputs(counted).into_iter().collect();
        this.integers.retain(|input| matches!(input, Node::Var(_)) || needed.contains(input));
        this
    }

    pub fn is_integer(&self, input: Node) -> bool {
        self.integers.contains(&input)
    }

    /// For each node, whether it is written as an `int`.
    pub fn wholeness(&self, model: &Model) -> IndexVec<ExprId, bool> {
        let mut is_whole = IndexVec::<ExprId, bool>::new();
        for id in (0..model.graph.node_count()).map(ExprId::new) {
            is_whole.push(match model.graph[id] {
                Node::Number(number) => is_integer(number.get()),
                Node::Unary(Unary::Floor | Unary::Ceil, _) => true,
                Node::Unary(Unary::Neg | Unary::Abs, a) => is_whole[a],
                Node::Binary(
                    Binary::Add | Binary::Sub | Binary::Mul | Binary::Rem | Binary::Min | Binary::Max,
                    a,
                    b,
                )
                | Node::Select(_, a, b) => is_whole[a] && is_whole[b],
                node => is_condition(node) || self.is_integer(node),
            });
        }
        is_whole
    }
}
