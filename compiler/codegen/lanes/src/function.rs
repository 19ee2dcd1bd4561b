//! Machine code in executable memory, and the one convention by which the code of every back end is called.

use crate::memory::Words;
use crate::program::Program;

/// - `state` is aligned to 64 bytes. Lane `l` of variable `v` is its word `v * lanes + l`, and the words after the
///   variables are the code's own, for spills.
/// - `constants` is aligned likewise, and holds each constant in turn, [`Layout::constant_copies`] times.
/// - `arrays` holds the address of each array in turn.
///
/// On x86-64 the convention is that of System V even on Windows, whose own has vector registers to save.
#[cfg(target_arch = "x86_64")]
pub type Entry = unsafe extern "sysv64" fn(state: *mut u64, constants: *const u64, arrays: *const usize);
#[cfg(not(target_arch = "x86_64"))]
pub type Entry = unsafe extern "C" fn(state: *mut u64, constants: *const u64, arrays: *const usize);

/// What a function expects of its arguments.
#[derive(Clone, Copy)]
pub struct Layout {
    pub state_words: usize,
    /// More than 1 where an instruction cannot broadcast a word from memory.
    pub constant_copies: usize,
}

pub struct Function {
    entry: Entry,
    pub layout: Layout,
    pub bytes: usize,
    _memory: Box<dyn Send + Sync>,
}

/// The numbers of one program, as a function reads them.
pub struct Tables {
    constants: Words,
    arrays: Box<[usize]>,
}

impl Function {
    /// # Safety
    ///
    /// `code` must be an [`Entry`] that this processor can run, for as long as `memory` lives. Given the tables of a
    /// program of the shape that it was compiled from, it must touch only those, that program's arrays, and the words
    /// of the state that `layout` asks for.
    pub unsafe fn new(code: *const u8, bytes: usize, layout: Layout, memory: impl Send + Sync + 'static) -> Self {
        // SAFETY: the caller vouches for the signature.
        let entry = unsafe { std::mem::transmute::<*const u8, Entry>(code) };
        Self { entry, layout, bytes, _memory: Box::new(memory) }
    }

    pub fn tables(&self, program: &Program) -> Tables {
        let copies = self.layout.constant_copies;
        let mut constants = Words::zeroed(program.constants.len() * copies);
        constants.chunks_exact_mut(copies).zip(&program.constants).for_each(|(row, &word)| row.fill(word));
        Tables { constants, arrays: program.arrays.iter().map(|array| array.as_ptr().expose_provenance()).collect() }
    }

    /// # Safety
    ///
    /// The tables must be this function's, of a program that is still alive and has the shape it was compiled from.
    #[inline]
    pub unsafe fn call(&self, state: &mut Words, tables: &Tables) {
        assert!(state.len() >= self.layout.state_words, "the state is too small for this program");
        // SAFETY: the state is aligned and large enough, the caller vouches for the tables, and we own the code.
        unsafe { (self.entry)(state.as_mut_ptr(), tables.constants.as_ptr(), tables.arrays.as_ptr()) }
    }
}
