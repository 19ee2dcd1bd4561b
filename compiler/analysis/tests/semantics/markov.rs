//! Solved chains against closed forms, and random ones against the simulator.

use std::sync::atomic::AtomicBool;

use hypec_analysis::markov::{self, Failure, Fault, Limit, Method, Solution, Unsolved};
use hypec_runtime::ensemble::Moments;
use hypec_runtime::{Settings, Simulator};
use rand::{RngExt, SeedableRng};

use crate::{lower, seeds};

pub fn solve(text: &str, until: Option<f64>) -> Result<Solution, Failure> {
    markov::solve(&lower(text), until, Limit::DEFAULT)
}

/// Solves a model whose measures must have these values, to 1 part in 10⁷.
#[track_caller]
pub fn assert_measures(text: &str, until: Option<f64>, expected: &[f64]) -> Solution {
    let solution = solve(text, until).unwrap();
    assert_eq!(solution.measures.len(), expected.len());
    for (found, expected) in solution.measures.iter().zip(expected) {
        assert!((found - expected).abs() <= 1e-7 * expected.abs(), "{found} is not {expected}: {solution:?}");
    }
    assert!(solution.residual < 1e-8, "{solution:?}");
    solution
}

/// A birth and death process of `n`, with these guarded rates.
fn walk(start: u32, up: &str, down: &str) -> String {
    format!(
        "var n = {start}; event up rate {up} do n' = n + 1; event down rate {down} do n' = n - 1;
         system S = init.(Free(up) || Free(down));"
    )
}

#[test]
fn a_tiny_probability_keeps_its_digits() {
    let queue = walk(0, "1 when n < 200", "10 when n > 0") + "measure a = average(n == 200); measure b = count(down);";
    assert_eq!(assert_measures(&queue, None, &[0.9e-200, 1.0]).states, 201);
}

#[test]
fn resets_are_clamped_to_the_bounds_that_they_leave() {
    let queue = "var n = 0 in [0, 3]; event up rate 1 do n' = n + 1; event down rate 2 do n' = n - 1;
        system S = init.(Free(up) || Free(down)); measure full = average(n == 3); measure tries = count(down);";
    assert_eq!(assert_measures(queue, None, &[1.0 / 15.0, 2.0]).states, 4);

    // Half of the time there is room, and half of that time it has been filled since it was made.
    let chained = "var n = 0 in [0, room], room = 0 in [0, lid], lid = 0;
        event toggle rate 1 do lid' = 1 - lid, room' = 9; event refill rate 1 do n' = 9;
        system S = init.(Free(toggle) || Free(refill)); measure m = average(n);";
    assert_eq!(assert_measures(chained, None, &[0.25]).states, 3);
}

#[test]
fn a_measure_that_reads_time_leaves_the_others_their_values() {
    let text = walk(0, "1 when n < 1", "0")
        + "measure a = average(time > n); measure b = final(time * n); measure c = final(n);";
    let (ever, at_two) = (solve(&text, None).unwrap().measures, solve(&text, Some(2.0)).unwrap().measures);
    assert!(ever[0].is_nan() && ever[1].is_nan() && ever[2] == 1.0, "{ever:?}");
    assert!(at_two[0].is_nan() && (at_two[1] - 2.0 * (1.0 - (-2.0f64).exp())).abs() < 1e-9, "{at_two:?}");
}

#[test]
fn peaks_are_weighed_across_a_valley_that_no_float_can_hold() {
    // The weights are 10^-n up to the middle and then rise again, by 30 in the last step.
    let (up, down) =
        ("if n < 1000 then 1 else if n < 1999 then 10 else 30 when n < 2000", "if n <= 1000 then 10 else 1 when n > 0");
    let (left, right) = (1.0 / 0.9, 3.0 + 0.1 / 0.9);
    assert_measures(&(walk(0, up, down) + "measure m = average(n > 1000);"), None, &[right / (left + right)]);
}

#[test]
fn a_large_chain_with_rates_twelve_orders_apart_has_its_product_form() {
    let pools = "for i in 0..3 { var n[i] = 0;
        event up[i] rate (33 - n[i]) * 1e-6^i do n[i]' = n[i] + 1;
        event down[i] rate (i + 1) * n[i] * 1e-6^i do n[i]' = n[i] - 1; }
        system S = init.all(i in 0..3, Free(up[i]) || Free(down[i]));
        measure a = average(n[0]); measure b = average(n[2]);
        measure c = average(n[1] == 33); measure d = count(up[2]);";
    let solution = assert_measures(pools, None, &[16.5, 8.25, 3f64.powi(-33), 24.75e-12]);
    assert!(matches!(solution.method, Method::Multilevel { .. }) && solution.states == 34usize.pow(3), "{solution:?}");
}

