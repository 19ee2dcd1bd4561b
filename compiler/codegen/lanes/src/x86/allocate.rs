//! Gives registers to the instructions in one pass, and has each encoded as it goes.
//!
//! A block ends by putting the registers back as it found them, so one that is skipped costs only its test.

use super::Isa;
use super::encode::{Label, Memory, Operands, Register};
use super::instruction::{Class, Code, FIRST, Instruction, Kind, MASK, SECOND, TIED, Value};
use super::liveness::{Liveness, Loop, NEVER, NextUses};
use super::opcode::{Addend, Opcode};
use super::registers::{Registers, Snapshot};

/// A value in memory is loaded if it is read again within this many instructions, and otherwise is read in place.
const REUSE_DISTANCE: u32 = 32;

/// Gives the machine code, and the number of slots that it needs in the state.
pub fn allocate(code: &Code, liveness: &Liveness, variable_slots: usize, isa: Isa) -> (Vec<u8>, usize) {
    let mut allocator = Allocator {
        isa,
        registers: Registers::new(code.value_count, variable_slots, isa),
        position: 0,
        blocks: Vec::new(),
        loops: liveness.loops.iter(),
    };
    for (instruction, uses) in code.instructions.iter().zip(&liveness.uses) {
        allocator.instruction(instruction, uses);
        allocator.position += 1;
    }
    (allocator.registers.assembler.finish(), allocator.registers.slot_count)
}

struct Allocator<'a> {
    isa: Isa,
    registers: Registers,
    position: u32,
    /// Those that are open.
    blocks: Vec<Block<'a>>,
    /// Those that are yet to begin.
    loops: std::slice::Iter<'a, Loop>,
}

struct Block<'a> {
    entry: Snapshot,
    /// The jump that skips a branch, or the top of a loop.
    label: Label,
    inputs: &'a [(Value, u32)],
}

impl<'a> Allocator<'a> {
    fn instruction(&mut self, instruction: &Instruction, uses: &NextUses) {
        let Instruction { kind, result, operands } = *instruction;
        if let Some(result) = result {
            self.registers.set_next_use(result, uses.result);
        }
        for (operand, next_use) in operands.into_iter().zip(uses.operands) {
            if let Some(operand) = operand {
                self.registers.set_next_use(operand, next_use);
                self.registers.pin(operand);
            }
        }
        match (kind, result, operands[FIRST]) {
            (Kind::Constant(constant), Some(result), _) => self.registers.note_copy(result, Memory::Constant(constant)),
            (Kind::Load(slot), Some(result), _) if uses.stays_in_variable => {
                self.registers.note_copy(result, Memory::Slot(slot));
            }
            (Kind::Load(slot), Some(result), _) => {
                let register = self.registers.vacant(Class::Vector);
                self.registers.assembler.load(Class::Vector, register, Memory::Slot(slot));
                self.registers.assign(result, register);
            }
            (Kind::Store(slot), _, Some(value)) => {
                let register = self.registers.fetch(value);
                self.registers.assembler.store(Class::Vector, slot, register);
                if uses.stays_in_variable {
                    self.registers.note_copy(value, Memory::Slot(slot));
                }
            }
            (Kind::Compute { opcode, zeroing }, Some(result), _) => self.compute(opcode, zeroing, result, operands),
            (Kind::If, ..) => self.begin_branch(instruction),
            (Kind::EndIf, ..) => self.end_branch(),
            (Kind::Loop, ..) => self.begin_loop(),
            (Kind::EndLoop { while_any }, ..) => self.end_loop(instruction, while_any),
            _ => unreachable!("{instruction:?} lacks a value"),
        }
        self.registers.unpin();
        instruction.reads().chain(result).for_each(|value| self.registers.release_if_dead(value));
    }

    fn compute(&mut self, mut opcode: Opcode, zeroing: bool, result: Value, mut values: [Option<Value>; 4]) {
        if opcode.addend().is_some() && (zeroing || values[MASK].is_none()) {
            opcode = self.tie_cheapest(opcode, &mut values);
        }
        if let (Some(first), Some(second), Some(commuted)) = (values[FIRST], values[SECOND], opcode.commuted())
            && self.claim_to_register(second) < self.claim_to_register(first)
        {
            values.swap(FIRST, SECOND);
            opcode = commuted;
        }

        let [first, mask] = [FIRST, MASK].map(|role| values[role].map(|value| self.registers.fetch(value)));
        let second = values[SECOND].map(|value| {
            if !opcode.reads_memory(self.isa) || self.is_worth_loading(value) {
                self.registers.fetch(value);
            }
            self.registers.operand(value)
        });
        let destination = match values[TIED] {
            Some(tied) => self.overwritable_copy(tied),
            // A gather faults if it writes to a register that it reads.
            None if matches!(opcode, Opcode::Gather(_)) => self.registers.vacant(result.class()),
            None => {
                self.registers.unpin();
                for value in values.into_iter().flatten() {
                    if self.registers.next_use(value) == NEVER {
                        self.registers.vacate(value);
                    }
                }
                self.registers.vacant(result.class())
            }
        };
        self.registers.assembler.compute(opcode, Operands { destination, first, second, mask, zeroing });
        self.registers.assign(result, destination);
    }

