//! One step of one noisy block. The slots hold its start, and its end is drawn ahead.
//!
//! Between the two the path is a Brownian bridge. Its extremes decide whether a threshold was met, how far a bound
//! pushed back, and what records were set. A step that something cuts short takes its new end from the bridge.

mod cuts;
mod endings;
mod glide;

use hypec_ir::{MOST_REFINEMENT, SlotId};

use super::barriers::{Barrier, BarrierPair, DIRECTIONS, Record, Threshold, facing};
use super::diffusion::{Diffusion, Gauge};
use super::step_size::{self, STEP_SHARE, StepRule};
use super::{bridge, linear};
use crate::random::{Stream, normal};
use crate::scalar::run;

const MOST_HALVINGS: u32 = 40;
/// A step is doubled again once it is below this share of what its inverse time scale allows.
const SLACK: f64 = 0.4;
/// Keeps the standard deviation of a step below about a third of the distance between two barriers.
const CROWDING: f64 = 0.25;
/// Lengths that differ by less than this share differ by rounding.
const ROUNDING: f64 = 1e-9;

/// What ends a step.
#[derive(Clone, Copy)]
pub enum Ending {
    Meeting(Threshold),
    /// The subject is past the threshold, at no time that can be told.
    Slip(Threshold),
    Hazard,
}

pub enum SdeError {
    NotFinite(SlotId),
    BadRate,
}

#[derive(Default)]
pub struct SdeStep {
    pub length: f64,
    outputs: Vec<f64>,
    pairs: Vec<BarrierPair>,
    records: Vec<Record>,
    halvings: u32,
    /// How often an event has moved its variables, and how many events had fired when it last began.
    resets: f64,
    firings: u64,
    /// The variables at the end of the last step before an event.
    left_at: Vec<f64>,
    /// The length that the slots are set up for.
    prepared_for: f64,
    /// Whether a glide has left those of the next step in the slots.
    has_normals: bool,
    /// Makes the points of this step's bridge, so that looking at one draws nothing from the trajectory's stream.
    seed: u64,
    memory: linear::Memory,
    shocks: Vec<f64>,
    values: Vec<f64>,
    scratch: Vec<f64>,
}

impl SdeStep {
    /// Forgets the trajectory before.
    pub fn reset(&mut self) {
        (self.halvings, self.resets, self.firings) = (0, 0.0, 0);
        self.left_at.clear();
    }

    /// Counts a reset, if events have fired and the variables are not where they were left.
    pub fn note_firings(&mut self, diffusion: &Diffusion, slots: &[f64], firings: u64) {
        let has_moved = diffusion.moving.iter().zip(&self.left_at).any(|(slot, &left)| slots[slot.index()] != left);
        self.resets += f64::from(has_moved && firings != self.firings);
        self.firings = firings;
    }

    /// Starts afresh, with the bounds and no threshold or record.
    pub fn begin(&mut self, diffusion: &Diffusion, slots: &[f64]) {
        self.pairs.clear();
        self.records.clear();
        self.prepared_for = f64::NAN;
        for (subject, (_, ends)) in
            diffusion.subjects.iter().enumerate().filter_map(|(id, it)| Some((id, it.bounded.as_ref()?)))
        {
            let pair = self.pair(diffusion, subject);
            for (side, end) in ends.iter().enumerate() {
                self.pairs[pair].barriers[side].bound = DIRECTIONS[side] * end.value(slots, &mut self.scratch);
            }
        }
    }

    fn pair(&mut self, diffusion: &Diffusion, subject: usize) -> usize {
        self.pairs.iter().position(|pair| pair.subject == subject).unwrap_or_else(|| {
            let position = diffusion.subjects[subject].position;
            self.pairs.push(BarrierPair { subject, position, barriers: [Barrier::OPEN; 2], narrowness: 0.0 });
            self.pairs.len() - 1
        })
    }

    /// Adds a threshold of a gauge that is now on `side` of it.
    pub fn add_threshold(&mut self, diffusion: &Diffusion, gauge: &Gauge, slots: &[f64], threshold: f64, side: f64) {
        let [factor, offset] = [&gauge.factor, &gauge.offset].map(|it| it.value(slots, &mut self.scratch));
        if factor != 0.0 {
            let (pair, side) = (self.pair(diffusion, gauge.subject), facing(-side * factor));
            let (barrier, level) =
                (&mut self.pairs[pair].barriers[side], DIRECTIONS[side] * (threshold - offset) / factor);
            if level < barrier.level && level <= barrier.bound {
                (barrier.level, barrier.threshold) =
                    (level, Some(Threshold { purpose: gauge.purpose, value: threshold }));
            }
        }
    }

