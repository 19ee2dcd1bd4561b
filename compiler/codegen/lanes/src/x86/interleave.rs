//! Repeats the code for each register of a group, a chunk at a time. The copies are independent but for their branches.

use super::Isa;
use super::instruction::{Code, FIRST, Instruction, Kind, SECOND, Slot, Value};
use super::opcode::Opcode;

/// Short enough that the processor overlaps the copies, and long enough that they share registers for temporaries.
const CHUNK: usize = 8;
/// Code with this many instructions for each cycle of its critical path keeps the processor busy by itself.
const BUSY_INSTRUCTIONS_PER_CYCLE: usize = 3;

pub fn interleave(single: &Code, registers: usize, isa: Isa) -> Code {
    let instructions = Vec::with_capacity(single.instructions.len() * registers);
    let mut group = Group {
        registers,
        is_shared: vec![false; single.value_count],
        code: Code { instructions, value_count: single.value_count * registers },
    };
    let mut ready_at = vec![0; single.value_count];
    for run in single.instructions.split_inclusive(Instruction::is_control) {
        let (straight, control) = run.split_at(run.len() - usize::from(run[run.len() - 1].is_control()));
        // Interleaving such code would hide no latency, and would multiply its spills.
        let is_busy = straight.len() > BUSY_INSTRUCTIONS_PER_CYCLE * critical_path(straight, &mut ready_at);
        for chunk in straight.chunks(if is_busy { straight.len() } else { CHUNK }) {
            for register in 0..registers {
                chunk.iter().for_each(|&instruction| group.copy(instruction, register));
            }
        }
        control.iter().for_each(|&control| group.branch(control, isa));
    }
    group.code
}

/// In cycles. `ready_at` has a zero for each value, before and after.
fn critical_path(straight: &[Instruction], ready_at: &mut [usize]) -> usize {
    for instruction in straight {
        if let (Kind::Compute { opcode, .. }, Some(result)) = (instruction.kind, instruction.result) {
            let start = instruction.reads().map(|operand| ready_at[operand.index()]).max().unwrap_or(0);
            ready_at[result.index()] = start + opcode.latency();
        }
    }
    let results = straight.iter().filter_map(|instruction| instruction.result);
    results.map(|result| std::mem::take(&mut ready_at[result.index()])).max().unwrap_or(0)
}

struct Group {
    registers: usize,
    /// Whether one value serves every register, as a constant does.
    is_shared: Vec<bool>,
    code: Code,
}

impl Group {
    fn value(&self, value: Value, register: usize) -> Value {
        let register = if self.is_shared[value.index()] { 0 } else { register };
        Value::new(value.index() * self.registers + register, value.class())
    }

    fn copy(&mut self, mut instruction: Instruction, register: usize) {
        match (&mut instruction.kind, instruction.result) {
            (Kind::Constant(_), _) if register > 0 => return,
            (Kind::Constant(_), Some(result)) => self.is_shared[result.index()] = true,
            (Kind::Load(slot) | Kind::Store(slot), _) => {
                *slot = Slot((slot.index() * self.registers + register) as u32);
            }
            _ => {}
        }
        for value in instruction.operands.iter_mut().chain([&mut instruction.result]).flatten() {
            *value = self.value(*value, register);
        }
        self.code.instructions.push(instruction);
    }

    /// Joins the masks of the group into those that one instruction can test: two with AVX-512, and one with AVX2.
    fn branch(&mut self, mut branch: Instruction, isa: Isa) {
        if let Some(mask) = branch.operands[FIRST] {
            let (or, tested) = if isa == Isa::Avx512 { (Opcode::MaskOr, 2) } else { (Opcode::Or, 1) };
            let mut masks: Vec<Value> = (0..self.registers).map(|register| self.value(mask, register)).collect();
            while masks.len() > tested {
                let either = self.code.new_value(mask.class());
                self.code.instructions.push(Instruction::compute(or, either, &masks[..2]));
                masks.drain(..2);
                masks.push(either);
            }
            branch = branch.with(FIRST, masks[0]).with(SECOND, masks[masks.len() - 1]);
        }
        self.code.instructions.push(branch);
    }
}
