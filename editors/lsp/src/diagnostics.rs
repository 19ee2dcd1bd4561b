//! The compiler's diagnostics and fixes as the editor wants them.

use std::collections::{BTreeMap, HashSet};
use std::path::PathBuf;
use std::rc::{Rc, Weak};

use hypec_lower::Checked;
use hypec_syntax::{Code, Fix, Severity, Span};
use lsp_types::*;

use crate::analysis::Analysis;
use crate::workspace::Workspace;

/// More squiggles than this only slow the editor down.
const MAX_DIAGNOSTICS: usize = 1000;

/// Remembers what the editor shows, to tell it only what differs.
#[derive(Default)]
pub struct Publisher {
    shown: BTreeMap<PathBuf, PublishDiagnosticsParams>,
    /// The models and the documents' versions that `shown` was made from, and whether lints were still to come.
    made_from: (Vec<Weak<Analysis>>, (Vec<i32>, bool)),
}

impl Publisher {
    pub fn changes(&mut self, workspace: &Workspace) -> Vec<PublishDiagnosticsParams> {
        let versions = workspace.documents.values().map(|document| document.version).collect();
        let progress = (versions, workspace.awaits_lints());
        let (models_then, progress_then) = &self.made_from;
        if workspace.models().map(Rc::as_ptr).eq(models_then.iter().map(Weak::as_ptr)) && progress == *progress_then {
            return Vec::new();
        }
        self.made_from = (workspace.models().map(Rc::downgrade).collect(), progress);

        let before = std::mem::replace(&mut self.shown, current(workspace));
        let changed = self.shown.iter().filter(|&(path, now)| before.get(path) != Some(now));
        let gone = before.iter().filter(|(path, _)| !self.shown.contains_key(*path));
        let cleared = gone.map(|(_, old)| PublishDiagnosticsParams::new(old.uri.clone(), Vec::new(), None));
        changed.map(|(_, now)| now.clone()).chain(cleared).collect()
    }
}

/// The diagnostics of every open file, and of each file in use that has any.
fn current(workspace: &Workspace) -> BTreeMap<PathBuf, PublishDiagnosticsParams> {
    let mut files = BTreeMap::new();
    for (path, open) in &workspace.documents {
        files.insert(path.clone(), PublishDiagnosticsParams::new(open.uri.clone(), Vec::new(), Some(open.version)));
    }
    // Two models that use one file both find its faults.
    let mut seen = HashSet::new();
    for analysis in workspace.models() {
        for diagnostic in gravest(analysis) {
            let span = place(analysis, diagnostic);
            let Some(path) = analysis.path(span.file) else { continue };
            if let Some(uri) = workspace.uri_of(path).filter(|_| seen.insert((path, span.start, &diagnostic.message))) {
                let file = files.entry(path.to_owned()).or_insert(PublishDiagnosticsParams::new(uri, Vec::new(), None));
                file.diagnostics.push(convert(workspace, analysis, diagnostic));
            }
        }
    }
    files
}

/// A model's diagnostics, errors first.
fn gravest(analysis: &Analysis) -> impl Iterator<Item = &hypec_syntax::Diagnostic> {
    let mut all: Vec<_> =
        analysis.checked.diagnostics.iter().chain(analysis.lints.get().into_iter().flatten()).collect();
    all.sort_by_key(|diagnostic| diagnostic.severity);
    all.into_iter().take(MAX_DIAGNOSTICS)
}

/// Where the squiggle goes: the first label in a file that the modeller can edit.
fn place(analysis: &Analysis, diagnostic: &hypec_syntax::Diagnostic) -> Span {
    let mut spans = diagnostic.primary.iter().chain(&diagnostic.secondary).map(|label| label.span);
    spans.find(|span| analysis.path(span.file).is_some()).unwrap_or(Span::new(Checked::MAIN, 0, 0))
}

