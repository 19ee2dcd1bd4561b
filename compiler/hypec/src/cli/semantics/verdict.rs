//! Puts a difference between two systems into words, and points at it in both sources.

use hypec_analysis::bisim::{Difference, Subject};
use hypec_syntax::{Code, Diagnostic, Severity, Span};

use super::counted_ways;

/// One sentence on what differs. `names` are those of the two systems.
pub fn reason(difference: &Difference, names: &[String; 2]) -> String {
    let [first, second] = [0, 1].map(|side| format!("{} in {}", predicate(difference, side), names[side]));
    format!("{} {first}, but {second}", topic(&difference.subject))
}

/// `places` are the spans of the evidence, among the sources of both sides.
pub fn note(difference: &Difference, names: &[String; 2], places: [Span; 2]) -> Diagnostic {
    let label = |side: usize| {
        let controller = match (&difference.subject, &difference.sides[side].text) {
            (Subject::Offer { .. }, Some(state)) => format!(", with a controller at `{state}`"),
            _ => String::new(),
        };
        format!("in {}, {} {}{controller}", names[side], topic(&difference.subject), predicate(difference, side))
    };
    let message = match difference.subject {
        Subject::Stop => "the systems differ on when they stop".to_owned(),
        _ => format!("the systems differ on {}", topic(&difference.subject)),
    };
    let note = Diagnostic::new(Severity::Note, Code::NotBisimilar, message);
    let note = note.primary(places[0], label(0)).secondary(places[1], label(1));
    match &difference.subject {
        Subject::Update { event, .. } if event != "init" && difference.sides.iter().any(|side| side.text.is_none()) => {
            note.note("bisimilarity ranges over every state, so setting an influence differs from leaving it, even to the same value")
        }
        _ => note,
    }
}

fn topic(subject: &Subject) -> String {
    match subject {
        Subject::Stop => "a trajectory".to_owned(),
        Subject::InitialValue { variable: name }
        | Subject::Bounds { variable: name }
        | Subject::Target { influence: name }
        | Subject::Noise { influence: name }
        | Subject::SharedNoise { influences: [_, name] }
        | Subject::Trigger { event: name }
        | Subject::Reset { event: name, .. }
        | Subject::Update { event: name, .. }
        | Subject::Offer { event: name, .. } => format!("`{name}`"),
    }
}

/// What one side says of the topic.
fn predicate(difference: &Difference, side: usize) -> String {
    match (&difference.subject, difference.sides[side].text.as_deref()) {
        (Subject::Offer { ways, .. }, _) if ways[side] == 0.0 => "is not on offer".to_owned(),
        (Subject::Offer { ways, .. }, _) if ways[1 - side] == 0.0 => "is on offer".to_owned(),
        (Subject::Offer { ways, .. }, _) => format!("is offered in {}", counted_ways(ways[side], "way")),
        (Subject::InitialValue { .. }, Some(value)) => format!("starts at `{value}`"),
        (Subject::Target { .. }, Some(variable)) => format!("acts on `{variable}`"),
        (Subject::Trigger { .. }, Some(trigger)) => format!("is declared `{trigger}`"),
        (Subject::InitialValue { .. } | Subject::Target { .. } | Subject::Trigger { .. }, None) => {
            "is not declared".to_owned()
        }
        (Subject::Bounds { .. }, Some(bounds)) => format!("is kept in `{bounds}`"),
        (Subject::Bounds { .. }, None) => "has no bounds".to_owned(),
        (Subject::Noise { .. }, Some(wiener)) => format!("is noise by `{wiener}`"),
        (Subject::Noise { .. }, None) => "is a flow".to_owned(),
        (Subject::SharedNoise { influences: [other, _] }, Some(wiener)) => format!("shares `{wiener}` with `{other}`"),
        (Subject::SharedNoise { influences: [other, _] }, None) => format!("is independent of `{other}`"),
        (Subject::Stop, Some(condition)) => format!("stops when `{condition}`"),
        (Subject::Stop, None) => "never stops".to_owned(),
        (Subject::Reset { variable: name, .. } | Subject::Update { influence: name, .. }, text) => match text {
            Some(value) => format!("sets `{name}` to `{value}`"),
            None => format!("leaves `{name}` alone"),
        },
    }
}
