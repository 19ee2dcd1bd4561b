//! Runs trials: each from a checkpoint up to the next level, the condition or the horizon.

use std::sync::atomic::{AtomicBool, Ordering};

use hypec_model::{IndexVec, VarId};

use super::splitting_model::SplittingModel;
use crate::checkpoint::Checkpoint;
use crate::general::{Engine, Fallible, Hooks};
use crate::initial;
use crate::lanes::{Jobs, LaneEngine, LaneTrajectory, Pause};
use crate::placement::placed;
use crate::random::{Stream, stream};
use crate::trajectory::{Fault, Halt};

/// Sets the stream of a trial's initial values apart from that of its events.
const INITIAL: u64 = 1 << 63;

/// What a trial is to do.
#[derive(Clone, Copy)]
pub struct Trial<'t> {
    /// The start of the model if there is none.
    pub from: Option<&'t Checkpoint>,
    pub seed: u64,
    /// With the seed, these two name its random numbers.
    pub replication: u64,
    pub number: u64,
}

/// What trials look for beside the condition.
#[derive(Clone, Copy, PartialEq)]
pub enum Aim {
    /// With no level, only the condition or the horizon ends them.
    Level(Option<f64>),
    /// The highest importance before the horizon.
    Peak,
}

pub enum End {
    Goal,
    Level(Box<Checkpoint>),
    /// With the peak, if that was the aim and the importance reads the state.
    Horizon(f64),
}

/// One thread's means of running trials.
pub struct TrialRunner<'s> {
    splitting: &'s SplittingModel,
    cancel: &'s AtomicBool,
    engine: TrialEngine<'s>,
}

enum TrialEngine<'s> {
    Lanes(LaneEngine<'s>),
    General(Box<Engine<'s>>),
}

impl<'s> TrialRunner<'s> {
    pub fn new(splitting: &'s SplittingModel, cancel: &'s AtomicBool) -> Self {
        let engine = match &splitting.subsystem().lanes {
            Ok(program) => TrialEngine::Lanes(LaneEngine::new(program)),
            Err(_) => TrialEngine::General(Box::new(Engine::new(&splitting.subsystem().code))),
        };
        Self { splitting, cancel, engine }
    }

    pub fn horizon(&self) -> f64 {
        self.splitting.horizon()
    }

    /// How each trial ends, or why the first that cannot go on halts.
    pub fn run(&mut self, trials: &[Trial], aim: Aim) -> Result<Vec<End>, Halt> {
        let (splitting, ends) = (self.splitting, trials.iter().map(|_| End::Goal).collect());
        let mut batch = TrialJobs {
            splitting,
            trials,
            aim,
            ends,
            fault: None,
            variables: IndexVec::new(),
            workspace: Default::default(),
        };
        match &mut self.engine {
            TrialEngine::Lanes(lanes) => lanes.run(&mut batch, &[], self.cancel)?,
            TrialEngine::General(engine) => {
                for job in 0..trials.len() {
                    if self.cancel.load(Ordering::Relaxed) {
                        return Err(Halt::Interrupted);
                    } else if batch.fault.is_none() {
                        let result =
                            batch.run_general(job, engine, &mut Hooks { interrupt: self.cancel, on_event: None });
                        result.map_err(|halt| placed(*halt, splitting.placement()))?;
                    }
                }
            }
        }
        batch.fault.map_or(Ok(batch.ends), |fault| Err(fault.1))
    }
}

struct TrialJobs<'a, 's> {
    splitting: &'s SplittingModel,
    trials: &'a [Trial<'a>],
    aim: Aim,
    ends: Vec<End>,
    /// That of the first trial which has one, in the model's ids.
    fault: Option<(usize, Halt)>,
    variables: IndexVec<VarId, f64>,
    workspace: initial::Workspace,
}

impl Trial<'_> {
    fn stream(&self, purpose: u64) -> Stream {
        stream(self.seed, self.replication, self.number | purpose)
    }
}

