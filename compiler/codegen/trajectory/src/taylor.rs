//! The Taylor series of the flows and of expressions over them, by the recurrences of automatic differentiation.

use hypec_ir::SlotId;
use hypec_lanes::Real;
use hypec_model::{Binary, ExprId, Node, Unary};
use rustc_hash::FxHashMap;

use crate::context::Context;
use crate::evaluate::Evaluator;
use crate::polynomial::Polynomial;

/// `None` is a coefficient that is known to be zero.
type Coefficient<'b> = Option<Real<'b>>;

/// The series in time from the slots as they are when it first reads them.
pub struct Expansion<'c, 'b> {
    cx: &'c Context<'b>,
    pub values: Evaluator<'c, 'b>,
    fields: FxHashMap<SlotId, ExprId>,
    coefficients: FxHashMap<(ExprId, usize), Coefficient<'b>>,
}

impl<'c, 'b> Expansion<'c, 'b> {
    pub fn new(cx: &'c Context<'b>) -> Self {
        let fields = cx.methods.flows.iter().map(|flow| (flow.slot, flow.field)).collect();
        Self { cx, values: Evaluator::new(cx), fields, coefficients: FxHashMap::default() }
    }

    /// The derivative in time.
    pub fn slope(&mut self, expr: ExprId) -> Real<'b> {
        self.coefficient(expr, 1).unwrap_or(self.cx.real(0.0))
    }

    /// The series up to an order, or as far as it goes.
    pub fn series(&mut self, expr: ExprId, order: usize) -> Polynomial<'b> {
        let degree = self.cx.methods.series.degree(expr).min(order);
        Polynomial::new((0..=degree).map(|k| self.coefficient(expr, k).unwrap_or(self.cx.real(0.0))).collect())
    }

    /// The series of something that starts at a value and changes at `scale` times the rate of a field.
    pub fn integral(&mut self, start: Real<'b>, field: ExprId, scale: f64) -> Polynomial<'b> {
        let field = self.series(field, self.cx.methods.series.order() - 1);
        let rest = field.coefficients().iter().zip(1..).map(|(&term, k)| term * (scale / f64::from(k)));
        Polynomial::new(std::iter::once(start).chain(rest).collect())
    }

    /// Works out the fields one order after another, which keeps the values that are in use together.
    pub fn expand(&mut self, fields: &[ExprId]) {
        for k in 0..self.cx.methods.series.order() {
            fields.iter().for_each(|&field| _ = self.coefficient(field, k));
        }
    }

    fn coefficient(&mut self, id: ExprId, k: usize) -> Coefficient<'b> {
        if k == 0 {
            return Some(self.values.number(id));
        } else if k > self.cx.methods.series.degree(id) {
            return None;
        } else if let Some(&known) = self.coefficients.get(&(id, k)) {
            return known;
        }
        let coefficient = self.recurrence(id, k);
        self.coefficients.insert((id, k), coefficient);
        coefficient
    }

    fn recurrence(&mut self, id: ExprId, k: usize) -> Coefficient<'b> {
        match self.cx.graph()[id] {
            Node::Unary(Unary::Neg, a) => self.coefficient(a, k).map(|a| -a),
            Node::Binary(Binary::Add, a, b) if self.is_product(a) && !self.is_product(b) => self.sum(b, a, false, k),
            Node::Binary(Binary::Add, a, b) if let Node::Unary(Unary::Neg, b) = self.cx.graph()[b] => {
                self.sum(a, b, true, k)
            }
            Node::Binary(Binary::Add, a, b) if let Node::Unary(Unary::Neg, a) = self.cx.graph()[a] => {
                self.sum(b, a, true, k)
            }
            Node::Binary(op @ (Binary::Add | Binary::Sub), a, b) => self.sum(a, b, op == Binary::Sub, k),
            Node::Binary(Binary::Mul, a, b) if a == b => {
                let middle = self.convolution(None, false, [a, a], k, (k / 2..=k / 2).filter(|_| k.is_multiple_of(2)));
                (0..k.div_ceil(2)).rev().fold(middle, |sum, j| {
                    let Some((lower, higher)) = self.coefficient(a, j).zip(self.coefficient(a, k - j)) else {
                        return sum;
                    };
                    Some((lower + lower).mul_add(higher, sum.unwrap_or(self.cx.real(0.0))))
                })
            }
            Node::Binary(Binary::Mul, a, b) => self.convolution(None, false, [a, b], k, 0..=k),
            // From a = q b.
            Node::Binary(Binary::Div, a, b) => {
                let start = self.coefficient(a, k);
                Some(self.convolution(start, true, [b, id], k, 1..=k)? * (1.0 / self.values.number(b)))
            }
            Node::Select(condition, a, b) => {
                let [a, b] = [a, b].map(|branch| self.coefficient(branch, k).unwrap_or(self.cx.real(0.0)));
                Some(self.values.condition(condition).select(a, b))
            }
            node => match SlotId::of(node) {
                Some(SlotId::TIME) => Some(self.cx.real(1.0)),
                Some(slot) => Some(self.coefficient(self.fields[&slot], k - 1)? * (1.0 / k as f64)),
                None => self.chain_rule(id, node, k),
            },
        }
    }

    /// Whether it is something that changes times a constant, which one fused operation can add to a sum.
    fn is_product(&self, id: ExprId) -> bool {
        let is_constant = |operand| self.cx.methods.series.degree(operand) == 0;
        matches!(self.cx.graph()[id], Node::Binary(Binary::Mul, a, b) if is_constant(a) != is_constant(b))
    }

    fn sum(&mut self, a: ExprId, b: ExprId, subtracts: bool, k: usize) -> Coefficient<'b> {
        let first = self.coefficient(a, k);
        match self.cx.graph()[b] {
            Node::Binary(Binary::Mul, x, y) if self.is_product(b) => {
                self.convolution(first, subtracts, [x, y], k, 0..=k)
            }
            _ => match (first, self.coefficient(b, k)) {
                (Some(a), Some(b)) => Some(if subtracts { a - b } else { a + b }),
                (None, Some(b)) if subtracts => Some(-b),
                (a, b) => a.or(b),
            },
        }
    }

    /// Adds or subtracts `a[j] * b[k - j]` for each j.
    fn convolution(
        &mut self,
        mut sum: Coefficient<'b>,
        subtracts: bool,
        [a, b]: [ExprId; 2],
        k: usize,
        indices: impl Iterator<Item = usize>,
    ) -> Coefficient<'b> {
        let series = &self.cx.methods.series;
        for j in oldest_first(k, indices.filter(|&j| j <= series.degree(a) && k - j <= series.degree(b))) {
            if let Some((a, b)) = self.coefficient(a, j).zip(self.coefficient(b, k - j)) {
                let start = sum.unwrap_or(self.cx.real(0.0));
                sum = Some(if subtracts { a.neg_mul_add(b, start) } else { a.mul_add(b, start) });
            }
        }
        sum
    }

    /// From y' = Σ slope · operand', comparing the coefficients of order k - 1.
    fn chain_rule(&mut self, id: ExprId, node: Node, k: usize) -> Coefficient<'b> {
        let (series, mut sum) = (&self.cx.methods.series, self.cx.real(0.0));
        for (operand, &slope) in node.operands().zip(series.slopes(id)) {
            // The slope of a cosine is a negated sine, whose sign costs nothing here.
            let (slope, subtracts) = match self.cx.graph()[slope] {
                Node::Unary(Unary::Neg, inner) => (inner, true),
                _ => (slope, false),
            };
            for j in oldest_first(k, 1..=k.min(series.degree(operand))) {
                if let Some((rate, slope)) = self.derivative(operand, j - 1).zip(self.coefficient(slope, k - j)) {
                    sum = if subtracts { rate.neg_mul_add(slope, sum) } else { rate.mul_add(slope, sum) };
                }
            }
        }
        Some(sum * (1.0 / k as f64))
    }

    /// A coefficient of the derivative in time. That of a variable is its field's.
    fn derivative(&mut self, id: ExprId, k: usize) -> Coefficient<'b> {
        match SlotId::of(self.cx.graph()[id]).and_then(|slot| self.fields.get(&slot)) {
            Some(&field) => self.coefficient(field, k),
            None => Some(self.coefficient(id, k + 1)? * (k + 1) as f64),
        }
    }
}

/// Orders the terms `a[j] * b[k - j]` by their newer factor, so that a sum waits as little as it can on the newest.
fn oldest_first(k: usize, indices: impl Iterator<Item = usize>) -> Vec<usize> {
    let mut indices: Vec<usize> = indices.collect();
    indices.sort_by_key(|&j| j.max(k - j));
    indices
}
