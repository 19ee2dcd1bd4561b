//! The process terms of HYPE: the bodies of subcomponents, components, controllers and systems.

use hypec_span::Span;

use super::{Expr, Range, Ref};

/// A process term. Brackets leave no node: they widen the span of what they hold.
#[derive(Clone, Debug, PartialEq)]
pub struct Process {
    pub kind: ProcessKind,
    pub span: Span,
    depth: u16,
}

#[derive(Clone, Debug, PartialEq)]
pub enum ProcessKind {
    /// `0`
    Nil,
    /// `Name` or `Name(args)`. An argument that stands for an event, influence or variable is an `ExprKind::Ref`.
    Call {
        name: Ref,
        args: Vec<Expr>,
    },
    /// `a.b:(i, r, f).then`, with at least one prefix. `then` is `None` only after a prefix with an activity.
    Prefix {
        prefixes: Vec<Prefix>,
        then: Option<Box<Process>>,
    },
    /// `P + Q + …`, with at least two branches.
    Choice(Vec<Process>),
    /// `P <a> Q || R …`, folded from the left. `rest` is never empty.
    Parallel {
        first: Box<Process>,
        rest: Vec<(Cooperation, Process)>,
    },
    /// `all(i in a..b, body)`
    All {
        range: Box<Range>,
        body: Box<Process>,
    },
    /// `any(i in a..b, body)`
    Any {
        range: Box<Range>,
        body: Box<Process>,
    },
    Error,
}

/// `event` or `event:(influence, strength, type)`.
#[derive(Clone, Debug, PartialEq)]
pub struct Prefix {
    pub event: Ref,
    pub activity: Option<Box<Activity>>,
    pub span: Span,
}

/// `(influence, strength, type)`
#[derive(Clone, Debug, PartialEq)]
pub struct Activity {
    pub influence: Ref,
    pub strength: Expr,
    pub flow_type: Expr,
    pub span: Span,
}

/// The operator between two processes in parallel.
#[derive(Clone, Debug, PartialEq)]
pub struct Cooperation {
    pub on: SyncSet,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum SyncSet {
    /// `<a, b>`, or with no events `<>` and `||`.
    Listed(Vec<Ref>),
    /// `<*>`
    Shared,
}

impl Process {
    pub fn new(kind: ProcessKind, span: Span) -> Self {
        let below = match &kind {
            ProcessKind::Nil | ProcessKind::Call { .. } | ProcessKind::Error => None,
            ProcessKind::Prefix { then, .. } => then.as_ref().map(|then| then.depth),
            ProcessKind::Choice(branches) => branches.iter().map(Process::depth).max(),
            ProcessKind::Parallel { first, rest } => rest.iter().map(|(_, side)| side.depth.max(first.depth)).max(),
            ProcessKind::All { body, .. } | ProcessKind::Any { body, .. } => Some(body.depth),
        };
        Self { kind, span, depth: below.unwrap_or(0).saturating_add(1) }
    }

    /// The number of processes on the longest path down from this one, itself included.
    pub fn depth(&self) -> u16 {
        self.depth
    }
}
