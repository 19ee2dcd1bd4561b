//! Intervals for rare values, `--precision` and `--test`.

use serde_json::{Value, json};

use crate::harness::{Folder, assert_near, number};

/// The fuse blows with probability 1 - exp(-risk). The clock and its ticks owe nothing to chance.
const FUSE: &str = "
    param risk = 0.01;
    var blown = 0, ticks = 0;
    event blow rate risk do blown' = 1;
    event tick after 0.3 do ticks' = ticks + 1;
    system S = init.(Once(blow) || Free(tick));
    horizon 1;";

fn codes(json: &Value) -> Vec<&str> {
    json["diagnostics"].as_array().unwrap().iter().map(|found| found["code"].as_str().unwrap()).collect()
}

#[test]
fn what_was_never_seen_has_an_interval_unless_chance_has_no_part_in_it() {
    let flags = "-n 1000 --seed 1 --set risk=1e-12 --measure 'p=ever(blown > 0)' --measure 'late=ever(ticks > 5)'";
    let folder = Folder::with_model(FUSE);
    let json = folder.json(&format!("run {flags}"));
    for unseen in [&json["measures"]["p"], &json["final"]["blown"], &json["events"]["blow"]] {
        assert_eq!((&unseen["mean"], &unseen["ci"][0]), (&json!(0.0), &json!(0.0)));
        assert_near(number(&unseen["ci"][1]), 1.0 - 0.025f64.powf(0.001), 1e-12);
    }
    assert_eq!(
        (&json["measures"]["late"]["ci"], &json["events"]["tick"]["ci"]),
        (&json!([0.0, 0.0]), &json!([3.0, 3.0]))
    );
    folder.hypec(&format!("run {flags}")).exits(0).prints("[0, 0.0037]");
}

#[test]
fn a_choice_between_urgent_events_is_chance_too() {
    let folder = Folder::with_model(
        "event win when true weight 1e-9; event lose when true; system S = init.Either(win, lose); horizon 1;",
    );
    assert!(number(&folder.json("run -n 100 --seed 1")["events"]["win"]["ci"][1]) > 0.03);
}

#[test]
fn rounding_is_not_reported_as_a_spread() {
    let folder = Folder::with_model(
        "var t = 0, u = 0; influence i -> t; event e rate 50 + t do u' = t;
         subcomponent C = init:(i, 0.1, const) + e:(i, 0.1, 1 + 0 * u); system S = C <*> init.Free(e); horizon 3;",
    );
    let clock = &folder.json("run -n 200 --seed 1")["final"]["t"];
    assert_near(number(&clock["mean"]), 0.3, 1e-14);
    assert_eq!(clock["std_dev"], 0.0);
}

#[test]
fn a_precision_gives_the_same_bits_on_any_threads_and_the_files_of_its_trajectories() {
    let folder = Folder::with_model(FUSE);
    let run = |flags: &str| {
        let mut json = folder.json(&format!("run --seed 4 --measure 'p=count(blow)' {flags}"));
        json["timing"].take();
        json
    };
    let alone = run("--precision 0.2 --threads 1");
    assert_eq!(alone["precise"], true);
    assert_eq!(run("--precision 0.2 --threads 3 --series s.csv --every 1"), alone);
    let series = folder.read("s.csv");
    assert_eq!(series.lines().last().unwrap().split(',').nth(1).unwrap(), alone["measures"]["p"]["mean"].to_string());
    assert_eq!(run(&format!("-n {}", alone["trajectories"]))["measures"]["p"]["mean"], alone["measures"]["p"]["mean"]);
}

#[test]
fn a_rare_measure_that_has_not_shown_itself_is_waited_for() {
    let folder = Folder::with_model(FUSE);
    // Half of the mean comes from one trajectory in two thousand.
    for measure in ["1 + 2000 * count(blow)", "1 + 2000 * final(blown)", "if ever(blown > 0) then 2001 else 1"] {
        let json = folder.json(&format!("run --seed 1 --precision 0.2 --set risk=5e-4 --measure 'm={measure}'"));
        assert_near(number(&json["measures"]["m"]["mean"]), 2.0, 0.8);
    }
}

