//! The stochastic events whose rates stand still between events, run by Gillespie's direct method.

use std::num::NonZeroUsize;

use hypec_codegen::{Chances, LoopEnd};
use hypec_model::EventId;
use rand::Rng;

use super::queue::Wheel;
use super::{Island, Links, Outcome, POOL_ENTRY};
use crate::circuit::{Jumps, PooledId};
use crate::random::{Stream, exponential, uniform};
use crate::trajectory::Quantity;

/// The compiled loop comes back this often, so that it can be interrupted and a Zeno point noticed.
const LONGEST_RUN: NonZeroUsize = NonZeroUsize::new(4096).unwrap();

pub struct Pool {
    wheel: Wheel,
    /// Whether the time in the queue no longer holds.
    is_stale: bool,
    chances: Chances,
    /// Whether the last thing to happen was a run of the compiled loop.
    is_looping: bool,
}

impl Pool {
    pub fn new(count: usize) -> Self {
        Self { wheel: Wheel::new(count), is_stale: false, chances: Chances::default(), is_looping: false }
    }

    pub fn reset(&mut self, stream: &mut Stream) {
        self.chances = Chances(stream.next_u64());
    }

    pub fn forget_rates(&mut self) {
        self.wheel.clear();
        (self.is_stale, self.is_looping) = (false, false);
    }

    pub fn is_looping(&self) -> bool {
        self.is_looping
    }
}

impl Island<'_> {
    /// Reads the rates that have changed, and puts the next jump in the queue.
    #[inline]
    pub(super) fn update_pool(&mut self) -> Outcome {
        while let Some(id) = self.agenda.rates.pop() {
            let pooled = &self.circuit.pooled[id];
            let rate = pooled.rate.code.value(&self.slots, &mut self.scratch);
            let rate = self.vetted_rate(pooled.event, rate)?;
            if rate != self.pool.wheel.get(id.index()) {
                self.pool.wheel.set(id.index(), rate);
                self.pool.is_stale = true;
            }
        }
        if let Some(jumps) = &self.circuit.jumps {
            return self.schedule_loop(jumps);
        }
        if std::mem::take(&mut self.pool.is_stale) {
            let total = self.vetted_total()?;
            let due = if total > 0.0 { self.now() + exponential(&mut self.stream) / total } else { f64::INFINITY };
            self.queue.set(POOL_ENTRY, due);
        }
        Ok(())
    }

    #[inline]
    pub(super) fn vetted_rate(&self, event: EventId, rate: f64) -> Outcome<f64> {
        if (0.0..f64::INFINITY).contains(&rate) { Ok(rate) } else { self.forgive(event, rate) }
    }

    #[cold]
    fn forgive(&self, event: EventId, rate: f64) -> Outcome<f64> {
        if rate < 0.0 && -rate <= self.rate_error(event) {
            Ok(0.0)
        } else {
            Err(self.bad_quantity(event, Quantity::Rate, rate))
        }
    }

    #[inline]
    fn vetted_total(&self) -> Outcome<f64> {
        let total = self.pool.wheel.total();
        if total.is_finite() {
            Ok(total)
        } else {
            Err(self.bad_quantity(self.live_pooled_events()[0], Quantity::Rate, total))
        }
    }

    /// The loop alone times the jumps, so that they fall the same whether it makes one at a time or many.
    fn schedule_loop(&mut self, jumps: &Jumps) -> Outcome {
        self.vetted_total()?;
        let pool = &mut self.pool;
        // Anything else that happens tells that the waiting chance was a long one, so it is spent.
        if !std::mem::take(&mut pool.is_looping) {
            pool.chances.skip();
        }
        let due = match jumps.code.run(&mut self.slots, &mut pool.chances, NonZeroUsize::MIN, f64::NEG_INFINITY).end {
            LoopEnd::Limit { due } if !due.is_nan() => due,
            _ => f64::INFINITY,
        };
        self.queue.set(POOL_ENTRY, due);
        Ok(())
    }

    /// Makes the jump that is `due`, and perhaps more of those that come by `limit`.
    #[inline]
    pub(super) fn jump(&mut self, due: f64, limit: f64, links: &mut Links) -> Outcome {
        let chosen = match &self.circuit.jumps {
            Some(jumps) => match self.run_loop(jumps, limit, links)? {
                Some(chosen) => chosen,
                None => return Ok(()),
            },
            None => self.pool.wheel.pick(uniform(&mut self.stream)),
        };
        self.pool.is_stale = true;
        self.pass_time(due);
        self.note_progress(1)?;
        self.fire(self.circuit.pooled[PooledId::new(chosen)].event, links)
    }

    /// Gives the position of the jump, if the loop leaves the very first one to the engine.
    fn run_loop(&mut self, jumps: &Jumps, limit: f64, links: &mut Links) -> Outcome<Option<usize>> {
        self.queue.set(POOL_ENTRY, f64::INFINITY);
        let limit = limit.min(self.queue.first().1);
        self.accrue_areas();
        let watched = links.tap.is_some().then(|| self.slots.clone());
        let most = if watched.is_some() { NonZeroUsize::MIN } else { LONGEST_RUN };
        let progress = jumps.code.run(&mut self.slots, &mut self.pool.chances, most, limit);
        if let (0, LoopEnd::Handover { jump, .. }) = (progress.jumps, progress.end) {
            return Ok(Some(jump));
        }
        self.pass_time(self.now());
        self.resume_areas();
        self.pool.is_looping = true;
        self.work.events += progress.jumps as u64;
        self.notify(&jumps.readers);
        self.check_variables()?;
        if let Some((tap, before)) = links.tap.as_mut().zip(watched) {
            self.report_loop_jump(tap, before);
        }
        self.note_progress(progress.jumps as u64).map(|()| None)
    }

    /// Tells the tap of the one jump that the loop made, given the slots from before it.
    fn report_loop_jump(&mut self, tap: &mut super::Tap, mut earlier_slots: Vec<f64>) {
        let (time, mut before, mut after) = (self.now(), Vec::new(), Vec::new());
        self.variables_at(time, &mut after);
        std::mem::swap(&mut self.slots, &mut earlier_slots);
        self.variables_at(time, &mut before);
        std::mem::swap(&mut self.slots, &mut earlier_slots);
        let events = &self.circuit.events;
        if let Some(event) = events.position(|event| self.slot(event.firings) != earlier_slots[event.firings.index()]) {
            tap(time, event, &before, &after);
        }
    }

    /// The pooled events that carry a fair share of the total rate.
    pub(super) fn live_pooled_events(&self) -> Vec<EventId> {
        let rate = |id: PooledId| self.pool.wheel.get(id.index());
        let highest = self.circuit.pooled.indices().map(rate).fold(0.0, f64::max);
        let pooled = self.circuit.pooled.iter_enumerated();
        pooled.filter(|&(id, _)| rate(id) > 1e-3 * highest).map(|(_, pooled)| pooled.event).collect()
    }
}
