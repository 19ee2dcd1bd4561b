//! Runs a batch one trajectory at a time, and encodes its rows for the trace.

use std::sync::atomic::{AtomicBool, Ordering};

use hypec_model::EventId;

use super::batch::Batch;
use super::queue::Queue;
use super::simulate::Sampler;
use super::{Plan, Sampling, Simulate};
use crate::{Halt, Observer};

/// With this much of the trace in hand, a thread waits for its turn to write instead of holding more.
const HELD_BYTES: usize = 4 << 20;
/// Batches aim well below that, so that threads seldom wait.
const BATCH_BYTES: usize = HELD_BYTES / 16;

/// Takes every trajectory's rows.
pub trait Trace: Sync {
    /// Appends a row to `bytes`. Threads call this side by side.
    fn encode(&self, row: Row<'_>, bytes: &mut Vec<u8>);

    /// Takes whole encoded rows, in order of trajectory and then of time. An error ends the run.
    fn write(&self, bytes: &[u8]) -> std::io::Result<()>;
}

/// The variables at one time.
#[derive(Clone, Copy, Debug)]
pub struct Row<'a> {
    pub trajectory: u64,
    pub time: f64,
    pub kind: RowKind,
    pub values: &'a [f64],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RowKind {
    Grid,
    /// An event has two rows, one on each side.
    Event(EventId),
    Stop,
}

/// Watches the trajectories of one batch.
pub(super) struct Tracer<'t, 'a> {
    trace: &'a dyn Trace,
    plan: &'a Plan<'a>,
    queue: &'t Queue<'a>,
    batch: &'t mut Batch<'a>,
    sampler: Sampler<'a>,
    /// The next point of the plan's grid, and its time.
    point: (u64, f64),
    bytes_written: usize,
}

impl<'t, 'a> Tracer<'t, 'a> {
    pub fn new(
        trace: &'a dyn Trace,
        plan: &'a Plan<'a>,
        sampling: &'a Sampling,
        queue: &'t Queue<'a>,
        batch: &'t mut Batch<'a>,
    ) -> Self {
        Self { trace, plan, queue, batch, sampler: Sampler::new(sampling), point: (0, 0.0), bytes_written: 0 }
    }

    /// Calls `count_one` after each trajectory. Returns the size of the batch's trace, as a share of what is ideal.
    pub fn run(mut self, worker: &mut impl Simulate, cancel: &AtomicBool, count_one: impl Fn()) -> Result<f64, Halt> {
        for trajectory in self.batch.trajectories.clone() {
            if cancel.load(Ordering::Relaxed) || self.batch.cutoff.is_some() {
                return Err(Halt::Interrupted);
            }
            self.point = (0, 0.0);
            self.sampler.restart();
            let outcome = worker.simulate(self.plan.seed, trajectory, cancel, Some(&mut self))?;
            self.batch.add(outcome, &self.sampler.samples);
            count_one();
        }
        Ok((self.bytes_written + self.batch.trace.len()) as f64 / BATCH_BYTES as f64)
    }

    fn add_row(&mut self, time: f64, kind: RowKind, values: &[f64]) {
        if self.batch.cutoff.is_some() {
            return;
        }
        self.trace.encode(Row { trajectory: self.batch.next(), time, kind, values }, &mut self.batch.trace);
        if self.batch.trace.len() >= HELD_BYTES {
            self.bytes_written += self.batch.trace.len();
            self.queue.write_trace(self.batch);
        }
    }
}

impl Observer for Tracer<'_, '_> {
    fn next_sample(&self) -> f64 {
        self.point.1.min(self.sampler.next_sample())
    }

    fn sample(&mut self, values: &[f64]) {
        let time = self.next_sample();
        if self.sampler.next_sample() == time {
            self.sampler.sample(values);
        }
        if self.point.1 == time {
            self.add_row(time, RowKind::Grid, values);
            self.point = (self.point.0 + 1, self.plan.grid.time(self.point.0 + 1));
        }
    }

    fn wants_events(&self) -> bool {
        true
    }

    fn event(&mut self, time: f64, event: EventId, before: &[f64], after: &[f64]) {
        self.add_row(time, RowKind::Event(event), before);
        self.add_row(time, RowKind::Event(event), after);
    }

    fn stop(&mut self, time: f64, values: &[f64]) {
        self.add_row(time, RowKind::Stop, values);
    }
}
