//! The array of numbers that every kernel reads, with the clock in its first slot.

use std::ops::{Index, IndexMut};

use hypec_codegen::Kernel;
use hypec_ir::{Plan, SlotId};
use hypec_model::IndexVec;

use crate::checkpoint::Checkpoint;
use crate::clock::Clock;
use crate::scalar::{Scalar, run};

/// A write through an index tells no dependent. `State::set` does.
pub struct Slots {
    values: IndexVec<SlotId, f64>,
    /// The Kahan compensation of the time slot.
    lag: f64,
    /// The largest size that each slot has had while flowing, which its integration error follows.
    largest: IndexVec<SlotId, f64>,
    scratch: Vec<f64>,
}

impl Slots {
    pub fn new(plan: &Plan) -> Self {
        let largest = plan.initial_slots.iter().map(|_| 0.0).collect();
        Self { values: plan.initial_slots.clone(), lag: 0.0, largest, scratch: Vec::new() }
    }

    pub fn start(&mut self, plan: &Plan, variables: impl Iterator<Item = f64>) {
        self.values.raw.copy_from_slice(&plan.initial_slots.raw);
        self.values.iter_mut().skip(1).zip(variables).for_each(|(slot, value)| *slot = value);
        self.largest.raw.fill(0.0);
        self.lag = 0.0;
    }

    pub fn load(&mut self, checkpoint: &Checkpoint) {
        self.values.raw.copy_from_slice(&checkpoint.slots.raw);
        self.largest.raw.copy_from_slice(&checkpoint.largest.raw);
        self.lag = checkpoint.lag;
    }

    pub fn save(&self, checkpoint: &mut Checkpoint) {
        checkpoint.slots.raw.clone_from(&self.values.raw);
        checkpoint.largest.raw.clone_from(&self.largest.raw);
        checkpoint.lag = self.lag;
    }

    #[inline]
    pub fn now(&self) -> f64 {
        self.values[SlotId::TIME]
    }

    #[inline]
    pub fn clock(&self) -> Clock {
        Clock { time: self.now(), lag: self.lag }
    }

    #[inline]
    pub fn set_clock(&mut self, clock: Clock) {
        (self.values[SlotId::TIME], self.lag) = (clock.time, clock.lag);
    }

    /// Moves a slot along its flow.
    #[inline(always)]
    pub fn flow_to(&mut self, slot: SlotId, next: f64) {
        let (value, largest) = (&mut self.values[slot], &mut self.largest[slot]);
        *largest = if value.abs() > *largest { value.abs() } else { *largest };
        *value = next;
    }

    pub fn largest(&self, slot: SlotId) -> f64 {
        self.largest[slot]
    }

    #[inline(always)]
    pub fn value(&mut self, scalar: &Scalar) -> f64 {
        scalar.value(&self.values.raw, &mut self.scratch)
    }

    #[inline(always)]
    pub fn holds(&mut self, condition: &Scalar) -> bool {
        condition.holds(&self.values.raw, &mut self.scratch)
    }

    #[inline]
    pub fn run(&mut self, kernel: &Kernel) -> &[f64] {
        run(kernel, &self.values.raw, &mut self.scratch)
    }

    #[inline]
    pub fn raw(&self) -> &[f64] {
        &self.values.raw
    }

    #[inline]
    pub fn raw_mut(&mut self) -> &mut [f64] {
        &mut self.values.raw
    }

    /// The values and their largest sizes, for an integrator to step from.
    #[inline]
    pub fn with_largest(&mut self) -> (&mut [f64], &[f64]) {
        (&mut self.values.raw, &self.largest.raw)
    }

    /// The values and the clock's compensation, for a loop that moves the clock itself.
    #[inline]
    pub fn with_lag(&mut self) -> (&mut [f64], &mut f64) {
        (&mut self.values.raw, &mut self.lag)
    }
}

impl Index<SlotId> for Slots {
    type Output = f64;

    #[inline]
    fn index(&self, slot: SlotId) -> &f64 {
        &self.values[slot]
    }
}

impl IndexMut<SlotId> for Slots {
    #[inline]
    fn index_mut(&mut self, slot: SlotId) -> &mut f64 {
        &mut self.values[slot]
    }
}
