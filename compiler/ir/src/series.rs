//! What a Taylor expansion has to compute: its nodes, their degrees in time, and where a series may mislead.

use std::borrow::Cow;

use hypec_model::{Binary, ExprId, Graph, Node, Unary};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::risk::Risk;
use crate::slot::SlotId;

/// The degree of each expression as a polynomial, given those of the slots.
#[derive(Default)]
pub struct Degrees {
    of_slots: FxHashMap<SlotId, usize>,
    of_nodes: FxHashMap<ExprId, usize>,
    /// What stands for any higher degree, and for what is no polynomial.
    endless: usize,
}

impl Degrees {
    /// In time, where slots follow their flows. Degrees past `order` are not told apart.
    pub fn of_solution(graph: &Graph, flows: &[(SlotId, ExprId)], order: usize) -> Self {
        let mut degrees = Self { endless: order + 1, ..Self::of_state(flows.iter().map(|flow| flow.0)) };
        let nodes = graph.reachable(flows.iter().map(|&(_, flow)| flow));
        // Degrees only rise, and stop at `order + 1`.
        loop {
            degrees.find(graph, &nodes);
            let raised = flows.iter().map(|&(slot, flow)| (slot, (degrees.of(flow) + 1).min(order + 1))).collect();
            if raised == degrees.of_slots {
                return degrees;
            }
            degrees.of_slots = raised;
        }
    }

    /// In the time and the slots that move: 0 for a constant, 1 for what is affine, and otherwise 2.
    pub fn of_state(moving: impl Iterator<Item = SlotId>) -> Self {
        Self { of_slots: moving.map(|slot| (slot, 1)).collect(), of_nodes: FxHashMap::default(), endless: 2 }
    }

    /// Finds the degrees of more expressions, and gives the nodes that are new.
    pub fn add(&mut self, graph: &Graph, roots: impl IntoIterator<Item = ExprId>) -> Vec<ExprId> {
        let nodes = graph.reachable_until(roots, |id| self.of_nodes.contains_key(&id));
        self.find(graph, &nodes);
        nodes
    }

    pub fn of(&self, expr: ExprId) -> usize {
        self.of_nodes[&expr]
    }

    fn find(&mut self, graph: &Graph, nodes: &[ExprId]) {
        for &id in nodes {
            let of = |operand| self.of(operand);
            let degree = match graph[id] {
                Node::Time => 1,
                node if let Some(slot) = SlotId::of(node) => self.of_slots.get(&slot).copied().unwrap_or(0),
                Node::Unary(Unary::Neg, a) => of(a),
                Node::Binary(Binary::Add | Binary::Sub, a, b) | Node::Select(_, a, b) => of(a).max(of(b)),
                Node::Binary(Binary::Mul, a, b) => (of(a) + of(b)).min(self.endless),
                Node::Binary(Binary::Div, a, b) if of(b) == 0 => of(a),
                node if node.operands().all(|operand| of(operand) == 0) => 0,
                _ => self.endless,
            };
            self.of_nodes.insert(id, degree);
        }
    }
}

/// The Taylor series in time of slots that follow given flows, and of expressions over them.
///
/// Whatever changes with time must be smooth: comparisons, `abs`, `min`, `max`, `floor`, `ceil`, `%`, exponents and
/// the conditions of selections may read only what stands still.
pub struct Series<'g> {
    graph: Cow<'g, Graph>,
    order: usize,
    flows: Vec<(SlotId, ExprId)>,
    outputs: Vec<ExprId>,
    slopes: FxHashMap<ExprId, Vec<ExprId>>,
    risks: Vec<(Risk, ExprId)>,
    degrees: Degrees,
    /// The nodes whose slopes and risks have been looked for.
    examined: FxHashSet<ExprId>,
}

