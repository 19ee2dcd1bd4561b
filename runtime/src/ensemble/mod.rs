//! Runs many trajectories on all cores and reduces them to statistics. Knows nothing of how a trajectory is made.
//!
//! The trajectories are cut into chunks by their numbers alone. Threads take chunks as they come free, and the
//! chunks' tallies are merged in order, so the result has the same bits on any number of threads. A [`Tally`] merges
//! with that of any other range, so a longer run can be built from rounds or from shards.

mod bands;
mod grid;
mod intervals;
mod moments;
mod queue;
mod record;
mod sketch;
mod slope;
pub mod stopping;
mod support;
mod tally;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

use hypec_model::EventId;

use crate::threads::{self, WATCH_PERIOD};
use crate::{Fault, Halt, Observer, Outcome, Work};
pub use bands::Bands;
pub use grid::Grid;
pub use intervals::{Estimate, Estimator};
pub use moments::Moments;
use queue::{Chunk, Queue};
use record::Recorder;
pub use sketch::Sketch;
pub use slope::{Differences, Slope, Stencil, Trial};
pub use support::{Support, Supports};
pub use tally::{Cell, Place, Shape, Tally};

/// One thread's means of making trajectories.
pub trait Simulate {
    /// The outcome must depend on the seed and the trajectory's number alone.
    fn simulate(
        &mut self,
        seed: u64,
        trajectory: u64,
        interrupt: &AtomicBool,
        observer: Option<&mut dyn Observer>,
    ) -> Result<&Outcome, Halt>;

    /// The work done since the last call.
    fn work(&mut self) -> Work;
}

impl Simulate for crate::Worker<'_> {
    fn simulate(
        &mut self,
        seed: u64,
        trajectory: u64,
        interrupt: &AtomicBool,
        observer: Option<&mut dyn Observer>,
    ) -> Result<&Outcome, Halt> {
        self.run(seed, trajectory, interrupt, observer)
    }

    fn work(&mut self) -> Work {
        self.take_work()
    }
}

/// Takes every trajectory's rows.
pub trait Trace: Sync {
    /// Appends a row to `bytes`. Threads call this side by side.
    fn encode(&self, row: Row<'_>, bytes: &mut Vec<u8>);

    /// Takes whole encoded rows, in order of trajectory and then of time. An error ends the run.
    fn write(&self, bytes: &[u8]) -> std::io::Result<()>;
}

/// Takes every trajectory's measures.
pub trait Samples: Sync {
    /// Called in order of trajectory. An error ends the run.
    fn take(&self, trajectory: u64, measures: &[f64]) -> std::io::Result<()>;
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
    pub tally: Tally,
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
        let queue = Queue::new(self);
        // A lone trajectory does not wait for a thread to start. Nor need a system that refuses threads fail the run.
        match (self.count() > 1).then(|| threads::pool(queue.lanes()).ok()).flatten() {
            None => self.work_through(&queue, 0, &new_worker, interrupt),
            Some(pool) => pool.in_place_scope(|scope| {
                scope.spawn_broadcast(|_, thread| {
                    self.work_through(&queue, thread.index(), &new_worker, queue.cancel_flag(thread.index()));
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

    /// A bound on the memory that `series` takes, but for the chunks that threads hold.
    pub fn series_bytes(&self) -> u64 {
        let cells = self.grid.points().saturating_mul(self.shape.variables as u64);
        cells.saturating_mul(Cell::bytes(self.count()))
    }

    fn count(&self) -> u64 {
        self.trajectories.end.saturating_sub(self.trajectories.start)
    }

    /// The tally of none of the trajectories.
    pub fn empty_tally(&self) -> Tally {
        Tally::new(self.shape, if self.series { self.grid.points() as usize } else { 0 })
    }

    fn work_through<W: Simulate>(&self, queue: &Queue, lane: usize, new_worker: impl Fn() -> W, cancel: &AtomicBool) {
        let _alarm = queue.panic_alarm();
        let mut worker = new_worker();
        let mut done = None;
        while let Some(mut chunk) = queue.exchange(lane, done) {
            for trajectory in chunk.trajectories.clone() {
                if let Err(cutoff) = self.add_trajectory(&mut worker, trajectory, &mut chunk, queue, cancel) {
                    chunk.cutoff.get_or_insert(cutoff);
                }
                if chunk.cutoff.is_some() {
                    break;
                }
                queue.count_one(lane);
            }
            chunk.tally.work += worker.work();
            chunk.tally.prepare_to_merge();
            chunk.records.prepare_to_merge();
            done = Some(chunk);
        }
    }

    fn add_trajectory(
        &self,
        worker: &mut impl Simulate,
        trajectory: u64,
        chunk: &mut Chunk,
        queue: &Queue,
        cancel: &AtomicBool,
    ) -> Result<(), Cutoff> {
        if cancel.load(Ordering::Relaxed) {
            return Err(Cutoff::Interrupted);
        }
        let mut recorder = Recorder::new(self, queue, chunk, trajectory);
        let result = worker.simulate(self.seed, trajectory, cancel, recorder.as_mut().map(|it| it as _));
        let outcome = result.map_err(|halt| match halt {
            Halt::Fault(fault) => Cutoff::Fault { trajectory, fault },
            Halt::Interrupted => Cutoff::Interrupted,
        })?;
        chunk.tally.add(outcome, &chunk.records.series);
        chunk.records.add(self, outcome);
        Ok(())
    }
}
