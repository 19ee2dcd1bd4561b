//! Works out the rate definitions, which become the model's parameters, and each activity's rate and array's size.

use hypec_model::{Binary, ExprId, Model, Node, Param, Unary};
use hypec_syntax::ast::{BinaryOp, Binding, Expr, ExprKind, Name, Operand, UnaryOp};
use hypec_syntax::pepa::ast::{Activity, Body};
use hypec_syntax::{Code, Diagnostic, Span};
use rustc_hash::FxHashMap;

use super::names::{Names, PASSIVE_RATES};
use super::{DefinitionId, with_room};
use crate::wording::number;

/// A size may miss a whole number by this much, as `0.1 * 30` does through rounding.
const WHOLE_TOLERANCE: f64 = 1e-9;

/// Floats hold every count up to here, with room to spare.
pub const MAX_POPULATION: f64 = 1e15;

/// For a passive rate, the weight.
#[derive(Clone, Copy)]
pub struct Rate {
    pub expr: ExprId,
    pub value: f64,
    pub is_passive: bool,
}

/// Each by its span. Complete unless an error was reported.
#[derive(Default)]
pub struct Rates {
    pub activities: FxHashMap<Span, Rate>,
    pub sizes: FxHashMap<Span, f64>,
}

impl Rates {
    pub fn evaluate(names: &Names, set: &[Binding], model: &mut Model, diagnostics: &mut Vec<Diagnostic>) -> Self {
        let mut evaluator = Evaluator { names, model, diagnostics, set: Default::default(), memos: Default::default() };
        for binding in set {
            evaluator.set.extend(names.rate(&binding.name.name.text).map(|id| (id, &binding.value)));
            if let Some(index) = binding.name.indices.first() {
                evaluator.refuse("a PEPA rate has no indices", index.span, "not expected");
            }
        }
        for (id, definition) in names.definitions.iter_enumerated() {
            evaluator.definition(id, definition.name.span);
        }
        Self {
            activities: names.activities.iter().filter_map(|it| Some((it.span, evaluator.activity(it)?))).collect(),
            sizes: names.sizes.iter().filter_map(|size| Some((size.span, evaluator.size(size)?))).collect(),
        }
    }
}

enum Memo {
    InProgress,
    /// `None` if a fault has been reported.
    Done(Option<Rate>),
}

struct Evaluator<'a> {
    names: &'a Names<'a>,
    model: &'a mut Model,
    diagnostics: &'a mut Vec<Diagnostic>,
    set: FxHashMap<DefinitionId, &'a Expr>,
    memos: FxHashMap<DefinitionId, Memo>,
}

