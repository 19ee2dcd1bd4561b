//! Picks the instructions for one register of lanes. A value that is read once may be fused into its reader.

use index_vec::{IndexVec, index_vec};

use super::Isa;
use super::instruction::{Class, Code, FIRST, Instruction, Kind, MASK, SECOND, Slot, TIED, Value};
use super::opcode::{Addend, Opcode, Predicate};
use crate::program::{Binary, ConstantId, Logic, Op, Program, Shape, Statement, Unary, ValueId};

/// A comparison waits 6 cycles for its mask and `kand` only 1, so it takes a mask only from this far back or further.
const MASK_HEAD_START: usize = 16;

/// The constant that is 0, if a selection picks it. That needs no blend, so it is the one number that shapes the code.
pub fn selected_zero(program: &Program) -> Option<ConstantId> {
    fn is_selected(zero: ValueId, block: &[Statement]) -> bool {
        block.iter().any(|statement| match statement {
            Statement::Define(_, op) => matches!(*op, Op::Select(_, a, b) if a == zero || b == zero),
            Statement::Store(..) => false,
            Statement::IfAny(_, body) | Statement::WhileAny(body, _) | Statement::UntilAny(body, _) => {
                is_selected(zero, body)
            }
        })
    }
    let body = &program.shape.body;
    body.iter().find_map(|statement| match *statement {
        Statement::Define(id, Op::Constant(constant)) if program.constants[constant] == 0 => {
            is_selected(id, body).then_some(constant)
        }
        _ => None,
    })
}

pub fn select(shape: &Shape, zero: Option<ConstantId>, isa: Isa) -> Code {
    let mut selector = Selector {
        isa,
        zero,
        values: index_vec![Facts::default(); shape.value_count],
        run_start: 0,
        code: Code { instructions: Vec::with_capacity(shape.value_count * 5 / 4), value_count: shape.value_count },
        fused: Vec::new(),
    };
    selector.count_reads(&shape.body);
    selector.block(&shape.body);

    let Selector { mut code, mut fused, .. } = selector;
    fused.sort_unstable();
    let (mut fused, mut positions) = (fused.into_iter().peekable(), 0..);
    code.instructions.retain(|_| positions.next().and_then(|position| fused.next_if_eq(&position)).is_none());
    code
}

struct Selector {
    isa: Isa,
    zero: Option<ConstantId>,
    values: IndexVec<ValueId, Facts>,
    /// Where the straight-line code that is being written began. Fusion moves no work across a branch.
    run_start: usize,
    code: Code,
    /// The positions of the instructions that have become part of later ones.
    fused: Vec<usize>,
}

#[derive(Clone, Copy, Default)]
struct Facts {
    reads: u32,
    is_mask: bool,
    is_zero: bool,
    /// Of the instruction that defines it.
    position: usize,
}

impl Selector {
    fn count_reads(&mut self, block: &[Statement]) {
        for statement in block {
            match statement {
                Statement::Define(id, op) => {
                    op.operands().for_each(|operand| self.values[operand].reads += 1);
                    self.values[*id].is_mask = op.is_mask();
                    self.values[*id].is_zero = Some(*op) == self.zero.map(Op::Constant);
                }
                Statement::Store(_, value) => self.values[*value].reads += 1,
                Statement::IfAny(mask, body) | Statement::WhileAny(body, mask) | Statement::UntilAny(body, mask) => {
                    self.values[*mask].reads += 1;
                    self.count_reads(body);
                }
            }
        }
    }

    fn block(&mut self, block: &[Statement]) {
        for statement in block {
            match statement {
                Statement::Define(id, op) => {
                    let instruction = self.instruction(self.value(*id), *op);
                    self.values[*id].position = self.code.instructions.len();
                    self.code.instructions.push(instruction);
                }
                Statement::Store(variable, value) => {
                    let store = Instruction::new(Kind::Store(Slot(variable.raw())), None, Some(self.value(*value)));
                    self.code.instructions.push(store);
                }
                Statement::IfAny(mask, body) => {
                    self.control(Kind::If, Some(*mask));
                    self.block(body);
                    self.control(Kind::EndIf, None);
                }
                Statement::WhileAny(body, mask) | Statement::UntilAny(body, mask) => {
                    self.control(Kind::Loop, None);
                    self.block(body);
                    let while_any = matches!(statement, Statement::WhileAny(..));
                    self.control(Kind::EndLoop { while_any }, Some(*mask));
                }
            }
        }
    }

