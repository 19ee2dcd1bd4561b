//! The choice of engine and of vector width: what it may not change, and what `--explain` says of it.

use serde_json::{Value, json};

use crate::harness::{Folder, Ran, number, repository};

const WIDTHS: [&str; 5] = ["scalar", "128", "avx2", "avx512", "auto"];

/// Draws, a hazard that varies, a guard and a timer, all of which stay in the lanes.
const SMOOTH: &str = "var x = uniform(0, 1), n = 0; influence dx -> x;
    event kick rate 1 + sin(x) do x' = normal(x, 0.3), n' = n + 1; event spill when x >= 1.5 do x' = 0;
    event rest after gamma(2, 1) do x' = x / 2;
    system S = Flow(dx, 2 - exp(x / 3)) <*> init.(Free(kick) || Free(spill) || Free(rest));
    measure level = average(x); measure kicks = count(kick); horizon 4;";
/// The guards, on the second line, are touched and not crossed.
const GRAZING: &str = "var x = 0, y = 1, n = 0; influence dx -> x; influence dy -> y;
    event top when x == 1; event bottom when x == -1;
    event kick rate x^2 do n' = n + 1;
    system S = Flow(dx, y) <*> Flow(dy, -x) <*> init.(Cycle(top, bottom) || Free(kick));
    measure level = average(x^2 * (n % 2)); measure kicks = count(kick); horizon 6;";
const STIFF: &str = "var slow = 1, fast = 0, n = 0; influence ds -> slow; influence df -> fast;
    event kick rate 1 do slow' = uniform(0, 2), n' = n + 1;
    system S = Flow(ds, -fast) <*> Flow(df, 1e4 * (slow - fast - fast^3)) <*> init.Free(kick);
    measure level = average(fast); measure kicks = count(kick); horizon 2;";
/// Each with the reason for which it hands over.
const MODELS: [(&str, Option<&str>); 3] =
    [(SMOOTH, None), (GRAZING, Some("a curve grazes its threshold")), (STIFF, Some("the flow is stiff"))];

fn hypec(folder: &Folder, variables: &str, arguments: &str) -> Ran {
    folder.shell(&format!("{variables} exec hypec {arguments}"))
}

/// The JSON of a seeded command that must succeed, but for its timing.
#[track_caller]
fn results(folder: &Folder, variables: &str, arguments: &str) -> Value {
    let mut json = hypec(folder, variables, &format!("{arguments} --seed 1 --format json")).exits(0).json();
    json.as_object_mut().unwrap().remove("timing").unwrap();
    json
}

/// Asserts that each width gives the same, on one thread or on three, and gives that.
#[track_caller]
fn same_at_every_width(folder: &Folder, arguments: &str) -> Value {
    let expected = results(folder, "HYPEC_SIMD=auto", &format!("{arguments} --threads 1"));
    for (width, threads) in WIDTHS.into_iter().zip([3, 1].into_iter().cycle()) {
        let found = results(folder, &format!("HYPEC_SIMD={width}"), &format!("{arguments} --threads {threads}"));
        assert_eq!(found, expected, "`{arguments}` at {width} on {threads} threads");
    }
    expected
}

#[test]
fn a_run_is_the_same_at_every_width_and_on_any_threads() {
    for (model, reason) in MODELS {
        let folder = Folder::with_model(model);
        assert!(number(&same_at_every_width(&folder, "run -n 300")["measures"]["level"]["std_dev"]) > 0.0);
        let part = &results(&folder, "", "run -n 10 --explain")["explain"]["parts"][0];
        assert_eq!((&part["engine"], part["general_engine"][0]["reason"].as_str()), (&json!("lanes"), reason));
    }
}

#[test]
fn files_change_no_result() {
    for (model, _) in MODELS {
        let folder = Folder::with_model(model);
        let plain = results(&folder, "", "run -n 70");
        for files in ["--trace t.csv", "--series s.csv", "--plot p.svg", "--trace t.csv --series s.csv --every 0.37"] {
            assert_eq!(results(&folder, "", &format!("run -n 70 {files}")), plain, "{files}");
        }
    }
}

#[test]
fn files_are_the_same_at_every_width_and_on_any_threads() {
    for (model, _) in MODELS {
        let folder = Folder::with_model(model);
        let files = |width: &str, threads: u32| {
            let (width, run) = (format!("HYPEC_SIMD={width}"), format!("run --every 0.25 --threads {threads}"));
            results(&folder, &width, &format!("{run} -n 70 --series series.csv --samples samples.csv"));
            results(&folder, &width, &format!("{run} -n 5 --trace trace.csv"));
            ["series.csv", "samples.csv", "trace.csv"].map(|name| folder.read(name))
        };
        assert_eq!(files("scalar", 3), files("auto", 1));
    }
}

