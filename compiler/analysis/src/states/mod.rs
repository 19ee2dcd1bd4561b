//! Lists the states that a model can reach, from the initial one outward and under a limit. Prints nothing.
//!
//! [`StateSpace`] lists any [`Dynamics`] whose states pack into a few words. [`Network`] is the one for a model's
//! controllers and influences, and [`Census`] the one for populations.

mod census;
mod field;
mod network;
mod parts;
mod space;

pub use census::Census;
pub use network::Network;
pub use parts::Part;
pub use space::{Dynamics, Edge, Edges, Limit, ModeId, StateSpace, Successors, TooLarge};
pub(crate) use space::{Frontier, merge};

use hypec_model::{ActivityId, AutomatonId, InfluenceId, Model, StateId};

/// The configurations of a model after `init`: a state of each controller and an activity of each influence.
pub struct Configurations {
    network: Network,
    /// For a model of populations, whose network has one state. The keys are then this one's.
    census: Option<Census>,
    space: StateSpace,
}

impl Configurations {
    /// The derivative set of the model.
    pub fn list(model: &Model, limit: Limit) -> Result<Self, TooLarge> {
        Self::list_part(model, &Part::whole(model), limit)
    }

    /// Those that the events of `part` reach. The part must hold every automaton and influence.
    pub(crate) fn list_part(model: &Model, part: &Part, limit: Limit) -> Result<Self, TooLarge> {
        let at_least = parts::fewest_states(model, part, limit);
        if at_least.value() > limit.states() as f64 {
            return Err(TooLarge::States { at_least: Some(at_least) });
        }
        let network = Network::new(model, part);
        let census = (!model.populations.is_empty()).then(|| Census::new(model));
        let space = match &census {
            Some(census) => StateSpace::list(census, limit)?,
            None => StateSpace::list(&network, limit)?,
        };
        Ok(Self { network, census, space })
    }

    /// For a model of populations, what reads a mode's key, and that key.
    pub fn census(&self, mode: ModeId) -> Option<(&Census, &[u64])> {
        Some((self.census.as_ref()?, self.space.key(mode)))
    }

    pub fn edges(&self) -> &Edges {
        self.space.edges()
    }

    pub fn state(&self, mode: ModeId, automaton: AutomatonId) -> StateId {
        self.network.state(self.space.key(mode), automaton.index())
    }

    /// The activity in force, unless the system never mentions the influence.
    pub fn activity(&self, mode: ModeId, influence: InfluenceId) -> Option<ActivityId> {
        if self.census.is_some() {
            return Some(ActivityId::new(0));
        }
        self.network.activity(self.space.key(mode), influence.index())
    }
}

/// A product of sizes, which may be far past the range of a float.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Count {
    value: f64,
    log10: f64,
}

impl Count {
    pub fn product(sizes: impl IntoIterator<Item = usize>) -> Self {
        sizes.into_iter().fold(Self { value: 1.0, log10: 0.0 }, |count, size| Self {
            value: count.value * size as f64,
            log10: count.log10 + (size as f64).log10(),
        })
    }

    /// Infinite past the range of a float.
    pub fn value(self) -> f64 {
        self.value
    }

    pub fn log10(self) -> f64 {
        self.log10
    }

    /// The count, if a float holds it exactly.
    pub fn exact(self) -> Option<u64> {
        (self.value <= (1u64 << f64::MANTISSA_DIGITS) as f64).then_some(self.value as u64)
    }
}

impl std::fmt::Display for Count {
    /// A count that is not exact is rounded down, so that a lower bound stays one.
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.exact() {
            Some(count) => count.fmt(formatter),
            None => {
                let mantissa = (100.0 * 10f64.powf(self.log10.fract())).floor() / 100.0;
                write!(formatter, "{mantissa}e{}", self.log10.floor())
            }
        }
    }
}
