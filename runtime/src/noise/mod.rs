//! Follows a block that Wiener noise drives: compiles its step, and finds what happens within one.
//!
//! A noisy path crosses a threshold infinitely often, so the switches in its flows are read at the ends of steps, not
//! located. Only *fences* are located: the thresholds on which an event, a stop or a measure waits.

mod bridge;
mod corridor;
mod equation;
mod linear;
mod pace;
mod platen;
mod stride;
mod terms;

use std::ops::Range;

use hypec_codegen::{Jit, Kernel, TIME_SLOT};
use hypec_model::{Binary, Comparison, ExprId, Graph, IndexVec, Unary, VarId, WienerId};
use rustc_hash::FxHashMap;

pub use self::corridor::Fence;
use self::equation::{Equation, Variable};
use self::linear::Linear;
pub use self::pace::default_step;
pub use self::stride::{Ending, StepRule, Stride, Trouble};
use self::terms::{Term, Terms};
use crate::circuit::Purpose;
use crate::flow::Linearity;
use crate::scalar::Scalar;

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
pub struct Gauge {
    pub purpose: Purpose,
    subject: usize,
    factor: Scalar,
    offset: Scalar,
}

struct Subject {
    /// Of its start, its end, its variance in a unit of time and its slope, in the kernel's output.
    position: usize,
    loadings: Vec<(usize, usize)>,
    /// Its row and bounds, if it is a variable that has any.
    bounded: Option<(usize, [Scalar; 2])>,
}

