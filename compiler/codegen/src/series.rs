//! What a Taylor expansion has to compute: its nodes, their degrees in time, and where a series may mislead.

use std::borrow::Cow;

use hypec_model::{Binary, ExprId, Graph, Node, Unary, VarId};
use rustc_hash::{FxHashMap, FxHashSet};

/// How a function can look flat at the start of a step and then surge, unseen by the last terms of a series.
/// A step must not carry the function's argument too far.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Risk {
    /// The argument is a divisor.
    Pole,
    Exponential,
    /// The argument of `tanh`.
    Saturation,
    /// The argument of a circular or hyperbolic sine or cosine.
    Wave,
    /// The base of a power with this exponent, too high for its first terms to show.
    Power(u32),
}

/// A lower power of something that passes through zero shows within the terms of a series.
const LOWEST_RISKY_POWER: f64 = 9.0;

impl Risk {
    /// The risk that a node runs, with the argument to watch.
    pub fn of(graph: &Graph, id: ExprId) -> Option<(Risk, ExprId)> {
        match graph[id] {
            Node::Binary(Binary::Div, _, divisor) => Some((Risk::Pole, divisor)),
            Node::Unary(Unary::Exp, a) => Some((Risk::Exponential, a)),
            Node::Unary(Unary::Tanh, a) => Some((Risk::Saturation, a)),
            Node::Unary(Unary::Sin | Unary::Cos | Unary::Tan | Unary::Sinh | Unary::Cosh, a) => Some((Risk::Wave, a)),
            _ => {
                let (base, exponent) = as_power(graph, id);
                (exponent >= LOWEST_RISKY_POWER).then_some((Risk::Power(exponent as u32), base))
            }
        }
    }
}

/// The base and exponent of a power, which may have been built by squaring and multiplying.
fn as_power(graph: &Graph, mut id: ExprId) -> (ExprId, f64) {
    let (mut exponent, mut extra, mut factor) = (1.0, 0.0, None);
    loop {
        match graph[id] {
            _ if factor == Some(id) => break,
            Node::Binary(Binary::Mul, a, b) if a == b => (id, exponent) = (a, 2.0 * exponent),
            Node::Binary(Binary::Mul, a, b) if factor.is_none_or(|factor| factor == b) => {
                (id, extra, factor) = (a, extra + exponent, Some(b));
            }
            Node::Binary(Binary::Pow, a, b) if let Some(power) = graph.as_number(b) => {
                (id, exponent) = (a, exponent * power)
            }
            _ => break,
        }
    }
    (id, if factor.is_none_or(|factor| factor == id) { exponent + extra } else { 1.0 })
}

/// The Taylor series in time of slots that follow given flows, and of expressions over them.
///
/// Whatever changes with time must be smooth: comparisons, `abs`, `min`, `max`, `floor`, `ceil`, `%`, exponents and
/// the conditions of selections may read only what stands still.
pub struct Series<'g> {
    pub(crate) graph: Cow<'g, Graph>,
    pub(crate) order: usize,
    pub(crate) flows: Vec<(VarId, ExprId)>,
    pub(crate) outputs: Vec<ExprId>,
    /// For a function of something that changes, its derivative by each operand.
    pub(crate) slopes: FxHashMap<ExprId, Vec<ExprId>>,
    risks: Vec<(Risk, ExprId)>,
    degrees: FxHashMap<ExprId, usize>,
    slot_degrees: FxHashMap<VarId, usize>,
}

impl<'g> Series<'g> {
    /// Expands to `order`, which is at least 1.
    pub fn new(graph: &'g Graph, flows: &[(VarId, ExprId)], order: usize) -> Self {
        let mut series = Self { order, flows: flows.to_vec(), ..Self::of_values(graph, &[]) };
        let nodes = graph.reachable(flows.iter().map(|&(_, flow)| flow));
        series.slot_degrees = flows.iter().map(|&(slot, _)| (slot, 1)).collect();
        // Degrees only rise, and stop at `order + 1`.
        loop {
            series.find_degrees(&nodes);
            let raised = flows.iter().map(|&(slot, flow)| (slot, (series.degrees[&flow] + 1).min(order + 1))).collect();
            if raised == series.slot_degrees {
                break;
            }
            series.slot_degrees = raised;
        }
        series.find_slopes(nodes);
        series
    }

