//! Turns a tape's operations into Cranelift instructions, none of which branches.

use cranelift_codegen::ir::condcodes::FloatCC;
use cranelift_codegen::ir::types::{F64, F64X2, I64};
use cranelift_codegen::ir::{AbiParam, Endianness, InstBuilder, MemFlagsData, Signature, Value};
use cranelift_frontend::FunctionBuilder;
use hypec_model::{Binary, Comparison, IndexVec, Unary};

use crate::math;
use crate::tape::{EntryId, Op, Place, Tape, ValueId};

const WORD: usize = size_of::<f64>();

/// Writes the body of a function whose arguments are pointers to the slots, the table and the output.
pub(crate) struct Emitter<'f> {
    pub builder: FunctionBuilder<'f>,
    pub arguments: Vec<Value>,
}

impl Emitter<'_> {
    fn load(&mut self, address: Value, position: usize) -> Value {
        self.builder.ins().load(F64, MemFlagsData::trusted(), address, (position * WORD) as i32)
    }

    fn store(&mut self, value: Value, address: Value, position: usize) {
        self.builder.ins().store(MemFlagsData::trusted(), value, address, (position * WORD) as i32);
    }

    /// `base` plus the byte offset in a table entry.
    fn offset(&mut self, base: Value, entry: EntryId) -> Value {
        let position = (entry.index() * WORD) as i32;
        let offset = self.builder.ins().load(I64, MemFlagsData::trusted(), self.arguments[1], position);
        self.builder.ins().iadd(base, offset)
    }

    fn address(&mut self, place: Place) -> (Value, usize) {
        match place {
            Place::Fixed(position) => (self.arguments[2], position),
            Place::Relative(entry, position) => (self.offset(self.arguments[2], entry), position),
        }
    }

    pub fn tape(&mut self, tape: &Tape) {
        let mut values: IndexVec<ValueId, Value> = IndexVec::with_capacity(tape.len());
        for &op in tape {
            let value = match op {
                Op::Slot(entry) => {
                    let address = self.offset(self.arguments[0], entry);
                    self.load(address, 0)
                }
                Op::Constant(entry) => self.load(self.arguments[1], entry.index()),
                Op::Literal(number) => self.builder.ins().f64const(number.get()),
                Op::Unary(op, a) => self.unary(op, values[a]),
                Op::Binary(op, a, b) => self.binary(op, values[a], values[b]),
                Op::MulAdd(a, b, c) => self.mul_add(values[a], values[b], values[c]),
                Op::Select(condition, a, b) => {
                    let mask = match tape[condition] {
                        Op::Binary(Binary::Compare(comparison), x, y) => self.mask(comparison, values[x], values[y]),
                        _ => self.nonzero(values[condition]),
                    };
                    self.blend(mask, values[a], values[b])
                }
                Op::Load(place) => {
                    let (address, position) = self.address(place);
                    self.load(address, position)
                }
                Op::Store(place, value) => {
                    let (address, position) = self.address(place);
                    self.store(values[value], address, position);
                    values[value]
                }
            };
            values.push(value);
        }
    }

    fn unary(&mut self, op: Unary, a: Value) -> Value {
        if let Some(function) = math::unary(op) {
            return self.call(function as usize, &[a]);
        }
        if let Some((function, table)) = math::lookup(op) {
            let table = self.builder.ins().f64const(table);
            return self.call(function as usize, &[a, table]);
        }
        match op {
            Unary::Neg => self.builder.ins().fneg(a),
            Unary::Sqrt => self.builder.ins().sqrt(a),
            Unary::Abs => self.builder.ins().fabs(a),
            Unary::Floor => self.builder.ins().floor(a),
            Unary::Ceil => self.builder.ins().ceil(a),
            Unary::Not => {
                let zero = self.builder.ins().f64const(0.0);
                self.binary(Binary::Compare(Comparison::Equal), a, zero)
            }
            _ => unreachable!("{op:?} is a call"),
        }
    }

    fn binary(&mut self, op: Binary, a: Value, b: Value) -> Value {
        if let Some(function) = math::binary(op) {
            return self.call(function as usize, &[a, b]);
        }
        let mask = match op {
            Binary::Add => return self.builder.ins().fadd(a, b),
            Binary::Sub => return self.builder.ins().fsub(a, b),
            Binary::Mul => return self.builder.ins().fmul(a, b),
            Binary::Div => return self.builder.ins().fdiv(a, b),
            Binary::Min => return self.builder.ins().fmin(a, b),
            Binary::Max => return self.builder.ins().fmax(a, b),
            Binary::Compare(comparison) => self.mask(comparison, a, b),
            Binary::And | Binary::Or => {
                let (a, b) = (self.nonzero(a), self.nonzero(b));
                if op == Binary::And { self.builder.ins().band(a, b) } else { self.builder.ins().bor(a, b) }
            }
            _ => unreachable!("{op:?} is a call"),
        };
        let (one, zero) = (self.builder.ins().f64const(1.0), self.builder.ins().f64const(0.0));
        self.blend(mask, one, zero)
    }

    fn mul_add(&mut self, a: Value, b: Value, c: Value) -> Value {
        #[cfg(target_arch = "x86_64")]
        if !std::arch::is_x86_feature_detected!("fma") {
            let product = self.builder.ins().fmul(a, b);
            return self.builder.ins().fadd(product, c);
        }
        self.builder.ins().fma(a, b, c)
    }

    /// All ones if the comparison holds. It is a vector because Cranelift branches for a scalar `select` of floats.
    fn mask(&mut self, comparison: Comparison, a: Value, b: Value) -> Value {
        let code = match comparison {
            Comparison::Less => FloatCC::LessThan,
            Comparison::LessOrEqual => FloatCC::LessThanOrEqual,
            Comparison::Greater => FloatCC::GreaterThan,
            Comparison::GreaterOrEqual => FloatCC::GreaterThanOrEqual,
            Comparison::Equal => FloatCC::Equal,
            Comparison::NotEqual => FloatCC::NotEqual,
        };
        let (a, b) = (self.builder.ins().splat(F64X2, a), self.builder.ins().splat(F64X2, b));
        let mask = self.builder.ins().fcmp(code, a, b);
        self.builder.ins().bitcast(F64X2, MemFlagsData::new().with_endianness(Endianness::Little), mask)
    }

    fn nonzero(&mut self, value: Value) -> Value {
        let zero = self.builder.ins().f64const(0.0);
        self.mask(Comparison::NotEqual, value, zero)
    }

    fn blend(&mut self, mask: Value, if_set: Value, if_clear: Value) -> Value {
        let (a, b) = (self.builder.ins().splat(F64X2, if_set), self.builder.ins().splat(F64X2, if_clear));
        let blended = self.builder.ins().bitselect(mask, a, b);
        self.builder.ins().extractlane(blended, 0)
    }

    /// Calls by absolute address, which needs no relocation and is always in reach.
    fn call(&mut self, address: usize, arguments: &[Value]) -> Value {
        let mut signature = Signature::new(self.builder.func.signature.call_conv);
        signature.params.extend(arguments.iter().map(|_| AbiParam::new(F64)));
        signature.returns.push(AbiParam::new(F64));
        let signature = self.builder.import_signature(signature);
        let callee = self.builder.ins().iconst(I64, address as i64);
        let call = self.builder.ins().call_indirect(signature, callee, arguments);
        self.builder.inst_results(call)[0]
    }
}
