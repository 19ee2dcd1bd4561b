//! Chooses the levels, by a run of its own that the estimate does not use.
//!
//! At each stage, scouts run to the horizon and report their highest importance. The next level is put where a good
//! share of them passed, and the same trials are then run again up to it, to give the next stage its states.

use std::ops::Range;
use std::sync::atomic::AtomicBool;

use super::population::{Harvest, Population, Stage};
use super::splitting_model::SplittingModel;
use super::trial::TrialRunner;
use super::{Levels, in_order};
use crate::trajectory::Halt;

/// No replication has this number.
const PILOT: u64 = u64::MAX;
/// The share of trials that should pass a level. The cost is nearly the same from 0.1 to 0.5.
const AIM: f64 = 0.3;
/// Once this share of trials reach the condition itself, it needs no further level.
const COMMON: f64 = 0.1;
/// A level that more than this share pass is not worth a stage.
const EASY: f64 = 0.75;
/// The first stage has this many scouts, and each later one more, up to a limit: errors add up from stage to stage.
const FIRST_SCOUTS: u64 = 400;
const MORE_SCOUTS_PER_STAGE: u64 = 100;
const MOST_PLANNED_SCOUTS: u64 = 4000;
/// Where the importance stays level, the scouts are multiplied up to this many before the condition is given up.
const MOST_SCOUTS: u64 = 1 << 22;
/// A stage that needs more scouts than this is compared with plain simulation.
const STUCK_SCOUTS: u64 = 1 << 12;
/// A level needs this many scouts above it, or only one once there are as many scouts as there may be.
const WITNESSES: usize = 12;
/// The pilot gives up at this many levels, or this small a probability, below which weights would underflow.
const MOST_LEVELS: usize = 2000;
const SMALLEST: f64 = 1e-250;
/// Peaks are one value if they differ by less than this share of their distance from the start, which may be mere
/// error of integration.
const TIE_BY_DISTANCE: f64 = 1e-5;
/// They are also one if they differ by less than this share of their size.
const TIE_BY_SIZE: f64 = 1e-12;
/// A stage's trials are run in this many batches, which threads take as they come free.
const BATCHES: u64 = 32;

pub struct Pilot<'p> {
    pub splitting: &'p SplittingModel,
    pub seed: u64,
    pub cancel: &'p AtomicBool,
}

/// Where a stage ends, and the share of its trials that get there.
struct Choice {
    /// `None` for the condition itself.
    level: Option<f64>,
    share: f64,
}

