//! Errors, warnings and notes as data. Others render them: for a terminal, as JSON or over LSP.

use std::fmt;

use hypec_span::Span;

macro_rules! codes {
    ($($variant:ident = $name:literal,)*) => {
        /// The kind of a diagnostic. Its name is public, and is what `hypec explain` takes.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum Code {
            $($variant,)*
        }

        impl Code {
            pub const ALL: &[Code] = &[$(Code::$variant,)*];

            pub fn name(self) -> &'static str {
                match self {
                    $(Code::$variant => $name,)*
                }
            }
        }
    };
}

codes! {
    Syntax = "syntax",
    Unsupported = "unsupported",
    UnknownName = "unknown-name",
    DuplicateName = "duplicate-name",
    WrongKind = "wrong-kind",
    Arity = "arity",
    NoInitialValue = "no-initial-value",
    CyclicDefinition = "cyclic-definition",
    BadBounds = "bad-bounds",
    BadTable = "bad-table",
    Limit = "limit",
    NotSelfLooping = "wd1-not-self-looping",
    RepeatedEvent = "wd2-repeated-event",
    MissingInit = "wd3-missing-init",
    ConflictingUpdate = "wd4-conflicting-update",
    Unsynchronised = "wd5-unsynchronised",
    EventMismatch = "wd6-event-mismatch",
    Unused = "unused",
    InstantLoop = "instant-loop",
    NeverFires = "never-fires",
    NotBisimilar = "not-bisimilar",
    NoActivePartner = "no-active-partner",
    ActiveAndPassive = "active-and-passive",
    OneSidedCooperation = "one-sided-cooperation",
    ContinuousChoice = "continuous-choice",
    Zeno = "zeno",
    BadRate = "bad-rate",
    NotFinite = "not-finite",
    Capacity = "capacity",
    Sliding = "sliding",
    MissingRate = "missing-rate",
    PastHorizon = "past-horizon",
    NotMarkov = "not-markov",
    Deadlock = "deadlock",
    Unconverged = "unconverged",
    NoLongRun = "no-long-run",
    DependsOnChance = "depends-on-chance",
    Unsettled = "unsettled",
    TooRare = "too-rare",
    NeverReached = "never-reached",
    FlatImportance = "flat-importance",
    NotExportable = "not-exportable",
    Imprecise = "imprecise",
    Usage = "usage",
    Io = "io",
    Internal = "internal",
}

impl Code {
    pub fn from_name(name: &str) -> Option<Code> {
        Code::ALL.iter().copied().find(|code| code.name() == name)
    }
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// Ordered from the gravest to the mildest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Severity {
    Error,
    Warning,
    Note,
}

impl Severity {
    pub fn name(self) -> &'static str {
        match self {
            Severity::Error => "error",
            Severity::Warning => "warning",
            Severity::Note => "note",
        }
    }
}

/// A place in the source and what to say of it, which may be nothing.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Label {
    pub span: Span,
    pub message: String,
}

/// Replaces `span` with `text`. An empty span inserts, and an empty text deletes.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Edit {
    pub span: Span,
    pub text: String,
}

/// Edits that together mend a fault. A terminal shows the title as help, and an editor as a quick fix.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Fix {
    pub title: String,
    pub edits: Vec<Edit>,
}

/// The message states the fault, and the help or a fix the cure.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Diagnostic {
    pub severity: Severity,
    pub code: Code,
    pub message: String,
    /// Where the fault is. Only a fault of no one place goes without.
    pub primary: Option<Label>,
    pub secondary: Vec<Label>,
    pub help: Vec<String>,
    pub notes: Vec<String>,
    pub fixes: Vec<Fix>,
}

impl Diagnostic {
    pub fn new(severity: Severity, code: Code, message: impl Into<String>) -> Self {
        Self {
            severity,
            code,
            message: message.into(),
            primary: None,
            secondary: Vec::new(),
            help: Vec::new(),
            notes: Vec::new(),
            fixes: Vec::new(),
        }
    }

    pub fn error(code: Code, message: impl Into<String>) -> Self {
        Self::new(Severity::Error, code, message)
    }

    pub fn warning(code: Code, message: impl Into<String>) -> Self {
        Self::new(Severity::Warning, code, message)
    }

    #[must_use]
    pub fn primary(mut self, span: Span, message: impl Into<String>) -> Self {
        self.primary = Some(Label { span, message: message.into() });
        self
    }

    #[must_use]
    pub fn secondary(mut self, span: Span, message: impl Into<String>) -> Self {
        self.secondary.push(Label { span, message: message.into() });
        self
    }

    #[must_use]
    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.help.push(help.into());
        self
    }

    #[must_use]
    pub fn note(mut self, note: impl Into<String>) -> Self {
        self.notes.push(note.into());
        self
    }

    /// Suggests replacing `span` with `text`. The title is shown as help, so it needs no `help` beside it.
    #[must_use]
    pub fn fix(self, title: impl Into<String>, span: Span, text: impl Into<String>) -> Self {
        self.fix_with(title, vec![Edit { span, text: text.into() }])
    }

    #[must_use]
    pub fn fix_with(mut self, title: impl Into<String>, edits: Vec<Edit>) -> Self {
        self.fixes.push(Fix { title: title.into(), edits });
        self
    }

    pub fn span(&self) -> Option<Span> {
        self.primary.as_ref().map(|label| label.span)
    }

    pub fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }
}
