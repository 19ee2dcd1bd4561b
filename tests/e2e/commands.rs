//! `new`, `check` and `explain`, and what all commands do with a wrong command line.

use serde_json::json;

use crate::harness::Folder;

const BELL: &str = "param loud = 2; event ring rate loud; system Bell = init.Free(ring); horizon 1;";

#[test]
fn every_example_is_written_and_checks_quietly() {
    let folder = Folder::new();
    let examples = folder.json("new")["examples"].as_array().unwrap().clone();
    for example in &examples {
        let name = example["name"].as_str().unwrap();
        let file = folder.json(&format!("new {name}"))["file"].take();
        assert_eq!(folder.json(&format!("check {file}"))["diagnostics"], json!([]), "{name}");
    }
    let shipped = crate::harness::models_in(&crate::harness::repository("examples"));
    assert_eq!((examples.len(), folder.names().len()), (shipped.len(), shipped.len()));
}

#[test]
fn new_never_overwrites_and_knows_its_examples() {
    let folder = Folder::new();
    folder.write("orbiter.hype", "mine");
    folder.hypec("new orbiter").exits(2).says("already exists");
    assert_eq!(folder.read("orbiter.hype"), "mine");
    folder.hypec("new orbitter").exits(2).says("did you mean `orbiter`");
    assert_eq!(folder.names(), ["orbiter.hype"]);
}

#[test]
fn with_no_file_the_only_model_is_taken() {
    let folder = Folder::new();
    folder.hypec("run").exits(2).says("hypec new");
    folder.shell("hypec new orbiter && hypec run --trajectories 10").exits(0).prints("downloads");
    folder.write("._orbiter.hype", "what some systems leave beside a file");
    folder.hypec("check").exits(0);
    folder.hypec("new thermostat").exits(0);
    folder.hypec("run").exits(2).says("`orbiter.hype` and `thermostat.hype`");
}

#[test]
fn check_goes_through_every_file() {
    let folder = Folder::with_model(BELL);
    folder.write("wrong.hype", "param a = 1;\nvar x = b;\nsystem S = init.0;");
    folder.write("parts.hype", "controller Twice(a) = a.a.0;");
    let ran = folder.hypec("check wrong.hype parts.hype model.hype").exits(1).says("unknown-name");
    ran.prints("parts.hype: ok, a library").prints("system Bell has 0 variables, 0 influences and 1 event");
    folder.hypec("check absent.hype wrong.hype").exits(2).says("cannot read `absent.hype`").says("unknown-name");
    folder.hypec("check wrong.hype --format short").exits(1).says("wrong.hype:2:9: error[unknown-name]");
    folder.hypec("run parts.hype").exits(1).says("no system");
}

#[test]
fn quiet_hides_warnings_but_not_from_json() {
    let folder = Folder::with_model(&format!("{BELL} param idle = 0;"));
    folder.hypec("check").exits(0).says("unused");
    let ran = folder.hypec("check --quiet").exits(0);
    assert_eq!(ran.stdout + &ran.stderr, "");
    assert_eq!(folder.json("check --quiet")["diagnostics"][0]["code"], "unused");
}

#[test]
fn json_is_one_object_whatever_happens() {
    let folder = Folder::with_model(BELL);
    folder.write("wrong.hype", "system S = ;");
    folder.write("endless.hype", "system S = init.0;");
    for (arguments, status, code) in [
        ("check absent.hype", 2, "io"),
        ("run .", 2, "io"),
        ("run", 2, "usage"),
        ("run wrong.hype", 1, "syntax"),
        ("run endless.hype", 2, "usage"),
        ("run model.hype --set lod=1", 2, "unknown-name"),
        ("run model.hype --set loud=-1", 3, "bad-rate"),
        ("run model.hype --trace no/folder.csv", 2, "io"),
        ("new nothing", 2, "usage"),
        ("explain nothing", 2, "usage"),
    ] {
        let ran = folder.hypec(&format!("{arguments} --format json")).exits(status);
        let error = &ran.json()["diagnostics"][0];
        assert_eq!((&error["code"], &error["severity"]), (&json!(code), &json!("error")), "{arguments}");
        assert!(["message", "file", "line", "column"].iter().all(|key| error.get(key).is_some()), "{error}");
        assert_eq!(ran.stderr, "");
    }
}

#[test]
fn a_wrong_value_names_its_flag() {
    let folder = Folder::with_model(BELL);
    for (flag, values) in [
        ("--trajectories", "0 -1 1.5 many 1e30"),
        ("--until", "-1 inf nan soon"),
        ("--threads", "0 100000"),
        ("--confidence", "0 1 95 nan"),
        ("--rtol", "0 1 nan"),
        ("--atol", "-1 inf"),
        ("--every", "0 -1 nan"),
        ("--seed", "-1 0.5"),
        ("--only", "-1 18446744073709551615"),
        ("--max-instant-events", "0"),
        ("--format", "dot"),
    ] {
        for value in values.split(' ') {
            folder.hypec(&format!("run {flag} {value}")).exits(2).says(flag);
        }
    }
    folder.hypec("").exits(2).says("Usage");
    folder.hypec("--version").exits(0).prints(env!("CARGO_PKG_VERSION"));
}

#[test]
fn used_files_are_found_beside_their_user_in_any_encoding() {
    let folder = Folder::new();
    folder.write("models/main.hype", "use \"parts/bell.hype\"; system S = init.Bell; horizon 1;");
    let text = "\u{feff}event läuten when time ≥ 0.5; controller Bell = läuten.0;";
    folder.write("models/parts/bell.hype", text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    assert_eq!(folder.json("run models/main.hype")["events"]["läuten"]["mean"], 1.0);
}

#[test]
fn explain_has_examples_that_do_what_it_says() {
    let folder = Folder::new();
    for code in folder.json("explain")["codes"].as_array().unwrap() {
        let text = folder.json(&format!("explain {code}"))["text"].as_str().unwrap().to_owned();
        folder.hypec(&format!("explain {code}")).exits(0).prints(&text);
    }
    folder.hypec("explain wd3").exits(0).prints("wd3-missing-init");
    folder.hypec("explain zero").exits(2).says("did you mean `zeno`");

    let halts = ["instant-loop", "zeno", "bad-rate", "not-finite"].map(|code| (code, 3));
    for (code, status) in halts.into_iter().chain([("missing-rate", 1), ("past-horizon", 0)]) {
        let explanation = folder.json(&format!("explain {code}"));
        ["wrong", "right"].into_iter().for_each(|side| folder.write(side, explanation[side].as_str().unwrap()));
        folder.hypec("run wrong --seed 1 --format short").exits(status).says(&format!("[{code}]"));
        assert_eq!(folder.json("run right --seed 1")["diagnostics"], json!([]), "{code}");
    }
}