impl Pilot<'_> {
    /// Fills in the levels, which are complete if the condition is reached. `publish` sees them grow.
    pub fn explore(&self, levels: &mut Levels, publish: impl Fn(&Levels)) -> Result<(), Halt> {
        let mut population = Population::START;
        while levels.thresholds.len() < MOST_LEVELS && levels.weight > SMALLEST {
            let (stage, Choice { level, share }) = self.choose(&population, levels)?;
            let harvest = if share > 0.0 { self.harvest(stage, level)? } else { Harvest::default() };
            levels.arrived += harvest.arrived;
            levels.was_reached |= harvest.arrived > 0.0;
            levels.state_bytes = harvest.survivors.first().map_or(levels.state_bytes, |survivor| survivor.0.bytes());
            let weight = harvest.survivors.iter().map(|survivor| survivor.1).sum();
            let Some((level, next)) = level.zip(Population::of(harvest.survivors, self.splitting.horizon())) else {
                levels.shares.extend((share > 0.0 && levels.was_reached).then_some(share));
                break;
            };
            (population, levels.weight) = (next, weight);
            levels.thresholds.push(level);
            levels.shares.push(share);
            publish(levels);
        }
        // The last level is a dead end, but trials have met the condition on their way to it.
        levels.shares.extend((levels.was_reached && !levels.is_complete()).then_some(AIM));
        Ok(())
    }

    fn choose<'a>(&self, population: &'a Population, levels: &mut Levels) -> Result<(Stage<'a>, Choice), Halt> {
        let position = levels.thresholds.len();
        let planned = (FIRST_SCOUTS + MORE_SCOUTS_PER_STAGE * position as u64).min(MOST_PLANNED_SCOUTS);
        let mut scouts = planned.min(levels.most_states().max(FIRST_SCOUTS));
        loop {
            let stage = population.stage(self.seed, PILOT, position, scouts);
            let mut peaks = self.scout(stage)?;
            let arrivals = scouts as usize - peaks.len();
            peaks.retain(|peak| peak.is_finite());
            peaks.sort_unstable_by(|a, b| b.total_cmp(a));
            levels.trials += scouts;
            levels.was_reached |= arrivals > 0;
            levels.highest = peaks.first().map_or(levels.highest, |&top| top.max(levels.highest));

            // Further levels cannot matter much once what has arrived outweighs all that is still under way.
            let is_done = levels.arrived >= levels.weight;
            let witnesses = if scouts < MOST_SCOUTS { WITNESSES } else { 1 };
            let start = levels.thresholds.first().or(peaks.last()).copied().unwrap_or(0.0);
            let choice = best_choice(&peaks, arrivals, scouts, witnesses, start).filter(|_| !is_done);
            let is_helped = choice.as_ref().is_some_and(|choice| choice.level.is_some() || choice.share >= COMMON);
            levels.is_flat = position == 0 && !(is_helped && self.splitting.reads_state());
            match choice {
                Some(choice) => return Ok((stage, choice)),
                None if is_done || scouts >= MOST_SCOUTS => {
                    return Ok((stage, Choice { level: None, share: arrivals as f64 / scouts as f64 }));
                }
                None => {}
            }
            let is_stuck = position > 0 && scouts >= STUCK_SCOUTS && !levels.was_reached;
            if is_stuck && let Some(plain) = self.without_levels(scouts, levels)? {
                return Ok(plain);
            }
            scouts = (4 * scouts).min(MOST_SCOUTS);
        }
    }

    /// Drops the levels, if trials from the start do better than those from the last of them. That is so where one
    /// early draw decides the outcome, since all copies share it.
    fn without_levels(&self, scouts: u64, levels: &mut Levels) -> Result<Option<(Stage<'static>, Choice)>, Halt> {
        static START: Population = Population::START;
        let stage = START.stage(self.seed, PILOT, 0, scouts);
        let arrivals = scouts as usize - self.scout(stage)?.len();
        levels.trials += scouts;
        if arrivals < WITNESSES {
            return Ok(None);
        }
        *levels = Levels { trials: levels.trials, ..Levels::new() };
        Ok(Some((stage, Choice { level: None, share: arrivals as f64 / scouts as f64 })))
    }

    /// The peaks of the trials that do not reach the condition.
    fn scout(&self, stage: Stage) -> Result<Vec<f64>, Halt> {
        let batches = self.in_batches(stage, |indices, runner| stage.scout(indices, runner));
        Ok(batches?.concat())
    }

    fn harvest(&self, stage: Stage, level: Option<f64>) -> Result<Harvest, Halt> {
        let mut whole = Harvest::default();
        for batch in self.in_batches(stage, |indices, runner| stage.run(indices, level, runner))? {
            whole.arrived += batch.arrived;
            whole.survivors.extend(batch.survivors);
        }
        Ok(whole)
    }

    fn in_batches<T: Send>(
        &self,
        stage: Stage,
        job: impl Fn(Range<u64>, &mut TrialRunner) -> Result<T, Halt> + Sync,
    ) -> Result<Vec<T>, Halt> {
        let edge = |batch: u64| stage.trials * batch / BATCHES;
        let (done, halt) = in_order(0..BATCHES, self.splitting, self.cancel, |batch, runner| {
            job(edge(batch)..edge(batch + 1), runner)
        });
        halt.map_or(Ok(done), Err)
    }
}

/// `peaks` fall from first to last. A level lies midway between two of them, so that rounding cannot matter.
fn best_choice(peaks: &[f64], arrivals: usize, scouts: u64, witnesses: usize, start: f64) -> Option<Choice> {
    let share = |passing: usize| passing as f64 / scouts as f64;
    let last = (arrivals >= witnesses).then(|| Choice { level: None, share: share(arrivals) });
    if share(arrivals) >= COMMON {
        return last;
    }
    let levels = peaks.windows(2).zip(arrivals + 1..).filter_map(|(pair, passing)| {
        let is_gap = pair[0] - pair[1] > TIE_BY_DISTANCE * (pair[0] - start).abs() + TIE_BY_SIZE * pair[0].abs();
        let choice = Choice { level: Some(pair[0].midpoint(pair[1])), share: share(passing) };
        (is_gap && passing >= witnesses && choice.share <= EASY).then_some(choice)
    });
    let miss = |choice: &Choice| (choice.share / AIM).ln().abs();
    last.into_iter().chain(levels).min_by(|a, b| miss(a).total_cmp(&miss(b)))
}
