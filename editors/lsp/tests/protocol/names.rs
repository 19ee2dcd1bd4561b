//! Hover, navigation, renaming, the outline and semantic tokens.

use serde_json::{Value, json};

use crate::client::{Client, range};
use crate::{ROOM, at, edited, end_of, strings};

#[test]
fn hover_tells_kind_documentation_value_and_equation() {
    let mut client = Client::editing(ROOM);
    for (needle, parts) in [
        (
            "power, const",
            &["parameter `power`", "param power = 2 * half;", "How hard the heater works.", "`power = 8`"][..],
        ),
        (
            "K <= 18",
            &["variable `K`", "dK/dt = heat + loss", "`power` × `const` after `on`", "- `loss`: `1` × `leak(X)`"],
        ),
        ("Cycle", &["controller `Cycle`", "in turn"]),
        ("X))", &["argument `X`"]),
        ("average", &["average(e)", "window"]),
        ("init", &["time 0"]),
    ] {
        let shown = client.ask("hover", at(ROOM, needle))["contents"]["value"].take();
        assert!(parts.iter().all(|part| shown.as_str().unwrap().contains(part)), "{shown}");
    }
    assert_eq!(client.ask("hover", at(ROOM, "works")), Value::Null);
}

#[test]
fn a_definition_in_the_library_can_be_opened() {
    let mut client = Client::editing(ROOM);
    let found = client.ask("definition", at(ROOM, "Cycle"));
    let text = std::fs::read_to_string(found["uri"].as_str().unwrap().strip_prefix("file://").unwrap()).unwrap();
    assert_eq!(found["range"]["start"], at(&text, "Cycle(a, b) ="));
    assert_eq!(client.ask("definition", at(ROOM, "control"))["uri"], found["uri"]);
}

#[test]
fn names_work_in_a_declaration_with_a_syntax_error() {
    let text = format!("{ROOM}event broken when (power > ;");
    let mut client = Client::editing(&text);
    assert_eq!(client.ask("definition", at(&text, "power > "))["range"], range(2, 16, 21));
    let uses = client.ask("documentHighlight", at(&text, "power"));
    assert_eq!(
        uses,
        json!([{ "range": range(2, 16, 21) }, { "range": range(8, 56, 61) }, { "range": range(12, 19, 24) }])
    );
}

#[test]
fn references_and_renaming_reach_open_and_closed_users_of_a_file() {
    let (main, part) = ("use \"parts/k.hype\";\nparam a = λ + λ;\nfn f(λ) = λ;", "param λ = 1;");
    let closed = "use \"../parts/k.hype\"; param b = λ;";
    let mut client = Client::editing(main);
    client.save("parts/k.hype", part);
    client.save("more/closed.hype", closed);
    client.save("stranger.hype", "param λ = 2; // \"");

    let found = client.ask("definition", at(main, "λ"));
    assert_eq!(found, json!({ "uri": client.uri("parts/k.hype"), "range": range(0, 6, 7) }));
    assert_eq!(client.ask("definition", at(main, "parts"))["uri"], found["uri"]);
    let files = ["main.hype", "main.hype", "more/closed.hype", "parts/k.hype"].map(|name| client.uri(name));
    assert_eq!(strings(&client.ask("references", at(main, "λ")), "uri"), files);

    assert_eq!(client.ask("prepareRename", at(main, "λ")), range(1, 10, 11));
    let changes = client.try_ask("rename", "main.hype", at(main, "λ"), "rate").unwrap()["changes"].take();
    assert_eq!(changes.as_object().unwrap().len(), 3);
    assert_eq!(edited(main, &changes[&files[0]]), main.replace("λ + λ", "rate + rate"));
    assert_eq!(edited(closed, &changes[&files[2]]), closed.replace('λ', "rate"));
    assert_eq!(edited(part, &changes[&files[3]]), "param rate = 1;");
    let refusal = client.try_ask("rename", "main.hype", at(main, "λ"), "b").unwrap_err();
    assert!(refusal.message.contains("closed.hype:1"), "{refusal:?}");
}

#[test]
fn a_rename_that_would_change_a_meaning_is_refused() {
    let mut client = Client::editing(ROOM);
    for (needle, name, reason) in [
        ("power", "two words", "cannot be a name"),
        ("power", "if", "cannot be a name"),
        ("on when", "init", "cannot be a name"),
        ("power", "K", "already has a meaning"),
        ("power", "const", "already has a meaning"),
        ("loss", "X", "already has a meaning"),
        ("X)", "loss", "already has a meaning"),
        ("Cycle", "Loop", "standard library"),
        ("average", "mean", "not a name that you declared"),
    ] {
        let refusal = client.try_ask("rename", "main.hype", at(ROOM, needle), name).unwrap_err();
        assert!(refusal.message.contains(reason), "{needle} to {name}: {refusal:?}");
    }
    for (needle, name) in [("power", "X"), ("X)", "heat")] {
        assert!(client.try_ask("rename", "main.hype", at(ROOM, needle), name).is_ok(), "{needle} to {name}");
    }
}

#[test]
fn the_outline_nests_loops_and_keeps_broken_declarations() {
    let mut client = Client::editing("param N = 2, M = 3;\nfor i in 0..N {\n  var x[i] = 0;\n}\nevent e when (;");
    let outline = client.ask("documentSymbol", end_of(""));
    assert_eq!(strings(&outline, "name"), ["N", "M", "i in 0..N", "e"]);
    let inner = &outline[2]["children"][0];
    assert_eq!(
        (&inner["name"], &inner["selectionRange"], &inner["range"]),
        (&json!("x[i]"), &range(2, 6, 10), &range(2, 6, 14))
    );
}

#[test]
fn semantic_tokens_tell_a_keyword_from_its_namesake() {
    let mut client = Client::editing("param rate = 1;\n/* 😀 */ event λ rate sin(rate);");
    let legend = client.capabilities["semanticTokensProvider"]["legend"].clone();
    let data: Vec<usize> =
        serde_json::from_value(client.ask("semanticTokens/full", end_of(""))["data"].take()).unwrap();
    let describe = |token: &[usize]| {
        let modifiers = (0..3).filter(|bit| token[4] >> bit & 1 == 1).map(|bit| &legend["tokenModifiers"][bit]);
        let words = [&legend["tokenTypes"][token[3]]].into_iter().chain(modifiers).map(|word| word.as_str().unwrap());
        format!("{:?} {}", &token[..3], words.collect::<Vec<_>>().join(" "))
    };
    assert_eq!(
        data.chunks(5).map(describe).collect::<Vec<_>>(),
        [
            "[0, 0, 5] keyword",
            "[0, 6, 4] variable declaration readonly",
            "[1, 9, 5] keyword",
            "[0, 6, 1] event declaration",
            "[0, 2, 4] keyword",
            "[0, 5, 3] function defaultLibrary",
            "[0, 4, 4] variable readonly",
        ]
    );
}
