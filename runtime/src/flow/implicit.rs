//! Hands a mode to the implicit method, with a compiled sparse Jacobian. It serves where the flow is stiff, and where
//! it has no Taylor series.

use hypec_codegen::{Jit, Kernel};
use hypec_ir::{Risk, SlotId, slots_read};
use hypec_model::{Binary, Comparison, ExprId, Graph, Node, Unary};
use hypec_numerics::radau::{self, Pattern, Radau, StiffSystem};
use rustc_hash::{FxHashMap, FxHashSet};

use super::dense_output::{Accuracy, DenseOutput};
use super::formula::{Formula, Registers};
use super::series::{NEGLIGIBLE_EXPONENT, is_negligible_power};
use crate::scalar::run;
use crate::trajectory::Settings;

const WIDTH: usize = radau::DEGREE + 1;
/// An integral that reads more variables than this is left out of the Jacobian, which it would make dense. Nothing
/// reads an integral, so Newton's method loses only one iteration.
const WIDEST_INTEGRAL: usize = 16;
/// Under a root or logarithm, a value that is negative by up to this many absolute tolerances is integration error, and
/// counts as 0.
const ROOT_SLACK: f64 = 100.0;
/// A step shorter than this share of the time is close to the clock's resolution.
const TIMELESS: f64 = 1e-14;

pub struct Implicit {
    field: Kernel,
    jacobian: Kernel,
    pattern: Pattern,
    risks: Vec<(Risk, Formula)>,
}

#[derive(Default)]
pub struct Workspace {
    pub radau: Radau,
    state: Vec<f64>,
    values: Vec<f64>,
    trial: DenseOutput,
    registers: Registers,
}

impl Implicit {
    pub fn new(jit: &Jit, source: &Graph, flows: &[(SlotId, ExprId)], atol: f64) -> Self {
        let rows: FxHashMap<SlotId, usize> = flows.iter().enumerate().map(|(row, flow)| (flow.0, row)).collect();
        let roots = || flows.iter().map(|flow| flow.1);
        let moves =
            |expr| slots_read(source, [expr]).iter().any(|slot| *slot == SlotId::TIME || rows.contains_key(slot));
        let mut seen = FxHashSet::default();
        let risks = source.reachable(roots()).into_iter().filter_map(|id| Risk::of(source, id));
        let risks = risks.filter(|&risk| seen.insert(risk) && moves(risk.1));
        let risks = risks.map(|(risk, argument)| (risk, Formula::new(source, argument, &rows))).collect();

        let (mut graph, field) = forgiving(source, &roots().collect::<Vec<_>>(), atol);
        let read: FxHashSet<SlotId> = slots_read(source, roots()).into_iter().collect();
        let (mut entries, mut slopes) = (Vec::new(), Vec::new());
        for (row, &flow) in field.iter().enumerate() {
            let mut columns = slots_read(&graph, [flow]);
            columns.retain(|slot| rows.contains_key(slot));
            if read.contains(&flows[row].0) || columns.len() <= WIDEST_INTEGRAL {
                entries.extend(columns.iter().map(|slot| (row, rows[slot])));
                slopes.extend(columns.iter().map(|&slot| graph.derivative(flow, slot.node())));
            }
        }
        Self {
            field: Kernel::values(jit, &graph, &field),
            jacobian: Kernel::values(jit, &graph, &slopes),
            pattern: Pattern::new(flows.len(), &entries),
            risks,
        }
    }

    pub fn step(
        &self,
        moving: &[SlotId],
        slots: &mut [f64],
        output: &mut DenseOutput,
        reach: f64,
        settings: &Settings,
        workspace: &mut Workspace,
    ) -> Result<radau::Step, radau::Collapse> {
        let Workspace { radau, state, values, trial, registers } = workspace;
        state.clear();
        state.extend(moving.iter().map(|slot| slots[slot.index()]));
        output.coefficients.resize(output.coefficients.len().max(moving.len() * WIDTH), 0.0);
        let rows = &mut output.coefficients[..moving.len() * WIDTH];
        let mut system = System { implicit: self, moving, slots, values, trial, registers, atol: settings.atol };
        let step =
            radau.step(&mut system, &self.pattern, output.start, state, reach, settings.rtol, settings.atol, rows);
        system.load(output.start, state);
        step.inspect(|step| output.set_polynomial(Accuracy::Collocation, WIDTH, step.length))
    }
}