    fn control(&mut self, kind: Kind, mask: Option<ValueId>) {
        self.code.instructions.push(Instruction::new(kind, None, mask.map(|mask| self.value(mask))));
        self.run_start = self.code.instructions.len();
    }

    fn value(&self, id: ValueId) -> Value {
        Value::new(id.index(), if self.values[id].is_mask { self.mask_class() } else { Class::Vector })
    }

    fn mask_class(&self) -> Class {
        self.by_isa(Class::Vector, Class::Mask)
    }

    fn by_isa<T>(&self, avx2: T, avx512: T) -> T {
        if self.isa == Isa::Avx2 { avx2 } else { avx512 }
    }

    fn temporary(&mut self, class: Class, opcode: Opcode, sources: &[Value]) -> Value {
        let result = self.code.new_value(class);
        self.code.instructions.push(Instruction::compute(opcode, result, sources));
        result
    }

    /// Writes any instructions that lead up to the result, and gives the last.
    fn instruction(&mut self, result: Value, op: Op) -> Instruction {
        let plain = |opcode| {
            let mut sources = [result; 3];
            let count = sources.iter_mut().zip(op.operands()).map(|(source, id)| *source = self.value(id)).count();
            Instruction::compute(opcode, result, &sources[..count])
        };
        match op {
            Op::Constant(constant) => Instruction::new(Kind::Constant(constant), Some(result), None),
            Op::Load(variable) => Instruction::new(Kind::Load(Slot(variable.raw())), Some(result), None),
            Op::Unary(Unary::Sqrt, _) => plain(Opcode::Sqrt),
            Op::Unary(Unary::Floor, _) => plain(Opcode::Floor),
            Op::Unary(Unary::ShiftLeft(bits), _) => plain(Opcode::ShiftLeft(bits)),
            Op::Unary(Unary::ShiftRight(bits), _) => plain(Opcode::ShiftRight(bits)),
            Op::Binary(Binary::IntegerMul, a, b) if self.isa == Isa::Avx2 => {
                self.product_by_halves(result, self.value(a), self.value(b))
            }
            Op::Binary(op, ..) => plain(binary_opcode(op)),
            Op::MulAdd(..) => plain(Opcode::MulAdd(Addend::Tied)),
            Op::NegMulAdd(..) => plain(Opcode::NegMulAdd(Addend::Tied)),
            Op::Compare(comparison, ..) => plain(Opcode::Compare(Predicate { comparison, is_swapped: false })),
            Op::Truth(true) => plain(self.by_isa(Opcode::Ones, Opcode::MaskXnor)),
            Op::Truth(false) => plain(self.by_isa(Opcode::Xor, Opcode::MaskXor)),
            Op::Logic(Logic::Or, ..) => plain(self.by_isa(Opcode::Or, Opcode::MaskOr)),
            Op::Logic(op, a, b) => self.conjunction(result, a, b, op == Logic::AndNot),
            Op::Not(a) => self.negation(result, a),
            Op::Select(mask, a, b) => self.selection(result, self.value(mask), a, b),
            Op::Gather(array, position) => {
                let all = self.temporary(self.mask_class(), self.by_isa(Opcode::Ones, Opcode::MaskXnor), &[]);
                Instruction::compute(Opcode::Gather(array.raw()), result, &[self.value(position)]).with(MASK, all)
            }
        }
    }

    /// AVX2 multiplies only 32 bits by 32.
    fn product_by_halves(&mut self, result: Value, a: Value, b: Value) -> Instruction {
        let mut step = |opcode, sources: &[Value]| self.temporary(Class::Vector, opcode, sources);
        let [first, second] = [(b, a), (a, b)].map(|(high, low)| {
            let high = step(Opcode::SwapHalves, &[high]);
            step(Opcode::MulLowHalves, &[high, low])
        });
        let cross = step(Opcode::IntegerAdd, &[first, second]);
        let parts = [step(Opcode::ShiftLeft(32), &[cross]), step(Opcode::MulLowHalves, &[a, b])];
        Instruction::compute(Opcode::IntegerAdd, result, &parts)
    }

    fn negation(&mut self, result: Value, a: ValueId) -> Instruction {
        self.fuse(result, a, |_, compare| with_polarity(compare, true)).unwrap_or_else(|| match self.isa {
            Isa::Avx512 => Instruction::compute(Opcode::MaskNot, result, &[self.value(a)]),
            Isa::Avx2 => {
                let ones = self.temporary(Class::Vector, Opcode::Ones, &[]);
                Instruction::compute(Opcode::Xor, result, &[self.value(a), ones])
            }
        })
    }

