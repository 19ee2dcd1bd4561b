//! Sets of ids that take constant time to add to, take from and go through.

use hypec_model::IndexVec;
use index_vec::Idx;

const ABSENT: u32 = u32::MAX;

pub struct IdSet<I: Idx> {
    members: Vec<I>,
    positions: IndexVec<I, u32>,
}

impl<I: Idx> IdSet<I> {
    pub fn new(capacity: usize) -> Self {
        Self { members: Vec::with_capacity(capacity), positions: IndexVec::from_vec(vec![ABSENT; capacity]) }
    }

    #[inline]
    pub fn members(&self) -> &[I] {
        &self.members
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.members.is_empty()
    }

    #[inline]
    pub fn contains(&self, id: I) -> bool {
        self.positions[id] != ABSENT
    }

    #[inline]
    pub fn insert(&mut self, id: I) {
        if self.positions[id] == ABSENT {
            self.positions[id] = self.members.len() as u32;
            self.members.push(id);
        }
    }

    #[inline]
    pub fn remove(&mut self, id: I) {
        let position = std::mem::replace(&mut self.positions[id], ABSENT);
        if position != ABSENT {
            self.members.swap_remove(position as usize);
            if let Some(&moved) = self.members.get(position as usize) {
                self.positions[moved] = position;
            }
        }
    }

    #[inline]
    pub fn pop(&mut self) -> Option<I> {
        self.members.pop().inspect(|&id| self.positions[id] = ABSENT)
    }

    pub fn clear(&mut self) {
        while self.pop().is_some() {}
    }

    /// Makes it hold every id, to be popped in rising order.
    pub fn fill(&mut self) {
        self.clear();
        (0..self.positions.len()).rev().for_each(|index| self.insert(I::from_usize(index)));
    }
}
