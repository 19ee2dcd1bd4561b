//! What a program can be compiled for.

/// In one group.
pub const MOST_REGISTERS: usize = 4;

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

impl Backend {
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

impl std::fmt::Display for CompileError {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl std::error::Error for CompileError {}