impl Diffusion {
    pub fn new(jit: &Jit, graph: &mut Graph, slots: &mut IndexVec<VarId, f64>, block: &Description, atol: f64) -> Self {
        let moves = |slot| block.variables.iter().any(|variable| variable.0 == slot);
        let drifts: Vec<ExprId> = block.variables.iter().map(|variable| variable.1).collect();
        let is_linear = linear::applies(graph, &drifts, &Vec::from_iter(block.noises.iter().map(|it| it.2)), moves);
        let linearity = Linearity::of(graph, &Vec::from_iter(block.watches.iter().map(|it| it.1)), moves);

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
        let (outputs, wiener_count) = (outputs.all, equation.wiener_count);

        let scalar = |expr| Scalar::new(jit, graph, expr);
        let gauge = |(purpose, subject, [factor, offset]): GaugeForm| Gauge {
            purpose,
            subject,
            factor: scalar(factor),
            offset: scalar(offset),
        };
        let subject = |(position, loadings, bounded): SubjectForm| Subject {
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

type SubjectForm = (usize, Vec<(usize, usize)>, Option<(usize, [ExprId; 2])>);
type GaugeForm = (Purpose, usize, [ExprId; 2]);

/// What the kernel writes, as it is put together.
struct Outputs<'e, 't, 'g> {
    equation: &'e Equation<'t, 'g>,
    /// The variables after the step, before any reflection.
    ends: Vec<Term<'t, 'g>>,
    length: Term<'t, 'g>,
    all: Vec<ExprId>,
}

impl<'t, 'g> Outputs<'_, 't, 'g> {
    fn push(&mut self, term: Term) -> usize {
        self.all.push(term.id);
        self.all.len() - 1
    }

    fn at_end(&self, of: Term<'t, 'g>) -> Term<'t, 'g> {
        self.equation.at(of, self.equation.terms.slot(TIME_SLOT) + self.length, |row| self.ends[row])
    }

    /// Gives the moving slots and the paces. Integrals and the hazard follow the trapezium rule.
    fn add_rows(&mut self, block: &Description, atol: f64) -> (Vec<VarId>, [ExprId; 2]) {
        let (equation, terms) = (self.equation, self.equation.terms);
        let zero = terms.number(0.0);
        let hazard = block.hazard.as_ref().map(|(slot, rates)| {
            let rates = rates.iter().map(|&rate| terms.of(rate));
            (*slot, terms.sum(rates.map(|rate| rate.is(Comparison::Less, zero).select(zero, rate))))
        });
        let gathered: Vec<_> = block.integrals.iter().map(|&(slot, it)| (slot, terms.of(it))).chain(hazard).collect();
        let integrands: Vec<Term> = gathered.iter().map(|it| it.1).collect();
        let sums = gathered.iter().map(|&(slot, it)| terms.slot(slot) + (it + self.at_end(it)) * (self.length * 0.5));
        let slopes = equation.variables.iter().map(|variable| variable.drift).chain(integrands.iter().copied());

        let smooth = pace::smooth(equation, &integrands);
        let rough = pace::rough(equation, smooth, hazard.map(|hazard| hazard.1));
        // A rate may have overshot a zero at which its noise stops, and from which its drift leads back.
        let rates = block.watches.iter().filter(|watch| matches!(watch.0, Purpose::Rate(_))).map(|it| terms.of(it.1));
        let faults = rates.map(|rate| {
            let is_quiet = equation.variance(rate).is(Comparison::Equal, zero);
            let recovers = is_quiet.binary(Binary::And, equation.slope(rate).is(Comparison::Greater, zero));
            rate.is(Comparison::GreaterOrEqual, terms.number(-atol)).binary(Binary::Or, recovers).unary(Unary::Not)
        });
        let rows = self.ends.iter().copied().chain(sums).chain(slopes).chain([smooth, rough, terms.sum(faults)]);
        self.all = rows.map(|term| term.id).collect();
        let moving = equation.variables.iter().map(|variable| variable.slot).chain(gathered.iter().map(|it| it.0));
        (moving.collect(), [smooth.id, rough.id])
    }

    fn add_loadings(&mut self, of: Term<'t, 'g>) -> Vec<(usize, usize)> {
        self.equation.loadings(of).into_iter().map(|(wiener, loading)| (wiener, self.push(loading))).collect()
    }

    fn add_subjects(&mut self, block: &Description, linearity: &Linearity) -> (Vec<SubjectForm>, Vec<GaugeForm>) {
        let (equation, terms) = (self.equation, self.equation.terms);
        let (mut subjects, mut positions) = (Vec::new(), FxHashMap::default());
        let mut subject = |of: Term<'t, 'g>| {
            *positions.entry(of.id).or_insert_with(|| {
                subjects.push(self.add_subject(of));
                subjects.len() - 1
            })
        };
        for variable in equation.variables.iter().filter(|variable| variable.ends.iter().any(Option::is_some)) {
            subject(terms.slot(variable.slot));
        }
        let watches = block.watches.iter().filter(|watch| !matches!(watch.0, Purpose::Rate(_)));
        let gauges = watches.map(|&(purpose, expr)| {
            let (watched, [zero, one]) = (terms.of(expr), [0.0, 1.0].map(|number| terms.number(number)));
            let (of, factor, offset) =
                match Vec::from_iter(watched.slots().into_iter().filter(|&it| equation.moves(it)))[..] {
                    [only] if linearity.is_affine(expr) => {
                        (terms.slot(only), watched.derivative(only), watched.at(|slot| (slot == only).then_some(zero)))
                    }
                    _ => watched.apart_from_still_terms(|slot| equation.moves(slot)).unwrap_or((watched, one, zero)),
                };
            (purpose, subject(of), [factor.id, offset.id])
        });
        let gauges = gauges.collect();
        (subjects, gauges)
    }

    fn add_subject(&mut self, of: Term<'t, 'g>) -> SubjectForm {
        let (equation, terms) = (self.equation, self.equation.terms);
        let row = of.slots().first().filter(|&&slot| terms.slot(slot).id == of.id).and_then(|it| equation.rows.get(it));
        let (end, variance) = (row.map_or_else(|| self.at_end(of), |&row| self.ends[row]), equation.variance(of));
        let mean_variance =
            if self.at_end(variance).id == variance.id { variance } else { (variance + self.at_end(variance)) * 0.5 };
        let position = self.push(of);
        [end, mean_variance, equation.slope(of)].into_iter().for_each(|term| _ = self.push(term));
        let bounded = row.filter(|&&row| equation.variables[row].ends.iter().any(Option::is_some)).map(|&row| {
            let [low, high] = equation.variables[row].ends;
            (row, [low.unwrap_or(terms.number(f64::NEG_INFINITY)).id, high.unwrap_or(terms.number(f64::INFINITY)).id])
        });
        (position, self.add_loadings(of), bounded)
    }
}
