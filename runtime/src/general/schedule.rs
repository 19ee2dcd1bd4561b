//! The time at which the SSA, each block and each timer is next due.

use hypec_ir::{BlockId, Plan, TimerId};

use super::trees::MinTree;
use crate::clock::Clock;

/// Of entries that are due at the same time, the SSA comes first and the timers last.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Entry {
    Ssa,
    Block(BlockId),
    Timer(TimerId),
}

pub struct Schedule {
    times: MinTree,
    /// The Kahan compensation of each time.
    lags: Vec<f64>,
    first_timer: usize,
}

impl Schedule {
    pub fn new(plan: &Plan) -> Self {
        let first_timer = 1 + plan.blocks.len();
        let count = first_timer + plan.timers.len();
        Self { times: MinTree::new(count), lags: vec![0.0; count], first_timer }
    }

    pub fn clear(&mut self) {
        self.times.clear();
    }

    #[inline(always)]
    pub fn set(&mut self, entry: Entry, due: Clock) {
        let position = self.position(entry);
        self.times.set(position, due.time);
        self.lags[position] = due.lag;
    }

    #[inline(always)]
    pub fn cancel(&mut self, entry: Entry) {
        self.times.set(self.position(entry), f64::INFINITY);
    }

    pub fn time_of(&self, entry: Entry) -> f64 {
        self.times.get(self.position(entry))
    }

    /// Infinite if nothing is due.
    #[inline(always)]
    pub fn first_time(&self) -> f64 {
        self.times.first().1
    }

    #[inline(always)]
    pub fn first(&self) -> (Entry, Clock) {
        let (position, time) = self.times.first();
        let entry = match position.checked_sub(self.first_timer) {
            Some(timer) => Entry::Timer(TimerId::new(timer)),
            None if position == 0 => Entry::Ssa,
            None => Entry::Block(BlockId::new(position - 1)),
        };
        (entry, Clock { time, lag: self.lags[position] })
    }

    #[inline(always)]
    fn position(&self, entry: Entry) -> usize {
        match entry {
            Entry::Ssa => 0,
            Entry::Block(block) => 1 + block.index(),
            Entry::Timer(timer) => self.first_timer + timer.index(),
        }
    }
}
