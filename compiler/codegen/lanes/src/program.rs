//! The form of a lane program, and the one definition of what each operation computes.

use std::sync::Arc;

use index_vec::{IndexVec, define_index_type};

define_index_type! {
    /// A word or a mask in each lane. It is defined once, and can be read until the end of the block that defines it.
    pub struct ValueId = u32;
}
define_index_type! {
    /// A word in each lane that lives in the [`State`](crate::State), and so lasts from one run to the next.
    pub struct Variable = u32;
}
define_index_type! { pub struct ConstantId = u32; }
define_index_type! {
    /// Numbers that all lanes can read by position.
    pub struct ArrayId = u32;
}

/// Only a [`Builder`](crate::Builder) makes one, so it is well typed and reads no array out of range.
pub struct Program {
    pub(crate) shape: Shape,
    pub(crate) constants: IndexVec<ConstantId, u64>,
    pub(crate) arrays: IndexVec<ArrayId, Arc<[f64]>>,
}

/// All that the machine code depends on. Programs that differ in their numbers alone share it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Shape {
    pub body: Vec<Statement>,
    pub value_count: usize,
    pub variable_count: usize,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Statement {
    Define(ValueId, Op),
    /// Writes a word in every lane.
    Store(Variable, ValueId),
    /// Runs the body if the mask holds in any lane.
    IfAny(ValueId, Vec<Statement>),
    /// Runs the body, and again if its mask holds in any lane.
    WhileAny(Vec<Statement>, ValueId),
    /// Runs the body, and again if its mask holds in no lane.
    UntilAny(Vec<Statement>, ValueId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Op {
    Constant(ConstantId),
    Load(Variable),
    Unary(Unary, ValueId),
    Binary(Binary, ValueId, ValueId),
    /// `a * b + c`, rounded once.
    MulAdd(ValueId, ValueId, ValueId),
    /// `c - a * b`, rounded once.
    NegMulAdd(ValueId, ValueId, ValueId),
    /// The first word where the mask holds, and otherwise the second.
    Select(ValueId, ValueId, ValueId),
    /// The entry at a position, which is an integer within the array in every lane.
    Gather(ArrayId, ValueId),
    /// This and those below give masks.
    Compare(Comparison, ValueId, ValueId),
    Truth(bool),
    Not(ValueId),
    Logic(Logic, ValueId, ValueId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Unary {
    Sqrt,
    Floor,
    /// By less than 64 bits.
    ShiftLeft(u8),
    ShiftRight(u8),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Binary {
    Add,
    Sub,
    Mul,
    Div,
    /// `if a < b { a } else { b }`, and so `b` if either is NaN.
    Min,
    /// `if a > b { a } else { b }`.
    Max,
    And,
    Or,
    Xor,
    /// Integer arithmetic wraps.
    IntegerAdd,
    IntegerSub,
    IntegerMul,
}

/// Those that begin with `Not` hold if either side is NaN.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Comparison {
    Less,
    LessOrEqual,
    Equal,
    NotLess,
    NotLessOrEqual,
    NotEqual,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Logic {
    And,
    Or,
    /// The first and not the second.
    AndNot,
}

impl Program {
    /// The number of operations, which sets the time to compile it.
    pub fn size(&self) -> usize {
        self.shape.value_count
    }

    pub fn variable_count(&self) -> usize {
        self.shape.variable_count
    }
}

impl Op {
    pub fn is_mask(self) -> bool {
        matches!(self, Self::Compare(..) | Self::Truth(_) | Self::Not(_) | Self::Logic(..))
    }

    pub fn operands(self) -> impl Iterator<Item = ValueId> {
        let (mut operands, mut count) = ([ValueId::new(0); 3], 0);
        self.map_operands(|operand| {
            operands[count] = operand;
            count += 1;
            operand
        });
        operands.into_iter().take(count)
    }

    pub fn map_operands(self, mut map: impl FnMut(ValueId) -> ValueId) -> Self {
        match self {
            Self::Constant(_) | Self::Load(_) | Self::Truth(_) => self,
            Self::Unary(op, a) => Self::Unary(op, map(a)),
            Self::Binary(op, a, b) => Self::Binary(op, map(a), map(b)),
            Self::MulAdd(a, b, c) => Self::MulAdd(map(a), map(b), map(c)),
            Self::NegMulAdd(a, b, c) => Self::NegMulAdd(map(a), map(b), map(c)),
            Self::Select(mask, a, b) => Self::Select(map(mask), map(a), map(b)),
            Self::Gather(array, position) => Self::Gather(array, map(position)),
            Self::Compare(comparison, a, b) => Self::Compare(comparison, map(a), map(b)),
            Self::Not(a) => Self::Not(map(a)),
            Self::Logic(op, a, b) => Self::Logic(op, map(a), map(b)),
        }
    }

    /// The result in one lane, where a mask is 1 or 0. `None` for an operation that reads memory.
    pub fn apply(self, word: impl Fn(ValueId) -> u64) -> Option<u64> {
        let real = |value| f64::from_bits(word(value));
        Some(match self {
            Self::Constant(_) | Self::Load(_) | Self::Gather(..) => return None,
            Self::Unary(Unary::Sqrt, a) => real(a).sqrt().to_bits(),
            Self::Unary(Unary::Floor, a) => real(a).floor().to_bits(),
            Self::Unary(Unary::ShiftLeft(bits), a) => word(a) << bits,
            Self::Unary(Unary::ShiftRight(bits), a) => word(a) >> bits,
            Self::Binary(op, a, b) => op.apply(word(a), word(b)),
            Self::MulAdd(a, b, c) => real(a).mul_add(real(b), real(c)).to_bits(),
            Self::NegMulAdd(a, b, c) => (-real(a)).mul_add(real(b), real(c)).to_bits(),
            Self::Select(mask, a, b) => word(if word(mask) != 0 { a } else { b }),
            Self::Compare(comparison, a, b) => comparison.holds(real(a), real(b)).into(),
            Self::Truth(truth) => truth.into(),
            Self::Not(a) => word(a) ^ 1,
            Self::Logic(Logic::And, a, b) => word(a) & word(b),
            Self::Logic(Logic::Or, a, b) => word(a) | word(b),
            Self::Logic(Logic::AndNot, a, b) => word(a) & !word(b),
        })
    }
}

impl Binary {
    fn apply(self, a: u64, b: u64) -> u64 {
        let (x, y) = (f64::from_bits(a), f64::from_bits(b));
        match self {
            Self::Add => (x + y).to_bits(),
            Self::Sub => (x - y).to_bits(),
            Self::Mul => (x * y).to_bits(),
            Self::Div => (x / y).to_bits(),
            Self::Min if x < y => a,
            Self::Max if x > y => a,
            Self::Min | Self::Max => b,
            Self::And => a & b,
            Self::Or => a | b,
            Self::Xor => a ^ b,
            Self::IntegerAdd => a.wrapping_add(b),
            Self::IntegerSub => a.wrapping_sub(b),
            Self::IntegerMul => a.wrapping_mul(b),
        }
    }
}

impl Comparison {
    pub fn holds(self, a: f64, b: f64) -> bool {
        match self {
            Self::Less => a < b,
            Self::LessOrEqual => a <= b,
            Self::Equal => a == b,
            Self::NotLess | Self::NotLessOrEqual | Self::NotEqual => !self.negated().holds(a, b),
        }
    }

    pub fn negated(self) -> Self {
        match self {
            Self::Less => Self::NotLess,
            Self::LessOrEqual => Self::NotLessOrEqual,
            Self::Equal => Self::NotEqual,
            Self::NotLess => Self::Less,
            Self::NotLessOrEqual => Self::LessOrEqual,
            Self::NotEqual => Self::Equal,
        }
    }
}
