//! Looks at trajectories on behalf of the series, the trace, the samples and the bands.

use std::io;

use hypec_model::EventId;

use super::queue::{Chunk, Queue};
use super::{Cell, Moments, Plan, Row, RowKind};
use crate::{Observer, Outcome};

/// With this much of the trace in hand, a thread waits for its turn to write instead of holding more.
const HELD_BYTES: usize = 4 << 20;

/// What a chunk holds beside its tally, until its turn comes.
#[derive(Default)]
pub(super) struct Records {
    /// The current trajectory's values on the grid of the series. They count only if it finishes.
    pub series: Vec<f64>,
    /// Likewise on the grid of the bands.
    band_values: Vec<f64>,
    band_cells: Vec<Cell>,
    /// Encoded rows of the trace that are not yet written.
    rows: Vec<u8>,
    /// The measures of each finished trajectory in turn.
    measures: Vec<f64>,
    finished: usize,
}

impl Records {
    /// Keeps what the plan wants of a trajectory that has finished.
    pub fn add(&mut self, plan: &Plan, outcome: &Outcome) {
        self.finished += 1;
        if plan.samples.is_some() {
            self.measures.extend_from_slice(&outcome.measures);
        }
        self.band_cells.resize_with(self.band_values.len(), Cell::default);
        for (cell, value) in self.band_cells.iter_mut().zip(&self.band_values) {
            cell.moments.add(*value);
            cell.sketch.add(*value);
        }
    }

    /// Does the part of a merge that threads can do side by side.
    pub fn prepare_to_merge(&mut self) {
        self.band_cells.iter_mut().for_each(|cell| cell.sketch.sort());
    }

    /// Writes the trace so far. All earlier chunks must have been handed on.
    pub fn write_rows(&self, plan: &Plan) -> io::Result<()> {
        plan.trace.map_or(Ok(()), |trace| trace.write(&self.rows))
    }

    pub fn clear_rows(&mut self) {
        self.rows.clear();
    }

    /// Gives the plan all that it wants of the trajectories from `first` on.
    pub fn hand_on(&self, plan: &Plan, first: u64) -> io::Result<()> {
        plan.bands.inspect(|bands| bands.merge(&self.band_cells));
        if let Some(samples) = plan.samples {
            let width = plan.shape.measures;
            (0..self.finished)
                .try_for_each(|k| samples.take(first + k as u64, &self.measures[k * width..][..width]))?;
        }
        self.write_rows(plan)
    }

    pub fn clear(&mut self) {
        self.rows.clear();
        self.measures.clear();
        self.finished = 0;
        for cell in &mut self.band_cells {
            cell.moments = Moments::default();
            cell.sketch.clear();
        }
    }

    /// About the memory that the records take.
    pub fn bytes(&self) -> usize {
        let numbers = self.series.len() + self.band_values.len() + self.measures.len();
        let cells = self.band_cells.len() * Cell::bytes(self.finished as u64) as usize;
        numbers * size_of::<f64>() + cells + self.rows.capacity()
    }
}

/// Watches one trajectory.
pub(super) struct Recorder<'a> {
    plan: &'a Plan<'a>,
    queue: &'a Queue<'a>,
    chunk: &'a mut Chunk,
    trajectory: u64,
    /// The next points of the plan's grid and of the bands', with their times.
    point: (u64, f64),
    band_point: (u64, f64),
}

impl<'a> Recorder<'a> {
    /// None if the plan wants nothing that needs watching.
    pub fn new(plan: &'a Plan<'a>, queue: &'a Queue<'a>, chunk: &'a mut Chunk, trajectory: u64) -> Option<Self> {
        let (has_grid, has_bands) = (plan.series || plan.trace.is_some(), plan.bands.is_some());
        let start = |is_wanted| (0, if is_wanted { 0.0 } else { f64::INFINITY });
        chunk.records.series.clear();
        chunk.records.band_values.clear();
        let (point, band_point) = (start(has_grid), start(has_bands));
        (has_grid || has_bands).then_some(Self { plan, queue, chunk, trajectory, point, band_point })
    }

    fn add_row(&mut self, time: f64, kind: RowKind, values: &[f64]) {
        let Some(trace) = self.plan.trace.filter(|_| self.chunk.cutoff.is_none()) else { return };
        trace.encode(Row { trajectory: self.trajectory, time, kind, values }, &mut self.chunk.records.rows);
        if self.chunk.records.rows.len() >= HELD_BYTES {
            self.queue.write_rows(self.chunk);
        }
    }
}

impl Observer for Recorder<'_> {
    fn next_sample(&self) -> f64 {
        self.point.1.min(self.band_point.1)
    }

    fn sample(&mut self, values: &[f64]) {
        let time = self.next_sample();
        if let Some(bands) = self.plan.bands.filter(|_| self.band_point.1 == time) {
            self.chunk.records.band_values.extend(bands.variables.iter().map(|variable| values[variable.index()]));
            self.band_point = (self.band_point.0 + 1, bands.grid.time(self.band_point.0 + 1));
        }
        if self.point.1 == time {
            if self.plan.series {
                self.chunk.records.series.extend_from_slice(values);
            }
            self.add_row(time, RowKind::Grid, values);
            self.point = (self.point.0 + 1, self.plan.grid.time(self.point.0 + 1));
        }
    }

    fn wants_events(&self) -> bool {
        self.plan.trace.is_some()
    }

    fn event(&mut self, time: f64, event: EventId, before: &[f64], after: &[f64]) {
        self.add_row(time, RowKind::Event(event), before);
        self.add_row(time, RowKind::Event(event), after);
    }

    fn stop(&mut self, time: f64, values: &[f64]) {
        self.add_row(time, RowKind::Stop, values);
    }
}
