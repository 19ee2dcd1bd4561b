//! Models that leave nothing to chance, compared value by value.

use crate::compare::{Coverage, value_by_value};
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
    assert!(check(30, flows::constant).work.closed_forms > 0);
}

#[test]
fn polynomial_flows() {
    check(30, flows::polynomial);
}

#[test]
fn scalar_affine_flows() {
    assert!(check(30, flows::scalar_affine).work.closed_forms > 0);
}

#[test]
fn coupled_affine_flows() {
    assert!(check(30, flows::coupled_affine).work.closed_forms > 0);
}

#[test]
fn oscillators() {
    assert!(check(30, flows::oscillator).work.closed_forms > 0);
}

#[test]
fn defective_affine_flows() {
    check(30, flows::defective);
}

#[test]
fn kinked_flows() {
    assert!(check(30, flows::kinked).work.closed_forms > 0);
}

#[test]
fn stepped_flows() {
    check(30, flows::stepped);
}

#[test]
fn smooth_flows() {
    assert!(check(40, flows::smooth).work.taylor_steps > 0);
}

#[test]
fn stiff_flows() {
    assert!(check(6, flows::stiff).work.implicit_steps > 0);
}

#[test]
fn singular_flows() {
    assert!(check(30, flows::singular).work.implicit_steps > 0);
}

#[test]
fn relays_with_few_modes() {
    let coverage = value_by_value(60, |sketch| drop(relays(sketch)));
    assert!(coverage.methods.contains("closed form (affine)"));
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
    let coverage = value_by_value(20, |sketch| {
        let variables: Vec<String> = (0..3).flat_map(|_| sketch.pick(&flows::ALL)(sketch)).collect();
        certain_events(sketch, &variables);
        certain_events(sketch, &variables);
        measures(sketch, &variables);
    });
    assert!(coverage.methods.contains("blocks under an event queue"));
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
    assert!(coverage.methods.contains("mode-generic kernel"));
}
