//! Records the Taylor recurrences of a series as tapes. Plain evaluation is the case of order 0.
//!
//! A small series becomes one tape, with its values in registers. A large one is cut into cells that pass their
//! coefficients through memory, with a tape for each cell and order. Cells of one shape then share their code, and no
//! function is long enough to stall Cranelift.

use hypec_ir::{Series, SlotId};
use hypec_model::{Binary, ExprId, Node, Unary};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::tape::{Entry, Op, Place, Recorder, Table, Tape, ValueId};

/// The most coefficients (nodes times orders) for one tape: Cranelift takes about 10 ms over that many.
const WHOLE_LIMIT: usize = 1200;
/// The most nodes in a cell.
const CELL_LIMIT: usize = 48;

/// `None` is a coefficient known to be zero.
type Coefficient = Option<ValueId>;

/// What to write into a row of the output.
#[derive(Clone, Copy)]
enum Product {
    /// The series of a slot, from that of its flow.
    Integral(SlotId, ExprId),
    /// The series of an expression, up to an order.
    Expression(ExprId, usize),
}

/// Nodes that are computed together, and the output rows that are written after them.
#[derive(Default)]
struct Cell {
    nodes: Vec<ExprId>,
    products: Vec<(usize, Product)>,
}

pub(crate) struct Expansion<'s> {
    series: &'s Series<'s>,
    slot_rows: FxHashMap<SlotId, usize>,
    /// The rows of the nodes that are read back from memory. Empty for a small series.
    node_rows: FxHashMap<ExprId, usize>,
    /// The nodes whose highest coefficient some output needs.
    to_full_order: FxHashSet<ExprId>,
    is_whole: bool,
}

impl<'s> Expansion<'s> {
    /// Hands over each cell's table and its tapes. All first tapes must run before any second one, and so on.
    pub fn record(series: &'s Series<'s>, mut accept: impl FnMut(&Table, Vec<Tape>)) {
        let integrals = series.flows().iter().map(|&(slot, flow)| Product::Integral(slot, flow));
        let outputs = series.outputs().iter().map(|&output| Product::Expression(output, series.order()));
        let risks = series.risks().iter().map(|&(_, argument)| Product::Expression(argument, series.order() - 1));
        let products: Vec<Product> = integrals.chain(outputs).chain(risks).collect();
        let cells = cut_into_cells(series, &products);

        let node_count: usize = cells.iter().map(|cell| cell.nodes.len()).sum();
        let mut expansion = Self {
            series,
            slot_rows: series.flows().iter().enumerate().map(|(row, &(slot, _))| (slot, row)).collect(),
            node_rows: FxHashMap::default(),
            to_full_order: series.graph().reachable(series.outputs().iter().copied()).into_iter().collect(),
            is_whole: (node_count + products.len()) * (series.order() + 1) <= WHOLE_LIMIT,
        };
        if expansion.is_whole {
            let mut table = Table::default();
            let mut pass = Pass::new(&expansion, &mut table);
            (0..=series.order()).for_each(|order| cells.iter().for_each(|cell| pass.cell(cell, order)));
            let tape = pass.recorder.finish_pruned();
            return accept(&table, vec![tape]);
        }
        expansion.give_rows(&cells, products.len());
        for cell in &cells {
            let mut table = Table::default();
            let tapes = (0..=series.order()).map(|order| {
                let mut pass = Pass::new(&expansion, &mut table);
                pass.cell(cell, order);
                pass.recorder.finish_pruned()
            });
            let tapes = tapes.collect();
            accept(&table, tapes);
        }
    }

    /// A node needs a row if another cell reads it, or if a recurrence reads its lower coefficients.
    fn give_rows(&mut self, cells: &[Cell], first_row: usize) {
        let series = self.series;
        for cell in cells {
            let mut read_back: Vec<ExprId> = cell.products.iter().map(|(_, product)| product.source()).collect();
            read_back.extend(cell.nodes.iter().flat_map(|&id| series.graph()[id].operands()));
            read_back.retain(|id| !cell.nodes.contains(id));
            for &id in cell.nodes.iter().filter(|&&id| series.degree(id) > 0) {
                let node = series.graph()[id];
                let changing = node.operands().filter(|&operand| series.degree(operand) > 0).count();
                let (convolves, recurs) = match node {
                    Node::Binary(Binary::Mul, ..) => (changing == 2, false),
                    Node::Binary(Binary::Div, _, b) => (series.degree(b) > 0, series.degree(b) > 0),
                    _ => (!series.slopes(id).is_empty(), false),
                };
                read_back.extend(node.operands().filter(|&operand| convolves || series.degree(operand) == 0));
                read_back.extend(recurs.then_some(id));
                read_back.extend(series.slopes(id));
            }
            for id in read_back.into_iter().filter(|&id| !is_leaf(series, id)) {
                let row = first_row + self.node_rows.len();
                self.node_rows.entry(id).or_insert(row);
            }
        }
    }
}

impl Product {
    fn source(self) -> ExprId {
        let (Product::Integral(_, source) | Product::Expression(source, _)) = self;
        source
    }
}

