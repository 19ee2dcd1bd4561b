//! Puts into words, at its place in the source, why a model cannot be simulated or a trajectory cannot go on.

mod net;

use hypec_model::{EventId, Model, Node, Span, VarId};
use hypec_runtime::{Cause, Fault, Quantity, Refusal};
use hypec_syntax::{Code, Diagnostic, Sources};

use crate::ErrorKind;
use crate::diagnostic::Failure;
use crate::words::{listed, number};
pub(crate) use net::sliding;

/// More labels than this would bury the message.
const MOST_LABELS: usize = 6;

pub(crate) fn refused(refusal: &Refusal, model: &Model) -> Failure {
    let diagnostic = match refusal {
        Refusal::NonUrgent(events) => {
            let verb = if events.len() == 1 { "is `anytime`, and needs" } else { "are `anytime`, and each needs" };
            let message = format!("{} {verb} a rate to be simulated", names(model, events));
            let flags = events.iter().take(MOST_LABELS).map(|event| format!("--rate {}=1", model.events[*event].name));
            label_events(Diagnostic::error(Code::MissingRate, message), model, events, "nothing says when this fires")
                .help(format!("give a rate in the model, or as in `{}`", flags.collect::<Vec<_>>().join(" ")))
        }
        Refusal::UnsupportedMachine(reason) => {
            Diagnostic::error(Code::Unsupported, format!("hypec cannot make code for this machine: {reason}"))
        }
    };
    Failure::new(ErrorKind::Model, diagnostic)
}

pub(crate) fn halted(fault: &Fault, trajectory: u64, model: &Model, sources: &Sources) -> Failure {
    let diagnostic = describe(&fault.cause, &format!("time {}", number(fault.time)), model, sources);
    Failure { halted: Some((trajectory, fault.time)), ..Failure::new(ErrorKind::Trajectory, diagnostic) }
}

pub(crate) fn describe(cause: &Cause, time: &str, model: &Model, sources: &Sources) -> Diagnostic {
    let fire = |events: &[EventId]| {
        let names = names(model, events);
        match (&model.net, distinct_names(model, events).len()) {
            (None, 1) => format!("{names} fires"),
            (None, _) => format!("{names} fire"),
            (Some(_), 1) => format!("the transition {names} fires"),
            (Some(_), _) => format!("the transitions {names} fire"),
        }
    };
    match cause {
        Cause::InstantLoop { events } => {
            let error = Diagnostic::error(Code::InstantLoop, format!("{} without end at {time}", fire(events)));
            label_events(error, model, events, "fires again with no time passing")
                .help(match model.net {
                    Some(_) => "give a transition a `rate` or a delay, or have it `take` what enables it",
                    None => "keep the thresholds apart, or add a reset that makes a guard false",
                })
                .note("if the chain is only very long, raise `--max-instant-events`")
        }
        Cause::Zeno { events } if events.is_empty() => {
            let message = format!("a condition switches ever faster, and the trajectory cannot pass {time}");
            Diagnostic::error(Code::Zeno, message)
                .primary(model.span, "in a flow, rate or measure of this system")
                .help("end the run before the limit with `stop when …`, or smooth the switch, as with `tanh`")
        }
        Cause::Zeno { events } => {
            let message = format!("{} ever faster, and the trajectory cannot pass {time}", fire(events));
            label_events(Diagnostic::error(Code::Zeno, message), model, events, "fires infinitely often by then")
                .help("end the run before the limit with `stop when …`, or add an event that leaves the cycle")
        }
        Cause::Sliding { variable } => {
            let name = &model.variables[*variable].name;
            let message = format!("the flows of `{name}` on both sides of a switch point at it, at {time}");
            label_flows(Diagnostic::error(Code::Zeno, message), model, *variable, "its flow switches infinitely fast")
                .help("switch by two events with thresholds apart, or smooth the switch, as with `tanh`")
        }
        Cause::BadRate { event, .. } if let Some(fault) = hypec_lower::trapped(model, *event) => {
            fault.note(format!("this is so at {time}"))
        }
        Cause::BadRate { event, quantity, value, reads } => {
            bad_quantity(&model.events[*event], *quantity, *value, &values_of(model, reads), time)
        }
        Cause::BadDraw { event, draw, arguments } => {
            let draw = &model.draws[*draw];
            let (distribution, parameters) = draw.distribution.signature();
            let given = parameters.iter().zip(arguments).map(|(name, value)| format!("{name} = {}", number(*value)));
            let given = given.collect::<Vec<_>>().join(", ");
            let drawer = event.map_or("an initial value".to_owned(), |event| names(model, &[event]));
            let message = format!("{drawer} draws from `{distribution}` with {given} at {time}");
            Diagnostic::error(Code::BadRate, message).primary(draw.span, "the distribution has no such parameters")
        }
        Cause::Conflict { events } => net::conflict(model, events, time),
        Cause::BadValue { event, variable, value }
            if let Some(fault) = net::bad_count(model, *event, *variable, *value, time) =>
        {
            fault
        }
        Cause::BlowUp { variable, value } if let Some(fault) = net::bad_count(model, None, *variable, *value, time) => {
            fault
        }
        Cause::BadValue { event, variable, value }
            if let Some(fault) = crossed_bounds(model, *event, *variable, *value, time) =>
        {
            fault
        }
        Cause::BadValue { event, variable, value } => bad_value(model, *event, *variable, *value, time),
        Cause::BlowUp { variable, value } => blow_up(model, *variable, *value, time),
        Cause::BadIntegrand { functional } => {
            let span = model.functionals[*functional].span;
            let message = format!("the integrand of `{}` is not finite at {time}", quote(sources, span));
            Diagnostic::error(Code::NotFinite, message)
                .primary(span, "infinite or not a number")
                .help("look for a division by 0, or `log` or `sqrt` out of range; a window can leave that time out")
        }
    }
}

