//! Breadth-first listing of packed states. Knows nothing of what the bits of a state mean.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use hashbrown::hash_table::Entry;
use hypec_model::EventId;
use rustc_hash::FxBuildHasher;

use super::Count;

hypec_model::ids! {
    /// A listed state. States are numbered in order of their distance from the initial one.
    pub ModeId;
}

impl ModeId {
    pub const INITIAL: ModeId = ModeId::from_raw_unchecked(0);
}

/// How much may be listed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limit {
    states: usize,
}

impl Limit {
    pub const DEFAULT: Self = Self { states: 1_000_000 };
    /// Few states can fill the memory too, if each is very wide or has very many transitions.
    const TRANSITIONS_PER_STATE: usize = 40;
    const WORDS_PER_STATE: usize = 64;

    pub fn new(states: usize) -> Self {
        // Two spaces side by side must still have 32-bit ids.
        Self { states: states.min(i32::MAX as usize) }
    }

    pub fn states(self) -> usize {
        self.states
    }

    pub fn transitions(self) -> usize {
        self.states.max(Self::DEFAULT.states).saturating_mul(Self::TRANSITIONS_PER_STATE)
    }

    /// The number of states of `width` words that may be held.
    fn states_of_width(self, width: usize) -> usize {
        self.states.min(self.states.max(Self::DEFAULT.states).saturating_mul(Self::WORDS_PER_STATE) / width)
    }
}

/// Which part of a [`Limit`] was passed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum TooLarge {
    /// There is a bound if the network showed it, and nothing was listed.
    States {
        at_least: Option<Count>,
    },
    Transitions,
    /// The states are so wide that this many fill the memory that the limit allows.
    Memory {
        states: usize,
    },
}

/// A transition system whose states are keys of a fixed number of words.
pub trait Dynamics {
    /// Has at least one word.
    fn initial(&self) -> Vec<u64>;

    fn successors(&self, source: &[u64], successors: &mut Successors) -> Result<(), TooLarge>;
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Edge {
    pub event: EventId,
    pub target: ModeId,
    /// The number of transitions that the edge stands for.
    pub ways: f64,
}

/// The edges out of each state, in order of event and target, with one edge for each such pair.
#[derive(Clone, Debug, Default)]
pub struct Edges {
    ends: Vec<usize>,
    edges: Vec<Edge>,
}

impl Edges {
    pub fn state_count(&self) -> usize {
        self.ends.len()
    }

    pub fn edge_count(&self) -> usize {
        self.edges.len()
    }

    /// Counts each way as a transition.
    pub fn transition_count(&self) -> f64 {
        self.edges.iter().fold(0.0, |count, edge| count + edge.ways)
    }

    pub fn modes(&self) -> impl ExactSizeIterator<Item = ModeId> + Clone + use<> {
        (0..self.state_count()).map(ModeId::new)
    }

    pub fn from(&self, source: ModeId) -> &[Edge] {
        let start = source.index().checked_sub(1).map_or(0, |previous| self.ends[previous]);
        &self.edges[start..self.ends[source.index()]]
    }

    pub fn iter(&self) -> impl Iterator<Item = (ModeId, Edge)> + Clone {
        self.modes().flat_map(|source| self.from(source).iter().map(move |&edge| (source, edge)))
    }

    /// Adds the next state with the edges in `row`, which is left empty.
    pub(crate) fn push_state(&mut self, row: &mut Vec<Edge>) {
        merge(row);
        self.edges.append(row);
        self.ends.push(self.edges.len());
    }
}

/// Sorts edges, and joins those with the same event and target.
pub(crate) fn merge(row: &mut Vec<Edge>) {
    row.sort_unstable_by_key(|edge| (edge.event, edge.target));
    row.dedup_by(|edge, kept| {
        let is_same = (edge.event, edge.target) == (kept.event, kept.target);
        if is_same {
            kept.ways += edge.ways;
        }
        is_same
    });
}

/// Takes the transitions out of one state, and numbers the states that are new.
pub struct Successors {
    width: usize,
    limit: Limit,
    capacity: usize,
    keys: Vec<u64>,
    ids: HashTable<ModeId>,
    row: Vec<Edge>,
}

impl Successors {
    pub fn add(&mut self, event: EventId, target: &[u64], ways: f64) -> Result<(), TooLarge> {
        let target = self.id(target)?;
        self.row.push(Edge { event, target, ways });
        Ok(())
    }

    /// Fails if so many distinct states could never be held.
    pub fn make_room(&self, states: usize) -> Result<(), TooLarge> {
        if states <= self.capacity {
            Ok(())
        } else if self.capacity == self.limit.states() {
            Err(TooLarge::States { at_least: None })
        } else {
            Err(TooLarge::Memory { states: self.capacity })
        }
    }

    fn id(&mut self, key: &[u64]) -> Result<ModeId, TooLarge> {
        let next = self.ids.len();
        let room = self.make_room(next + 1);
        let key_of = |id: &ModeId| &self.keys[id.index() * self.width..][..self.width];
        let hash = |key: &[u64]| FxBuildHasher.hash_one(key);
        match self.ids.entry(hash(key), |id| key_of(id) == key, |id| hash(key_of(id))) {
            Entry::Occupied(known) => Ok(*known.get()),
            Entry::Vacant(place) => {
                room?;
                place.insert(ModeId::new(next));
                self.keys.extend_from_slice(key);
                Ok(ModeId::new(next))
            }
        }
    }
}

/// The reachable states of some [`Dynamics`], and the edges between them.
pub struct StateSpace {
    width: usize,
    keys: Vec<u64>,
    edges: Edges,
}

/// Where a listing stopped short.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Frontier {
    /// Every path of up to this many steps from the initial state was listed.
    pub depth: usize,
    pub cause: TooLarge,
}

impl StateSpace {
    pub fn list(dynamics: &impl Dynamics, limit: Limit) -> Result<Self, TooLarge> {
        match Self::list_nearest(dynamics, limit) {
            (space, None) => Ok(space),
            (_, Some(frontier)) => Err(frontier.cause),
        }
    }

    /// Lists as much as the limit allows. States at the frontier are left with no edges.
    pub(crate) fn list_nearest(dynamics: &impl Dynamics, limit: Limit) -> (Self, Option<Frontier>) {
        let mut source = dynamics.initial();
        let width = source.len();
        let capacity = limit.states_of_width(width);
        let mut found = Successors { width, limit, capacity, keys: Vec::new(), ids: HashTable::new(), row: Vec::new() };
        let mut edges = Edges::default();
        let (mut depth, mut level_end) = (0, 1);
        let mut explore = || {
            found.id(&source)?;
            while edges.state_count() < found.ids.len() {
                crate::interruption::check();
                if edges.state_count() == level_end {
                    (depth, level_end) = (depth + 1, found.ids.len());
                }
                source.copy_from_slice(&found.keys[edges.state_count() * width..][..width]);
                dynamics.successors(&source, &mut found)?;
                edges.push_state(&mut found.row);
                if edges.edge_count() > limit.transitions() {
                    return Err(TooLarge::Transitions);
                }
            }
            Ok(())
        };
        let frontier = explore().err().map(|cause| Frontier { depth, cause });
        edges.ends.resize(found.ids.len(), edges.edge_count());
        (Self { width, keys: found.keys, edges }, frontier)
    }

    pub fn key(&self, mode: ModeId) -> &[u64] {
        &self.keys[mode.index() * self.width..][..self.width]
    }

    pub fn edges(&self) -> &Edges {
        &self.edges
    }
}
