//! Takes the quiet steps of a lone linear variable with its state in registers.
//!
//! It draws the same numbers and gives the same bits as [`SdeStep::draw`], to which it leaves any step in which
//! something happens.

use hypec_ir::SlotId;

use super::SdeStep;
use crate::clock::Clock;
use crate::noise::barriers::Barrier;
use crate::noise::bridge;
use crate::noise::diffusion::Diffusion;
use crate::noise::step_size::StepRule;
use crate::random::{HeldStream, Stream, exponential};

const LONGEST_GLIDE: u64 = 1024;

impl SdeStep {
    /// Goes on from a finished step, to short of `pause`, and gives the number of steps. `lag` is that of the clock.
    #[inline(never)]
    pub fn glide(
        &mut self,
        diffusion: &Diffusion,
        (slots, lag): (&mut [f64], &mut f64),
        stream: &mut Stream,
        rule: StepRule,
        pause: f64,
    ) -> u64 {
        // The inverse time scales stand still, so a length that the last step kept is right for the rest.
        let length = self.regular_length(rule);
        let recurrence = diffusion.linear.as_ref().and_then(|linear| linear.recurrence(slots));
        let Some(recurrence) = recurrence.filter(|_| self.prepared_for == length) else { return 0 };
        let ([low, high], spread) = match self.pairs.first() {
            Some(pair) => (pair.barriers, self.outputs[pair.position + 2] * length),
            None => ([Barrier::OPEN; 2], length),
        };
        let variable = diffusion.moving[0].index();
        let (mut value, mut clock) = (slots[variable], Clock { time: slots[SlotId::TIME.index()], lag: *lag });
        let (mut held, mut steps) = (HeldStream(stream.clone()), 0);
        let last_start = if spread > 0.0 { pause - 2.0 * length } else { f64::NEG_INFINITY };
        while steps < LONGEST_GLIDE && clock.time < last_start {
            let normal = held.normal();
            let end = recurrence.next(value, normal);
            if low.is_in_reach(-value, -end, spread) | high.is_in_reach(value, end, spread) | !end.is_finite() {
                let mut ahead = held.0.clone();
                let mut is_met = |barrier: &Barrier, start, end| {
                    barrier.is_in_reach(start, end, spread)
                        && bridge::highest(start, end, spread, 0.0, exponential(&mut ahead)) >= barrier.nearest
                };
                if is_met(&low, -value, -end) || is_met(&high, value, end) || !end.is_finite() {
                    (slots[diffusion.normals.start], self.has_normals) = (normal, true);
                    break;
                }
                held.0 = ahead;
            }
            (value, clock, steps) = (end, clock.after(length), steps + 1);
        }
        *stream = held.0;
        (slots[variable], slots[SlotId::TIME.index()], *lag) = (value, clock.time, clock.lag);
        steps
    }
}
