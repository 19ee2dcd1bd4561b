//! The controllers as variables, and each event's offer as a list of the sets of controllers that can take it.

use std::collections::BTreeMap;

use hypec_model::{
    AutomatonId, Binary, Comparison, EventId, ExprId, Graph, IndexVec, Model, Node, Offer, StateId, VarId,
};
use rustc_hash::FxHashMap;

use super::Gap;
use super::build::{Build, add_variable};

/// Of one event. Synchronising n pairs of rivals gives 2ⁿ.
const MOST_MOVES: usize = 10_000;

/// One set of controllers that takes an event together. One that offers it alike in every state, and stays where it
/// is, is left out.
#[derive(Clone)]
pub struct Move {
    pub automata: Vec<AutomatonId>,
    /// The number of ways that those left out add.
    pub copies: f64,
}

/// One transition for each controller of a move.
#[derive(Clone)]
pub struct Way {
    pub is_offered: ExprId,
    pub steps: Vec<Step>,
}

/// A controller's transition, between the numbers that its variable holds.
#[derive(Clone, Copy)]
pub struct Step {
    pub variable: VarId,
    pub source: f64,
    pub target: f64,
}

pub struct Controllers {
    /// Holds the number of the state, for each automaton that is in a move.
    pub variables: BTreeMap<AutomatonId, VarId>,
    pub moves: IndexVec<EventId, Vec<Move>>,
    /// Sources and targets, in the order of the sources.
    steps: FxHashMap<(AutomatonId, EventId), Vec<(StateId, StateId)>>,
}

impl Controllers {
    /// Adds the variables to the model.
    pub fn new(model: &mut Model) -> Result<Self, Vec<Gap>> {
        let mut this = Self { variables: BTreeMap::new(), moves: IndexVec::new(), steps: FxHashMap::default() };
        for (id, automaton) in model.automata.iter_enumerated() {
            for (source, state) in automaton.states.iter_enumerated() {
                for transition in &state.transitions {
                    this.steps.entry((id, transition.event)).or_default().push((source, transition.target));
                }
            }
        }
        for (id, event) in model.events.iter_enumerated() {
            let moves = this.moves_in(&event.offer, id, model).ok_or_else(|| vec![too_many_ways(model, id)])?;
            this.moves.push(moves);
        }
        for &id in this.moves.iter().flatten().flat_map(|it| &it.automata) {
            let (name, span) = (format!("{} state", model.automata[id].name), model.automata[id].span);
            this.variables.entry(id).or_insert_with(|| add_variable(model, name, span));
        }
        Ok(this)
    }

    pub fn steps(&self, automaton: AutomatonId, event: EventId) -> &[(StateId, StateId)] {
        self.steps.get(&(automaton, event)).map_or(&[], Vec::as_slice)
    }

    fn moves_in(&self, offer: &Offer, event: EventId, model: &Model) -> Option<Vec<Move>> {
        let idle = |copies: f64| Vec::from_iter((copies > 0.0).then_some(Move { automata: Vec::new(), copies }));
        match offer {
            &Offer::Automaton(automaton) => {
                let (steps, states) = (self.steps(automaton, event), model.automata[automaton].states.len());
                let each = steps.len() / states;
                let loops = (0..states).flat_map(|state| std::iter::repeat_n((state.into(), state.into()), each));
                let is_idle = steps.iter().copied().eq(loops);
                Some(if is_idle { idle(each as f64) } else { vec![Move { automata: vec![automaton], copies: 1.0 }] })
            }
            Offer::Any(parts) => {
                let all = parts.iter().map(|part| self.moves_in(part, event, model)).collect::<Option<Vec<_>>>()?;
                let (still, mut moves): (Vec<_>, Vec<_>) =
                    all.into_iter().flatten().partition(|it| it.automata.is_empty());
                moves.extend(idle(still.iter().map(|it| it.copies).sum()));
                (moves.len() <= MOST_MOVES).then_some(moves)
            }
            Offer::All(parts) => parts.iter().try_fold(idle(1.0), |left, part| {
                let right = self.moves_in(part, event, model)?;
                let joint = |a: &Move, b: &Move| Move {
                    automata: [&a.automata[..], &b.automata].concat(),
                    copies: a.copies * b.copies,
                };
                let fits = left.len() * right.len() <= MOST_MOVES;
                fits.then(|| left.iter().flat_map(|a| right.iter().map(move |b| joint(a, b))).collect())
            }),
        }
    }

