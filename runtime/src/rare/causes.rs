//! Finds the events of which one firing would settle a comparison, and what they wait for. All is judged at the start.

use hypec_model::{Automaton, AutomatonId, Binary, Comparison, EventId, ExprId, Model, Node, Timing};

use super::offers::ways;

/// Each such event, with the condition under which it can fire. There are none if the comparison needs no event, or if
/// one of them need not wait: what the others wait for would then mislead.
pub fn awaited(model: &mut Model, atom: ExprId, wanted: bool) -> Vec<(EventId, ExprId)> {
    let inputs = model.graph.inputs([atom]);
    let flows = model.influences.iter().any(|influence| inputs.contains(&Node::Var(influence.target)));
    if flows || inputs.contains(&Node::Time) || (initial_value(model, atom) != 0.0) == wanted {
        return Vec::new();
    }
    let reads_offers = inputs.iter().any(|input| matches!(input, Node::Enabled(_)));
    let settles = |&event: &EventId| {
        let writes = model.events[event].reset.iter().any(|it| inputs.contains(&Node::Var(it.variable)));
        (writes || reads_offers) && (value_after(model, atom, Some(event)) != 0.0) == wanted
    };
    let events: Vec<EventId> = model.events.indices().filter(settles).collect();
    let causes: Vec<_> = events.into_iter().map(|event| (event, needs(model, event))).collect();
    if causes.iter().any(|&(_, needs)| initial_value(model, needs) != 0.0) { Vec::new() } else { causes }
}

/// The guard, with the offer and a positive rate if those are lacking at the start.
fn needs(model: &mut Model, event: EventId) -> ExprId {
    let mut others = vec![model.graph.insert(Node::Enabled(event))];
    if let Timing::Stochastic { rate } = model.events[event].timing {
        let zero = model.graph.number(0.0);
        others.push(model.graph.compare(Comparison::Greater, rate, zero));
    }
    others.retain(|&need| initial_value(model, need) == 0.0);
    others.into_iter().fold(model.events[event].guard, |all, need| model.graph.binary(Binary::And, all, need))
}

/// What is random counts as 0.
pub fn initial_value(model: &Model, expr: ExprId) -> f64 {
    value_after(model, expr, None)
}

/// The value were `fired` the first event, whether or not it can be.
fn value_after(model: &Model, expr: ExprId, fired: Option<EventId>) -> f64 {
    let ways_of = |automaton: AutomatonId, event| {
        let automaton = &model.automata[automaton];
        let taken = automaton.states[Automaton::INITIAL].transitions.iter().find(|it| Some(it.event) == fired);
        ways(automaton, taken.map_or(Automaton::INITIAL, |it| it.target), event) as f64
    };
    let reset = fired.map_or(&[][..], |event| &model.events[event].reset);
    model.graph.evaluate(expr, |input| match input {
        Node::Param(param) => model.params[param].value,
        Node::Var(variable) => match reset.iter().find(|it| it.variable == variable) {
            Some(assignment) => initial_value(model, assignment.value),
            None => model.constant(model.variables[variable].initial).unwrap_or(0.0),
        },
        Node::Enabled(event) => f64::from(model.events[event].offer.ways(&|part| ways_of(part, event)) > 0.0),
        _ => 0.0,
    })
}
