//! The flat model that every front end lowers to, and its expression graph. Knows nothing of any surface syntax.
//!
//! A model is a network, never a product: variables, influences, events, and small automata that synchronise on
//! events. Its size is that of the source, however many modes it has.

mod clamping;
pub mod conflict;
mod derivative;
mod graph;
mod interval;
mod mass_action;
mod measure;
mod net;
mod network;
mod operator;
mod population;
mod store;
mod table;

pub use conflict::{ConflictPolicy, Contender};
pub use graph::{ExprId, Graph, Node, Number};
pub use hypec_span::Span;
pub use index_vec::IndexVec;
pub use interval::Interval;
pub use measure::{Functional, FunctionalKind, Measure, Window};
pub use net::{Arc, ArcKind, Capacity, CapacitySource, Instance, Net, NetTransition, Place, PlaceId};
pub use network::{Automaton, Offer, State, Transition};
pub use operator::{Binary, Comparison, Unary};
pub use population::{Action, Component, Populations, Trap, TrapKind};
pub use store::{TokenSlot, TokenStore};
pub use table::{Interpolation, NamedTable, Table};

/// Declares index types, so that reading the wrong table does not compile.
#[macro_export]
macro_rules! ids {
    ($($(#[$doc:meta])* $visibility:vis $name:ident;)*) => {
        $($crate::define_index_type! { $(#[$doc])* $visibility struct $name = u32; })*
    };
}
#[doc(hidden)]
pub use index_vec::define_index_type;

ids! {
    pub ParamId;
    pub VarId;
    pub InfluenceId;
    pub WienerId;
    /// An activity of one influence.
    pub ActivityId;
    pub EventId;
    pub AutomatonId;
    /// A state of one automaton.
    pub StateId;
    pub DrawId;
    pub FunctionalId;
}

/// A system just after `init`, which is not among its events.
#[derive(Clone, Debug, Default)]
pub struct Model {
    /// The name of the system.
    pub name: String,
    pub span: Span,
    pub graph: Graph,
    pub params: IndexVec<ParamId, Param>,
    /// Expressions hold the tables themselves. These give them their names.
    pub tables: Vec<NamedTable>,
    pub variables: IndexVec<VarId, Variable>,
    pub influences: IndexVec<InfluenceId, Influence>,
    pub wieners: IndexVec<WienerId, Wiener>,
    pub events: IndexVec<EventId, Event>,
    pub automata: IndexVec<AutomatonId, Automaton>,
    pub draws: IndexVec<DrawId, Draw>,
    pub functionals: IndexVec<FunctionalId, Functional>,
    pub measures: Vec<Measure>,
    /// A trajectory ends as soon as any of these holds.
    pub stops: Vec<Stop>,
    pub horizon: Option<f64>,
    pub conflicts: ConflictPolicy,
    pub stores: Vec<TokenStore>,
    pub populations: Populations,
    pub net: Option<Net>,
}

/// A named constant. Expressions keep the name, so that equations print as they were written.
#[derive(Clone, Debug)]
pub struct Param {
    pub name: String,
    pub span: Span,
    pub value: f64,
}

#[derive(Clone, Debug)]
pub struct Variable {
    pub name: String,
    pub span: Span,
    /// From the declaration or from `init`'s reset. Reads parameters and draws alone.
    pub initial: ExprId,
    pub bounds: Option<Bounds>,
}

/// A flow stops at a bound, noise is reflected there, and each event leaves the variable between them.
///
/// Both read parameters and variables that have no influence, and may be infinite.
#[derive(Clone, Copy, Debug)]
pub struct Bounds {
    pub low: ExprId,
    pub high: ExprId,
    pub span: Span,
}

/// A standard Brownian motion, independent of the others.
#[derive(Clone, Debug)]
pub struct Wiener {
    pub name: String,
    pub span: Span,
}

/// One addend of a variable's derivative. Exactly one of its activities is in force at a time.
#[derive(Clone, Debug)]
pub struct Influence {
    pub name: String,
    pub span: Span,
    pub target: VarId,
    /// If there is one, the activity in force multiplies its increment (Itô) in place of that of time.
    pub noise: Option<WienerId>,
    /// Distinct by the strength's value and the form. Empty if the system never mentions the influence.
    pub activities: IndexVec<ActivityId, Activity>,
    /// The activity that `init` sets, if there is any.
    pub initial: Option<ActivityId>,
}

/// A flow of `strength * form`.
#[derive(Clone, Debug)]
pub struct Activity {
    /// Reads parameters alone.
    pub strength: ExprId,
    /// The papers' influence type, with functions inlined.
    pub form: ExprId,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Event {
    pub name: String,
    pub span: Span,
    /// Which automata take part, and so in how many ways the event is on offer.
    pub offer: Offer,
    /// The constant `true` if none was written.
    pub guard: ExprId,
    pub timing: Timing,
    /// The guard, rate or delay as written, for messages.
    pub condition_span: Span,
    /// Simultaneous: every right side reads the values from before the event.
    pub reset: Vec<Assignment>,
    /// At most one for each influence.
    pub updates: Vec<Update>,
}

/// When an event fires, while it is on offer and its guard holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Timing {
    Urgent {
        weight: ExprId,
    },
    Stochastic {
        rate: ExprId,
    },
    Delayed {
        delay: ExprId,
    },
    /// Non-urgent: analyses accept it, and it cannot be simulated.
    Anytime,
}

impl Timing {
    /// The weight, rate or delay.
    pub fn quantity(self) -> Option<ExprId> {
        match self {
            Self::Urgent { weight: expr } | Self::Stochastic { rate: expr } | Self::Delayed { delay: expr } => {
                Some(expr)
            }
            Self::Anytime => None,
        }
    }

    pub fn map(self, map: impl FnOnce(ExprId) -> ExprId) -> Self {
        match self {
            Self::Urgent { weight } => Self::Urgent { weight: map(weight) },
            Self::Stochastic { rate } => Self::Stochastic { rate: map(rate) },
            Self::Delayed { delay } => Self::Delayed { delay: map(delay) },
            Self::Anytime => Self::Anytime,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Assignment {
    pub variable: VarId,
    pub value: ExprId,
    pub span: Span,
}

/// An event's prefix in a subcomponent. It is kept even if it restates the activity in force.
#[derive(Clone, Copy, Debug)]
pub struct Update {
    pub influence: InfluenceId,
    pub activity: ActivityId,
    pub span: Span,
}

/// One call of a distribution. All reads of it within one reset, delay or set of initial values see the same value.
#[derive(Clone, Debug)]
pub struct Draw {
    pub distribution: Distribution,
    /// May read earlier draws.
    pub arguments: Vec<ExprId>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Distribution {
    Uniform,
    Normal,
    Exponential,
    LogNormal,
    Gamma,
    Weibull,
    Beta,
    Bernoulli,
    Binomial,
    Poisson,
}

impl Distribution {
    pub const ALL: [Self; 10] = [
        Self::Uniform,
        Self::Normal,
        Self::Exponential,
        Self::LogNormal,
        Self::Gamma,
        Self::Weibull,
        Self::Beta,
        Self::Bernoulli,
        Self::Binomial,
        Self::Poisson,
    ];

    /// The distribution's name and the names of its parameters.
    pub fn signature(self) -> (&'static str, &'static [&'static str]) {
        match self {
            Self::Uniform => ("uniform", &["lo", "hi"]),
            Self::Normal => ("normal", &["mean", "sd"]),
            Self::Exponential => ("exponential", &["rate"]),
            Self::LogNormal => ("lognormal", &["mu", "sigma"]),
            Self::Gamma => ("gamma", &["shape", "scale"]),
            Self::Weibull => ("weibull", &["shape", "scale"]),
            Self::Beta => ("beta", &["a", "b"]),
            Self::Bernoulli => ("bernoulli", &["p"]),
            Self::Binomial => ("binomial", &["n", "p"]),
            Self::Poisson => ("poisson", &["mean"]),
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Stop {
    pub condition: ExprId,
    pub span: Span,
}

impl Model {
    /// The value of an expression that reads parameters alone.
    pub fn constant(&self, expr: ExprId) -> Option<f64> {
        let mut is_constant = true;
        let value = self.graph.evaluate(expr, |leaf| match leaf {
            Node::Param(param) => self.params[param].value,
            _ => {
                is_constant = false;
                f64::NAN
            }
        });
        is_constant.then_some(value)
    }
}
