//! The back end for AVX2 and AVX-512, whose registers are wider than any that Cranelift has.
//!
//! | Stage | What it does |
//! |---|---|
//! | [`select`] | Picks instructions for one register of lanes, and fuses masks into them |
//! | [`interleave`] | Repeats them for each register of the group |
//! | [`liveness`] | Finds where each value is next used |
//! | [`allocate`] | Gives each value a register, with [`registers`] to spill and reload |
//! | [`encode`] | Writes the bytes |

mod allocate;
mod encode;
mod instruction;
mod interleave;
mod liveness;
mod opcode;
mod registers;
mod select;

use memmap2::{Mmap, MmapMut};

use crate::function::{Function, Layout};
use crate::program::{ConstantId, Shape};
use crate::target::{Backend, CompileError, Target};

pub use select::selected_zero;

/// Keeps every jump, and every offset into the state, well within 32 bits.
const MOST_VALUES_AND_VARIABLES: usize = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Isa {
    /// With FMA. A mask is a vector whose lanes have all bits set or none.
    Avx2,
    /// F and DQ.
    Avx512,
}

pub fn is_available(backend: Backend) -> bool {
    let has_avx2 = is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma");
    match backend {
        Backend::Avx2 => has_avx2,
        Backend::Avx512 => has_avx2 && is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512dq"),
        _ => false,
    }
}

/// The code serves the programs of this shape in which the constant `zero` is 0.
pub fn compile(shape: &Shape, zero: Option<ConstantId>, target: Target) -> Result<Function, CompileError> {
    if !is_available(target.backend) {
        return Err(CompileError(format!("this processor cannot run {:?} code", target.backend)));
    }
    if shape.value_count + shape.variable_count > MOST_VALUES_AND_VARIABLES {
        return Err(CompileError(format!("a lane program of {} operations is too large", shape.value_count)));
    }
    let isa = if target.backend == Backend::Avx512 { Isa::Avx512 } else { Isa::Avx2 };
    let code = interleave::interleave(&select::select(shape, zero, isa), target.registers, isa);
    let variable_slots = shape.variable_count * target.registers;
    let liveness = liveness::analyse(&code, variable_slots);
    let (bytes, slots) = allocate::allocate(&code, &liveness, variable_slots, isa);

    let memory = executable_copy(&bytes)
        .map_err(|error| CompileError(format!("the system refuses executable memory: {error}")))?;
    let width = target.backend.width();
    let layout = Layout { state_words: slots * width, constant_copies: if isa == Isa::Avx2 { width } else { 1 } };
    // SAFETY: the processor has these instructions, and `encode` keeps to the convention. The code addresses `slots`
    // vectors of the state and the constants of the shape, and gathers at positions that the builder has clamped.
    Ok(unsafe { Function::new(memory.as_ptr(), bytes.len(), layout, memory) })
}

/// The pages are never writable and executable at once.
fn executable_copy(bytes: &[u8]) -> std::io::Result<Mmap> {
    let mut memory = MmapMut::map_anon(bytes.len())?;
    memory.copy_from_slice(bytes);
    memory.make_exec()
}