fn convert(workspace: &Workspace, analysis: &Analysis, diagnostic: &hypec_syntax::Diagnostic) -> Diagnostic {
    let span = place(analysis, diagnostic);
    let mut message = diagnostic.message.clone();
    message.extend(diagnostic.notes.iter().map(|note| format!("\nnote: {note}")));
    let cures = diagnostic.help.iter().chain(diagnostic.fixes.iter().map(|fix| &fix.title));
    message.extend(cures.map(|help| format!("\nhelp: {help}")));
    let others = diagnostic.primary.iter().chain(&diagnostic.secondary).filter(|label| label.span != span);
    let related = others.filter_map(|label| {
        let location = workspace.location(analysis, label.span)?;
        Some(DiagnosticRelatedInformation { location, message: label.message.clone() })
    });
    Diagnostic {
        range: workspace.positions(analysis, span.file).range(span),
        severity: Some(match diagnostic.severity {
            Severity::Error => DiagnosticSeverity::ERROR,
            Severity::Warning => DiagnosticSeverity::WARNING,
            Severity::Note => DiagnosticSeverity::INFORMATION,
        }),
        code: Some(NumberOrString::String(diagnostic.code.to_string())),
        source: Some("hypec".to_owned()),
        message,
        related_information: Some(related.collect()).filter(|related: &Vec<_>| !related.is_empty()),
        tags: (diagnostic.code == Code::Unused).then(|| vec![DiagnosticTag::UNNECESSARY]),
        ..Diagnostic::default()
    }
}

/// The fixes of the diagnostics on the lines asked about. A cursor cannot be put on a `;` that is missing.
pub fn quick_fixes(workspace: &Workspace, params: &CodeActionParams) -> Option<Vec<CodeAction>> {
    let is_wanted =
        |kinds: &Vec<_>| kinds.contains(&CodeActionKind::QUICKFIX) || kinds.contains(&CodeActionKind::EMPTY);
    let view =
        workspace.view(&params.text_document.uri).filter(|_| params.context.only.as_ref().is_none_or(is_wanted))?;
    let (analysis, positions) = (&*view.analysis, workspace.positions(&view.analysis, view.file));
    let mut actions = Vec::new();
    for diagnostic in gravest(analysis).filter(|diagnostic| !diagnostic.fixes.is_empty()) {
        let span = place(analysis, diagnostic);
        let Some(range) = (span.file == view.file).then(|| positions.range(span)) else { continue };
        if range.start.line > params.range.end.line || range.end.line < params.range.start.line {
            continue;
        }
        let is_at_cursor = range.start <= params.range.end && params.range.start <= range.end;
        for (rank, fix) in diagnostic.fixes.iter().enumerate() {
            let Some(edit) = edit(workspace, analysis, fix) else { continue };
            let action = CodeAction {
                title: fix.title.clone(),
                kind: Some(CodeActionKind::QUICKFIX),
                diagnostics: Some(vec![convert(workspace, analysis, diagnostic)]),
                edit: Some(edit),
                is_preferred: Some(is_at_cursor && rank == 0),
                ..CodeAction::default()
            };
            actions.push(action);
        }
    }
    actions.sort_by_key(|action| action.is_preferred != Some(true));
    Some(actions)
}

fn edit(workspace: &Workspace, analysis: &Analysis, fix: &Fix) -> Option<WorkspaceEdit> {
    let edits = fix.edits.iter().map(|edit| {
        analysis.path(edit.span.file)?;
        Some((workspace.location(analysis, edit.span)?, edit.text.clone()))
    });
    Some(workspace_edit(edits.collect::<Option<Vec<_>>>()?))
}

pub fn workspace_edit(edits: impl IntoIterator<Item = (Location, String)>) -> WorkspaceEdit {
    let mut all = WorkspaceEdit::default();
    for (Location { uri, range }, text) in edits {
        all.changes.get_or_insert_default().entry(uri).or_default().push(TextEdit::new(range, text));
    }
    all
}
