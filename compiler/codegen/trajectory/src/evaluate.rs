//! Turns the expressions of a plan into lane code.

use hypec_ir::SlotId;
use hypec_lanes::{Mask, Real, math};
use hypec_model::{Binary, Comparison, ExprId, Node, Unary};
use rustc_hash::FxHashMap;

use crate::context::Context;
use crate::controllers;
use crate::tables::Reader;

#[derive(Clone, Copy)]
enum Value<'b> {
    Number(Real<'b>),
    Condition(Mask<'b>),
}

/// It remembers what it has read, so make a new one after a slot is set, and within a branch.
pub struct Evaluator<'c, 'b> {
    cx: &'c Context<'b>,
    substitutes: FxHashMap<SlotId, Real<'b>>,
    values: FxHashMap<ExprId, Value<'b>>,
}

impl<'b> Context<'b> {
    /// An expression's value, with the slots as they are now.
    pub fn number(&self, expr: ExprId) -> Real<'b> {
        Evaluator::new(self).number(expr)
    }

    pub fn condition(&self, expr: ExprId) -> Mask<'b> {
        Evaluator::new(self).condition(expr)
    }

    /// The two share a branch for huge arguments, which the builder cannot share or drop as it does arithmetic.
    fn sine_and_cosine(&self, x: Real<'b>) -> (Real<'b>, Real<'b>) {
        let known = self.waves.borrow().iter().find(|wave| wave.0.is(x)).map(|wave| wave.1);
        known.unwrap_or_else(|| {
            let wave = math::sin_cos(x);
            self.waves.borrow_mut().extend((!self.builder.is_in_branch()).then_some((x, wave)));
            wave
        })
    }
}

impl<'c, 'b> Evaluator<'c, 'b> {
    pub fn new(cx: &'c Context<'b>) -> Self {
        Self::supposing(cx, [])
    }

    /// One that reads these values in place of their slots.
    pub fn supposing(cx: &'c Context<'b>, substitutes: impl IntoIterator<Item = (SlotId, Real<'b>)>) -> Self {
        Self { cx, substitutes: substitutes.into_iter().collect(), values: FxHashMap::default() }
    }

    pub fn number(&mut self, expr: ExprId) -> Real<'b> {
        self.value(expr).number()
    }

    pub fn condition(&mut self, expr: ExprId) -> Mask<'b> {
        self.value(expr).condition()
    }

    fn value(&mut self, root: ExprId) -> Value<'b> {
        if !self.values.contains_key(&root) {
            for id in self.cx.graph().reachable_until([root], |id| self.values.contains_key(&id)) {
                let value = self.node(self.cx.graph()[id]);
                self.values.insert(id, value);
            }
        }
        self.values[&root]
    }

    fn node(&self, node: Node) -> Value<'b> {
        let (cx, of) = (self.cx, |operand: ExprId| self.values[&operand]);
        Value::Number(match node {
            Node::Number(number) => cx.builder.coefficient(number.get()),
            Node::Unary(Unary::Not, a) => return Value::Condition(!of(a).condition()),
            Node::Unary(op, a) => self.unary(op, a, of(a).number()),
            Node::Binary(op, a, b) => return binary(op, of(a), of(b)),
            Node::Select(condition, a, b) => of(condition).condition().select(of(a).number(), of(b).number()),
            input => {
                let slot = SlotId::of(input).expect("the inputs of a plan are slots");
                match (self.substitutes.get(&slot), cx.multiplicities.get(&slot)) {
                    (Some(&substitute), _) => substitute,
                    (_, Some(&event)) => controllers::multiplicity(cx, event),
                    _ => cx.slot(slot),
                }
            }
        })
    }

    fn unary(&self, op: Unary, argument: ExprId, x: Real<'b>) -> Real<'b> {
        let piece = |table| self.cx.tables.piece(table, Reader::of(self.cx.plan, self.cx.graph(), argument), x);
        match op {
            Unary::Neg => -x,
            Unary::Not => x.eq(0.0).to_real(),
            Unary::Exp => math::exp(x),
            Unary::Log => math::log(x),
            Unary::Log10 => math::log10(x),
            Unary::Sqrt => x.sqrt(),
            Unary::Sin => self.cx.sine_and_cosine(x).0,
            Unary::Cos => self.cx.sine_and_cosine(x).1,
            Unary::Tan => math::tan(x),
            Unary::Asin => math::asin(x),
            Unary::Acos => math::acos(x),
            Unary::Atan => math::atan(x),
            Unary::Sinh => math::sinh(x),
            Unary::Cosh => math::cosh(x),
            Unary::Tanh => math::tanh(x),
            Unary::Abs => x.abs(),
            Unary::Floor => x.floor(),
            Unary::Ceil => math::ceil(x),
            Unary::Table(table) => piece(table).value(table, x),
            Unary::TableSlope(table) => x.is_nan().select(x, piece(table).slope),
        }
    }
}

fn binary<'b>(op: Binary, first: Value<'b>, second: Value<'b>) -> Value<'b> {
    let (a, b) = (first.number(), second.number());
    Value::Number(match op {
        Binary::Add => a + b,
        Binary::Sub => a - b,
        Binary::Mul => a * b,
        Binary::Div => a / b,
        Binary::Rem => math::rem(a, b),
        Binary::Pow => math::pow(a, b),
        Binary::Atan2 => math::atan2(a, b),
        Binary::Min => keeping_nan(a, b, Real::min),
        Binary::Max => keeping_nan(a, b, Real::max),
        Binary::And => return Value::Condition(first.condition() & second.condition()),
        Binary::Or => return Value::Condition(first.condition() | second.condition()),
        Binary::Compare(comparison) => {
            return Value::Condition(match comparison {
                Comparison::Less => a.lt(b),
                Comparison::LessOrEqual => a.le(b),
                Comparison::Greater => a.gt(b),
                Comparison::GreaterOrEqual => a.ge(b),
                Comparison::Equal => a.eq(b),
                Comparison::NotEqual => a.ne(b),
            });
        }
    })
}

/// The lanes' `min` and `max` give their second operand if either is NaN. A model's never hide one.
pub fn keeping_nan<'b>(a: Real<'b>, b: Real<'b>, extreme: impl Fn(Real<'b>, Real<'b>) -> Real<'b>) -> Real<'b> {
    let (a, b) = if b.as_constant().is_some() { (b, a) } else { (a, b) };
    a.is_nan().select(a, extreme(a, b))
}

impl<'b> Value<'b> {
    fn number(self) -> Real<'b> {
        match self {
            Self::Number(number) => number,
            Self::Condition(mask) => mask.to_real(),
        }
    }

    fn condition(self) -> Mask<'b> {
        match self {
            Self::Number(number) => number.ne(0.0),
            Self::Condition(mask) => mask,
        }
    }
}
