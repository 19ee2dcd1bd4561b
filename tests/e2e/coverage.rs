//! Over many seeds, intervals cover known values and verdicts are right as often as they claim. These run in process.

use hypec::{CheckOptions, Estimate, Model, Results, RunOptions, SweepOptions, Verdict};

const SEEDS: u64 = 200;
/// Of 200 true 95% intervals, fewer than this cover about once in a thousand times.
const FEWEST_COVERING: usize = 180;

/// A fuse that blows at `risk`, and calls that come at `busyness` and each cost an exponential sum with mean 500.
const MODEL: &str = "
    use std::control;
    param risk = 1, busyness = 2;
    var cost = 0;
    event blow rate risk;
    event call rate busyness do cost' = cost + exponential(1 / 500);
    system S = init.(Once(blow) || Free(call));
    horizon 1;";

fn model(set: &[&str], measure: &str) -> Model {
    let mut changes = CheckOptions::default();
    changes.set = set.iter().map(|&binding| binding.to_owned()).collect();
    changes.measure.push(format!("m={measure}"));
    Model::from_text("model.hype", MODEL, &changes).unwrap()
}

fn each_seed(change: impl Fn(&mut RunOptions)) -> impl Iterator<Item = RunOptions> {
    (0..SEEDS).map(move |seed| {
        let mut options = RunOptions::default();
        (options.seed, options.threads) = (Some(seed), Some(1));
        change(&mut options);
        options
    })
}

fn runs(model: &Model, change: impl Fn(&mut RunOptions)) -> Vec<Results> {
    each_seed(change).map(|options| model.run(&options).unwrap()).collect()
}

#[track_caller]
fn assert_covers(estimates: impl Iterator<Item = Estimate>, exact: f64) {
    let covering = estimates.map(|it| it.ci.unwrap()).filter(|[low, high]| (low..=high).contains(&&exact)).count();
    println!("{covering} of {SEEDS} intervals cover {exact}");
    assert!(covering >= FEWEST_COVERING);
}

fn blown(risk: f64) -> f64 {
    -(-risk).exp_m1()
}

#[test]
fn the_intervals_of_a_run_cover_common_and_rare_means() {
    for (set, measure, trajectories, exact) in [
        ("risk=1", "count(call)", 20, 2.0),
        ("risk=1", "final(cost)", 200, 1000.0),
        ("risk=1", "count(blow)", 50, blown(1.0)),
        // With 0.17 hits expected Wilson's interval covers 84% of the time, and with 3 Student's covers 80%.
        ("risk=0.0017", "ever(!enabled(blow))", 100, blown(0.0017)),
        ("risk=0.015", "count(blow)", 200, blown(0.015)),
        ("risk=5", "ever(!enabled(blow))", 100, blown(5.0)),
        ("busyness=0.005", "7 + 300 * count(call)", 200, 8.5),
        ("busyness=0.04", "final(cost)", 200, 20.0),
        ("risk=0.01", "first(!enabled(blow))", 100, blown(0.01) / 0.01),
    ] {
        let found = runs(&model(&[set], measure), |options| options.trajectories = trajectories);
        assert_covers(found.iter().map(|results| results.measures["m"]), exact);
    }
}

#[test]
fn a_run_to_a_precision_covers_and_takes_about_the_work_that_it_needs() {
    let rare = blown(0.05);
    for (set, measure, precision, exact, variance) in [
        ("risk=1", "count(call)", 0.05, 2.0, 2.0),
        ("risk=1", "final(cost)", 0.1, 1000.0, 1e6),
        ("risk=0.05", "count(blow)", 0.2, rare, rare * (1.0 - rare)),
    ] {
        let found = runs(&model(&[set], measure), |options| options.precision = Some(precision));
        assert_covers(found.iter().map(|results| results.measures["m"]), exact);
        let needed = variance * (1.96 / (precision * exact)).powi(2);
        for results in found {
            let Estimate { mean: Some(mean), ci: Some([low, high]), .. } = results.measures["m"] else { panic!() };
            assert!(results.precise == Some(true) && (mean - low).max(high - mean) <= precision * mean);
            assert!((results.trajectories as f64) < 2.0 * needed, "{} for {needed}", results.trajectories);
        }
    }
}

#[test]
fn a_test_is_wrong_no_more_often_than_it_says() {
    // The bounds are near enough to need many looks, and so to give many chances of a wrong verdict.
    for (set, measure, claim, wrong) in [
        ("risk=0.1", "count(blow)", "m < 0.075", Verdict::Holds),
        ("risk=0.1", "count(blow)", "m < 0.12", Verdict::Fails),
        ("risk=1", "final(cost)", "m > 1080", Verdict::Holds),
        ("busyness=0.04", "final(cost)", "m >= 12", Verdict::Fails),
    ] {
        let found =
            runs(&model(&[set], measure), |options| (options.test, options.confidence) = (vec![claim.into()], 0.9));
        let count = |verdict| found.iter().filter(|results| results.tests[0].verdict == verdict).count();
        assert_eq!((found[0].tests[0].error_bound, count(Verdict::Undecided)), (0.1, 0));
        assert!(count(wrong) <= 20, "`{claim}` got {} wrong verdicts", count(wrong));
    }
}

#[test]
fn a_test_of_a_mean_at_its_bound_is_mostly_undecided() {
    let claim = format!("m < {}", blown(0.1));
    let found =
        runs(&model(&["risk=0.1"], "count(blow)"), |it| (it.test, it.trajectories) = (vec![claim.clone()], 300));
    for verdict in [Verdict::Holds, Verdict::Fails] {
        // Each has a chance of at most 5%.
        assert!(found.iter().filter(|results| results.tests[0].verdict == verdict).count() <= 20);
    }
}

#[test]
fn the_intervals_of_derivatives_cover_smooth_and_jumping_measures() {
    for (measure, trajectories, exact) in [
        ("count(blow)", 500, (-1f64).exp()),
        ("count(blow)", 30, (-1f64).exp()),
        ("first(!enabled(blow))", 100, 2.0 * (-1f64).exp() - 1.0),
    ] {
        let model = model(&[], measure);
        let slopes = each_seed(|options| options.trajectories = trajectories).map(|run| {
            let mut options = SweepOptions::default();
            (options.run, options.sensitivity) = (run, Some(vec!["risk".to_owned()]));
            model.sweep(&options).unwrap().points[0].derivatives[0].estimate
        });
        assert_covers(slopes, exact);
    }
}
