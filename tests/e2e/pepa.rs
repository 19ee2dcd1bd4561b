//! The commands on PEPA files. The numbers that they give are checked in tests/cases/pepa.

use std::fs;

use serde_json::json;

use crate::harness::{Folder, number, repository};

const REPAIR: &str = "\
Up = (fail, 1.0).Down;
Down = (repair, infty).Up;
Fitter = (repair, 2.0).Fitter;
Up[2] <repair> Fitter
";

fn with_pepa(text: &str) -> Folder {
    let folder = Folder::new();
    folder.write("model.pepa", text);
    folder
}

#[test]
fn the_only_model_may_be_pepa_and_needs_a_horizon() {
    let folder = with_pepa(REPAIR);
    folder.hypec("check").exits(0).prints("3 components, 3 local states and 2 actions");
    folder.hypec("run").exits(2).says("needs `--until`");
    folder.hypec("run model --until 1").exits(2).says("did you mean `model.pepa`");
}

#[test]
fn a_long_report_shows_totals_before_their_parts() {
    let folder = with_pepa("P = (a, 1).Q; Q = (b, 1).P; (P <a> P)[20]");
    folder.hypec("run --until 0").exits(0).prints("40\n  Q").prints("80 more");
}

#[test]
fn lts_lists_populations_and_rates() {
    let lts = with_pepa(REPAIR).json("lts");
    assert_eq!(lts["states"][1]["population"], json!({ "Up": 1, "Down": 1, "Fitter": 1 }));
    let edge = |from, event, to, rate: f64| json!({ "from": from, "event": event, "to": to, "rate": rate });
    let edges =
        [edge(0, "fail", 1, 2.0), edge(1, "fail", 2, 1.0), edge(1, "repair", 0, 2.0), edge(2, "repair", 1, 2.0)];
    assert_eq!(lts["transitions"], json!(edges));
}

#[test]
fn tdsha_has_a_mode_for_each_count_of_the_discrete_states() {
    let folder = Folder::new();
    folder.hypec("new client_server").exits(0);
    let tdsha = folder.json("tdsha --continuous auto --set ns=6");
    assert_eq!(tdsha["continuous"], json!(["request", "log", "think"]));
    assert_eq!((&tdsha["product_modes"], tdsha["modes"].as_array().unwrap().len()), (&json!(7), 7));
    assert_eq!(tdsha["modes"][1]["population"], json!({ "Sb": 1, "Sw + Sl": 5, "Ur + Ut": 100 }));
    assert_eq!(tdsha["modes"][0]["odes"]["Ut"], "min(rrp * Sw, rrq * Ur) - rth * Ut");
    for format in ["text", "dot", "latex"] {
        folder.hypec(&format!("tdsha --continuous auto --format {format}")).exits(0).says("fast cycle").prints("= 100");
    }
}

#[test]
fn what_has_no_meaning_in_a_language_is_refused() {
    let folder = with_pepa(REPAIR);
    for command in ["lts --minimise", "tdsha --factors", "bisim model.pepa model.pepa"] {
        folder.hypec(command).exits(1).says("is for HYPE");
    }
    folder.hypec("check --rate fail=1").exits(2).says("--set");
    folder.hypec("check --continuous fial").exits(2).says("did you mean `fail`");
    folder.shell("hypec new thermostat && hypec check thermostat.hype --continuous all").exits(2).says("is for PEPA");
}

/// The counter reaches its passive state only after more steps than `check` searches.
#[test]
fn a_fault_far_from_the_start_is_found_by_the_commands_that_reach_it() {
    const STEPS: usize = 2000;
    let counter: String = (0..STEPS).map(|at| format!("C{at} = (tick, 1).C{};\n", at + 1)).collect();
    let folder = with_pepa(&format!("{counter}C{STEPS} = (ring, infty).C0;\nC0"));
    assert_eq!(folder.json("check")["diagnostics"][0]["severity"], "warning");
    for (command, status) in [("run --until 1e4", 3), ("solve", 1), ("lts", 1)] {
        let found = folder.hypec(&format!("{command} --format json")).exits(status).json()["diagnostics"][1].take();
        let expected = [json!("error"), json!("no-active-partner"), json!(STEPS + 1)];
        assert_eq!(["severity", "code", "line"].map(|key| found[key].clone()), expected, "{command}");
    }
}

#[test]
fn fmt_finds_pepa_files_and_reads_them_from_a_pipe() {
    let folder = with_pepa(&REPAIR.replace(' ', ""));
    assert_eq!(folder.hypec("fmt --pepa - < model.pepa").exits(0).stdout, REPAIR);
    assert_eq!(folder.json("fmt")["changed"], json!(["model.pepa"]));
    assert_eq!(folder.read("model.pepa"), REPAIR);
}

/// Files of the PEPA Eclipse plug-in and of pyPEPA. They are not ours to ship, so this runs where they are at hand.
#[test]
fn other_tools_files_get_their_verdicts_and_state_counts() {
    let files = repository("../shared/pepa");
    let Ok(table) = fs::read_to_string(files.join("EXPECTED.tsv")) else {
        return eprintln!("skipped: there is no {}", files.display());
    };
    let rows: Vec<Vec<_>> = table.lines().skip(1).map(|row| row.split('\t').collect()).collect();
    assert!(!rows.is_empty());
    for row in rows {
        let (file, verdict, states) = (row[0], row[1], row[2]);
        let folder = Folder::new();
        folder.write("model.pepa", fs::read(files.join(file)).unwrap());
        let checked = folder.hypec("check --format json");
        assert_eq!(checked.status, Some(i32::from(verdict == "invalid")), "{file}: {}", checked.stdout);
        assert!(checked.json()["diagnostics"].as_array().unwrap().iter().all(|it| it["line"].is_u64()), "{file}");
        if verdict == "valid" {
            folder.shell("hypec fmt && hypec fmt --check").exits(0);
            assert_eq!(folder.json("check")["models"], checked.json()["models"], "{file}");
        }
        if let Ok(states) = states.parse::<f64>() {
            assert_eq!(number(&folder.json("lts --count")["state_count"]), states, "{file}");
        }
    }
}
