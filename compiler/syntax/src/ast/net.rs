//! The parts of a Petri net. Each is a declaration, so that loops, comments and recovery work as they do elsewhere.

use hypec_span::Span;

use super::{Decl, Expr, Name, Ref};

#[derive(Clone, Debug, PartialEq)]
pub struct Place {
    pub name: Ref,
    /// A place with fields is coloured.
    pub fields: Vec<Name>,
    pub initial: Option<Marking>,
    pub capacity: Option<Expr>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Marking {
    /// `= 3`
    Count(Expr),
    /// `= [(1000, -5), (2000, 0)]`
    Tokens { tokens: Vec<InitialToken>, span: Span },
}

/// `(1000, -5)`
#[derive(Clone, Debug, PartialEq)]
pub struct InitialToken {
    pub values: Vec<Expr>,
    pub span: Span,
}

/// One addend of the differential equation that each token of a place follows.
#[derive(Clone, Debug, PartialEq)]
pub struct Dynamics {
    pub field: Name,
    pub value: Expr,
    pub term: Term,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Term {
    Drift,
    /// Terms that name one Wiener process share its path, within one token.
    Noise {
        by: Option<Name>,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub struct Transition {
    pub name: Ref,
    /// The `rate` or `after` of its head. A transition with neither is immediate.
    pub timing: Option<Timing>,
    pub guard: Option<Expr>,
    pub weight: Option<Expr>,
    /// Arcs, `let` names and loops of arcs.
    pub body: Vec<Decl>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Timing {
    Rate(Expr),
    After(Expr),
}

/// `give P(x, y): amount if condition`, in which all but the kind and the place may be left out.
#[derive(Clone, Debug, PartialEq)]
pub struct Arc {
    pub kind: ArcKind,
    pub place: Ref,
    /// The values of a new token's fields, or else names for the fields of a token that is there.
    pub fields: Option<Vec<Expr>>,
    pub amount: Option<Expr>,
    pub condition: Option<Expr>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ArcKind {
    Take,
    Give,
    Need,
    Unless,
    Fill,
    Drain,
}

impl ArcKind {
    pub fn keyword(self) -> &'static str {
        match self {
            Self::Take => "take",
            Self::Give => "give",
            Self::Need => "need",
            Self::Unless => "unless",
            Self::Fill => "fill",
            Self::Drain => "drain",
        }
    }
}
