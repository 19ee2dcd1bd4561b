//! Long-run estimates by simulation, judged by the solver and by closed forms.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use hypec_analysis::markov::{self, Limit};
use hypec_runtime::Settings;
use hypec_runtime::steady::{Ending, Goal, Report, SlowTransient, Steady, Verdict};

use crate::lower;

const GOAL: Goal = Goal {
    seed: 1,
    threads: 1,
    precision: 0.02,
    abs_precision: 0.0,
    confidence: 0.95,
    patience: Duration::MAX,
    waits_for_unseen: true,
};
/// A run that has not ended after this many events and steps is interrupted, in place of a limit on its time.
const MOST_WORK: u64 = 10_000_000;

/// It starts full, far from where it settles.
const QUEUE: &str = "var n = 30; event arrive rate 0.7 when n < 30 do n' = n + 1;
    event serve rate 1 when n > 0 do n' = n - 1; system S = init.(Free(arrive) || Free(serve));";

fn estimate_with(text: &str, goal: Goal) -> Report {
    let (model, interrupt) = (lower(text), AtomicBool::new(false));
    let steady = Steady::new(&model, Settings::until(0.0)).unwrap();
    steady.estimate(&goal, &interrupt, |report| interrupt.store(report.work > MOST_WORK, Ordering::Relaxed)).unwrap()
}

/// The first measure must get this verdict and lie near this value.
#[track_caller]
fn assert_estimate(text: &str, verdict: Verdict, expected: f64) -> Report {
    let report = estimate_with(text, GOAL);
    let answer = report.answers[0];
    assert!(answer.verdict == verdict && answer.is_precise, "{report:?}");
    let (mean, std_error) = (answer.estimate.mean.unwrap(), answer.estimate.std_error.unwrap());
    assert!((mean - expected).abs() <= 4.5 * std_error + 1e-9, "not {expected}: {report:?}");
    report
}

#[track_caller]
fn verdict_without_interval(text: &str) -> Verdict {
    let report = estimate_with(text, GOAL);
    assert_eq!(report.answers[0].estimate.interval, None, "{report:?}");
    report.answers[0].verdict
}

#[test]
fn intervals_cover_the_solved_value_in_360_of_400_seeds() {
    let repair = "var down = 0; event fail rate 0.2 * (5 - down) do down' = down + 1; event start when down > 0;
        event quick rate 2 do down' = down - 1; event find rate 0.3; event slow rate 0.5 do down' = down - 1;
        controller R = start.(quick.R + find.slow.R); system S = init.(Free(fail) || R);
        measure wait = average(down) / count(fail);";
    let fork = "var side = 0, n = 0; event left rate 1 do side' = 1; event right rate 2 do side' = 3;
        event flip rate 1 + side * n do n' = 1 - n; controller C = left.0 + right.0; system S = init.(C || Free(flip));
        measure m = average(n + side);";
    for text in [&format!("{QUEUE} measure length = average(n);"), repair, fork] {
        let model = lower(text);
        let exact = markov::solve(&model, None, Limit::DEFAULT).unwrap().measures[0];
        let steady = Steady::new(&model, Settings::until(0.0)).unwrap();
        let covers = |&seed: &u64| {
            let report = steady.estimate(&Goal { seed, precision: 0.05, ..GOAL }, &AtomicBool::new(false), |_| {});
            let [low, high] = report.unwrap().answers[0].estimate.interval.unwrap();
            assert!(high - low <= 0.1 * low.midpoint(high) * (1.0 + 1e-9));
            (low..=high).contains(&exact)
        };
        let covered = (0..400).filter(covers).count();
        println!("{covered} of 400 cover {exact}");
        assert!(covered >= 360, "{covered} of 400:\n{text}");
    }
}

#[test]
fn a_run_stops_within_twice_the_work_that_it_needs() {
    // A Poisson count of n has a relative half-width of 1.96 / sqrt(n).
    let needed = (1.96f64 / 0.002).powi(2);
    for seed in 0..10 {
        let text = "event ring rate 1e4; system S = init.Free(ring); measure m = count(ring);";
        let work = estimate_with(text, Goal { seed, precision: 0.002, ..GOAL }).work as f64;
        assert!((0.7 * needed..2.0 * needed).contains(&work), "{work} for {needed}");
    }
}

#[test]
fn the_report_is_the_same_on_any_number_of_threads() {
    let text = format!("{QUEUE} measure length = average(n); measure wait = average(n) / count(serve);");
    assert_eq!(estimate_with(&text, GOAL), estimate_with(&text, Goal { threads: 3, ..GOAL }));
}

