//! Runs many trajectories on all cores and reduces them to statistics. Knows nothing of how a trajectory is made.
//!
//! Threads take batches of trajectories as they come free (`schedule`), and the batches are merged in order (`queue`).
//! Statistics are taken over fixed chunks of trajectories wherever the batches end (`reduction`), so the result has the
//! same bits for any number of threads and lanes. An [`Accumulator`] merges with that of any other range, so a longer
//! run can be built from rounds or from shards.

mod accumulator;
mod bands;
mod batch;
mod columns;
mod differences;
mod grid;
mod intervals;
mod layout;
mod moments;
mod queue;
mod reduction;
mod schedule;
mod simulate;
mod sketch;
pub mod stopping;
mod support;
#[cfg(test)]
mod tests;
mod tile;
mod trace;

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use crate::threads::{self, WATCH_PERIOD};
use crate::{Fault, Halt};
pub use accumulator::{Accumulator, Observable, Shape};
pub use bands::Bands;
pub use columns::{Cell, Columns};
pub use differences::{DifferenceScheme, Differences, FiniteDifference, Stencil};
pub use grid::Grid;
pub use intervals::{Estimate, Estimator};
use layout::Layout;
pub use moments::Moments;
use queue::Queue;
use schedule::BatchSize;
pub use simulate::{Sampling, Simulate, simulate_in_turn};
pub use support::{Support, Supports};
use trace::Tracer;
pub use trace::{Row, RowKind, Trace};

/// Takes every trajectory's measures.
pub trait Samples: Sync {
    /// Called in order of trajectory. An error ends the run.
    fn take(&self, trajectory: u64, measures: &[f64]) -> std::io::Result<()>;
}

/// What to run and what to keep of it.
#[derive(Clone)]
pub struct Plan<'a> {
    pub shape: Shape,
    pub seed: u64,
    pub trajectories: Range<u64>,
    pub threads: usize,
    /// The times at which `series` and `trace` look.
    pub grid: Grid,
    /// Whether to keep statistics of each variable at each point of the grid.
    pub series: bool,
    pub trace: Option<&'a dyn Trace>,
    pub samples: Option<&'a dyn Samples>,
    pub bands: Option<&'a Bands>,
}

/// Why a run ended before its last trajectory.
#[derive(Debug)]
pub enum Cutoff {
    Interrupted,
    /// No trajectory with a lower number has a fault.
    Fault {
        trajectory: u64,
        fault: Fault,
    },
    /// The trace or the samples could not be written.
    Trace(std::io::Error),
}

#[derive(Debug)]
pub struct Ensemble {
    /// Of the trajectories from the first onward, without gaps. Keeping later ones that happened to finish before a
    /// cutoff would favour those that are quick to simulate.
    pub accumulator: Accumulator,
    pub cutoff: Option<Cutoff>,
}

impl Plan<'_> {
    /// Runs the plan with one worker on each thread. `progress` is called on the calling thread, many times a second,
    /// with the number of finished trajectories.
    pub fn run<W: Simulate>(
        &self,
        new_worker: impl Fn() -> W + Sync,
        interrupt: &AtomicBool,
        mut progress: impl FnMut(u64),
    ) -> Ensemble {
        let layout = Layout::of(self);
        let queue = Queue::new(self, &layout);
        // A lone trajectory does not wait for a thread to start. Nor need a system that refuses threads fail the run.
        match (self.count() > 1).then(|| threads::pool(queue.threads()).ok()).flatten() {
            None => self.work_through(&layout, &queue, 0, &new_worker, interrupt),
            Some(pool) => pool.in_place_scope(|scope| {
                scope.spawn_broadcast(|_, thread| {
                    self.work_through(&layout, &queue, thread.index(), &new_worker, queue.cancel_flag(thread.index()));
                });
                while !queue.wait_for_end(WATCH_PERIOD) {
                    progress(queue.finished());
                    if interrupt.load(Ordering::Relaxed) {
                        queue.interrupt();
                    }
                }
            }),
        }
        queue.into_ensemble()
    }

    /// A bound on the memory that `series` takes, but for the batches that threads hold.
    pub fn series_bytes(&self) -> u64 {
        let cells = self.grid.points().saturating_mul(self.shape.variables as u64);
        cells.saturating_mul(Cell::bytes(self.count()))
    }

    fn count(&self) -> u64 {
        self.trajectories.end.saturating_sub(self.trajectories.start)
    }

    /// The accumulator of none of the trajectories.
    pub fn empty_accumulator(&self) -> Accumulator {
        Accumulator::new(self.shape, if self.series { self.grid.points() as usize } else { 0 })
    }

    fn work_through<'q, W: Simulate>(
        &'q self,
        layout: &'q Layout,
        queue: &Queue<'q>,
        thread: usize,
        new_worker: impl Fn() -> W,
        cancel: &AtomicBool,
    ) {
        let _alarm = queue.panic_alarm();
        let mut worker = new_worker();
        let lanes = if self.trace.is_some() { 1 } else { worker.lanes() };
        let mut size = BatchSize::new(lanes, layout.trajectory_bytes());
        let mut done = None;
        while let Some(mut batch) = queue.exchange(thread, done, &size) {
            let (trajectories, started) = (batch.trajectories.clone(), Instant::now());
            let count_one = || queue.count_one(thread);
            let trace_filled = if cancel.load(Ordering::Relaxed) {
                Err(Halt::Interrupted)
            } else if let Some(trace) = self.trace {
                Tracer::new(trace, self, &layout.sampling, queue, &mut batch).run(&mut worker, cancel, count_one)
            } else {
                let mut sink = |outcome: &_, samples: &_| {
                    batch.add(outcome, samples);
                    count_one();
                };
                worker
                    .simulate_batch(self.seed, trajectories.clone(), cancel, &layout.sampling, &mut sink)
                    .map(|()| 0.0)
            };
            match trace_filled {
                Ok(filled) => size.adapt(trajectories.end - trajectories.start, started.elapsed(), filled),
                Err(halt) => batch.halt(halt),
            }
            batch.work = worker.work();
            done = Some(batch);
        }
    }
}
