//! Numbers the states, and keeps each in a few bits. Knows nothing of what the fields of a state mean.
//!
//! A field holds the number of its value among those that it has had. When it outgrows its bits it gets more at the
//! end of the key, where all earlier keys have zeros, so no range need be known in advance.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use rustc_hash::{FxBuildHasher, FxHashMap};

#[derive(Default)]
struct Field {
    values: Vec<f64>,
    codes: FxHashMap<u64, u64>,
    /// The lowest bits of a code come first.
    pieces: Vec<Piece>,
    bits: u32,
}

#[derive(Clone, Copy)]
struct Piece {
    word: usize,
    shift: u32,
    bits: u32,
}

pub struct Table {
    fields: Vec<Field>,
    /// The words in a key.
    width: usize,
    /// The bits in use in the last word.
    used: u32,
    keys: Vec<u64>,
    index: HashTable<u32>,
    key: Vec<u64>,
}

impl Table {
    /// A table whose state 0 has these values.
    pub fn new(first: &[f64]) -> Self {
        let fields = first.iter().map(|_| Field::default()).collect();
        let mut table = Self { fields, width: 1, used: 0, keys: vec![0], index: HashTable::new(), key: Vec::new() };
        first.iter().enumerate().for_each(|(field, &value)| _ = table.code(field, value));
        table
    }

    pub fn count(&self) -> usize {
        self.keys.len() / self.width
    }

    pub fn words(&self) -> usize {
        self.keys.len()
    }

    /// The values that a field has had.
    pub fn values(&self, field: usize) -> &[f64] {
        &self.fields[field].values
    }

    pub fn read(&self, state: usize, values: &mut Vec<f64>) {
        let key = &self.keys[state * self.width..][..self.width];
        values.clear();
        values.extend(self.fields.iter().map(|field| {
            let pieces = field.pieces.iter().rev();
            field.values[pieces.fold(0, |code, it| code << it.bits | key[it.word] >> it.shift & mask(it.bits)) as usize]
        }));
    }

    /// The number of the state that differs from `source` in these fields. A new one gets the next number.
    /// State 0 is never found again: it stands for the moment before the initial values are drawn.
    pub fn find(&mut self, source: usize, changes: &[(usize, f64)]) -> usize {
        self.key.clear();
        self.key.extend_from_slice(&self.keys[source * self.width..][..self.width]);
        for &(field, value) in changes {
            let mut code = self.code(field, value);
            for piece in &self.fields[field].pieces {
                let word = &mut self.key[piece.word];
                *word = *word & !(mask(piece.bits) << piece.shift) | (code & mask(piece.bits)) << piece.shift;
                code >>= piece.bits;
            }
        }
        let (count, hash) = (self.count(), hash_of(&self.key));
        let key_of = |state: &u32| &self.keys[*state as usize * self.width..][..self.width];
        if let Some(&state) = self.index.find(hash, |state| key_of(state).iter().eq(&self.key)) {
            return state as usize;
        }
        self.index.insert_unique(hash, count as u32, |state| hash_of(key_of(state)));
        self.keys.extend_from_slice(&self.key);
        count
    }

    /// Frees what only `find` needs.
    pub fn close(&mut self) {
        self.index = HashTable::new();
        self.fields.iter_mut().for_each(|field| field.codes = FxHashMap::default());
    }

    #[inline]
    fn code(&mut self, index: usize, value: f64) -> u64 {
        // Adding zero turns -0 into 0.
        let (field, value) = (&mut self.fields[index], value + 0.0);
        // Whole numbers have only zeros in their low bits, which the hash needs most.
        let code = *field.codes.entry(value.to_bits().swap_bytes()).or_insert_with(|| {
            field.values.push(value);
            field.values.len() as u64 - 1
        });
        if code >> field.bits != 0 {
            self.widen(index);
        }
        code
    }

    /// Doubles the bits of a field.
    #[cold]
    fn widen(&mut self, field: usize) {
        let bits = self.fields[field].bits.max(1);
        if self.used + bits > u64::BITS {
            self.keys = self.keys.chunks(self.width).flat_map(|key| key.iter().copied().chain([0])).collect();
            self.key.push(0);
            (self.width, self.used) = (self.width + 1, 0);
        }
        self.fields[field].pieces.push(Piece { word: self.width - 1, shift: self.used, bits });
        self.fields[field].bits += bits;
        self.used += bits;
    }
}

#[inline(always)]
fn mask(bits: u32) -> u64 {
    (1 << bits) - 1
}

/// Leaves out the zeros at the end, so that a key keeps its hash when the table widens.
#[inline]
fn hash_of(key: &[u64]) -> u64 {
    FxBuildHasher.hash_one(&key[..key.iter().rposition(|&word| word != 0).map_or(0, |last| last + 1)])
}
