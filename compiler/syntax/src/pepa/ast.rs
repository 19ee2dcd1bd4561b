//! The syntax tree of a `.pepa` file. Rates are the same expressions as HYPE's.
//!
//! Runs of operators and prefixes are flat lists, and the parser cuts off nesting, so a recursive walk is safe.

use hypec_span::Span;

use crate::ast::{Expr, Name};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct File {
    pub definitions: Vec<Definition>,
    /// The system equation.
    pub system: Option<Process>,
    /// Whether some text could not be read, and may have used a definition or been the system equation.
    pub has_gaps: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Definition {
    pub name: Name,
    pub body: Body,
    /// The comment lines right above it, without their marks.
    pub doc: Option<String>,
    /// From the name, or the mark before it, to the `;`.
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Body {
    Rate(Expr),
    Process(Process),
    /// It could not be read, which has been reported.
    Broken,
}

/// Brackets leave no node: they widen the span of what they hold.
#[derive(Clone, Debug, PartialEq)]
pub struct Process {
    pub kind: ProcessKind,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum ProcessKind {
    Name(Name),
    /// `(a, r).(b, s).then`, with at least one activity.
    Prefix {
        activities: Vec<Activity>,
        then: Box<Process>,
    },
    /// `P + Q + …`, with at least two branches.
    Choice(Vec<Process>),
    /// `P <a> Q || R …`, folded from the left. `rest` is never empty.
    Cooperation {
        first: Box<Process>,
        rest: Vec<(Cooperation, Process)>,
    },
    /// `P/<a, b>` or `P/{a, b}`
    Hiding {
        process: Box<Process>,
        actions: Vec<Name>,
    },
    /// `P[size]`
    Array {
        process: Box<Process>,
        size: Expr,
    },
}

/// `(action, rate)`
#[derive(Clone, Debug, PartialEq)]
pub struct Activity {
    pub action: Name,
    pub rate: Expr,
    pub span: Span,
}

/// The operator between two processes that run side by side.
#[derive(Clone, Debug, PartialEq)]
pub struct Cooperation {
    /// `None` for `<*>`: all that both sides do. `<>` and `||` list none.
    pub actions: Option<Vec<Name>>,
    pub span: Span,
}
