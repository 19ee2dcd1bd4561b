//! What `lts`, `tdsha` and `bisim` print. Their counts and verdicts are checked by the cases in `cases/semantics`.

use std::collections::BTreeSet;
use std::fs;

use serde_json::{Value, json};

use crate::harness::{Folder, files_in, repository};

fn cases() -> Folder {
    let folder = Folder::new();
    for case in files_in(&repository("tests/cases/semantics"), "hype") {
        folder.write(case.file_name().unwrap().to_str().unwrap(), fs::read(&case).unwrap());
    }
    folder
}

/// Figure 2 of "HYPE: A Process Algebra for Compositional Flows and Emergent Behaviour": in σₖ, the bits of k say
/// whether the heater, the shade and the sun are on. The paper gives the equation of σ₃, and its sum gives the others.
#[test]
fn the_orbiter_has_the_states_and_equations_of_figure_2() {
    const SLOPES: [&str; 8] = [
        "-K",
        "r_s - K",
        "-r_d - K",
        "r_s - r_d - K",
        "r_h - K",
        "r_h + r_s - K",
        "r_h - r_d - K",
        "r_h - r_d + r_s - K",
    ];
    let lts = cases().json("lts orbiter.hype");
    let sigma = |k: usize| {
        let activity = |variable, strength: f64, form| json!({ "variable": variable, "strength": strength, "type": form, "by": null });
        let switched = |bit: usize, strength| activity("K", if k & bit == 0 { 0.0 } else { strength }, "const");
        json!({
            "h": switched(4, 200.0),
            "d": switched(2, -100.0),
            "s": switched(1, 400.0),
            "c": activity("K", -1.0, "K"),
            "t": activity("T", 1.0, "const"),
        })
    };
    let number =
        |id: &Value| (0..8).find(|&k| lts["states"][id.as_u64().unwrap() as usize]["influences"] == sigma(k)).unwrap();
    assert_eq!(number(&lts["initial"]), 0);
    for state in lts["states"].as_array().unwrap() {
        assert_eq!(state["odes"], json!({ "K": SLOPES[number(&state["id"])], "T": "1" }));
    }

    let transitions = lts["transitions"].as_array().unwrap().iter();
    let found: BTreeSet<_> =
        transitions.map(|it| (number(&it["from"]), it["event"].as_str().unwrap(), number(&it["to"]))).collect();
    let switches = [(4, ["on", "off"]), (2, ["up", "down"]), (1, ["light", "dark"])];
    let expected = (0..8).flat_map(|k| switches.map(|(bit, events)| (k, events[usize::from(k & bit != 0)], k ^ bit)));
    assert_eq!((found, lts["states"].as_array().unwrap().len()), (expected.collect(), 8));
    assert_eq!(lts["initial_values"], json!({ "K": "275", "T": "0" }));
    assert_eq!(
        lts["events"]["dark"],
        json!({ "kind": "instantaneous", "guard": "T == 24", "weight": "1", "reset": "T' = 0" })
    );
}

/// Figure 2 of "HYPE with stochastic events": the subcomponent answers both events in both of its modes.
#[test]
fn the_downloader_has_the_factors_of_its_paper() {
    let folder = cases();
    let factors = &folder.json("tdsha downloader.hype --factors")["factors"];
    let step = |from, event, to| json!({ "from": from, "event": event, "to": to });
    assert_eq!(factors[0]["modes"], json!(["(dw, 1, const)", "(dw, 0, const)"]));
    let flat = [0, 1].map(|from| [step(from, "request", 1), step(from, "completed", 0)]);
    assert_eq!(factors[0]["transitions"], json!(flat.concat()));
    assert_eq!(factors[1]["transitions"], json!([step(0, "request", 1), step(1, "completed", 0)]));
    assert_eq!(folder.json("tdsha downloader.hype")["events"]["completed"]["rate"], "0.5 / (10 + D)");
}

