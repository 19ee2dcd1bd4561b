//! The syntax tree of a `.hype` file.
//!
//! Runs of operators, branches and prefixes are flat lists, and the parser cuts off nesting at [`MAX_DEPTH`], so a
//! recursive walk is safe. An `Error` or `Broken` node stands for a fault that has been reported: say no more about it.

mod expr;
mod net;
mod process;

use hypec_span::Span;

pub use expr::{BinaryOp, Expr, ExprKind, Operand, UnaryOp};
pub use net::{Arc, ArcKind, Dynamics, InitialToken, Marking, Place, Term, Timing, Transition};
pub use process::{Activity, Cooperation, Prefix, Process, ProcessKind, SyncSet};

/// The deepest that expressions, processes and `for` blocks nest. Far more than people write, and few enough levels
/// for a recursive walk to fit in a thread's stack.
pub const MAX_DEPTH: u16 = 200;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct File {
    pub decls: Vec<Decl>,
}

/// An identifier, in NFC.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

/// A name with its indices, if any, where it is declared or used: `K`, `on[i + 1]`, `Heat[i][j]`.
#[derive(Clone, Debug, PartialEq)]
pub struct Ref {
    pub name: Name,
    pub indices: Vec<Expr>,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Decl {
    pub kind: DeclKind,
    /// The `///` lines above it, without their slashes.
    pub doc: Option<String>,
    /// From the keyword to the closing `;` or `}`.
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum DeclKind {
    /// `param a = 1, b = 2 * a;`
    Param(Vec<Binding>),
    /// `fn hill(x, k) = …;`
    Fn { name: Ref, params: Vec<Name>, body: Expr },
    /// `table price = "prices.csv" step;`
    Table(Table),
    /// `var K = 275, D;`
    Var(Vec<Variable>),
    /// `influence h, c -> K;` or `influence g -> v by W;`
    Influence { names: Vec<Ref>, target: Ref, noise: Option<Ref> },
    /// `wiener W, V;`
    Wiener(Vec<Ref>),
    /// `event a when … do …;`
    Event(Box<Event>),
    /// `subcomponent`, `component`, `controller` or `system`.
    Process(Definition),
    /// `for i in 0..N { … }`
    For { range: Range, body: Vec<Decl> },
    /// `use std::flows;` or `use "parts/pump.hype";`
    Use { path: UsePath, span: Span },
    /// `measure a = …, b = …;`
    Measure(Vec<Binding>),
    /// `stop when COND;`
    Stop(Expr),
    /// `horizon 1000;`
    Horizon(Expr),
    /// `net Name { … }`
    Net { name: Ref, body: Vec<Decl> },
    /// `place Off = 1, On;` or `place Flying(h, s) { … }`, in a net. Only a single place has a body.
    Places { places: Vec<Place>, body: Vec<Decl> },
    /// `fluid Level = 0 in [0, 10];`, in a net.
    Fluids(Vec<Variable>),
    /// `transition Start rate 1 { … }`, in a net.
    Transition(Box<Transition>),
    /// `take Off;` and its like, in a transition.
    Arc(Box<Arc>),
    /// `let u = uniform(0, 1);`, in a transition.
    Let { name: Name, value: Expr },
    /// `drift h: s;` or `noise s: 0.3;`, in a place.
    Dynamics(Box<Dynamics>),
    /// A declaration that could not be read. It still declares `names`, with any indices.
    Broken { keyword: Option<DeclKeyword>, names: Vec<Name> },
}

/// The word that opens a declaration.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum DeclKeyword {
    Param,
    Fn,
    Table,
    Var,
    Influence,
    Wiener,
    Event,
    Subcomponent,
    Component,
    Controller,
    System,
    For,
    Use,
    Measure,
    Stop,
    Horizon,
    Net,
    Place,
    Fluid,
    Transition,
    Arc(ArcKind),
    Let,
    Drift,
    Noise,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Binding {
    pub name: Ref,
    pub value: Expr,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Variable {
    pub name: Ref,
    pub initial: Option<Expr>,
    pub bounds: Option<Box<Bounds>>,
}

/// `in [low, high]`
#[derive(Clone, Debug, PartialEq)]
pub struct Bounds {
    pub low: Expr,
    pub high: Expr,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    pub name: Ref,
    /// The text between the quotes.
    pub path: String,
    pub path_span: Span,
    /// Whether each value holds until the next row.
    pub is_step: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum UsePath {
    /// The parts of `std::flows`.
    Library(Vec<Name>),
    /// The text between the quotes.
    File(String),
}

/// `i in from..to`, which leaves out `to`.
#[derive(Clone, Debug, PartialEq)]
pub struct Range {
    pub index: Name,
    pub from: Expr,
    pub to: Expr,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Event {
    pub name: Ref,
    pub trigger: Trigger,
    pub reset: Vec<Reset>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Trigger {
    /// `when guard [weight w]`
    Urgent {
        guard: Expr,
        weight: Option<Expr>,
    },
    /// `rate r [when guard]`
    Stochastic {
        rate: Expr,
        guard: Option<Expr>,
    },
    /// `after delay`
    Delayed {
        delay: Expr,
    },
    /// `anytime`
    Anytime,
    /// The event `init` has this trigger, and no other event has.
    Init,
    Error,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Reset {
    /// `let u = value`
    Let { name: Name, value: Expr },
    /// `X' = value`
    Assign { target: Ref, value: Expr },
}

#[derive(Clone, Debug, PartialEq)]
pub struct Definition {
    pub role: Role,
    pub name: Ref,
    pub params: Vec<Name>,
    pub body: Process,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Role {
    Subcomponent,
    Component,
    Controller,
    System,
}

impl DeclKind {
    /// The declarations between its braces, if it may have any.
    pub fn body(&self) -> Option<&[Decl]> {
        match self {
            Self::For { body, .. } | Self::Net { body, .. } | Self::Places { body, .. } => Some(body),
            Self::Transition(transition) => Some(&transition.body),
            _ => None,
        }
    }

    pub(crate) fn body_mut(&mut self) -> Option<&mut Vec<Decl>> {
        match self {
            Self::For { body, .. } | Self::Net { body, .. } | Self::Places { body, .. } => Some(body),
            Self::Transition(transition) => Some(&mut transition.body),
            _ => None,
        }
    }
}

impl Role {
    pub fn keyword(self) -> &'static str {
        match self {
            Role::Subcomponent => "subcomponent",
            Role::Component => "component",
            Role::Controller => "controller",
            Role::System => "system",
        }
    }
}
