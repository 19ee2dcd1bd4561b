//! Exact steps for a linear flow with additive noise. The compiled step reads its matrices from slots.

use hypec_model::{ExprId, Graph};

use super::equation::Equation;
use super::terms::Term;
use crate::linearity::Linearity;
use crate::plan::{LinearStep, Recurrence};
use crate::slot::{SlotId, slots_read};

/// The matrices are dense, so past this many variables the general scheme is far cheaper.
const MOST_VARIABLES: usize = 12;

/// Whether the equation is linear and small. For several variables with a constant drift, any step is exact already.
pub fn applies(graph: &Graph, drifts: &[ExprId], loadings: &[ExprId], moves: impl Fn(SlotId) -> bool) -> bool {
    let roots = [drifts, loadings].concat();
    let linearity = Linearity::of(graph, &roots, moves);
    drifts.len() <= MOST_VARIABLES
        && drifts.iter().all(|&drift| linearity.is_affine(drift))
        && (drifts.len() == 1 || !drifts.iter().all(|&drift| linearity.is_constant(drift)))
        && loadings.iter().all(|&loading| linearity.is_constant(loading))
        && !slots_read(graph, roots).contains(&SlotId::TIME)
}

/// Each variable after a step. `normal` gives a fresh standard normal.
pub fn step<'t, 'g>(
    equation: &Equation<'t, 'g>,
    mut new_slot: impl FnMut() -> SlotId,
    mut normal: impl FnMut() -> Term<'t, 'g>,
) -> (Vec<Term<'t, 'g>>, LinearStep) {
    let (terms, variables, size) = (equation.terms, &equation.variables, equation.variables.len());
    let pairs = || variables.iter().flat_map(|row| variables.iter().map(move |column| (row, column)));
    let matrix = pairs().map(|(row, column)| row.drift.derivative(column.slot));
    let covariance = pairs().map(|(row, column)| {
        terms.sum(row.loadings.iter().filter_map(|(wiener, &own)| Some(own * *column.loadings.get(wiener)?)))
    });
    let matrices = matrix.chain(covariance).map(|term| term.id).collect();
    let mut layout = LinearStep { size, response: Vec::new(), spread: Vec::new(), recurrence: None, matrices };
    if let [only] = &variables[..]
        && only.is_noise_driven
    {
        let (slots, zero) = ([new_slot(), new_slot(), new_slot()], terms.number(0.0));
        layout.recurrence = Some(slots);
        layout.matrices.push(only.drift.at(|slot| (slot == only.slot).then_some(zero)).id);
        return (vec![Recurrence::of(slots.map(|it| terms.slot(it))).next(terms.slot(only.slot), normal())], layout);
    }

    let normals: Vec<Option<Term>> =
        variables.iter().map(|variable| variable.is_noise_driven.then(&mut normal)).collect();
    let mut entry = |entries: &mut Vec<(SlotId, usize)>, position| {
        let slot = new_slot();
        entries.push((slot, position));
        terms.slot(slot)
    };
    let ends = (0..size).map(|row| {
        let mut addends = Vec::new();
        for (column, variable) in variables.iter().enumerate() {
            addends.push(entry(&mut layout.response, row * size + column) * variable.drift);
            if let Some(normal) = normals[column].filter(|_| column <= row && variables[row].is_noise_driven) {
                addends.push(entry(&mut layout.spread, row * size + column) * normal);
            }
        }
        terms.slot(variables[row].slot) + terms.sum(addends)
    });
    (ends.collect(), layout)
}
