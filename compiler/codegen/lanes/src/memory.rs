//! Memory that vector instructions can load whole.

use std::ops::{Deref, DerefMut};

const WORDS_PER_LINE: usize = 8;

#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct CacheLine([u64; WORDS_PER_LINE]);

/// Words that are aligned to 64 bytes, and share no cache line with another thread's.
pub struct Words {
    lines: Box<[CacheLine]>,
    len: usize,
}

impl Words {
    pub fn zeroed(len: usize) -> Self {
        Self { lines: vec![CacheLine([0; WORDS_PER_LINE]); len.div_ceil(WORDS_PER_LINE)].into(), len }
    }
}

impl Deref for Words {
    type Target = [u64];

    #[inline]
    fn deref(&self) -> &[u64] {
        // SAFETY: the lines are words with no padding, and there are at least `len` of those.
        unsafe { std::slice::from_raw_parts(self.lines.as_ptr().cast(), self.len) }
    }
}

impl DerefMut for Words {
    #[inline]
    fn deref_mut(&mut self) -> &mut [u64] {
        // SAFETY: as in `deref`, and the lines are borrowed exclusively.
        unsafe { std::slice::from_raw_parts_mut(self.lines.as_mut_ptr().cast(), self.len) }
    }
}
