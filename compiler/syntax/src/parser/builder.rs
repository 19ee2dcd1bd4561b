//! Builds nodes for the grammar's actions, and reports what the grammar lets through for the sake of a better message.

use std::convert::Infallible;
use std::ops;

use hypec_span::Span;
use lalrpop_util::{ErrorRecovery, ParseError};

use super::fault::Fault;
use crate::ast::*;
use crate::lexer::normalise;
use crate::token::{Kind, Token};
use crate::{Code, Diagnostic};

/// A run of tokens, by their numbers.
pub type Tokens = ops::Range<usize>;

pub struct Builder<'a> {
    text: &'a str,
    tokens: &'a [Token],
    pub diagnostics: Vec<Diagnostic>,
    /// Each fault that the grammar recovered from, and the tokens that it gave up on.
    pub recovered: Vec<(Fault<'a>, Tokens)>,
}

impl<'a> Builder<'a> {
    pub fn new(text: &'a str, tokens: &'a [Token]) -> Self {
        Self { text, tokens, diagnostics: Vec::new(), recovered: Vec::new() }
    }

    pub fn span(&self, tokens: Tokens) -> Span {
        let last = self.tokens[tokens.end.clamp(1, self.tokens.len()) - 1].span;
        self.tokens.get(tokens.start).map_or(last, |first| first.span.to(last))
    }

