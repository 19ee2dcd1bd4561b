//! One step of one noisy block. The slots hold its start, and its end is drawn ahead.
//!
//! Between the two the path is a Brownian bridge. Its extremes decide whether a fence was met, how far a bound pushed
//! back, and what records were set. A step that something cuts short takes its new end from the bridge.

mod cuts;
mod endings;
mod glide;

use hypec_codegen::TIME_SLOT;
use hypec_model::VarId;

use super::corridor::{Corridor, DIRECTIONS, Fence, Record, Wall, facing};
use super::pace::{self, MOST_REFINEMENT, STEP_SHARE};
use super::{Diffusion, Gauge, bridge, linear};
use crate::random::{Stream, normal};
use crate::scalar::run;

const MOST_HALVINGS: u32 = 40;
/// A step is doubled again once it is below this share of what its pace allows.
const SLACK: f64 = 0.4;
/// Keeps the standard deviation of a step below about a third of the distance between two walls.
const WALL_PACE: f64 = 0.25;
/// Lengths that differ by less than this share differ by rounding.
const ROUNDING: f64 = 1e-9;

#[derive(Clone, Copy)]
pub struct StepRule {
    pub longest: f64,
    /// Whether steps keep that length however fast the block changes.
    pub is_fixed: bool,
}

/// What ends a step.
#[derive(Clone, Copy)]
pub enum Ending {
    Meeting(Fence),
    /// The subject is past the fence, at no time that can be told.
    Slip(Fence),
    Hazard,
}

pub enum Trouble {
    NotFinite(VarId),
    BadRate,
}

#[derive(Default)]
pub struct Stride {
    pub length: f64,
    outputs: Vec<f64>,
    corridors: Vec<Corridor>,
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

impl Stride {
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

    /// Starts afresh, with the bounds and no fence or record.
    pub fn begin(&mut self, diffusion: &Diffusion, slots: &[f64]) {
        self.corridors.clear();
        self.records.clear();
        self.prepared_for = f64::NAN;
        for (subject, (_, ends)) in
            diffusion.subjects.iter().enumerate().filter_map(|(id, it)| Some((id, it.bounded.as_ref()?)))
        {
            let corridor = self.corridor(diffusion, subject);
            for (side, end) in ends.iter().enumerate() {
                self.corridors[corridor].walls[side].bound = DIRECTIONS[side] * end.value(slots, &mut self.scratch);
            }
        }
    }

    fn corridor(&mut self, diffusion: &Diffusion, subject: usize) -> usize {
        self.corridors.iter().position(|corridor| corridor.subject == subject).unwrap_or_else(|| {
            let position = diffusion.subjects[subject].position;
            self.corridors.push(Corridor { subject, position, walls: [Wall::OPEN; 2], narrowness: 0.0 });
            self.corridors.len() - 1
        })
    }

    /// Adds a threshold of a gauge that is now on `side` of it.
    pub fn add_fence(&mut self, diffusion: &Diffusion, gauge: &Gauge, slots: &[f64], threshold: f64, side: f64) {
        let [factor, offset] = [&gauge.factor, &gauge.offset].map(|it| it.value(slots, &mut self.scratch));
        if factor != 0.0 {
            let (corridor, side) = (self.corridor(diffusion, gauge.subject), facing(-side * factor));
            let (wall, level) =
                (&mut self.corridors[corridor].walls[side], DIRECTIONS[side] * (threshold - offset) / factor);
            if level < wall.level && level <= wall.bound {
                (wall.level, wall.fence) = (level, Some(Fence { purpose: gauge.purpose, threshold }));
            }
        }
    }

    /// Has a slot keep the highest value of a gauge.
    pub fn add_record(&mut self, diffusion: &Diffusion, gauge: &Gauge, slots: &[f64], slot: VarId) {
        let [factor, offset] = [&gauge.factor, &gauge.offset].map(|it| it.value(slots, &mut self.scratch));
        if factor != 0.0 {
            let corridor = self.corridor(diffusion, gauge.subject);
            let wall = &mut self.corridors[corridor].walls[facing(factor)];
            wall.record = wall.record.min((slots[slot.index()] - offset) / factor.abs());
            self.records.push(Record { corridor, slot, factor, offset });
        }
    }

