//! Writes instructions as bytes, under the VEX and EVEX prefixes.
//!
//! | Register | What it holds |
//! |---|---|
//! | `rdi`, `rcx`, `r8` to `r11` | The middles of consecutive windows of the state |
//! | `rsi` | The middle of the first window of the constants |
//! | `rdx` | The addresses of the arrays |
//! | `rax` | The array of a gather |
//!
//! A window is what a displacement of one byte can reach: 256 vectors under EVEX, which scales it. Long programs run
//! as fast as they can be fetched, so the three bytes saved matter. The stack is not used, and no register is saved.

#[cfg(test)]
mod tests;

use super::Isa;
use super::instruction::{Class, Slot};
use super::opcode::{Encoding, Map, Opcode};
use crate::program::ConstantId;

/// The number of a vector or a mask register.
pub type Register = u8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Memory {
    Slot(Slot),
    Constant(ConstantId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operand {
    Register(Register),
    Memory(Memory),
}

#[derive(Clone, Copy)]
pub struct Operands {
    pub destination: Register,
    pub first: Option<Register>,
    pub second: Option<Operand>,
    pub mask: Option<Register>,
    pub zeroing: bool,
}

/// An offset in the code.
#[derive(Clone, Copy)]
pub struct Label(usize);

pub struct Assembler {
    isa: Isa,
    bytes: Vec<u8>,
}

const RAX: u8 = 0;
const RDX: u8 = 2;
const RSI: u8 = 6;
const RDI: u8 = 7;
const STATE_WINDOWS: [u8; 6] = [RDI, 1, 8, 9, 10, 11];

const LOAD: Encoding = Encoding::new(Map::X0F, 0x28);
const STORE: Encoding = Encoding::new(Map::X0F, 0x29);
const BROADCAST: Encoding = Encoding::new(Map::X0F38, 0x19);
const TEST: Encoding = Encoding::new(Map::X0F38, 0x0f);
const MASK_LOAD: Encoding = Encoding::new(Map::X0F, 0x90);
const MASK_STORE: Encoding = Encoding::new(Map::X0F, 0x91);
const MASK_TEST: Encoding = Encoding::new(Map::X0F, 0x98);
const JUMP_IF_ZERO: u8 = 0x84;
const JUMP_UNLESS_ZERO: u8 = 0x85;
const VZEROUPPER_RET: [u8; 4] = [0xc5, 0xf8, 0x77, 0xc3];

/// What the r/m field of a ModR/M byte names.
#[derive(Clone, Copy)]
enum Rm {
    Register(Register),
    Address {
        base: u8,
        offset: i32,
    },
    /// The words from `rax` at the positions in a vector.
    Gather(Register),
}

/// The fields of an instruction, by their names in the manual. Those that it lacks are 0.
#[derive(Clone, Copy)]
struct Fields {
    reg: u8,
    vvvv: u8,
    rm: Rm,
}

/// What only EVEX can say.
#[derive(Clone, Copy, Default)]
struct Decorations {
    mask: Register,
    zeroing: bool,
    broadcast: bool,
}

impl Assembler {
    /// Starts a function.
    pub fn new(isa: Isa) -> Self {
        let mut assembler = Self { isa, bytes: Vec::new() };
        let window = assembler.window(assembler.vector_bytes());
        for (index, &base) in STATE_WINDOWS.iter().enumerate().rev() {
            assembler.general(0x8d, base, RDI, index as i32 * window + window / 2);
        }
        assembler.general(0x8d, RSI, RSI, assembler.window(assembler.constant_bytes()) / 2);
        assembler
    }

    pub fn finish(mut self) -> Vec<u8> {
        self.bytes.extend(VZEROUPPER_RET);
        self.bytes
    }

    pub fn compute(&mut self, opcode: Opcode, operands: Operands) {
        let Operands { destination, first, second, mask, zeroing } = operands;
        let mut encoding = opcode.encoding(self.isa);
        // One with no operands gives the same whatever it reads. k0 is never written, so reading it waits for nothing.
        let ignored = if opcode.is_mask_logic() { 0 } else { destination };
        let mut fields = match second {
            Some(second) => Fields { reg: destination, vvvv: first.unwrap_or(0), rm: self.rm(second) },
            None => Fields { reg: destination, vvvv: ignored, rm: Rm::Register(ignored) },
        };
        let mask = mask.unwrap_or(0);
        match (opcode, fields.rm, self.isa) {
            _ if opcode.is_mask_logic() => return self.vex(encoding, opcode != Opcode::MaskNot, fields),
            (Opcode::ShiftLeft(_), ..) => (fields.reg, fields.vvvv) = (6, destination),
            (Opcode::ShiftRight(_), ..) => (fields.reg, fields.vvvv) = (2, destination),
            (Opcode::Blend, _, Isa::Avx2) => encoding = encoding.with_immediate(mask << 4),
            (Opcode::Gather(array), Rm::Register(positions), isa) => {
                // A gather merges into its destination, and would wait for what was there.
                self.compute(Opcode::Xor, Operands { second: None, mask: None, ..operands });
                self.general(0x8b, RAX, RDX, array as i32 * 8);
                (fields.vvvv, fields.rm) = (if isa == Isa::Avx2 { mask } else { 0 }, Rm::Gather(positions));
            }
            _ => {}
        }
        let broadcast = matches!(second, Some(Operand::Memory(Memory::Constant(_))));
        self.vector(encoding, fields, Decorations { mask, zeroing, broadcast });
    }

    /// Of a vector.
    pub fn copy(&mut self, destination: Register, source: Operand) {
        let fields = Fields { reg: destination, vvvv: 0, rm: self.rm(source) };
        match (source, self.isa) {
            (Operand::Memory(Memory::Constant(_)), Isa::Avx512) => {
                self.evex(BROADCAST, fields, Decorations::default(), self.constant_bytes());
            }
            _ => self.vector(LOAD, fields, Decorations::default()),
        }
    }

    pub fn load(&mut self, class: Class, destination: Register, source: Memory) {
        let source = Operand::Memory(source);
        match class {
            Class::Vector => self.copy(destination, source),
            Class::Mask => self.vex(MASK_LOAD, false, Fields { reg: destination, vvvv: 0, rm: self.rm(source) }),
        }
    }

    pub fn store(&mut self, class: Class, slot: Slot, source: Register) {
        let fields = Fields { reg: source, vvvv: 0, rm: self.rm(Operand::Memory(Memory::Slot(slot))) };
        match class {
            Class::Vector => self.vector(STORE, fields, Decorations::default()),
            Class::Mask => self.vex(MASK_STORE, false, fields),
        }
    }

    /// Sets the zero flag if neither mask holds in any lane. With AVX2 the two must be the same.
    pub fn test(&mut self, a: Register, b: Register) {
        let fields = Fields { reg: a, vvvv: 0, rm: Rm::Register(b) };
        match self.isa {
            Isa::Avx2 => self.vex(TEST, true, fields),
            Isa::Avx512 => self.vex(MASK_TEST, false, fields),
        }
    }

    pub fn label(&self) -> Label {
        Label(self.bytes.len())
    }

    /// After a test, jumps to where [`Self::land`] is given the label.
    pub fn skip_if_none(&mut self) -> Label {
        self.bytes.extend([0x0f, JUMP_IF_ZERO, 0, 0, 0, 0]);
        self.label()
    }

    pub fn land(&mut self, jump: Label) {
        self.aim(jump, self.label());
    }

    /// After a test, jumps back if whether a mask held is `while_any`.
    pub fn repeat(&mut self, top: Label, while_any: bool) {
        self.bytes.extend([0x0f, if while_any { JUMP_UNLESS_ZERO } else { JUMP_IF_ZERO }, 0, 0, 0, 0]);
        self.aim(self.label(), top);
    }

    fn aim(&mut self, Label(jump_end): Label, Label(target): Label) {
        self.bytes[jump_end - 4..jump_end].copy_from_slice(&(target as i32 - jump_end as i32).to_le_bytes());
    }

    fn vector_bytes(&self) -> i32 {
        if self.isa == Isa::Avx512 { 64 } else { 32 }
    }

    fn constant_bytes(&self) -> i32 {
        if self.isa == Isa::Avx512 { 8 } else { 32 }
    }

    /// Its length in bytes, for operands of a size.
    fn window(&self, operand_bytes: i32) -> i32 {
        if self.isa == Isa::Avx512 { 256 * operand_bytes } else { 256 }
    }

    fn rm(&self, operand: Operand) -> Rm {
        match operand {
            Operand::Register(register) => Rm::Register(register),
            Operand::Memory(Memory::Constant(constant)) => {
                let size = self.constant_bytes();
                Rm::Address { base: RSI, offset: constant.raw() as i32 * size - self.window(size) / 2 }
            }
            Operand::Memory(Memory::Slot(Slot(slot))) => {
                let (offset, window) = (slot as i32 * self.vector_bytes(), self.window(self.vector_bytes()));
                let index = Some(offset / window).filter(|&index| index < STATE_WINDOWS.len() as i32).unwrap_or(0);
                Rm::Address { base: STATE_WINDOWS[index as usize], offset: offset - index * window - window / 2 }
            }
        }
    }

    /// A 64-bit `mov` (8B) or `lea` (8D).
    fn general(&mut self, opcode: u8, destination: u8, base: u8, offset: i32) {
        self.bytes.extend([0x48 | destination >> 3 << 2 | base >> 3, opcode]);
        self.mod_rm(destination, Rm::Address { base, offset }, 1);
    }

    fn vector(&mut self, encoding: Encoding, fields: Fields, decorations: Decorations) {
        let is_of_words = decorations.broadcast || matches!(fields.rm, Rm::Gather(_));
        match self.isa {
            Isa::Avx2 => self.vex(encoding, true, fields),
            Isa::Avx512 => self.evex(encoding, fields, decorations, if is_of_words { 8 } else { 64 }),
        }
    }

    fn vex(&mut self, encoding: Encoding, is_long: bool, Fields { reg, vvvv, rm }: Fields) {
        let (x, b) = rm.extensions();
        let (r, last) = (reg >> 3, (!vvvv & 15) << 3 | u8::from(is_long) << 2 | 1);
        if (x, b) == (0, 0) && encoding.map == Map::X0F && !encoding.vex_w {
            self.bytes.extend([0xc5, !r << 7 | last, encoding.byte]);
        } else {
            let extensions = !(r << 2 | x << 1 | b) << 5;
            let w = u8::from(encoding.vex_w) << 7;
            self.bytes.extend([0xc4, extensions | encoding.map as u8, w | last, encoding.byte]);
        }
        self.mod_rm(reg, rm, 1);
        self.bytes.extend(encoding.immediate);
    }

    fn evex(&mut self, encoding: Encoding, fields: Fields, decorations: Decorations, operand_bytes: i32) {
        let (Fields { reg, vvvv, rm }, Decorations { mask, zeroing, broadcast }) = (fields, decorations);
        let (x, b) = rm.extensions();
        let high_v = if let Rm::Gather(positions) = rm { positions >> 4 } else { vvvv >> 4 };
        self.bytes.extend([
            0x62,
            !((reg >> 3 & 1) << 3 | x << 2 | b << 1 | reg >> 4) << 4 | encoding.map as u8,
            0x85 | (!vvvv & 15) << 3,
            0x40 | u8::from(zeroing) << 7 | u8::from(broadcast) << 4 | (high_v ^ 1) << 3 | mask,
            encoding.byte,
        ]);
        self.mod_rm(reg, rm, operand_bytes);
        self.bytes.extend(encoding.immediate);
    }

    /// A displacement of one byte counts in units of `scale`.
    fn mod_rm(&mut self, reg: u8, rm: Rm, scale: i32) {
        let byte = |mode: u8, rm: u8| mode << 6 | (reg & 7) << 3 | rm & 7;
        match rm {
            Rm::Register(register) => self.bytes.push(byte(3, register)),
            Rm::Gather(positions) => self.bytes.extend([byte(0, 4), 3 << 6 | (positions & 7) << 3 | RAX]),
            Rm::Address { base, offset } => match i8::try_from(offset / scale) {
                Ok(short) => self.bytes.extend([byte(1, base), short.cast_unsigned()]),
                Err(_) => {
                    self.bytes.push(byte(2, base));
                    self.bytes.extend(offset.to_le_bytes());
                }
            },
        }
    }
}

impl Rm {
    /// The X and B bits of the prefix.
    fn extensions(self) -> (u8, u8) {
        match self {
            Self::Register(register) => (register >> 4, register >> 3 & 1),
            Self::Address { base, .. } => (0, base >> 3),
            Self::Gather(positions) => (positions >> 3 & 1, 0),
        }
    }
}