#[test]
fn flows_settle_with_chance_and_without() {
    // Shot noise has the mean rate * size / decay.
    let shots = "var x = 500; influence i -> x; event shot rate 3 do x' = x + exponential(2);
        system S = Flow(i, -x / 4) <*> init.Free(shot); measure m = average(x);";
    assert_estimate(shots, Verdict::Settled, 6.0);
    let slow =
        "var x = 0.01; influence i -> x; system S = Flow(i, 1e-4 * x * (7 - x)) <*> init.0; measure m = average(x);";
    assert_estimate(slow, Verdict::Settled, 7.0);
    let cycle =
        "event on after 3; event off after 1; system S = init.Cycle(on, off); measure m = average(enabled(off));";
    assert_estimate(cycle, Verdict::Settled, 0.25);
    let swing = "var x = 1, v = 0; influence i -> x; influence j -> v;
        system S = (Flow(i, v) <*> Flow(j, -x)) <*> init.0; measure m = average(x^2);";
    assert_estimate(swing, Verdict::Settled, 0.5);
}

#[test]
fn a_late_change_is_waited_for() {
    for trigger in ["when time >= 2000", "after 2000", "rate 1 / 2000"] {
        let text = format!(
            "var speed = 1; event ring rate speed; event change {trigger} do speed' = 0.5;
             system S = init.(Free(ring) || Once(change)); measure m = count(ring);"
        );
        let report = estimate_with(&text, Goal { precision: 0.1, ..GOAL });
        assert!((report.answers[0].estimate.mean.unwrap() - 0.5).abs() < 0.02, "{trigger}: {report:?}");
    }
}

#[test]
fn several_classes_are_weighted_and_named() {
    let ruin = "var n = 3; event up rate 1 do n' = n + 1; event down rate 1 do n' = n - 1;
        system S = init.(Free(up) || Free(down)); stop when n == 0 || n == 10; measure m = average(n);";
    assert_estimate(ruin, Verdict::DependsOnChance, 3.0);
    let unlikely =
        "var big = bernoulli(0.04); event ring rate 1 + 9 * big; system S = init.Free(ring); measure m = count(ring);";
    assert_estimate(unlikely, Verdict::DependsOnChance, 1.36);
    let extinct = "var n = 9; event die rate n do n' = n - 1; system S = init.Free(die); measure m = average(n);";
    assert_estimate(extinct, Verdict::Settled, 0.0);
}

#[test]
fn what_does_not_settle_gets_no_interval() {
    let walk = |up: f64| {
        format!(
            "var n = 0; event up rate {up} do n' = n + 1; event down rate 1 do n' = n - 1;
             system S = init.(Free(up) || Free(down)); measure m = average(n);"
        )
    };
    assert_eq!(verdict_without_interval(&walk(1.1)), Verdict::Drifting);
    assert!(matches!(verdict_without_interval(&walk(1.0)), Verdict::Wandering | Verdict::Drifting));
    for flow in ["1", "x", "1 / (1 + time)"] {
        let text =
            format!("var x = 1; influence i -> x; system S = Flow(i, {flow}) <*> init.0; measure m = average(x);");
        let report = estimate_with(&text, GOAL);
        assert_eq!((report.answers[0].verdict, report.ending), (Verdict::Drifting, Ending::Exhausted), "{flow}");
    }
}

#[test]
fn what_has_not_been_seen_gets_no_interval() {
    let unseen = QUEUE.replace("0.7", "0.1") + "measure full = average(n == 30);";
    assert_eq!(verdict_without_interval(&unseen), Verdict::NeverSeen);
    let report = estimate_with(&unseen, Goal { abs_precision: 1e-3, ..GOAL });
    assert_eq!((report.answers[0].verdict, report.ending), (Verdict::NeverSeen, Ending::Finished));

    let hidden = "var speed = 1; event ring rate speed; event change rate 1e-12 do speed' = 3 - speed;
        system S = init.(Free(ring) || Free(change)); measure m = count(ring);";
    assert!(matches!(verdict_without_interval(hidden), Verdict::Awaits(SlowTransient::SlowEvent(_))));
}

#[test]
fn a_mean_of_zero_stops_at_an_absolute_precision() {
    let text = "var x = 1; event flip rate 1 do x' = -x; system S = init.Free(flip); measure m = average(x);";
    let report = estimate_with(text, Goal { abs_precision: 0.01, ..GOAL });
    let [low, high] = report.answers[0].estimate.interval.unwrap();
    assert!(report.ending == Ending::Finished && high - low <= 0.02 && low.abs() < 0.04, "{report:?}");
}
