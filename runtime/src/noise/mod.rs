//! Follows a block that Wiener noise drives: compiles its step, and finds what happens within one.
//!
//! A noisy path crosses a threshold infinitely often, so the switches in its flows are read at the ends of steps, not
//! located. Only *fences* are located: the thresholds on which an event, a stop or a measure waits.

mod bridge;
mod corridor;
mod equation;
mod linear;
mod outputs;
mod pace;
mod platen;
mod stride;
mod terms;

use std::ops::Range;

use hypec_codegen::{Jit, Kernel};
use hypec_model::{ExprId, Graph, IndexVec, VarId, WienerId};

pub use self::corridor::Fence;
use self::equation::{Equation, Variable};
use self::linear::Linear;
use self::outputs::Outputs;
pub use self::pace::default_step;
pub use self::stride::{Ending, StepRule, Stride, Trouble};
use self::terms::Terms;
use crate::circuit::Purpose;
use crate::flow::Linearity;
use crate::scalar::{Scalar, slots_read};

/// A block's equations, with the switches that noise reaches written out.
pub struct Description {
    pub is_on: ExprId,
    /// Each variable with its drift, whether noise can reach it, and the bounds that reflect it.
    pub variables: Vec<(VarId, ExprId, bool, [Option<ExprId>; 2])>,
    pub noises: Vec<(VarId, WienerId, ExprId)>,
    pub integrals: Vec<(VarId, ExprId)>,
    /// The slot that gathers the hazard, and the rates in it.
    pub hazard: Option<(VarId, Vec<ExprId>)>,
    pub watches: Vec<(Purpose, ExprId)>,
}

impl Description {
    fn reads_within_steps(&self, graph: &Graph, linearity: &Linearity) -> bool {
        let is_bounded = self.variables.iter().any(|(.., ends)| ends.iter().any(Option::is_some));
        let inexact = self.watches.iter().filter(|&&(purpose, watched)| match purpose {
            Purpose::Peak(_) if is_bounded => true,
            _ => !linearity.is_affine(watched),
        });
        let read = slots_read(graph, inexact.map(|it| it.1).chain(self.integrals.iter().map(|it| it.1)));
        self.hazard.is_some() || self.variables.iter().any(|&(slot, _, is_rough, _)| is_rough && read.contains(&slot))
    }
}

pub struct Diffusion {
    /// While no noise is in force, the block is followed like any other.
    pub is_on: Scalar,
    pub gauges: Vec<Gauge>,
    /// The smooth and the rough pace.
    pub paces: [ExprId; 2],
    /// The variables, then the integrals, then the hazard.
    moving: Vec<VarId>,
    variable_count: usize,
    has_hazard: bool,
    /// Whether something depends on the path within a step in a way that the bridge does not give exactly.
    reads_within_steps: bool,
    /// Whether one linear variable is all that moves and all that is watched, so that quiet steps are alike.
    pub can_glide: bool,
    wiener_count: usize,
    /// Reads the length of the step, its root and the normals from slots. It writes the ends of the moving slots, then
    /// their slopes, then the two paces and whether a rate is bad, then what the subjects and loadings point at.
    kernel: Kernel,
    length: VarId,
    root: VarId,
    normals: Range<usize>,
    linear: Option<Linear>,
    /// For each variable, the Wiener processes that drive it, with the positions of their factors.
    loadings: Vec<Vec<(usize, usize)>>,
    subjects: Vec<Subject>,
}

/// Something watched, as `factor * subject + offset`. Watches of one subject see the same excursions within a step.
pub struct Gauge<T = Scalar> {
    pub purpose: Purpose,
    subject: usize,
    factor: T,
    offset: T,
}

struct Subject<T = Scalar> {
    /// Of its start, its end, its variance in a unit of time and its slope, in the kernel's output.
    position: usize,
    loadings: Vec<(usize, usize)>,
    /// Its row and bounds, if it is a variable that has any.
    bounded: Option<(usize, [T; 2])>,
}

