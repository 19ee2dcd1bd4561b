//! Reads and writes one number in the words of a packed state.

/// A run of bits within one word of a key.
#[derive(Clone, Copy)]
pub struct Field {
    pub word: usize,
    pub shift: u32,
    pub mask: u64,
}

impl Field {
    pub fn get(self, key: &[u64]) -> usize {
        (key[self.word] >> self.shift & self.mask) as usize
    }

    pub fn set(self, key: &mut [u64], value: usize) {
        key[self.word] = key[self.word] & !(self.mask << self.shift) | (value as u64) << self.shift;
    }
}
