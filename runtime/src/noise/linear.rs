//! Exact steps for a linear flow with additive noise. The compiled step reads its matrices from slots.

use std::ops::{Add, Mul};

use hypec_codegen::{Jit, Kernel, TIME_SLOT};
use hypec_model::{ExprId, Graph, VarId};
use hypec_numerics::gaussian::Transition;

use super::equation::Equation;
use super::terms::Term;
use crate::flow::Linearity;
use crate::scalar::run;

/// The matrices are dense, so past this many variables the general scheme is far cheaper.
const MOST_VARIABLES: usize = 12;
/// A block goes back and forth between a few modes and lengths of step.
const REMEMBERED: usize = 4;

pub struct Linear {
    /// The matrix of the drift, then the covariance of the noise.
    kernel: Kernel,
    layout: Layout,
}

pub struct Layout {
    size: usize,
    /// Each slot that holds an entry of the response, with the entry's position.
    response: Vec<(VarId, usize)>,
    spread: Vec<(VarId, usize)>,
    /// Those of a lone variable's [`Recurrence`], in place of the entries.
    recurrence: Option<[VarId; 3]>,
    /// For a lone variable, its drift at 0 follows them.
    matrices: Vec<ExprId>,
}

/// The step of a lone variable.
#[derive(Clone, Copy)]
pub struct Recurrence<T> {
    growth: T,
    shift: T,
    spread: T,
}

impl<T: Copy + Add<Output = T> + Mul<Output = T>> Recurrence<T> {
    fn of([growth, shift, spread]: [T; 3]) -> Self {
        Self { growth, shift, spread }
    }

    /// The compiled step is made from this too, so both give the same bits.
    #[inline(always)]
    pub fn next(self, value: T, normal: T) -> T {
        value + (self.growth * value + (self.shift + self.spread * normal))
    }
}

/// The transitions last used, newest first, each with the matrices and the length that it is for.
#[derive(Default)]
pub struct Memory {
    recent: Vec<(Vec<f64>, Transition)>,
    wanted: Vec<f64>,
}

/// Whether the equation is linear and small. For several variables with a constant drift, any step is exact already.
pub fn applies(graph: &Graph, drifts: &[ExprId], loadings: &[ExprId], moves: impl Fn(VarId) -> bool) -> bool {
    let roots = [drifts, loadings].concat();
    let linearity = Linearity::of(graph, &roots, moves);
    drifts.len() <= MOST_VARIABLES
        && drifts.iter().all(|&drift| linearity.is_affine(drift))
        && (drifts.len() == 1 || !drifts.iter().all(|&drift| linearity.is_constant(drift)))
        && loadings.iter().all(|&loading| linearity.is_constant(loading))
        && !crate::scalar::slots_read(graph, roots).contains(&TIME_SLOT)
}

/// Each variable after a step. `normal` gives a fresh standard normal.
pub fn step<'t, 'g>(
    equation: &Equation<'t, 'g>,
    mut new_slot: impl FnMut() -> VarId,
    mut normal: impl FnMut() -> Term<'t, 'g>,
) -> (Vec<Term<'t, 'g>>, Layout) {
    let (terms, variables, size) = (equation.terms, &equation.variables, equation.variables.len());
    let pairs = || variables.iter().flat_map(|row| variables.iter().map(move |column| (row, column)));
    let matrix = pairs().map(|(row, column)| row.drift.derivative(column.slot));
    let covariance = pairs().map(|(row, column)| {
        terms.sum(row.loadings.iter().filter_map(|(wiener, &own)| Some(own * *column.loadings.get(wiener)?)))
    });
    let matrices = matrix.chain(covariance).map(|term| term.id).collect();
    let mut layout = Layout { size, response: Vec::new(), spread: Vec::new(), recurrence: None, matrices };
    if let [only] = &variables[..]
        && only.is_rough
    {
        let (slots, zero) = ([new_slot(), new_slot(), new_slot()], terms.number(0.0));
        layout.recurrence = Some(slots);
        layout.matrices.push(only.drift.at(|slot| (slot == only.slot).then_some(zero)).id);
        return (vec![Recurrence::of(slots.map(|it| terms.slot(it))).next(terms.slot(only.slot), normal())], layout);
    }

    let normals: Vec<Option<Term>> = variables.iter().map(|variable| variable.is_rough.then(&mut normal)).collect();
    let mut entry = |entries: &mut Vec<(VarId, usize)>, position| {
        let slot = new_slot();
        entries.push((slot, position));
        terms.slot(slot)
    };
    let ends = (0..size).map(|row| {
        let mut addends = Vec::new();
        for (column, variable) in variables.iter().enumerate() {
            addends.push(entry(&mut layout.response, row * size + column) * variable.drift);
            if let Some(normal) = normals[column].filter(|_| column <= row && variables[row].is_rough) {
                addends.push(entry(&mut layout.spread, row * size + column) * normal);
            }
        }
        terms.slot(variables[row].slot) + terms.sum(addends)
    });
    (ends.collect(), layout)
}

impl Linear {
    pub fn new(jit: &Jit, graph: &Graph, layout: Layout) -> Self {
        Self { kernel: Kernel::values(jit, graph, &layout.matrices), layout }
    }

    /// Puts the matrices for a step of this length in their slots.
    pub fn prepare(&self, slots: &mut [f64], length: f64, memory: &mut Memory) {
        let (Memory { recent, wanted }, size) = (memory, self.layout.size);
        let last = run(&self.kernel, slots, wanted)[self.layout.matrices.len() - 1];
        wanted.truncate(2 * size * size);
        wanted.push(length);
        let position = recent.iter().position(|(made_for, _)| made_for == wanted).unwrap_or_else(|| {
            recent.resize_with(REMEMBERED.min(recent.len() + 1), Default::default);
            let (made_for, transition) = recent.last_mut().expect("there is room for one");
            made_for.clone_from(wanted);
            transition.compute(size, &wanted[..size * size], &wanted[size * size..], length);
            recent.len() - 1
        });
        recent[..=position].rotate_right(1);
        let transition = &recent[0].1;
        self.layout.response.iter().for_each(|&(slot, entry)| slots[slot.index()] = transition.response[entry]);
        self.layout.spread.iter().for_each(|&(slot, entry)| slots[slot.index()] = transition.spread[entry]);
        if let Some(recurrence) = self.layout.recurrence {
            let values = [transition.response[0] * wanted[0], transition.response[0] * last, transition.spread[0]];
            recurrence.iter().zip(values).for_each(|(slot, value)| slots[slot.index()] = value);
        }
    }

    /// The step that was last prepared, if it is that of a lone variable.
    pub fn recurrence(&self, slots: &[f64]) -> Option<Recurrence<f64>> {
        Some(Recurrence::of(self.layout.recurrence?.map(|slot| slots[slot.index()])))
    }
}
