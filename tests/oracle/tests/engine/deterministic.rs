//! Models that leave nothing to chance, compared value by value.

use hypec_runtime::Work;

use crate::compare::value_by_value;
use crate::flows::{self, Family};
use crate::parts::{certain_events, measures, thermostat};

fn check(cases: u64, family: Family) -> Work {
    value_by_value(cases, |sketch| {
        let variables = family(sketch);
        certain_events(sketch, &variables);
        measures(sketch, &variables);
    })
}

#[test]
fn constant_flows() {
    assert!(check(30, flows::constant).closed_forms > 0);
}

#[test]
fn polynomial_flows() {
    check(30, flows::polynomial);
}

#[test]
fn scalar_affine_flows() {
    assert!(check(30, flows::scalar_affine).closed_forms > 0);
}

#[test]
fn coupled_affine_flows() {
    assert!(check(30, flows::coupled_affine).closed_forms > 0);
}

#[test]
fn oscillators() {
    assert!(check(30, flows::oscillator).closed_forms > 0);
}

#[test]
fn defective_affine_flows() {
    check(30, flows::defective);
}

#[test]
fn kinked_flows() {
    assert!(check(30, flows::kinked).closed_forms > 0);
}

#[test]
fn stepped_flows() {
    check(30, flows::stepped);
}

#[test]
fn smooth_flows() {
    assert!(check(40, flows::smooth).taylor_steps > 0);
}

#[test]
fn stiff_flows() {
    assert!(check(6, flows::stiff).implicit_steps > 0);
}

#[test]
fn singular_flows() {
    assert!(check(30, flows::singular).implicit_steps > 0);
}

#[test]
fn independent_parts() {
    value_by_value(6, |sketch| {
        for _ in 0..6 {
            let variables = sketch.pick(&flows::ALL)(sketch);
            certain_events(sketch, &variables);
            measures(sketch, &variables);
        }
    });
}

#[test]
fn parts_that_meet_only_in_events_and_measures() {
    value_by_value(20, |sketch| {
        let variables: Vec<String> = (0..3).flat_map(|_| sketch.pick(&flows::ALL)(sketch)).collect();
        certain_events(sketch, &variables);
        certain_events(sketch, &variables);
        measures(sketch, &variables);
    });
}

#[test]
fn a_ring_with_many_modes() {
    value_by_value(3, |sketch| {
        let cells = sketch.variables(12..30, "#");
        let coupling = sketch.pick(&["tanh(N - X) - X", "N - 2 * X"]);
        for (index, cell) in cells.iter().enumerate() {
            sketch.flow(cell, &coupling.replace('N', &cells[(index + 1) % cells.len()]).replace('X', cell));
            thermostat(sketch, &cells[index..=index]);
        }
        measures(sketch, &cells);
    });
}
