//! What an ensemble asks of an engine: trajectories, singly or in batches.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

use hypec_model::EventId;

pub use crate::Sampling;
use crate::{Halt, Observer, Outcome, Work};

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

    /// How many trajectories it runs side by side.
    fn lanes(&self) -> u64 {
        1
    }

    /// Calls `sink` for each trajectory in order, with its outcome and its samples: all the variables at the first
    /// time, then all at the second, and so on. It stops at the first trajectory that halts, so the number of calls
    /// tells which one that was.
    fn simulate_batch(
        &mut self,
        seed: u64,
        trajectories: Range<u64>,
        interrupt: &AtomicBool,
        sampling: &Sampling,
        sink: &mut dyn FnMut(&Outcome, &[f64]),
    ) -> Result<(), Halt> {
        simulate_in_turn(self, seed, trajectories, interrupt, sampling, sink)
    }

    /// The work done since the last call.
    fn work(&mut self) -> Work;
}

/// [`Simulate::simulate_batch`], one trajectory at a time.
pub fn simulate_in_turn(
    worker: &mut (impl Simulate + ?Sized),
    seed: u64,
    trajectories: Range<u64>,
    interrupt: &AtomicBool,
    sampling: &Sampling,
    sink: &mut dyn FnMut(&Outcome, &[f64]),
) -> Result<(), Halt> {
    let mut sampler = Sampler::new(sampling);
    for trajectory in trajectories {
        if interrupt.load(Ordering::Relaxed) {
            return Err(Halt::Interrupted);
        }
        sampler.restart();
        let observer = (!sampling.times.is_empty()).then_some(&mut sampler as &mut dyn Observer);
        sink(worker.simulate(seed, trajectory, interrupt, observer)?, &sampler.samples);
    }
    Ok(())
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

    fn lanes(&self) -> u64 {
        self.lanes() as u64
    }

    fn simulate_batch(
        &mut self,
        seed: u64,
        trajectories: Range<u64>,
        interrupt: &AtomicBool,
        sampling: &Sampling,
        sink: &mut dyn FnMut(&Outcome, &[f64]),
    ) -> Result<(), Halt> {
        self.run_batch(seed, trajectories, interrupt, sampling, sink)
    }

    fn work(&mut self) -> Work {
        self.take_work()
    }
}

/// Records the samples of one trajectory.
pub(super) struct Sampler<'a> {
    sampling: &'a Sampling,
    taken: usize,
    pub samples: Vec<f64>,
}

impl<'a> Sampler<'a> {
    pub fn new(sampling: &'a Sampling) -> Self {
        Self { sampling, taken: 0, samples: Vec::new() }
    }

    pub fn restart(&mut self) {
        self.taken = 0;
        self.samples.clear();
    }
}

impl Observer for Sampler<'_> {
    fn next_sample(&self) -> f64 {
        self.sampling.times.get(self.taken).copied().unwrap_or(f64::INFINITY)
    }

    fn sample(&mut self, values: &[f64]) {
        self.samples.extend(self.sampling.variables.iter().map(|variable| values[variable.index()]));
        self.taken += 1;
    }

    fn wants_events(&self) -> bool {
        false
    }

    fn event(&mut self, _: f64, _: EventId, _: &[f64], _: &[f64]) {}
}
