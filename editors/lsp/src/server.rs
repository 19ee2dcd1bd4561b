//! The conversation with the editor: its start and end, and which module answers each message.

use std::io::{self, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::Duration;

use hypec_syntax::{FileId, Language, Span};
use lsp_server::{ErrorCode, Message, Notification, Request, RequestId, Response};
use lsp_types::notification::{self as notice, Notification as _};
use lsp_types::request::{self, Request as _};
use lsp_types::*;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::diagnostics::{self, Publisher};
use crate::position::{Encoding, Positions};
use crate::transport::Incoming;
use crate::workspace::Workspace;
use crate::{completion, hover, navigation, outline, rename, semantic_tokens, uri};

/// The lints double the time of a check, so those of a model above about 1,000 lines wait for a pause in typing.
const LINTED_AT_ONCE_BYTES: usize = 50_000;
const PAUSE: Duration = Duration::from_millis(400);

type Answer = Result<Value, (ErrorCode, String)>;

struct Server<W> {
    output: W,
    workspace: Workspace,
    publisher: Publisher,
    editor: ClientCapabilities,
    phase: Phase,
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Starting,
    Serving,
    ShutDown,
}

pub fn run(incoming: &Receiver<Incoming>, output: impl Write, cache: PathBuf) -> io::Result<bool> {
    let mut server = Server {
        output: io::BufWriter::new(output),
        workspace: Workspace::new(Encoding::Utf16, Vec::new(), cache),
        publisher: Publisher::default(),
        editor: ClientCapabilities::default(),
        phase: Phase::Starting,
    };
    'conversation: loop {
        let patience = if server.workspace.awaits_lints() { PAUSE } else { Duration::MAX };
        let first = match incoming.recv_timeout(patience) {
            Ok(message) => message,
            Err(RecvTimeoutError::Timeout) => {
                server.catch_up(usize::MAX)?;
                continue;
            }
            Err(RecvTimeoutError::Disconnected) => break,
        };
        // Keystrokes that came in during the last check are applied together, and checked once.
        for message in std::iter::once(first).chain(incoming.try_iter()) {
            match message {
                Ok(Message::Notification(exit)) if exit.method == notice::Exit::METHOD => break 'conversation,
                Ok(Message::Notification(notification)) => server.take_note(notification)?,
                Ok(Message::Request(request)) => server.answer(request)?,
                Ok(Message::Response(_)) => {}
                Err(error) => server.log(format!("ignored a malformed message: {error}"))?,
            }
        }
        server.catch_up(LINTED_AT_ONCE_BYTES)?;
    }
    Ok(server.phase == Phase::ShutDown)
}

impl<W: Write> Server<W> {
    fn notify<N: notice::Notification>(&mut self, params: N::Params) -> io::Result<()> {
        Message::from(Notification::new(N::METHOD.to_owned(), params)).write(&mut self.output)
    }

    fn log(&mut self, message: String) -> io::Result<()> {
        self.notify::<notice::LogMessage>(LogMessageParams { typ: MessageType::ERROR, message })
    }

    /// Checks what has changed, and publishes the diagnostics that differ.
    fn catch_up(&mut self, max_linted_bytes: usize) -> io::Result<()> {
        for path in [self.workspace.refresh(), self.workspace.lint(max_linted_bytes)].concat() {
            self.log(format!("hypec has a defect, and could not check {}", path.display()))?;
        }
        let changes = self.publisher.changes(&self.workspace);
        changes.into_iter().try_for_each(|change| self.notify::<notice::PublishDiagnostics>(change))
    }

    fn answer(&mut self, Request { id, method, params }: Request) -> io::Result<()> {
        self.catch_up(LINTED_AT_ONCE_BYTES)?;
        let answer = match (self.phase, method.as_str()) {
            (Phase::Starting, request::Initialize::METHOD) => self.initialize(params),
            (Phase::Starting, _) => Err((ErrorCode::ServerNotInitialized, "send `initialize` first".to_owned())),
            (Phase::ShutDown, _) | (_, request::Initialize::METHOD) => {
                Err((ErrorCode::InvalidRequest, format!("it is too late for `{method}`")))
            }
            (Phase::Serving, request::Shutdown::METHOD) => {
                self.phase = Phase::ShutDown;
                Ok(Value::Null)
            }
            (Phase::Serving, _) => catch_unwind(AssertUnwindSafe(|| self.dispatch(&method, params)))
                .unwrap_or_else(|_| Err((ErrorCode::InternalError, format!("hypec has a defect in `{method}`")))),
        };
        let response = match answer {
            Ok(result) => Response::new_ok(id, result),
            Err((code, message)) => Response::new_err(id, code as i32, message),
        };
        Message::from(response).write(&mut self.output)
    }

    fn dispatch(&self, method: &str, params: Value) -> Answer {
        use request::*;
        let (workspace, editor) = (&self.workspace, self.editor.text_document.as_ref());
        let takes_snippets = || editor?.completion.as_ref()?.completion_item.as_ref()?.snippet_support;
        let refused = |reason: String| (ErrorCode::RequestFailed, reason);
        Ok(match method {
            HoverRequest::METHOD => json!(hover::hover(workspace, &parse(params)?)),
            GotoDefinition::METHOD => json!(navigation::definition(workspace, &parse(params)?)),
            References::METHOD => json!(navigation::references(workspace, &parse(params)?)),
            DocumentHighlightRequest::METHOD => json!(navigation::highlights(workspace, &parse(params)?)),
            PrepareRenameRequest::METHOD => json!(rename::prepare(workspace, &parse(params)?).map_err(refused)?),
            Rename::METHOD => json!(rename::rename(workspace, &parse(params)?).map_err(refused)?),
            Completion::METHOD => {
                json!(completion::complete(workspace, &parse(params)?, takes_snippets() == Some(true)))
            }
            CodeActionRequest::METHOD => json!(diagnostics::quick_fixes(workspace, &parse(params)?)),
            DocumentSymbolRequest::METHOD => json!(outline::outline(workspace, &parse(params)?)),
            SemanticTokensFullRequest::METHOD => json!(semantic_tokens::tokens(workspace, &parse(params)?)),
            Formatting::METHOD => json!(format(workspace, &parse(params)?)),
            _ => return Err((ErrorCode::MethodNotFound, format!("hypec does not answer `{method}`"))),
        })
    }

