//! Symbolic derivatives. At a kink or a step, the derivative is that of the piece in force.

use rustc_hash::FxHashMap;

use crate::Binary::{Add, Div, Mul, Pow, Sub};
use crate::{Binary, Comparison, ExprId, Graph, Node, Unary};

impl Graph {
    /// The partial derivative of `root` with respect to the input `by`.
    pub fn derivative(&mut self, root: ExprId, by: Node) -> ExprId {
        self.derivative_along(root, |graph, input| graph.truth(input == by))
    }

    /// The rate of change of `root`, given that of each input.
    pub fn derivative_along(&mut self, root: ExprId, mut of_input: impl FnMut(&mut Graph, Node) -> ExprId) -> ExprId {
        let mut slopes: FxHashMap<ExprId, ExprId> = FxHashMap::default();
        for id in self.reachable([root]) {
            let node = self[id];
            let is_flat = node.operands().all(|operand| self.as_number(slopes[&operand]) == Some(0.0));
            let slope = match node {
                Node::Unary(op, a) if !is_flat => {
                    let outer = self.unary_slope(op, a);
                    self.binary(Mul, outer, slopes[&a])
                }
                Node::Binary(op, a, b) if !is_flat => self.binary_slope(id, op, [a, b], [slopes[&a], slopes[&b]]),
                Node::Select(condition, a, b) => self.select(condition, slopes[&a], slopes[&b]),
                _ if node.is_input() => of_input(self, node),
                _ => self.number(0.0),
            };
            slopes.insert(id, slope);
        }
        slopes[&root]
    }

    /// The derivative of the function `op` at `a`.
    pub fn unary_slope(&mut self, op: Unary, a: ExprId) -> ExprId {
        let (zero, one) = (self.number(0.0), self.number(1.0));
        let value = self.unary(op, a);
        match op {
            Unary::Neg => self.number(-1.0),
            Unary::Table(table) if !op.is_staircase() => self.unary(Unary::TableSlope(table), a),
            Unary::Not | Unary::Floor | Unary::Ceil | Unary::Table(_) | Unary::TableSlope(_) => zero,
            Unary::Exp => value,
            Unary::Log => self.binary(Div, one, a),
            Unary::Log10 => self.number_over(std::f64::consts::LOG10_E, a),
            Unary::Sqrt => self.number_over(0.5, value),
            Unary::Sin => self.unary(Unary::Cos, a),
            Unary::Cos => {
                let sine = self.unary(Unary::Sin, a);
                self.unary(Unary::Neg, sine)
            }
            Unary::Tan => self.one_and_square(Add, value),
            Unary::Tanh => self.one_and_square(Sub, value),
            Unary::Asin | Unary::Acos => {
                let rest = self.one_and_square(Sub, a);
                let root = self.unary(Unary::Sqrt, rest);
                self.number_over(if op == Unary::Asin { 1.0 } else { -1.0 }, root)
            }
            Unary::Atan => {
                let denominator = self.one_and_square(Add, a);
                self.binary(Div, one, denominator)
            }
            Unary::Sinh => self.unary(Unary::Cosh, a),
            Unary::Cosh => self.unary(Unary::Sinh, a),
            Unary::Abs => {
                let (is_negative, minus_one) = (self.compare(Comparison::Less, a, zero), self.number(-1.0));
                self.select(is_negative, minus_one, one)
            }
        }
    }

    fn binary_slope(&mut self, value: ExprId, op: Binary, [a, b]: [ExprId; 2], [da, db]: [ExprId; 2]) -> ExprId {
        match op {
            Add | Sub => self.binary(op, da, db),
            Mul => self.products(Add, [da, b], [a, db]),
            Div => {
                let loss = self.binary(Mul, value, db);
                let numerator = self.binary(Sub, da, loss);
                self.binary(Div, numerator, b)
            }
            Binary::Rem => {
                let quotient = self.binary(Div, a, b);
                let whole = self.unary(Unary::Floor, quotient);
                let loss = self.binary(Mul, whole, db);
                self.binary(Sub, da, loss)
            }
            Pow => {
                let one = self.number(1.0);
                let lowered = self.binary(Sub, b, one);
                let power = self.binary(Pow, a, lowered);
                let by_base = self.binary(Mul, b, power);
                let log = self.unary(Unary::Log, a);
                let by_exponent = self.binary(Mul, value, log);
                self.products(Add, [by_base, da], [by_exponent, db])
            }
            Binary::Atan2 => {
                let numerator = self.products(Sub, [b, da], [a, db]);
                let denominator = self.products(Add, [a, a], [b, b]);
                self.binary(Div, numerator, denominator)
            }
            Binary::Min | Binary::Max => {
                let order = if op == Binary::Min { Comparison::LessOrEqual } else { Comparison::GreaterOrEqual };
                let takes_first = self.compare(order, a, b);
                self.select(takes_first, da, db)
            }
            Binary::And | Binary::Or | Binary::Compare(_) => self.number(0.0),
        }
    }

    fn number_over(&mut self, numerator: f64, denominator: ExprId) -> ExprId {
        let numerator = self.number(numerator);
        self.binary(Div, numerator, denominator)
    }

    /// `1 + x²` or `1 - x²`.
    fn one_and_square(&mut self, op: Binary, x: ExprId) -> ExprId {
        let one = self.number(1.0);
        self.products(op, [one, one], [x, x])
    }

    /// `a b + c d` or `a b - c d`.
    fn products(&mut self, op: Binary, [a, b]: [ExprId; 2], [c, d]: [ExprId; 2]) -> ExprId {
        let (left, right) = (self.binary(Mul, a, b), self.binary(Mul, c, d));
        self.binary(op, left, right)
    }
}
