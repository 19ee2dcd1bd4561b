//! Parses one process or rate, by recursive descent.
//!
//! ```text
//! process := choice { ("<" [actions] ">" | "<*>" | "||") choice }
//! choice  := prefix { "+" prefix }
//! prefix  := { "(" action "," rate ")" "." } atom { "[" rate "]" | "/" "<" actions ">" | "/" "{" actions "}" }
//! atom    := Name | "(" process ")"
//! ```

use hypec_span::Span;

use super::ast::{Activity, Cooperation, Process, ProcessKind};
use super::lexer::{Kind, Token};
use super::parser::error;
use crate::ast::{BinaryOp, Expr, ExprKind, MAX_DEPTH, Name, Operand, Ref, UnaryOp};
use crate::encoding::{ESCAPE, colour_code};
use crate::{Code, Diagnostic, normalise};

pub(super) type Parsed<T> = Result<T, Box<Diagnostic>>;

/// The operators of rates, from the loosest to the tightest.
const LEVELS: [[(Kind, BinaryOp); 2]; 2] = [
    [(Kind::Plus, BinaryOp::Add), (Kind::Minus, BinaryOp::Sub)],
    [(Kind::Star, BinaryOp::Mul), (Kind::Slash, BinaryOp::Div)],
];

/// A pair of brackets can hold a node of every level of the grammar.
const MAX_NESTING: u16 = MAX_DEPTH / 2;

/// A place among the tokens of one statement, of which there is at least one.
pub(super) struct Cursor<'a> {
    text: &'a str,
    tokens: &'a [Token],
    at: usize,
    depth: u16,
}

impl<'a> Cursor<'a> {
    pub fn new(text: &'a str, tokens: &'a [Token], at: usize) -> Self {
        Self { text, tokens, at, depth: 0 }
    }

    pub fn process(&mut self) -> Parsed<Process> {
        let first = self.choice()?;
        let mut rest = Vec::new();
        while let Some(cooperation) = self.cooperation()? {
            rest.push((cooperation, self.choice()?));
        }
        if rest.is_empty() {
            return Ok(first);
        }
        let span = first.span.to(self.end_of_previous());
        Ok(Process { kind: ProcessKind::Cooperation { first: Box::new(first), rest }, span })
    }

    fn cooperation(&mut self) -> Parsed<Option<Cooperation>> {
        if let Some(span) = self.eat(Kind::Bars) {
            return Ok(Some(Cooperation { actions: Some(Vec::new()), span }));
        }
        let Some(open) = self.eat(Kind::OpenAngle) else { return Ok(None) };
        let actions = match self.eat(Kind::Star) {
            Some(_) => self.close(open, Kind::CloseAngle, "`>`").map(|_| None)?,
            None => Some(self.actions(open, Kind::CloseAngle, "`,` or `>`")?),
        };
        Ok(Some(Cooperation { actions, span: open.to(self.end_of_previous()) }))
    }

    fn actions(&mut self, open: Span, close: Kind, expected: &str) -> Parsed<Vec<Name>> {
        let mut actions = Vec::new();
        if self.peek() != Some(close) {
            actions.push(self.name("an action")?);
            while self.eat(Kind::Comma).is_some() {
                actions.push(self.name("an action")?);
            }
        }
        self.close(open, close, expected).map(|_| actions)
    }

    fn choice(&mut self) -> Parsed<Process> {
        let mut branches = vec![self.prefix()?];
        while self.eat(Kind::Plus).is_some() {
            branches.push(self.prefix()?);
        }
        let span = branches[0].span.to(self.end_of_previous());
        Ok(if branches.len() == 1 { branches.remove(0) } else { Process { kind: ProcessKind::Choice(branches), span } })
    }

    fn prefix(&mut self) -> Parsed<Process> {
        let mut activities = Vec::new();
        while self.opens_activity() {
            activities.push(self.activity()?);
        }
        let then = self.operand()?;
        let Some(span) = activities.first().map(|first| first.span.to(then.span)) else { return Ok(then) };
        Ok(Process { kind: ProcessKind::Prefix { activities, then: Box::new(then) }, span })
    }

