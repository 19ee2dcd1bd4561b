//! Times the server from an edit to its diagnostics, as an editor sees it: `cargo bench -p hypec-lsp`.

#[path = "../tests/protocol/client.rs"]
#[expect(dead_code, reason = "the tests use the rest")]
mod client;

use std::time::Instant;

use client::{Client, range};
use serde_json::json;

/// Odd, so that one of the times is the median.
const EDITS: usize = 41;

fn main() {
    measure("orbiter", include_str!("../../../examples/orbiter.hype"));
    measure("rooms", &rooms(1250));
}

/// A model of eight lines to a room, written out with no loop.
fn rooms(count: usize) -> String {
    let room = |i: usize| {
        format!(
            "param power{i} = 8 + {i} / 1000;
var K{i} = 20;
influence heat{i}, loss{i} -> K{i};
event on{i} when K{i} <= 18;
event off{i} when K{i} >= 22;
subcomponent Heater{i} = init:(heat{i}, 0, const) + on{i}:(heat{i}, power{i}, const) + off{i}:(heat{i}, 0, const);
subcomponent Wall{i} = init:(loss{i}, -0.2, linear(K{i}));
controller Thermostat{i} = on{i}.off{i}.Thermostat{i};
"
        )
    };
    let flows: Vec<_> = (0..count).map(|i| format!("Heater{i} <*> Wall{i}")).collect();
    let controllers: Vec<_> = (0..count).map(|i| format!("Thermostat{i}")).collect();
    let rooms: String = (0..count).map(room).collect();
    format!("{rooms}system House = {} <*> init.({});\n", flows.join(" <*> "), controllers.join(" || "))
}

fn measure(name: &str, text: &str) {
    let mut client = Client::with(json!({}));
    // Each edit leaves the model valid, so that it is lowered in full.
    client.open("main.hype", &format!("measure edited = final(0);\n{text}"));
    assert_eq!(client.diagnostics("main.hype"), [json!(null); 0]);
    let time_edit = |edit: usize| {
        let start = Instant::now();
        client.edit("main.hype", range(0, 23, 24), &(edit % 10).to_string());
        client.receive();
        start.elapsed().as_secs_f64() * 1e3
    };
    let mut times: Vec<f64> = (0..EDITS).map(time_edit).collect();
    assert!(client.diagnostics("main.hype").is_empty() && client.log.is_empty());
    times.sort_by(f64::total_cmp);
    let (lines, median, slowest) = (text.lines().count(), times[EDITS / 2], times[EDITS - 1]);
    println!("{name:8} {lines:6} lines: median {median:6.2} ms, slowest {slowest:6.2} ms");
}
