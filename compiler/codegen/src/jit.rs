//! Owns the machine code: compiles each shape once, shares it among threads, and frees it with its last user.

use std::mem::ManuallyDrop;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use cranelift_codegen::Context;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{AbiParam, InstBuilder};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, default_libcall_names};
use rustc_hash::FxHashMap;

use crate::emit::Emitter;
use crate::tape::Tape;

/// Each function is mapped on pages of its own.
const PAGE_BYTES: usize = 4096;

const FLAGS: [(&str, &str); 5] = [
    // Tapes arrive folded and shared, so Cranelift's optimiser would only cost time.
    ("opt_level", "none"),
    ("enable_verifier", "false"),
    ("unwind_info", "false"),
    // Spills can make a frame of many pages, which must not step over the guard page.
    ("enable_probestack", "true"),
    ("probestack_strategy", "inline"),
];

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct UnsupportedMachine(pub String);

/// Every compiled function takes the slots, its table, and a place for its results.
pub(crate) type Function = unsafe extern "C" fn(*const f64, *const u64, *mut f64);

/// A handle on a store of code. Clones share the store.
#[derive(Clone)]
pub struct Jit(Arc<Mutex<Store>>);

struct Store {
    module: ManuallyDrop<JITModule>,
    context: Context,
    builder_context: FunctionBuilderContext,
    functions: FxHashMap<Tape, Function>,
    bytes: usize,
}

impl Jit {
    pub fn new() -> Result<Self, UnsupportedMachine> {
        let mut flags = settings::builder();
        for (name, value) in FLAGS {
            flags.set(name, value).expect("Cranelift knows these flags");
        }
        let machine = cranelift_native::builder().map_err(|reason| UnsupportedMachine(reason.to_owned()))?;
        let isa = machine.finish(settings::Flags::new(flags)).map_err(|error| UnsupportedMachine(error.to_string()))?;
        let module = JITModule::new(JITBuilder::with_isa(isa, default_libcall_names()));
        let mut store = Store {
            context: module.make_context(),
            module: ManuallyDrop::new(module),
            builder_context: FunctionBuilderContext::new(),
            functions: FxHashMap::default(),
            bytes: 0,
        };
        store.check_executable_memory()?;
        Ok(Self(Arc::new(Mutex::new(store))))
    }

    /// How many distinct functions have been compiled.
    pub fn function_count(&self) -> usize {
        self.store().functions.len()
    }

    /// About the memory that the code takes.
    pub fn bytes(&self) -> usize {
        self.store().bytes
    }

    /// The function is valid while any clone of this handle lives.
    pub(crate) fn function(&self, tape: Tape) -> Function {
        let mut store = self.store();
        if let Some(&function) = store.functions.get(&tape) {
            return function;
        }
        let function = store.compile(&tape);
        store.functions.insert(tape, function);
        function
    }

    fn store(&self) -> MutexGuard<'_, Store> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Store {
    /// Maps one byte as code, so that a system that forbids this is found before any kernel needs it.
    fn check_executable_memory(&mut self) -> Result<(), UnsupportedMachine> {
        let id = self.module.declare_anonymous_function(&self.context.func.signature).expect("it has no name to clash");
        let mapped = self.module.define_function_bytes(id, 1, &[0], &[]).is_ok();
        if mapped && self.module.finalize_definitions().is_ok() {
            return Ok(());
        }
        Err(UnsupportedMachine("the system refuses executable memory".to_owned()))
    }

    fn compile(&mut self, tape: &Tape) -> Function {
        self.module.clear_context(&mut self.context);
        self.context.func.signature.params.extend([AbiParam::new(I64); 3]);
        let mut builder = FunctionBuilder::new(&mut self.context.func, &mut self.builder_context);
        let entry = builder.create_block();
        builder.append_block_params_for_function_params(entry);
        builder.switch_to_block(entry);
        let mut emitter = Emitter { arguments: builder.block_params(entry).to_vec(), builder };
        emitter.tape(tape);
        emitter.builder.ins().return_(&[]);
        emitter.builder.seal_all_blocks();
        emitter.builder.finalize(self.module.target_config());

        let id = self.module.declare_anonymous_function(&self.context.func.signature).expect("it has no name to clash");
        self.module.define_function(id, &mut self.context).expect("a tape is always well-formed");
        self.bytes +=
            self.context.compiled_code().map_or(0, |code| code.code_buffer().len().next_multiple_of(PAGE_BYTES));
        self.module.finalize_definitions().expect("the system gave executable memory when the store was made");
        // SAFETY: the code was compiled just now, with three pointer arguments and the platform's C convention.
        unsafe { std::mem::transmute::<*const u8, Function>(self.module.get_finalized_function(id)) }
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        // SAFETY: the module is not used again. Whatever holds a `Function` also holds a `Jit`, so none is left.
        unsafe { ManuallyDrop::take(&mut self.module).free_memory() }
    }
}
