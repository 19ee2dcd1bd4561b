//! Solves a model that is a finite Markov chain, for the long run or for a given time.
//!
//! `listing` finds the states by the `rules`, `chain` removes those that last no time, `solver` finds the
//! distribution over the rest, and `rewards` sums the variables, firings and functionals under it.

mod batch;
mod chain;
mod horizon;
mod listing;
mod obstacle;
mod reset;
mod rewards;
mod rules;
mod solver;
mod table;
mod tape;
mod tokens;

use hypec_model::{
    AutomatonId, DrawId, EventId, Functional, FunctionalId, FunctionalKind, IndexVec, Model, Node, StateId, VarId,
    Window,
};

use chain::Chain;
use listing::Listing;
pub use obstacle::Obstacle;
pub(crate) use reset::draws_read;
pub use solver::{Method, Unsolved};

/// How much may be listed, counting the states that last no time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limit {
    states: usize,
}

impl Limit {
    /// Takes about 1 GB before it is passed.
    pub const DEFAULT: Self = Self { states: 5_000_000 };
    /// Few states can fill the memory too, if each is very wide or has very many transitions.
    const TRANSITIONS_PER_STATE: usize = 12;
    const WORDS_PER_STATE: usize = 8;

    pub fn new(states: usize) -> Self {
        Self { states: states.min(i32::MAX as usize) }
    }

    pub fn states(self) -> usize {
        self.states
    }

    pub fn transitions(self) -> usize {
        self.states.max(Self::DEFAULT.states).saturating_mul(Self::TRANSITIONS_PER_STATE)
    }

    fn words(self) -> usize {
        self.states.max(Self::DEFAULT.states).saturating_mul(Self::WORDS_PER_STATE)
    }
}

#[derive(Clone, Debug)]
pub struct Solution {
    /// Those in which time passes.
    pub states: usize,
    /// The pairs of such states with a rate between them.
    pub transitions: usize,
    /// The number of closed classes, for the long run.
    pub classes: Option<usize>,
    pub deadlock: Option<Deadlock>,
    pub method: Method,
    /// The residual of the balance equations. For a given time, an estimate of the summed errors of the probabilities.
    pub residual: f64,
    /// Each measure's arithmetic, applied to the means of its functionals. NaN if one of them has none.
    pub measures: Vec<f64>,
    pub variables: IndexVec<VarId, f64>,
    /// Per unit of time.
    pub firings: IndexVec<EventId, f64>,
}

/// The states in which nothing can fire although no `stop` holds.
#[derive(Clone, Debug)]
pub struct Deadlock {
    pub states: usize,
    /// Of being in one of them in the long run, or at the given time.
    pub probability: f64,
    pub nearest: Witness,
}

/// A state, with a shortest path to it.
#[derive(Clone, Debug, PartialEq)]
pub struct Witness {
    pub path: Vec<EventId>,
    pub variables: IndexVec<VarId, f64>,
    pub controllers: IndexVec<AutomatonId, StateId>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Failure {
    Obstacles(Vec<Obstacle>),
    TooManyStates { listed: usize, widest: Option<Growth> },
    TooManyTransitions,
    Fault(Fault, Witness),
    Unsolved(Unsolved),
}

/// The variable that has taken the most values.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Growth {
    pub variable: VarId,
    pub values: usize,
    pub lowest: f64,
    pub highest: f64,
}

/// What goes wrong in a reachable state. There is no event where it is in the initial values.
#[derive(Clone, Debug, PartialEq)]
pub enum Fault {
    InstantLoop {
        events: Vec<EventId>,
    },
    /// A rate or a weight. `reads` holds the values of the variables that it reads.
    BadRate {
        event: EventId,
        value: f64,
        reads: Vec<(VarId, f64)>,
    },
    BadDraw {
        event: Option<EventId>,
        draw: DrawId,
        arguments: Vec<f64>,
    },
    BadValue {
        event: Option<EventId>,
        variable: VarId,
        value: f64,
    },
}

