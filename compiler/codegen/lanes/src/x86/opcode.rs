//! The instructions that compute, and their rows in the opcode tables of Intel's manual.

use super::Isa;
use crate::program::Comparison;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Opcode {
    Add,
    Sub,
    Mul,
    Div,
    Min,
    Max,
    Sqrt,
    Floor,
    MulAdd(Addend),
    NegMulAdd(Addend),
    And,
    /// The second and not the first.
    AndNot,
    Or,
    /// With no operands, it clears its result.
    Xor,
    ShiftLeft(u8),
    ShiftRight(u8),
    IntegerAdd,
    IntegerSub,
    Compare(Predicate),
    /// The second where the mask holds, and otherwise the first.
    Blend,
    /// From an array by its number. It clears its mask.
    Gather(u32),

    // AVX2 alone.
    Ones,
    /// The 64-bit product of the low halves.
    MulLowHalves,
    SwapHalves,

    // AVX-512 alone.
    IntegerMul,
    MaskAnd,
    MaskAndNot,
    MaskOr,
    MaskXor,
    MaskXnor,
    MaskNot,
}

/// Which operand of a fused multiply-add is the addend. The other two are multiplied.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Addend {
    First,
    Second,
    Tied,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Predicate {
    pub comparison: Comparison,
    /// Whether it compares the second operand with the first.
    pub is_swapped: bool,
}

/// Every instruction here has the implied prefix 66.
#[derive(Clone, Copy)]
pub struct Encoding {
    pub map: Map,
    pub byte: u8,
    /// The W bit under VEX. Under EVEX it is always set, for 64-bit lanes.
    pub vex_w: bool,
    pub immediate: Option<u8>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Map {
    X0F = 1,
    X0F38 = 2,
    X0F3A = 3,
}

/// Rounds down, and raises no exception for an inexact result.
const ROUND_DOWN: u8 = 0b1001;
/// Takes the 32-bit halves in the order 1, 0, 3, 2.
const SWAP_PAIRS: u8 = 0b10_11_00_01;

impl Encoding {
    pub const fn new(map: Map, byte: u8) -> Self {
        Self { map, byte, vex_w: false, immediate: None }
    }

    pub fn with_immediate(self, immediate: u8) -> Self {
        Self { immediate: Some(immediate), ..self }
    }
}

impl Opcode {
    pub fn encoding(self, isa: Isa) -> Encoding {
        let plain = |byte| Encoding::new(Map::X0F, byte);
        let wide = |byte| Encoding { vex_w: true, ..Encoding::new(Map::X0F38, byte) };
        match self {
            Self::Add => plain(0x58),
            Self::Sub => plain(0x5c),
            Self::Mul => plain(0x59),
            Self::Div => plain(0x5e),
            Self::Min => plain(0x5d),
            Self::Max => plain(0x5f),
            Self::Sqrt => plain(0x51),
            Self::Floor => Encoding::new(Map::X0F3A, 0x09).with_immediate(ROUND_DOWN),
            Self::MulAdd(addend) => wide(0x98 + 0x10 * addend as u8),
            Self::NegMulAdd(addend) => wide(0x9c + 0x10 * addend as u8),
            Self::And => plain(0x54),
            Self::AndNot => plain(0x55),
            Self::Or => plain(0x56),
            Self::Xor => plain(0x57),
            Self::ShiftLeft(bits) | Self::ShiftRight(bits) => plain(0x73).with_immediate(bits),
            Self::IntegerAdd => plain(0xd4),
            Self::IntegerSub => plain(0xfb),
            Self::Compare(predicate) => plain(0xc2).with_immediate(predicate.immediate()),
            Self::Blend if isa == Isa::Avx2 => Encoding::new(Map::X0F3A, 0x4b),
            Self::Blend => wide(0x65),
            Self::Gather(_) => wide(0x93),
            Self::Ones => plain(0x76),
            Self::MulLowHalves => plain(0xf4),
            Self::SwapHalves => plain(0x70).with_immediate(SWAP_PAIRS),
            Self::IntegerMul => wide(0x40),
            Self::MaskAnd => plain(0x41),
            Self::MaskAndNot => plain(0x42),
            Self::MaskOr => plain(0x45),
            Self::MaskXor => plain(0x47),
            Self::MaskXnor => plain(0x46),
            Self::MaskNot => plain(0x44),
        }
    }

    /// The one that gives the same with the first and second operands exchanged.
    pub fn commuted(self) -> Option<Self> {
        match self {
            Self::Add | Self::Mul | Self::And | Self::Or | Self::Xor => Some(self),
            Self::IntegerAdd | Self::IntegerMul | Self::MulLowHalves => Some(self),
            Self::Compare(it) => Some(Self::Compare(Predicate { is_swapped: !it.is_swapped, ..it })),
            _ => Some(self.with_addend(match self.addend()? {
                Addend::First => Addend::Second,
                Addend::Second => Addend::First,
                Addend::Tied => Addend::Tied,
            })),
        }
    }

    pub fn addend(self) -> Option<Addend> {
        match self {
            Self::MulAdd(addend) | Self::NegMulAdd(addend) => Some(addend),
            _ => None,
        }
    }

    pub fn with_addend(mut self, addend: Addend) -> Self {
        if let Self::MulAdd(old) | Self::NegMulAdd(old) = &mut self {
            *old = addend;
        }
        self
    }

    /// In cycles, roughly, on recent processors.
    pub fn latency(self) -> usize {
        match self {
            Self::Div | Self::Sqrt | Self::Gather(_) => 16,
            Self::Mul | Self::MulAdd(_) | Self::NegMulAdd(_) | Self::Floor | Self::Compare(_) => 4,
            Self::IntegerMul | Self::MulLowHalves => 4,
            _ => 2,
        }
    }

    pub fn is_mask_logic(self) -> bool {
        matches!(self, Self::MaskAnd | Self::MaskAndNot | Self::MaskOr | Self::MaskXor | Self::MaskXnor | Self::MaskNot)
    }

    /// Whether its second operand can be in memory.
    pub fn reads_memory(self, isa: Isa) -> bool {
        match self {
            Self::ShiftLeft(_) | Self::ShiftRight(_) => isa == Isa::Avx512,
            Self::Gather(_) => false,
            _ => !self.is_mask_logic(),
        }
    }
}

impl Predicate {
    fn immediate(self) -> u8 {
        let (direct, swapped) = match self.comparison {
            Comparison::Equal => (0x0, 0x0),
            Comparison::Less => (0x1, 0xe),
            Comparison::LessOrEqual => (0x2, 0xd),
            Comparison::NotEqual => (0x4, 0x4),
            Comparison::NotLess => (0x5, 0xa),
            Comparison::NotLessOrEqual => (0x6, 0x9),
        };
        if self.is_swapped { swapped } else { direct }
    }
}
