//! Diagnostics and errors as callers see them: with lines and columns in place of spans.

use std::fmt;

use hypec_syntax::{self as syntax, Sources};
use serde::Serialize;

use crate::words::counted;

/// An [`Error`] shows the source of no more errors than this.
const MOST_IN_FULL: usize = 20;

/// How grave a [`Diagnostic`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Severity {
    /// There is no result.
    Error,
    /// Probably a mistake.
    Warning,
    /// Worth knowing.
    Note,
}

/// An error, warning or note. It serialises as in the command line's JSON, and displays as one line.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Diagnostic {
    /// How grave it is.
    pub severity: Severity,
    /// Its kind, such as `unknown-name`. `hypec explain` describes each.
    pub code: &'static str,
    /// What is wrong.
    pub message: String,
    /// The file that it is about, if it is about one.
    pub file: Option<String>,
    /// Counted from 1.
    pub line: Option<usize>,
    /// Counted from 1, in characters.
    pub column: Option<usize>,
    /// Ways to mend it.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub help: Vec<String>,
    /// The time at which a trajectory could not go on.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time: Option<f64>,
    /// The number of that trajectory.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trajectory: Option<u64>,
}

impl Diagnostic {
    pub(crate) fn located(found: &syntax::Diagnostic, sources: &Sources) -> Self {
        let location = found.span().map(|span| sources.location(span));
        Self {
            severity: match found.severity {
                syntax::Severity::Error => Severity::Error,
                syntax::Severity::Warning => Severity::Warning,
                syntax::Severity::Note => Severity::Note,
            },
            code: found.code.name(),
            message: found.message.clone(),
            file: location.map(|location| location.file.to_owned()),
            line: location.map(|location| location.line),
            column: location.map(|location| location.column),
            help: found.fixes.iter().map(|fix| &fix.title).chain(&found.help).cloned().collect(),
            time: None,
            trajectory: None,
        }
    }

    pub(crate) fn all_located(found: &[syntax::Diagnostic], sources: &Sources) -> Vec<Self> {
        found.iter().map(|found| Self::located(found, sources)).collect()
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let (Some(file), Some(line), Some(column)) = (&self.file, self.line, self.column) {
            write!(f, "{file}:{line}:{column}: ")?;
        }
        let severity = match self.severity {
            Severity::Error => "error",
            Severity::Warning => "warning",
            Severity::Note => "note",
        };
        write!(f, "{severity}[{}]: {}", self.code, self.message)
    }
}

/// Where the cause of an [`Error`] lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The model has errors or is past a limit.
    Model,
    /// An option is wrong or missing.
    Options,
    /// A file cannot be read or written.
    File,
    /// A trajectory could not go on.
    Trajectory,
    /// An [`Interrupt`](crate::Interrupt) ended a computation that has no partial result.
    Interrupted,
}

/// Why there is no model, or no result. It displays as one line for each diagnostic, or with `{:#}` as on a terminal,
/// with the lines of source and the help.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Error {
    /// Where the cause lies.
    pub kind: ErrorKind,
    /// The errors, with any warnings and notes. Only an interruption has none.
    pub diagnostics: Vec<Diagnostic>,
    in_full: String,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, found: &[syntax::Diagnostic], sources: &Sources) -> Self {
        let errors = found.iter().filter(|found| found.is_error());
        let mut in_full: String =
            errors.clone().take(MOST_IN_FULL).map(|error| syntax::render::terminal(error, sources, false)).collect();
        if let Some(rest @ 1..) = errors.count().checked_sub(MOST_IN_FULL) {
            in_full += &format!("… and {}", counted(rest as u64, "more error"));
        }
        Self { kind, diagnostics: Diagnostic::all_located(found, sources), in_full }
    }

    /// Adds a line of help to the first error, and at the end of the full text.
    #[must_use]
    pub(crate) fn help(mut self, help: String) -> Self {
        self.in_full = format!("{}\n  help: {help}", self.in_full.trim_end());
        if let Some(first) = self.diagnostics.iter_mut().find(|it| it.severity == Severity::Error) {
            first.help.push(help);
        }
        self
    }
}

/// For a failure that points at no source.
impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        failure.error(&Sources::new())
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.kind == ErrorKind::Interrupted {
            return f.write_str("interrupted");
        }
        if f.alternate() {
            return f.write_str(self.in_full.trim_end());
        }
        f.write_str(&self.diagnostics.iter().map(Diagnostic::to_string).collect::<Vec<_>>().join("\n"))
    }
}

impl std::error::Error for Error {}

/// One error that still has its spans, so that a terminal can show the source.
#[derive(Debug)]
pub(crate) struct Failure {
    pub kind: ErrorKind,
    pub diagnostic: Box<syntax::Diagnostic>,
    /// The number of the trajectory that could not go on, and the time.
    pub halted: Option<(u64, f64)>,
}

impl Failure {
    pub fn new(kind: ErrorKind, diagnostic: syntax::Diagnostic) -> Self {
        Self { kind, diagnostic: Box::new(diagnostic), halted: None }
    }

    /// A wrong option.
    pub fn usage(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Options, syntax::Diagnostic::error(syntax::Code::Usage, message))
    }

    /// Fails with the words of the first rule that does not hold.
    pub fn unless_all(rules: &[(bool, &str)]) -> Result<(), Self> {
        rules.iter().find(|(holds, _)| !holds).map_or(Ok(()), |&(_, rule)| Err(Self::usage(rule)))
    }

    pub fn no_threads(threads: usize, error: &std::io::Error) -> Self {
        Self::usage(format!("cannot start {}: {error}", counted(threads as u64, "thread")))
    }

    /// `verb` is what could not be done to the file.
    pub fn io(verb: &str, path: &std::path::Path, error: &std::io::Error) -> Self {
        let reason = error.to_string();
        // The number in "No such file or directory (os error 2)" tells a modeller nothing.
        let reason = reason.split(" (os error").next().unwrap_or_default();
        let message = format!("cannot {verb} `{}`: {reason}", path.display());
        Self::new(ErrorKind::File, syntax::Diagnostic::error(syntax::Code::Io, message))
    }

    #[must_use]
    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.diagnostic.help.push(help.into());
        self
    }

    pub fn located(&self, sources: &Sources) -> Diagnostic {
        let (trajectory, time) = self.halted.unzip();
        Diagnostic { trajectory, time, ..Diagnostic::located(&self.diagnostic, sources) }
    }

    pub fn error(&self, sources: &Sources) -> Error {
        let diagnostics = vec![self.located(sources)];
        Error { diagnostics, ..Error::new(self.kind, std::slice::from_ref(&self.diagnostic), sources) }
    }
}