    fn conjunction(&mut self, result: Value, a: ValueId, b: ValueId, negates_b: bool) -> Instruction {
        let (a, b) = if negates_b { (a, b) } else { (a.min(b), a.max(b)) };
        let (mask, position) = (self.value(a), self.values[a].position);
        let is_ready = position < self.run_start || position + MASK_HEAD_START <= self.code.instructions.len();
        if self.isa == Isa::Avx512
            && is_ready
            && let Some(fused) = self.fuse(result, b, |_, it| Some(with_polarity(it, negates_b)?.with(MASK, mask)))
        {
            return fused;
        }
        let opcode = match negates_b {
            true => self.by_isa(Opcode::AndNot, Opcode::MaskAndNot),
            false => self.by_isa(Opcode::And, Opcode::MaskAnd),
        };
        Instruction::compute(opcode, result, &[self.value(b), self.value(a)])
    }

    fn selection(&mut self, result: Value, mask: Value, a: ValueId, b: ValueId) -> Instruction {
        let (then, otherwise, zeroing) = (self.value(a), self.value(b), self.values[b].is_zero);
        let fused = match self.isa {
            Isa::Avx2 if zeroing => Some(Instruction::compute(Opcode::And, result, &[mask, then])),
            Isa::Avx2 if self.values[a].is_zero => {
                Some(Instruction::compute(Opcode::AndNot, result, &[mask, otherwise]))
            }
            Isa::Avx2 => None,
            Isa::Avx512 => self.fuse(result, a, |opcode, instruction| {
                let zeroed = Instruction { kind: Kind::Compute { opcode, zeroing }, ..instruction };
                Some(if zeroing { zeroed } else { merged(opcode, instruction, otherwise)? }.with(MASK, mask))
            }),
        };
        fused.unwrap_or_else(|| Instruction::compute(Opcode::Blend, result, &[otherwise, then]).with(MASK, mask))
    }

    /// Has the instruction that defines `source` give `result` instead, if `rewrite` can and nothing else reads it.
    fn fuse(
        &mut self,
        result: Value,
        source: ValueId,
        rewrite: impl FnOnce(Opcode, Instruction) -> Option<Instruction>,
    ) -> Option<Instruction> {
        let Facts { reads, position, .. } = self.values[source];
        let instruction = self.code.instructions[position];
        let Kind::Compute { opcode, .. } = instruction.kind else { return None };
        if reads > 1 || position < self.run_start || instruction.operands[MASK].is_some() {
            return None;
        }
        let fused = rewrite(opcode, Instruction { result: Some(result), ..instruction })?;
        self.fused.push(position);
        Some(fused)
    }
}

/// `None` unless it is a comparison.
fn with_polarity(mut instruction: Instruction, is_negated: bool) -> Option<Instruction> {
    let Kind::Compute { opcode: Opcode::Compare(predicate), .. } = &mut instruction.kind else { return None };
    if is_negated {
        predicate.comparison = predicate.comparison.negated();
    }
    Some(instruction)
}

/// Ties the result to `kept`. A fused multiply-add has no room for that unless it is already an operand.
fn merged(opcode: Opcode, mut instruction: Instruction, kept: Value) -> Option<Instruction> {
    let [a, b, addend, _] = instruction.operands;
    if addend.is_some_and(|addend| addend != kept) {
        instruction.operands[FIRST] = [(a, b), (b, a)].into_iter().find(|pair| pair.0 == Some(kept))?.1;
        instruction.operands[SECOND] = addend;
        instruction.kind = Kind::Compute { opcode: opcode.with_addend(Addend::Second), zeroing: false };
    }
    Some(instruction.with(TIED, kept))
}

fn binary_opcode(op: Binary) -> Opcode {
    match op {
        Binary::Add => Opcode::Add,
        Binary::Sub => Opcode::Sub,
        Binary::Mul => Opcode::Mul,
        Binary::Div => Opcode::Div,
        Binary::Min => Opcode::Min,
        Binary::Max => Opcode::Max,
        Binary::And => Opcode::And,
        Binary::Or => Opcode::Or,
        Binary::Xor => Opcode::Xor,
        Binary::IntegerAdd => Opcode::IntegerAdd,
        Binary::IntegerSub => Opcode::IntegerSub,
        Binary::IntegerMul => Opcode::IntegerMul,
    }
}
