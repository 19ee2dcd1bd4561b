//! Runs single trials: from a checkpoint up to the next level, the condition or the horizon.

use std::sync::atomic::{AtomicBool, Ordering};

use hypec_ir::{MonitorId, Placement};
use hypec_model::{
    Binary, Comparison, ExprId, Functional, FunctionalId, FunctionalKind, IndexVec, Model, Node, Unary, VarId, Variable,
};

use super::{Question, importance};
use crate::checkpoint::Checkpoint;
use crate::compiled::CompiledPlan;
use crate::general::{Engine, Hooks};
use crate::initial;
use crate::random::stream;
use crate::trajectory::{Fault, Halt};
use crate::worker::placed;
use crate::{CodeCache, Refusal, Settings, Simulator};

/// Sets the stream of a trial's initial values apart from that of its events.
const INITIAL: u64 = 1 << 63;

/// A model that is compiled with monitors for the condition and the importance.
pub struct SplittingModel {
    pub simulator: Simulator,
    /// The one subsystem that the monitors read. No other can affect them, so no other is run.
    copy: usize,
    /// A variable that holds the next level.
    level: VarId,
    at_goal: MonitorId,
    at_level: MonitorId,
    /// There is none if the importance does not read the state.
    peak: Option<MonitorId>,
}

impl SplittingModel {
    pub fn new(model: &Model, question: Question, settings: Settings, cache: &CodeCache) -> Result<Self, Refusal> {
        let mut model = Model { measures: Vec::new(), functionals: IndexVec::new(), ..model.clone() };
        let importance = question.importance.unwrap_or_else(|| importance::derive(&mut model, question.condition));
        let (span, initial) = (model.span, model.graph.number(0.0));
        let level = model.variables.push(Variable { name: String::new(), span, initial, bounds: None });
        let held = model.graph.insert(Node::Var(level));
        // This always holds. By reading the level, it puts the condition in one subsystem with the importance.
        let hold = model.graph.compare(Comparison::Equal, held, held);
        let kinds = [
            FunctionalKind::Until { hold, goal: question.condition },
            FunctionalKind::Ever(reaches(&mut model, importance, held)),
            FunctionalKind::Highest(importance),
        ];
        let [at_goal, at_level, peak] =
            kinds.map(|kind| model.functionals.push(Functional { kind, window: None, span }));

        let simulator = Simulator::with_cache(&model, settings, cache)?;
        let place = simulator.copies.iter().enumerate().find_map(|(copy, (_, placement))| {
            let monitor = |functional: FunctionalId| placement.monitors.position(|monitor| monitor.1 == functional);
            let level = placement.variables.position(|&variable| variable == level)?;
            Some((copy, level, monitor(at_goal)?, monitor(at_level)?, monitor(peak)))
        });
        let (copy, level, at_goal, at_level, peak) = place.expect("both first passages read the level");
        Ok(Self { simulator, copy, level, at_goal, at_level, peak })
    }

    pub fn reads_state(&self) -> bool {
        self.peak.is_some()
    }

    pub fn horizon(&self) -> f64 {
        self.simulator.settings.until
    }

    fn code(&self) -> &CompiledPlan {
        &self.simulator.plans[self.simulator.copies[self.copy].0]
    }

    fn placement(&self) -> &Placement {
        &self.simulator.copies[self.copy].1
    }
}

/// `importance >= level`, with a variable left alone on its side if it can be: the engine is fastest with those.
fn reaches(model: &mut Model, importance: ExprId, level: ExprId) -> ExprId {
    let graph = &mut model.graph;
    match graph[importance] {
        Node::Unary(Unary::Neg, depth) => {
            let negated = graph.unary(Unary::Neg, level);
            graph.compare(Comparison::LessOrEqual, depth, negated)
        }
        _ => graph.binary(Binary::Compare(Comparison::GreaterOrEqual), importance, level),
    }
}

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

pub enum End {
    Goal,
    Level(Checkpoint),
    Horizon,
}

/// One thread's means of running trials.
pub struct TrialRunner<'s> {
    splitting: &'s SplittingModel,
    cancel: &'s AtomicBool,
    engine: Engine<'s>,
    variables: IndexVec<VarId, f64>,
    workspace: initial::Workspace,
}

impl<'s> TrialRunner<'s> {
    pub fn new(splitting: &'s SplittingModel, cancel: &'s AtomicBool) -> Self {
        let engine = Engine::new(splitting.code());
        Self { splitting, cancel, engine, variables: IndexVec::new(), workspace: initial::Workspace::default() }
    }

    pub fn horizon(&self) -> f64 {
        self.splitting.horizon()
    }

    /// With no level, only the condition or the horizon ends the trial.
    pub fn run_to_level(&mut self, trial: Trial, level: Option<f64>) -> Result<End, Halt> {
        Ok(match self.run(trial, level, false)? {
            Some(monitor) if monitor == self.splitting.at_goal => End::Goal,
            Some(_) => {
                let mut checkpoint = Checkpoint::new(&self.splitting.code().plan);
                self.engine.hand_back(&mut checkpoint);
                End::Level(checkpoint)
            }
            None => End::Horizon,
        })
    }

    /// The highest importance before the horizon, or `None` if the condition comes to hold.
    pub fn scout(&mut self, trial: Trial) -> Result<Option<f64>, Halt> {
        if self.run(trial, None, true)?.is_some() {
            return Ok(None);
        }
        self.engine.finish().map_err(|halt| placed(*halt, self.splitting.placement()))?;
        Ok(Some(self.splitting.peak.map_or(f64::NAN, |peak| self.engine.results()[peak])))
    }

    fn run(&mut self, trial: Trial, level: Option<f64>, wants_peak: bool) -> Result<Option<MonitorId>, Halt> {
        if self.cancel.load(Ordering::Relaxed) {
            return Err(Halt::Interrupted);
        }
        let (splitting, engine) = (self.splitting, &mut self.engine);
        let random = |purpose: u64| stream(trial.seed, trial.replication, trial.number | purpose);
        match trial.from {
            Some(checkpoint) => engine.take_over(checkpoint, random(0), false),
            None => {
                let drawn = splitting.simulator.initial.draw(random(INITIAL), &mut self.variables, &mut self.workspace);
                drawn.map_err(|cause| Halt::Fault(Fault { time: 0.0, cause }))?;
                engine.start(random(0), splitting.placement().variables.iter().map(|&id| self.variables[id]));
            }
        }
        level.into_iter().for_each(|level| engine.assign(splitting.level, level));
        engine.renew_monitor(splitting.at_level, level.is_some());
        splitting.peak.into_iter().for_each(|peak| engine.renew_monitor(peak, wants_peak));

        let hooks = &mut Hooks { interrupt: self.cancel, on_event: None };
        let passage = engine.run_to_passage(&[splitting.at_goal, splitting.at_level], hooks);
        passage.map_err(|halt| placed(*halt, splitting.placement()))
    }
}
