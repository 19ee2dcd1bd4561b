//! Lists the controller states of two parts side by side, refines them, and plays out the shortest way to tell the
//! sides apart.
//!
//! Influences are not listed: Definition 8 ranges over every state σ, so only the labels of the steps matter.

use hypec_model::{AutomatonId, EventId, StateId};

use super::{Alphabet, Difference, Evidence, Mismatch, Move, NameId, Subject};
use crate::refine::{Equivalence, Partition};
use crate::states::{Edge, Edges, Frontier, Limit, ModeId, Network, Part, StateSpace, merge};

pub enum Finding {
    Equivalent,
    Apart(Mismatch),
    /// Nothing tells the sides apart before the frontier.
    Unknown(Frontier),
}

struct Side<'a> {
    part: &'a Part,
    network: Network,
    space: StateSpace,
    /// Its initial state among the states of both sides.
    initial: ModeId,
}

impl Side<'_> {
    fn state(&self, mode: ModeId, automaton: AutomatonId) -> Option<StateId> {
        let place = self.part.automata.binary_search(&automaton).ok()?;
        Some(self.network.state(self.space.key(mode - self.initial.index()), place))
    }
}

pub struct Search<'a> {
    alphabet: &'a Alphabet<'a>,
    sides: [Side<'a>; 2],
    /// Of both sides, with labels in place of events.
    edges: Edges,
    frontier: Option<Frontier>,
}

impl<'a> Search<'a> {
    pub fn new(alphabet: &'a Alphabet, parts: &'a [Part; 2], limit: Limit) -> Self {
        let (mut edges, mut row, mut frontiers) = (Edges::default(), Vec::new(), Vec::new());
        let sides = [0, 1].map(|side| {
            let network = Network::new(alphabet.models[side], &parts[side]);
            let (space, frontier) = StateSpace::list_nearest(&network, limit);
            frontiers.extend(frontier);
            let initial = ModeId::new(edges.state_count());
            for mode in space.edges().modes() {
                row.extend(space.edges().from(mode).iter().map(|edge| Edge {
                    event: alphabet.label(side, edge.event),
                    target: initial + edge.target.index(),
                    ways: edge.ways,
                }));
                edges.push_state(&mut row);
            }
            Side { part: &parts[side], network, space, initial }
        });
        Self { alphabet, sides, edges, frontier: frontiers.into_iter().min_by_key(|frontier| frontier.depth) }
    }

    pub fn state_count(&self) -> usize {
        self.edges.state_count()
    }

    /// What k steps tell apart depends only on the paths of k steps, so a difference before the frontier is sure.
    pub fn decide(&self, equivalence: Equivalence) -> Finding {
        let partition = Partition::refine(&self.edges, equivalence, |_| 0);
        match (partition.separation(self.sides[0].initial, self.sides[1].initial), self.frontier) {
            (Some(steps), Some(frontier)) if steps > frontier.depth => Finding::Unknown(frontier),
            (Some(_), _) => Finding::Apart(self.play(&partition, equivalence)),
            (None, Some(frontier)) => Finding::Unknown(frontier),
            (None, None) => Finding::Equivalent,
        }
    }

