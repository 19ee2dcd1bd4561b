//! Puts the faults of a trajectory that only a net can have into the net's own words.

use std::collections::BTreeSet;

use hypec_model::{Arc, ArcKind, CapacitySource, EventId, Model, Net, Node, Place, Span, VarId};
use hypec_syntax::{Code, Diagnostic, Severity};

use crate::words::{counted, grouped, listed};

/// Explains a count of tokens that is no longer finite. `None` for any other variable.
pub(super) fn bad_count(
    model: &Model,
    event: Option<EventId>,
    id: VarId,
    value: f64,
    time: &str,
) -> Option<Diagnostic> {
    let net = model.net.as_ref()?;
    let place = net.places.iter().find(|place| place.variable == id && !place.is_fluid())?;
    let cause = culprit(model, net, event, place);
    let fault = match place.capacity.filter(|_| value == f64::INFINITY) {
        Some(capacity) => {
            let room = counted(capacity.tokens as u64, "token");
            let message = format!("the place `{}` overflows at {time}: it has room for {room}", place.name);
            let fault = Diagnostic::error(Code::Capacity, message);
            let fault = match cause {
                Some((name, arc)) => fault.primary(arc, format!("`{name}` gives it too many")),
                None => fault.primary(place.span, "too full"),
            };
            match capacity.source {
                CapacitySource::Written(span) => fault.secondary(span, "its capacity").help("raise the `capacity`"),
                _ => fault
                    .secondary(place.span, "declared without a capacity")
                    .help(format!("give it more room, as with `capacity {}`", 4 * capacity.tokens)),
            }
            .help(format!("to turn tokens away instead, add the arc `unless {}: {};`", place.name, capacity.tokens))
        }
        None => {
            let (mover, span) = cause.map_or((String::new(), place.span), |(name, arc)| (format!(" by `{name}`"), arc));
            let message =
                format!("the place `{}` is changed{mover} by no whole number of tokens at {time}", place.name);
            Diagnostic::error(Code::BadRate, message)
                .primary(span, "a number of tokens must be whole and at least 0")
                .help("round it with `floor` or `ceil`, or keep it from falling below 0 with `max(0, …)`")
        }
    };
    Some(fault)
}

/// The transition that changed a place, and its arc. The jump loop does not tell, but there may be only one suspect.
fn culprit<'m>(model: &'m Model, net: &'m Net, event: Option<EventId>, place: &Place) -> Option<(&'m str, Span)> {
    let event = event.or_else(|| {
        let gives = |arc: &Arc| arc.kind == ArcKind::Give && net.places[arc.place].variable == place.variable;
        let mut suspects = net.transitions.iter().filter(|transition| transition.arcs.iter().any(gives));
        suspects.next().filter(|_| suspects.next().is_none()).map(|transition| transition.event)
    })?;
    let event = &model.events[event];
    event.reset.iter().find(|assignment| assignment.variable == place.variable).map(|it| (event.name.as_str(), it.span))
}

/// A note for each place among those of the variables that have slid. In HYPE, sliding goes without saying.
pub(crate) fn sliding(model: &Model, variables: &[VarId]) -> Vec<Diagnostic> {
    let Some(net) = &model.net else { return Vec::new() };
    // The places of one `for` share a span, and the first speaks for them all.
    let mut seen = BTreeSet::new();
    let places = variables.iter().filter_map(|&variable| net.place_of(variable));
    let note = |place: &Place| {
        let subject = if place.is_fluid() { "the level of" } else { "a token in" };
        let message =
            format!("{subject} `{}` is pushed against a threshold from both sides, and slides along it", place.name);
        let note = Diagnostic::new(Severity::Note, Code::Sliding, message).primary(place.span, "held on the threshold");
        let is_switched =
            |event: EventId| model.graph.inputs([model.events[event].guard]).contains(&Node::Var(place.variable));
        let moves_it = |arc: &&Arc| {
            matches!(arc.kind, ArcKind::Fill | ArcKind::Drain) && net.places[arc.place].variable == place.variable
        };
        let switched = net.transitions.iter().filter(|transition| is_switched(transition.event));
        let arcs = switched.flat_map(|transition| &transition.arcs).filter(moves_it).take(super::MOST_LABELS);
        arcs.fold(note, |note, arc| {
            note.secondary(arc.span, "flows for just the share of the time that holds it there")
        })
    };
    places.filter(|place| seen.insert(place.span)).map(note).collect()
}

pub(super) fn conflict(model: &Model, events: &[EventId], time: &str) -> Diagnostic {
    let reported = model.reported_as();
    let transitions: BTreeSet<EventId> = events.iter().map(|&event| reported[event]).collect();
    let names = listed(transitions.iter().map(|&event| &model.events[event].name));
    let message = format!("{names} conflict at {time} in too many ways to give each the same chance");
    Diagnostic::error(Code::Limit, message)
        .primary(model.events[events[0]].span, format!("one of {} firings in conflict", grouped(events.len() as u64)))
        .help("write a `weight` on one of them, so that they fire one at a time")
}