/// Whether a functional reads `time` other than at one given time, so that no distribution over states gives its mean.
pub fn follows_time(model: &Model, kind: FunctionalKind, until: Option<f64>) -> bool {
    let is_at_one_time = until.is_some() && matches!(kind, FunctionalKind::Final(_) | FunctionalKind::At { .. });
    !is_at_one_time && model.graph.inputs(rewards::subject(kind)).contains(&Node::Time)
}

/// Whether [`solve`] gives a functional of this kind a value, unless it [`follows_time`].
pub fn can_answer(kind: FunctionalKind, until: Option<f64>) -> bool {
    match kind {
        FunctionalKind::Average(_)
        | FunctionalKind::Integral(_)
        | FunctionalKind::Count(_)
        | FunctionalKind::Final(_) => true,
        FunctionalKind::At { .. } => until.is_some(),
        _ => false,
    }
}

/// The times that a functional reads in a run to `until`.
pub fn window(functional: &Functional, until: f64) -> Window {
    match (functional.kind, functional.window) {
        (FunctionalKind::At { time, .. }, _) => Window { start: time, end: time },
        (FunctionalKind::Final(_), _) => Window { start: until, end: until },
        (_, Some(window)) if window.end.is_finite() => window,
        (_, window) => Window { start: window.map_or(0.0, |window| window.start), end: until },
    }
}

/// Solves for the time `until`, or without one for the long run. There `average` and `final` are the long-run
/// average, `count` and `integral` are per unit of time, and windows make no difference.
pub fn solve(model: &Model, until: Option<f64>, limit: Limit) -> Result<Solution, Failure> {
    let obstacles = obstacle::obstacles(model);
    if !obstacles.is_empty() {
        return Err(Failure::Obstacles(obstacles));
    }
    let model = &*model.clamped();
    let (mut listing, rates) = Listing::of(model, limit)?;
    let (chain, rates) = Chain::new(&mut listing, rates, limit)?;
    let (states, transitions) = (rates.size(), rates.entry_count());
    let solved = match until {
        Some(until) => horizon::solve(&mut listing, &chain, &rates, until).map(|(sums, end)| (sums, end, None)),
        None => solver::long_run(rates, &chain.initial).map(|(distribution, classes)| {
            (
                rewards::sums(&mut listing, &chain.spread(&distribution.shares, false), f64::NAN),
                distribution,
                Some(classes),
            )
        }),
    };
    let (sums, distribution, classes) = solved.map_err(Failure::Unsolved)?;
    if distribution.shares.iter().any(|share| !share.is_finite()) {
        return Err(Failure::Unsolved(Unsolved::OutOfRange));
    }

    let share =
        |&state: &usize| chain.lasting().binary_search(&(state as u32)).map_or(0.0, |it| distribution.shares[it]);
    let deadlock = listing.deadlocks.first().map(|&nearest| Deadlock {
        states: listing.deadlocks.len(),
        probability: listing.deadlocks.iter().map(share).sum(),
        nearest: listing.witness(nearest),
    });
    let mean = |id: FunctionalId| {
        let kind = model.functionals[id].kind;
        if can_answer(kind, until) && !follows_time(model, kind, until) { sums.functionals[id] } else { f64::NAN }
    };
    let measures = model.measures.iter().map(|measure| {
        // A comparison would turn a missing mean into a plausible 0.
        let mut is_known = true;
        let value = model.graph.evaluate(measure.value, |input| match input {
            Node::Param(param) => model.params[param].value,
            Node::Functional(id) if !mean(id).is_nan() => mean(id),
            _ => {
                is_known = false;
                f64::NAN
            }
        });
        if is_known { value } else { f64::NAN }
    });
    Ok(Solution {
        states,
        transitions,
        classes,
        deadlock,
        method: distribution.method,
        residual: distribution.error,
        measures: measures.collect(),
        variables: sums.variables,
        firings: sums.firings,
    })
}