#[test]
fn each_pruned_transition_has_its_reason() {
    let folder = cases();
    let tdsha = folder.json("tdsha orbiter.hype --prune guards");
    for mode in tdsha["pruned_modes"].as_array().unwrap() {
        assert_eq!([&mode["influences"]["h"]["strength"], &mode["influences"]["d"]["strength"]], [200.0, -100.0]);
    }
    let dropped = tdsha["pruned_transitions"].as_array().unwrap();
    assert!(
        dropped.iter().any(|it| it["event"] == "on" && it["reason"].as_str().unwrap().contains("290 <= K")),
        "{dropped:#?}"
    );
    folder.hypec("tdsha orbiter.hype --prune guards").exits(0).prints("pruned: up -> ").prints("its guard cannot hold");
}

#[test]
fn a_no_points_at_both_sources() {
    let folder = cases();
    let ran = folder.hypec("bisim restating.hype silent.hype").exits(1).prints("witness: a");
    ran.prints("`a` sets `i` to `(1, const)` in restating.hype, but leaves `i` alone in silent.hype")
        .says("restating.hype:5:")
        .says("silent.hype:4:");
    folder
        .hypec("bisim silent.hype twice_as_often.hype")
        .exits(0)
        .prints("offered in 1 way in silent.hype, but is offered in 2");
}

#[test]
fn pictures_and_latex_hold_every_state_and_transition() {
    let folder = cases();
    let count = |arguments, piece| folder.hypec(arguments).exits(0).stdout.matches(piece).count();
    assert_eq!(count("lts orbiter.hype --format dot", "dK/dt"), 8);
    // One more arrow marks the initial state.
    assert_eq!(count("lts orbiter.hype --format dot", " -> "), 25);
    assert_eq!(count("lts orbiter.hype --format dot", "K &lt;= 250"), 1);
    assert_eq!(count("tdsha downloader.hype --format dot", "style=dashed"), 2);
    assert_eq!(count("lts orbiter.hype --format latex", r"\xrightarrow"), 24);
    assert_eq!(count("lts orbiter.hype --format latex", r"\frac{dK}{dt} = r_{s} - r_{d} - K"), 1);
    let picture = folder.hypec("bisim late_choice.hype early_choice.hype --format dot").exits(1).stdout;
    assert_eq!(picture.lines().filter(|line| line.contains("penwidth") && line.contains(" a ")).count(), 2);
}

#[test]
fn the_enabling_graph_has_the_links_that_guards_and_resets_allow() {
    let folder = cases();
    let link = |from, to, by| json!({ "from": from, "to": to, "by": by });
    // After `high`, x = 0.5 and `low` must wait. After `low`, x = 1 and `high` is due.
    let links = json!([link("low", "high", "controller"), link("low", "high", "reset")]);
    folder.write("falling.hype", folder.read("loop_through_resets.hype").replace("Clock(dx)", "Flow(dx, cos(time))"));
    assert_eq!(folder.json("loops falling.hype --set kick=0.5")["links"], links);
    folder.hypec("loops loop_through_resets.hype").exits(0).prints("high: nothing is known to stop it\n  -> low");
    assert_eq!(
        folder.hypec("loops loop_through_resets.hype --format dot").exits(0).stdout.matches("penwidth").count(),
        4
    );
}

#[test]
fn bad_requests_are_refused_with_their_cause() {
    let folder = cases();
    folder.hypec("lts huge.hype").exits(1).says("at least 1.6e60 states").says("--set");
    folder.hypec("lts orbiter.hype --max-states 7").exits(1).says("raise `--max-states`");
    folder.hypec("lts orbiter.hype --max-states 0").exits(2).says("at least 1");
    folder.hypec("bisim orbiter.hype").exits(2);
    folder.hypec("bisim orbiter.hype absent.hype").exits(2).says("cannot read `absent.hype`");
    folder.hypec("bisim orbiter.hype silent.hype --set absent=1").exits(2).says("absent");
    folder.write("broken.hype", "system S = init.C;");
    assert_eq!(folder.hypec("bisim silent.hype broken.hype --format json").exits(1).json()["bisimilar"], Value::Null);

    let ways = Folder::with_model("event a rate 1; system S = init.all(i in 0..99, Free(a) || Free(a));");
    ways.hypec("lts").exits(0).prints("6.338e29 ways");
    assert_eq!(ways.hypec("lts --format json").exits(1).json()["diagnostics"][0]["code"], "limit");
}
