//! Runs a part from cell to cell. Meanwhile only the time, the lanes, the counts and the integrals are in the slots.

use hypec_codegen::TIME_SLOT;
use hypec_model::Binary;

use super::{Island, Links, Outcome, POOL_ENTRY, Tap, same_instant};
use crate::circuit::cells::{Cell, CellId, Cells, Edge, Layout, Place};
use crate::circuit::{Reading, variable_of_slot};
use crate::random::{exponential, uniform};
use crate::trajectory::due_by;

/// The cells come back to the queue this often, so that they can be interrupted.
const LONGEST_RUN: u32 = 4096;

/// A stay in a cell.
#[derive(Clone, Copy)]
pub struct Stay {
    cell: CellId,
    /// How long it lasts.
    length: f64,
    /// The position of the edge that ends it. It is past the last if two lanes reach their levels at once.
    way: usize,
}

impl Island<'_> {
    /// Takes over from the general engine, if the instant that it has settled from scratch lies in a cell.
    #[inline(never)]
    pub(super) fn enter_cell(&mut self, cells: &Cells) -> bool {
        let place = self.place(&cells.layout);
        let Some(&cell) = cells.index.get(&place).filter(|_| self.stopped_at.is_none()) else { return false };
        self.blocks.indices().for_each(|block| self.halt(block));
        self.queue.clear();
        let (stay, due) = self.plan_stay(&cells.cells[cell], cell);
        self.stay = Some(stay);
        self.queue.set(POOL_ENTRY, due);
        true
    }

    /// Hands back to the general engine at a time within the stay. An instant has to be settled before time passes.
    #[inline(never)]
    pub(super) fn leave_cell(&mut self, time: f64) {
        let (Some(cells), Some(stay)) = (&self.circuit.cells, self.stay.take()) else { return };
        let (cell, elapsed) = (&cells.cells[stay.cell], time - self.now() - self.lag);
        if time > due_by(self.now()) {
            self.cross(cells, cell, elapsed, None);
            (self.slots[TIME_SLOT.index()], self.lag) = (time, 0.0);
        }
        self.take_place(&cells.layout, &cell.place);
    }

    /// Sets the discrete state, and has the general engine work out all else afresh.
    pub(super) fn take_place(&mut self, layout: &Layout, place: &Place) {
        self.states.raw.copy_from_slice(&place.states.raw);
        layout.discrete.iter().zip(&place.discrete).for_each(|(slot, value)| self.slots[slot.index()] = value.get());
        self.circuit.surfaces.iter().for_each(|surface| self.slots[surface.pin.index()] = f64::NAN);
        self.forget_paths();
        self.resume_areas();
        self.refresh_surfaces();
    }

    /// Does what the queue has due, and perhaps more of what comes by `limit`.
    #[inline(never)]
    pub(super) fn run_cells(
        &mut self,
        cells: &Cells,
        mut stay: Stay,
        mut due: f64,
        limit: f64,
        links: &mut Links,
    ) -> Outcome {
        for _ in 0..LONGEST_RUN {
            let cell = &cells.cells[stay.cell];
            let edge = cell.edges.get(stay.way);
            let is_awaited = |edge: &&Edge| edge.arrivals.iter().any(|&is_open| self.slot(is_open) != 0.0);
            let Some((edge, target)) = edge.filter(|edge| !is_awaited(edge)).and_then(|it| Some((it, it.target?)))
            else {
                return self.end_stay_in_full(cells, stay, due, links);
            };
            self.cross(cells, cell, stay.length, Some(stay.way));
            (self.slots[TIME_SLOT.index()], self.lag) = (due, self.lags[POOL_ENTRY]);
            self.monitor.note_deadline(due);
            self.note_progress(1)?;
            for &(event, _) in &edge.firings {
                self.slots[self.circuit.events[event].firings.index()] += 1.0;
                self.monitor.note_firing(event);
            }
            (self.work.events, self.work.closed_forms) =
                (self.work.events + edge.firings.len() as u64, self.work.closed_forms + 1);
            if let Some(tap) = &mut links.tap {
                self.report_edge(&cells.layout, cell, edge, tap);
            }
            (stay, due) = self.plan_stay(&cells.cells[target], target);
            if due > limit || links.tap.is_some() {
                break;
            }
        }
        self.stay = Some(stay);
        self.queue.set(POOL_ENTRY, due);
        Ok(())
    }

    /// Finds how the stay in a cell ends, and when.
    #[inline(always)]
    fn plan_stay(&mut self, cell: &Cell, id: CellId) -> (Stay, f64) {
        let (mut length, mut way, mut second) = (f64::INFINITY, 0, f64::INFINITY);
        for (position, course) in cell.courses.iter().enumerate() {
            let time = (course.fence - self.slot(course.slot)) * course.slowness;
            let (sooner, later) = if time < length { (time, length) } else { (length, time) };
            (way, length, second) =
                (if time < length { position } else { way }, sooner, if later < second { later } else { second });
        }
        if second < f64::INFINITY && self.now() + second <= same_instant(self.now() + length) {
            way = usize::MAX;
        }
        if let Some(&(total, _)) = cell.jumps.last() {
            let wait = exponential(&mut self.stream) * cell.wait;
            if wait < length {
                let earlier = &cell.jumps[..cell.jumps.len() - 1];
                let mark = if earlier.is_empty() { 0.0 } else { total * uniform(&mut self.stream) };
                (length, way) = (wait, cell.courses.len() + earlier.iter().filter(|jump| jump.0 <= mark).count());
            }
        }
        (Stay { cell: id, length, way }, self.time_after(POOL_ENTRY, length))
    }

    /// Moves the lanes, integrals and extremes on. No lane but the one that `arrives` reaches its level.
    #[inline(always)]
    fn cross(&mut self, cells: &Cells, cell: &Cell, elapsed: f64, arrives: Option<usize>) {
        let gather = |slots: &mut [f64]| {
            for integrand in &cell.integrands {
                let height =
                    integrand.factors.iter().fold(integrand.constant, |sum, it| sum + it.1 * slots[it.0.index()]);
                slots[integrand.slot.index()] += 0.5 * elapsed * height * slots[integrand.gate.index()];
            }
        };
        gather(&mut self.slots);
        for (position, course) in cell.courses.iter().enumerate() {
            let (value, (low, high)) = (&mut self.slots[course.slot.index()], course.inside);
            let moved = *value + course.slope * elapsed;
            let moved = if moved > high { high } else { moved };
            *value = if arrives == Some(position) {
                course.fence
            } else if moved < low {
                low
            } else {
                moved
            };
        }
        gather(&mut self.slots);
        for probe in cells.layout.peaks.iter().map(|&probe| &self.circuit.probes[probe]) {
            if let (Reading::Peak { value, slot }, true) = (&probe.reading, self.slot(probe.is_open) != 0.0) {
                self.slots[slot.index()] =
                    Binary::Max.apply(self.slot(*slot), value.code.value(&self.slots, &mut self.scratch));
            }
        }
    }

    #[inline(never)]
    fn end_stay_in_full(&mut self, cells: &Cells, stay: Stay, due: f64, links: &mut Links) -> Outcome {
        let (cell, start) = (&cells.cells[stay.cell], self.now());
        let jump = stay.way.checked_sub(cell.courses.len()).and_then(|position| cell.jumps.get(position));
        let reached = cell.courses.iter().filter(|course| {
            jump.is_none()
                && start + (course.fence - self.slot(course.slot)) * course.slowness
                    <= same_instant(start + stay.length)
        });
        let reached: Vec<_> = reached.collect();
        self.cross(cells, cell, stay.length, Some(stay.way));
        reached.iter().for_each(|course| self.slots[course.slot.index()] = course.fence);
        (self.slots[TIME_SLOT.index()], self.lag, self.stay) = (due, self.lags[POOL_ENTRY], None);
        self.take_place(&cells.layout, &cell.place);
        self.monitor.note_deadline(due);
        self.note_progress(1)?;
        self.observe();
        jump.map_or(Ok(()), |&(_, event)| self.fire(event, links))?;
        self.settle(links)
    }

    #[inline(never)]
    fn report_edge(&self, layout: &Layout, from: &Cell, edge: &Edge, tap: &mut Tap) {
        let mut before = self.variables().to_vec();
        show_place(layout, &from.place, &mut before);
        for (event, variables) in &edge.firings {
            let mut after = variables.clone();
            layout.lanes.iter().for_each(|lane| after[variable_of_slot(lane.slot).index()] = self.slot(lane.slot));
            tap(self.now(), *event, &before, &after);
            before = after;
        }
    }

    /// Overwrites the variables with their values at a time within the stay.
    pub(super) fn peek_cell(&self, time: f64, variables: &mut [f64]) {
        let (Some(cells), Some(stay)) = (&self.circuit.cells, self.stay) else { return };
        let cell = &cells.cells[stay.cell];
        show_place(&cells.layout, &cell.place, variables);
        for course in cell.courses.iter().filter(|_| time > self.now()) {
            let value = &mut variables[variable_of_slot(course.slot).index()];
            *value = (*value + course.slope * (time - self.now())).max(course.inside.0).min(course.inside.1);
        }
    }
}

fn show_place(layout: &Layout, place: &Place, variables: &mut [f64]) {
    for (&slot, value) in layout.discrete.iter().zip(&place.discrete) {
        if let Some(variable) = variables.get_mut(variable_of_slot(slot).index()) {
            *variable = value.get();
        }
    }
}