#[test]
fn a_large_closed_network_has_its_product_form() {
    // By Gordon and Newell, a state's weight is the product of rate^-n over the stations.
    let ring = "for i in 0..4 { var n[i] = if i == 0 then 60 else 0;
        event go[i] rate 1 + i / 10 when n[i] > 0 do n[i]' = n[i] - 1, n[(i + 1) % 4]' = n[(i + 1) % 4] + 1; }
        system S = init.all(i in 0..4, Free(go[i])); measure flow = count(go[2]);";
    let mut totals = [1.0; 61];
    for rate in [1.1, 1.2, 1.3] {
        (1..=60).for_each(|jobs| totals[jobs] += totals[jobs - 1] / rate);
    }
    let solution = assert_measures(ring, None, &[totals[59] / totals[60]]);
    assert!(matches!(solution.method, Method::Multilevel { .. }), "{solution:?}");
}

#[test]
fn a_loop_of_urgent_events_is_left_by_its_weights() {
    // Each round retries with chance 3/6, so there are two rounds to a job, and a job is kept with chance 2/3.
    let text = "var kept = 0; event job rate 5; event redo when true weight 3; event back when true;
        event keep when true weight 2 do kept' = 1; event drop when true do kept' = 0;
        controller Idle = job.Try; controller Try = redo.back.Try + keep.Idle + drop.Idle; system S = init.Idle;
        measure a = average(kept); measure b = count(redo); measure c = count(drop);
        measure d = average(enabled(back));";
    assert_eq!(assert_measures(text, None, &[2.0 / 3.0, 5.0, 5.0 / 3.0, 0.0]).states, 2);
}

#[test]
fn an_endless_loop_is_found_with_a_path_to_it() {
    let text = "var n = 0; event up rate 1 do n' = n + 1; event a when n == 2; event b when true; event c when true;
        controller C = a.D; controller D = b.c.D; system S = init.(Free(up) || C);";
    let Err(Failure::Fault(Fault::InstantLoop { events }, witness)) = solve(text, None) else { panic!("no loop") };
    let model = lower(text);
    let names =
        |events: &[hypec_model::EventId]| events.iter().map(|&it| model.events[it].name.clone()).collect::<Vec<_>>();
    assert_eq!((names(&events).join(" "), names(&witness.path).join(" ")), ("b c".to_owned(), "up up a".to_owned()));
}

#[test]
fn each_way_has_the_full_rate() {
    // Three machines fail at 1 each and are mended at 2 each. `tick` is offered in 2 * 3 ways.
    let text = "event fail rate 1; event mend rate 2; event tick rate 5;
        controller M = fail.mend.M; controller T = tick.T;
        system S = init.(M || M || M || ((T || T) <tick> (T || T || T)));
        measure a = count(fail); measure b = average(enabled(mend)); measure c = count(tick);";
    assert_eq!(assert_measures(text, None, &[2.0, 1.0 - 8.0 / 27.0, 30.0]).states, 8);
}

#[test]
fn discrete_draws_branch() {
    let text = "var a = 0, b = 0; event roll rate 1 do let k = binomial(10, 0.3), a' = k,
            b' = if k > 0 then binomial(k - 1, 0.5) + bernoulli(0.5) else 0;
        system S = init.Free(roll); measure x = average(a == 10); measure y = average(b); measure z = average(b == 0);";
    assert_eq!(assert_measures(text, None, &[0.3f64.powi(10), 1.5, 0.85f64.powi(10)]).states, 66);
    let bad = "var a = 0; event roll rate 1 do a' = bernoulli(2) == 1; system S = init.Free(roll);";
    assert!(matches!(solve(bad, None), Err(Failure::Fault(Fault::BadDraw { .. }, _))));
}

#[test]
fn closed_classes_are_weighted_from_the_start() {
    let ruin = walk(3, "2", "1") + "stop when n == 0 || n == 10; measure won = average(n == 10);";
    let solution = assert_measures(&ruin, None, &[(1.0 - 0.5f64.powi(3)) / (1.0 - 0.5f64.powi(10))]);
    assert!(solution.classes == Some(2) && solution.deadlock.is_none());

    let sides = "var side = bernoulli(0.2), n = 0; event flip rate 1 + 2 * side * n do n' = 1 - n;
        system S = init.Free(flip); measure m = average(n);";
    assert_measures(sides, None, &[0.8 * 0.5 + 0.2 * 0.25]);
}

#[test]
fn a_deadlock_has_a_shortest_path_and_a_probability() {
    let solution = solve(&walk(2, "1 when n > 0 && n < 5", "1 when n > 0 && n < 5"), None).unwrap();
    let deadlock = solution.deadlock.unwrap();
    assert_eq!((deadlock.states, deadlock.nearest.path.len(), deadlock.nearest.variables[0]), (2, 2, 0.0));
    assert!((deadlock.probability - 1.0).abs() < 1e-12 && (solution.variables[0] - 2.0).abs() < 1e-12);
}

