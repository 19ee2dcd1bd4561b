//! A program made ready to run on one target, and the memory that it runs on.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rustc_hash::FxHashMap;

use crate::function::{Function, Tables};
use crate::memory::Words;
use crate::program::{ConstantId, Program, Shape, Variable};
use crate::target::{Backend, CompileError, MOST_REGISTERS, Target};
#[cfg(target_arch = "x86_64")]
use crate::x86;
use crate::{cranelift, interpreter};

/// Compiles each shape of program once for each target. Clones share the code.
#[derive(Clone, Default)]
pub struct Compiler {
    cache: Arc<Mutex<Cache>>,
}

type Cache = FxHashMap<Shape, Vec<(Variant, Arc<Function>)>>;

/// What the code depends on besides the shape.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Variant {
    target: Target,
    /// A constant that the code takes to be 0.
    zero: Option<ConstantId>,
}

pub struct Executable {
    program: Arc<Program>,
    target: Target,
    /// `None` for the interpreter.
    code: Option<(Arc<Function>, Tables)>,
}

/// The variables of every lane.
pub struct State {
    lanes: usize,
    words: Words,
}

impl Backend {
    /// Those that this processor can run, slowest first.
    pub fn available() -> Vec<Self> {
        let all = [Self::Interpreter, Self::Scalar, Self::Vector128, Self::Avx2, Self::Avx512];
        all.into_iter().filter(|backend| backend.is_available()).collect()
    }

    fn is_available(self) -> bool {
        match self {
            Self::Interpreter => true,
            Self::Scalar | Self::Vector128 => cranelift::is_available(),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2 | Self::Avx512 => x86::is_available(self),
            #[cfg(not(target_arch = "x86_64"))]
            Self::Avx2 | Self::Avx512 => false,
        }
    }
}

impl Compiler {
    pub fn compile(&self, program: &Arc<Program>, target: Target) -> Result<Executable, CompileError> {
        if !(1..=MOST_REGISTERS).contains(&target.registers) {
            return Err(CompileError(format!("a group has 1 to {MOST_REGISTERS} registers, not {}", target.registers)));
        }
        let function = (target.backend != Backend::Interpreter).then(|| self.function(program, target)).transpose()?;
        let code = function.map(|function| (function.clone(), function.tables(program)));
        Ok(Executable { program: program.clone(), target, code })
    }

    /// How many functions have been compiled.
    pub fn function_count(&self) -> usize {
        self.cache().values().map(Vec::len).sum()
    }

    /// The size of their machine code.
    pub fn bytes(&self) -> usize {
        self.cache().values().flatten().map(|(_, function)| function.bytes).sum()
    }

    fn function(&self, program: &Program, target: Target) -> Result<Arc<Function>, CompileError> {
        let (shape, variant) = (&program.shape, Variant::of(program, target));
        // The lock is held while compiling, since the threads that wait mostly want the same code.
        let mut cache = self.cache();
        if let Some((_, function)) = cache.get(shape).into_iter().flatten().find(|(known, _)| *known == variant) {
            return Ok(function.clone());
        }
        let function = Arc::new(variant.compile(shape)?);
        cache.entry(shape.clone()).or_default().push((variant, function.clone()));
        Ok(function)
    }

    fn cache(&self) -> MutexGuard<'_, Cache> {
        // An entry is added whole or not at all, so a panic elsewhere leaves the cache sound.
        self.cache.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Variant {
    fn of(program: &Program, target: Target) -> Self {
        match target.backend {
            #[cfg(target_arch = "x86_64")]
            Backend::Avx2 | Backend::Avx512 => Self { target, zero: x86::selected_zero(program) },
            _ => Self { target, zero: None },
        }
    }

    fn compile(self, shape: &Shape) -> Result<Function, CompileError> {
        match self.target.backend {
            Backend::Scalar | Backend::Vector128 => cranelift::compile(shape, self.target),
            #[cfg(target_arch = "x86_64")]
            Backend::Avx2 | Backend::Avx512 => x86::compile(shape, self.zero, self.target),
            backend => Err(CompileError(format!("this processor cannot run {backend:?} code"))),
        }
    }
}

impl Executable {
    pub fn target(&self) -> Target {
        self.target
    }

    /// One in which every variable is 0.
    pub fn state(&self) -> State {
        let lanes = self.target.lanes();
        let words = match &self.code {
            Some((function, _)) => function.layout.state_words,
            None => (self.program.variable_count() + self.program.size()) * lanes,
        };
        State { lanes, words: Words::zeroed(words) }
    }

    /// The state must be one of this executable's, or of one that shares its code.
    #[inline]
    pub fn run(&self, state: &mut State) {
        assert!(state.lanes == self.target.lanes(), "the state is for another target");
        match &self.code {
            // SAFETY: `compile` found this function by the shape of the program, and made the tables from the two.
            Some((function, tables)) => unsafe { function.call(&mut state.words, tables) },
            None => interpreter::run(&self.program, state.lanes, &mut state.words),
        }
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