fn is_leaf(series: &Series, id: ExprId) -> bool {
    series.graph()[id].operands().next().is_none()
}

/// Each product starts a cell, which takes the nodes that no earlier one has. Slopes come after what they are of.
fn cut_into_cells(series: &Series, products: &[Product]) -> Vec<Cell> {
    let mut cells: Vec<Cell> = Vec::new();
    let mut placed: FxHashSet<ExprId> = FxHashSet::default();
    for (row, &product) in products.iter().enumerate() {
        let mut nodes = Vec::new();
        let mut roots = vec![product.source()];
        while !roots.is_empty() {
            let added = series.graph().reachable_until(roots, |id| placed.contains(&id) || is_leaf(series, id));
            roots = added.iter().flat_map(|&id| series.slopes(id)).copied().collect();
            placed.extend(&added);
            nodes.extend(added);
        }
        cells.extend(nodes.chunks(CELL_LIMIT).map(|nodes| Cell { nodes: nodes.to_vec(), products: Vec::new() }));
        match cells.last_mut() {
            Some(cell) if !nodes.is_empty() || cell.products.len() < CELL_LIMIT => cell.products.push((row, product)),
            _ => cells.push(Cell { nodes, products: vec![(row, product)] }),
        }
    }
    cells
}

/// Orders the terms `a[j] * b[k - j]` by their newer factor, so that a sum waits as little as it can on the newest.
fn oldest_first(k: usize, indices: impl Iterator<Item = usize>) -> impl Iterator<Item = usize> {
    let mut indices: Vec<usize> = indices.collect();
    indices.sort_by_key(|&j| j.max(k - j));
    indices.into_iter()
}

/// The recording of one tape.
struct Pass<'p> {
    expansion: &'p Expansion<'p>,
    recorder: Recorder<'p>,
    of_nodes: FxHashMap<(ExprId, usize), Coefficient>,
    of_slots: FxHashMap<(SlotId, usize), Coefficient>,
}

impl<'p> Pass<'p> {
    fn new(expansion: &'p Expansion<'p>, table: &'p mut Table) -> Self {
        Self { expansion, recorder: Recorder::new(table), of_nodes: Default::default(), of_slots: Default::default() }
    }

    fn cell(&mut self, cell: &Cell, k: usize) {
        let series = self.expansion.series;
        for &id in &cell.nodes {
            if k <= series.degree(id) && (k < series.order() || self.expansion.to_full_order.contains(&id)) {
                let coefficient = self.compute(id, k);
                self.of_nodes.insert((id, k), coefficient);
                if let Some(&row) = self.expansion.node_rows.get(&id) {
                    self.store(row, k, coefficient);
                }
            }
        }
        for &(row, product) in &cell.products {
            match product {
                Product::Expression(id, order) => {
                    let coefficient = if k <= order { self.coefficient(id, k) } else { None };
                    self.store(row, k, coefficient);
                }
                Product::Integral(slot, flow) if k < series.order() => {
                    if k == 0 {
                        let start = self.recorder.slot(slot);
                        self.store(row, 0, Some(start));
                    }
                    let slope = self.coefficient(flow, k);
                    let next = self.scaled(slope, 1.0 / (k + 1) as f64);
                    self.of_slots.insert((slot, k + 1), next);
                    self.store(row, k + 1, next);
                }
                Product::Integral(..) => {}
            }
        }
    }

    fn place(&mut self, row: usize, k: usize) -> Place {
        let start = row * (self.expansion.series.order() + 1);
        if self.expansion.is_whole {
            return Place::Fixed(start + k);
        }
        Place::Relative(self.recorder.table.entry(Entry::Output(start)), k)
    }

    fn store(&mut self, row: usize, k: usize, coefficient: Coefficient) {
        let (place, value) = (self.place(row, k), self.or_zero(coefficient));
        self.recorder.push(Op::Store(place, value));
    }

    /// A coefficient that has been computed, on this tape or an earlier one.
    fn coefficient(&mut self, id: ExprId, k: usize) -> Coefficient {
        let series = self.expansion.series;
        let (known, row) = match series.graph()[id] {
            _ if k > series.degree(id) => return None,
            node if k == 0 && is_leaf(series, id) => return Some(self.recorder.node(node, &[])),
            Node::Time => return Some(self.recorder.literal(1.0)),
            node @ Node::Var(_) if let Some(slot) = SlotId::of(node) => {
                (self.of_slots.get(&(slot, k)), self.expansion.slot_rows.get(&slot))
            }
            _ => (self.of_nodes.get(&(id, k)), self.expansion.node_rows.get(&id)),
        };
        known.copied().unwrap_or_else(|| {
            let place = self.place(*row.expect("what another tape computed has a row"), k);
            Some(self.recorder.push(Op::Load(place)))
        })
    }

    fn value(&mut self, id: ExprId) -> ValueId {
        self.coefficient(id, 0).expect("a value is always recorded")
    }

