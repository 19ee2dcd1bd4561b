//! Stochastic events as reactions. A controller's state is a species too, whose amount is the number of the state.

use hypec_model::{Binary, Event, ExprId, Graph, Model, Node, Timing, VarId};

use super::Reaction;
use crate::export::build::Build;
use crate::export::controllers::Controllers;
use crate::export::{Gap, survey};

/// Whether the model is a Markov chain in which each event adds constants to variables.
pub fn suffice(model: &Model) -> bool {
    let is_reaction = |event: &Event| {
        let adds = event.reset.iter().all(|it| increment(&model.graph, it.value, it.variable).is_some());
        adds && matches!(event.timing, Timing::Stochastic { .. })
    };
    let inputs = model.graph.inputs(survey::dynamics(model).into_iter().map(|(expr, ..)| expr));
    let mut events = survey::live_events(model).map(|(_, event)| event).peekable();
    let stands_still = survey::moving(model).next().is_none() && !inputs.contains(&Node::Time);
    stands_still && events.peek().is_some() && events.all(is_reaction)
}

pub fn of(model: &mut Model, controllers: &Controllers) -> Result<Vec<Reaction>, Vec<Gap>> {
    // Nothing changes after a stop, so its condition goes on holding.
    let is_stopped = model.graph.any(&model.stops.iter().map(|stop| stop.condition).collect::<Vec<_>>());
    let is_running = model.graph.not(is_stopped);
    let mut reactions = Vec::new();
    for id in model.events.indices() {
        let Event { name, guard, timing, reset, .. } = model.events[id].clone();
        let Timing::Stochastic { rate } = timing else { continue };
        for taken in &controllers.moves[id] {
            for way in controllers.ways_of(id, taken, model)? {
                let graph = &mut model.graph;
                let own = reset.iter().filter_map(|it| Some((it.variable, increment(graph, it.value, it.variable)?)));
                let steps = way.steps.iter().map(|step| (step.variable, step.target - step.source));
                let changes = own.chain(steps).filter(|change| change.1 != 0.0).collect();
                let (can_fire, rate) =
                    (graph.all(&[is_running, way.is_offered, guard]), graph.scaled(taken.copies, rate));
                reactions.push(Reaction { name: name.clone(), rate: graph.only_if(can_fire, rate), changes });
            }
        }
    }
    Ok(reactions)
}

/// The number that an expression adds to a variable, if that is all it does.
fn increment(graph: &Graph, mut value: ExprId, variable: VarId) -> Option<f64> {
    let mut total = 0.0;
    loop {
        let (rest, change) = match graph[value] {
            Node::Var(read) if read == variable => return Some(total),
            Node::Binary(Binary::Add, a, b) if let Some(change) = graph.as_number(a) => (b, change),
            Node::Binary(Binary::Add, a, b) => (a, graph.as_number(b)?),
            Node::Binary(Binary::Sub, a, b) => (a, -graph.as_number(b)?),
            _ => return None,
        };
        (value, total) = (rest, total + change);
    }
}
