//! What `run` reports of an ensemble, and that it can be had again.

use serde_json::{Value, json};

use crate::harness::{Folder, assert_near, number};

/// x is uniform on (0, 1), and nothing happens.
const DRAW: &str = "var x = uniform(0, 1); system S = init.0; measure m = final(x); horizon 1;";

fn without_timing(mut json: Value) -> Value {
    let timing = json.as_object_mut().unwrap().remove("timing").unwrap();
    assert!(number(&timing["compile_seconds"]) > 0.0 && number(&timing["simulate_seconds"]) > 0.0);
    json
}

#[test]
fn threads_change_nothing_but_the_timing() {
    let folder = Folder::new();
    for (example, trajectories) in [("orbiter", 3000), ("orbiter_thermal", 20), ("gene_ring", 100)] {
        folder.hypec(&format!("new {example}")).exits(0);
        let run = |threads| {
            let flags = format!("--trajectories {trajectories} --seed 5 --threads {threads} --explain");
            let mut json = without_timing(folder.json(&format!("run {example}.hype {flags}")));
            // A short batch gets code with fewer lanes, so what is compiled depends on how the run is shared out.
            json["explain"].as_object_mut().unwrap().remove("kernels").unwrap();
            json
        };
        let alone = run(1);
        assert!(number(&alone["explain"]["work"]["events"]) > 0.0);
        assert_eq!(run(2), alone);
        assert_eq!(run(7), alone);
    }
}

#[test]
fn a_fresh_seed_is_printed_and_repeats_the_run() {
    let folder = Folder::with_model(DRAW);
    let [first, second] = [0, 1].map(|_| without_timing(folder.json("run --trajectories 5")));
    assert_ne!(first["measures"], second["measures"]);
    // As a reader that keeps numbers as floats would see it.
    let seed = number(&first["seed"]);
    assert_eq!(without_timing(folder.json(&format!("run --trajectories 5 --seed {seed}"))), first);
    folder.hypec("run --seed 18446744073709551615").exits(0).prints("seed 18446744073709551615");
}

#[test]
fn estimates_are_the_statistics_of_the_replayed_trajectories() {
    let folder = Folder::with_model(DRAW);
    let replay = |only| number(&folder.json(&format!("run --seed 3 --only {only}"))["measures"]["m"]["mean"]);
    let values = [0, 1, 2].map(replay);
    let mean = values.iter().sum::<f64>() / 3.0;
    let std_dev = (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / 2.0).sqrt();
    let std_error = std_dev / 3f64.sqrt();
    // With two degrees of freedom, P(|T| < t) is t / sqrt(2 + t²).
    let reach = 0.8 * (2.0 / (1.0 - 0.8f64 * 0.8)).sqrt();

    let estimate = &folder.json("run --seed 3 --trajectories 3 --confidence 0.8")["measures"]["m"];
    assert_near(number(&estimate["mean"]), mean, 1e-15);
    assert_near(number(&estimate["std_dev"]), std_dev, 1e-15);
    assert_near(number(&estimate["std_error"]), std_error, 1e-15);
    assert_near(number(&estimate["ci"][0]), mean - reach * std_error, 1e-12);
    assert_near(number(&estimate["ci"][1]), mean + reach * std_error, 1e-12);
}

#[test]
fn one_trajectory_has_no_spread_and_a_constant_has_none_to_give() {
    let folder = Folder::with_model("var x = 0.1; system S = init.0; horizon 1;");
    assert_eq!(folder.json("run")["final"]["x"], json!({"mean": 0.1, "std_dev": null, "std_error": null, "ci": null}));
    let constant = json!({"mean": 0.1, "std_dev": 0.0, "std_error": 0.0, "ci": [0.1, 0.1]});
    assert_eq!(folder.json("run --trajectories 1e4")["final"]["x"], constant);
}

#[test]
fn a_measure_that_is_not_always_finite_has_no_mean() {
    let folder = Folder::with_model(DRAW);
    let json = folder.json("run -n 1000 --seed 1 --measure 'root=sqrt(final(x) - 0.3)' --measure 'low=final(x < 0.3)'");
    assert_eq!(json["measures"]["root"], json!({"mean": null, "std_dev": null, "std_error": null, "ci": null}));
    let warning = &json["diagnostics"][0];
    let count = (1000.0 * number(&json["measures"]["low"]["mean"])).round();
    assert_eq!((&warning["severity"], &warning["code"]), (&json!("warning"), &json!("not-finite")));
    assert!(warning["message"].as_str().unwrap().contains(&format!("{count} of 1,000")), "{warning}");
}

#[test]
fn a_measure_past_the_horizon_has_no_mean_and_spoils_no_other() {
    let json = Folder::with_model(DRAW).json("run --measure 'late=at(5, x)'");
    assert!(json["measures"]["late"]["mean"].is_null() && json["measures"]["m"]["mean"].is_number());
    let codes: Vec<_> = json["diagnostics"].as_array().unwrap().iter().map(|found| &found["code"]).collect();
    assert_eq!(codes, ["past-horizon"]);
}

#[test]
fn the_report_counts_stops_and_firsts_that_never_held() {
    let folder = Folder::with_model(
        "var n = 0; event hit rate 1 do n' = 1; system S = init.Once(hit); stop when n > 0;
         measure wait = first(n > 0); horizon 1;",
    );
    let json = folder.json("run -n 500 --seed 1");
    let hits = (500.0 * number(&json["events"]["hit"]["mean"])).round() as u64;
    assert_eq!(json["stopped"], hits);
    assert_eq!(
        json["never_held"],
        json!([{"measure": "wait", "functional": "first(n > 0)", "trajectories": 500 - hits}])
    );
    let ran = folder.hypec("run -n 500 --seed 1").exits(0);
    ran.prints(&format!("never held in {} of 500", 500 - hits)).prints(&format!("ended {hits} of 500"));
}

#[test]
fn a_long_table_is_cut_short_unless_all_is_asked_for() {
    let folder = Folder::with_model("for i in 0..2000 { var x[i] = i; } var z = 7; system S = init.0; horizon 1;");
    let ran = folder.hypec("run --quiet").exits(0).prints("x[2]").prints("  z ").prints("1,997 more");
    assert!(ran.stdout.lines().count() < 12);
    folder.hypec("run --quiet --all").exits(0).prints("x[1999]");
}

#[test]
fn the_csv_table_holds_the_numbers_of_the_json() {
    let folder = Folder::with_model(DRAW);
    let estimate = &folder.json("run -n 10 --seed 2")["measures"]["m"];
    let table = folder.hypec("run -n 10 --seed 2 --format csv --explain").exits(0).says("methods").stdout;
    let fields =
        ["/mean", "/std_dev", "/std_error", "/ci/0", "/ci/1"].map(|key| estimate.pointer(key).unwrap().to_string());
    let numbers = fields.join(",");
    let header = "kind,name,mean,std_dev,std_error,ci_low,ci_high,trajectories,seed";
    assert_eq!(table, format!("{header}\nmeasure,m,{numbers},10,2\nfinal,x,{numbers},10,2\n"));
}

#[test]
fn the_library_gives_the_numbers_of_the_command_line() {
    let folder = Folder::with_model(DRAW);
    let model = hypec::Model::from_file(folder.path("model.hype"), &hypec::CheckOptions::default()).unwrap();
    let mut options = hypec::RunOptions::default();
    (options.trajectories, options.seed) = (100, Some(9));
    assert_eq!(json!(model.run(&options).unwrap().measures), folder.json("run -n 100 --seed 9")["measures"]);
}
