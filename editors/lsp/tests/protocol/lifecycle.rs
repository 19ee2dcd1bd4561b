//! Starting, stopping, and messages that make no sense.

use lsp_server::ErrorCode;
use serde_json::{Value, json};

use crate::client::{Client, range};
use crate::{ROOM, at};

#[test]
fn exit_is_clean_only_after_shutdown() {
    for shuts_down in [true, false] {
        let mut client = Client::editing(ROOM);
        if shuts_down {
            assert_eq!(client.request("shutdown", Value::Null).unwrap(), Value::Null);
            let late = client.try_ask("hover", "main.hype", at(ROOM, "K"), "");
            assert_eq!(late.unwrap_err().code, ErrorCode::InvalidRequest as i32);
        }
        client.notify("exit", Value::Null);
        assert_eq!(client.server.join().unwrap(), shuts_down);
    }
}

#[test]
fn an_editor_that_can_watch_files_is_asked_to() {
    let mut client = Client::with(json!({ "workspace": { "didChangeWatchedFiles": { "dynamicRegistration": true } } }));
    client.save("part.hype", "param a = 1;");
    client.open("main.hype", "use \"part.hype\"; param b = a;");
    assert_eq!(client.codes("main.hype"), [""; 0]);
    assert_eq!(client.log[0]["registrations"][0]["method"], "workspace/didChangeWatchedFiles");

    client.save("part.hype", "param c = 1;");
    client.notify(
        "workspace/didChangeWatchedFiles",
        json!({ "changes": [{ "uri": client.uri("part.hype"), "type": 2 }] }),
    );
    assert!(client.receive().is_none(), "diagnostics come unasked");
    assert_eq!(client.codes("main.hype"), ["unknown-name"]);
}

#[test]
fn nonsense_gets_an_error_and_the_server_goes_on() {
    let mut client = Client::editing(ROOM);
    client.send(b"{ not json \xFF");
    client.notify("textDocument/didChange", json!({ "textDocument": 7 }));
    client.edit("never-opened.hype", range(0, 0, 1), "x");
    assert_eq!(client.request("textDocument/hover", json!([])).unwrap_err().code, ErrorCode::InvalidParams as i32);
    assert_eq!(client.request("no/such", Value::Null).unwrap_err().code, ErrorCode::MethodNotFound as i32);
    assert_eq!(client.log.len(), 2);
    assert_eq!(client.try_ask("hover", "never-opened.hype", at(ROOM, "K"), "").unwrap(), Value::Null);
    assert_eq!(client.ask("hover", json!({ "line": u32::MAX, "character": u32::MAX })), Value::Null);

    client.edit("main.hype", range(999, 9, 2), "use \".\";");
    assert_eq!(client.diagnostics("main.hype")[0]["range"], range(12, 4, 7), "a folder is no model");
}

#[test]
fn half_an_emoji_keeps_positions_right() {
    let mut client = Client::editing("");
    let document = json!({ "uri": client.uri("main.hype"), "version": 1 });
    let params = json!({ "textDocument": document, "contentChanges": [{ "text": "/* HALF */ param a = b;" }] });
    let message = json!({ "jsonrpc": "2.0", "method": "textDocument/didChange", "params": params }).to_string();
    client.send(message.replace("HALF", r"\ud83d\ud83d\ude00").as_bytes());
    assert_eq!(client.diagnostics("main.hype")[0]["range"], range(0, 20, 21));
}

#[test]
fn a_buffer_needs_no_file() {
    let mut client = Client::with(json!({}));
    let document = json!({ "uri": "untitled:Untitled-1", "languageId": "hype", "version": 0, "text": ROOM });
    client.notify("textDocument/didOpen", json!({ "textDocument": document }));
    let params =
        json!({ "textDocument": document, "position": at(ROOM, "half;"), "context": { "includeDeclaration": false } });
    let found = client.request("textDocument/references", params).unwrap();
    assert_eq!(found, json!([{ "uri": "untitled:Untitled-1", "range": range(2, 28, 32) }]));
}