impl<'g> Series<'g> {
    /// Expands to `order`, which is at least 1.
    pub fn new(graph: &'g Graph, flows: &[(SlotId, ExprId)], order: usize) -> Self {
        let degrees = Degrees::of_solution(graph, flows, order);
        let mut series = Self { order, flows: flows.to_vec(), degrees, ..Self::of_values(graph, &[]) };
        series.find_slopes(flows.iter().map(|flow| flow.1));
        series
    }

    /// Plain values are a series of order 0.
    pub fn of_values(graph: &'g Graph, outputs: &[ExprId]) -> Self {
        Self {
            graph: Cow::Borrowed(graph),
            order: 0,
            flows: Vec::new(),
            outputs: outputs.to_vec(),
            slopes: FxHashMap::default(),
            risks: Vec::new(),
            degrees: Degrees::default(),
            examined: FxHashSet::default(),
        }
    }

    pub fn into_owned(self) -> Series<'static> {
        let Self { graph, order, flows, outputs, slopes, risks, degrees, examined } = self;
        Series { graph: Cow::Owned(graph.into_owned()), order, flows, outputs, slopes, risks, degrees, examined }
    }

    /// Adds a row for a polynomial in the slots and time.
    pub fn add_output(&mut self, expr: ExprId) {
        self.degrees.add(&self.graph, [expr]);
        self.outputs.push(expr);
    }

    /// Adds a row for any smooth expression, with its risks.
    pub fn add_smooth_output(&mut self, expr: ExprId) {
        self.add_output(expr);
        self.find_slopes([expr]);
    }

    /// It extends the graph that the series was made from.
    pub fn graph(&self) -> &Graph {
        &self.graph
    }

    pub fn order(&self) -> usize {
        self.order
    }

    pub fn flows(&self) -> &[(SlotId, ExprId)] {
        &self.flows
    }

    pub fn outputs(&self) -> &[ExprId] {
        &self.outputs
    }

    /// The highest degree of the flowing slots, if all are polynomials that the expansion holds whole.
    pub fn exact_degree(&self) -> Option<usize> {
        Some(self.degrees.of_slots.values().copied().max().unwrap_or(0)).filter(|&degree| degree <= self.order)
    }

    /// The arguments that bound a step. Their rows come last, and lack the highest coefficient.
    pub fn risks(&self) -> &[(Risk, ExprId)] {
        &self.risks
    }

    /// Coefficients past the degree are zero.
    pub fn degree(&self, expr: ExprId) -> usize {
        if self.order == 0 { 0 } else { self.degrees.of(expr) }
    }

    /// For a function of something that changes, its derivative by each operand. Arithmetic has none.
    pub fn slopes(&self, expr: ExprId) -> &[ExprId] {
        self.slopes.get(&expr).map_or(&[], Vec::as_slice)
    }

    /// Slopes are expressions too and may need slopes of their own, as sine and cosine need each other.
    fn find_slopes(&mut self, roots: impl IntoIterator<Item = ExprId>) {
        let mut seen_risks: FxHashSet<(Risk, ExprId)> = self.risks.iter().copied().collect();
        let mut nodes = self.unexamined(roots);
        let mut next = 0;
        while let Some(&id) = nodes.get(next) {
            next += 1;
            let risk = Risk::of(&self.graph, id).filter(|&(_, argument)| self.degrees.of(argument) > 0);
            self.risks.extend(risk.filter(|&risk| seen_risks.insert(risk)));
            if let Some(slopes) = self.slopes_of(id) {
                self.degrees.add(&self.graph, slopes.iter().copied());
                nodes.extend(self.unexamined(slopes.iter().copied()));
                self.slopes.insert(id, slopes);
            }
        }
    }

    fn unexamined(&mut self, roots: impl IntoIterator<Item = ExprId>) -> Vec<ExprId> {
        let nodes = self.graph.reachable_until(roots, |id| self.examined.contains(&id));
        self.examined.extend(&nodes);
        nodes
    }

    fn slopes_of(&mut self, id: ExprId) -> Option<Vec<ExprId>> {
        match self.graph[id] {
            _ if self.degrees.of(id) == 0 => None,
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