#[test]
fn a_trajectory_alone_has_the_measures_of_its_row_of_samples() {
    for (model, _) in MODELS {
        let folder = Folder::with_model(model);
        results(&folder, "", "run -n 300 --samples samples.csv");
        let table = folder.read("samples.csv");
        assert_eq!(table.lines().next(), Some("trajectory,level,kicks"));
        for only in [0, 37, 299] {
            let row = table.lines().nth(only + 1).unwrap().split(',').map(|field| field.parse::<f64>().unwrap());
            // The number is read from the text, since serde_json may round its last digit.
            let alone = folder.hypec(&format!("run --seed 1 --only {only} --format csv")).exits(0).stdout;
            let means = alone.lines().filter(|line| line.starts_with("measure,"));
            let means = means.map(|line| line.split(',').nth(2).unwrap().parse::<f64>().unwrap());
            assert_eq!(Vec::from_iter(row), Vec::from_iter([only as f64].into_iter().chain(means)));
        }
    }
}

#[test]
fn steady_is_the_same_at_every_width_and_on_any_threads() {
    for (model, _) in MODELS {
        let json = same_at_every_width(&Folder::with_model(model), "steady --precision 0.3");
        assert!(json["precise"] == true && number(&json["measures"]["level"]["std_error"]) > 0.0, "{json:#}");
    }
}

#[test]
fn rare_is_the_same_at_every_width_and_on_any_threads() {
    for (model, kicks) in [(SMOOTH, 17), (GRAZING, 10), (STIFF, 7)] {
        let json =
            same_at_every_width(&Folder::with_model(model), &format!("rare --reach 'n >= {kicks}' --precision 0.5"));
        assert!(json["precise"] == true && json["levels"].as_array().unwrap().len() >= 2, "{json:#}");
    }
}

#[test]
fn the_general_engine_can_be_chosen() {
    let folder = Folder::with_model(SMOOTH);
    let [lanes, general] =
        ["auto", "general"].map(|name| results(&folder, &format!("HYPEC_ENGINE={name}"), "run -n 2000 --explain"));
    assert_eq!(lanes["explain"]["parts"][0]["engine"], "lanes");
    let part = &general["explain"]["parts"][0];
    assert!(part["engine"] == "general" && part["width"] == 1 && part["simd"].is_null(), "{part:#}");
    for name in ["level", "kicks"] {
        let [lanes, general] = [&lanes, &general].map(|json| &json["measures"][name]);
        let std_error = number(&lanes["std_error"]).hypot(number(&general["std_error"]));
        assert!((number(&lanes["mean"]) - number(&general["mean"])).abs() < 4.5 * std_error, "{lanes} and {general}");
    }
    let ran = hypec(&folder, "HYPEC_ENGINE=general", "run --explain").exits(0);
    ran.prints(": general engine").prints("because `HYPEC_ENGINE` is `general`");
}

#[test]
fn a_bad_choice_is_a_usage_error_that_lists_the_good_ones() {
    let folder = Folder::with_model(SMOOTH);
    for (variable, value, good) in [("HYPEC_ENGINE", "fast", "`general`"), ("HYPEC_SIMD", "avx3", "`avx2`")] {
        for command in ["run", "steady", "rare --reach 'n >= 9'"] {
            let ran = hypec(&folder, &format!("{variable}={value}"), command).exits(2);
            ran.says("error[usage]").says(&format!("`{variable}` is `{value}`")).says(good);
        }
    }
    hypec(&folder, "HYPEC_ENGINE= HYPEC_SIMD=", "run --explain").exits(0).prints("lanes");
}

#[test]
fn explain_gives_the_width_of_the_lanes() {
    let folder = Folder::with_model(SMOOTH);
    for (width, name, lanes_in_a_register) in [("scalar", "scalar", 1), ("128", "128 bits", 2)] {
        let variables = format!("HYPEC_SIMD={width}");
        let part = &results(&folder, &variables, "run -n 100 --explain")["explain"]["parts"][0];
        let lanes = part["width"].as_u64().unwrap();
        assert!(part["simd"] == name && (1..=4).any(|registers| lanes == registers * lanes_in_a_register), "{part:#}");
        hypec(&folder, &variables, "run -n 100 --explain").exits(0).prints(&format!("lanes, {lanes} wide ({name})"));
    }
}

