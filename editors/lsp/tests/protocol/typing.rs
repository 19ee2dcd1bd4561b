//! Diagnostics, quick fixes, completion and formatting as the text changes.

use serde_json::{Value, json};

use crate::client::{Client, range};
use crate::{ROOM, at, edited, end_of, strings};

#[test]
fn a_quick_fix_clears_its_diagnostic() {
    for (right, wrong, code) in [("K <= 18", "k <= 18", "unknown-name"), ("= 20;", "= 20", "syntax")] {
        let text = ROOM.replace(right, wrong);
        let mut client = Client::editing(&text);
        assert_eq!(client.codes("main.hype"), [code]);
        assert_eq!(client.ask("codeAction", end_of("")), json!([]));
        let edits = client.ask("codeAction", at(&text, wrong))[0]["edit"]["changes"][client.uri("main.hype")].take();
        assert_eq!(edited(&text, &edits), ROOM);
        client.edit("main.hype", edits[0]["range"].clone(), edits[0]["newText"].as_str().unwrap());
        assert_eq!(client.codes("main.hype"), [""; 0]);
    }
}

#[test]
fn lints_come_at_once_for_a_small_model_and_unasked_for_a_large_one() {
    let looping = ROOM.replace("K <= 18", "K <= 22");
    assert_eq!(Client::editing(&looping).codes("main.hype"), ["instant-loop"]);

    let mut client = Client::editing(&(looping + &"// padding\n".repeat(10_000)));
    while client.diagnostics("main.hype").is_empty() {
        client.receive();
    }
    assert_eq!(client.codes("main.hype"), ["instant-loop"]);
}

#[test]
fn a_conflict_shows_both_places() {
    let mut client = Client::editing(&format!("{ROOM}param K = 1;"));
    let found = client.diagnostics("main.hype").remove(0);
    assert_eq!((&found["code"], &found["range"]), (&json!("duplicate-name"), &range(12, 6, 7)));
    assert_eq!(found["relatedInformation"][0]["location"]["range"], range(3, 4, 5));
}

#[test]
fn positions_are_right_in_both_encodings_after_any_line_end() {
    // `/* 😀 */ param λ = ` is 19 units of UTF-16 and 22 bytes.
    for (encoding, column) in [("utf-16", 19), ("utf-8", 22)] {
        for end in ["\n", "\r\n", "\r"] {
            let mut client = Client::with(json!({ "general": { "positionEncodings": [encoding] } }));
            assert_eq!(client.capabilities["positionEncoding"], encoding);
            client.open("main.hype", &["// 😀", "param one = 1;", "/* 😀 */ param λ = oops;", ""].join(end));
            assert_eq!(client.diagnostics("main.hype")[0]["range"], range(2, column, column + 4));
            client.edit("main.hype", range(2, column, column + 4), "one");
            assert_eq!(client.codes("main.hype"), [""; 0]);
            let found = client.ask("definition", json!({ "line": 2, "character": column }));
            assert_eq!(found["range"], range(1, 6, 9));
        }
    }
}

#[test]
fn a_file_is_checked_again_when_one_that_it_uses_changes() {
    let part = "my parts/λ.hype";
    let mut client = Client::editing(&format!("use \"{part}\"; param b = a;"));
    assert_eq!(client.diagnostics("main.hype").len(), 1, "the part does not exist yet");

    client.save(part, "param a = 1;");
    assert_eq!(client.codes("main.hype"), [""; 0]);

    client.open(part, "param renamed = 1;");
    assert_eq!(client.codes("main.hype"), ["unknown-name"], "the unsaved buffer counts");
    client.edit(part, range(0, 6, 13), "a");
    assert_eq!(client.codes("main.hype"), [""; 0]);

    client.save(part, "param a = ;");
    client.notify("textDocument/didClose", json!({ "textDocument": { "uri": client.uri(part) } }));
    assert_eq!(client.codes(part), ["syntax"], "the disk counts again");
    client.notify("textDocument/didClose", json!({ "textDocument": { "uri": client.uri("main.hype") } }));
    assert_eq!(client.codes(part), [""; 0]);
}

fn offers(client: &mut Client, typed: &str) -> Value {
    let text = format!("{ROOM}{typed}");
    client.edit("main.hype", Value::Null, &format!("{text}\nhorizon 1;"));
    client.ask("completion", end_of(&text))
}

#[test]
fn completion_goes_by_kind() {
    let mut client = Client::editing("");
    for (typed, all) in [
        ("component C = Heater <", "on off init"),
        ("component C = Heater <init, o", "on off init"),
        ("subcomponent S(i) = on:(", "i heat loss"),
        ("influence j -> ", "K"),
        ("event e rate 1 do K' = 0, ", "K let"),
        ("event e ", "when rate after anytime"),
        ("event e rate 1 w", "when do"),
        ("measure m = count(", "on off init"),
        ("use ", "std::flows std::control"),
        ("use std::", "flows control"),
        ("param ", ""),
        ("param p = 1.", ""),
        ("// a comment <", ""),
    ] {
        assert_eq!(strings(&offers(&mut client, typed), "label").join(" "), all, "after `{typed}`");
    }
    for (typed, some, none) in [
        ("event e when K < ", "K power leak sin", "on heat Heater average u X"),
        ("event e after ", "uniform", "count"),
        ("measure m = 1 + ", "average K", "uniform"),
        ("subcomponent S(Y) = on:(heat, 1, ", "Y K const", "heat off"),
        ("controller C = on.", "off Cycle all", "K heat"),
        ("system T = Heater <init> all(i in 0..2, Cycle(", "i on heat K", "Heater"),
        ("for n in 0..2 { param p[n] = ", "n half", "on"),
        ("", "param subcomponent", "K"),
    ] {
        let labels = strings(&offers(&mut client, typed), "label");
        let is_offered = |label: &str| labels.iter().any(|offered| offered == label);
        assert!(some.split(' ').all(is_offered) && !none.split(' ').any(is_offered), "after `{typed}`: {labels:?}");
    }
}

#[test]
fn snippets_go_only_to_editors_that_take_them() {
    let cycle = |client: &mut Client| {
        offers(client, "controller C = ").as_array().unwrap().iter().find(|it| it["label"] == "Cycle").unwrap().clone()
    };
    assert_eq!(cycle(&mut Client::editing(""))["insertText"], "Cycle(${1:a}, ${2:b})");
    let mut plain = Client::with(json!({}));
    plain.open("main.hype", "");
    assert_eq!(cycle(&mut plain)["insertText"], Value::Null);
}

#[test]
fn formatting_leaves_a_broken_file_alone() {
    let text = "param λ=1 ; // 😀";
    let mut client = Client::editing(text);
    assert_eq!(edited(text, &client.ask("formatting", end_of(""))), "param λ = 1; // 😀\n");
    client.edit("main.hype", Value::Null, ROOM);
    assert_eq!(client.ask("formatting", end_of("")), json!([]));
    client.edit("main.hype", Value::Null, "param λ=1");
    assert_eq!(client.ask("formatting", end_of("")), Value::Null);
}
