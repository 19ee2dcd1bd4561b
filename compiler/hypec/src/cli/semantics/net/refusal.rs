//! Puts into words, at its place in the source, why a net's modes are not listed.

use hypec_analysis::nets::Refusal;
use hypec_model::{EventId, Model, Net, Timing};
use hypec_syntax::{Code, Diagnostic};

use crate::ErrorKind;
use crate::diagnostic::Failure;
use crate::words::{counted, grouped, listed, number};

const BOUND_IT: &str = "bound the place with an `unless` arc; `run` and `steady` never list modes";

pub fn failure(refusal: Refusal, model: &Model, net: &Net) -> Failure {
    let name = &model.name;
    let names = |events: &[EventId]| listed(events.iter().map(|&event| &model.events[event].name));
    let cause = |event: Option<EventId>| {
        event.map_or("the initial marking".to_owned(), |it| format!("transition {}", names(&[it])))
    };
    let error = match refusal {
        Refusal::Unbounded { place, transitions } => {
            let place = &net.places[place];
            Diagnostic::error(
                Code::Limit,
                format!("`{name}` has no end of modes, because place `{}` is unbounded", place.name),
            )
            .primary(place.span, format!("firing {} adds to it again and again", names(&transitions)))
            .help(BOUND_IT)
        }
        Refusal::NoCapacity(place) => {
            let (place, most) = (&net.places[place], net.places[place].slots.len());
            Diagnostic::error(
                Code::Limit,
                format!("`{name}` has too many modes, because no bound is known for place `{}`", place.name),
            )
            .primary(place.span, format!("it can come to hold more than {most} tokens"))
            .help("give the place a `capacity`, to list the modes up to that")
        }
        Refusal::TooMany { modes, fullest } => {
            let message = format!("`{name}` has too many modes: more than {}", grouped(modes as u64));
            let error = Diagnostic::error(Code::Limit, message)
                .help("raise `--max-states`, or try a smaller instance with `--set`");
            match fullest {
                Some((place, count)) => error.primary(
                    net.places[place].span,
                    format!("this place has come to hold {}", counted(count as u64, "token")),
                ),
                None => error.primary(model.span, "too large to list"),
            }
        }
        Refusal::Uncounted { place, event } => {
            let place = &net.places[place];
            let message = format!(
                "`{name}` has too many modes: {} can leave too many counts in place `{}`",
                cause(event),
                place.name
            );
            Diagnostic::error(Code::Limit, message)
                .primary(
                    event.map_or(place.span, |it| model.events[it].span),
                    "the number of tokens depends on a level or a draw",
                )
                .help("modes are listed for `if`, `bernoulli`, `binomial`, and `floor` or `ceil` of what is bounded")
        }
        Refusal::BadCount { place, event } => {
            let place = &net.places[place];
            let message =
                format!("{} moves a negative or fractional number of tokens at place `{}`", cause(event), place.name);
            Diagnostic::error(Code::NotFinite, message)
                .primary(event.map_or(place.span, |it| model.events[it].span), "in a reachable marking")
        }
        Refusal::BadRate { event, value } => {
            let quantity = match model.events[event].timing {
                Timing::Urgent { .. } => "weight",
                Timing::Delayed { .. } => "delay",
                _ => "rate",
            };
            Diagnostic::error(Code::BadRate, format!("the {quantity} of {} is {}", cause(Some(event)), number(value)))
                .primary(model.events[event].condition_span, "in a reachable marking")
        }
        Refusal::InstantLoop(events) => Diagnostic::error(
            Code::InstantLoop,
            format!("immediate transitions fire without end at one instant: {}", names(&events)),
        )
        .primary(
            events.first().map_or(model.span, |&it| model.events[it].span),
            "a reachable marking leads only back to itself",
        ),
        Refusal::Tangled(event) => Diagnostic::error(
            Code::Limit,
            format!("the immediate transitions of `{name}` can fire in too many ways at one instant"),
        )
        .primary(model.events[event].span, "this is one of them")
        .help("look for a chain of firings with no end, or for a loop that draws or changes a level each time round"),
    };
    Failure::new(ErrorKind::Model, error)
}
