//! A program made ready to run on one target, and the memory that it runs on.

use std::sync::Arc;

use crate::interpreter;
use crate::program::{Program, Variable};

/// In rising order of speed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Backend {
    Interpreter,
    Scalar,
    Vector128,
    Avx2,
    Avx512,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Target {
    pub backend: Backend,
    /// How many registers advance together, from 1 to 4. More of them hide latency.
    pub registers: usize,
}

/// Why there is no machine code, such as that the system refuses executable memory.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CompileError(pub String);

/// Compiles each shape of program once for each target. Clones share the code.
#[derive(Clone, Default)]
pub struct Compiler {}

pub struct Executable {
    program: Arc<Program>,
    target: Target,
}

/// The variables of every lane.
pub struct State {
    lanes: usize,
    words: Vec<u64>,
}

impl Backend {
    /// Those that this processor can run, slowest first.
    pub fn available() -> Vec<Self> {
        vec![Self::Interpreter]
    }

    /// The lanes of one register.
    pub fn width(self) -> usize {
        match self {
            Self::Interpreter | Self::Scalar => 1,
            Self::Vector128 => 2,
            Self::Avx2 => 4,
            Self::Avx512 => 8,
        }
    }
}

impl Target {
    pub fn lanes(self) -> usize {
        self.backend.width() * self.registers
    }
}

impl Compiler {
    pub fn compile(&self, program: &Arc<Program>, target: Target) -> Result<Executable, CompileError> {
        Ok(Executable { program: program.clone(), target })
    }
}

impl Executable {
    pub fn target(&self) -> Target {
        self.target
    }

    /// One in which every variable is 0.
    pub fn state(&self) -> State {
        let lanes = self.target.lanes();
        State { lanes, words: vec![0; (self.program.variable_count() + self.program.size()) * lanes] }
    }

    /// The state must be one of this executable's.
    pub fn run(&self, state: &mut State) {
        interpreter::run(&self.program, state.lanes, &mut state.words);
    }
}

impl State {
    pub fn lanes(&self) -> usize {
        self.lanes
    }

    /// A variable in each lane.
    #[inline]
    pub fn row(&self, variable: Variable) -> &[u64] {
        &self.words[variable.index() * self.lanes..][..self.lanes]
    }

    #[inline]
    pub fn get(&self, variable: Variable, lane: usize) -> f64 {
        f64::from_bits(self.words[variable.index() * self.lanes + lane])
    }

    #[inline]
    pub fn set(&mut self, variable: Variable, lane: usize, value: f64) {
        self.words[variable.index() * self.lanes + lane] = value.to_bits();
    }

    /// Copies out a lane's first variables, as many as there is room for.
    #[inline]
    pub fn read_lane(&self, lane: usize, values: &mut [f64]) {
        let rows = self.words.chunks_exact(self.lanes);
        values.iter_mut().zip(rows).for_each(|(value, row)| *value = f64::from_bits(row[lane]));
    }

    /// Sets a lane's first variables.
    #[inline]
    pub fn write_lane(&mut self, lane: usize, values: &[f64]) {
        let rows = self.words.chunks_exact_mut(self.lanes);
        values.iter().zip(rows).for_each(|(value, row)| row[lane] = value.to_bits());
    }
}