    /// One side takes the step that settles the matter soonest, and the other answers so as to last longest.
    fn play(&self, partition: &Partition, equivalence: Equivalence) -> Mismatch {
        let mut modes = [self.sides[0].initial, self.sides[1].initial];
        let (mut witness, mut moves) = (Vec::new(), [Vec::new(), Vec::new()]);
        loop {
            let steps = partition.separation(modes[0], modes[1]).expect("each move keeps the sides apart");
            let class = |edge: &Edge| ModeId::new(partition.block_after(edge.target, steps - 1).index());
            let into_classes = modes.map(|mode| {
                let mut row = self.edges.from(mode).iter().map(|edge| Edge { target: class(edge), ..*edge }).collect();
                merge(&mut row);
                row
            });
            let outdoes = |side: usize, edge: &Edge| {
                let other: &[Edge] = &into_classes[1 - side];
                match other.binary_search_by_key(&(edge.event, class(edge)), |it| (it.event, it.target)) {
                    Ok(_) if equivalence == Equivalence::Plain => false,
                    Ok(answer) => into_classes[side].iter().any(|own| {
                        (own.event, own.target) == (edge.event, class(edge)) && own.ways > other[answer].ways
                    }),
                    Err(_) => true,
                }
            };
            let mut attacks =
                [0, 1].into_iter().flat_map(|side| self.edges.from(modes[side]).iter().map(move |it| (side, it)));
            let (side, attack) =
                attacks.find(|&(side, edge)| outdoes(side, edge)).expect("a round separates by some step");
            let name = self.alphabet.name_of_label(attack.event);
            witness.push(self.alphabet.spelling(name).to_owned());

            let answers = self
                .edges
                .from(modes[1 - side])
                .iter()
                .filter(|it| it.event == attack.event && class(it) != class(attack));
            let Some(answer) = answers.max_by_key(|it| partition.separation(attack.target, it.target)) else {
                return Mismatch { witness, is_shortest: true, difference: self.difference(modes, name), moves };
            };
            for (side, edge) in [(side, attack), (1 - side, answer)] {
                moves[side].extend(self.moves(side, modes[side], name, edge.target));
                modes[side] = edge.target;
            }
        }
    }

    /// The transitions of single controllers that fit a step of one side.
    fn moves(&self, side: usize, source: ModeId, name: NameId, target: ModeId) -> Vec<Move> {
        let (model, own) = (self.alphabet.models[side], &self.sides[side]);
        let Some(event) = self.alphabet.events[name][side] else { return Vec::new() };
        let moves = model.events[event].offer.automata().into_iter().filter_map(|automaton| {
            let [source, target] = [own.state(source, automaton)?, own.state(target, automaton)?];
            let mut transitions = model.automata[automaton].states[source].transitions.iter();
            transitions.any(|it| (it.event, it.target) == (event, target)).then_some(Move {
                automaton,
                source,
                event,
                target,
            })
        });
        moves.collect()
    }

    /// How the sides differ on an event that they cannot match in the given states.
    fn difference(&self, modes: [ModeId; 2], name: NameId) -> Difference {
        let events = self.alphabet.events[name];
        let ways = [0, 1].map(|side| {
            let edges = self.sides[side].space.edges().from(modes[side] - self.sides[side].initial.index()).iter();
            edges.filter(|edge| Some(edge.event) == events[side]).fold(0.0, |sum, edge| sum + edge.ways)
        });
        match &self.alphabet.differences[name] {
            Some(difference) if !ways.contains(&0.0) => difference.clone(),
            _ => Difference {
                subject: Subject::Offer { event: self.alphabet.spelling(name).to_owned(), ways },
                sides: [0, 1].map(|side| self.controller(side, modes[side], events[side], ways[side] > 0.0)),
            },
        }
    }

    /// A controller that offers the event, or else one that holds it back, and its state.
    fn controller(&self, side: usize, mode: ModeId, event: Option<EventId>, is_offered: bool) -> Evidence {
        let model = self.alphabet.models[side];
        let Some(event) = event else { return Evidence { span: model.span, text: None } };
        let evidence = |id: AutomatonId| {
            let automaton = &model.automata[id];
            let state = &automaton.states[self.sides[side].state(mode, id)?];
            let offer = state.transitions.iter().find(|transition| transition.event == event);
            let span = offer.or(state.transitions.first()).map_or(automaton.span, |transition| transition.span);
            (offer.is_some() == is_offered).then(|| Evidence { span, text: Some(state.name.clone()) })
        };
        let uncontrolled =
            Evidence { span: if is_offered { model.events[event].span } else { model.span }, text: None };
        model.events[event].offer.automata().into_iter().find_map(evidence).unwrap_or(uncontrolled)
    }
}
