//! What a thread keeps of consecutive trajectories until their turn comes, and the totals that they then join.

use std::io;
use std::ops::Range;

use super::layout::Layout;
use super::reduction::{Reduction, Segment};
use super::{Accumulator, Cutoff, Plan};
use crate::{Halt, Outcome, Work};

/// Consecutive trajectories, and what has come of them so far.
pub(super) struct Batch<'a> {
    plan: &'a Plan<'a>,
    layout: &'a Layout,
    pub trajectories: Range<u64>,
    pub cutoff: Option<Cutoff>,
    pub work: Work,
    /// Encoded rows of the trace that are not yet written.
    pub trace: Vec<u8>,
    finished: u64,
    stopped: u64,
    never_held: Vec<u64>,
    /// The measures of each finished trajectory in turn, if the plan takes samples.
    measures: Vec<f64>,
    outcomes: Segment<'a>,
    series: Segment<'a>,
    bands: Segment<'a>,
}

impl<'a> Batch<'a> {
    pub fn new(plan: &'a Plan<'a>, layout: &'a Layout) -> Self {
        Self {
            plan,
            layout,
            trajectories: 0..0,
            cutoff: None,
            work: Work::default(),
            trace: Vec::new(),
            finished: 0,
            stopped: 0,
            never_held: vec![0; plan.shape.functionals],
            measures: Vec::new(),
            outcomes: Segment::new(&layout.outcomes),
            series: Segment::new(&layout.series.table),
            bands: Segment::new(&layout.bands.table),
        }
    }

    /// Empties the batch for other trajectories, and keeps its buffers.
    pub fn restart(&mut self, trajectories: Range<u64>) {
        for segment in [&mut self.outcomes, &mut self.series, &mut self.bands] {
            segment.restart(trajectories.start - self.plan.trajectories.start);
        }
        (self.trajectories, self.cutoff, self.finished, self.stopped) = (trajectories, None, 0, 0);
        self.never_held.fill(0);
        self.measures.clear();
        self.trace.clear();
    }

    /// The first trajectory that has not finished.
    pub fn next(&self) -> u64 {
        self.trajectories.start + self.finished
    }

    /// Keeps what the plan wants of the next trajectory.
    pub fn add(&mut self, outcome: &Outcome, samples: &[f64]) {
        self.finished += 1;
        self.stopped += u64::from(outcome.stopped_at.is_some());
        self.never_held.iter_mut().zip(&outcome.never_held).for_each(|(count, never)| *count += u64::from(*never));
        if self.plan.samples.is_some() {
            self.measures.extend_from_slice(&outcome.measures);
        }
        self.outcomes.push(|row| {
            row.extend_from_slice(&outcome.measures);
            row.extend_from_slice(&outcome.finals.raw);
            row.extend_from_slice(&outcome.firings.raw);
        });
        self.series.push(|row| self.layout.series.write_row(samples, row));
        self.bands.push(|row| self.layout.bands.write_row(samples, row));
    }

    /// Ends the batch at its next trajectory, unless something has ended it already.
    pub fn halt(&mut self, halt: Halt) {
        let trajectory = self.next();
        self.cutoff.get_or_insert(match halt {
            Halt::Fault(fault) => Cutoff::Fault { trajectory, fault },
            Halt::Interrupted => Cutoff::Interrupted,
        });
    }

    /// Writes the samples and the rest of the trace. All earlier batches must have been written.
    pub fn write(&self) -> io::Result<()> {
        if let Some(samples) = self.plan.samples {
            let width = self.plan.shape.measures;
            for (row, trajectory) in (self.trajectories.start..self.next()).enumerate() {
                samples.take(trajectory, &self.measures[row * width..][..width])?;
            }
        }
        self.write_trace()
    }

    /// Writes the trace so far. All earlier batches must have been written.
    pub fn write_trace(&self) -> io::Result<()> {
        self.plan.trace.map_or(Ok(()), |trace| trace.write(&self.trace))
    }

    /// About the memory that it takes.
    pub fn bytes(&self) -> usize {
        let segments = self.outcomes.bytes() + self.series.bytes() + self.bands.bytes();
        size_of::<Self>() + segments + size_of_val(&self.measures[..]) + self.trace.capacity()
    }
}

/// The batches so far, from the first trajectory on.
pub(super) struct Totals<'a> {
    /// Has only the counts until the end.
    accumulator: Accumulator,
    outcomes: Reduction<'a>,
    series: Reduction<'a>,
    bands: Reduction<'a>,
}

impl<'a> Totals<'a> {
    pub fn new(plan: &Plan, layout: &'a Layout) -> Self {
        Self {
            accumulator: plan.empty_accumulator(),
            outcomes: Reduction::new(&layout.outcomes),
            series: Reduction::new(&layout.series.table),
            bands: Reduction::new(&layout.bands.table),
        }
    }

    /// Takes the statistics of the batch that comes next.
    pub fn append(&mut self, batch: &mut Batch) {
        let counts = &mut self.accumulator;
        counts.trajectories += batch.finished;
        counts.stopped += batch.stopped;
        counts.work += batch.work;
        counts.never_held.iter_mut().zip(&batch.never_held).for_each(|(count, more)| *count += more);
        self.outcomes.append(&mut batch.outcomes);
        self.series.append(&mut batch.series);
        self.bands.append(&mut batch.bands);
    }

    /// Gives the plan its bands, and returns the rest.
    pub fn finish(self, plan: &Plan) -> Accumulator {
        let mut accumulator = self.accumulator;
        accumulator.moments().zip(self.outcomes.finish().into_moments()).for_each(|(empty, found)| *empty = found);
        if accumulator.trajectories > 0 {
            accumulator.series = self.series.finish();
            plan.bands.inspect(|bands| bands.add(self.bands.finish()));
        }
        accumulator
    }
}