    /// Also takes `(a r)` and `(a).P` for activities, so that their faults are named for what they are.
    fn opens_activity(&self) -> bool {
        use Kind::*;
        let ahead = [0, 1, 2, 3].map(|offset| self.rest().get(offset).map(|token| token.kind));
        matches!(
            ahead,
            [Some(OpenParen), Some(Name), Some(Comma | Number | Name), _]
                | [Some(OpenParen), Some(Name), Some(CloseParen), Some(Dot)]
        )
    }

    fn activity(&mut self) -> Parsed<Activity> {
        let open = self.expect(Kind::OpenParen, "`(`")?;
        let action = self.name("an action")?;
        self.expect(Kind::Comma, "`,` and a rate").map_err(|fault| fault.help("an activity is `(action, rate)`"))?;
        let rate = self.rate()?;
        let span = open.to(self.close(open, Kind::CloseParen, "an operator or `)`")?);
        if let Some(nil) = self.rest().first().filter(|next| &self.text[next.span.range()] == ".0") {
            let fault = error("PEPA has no empty process", nil.span, "expected a process after the `.`");
            return Err(Box::new(fault.help("end in one that only loops, such as `Done = (idle, 1.0).Done;`")));
        }
        self.expect(Kind::Dot, "`.`").map_err(|fault| match self.may_open_process() {
            true => fault.fix("add it", self.end_of_previous(), "."),
            false => fault.help("say what follows the activity, as in `(a, r).P`"),
        })?;
        Ok(Activity { action, rate, span })
    }

    fn operand(&mut self) -> Parsed<Process> {
        let outer = self.depth;
        let mut process = match self.eat(Kind::OpenParen) {
            Some(open) => {
                self.descend(open)?;
                let inner = self.process()?;
                Process { span: open.to(self.close(open, Kind::CloseParen, "an operator or `)`")?), ..inner }
            }
            None => self.name("a process").map(|name| Process { span: name.span, kind: ProcessKind::Name(name) })?,
        };
        while let Some(mark) = self.eat(Kind::OpenBracket).or_else(|| self.eat(Kind::Slash)) {
            self.descend(mark)?;
            let start = process.span;
            let kind = if self.tokens[self.at - 1].kind == Kind::Slash {
                ProcessKind::Hiding { process: Box::new(process), actions: self.hidden_actions()? }
            } else {
                let size = self.rate()?;
                self.close(mark, Kind::CloseBracket, "an operator or `]`")?;
                ProcessKind::Array { process: Box::new(process), size }
            };
            process = Process { kind, span: start.to(self.end_of_previous()) };
        }
        self.depth = outer;
        Ok(process)
    }

    fn hidden_actions(&mut self) -> Parsed<Vec<Name>> {
        if let Some(open) = self.eat(Kind::OpenBrace) {
            return self.actions(open, Kind::CloseBrace, "`,` or `}`");
        }
        let open = self.expect(Kind::OpenAngle, "the actions to hide, as `<a, b>` or `{a, b}`")?;
        self.actions(open, Kind::CloseAngle, "`,` or `>`")
    }

    pub fn rate(&mut self) -> Parsed<Expr> {
        self.operators(&LEVELS)
    }

    fn operators(&mut self, levels: &[[(Kind, BinaryOp); 2]]) -> Parsed<Expr> {
        let Some((level, tighter)) = levels.split_first() else { return self.factor() };
        let first = self.operators(tighter)?;
        let mut rest = Vec::new();
        while let Some((op_span, op)) = level.iter().find_map(|&(kind, op)| Some((self.eat(kind)?, op))) {
            rest.push(Operand { op, op_span, value: self.operators(tighter)? });
        }
        let span = first.span.to(self.end_of_previous());
        Ok(if rest.is_empty() { first } else { Expr::new(ExprKind::Binary { first: Box::new(first), rest }, span) })
    }

