//! Machine instructions on values that have no registers yet.

use std::num::NonZeroU32;

use super::opcode::Opcode;
use crate::program::ConstantId;

/// A register file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    Vector,
    /// Only AVX-512 has these.
    Mask,
}

/// The contents of one register, defined once. Its index and class are packed to keep instructions small.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Value(NonZeroU32);

/// The state is an array of vectors: those of the variables, and then those for spills.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Slot(pub u32);

/// Blocks are marked by the instructions that open and close them.
pub struct Code {
    pub instructions: Vec<Instruction>,
    pub value_count: usize,
}

#[derive(Clone, Copy, Debug)]
pub struct Instruction {
    pub kind: Kind,
    pub result: Option<Value>,
    /// By role: [`FIRST`], [`SECOND`], [`TIED`] and [`MASK`].
    pub operands: [Option<Value>; 4],
}

pub const FIRST: usize = 0;
/// The one that can be in memory, and the only one of a unary instruction.
pub const SECOND: usize = 1;
/// The one that the result overwrites.
pub const TIED: usize = 2;
pub const MASK: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Constant(ConstantId),
    Load(Slot),
    Store(Slot),
    /// Lanes outside its mask, if it has one, are zeroed or else keep the tied operand.
    Compute {
        opcode: Opcode,
        zeroing: bool,
    },
    /// Skips to its `EndIf` unless an operand holds in some lane.
    If,
    EndIf,
    Loop,
    /// Goes round again if whether an operand holds in some lane is `while_any`.
    EndLoop {
        while_any: bool,
    },
}

impl Value {
    pub fn new(index: usize, class: Class) -> Self {
        Self(NonZeroU32::MIN.saturating_add((index as u32) << 1 | class as u32))
    }

    pub fn index(self) -> usize {
        (self.0.get() as usize - 1) >> 1
    }

    pub fn class(self) -> Class {
        if (self.0.get() - 1) & 1 == 0 { Class::Vector } else { Class::Mask }
    }
}

impl Slot {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl Code {
    pub fn new_value(&mut self, class: Class) -> Value {
        self.value_count += 1;
        Value::new(self.value_count - 1, class)
    }
}

impl Instruction {
    pub fn new(kind: Kind, result: Option<Value>, first: Option<Value>) -> Self {
        Self { kind, result, operands: [first, None, None, None] }
    }

    pub fn compute(opcode: Opcode, result: Value, sources: &[Value]) -> Self {
        let operands = match *sources {
            [only] => [None, Some(only), None, None],
            _ => std::array::from_fn(|role| sources.get(role).copied()),
        };
        Self { kind: Kind::Compute { opcode, zeroing: false }, result: Some(result), operands }
    }

    pub fn with(mut self, role: usize, operand: Value) -> Self {
        self.operands[role] = Some(operand);
        self
    }

    pub fn reads(&self) -> impl Iterator<Item = Value> {
        self.operands.iter().flatten().copied()
    }

    pub fn is_control(&self) -> bool {
        matches!(self.kind, Kind::If | Kind::EndIf | Kind::Loop | Kind::EndLoop { .. })
    }
}
