//! Expressions, which HYPE, its nets and the rates of PEPA share.

use hypec_span::Span;

use super::{Range, Ref};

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