    fn factor(&mut self) -> Parsed<Expr> {
        let outer = self.depth;
        let expr = if let Some(span) = self.eat(Kind::Number) {
            let value = self.text[span.range()].parse().map_err(|_| error("malformed number", span, "here"))?;
            Expr::new(ExprKind::Number(value), span)
        } else if let Some(minus) = self.eat(Kind::Minus) {
            self.descend(minus)?;
            let operand = Box::new(self.factor()?);
            Expr::new(ExprKind::Unary { op: UnaryOp::Neg, operand }, minus.to(self.end_of_previous()))
        } else if let Some(open) = self.eat(Kind::OpenParen) {
            self.descend(open)?;
            let inner = self.rate()?;
            Expr::new(inner.kind, open.to(self.close(open, Kind::CloseParen, "an operator or `)`")?))
        } else {
            let name = self.name("a number or a rate")?;
            let span = name.span;
            Expr::new(ExprKind::Ref(Ref { name, indices: Vec::new(), span }), span)
        };
        self.depth = outer;
        Ok(expr)
    }

    fn descend(&mut self, span: Span) -> Parsed<()> {
        self.depth += 1;
        if self.depth <= MAX_NESTING {
            return Ok(());
        }
        let fault = Diagnostic::error(Code::Limit, format!("this is nested more than {MAX_NESTING} deep"));
        Err(Box::new(fault.primary(span, "too deep").help("give a part of it a name")))
    }

    fn name(&mut self, expected: &str) -> Parsed<Name> {
        self.expect(Kind::Name, expected).map(|span| self.name_of(Token { kind: Kind::Name, span }))
    }

    pub fn name_of(&self, token: Token) -> Name {
        Name { text: normalise(&self.text[token.span.range()]), span: token.span }
    }

    fn close(&mut self, open: Span, kind: Kind, expected: &str) -> Parsed<Span> {
        self.expect(kind, expected).map_err(|fault| Box::new(fault.secondary(open, "this is still open")))
    }

    fn expect(&mut self, kind: Kind, expected: &str) -> Parsed<Span> {
        self.eat(kind).ok_or_else(|| self.unexpected(expected))
    }

    fn eat(&mut self, kind: Kind) -> Option<Span> {
        let token = self.rest().first().filter(|token| token.kind == kind)?;
        self.at += 1;
        Some(token.span)
    }

    pub fn rest(&self) -> &'a [Token] {
        &self.tokens[self.at..]
    }

    pub fn peek(&self) -> Option<Kind> {
        self.rest().first().map(|token| token.kind)
    }

    pub fn may_open_process(&self) -> bool {
        matches!(self.peek(), Some(Kind::Name | Kind::OpenParen))
    }

    /// Whether a line ends before the next token.
    pub fn opens_line(&self) -> bool {
        let gap = |next: &Token| &self.text[self.end_of_previous().end as usize..next.span.start as usize];
        self.rest().first().is_some_and(|next| gap(next).contains(['\r', '\n']))
    }

    /// The empty span after the last token taken.
    pub fn end_of_previous(&self) -> Span {
        let previous = self.tokens[self.at.saturating_sub(1)].span;
        Span { start: previous.end, ..previous }
    }

    pub fn unexpected(&self, expected: &str) -> Box<Diagnostic> {
        let Some(&Token { span, .. }) = self.rest().first() else {
            return Box::new(error(format!("expected {expected}"), self.end_of_previous(), "the text breaks off here"));
        };
        let found = &self.text[span.range()];
        if found.starts_with("/*") {
            return Box::new(error("this comment is never closed", Span { end: span.start + 2, ..span }, "needs `*/`"));
        }
        if found.starts_with(ESCAPE) {
            return Box::new(colour_code(span));
        }
        let shown = if found.contains(char::is_control) { found.escape_debug().to_string() } else { found.to_owned() };
        let fault = error(format!("expected {expected}, found `{shown}`"), span, "unexpected");
        let follows_array = self.at > 0 && self.tokens[self.at - 1].kind == Kind::CloseBracket;
        Box::new(match found {
            "&" => fault.help("PEPA cannot rename actions, only hide them, as in `P/{a}`"),
            "{" if follows_array => {
                fault.help("an array's copies do not synchronise: write those that do as `P <a, b> P`")
            }
            "{" => fault.help("cooperate with `P <a, b> Q`, or hide with `P/{a, b}`"),
            "|" => fault.fix("processes side by side are `P || Q`", span, "||"),
            _ => fault,
        })
    }
}
