//! Turns expressions into nodes of the model's graph, working out constants on the way.

use hypec_model::{Binary, Comparison, ExprId, InfluenceId, Node, Unary};
use hypec_syntax::ast::{BinaryOp, Expr, ExprKind, Operand, Range, Ref, UnaryOp};
use hypec_syntax::{Code, Diagnostic, Span};

use super::elements::Id;
use super::value::{Action, Argument, Input, Kind, Locals, Quantity, Reads, Value};
use super::{Expander, Mode};
use crate::hype::builtin::Builtin;
use crate::hype::names::Target;
use crate::wording::counted;
use crate::{SymbolId, SymbolKind};

impl Expander<'_> {
    pub fn unknown(&self) -> Quantity {
        Quantity { expr: self.zero, is_known: false, kind: Kind::Unknown, constant: None, reads: Reads::default() }
    }

    pub fn unknown_number(&self) -> Quantity {
        Quantity { kind: Kind::Number, ..self.unknown() }
    }

    pub fn number(&mut self, value: f64) -> Quantity {
        Quantity {
            expr: self.model.graph.number(value),
            is_known: true,
            constant: Some(value),
            ..self.unknown_number()
        }
    }

    /// A read of something that is not constant. The node is `None` if it is not known which.
    pub fn input(&mut self, node: Option<Node>, kind: Kind, input: Input, span: Span) -> Quantity {
        let expr = node.map_or(self.zero, |node| self.model.graph.insert(node));
        Quantity { expr, is_known: node.is_some(), kind, constant: None, reads: Reads::of(input, span) }
    }

    pub fn quantity(&mut self, expr: &Expr, locals: &mut Locals) -> Quantity {
        let quantity = self.nested(expr.span, |this| match &expr.kind {
            ExprKind::Number(value) => this.number(*value),
            ExprKind::Ref(name) => this.named_quantity(name, locals),
            ExprKind::Call { callee, args } => this.call(callee, args, expr.span, locals),
            ExprKind::Unary { op: UnaryOp::Neg, operand } => {
                let operand = this.quantity(operand, locals);
                this.unary(Unary::Neg, operand)
            }
            ExprKind::Unary { op: UnaryOp::Not, operand } => {
                let operand = this.condition(operand, locals);
                this.unary(Unary::Not, operand)
            }
            ExprKind::Binary { first, rest } => this.operators(first, rest, locals),
            ExprKind::If { branches, otherwise } => this.conditional(branches, otherwise, locals),
            ExprKind::Sum { range, body } => this.sum(range, body, locals),
            ExprKind::Error => this.unknown(),
        });
        quantity.unwrap_or_else(|| self.unknown())
    }

    /// An expression where an event or an influence may stand as well.
    pub fn argument(&mut self, expr: &Expr, locals: &mut Locals) -> Argument {
        match &expr.kind {
            ExprKind::Ref(name) => self.named(name, locals),
            _ => Argument { value: Value::Quantity(self.quantity(expr, locals)), span: expr.span },
        }
    }

    fn named(&mut self, name: &Ref, locals: &mut Locals) -> Argument {
        let value = match self.names.target(&name.name) {
            Some(Target::Local(slot)) if name.indices.is_empty() => return locals[slot],
            Some(Target::Local(slot)) => self.indexed_argument(locals[slot], name, locals),
            Some(Target::Declared(symbol)) if self.names.index.symbols[symbol].indices != name.indices.len() => {
                Value::Family(symbol)
            }
            Some(Target::Declared(symbol)) => self.declared(symbol, name, locals),
            Some(Target::Builtin(builtin)) => Value::Quantity(self.builtin_value(builtin, name.span)),
            Some(Target::Init) => Value::Action(Action::Init),
            None => Value::Unknown,
        };
        Argument { value, span: name.span }
    }

    fn indexed_argument(&mut self, argument: Argument, name: &Ref, locals: &mut Locals) -> Value {
        let count = name.indices.len();
        match argument.value {
            Value::Family(symbol) if self.names.index.symbols[symbol].indices == count => {
                self.declared(symbol, name, locals)
            }
            _ => {
                self.reject(argument, name.span, &format!("a name with {}", counted(count, "index", "indices")));
                Value::Unknown
            }
        }
    }

    fn declared(&mut self, symbol: SymbolId, name: &Ref, locals: &mut Locals) -> Value {
        let element = self.member(symbol, name, locals);
        let kind = match element {
            Some(element) => self.item(element).kind(),
            None if self.names.families[symbol].is_mixed => SymbolKind::Unknown,
            None => self.names.kind(symbol),
        };
        Value::Quantity(match (element.map(|element| (element, self.elements.all[element].id)), kind) {
            (Some((_, Id::Event(event))), _) => return Value::Action(Action::Event(event)),
            (Some((_, Id::Influence(influence))), _) => return Value::Influence(influence),
            (Some((_, Id::Variable(variable))), _) => {
                self.input(Some(Node::Var(variable)), Kind::Number, Input::Variable, name.span)
            }
            (Some((element, Id::Param(_))), _) => self.value_of(element),
            (Some((element, _)), SymbolKind::Measure) => {
                Quantity { constant: None, reads: Reads::of(Input::Functional, name.span), ..self.value_of(element) }
            }
            (None, SymbolKind::Variable | SymbolKind::TokenPlace | SymbolKind::FluidPlace) => {
                self.input(None, Kind::Number, Input::Variable, name.span)
            }
            _ => return Value::Unknown,
        })
    }

    fn builtin_value(&mut self, builtin: Builtin, span: Span) -> Quantity {
        match builtin {
            Builtin::Time => self.input(Some(Node::Time), Kind::Number, Input::Time, span),
            Builtin::Number(value) => self.number(value),
            Builtin::Truth(value) => Quantity { kind: Kind::Condition, ..self.number(f64::from(value)) },
            _ => self.unknown(),
        }
    }

    fn named_quantity(&mut self, name: &Ref, locals: &mut Locals) -> Quantity {
        let argument = self.named(name, locals);
        if let Value::Quantity(quantity) = argument.value {
            return quantity;
        }
        // An event or an influence named `time` hides the built-in only where an event or an influence fits.
        match Builtin::named(self.names.program.sources.snippet(argument.span)).filter(|it| !it.is_function()) {
            Some(builtin) if matches!(argument.value, Value::Action(_) | Value::Influence(_)) => {
                self.builtin_value(builtin, argument.span)
            }
            _ => {
                self.reject(argument, name.span, "a value");
                self.unknown()
            }
        }
    }

    /// The event that a name stands for, and where it was first named.
    pub fn action(&mut self, name: &Ref, locals: &mut Locals) -> Option<(Action, Span)> {
        let argument = self.named(name, locals);
        match argument.value {
            Value::Action(action) => return Some((action, argument.span)),
            Value::Placeholder(event, _) => return Some((Action::Event(event), name.span)),
            _ => self.reject(argument, name.span, "an event"),
        }
        None
    }

    pub fn influence(&mut self, name: &Ref, locals: &mut Locals) -> Option<InfluenceId> {
        let argument = self.named(name, locals);
        match argument.value {
            Value::Influence(influence) | Value::Placeholder(_, influence) => return Some(influence),
            _ => self.reject(argument, name.span, "an influence"),
        }
        None
    }

    /// Reports an argument that a definition's body uses as something that it is not.
    fn reject(&mut self, argument: Argument, used: Span, expected: &str) {
        let found = match argument.value {
            Value::Unknown | Value::Placeholder(..) | Value::Quantity(Quantity { is_known: false, .. }) => return,
            Value::Quantity(quantity) if matches!(self.model.graph[quantity.expr], Node::Var(_)) => {
                "a variable".to_owned()
            }
            Value::Quantity(_) => "a value".to_owned(),
            Value::Action(_) => "an event".to_owned(),
            Value::Influence(_) => "an influence".to_owned(),
            Value::Family(symbol) => {
                format!("a name with {}", counted(self.names.index.symbols[symbol].indices, "index", "indices"))
            }
        };
        let text = self.names.program.sources.snippet(argument.span);
        let fault = Diagnostic::error(Code::WrongKind, format!("`{text}` is {found}, not {expected}"))
            .primary(argument.span, format!("expected {expected}"));
        self.report(if used == argument.span {
            fault
        } else {
            fault.secondary(used, format!("used as {expected} here"))
        });
    }

    pub fn unary(&mut self, op: Unary, a: Quantity) -> Quantity {
        let kind = if op == Unary::Not { Kind::Condition } else { Kind::Number };
        let expr = if a.is_known { self.model.graph.unary(op, a.expr) } else { self.zero };
        Quantity { expr, kind, constant: a.constant.map(|a| op.apply(a)), ..a }
    }

    pub fn binary(&mut self, op: Binary, a: Quantity, b: Quantity) -> Quantity {
        let is_condition = matches!(op, Binary::And | Binary::Or | Binary::Compare(_));
        let is_known = a.is_known && b.is_known;
        let expr = if is_known { self.model.graph.binary(op, a.expr, b.expr) } else { self.zero };
        let value = |(a, b)| self.model.graph.as_number(expr).unwrap_or_else(|| op.apply(a, b));
        Quantity {
            expr,
            is_known,
            kind: if is_condition { Kind::Condition } else { Kind::Number },
            constant: a.constant.zip(b.constant).map(value),
            reads: a.reads.and(&b.reads),
        }
    }

    fn operators(&mut self, first: &Expr, rest: &[Operand], locals: &mut Locals) -> Quantity {
        let is_logical = |operand: &Operand| matches!(operand.op, BinaryOp::And | BinaryOp::Or);
        let mut left = self.quantity(first, locals);
        if rest.first().is_some_and(is_logical) {
            left = self.as_condition(left, first);
        }
        for operand in rest {
            // In `i > 0 && x[i - 1] > 0`, a constant on the left keeps the right from being out of range.
            if is_logical(operand) && left.constant == Some(f64::from(operand.op == BinaryOp::Or)) {
                let skipped = self.in_mode(Mode::Skim, |this| this.condition(&operand.value, locals));
                left.reads = left.reads.and(&skipped.reads);
                continue;
            }
            let right = match is_logical(operand) {
                true => self.condition(&operand.value, locals),
                false => self.quantity(&operand.value, locals),
            };
            left = self.binary(operator(operand.op), left, right);
        }
        left
    }

    /// A constant condition picks its branch at once, so that the other may be out of range.
    fn conditional(&mut self, branches: &[(Expr, Expr)], otherwise: &Expr, locals: &mut Locals) -> Quantity {
        let mut open = Vec::new();
        let mut chosen = None;
        let (mut kind, mut reads) = (Kind::Condition, Reads::default());
        let written = branches.iter().map(|(condition, value)| (Some(condition), value));
        for (condition, value) in written.chain([(None, otherwise)]) {
            let mode = if chosen.is_some() { Mode::Skim } else { self.mode };
            let condition = condition.map(|condition| self.in_mode(mode, |this| this.condition(condition, locals)));
            let is_ruled_out = chosen.is_some() || condition.is_some_and(|condition| condition.constant == Some(0.0));
            let value = self.in_mode(if is_ruled_out { Mode::Skim } else { mode }, |this| this.quantity(value, locals));
            kind = kind.either(value.kind);
            reads = condition.iter().fold(reads.and(&value.reads), |reads, condition| reads.and(&condition.reads));
            match condition {
                _ if is_ruled_out => {}
                Some(condition) if condition.constant.is_none() => open.push((condition, value)),
                _ => chosen = Some(value),
            }
        }
        let mut result = chosen.unwrap_or_else(|| self.unknown());
        for (condition, value) in open.into_iter().rev() {
            result.is_known &= condition.is_known && value.is_known;
            result.expr = self.model.graph.select(condition.expr, value.expr, result.expr);
            result.constant = None;
        }
        Quantity { kind, reads, ..result }
    }

    fn sum(&mut self, range: &Range, body: &Expr, locals: &mut Locals) -> Quantity {
        let mut terms = Vec::new();
        let mut reads = Reads::default();
        let is_whole = self.for_each(range, locals, |this, locals| {
            let term = this.quantity(body, locals);
            reads = reads.and(&term.reads);
            if this.mode != Mode::Skim {
                terms.push((term.expr, term.is_known, term.constant));
            }
        });
        let total = if is_whole.is_some() { self.balanced_sum(&terms) } else { self.unknown_number() };
        Quantity { reads, ..total }
    }

    /// Shallow, and rounds well however long it is.
    fn balanced_sum(&mut self, terms: &[(ExprId, bool, Option<f64>)]) -> Quantity {
        match *terms {
            [] => self.number(0.0),
            [(expr, is_known, constant)] => Quantity { expr, is_known, constant, ..self.unknown_number() },
            _ => {
                let (left, right) = terms.split_at(terms.len().div_ceil(2));
                let (left, right) = (self.balanced_sum(left), self.balanced_sum(right));
                self.binary(Binary::Add, left, right)
            }
        }
    }
}

fn operator(op: BinaryOp) -> Binary {
    match op {
        BinaryOp::Or => Binary::Or,
        BinaryOp::And => Binary::And,
        BinaryOp::Lt => Binary::Compare(Comparison::Less),
        BinaryOp::Le => Binary::Compare(Comparison::LessOrEqual),
        BinaryOp::Gt => Binary::Compare(Comparison::Greater),
        BinaryOp::Ge => Binary::Compare(Comparison::GreaterOrEqual),
        BinaryOp::Eq => Binary::Compare(Comparison::Equal),
        BinaryOp::Ne => Binary::Compare(Comparison::NotEqual),
        BinaryOp::Add => Binary::Add,
        BinaryOp::Sub => Binary::Sub,
        BinaryOp::Mul => Binary::Mul,
        BinaryOp::Div => Binary::Div,
        BinaryOp::Rem => Binary::Rem,
        BinaryOp::Pow => Binary::Pow,
    }
}
