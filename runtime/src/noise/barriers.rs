//! What lies on either side of one subject: the nearest threshold, the bound, and the record that a measure holds.

use hypec_ir::{Purpose, SlotId};

/// A bridge is taken not to reach a level where the chance of that is below `exp(-2 * OUT_OF_REACH)`.
const OUT_OF_REACH: f64 = 11.0;
/// Down and up. A barrier's levels are multiplied by its direction, so that higher is always further out.
pub const DIRECTIONS: [f64; 2] = [-1.0, 1.0];

/// A threshold of something watched.
#[derive(Clone, Copy)]
pub struct Threshold {
    pub purpose: Purpose,
    pub value: f64,
}

pub struct BarrierPair {
    pub subject: usize,
    /// Of the subject in the kernel's output.
    pub position: usize,
    pub barriers: [Barrier; 2],
    /// The variance in a unit of time, times this, is the inverse time scale at which one step could reach both
    /// barriers.
    pub narrowness: f64,
}

#[derive(Clone, Copy)]
pub struct Barrier {
    /// The least of the three levels.
    pub nearest: f64,
    pub level: f64,
    pub threshold: Option<Threshold>,
    pub bound: f64,
    pub record: f64,
    /// How far the subject gets in the step that is drawn, if that matters.
    pub reached: f64,
}

/// A measure that keeps the highest value of `factor * subject + offset` in a slot.
#[derive(Clone, Copy)]
pub struct Record {
    pub pair: usize,
    pub slot: SlotId,
    pub factor: f64,
    pub offset: f64,
}

impl Barrier {
    pub const OPEN: Self = Self {
        nearest: f64::INFINITY,
        level: f64::INFINITY,
        threshold: None,
        bound: f64::INFINITY,
        record: f64::INFINITY,
        reached: f64::NEG_INFINITY,
    };

    pub fn update_nearest(&mut self) {
        self.nearest = self.level.min(self.bound).min(self.record);
    }

    /// The furthest that the subject can be.
    pub fn limit(&self) -> f64 {
        self.level.min(self.bound)
    }

    /// The ends are in the barrier's direction.
    #[inline(always)]
    pub fn is_in_reach(&self, start: f64, end: f64, spread: f64) -> bool {
        ((self.nearest - start) * (self.nearest - end) <= OUT_OF_REACH * spread) | (end >= self.nearest)
    }
}

/// The position of the barrier on the side of a sign.
pub fn facing(sign: f64) -> usize {
    usize::from(sign > 0.0)
}
