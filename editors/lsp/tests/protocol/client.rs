//! A small editor that talks to a server over pipes, with a folder of its own.

use std::collections::HashMap;
use std::io::{BufReader, PipeReader, PipeWriter, Write, pipe};
use std::thread::JoinHandle;

use lsp_server::{Message, ResponseError};
use serde_json::{Value, json};
use tempfile::TempDir;

pub struct Client {
    pub folder: TempDir,
    pub capabilities: Value,
    pub server: JoinHandle<bool>,
    /// What the server has logged and asked for.
    pub log: Vec<Value>,
    diagnostics: HashMap<String, Value>,
    to_server: PipeWriter,
    from_server: BufReader<PipeReader>,
    counter: i32,
}

impl Client {
    pub fn with(capabilities: Value) -> Self {
        let folder = tempfile::Builder::new().prefix("hypec").tempdir_in(std::env::temp_dir().canonicalize().unwrap());
        let folder = folder.unwrap();
        let ((input, to_server), (from_server, output)) = (pipe().unwrap(), pipe().unwrap());
        let cache = folder.path().join(".cache");
        let mut client = Self {
            folder,
            capabilities: Value::Null,
            server: std::thread::spawn(|| hypec_lsp::serve(input, output, cache).unwrap()),
            log: Vec::new(),
            diagnostics: HashMap::new(),
            to_server,
            from_server: BufReader::new(from_server),
            counter: 0,
        };
        let params = json!({ "capabilities": capabilities, "rootUri": client.uri("") });
        client.capabilities = client.request("initialize", params).unwrap()["capabilities"].take();
        client.notify("initialized", json!({}));
        client
    }

    pub fn uri(&self, name: &str) -> String {
        format!("file://{}/{}", self.folder.path().display(), name.replace(' ', "%20").replace('λ', "%CE%BB"))
    }

    pub fn send(&mut self, body: &[u8]) {
        self.to_server
            .write_all(&[format!("Content-Length: {}\r\n\r\n", body.len()).as_bytes(), body].concat())
            .unwrap();
    }

    pub fn notify(&mut self, method: &str, params: Value) {
        self.send(json!({ "jsonrpc": "2.0", "method": method, "params": params }).to_string().as_bytes());
    }

    pub fn request(&mut self, method: &str, params: Value) -> Result<Value, ResponseError> {
        self.counter += 1;
        self.send(
            json!({ "jsonrpc": "2.0", "id": self.counter, "method": method, "params": params }).to_string().as_bytes(),
        );
        loop {
            if let Some(Message::Response(response)) = self.receive() {
                assert_eq!(response.id, self.counter.into());
                return response.response_result;
            }
        }
    }

    /// Reads one message, and gives it back unless it has been filed.
    pub fn receive(&mut self) -> Option<Message> {
        match Message::read(&mut self.from_server).unwrap().expect("the server has gone") {
            Message::Notification(mut it) if it.method == "textDocument/publishDiagnostics" => {
                self.diagnostics.insert(it.params["uri"].as_str()?.to_owned(), it.params["diagnostics"].take());
            }
            Message::Notification(it) => self.log.push(it.params),
            Message::Request(it) => self.log.push(it.params),
            response => return Some(response),
        }
        None
    }

    pub fn open(&mut self, name: &str, text: &str) {
        let document = json!({ "uri": self.uri(name), "languageId": "hype", "version": 0, "text": text });
        self.notify("textDocument/didOpen", json!({ "textDocument": document }));
    }

    /// Replaces a range, or with `null` all the text.
    pub fn edit(&mut self, name: &str, range: Value, text: &str) {
        self.counter += 1;
        let document = json!({ "uri": self.uri(name), "version": self.counter });
        let changes = json!([{ "range": range, "text": text }]);
        self.notify("textDocument/didChange", json!({ "textDocument": document, "contentChanges": changes }));
    }

    /// What the editor shows for a file once the server has caught up, which it does before any answer.
    pub fn diagnostics(&mut self, name: &str) -> Vec<Value> {
        self.request("$/nothing", Value::Null).unwrap_err();
        self.diagnostics.get(&self.uri(name)).and_then(Value::as_array).cloned().unwrap_or_default()
    }
}

pub fn range(line: u32, start: u32, end: u32) -> Value {
    json!({ "start": { "line": line, "character": start }, "end": { "line": line, "character": end } })
}
