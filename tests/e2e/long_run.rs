//! `solve` and `steady` as commands: the paper's Table I, their refusals and their warnings.

use serde_json::{Value, json};

use crate::harness::{Folder, assert_near, number, repository};

const MEASURES: &str = "--measure 'p0=average(Sb==0)' --measure 'p1=average(Sb==1)'";
const FLIP: &str = "var n = 0; event flip rate 1 + 2 * n do n' = 1 - n; system S = init.Free(flip);";

/// For each row of Table I, the flags that make its instance, then p0 and p1 exactly and in the hybrid model.
fn table_one() -> Vec<(String, Vec<f64>)> {
    let text = std::fs::read_to_string(repository("tests/cases/pepa/table1.tsv")).unwrap();
    let rows = text.lines().filter(|line| !line.starts_with('#')).skip(1).map(|line| {
        let cells: Vec<&str> = line.split('\t').collect();
        let flags = format!("--set nc={} --set ns={} --set scale={} {MEASURES}", cells[0], cells[1], cells[2]);
        (flags, cells[3..7].iter().map(|cell| cell.parse().unwrap()).collect())
    });
    let rows: Vec<_> = rows.collect();
    assert_eq!(rows.len(), 18);
    rows
}

fn client_server() -> Folder {
    let folder = Folder::new();
    folder.write("model.pepa", std::fs::read(repository("examples/client_server.pepa")).unwrap());
    folder
}

fn diagnostic<'a>(json: &'a Value, code: &str) -> &'a Value {
    let found = json["diagnostics"].as_array().unwrap().iter().find(|it| it["code"] == code);
    found.unwrap_or_else(|| panic!("there is no `{code}` in {json:#}"))
}

#[test]
fn solve_gives_the_exact_columns_of_table_one() {
    let folder = client_server();
    for (flags, values) in table_one() {
        let json = folder.json(&format!("solve model.pepa {flags}"));
        // The table has six decimals.
        assert_near(number(&json["measures"]["p0"]["mean"]), values[0], 6e-7);
        assert_near(number(&json["measures"]["p1"]["mean"]), values[1], 6e-7);
    }
}

#[test]
fn steady_gives_the_hybrid_columns_of_table_one() {
    let folder = client_server();
    for (row, (flags, values)) in table_one().into_iter().enumerate() {
        let json = folder
            .json(&format!("steady model.pepa {flags} --continuous request,log,think --precision 0.03 --seed {row}"));
        assert_eq!(json["precise"], true, "{json:#}");
        for (name, expected) in [("p0", values[2]), ("p1", values[3])] {
            let estimate = &json["measures"][name];
            assert_near(number(&estimate["mean"]), expected, 4.5 * number(&estimate["std_error"]));
        }
    }
}

#[test]
fn solve_names_each_obstacle_at_its_place_and_points_to_steady() {
    // The second line of each model is the place.
    for (model, code, words) in [
        (
            "var x = 0; influence i -> x; system S = F <*> init.0;\nsubcomponent F = init:(i, 1, const);",
            "not-markov",
            "`x` has a flow",
        ),
        ("system S = init.Free(ring);\nevent ring after 2;", "not-markov", "`ring` has a timer"),
        ("system S = init.Free(ring);\nevent ring rate 1 + sin(time);", "not-markov", "`time`"),
        ("var x = 0; system S = init.Free(a); event a rate 1 do\nx' = poisson(2);", "not-markov", "`poisson`"),
        ("event a rate 1 do n' = n + 1; system S = init.Free(a);\nvar n = 0;", "limit", "`n` takes 1,001 values"),
    ] {
        let json = Folder::with_model(model).hypec("solve --max-states 1000 --format json").exits(1).json();
        let error = diagnostic(&json, code);
        let message = error["message"].as_str().unwrap();
        assert!(error["line"] == 2 && message.contains(words) && message.contains("hypec steady"), "{error:#}");
    }
}

#[test]
fn solve_shows_the_path_to_a_fault_or_a_deadlock() {
    let folder =
        Folder::with_model("param k = 3; var n = 0; event a rate k - n do n' = n + 1; system S = init.Free(a);");
    let json = folder.json("solve");
    assert_eq!(json["deadlock"], json!({ "states": 1, "probability": 1.0, "path": ["a", "a", "a"] }));
    folder.hypec("solve").exits(0).says("nothing can fire after `a` × 3");
    folder.hypec("solve --set k=2.5").exits(1).says("bad-rate").says("-0.5 at the state after `a` × 3, where `n = 3`");
}

