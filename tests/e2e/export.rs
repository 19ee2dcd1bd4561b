//! `export`, `completions` and `man`. The tests in tests/exchange give the JANI and the SBML to other tools.

use serde_json::Value;

use crate::harness::{Folder, number, repository};

const MIXED: &str = "use std::flows; use std::control;
var x = 0; wiener W;
influence drift -> x;
influence shake -> x by W;
event ring after 2 do x' = beta(1, 2);
event tick when x > time weight 3;
system S = Flow(drift, 1) <*> Flow(shake, 1) <*> init.(Free(ring) || Free(tick));";

const QUEUE: &str = "net Queue {
  place Line;
  transition Arrive rate 1 { unless Line: 3; give Line; }
  transition Serve rate 2 { take Line; }
}
measure longest = highest(Line);";

/// The lines and messages of a command's diagnostics.
fn complaints(folder: &Folder, command: &str, status: i32) -> Vec<(u64, String)> {
    let json = folder.hypec(&format!("{command} --format json")).exits(status).json();
    let own = json["diagnostics"].as_array().unwrap().iter().filter(|it| it["code"] == "not-exportable");
    own.map(|it| (it["line"].as_u64().unwrap(), it["message"].as_str().unwrap().to_owned())).collect()
}

#[test]
fn what_a_format_lacks_is_refused_by_name_at_its_place() {
    let folder = Folder::with_model(MIXED);
    /// The line, unless it is in a library, and words of the message.
    type Gap = (Option<u64>, &'static str);
    let expected: [(&str, &[Gap]); 4] = [
        ("jani", &[(None, "flow of `x`"), (None, "noise on `x`"), (Some(5), "timer of `ring`"), (Some(6), "`time`")]),
        ("sbml", &[(None, "noise on `x`"), (Some(5), "`beta`"), (Some(6), "weight of `tick`")]),
        ("hype", &[(Some(7), "HYPE already")]),
        ("dot", &[(Some(7), "not a net")]),
    ];
    folder.write("kept", "as it was");
    for (target, gaps) in expected {
        let found = complaints(&folder, &format!("export --to {target} --output kept"), 1);
        for &(line, words) in gaps {
            let is_it = |it: &(u64, String)| line.is_none_or(|line| line == it.0) && it.1.contains(words);
            assert!(found.iter().any(is_it), "{target} lets {words} pass: {found:?}");
        }
    }
    assert_eq!(folder.read("kept"), "as it was");

    let aircraft = repository("examples/aircraft.hype");
    for target in ["jani", "sbml", "hype"] {
        folder.hypec(&format!("export {} --to {target}", aircraft.display())).exits(1).says("coloured place `Landed`");
    }
    let shared = "var x = 0, y = 0; event e rate 1 do let u = uniform(0, 1), x' = u, y' = 1 - u;
                  controller C = e.C; system S = init.C;";
    Folder::with_model(shared).hypec("export --to sbml").exits(1).says("read more than once");
}

#[test]
fn a_measure_that_is_left_out_is_named() {
    for target in ["jani", "sbml"] {
        let found = complaints(&Folder::with_model(QUEUE), &format!("export --to {target}"), 0);
        assert!(matches!(&found[..], [(6, message)] if message.contains("`longest`")), "{found:?}");
    }
}

#[test]
fn a_file_holds_what_would_be_printed_and_is_never_the_model() {
    let folder = Folder::new();
    folder.write("queue.hype", QUEUE);
    let printed = folder.hypec("export --to jani").exits(0).stdout;
    assert_eq!(folder.hypec("export --to jani -o queue.jani").exits(0).stdout, "");
    assert_eq!(folder.read("queue.jani"), printed);
    folder.hypec("export --to hype -o ./queue.hype").exits(2).says("the model itself");
    folder.hypec("export --to jani -o missing/queue.jani").exits(2).says("cannot write");
    folder.hypec("export --to sbml --until 1").exits(2).says("--until");
    folder.hypec("export --to jani --until -1").exits(2);
    assert_eq!(folder.read("queue.hype"), QUEUE);
}

/// With the same seed, the same events draw the same numbers, so the estimates differ only by rounding.
#[test]
fn the_lowered_form_checks_and_gives_the_same_estimates() {
    let models = [
        ("examples/dual_tank.hype", ""),
        ("examples/impatient_queue.hype", "--set policy=3"),
        ("examples/client_server.pepa", "--set scale=0.001"),
        ("examples/client_server.pepa", "--continuous request,log,think --set scale=0.001"),
        ("tests/cases/pepa/passive_weights.pepa", ""),
        ("tests/cases/nets/erlang_loss.hype", ""),
        ("tests/cases/nets/marking_weights.hype", ""),
        ("tests/cases/nets/moving_bound.hype", ""),
        ("tests/cases/nets/delays.hype", ""),
        ("tests/exchange/models/awkward.hype", ""),
    ];
    for (model, flags) in models {
        let (folder, model) = (Folder::new(), format!("{} {flags}", repository(model).display()));
        folder.hypec(&format!("export {model} --to hype -o lowered.hype")).exits(0);
        let run = |model: &str| folder.json(&format!("run {model} --until 20 --trajectories 50 --seed 1"));
        let (source, lowered) = (run(&model), run("lowered.hype"));
        // Without the net's invariants, a loop of immediate transitions may no longer be ruled out.
        let is_mild = |it: &Value| it["severity"] == "note" || it["code"] == "instant-loop";
        assert!(lowered["diagnostics"].as_array().unwrap().iter().all(is_mild), "{model}: {}", lowered["diagnostics"]);
        for section in ["measures", "final", "events"] {
            for (name, estimate) in source[section].as_object().unwrap() {
                let same = lowered[section].get(name).unwrap_or(&lowered["measures"][name]);
                let (expected, found) = (number(&estimate["mean"]), number(&same["mean"]));
                assert!(
                    (found - expected).abs() <= 1e-6 * (1.0 + expected.abs()),
                    "{model}: {name} is {found}, not {expected}"
                );
            }
        }
    }
}

#[test]
fn names_stay_text() {
    let folder = Folder::new();
    folder.write("a<b>&\"c\\.pepa", "P' = (if, 1.0).time; time = (not, 2.0).P'; P'[2]");
    let export = |target: &str| folder.shell(&format!("hypec export *.pepa --to {target}")).exits(0).stdout;
    let jani: Value = serde_json::from_str(&export("jani")).unwrap();
    assert_eq!(jani["name"], "a<b>&\"c\\");
    assert!(export("sbml").contains(r#"name="a&lt;b&gt;&amp;&quot;c\""#));
    folder.write("lowered.hype", export("hype"));
    assert_eq!(folder.json("solve lowered.hype")["states"], 3);
}

#[test]
fn a_net_is_drawn_with_every_arc() {
    let drawing = Folder::with_model(QUEUE).hypec("export --to dot").exits(0).stdout;
    let parts = [r#"label="Serve\nrate 2""#, r#"p0 -> t0 [label=" 3 ", arrowhead=odot]"#, "t0 -> p0", "p0 -> t1"];
    assert!(parts.iter().all(|part| drawing.contains(part)) && drawing.matches("->").count() == 3, "{drawing}");
}

#[test]
fn shells_and_man_know_the_commands() {
    let folder = Folder::new();
    let complete =
        r#"source ./script; COMP_WORDS=(hypec run --traj); COMP_CWORD=2; _hypec hypec --traj run; echo $COMPREPLY"#;
    folder.shell(&format!("hypec completions bash > script && bash -c '{complete}'")).exits(0).prints("--trajectories");
    for shell in ["zsh", "fish", "elvish", "powershell"] {
        folder.hypec(&format!("completions {shell}")).exits(0).prints("trajectories");
    }
    folder.hypec("man").exits(0).prints(".TH hypec 1").prints(r"hypec\-export(1)");
    folder.hypec("man --output man/man1").exits(0);
    assert!(folder.read("man/man1/hypec-run.1").contains(r"\-\-trajectories"));
}