/// The source of a span, on one line.
pub(crate) fn quote(sources: &Sources, span: Span) -> String {
    sources.snippet(span).split_whitespace().collect::<Vec<_>>().join(" ")
}

fn names(model: &Model, events: &[EventId]) -> String {
    listed(distinct_names(model, events))
}

/// The instances of a transition share its name.
fn distinct_names<'m>(model: &'m Model, events: &[EventId]) -> Vec<&'m String> {
    let mut seen = std::collections::HashSet::new();
    events.iter().map(|event| &model.events[*event].name).filter(|name| seen.insert(*name)).collect()
}

fn values_of(model: &Model, reads: &[(VarId, f64)]) -> String {
    listed(reads.iter().map(|(variable, value)| format!("{} = {}", model.variables[*variable].name, number(*value))))
}

fn label_events(mut diagnostic: Diagnostic, model: &Model, events: &[EventId], label: &str) -> Diagnostic {
    let mut spans: Vec<Span> = events.iter().map(|event| model.events[*event].condition_span).collect();
    // The events of one `for` share a place.
    spans.sort();
    spans.dedup();
    for (index, span) in spans.into_iter().take(MOST_LABELS).enumerate() {
        diagnostic = if index == 0 { diagnostic.primary(span, label) } else { diagnostic.secondary(span, "and this") };
    }
    diagnostic
}

fn bad_quantity(event: &hypec_model::Event, quantity: Quantity, value: f64, reads: &str, time: &str) -> Diagnostic {
    let noun = match quantity {
        Quantity::Rate => "rate",
        Quantity::Weight => "weight",
        Quantity::Delay => "delay",
    };
    let place = if reads.is_empty() { String::new() } else { format!(", where {reads}") };
    let message = format!("the {noun} of `{}` is {} at {time}{place}", event.name, number(value));
    let diagnostic = Diagnostic::error(Code::BadRate, message)
        .primary(event.condition_span, format!("a {noun} must be finite and not negative"));
    if value < 0.0 {
        diagnostic.help(format!("if such a {noun} should count as none, write `max(0, …)`"))
    } else {
        diagnostic
    }
}

/// Clamping gives NaN where bounds have crossed. `None` if they cannot have done so.
fn crossed_bounds(model: &Model, event: Option<EventId>, id: VarId, value: f64, time: &str) -> Option<Diagnostic> {
    let variable = &model.variables[id];
    let bounds = variable.bounds.filter(|_| value.is_nan())?;
    let event = event.map(|event| &model.events[event]);
    let inputs = model.graph.inputs([bounds.low, bounds.high]);
    let (message, label, cause) = match event {
        None => {
            inputs.iter().find(|input| matches!(input, Node::Var(_)))?;
            model.constant(variable.initial).filter(|initial| initial.is_finite())?;
            (format!("the bounds of `{}` leave it no initial value", variable.name), "it starts here", variable.span)
        }
        Some(event) => {
            let mover = event.reset.iter().find(|it| inputs.contains(&Node::Var(it.variable)));
            // An event that sets the variable and leaves its bounds alone has only its own value to blame.
            if mover.is_none() && event.reset.iter().any(|it| it.variable == id) {
                return None;
            }
            let message =
                format!("after `{}` at {time}, the bounds of `{}` leave it no value", event.name, variable.name);
            (message, "this moves them", mover.map_or(event.span, |it| it.span))
        }
    };
    let fault = Diagnostic::error(Code::NotFinite, message).primary(bounds.span, "the lower must not pass the upper");
    Some(fault.secondary(cause, label).help("keep them in order, as with `in [low, max(low, high)]`"))
}

fn bad_value(model: &Model, event: Option<EventId>, id: VarId, value: f64, time: &str) -> Diagnostic {
    let variable = &model.variables[id];
    let (message, span) = match event.map(|event| &model.events[event]) {
        None => (format!("the initial value of `{}` is {value}", variable.name), variable.span),
        Some(event) => {
            let assignment = event.reset.iter().find(|assignment| assignment.variable == id);
            let message = format!("`{}` sets `{}` to {value} at {time}", event.name, variable.name);
            (message, assignment.map_or(event.span, |assignment| assignment.span))
        }
    };
    Diagnostic::error(Code::NotFinite, message)
        .primary(span, "a variable must stay finite")
        .help("look for a division by 0, an overflow, or `log` or `sqrt` out of range")
}

fn blow_up(model: &Model, variable: VarId, value: f64, time: &str) -> Diagnostic {
    let message = format!("`{}` or its flow stops being finite at {time}", model.variables[variable].name);
    let label = format!("its last value was {}", number(value));
    label_flows(Diagnostic::error(Code::NotFinite, message), model, variable, &label)
        .help("look for growth without bound, a division by 0, or `log` or `sqrt` out of range")
}

fn label_flows(diagnostic: Diagnostic, model: &Model, variable: VarId, label: &str) -> Diagnostic {
    let diagnostic = diagnostic.primary(model.variables[variable].span, label);
    let influences = model.influences.iter().filter(|influence| influence.target == variable).take(MOST_LABELS);
    influences.fold(diagnostic, |diagnostic, influence| diagnostic.secondary(influence.span, "this drives it"))
}