#[test]
fn a_measure_without_a_long_run_does_not_spoil_the_others() {
    let folder = Folder::with_model(&format!("{FLIP} measure on = average(n);\nmeasure top = highest(n) > 0;"));
    for command in ["solve", "steady --seed 1"] {
        let json = folder.json(command);
        assert_eq!(
            (&diagnostic(&json, "no-long-run")["line"], &json["measures"]["top"]["mean"]),
            (&json!(2), &Value::Null)
        );
        assert_near(number(&json["measures"]["on"]["mean"]), 0.25, 0.01);
    }
}

#[test]
fn with_no_measure_every_variable_and_event_is_reported() {
    let folder = Folder::with_model(FLIP);
    let json = folder.json("steady --seed 1");
    assert_near(number(&json["measures"]["n"]["mean"]), 0.25, 0.01);
    assert_near(number(&json["measures"]["flip"]["mean"]), 1.5, 0.06);
    folder.hypec("solve --format csv").exits(0).prints("population,n,0.25\nthroughput,flip,1.5\n");
    let json = folder.json("solve --until 0.25");
    assert_near(number(&json["population"]["n"]["mean"]), (1.0 - (-1f64).exp()) / 4.0, 1e-12);
}

#[test]
fn steady_says_what_it_reached_when_time_runs_out() {
    let json = Folder::with_model(FLIP).json("steady --precision 1e-9 --max-seconds 0.3");
    let codes: Vec<_> = json["diagnostics"].as_array().unwrap().iter().map(|it| it["code"].as_str().unwrap()).collect();
    // On a busy machine there may have been no time to settle.
    assert!(json["precise"] == false && (codes.contains(&"imprecise") || codes.contains(&"unsettled")), "{json:#}");
}

#[test]
fn a_fault_in_steady_comes_with_the_command_that_replays_it() {
    let folder =
        Folder::with_model("param k = 3; var n = 0; event a rate k - n do n' = n + 1; system S = init.Free(a);");
    let json = folder.hypec("steady --set k=2.5 --format json").exits(3).json();
    assert!(diagnostic(&json, "bad-rate")["time"].is_number());
    assert_eq!(folder.shell(&format!("{} --format json", json["replay"].as_str().unwrap())).exits(3).json(), json);
}

#[test]
fn a_wrong_value_names_its_flag() {
    let folder = Folder::with_model(FLIP);
    for flag in ["--precision", "--abs-precision", "--max-seconds", "--threads", "--confidence"] {
        for value in ["0", "-1", "nan"] {
            folder.hypec(&format!("steady {flag} {value}")).exits(2).says(flag);
        }
    }
    folder.hypec("solve --until -1").exits(2).says("--until");
}

#[test]
fn the_examples_of_explain_do_what_it_says() {
    let folder = Folder::new();
    for (code, command) in [
        ("not-markov", "solve"),
        ("deadlock", "solve"),
        ("no-long-run", "solve"),
        ("depends-on-chance", "steady --seed 1 --precision 0.05"),
        ("unsettled", "steady --seed 1 --precision 0.05"),
        ("too-rare", "steady --seed 1 --precision 0.05 --abs-precision 0.001"),
    ] {
        let explanation = folder.json(&format!("explain {code}"));
        ["wrong", "right"].into_iter().for_each(|side| folder.write(side, explanation[side].as_str().unwrap()));
        let patience = if code == "unsettled" { "--max-seconds 0.2" } else { "" };
        folder.hypec(&format!("{command} wrong {patience} --format short")).says(&format!("[{code}]"));
        assert_eq!(folder.json(&format!("{command} right"))["diagnostics"], json!([]), "{code}");
    }
}

#[test]
fn measures_without_a_long_run_are_not_dressed_up_as_results() {
    let folder = Folder::with_model(FLIP);
    let ran = folder.hypec("steady --seed 1 --measure 'top=highest(n)'").exits(0).says("no long-run meaning");
    assert_eq!(ran.stdout, "S: no measure has a long-run value, seed 1\n");
    let json = folder.json("solve --measure 'late=average(n * time)'");
    assert!(json["measures"]["late"]["mean"].is_null());
    assert!(diagnostic(&json, "no-long-run")["message"].as_str().unwrap().contains("reads `time`"));
}

#[test]
fn the_step_under_noise_is_reported() {
    let folder = Folder::with_model(
        "var x = 0; wiener W; influence pull -> x; influence shake -> x by W;
         system S = Flow(pull, 5 - x) <*> Flow(shake, 1) <*> init.0; horizon 1;",
    );
    for command in ["run", "steady --precision 0.2", "rare --reach 'x > 1'"] {
        folder.hypec(&format!("{command} --seed 1 --dt 0.125")).exits(0).prints("noise steps up to 0.125");
        assert!(number(&folder.json(&format!("{command} --seed 1"))["dt"]) <= 0.025);
    }
}
