//! Prints a lane program, for reading what a generator made.

use std::fmt::{Display, Formatter, Result};

use crate::program::{Op, Program, Statement, ValueId};

impl Display for Program {
    fn fmt(&self, formatter: &mut Formatter) -> Result {
        let mut listing = Listing { program: self, formatter, constants: Vec::new() };
        listing.block(&self.shape.body, 0)
    }
}

struct Listing<'a, 'f> {
    program: &'a Program,
    formatter: &'a mut Formatter<'f>,
    /// The first values are the constants, which are printed where they are read.
    constants: Vec<u64>,
}

impl Listing<'_, '_> {
    fn block(&mut self, block: &[Statement], depth: usize) -> Result {
        let indent = "  ".repeat(depth);
        for statement in block {
            let (opening, body, closing) = match statement {
                Statement::Define(_, Op::Constant(constant)) => {
                    self.constants.push(self.program.constants[*constant]);
                    continue;
                }
                Statement::Define(id, op) => {
                    let operands: Vec<String> = op.operands().map(|operand| self.value(operand)).collect();
                    writeln!(self.formatter, "{indent}{} = {} {}", self.value(*id), name(*op), operands.join(" "))?;
                    continue;
                }
                Statement::Store(variable, value) => {
                    writeln!(self.formatter, "{indent}store @{} {}", variable.index(), self.value(*value))?;
                    continue;
                }
                Statement::IfAny(mask, body) => (format!("if any {}", self.value(*mask)), body, "end".to_owned()),
                Statement::WhileAny(body, mask) => ("repeat".to_owned(), body, format!("while any v{}", mask.index())),
                Statement::UntilAny(body, mask) => ("repeat".to_owned(), body, format!("until any v{}", mask.index())),
            };
            writeln!(self.formatter, "{indent}{opening}")?;
            self.block(body, depth + 1)?;
            writeln!(self.formatter, "{indent}{closing}")?;
        }
        Ok(())
    }

    fn value(&self, id: ValueId) -> String {
        self.constants.get(id.index()).map_or(format!("v{}", id.index()), |&word| format!("{:?}", f64::from_bits(word)))
    }
}

fn name(op: Op) -> String {
    match op {
        Op::Constant(_) => "Constant".to_owned(),
        Op::Load(variable) => format!("Load @{}", variable.index()),
        Op::Unary(op, _) => format!("{op:?}"),
        Op::Binary(op, ..) => format!("{op:?}"),
        Op::MulAdd(..) => "MulAdd".to_owned(),
        Op::NegMulAdd(..) => "NegMulAdd".to_owned(),
        Op::Select(..) => "Select".to_owned(),
        Op::Gather(array, _) => format!("Gather #{}", array.index()),
        Op::Compare(comparison, ..) => format!("{comparison:?}"),
        Op::Truth(truth) => truth.to_string(),
        Op::Not(_) => "Not".to_owned(),
        Op::Logic(op, ..) => format!("Mask{op:?}"),
    }
}
