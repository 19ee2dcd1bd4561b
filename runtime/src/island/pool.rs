//! The stochastic events whose rates stand still between events, run by Gillespie's direct method.

use hypec_codegen::{Chance, LoopEnd};
use hypec_model::EventId;

use super::queue::Wheel;
use super::{Island, Links, Outcome, POOL_ENTRY};
use crate::circuit::{Jumps, PooledId};
use crate::random::{exponential, uniform};
use crate::trajectory::Quantity;

/// Chances are drawn in batches that grow to this size, so that a short trajectory wastes few.
const LARGEST_BATCH: usize = 256;
const FIRST_BATCH: usize = 8;

pub struct Pool {
    wheel: Wheel,
    /// Whether the time in the queue no longer holds.
    is_stale: bool,
    /// For the compiled loop, which has used those before `next`.
    chances: Vec<Chance>,
    next: usize,
    drawn: usize,
    /// Whether the last thing to happen was a run of the compiled loop.
    is_looping: bool,
}

impl Pool {
    pub fn new(count: usize) -> Self {
        Self { wheel: Wheel::new(count), is_stale: false, chances: Vec::new(), next: 0, drawn: 0, is_looping: false }
    }

    pub fn reset(&mut self) {
        self.wheel.clear();
        self.chances.clear();
        (self.is_stale, self.next, self.drawn, self.is_looping) = (false, 0, 0, false);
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
            let mut rate = self.circuit.pooled[id].rate.code.value(&self.slots, &mut self.scratch);
            if !(0.0..f64::INFINITY).contains(&rate) {
                rate = self.forgive(id, rate)?;
            }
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

    #[cold]
    fn forgive(&self, id: PooledId, rate: f64) -> Outcome<f64> {
        let event = self.circuit.pooled[id].event;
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
        pool.next += usize::from(!std::mem::take(&mut pool.is_looping));
        if pool.next >= pool.chances.len() {
            let batch = (pool.drawn / 4).clamp(FIRST_BATCH, LARGEST_BATCH);
            let mut stream = self.stream.clone();
            pool.chances.resize(batch, Chance::default());
            pool.chances.fill_with(|| Chance { wait: exponential(&mut stream), choice: uniform(&mut stream) });
            (self.stream, pool.next, pool.drawn) = (stream, 0, pool.drawn + batch);
        }
        let due = match jumps.code.run(&mut self.slots, &pool.chances[pool.next..], f64::NEG_INFINITY).end {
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
        let chances = &self.pool.chances[self.pool.next..];
        let progress = jumps.code.run(&mut self.slots, if watched.is_some() { &chances[..1] } else { chances }, limit);
        if let (0, LoopEnd::Handover { jump, .. }) = (progress.jumps, progress.end) {
            return Ok(Some(jump));
        }
        self.release_pins();
        self.resume_areas();
        self.pool.next += progress.jumps;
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