    /// Lower for a value that has a register, and then for one that is needed again sooner.
    fn claim_to_register(&self, value: Value) -> u32 {
        if self.registers.register(value).is_some() { 0 } else { self.registers.next_use(value) }
    }

    fn is_worth_loading(&self, value: Value) -> bool {
        self.registers.register(value).is_none()
            && self.registers.next_use(value) - self.position <= REUSE_DISTANCE
            && self.registers.has_room_for(value)
    }

    /// A fused multiply-add can overwrite any of its operands. Best is one that dies, then one that is to be loaded.
    fn tie_cheapest(&self, opcode: Opcode, values: &mut [Option<Value>; 4]) -> Opcode {
        let cost = |value| match (self.registers.register(value), self.registers.next_use(value)) {
            (Some(_), NEVER) => (0, 0),
            (None, next_use) => (1, NEVER - next_use),
            (Some(_), _) => (2, 0),
        };
        match [TIED, FIRST, SECOND].into_iter().min_by_key(|&role| values[role].map(cost)) {
            Some(role @ (FIRST | SECOND)) => {
                values.swap(role, TIED);
                opcode.with_addend(if role == FIRST { Addend::First } else { Addend::Second })
            }
            _ => opcode,
        }
    }

    fn overwritable_copy(&mut self, value: Value) -> Register {
        if let (Some(register), NEVER) = (self.registers.register(value), self.registers.next_use(value)) {
            self.registers.vacate(value);
            return register;
        }
        let (register, source) = (self.registers.vacant(Class::Vector), self.registers.operand(value));
        self.registers.assembler.copy(register, source);
        register
    }

    fn test(&mut self, branch: &Instruction) {
        let [a, b] = [FIRST, SECOND].map(|role| self.registers.fetch(branch.operands[role].expect("it has masks")));
        self.registers.assembler.test(a, b);
    }

    fn begin_branch(&mut self, branch: &Instruction) {
        self.test(branch);
        let label = self.registers.assembler.skip_if_none();
        self.blocks.push(Block { entry: self.registers.snapshot(), label, inputs: &[] });
    }

    fn end_branch(&mut self) {
        let block = self.blocks.pop().expect("a branch is open");
        self.registers.restore(block.entry);
        self.registers.assembler.land(block.label);
    }

    /// The registers that the loop's own values leave go to its inputs, and then to the values that wait for its end.
    fn begin_loop(&mut self) {
        let Loop { inputs, pressure, end, .. } = self.loops.next().expect("each loop has been analysed");
        for class in [Class::Vector, Class::Mask] {
            let registers = &mut self.registers;
            let mut waiting: Vec<_> = registers.residents(class).filter(|&it| registers.next_use(it) > *end).collect();
            waiting.sort_by_key(|&value| registers.next_use(value));
            let inputs = inputs.iter().map(|&(input, _)| input).filter(|input| input.class() == class);
            // One more is for loading an operand.
            let room = registers.count(class).saturating_sub(pressure[class as usize] + 1);
            let ranked: Vec<Value> = inputs.chain(waiting).collect();
            let (kept, evicted) = ranked.split_at(room.min(ranked.len()));
            evicted.iter().for_each(|&value| registers.evict(value));
            kept.iter().for_each(|&value| _ = registers.fetch(value));
        }
        let label = self.registers.assembler.label();
        self.blocks.push(Block { entry: self.registers.snapshot(), label, inputs });
    }

    fn end_loop(&mut self, branch: &Instruction, while_any: bool) {
        let block: Block<'a> = self.blocks.pop().expect("a loop is open");
        self.test(branch);
        self.registers.restore(block.entry);
        self.registers.assembler.repeat(block.label, while_any);
        for &(input, next_use) in block.inputs {
            self.registers.set_next_use(input, next_use);
            self.registers.release_if_dead(input);
        }
    }
}
