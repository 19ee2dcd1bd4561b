//! The server on a `.pepa` file.

use serde_json::{Value, json};

use crate::client::{Client, range};
use crate::{at, edited, end_of, strings};

const FILE: &str = "shop.pepa";

/// `fail` is both a rate and an action.
const SHOP: &str = "\
// Breakdowns a day.
fail = 2 / 4;
Up = (fail, fail).Up';
Up' = (repair, infty).Up;
Fitter = (repair, 2.0).Fitter;
Up[3] <repair> Fitter
";

fn editing(text: &str) -> Client {
    let mut client = Client::with(json!({}));
    client.open(FILE, text);
    client
}

fn ask(client: &mut Client, method: &str, position: Value) -> Value {
    client.try_ask(method, FILE, position, "").unwrap()
}

#[test]
fn a_slip_has_a_quick_fix() {
    let text = SHOP.replace(").Fitter", ").Fiter");
    let mut client = editing(&text);
    assert_eq!(client.codes(FILE), ["unknown-name"]);
    let fixes = ask(&mut client, "codeAction", at(&text, "Fiter"));
    assert_eq!(edited(&text, &fixes[0]["edit"]["changes"][client.uri(FILE)]), SHOP);
}

#[test]
fn hover_and_definition_tell_a_rate_from_its_namesake_action() {
    let mut client = editing(SHOP);
    for (needle, parts) in [
        ("fail)", &["rate `fail`", "Breakdowns a day.", "`fail = 0.5`"][..]),
        ("fail,", &["action `fail`", "`Up`"]),
        ("repair>", &["action `repair`", "`Up'`, `Fitter`"]),
        ("Up';", &["process `Up'`", "```pepa\nUp' = (repair, infty).Up;"]),
        ("infty", &["Passive"]),
    ] {
        let shown = ask(&mut client, "hover", at(SHOP, needle))["contents"]["value"].take();
        assert!(parts.iter().all(|part| shown.as_str().unwrap().contains(part)), "{shown}");
    }
    assert_eq!(ask(&mut client, "definition", at(SHOP, "fail)"))["range"], range(1, 0, 4));
    assert_eq!(strings(&ask(&mut client, "documentSymbol", end_of("")), "name"), ["fail", "Up", "Up'", "Fitter"]);
}

#[test]
fn renaming_keeps_to_one_namespace() {
    let mut client = editing(SHOP);
    let mut rename = |needle, name| {
        let changes = client.try_ask("rename", FILE, at(SHOP, needle), name).ok()?["changes"].take();
        Some(edited(SHOP, &changes[client.uri(FILE)]))
    };
    assert_eq!(rename("fail,", "break"), Some(SHOP.replace("(fail,", "(break,")));
    assert_eq!(rename("Up';", "Down"), Some(SHOP.replace("Up'", "Down")));
    for (needle, name) in [("fail,", "repair"), ("fail,", "tau"), ("fail)", "infty"), ("Up';", "down"), ("Up';", "A B")]
    {
        assert_eq!(rename(needle, name), None, "{name}");
    }
}

#[test]
fn completion_goes_by_place() {
    let mut client = editing(SHOP);
    for (needle, expected) in [
        ("repair>", &["fail", "repair"][..]),
        ("2.0", &["fail", "infty"]),
        ("3]", &["fail", "infty"]),
        ("Up';", &["Up", "Up'", "Fitter"]),
        ("a day", &[]),
    ] {
        assert_eq!(strings(&ask(&mut client, "completion", at(SHOP, needle)), "label"), expected, "{needle}");
    }
}

#[test]
fn formatting_is_that_of_pepa() {
    let text = SHOP.replace(", ", ",");
    assert_eq!(edited(&text, &ask(&mut editing(&text), "formatting", end_of(""))), SHOP);
}

#[test]
fn every_prefix_of_a_model_is_served() {
    let mut client = editing("");
    for end in 1..SHOP.len() {
        let place = end_of(&SHOP[..end - 1]);
        client.edit(FILE, json!({ "start": place, "end": place }), &SHOP[end - 1..end]);
        for method in ["hover", "completion", "documentSymbol", "semanticTokens/full", "references", "formatting"] {
            assert!(client.try_ask(method, FILE, end_of(&SHOP[..end]), "").is_ok(), "{method} at {end}");
        }
    }
    assert_eq!(client.codes(FILE), [""; 0]);
}
