//! Draws a point within a step from its bridge, to end the step there or only to look.

use hypec_ir::SlotId;

use super::{ROUNDING, SdeStep, barriers};
use crate::noise::barriers::DIRECTIONS;
use crate::noise::bridge;
use crate::noise::diffusion::Diffusion;
use crate::random::{Stream, exponential, normal, stream, uniform};

/// How often a point of the bridge is drawn again because a threshold would have been met on the way.
const MOST_TRIES: usize = 64;
/// A jump picks its state from this many points of the bridge, in proportion to its rate there.
const CANDIDATES: usize = 8;

impl SdeStep {
    /// The noise that moves the subject is what brings it to the threshold. The rest stays a free bridge.
    pub(super) fn cut_at_threshold(
        &mut self,
        diffusion: &Diffusion,
        slots: &[f64],
        share: f64,
        (pair, side): (usize, usize),
        stream: &mut Stream,
    ) {
        let mut shocks = std::mem::take(&mut self.shocks);
        self.draw_shocks(diffusion, share, stream, &mut shocks);
        let (level, subject) = (self.pairs[pair].barriers[side].level, self.pairs[pair].subject);
        let loadings = &diffusion.subjects[subject].loadings;
        let variance: f64 = loadings.iter().map(|&(_, position)| self.outputs[position].powi(2)).sum();
        if variance > 0.0 {
            let miss = DIRECTIONS[side] * level - self.subject_at(diffusion, pair, share, &shocks);
            loadings.iter().for_each(|&(wiener, position)| shocks[wiener] += miss * self.outputs[position] / variance);
        }
        self.cut(diffusion, slots, share, shocks, stream);
        self.pairs[pair].barriers[side].reached = level;
    }

    pub(super) fn cut_at_jump(&mut self, diffusion: &Diffusion, slots: &mut [f64], share: f64, stream: &mut Stream) {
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
        for pair in 0..self.pairs.len() {
            self.outputs[self.pairs[pair].position + 1] = self.subject_at(diffusion, pair, share, &shocks);
        }
        (self.length, self.shocks) = (share * self.length, shocks);
        for (pair, side) in barriers(self.pairs.len()) {
            let barrier = self.pairs[pair].barriers[side];
            if barrier.record < f64::INFINITY {
                self.pairs[pair].barriers[side].reached =
                    self.extreme(pair, side, exponential(stream)).min(barrier.limit());
            }
        }
    }

    /// Each Wiener process's distance from its chord.
    fn draw_shocks(&self, diffusion: &Diffusion, share: f64, stream: &mut Stream, shocks: &mut Vec<f64>) {
        let deviation = (share * (1.0 - share) * self.length).sqrt();
        shocks.clear();
        shocks.extend((0..diffusion.wiener_count).map(|_| deviation * normal(stream)));
    }

    /// The same, given that no threshold is met before the end of the step.
    fn draw_clear_shocks(&self, diffusion: &Diffusion, share: f64, stream: &mut Stream, shocks: &mut Vec<f64>) {
        for _ in 0..MOST_TRIES {
            self.draw_shocks(diffusion, share, stream, shocks);
            let chances = barriers(self.pairs.len()).map(|(pair, side)| {
                let (level, [start, end, spread, _]) = (self.pairs[pair].barriers[side].level, self.course(pair, side));
                if level == f64::INFINITY || spread == 0.0 {
                    return 1.0;
                }
                let gap = level - DIRECTIONS[side] * self.subject_at(diffusion, pair, share, shocks);
                let (before, after) = (share * spread, (1.0 - share) * spread);
                // At an end on the threshold the chance is nil. Just short of it the law is the same, and can be drawn.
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

    fn subject_at(&self, diffusion: &Diffusion, pair: usize, share: f64, shocks: &[f64]) -> f64 {
        let [start, end, _, tangent] = self.course(pair, 1);
        self.between([start, end, tangent], &diffusion.subjects[self.pairs[pair].subject].loadings, share, shocks)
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
        for pair in &self.pairs {
            if let Some((row, _)) = diffusion.subjects[pair.subject].bounded {
                let (low, high, value) = (-pair.barriers[0].bound, pair.barriers[1].bound, values[row]);
                let mirrored = value + 2.0 * ((low - value).max(0.0) - (value - high).max(0.0));
                values[row] = if self.outputs[pair.position + 2] > 0.0 { mirrored } else { value }.max(low).min(high);
            }
        }
        values
    }

    /// The moving slots at a time within the step, as they would be if it were cut short there.
    pub fn peek(&self, diffusion: &Diffusion, slots: &[f64], elapsed: f64) -> impl Iterator<Item = (SlotId, f64)> {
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
        self.left_at.clear();
        self.left_at.extend(&self.outputs[..diffusion.variable_count]);
    }
}