    fn text_of(&self, at: usize) -> &'a str {
        &self.text[self.tokens[at].span.range()]
    }

    fn error(&mut self, message: impl Into<String>, span: Span, label: &str, help: &str) {
        self.diagnostics.push(Diagnostic::error(Code::Syntax, message).primary(span, label).help(help));
    }

    pub fn fault(&self, error: ParseError<usize, Kind, Infallible>) -> Fault<'a> {
        let (at, expected) = match error {
            ParseError::UnrecognizedToken { token: (at, ..), expected } => (at, expected),
            ParseError::UnrecognizedEof { location, expected } => (location, expected),
            ParseError::ExtraToken { token: (at, ..) } | ParseError::InvalidToken { location: at } => (at, Vec::new()),
        };
        Fault { text: self.text, tokens: self.tokens, at: at.min(self.tokens.len() - 1), expected }
    }

    pub fn recover(&mut self, recovery: ErrorRecovery<usize, Kind, Infallible>, skipped: Tokens) -> Span {
        self.recovered.push((self.fault(recovery.error), skipped.clone()));
        self.span(skipped)
    }

    pub fn name(&self, at: usize) -> Name {
        Name { text: normalise(self.text_of(at)), span: self.tokens[at].span }
    }

    pub fn string(&self, at: usize) -> String {
        self.text_of(at).trim_matches('"').to_owned()
    }

    pub fn number(&mut self, at: usize) -> Expr {
        let (text, span) = (self.text_of(at), self.tokens[at].span);
        match text.parse().or_else(|_| text.replace('_', "").replace('−', "-").parse::<f64>()) {
            Ok(value) if value.is_finite() => Expr::new(ExprKind::Number(value), span),
            _ => {
                self.error("this number is too large", span, "beyond 1.8e308", "infinity is written `inf`");
                Expr::new(ExprKind::Error, span)
            }
        }
    }

    pub fn expr(&mut self, kind: ExprKind, tokens: Tokens) -> Expr {
        self.shallow_expr(kind, self.span(tokens))
    }

    fn shallow_expr(&mut self, kind: ExprKind, span: Span) -> Expr {
        let expr = Expr::new(kind, span);
        if self.fits(expr.depth(), "expression", span) { expr } else { Expr::new(ExprKind::Error, span) }
    }

    pub fn process(&mut self, kind: ProcessKind, tokens: Tokens) -> Process {
        self.shallow_process(kind, self.span(tokens))
    }

    fn shallow_process(&mut self, kind: ProcessKind, span: Span) -> Process {
        let process = Process::new(kind, span);
        if self.fits(process.depth(), "process", span) { process } else { Process::new(ProcessKind::Error, span) }
    }

    fn fits(&mut self, depth: u16, what: &str, span: Span) -> bool {
        if depth > MAX_DEPTH && self.diagnostics.iter().all(|diagnostic| diagnostic.code != Code::Limit) {
            self.diagnostics.push(
                Diagnostic::error(Code::Limit, format!("this {what} is nested more than {MAX_DEPTH} levels deep"))
                    .primary(span, "too deep")
                    .help("give its inner parts names of their own"),
            );
        }
        depth <= MAX_DEPTH
    }

    pub fn unary(&mut self, op: UnaryOp, operand: Expr, tokens: Tokens) -> Expr {
        self.expr(ExprKind::Unary { op, operand: Box::new(operand) }, tokens)
    }

    pub fn binary(&mut self, first: Expr, rest: Vec<Operand>) -> Expr {
        let Some(last) = rest.last() else { return first };
        let span = first.span.to(last.value.span);
        self.shallow_expr(ExprKind::Binary { first: Box::new(first), rest }, span)
    }

    pub fn comparison(&mut self, first: Expr, rest: Vec<Operand>) -> Expr {
        let [middle, second, ..] = &rest[..] else { return self.binary(first, rest) };
        let shared = middle.value.span;
        let repeat = format!(" && {}", &self.text[shared.range()]);
        self.diagnostics.push(
            Diagnostic::error(Code::Syntax, "comparisons do not chain: join them with `&&`")
                .primary(second.op_span, "second comparison")
                .secondary(middle.op_span, "first comparison")
                .fix("compare twice, with `&&` between", Span { start: shared.end, ..shared }, repeat),
        );
        Expr::new(ExprKind::Error, rest.iter().fold(first.span, |span, operand| span.to(operand.value.span)))
    }

    pub fn sum(&mut self, fold: Ref, range: Range, body: Expr, tokens: Tokens) -> Expr {
        if fold.name.text == "sum" && fold.indices.is_empty() {
            return self.expr(ExprKind::Sum { range: Box::new(range), body: Box::new(body) }, tokens);
        }
        self.not_a_fold(&fold, "in an expression, only `sum` does: `sum(i in 0..N, x[i])`");
        self.expr(ExprKind::Error, tokens)
    }

    pub fn process_fold(&mut self, fold: Ref, range: Range, body: Process, tokens: Tokens) -> Process {
        let (range, body) = (Box::new(range), Box::new(body));
        let kind = match (fold.name.text.as_str(), fold.indices.len()) {
            ("all", 0) => ProcessKind::All { range, body },
            ("any", 0) => ProcessKind::Any { range, body },
            _ => {
                self.not_a_fold(&fold, "`all` runs a range of processes in parallel, and `any` chooses among them");
                ProcessKind::Error
            }
        };
        self.process(kind, tokens)
    }

    fn not_a_fold(&mut self, fold: &Ref, help: &str) {
        let message = format!("`{}` does not take a range", &self.text[fold.span.range()]);
        self.error(message, fold.span, "followed by a range", help);
    }

    pub fn nil(&mut self, at: usize) -> Process {
        let (text, span) = (self.text_of(at), self.tokens[at].span);
        if text == "0" {
            return Process::new(ProcessKind::Nil, span);
        }
        let help = "the only number that is a process is `0`, which does nothing";
        self.error(format!("expected a process, found `{text}`"), span, "not a process", help);
        Process::new(ProcessKind::Error, span)
    }

    pub fn choice(&mut self, mut branches: Vec<Process>) -> Process {
        match &branches[..] {
            [first, .., last] => {
                let span = first.span.to(last.span);
                self.shallow_process(ProcessKind::Choice(branches), span)
            }
            _ => branches.remove(0),
        }
    }

    pub fn parallel(&mut self, first: Process, rest: Vec<(Cooperation, Process)>) -> Process {
        let Some((_, last)) = rest.last() else { return first };
        let span = first.span.to(last.span);
        self.shallow_process(ProcessKind::Parallel { first: Box::new(first), rest }, span)
    }

    pub fn event(&mut self, name: Ref, trigger: Option<Trigger>, written: Tokens, reset: Vec<Reset>) -> DeclKind {
        let trigger = match (trigger, name.name.text == "init") {
            (Some(trigger), false) => trigger,
            (None, true) => Trigger::Init,
            (Some(_), true) => {
                let span = self.span(written);
                self.diagnostics.push(
                    Diagnostic::error(Code::Syntax, "`init` fires at time 0, and takes only a reset")
                        .primary(span, "not allowed on `init`")
                        .fix("remove this", Span { start: name.span.end, ..span }, ""),
                );
                Trigger::Init
            }
            (None, false) => {
                let message = format!("nothing says when the event `{}` fires", name.name.text);
                let help = "follow its name with `when CONDITION`, `rate RATE`, `after DELAY` or `anytime`";
                self.error(message, name.span, "has no trigger", help);
                Trigger::Error
            }
        };
        DeclKind::Event(Box::new(Event { name, trigger, reset }))
    }
}
