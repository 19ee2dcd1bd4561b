//! An expression over a step's interpolants, evaluated at a time or bounded between two.

use hypec_ir::SlotId;
use hypec_model::{Binary, ExprId, Graph, Interval, Node, ParamId};
use rustc_hash::FxHashMap;

use super::dense_output::DenseOutput;
use super::interpolant::{Bounds, Point, tightened};

/// The expression and its derivative in time, as a list of steps that read earlier ones.
pub struct Formula {
    steps: Vec<Step>,
    value: usize,
    slope: usize,
}

#[derive(Clone, Copy)]
enum Step {
    Number(f64),
    Time,
    Slot(SlotId),
    Row(usize),
    RowSlope(usize),
    Unary(hypec_model::Unary, usize),
    Binary(Binary, usize, usize),
    Select(usize, usize, usize),
}

#[derive(Default)]
pub struct Registers {
    points: Vec<f64>,
    ranges: Vec<Interval>,
}

impl Formula {
    /// `rows` gives the row of each slot that moves.
    pub fn new(source: &Graph, expr: ExprId, rows: &FxHashMap<SlotId, usize>) -> Self {
        let mut graph = Graph::default();
        let value = graph.import(source, &[expr], |_, _| None)[0];
        // No parameter is left in a plan, so here parameter i stands for the slope of row i.
        let slope = graph.derivative_along(value, |graph, input| match input {
            _ if let Some(&row) = SlotId::of(input).and_then(|slot| rows.get(&slot)) => {
                graph.insert(Node::Param(ParamId::new(row)))
            }
            input => graph.truth(input == Node::Time),
        });
        let order = graph.reachable([value, slope]);
        let positions: FxHashMap<ExprId, usize> =
            order.iter().enumerate().map(|(position, &id)| (id, position)).collect();
        let step = |&id: &ExprId| match graph[id] {
            Node::Number(number) => Step::Number(number.get()),
            Node::Time => Step::Time,
            node if let Some(slot) = SlotId::of(node) => {
                rows.get(&slot).map_or(Step::Slot(slot), |&row| Step::Row(row))
            }
            Node::Param(row) => Step::RowSlope(row.index()),
            Node::Unary(op, a) => Step::Unary(op, positions[&a]),
            Node::Binary(op, a, b) => Step::Binary(op, positions[&a], positions[&b]),
            Node::Select(condition, a, b) => Step::Select(positions[&condition], positions[&a], positions[&b]),
            other => unreachable!("{other:?} does not occur in a plan"),
        };
        Self { steps: order.iter().map(step).collect(), value: positions[&value], slope: positions[&slope] }
    }

    pub fn reads_time(&self) -> bool {
        self.steps.iter().any(|step| matches!(step, Step::Time))
    }

    pub fn at(&self, output: &DenseOutput, slots: &[f64], registers: &mut Registers, time: f64) -> Point {
        let values = &mut registers.points;
        values.clear();
        for &step in &self.steps {
            values.push(match step {
                Step::Number(number) => number,
                Step::Time => output.start + time,
                Step::Slot(slot) => slots[slot.index()],
                Step::Row(row) => output.interpolant(row).value(time),
                Step::RowSlope(row) => output.interpolant(row).change(time).slope,
                Step::Unary(op, a) => op.apply(values[a]),
                Step::Binary(op, a, b) => op.apply(values[a], values[b]),
                Step::Select(condition, a, b) => values[if values[condition] != 0.0 { a } else { b }],
            });
        }
        Point { value: values[self.value], slope: values[self.slope] }
    }

    /// Bounds on the value alone: quicker than `bounds`, and looser.
    pub fn range(
        &self,
        output: &DenseOutput,
        slots: &[f64],
        registers: &mut Registers,
        from: f64,
        to: f64,
    ) -> Interval {
        enclose(&self.steps[..=self.value], output, slots, &mut registers.ranges, from, to)[self.value]
    }

    pub fn bounds(&self, output: &DenseOutput, slots: &[f64], registers: &mut Registers, from: f64, to: f64) -> Bounds {
        let ranges = enclose(&self.steps, output, slots, &mut registers.ranges, from, to);
        let (mut value, mut slope) = (ranges[self.value], ranges[self.slope]);
        if value.maybe_nan || slope.maybe_nan || !value.magnitude().is_finite() {
            slope = Interval::EVERY_NUMBER;
        } else {
            let middle = self.at(output, slots, registers, from.midpoint(to));
            value = tightened(value, middle.value, slope.magnitude() * 0.5 * (to - from));
        }
        Bounds { value, slope, turns_once: false }
    }
}

fn enclose<'r>(
    steps: &[Step],
    output: &DenseOutput,
    slots: &[f64],
    ranges: &'r mut Vec<Interval>,
    from: f64,
    to: f64,
) -> &'r [Interval] {
    ranges.clear();
    for &step in steps {
        ranges.push(match step {
            Step::Number(number) => Interval::point(number),
            Step::Time => Interval::new(output.start + from, output.start + to),
            Step::Slot(slot) => Interval::point(slots[slot.index()]),
            Step::Row(row) => {
                output.interpolant(row).bounds(from, to).value + Interval::point(output.interpolant(row).origin())
            }
            Step::RowSlope(row) => output.interpolant(row).bounds(from, to).slope,
            Step::Unary(op, a) => ranges[a].unary(op),
            Step::Binary(Binary::Mul, a, b) if a == b => ranges[a].square(),
            // A divisor that rests at zero has one sign, which an interval does not record.
            Step::Binary(Binary::Div, a, b) if ranges[b] == Interval::point(0.0) => {
                ranges[a] * Interval::point(ranges[b].low.recip())
            }
            Step::Binary(op, a, b) => ranges[a].binary(op, ranges[b]),
            Step::Select(condition, a, b) => ranges[condition].select(ranges[a], ranges[b]),
        });
    }
    ranges
}
