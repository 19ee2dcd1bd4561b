//! The syntax tree of a `.hype` file.
//!
//! Runs of operators, branches and prefixes are flat lists, and the parser cuts off nesting at [`MAX_DEPTH`], so a
//! recursive walk is safe. An `Error` or `Broken` node stands for a fault that has been reported: say no more about it.

mod net;

use hypec_span::Span;

pub use net::{Arc, ArcKind, Dynamics, InitialToken, Marking, Place, Term, Timing, Transition};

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

/// An expression. Brackets leave no node: they widen the span of what they hold.
#[derive(Clone, Debug, PartialEq)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
    depth: u16,
}

#[derive(Clone, Debug, PartialEq)]
pub enum ExprKind {
    Number(f64),
    /// Also the built-in `time`, `pi`, `inf`, `true`, `false` and `const`, which a modeller's name may hide.
    Ref(Ref),
    Call {
        callee: Ref,
        args: Vec<Expr>,
    },
    Unary {
        op: UnaryOp,
        operand: Box<Expr>,
    },
    /// Operators of one precedence, folded from the left: `a - b + c`. `rest` is never empty, and for a comparison or
    /// `^` it has one element.
    Binary {
        first: Box<Expr>,
        rest: Vec<Operand>,
    },
    /// `if c then a else if d then b else otherwise`, as (condition, value) pairs.
    If {
        branches: Vec<(Expr, Expr)>,
        otherwise: Box<Expr>,
    },
    /// `sum(i in a..b, body)`
    Sum {
        range: Box<Range>,
        body: Box<Expr>,
    },
    Error,
}

/// An operator and what stands to its right.
#[derive(Clone, Debug, PartialEq)]
pub struct Operand {
    pub op: BinaryOp,
    pub op_span: Span,
    pub value: Expr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum UnaryOp {
    Neg,
    Not,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BinaryOp {
    Or,
    And,
    Lt,
    Le,
    Gt,
    Ge,
    Eq,
    Ne,
    Add,
    Sub,
    Mul,
    Div,
    Rem,
    Pow,
}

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
    /// `Name` or `Name(args)`. An argument that stands for an event, influence or variable is an [`ExprKind::Ref`].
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

impl Expr {
    pub fn new(kind: ExprKind, span: Span) -> Self {
        let below = match &kind {
            ExprKind::Number(_) | ExprKind::Error => 0,
            ExprKind::Ref(name) => deepest(&name.indices),
            ExprKind::Call { callee, args } => deepest(callee.indices.iter().chain(args)),
            ExprKind::Unary { operand, .. } => operand.depth,
            ExprKind::Binary { first, rest } => first.depth.max(deepest(rest.iter().map(|operand| &operand.value))),
            ExprKind::If { branches, otherwise } => {
                otherwise.depth.max(deepest(branches.iter().flat_map(|(condition, value)| [condition, value])))
            }
            ExprKind::Sum { range, body } => deepest([&range.from, &range.to, body]),
        };
        Self { kind, span, depth: below.saturating_add(1) }
    }

    /// The number of expressions on the longest path down from this one, itself included.
    pub fn depth(&self) -> u16 {
        self.depth
    }

    /// Visits this expression and then all within it. `visit` must not deepen the tree.
    pub fn visit_mut(&mut self, visit: &mut impl FnMut(&mut Expr)) {
        visit(self);
        let within: Vec<&mut Expr> = match &mut self.kind {
            ExprKind::Number(_) | ExprKind::Error => Vec::new(),
            ExprKind::Ref(name) => name.indices.iter_mut().collect(),
            ExprKind::Call { callee, args } => callee.indices.iter_mut().chain(args).collect(),
            ExprKind::Unary { operand, .. } => vec![operand],
            ExprKind::Binary { first, rest } => rest.iter_mut().map(|it| &mut it.value).chain([&mut **first]).collect(),
            ExprKind::If { branches, otherwise } => branches
                .iter_mut()
                .flat_map(|(condition, value)| [condition, value])
                .chain([&mut **otherwise])
                .collect(),
            ExprKind::Sum { range, body } => vec![&mut range.from, &mut range.to, body],
        };
        within.into_iter().for_each(|expr| expr.visit_mut(visit));
    }
}

fn deepest<'a>(exprs: impl IntoIterator<Item = &'a Expr>) -> u16 {
    exprs.into_iter().map(Expr::depth).max().unwrap_or(0)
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

impl BinaryOp {
    pub fn symbol(self) -> &'static str {
        match self {
            BinaryOp::Or => "||",
            BinaryOp::And => "&&",
            BinaryOp::Lt => "<",
            BinaryOp::Le => "<=",
            BinaryOp::Gt => ">",
            BinaryOp::Ge => ">=",
            BinaryOp::Eq => "==",
            BinaryOp::Ne => "!=",
            BinaryOp::Add => "+",
            BinaryOp::Sub => "-",
            BinaryOp::Mul => "*",
            BinaryOp::Div => "/",
            BinaryOp::Rem => "%",
            BinaryOp::Pow => "^",
        }
    }
}