    /// Has a slot keep the highest value of a gauge.
    pub fn add_record(&mut self, diffusion: &Diffusion, gauge: &Gauge, slots: &[f64], slot: SlotId) {
        let [factor, offset] = [&gauge.factor, &gauge.offset].map(|it| it.value(slots, &mut self.scratch));
        if factor != 0.0 {
            let pair = self.pair(diffusion, gauge.subject);
            let barrier = &mut self.pairs[pair].barriers[facing(factor)];
            barrier.record = barrier.record.min((slots[slot.index()] - offset) / factor.abs());
            self.records.push(Record { pair, slot, factor, offset });
        }
    }

    /// Call it after the last threshold and record.
    pub fn close_barriers(&mut self) {
        for pair in &mut self.pairs {
            pair.barriers.iter_mut().for_each(Barrier::update_nearest);
            let width = pair.barriers[0].limit() + pair.barriers[1].limit();
            pair.narrowness = if width > 0.0 { CROWDING / (width * width) } else { 0.0 };
        }
    }

    /// Whether noise moves a gauge now, and its slope along the drift.
    pub fn tendency(&mut self, diffusion: &Diffusion, gauge: &Gauge, slots: &[f64]) -> (bool, f64) {
        let (factor, subject) = (gauge.factor.value(slots, &mut self.scratch), &diffusion.subjects[gauge.subject]);
        let outputs = run(&diffusion.kernel, slots, &mut self.scratch);
        let is_noisy = subject.loadings.iter().any(|&(_, position)| factor * outputs[position] != 0.0);
        (is_noisy, factor * outputs[subject.position + 3])
    }

    /// Draws the next step, of at most `room`.
    #[inline(always)]
    pub fn draw(
        &mut self,
        diffusion: &Diffusion,
        slots: &mut [f64],
        stream: &mut Stream,
        rule: StepRule,
        room: f64,
    ) -> Result<Option<Ending>, SdeError> {
        if !std::mem::take(&mut self.has_normals) {
            slots[diffusion.normals.clone()].iter_mut().for_each(|slot| *slot = normal(stream));
        }
        self.seed = slots[diffusion.normals.start].to_bits();
        let rows = diffusion.moving.len();
        let of_past = match diffusion.reads_within_steps {
            true => step_size::of_past(slots[SlotId::TIME.index()], self.resets, rule.longest),
            false => 0.0,
        };
        // The length follows from the start alone, so keeping the normals biases nothing.
        let is_near = loop {
            let regular = self.regular_length(rule);
            self.length = if room < regular * (1.0 - ROUNDING) { room } else { regular };
            if self.length != self.prepared_for {
                self.prepare(diffusion, slots);
            }
            let outputs = run(&diffusion.kernel, slots, &mut self.outputs);
            let [smooth, nonsmooth, bad_rates] = *outputs[2 * rows..].first_chunk().expect("they follow the rows");
            if bad_rates != 0.0 {
                return Err(SdeError::BadRate);
            }
            let most_nonsmooth = MOST_REFINEMENT * STEP_SHARE * (1.0 - ROUNDING);
            let (smooth, nonsmooth) = (
                if of_past > smooth { of_past * regular } else { smooth * regular },
                if nonsmooth * rule.longest < most_nonsmooth {
                    nonsmooth * regular
                } else {
                    most_nonsmooth * (regular / rule.longest)
                },
            );
            let mut load = if rule.is_fixed {
                0.0
            } else if smooth > nonsmooth {
                smooth
            } else {
                nonsmooth
            };
            let mut is_near = false;
            for pair in &self.pairs {
                let [start, end, variance] = *outputs[pair.position..].first_chunk().expect("a subject has them");
                let ([low, high], spread) = (&pair.barriers, variance * self.length);
                is_near |= low.is_in_reach(-start, -end, spread) | high.is_in_reach(start, end, spread);
                let crowding = pair.narrowness * variance * regular;
                load = if crowding > load { crowding } else { load };
            }
            if load <= STEP_SHARE * (1.0 + ROUNDING) || self.halvings == MOST_HALVINGS {
                self.halvings -= u32::from(self.halvings > 0 && load < SLACK * STEP_SHARE);
                break is_near;
            }
            self.halvings += 1;
        };
        if let Some(row) = self.outputs[..rows].iter().position(|end| !end.is_finite()) {
            return Err(SdeError::NotFinite(diffusion.moving[row]));
        }
        let is_exhausted = diffusion.has_hazard && self.outputs[rows - 1] >= 0.0;
        Ok(if is_near || is_exhausted { self.examine(diffusion, slots, stream) } else { None })
    }