    fn initialize(&mut self, params: Value) -> Answer {
        // Editors disagree on the details of capabilities, and one that cannot be read must not keep them out.
        self.editor = parse(params["capabilities"].clone()).unwrap_or_default();
        let folders: Vec<WorkspaceFolder> = parse(params["workspaceFolders"].clone()).unwrap_or_default();
        let root = parse(params["rootUri"].clone()).ok().filter(|_| folders.is_empty());
        self.workspace.folders = folders.iter().map(|folder| &folder.uri).chain(&root).map(uri::to_path).collect();
        self.workspace.encoding = Encoding::agreed_with(&self.editor);
        self.phase = Phase::Serving;
        let server_info =
            Some(ServerInfo { name: "hypec".to_owned(), version: Some(env!("CARGO_PKG_VERSION").into()) });
        Ok(json!(InitializeResult { capabilities: capabilities(self.workspace.encoding), server_info }))
    }

    fn take_note(&mut self, Notification { method, params }: Notification) -> io::Result<()> {
        let workspace = &mut self.workspace;
        let taken = match method.as_str() {
            _ if self.phase != Phase::Serving => Ok(()),
            notice::Initialized::METHOD => return self.ask_to_watch_files(),
            notice::DidOpenTextDocument::METHOD => {
                parse(params).map(|it: DidOpenTextDocumentParams| workspace.open(it.text_document))
            }
            notice::DidChangeTextDocument::METHOD => parse(params).map(|it: DidChangeTextDocumentParams| {
                workspace.change(&it.text_document.uri, it.text_document.version, it.content_changes);
            }),
            notice::DidCloseTextDocument::METHOD => {
                parse(params).map(|it: DidCloseTextDocumentParams| workspace.close(&it.text_document.uri))
            }
            notice::DidChangeWatchedFiles::METHOD => parse(params).map(|it: DidChangeWatchedFilesParams| {
                it.changes.iter().for_each(|change| workspace.touch(&workspace.path_of(&change.uri)));
            }),
            _ => Ok(()),
        };
        taken.or_else(|(_, reason)| self.log(format!("ignored a malformed `{method}`: {reason}")))
    }

    fn ask_to_watch_files(&mut self) -> io::Result<()> {
        let can_watch = || self.editor.workspace.as_ref()?.did_change_watched_files?.dynamic_registration;
        if can_watch() != Some(true) {
            return Ok(());
        }
        let registrations = vec![Registration {
            id: "models".to_owned(),
            method: notice::DidChangeWatchedFiles::METHOD.to_owned(),
            register_options: Some(json!({ "watchers": [{ "globPattern": "**/*.hype" }] })),
        }];
        let method = request::RegisterCapability::METHOD.to_owned();
        Message::from(Request::new(RequestId::from(0), method, RegistrationParams { registrations }))
            .write(&mut self.output)
    }
}

fn parse<P: DeserializeOwned>(params: Value) -> Result<P, (ErrorCode, String)> {
    serde_json::from_value(params).map_err(|error| (ErrorCode::InvalidParams, error.to_string()))
}

fn capabilities(encoding: Encoding) -> ServerCapabilities {
    let sync = TextDocumentSyncOptions {
        open_close: Some(true),
        change: Some(TextDocumentSyncKind::INCREMENTAL),
        save: Some(true.into()),
        ..Default::default()
    };
    let trigger_characters = Some(["<", "(", ":", "."].map(String::from).into());
    let rename = RenameOptions { prepare_provider: Some(true), work_done_progress_options: Default::default() };
    let (legend, full) = (semantic_tokens::legend(), Some(SemanticTokensFullOptions::Bool(true)));
    ServerCapabilities {
        position_encoding: Some(encoding.kind()),
        text_document_sync: Some(sync.into()),
        hover_provider: Some(true.into()),
        definition_provider: Some(OneOf::Left(true)),
        references_provider: Some(OneOf::Left(true)),
        document_highlight_provider: Some(OneOf::Left(true)),
        rename_provider: Some(OneOf::Right(rename)),
        completion_provider: Some(CompletionOptions { trigger_characters, ..Default::default() }),
        code_action_provider: Some(true.into()),
        document_symbol_provider: Some(OneOf::Left(true)),
        semantic_tokens_provider: Some(SemanticTokensOptions { legend, full, ..Default::default() }.into()),
        document_formatting_provider: Some(OneOf::Left(true)),
        ..Default::default()
    }
}

/// One edit of the whole text, none if it is formatted already, and no answer if it has a syntax error.
fn format(workspace: &Workspace, params: &DocumentFormattingParams) -> Option<Vec<TextEdit>> {
    let path = workspace.path_of(&params.text_document.uri);
    let source = &workspace.documents.get(&path)?.source;
    let formatted = Language::of(&path).format(FileId(0), source.text()).ok()?;
    let all = Positions::new(source, workspace.encoding).range(Span::new(FileId(0), 0, source.text().len()));
    Some(Vec::from_iter((formatted != source.text()).then(|| TextEdit::new(all, formatted))))
}
