//! One step of one noisy block. The slots hold its start, and its end is drawn ahead.
//!
//! Between the two the path is a Brownian bridge. Its extremes decide whether a fence was met, how far a bound pushed
//! back, and what records were set. A step that something cuts short takes its new end from the bridge.

use hypec_codegen::TIME_SLOT;
use hypec_model::VarId;

use super::corridor::{Corridor, DIRECTIONS, Fence, Record, Wall, facing};
use super::pace::{MOST_REFINEMENT, STEP_SHARE};
use super::{Diffusion, Gauge, bridge, linear};
use crate::random::{Stream, normal, stream, uniform};
use crate::scalar::run;

const MOST_HALVINGS: u32 = 40;
/// A step is doubled again once it is below this share of what its pace allows.
const SLACK: f64 = 0.4;
/// Keeps the standard deviation of a step below about a third of the distance between two walls.
const WALL_PACE: f64 = 0.25;
/// Lengths that differ by less than this share differ by rounding.
const ROUNDING: f64 = 1e-9;
/// A smooth subject that comes back to its fence within this share of a step never left it.
const SLIP: f64 = 1e-6;
/// How often a point of the bridge is drawn again because a fence would have been met on the way.
const MOST_TRIES: usize = 64;
/// A jump picks its state from this many points of the bridge, in proportion to its rate there.
const CANDIDATES: usize = 8;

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
    /// The length that the slots are set up for.
    prepared_for: f64,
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
        self.halvings = 0;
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
        slots[diffusion.normals.clone()].iter_mut().for_each(|slot| *slot = normal(stream));
        self.seed = slots[diffusion.normals.start].to_bits();
        let rows = diffusion.moving.len();
        // The length follows from the start alone, so keeping the normals biases nothing.
        let is_near = loop {
            let regular = rule.longest * f64::from_bits(u64::from(1023 - self.halvings) << 52);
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
                smooth * regular,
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

    /// Draws the extremes of the subjects that are near a wall, and ends the step at the first thing that happens.
    #[inline(never)]
    fn examine(&mut self, diffusion: &Diffusion, slots: &mut [f64], stream: &mut Stream) -> Option<Ending> {
        let mut first: Option<(f64, Fence, usize, usize)> = None;
        let (mut slip, mut is_beyond) = (None, false);
        for (corridor, side) in walls(self.corridors.len()) {
            let (course, wall) = (self.course(corridor, side), self.corridors[corridor].walls[side]);
            let [start, end, spread, tangent] = course;
            if !wall.is_in_reach(start, end, spread) {
                continue;
            }
            let reached = extreme(course, stream);
            self.corridors[corridor].walls[side].reached = reached;
            is_beyond |= reached > wall.bound;
            let (gap, past) = (wall.level - start, end - wall.level);
            let (Some(fence), true) = (wall.fence, if spread > 0.0 { reached >= wall.level } else { past >= 0.0 })
            else {
                continue;
            };
            let share = if spread > 0.0 {
                bridge::meeting_share(gap, past, spread, stream)
            } else {
                bridge::parabola_share(gap.max(0.0), tangent, past)
            };
            if !(share > SLIP || gap > 0.0 && share >= 0.0) {
                slip = Some(Ending::Slip(fence));
            } else if first.is_none_or(|(earliest, ..)| share < earliest) {
                first = Some((share, fence, corridor, side));
            }
        }
        if is_beyond {
            self.reflect(diffusion, slots);
        }

        let rows = diffusion.moving.len();
        if diffusion.has_hazard && self.outputs[rows - 1] >= 0.0 {
            let (left, tangent) =
                (-slots[diffusion.moving[rows - 1].index()], self.outputs[2 * rows - 1] * self.length);
            let share = bridge::parabola_share(left.max(0.0), tangent, self.outputs[rows - 1]);
            if first.is_none_or(|(earliest, ..)| share < earliest) {
                self.cut_at_jump(diffusion, slots, share, stream);
                return Some(Ending::Hazard);
            }
        }
        let Some((share, fence, corridor, side)) = first else { return slip };
        self.cut_at_fence(diffusion, slots, share, (corridor, side), stream);
        Some(Ending::Meeting(fence))
    }

    /// Skorokhod's reflection: a bound pushes the end back by as much as the free path went beyond it.
    fn reflect(&mut self, diffusion: &Diffusion, slots: &mut [f64]) {
        for corridor in &mut self.corridors {
            let Some((row, _)) = diffusion.subjects[corridor.subject].bounded else { continue };
            let [low, high] = corridor.walls;
            let is_noisy = self.outputs[corridor.position + 2] > 0.0;
            let push = (low.reached - low.bound).max(0.0) - (high.reached - high.bound).max(0.0);
            let end = (self.outputs[row] + if is_noisy { push } else { 0.0 }).max(-low.bound).min(high.bound);
            (self.outputs[row], self.outputs[corridor.position + 1]) = (end, end);
            corridor.walls.iter_mut().for_each(|wall| wall.reached = wall.reached.min(wall.bound));
        }
        let (rows, first_gathered) = (diffusion.moving.len(), diffusion.variable_count);
        if rows > first_gathered {
            self.values.clear();
            self.values.extend(&self.outputs[..first_gathered]);
            self.look(diffusion, slots, self.length);
            for row in first_gathered..rows {
                let mean = self.outputs[rows + row].midpoint(self.scratch[rows + row]);
                self.outputs[row] = slots[diffusion.moving[row].index()] + mean * self.length;
            }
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

    /// The noise that moves the subject is what brings it to the fence. The rest stays a free bridge.
    fn cut_at_fence(
        &mut self,
        diffusion: &Diffusion,
        slots: &[f64],
        share: f64,
        (corridor, side): (usize, usize),
        stream: &mut Stream,
    ) {
        let mut shocks = std::mem::take(&mut self.shocks);
        self.draw_shocks(diffusion, share, stream, &mut shocks);
        let (level, subject) = (self.corridors[corridor].walls[side].level, self.corridors[corridor].subject);
        let loadings = &diffusion.subjects[subject].loadings;
        let variance: f64 = loadings.iter().map(|&(_, position)| self.outputs[position].powi(2)).sum();
        if variance > 0.0 {
            let miss = DIRECTIONS[side] * level - self.subject_at(diffusion, corridor, share, &shocks);
            loadings.iter().for_each(|&(wiener, position)| shocks[wiener] += miss * self.outputs[position] / variance);
        }
        self.cut(diffusion, slots, share, shocks, stream);
        self.corridors[corridor].walls[side].reached = level;
    }

    fn cut_at_jump(&mut self, diffusion: &Diffusion, slots: &mut [f64], share: f64, stream: &mut Stream) {
        let (mut chosen, mut total) = (std::mem::take(&mut self.shocks), 0.0);
        let mut candidate = Vec::with_capacity(diffusion.wiener_count);
        for _ in 0..CANDIDATES {
            self.draw_clear_shocks(diffusion, share, stream, &mut candidate);
            self.values = self.rows_at(diffusion, slots, share, &candidate, Vec::new());
            self.look(diffusion, slots, share * self.length);
            let rate = self.scratch[2 * diffusion.moving.len() - 1];
            total += rate;
            if uniform(stream) * total < rate {
                std::mem::swap(&mut chosen, &mut candidate);
            }
        }
        // If the rate is zero at all of them, the jump belongs to the end of the step at which it is not.
        let share = if total > 0.0 { share } else { f64::from(self.outputs[2 * diffusion.moving.len() - 1] == 0.0) };
        if total <= 0.0 || total.is_nan() {
            chosen = vec![0.0; diffusion.wiener_count];
        }
        self.cut(diffusion, slots, share, chosen, stream);
    }

    /// Makes a point of the bridge the end of the step.
    fn cut(&mut self, diffusion: &Diffusion, slots: &[f64], share: f64, shocks: Vec<f64>, stream: &mut Stream) {
        let values = std::mem::take(&mut self.values);
        self.values = self.rows_at(diffusion, slots, share, &shocks, values);
        self.outputs[..self.values.len()].copy_from_slice(&self.values);
        for corridor in 0..self.corridors.len() {
            self.outputs[self.corridors[corridor].position + 1] = self.subject_at(diffusion, corridor, share, &shocks);
        }
        (self.length, self.shocks) = (share * self.length, shocks);
        for (corridor, side) in walls(self.corridors.len()) {
            let (course, wall) = (self.course(corridor, side), &mut self.corridors[corridor].walls[side]);
            if wall.record < f64::INFINITY {
                wall.reached = extreme(course, stream).min(wall.limit());
            }
        }
    }

    /// Each Wiener process's distance from its chord.
    fn draw_shocks(&self, diffusion: &Diffusion, share: f64, stream: &mut Stream, shocks: &mut Vec<f64>) {
        let deviation = (share * (1.0 - share) * self.length).sqrt();
        shocks.clear();
        shocks.extend((0..diffusion.wiener_count).map(|_| deviation * normal(stream)));
    }

    /// The same, given that no fence is met before the end of the step.
    fn draw_clear_shocks(&self, diffusion: &Diffusion, share: f64, stream: &mut Stream, shocks: &mut Vec<f64>) {
        for _ in 0..MOST_TRIES {
            self.draw_shocks(diffusion, share, stream, shocks);
            let chances = walls(self.corridors.len()).map(|(corridor, side)| {
                let (level, [start, end, spread, _]) =
                    (self.corridors[corridor].walls[side].level, self.course(corridor, side));
                if level == f64::INFINITY || spread == 0.0 {
                    return 1.0;
                }
                let gap = level - DIRECTIONS[side] * self.subject_at(diffusion, corridor, share, shocks);
                let (before, after) = (share * spread, (1.0 - share) * spread);
                // At an end on the fence the chance is nil. Just short of it the law is the same, and can be drawn.
                let (first, last) = ((level - start).max(0.2 * before.sqrt()), (level - end).max(0.2 * after.sqrt()));
                bridge::stays_clear(first, gap, before) * bridge::stays_clear(gap, last, after)
            });
            let chance: f64 = chances.product();
            if chance == 1.0 || uniform(stream) < chance {
                return;
            }
        }
        shocks.fill(0.0);
    }

    fn subject_at(&self, diffusion: &Diffusion, corridor: usize, share: f64, shocks: &[f64]) -> f64 {
        let [start, end, _, tangent] = self.course(corridor, 1);
        self.between(
            [start, end, tangent],
            &diffusion.subjects[self.corridors[corridor].subject].loadings,
            share,
            shocks,
        )
    }

    /// A bridge where noise drives the quantity, and otherwise a parabola.
    fn between(&self, [start, end, tangent]: [f64; 3], loadings: &[(usize, usize)], share: f64, shocks: &[f64]) -> f64 {
        let chord = start + share * (end - start);
        if loadings.iter().all(|&(_, position)| self.outputs[position] == 0.0) {
            return chord + share * (1.0 - share) * (tangent - (end - start));
        }
        chord + loadings.iter().map(|&(wiener, position)| self.outputs[position] * shocks[wiener]).sum::<f64>()
    }

    /// The moving slots at a point of the bridge, in a reused buffer.
    fn rows_at(
        &self,
        diffusion: &Diffusion,
        slots: &[f64],
        share: f64,
        shocks: &[f64],
        mut values: Vec<f64>,
    ) -> Vec<f64> {
        let rows = diffusion.moving.len();
        values.clear();
        values.extend(diffusion.moving.iter().enumerate().map(|(row, slot)| {
            let course = [slots[slot.index()], self.outputs[row], self.outputs[rows + row] * self.length];
            self.between(course, diffusion.loadings.get(row).map_or(&[], Vec::as_slice), share, shocks)
        }));
        for corridor in &self.corridors {
            if let Some((row, _)) = diffusion.subjects[corridor.subject].bounded {
                let (low, high, value) = (-corridor.walls[0].bound, corridor.walls[1].bound, values[row]);
                let mirrored = value + 2.0 * ((low - value).max(0.0) - (value - high).max(0.0));
                values[row] =
                    if self.outputs[corridor.position + 2] > 0.0 { mirrored } else { value }.max(low).min(high);
            }
        }
        values
    }

    /// The moving slots at a time within the step, as they would be if it were cut short there.
    pub fn peek(&self, diffusion: &Diffusion, slots: &[f64], elapsed: f64) -> impl Iterator<Item = (VarId, f64)> {
        let (share, mut shocks) = (self.share_of(elapsed), vec![0.0; diffusion.wiener_count]);
        if share > 0.0 && share < 1.0 {
            self.draw_clear_shocks(diffusion, share, &mut self.bridge_at(share), &mut shocks);
        }
        diffusion.moving.iter().copied().zip(self.rows_at(diffusion, slots, share, &shocks, Vec::new()))
    }

    /// Rounding of the clock does not show in it.
    fn share_of(&self, elapsed: f64) -> f64 {
        if elapsed >= self.length * (1.0 - ROUNDING) { 1.0 } else { f64::from((elapsed / self.length) as f32) }
    }

    fn bridge_at(&self, share: f64) -> Stream {
        stream(self.seed, share.to_bits(), 0)
    }

    /// Moves the slots to a time within the step, which ends it.
    pub fn advance(&mut self, diffusion: &Diffusion, slots: &mut [f64], elapsed: f64) {
        let share = self.share_of(elapsed);
        if share < 1.0 {
            let (mut stream, mut shocks) = (self.bridge_at(share), std::mem::take(&mut self.shocks));
            self.draw_clear_shocks(diffusion, share, &mut stream, &mut shocks);
            self.cut(diffusion, slots, share, shocks, &mut stream);
        }
        self.finish(diffusion, slots);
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

/// How far a course gets: a bridge if it has any spread, and otherwise a parabola.
fn extreme([start, end, spread, tangent]: [f64; 4], stream: &mut Stream) -> f64 {
    let sag = tangent - (end - start);
    match spread > 0.0 {
        true => bridge::highest(start, end, spread, stream),
        false if tangent > 0.0 && tangent < 2.0 * sag => start + tangent * tangent / (4.0 * sag),
        false => start.max(end),
    }
}
