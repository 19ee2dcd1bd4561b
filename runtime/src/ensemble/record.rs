//! Looks at one trajectory on behalf of the series and the trace.

use hypec_model::EventId;

use super::queue::{Chunk, Queue};
use super::{Plan, Row};
use crate::Observer;

/// With this much of the trace in hand, a thread waits for its turn to write instead of holding more.
const HELD_BYTES: usize = 4 << 20;

pub(super) struct Recorder<'a> {
    plan: &'a Plan<'a>,
    queue: &'a Queue<'a>,
    chunk: &'a mut Chunk,
    trajectory: u64,
    /// The next point of the grid.
    point: u64,
}

impl<'a> Recorder<'a> {
    pub fn new(plan: &'a Plan<'a>, queue: &'a Queue<'a>, chunk: &'a mut Chunk, trajectory: u64) -> Self {
        Self { plan, queue, chunk, trajectory, point: 0 }
    }

    fn add_row(&mut self, time: f64, event: Option<EventId>, values: &[f64]) {
        let Some(trace) = self.plan.trace.filter(|_| self.chunk.cutoff.is_none()) else { return };
        trace.encode(Row { trajectory: self.trajectory, time, event, values }, &mut self.chunk.rows);
        if self.chunk.rows.len() >= HELD_BYTES {
            self.queue.write_rows(self.chunk);
        }
    }
}

impl Observer for Recorder<'_> {
    fn next_sample(&self) -> f64 {
        self.plan.grid.time(self.point)
    }

    fn sample(&mut self, values: &[f64]) {
        if self.plan.series {
            self.chunk.samples.extend_from_slice(values);
        }
        self.add_row(self.next_sample(), None, values);
        self.point += 1;
    }

    fn wants_events(&self) -> bool {
        self.plan.trace.is_some()
    }

    fn event(&mut self, time: f64, event: EventId, before: &[f64], after: &[f64]) {
        self.add_row(time, Some(event), before);
        self.add_row(time, Some(event), after);
    }
}