#[test]
fn values_at_a_time_follow_the_closed_form_however_stiff_the_chain() {
    let on = |time: f64| (1.0 - (-3.0 * time).exp()) / 3.0;
    let area = |time: f64| (time - on(time)) / 3.0;
    for (speed, is_implicit) in [(1.0, false), (1e10, true)] {
        let text = format!(
            "var on = 0, fast = 0; event flip rate 1 + on do on' = 1 - on; event buzz rate {speed} do fast' = 1 - fast;
             event begin when true; system S = init.(Free(flip) || Free(buzz) || Once(begin));
             measure a = final(on); measure b = at(0.5, on); measure c = average(on, 1, 2); measure d = count(flip);
             measure e = count(begin);"
        );
        let expected = [on(2.0), on(0.5), area(2.0) - area(1.0), 2.0 + area(2.0), 1.0];
        let solution = assert_measures(&text, Some(2.0), &expected);
        assert_eq!(matches!(solution.method, Method::Implicit { .. }), is_implicit);
    }
}

#[test]
fn a_lasting_oscillation_is_followed_or_refused_but_never_damped_away() {
    // After 400 turns of a ring of 1000 stages, the phase is still well defined. `buzz` rules uniformisation out.
    let text =
        "var n = 0, fast = 0; event step rate 1000 do n' = (n + 1) % 1000; event buzz rate 1e8 do fast' = 1 - fast;
        system S = init.(Free(step) || Free(buzz)); measure phase = final(cos(2 * pi * n / 1000));";
    let angle = std::f64::consts::TAU / 1000.0;
    let expected = (4e5 * (angle.cos() - 1.0)).exp() * (4e5 * angle.sin()).cos();
    match solve(text, Some(400.0)) {
        Ok(solution) => assert!((solution.measures[0] - expected).abs() < 1e-8, "{solution:?} is not {expected}"),
        Err(failure) => assert!(matches!(failure, Failure::Unsolved(Unsolved::TooStiff { .. })), "{failure:?}"),
    }
}

#[test]
fn wide_states_are_told_apart() {
    // A token goes round 100 places, which takes two words.
    let text = "for i in 0..100 { var at[i] = if i == 0 then 1 else 0;
        event go[i] rate (i + 1) * at[i] do at[i]' = 0, at[(i + 1) % 100]' = 1; }
        system S = init.all(i in 0..100, Free(go[i])); measure m = average(at[99]);";
    let harmonic: f64 = (1..=100).map(|rate| 1.0 / f64::from(rate)).sum();
    assert_eq!(assert_measures(text, None, &[0.01 / harmonic]).states, 100);
}

#[test]
fn random_chains_agree_with_the_simulator() {
    let mut compared = 0;
    for seed in seeds(25) {
        let random = &mut rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut pick = |choices: &[&str]| choices[random.random_range(0..choices.len())].to_owned();
        let mut text = "var x = bernoulli(0.4), y = 1; stop when x == 3 && y == 3;".to_owned();
        for event in ["a", "b", "c", "d"] {
            let head = pick(&["rate 1 + x", "rate 2 when y < 2", "rate 1.5", "when x > y weight 1 + y", "when x == y"]);
            let reset = pick(&["x' = (x + 1) % 4", "y' = binomial(3, 0.4)", "x' = y, y' = x", "x' = binomial(x, 0.5)"]);
            text += &format!("event {event} {head} do {reset}; measure n_{event} = count({event});");
        }
        let system = pick(&["P || Q", "P <b> Q", "(P || P) <c> Q", "P <*> (Q || Q)"]);
        text += &format!(
            "controller P = a.P + b.c.P + b.P; controller Q = c.Q + d.(b.Q + c.Q); system S = init.({system});
             measure last = final(x * y); measure mean = average(x + enabled(d), 0.5, 2);"
        );
        let solution = match solve(&text, Some(2.0)) {
            Err(Failure::Fault(Fault::InstantLoop { .. }, _)) => continue,
            solved => solved.unwrap(),
        };
        assert_agrees_with_simulator(&text, &solution, seed);
        compared += 1;
    }
    assert!(compared >= 15, "only {compared} models had no endless loop");
}

/// `solution` is for time 2.
pub fn assert_agrees_with_simulator(text: &str, solution: &Solution, seed: u64) {
    const TRAJECTORIES: u64 = 4000;
    let simulator = Simulator::new(&lower(text), Settings::until(2.0)).unwrap();
    let (mut worker, mut moments) = (simulator.worker(), vec![Moments::default(); solution.measures.len()]);
    for trajectory in 0..TRAJECTORIES {
        let outcome = worker.run(seed, trajectory, &AtomicBool::new(false), None).unwrap();
        moments.iter_mut().zip(&outcome.measures).for_each(|(moments, &value)| moments.add(value));
    }
    for (moments, exact) in moments.iter().zip(&solution.measures) {
        // The second term allows for outcomes that are too rare to have been seen.
        let count = TRAJECTORIES as f64;
        let room = 5.0 * moments.std_dev().unwrap() / count.sqrt() + 10.0 / count;
        assert!((moments.mean().unwrap() - exact).abs() < room, "{moments:?} is not {exact}:\n{text}");
    }
}
