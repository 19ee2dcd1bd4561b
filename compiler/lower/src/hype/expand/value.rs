//! What an expression or an argument comes to.

use hypec_model::{EventId, ExprId, InfluenceId};
use hypec_syntax::Span;

use crate::SymbolId;

/// The values of the local names in scope, by the positions that [`Target::Local`](crate::hype::names::Target) gives.
pub type Locals = Vec<Argument>;

/// A value, and where it was first written: that is the place to blame if it is of the wrong kind.
#[derive(Clone, Copy)]
pub struct Argument {
    pub value: Value,
    pub span: Span,
}

#[derive(Clone, Copy)]
pub enum Value {
    Quantity(Quantity),
    Action(Action),
    Influence(InfluenceId),
    /// All the members of an indexed name.
    Family(SymbolId),
    /// A parameter of a definition that is checked without a caller. It passes for anything, and equals only itself.
    Placeholder(EventId, InfluenceId),
    /// Spoilt by a fault that has been reported, or not known without a caller.
    Unknown,
}

/// What a prefix may name. The model's events leave out `init`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Action {
    Init,
    Event(EventId),
}

/// A number or a condition.
#[derive(Clone, Copy)]
pub struct Quantity {
    /// Means nothing unless `is_known`.
    pub expr: ExprId,
    pub is_known: bool,
    pub kind: Kind,
    /// Its value, if it reads parameters alone.
    pub constant: Option<f64>,
    pub reads: Reads,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Number,
    Condition,
    Unknown,
}

/// What an expression may read that is not constant.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Input {
    Functional,
    Enabled,
    Draw,
    Variable,
    Time,
}

/// For each kind of [`Input`], one place where an expression reads it.
#[derive(Clone, Copy, Default)]
pub struct Reads([Option<Span>; Input::ALL.len()]);

/// A [`Value`] in a form that can be compared and hashed. Constants are equal by value.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Key {
    Constant(u64),
    Expr(ExprId),
    Action(Action),
    Influence(InfluenceId),
    Family(SymbolId),
    Unknown,
}

impl Value {
    pub fn key(&self) -> Key {
        match *self {
            Value::Quantity(Quantity { constant: Some(value), .. }) => Key::constant(value),
            Value::Quantity(Quantity { expr, is_known: true, .. }) => Key::Expr(expr),
            Value::Action(action) => Key::Action(action),
            Value::Placeholder(event, _) => Key::Action(Action::Event(event)),
            Value::Influence(influence) => Key::Influence(influence),
            Value::Family(symbol) => Key::Family(symbol),
            Value::Quantity(_) | Value::Unknown => Key::Unknown,
        }
    }
}

impl Key {
    pub fn constant(value: f64) -> Key {
        // Adding 0 turns -0 into 0.
        Key::Constant((value + 0.0).to_bits())
    }
}

impl Kind {
    /// The kind of a choice between two values.
    pub fn either(self, other: Kind) -> Kind {
        match (self, other) {
            (Kind::Number, _) | (_, Kind::Number) => Kind::Number,
            (Kind::Condition, Kind::Condition) => Kind::Condition,
            _ => Kind::Unknown,
        }
    }
}

impl Input {
    pub const ALL: [Input; 5] = [Input::Functional, Input::Enabled, Input::Draw, Input::Variable, Input::Time];
}

impl Reads {
    pub fn of(input: Input, span: Span) -> Reads {
        let mut reads = Reads::default();
        reads.0[input as usize] = Some(span);
        reads
    }

    pub fn get(&self, input: Input) -> Option<Span> {
        self.0[input as usize]
    }

    pub fn and(mut self, other: &Reads) -> Reads {
        for (own, other) in self.0.iter_mut().zip(other.0) {
            *own = own.or(other);
        }
        self
    }
}