#[cfg(target_arch = "x86_64")]
#[test]
fn the_lanes_are_as_wide_as_the_processor_and_the_variable_allow() {
    let folder = Folder::with_model(SMOOTH);
    let simd =
        |width| results(&folder, &format!("HYPEC_SIMD={width}"), "run --explain")["explain"]["parts"][0]["simd"].take();
    if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma") {
        assert_eq!(simd("avx2"), "AVX2");
    }
    if is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512dq") {
        assert_eq!(simd("auto"), "AVX-512");
    }
    assert_eq!(simd("auto"), simd("avx512"));
}

#[test]
fn explain_points_at_the_noise_and_leaves_the_rest_in_lanes() {
    let folder = Folder::with_model(
        "wiener W; var x = 0, y = 1; influence fade -> y;
        influence shake -> x by W;
        system S = Flow(shake, 1) <*> Flow(fade, -y) <*> init.0; horizon 1;",
    );
    let json = results(&folder, "", "run -n 10 --explain");
    let part =
        |name| json["explain"]["parts"].as_array().unwrap().iter().find(|it| it["variables"][0] == name).unwrap();
    assert_eq!((&part("x")["engine"], &part("y")["engine"]), (&json!("general"), &json!("lanes")));
    let remark = json!({"reason": "noise drives it", "handovers": null, "file": "model.hype", "line": 2});
    assert_eq!(part("x")["general_engine"], json!([remark]));
    folder.hypec("run -n 10 --explain").exits(0).prints("because noise drives it, at model.hype:2:");
}

#[test]
fn explain_counts_the_handovers_and_points_at_their_cause() {
    let folder = Folder::with_model(GRAZING);
    // Only the first touch comes before this horizon.
    let run = "run -n 10 --until 2 --explain";
    let remark = json!({"reason": "a curve grazes its threshold", "handovers": 10, "file": "model.hype", "line": 2});
    assert_eq!(results(&folder, "", run)["explain"]["parts"][0]["general_engine"], json!([remark]));
    let words = "10 hand-overs to the general engine: a curve grazes its threshold, at model.hype:2:";
    folder.hypec(run).exits(0).prints(words);
}

#[test]
fn the_thermal_orbiter_runs_in_lanes() {
    let (folder, model) = (Folder::new(), repository("examples/orbiter_thermal.hype"));
    let json = results(&folder, "", &format!("run '{}' --trajectories 1000 --explain", model.display()));
    let parts = json["explain"]["parts"].as_array().unwrap();
    assert!(!parts.is_empty());
    for part in parts {
        let handovers: f64 = part["general_engine"].as_array().unwrap().iter().map(|it| number(&it["handovers"])).sum();
        assert!(part["engine"] == "lanes" && handovers <= 10.0, "{part:#}");
    }
}

#[test]
fn a_fault_in_a_lane_is_reported_for_the_lowest_trajectory_and_replayed() {
    // Few trajectories draw a u below 0, and at any time, so a later one often meets its fault first.
    let draws = "var u = 1, y = 0; event draw rate 1 do u' = uniform(-0.002, 1); horizon 5;
        system S = init.(Free(draw) || Free(bad));";
    for (event, code, word) in [
        ("rate 9 do y' = normal(0, u)", "bad-rate", "`normal`"),
        ("rate 9 do y' = sqrt(u)", "not-finite", "`y`"),
        ("after 0.1 * sqrt(abs(u)) * u / abs(u)", "bad-rate", "delay"),
        ("rate u", "bad-rate", "rate"),
    ] {
        let folder = Folder::with_model(&format!("{draws}\nevent bad {event};"));
        let fails = |variables: &str, flags: &str| {
            hypec(&folder, variables, &format!("run --seed 1 {flags} --format json")).exits(3).json()
        };
        let json = fails("", "-n 5000 --threads 1");
        let error = json["diagnostics"].as_array().unwrap().last().unwrap();
        assert!(error["code"] == code && error["line"] == 3, "{error:#}");
        assert!(error["message"].as_str().unwrap().contains(word), "{error:#}");

        let lowest = error["trajectory"].as_u64().unwrap();
        assert!(lowest > 1, "the seed must leave sound trajectories before the fault");
        assert_eq!(
            results(&folder, "", &format!("run -n {lowest} --explain"))["explain"]["parts"][0]["engine"],
            "lanes"
        );
        assert_eq!(fails("", &format!("-n {}", lowest + 1)), json);
        assert_eq!(fails("HYPEC_SIMD=scalar", "-n 5000 --threads 3"), json);
        assert_eq!(fails("HYPEC_SIMD=avx2", "-n 5000 --series series.csv"), json);
        for files in ["", "--trace trace.csv"] {
            let replay = format!("{} {files} --format json", json["replay"].as_str().unwrap());
            assert_eq!(folder.shell(&replay).exits(3).json()["diagnostics"], json["diagnostics"], "{replay}");
        }
    }
}
