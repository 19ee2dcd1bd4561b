//! Measures the weak order of each scheme under noise against a closed form, by halving the step.

use std::sync::atomic::AtomicBool;

use hypec_runtime::{Settings, Simulator};

use crate::lower;

/// The error of the first measure's mean at time 1, and its standard error.
fn bias(text: &str, method: &str, exact: f64, dt: Option<f64>, trajectories: u64) -> (f64, f64) {
    let model = lower(&format!("use std::flows; wiener W, V; {text}"));
    let simulator = Simulator::new(&model, Settings { dt, ..Settings::until(1.0) }).unwrap();
    assert!(simulator.explain().subsystems[0].methods.contains(&method));
    let (mut worker, mut sum, mut squares) = (simulator.worker(), 0.0, 0.0);
    for index in 0..trajectories {
        let error = worker.run(1, index, &AtomicBool::new(false), None).unwrap().measures[0] - exact;
        (sum, squares) = (sum + error, squares + error * error);
    }
    let mean = sum / trajectories as f64;
    (mean, ((squares / trajectories as f64 - mean * mean) / trajectories as f64).sqrt())
}

/// The order between two steps, one of which is half the other. Chance must leave little doubt of it.
fn order(text: &str, exact: f64, dt: f64, trajectories: u64) -> f64 {
    let [coarse, fine] = [dt, dt / 2.0].map(|dt| bias(text, "noise (weak order 2)", exact, Some(dt), trajectories));
    assert!(fine.0.abs() > 12.0 * fine.1, "chance hides the error: {fine:?}");
    (coarse.0 / fine.0).log2()
}

#[test]
fn multiplicative_noise_has_order_two() {
    // Geometric Brownian motion: the mean square is exp(2a + b²).
    let text = "var x = 1; influence a -> x; influence b -> x by W; measure square = final(x^2);
        system S = Flow(a, -2 * x) <*> Flow(b, 0.4 * x) <*> init.0;";
    let order = order(text, (-4.0f64 + 0.16).exp(), 0.25, 400_000);
    assert!((1.8..2.5).contains(&order), "{order}");
}

#[test]
fn noises_that_do_not_commute_have_order_two() {
    // One noise turns the point and the other mirrors it. Each adds the squared radius to its own slope.
    let text = "var x = 1, y = 0; influence a -> x; influence b -> y;
        influence xw -> x by W; influence yw -> y by W; influence xv -> x by V; influence yv -> y by V;
        measure square = final(x^2 + y^2);
        system S = Flow(a, 3 * x) <*> Flow(b, 3 * y) <*> Flow(xw, -y) <*> Flow(yw, x)
               <*> Flow(xv, 0.3 * x) <*> Flow(yv, -0.3 * y) <*> init.0;";
    let order = order(text, (6.0f64 + 1.0 + 0.09).exp(), 0.0625, 300_000);
    assert!((1.7..2.3).contains(&order), "{order}");
}

#[test]
fn a_linear_flow_with_additive_noise_has_no_error_at_any_step() {
    let text = "var x = 1; influence a -> x; influence b -> x by W; measure square = final(x^2);
        system S = Flow(a, -3 * x) <*> Flow(b, 1) <*> init.0;";
    let exact = (-6f64).exp() + (1.0 - (-6f64).exp()) / 6.0;
    for dt in [1.0, 0.3] {
        let (error, chance) = bias(text, "noise (exact linear steps)", exact, Some(dt), 200_000);
        assert!(error.abs() < 4.0 * chance && chance < 0.005 * exact, "{error} at {dt}");
    }
}

#[test]
fn reflection_has_at_least_order_one() {
    // Reflected at 0, an Ornstein-Uhlenbeck process is distributed as the size of the free one.
    let text = "var x = 0 in [0, inf]; influence a -> x; influence b -> x by W; measure size = final(x);
        system S = Flow(a, -4 * x) <*> Flow(b, 1) <*> init.0;";
    let exact = ((1.0 - (-8f64).exp()) / 4.0 / std::f64::consts::PI).sqrt();
    let [coarse, fine] = [0.25, 0.125].map(|dt| bias(text, "noise (exact linear steps)", exact, Some(dt), 200_000));
    assert!(fine.0.abs() > 12.0 * fine.1, "chance hides the error: {fine:?}");
    assert!((coarse.0 / fine.0).log2() > 0.8, "{coarse:?}, {fine:?}");
}

#[test]
fn the_default_step_leaves_a_bias_below_a_thousandth() {
    // The flow is fast beside the horizon, and the faint noise leaves chance no room to hide an error.
    let text = "var x = 0.01; influence a -> x; influence b -> x by W; measure area = integral(x);
        system S = Flow(a, 200 * x * (1 - x)) <*> Flow(b, 1e-6 * x) <*> init.0;";
    let exact = 1.0 + 0.01f64.ln() / 200.0;
    let (error, _) = bias(text, "noise (weak order 2)", exact, None, 10);
    assert!(error.abs() < 1e-3 * (1.0 - exact), "{error}");
}
