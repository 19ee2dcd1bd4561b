//! Random models that mix every feature, against the oracle.

use hypec_runtime::Difficulty;

use crate::compare::{in_distribution, value_by_value};
use crate::flows;
use crate::parts::{certain_events, measures, random_events, relays};
use crate::sketch::Sketch;

/// Never steeper than the relay of [`Sketch::sliding`]. `@` is a variable of the rest of the model.
const DRIVES: [&str; 5] =
    ["# + sin(3 * @)", "2 * tanh(@ - #)", "2 * cos(3 * $ * time)", "if @ ~ # then $ else -$", "$"];

/// Blocks of any kind, and some that read them and are bounded or slide. Gives the variables that events may reset.
fn mixed_flows(sketch: &mut Sketch) -> Vec<String> {
    let mut variables = Vec::new();
    for _ in 0..sketch.count(1..3) {
        let family = match sketch.count(0..12) {
            0 => relays,
            _ => sketch.pick(&flows::ALL),
        };
        variables.extend(family(sketch));
    }
    for _ in 0..sketch.count(0..3) {
        let drive = sketch.any(&DRIVES, &variables);
        let limited = if sketch.chance(0.5) {
            variables.extend(sketch.variables(1..2, "0 in [-$ / 2, $ / 2]"));
            variables[variables.len() - 1].clone()
        } else {
            sketch.sliding()
        };
        let follower = sketch.variables(1..2, "#").remove(0);
        let feedback = sketch.any(&["0", "-@", "-tanh(@)"], std::slice::from_ref(&follower));
        sketch.flow(&limited, &format!("({drive}) + {feedback}"));
        sketch.flow(&follower, &format!("{limited} - {follower}"));
        variables.push(follower);
    }
    variables
}

/// A model that leaves nothing to chance.
pub fn certain(sketch: &mut Sketch) {
    let mut variables = mixed_flows(sketch);
    if sketch.chance(0.1) {
        variables.extend(flows::stiff(sketch));
    }
    certain_events(sketch, &variables);
    measures(sketch, &variables);
}

pub fn random(sketch: &mut Sketch) {
    let variables = mixed_flows(sketch);
    certain_events(sketch, &variables);
    random_events(sketch, &variables);
    measures(sketch, &variables);
}

/// Random events around a variable that follows a curved slide, so that their waits pass between the engines.
pub fn hazards_on_a_slide(sketch: &mut Sketch) {
    let (limited, variables) = (sketch.sliding(), sketch.variables(1..2, "#"));
    let drive = sketch.fill("0.7 + 2 * cos(3 * $ * time) - tanh(@) / 2", &variables);
    sketch.flow(&limited, &drive);
    sketch.flow(&variables[0], &format!("{limited} - {}", variables[0]));
    random_events(sketch, &variables);
    measures(sketch, &variables);
}

/// The oracle has no noise, so these are only compared with themselves.
pub fn noisy(sketch: &mut Sketch) {
    let mut variables = sketch.pick::<flows::Family>(&[flows::constant, flows::coupled_affine, flows::smooth])(sketch);
    if sketch.chance(0.5) {
        let (drive, bounded) = (sketch.any(&DRIVES, &variables), sketch.variables(1..2, "0 in [-$, $]"));
        sketch.flow(&bounded[0], &drive);
        variables.extend(bounded);
    }
    let wieners = [(); 2].map(|()| sketch.declare("wiener", ""));
    for _ in 0..sketch.count(1..4) {
        let (target, wiener) = (sketch.pick(&variables), sketch.pick(&wieners));
        let form = sketch.any(&["$ / 2", "$ / 2", "# * sin(@)", "$ / (1 + @^2)"], &variables);
        sketch.flow(&format!("{target} by {wiener}"), &form);
    }
    random_events(sketch, &variables);
    measures(sketch, &variables);
}

#[test]
fn certain_models() {
    let coverage = value_by_value(15, certain);
    coverage
        .in_lanes(0.5, "Taylor series")
        .hands_over(|it| matches!(it, Difficulty::CurvedSlide(_)))
        .on_general_engine("sliding");
}

#[test]
fn random_models() {
    in_distribution(2, random).in_lanes(0.3, "Taylor series").on_general_engine("Taylor series");
}
