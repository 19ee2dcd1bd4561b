//! Tests of the server as an editor sees it.

mod client;
mod corpus;
mod grammars;
mod lifecycle;
mod names;
mod nets;
mod pepa;
mod typing;

use client::Client;
use lsp_server::ResponseError;
use serde_json::{Value, json};

const ROOM: &str = "\
use std::control;
/// How hard the heater works.
param half = 4, power = 2 * half;
var K = 20;
influence heat, loss -> K;
event on when K <= 18;
event off when K >= 22;
fn leak(u) = -0.2 * u;
subcomponent Heater = init:(heat, 0, const) + on:(heat, power, const) + off:(heat, 0, const);
subcomponent Wall(X) = init:(loss, 1, leak(X));
system Room = (Heater <init> Wall(K)) <*> init.Cycle(on, off);
measure duty = average(enabled(off));
";

impl Client {
    /// A client that takes snippets and counts in UTF-16, with `text` open as `main.hype`.
    fn editing(text: &str) -> Self {
        let mut client =
            Self::with(json!({ "textDocument": { "completion": { "completionItem": { "snippetSupport": true } } } }));
        client.open("main.hype", text);
        client
    }

    /// Asks about a place, with the extra parameters that any request needs.
    fn try_ask(&mut self, method: &str, name: &str, position: Value, new_name: &str) -> Result<Value, ResponseError> {
        let params = json!({
            "textDocument": { "uri": self.uri(name) },
            "position": position,
            "range": { "start": position, "end": position },
            "context": { "includeDeclaration": true, "diagnostics": [], "triggerKind": 1 },
            "options": { "tabSize": 2, "insertSpaces": true },
            "newName": new_name,
        });
        self.request(&format!("textDocument/{method}"), params)
    }

    fn ask(&mut self, method: &str, position: Value) -> Value {
        self.try_ask(method, "main.hype", position, "").unwrap()
    }

    fn codes(&mut self, name: &str) -> Vec<String> {
        strings(&self.diagnostics(name).into(), "code")
    }

    fn save(&self, name: &str, text: &str) {
        let path = self.folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }
}

/// The UTF-16 position at the end of `text`.
fn end_of(text: &str) -> Value {
    json!({ "line": text.matches('\n').count(), "character": text.rsplit('\n').next().unwrap().encode_utf16().count() })
}

/// The position at which `needle` first starts.
fn at(text: &str, needle: &str) -> Value {
    end_of(&text[..text.find(needle).unwrap()])
}

fn strings(list: &Value, key: &str) -> Vec<String> {
    list.as_array().into_iter().flatten().map(|item| item[key].as_str().unwrap().to_owned()).collect()
}

/// Applies text edits whose positions count UTF-16 units.
fn edited(text: &str, edits: &Value) -> String {
    let offset =
        |position: &Value| (0..=text.len()).find(|&at| text.get(..at).is_some_and(|it| end_of(it) == *position));
    let mut result = text.to_owned();
    for edit in edits.as_array().unwrap().iter().rev() {
        let range = offset(&edit["range"]["start"]).unwrap()..offset(&edit["range"]["end"]).unwrap();
        result.replace_range(range, edit["newText"].as_str().unwrap());
    }
    result
}
