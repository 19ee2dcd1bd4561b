//! Measures as assignment rules. The value of one at time t is that of the measure for the horizon t.

use hypec_model::{Assignment, Binary, Comparison, ExprId, Functional, FunctionalId, FunctionalKind, Model, Node};
use rustc_hash::FxHashMap;

use super::System;
use crate::export::Gap;
use crate::export::build::{Build, add_variable};
use crate::export::controllers::Controllers;

/// Counts are added to the resets of the model's events.
pub fn add(
    model: &mut Model,
    controllers: &Controllers,
    has_rate_rules: bool,
    system: &mut System,
    caveats: &mut Vec<Gap>,
) {
    let mut meanings = FxHashMap::default();
    for measure in model.measures.clone() {
        let inputs = model.graph.inputs([measure.value]).into_iter();
        let read: Vec<_> =
            inputs.filter_map(|it| if let Node::Functional(id) = it { Some(id) } else { None }).collect();
        if let Some(reason) = read.iter().find_map(|&id| obstacle(&model.functionals[id], has_rate_rules)) {
            caveats.push(Gap::new(format!("the measure `{}`", measure.name), measure.span, reason));
            continue;
        }
        for id in read {
            meanings
                .entry(Node::Functional(id))
                .or_insert_with(|| so_far(model, controllers, id, &measure.name, system));
        }
        let value = model.graph.replaced(measure.value, |_, node| meanings.get(&node).copied());
        system.assignment_rules.push((add_variable(model, measure.name, measure.span), value));
    }
}

fn obstacle(functional: &Functional, has_rate_rules: bool) -> Option<&'static str> {
    match functional.kind {
        _ if functional.window.is_some() => Some("SBML has no windows of time"),
        FunctionalKind::Final(_) | FunctionalKind::Count(_) => None,
        FunctionalKind::Integral(_) | FunctionalKind::Average(_) => {
            (!has_rate_rules).then_some("it needs a rate rule, which stochastic simulators of reactions refuse")
        }
        _ => Some("only `final`, `count`, `integral` and `average` can be written as rules"),
    }
}

/// The value of a functional from time 0 to the present.
fn so_far(model: &mut Model, controllers: &Controllers, id: FunctionalId, owner: &str, system: &mut System) -> ExprId {
    let Functional { kind, span, .. } = model.functionals[id];
    match kind {
        FunctionalKind::Final(value) => controllers.in_state(value, &mut model.graph),
        FunctionalKind::Count(event) => {
            let variable = add_variable(model, format!("{} count", model.events[event].name), span);
            let (count, one) = (model.graph.read(variable), model.graph.number(1.0));
            let value = model.graph.binary(Binary::Add, count, one);
            model.events[event].reset.push(Assignment { variable, value, span });
            count
        }
        FunctionalKind::Integral(value) | FunctionalKind::Average(value) => {
            let variable = add_variable(model, format!("{owner} integral"), span);
            let graph = &mut model.graph;
            let (value, total, time) =
                (controllers.in_state(value, graph), graph.read(variable), graph.insert(Node::Time));
            system.rate_rules.push((variable, value));
            let (has_begun, mean) =
                (graph.test(time, Comparison::Greater, 0.0), graph.binary(Binary::Div, total, time));
            if matches!(kind, FunctionalKind::Average(_)) { graph.select(has_begun, mean, value) } else { total }
        }
        _ => unreachable!("it has an obstacle"),
    }
}