    pub(crate) fn of_values(graph: &'g Graph, outputs: &[ExprId]) -> Self {
        Self {
            graph: Cow::Borrowed(graph),
            order: 0,
            flows: Vec::new(),
            outputs: outputs.to_vec(),
            slopes: FxHashMap::default(),
            risks: Vec::new(),
            degrees: FxHashMap::default(),
            slot_degrees: FxHashMap::default(),
        }
    }

    /// The highest degree of the flowing slots, if all are polynomials that the expansion holds whole.
    pub fn exact_degree(&self) -> Option<usize> {
        Some(self.slot_degrees.values().copied().max().unwrap_or(0)).filter(|&degree| degree <= self.order)
    }

    /// Adds a row for a polynomial in the slots and time.
    pub fn add_output(&mut self, expr: ExprId) {
        let nodes = self.graph.reachable_until([expr], |id| self.degrees.contains_key(&id));
        self.find_degrees(&nodes);
        self.outputs.push(expr);
    }

    /// The arguments that bound a step. Their rows come last, and lack the highest coefficient.
    pub fn risks(&self) -> &[(Risk, ExprId)] {
        &self.risks
    }

    /// Coefficients past the degree are zero.
    pub(crate) fn degree(&self, expr: ExprId) -> usize {
        if self.order == 0 { 0 } else { self.degrees[&expr] }
    }

    fn find_degrees(&mut self, nodes: &[ExprId]) {
        let endless = self.order + 1;
        for &id in nodes {
            let of = |operand| self.degrees[&operand];
            let degree = match self.graph[id] {
                Node::Time => 1,
                Node::Var(slot) => self.slot_degrees.get(&slot).copied().unwrap_or(0),
                Node::Unary(Unary::Neg, a) => of(a),
                Node::Binary(Binary::Add | Binary::Sub, a, b) | Node::Select(_, a, b) => of(a).max(of(b)),
                Node::Binary(Binary::Mul, a, b) => (of(a) + of(b)).min(endless),
                Node::Binary(Binary::Div, a, b) if of(b) == 0 => of(a),
                node if node.operands().all(|operand| of(operand) == 0) => 0,
                _ => endless,
            };
            self.degrees.insert(id, degree);
        }
    }

    /// Slopes are expressions too and may need slopes of their own, as sine and cosine need each other.
    fn find_slopes(&mut self, mut nodes: Vec<ExprId>) {
        let mut seen_risks = FxHashSet::default();
        let mut next = 0;
        while let Some(&id) = nodes.get(next) {
            next += 1;
            let risk = Risk::of(&self.graph, id).filter(|&(_, argument)| self.degrees[&argument] > 0);
            self.risks.extend(risk.filter(|&risk| seen_risks.insert(risk)));
            if let Some(slopes) = self.slopes_of(id) {
                let added = self.graph.reachable_until(slopes.iter().copied(), |id| self.degrees.contains_key(&id));
                self.find_degrees(&added);
                nodes.extend(added);
                self.slopes.insert(id, slopes);
            }
        }
    }

    fn slopes_of(&mut self, id: ExprId) -> Option<Vec<ExprId>> {
        match self.graph[id] {
            _ if self.degrees[&id] == 0 => None,
            Node::Unary(op, a) if op != Unary::Neg => Some(vec![self.graph.to_mut().unary_slope(op, a)]),
            Node::Binary(Binary::Pow, base, exponent) => {
                let graph = self.graph.to_mut();
                let scaled = graph.binary(Binary::Mul, exponent, id);
                Some(vec![graph.binary(Binary::Div, scaled, base)])
            }
            Node::Binary(Binary::Atan2, y, x) => {
                let graph = self.graph.to_mut();
                let squares = [graph.binary(Binary::Mul, x, x), graph.binary(Binary::Mul, y, y)];
                let (radius, minus_y) = (graph.sum(&squares), graph.unary(Unary::Neg, y));
                Some(vec![graph.binary(Binary::Div, x, radius), graph.binary(Binary::Div, minus_y, radius)])
            }
            _ => None,
        }
    }
}