#[test]
fn a_mean_of_zero_ends_at_the_time_limit_or_at_an_absolute_precision() {
    let folder = Folder::with_model("var x = normal(0, 1); system S = init.0; horizon 1;");
    for (measure, said) in [("final(x)", "reached ±"), ("final(x > 99)", "was 0 in all")] {
        let json = folder.json(&format!("run --seed 1 --measure 'm={measure}' --precision 1e-3 --max-seconds 0.2"));
        assert_eq!(
            (&json["precise"], &json["partial"], codes(&json)),
            (&json!(false), &json!(false), vec!["imprecise"])
        );
        let message = json["diagnostics"][0]["message"].as_str().unwrap();
        assert!(message.contains(said) || number(&json["trajectories"]) < 100.0, "{message}");

        let json = folder.json(&format!("run --seed 1 --measure 'm={measure}' --precision 1e-3 --abs-precision 0.02"));
        assert_eq!(json["precise"], true);
        assert!(number(&json["measures"]["m"]["ci"][1]) - number(&json["measures"]["m"]["mean"]) <= 0.02);
    }
}

#[test]
fn the_time_limit_ends_a_trajectory_that_would_not() {
    let folder = Folder::with_model("event e rate 1e6; system S = init.Free(e); measure m = count(e); horizon 1e9;");
    let json = folder.json("run --precision 0.1 --max-seconds 0.1");
    assert_eq!((&json["trajectories"], &json["precise"]), (&json!(0), &json!(false)));
}

#[test]
fn what_cannot_get_better_is_not_waited_for() {
    let folder = Folder::with_model(FUSE);
    let json = folder.json("run --precision 1e-9 --measure 'none=ever(ticks > 5)' --measure 'some=final(ticks)'");
    assert_eq!((&json["trajectories"], &json["precise"]), (&json!(2), &json!(true)));
    let json = folder.json("run --seed 1 --precision 0.01 --measure 'm=1 / count(blow)' --test 'm < 1'");
    assert_eq!((&json["precise"], codes(&json)), (&json!(false), vec!["not-finite"]));
    assert!(number(&json["trajectories"]) <= 100.0);
}

#[test]
fn verdicts_are_in_the_report_and_on_request_in_the_exit_status() {
    let folder = Folder::with_model(&format!("{FUSE} measure p = ever(blown > 0);"));
    let json = folder.json("run --seed 1 --test 'p < 0.02' --test '0.02 ≤ blow' --test 'ticks >= 3' --test 'ticks>3'");
    assert_eq!(json["tests"][0], json!({"claim": "p < 0.02", "verdict": "holds", "error_bound": 0.05}));
    assert_eq!([1, 2, 3].map(|test| json["tests"][test]["verdict"].clone()), ["fails", "holds", "fails"]);

    folder.hypec("run --seed 1 --test 'p < 0.02' --exit-code").exits(0).prints("`p < 0.02` holds");
    folder.hypec("run --seed 1 --test 'p < 0.005' --exit-code").exits(1).prints("`p < 0.005` fails");
    folder
        .hypec("run --seed 1 --test 'p < 0.01' --exit-code -n 50")
        .exits(1)
        .prints("undecided")
        .says("--trajectories");
    folder.hypec("run --seed 1 --test 'p < 1e-12' --set risk=1e-13 --max-seconds 0.1").exits(0).says("time ran out");
}

#[test]
fn wrong_goals_are_refused_with_their_cause() {
    let folder = Folder::with_model(&format!("{FUSE} measure p = ever(blown > 0);"));
    for (flags, cause) in [
        ("--precision 0", "between 0 and 1"),
        ("--precision 5", "between 0 and 1"),
        ("--abs-precision -1", "positive"),
        ("--precision 0.1 --max-seconds nan", "positive"),
        ("--precision 0.1 -n 10", "cannot be used with"),
        ("--precision 0.1 --only 3", "`--only`"),
        ("-n 10 --max-seconds 1", "set number"),
        ("--test p", "in quotes"),
        ("--test 'p == 0.1'", "compare a measure"),
        ("--test 'p < nan'", "compare a measure"),
        ("--test 'q < 1'", "the measures are `p`"),
        ("--test 'ever(blown > 0) < 1'", "--measure NAME=EXPR"),
        ("--exit-code", "--test"),
    ] {
        folder.hypec(&format!("run {flags}")).exits(2).says(cause);
    }
}
