//! The test oracle: a slow, plain simulator that follows the language's run rules and shares no code with the engine.
//!
//! It walks expression trees, has one explicit integrator, and finds events by halving steps. So it is only for tame
//! models: it misses a guard that holds for less than a step or only touches its threshold, and it has neither
//! sliding nor noise.

mod bounds;
mod evaluate;
mod events;
mod flow;
mod functionals;

use hypec_model::{ActivityId, Automaton, AutomatonId, EventId, ExprId, IndexVec, InfluenceId, Model, StateId, VarId};
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

/// Events this near to the horizon, relatively, are due at it.
const SAME_TIME: f64 = 1e-12;
/// No tame model needs more.
const MOST_STEPS: u32 = 1_000_000;

/// How closely to follow the flows.
#[derive(Clone, Copy, Debug)]
pub struct Care {
    /// The error allowed in a step, relative to 1 plus the value.
    pub tolerance: f64,
    /// Crossings are located to within this time.
    pub resolution: f64,
    pub longest_step: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Outcome {
    pub measures: Vec<f64>,
    pub finals: IndexVec<VarId, f64>,
    pub firings: IndexVec<EventId, f64>,
    pub stopped_at: Option<f64>,
}

/// One trajectory up to the time `until`. Panics if the model cannot go on.
pub fn simulate(model: &Model, until: f64, care: Care, seed: u64) -> Outcome {
    let mut run = Run::new(model, until, care, seed);
    run.initialise();
    run.settle();
    let mut steps = 0;
    while run.time < until {
        steps += 1;
        assert!(steps < MOST_STEPS, "the steps collapse at time {}", run.time);
        run.flow();
        run.fire_stochastic_event();
        run.settle();
    }
    Outcome { measures: run.measures(), finals: run.values, firings: run.firings, stopped_at: run.stopped_at }
}

/// All the state of one trajectory.
struct Run<'a> {
    model: &'a Model,
    until: f64,
    care: Care,
    rng: Xoshiro256PlusPlus,
    time: f64,
    values: IndexVec<VarId, f64>,
    /// What rounding has left out of each value, so that tiny steps still add up.
    carries: Vec<f64>,
    activities: IndexVec<InfluenceId, Option<ActivityId>>,
    states: IndexVec<AutomatonId, StateId>,
    /// When each delayed event on offer is due.
    timers: IndexVec<EventId, Option<f64>>,
    /// How much more the total hazard must add up to before a stochastic event fires.
    hazard_left: f64,
    /// The nodes at which a flow, guard, rate or functional may jump or bend.
    switches: Vec<ExprId>,
    /// For each comparison, the difference of its sides that counts as equality. A step ends a hair past a crossing,
    /// and moving the threshold by that hair makes the sides equal there.
    ties: IndexVec<ExprId, f64>,
    step: f64,
    /// Each functional's result so far, or `None` before it has one.
    results: Vec<Option<f64>>,
    firings: IndexVec<EventId, f64>,
    stopped_at: Option<f64>,
}

impl<'a> Run<'a> {
    fn new(model: &'a Model, until: f64, care: Care, seed: u64) -> Self {
        Self {
            model,
            until,
            care,
            rng: Xoshiro256PlusPlus::seed_from_u64(seed),
            time: 0.0,
            values: model.variables.iter().map(|_| f64::NAN).collect(),
            carries: vec![0.0; model.variables.len()],
            activities: model.influences.iter().map(|influence| influence.initial).collect(),
            states: model.automata.iter().map(|_| Automaton::INITIAL).collect(),
            timers: model.events.iter().map(|_| None).collect(),
            hazard_left: f64::INFINITY,
            switches: evaluate::switches(model),
            ties: (0..model.graph.node_count()).map(|_| 0.0).collect(),
            step: care.longest_step,
            results: vec![None; model.functionals.len()],
            firings: model.events.iter().map(|_| 0.0).collect(),
            stopped_at: None,
        }
    }
}
