//! Measures: arithmetic over functionals of one trajectory.

use crate::{EventId, ExprId, Span};

#[derive(Clone, Debug)]
pub struct Measure {
    pub name: String,
    pub span: Span,
    /// Reads parameters and functionals alone.
    pub value: ExprId,
}

/// A number read off a whole trajectory. Only its expressions may read `Node::Enabled`.
#[derive(Clone, Debug)]
pub struct Functional {
    pub kind: FunctionalKind,
    /// The whole run if there is none.
    pub window: Option<Window>,
    pub span: Span,
}

/// A closed range of time, with `0 <= start <= end`. An infinite end means the horizon.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Window {
    pub start: f64,
    pub end: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FunctionalKind {
    Final(ExprId),
    At {
        time: f64,
        value: ExprId,
    },
    Integral(ExprId),
    Average(ExprId),
    Highest(ExprId),
    Lowest(ExprId),
    Count(EventId),
    First(ExprId),
    Ever(ExprId),
    Always(ExprId),
    /// Whether `goal` comes to hold, with `hold` true at all times before.
    Until {
        hold: ExprId,
        goal: ExprId,
    },
}
