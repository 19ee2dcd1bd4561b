//! Runs the model files in tests/cases, which carry their own commands and expectations.

use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

use crate::formula::evaluate;
use crate::harness::{Folder, HYPEC, Running, models_in, repository};

/// The commands that take a seed.
const SEEDED: [&str; 3] = ["run", "steady", "rare"];
/// The folders whose cases also run on the general engine.
const ON_BOTH_ENGINES: [&str; 5] = ["bounds", "core", "nets", "numerics", "sliding"];
/// How far `==` may miss: in proportion, and near zero.
const EQUAL_WITHIN: (f64, f64) = (1e-4, 1e-7);
/// A right estimate is further off than this many standard errors about once in 150,000 times.
const STANDARD_ERRORS: f64 = 4.5;
/// An estimate whose standard error is a larger share of the value than this would agree with anything.
const WIDEST_ERROR: f64 = 0.1;

#[test]
fn every_case_meets_its_expectations() {
    let cases = wanted_cases();
    assert!(!cases.is_empty(), "no case matches `CASE`");
    assert_sound(&cases, "auto");
}

/// The lanes run most cases by default, but large models and hard stretches rest on the general engine.
#[test]
fn the_general_engine_alone_meets_them_too() {
    let mut cases = wanted_cases();
    cases.retain(|case| ON_BOTH_ENGINES.iter().any(|folder| case.parent().unwrap().ends_with(folder)));
    // Noise is on the general engine by default.
    cases.retain(|case| !std::fs::read_to_string(case).unwrap().split(['{', ';']).any(|it| it.starts_with(" noise ")));
    assert_sound(&cases, "general");
}

#[test]
fn each_kind_of_check_can_fail() {
    let folder = Folder::with_model(
        "param idle = 1; event ring rate 1; system S = init.Free(ring); horizon 4;
//> run --trajectories 1000
//= events.ring ~ 5
//= events.ring == 3 within 0.5
//= events.knock == 1
//= partial == true
//= quiet
//= says idl
//= code zeno
//= code unused here
//= error time == 1
//> run --trajectories 20
//= events.ring ~ 0.01 within 100
//> check
//= exit 1",
    );
    assert_eq!(faults(&folder.path("model.hype"), "auto").len(), 11);
}

/// Those whose paths hold the word in `CASE`.
fn wanted_cases() -> Vec<PathBuf> {
    let wanted = std::env::var("CASE").unwrap_or_default();
    let folders = std::fs::read_dir(repository("tests/cases")).unwrap().map(|entry| entry.unwrap().path());
    folders.flat_map(|folder| models_in(&folder)).filter(|case| case.to_string_lossy().contains(&wanted)).collect()
}

fn assert_sound(cases: &[PathBuf], engine: &str) {
    let faults: Vec<_> = cases.iter().flat_map(|case| faults(case, engine)).collect();
    assert!(faults.is_empty(), "\n{}\n", faults.join("\n"));
}

/// All that is wrong with one case, with `HYPEC_ENGINE` set to `engine`.
fn faults(case: &Path, engine: &str) -> Vec<String> {
    let text = std::fs::read_to_string(case).unwrap();
    let folder = case.parent().unwrap();
    let mut faults = Vec::new();
    for block in text.split("\n//> ").skip(1) {
        let line = block.lines().next().unwrap();
        let checks: Vec<_> = block.lines().filter_map(|line| line.strip_prefix("//= ")).collect();
        let mut words: Vec<_> = line.split_whitespace().collect();
        words.insert(1, case.file_name().unwrap().to_str().unwrap());
        if SEEDED.contains(&words[0]) {
            words.extend(["--seed", "1"]);
        }
        let mut command = Command::new(HYPEC);
        command.args(words).args(["--format", "json"]).env("HYPEC_ENGINE", engine).current_dir(folder);
        let ran = Running::start(&mut command).finish();
        let status = checks.iter().find_map(|check| check.strip_prefix("exit ")).map_or(0, |it| it.parse().unwrap());
        let name = case.strip_prefix(folder.parent().unwrap()).unwrap().display();
        let mut fail = |fault: String| faults.push(format!("{name} [{line}] {fault}"));
        if ran.status != Some(status) {
            fail(format!("exit {:?}, wanted {status}: {:.600}", ran.status, ran.stderr + &ran.stdout));
            continue;
        }
        let output = ran.json();
        for check in checks {
            judge(check, &output, &text).unwrap_or_else(|fault| fail(format!("{check}: {fault}")));
        }
    }
    faults
}

fn judge(check: &str, output: &Value, text: &str) -> Result<(), String> {
    let diagnostics = output["diagnostics"].as_array().unwrap();
    let holds = match check.split_once(' ').unwrap_or((check, "")) {
        ("exit", _) => true,
        ("quiet", _) => diagnostics.iter().all(|found| found["severity"] == "note"),
        ("says", word) => diagnostics.iter().any(|found| has_word(found["message"].as_str().unwrap(), word)),
        ("code", rest) => {
            let marked: Vec<_> = (1..).zip(text.lines()).filter(|(_, line)| line.ends_with("// here")).collect();
            diagnostics.iter().any(|found| match rest.strip_suffix(" here") {
                Some(code) => found["code"] == code && marked.iter().any(|(line, _)| found["line"] == *line),
                None => found["code"] == rest,
            })
        }
        ("error", rest) => {
            let error = diagnostics.iter().find(|found| found["severity"] == "error");
            return compare(rest, error.ok_or("there is no error")?);
        }
        _ => return compare(check, output),
    };
    if holds { Ok(()) } else { Err(format!("got {}", output["diagnostics"])) }
}

fn has_word(message: &str, word: &str) -> bool {
    let is_letter = |letter: char| letter.is_alphanumeric() || letter == '_';
    let is_whole =
        |at: usize| !message[..at].ends_with(is_letter) && !message[at + word.len()..].starts_with(is_letter);
    message.match_indices(word).any(|(at, _)| is_whole(at))
}

fn compare(check: &str, output: &Value) -> Result<(), String> {
    let [path, operator @ ("==" | "~"), rest] = check.splitn(3, ' ').collect::<Vec<_>>()[..] else {
        panic!("cannot read the check `{check}`");
    };
    let (formula, slack) = rest.split_once(" within ").map_or((rest, None), |(it, slack)| (it, Some(evaluate(slack))));
    let found = output.pointer(&format!("/{}", path.replace('.', "/"))).ok_or("not in the output")?;
    if let Ok(expected @ (Value::Null | Value::Bool(_) | Value::String(_) | Value::Array(_))) =
        serde_json::from_str(formula)
    {
        return if *found == expected { Ok(()) } else { Err(format!("got {found}")) };
    }
    let value = match found {
        Value::Array(items) => Some(items.len() as f64),
        Value::Object(_) => found["mean"].as_f64(),
        _ => found.as_f64(),
    };
    let (value, expected) = (value.ok_or_else(|| format!("got {found}"))?, evaluate(formula));
    let allowed = if operator == "==" {
        slack.unwrap_or(EQUAL_WITHIN.0 * expected.abs() + EQUAL_WITHIN.1)
    } else {
        let std_error = found["std_error"].as_f64().ok_or("there is no standard error")?;
        if expected != 0.0 && std_error > WIDEST_ERROR * expected.abs() {
            return Err(format!("the standard error {std_error} is too wide to judge"));
        }
        STANDARD_ERRORS * std_error + slack.unwrap_or(0.0)
    };
    if (value - expected).abs() <= allowed {
        Ok(())
    } else {
        Err(format!("got {value}, wanted {expected} ± {allowed}"))
    }
}
