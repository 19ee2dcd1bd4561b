//! Translates a lane program to Cranelift's IR.
//!
//! Every word and mask is a vector of two floats, and a mask has all bits set or none. A scalar lane fills both halves:
//! that costs no more, and Cranelift would branch for a `select` of scalar floats.

use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::condcodes::FloatCC;
use cranelift_codegen::ir::types::{F64, F64X2, I32, I64, I64X2};
use cranelift_codegen::ir::{Block, Endianness, Function, InstBuilder, MemFlagsData, Type, Value};
use index_vec::{IndexVec, index_vec};

use crate::program::{ArrayId, Binary, Comparison, ConstantId, Logic, Op, Shape, Statement, Unary, ValueId, Variable};
use crate::target::Target;

/// Cranelift has only 64-bit targets.
pub const ADDRESS: Type = I64;
pub const VECTOR_WORDS: usize = 2;
const WORD_BYTES: usize = size_of::<u64>();

#[derive(Clone)]
enum Location {
    /// One for each register of the group.
    Registers(Vec<Value>),
    /// It is loaded at each use, so that it takes up no register in between.
    Constant(ConstantId),
}

struct Emitter<'f> {
    cursor: FuncCursor<'f>,
    target: Target,
    locations: IndexVec<ValueId, Location>,
    state: Value,
    constants: Value,
    arrays: Value,
}

/// Gives a body to a function that has the signature of an [`Entry`](crate::function::Entry).
pub fn emit(function: &mut Function, shape: &Shape, target: Target) {
    let entry = function.dfg.make_block();
    let [state, constants, arrays] = std::array::from_fn(|_| function.dfg.append_block_param(entry, ADDRESS));
    let locations = index_vec![Location::Registers(Vec::new()); shape.value_count];
    let mut emitter = Emitter { cursor: FuncCursor::new(function), target, locations, state, constants, arrays };
    emitter.cursor.insert_block(entry);
    emitter.statements(&shape.body);
    emitter.cursor.ins().return_(&[]);
}

