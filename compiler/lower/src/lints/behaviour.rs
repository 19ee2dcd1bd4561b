//! Warns of urgent events that can fire without end at one instant, and notes events that can never fire.

use hypec_analysis::algebra::{Notation, Printer};
use hypec_analysis::loops::{Behaviour, Cycle, behaviour};
use hypec_analysis::ranges::{Invariants, Reason};
use hypec_model::{EventId, Model, Offer, Span};
use hypec_syntax::{Code, Diagnostic, Severity};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Findings;

/// A longer cycle is shown by its first events.
const MOST_EVENTS_SHOWN: usize = 8;

pub(super) fn lint(model: &Model) -> Findings {
    let mut invariants = Invariants::new(model);
    // An event that the system never mentions has a warning of its own.
    let transitions =
        model.automata.iter().flat_map(|automaton| &automaton.states).flat_map(|state| &state.transitions);
    let in_controllers: FxHashSet<EventId> = transitions.map(|transition| transition.event).collect();
    let is_mentioned = |id: &EventId| model.events[*id].offer != Offer::NEVER || in_controllers.contains(id);
    // A transition's first instance speaks for the others.
    let named = model.events.indices().take(model.reported_events().len());
    let silent = named.filter(is_mentioned).filter_map(|id| Some((id, invariants.silence(id)?)));
    let mut diagnostics =
        once_per_place(silent, |&(id, _)| vec![model.events[id].span], |(id, reason)| never_fires(model, id, reason));
    let behaviour = behaviour(&mut invariants);
    let is_loop_free = behaviour == Behaviour::LoopFree;
    if let Behaviour::Loops(cycles) = behaviour {
        let places = |cycle: &Cycle| cycle.events.iter().map(|&id| model.events[id].span).collect();
        diagnostics.extend(once_per_place(cycles, places, |cycle| instant_loop(model, &cycle)));
    }
    Findings { diagnostics, is_loop_free }
}

/// A `for` can make thousands of findings from one line. The first speaks for them all.
fn once_per_place<T>(
    findings: impl IntoIterator<Item = T>,
    places: impl Fn(&T) -> Vec<Span>,
    describe: impl Fn(T) -> Diagnostic,
) -> Vec<Diagnostic> {
    let mut firsts: Vec<(Diagnostic, usize)> = Vec::new();
    let mut index_of = FxHashMap::default();
    for finding in findings {
        let index = *index_of.entry(places(&finding)).or_insert(firsts.len());
        match firsts.get_mut(index) {
            Some((_, others)) => *others += 1,
            None => firsts.push((describe(finding), 0)),
        }
    }
    let counted = |(first, others): (Diagnostic, usize)| match others {
        0 => first,
        _ => first.note(format!("the same goes for {others} more declared here")),
    };
    firsts.into_iter().map(counted).collect()
}

fn never_fires(model: &Model, id: EventId, reason: &Reason) -> Diagnostic {
    let event = &model.events[id];
    if model.net.is_some() {
        let reason = reason.to_string().replacen("its guard cannot hold", "it is never enabled", 1);
        let message = format!("transition `{}` can never fire: {reason}", event.name);
        return Diagnostic::new(Severity::Note, Code::NeverFires, message)
            .primary(event.span, "no reachable marking lets it fire");
    }
    let note = Diagnostic::new(Severity::Note, Code::NeverFires, format!("`{}` can never fire: {reason}", event.name));
    match reason {
        Reason::NotOffered => note.primary(event.span, "never on offer"),
        Reason::Guard(_) | Reason::Rate(_) => note.primary(event.condition_span, with_values(model, id)),
    }
}

fn instant_loop(model: &Model, cycle: &Cycle) -> Diagnostic {
    let name = |id: EventId| format!("`{}`", model.events[id].name);
    let shown = &cycle.events[..cycle.events.len().min(MOST_EVENTS_SHOWN)];
    let (first, last) = (shown[0], cycle.events[cycle.events.len() - 1]);
    let (noun, help) = match (&model.net, shown) {
        (Some(_), _) => ("transitions", "give a transition a `rate` or a delay, or have it `take` what enables it"),
        (None, [_]) => ("events", "have its reset make its guard false, or have the controller wait for another event"),
        (None, _) => ("events", "keep the thresholds apart, or have a reset make the next guard false"),
    };
    let message = match shown {
        [only] if model.net.is_some() => format!("transition {} can fire without end at one instant", name(*only)),
        [only] => format!("{} can fire without end at one instant", name(*only)),
        _ => {
            let gap = (shown.len() < cycle.events.len()).then(|| format!("{} more", cycle.events.len() - shown.len()));
            let path: Vec<_> = shown.iter().map(|&id| name(id)).chain(gap).chain([name(first)]).collect();
            format!("{noun} can fire without end at one instant: {}", path.join(" -> "))
        }
    };
    let label = |before: EventId, id: EventId| {
        let before = if before == id { "itself".to_owned() } else { name(before) };
        match model.net {
            Some(_) => format!("{} is enabled right after {before}", name(id)),
            None => format!("{} can fire right after {before}, {}", name(id), with_values(model, id)),
        }
    };
    let mut warning =
        Diagnostic::warning(Code::InstantLoop, message).primary(model.events[first].condition_span, label(last, first));
    for pair in shown.windows(2) {
        warning = warning.secondary(model.events[pair[1]].condition_span, label(pair[0], pair[1]));
    }
    if let Some(controller) = cycle.controller {
        let offers = if shown.len() == 1 { "offers it again at once" } else { "offers them in turn" };
        warning = warning.note(format!("the controller `{}` {offers}", model.automata[controller].name));
    }
    warning.help(help)
}

/// An event's trigger with its parameters filled in, if that is short enough for a label.
fn with_values(model: &Model, id: EventId) -> String {
    const LONGEST: usize = 60;
    let trigger = Printer::new(model, Notation::Text).with_values().trigger(&model.events[id]);
    if trigger.len() <= LONGEST { trigger } else { "on this condition".to_owned() }
}
