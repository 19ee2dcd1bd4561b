//! Saves a trajectory between two instants, and goes on from there with other random numbers.
//!
//! Only what the past has settled is saved. The wait for the next jump, the thresholds of hazards and the noise ahead
//! have no memory, so each continuation draws its own. A running timer has, and is part of the state.

use hypec_model::{AutomatonId, IndexVec, StateId, VarId};

use super::contacts::Ruling;
use super::stall::Monitor;
use super::surfaces::Standing;
use super::{Island, Links, Outcome, Timer};
use crate::circuit::{ContactId, Reading, RowId, SurfaceId, variable_slot};
use crate::partition::part::ProbeId;
use crate::random::{Stream, exponential};
use crate::trajectory::due_by;

/// It holds no areas or results, so a measure is not carried on.
pub struct Saved {
    /// They hold the pins too: without those, rounding could repeat a crossing of the last instant.
    slots: Vec<f64>,
    largest: Vec<f64>,
    lag: f64,
    states: IndexVec<AutomatonId, StateId>,
    row: RowId,
    timers: Vec<SavedTimer>,
    surfaces: IndexVec<SurfaceId, Standing>,
    pins: Vec<SurfaceId>,
    rulings: IndexVec<ContactId, Ruling>,
    monitor: Monitor,
    has_departed: bool,
    next_mark: usize,
    stopped_at: Option<f64>,
}

#[derive(Clone, Copy)]
struct SavedTimer {
    timer: Timer,
    /// When it runs out.
    due: f64,
    /// That time's lag.
    lag: f64,
}

impl Saved {
    pub fn time(&self) -> f64 {
        self.slots[hypec_codegen::TIME_SLOT.index()]
    }

    pub fn bytes(&self) -> usize {
        let lists =
            size_of_val(&self.timers[..]) + size_of_val(&self.surfaces.raw[..]) + size_of_val(&self.states.raw[..]);
        size_of::<Self>() + 2 * size_of_val(&self.slots[..]) + lists
    }
}

impl Island<'_> {
    /// Ends the trajectory after the last step.
    pub fn save(&mut self) -> Saved {
        self.leave_cell(self.now());
        self.blocks.indices().for_each(|block| self.halt(block));
        let first = self.first_timer_entry();
        let lags = self.timers.iter().zip(&self.lags[first..]);
        let mut timers: Vec<_> = lags.map(|(&timer, &lag)| SavedTimer { timer, due: f64::INFINITY, lag }).collect();
        while let (entry, due) = self.queue.first()
            && due.is_finite()
        {
            self.queue.set(entry, f64::INFINITY);
            entry.checked_sub(first).into_iter().for_each(|timer| timers[timer].due = due);
        }
        Saved {
            slots: self.slots.clone(),
            largest: self.largest.clone(),
            lag: self.lag,
            states: self.states.clone(),
            row: self.position.row,
            timers,
            surfaces: self.surfaces.clone(),
            pins: self.pins.members().to_vec(),
            rulings: self.rulings.clone(),
            monitor: self.monitor.clone(),
            has_departed: self.has_departed,
            next_mark: self.next_mark,
            stopped_at: self.stopped_at,
        }
    }

    /// Begins a trajectory from a saved state. [`Self::resume`] must follow.
    pub fn restore(&mut self, saved: &Saved, stream: Stream) {
        self.start(stream, std::iter::empty());
        self.slots.copy_from_slice(&saved.slots);
        self.largest.copy_from_slice(&saved.largest);
        self.states.raw.copy_from_slice(&saved.states.raw);
        self.surfaces.raw.copy_from_slice(&saved.surfaces.raw);
        self.rulings.raw.copy_from_slice(&saved.rulings.raw);
        self.monitor.clone_from(&saved.monitor);
        self.agenda.surfaces.clear();
        // Under noise, the sides that were saved may be behind their variables.
        self.circuit
            .surfaces
            .iter_enumerated()
            .filter(|(_, it)| it.is_rough)
            .for_each(|(id, _)| self.agenda.surfaces.insert(id));
        saved.pins.iter().for_each(|&pin| self.pins.insert(pin));
        (self.lag, self.position.row, self.has_departed) = (saved.lag, saved.row, saved.has_departed);
        (self.next_mark, self.stopped_at) = (saved.next_mark, saved.stopped_at);
        for (position, &SavedTimer { timer, due, lag }) in saved.timers.iter().enumerate() {
            let entry = self.first_timer_entry() + position;
            (self.timers[position], self.lags[entry]) = (timer, lag);
            self.queue.set(entry, due);
        }
        for hazard in self.circuit.blocks.iter().filter_map(|block| block.hazard.as_ref()) {
            self.slots[hazard.slot.index()] = -exponential(&mut self.stream);
        }
    }

    fn first_timer_entry(&self) -> usize {
        self.lags.len() - self.timers.len()
    }

    /// Sets a variable that does not flow, before the trajectory begins or resumes.
    pub fn assign(&mut self, variable: VarId, value: f64) {
        self.leave_cell(self.now());
        self.set(variable_slot(variable), value);
    }

    /// Has a probe forget what it saw, and either look from now on or not at all.
    pub fn renew_probe(&mut self, id: ProbeId, looks: bool) {
        self.leave_cell(self.now());
        self.close(id);
        self.results[id] = f64::INFINITY;
        if let Reading::Peak { slot, .. } = self.circuit.probes[id].reading {
            self.slots[slot.index()] = f64::NEG_INFINITY;
        }
        if looks {
            self.open(id);
        }
    }

    /// Runs to the end of the first instant at which one of the probes sees its arrival, and gives the first such
    /// probe. `None` at the horizon.
    pub fn run_to_arrival(&mut self, probes: &[ProbeId], links: &mut Links) -> Outcome<Option<ProbeId>> {
        let end = due_by(self.circuit.settings.until);
        loop {
            if let Some(&arrived) = probes.iter().find(|&&probe| self.results[probe].is_finite()) {
                return Ok(Some(arrived));
            }
            // A table of modes would run on past an arrival, as far as it is let.
            let limit = if self.circuit.table.is_some() { self.next_time().min(end) } else { end };
            if !self.step(limit, links)? {
                return Ok(None);
            }
        }
    }
}
