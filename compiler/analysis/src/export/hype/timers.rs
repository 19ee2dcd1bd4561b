//! A net's timer runs while its transition is enabled, but HYPE's while a controller offers its event, and `after`
//! takes no guard. So the time at which such an event is due becomes a variable, which every reset keeps right.

use hypec_model::{Assignment, Binary, Comparison, ExprId, Model, Node, Timing};

use crate::export::build::{Build, add_variable};
use crate::export::survey::{self, Flowing};
use crate::export::{Gap, refuse};
use crate::markov::draws_read;

pub fn keep_in_variables(model: &mut Model) -> Result<(), Vec<Gap>> {
    let guarded = survey::live_events(model).filter_map(|(id, event)| match event.timing {
        Timing::Delayed { delay } if model.graph.as_number(event.guard) != Some(1.0) => {
            Some((id, event.clone(), delay))
        }
        _ => None,
    });
    let guarded: Vec<_> = guarded.collect();
    if guarded.is_empty() {
        return Ok(());
    }
    let gap = |(_, event, delay): &(_, hypec_model::Event, ExprId)| {
        let reason = obstacle(model, event.guard, *delay)?;
        Some(Gap::new(format!("the timer of `{}`", event.name), event.condition_span, reason))
    };
    refuse(guarded.iter().filter_map(gap).collect())?;

    // A guard is read after the bounds have had their say.
    *model = model.clamped().into_owned();
    let initial_values: Vec<_> = model.variables.iter_enumerated().map(|(id, it)| (id, it.initial)).collect();
    for (timed, event, delay) in guarded {
        let variable = add_variable(model, format!("{} due", event.name), event.span);
        let graph = &mut model.graph;
        let (now, due, zero) = (graph.insert(Node::Time), graph.read(variable), graph.number(0.0));
        // Until it is enabled the delay need not make sense, and is not read.
        let delay = graph.only_if(event.guard, delay);
        let at_start = graph.replaced(delay, |_, node| (node == Node::Time).then_some(zero));
        model.variables[variable].initial = graph.after(at_start, &initial_values);
        for (id, other) in model.events.iter_mut_enumerated() {
            let reset: Vec<_> = other.reset.iter().map(|it| (it.variable, it.value)).collect();
            if id == timed || graph.after(event.guard, &reset) != event.guard {
                let delay = graph.after(delay, &reset);
                let afresh = graph.binary(Binary::Add, now, delay);
                let value = if id == timed { afresh } else { graph.select(event.guard, due, afresh) };
                other.reset.push(Assignment { variable, value, span: event.span });
            }
        }
        let is_due = graph.compare(Comparison::GreaterOrEqual, now, due);
        model.events[timed].guard = graph.all(&[event.guard, is_due]);
        model.events[timed].timing = Timing::Urgent { weight: graph.number(1.0) };
    }
    Ok(())
}

fn obstacle(model: &Model, guard: ExprId, delay: ExprId) -> Option<&'static str> {
    let mut arguments = draws_read(model, [delay]).into_iter().flat_map(|draw| &model.draws[draw].arguments);
    if Flowing::of(model).reads(model, guard) {
        Some("a flow enables it, and in HYPE only an event starts a timer")
    } else if arguments.any(|&argument| model.constant(argument).is_none()) {
        Some("it is drawn from a distribution that follows the marking, and `after` takes no guard")
    } else {
        None
    }
}
