//! Runs whole trajectories on one thread: in batches, a subsystem at a time, or singly for an observer.

mod observed;
mod runner;
mod table;

use std::ops::Range;
use std::sync::atomic::AtomicBool;

use self::observed::Observed;
use self::runner::{Runner, SubsystemJobs};
use self::table::Table;
use crate::simulator::Simulator;
use crate::trajectory::{Halt, Observer, Outcome, Sampling, Work};

/// A batch of a large model is run in pieces whose results are about so many numbers.
const MOST_NUMBERS: usize = 1 << 18;

pub struct Worker<'s> {
    simulator: &'s Simulator,
    /// One for each plan.
    runners: Vec<Runner<'s>>,
    /// Made for the first observer.
    observed: Option<Observed<'s>>,
    constants: Option<Constants>,
    table: Table<'s>,
    work: Work,
}

/// The results of the subsystems that no chance reaches, which all trajectories share.
struct Constants {
    sampling: Sampling,
    row: table::Row,
    work: Work,
    /// The other copies of each plan.
    random_copies: Vec<Vec<usize>>,
}

impl Simulator {
    /// The state for running trajectories on one thread.
    pub fn worker(&self) -> Worker<'_> {
        let runners = self.subsystems.iter().map(Runner::new).collect();
        Worker {
            simulator: self,
            runners,
            observed: None,
            constants: None,
            table: Table::new(self),
            work: Work::default(),
        }
    }
}

impl Worker<'_> {
    /// The result depends on the seed and the trajectory's number alone.
    pub fn run(
        &mut self,
        seed: u64,
        trajectory: u64,
        interrupt: &AtomicBool,
        observer: Option<&mut dyn Observer>,
    ) -> Result<&Outcome, Halt> {
        let (trajectories, sampling) = (trajectory..trajectory + 1, &Sampling::default());
        match observer {
            None => self.fill_table(seed, trajectories, interrupt, sampling)?,
            Some(observer) => {
                self.table.start(seed, trajectories, sampling, None);
                self.table.check(0)?;
                let observed = self.observed.get_or_insert_with(|| Observed::new(self.simulator));
                self.work += observed.run(&mut self.table, interrupt, observer)?;
            }
        }
        Ok(self.table.outcome(0)?.0)
    }

    /// Calls `sink` for each trajectory in order, with its outcome and its samples, up to the first that halts.
    pub fn run_batch(
        &mut self,
        seed: u64,
        trajectories: Range<u64>,
        interrupt: &AtomicBool,
        sampling: &Sampling,
        sink: &mut dyn FnMut(&Outcome, &[f64]),
    ) -> Result<(), Halt> {
        let most_rows = (MOST_NUMBERS / self.table.row_length()).max(self.lanes());
        for first in trajectories.clone().step_by(most_rows) {
            let piece = first..trajectories.end.min(first.saturating_add(most_rows as u64));
            self.fill_table(seed, piece.clone(), interrupt, sampling)?;
            for row in 0..piece.count() {
                let (outcome, samples) = self.table.outcome(row)?;
                sink(outcome, samples);
            }
        }
        Ok(())
    }

    /// How many trajectories it takes to fill the lanes of every subsystem.
    pub fn lanes(&self) -> usize {
        self.simulator.lanes()
    }

    /// The work done since the last call. Each trajectory counts that of the subsystems which are computed only once.
    pub fn take_work(&mut self) -> Work {
        std::mem::take(&mut self.work)
    }

    /// Whether a copy of a subsystem reaches the horizon without using chance. Only a run shows whether it has ties.
    pub(crate) fn is_constant(&mut self, copy: usize, interrupt: &AtomicBool) -> bool {
        let (copies, sampling, mut constant) = ([copy], Sampling::default(), Vec::new());
        self.table.start(0, 0..1, &sampling, None);
        let mut batch = SubsystemJobs::new(&mut self.table, &copies, &sampling, Some(&mut constant));
        self.runners[self.simulator.copies[copy].0].run(&mut batch, interrupt).is_ok() && !constant.is_empty()
    }

    fn fill_table(
        &mut self,
        seed: u64,
        trajectories: Range<u64>,
        interrupt: &AtomicBool,
        sampling: &Sampling,
    ) -> Result<(), Halt> {
        let count = trajectories.end - trajectories.start;
        self.constants.take_if(|constants| constants.sampling != *sampling);
        if self.constants.is_none() && count > 1 {
            self.constants = Some(self.find_constants(seed, interrupt, sampling)?);
        }
        let constants = self.constants.as_ref();
        self.table.start(seed, trajectories, sampling, constants.map(|constants| &constants.row));
        for (position, (runner, subsystem)) in self.runners.iter_mut().zip(&self.simulator.subsystems).enumerate() {
            let copies = constants.map_or(&subsystem.copies, |constants| &constants.random_copies[position]);
            let mut batch = SubsystemJobs::new(&mut self.table, copies, sampling, None);
            runner.run(&mut batch, interrupt)?;
            self.work += batch.work;
        }
        constants.inspect(|constants| self.work += constants.work * count);
        Ok(())
    }

    /// Runs each subsystem that might leave nothing to chance once, and keeps the results of those that did not.
    fn find_constants(&mut self, seed: u64, interrupt: &AtomicBool, sampling: &Sampling) -> Result<Constants, Halt> {
        let (simulator, mut work) = (self.simulator, Work::default());
        self.table.start(seed, 0..1, sampling, None);
        let mut random_copies = Vec::new();
        for (runner, subsystem) in self.runners.iter_mut().zip(&simulator.subsystems) {
            let starts_alike = |copy: &usize| simulator.initial.are_fixed(&simulator.copies[*copy].1.variables.raw);
            let candidates = subsystem.copies.iter().copied().filter(|_| !subsystem.code.plan.draws_at_all());
            let (candidates, mut constant) = (candidates.filter(starts_alike).collect::<Vec<_>>(), Vec::new());
            let mut batch = SubsystemJobs::new(&mut self.table, &candidates, sampling, Some(&mut constant));
            runner.run(&mut batch, interrupt)?;
            work += batch.work;
            constant.sort_unstable();
            random_copies
                .push(subsystem.copies.iter().copied().filter(|it| constant.binary_search(it).is_err()).collect());
        }
        Ok(Constants { sampling: sampling.clone(), row: self.table.first_row(), work, random_copies })
    }
}
