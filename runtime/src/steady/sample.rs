//! Independent replications, each cut into the same number of batches. Makes them longer or more, and judges nothing.

use std::sync::atomic::AtomicBool;

use hypec_model::{EventId, FunctionalId, IndexVec, VarId};
use rayon::prelude::*;

use super::Ending;
use super::ongoing::{Ongoing, Stretch, Stretcher};
use crate::simulator::Simulator;
use crate::trajectory::Halt;

/// The batches of a replication number from this to twice this. Then they are merged in pairs.
pub const FEWEST_BATCHES: usize = 16;
/// Enough for a fair estimate of their spread.
pub const FEWEST_REPLICATIONS: usize = 32;
/// The first length is the time that this much work takes, but no more than 1.
const SCOUTING_WORK: u64 = 32;
/// The scout's first stretch, as a power of two.
const SHORTEST_POWER: i32 = -60;
/// Replications differ in length by up to this share, so that their batches fall differently on a model that
/// repeats itself. Even a model without chance then has a spread that shows its error.
const STAGGER: f64 = 0.25;
/// Multiples of the golden ratio spread evenly, however many are taken.
const GOLDEN: f64 = 0.618_033_988_749_895;

pub struct Sample<'s> {
    simulator: &'s Simulator,
    seed: u64,
    /// This many replications stay in memory, and so can be made longer.
    pub most_kept: usize,
    /// The length of the first replication's batches.
    batch: f64,
    pub batches: usize,
    pub replications: Vec<Replication<'s>>,
}

pub struct Replication<'s> {
    number: usize,
    trajectory: Option<Box<Ongoing<'s>>>,
    /// How much longer than the first it is.
    stretch: f64,
    /// For each batch in turn, each functional's total at its end.
    totals: Vec<f64>,
    /// The state at the end of each batch. Only the first [`FEWEST_REPLICATIONS`] have them.
    pub snapshots: Vec<Snapshot>,
    work: u64,
}

pub struct Snapshot {
    pub time: f64,
    pub variables: IndexVec<VarId, f64>,
    /// The firings so far, and whether the event is on offer.
    pub events: IndexVec<EventId, (f64, bool)>,
}

impl<'s> Sample<'s> {
    /// A sample with no replications, whose length suits the model's fastest events.
    pub fn scout(simulator: &'s Simulator, seed: u64, most_kept: usize, cancel: &AtomicBool) -> Result<Self, Ending> {
        let first_length = || {
            let (mut scout, mut stretcher) = (Ongoing::start(simulator, seed, 0)?, Stretcher::new(simulator));
            stretcher.run_one(&mut scout, 0.0, cancel)?;
            let (enough, mut length) = (scout.work + SCOUTING_WORK, 2f64.powi(SHORTEST_POWER));
            while scout.work < enough && length < 1.0 {
                length *= 2.0;
                stretcher.run_one(&mut scout, length, cancel)?;
            }
            Ok(length)
        };
        let batch = first_length().map_err(|halt| ending(0, halt))? / FEWEST_BATCHES as f64;
        Ok(Self { simulator, seed, most_kept, batch, batches: FEWEST_BATCHES, replications: Vec::new() })
    }

    /// That of the first replication, which is the shortest.
    pub fn length(&self) -> f64 {
        self.batch * self.batches as f64
    }

    pub fn work(&self) -> u64 {
        self.replications.iter().map(|replication| replication.work).sum()
    }

    /// That of the replications that have snapshots.
    pub fn watched_work(&self) -> u64 {
        self.replications.iter().take(FEWEST_REPLICATIONS).map(|replication| replication.work).sum()
    }

    /// A functional's total per unit of time, from the start of one batch to the start of another.
    pub fn rate(&self, replication: &Replication, functional: FunctionalId, batches: std::ops::Range<usize>) -> f64 {
        let width = self.simulator.functional_count;
        let total =
            |end: usize| end.checked_sub(1).map_or(0.0, |last| replication.totals[last * width + functional.index()]);
        (total(batches.end) - total(batches.start)) / (self.batch * replication.stretch * batches.len() as f64)
    }

