//! Finds the first thing that happens within a step: a fence is met, or the hazard runs out.

use super::{Ending, Stride, walls};
use crate::noise::corridor::{DIRECTIONS, facing};
use crate::noise::{Diffusion, Fence, bridge};
use crate::random::{Stream, exponential};

/// A smooth subject that comes back to its fence within this share of a step never left it.
const SLIP: f64 = 1e-6;

impl Stride {
    /// Draws the extremes of the subjects that are near a wall, and ends the step at the first thing that happens.
    #[inline(never)]
    pub(super) fn examine(&mut self, diffusion: &Diffusion, slots: &mut [f64], stream: &mut Stream) -> Option<Ending> {
        let mut first: Option<(f64, Fence, usize, usize)> = None;
        let (mut slip, mut is_beyond, mut shared_luck) = (None, false, [None; 2]);
        for (corridor, side) in walls(self.corridors.len()) {
            let (course, wall) = (self.course(corridor, side), self.corridors[corridor].walls[side]);
            let [start, end, spread, tangent] = course;
            if !wall.is_in_reach(start, end, spread) {
                continue;
            }
            // Subjects that the first Wiener process alone drives all see its one path.
            let luck = match diffusion.subjects[self.corridors[corridor].subject].loadings[..] {
                [(0, loading)] => *shared_luck[facing(DIRECTIONS[side] * self.outputs[loading])]
                    .get_or_insert_with(|| exponential(stream)),
                _ => exponential(stream),
            };
            let reached = self.extreme(corridor, side, luck);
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
}