impl Diffusion {
    pub fn new(jit: &Jit, graph: &mut Graph, slots: &mut IndexVec<VarId, f64>, block: &Description, atol: f64) -> Self {
        let moves = |slot| block.variables.iter().any(|variable| variable.0 == slot);
        let drifts: Vec<ExprId> = block.variables.iter().map(|variable| variable.1).collect();
        let is_linear = linear::applies(graph, &drifts, &Vec::from_iter(block.noises.iter().map(|it| it.2)), moves);
        let linearity = Linearity::of(graph, &Vec::from_iter(block.watches.iter().map(|it| it.1)), moves);

        let reads_within_steps = block.reads_within_steps(graph, &linearity);

        let terms = Terms::new(graph);
        let variables = block.variables.iter().map(|&(slot, drift, is_rough, ends)| {
            let ends = ends.map(|end| end.map(|end| terms.of(end)));
            Variable { slot, drift: terms.of(drift), loadings: Default::default(), is_rough, ends }
        });
        let mut equation = Equation::new(&terms, variables.collect());
        equation.add_noises(block.noises.iter().map(|&(slot, wiener, loading)| (slot, wiener, terms.of(loading))));

        let (length, root) = (slots.push(0.0), slots.push(0.0));
        let first_normal = slots.len();
        let (ends, layout) = if is_linear {
            let normals: Vec<VarId> = block.variables.iter().filter(|it| it.2).map(|_| slots.push(0.0)).collect();
            let mut normals = normals.into_iter().map(|slot| terms.slot(slot));
            let next_normal = || normals.next().expect("each rough variable takes one");
            let (ends, layout) = linear::step(&equation, || slots.push(0.0), next_normal);
            (ends, Some(layout))
        } else {
            (platen::step(&equation, terms.slot(length), terms.slot(root), || terms.slot(slots.push(0.0))), None)
        };
        let normal_count =
            if is_linear { block.variables.iter().filter(|it| it.2).count() } else { slots.len() - first_normal };

        let mut outputs = Outputs { equation: &equation, ends, length: terms.slot(length), all: Vec::new() };
        let (moving, paces) = outputs.add_rows(block, atol);
        let loadings = equation.variables.iter().map(|it| outputs.add_loadings(terms.slot(it.slot))).collect();
        let (subjects, gauges) = outputs.add_subjects(block, &linearity);
        let is_lone = |subject: &Subject<_>| outputs.all[subject.position] == terms.slot(moving[0]).id;
        let can_glide = is_linear && moving.len() == 1 && !reads_within_steps && subjects.iter().all(is_lone);
        let (outputs, wiener_count) = (outputs.all, equation.wiener_count);

        let scalar = |expr| Scalar::new(jit, graph, expr);
        let gauge = |Gauge { purpose, subject, factor, offset }| Gauge {
            purpose,
            subject,
            factor: scalar(factor),
            offset: scalar(offset),
        };
        let subject = |Subject { position, loadings, bounded }| Subject {
            position,
            loadings,
            bounded: bounded.map(|(row, ends)| (row, ends.map(scalar))),
        };
        Self {
            is_on: scalar(block.is_on),
            gauges: gauges.into_iter().map(gauge).collect(),
            paces,
            moving,
            variable_count: block.variables.len(),
            has_hazard: block.hazard.is_some(),
            reads_within_steps,
            can_glide,
            wiener_count,
            kernel: Kernel::values(jit, graph, &outputs),
            length,
            root,
            normals: first_normal..first_normal + normal_count,
            linear: layout.map(|layout| Linear::new(jit, graph, layout)),
            loadings,
            subjects: subjects.into_iter().map(subject).collect(),
        }
    }

    pub fn method_name(&self) -> &'static str {
        if self.linear.is_some() { "noise (exact linear steps)" } else { "noise (weak order 2)" }
    }
}
