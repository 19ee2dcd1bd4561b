//! Bounds, noise, tables and nets.

use serde_json::Value;

use crate::client::Client;
use crate::{at, edited, end_of, strings};

const APPROACH: &str = "\
param wind = 0.3;
net Approach {
  /// Aircraft on their way down.
  place Flying(height, speed) capacity 5 { drift height: speed; noise speed: wind; }
  place Free = 1, Landed;
  fluid Spare, Fuel = 3 in [0, 9];
  transition Enter rate 1 { need Free; give Flying(100, -5); drain Fuel; fill Spare; }
  transition Land when h <= 0 { take Flying(h, s); give Landed; }
}
measure highest_total = highest(total(Flying(y, v), y));
";

const NOISY: &str = "\
use std::flows;
var y = 1, x = 0 in [0, 1];
wiener W;
table price = \"price.csv\" step;
influence pull -> x;
influence shake -> x by W;
system S = Flow(pull, price(y)) <*> Flow(shake, 1) <*> init.0;
";

#[test]
fn hover_tells_arcs_bounds_and_noise() {
    for (text, needle, parts) in [
        (APPROACH, "Flying(100", &["place `Flying`", "on their way down", "`give` in `Enter`", "`take` in `Land`"][..]),
        (APPROACH, "Fuel;", &["fluid Fuel = 3 in [0, 9];", "`drain` in `Enter`"]),
        (APPROACH, "h <= 0", &["field `h`"]),
        (APPROACH, "total(F", &["over the tokens"]),
        (NOISY, "x by", &["var x = 0 in [0, 1];", "dx = pull dt + shake dW"]),
        (NOISY, "price(y)", &["table `price`", "price.csv"]),
    ] {
        let shown = Client::editing(text).ask("hover", at(text, needle))["contents"]["value"].take();
        assert!(parts.iter().all(|part| shown.as_str().is_some_and(|it| it.contains(part))), "{needle}: {shown}");
    }
}

#[test]
fn the_outline_nests_a_net() {
    let outline = Client::editing(APPROACH).ask("documentSymbol", end_of(""));
    assert_eq!(strings(&outline, "name"), ["wind", "Approach", "highest_total"]);
    assert_eq!(strings(&outline[1]["children"], "name").join(" "), "Flying Free Landed Spare Fuel Enter Land");
    let outline = Client::editing(NOISY).ask("documentSymbol", end_of(""));
    assert_eq!(strings(&outline, "detail").join(" "), "var var wiener table influence influence system");
}

#[test]
fn a_rename_follows_places_fields_and_wiener_processes() {
    for (text, needle, name, expected) in [
        (APPROACH, "Flying(h, s)", "Aloft", APPROACH.replace("Flying", "Aloft")),
        (APPROACH, "h <= 0", "y", APPROACH.replace("h <= 0", "y <= 0").replace("(h, s)", "(y, s)")),
        (APPROACH, "speed;", "v", APPROACH.replace("speed", "v")),
        (NOISY, "W;", "B", NOISY.replace('W', "B")),
    ] {
        let mut client = Client::editing(text);
        let changes = client.try_ask("rename", "main.hype", at(text, needle), name).unwrap()["changes"].take();
        assert_eq!(edited(text, &changes[client.uri("main.hype")]), expected);
    }
    let refusal = Client::editing(APPROACH).try_ask("rename", "main.hype", at(APPROACH, "h <= 0"), "s").unwrap_err();
    assert!(refusal.message.contains("already has a meaning"), "{refusal:?}");
}

/// The labels that are offered at the `|` of `typed`, which stands before `anchor`.
fn offers(text: &str, anchor: &str, typed: &str) -> Vec<String> {
    let marked = text.replacen(anchor, &format!("{typed}\n{anchor}"), 1);
    strings(&Client::editing(&marked.replace('|', "")).ask("completion", at(&marked, "|")), "label")
}

#[test]
fn completion_goes_by_block() {
    let in_net = |typed| offers(APPROACH, "transition Land", typed);
    for (typed, all) in [
        ("transition T { | }", "take give need unless fill drain let for"),
        ("transition T { for i in 0..2 { | } }", "take give need unless fill drain let for"),
        ("transition T { take | }", "Flying Free Landed Spare Fuel"),
        ("transition T { fill | }", "Spare Fuel"),
        ("transition T { take Flying(| }", ""),
        ("transition T { give Free | }", "if"),
        ("transition T |", "when rate after weight"),
        ("place P(a, b) { | }", "drift noise"),
        ("place P(a, b) { noise | }", "a b"),
        ("place P(a) |", "capacity"),
    ] {
        assert_eq!(in_net(typed).join(" "), all, "at `{typed}`");
    }
    for (labels, some, none) in [
        (in_net("|"), "place fluid transition for", "param event take"),
        (in_net("transition T when | { take Flying(a, b); }"), "a b Free Fuel wind", "h height Enter"),
        (in_net("transition T { let u = 1; give Flying(|); }"), "u normal wind", "h average"),
        (in_net("transition T { take Fuel: | }"), "Fuel wind", "Enter"),
        (in_net("place P(a, b) { drift a: | }"), "a b wind", "height normal"),
        (offers(APPROACH, "measure", "|"), "net wiener table", "place take"),
        (offers(APPROACH, "measure", "measure m = count(|"), "Enter Land", "Free"),
        (offers(APPROACH, "measure", "measure m = final(total(Flying(a, b), |"), "a b wind", "h"),
        (offers(NOISY, "system", "influence g -> x |"), "by", "in"),
        (offers(NOISY, "system", "influence g -> x by |"), "W", "x"),
        (offers(NOISY, "system", "var z = 0 in [0, |"), "inf y price", "W"),
    ] {
        let is_offered = |label: &str| labels.iter().any(|offered| offered == label);
        assert!(some.split(' ').all(is_offered) && !none.split(' ').any(is_offered), "{some}: {labels:?}");
    }
}

#[test]
fn semantic_tokens_tell_an_arc_from_its_namesake() {
    let mut client = Client::editing("net N { place take(x); transition T { take take(x); } }");
    let types = client.capabilities["semanticTokensProvider"]["legend"]["tokenTypes"].clone();
    let data: Vec<usize> =
        serde_json::from_value(client.ask("semanticTokens/full", end_of(""))["data"].take()).unwrap();
    let kinds: Vec<_> = data.chunks(5).filter_map(|token| Value::as_str(&types[token[3]])).collect();
    assert_eq!(
        kinds.join(" "),
        "keyword namespace keyword variable parameter keyword event keyword variable parameter"
    );
}
