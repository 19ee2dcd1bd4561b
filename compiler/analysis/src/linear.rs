//! Reads an expression as a weighted sum of the parts of it that are not sums.

use std::collections::BTreeMap;

use hypec_model::{Binary, ExprId, Graph, Node, Unary};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Linear {
    pub constant: f64,
    /// Each part once, in falling order of id, and none with a weight of 0.
    pub terms: Vec<(ExprId, f64)>,
}

impl Linear {
    /// The sum of the `roots`, each times its weight. Parameters must have been replaced by numbers.
    pub fn of(graph: &Graph, roots: &[(ExprId, f64)]) -> Self {
        let mut linear = Self::default();
        let mut pending: BTreeMap<ExprId, f64> = BTreeMap::new();
        roots.iter().for_each(|&(root, weight)| *pending.entry(root).or_default() += weight);
        let factor = |id| graph.as_number(id).filter(|number| number.is_finite() && *number != 0.0);
        // Operands have smaller ids, so the last node has its whole weight, and a shared one is opened once.
        while let Some((id, weight)) = pending.pop_last() {
            let mut pass = |operand, weight| *pending.entry(operand).or_default() += weight;
            match graph[id] {
                _ if weight == 0.0 => {}
                Node::Number(number) => linear.constant += weight * number.get(),
                Node::Unary(Unary::Neg, a) => pass(a, -weight),
                Node::Binary(op @ (Binary::Add | Binary::Sub), a, b) => {
                    pass(a, weight);
                    pass(b, if op == Binary::Add { weight } else { -weight });
                }
                Node::Binary(Binary::Mul, a, b) if let Some(number) = factor(a) => pass(b, weight * number),
                Node::Binary(Binary::Mul, a, b) if let Some(number) = factor(b) => pass(a, weight * number),
                Node::Binary(Binary::Div, a, b) if let Some(number) = factor(b) => pass(a, weight / number),
                _ => linear.terms.push((id, weight)),
            }
        }
        linear
    }

    pub fn difference(graph: &Graph, a: ExprId, b: ExprId) -> Self {
        Self::of(graph, &[(a, 1.0), (b, -1.0)])
    }
}
