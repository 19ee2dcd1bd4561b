//! Shows two networks bisimilar from their shape alone, a part at a time.
//!
//! The uncontrolled system matters only through what each event sets (Theorem 2), which the labels carry. Bisimilarity
//! is a congruence (Theorem 1), so controllers that are bisimilar one to one, and synchronise alike, are bisimilar
//! together. Parts with no event in common cannot make up for each other, so a difference in one decides the whole.

use hypec_model::{Automaton, AutomatonId, EventId, IndexVec, Offer};
use petgraph::unionfind::UnionFind;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Alphabet, NameId};
use crate::refine::{BlockId, Equivalence, Partition};
use crate::states::{Edge, Edges, ModeId, Part};

/// The same events on both sides, with every automaton that takes part in them.
#[derive(Default)]
pub struct Counterparts {
    pub names: Vec<NameId>,
    pub parts: [Part; 2],
}

pub fn independent_parts(alphabet: &Alphabet) -> Vec<Counterparts> {
    let mut together = UnionFind::new(alphabet.events.len());
    let anchors = [0, 1].map(|side| {
        let model = alphabet.models[side];
        let mut anchors: IndexVec<AutomatonId, Option<usize>> = model.automata.iter().map(|_| None).collect();
        for (event, name) in model.events.iter().zip(&alphabet.names[side]) {
            for automaton in event.offer.automata() {
                together.union(name.index(), *anchors[automaton].get_or_insert(name.index()));
            }
        }
        anchors
    });
    let mut all: Vec<Counterparts> = alphabet.events.iter().map(|_| Counterparts::default()).collect();
    for (name, events) in alphabet.events.iter_enumerated() {
        let own = &mut all[together.find_mut(name.index())];
        own.names.push(name);
        own.parts.iter_mut().zip(events).for_each(|(part, event)| part.events.extend(event));
    }
    for (side, anchors) in anchors.iter().enumerate() {
        for (automaton, anchor) in anchors.iter_enumerated().filter_map(|(id, anchor)| Some((id, (*anchor)?))) {
            all[together.find_mut(anchor)].parts[side].automata.push(automaton);
        }
    }
    all.retain(|counterparts| !counterparts.names.is_empty());
    all
}

/// An automaton's class under an equivalence, and the events that it takes part in.
type Kind = (BlockId, Vec<NameId>);

/// The kind of each automaton of both sides.
pub struct Kinds([IndexVec<AutomatonId, Kind>; 2]);

impl Kinds {
    pub fn new(alphabet: &Alphabet, equivalence: Equivalence) -> Self {
        let (mut edges, mut row) = (Edges::default(), Vec::new());
        let automata = [0, 1].map(|side| {
            let (model, names) = (alphabet.models[side], &alphabet.names[side]);
            let mut takes_part: IndexVec<AutomatonId, Vec<NameId>> =
                model.automata.iter().map(|_| Vec::new()).collect();
            for (event, &name) in model.events.iter().zip(names) {
                event.offer.automata().into_iter().for_each(|automaton| takes_part[automaton].push(name));
            }
            let lay_out = |(automaton, mut takes_part): (&Automaton, Vec<NameId>)| {
                takes_part.sort_unstable();
                let initial = ModeId::new(edges.state_count());
                for state in &automaton.states {
                    row.extend(state.transitions.iter().map(|it| Edge {
                        event: EventId::new(names[it.event].index()),
                        target: initial + it.target.index(),
                        ways: 1.0,
                    }));
                    edges.push_state(&mut row);
                }
                (initial, takes_part)
            };
            model.automata.iter().zip(takes_part).map(lay_out).collect::<Vec<_>>()
        });
        let partition = Partition::refine(&edges, equivalence, |_| 0);
        Self(automata.map(|side| side.into_iter().map(|(initial, names)| (partition.block(initial), names)).collect()))
    }

    /// Whether the automata pair off by kind so that every event synchronises them alike.
    pub fn pair_off(&self, alphabet: &Alphabet, counterparts: &Counterparts) -> bool {
        let ordered = [0, 1].map(|side| {
            let mut automata = counterparts.parts[side].automata.clone();
            automata.sort_by_key(|&id| &self.0[side][id]);
            automata
        });
        let kinds = |side: usize| ordered[side].iter().map(move |&id| &self.0[side][id]);
        let places = ordered.each_ref().map(|automata| automata.iter().copied().zip(0..).collect::<FxHashMap<_, _>>());
        let shape = |name: NameId, side: usize| match alphabet.events[name][side] {
            Some(event) => Shape::of(&alphabet.models[side].events[event].offer, &places[side]),
            None => Shape::Any(Vec::new()),
        };
        kinds(0).eq(kinds(1)) && counterparts.names.iter().all(|&name| shape(name, 0) == shape(name, 1))
    }

    /// The events around what sets the sides apart: those of each automaton that has no partner of its kind, or that
    /// takes part in an event which differs.
    pub fn suspect_events(&self, alphabet: &Alphabet, counterparts: &Counterparts) -> FxHashSet<NameId> {
        let mut surplus: FxHashMap<&Kind, isize> = FxHashMap::default();
        for (side, sign) in [(0, 1), (1, -1)] {
            counterparts.parts[side]
                .automata
                .iter()
                .for_each(|&id| *surplus.entry(&self.0[side][id]).or_default() += sign);
        }
        let differs = |name: &NameId| alphabet.differences[*name].is_some();
        let suspects = surplus.into_iter().filter(|((_, names), surplus)| *surplus != 0 || names.iter().any(differs));
        suspects
            .flat_map(|((_, names), _)| names)
            .chain(counterparts.names.iter().filter(|it| differs(it)))
            .copied()
            .collect()
    }
}

/// An offer with its grouping and order taken out.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Shape {
    Automaton(usize),
    All(Vec<Shape>),
    Any(Vec<Shape>),
}

impl Shape {
    fn of(offer: &Offer, places: &FxHashMap<AutomatonId, usize>) -> Self {
        let (is_all, parts) = match offer {
            Offer::Automaton(automaton) => return Self::Automaton(places[automaton]),
            Offer::All(parts) => (true, parts),
            Offer::Any(parts) => (false, parts),
        };
        let mut shapes = Vec::new();
        for part in parts {
            match (is_all, Self::of(part, places)) {
                (true, Self::All(inner)) | (false, Self::Any(inner)) => shapes.extend(inner),
                (_, shape) => shapes.push(shape),
            }
        }
        shapes.sort_unstable();
        match shapes.len() {
            1 => shapes.remove(0),
            _ if is_all => Self::All(shapes),
            _ => Self::Any(shapes),
        }
    }
}
