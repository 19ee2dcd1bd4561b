//! Compiled code with its tables, behind one safe call.

use hypec_ir::Series;
use hypec_model::{ExprId, Graph};

use crate::jit::{Function, Jit};
use crate::recurrence::Expansion;
use crate::tape::{Entry, Op, Place, Table, Tape};

/// Computes rows of numbers from the slots.
pub struct Kernel {
    /// Run in turn, each with the table that starts at its position.
    stages: Vec<(Function, usize)>,
    tables: Vec<u64>,
    slots_needed: usize,
    output_len: usize,
    jit: Jit,
}

impl Kernel {
    /// A kernel that writes the value of each expression, in order.
    pub fn values(jit: &Jit, graph: &Graph, outputs: &[ExprId]) -> Self {
        Self::taylor(jit, &Series::of_values(graph, outputs))
    }

    /// A kernel that writes rows of Taylor coefficients, lowest first: a row for each flowing slot, then for each
    /// output, then for each of the series' risks.
    pub fn taylor(jit: &Jit, series: &Series) -> Self {
        let mut kernel = Self { stages: vec![], tables: vec![], slots_needed: 0, output_len: 0, jit: jit.clone() };
        let mut passes: Vec<Vec<(Function, usize)>> = Vec::new();
        Expansion::record(series, |table, tapes| {
            passes.resize_with(tapes.len().max(passes.len()), Vec::new);
            let position = kernel.add_table(table);
            for (pass, tape) in passes.iter_mut().zip(tapes).filter(|(_, tape)| !tape.is_empty()) {
                pass.push((kernel.compile(tape, table), position));
            }
        });
        kernel.stages = passes.concat();
        kernel
    }

    fn add_table(&mut self, table: &Table) -> usize {
        let position = self.tables.len();
        self.tables.extend(table.words());
        self.slots_needed = self.slots_needed.max(table.slots_needed());
        position
    }

    fn compile(&mut self, tape: Tape, table: &Table) -> Function {
        for op in &tape {
            let position = match *op {
                Op::Load(place) | Op::Store(place, _) => match place {
                    Place::Fixed(position) => position,
                    Place::Relative(entry, past) => match table.entries[entry] {
                        Entry::Output(position) => position + past,
                        other => unreachable!("{other:?} is not a place in the output"),
                    },
                },
                _ => continue,
            };
            self.output_len = self.output_len.max(position + 1);
        }
        self.jit.function(tape)
    }

    /// The room that `run` needs. A large kernel keeps working values behind its results.
    pub fn output_len(&self) -> usize {
        self.output_len
    }

    #[inline]
    pub fn run(&self, slots: &[f64], output: &mut [f64]) {
        assert!(slots.len() >= self.slots_needed && output.len() >= self.output_len);
        for &(function, table) in &self.stages {
            // SAFETY: `self.jit` keeps the code mapped. The function reads the table that it was recorded with, only
            // the slots named there, and only the places of its tape: `add_table` and `compile` measured both.
            unsafe { function(slots.as_ptr(), self.tables.as_ptr().add(table), output.as_mut_ptr()) }
        }
    }
}
