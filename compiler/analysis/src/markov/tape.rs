//! Evaluates the same expressions in state after state, with what reads only parameters worked out once.

use hypec_model::{ExprId, IndexVec, Model, Node};

/// The nodes that some expressions need, each after its operands.
pub struct Tape(Vec<(ExprId, Node)>);

/// The last value of each node of a model's graph.
pub struct Registers {
    values: IndexVec<ExprId, f64>,
    is_constant: IndexVec<ExprId, bool>,
}

impl std::ops::Index<ExprId> for Registers {
    type Output = f64;

    #[inline(always)]
    fn index(&self, id: ExprId) -> &f64 {
        &self.values[id]
    }
}

impl Registers {
    pub fn new(model: &Model) -> Self {
        let mut registers = Self { values: IndexVec::new(), is_constant: IndexVec::new() };
        for node in (0..model.graph.node_count()).map(|id| model.graph[ExprId::new(id)]) {
            let is_known = matches!(node, Node::Param(_)) || !node.is_input();
            registers.is_constant.push(is_known && node.operands().all(|operand| registers.is_constant[operand]));
            let input = |node| if let Node::Param(param) = node { model.params[param].value } else { f64::NAN };
            registers.values.push(registers.value_of(node, &input));
        }
        registers
    }

    pub fn tape(&self, model: &Model, roots: impl IntoIterator<Item = ExprId>) -> Tape {
        let needed = model.graph.reachable_until(roots, |id| self.is_constant[id]);
        Tape(needed.into_iter().map(|id| (id, model.graph[id])).collect())
    }

    #[inline]
    pub fn run(&mut self, tape: &Tape, input: impl Fn(Node) -> f64) {
        for &(id, node) in &tape.0 {
            self.values[id] = self.value_of(node, &input);
        }
    }

    #[inline(always)]
    fn value_of(&self, node: Node, input: &impl Fn(Node) -> f64) -> f64 {
        match node {
            Node::Number(number) => number.get(),
            Node::Unary(op, a) => op.apply(self[a]),
            Node::Binary(op, a, b) => op.apply(self[a], self[b]),
            Node::Select(condition, a, b) => self[if self[condition] != 0.0 { a } else { b }],
            _ => input(node),
        }
    }
}