/// A copy of expressions in which a root or a logarithm takes a value that is negative by integration error alone.
pub fn forgiving(source: &Graph, roots: &[ExprId], atol: f64) -> (Graph, Vec<ExprId>) {
    let (mut graph, mut copies) = (Graph::default(), FxHashMap::default());
    let build = |graph: &mut Graph, _, node| forgiving_node(graph, node, ROOT_SLACK * atol);
    let roots = roots.iter().map(|&root| graph.rewrite(source, root, &mut copies, build)).collect();
    (graph, roots)
}

fn forgiving_node(graph: &mut Graph, node: Node, slack: f64) -> ExprId {
    let mut lifted = |a, floor| {
        let (floor, lowest) = (graph.number(floor), graph.number(-slack));
        let (is_near, floored) = (graph.compare(Comparison::Greater, a, lowest), graph.binary(Binary::Max, a, floor));
        graph.select(is_near, floored, a)
    };
    let node = match node {
        Node::Unary(Unary::Sqrt, a) => Node::Unary(Unary::Sqrt, lifted(a, 0.0)),
        Node::Unary(op @ (Unary::Log | Unary::Log10), a) => Node::Unary(op, lifted(a, f64::MIN_POSITIVE)),
        Node::Binary(Binary::Pow, base, exponent) => Node::Binary(Binary::Pow, lifted(base, 0.0), exponent),
        node => node,
    };
    graph.insert(node)
}

struct System<'s> {
    implicit: &'s Implicit,
    moving: &'s [SlotId],
    slots: &'s mut [f64],
    values: &'s mut Vec<f64>,
    trial: &'s mut DenseOutput,
    registers: &'s mut Registers,
    atol: f64,
}

impl System<'_> {
    fn load(&mut self, time: f64, state: &[f64]) {
        self.slots[SlotId::TIME.index()] = time;
        self.moving.iter().zip(state).for_each(|(slot, &value)| self.slots[slot.index()] = value);
    }

    fn evaluate(&mut self, kernel: &Kernel, time: f64, state: &[f64], results: &mut [f64]) {
        self.load(time, state);
        if kernel.output_len() <= results.len() {
            kernel.run(self.slots, results);
        } else {
            results.copy_from_slice(&run(kernel, self.slots, self.values)[..results.len()]);
        }
    }
}

impl StiffSystem for System<'_> {
    fn field(&mut self, time: f64, state: &[f64], slope: &mut [f64]) {
        self.evaluate(&self.implicit.field, time, state, slope);
    }

    fn jacobian(&mut self, time: f64, state: &[f64], entries: &mut [f64]) {
        self.evaluate(&self.implicit.jacobian, time, state, entries);
    }

    /// The stages sample the flow at five points, so a surge between them has to be ruled out by bounds.
    fn accepts(&mut self, time: f64, length: f64, rows: &[f64]) -> bool {
        if self.implicit.risks.is_empty() {
            return true;
        }
        self.trial.start = time;
        self.trial.set_polynomial(Accuracy::Collocation, WIDTH, length);
        self.trial.coefficients.clear();
        self.trial.coefficients.extend_from_slice(rows);
        self.implicit.risks.iter().all(|(risk, argument)| {
            let range = argument.bounds(self.trial, self.slots, self.registers, 0.0, length).value;
            let nearest_zero = range.unary(Unary::Abs).low;
            if length <= TIMELESS * time {
                // The clock no longer resolves the step, so only a pole in time, which it would skip, is a reason to
                // refuse.
                return *risk != Risk::Pole || nearest_zero > 4.0 * f64::EPSILON || !argument.reads_time();
            }
            let widest = match *risk {
                Risk::Pole => 3.0 * nearest_zero + 10.0 * self.atol,
                Risk::Exponential if range.high < NEGLIGIBLE_EXPONENT || range.low > -NEGLIGIBLE_EXPONENT => {
                    f64::INFINITY
                }
                Risk::Exponential | Risk::Wave => 6.0,
                Risk::Power(exponent) if is_negligible_power(range.magnitude(), exponent) => f64::INFINITY,
                Risk::Power(exponent) => 8.0 * nearest_zero / f64::from(exponent),
                Risk::Saturation => nearest_zero.max(3.0),
            };
            // An argument that is not finite belongs to a branch that is not in use.
            !range.width().is_finite() || range.width() <= widest
        })
    }
}
