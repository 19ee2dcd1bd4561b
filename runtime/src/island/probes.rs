//! Gathers the results of probes along a trajectory.

use hypec_model::Binary;

use super::Island;
use crate::circuit::{AreaId, Mark, Reading};
use crate::partition::part::ProbeId;
use crate::trajectory::due_by;

/// An area's slot holds its integral up to `since`.
#[derive(Clone, Copy, Default)]
pub struct Accrual {
    height: f64,
    since: f64,
}

impl Island<'_> {
    pub(super) fn start_probes(&mut self) {
        for (id, probe) in self.circuit.probes.iter_enumerated() {
            self.results[id] = f64::INFINITY;
            if probe.starts_open {
                self.open(id);
            }
        }
    }

    pub(super) fn finish_probes(&mut self) {
        self.circuit.probes.indices().for_each(|id| self.close(id));
    }

    /// Pins last through a time that is as good as now.
    pub(super) fn reach_mark(&mut self, time: f64) {
        self.leave_cell(time);
        if time > due_by(self.now()) {
            match &self.circuit.table {
                Some(table) => {
                    self.follow_lanes(table, time - self.now() - self.lag, time, 0.0);
                    self.look(table);
                }
                None => self.pass_time(time),
            }
        }
    }

    pub(super) fn pass_marks(&mut self) {
        let (time, mark) = self.circuit.marks[self.next_mark];
        self.next_mark += 1;
        self.reach_mark(time);
        match mark {
            Mark::Start => {}
            Mark::Open(id) => {
                self.return_to_threshold();
                self.open(id);
            }
            Mark::Close(id) => self.close(id),
        }
    }

    pub(super) fn open(&mut self, id: ProbeId) {
        let probe = &self.circuit.probes[id];
        probe.reads.iter().for_each(|&block| self.halt(block));
        self.set(probe.is_open, 1.0);
        self.watch(&probe.surfaces);
        self.agenda.probes.insert(id);
        if let Reading::Count(firings) = probe.reading {
            self.results[id] = -self.slot(firings);
        }
    }

    pub(super) fn close(&mut self, id: ProbeId) {
        let probe = &self.circuit.probes[id];
        if self.slot(probe.is_open) == 0.0 {
            return;
        }
        probe.reads.iter().for_each(|&block| self.halt(block));
        match &probe.reading {
            Reading::Sample(value) => self.results[id] = value.value(&self.slots, &mut self.scratch),
            Reading::Integral { slots, area } => {
                area.iter().for_each(|&area| self.accrue(area));
                self.results[id] = slots.iter().map(|&slot| self.slot(slot)).sum();
            }
            Reading::Peak { slot, .. } => self.results[id] = self.slot(*slot),
            Reading::Count(firings) => self.results[id] += self.slot(*firings),
            Reading::Arrival { .. } => {}
        }
        self.set(probe.is_open, 0.0);
        self.unwatch(&probe.surfaces);
    }

    /// Shows the present state to the probes that it may concern.
    #[inline]
    pub(super) fn observe(&mut self) {
        while let Some(id) = self.agenda.probes.pop() {
            let probe = &self.circuit.probes[id];
            match &probe.reading {
                _ if self.slot(probe.is_open) == 0.0 => {}
                Reading::Peak { value, slot } => {
                    let value = value.code.value(&self.slots, &mut self.scratch);
                    self.slots[slot.index()] = Binary::Max.apply(self.slot(*slot), value);
                }
                Reading::Arrival { goal, .. } if goal.code.holds(&self.slots, &mut self.scratch) => {
                    self.results[id] = self.now();
                    self.close(id);
                }
                Reading::Arrival { hold, .. } if !hold.code.holds(&self.slots, &mut self.scratch) => self.close(id),
                _ => {}
            }
        }
    }

    #[inline]
    pub(super) fn update_areas(&mut self) {
        while let Some(id) = self.agenda.areas.pop() {
            self.accrue(id);
            self.areas[id].height = self.circuit.areas[id].height.code.value(&self.slots, &mut self.scratch);
        }
    }

    #[inline]
    fn accrue(&mut self, id: AreaId) {
        let (now, accrual) = (self.now(), &mut self.areas[id]);
        if now > accrual.since {
            self.slots[self.circuit.areas[id].slot.index()] += accrual.height * (now - accrual.since);
            accrual.since = now;
        }
    }

    /// Brings every area up to date, for the jump loop to take over.
    pub(super) fn accrue_areas(&mut self) {
        self.areas.indices().for_each(|id| self.accrue(id));
    }

    pub(super) fn resume_areas(&mut self) {
        let now = self.now();
        self.areas.iter_mut().for_each(|accrual| accrual.since = now);
    }
}