    /// Call it after the last fence and record.
    pub fn close_corridors(&mut self) {
        for corridor in &mut self.corridors {
            corridor.walls.iter_mut().for_each(Wall::update_nearest);
            let width = corridor.walls[0].limit() + corridor.walls[1].limit();
            corridor.narrowness = if width > 0.0 { WALL_PACE / (width * width) } else { 0.0 };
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
    pub fn lay(
        &mut self,
        diffusion: &Diffusion,
        slots: &mut [f64],
        stream: &mut Stream,
        rule: StepRule,
        room: f64,
    ) -> Result<Option<Ending>, Trouble> {
        if !std::mem::take(&mut self.has_normals) {
            slots[diffusion.normals.clone()].iter_mut().for_each(|slot| *slot = normal(stream));
        }
        self.seed = slots[diffusion.normals.start].to_bits();
        let rows = diffusion.moving.len();
        let of_past = match diffusion.reads_within_steps {
            true => pace::of_past(slots[TIME_SLOT.index()], self.resets, rule.longest),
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
            let [smooth, rough, bad_rates] = *outputs[2 * rows..].first_chunk().expect("they follow the rows");
            if bad_rates != 0.0 {
                return Err(Trouble::BadRate);
            }
            let most_rough = MOST_REFINEMENT * STEP_SHARE * (1.0 - ROUNDING);
            let (smooth, rough) = (
                if of_past > smooth { of_past * regular } else { smooth * regular },
                if rough * rule.longest < most_rough { rough * regular } else { most_rough * (regular / rule.longest) },
            );
            let mut load = if rule.is_fixed {
                0.0
            } else if smooth > rough {
                smooth
            } else {
                rough
            };
            let mut is_near = false;
            for corridor in &self.corridors {
                let [start, end, variance] = *outputs[corridor.position..].first_chunk().expect("a subject has them");
                let ([low, high], spread) = (&corridor.walls, variance * self.length);
                is_near |= low.is_in_reach(-start, -end, spread) | high.is_in_reach(start, end, spread);
                let crowding = corridor.narrowness * variance * regular;
                load = if crowding > load { crowding } else { load };
            }
            if load <= STEP_SHARE * (1.0 + ROUNDING) || self.halvings == MOST_HALVINGS {
                self.halvings -= u32::from(self.halvings > 0 && load < SLACK * STEP_SHARE);
                break is_near;
            }
            self.halvings += 1;
        };
        if let Some(row) = self.outputs[..rows].iter().position(|end| !end.is_finite()) {
            return Err(Trouble::NotFinite(diffusion.moving[row]));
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

    /// A subject's start, end, spread and first tangent over the step, in the direction of a wall.
    #[inline]
    fn course(&self, corridor: usize, side: usize) -> [f64; 4] {
        let [start, end, variance, slope] =
            *self.outputs[self.corridors[corridor].position..].first_chunk().expect("a subject has them");
        let direction = DIRECTIONS[side];
        [direction * start, direction * end, variance * self.length, direction * slope * self.length]
    }

    /// How far a subject gets toward a wall: as a bridge if it has any spread, and otherwise as a parabola.
    fn extreme(&self, corridor: usize, side: usize, luck: f64) -> f64 {
        let [start, end, spread, tangent] = self.course(corridor, side);
        let sag = tangent - (end - start);
        let lean = DIRECTIONS[side] * self.outputs[self.corridors[corridor].position + 4] * self.length;
        match spread > 0.0 {
            // A step that starts with no noise has no lean.
            true => bridge::highest(start, end, spread, if lean.is_finite() { lean } else { 0.0 }, luck),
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
        let start = slots[TIME_SLOT.index()];
        swap(slots, &mut self.values);
        slots[TIME_SLOT.index()] = start + elapsed;
        run(&diffusion.kernel, slots, &mut self.scratch);
        slots[TIME_SLOT.index()] = start;
        swap(slots, &mut self.values);
    }

    /// Moves the slots to the end of the step.
    #[inline(always)]
    pub fn finish(&mut self, diffusion: &Diffusion, slots: &mut [f64]) {
        diffusion.moving.iter().zip(&self.outputs).for_each(|(slot, &end)| slots[slot.index()] = end);
        for record in &self.records {
            let wall = &mut self.corridors[record.corridor].walls[facing(record.factor)];
            let (best, value) = (&mut slots[record.slot.index()], record.factor.abs() * wall.reached + record.offset);
            if value > *best {
                (*best, wall.record) = (value, wall.record.max(wall.reached));
                wall.update_nearest();
            }
        }
        if !self.corridors.is_empty() {
            self.corridors.iter_mut().flat_map(|it| &mut it.walls).for_each(|wall| wall.reached = f64::NEG_INFINITY);
        }
    }
}

/// Each corridor with each of its sides.
fn walls(corridors: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..corridors).flat_map(|corridor| [(corridor, 0), (corridor, 1)])
}
