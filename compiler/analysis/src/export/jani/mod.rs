//! A Markov chain as a JANI network: an automaton for each controller, and one that holds the events.
//!
//! `edges` makes that last automaton, `properties` the measures, `sorts` the types and `document` the JSON.

mod document;
mod edges;
mod expression;
mod layout;
mod outcomes;
mod properties;
mod sorts;

use hypec_model::{ExprId, Model, Node, Timing};

use super::controllers::Controllers;
use super::{Export, Gap, plain, refuse, survey};

/// The properties are about the time `until`, or without one about the long run.
pub fn jani(source: &Model, until: Option<f64>) -> Result<Export, Vec<Gap>> {
    refuse(survey::beyond_all(source))?;
    let mut caveats = Vec::new();
    let mut model = plain::for_other_tools(source, &mut caveats);
    refuse(gaps(&model))?;

    let controllers = Controllers::new(&mut model)?;
    let mut events = edges::Events::new(&mut model, &controllers)?;
    let properties = properties::of(&mut model, &controllers, &mut events, until, &mut caveats);
    let text = document::write(source, &model, &controllers, &events, &properties, &mut caveats)?;
    Ok(Export::new(text, caveats))
}

fn gaps(model: &Model) -> Vec<Gap> {
    let mut gaps = survey::beyond_other_tools(model);
    for (influence, span) in survey::moving(model).filter(|(influence, _)| influence.noise.is_none()) {
        let what = format!("the flow of `{}`", model.variables[influence.target].name);
        gaps.push(Gap::new(what, span, "a Markov chain stands still between events"));
    }
    for (_, event) in survey::live_events(model).filter(|(_, event)| matches!(event.timing, Timing::Delayed { .. })) {
        let what = format!("the timer of `{}`", event.name);
        gaps.push(Gap::new(what, event.condition_span, "a Markov chain waits only for rates"));
    }
    let mut expressions = survey::dynamics(model);
    for id in survey::draws(model) {
        let draw = &model.draws[id];
        let reason = "only `bernoulli`, and `binomial` with a constant number of trials, can be listed as branches";
        gaps.extend(outcomes::trials(model, id).is_none().then(|| survey::draw_gap(model, id, reason)));
        expressions.extend(draw.arguments.iter().map(|&it| (it, draw.span, draw.distribution.signature().0)));
    }
    for (expr, span, owner) in expressions {
        gaps.extend(
            unwritable(model, expr).map(|(what, reason)| Gap::new(format!("{what} in `{owner}`"), span, reason)),
        );
    }
    gaps
}

/// The first thing in an expression that JANI's Markov chains lack, and why.
fn unwritable(model: &Model, expr: ExprId) -> Option<(&'static str, &'static str)> {
    let infinite = ("the infinite value", "JANI has only finite numbers");
    model.graph.reachable([expr]).into_iter().find_map(|id| match model.graph[id] {
        Node::Time => Some(("the reading of `time`", "a Markov chain has no clock")),
        Node::Number(number) if !number.get().is_finite() => Some(infinite),
        Node::Param(param) if !model.params[param].value.is_finite() => Some(infinite),
        _ => None,
    })
}