    fn compute(&mut self, id: ExprId, k: usize) -> Coefficient {
        let series = self.expansion.series;
        let node = series.graph()[id];
        if k == 0 {
            let operands: Vec<ValueId> = node.operands().map(|operand| self.value(operand)).collect();
            let inlined = match node {
                Node::Unary(op, _) if series.degree(id) > 0 => self.recorder.inlined(op, operands[0]),
                _ => None,
            };
            return Some(inlined.unwrap_or_else(|| self.recorder.node(node, &operands)));
        }
        match node {
            Node::Unary(Unary::Neg, a) => self.coefficient(a, k).map(|a| self.recorder.push(Op::Unary(Unary::Neg, a))),
            Node::Binary(op @ (Binary::Add | Binary::Sub), a, b) => {
                let (a, b) = (self.coefficient(a, k), self.coefficient(b, k));
                if op == Binary::Add { self.sum(a, b) } else { self.difference(a, b) }
            }
            Node::Binary(Binary::Mul, a, b) if a == b => self.square(a, k),
            Node::Binary(Binary::Mul, a, b) => self.convolution(a, b, k, 0..=k),
            Node::Binary(Binary::Div, a, b) => self.quotient(id, a, b, k),
            Node::Select(condition, a, b) => {
                let [a, b] = [a, b].map(|branch| {
                    let coefficient = self.coefficient(branch, k);
                    self.or_zero(coefficient)
                });
                let condition = self.value(condition);
                Some(self.recorder.push(Op::Select(condition, a, b)))
            }
            _ => self.chain_rule(node, series.slopes(id), k),
        }
    }

    /// The sum over `indices` of `a[j] * b[k - j]`.
    fn convolution(&mut self, a: ExprId, b: ExprId, k: usize, indices: impl Iterator<Item = usize>) -> Coefficient {
        let series = self.expansion.series;
        oldest_first(k, indices).filter(|&j| j <= series.degree(a) && k - j <= series.degree(b)).fold(None, |sum, j| {
            let (a, b) = (self.coefficient(a, j), self.coefficient(b, k - j));
            let term = self.product(a, b);
            self.sum(sum, term)
        })
    }

    /// From a = q b. The term in the last coefficient of q comes last, since the next one waits on it.
    fn quotient(&mut self, quotient: ExprId, a: ExprId, b: ExprId, k: usize) -> Coefficient {
        let (mut rest, one, divisor) = (self.coefficient(a, k), self.recorder.literal(1.0), self.value(b));
        let older = self.convolution(b, quotient, k, 2..k);
        rest = self.difference(rest, older);
        for j in (k > 1).then_some(k).into_iter().chain([1]) {
            let term = self.convolution(b, quotient, k, std::iter::once(j));
            rest = self.difference(rest, term);
        }
        let reciprocal = self.recorder.push(Op::Binary(Binary::Div, one, divisor));
        self.product(rest, Some(reciprocal))
    }

    fn square(&mut self, a: ExprId, k: usize) -> Coefficient {
        let half = self.convolution(a, a, k, 0..k.div_ceil(2));
        let middle = self.convolution(a, a, k, k.is_multiple_of(2).then_some(k / 2).into_iter());
        let both_halves = self.scaled(half, 2.0);
        self.sum(middle, both_halves)
    }

    /// From y' = Σ slope · operand', comparing the coefficients of order k - 1.
    fn chain_rule(&mut self, node: Node, slopes: &[ExprId], k: usize) -> Coefficient {
        let mut sum = None;
        for (operand, &slope) in node.operands().zip(slopes) {
            for j in oldest_first(k, 1..=k) {
                let coefficient = self.coefficient(operand, j);
                let (rate, slope) = (self.scaled(coefficient, j as f64), self.coefficient(slope, k - j));
                let term = self.product(rate, slope);
                sum = self.sum(sum, term);
            }
        }
        self.scaled(sum, 1.0 / k as f64)
    }

    fn or_zero(&mut self, coefficient: Coefficient) -> ValueId {
        coefficient.unwrap_or_else(|| self.recorder.literal(0.0))
    }

    fn sum(&mut self, a: Coefficient, b: Coefficient) -> Coefficient {
        a.zip(b).map(|(a, b)| self.recorder.fused_sum(a, b)).or(a).or(b)
    }

    fn difference(&mut self, a: Coefficient, b: Coefficient) -> Coefficient {
        match (a, b) {
            (Some(a), Some(b)) => Some(self.recorder.fused_difference(a, b)),
            (None, Some(b)) => Some(self.recorder.push(Op::Unary(Unary::Neg, b))),
            (_, None) => a,
        }
    }

    fn product(&mut self, a: Coefficient, b: Coefficient) -> Coefficient {
        Some(self.recorder.push(Op::Binary(Binary::Mul, a?, b?)))
    }

    fn scaled(&mut self, a: Coefficient, factor: f64) -> Coefficient {
        if factor == 1.0 || a.is_none() {
            return a;
        }
        let factor = self.recorder.literal(factor);
        self.product(a, Some(factor))
    }
}
