//! The weighted states in which trajectories reached a level, and how the next trials are shared among them.
//!
//! A state that is given `k` trials on average hands each `1/k` of its weight, so any sharing is unbiased. Half of the
//! trials follow the weights. The rest favour early states: when the horizon is what makes the condition rare, those
//! few are the only ones with time enough left.

use super::trial::{Aim, End, Trial, TrialRunner};
use crate::checkpoint::Checkpoint;
use crate::random::{stream, uniform};
use crate::trajectory::Halt;

/// States are told apart by which of this many equal periods of the horizon they are in.
const PERIODS: usize = 32;
/// A trial's number holds its stage above these bits.
const TRIAL_BITS: u32 = 48;
/// The number, within a stage, of the stream that shares out its trials.
const SHARING: u64 = (1 << TRIAL_BITS) - 1;
/// So many trials are run at a time, which keeps the lanes full for nearly all of it.
const LARGEST_BATCH: u64 = 4096;

/// Where the trials of one stage start.
pub struct Population {
    /// In order of time. It is empty at the first stage, whose trials start with the model.
    parents: Vec<Parent>,
}

struct Parent {
    state: Checkpoint,
    /// Its weight, divided by its share of the trials.
    worth: f64,
    /// The share of the trials that go to it and to those before it.
    through: f64,
}

/// The trials of one stage.
#[derive(Clone, Copy)]
pub struct Stage<'p> {
    population: &'p Population,
    pub trials: u64,
    /// The first of them.
    first: Trial<'p>,
    /// Trials are spaced evenly along the shares, from this random offset.
    offset: f64,
}

/// What became of some trials.
#[derive(Default)]
pub struct Harvest {
    /// The total weight of those that reached the condition.
    pub arrived: f64,
    /// Those that reached the level, with their weights.
    pub survivors: Vec<(Checkpoint, f64)>,
}

impl Population {
    pub const START: Self = Self { parents: Vec::new() };

    /// `None` if nothing of any weight survived.
    pub fn of(mut survivors: Vec<(Checkpoint, f64)>, horizon: f64) -> Option<Self> {
        survivors.retain(|survivor| survivor.1.is_normal());
        survivors.sort_by(|a, b| a.0.time().total_cmp(&b.0.time()));
        let period = |state: &Checkpoint| ((state.time() / horizon * PERIODS as f64) as usize).min(PERIODS - 1);
        let mut weight_through = [0.0; PERIODS];
        survivors.iter().for_each(|(state, weight)| weight_through[period(state)] += weight);
        (1..PERIODS).for_each(|next| weight_through[next] += weight_through[next - 1]);

        // A period's favour is its weight beside that of all periods up to it, so a late and light one gets none.
        let favour = |(state, weight): &(Checkpoint, f64)| weight / weight_through[period(state)];
        let (all_favour, all_weight) = (survivors.iter().map(favour).sum::<f64>(), weight_through[PERIODS - 1]);
        let mut through = 0.0;
        let parents = survivors.into_iter().map(|survivor| {
            let share = 0.5 * (survivor.1 / all_weight + favour(&survivor) / all_favour);
            through += share;
            Parent { state: survivor.0, worth: survivor.1 / share, through }
        });
        Some(Self { parents: parents.collect() }).filter(|population| !population.parents.is_empty())
    }

    /// The stage at a position, counted from 0, in one replication.
    pub fn stage(&self, seed: u64, replication: u64, position: usize, trials: u64) -> Stage<'_> {
        let number = (position as u64) << TRIAL_BITS;
        let offset = uniform(&mut stream(seed, replication, number | SHARING));
        Stage { population: self, trials, first: Trial { from: None, seed, replication, number }, offset }
    }
}

impl<'p> Stage<'p> {
    /// A trial with its weight.
    fn trial(&self, index: u64) -> (Trial<'p>, f64) {
        let (parents, mark) = (&self.population.parents, (index as f64 + self.offset) / self.trials as f64);
        let parent = parents.get(parents.partition_point(|parent| parent.through <= mark)).or(parents.last());
        let trial = Trial { from: parent.map(|parent| &parent.state), number: self.first.number | index, ..self.first };
        (trial, parent.map_or(1.0, |parent| parent.worth) / self.trials as f64)
    }

    /// Runs some of the trials toward a level.
    pub fn run(
        &self,
        indices: std::ops::Range<u64>,
        level: Option<f64>,
        runner: &mut TrialRunner,
    ) -> Result<Harvest, Halt> {
        let mut harvest = Harvest::default();
        self.each_end(indices, Aim::Level(level), runner, |end, weight| match end {
            End::Goal => harvest.arrived += weight,
            End::Level(state) => harvest.survivors.push((*state, weight)),
            End::Horizon(_) => {}
        })?;
        Ok(harvest)
    }

    /// The peaks of those of some trials that do not reach the condition.
    pub fn scout(&self, indices: std::ops::Range<u64>, runner: &mut TrialRunner) -> Result<Vec<f64>, Halt> {
        let mut peaks = Vec::new();
        self.each_end(indices, Aim::Peak, runner, |end, _| {
            if let End::Horizon(peak) = end {
                peaks.push(peak);
            }
        })?;
        Ok(peaks)
    }

    /// Shows the end and the weight of each trial in turn.
    fn each_end(
        &self,
        indices: std::ops::Range<u64>,
        aim: Aim,
        runner: &mut TrialRunner,
        mut take: impl FnMut(End, f64),
    ) -> Result<(), Halt> {
        for first in indices.clone().step_by(LARGEST_BATCH as usize) {
            let batch = first..indices.end.min(first + LARGEST_BATCH);
            let (trials, weights): (Vec<Trial>, Vec<f64>) = batch.map(|index| self.trial(index)).unzip();
            runner.run(&trials, aim)?.into_iter().zip(weights).for_each(|(end, weight)| take(end, weight));
        }
        Ok(())
    }
}
