//! Runs single trials: from a saved state up to the next level, the condition or the horizon.

use std::sync::atomic::{AtomicBool, Ordering};

use hypec_model::{
    Binary, Comparison, ExprId, Functional, FunctionalId, FunctionalKind, IndexVec, Model, Node, Unary, VarId, Variable,
};

use super::{Question, importance};
use crate::initial;
use crate::island::{Island, Links, Saved};
use crate::partition::part::{Placement, ProbeId};
use crate::random::stream;
use crate::trajectory::{Fault, Halt};
use crate::worker::placed;
use crate::{CodeCache, Refusal, Settings, Simulator};

/// Sets the stream of a trial's initial values apart from that of its events.
const INITIAL: u64 = 1 << 63;

/// A model that is compiled with probes for the condition and the importance.
pub struct Slope {
    pub simulator: Simulator,
    /// The one part that the probes read. No other can affect them, so no other is run.
    copy: usize,
    /// A variable that holds the next level.
    level: VarId,
    at_goal: ProbeId,
    at_level: ProbeId,
    /// There is none if the importance does not read the state.
    peak: Option<ProbeId>,
}

impl Slope {
    pub fn new(model: &Model, question: Question, settings: Settings, cache: &CodeCache) -> Result<Self, Refusal> {
        let mut model = Model { measures: Vec::new(), functionals: IndexVec::new(), ..model.clone() };
        let importance = question.importance.unwrap_or_else(|| importance::derive(&mut model, question.condition));
        let (span, initial) = (model.span, model.graph.number(0.0));
        let level = model.variables.push(Variable { name: String::new(), span, initial, bounds: None });
        let held = model.graph.insert(Node::Var(level));
        // This always holds. By reading the level, it puts the condition in one part with the importance.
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
            let probe = |functional: FunctionalId| placement.probes.position(|probe| probe.1 == functional);
            let level = placement.variables.position(|&variable| variable == level)?;
            Some((copy, level, probe(at_goal)?, probe(at_level)?, probe(peak)))
        });
        let (copy, level, at_goal, at_level, peak) = place.expect("both arrivals read the level");
        Ok(Self { simulator, copy, level, at_goal, at_level, peak })
    }

    pub fn reads_state(&self) -> bool {
        self.peak.is_some()
    }

    pub fn horizon(&self) -> f64 {
        self.simulator.settings.until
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
    pub from: Option<&'t Saved>,
    pub seed: u64,
    /// With the seed, these two name its random numbers.
    pub replication: u64,
    pub number: u64,
}

#[expect(clippy::large_enum_variant, reason = "a state is moved at once into its population, so a box would only cost")]
pub enum End {
    Goal,
    Level(Saved),
    Horizon,
}

/// One thread's means of running trials.
pub struct Climber<'s> {
    slope: &'s Slope,
    cancel: &'s AtomicBool,
    island: Island<'s>,
    variables: IndexVec<VarId, f64>,
    workspace: initial::Workspace,
}

impl<'s> Climber<'s> {
    pub fn new(slope: &'s Slope, cancel: &'s AtomicBool) -> Self {
        let island = Island::new(&slope.simulator.circuits[slope.simulator.copies[slope.copy].0]);
        Self { slope, cancel, island, variables: IndexVec::new(), workspace: initial::Workspace::default() }
    }

    pub fn horizon(&self) -> f64 {
        self.slope.horizon()
    }

    /// With no level, only the condition or the horizon ends the trial.
    pub fn climb(&mut self, trial: Trial, level: Option<f64>) -> Result<End, Halt> {
        Ok(match self.run(trial, level, false)? {
            Some(probe) if probe == self.slope.at_goal => End::Goal,
            Some(_) => End::Level(self.island.save()),
            None => End::Horizon,
        })
    }

    /// The highest importance before the horizon, or `None` if the condition comes to hold.
    pub fn scout(&mut self, trial: Trial) -> Result<Option<f64>, Halt> {
        if self.run(trial, None, true)?.is_some() {
            return Ok(None);
        }
        self.island.finish().map_err(|halt| placed(*halt, self.slope.placement()))?;
        Ok(Some(self.slope.peak.map_or(f64::NAN, |peak| self.island.results()[peak])))
    }

    fn run(&mut self, trial: Trial, level: Option<f64>, wants_peak: bool) -> Result<Option<ProbeId>, Halt> {
        if self.cancel.load(Ordering::Relaxed) {
            return Err(Halt::Interrupted);
        }
        let (slope, island) = (self.slope, &mut self.island);
        let random = |purpose: u64| stream(trial.seed, trial.replication, trial.number | purpose);
        match trial.from {
            Some(saved) => island.restore(saved, random(0)),
            None => {
                let drawn = slope.simulator.initial.draw(random(INITIAL), &mut self.variables, &mut self.workspace);
                drawn.map_err(|cause| Halt::Fault(Fault { time: 0.0, cause }))?;
                island.start(random(0), slope.placement().variables.iter().map(|&id| self.variables[id]));
            }
        }
        level.into_iter().for_each(|level| island.assign(slope.level, level));
        island.renew_probe(slope.at_level, level.is_some());
        slope.peak.into_iter().for_each(|peak| island.renew_probe(peak, wants_peak));

        let links = &mut Links { interrupt: self.cancel, tap: None };
        let resumed = if trial.from.is_some() { island.resume(links) } else { Ok(()) };
        let arrival = resumed.and_then(|()| island.run_to_arrival(&[slope.at_goal, slope.at_level], links));
        arrival.map_err(|halt| placed(*halt, slope.placement()))
    }
}