impl Evaluator<'_> {
    fn activity(&mut self, activity: &Activity) -> Option<Rate> {
        let rate = self.expr(&activity.rate)?;
        if (0.0..f64::INFINITY).contains(&rate.value) {
            return Some(rate);
        }
        let noun = if rate.is_passive { "weight" } else { "rate" };
        let message = format!("the {noun} of `{}` is {}", activity.action.text, number(rate.value));
        let label = format!("a {noun} must be finite and not negative");
        self.diagnostics.push(Diagnostic::error(Code::BadRate, message).primary(activity.rate.span, label));
        None
    }

    fn size(&mut self, size: &Expr) -> Option<f64> {
        let Rate { value, is_passive, .. } = self.expr(size)?;
        if is_passive {
            self.refuse("an array's size cannot be a passive rate", size.span, "expected a number");
        } else if value > MAX_POPULATION {
            let fault = Diagnostic::error(Code::Limit, format!("an array cannot be as large as {}", number(value)));
            self.diagnostics.push(fault.primary(size.span, format!("more than {}", number(MAX_POPULATION))));
        } else if value >= 0.0 && (value - value.round()).abs() <= WHOLE_TOLERANCE {
            return Some(value.round());
        } else {
            let message = format!("an array's size must be a whole number, but this one is {}", number(value));
            self.refuse(message, size.span, "not a number of copies");
        }
        None
    }

    fn definition(&mut self, id: DefinitionId, used: Span) -> Option<Rate> {
        let definition = self.names.definitions[id];
        let (Name { text, span }, Body::Rate(declared)) = (&definition.name, &definition.body) else { return None };
        match self.memos.get(&id) {
            Some(Memo::Done(rate)) => return *rate,
            Some(Memo::InProgress) => {
                let fault = Diagnostic::error(Code::CyclicDefinition, format!("rate `{text}` is defined by itself"));
                self.diagnostics.push(fault.primary(used, "needed here").secondary(*span, "to work out this"));
                return None;
            }
            None => self.memos.insert(id, Memo::InProgress),
        };
        let rate = with_room(|| self.expr(self.set.get(&id).copied().unwrap_or(declared))).map(|rate| {
            let param = self.model.params.push(Param { name: text.clone(), span: *span, value: rate.value });
            Rate { expr: self.model.graph.insert(Node::Param(param)), ..rate }
        });
        self.memos.insert(id, Memo::Done(rate));
        rate
    }

    fn number(&mut self, value: f64) -> Rate {
        Rate { expr: self.model.graph.number(value), value, is_passive: false }
    }

    fn expr(&mut self, expr: &Expr) -> Option<Rate> {
        match &expr.kind {
            ExprKind::Error => None,
            ExprKind::Number(value) => Some(self.number(*value)),
            ExprKind::Ref(it) if it.indices.is_empty() => match self.names.rate(&it.name.text) {
                Some(id) => self.definition(id, it.span),
                None => PASSIVE_RATES
                    .contains(&it.name.text.as_str())
                    .then(|| Rate { is_passive: true, ..self.number(1.0) }),
            },
            ExprKind::Unary { op: UnaryOp::Neg, operand } => self.unary(Unary::Neg, operand),
            ExprKind::Binary { first, rest } => {
                let first = self.expr(first);
                rest.iter().fold(first, |left, operand| {
                    let right = self.expr(&operand.value);
                    self.binary(left?, operand, right?)
                })
            }
            ExprKind::Call { callee, args }
                if let Some(&(_, op)) = Unary::FUNCTIONS.iter().find(|(name, _)| *name == callee.name.text)
                    && let [operand] = args.as_slice() =>
            {
                self.unary(op, operand)
            }
            _ => self.beyond_arithmetic(expr.span),
        }
    }

    fn unary(&mut self, op: Unary, operand: &Expr) -> Option<Rate> {
        let rate = self.expr(operand)?;
        Some(Rate { expr: self.model.graph.unary(op, rate.expr), value: op.apply(rate.value), ..rate })
    }

    fn binary(&mut self, left: Rate, operand: &Operand, right: Rate) -> Option<Rate> {
        let (op, fits) = match operand.op {
            BinaryOp::Add => (Binary::Add, left.is_passive == right.is_passive),
            BinaryOp::Sub => (Binary::Sub, left.is_passive == right.is_passive),
            BinaryOp::Mul => (Binary::Mul, !(left.is_passive && right.is_passive)),
            BinaryOp::Div => (Binary::Div, !right.is_passive),
            BinaryOp::Rem => (Binary::Rem, !left.is_passive && !right.is_passive),
            BinaryOp::Pow => (Binary::Pow, !left.is_passive && !right.is_passive),
            _ => return self.beyond_arithmetic(operand.op_span),
        };
        if !fits {
            let message = format!("`{}` cannot take a passive rate in this way", operand.op.symbol());
            let fault = Diagnostic::error(Code::WrongKind, message).primary(operand.op_span, "this has no value");
            self.diagnostics.push(fault.help("a passive rate can only be given a weight, as in `2 * infty`"));
            return None;
        }
        Some(Rate {
            expr: self.model.graph.binary(op, left.expr, right.expr),
            value: op.apply(left.value, right.value),
            is_passive: left.is_passive || right.is_passive,
        })
    }

    /// Only the command line can write more.
    fn beyond_arithmetic(&mut self, span: Span) -> Option<Rate> {
        self.refuse("a PEPA rate is arithmetic over numbers and other rates", span, "not allowed in a rate");
        None
    }

    fn refuse(&mut self, message: impl Into<String>, span: Span, label: &str) {
        self.diagnostics.push(Diagnostic::error(Code::WrongKind, message).primary(span, label));
    }
}
