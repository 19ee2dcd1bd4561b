//! The back ends that every processor has: Cranelift, with one lane or two in each register.

mod emit;
#[cfg(test)]
mod tests;

use std::fmt::Display;
use std::mem::ManuallyDrop;
use std::sync::{Mutex, PoisonError};

use cranelift_codegen::ir::AbiParam;
use cranelift_codegen::isa::{self, CallConv};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, default_libcall_names};

use crate::function::{Function, Layout};
use crate::program::Shape;
use crate::target::{CompileError, Target};

/// Keeps every offset into the state and the tables well within 32 bits.
const MOST_VALUES_AND_VARIABLES: usize = 1 << 20;

const FLAGS: [(&str, &str); 5] = [
    // Programs arrive folded and shared, so Cranelift's optimiser would only cost time.
    ("opt_level", "none"),
    ("enable_verifier", if cfg!(test) { "true" } else { "false" }),
    ("unwind_info", "false"),
    // Spills can make a frame of many pages, which must not step over the guard page.
    ("enable_probestack", "true"),
    ("probestack_strategy", "inline"),
];

/// Frees the code when it is dropped, which a bare module does not. The mutex only makes it `Sync`.
struct Memory(Mutex<ManuallyDrop<JITModule>>);

pub fn is_available() -> bool {
    cranelift_native::builder().is_ok()
}

pub fn compile(shape: &Shape, target: Target) -> Result<Function, CompileError> {
    compile_for(&cranelift_native::builder().map_err(unsupported)?, shape, target)
}

/// `machine` is this processor, with all of its extensions or fewer.
fn compile_for(machine: &isa::Builder, shape: &Shape, target: Target) -> Result<Function, CompileError> {
    if shape.value_count + shape.variable_count > MOST_VALUES_AND_VARIABLES {
        return Err(CompileError(format!("a lane program of {} operations is too large", shape.value_count)));
    }
    let mut memory = Memory(Mutex::new(ManuallyDrop::new(new_module(machine)?)));
    let module = memory.module();
    let mut context = module.make_context();
    context.func.signature.params.extend([AbiParam::new(emit::ADDRESS); 3]);
    if cfg!(target_arch = "x86_64") {
        context.func.signature.call_conv = CallConv::SystemV;
    }
    emit::emit(&mut context.func, shape, target);

    let id = module.declare_anonymous_function(&context.func.signature).map_err(unsupported)?;
    module.define_function(id, &mut context).map_err(unsupported)?;
    module
        .finalize_definitions()
        .map_err(|error| CompileError(format!("the system refuses executable memory: {error}")))?;
    let code = module.get_finalized_function(id);
    let bytes = context.compiled_code().map_or(0, |code| code.code_buffer().len());
    let layout = Layout { state_words: shape.variable_count * target.lanes(), constant_copies: emit::VECTOR_WORDS };
    // SAFETY: the code is for this processor, has the signature and convention of an entry, and lives in `memory`. It
    // addresses the variables and constants of the shape, and gathers at positions that the builder has clamped.
    Ok(unsafe { Function::new(code, bytes, layout, memory) })
}

fn new_module(machine: &isa::Builder) -> Result<JITModule, CompileError> {
    let mut flags = settings::builder();
    for (name, value) in FLAGS {
        flags.set(name, value).expect("Cranelift knows these flags");
    }
    let isa = machine.finish(settings::Flags::new(flags)).map_err(unsupported)?;
    let mut builder = JITBuilder::with_isa(isa, default_libcall_names());
    // Cranelift calls these where FMA or SSE4.1 is missing. In a static binary it could not find them by name.
    builder.symbols([("fma", fma as *const u8), ("floor", floor as *const u8)]);
    Ok(JITModule::new(builder))
}

extern "C" fn fma(a: f64, b: f64, c: f64) -> f64 {
    a.mul_add(b, c)
}

extern "C" fn floor(x: f64) -> f64 {
    x.floor()
}

fn unsupported(reason: impl Display) -> CompileError {
    CompileError(format!("Cranelift cannot compile for this processor: {reason}"))
}

impl Memory {
    fn module(&mut self) -> &mut ManuallyDrop<JITModule> {
        self.0.get_mut().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Memory {
    fn drop(&mut self) {
        // SAFETY: the module is not used again, and the only pointer to its code is in the function that owned this.
        unsafe { ManuallyDrop::take(self.module()).free_memory() }
    }
}
