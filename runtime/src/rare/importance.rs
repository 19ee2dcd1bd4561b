//! Derives from a condition a number that rises as a trajectory comes nearer to it.
//!
//! A lone inequality gives its own side. Otherwise each comparison has a *shortfall*, which is 0 where it holds and
//! about 1 at the start. `&&` adds shortfalls, `||` takes the least, and the importance is minus the result.

use std::collections::VecDeque;

use hypec_model::{
    Automaton, AutomatonId, Binary, Comparison, Event, EventId, ExprId, IndexVec, Model, Node, Offer, StateId, Timing,
    Transition, Unary,
};
use rustc_hash::FxHashMap;

/// The shortfall of `x > c` at `x = c`, so that a count that has yet to pass its threshold is told from one that has.
const STRICTNESS: f64 = 1.0 / 16.0;

/// May add events to the model, which never fire: they only show the states of its controllers.
pub fn derive(model: &mut Model, condition: ExprId) -> ExprId {
    let (mut condition, mut wanted) = (condition, true);
    while let Node::Unary(Unary::Not, inner) = model.graph[condition] {
        (condition, wanted) = (inner, !wanted);
    }
    match Aim::of(model.graph[condition], wanted) {
        Some(Aim::Above { high, low, .. }) if model.constant(low).is_some() => high,
        Some(Aim::Above { high, low, .. }) if model.constant(high).is_some() => model.graph.unary(Unary::Neg, low),
        Some(Aim::Above { high, low, .. }) => model.graph.binary(Binary::Sub, high, low),
        _ => {
            let shortfall = shortfall(model, condition, wanted);
            model.graph.unary(Unary::Neg, shortfall)
        }
    }
}

/// What it takes for a comparison to come out as wanted.
enum Aim {
    Above { high: ExprId, low: ExprId, is_strict: bool },
    Equal(ExprId, ExprId),
}

impl Aim {
    fn of(node: Node, wanted: bool) -> Option<Self> {
        use Comparison::*;
        let Node::Binary(Binary::Compare(comparison), a, b) = node else { return None };
        let is_strict = matches!(comparison, Less | Greater) == wanted;
        match (comparison, wanted) {
            (Greater | GreaterOrEqual, true) | (Less | LessOrEqual, false) => {
                Some(Self::Above { high: a, low: b, is_strict })
            }
            (Less | LessOrEqual, true) | (Greater | GreaterOrEqual, false) => {
                Some(Self::Above { high: b, low: a, is_strict })
            }
            (Equal, true) | (NotEqual, false) => Some(Self::Equal(a, b)),
            (Equal | NotEqual, _) => None,
        }
    }
}

fn shortfall(model: &mut Model, root: ExprId, wanted: bool) -> ExprId {
    let mut known: FxHashMap<(ExprId, bool), ExprId> = FxHashMap::default();
    let mut pending = vec![(root, wanted)];
    while let Some(&(id, wanted)) = pending.last() {
        let parts = match model.graph[id] {
            Node::Unary(Unary::Not, a) => vec![(a, !wanted)],
            Node::Binary(Binary::And | Binary::Or, a, b) => vec![(a, wanted), (b, wanted)],
            _ => Vec::new(),
        };
        if let Some(&unknown) = parts.iter().find(|part| !known.contains_key(part)) {
            pending.push(unknown);
            continue;
        }
        let value = match model.graph[id] {
            Node::Unary(Unary::Not, _) => known[&parts[0]],
            Node::Binary(op @ (Binary::And | Binary::Or), ..) => {
                model.graph.binary(joint((op == Binary::And) == wanted), known[&parts[0]], known[&parts[1]])
            }
            _ => atom_shortfall(model, id, wanted),
        };
        known.insert((id, wanted), value);
        pending.pop();
    }
    known[&(root, wanted)]
}

fn joint(needs_all: bool) -> Binary {
    if needs_all { Binary::Add } else { Binary::Min }
}

fn atom_shortfall(model: &mut Model, atom: ExprId, wanted: bool) -> ExprId {
    let node = model.graph[atom];
    let (distance, is_strict) = match (node, Aim::of(node, wanted)) {
        (_, Some(Aim::Above { high, low, is_strict })) => (model.graph.binary(Binary::Sub, low, high), is_strict),
        (_, Some(Aim::Equal(a, b))) => {
            let gap = model.graph.binary(Binary::Sub, a, b);
            (model.graph.unary(Unary::Abs, gap), false)
        }
        (Node::Enabled(event), _) => (moves_to_offer(model, &model.events[event].offer.clone(), event, wanted), false),
        _ => (model.graph.number(1.0), false),
    };
    let at_start = Some(initial_value(model, distance).abs()).filter(|size| size.is_normal());
    let last_step = if is_strict { at_start.map_or(1.0, |_| STRICTNESS) } else { 0.0 };
    let graph = &mut model.graph;
    let [scale, last_step, zero] = [at_start.unwrap_or(1.0), last_step, 0.0].map(|number| graph.number(number));
    let scaled = graph.binary(Binary::Div, distance, scale);
    let short = graph.binary(Binary::Add, scaled, last_step);
    if wanted { graph.select(atom, zero, short) } else { graph.select(atom, short, zero) }
}

