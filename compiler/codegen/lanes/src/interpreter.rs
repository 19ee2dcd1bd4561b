//! Runs a lane program one operation at a time. It is the reference for the back ends, and far slower.

use crate::program::{Op, Program, Statement, ValueId};

/// `words` holds the lanes of each variable in turn, and then has room for those of each value.
pub fn run(program: &Program, lanes: usize, words: &mut [u64]) {
    let (variables, values) = words.split_at_mut(program.variable_count() * lanes);
    Interpreter { program, lanes, variables, values }.block(&program.shape.body);
}

struct Interpreter<'a> {
    program: &'a Program,
    lanes: usize,
    variables: &'a mut [u64],
    values: &'a mut [u64],
}

impl Interpreter<'_> {
    fn block(&mut self, block: &[Statement]) {
        for statement in block {
            match statement {
                Statement::Define(id, op) => {
                    (0..self.lanes).for_each(|lane| self.values[id.index() * self.lanes + lane] = self.word(*op, lane));
                }
                Statement::Store(variable, value) => {
                    let value = &self.values[value.index() * self.lanes..][..self.lanes];
                    self.variables[variable.index() * self.lanes..][..self.lanes].copy_from_slice(value);
                }
                Statement::IfAny(mask, body) if self.any(*mask) => self.block(body),
                Statement::IfAny(..) => {}
                Statement::WhileAny(body, mask) => self.repeat(body, *mask, true),
                Statement::UntilAny(body, mask) => self.repeat(body, *mask, false),
            }
        }
    }

    fn repeat(&mut self, body: &[Statement], mask: ValueId, while_any: bool) {
        self.block(body);
        while self.any(mask) == while_any {
            self.block(body);
        }
    }

    fn any(&self, mask: ValueId) -> bool {
        self.values[mask.index() * self.lanes..][..self.lanes].iter().any(|&truth| truth != 0)
    }

    fn word(&self, op: Op, lane: usize) -> u64 {
        let word = |value: ValueId| self.values[value.index() * self.lanes + lane];
        match op {
            Op::Constant(constant) => self.program.constants[constant],
            Op::Load(variable) => self.variables[variable.index() * self.lanes + lane],
            Op::Gather(array, position) => self.program.arrays[array][word(position) as usize].to_bits(),
            op => op.apply(word).expect("the others read no memory"),
        }
    }
}
