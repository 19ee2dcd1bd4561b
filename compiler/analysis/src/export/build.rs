//! Shorthands for adding expressions and variables to a copy of a model.

use hypec_model::{Binary, Comparison, ExprId, Graph, Model, Node, Span, Unary, VarId, Variable};
use rustc_hash::FxHashMap;

pub trait Build {
    fn read(&mut self, variable: VarId) -> ExprId;
    fn not(&mut self, condition: ExprId) -> ExprId;
    fn all(&mut self, conditions: &[ExprId]) -> ExprId;
    fn any(&mut self, conditions: &[ExprId]) -> ExprId;
    /// Compares an expression with a number.
    fn test(&mut self, expr: ExprId, comparison: Comparison, number: f64) -> ExprId;
    fn is(&mut self, variable: VarId, number: f64) -> ExprId;
    fn scaled(&mut self, factor: f64, expr: ExprId) -> ExprId;
    /// The value while the condition holds, and otherwise 0.
    fn only_if(&mut self, condition: ExprId, value: ExprId) -> ExprId;
    /// Rebuilds an expression bottom up. `replace` sees each node with its operands rebuilt.
    fn replaced(&mut self, root: ExprId, replace: impl FnMut(&mut Graph, Node) -> Option<ExprId>) -> ExprId;
    /// The value just after these assignments, in terms of the values before them.
    fn after(&mut self, root: ExprId, assignments: &[(VarId, ExprId)]) -> ExprId;
}

impl Build for Graph {
    fn read(&mut self, variable: VarId) -> ExprId {
        self.insert(Node::Var(variable))
    }

    fn not(&mut self, condition: ExprId) -> ExprId {
        self.unary(Unary::Not, condition)
    }

    fn all(&mut self, conditions: &[ExprId]) -> ExprId {
        joined(self, Binary::And, conditions)
    }

    fn any(&mut self, conditions: &[ExprId]) -> ExprId {
        joined(self, Binary::Or, conditions)
    }

    fn test(&mut self, expr: ExprId, comparison: Comparison, number: f64) -> ExprId {
        let number = self.number(number);
        self.compare(comparison, expr, number)
    }

    fn is(&mut self, variable: VarId, number: f64) -> ExprId {
        let value = self.read(variable);
        self.test(value, Comparison::Equal, number)
    }

    fn scaled(&mut self, factor: f64, expr: ExprId) -> ExprId {
        let factor = self.number(factor);
        self.binary(Binary::Mul, factor, expr)
    }

    fn only_if(&mut self, condition: ExprId, value: ExprId) -> ExprId {
        let zero = self.number(0.0);
        self.select(condition, value, zero)
    }

    fn replaced(&mut self, root: ExprId, mut replace: impl FnMut(&mut Graph, Node) -> Option<ExprId>) -> ExprId {
        let mut copies = FxHashMap::default();
        for id in self.reachable([root]) {
            let node = self[id].map_operands(|operand| copies[&operand]);
            let copy = replace(self, node).unwrap_or_else(|| self.insert(node));
            copies.insert(id, copy);
        }
        copies[&root]
    }

    fn after(&mut self, root: ExprId, assignments: &[(VarId, ExprId)]) -> ExprId {
        self.replaced(root, |_, node| assignments.iter().find(|it| node == Node::Var(it.0)).map(|it| it.1))
    }
}

fn joined(graph: &mut Graph, op: Binary, conditions: &[ExprId]) -> ExprId {
    match conditions {
        [] => graph.truth(op == Binary::And),
        [only] => *only,
        _ => {
            let (left, right) = conditions.split_at(conditions.len().div_ceil(2));
            let (left, right) = (joined(graph, op, left), joined(graph, op, right));
            graph.binary(op, left, right)
        }
    }
}

/// Adds a variable that starts at 0.
pub fn add_variable(model: &mut Model, name: String, span: Span) -> VarId {
    let initial = model.graph.number(0.0);
    model.variables.push(Variable { name, span, initial, bounds: None })
}

/// Whether a format with types would call its value true or false.
pub fn is_condition(node: Node) -> bool {
    matches!(
        node,
        Node::Enabled(_) | Node::Unary(Unary::Not, _) | Node::Binary(Binary::And | Binary::Or | Binary::Compare(_), ..)
    )
}