    #[inline(always)]
    fn regular_length(&self, rule: StepRule) -> f64 {
        rule.longest * f64::from_bits(u64::from(1023 - self.halvings) << 52)
    }

    #[inline(never)]
    fn prepare(&mut self, diffusion: &Diffusion, slots: &mut [f64]) {
        (slots[diffusion.length.index()], slots[diffusion.root.index()]) = (self.length, self.length.sqrt());
        diffusion.linear.iter().for_each(|linear| linear.prepare(slots, self.length, &mut self.memory));
        self.prepared_for = self.length;
    }

    /// A subject's start, end, spread and first tangent over the step, in the direction of a barrier.
    #[inline]
    fn course(&self, pair: usize, side: usize) -> [f64; 4] {
        let [start, end, variance, slope] =
            *self.outputs[self.pairs[pair].position..].first_chunk().expect("a subject has them");
        let direction = DIRECTIONS[side];
        [direction * start, direction * end, variance * self.length, direction * slope * self.length]
    }

    /// How far a subject gets toward a barrier: as a bridge if it has any spread, and otherwise as a parabola.
    fn extreme(&self, pair: usize, side: usize, variate: f64) -> f64 {
        let [start, end, spread, tangent] = self.course(pair, side);
        let sag = tangent - (end - start);
        let lean = DIRECTIONS[side] * self.outputs[self.pairs[pair].position + 4] * self.length;
        match spread > 0.0 {
            // A step that starts with no noise has no lean.
            true => bridge::highest(start, end, spread, if lean.is_finite() { lean } else { 0.0 }, variate),
            false if tangent > 0.0 && tangent < 2.0 * sag => start + tangent * tangent / (4.0 * sag),
            false => start.max(end),
        }
    }

    /// Runs the kernel into `scratch` from the state in `values`, which is `elapsed` into the step.
    fn look(&mut self, diffusion: &Diffusion, slots: &mut [f64], elapsed: f64) {
        let swap = |slots: &mut [f64], values: &mut [f64]| {
            diffusion
                .moving
                .iter()
                .zip(values)
                .for_each(|(slot, value)| std::mem::swap(&mut slots[slot.index()], value));
        };
        let start = slots[SlotId::TIME.index()];
        swap(slots, &mut self.values);
        slots[SlotId::TIME.index()] = start + elapsed;
        run(&diffusion.kernel, slots, &mut self.scratch);
        slots[SlotId::TIME.index()] = start;
        swap(slots, &mut self.values);
    }

    /// Moves the slots to the end of the step.
    #[inline(always)]
    pub fn finish(&mut self, diffusion: &Diffusion, slots: &mut [f64]) {
        diffusion.moving.iter().zip(&self.outputs).for_each(|(slot, &end)| slots[slot.index()] = end);
        for record in &self.records {
            let barrier = &mut self.pairs[record.pair].barriers[facing(record.factor)];
            let (best, value) =
                (&mut slots[record.slot.index()], record.factor.abs() * barrier.reached + record.offset);
            if value > *best {
                (*best, barrier.record) = (value, barrier.record.max(barrier.reached));
                barrier.update_nearest();
            }
        }
        if !self.pairs.is_empty() {
            self.pairs
                .iter_mut()
                .flat_map(|it| &mut it.barriers)
                .for_each(|barrier| barrier.reached = f64::NEG_INFINITY);
        }
    }
}

/// Each pair of barriers with each of its sides.
fn barriers(pairs: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..pairs).flat_map(|pair| [(pair, 0), (pair, 1)])
}
