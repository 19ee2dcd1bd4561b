//! Random models, compared in distribution.

use hypec_runtime::Difficulty;

use crate::compare::{FEWER, in_distribution, in_distribution_with};
use crate::coverage::Coverage;
use crate::flows::{self, Family};
use crate::mixed;
use crate::parts::{measures, random_events, random_switch, relays, thermostat};
use crate::sketch::Sketch;

/// The families take turns, so that a few cases reach them all.
fn check(cases: u64, families: &[Family]) -> Coverage {
    let mut turns = families.iter().cycle();
    in_distribution(cases, |sketch| {
        let variables = turns.next().unwrap()(sketch);
        random_events(sketch, &variables);
        if sketch.chance(0.3) {
            thermostat(sketch, &variables);
        }
        measures(sketch, &variables);
    })
}

#[test]
fn hazards_along_polynomials() {
    check(3, &[flows::constant, flows::polynomial])
        .in_lanes(0.8, "closed form (polynomial)")
        .on_general_engine("closed form (polynomial)");
}

#[test]
fn hazards_along_exponentials() {
    check(4, &[flows::scalar_affine, flows::coupled_affine, flows::oscillator, flows::kinked])
        .in_lanes(0.7, "closed form (exponential)")
        .on_general_engine("closed form (affine)");
}

#[test]
fn hazards_along_other_flows() {
    check(4, &[flows::smooth, flows::defective, flows::stepped, flows::singular])
        .in_lanes(0.5, "Taylor series")
        .hands_over(|it| *it == Difficulty::Singularity)
        .on_general_engine("Radau IIA (no series)");
}

#[test]
fn hazards_along_curved_slides() {
    let coverage = in_distribution_with(FEWER, 1, mixed::hazards_on_a_slide);
    coverage.hands_over(|it| matches!(it, Difficulty::CurvedSlide(_))).on_general_engine("sliding");
}

#[test]
fn relays_with_few_modes() {
    let coverage = in_distribution(4, |sketch| {
        let variables = relays(sketch);
        let [on, off] = [(); 2].map(|()| {
            sketch.any(
                &["rate $", "rate 2 * $ when @ ~ #", "after uniform(0, 2)", "rate $ do @' = normal(0, $)"],
                &variables,
            )
        });
        let events = sketch.cycle(&on, &off);
        sketch.switch(&variables[0], &events, "-1");
    });
    coverage.in_lanes(0.8, "closed form (exponential)").on_general_engine("closed form (affine)");
}

/// Reactions among whole numbers, which never go below 0.
fn reactions(sketch: &mut Sketch, species: &[String], count: usize) {
    let templates = [
        "rate $ do A' = A + 1",
        "rate $ * A / 3 do A' = A - 1",
        "rate $ * A / 3 do A' = A - 1, B' = B + 1",
        "rate $ * A * B / 9 do A' = A - 1, B' = B - 1",
        "rate $ * A * (A - 1) / 9 do A' = A - 2, B' = B + 1",
        "rate $ / (1 + B^2) do A' = A + poisson(2)",
        "rate $ when A > B do A' = B, B' = A",
        "rate $ * min(A, 2) do A' = A - 1",
    ];
    for _ in 0..count {
        let first = sketch.count(0..species.len());
        let second = (first + sketch.count(1..species.len())) % species.len();
        let reaction = sketch.any(&templates, &[]).replace('A', &species[first]).replace('B', &species[second]);
        sketch.lone_event("Free", &reaction);
    }
}

fn population_measures(sketch: &mut Sketch, species: &[String]) {
    let templates = [
        "average(@)",
        "integral(@ * @, $, 2 + $)",
        "highest(@ + @)",
        "lowest(@, $, 3)",
        "first(@ == 0)",
        "at(2 * $, @)",
        "until(@ > 0, @ > 4)",
        "always(@ < 6)",
    ];
    for _ in 0..sketch.count(0..4) {
        let measure = sketch.any(&templates, species);
        sketch.declare("measure", &format!("= {measure}"));
    }
}

pub fn small_jump_model(sketch: &mut Sketch) {
    let species = sketch.variables(2..4, "binomial(6, 0.5)");
    reactions(sketch, &species, 4);
    population_measures(sketch, &species);
    if sketch.chance(0.3) {
        sketch.line(format!("stop when {} == 0;", species[0]));
    }
}

#[test]
fn small_jump_models() {
    in_distribution(6, small_jump_model)
        .in_lanes(1.0, "SSA (direct method)")
        .on_general_engine("SSA (dependency graph)");
}

#[test]
fn large_jump_models() {
    let coverage = in_distribution_with(FEWER, 1, |sketch| {
        let species = sketch.variables(20..30, "1");
        reactions(sketch, &species, 70);
        population_measures(sketch, &species);
    });
    coverage.in_lanes(1.0, "SSA (direct method)").on_general_engine("SSA (dependency graph)");
}

#[test]
fn jump_models_with_timers_urgent_events_and_controllers() {
    let coverage = in_distribution(5, |sketch| {
        let species = sketch.variables(2..4, "3");
        reactions(sketch, &species, 3);
        let extras = [
            ("Once", "when time >= 2 * $ do @' = 5"),
            ("Free", "after $ do @' = @ + 1"),
            ("Free", "after uniform(0, 2) do @' = binomial(@, 0.5)"),
            ("Once", "when @ <= 1 do @' = 4"),
            ("Free", "rate $ * time when time < 2 * $ do @' = 2"),
        ];
        for _ in 0..2 {
            let (controller, template) = sketch.pick(&extras);
            let definition = sketch.fill(template, &species);
            sketch.lone_event(controller, &definition);
        }
        // Machines that share their events, so each is offered in as many ways as there are machines ready for it.
        let [fail, mend] = ["rate $ / 2", "rate $ * (@ > 1)"].map(|template| {
            let definition = sketch.fill(template, &species);
            sketch.event(&definition)
        });
        sketch.control(format!("({})", vec![format!("Cycle({fail}, {mend})"); 3].join(" || ")));
        sketch.declare("measure", &format!("= average(enabled({mend}))"));
        population_measures(sketch, &species);
    });
    coverage.in_lanes(1.0, "timers").on_general_engine("timers");
}

#[test]
fn parts_that_meet_only_in_events_and_measures() {
    let coverage = in_distribution_with(FEWER, 2, |sketch| {
        let variables: Vec<String> = (0..3).flat_map(|_| sketch.pick(&flows::ALL)(sketch)).collect();
        random_events(sketch, &variables);
        measures(sketch, &variables);
    });
    coverage.in_lanes(0.5, "Taylor series").on_general_engine("blocks under an event queue");
}

#[test]
fn a_ring_with_many_modes() {
    let coverage = in_distribution(1, |sketch| {
        let cells = sketch.variables(10..12, "#");
        for (index, cell) in cells.iter().enumerate() {
            sketch.flow(cell, &format!("tanh({} - {cell})", cells[(index + 1) % cells.len()]));
            let events = sketch.cycle("rate 0.5", &format!("rate 1 / (1 + {cell}^2)"));
            sketch.switch(cell, &events, "1");
        }
        random_switch(sketch, &cells, &cells[0]);
        measures(sketch, &cells);
    });
    coverage.in_lanes(1.0, "Taylor series").on_general_engine("mode-generic kernel");
}