    /// The condition that a move is on offer, and the number of its ways while it is.
    pub fn offer(&self, event: EventId, taken: &Move, graph: &mut Graph) -> (ExprId, ExprId) {
        let (mut conditions, mut ways) = (Vec::new(), graph.number(taken.copies));
        for &automaton in &taken.automata {
            let state = graph.read(self.variables[&automaton]);
            let by_state = self.steps(automaton, event).chunk_by(|a, b| a.0 == b.0);
            let counts: Vec<(usize, usize)> = by_state.map(|steps| (steps[0].0.index(), steps.len())).collect();
            let (mut stretches, mut extra_ways) = (Vec::new(), vec![graph.number(1.0)]);
            for stretch in counts.chunk_by(|a, b| *b == (a.0 + 1, a.1)) {
                let is_in = between(graph, state, stretch[0].0, stretch[stretch.len() - 1].0);
                stretches.push(is_in);
                extra_ways.push(graph.scaled((stretch[0].1 - 1) as f64, is_in));
            }
            conditions.push(graph.any(&stretches));
            let own_ways = graph.sum(&extra_ways);
            ways = graph.binary(Binary::Mul, ways, own_ways);
        }
        (graph.all(&conditions), ways)
    }

    /// Every way in which a move can be taken, from any states.
    pub fn ways_of(&self, event: EventId, taken: &Move, model: &mut Model) -> Result<Vec<Way>, Vec<Gap>> {
        let mut ways = vec![Way { is_offered: model.graph.truth(true), steps: Vec::new() }];
        for &automaton in &taken.automata {
            let (variable, steps) = (self.variables[&automaton], self.steps(automaton, event));
            if ways.len() * steps.len() > MOST_MOVES {
                return Err(vec![too_many_ways(model, event)]);
            }
            let mut longer = Vec::new();
            for &(source, target) in steps {
                let step = Step { variable, source: source.index() as f64, target: target.index() as f64 };
                let is_there = model.graph.is(variable, step.source);
                longer.extend(ways.iter().map(|way| Way {
                    is_offered: model.graph.all(&[way.is_offered, is_there]),
                    steps: [&way.steps[..], &[step]].concat(),
                }));
            }
            ways = longer;
        }
        Ok(ways)
    }

    /// An expression with each `enabled` written in terms of the controllers' variables.
    pub fn in_state(&self, expr: ExprId, graph: &mut Graph) -> ExprId {
        graph.replaced(expr, |graph, node| match node {
            Node::Enabled(event) => Some(self.is_offered(event, graph)),
            _ => None,
        })
    }

    /// The condition that an event is on offer in any way.
    pub fn is_offered(&self, event: EventId, graph: &mut Graph) -> ExprId {
        let conditions: Vec<_> = self.moves[event].iter().map(|taken| self.offer(event, taken, graph).0).collect();
        graph.any(&conditions)
    }

    /// The number of ways in which an event is on offer.
    pub fn ways(&self, event: EventId, graph: &mut Graph) -> ExprId {
        let of_move = |taken| {
            let (is_offered, ways) = self.offer(event, taken, graph);
            graph.only_if(is_offered, ways)
        };
        let ways: Vec<_> = self.moves[event].iter().map(of_move).collect();
        graph.sum(&ways)
    }
}

fn too_many_ways(model: &Model, event: EventId) -> Gap {
    let event = &model.events[event];
    let reason = "the format lists each way in which the controllers share it, and there are over 10,000";
    Gap::new(format!("the event `{}`", event.name), event.span, reason)
}

fn between(graph: &mut Graph, state: ExprId, first: usize, last: usize) -> ExprId {
    if first == last {
        return graph.test(state, Comparison::Equal, first as f64);
    }
    let ends = [(Comparison::GreaterOrEqual, first), (Comparison::LessOrEqual, last)];
    let tests = ends.map(|(comparison, end)| graph.test(state, comparison, end as f64));
    graph.all(&tests)
}