    pub fn add_replications(&mut self, count: usize, cancel: &AtomicBool) -> Result<(), Ending> {
        let numbers = self.replications.len()..self.replications.len() + count;
        let make = |numbers: &[usize]| {
            let start = |&number: &usize| {
                let trajectory =
                    Ongoing::start(self.simulator, self.seed, number as u64).map_err(|it| ending(number, it))?;
                let (trajectory, stretch) =
                    (Some(Box::new(trajectory)), 1.0 + STAGGER * (number as f64 * GOLDEN).fract());
                Ok(Replication { number, trajectory, stretch, totals: Vec::new(), snapshots: Vec::new(), work: 0 })
            };
            let mut unstarted = None;
            let started = numbers.iter().map(start).map_while(|it| it.map_err(|why| unstarted = Some(why)).ok());
            let mut group: Vec<Replication> = started.collect();
            run_group(self.simulator, &mut group, self.batch, 0..self.batches, cancel)?;
            group.iter_mut().filter(|it| it.number >= self.most_kept).for_each(|it| it.trajectory = None);
            unstarted.map_or(Ok(group), Err)
        };
        let numbers: Vec<usize> = numbers.collect();
        let made: Vec<_> = numbers.par_chunks(group_size(self.simulator, count)).with_max_len(1).map(make).collect();
        self.replications.extend(made.into_iter().collect::<Result<Vec<_>, _>>()?.into_iter().flatten());
        Ok(())
    }

    /// Adds batches, up to the next merger. The replications that were not kept are dropped.
    pub fn lengthen(&mut self, count: usize, cancel: &AtomicBool) -> Result<(), Ending> {
        self.replications.truncate(self.most_kept);
        let (batch, added) = (self.batch, self.batches..(self.batches + count).min(2 * FEWEST_BATCHES));
        let (simulator, size) = (self.simulator, group_size(self.simulator, self.replications.len()));
        let groups = self.replications.par_chunks_mut(size).with_max_len(1);
        let runs = groups.map(|group| run_group(simulator, group, batch, added.clone(), cancel));
        // Collecting all of them first makes the fault that is reported the same on any number of threads.
        runs.collect::<Vec<_>>().into_iter().collect::<Result<(), _>>()?;
        self.batches = added.end;
        if self.batches == 2 * FEWEST_BATCHES {
            let width = self.simulator.functional_count;
            for replication in &mut self.replications {
                let totals = replication.totals.chunks(width.max(1)).skip(1).step_by(2);
                replication.totals = totals.flatten().copied().collect();
                replication.snapshots = replication.snapshots.drain(..).skip(1).step_by(2).collect();
            }
            (self.batch, self.batches) = (2.0 * batch, FEWEST_BATCHES);
        }
        Ok(())
    }
}

/// How many of so many replications a thread runs side by side.
fn group_size(simulator: &Simulator, count: usize) -> usize {
    count.div_ceil(rayon::current_num_threads()).clamp(1, simulator.lanes())
}

/// Adds batches to some replications. The ending is that of the first which has a fault, whatever the group.
fn run_group<'s>(
    simulator: &'s Simulator,
    mut group: &mut [Replication<'s>],
    length: f64,
    batches: std::ops::Range<usize>,
    cancel: &AtomicBool,
) -> Result<(), Ending> {
    let (mut stretcher, mut result) = (Stretcher::new(simulator), Ok(()));
    for batch in batches {
        if cancel.load(std::sync::atomic::Ordering::Relaxed) {
            return Err(Ending::Interrupted);
        }
        let end = |stretch: f64| length * stretch * (batch + 1) as f64;
        let stretches = group.iter_mut().map(|replication| {
            let trajectory = replication.trajectory.as_deref_mut().expect("only kept replications are made longer");
            Stretch { trajectory, end: end(replication.stretch), fault: None }
        });
        let mut stretches: Vec<Stretch> = stretches.collect();
        stretcher.run(&mut stretches, cancel).map_err(|_| Ending::Interrupted)?;
        if let Some((position, halt)) = stretches.into_iter().enumerate().find_map(|(at, it)| Some((at, it.fault?.0))) {
            // Those before it go on, since one of them may have a fault in a later batch.
            result = Err(ending(group[position].number, halt));
            group = &mut group[..position];
        }
        group.iter_mut().for_each(|replication| replication.note_batch(end(replication.stretch)));
    }
    result
}

impl Replication<'_> {
    fn note_batch(&mut self, time: f64) {
        let Some(trajectory) = &mut self.trajectory else { return };
        self.totals.extend(trajectory.measures());
        if self.number < FEWEST_REPLICATIONS {
            self.snapshots.push(Snapshot {
                time,
                variables: trajectory.variables.clone(),
                events: trajectory.events(),
            });
        }
        self.work = trajectory.work;
    }
}

fn ending(number: usize, halt: Halt) -> Ending {
    match halt {
        Halt::Interrupted => Ending::Interrupted,
        Halt::Fault(fault) => Ending::Fault { trajectory: number as u64, fault },
    }
}
