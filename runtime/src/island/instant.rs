//! Settles one instant: fires urgent events until none is left, then lets time pass.
//!
//! An instant has two phases. In the first, the two sides of a pinned surface are equal. Once nothing can fire, each
//! block's path shows which way its pinned surfaces are left, and guards are read again with those sides: that is when
//! `x > c` fires at `x = c`. Any firing returns to the first phase.

use std::sync::atomic::Ordering;

use hypec_model::{AutomatonId, ConflictPolicy, EventId, IndexVec, StateId};

use super::{Island, Links, Outcome, same_instant};
use crate::circuit::{RowId, Trigger};
use crate::random::{Stream, pick};
use crate::trajectory::{Cause, Halt, Quantity};

/// A chain this long is compared with its own past, to find a loop without running to the limit.
const FIRST_SNAPSHOT: u64 = 128;
/// The longest loop that is found in that way.
const LONGEST_LOOP: u64 = 64;

/// All that decides how a chain goes on.
pub(super) struct Snapshot {
    taken_at: u64,
    slots: Vec<f64>,
    states: IndexVec<AutomatonId, StateId>,
    row: RowId,
    stream: Stream,
}

impl Island<'_> {
    pub(super) fn settle(&mut self, links: &mut Links) -> Outcome {
        if let Some(table) = &self.circuit.table {
            return self.settle_tabled(table, links);
        }
        self.fire_urgent(links)?;
        self.update_areas();
        if std::mem::take(&mut self.is_afresh) && self.circuit.cells.as_ref().is_some_and(|it| self.enter_cell(it)) {
            return Ok(());
        }
        self.update_pool()?;
        while let Some(block) = self.agenda.expanded.pop() {
            self.schedule(block)?;
        }
        Ok(())
    }

    /// Both phases, until nothing more fires.
    #[inline(always)]
    pub(super) fn fire_urgent(&mut self, links: &mut Links) -> Outcome {
        let (mut chain, mut snapshot, mut plan) = (0, None, Vec::new());
        loop {
            self.refresh_surfaces();
            if !self.has_departed {
                self.observe();
            }
            if self.agenda.stop && self.stop_if_due() {
                continue;
            }
            while let Some(event) = self.agenda.guards.pop() {
                self.review_guard(event)?;
            }
            if !self.ready.is_empty() {
                self.return_to_threshold();
                let event = match &self.circuit.conflicts {
                    ConflictPolicy::MaximalSets(contenders) if self.ready.members().len() + plan.len() > 1 => {
                        self.next_contender(contenders, &mut plan)?
                    }
                    _ => self.choose_ready()?,
                };
                self.fire_in_chain(event, &mut chain, &mut snapshot, links)?;
            } else if !self.depart()? {
                break;
            }
        }
        self.observe();
        Ok(())
    }

    #[inline]
    pub(super) fn fire_ready(
        &mut self,
        chain: &mut u64,
        snapshot: &mut Option<Box<Snapshot>>,
        links: &mut Links,
    ) -> Outcome {
        let event = self.choose_ready()?;
        self.fire_in_chain(event, chain, snapshot, links)
    }

    #[inline]
    fn fire_in_chain(
        &mut self,
        event: EventId,
        chain: &mut u64,
        snapshot: &mut Option<Box<Snapshot>>,
        links: &mut Links,
    ) -> Outcome {
        self.fire(event, links)?;
        *chain += 1;
        if *chain >= FIRST_SNAPSHOT || *chain > self.circuit.settings.max_instant_events {
            self.vet_chain(*chain, snapshot, links)?;
        }
        Ok(())
    }

    /// Freezes the state if the stop condition holds. Time goes on, for the measures.
    pub(super) fn stop_if_due(&mut self) -> bool {
        self.agenda.stop = false;
        let Some(stop) = self.circuit.stop.as_ref().filter(|_| self.stopped_at.is_none()) else { return false };
        if !stop.condition.code.holds(&self.slots, &mut self.scratch) {
            return false;
        }
        // A measure sees the state that stopped the trajectory, even if that lies just past a threshold.
        self.observe();
        self.return_to_threshold();
        self.stopped_at = Some(self.now());
        self.set(stop.is_running, 0.0);
        true
    }

    #[inline]
    pub(super) fn review_guard(&mut self, id: EventId) -> Outcome {
        let event = &self.circuit.events[id];
        let is_offered = self.slot(event.ways) > 0.0 && self.stopped_at.is_none();
        match &event.trigger {
            Trigger::Urgent { guard, .. } if is_offered && guard.code.holds(&self.slots, &mut self.scratch) => {
                self.ready.insert(id)
            }
            Trigger::Urgent { .. } => self.ready.remove(id),
            Trigger::Delayed { guard, timer, .. } => {
                let is_enabled = is_offered && guard.holds(&self.slots, &mut self.scratch);
                if is_enabled != self.timers[*timer].is_set {
                    self.drop_timer(id);
                    return if is_enabled { self.set_timer(id) } else { Ok(()) };
                }
            }
            Trigger::Stochastic { .. } => {}
        }
        Ok(())
    }

    fn set_timer(&mut self, id: EventId) -> Outcome {
        let event = &self.circuit.events[id];
        let Trigger::Delayed { delay, timer, .. } = &event.trigger else { return Ok(()) };
        event.reads.iter().for_each(|&block| self.halt(block));
        self.make(&delay.code, id)?;
        let length = self.reset_values[0];
        if length.is_nan() || length < 0.0 {
            return Err(self.bad_quantity(id, Quantity::Delay, length));
        }
        self.timers[*timer] = super::Timer { event: id, is_set: true };
        if self.now() + length <= same_instant(self.now()) {
            self.ready.insert(id);
        } else {
            self.enqueue(1 + self.blocks.len() + timer, length);
        }
        Ok(())
    }

    /// A timer that has run out is dropped too, and so set again if its event is still on offer.
    #[inline]
    pub(super) fn drop_timer(&mut self, id: EventId) {
        if let Trigger::Delayed { timer, .. } = self.circuit.events[id].trigger {
            self.timers[timer].is_set = false;
            self.queue.set(1 + self.blocks.len() + timer, f64::INFINITY);
            self.ready.remove(id);
            self.agenda.guards.insert(id);
        }
    }

    #[inline]
    fn choose_ready(&mut self) -> Outcome<EventId> {
        if let [only] = *self.ready.members() {
            return self.weight(only).map(|_| only);
        }
        self.choose_by_weight(self.ready.members().len(), |island, position| island.ready.members()[position])
    }

    /// One of `count` events. If every weight is zero, they are equally likely.
    pub(super) fn choose_by_weight(
        &mut self,
        count: usize,
        event: impl Fn(&Self, usize) -> EventId,
    ) -> Outcome<EventId> {
        let mut weights = std::mem::take(&mut self.reset_values);
        weights.clear();
        for position in 0..count {
            weights.push(self.weight(event(self, position))?);
        }
        let chosen = pick(&mut self.stream, weights.iter().copied());
        let chosen = chosen.or_else(|| pick(&mut self.stream, weights.iter().map(|_| 1.0)));
        self.reset_values = weights;
        Ok(event(self, chosen.expect("some event is ready")))
    }

    #[inline]
    fn weight(&mut self, id: EventId) -> Outcome<f64> {
        let event = &self.circuit.events[id];
        let Trigger::Urgent { weight, .. } = &event.trigger else { return Ok(self.slot(event.ways)) };
        event.reads.iter().for_each(|&block| self.halt(block));
        let value = weight.code.value(&self.slots, &mut self.scratch);
        if (0.0..f64::INFINITY).contains(&value) {
            Ok(value * self.slot(event.ways))
        } else {
            Err(self.bad_quantity(id, Quantity::Weight, value))
        }
    }

    #[cold]
    fn vet_chain(&mut self, length: u64, snapshot: &mut Option<Box<Snapshot>>, links: &Links) -> Outcome {
        if links.interrupt.load(Ordering::Relaxed) {
            return Err(Box::new(Halt::Interrupted));
        }
        let period =
            snapshot.as_ref().filter(|earlier| self.repeats(earlier, length)).map(|earlier| length - earlier.taken_at);
        if period.is_some() || length > self.circuit.settings.max_instant_events {
            let events = self.monitor.recent_events(period.unwrap_or(length));
            let is_zeno = self.monitor.was_accumulating(self.now());
            return Err(self.fault(if is_zeno { Cause::Zeno { events } } else { Cause::InstantLoop { events } }));
        }
        if length.is_power_of_two() {
            let (slots, states, stream) = (self.slots.clone(), self.states.clone(), self.stream.clone());
            *snapshot = Some(Box::new(Snapshot { taken_at: length, slots, states, row: self.position.row, stream }));
        }
        Ok(())
    }

    /// The counts of firings always differ, and decide nothing.
    fn repeats(&self, earlier: &Snapshot, length: u64) -> bool {
        if length - earlier.taken_at > LONGEST_LOOP
            || earlier.stream != self.stream
            || (&earlier.states, earlier.row) != (&self.states, self.position.row)
        {
            return false;
        }
        let mut slots = self.slots.clone();
        self.circuit
            .events
            .iter()
            .for_each(|event| slots[event.firings.index()] = earlier.slots[event.firings.index()]);
        slots.iter().zip(&earlier.slots).all(|(now, then)| now.to_bits() == then.to_bits())
    }
}