impl Emitter<'_> {
    fn statements(&mut self, statements: &[Statement]) {
        for statement in statements {
            match *statement {
                Statement::Define(id, Op::Constant(constant)) => self.locations[id] = Location::Constant(constant),
                Statement::Define(id, op) => {
                    let values = (0..self.target.registers).map(|register| self.operation(op, register)).collect();
                    self.locations[id] = Location::Registers(values);
                }
                Statement::Store(variable, value) => {
                    (0..self.target.registers).for_each(|register| self.store(variable, value, register));
                }
                Statement::IfAny(mask, ref body) => {
                    let [inside, after] = self.new_blocks();
                    self.branch_on_any(mask, inside, after);
                    self.cursor.insert_block(inside);
                    self.statements(body);
                    self.fall_into(after);
                }
                Statement::WhileAny(ref body, mask) | Statement::UntilAny(ref body, mask) => {
                    let [top, after] = self.new_blocks();
                    self.fall_into(top);
                    self.statements(body);
                    match statement {
                        Statement::WhileAny(..) => self.branch_on_any(mask, top, after),
                        _ => self.branch_on_any(mask, after, top),
                    }
                    self.cursor.insert_block(after);
                }
            }
        }
    }

    fn new_blocks(&mut self) -> [Block; 2] {
        std::array::from_fn(|_| self.cursor.func.dfg.make_block())
    }

    fn fall_into(&mut self, block: Block) {
        self.cursor.ins().jump(block, &[]);
        self.cursor.insert_block(block);
    }

    fn branch_on_any(&mut self, mask: ValueId, if_any: Block, if_none: Block) {
        let mut union = self.read(mask, 0);
        for register in 1..self.target.registers {
            let next = self.read(mask, register);
            union = self.cursor.ins().bor(union, next);
        }
        let union = self.cast(I64X2, union);
        let any = self.cursor.ins().vany_true(union);
        self.cursor.ins().brif(any, if_any, &[], if_none, &[]);
    }

    fn operation(&mut self, op: Op, register: usize) -> Value {
        let operands: Vec<_> = op.operands().map(|operand| self.read(operand, register)).collect();
        match (op, operands.as_slice()) {
            (Op::Load(variable), []) => self.load(variable, register),
            (Op::Unary(op, _), &[a]) => self.unary(op, a),
            (Op::Binary(op, ..), &[a, b]) => self.binary(op, a, b),
            (Op::MulAdd(..), &[a, b, c]) => self.cursor.ins().fma(a, b, c),
            (Op::NegMulAdd(..), &[a, b, c]) => {
                let negated = self.cursor.ins().fneg(a);
                self.cursor.ins().fma(negated, b, c)
            }
            (Op::Select(..), &[mask, a, b]) => self.cursor.ins().bitselect(mask, a, b),
            (Op::Gather(array, _), &[positions]) => self.gather(array, positions),
            (Op::Compare(comparison, ..), &[a, b]) => self.compare(comparison, a, b),
            (Op::Truth(truth), []) => {
                let word = self.cursor.ins().iconst(I64, -i64::from(truth));
                let words = self.cursor.ins().splat(I64X2, word);
                self.cast(F64X2, words)
            }
            (Op::Not(_), &[a]) => self.cursor.ins().bnot(a),
            (Op::Logic(Logic::And, ..), &[a, b]) => self.cursor.ins().band(a, b),
            (Op::Logic(Logic::Or, ..), &[a, b]) => self.cursor.ins().bor(a, b),
            (Op::Logic(Logic::AndNot, ..), &[a, b]) => {
                let not_b = self.cursor.ins().bnot(b);
                self.cursor.ins().band(a, not_b)
            }
            _ => unreachable!("{op:?} is a constant, or has other operands"),
        }
    }

    fn unary(&mut self, op: Unary, a: Value) -> Value {
        match op {
            Unary::Sqrt => self.cursor.ins().sqrt(a),
            Unary::Floor => self.cursor.ins().floor(a),
            Unary::ShiftLeft(bits) | Unary::ShiftRight(bits) => {
                let (a, bits) = (self.cast(I64X2, a), self.cursor.ins().iconst(I32, i64::from(bits)));
                let ins = self.cursor.ins();
                let shifted = if matches!(op, Unary::ShiftLeft(_)) { ins.ishl(a, bits) } else { ins.ushr(a, bits) };
                self.cast(F64X2, shifted)
            }
        }
    }

    fn binary(&mut self, op: Binary, a: Value, b: Value) -> Value {
        match op {
            Binary::Add => self.cursor.ins().fadd(a, b),
            Binary::Sub => self.cursor.ins().fsub(a, b),
            Binary::Mul => self.cursor.ins().fmul(a, b),
            Binary::Div => self.cursor.ins().fdiv(a, b),
            // Cranelift's `fmin` and `fmax` treat NaN and zeros otherwise. On x86 it makes one instruction of these.
            Binary::Min | Binary::Max => {
                let (left, right) = if op == Binary::Min { (a, b) } else { (b, a) };
                let takes_first = self.compare(Comparison::Less, left, right);
                self.cursor.ins().bitselect(takes_first, a, b)
            }
            Binary::And => self.cursor.ins().band(a, b),
            Binary::Or => self.cursor.ins().bor(a, b),
            Binary::Xor => self.cursor.ins().bxor(a, b),
            Binary::IntegerAdd | Binary::IntegerSub | Binary::IntegerMul => {
                let (a, b) = (self.cast(I64X2, a), self.cast(I64X2, b));
                let result = match op {
                    Binary::IntegerAdd => self.cursor.ins().iadd(a, b),
                    Binary::IntegerSub => self.cursor.ins().isub(a, b),
                    _ => self.cursor.ins().imul(a, b),
                };
                self.cast(F64X2, result)
            }
        }
    }

    fn compare(&mut self, comparison: Comparison, a: Value, b: Value) -> Value {
        let condition = match comparison {
            Comparison::Less => FloatCC::LessThan,
            Comparison::LessOrEqual => FloatCC::LessThanOrEqual,
            Comparison::Equal => FloatCC::Equal,
            // Not every target has unordered comparisons of vectors.
            Comparison::NotLess | Comparison::NotLessOrEqual | Comparison::NotEqual => {
                let opposite = self.compare(comparison.negated(), a, b);
                return self.cursor.ins().bnot(opposite);
            }
        };
        let mask = self.cursor.ins().fcmp(condition, a, b);
        self.cast(F64X2, mask)
    }

    fn gather(&mut self, array: ArrayId, positions: Value) -> Value {
        let start = self.cursor.ins().load(ADDRESS, MemFlagsData::trusted(), self.arrays, offset(array.index()));
        let offsets = self.unary(Unary::ShiftLeft(WORD_BYTES.ilog2() as u8), positions);
        let offsets = self.cast(I64X2, offsets);
        let entry = |cursor: &mut FuncCursor, lane: u8| {
            let offset = cursor.ins().extractlane(offsets, lane);
            let address = cursor.ins().iadd(start, offset);
            cursor.ins().load(F64, MemFlagsData::trusted(), address, 0)
        };
        let first = entry(&mut self.cursor, 0);
        let entries = self.cursor.ins().splat(F64X2, first);
        if self.is_scalar() {
            return entries;
        }
        let second = entry(&mut self.cursor, 1);
        self.cursor.ins().insertlane(entries, second, 1)
    }

    fn read(&mut self, value: ValueId, register: usize) -> Value {
        match self.locations[value] {
            Location::Registers(ref values) => values[register],
            Location::Constant(constant) => {
                let offset = offset(constant.index() * VECTOR_WORDS);
                self.cursor.ins().load(F64X2, MemFlagsData::trusted(), self.constants, offset)
            }
        }
    }

    fn load(&mut self, variable: Variable, register: usize) -> Value {
        let offset = self.variable_offset(variable, register);
        if self.is_scalar() {
            let word = self.cursor.ins().load(F64, MemFlagsData::trusted(), self.state, offset);
            self.cursor.ins().splat(F64X2, word)
        } else {
            self.cursor.ins().load(F64X2, MemFlagsData::trusted(), self.state, offset)
        }
    }

    fn store(&mut self, variable: Variable, value: ValueId, register: usize) {
        let (vector, offset) = (self.read(value, register), self.variable_offset(variable, register));
        let lanes = if self.is_scalar() { self.cursor.ins().extractlane(vector, 0) } else { vector };
        self.cursor.ins().store(MemFlagsData::trusted(), lanes, self.state, offset);
    }

    fn variable_offset(&self, variable: Variable, register: usize) -> i32 {
        offset(variable.index() * self.target.lanes() + register * self.target.backend.width())
    }

    fn is_scalar(&self) -> bool {
        self.target.backend.width() == 1
    }

    /// It costs no instruction.
    fn cast(&mut self, to: Type, vector: Value) -> Value {
        self.cursor.ins().bitcast(to, MemFlagsData::new().with_endianness(Endianness::Little), vector)
    }
}

fn offset(words: usize) -> i32 {
    i32::try_from(words * WORD_BYTES).expect("larger programs are refused")
}
