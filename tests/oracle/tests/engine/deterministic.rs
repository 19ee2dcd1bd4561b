//! Models that leave nothing to chance, compared value by value.

use hypec_runtime::Difficulty;

use crate::compare::value_by_value;
use crate::coverage::Coverage;
use crate::flows::{self, Family};
use crate::parts::{certain_events, measures, relays, thermostat};

fn check(cases: u64, family: Family) -> Coverage {
    value_by_value(cases, |sketch| {
        let variables = family(sketch);
        certain_events(sketch, &variables);
        measures(sketch, &variables);
    })
}

#[test]
fn constant_flows() {
    check(30, flows::constant).in_lanes(0.9, "closed form (polynomial)").on_general_engine("closed form (polynomial)");
}

#[test]
fn polynomial_flows() {
    check(30, flows::polynomial)
        .in_lanes(0.9, "closed form (polynomial)")
        .on_general_engine("closed form (polynomial)");
}

#[test]
fn scalar_affine_flows() {
    check(30, flows::scalar_affine)
        .in_lanes(0.9, "closed form (exponential)")
        .on_general_engine("closed form (affine)");
}

#[test]
fn coupled_affine_flows() {
    check(30, flows::coupled_affine)
        .in_lanes(0.9, "closed form (exponential)")
        .in_lanes(0.9, "Taylor series (affine)")
        .on_general_engine("closed form (affine)");
}

#[test]
fn oscillators() {
    check(30, flows::oscillator)
        .in_lanes(0.9, "closed form (exponential)")
        .in_lanes(0.9, "Taylor series (affine)")
        .on_general_engine("closed form (affine)");
}

#[test]
fn defective_affine_flows() {
    check(30, flows::defective).in_lanes(0.9, "Taylor series (affine)").on_general_engine("Taylor series");
}

#[test]
fn kinked_flows() {
    check(30, flows::kinked).in_lanes(0.9, "Taylor series (affine)").on_general_engine("closed form (affine)");
}

#[test]
fn stepped_flows() {
    check(30, flows::stepped).in_lanes(0.9, "Taylor series").on_general_engine("Taylor series");
}

#[test]
fn smooth_flows() {
    check(40, flows::smooth).in_lanes(0.9, "Taylor series").on_general_engine("Taylor series");
}

#[test]
fn stiff_flows() {
    check(6, flows::stiff).hands_over(|it| *it == Difficulty::Stiffness).on_general_engine("Radau IIA (stiff)");
}

#[test]
fn singular_flows() {
    check(30, flows::singular)
        .hands_over(|it| *it == Difficulty::Singularity)
        .on_general_engine("Radau IIA (no series)");
}

#[test]
fn relays_with_few_modes() {
    let coverage = value_by_value(60, |sketch| drop(relays(sketch)));
    coverage.in_lanes(0.9, "closed form (exponential)").on_general_engine("closed form (affine)");
}

#[test]
fn independent_parts() {
    let coverage = value_by_value(6, |sketch| {
        for _ in 0..6 {
            let variables = sketch.pick(&flows::ALL)(sketch);
            certain_events(sketch, &variables);
            measures(sketch, &variables);
        }
    });
    coverage.in_lanes(0.6, "Taylor series").on_general_engine("Taylor series");
}

#[test]
fn parts_that_meet_only_in_events_and_measures() {
    let coverage = value_by_value(20, |sketch| {
        let variables: Vec<String> = (0..3).flat_map(|_| sketch.pick(&flows::ALL)(sketch)).collect();
        certain_events(sketch, &variables);
        certain_events(sketch, &variables);
        measures(sketch, &variables);
    });
    coverage.in_lanes(0.8, "Taylor series").on_general_engine("blocks under an event queue");
}

#[test]
fn a_ring_with_many_modes() {
    let coverage = value_by_value(3, |sketch| {
        let cells = sketch.variables(12..30, "#");
        let coupling = sketch.pick(&["tanh(N - X) - X", "N - 2 * X"]);
        for (index, cell) in cells.iter().enumerate() {
            sketch.flow(cell, &coupling.replace('N', &cells[(index + 1) % cells.len()]).replace('X', cell));
            let events = thermostat(sketch, &cells[index..=index]);
            sketch.switch(cell, &events, &format!("-{cell} / 2"));
        }
        measures(sketch, &cells);
    });
    coverage.in_lanes(0.3, "Taylor series").on_general_engine("mode-generic kernel");
}
