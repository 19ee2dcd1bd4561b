//! Finds the first thing that happens within a step: a threshold is met, or the hazard runs out.

use super::{Ending, SdeStep, barriers};
use crate::noise::barriers::{DIRECTIONS, Threshold, facing};
use crate::noise::bridge;
use crate::noise::diffusion::Diffusion;
use crate::random::{Stream, exponential};

/// A smooth subject that comes back to its threshold within this share of a step never left it.
const SLIP: f64 = 1e-6;

impl SdeStep {
    /// Draws the extremes of the subjects that are near a barrier, and ends the step at the first thing that happens.
    #[inline(never)]
    pub(super) fn examine(&mut self, diffusion: &Diffusion, slots: &mut [f64], stream: &mut Stream) -> Option<Ending> {
        let mut first: Option<(f64, Threshold, usize, usize)> = None;
        let (mut slip, mut is_beyond, mut shared_variate) = (None, false, [None; 2]);
        for (pair, side) in barriers(self.pairs.len()) {
            let (course, barrier) = (self.course(pair, side), self.pairs[pair].barriers[side]);
            let [start, end, spread, tangent] = course;
            if !barrier.is_in_reach(start, end, spread) {
                continue;
            }
            // Subjects that the first Wiener process alone drives all see its one path.
            let variate = match diffusion.subjects[self.pairs[pair].subject].loadings[..] {
                [(0, loading)] => *shared_variate[facing(DIRECTIONS[side] * self.outputs[loading])]
                    .get_or_insert_with(|| exponential(stream)),
                _ => exponential(stream),
            };
            let reached = self.extreme(pair, side, variate);
            self.pairs[pair].barriers[side].reached = reached;
            is_beyond |= reached > barrier.bound;
            let (gap, past) = (barrier.level - start, end - barrier.level);
            let (Some(threshold), true) =
                (barrier.threshold, if spread > 0.0 { reached >= barrier.level } else { past >= 0.0 })
            else {
                continue;
            };
            let share = if spread > 0.0 {
                bridge::meeting_share(gap, past, spread, stream)
            } else {
                bridge::parabola_share(gap.max(0.0), tangent, past)
            };
            if !(share > SLIP || gap > 0.0 && share >= 0.0) {
                slip = Some(Ending::Slip(threshold));
            } else if first.is_none_or(|(earliest, ..)| share < earliest) {
                first = Some((share, threshold, pair, side));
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
        let Some((share, threshold, pair, side)) = first else { return slip };
        self.cut_at_threshold(diffusion, slots, share, (pair, side), stream);
        Some(Ending::Meeting(threshold))
    }

    /// Skorokhod's reflection: a bound pushes the end back by as much as the free path went beyond it.
    fn reflect(&mut self, diffusion: &Diffusion, slots: &mut [f64]) {
        for pair in &mut self.pairs {
            let Some((row, _)) = diffusion.subjects[pair.subject].bounded else { continue };
            let [low, high] = pair.barriers;
            let is_noisy = self.outputs[pair.position + 2] > 0.0;
            let push = (low.reached - low.bound).max(0.0) - (high.reached - high.bound).max(0.0);
            let end = (self.outputs[row] + if is_noisy { push } else { 0.0 }).max(-low.bound).min(high.bound);
            (self.outputs[row], self.outputs[pair.position + 1]) = (end, end);
            pair.barriers.iter_mut().for_each(|barrier| barrier.reached = barrier.reached.min(barrier.bound));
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
}
