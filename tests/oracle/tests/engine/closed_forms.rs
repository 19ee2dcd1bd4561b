//! Checks the oracle itself, on models whose answers are known.

use std::f64::consts::{LN_2, PI};

use hypec_oracle::simulate;

use crate::compare::{EXACT, ROUGH};
use crate::lower;

const PRELUDE: &str = "use std::flows; use std::control;";

#[track_caller]
fn assert_measures(text: &str, until: f64, expected: &[f64]) {
    let found = simulate(&lower(&format!("{PRELUDE}{text}")), until, EXACT, 0).measures;
    assert_eq!(found.len(), expected.len());
    assert!(found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-9), "{found:?} is not {expected:?}");
}

#[test]
fn functionals_of_a_sine_that_stops() {
    let text = "var x = 0; influence dx -> x; system S = Flow(dx, cos(time)) <*> init.0; stop when x <= -0.5;
        measure a = highest(x); measure b = integral(x, 0, pi); measure c = integral(x > 0.5);
        measure d = always(x >= 0, 0, 3); measure e = until(x >= 0, x > 1.01); measure f = first(x < 0);
        measure g = average(x, 5, 6); measure h = at(1, x); measure i = lowest(x, 1, 2);";
    assert_measures(text, 10.0, &[1.0, 2.0, 2.0 * PI / 3.0, 1.0, 0.0, PI, -0.5, 1f64.sin(), 1f64.sin()]);
}

#[test]
fn events_at_one_threshold_all_fire_and_a_strict_one_only_if_it_is_passed() {
    let text = "var x = 0; influence dx -> x;
        event turn when x >= 0.5; event meet when 0.5 == x; event pass when x > 0.5; event back after 9;
        system S = Alternate(dx, turn, back, 1 - x, -0.001) <*> init.(Cycle(turn, back) || Once(meet) || Once(pass));
        measure a = first(!enabled(meet)); measure b = count(pass); measure c = final(x);";
    assert_measures(text, 2.0, &[LN_2, 0.0, 0.5 - 0.001 * (2.0 - LN_2)]);
}

#[test]
fn a_ball_bounces() {
    let text = "var y = 1, v = 0; influence dy -> y; influence dv -> v;
        event bounce when y <= 0 && v < 0 do v' = -v / 2;
        system S = Flow(dy, v) <*> Flow(dv, -2) <*> init.Free(bounce);
        measure a = count(bounce); measure b = highest(y, 1.1, 2.25); measure c = final(y);";
    assert_measures(text, 2.25, &[2.0, 0.25, 0.0625]);
}

#[test]
fn hazards_timers_and_weights_have_their_laws() {
    let text = "event grow rate 2 * time; event finish after 1; event abort rate 0.5;
        event heads when true weight 3; event tails when true;
        system S = init.(Once(grow) || Either(finish, abort) || Either(heads, tails));
        measure a = first(!enabled(grow)); measure b = count(finish); measure c = count(heads);";
    let model = lower(&format!("{PRELUDE}{text}"));
    let outcomes: Vec<_> = (0..10_000).map(|seed| simulate(&model, 4.0, ROUGH, seed).measures).collect();
    for (measure, expected) in [PI.sqrt() / 2.0, (-0.5f64).exp(), 0.75].into_iter().enumerate() {
        let mean = outcomes.iter().map(|outcome| outcome[measure]).sum::<f64>() / outcomes.len() as f64;
        // Each standard deviation is below 0.5, so this is four standard errors.
        assert!((mean - expected).abs() < 0.02, "{mean} is not {expected}");
    }
}
