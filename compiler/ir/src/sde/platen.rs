//! Platen's explicit scheme of weak order two (Kloeden and Platen, *Numerical Solution of Stochastic Differential
//! Equations*, Section 15.1). It needs no derivatives, so a drift or a noise may have kinks and jumps.

use std::collections::{BTreeMap, BTreeSet};

use super::equation::Equation;
use super::terms::Term;
use crate::slot::SlotId;

/// Each variable after a step of `length`, whose square root is `root`. `normal` gives a fresh standard normal.
pub fn step<'t, 'g>(
    equation: &Equation<'t, 'g>,
    length: Term<'t, 'g>,
    root: Term<'t, 'g>,
    mut normal: impl FnMut() -> Term<'t, 'g>,
) -> Vec<Term<'t, 'g>> {
    let (terms, variables) = (equation.terms, &equation.variables);
    let (now, later) = (terms.slot(SlotId::TIME), terms.slot(SlotId::TIME) + length);
    let normals: Vec<Term> = (0..equation.wiener_count).map(|_| normal()).collect();
    let start = |row: usize| terms.slot(variables[row].slot);
    let drifted = |row: usize| start(row) + variables[row].drift * length;
    let euler = |row: usize| {
        drifted(row) + terms.sum(variables[row].loadings.iter().map(|(&wiener, &it)| it * root * normals[wiener]))
    };
    let nudge = |row: usize, wiener| variables[row].loadings.get(&wiener).map_or(terms.number(0.0), |&it| it * root);

    // Stands in for the area between two Wiener processes, which changes sign with their order.
    let mut areas: BTreeMap<(usize, usize), Term> = BTreeMap::new();
    let mut area = |a: usize, b: usize| {
        *areas.entry((a.min(b), a.max(b))).or_insert_with(&mut normal) * if a < b { 1.0 } else { -1.0 }
    };
    let mut shock = |wiener: usize, loading: Term<'t, 'g>| {
        let (read, own) = (loading.slots(), normals[wiener]);
        if !read.iter().any(|&slot| equation.moves(slot)) {
            return loading * root * own;
        }
        let [above, below] =
            [1.0, -1.0].map(|sign| equation.at(loading, later, |row| drifted(row) + nudge(row, wiener) * sign));
        let mut sum = (above + below + loading * 2.0) * own + (above - below) * (own * own - 1.0);
        let drivers = read.iter().filter_map(|&slot| equation.variable(slot)).flat_map(|it| it.loadings.keys());
        for other in drivers.copied().filter(|&other| other != wiener).collect::<BTreeSet<usize>>() {
            let [above, below] =
                [1.0, -1.0].map(|sign| equation.at(loading, now, |row| start(row) + nudge(row, other) * sign));
            let product = own * normals[other] + area(other, wiener);
            sum = sum + (above + below - loading * 2.0) * own + (above - below) * product;
        }
        sum * (root * 0.25)
    };
    let ends = variables.iter().enumerate().map(|(row, variable)| {
        let mean_drift = (variable.drift + equation.at(variable.drift, later, euler)) * 0.5;
        let shocks: Vec<Term> = variable.loadings.iter().map(|(&wiener, &loading)| shock(wiener, loading)).collect();
        start(row) + (mean_drift * length + terms.sum(shocks))
    });
    ends.collect()
}