impl TrialJobs<'_, '_> {
    /// The subsystem's initial values for a trial that starts with the model. `None` after a fault.
    fn initial_values(&mut self, job: usize) -> Option<impl Iterator<Item = f64>> {
        let initial = &self.splitting.simulator.initial;
        if let Err(cause) = initial.draw(self.trials[job].stream(INITIAL), &mut self.variables, &mut self.workspace) {
            self.note_fault(job, Halt::Fault(Fault { time: 0.0, cause }));
            return None;
        }
        Some(self.splitting.placement().variables.iter().map(|&id| self.variables[id]))
    }

    fn note_fault(&mut self, job: usize, halt: Halt) {
        if self.fault.as_ref().is_none_or(|earlier| job < earlier.0) {
            self.fault = Some((job, halt));
        }
    }

    fn level(&self) -> Option<f64> {
        if let Aim::Level(level) = self.aim { level } else { None }
    }

    fn at_level(&self, save: impl FnOnce(&mut Checkpoint)) -> End {
        let mut checkpoint = Box::new(Checkpoint::new(&self.splitting.subsystem().code.plan));
        save(&mut checkpoint);
        End::Level(checkpoint)
    }

    fn run_general(&mut self, job: usize, engine: &mut Engine, hooks: &mut Hooks) -> Fallible {
        let (splitting, trial) = (self.splitting, self.trials[job]);
        match trial.from {
            Some(checkpoint) => engine.take_over(checkpoint, trial.stream(0), false),
            None => match self.initial_values(job) {
                Some(variables) => engine.start(trial.stream(0), variables),
                None => return Ok(()),
            },
        }
        self.level().into_iter().for_each(|level| engine.assign(splitting.level, level));
        engine.renew_monitor(splitting.at_level, self.level().is_some());
        splitting.peak.into_iter().for_each(|peak| engine.renew_monitor(peak, self.aim == Aim::Peak));
        self.ends[job] = match engine.run_to_passage(&[splitting.at_goal, splitting.at_level], hooks)? {
            Some(monitor) if monitor == splitting.at_goal => End::Goal,
            Some(_) => self.at_level(|checkpoint| engine.hand_back(checkpoint)),
            None if self.aim == Aim::Peak => {
                engine.finish()?;
                End::Horizon(splitting.peak.map_or(f64::NAN, |peak| engine.results()[peak]))
            }
            None => End::Horizon(f64::NAN),
        };
        Ok(())
    }
}

impl<'s> Jobs<'s> for TrialJobs<'_, 's> {
    fn count(&self) -> usize {
        self.trials.len()
    }

    fn begin(&mut self, job: usize, trajectory: &mut LaneTrajectory<'s>) -> bool {
        let (splitting, trial) = (self.splitting, self.trials[job]);
        match trial.from {
            Some(checkpoint) => trajectory.resume(checkpoint, trial.stream(0)),
            None => match self.initial_values(job) {
                Some(variables) => trajectory.start(trial.stream(0), variables),
                None => return false,
            },
        }
        self.level().into_iter().for_each(|level| trajectory.assign(splitting.level, level, &splitting.level_surfaces));
        trajectory.renew_monitor(splitting.at_level, self.level().is_some());
        splitting.peak.into_iter().for_each(|peak| trajectory.renew_monitor(peak, self.aim == Aim::Peak));
        trajectory.aim_at(splitting.horizon());
        self.is_wanted(job, 0.0)
    }

    fn end(&mut self, job: usize, trajectory: &mut LaneTrajectory<'s>, ending: Result<Pause, Fault>) {
        let splitting = self.splitting;
        self.ends[job] = match ending {
            Err(fault) => return self.note_fault(job, placed(Halt::Fault(fault), splitting.placement())),
            Ok(_) if trajectory.result(splitting.at_goal).is_finite() => End::Goal,
            Ok(Pause::Passage) => self.at_level(|checkpoint| trajectory.save(checkpoint)),
            Ok(Pause::AtEnd) => {
                trajectory.finish(&mut Vec::new());
                End::Horizon(splitting.peak.map_or(f64::NAN, |peak| trajectory.result(peak)))
            }
        };
    }

    fn is_wanted(&self, job: usize, _: f64) -> bool {
        self.fault.as_ref().is_none_or(|fault| job < fault.0)
    }
}