/// A variable whose initial value is random counts as 0.
fn initial_value(model: &Model, expr: ExprId) -> f64 {
    let first_ways = |automaton: AutomatonId, event| ways(&model.automata[automaton], Automaton::INITIAL, event) as f64;
    model.graph.evaluate(expr, |input| match input {
        Node::Param(param) => model.params[param].value,
        Node::Var(variable) => model.constant(model.variables[variable].initial).unwrap_or(0.0),
        Node::Enabled(event) => f64::from(model.events[event].offer.ways(&|part| first_ways(part, event)) > 0.0),
        _ => 0.0,
    })
}

fn ways(automaton: &Automaton, state: StateId, event: EventId) -> usize {
    automaton.states[state].transitions.iter().filter(|transition| transition.event == event).count()
}

/// The fewest moves of the controllers after which they offer the event, or if that is not `wanted`, do not.
fn moves_to_offer(model: &mut Model, offer: &Offer, event: EventId, wanted: bool) -> ExprId {
    let (parts, needs_all) = match offer {
        Offer::Automaton(automaton) => {
            let distances = distances(&model.automata[*automaton], event, wanted);
            return by_state(model, *automaton, &distances, event);
        }
        Offer::All(parts) => (parts, wanted),
        Offer::Any(parts) => (parts, !wanted),
    };
    let moves: Vec<ExprId> = parts.iter().map(|part| moves_to_offer(model, part, event, wanted)).collect();
    let total = moves.into_iter().reduce(|a, b| model.graph.binary(joint(needs_all), a, b));
    total.unwrap_or_else(|| model.graph.truth(!needs_all))
}

/// A state from which there is no way counts as further than any other.
fn distances(automaton: &Automaton, event: EventId, wanted: bool) -> IndexVec<StateId, usize> {
    let mut sources: IndexVec<StateId, Vec<StateId>> = automaton.states.iter().map(|_| Vec::new()).collect();
    for (id, state) in automaton.states.iter_enumerated() {
        state.transitions.iter().for_each(|transition| sources[transition.target].push(id));
    }
    let mut found: IndexVec<StateId, Option<usize>> = automaton.states.iter().map(|_| None).collect();
    let targets = automaton.states.indices().filter(|&state| (ways(automaton, state, event) > 0) == wanted);
    let mut pending: VecDeque<(StateId, usize)> = targets.map(|state| (state, 0)).collect();
    let mut furthest = 0;
    while let Some((state, distance)) = pending.pop_front() {
        if found[state].is_none() {
            (found[state], furthest) = (Some(distance), distance);
            pending.extend(sources[state].iter().map(|&source| (source, distance + 1)));
        }
    }
    found.into_iter().map(|distance| distance.unwrap_or(furthest + 1)).collect()
}

/// An expression sees a controller only by what it offers, so each bit of the numbers gets an event of its own.
fn by_state(model: &mut Model, automaton: AutomatonId, numbers: &IndexVec<StateId, usize>, like: EventId) -> ExprId {
    let bits_in_use = numbers.iter().fold(0, |bits, number| bits | number);
    let bits = (0..usize::BITS).map(|place| 1 << place).filter(|bit| bits_in_use & bit != 0);
    let terms = bits.map(|bit| {
        let (guard, weight) = (model.graph.truth(false), model.graph.number(1.0));
        let (offer, timing) = (Offer::Automaton(automaton), Timing::Urgent { weight });
        let marker =
            Event { offer, guard, timing, reset: Vec::new(), updates: Vec::new(), ..model.events[like].clone() };
        let (span, event) = (marker.span, model.events.push(marker));
        for (target, state) in model.automata[automaton].states.iter_mut_enumerated() {
            state.transitions.extend((numbers[target] & bit != 0).then_some(Transition { event, target, span }));
        }
        let (size, is_set) = (model.graph.number(bit as f64), model.graph.insert(Node::Enabled(event)));
        model.graph.binary(Binary::Mul, size, is_set)
    });
    let terms: Vec<ExprId> = terms.collect();
    model.graph.sum(&terms)
}
