//! Finds where each value is next used, in one pass backwards. A position is the index of an instruction.
//!
//! A value that a loop reads from outside is also used by the end of that loop, on behalf of the next iteration.

use std::cmp::Reverse;

use super::instruction::{Code, Instruction, Kind, Value};

pub const NEVER: u32 = u32::MAX;

pub struct Liveness {
    /// For each instruction.
    pub uses: Vec<NextUses>,
    /// In the order that they begin.
    pub loops: Vec<Loop>,
}

#[derive(Clone, Copy)]
pub struct NextUses {
    pub operands: [u32; 4],
    pub result: u32,
    /// Of a load or a store: whether the variable keeps the value for as long as it is live, so it needs no spill.
    pub stays_in_variable: bool,
}

pub struct Loop {
    start: usize,
    pub end: u32,
    /// The values that it reads from outside, the most read first, each with its next use after the loop.
    pub inputs: Vec<(Value, u32)>,
    /// The most of its own values that are live at once, in each class.
    pub pressure: [usize; 2],
}

pub fn analyse(code: &Code, variable_slots: usize) -> Liveness {
    let mut analysis = Analysis {
        next_use: vec![NEVER; code.value_count],
        last_use: vec![0; code.value_count],
        live: [0; 2],
        peak: [0; 2],
    };
    let mut next_store = vec![NEVER; variable_slots];
    let unused = NextUses { operands: [NEVER; 4], result: NEVER, stays_in_variable: false };
    let (mut uses, mut loops) = (vec![unused; code.instructions.len()], Vec::new());
    let (mut open, mut scratch) = (Vec::new(), vec![0; code.value_count]);

    for (index, (instruction, uses)) in code.instructions.iter().zip(&mut uses).enumerate().rev() {
        let position = index as u32;
        match instruction.kind {
            Kind::EndLoop { .. } => {
                let (start, inputs) = loop_inputs(&code.instructions[..=index], &mut scratch);
                let inputs = inputs.into_iter().map(|input| (input, analysis.read(input, position))).collect();
                let outer_peak = std::mem::replace(&mut analysis.peak, analysis.live);
                open.push((Loop { start, end: position, inputs, pressure: [0; 2] }, outer_peak));
            }
            Kind::Loop => {
                let (inner, outer_peak) = open.pop().expect("each loop has an end");
                loops.push(Loop { pressure: [0, 1].map(|class| analysis.peak[class] - analysis.live[class]), ..inner });
                analysis.peak = [0, 1].map(|class| analysis.peak[class].max(outer_peak[class]));
            }
            _ => {}
        }
        if let Some(result) = instruction.result {
            uses.result = analysis.next_use[result.index()];
            analysis.live[result.class() as usize] -= usize::from(uses.result != NEVER);
        }
        // All are looked up before any is marked, since a value can be two operands.
        for (next_use, operand) in uses.operands.iter_mut().zip(instruction.operands) {
            *next_use = operand.map_or(NEVER, |operand| analysis.next_use[operand.index()]);
        }
        for operand in instruction.reads() {
            analysis.read(operand, position);
        }
        if let Kind::Load(slot) | Kind::Store(slot) = instruction.kind {
            let value = instruction.result.or(instruction.reads().next()).expect("it moves a value");
            uses.stays_in_variable = analysis.last_use[value.index()] < next_store[slot.index()];
            if instruction.result.is_none() {
                next_store[slot.index()] = position;
            }
        }
    }
    loops.sort_unstable_by_key(|it| it.start);
    Liveness { uses, loops }
}

struct Analysis {
    next_use: Vec<u32>,
    last_use: Vec<u32>,
    /// How many values of each class are live here.
    live: [usize; 2],
    /// The most that are live between here and the end of the innermost loop.
    peak: [usize; 2],
}

impl Analysis {
    /// Gives the use that follows this one.
    fn read(&mut self, value: Value, position: u32) -> u32 {
        let next_use = std::mem::replace(&mut self.next_use[value.index()], position);
        if next_use == NEVER {
            let class = value.class() as usize;
            self.last_use[value.index()] = position;
            self.live[class] += 1;
            self.peak[class] = self.peak[class].max(self.live[class]);
        }
        next_use
    }
}

/// The start and the inputs of the loop that ends the code. `reads` is all zeros, before and after.
fn loop_inputs(code: &[Instruction], reads: &mut [u32]) -> (usize, Vec<Value>) {
    let (mut inputs, mut depth, mut start) = (Vec::new(), 0, code.len());
    while depth > 0 || start == code.len() {
        start -= 1;
        let instruction = &code[start];
        match instruction.kind {
            Kind::EndLoop { .. } => depth += 1,
            Kind::Loop => depth -= 1,
            _ => {}
        }
        if let Some(result) = instruction.result {
            reads[result.index()] = 0;
        }
        for operand in instruction.reads() {
            if reads[operand.index()] == 0 {
                inputs.push(operand);
            }
            reads[operand.index()] += 1;
        }
    }
    inputs.retain(|input| reads[input.index()] > 0);
    inputs.sort_by_key(|input| Reverse(reads[input.index()]));
    inputs.iter().for_each(|input| reads[input.index()] = 0);
    (start, inputs)
}
