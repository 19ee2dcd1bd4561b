//! A net's hybrid system as JSON.

use serde::Serialize;
use serde_json::Value;

use super::listing::{self, Listing, Trigger};
use crate::cli::output::Output;
use crate::cli::semantics::json::{Motion, Object, whole_or_float};

#[derive(Serialize)]
struct Mode<'a> {
    id: usize,
    marking: Object<&'a str, Value>,
    #[serde(flatten)]
    motion: Motion,
    jump_rate: &'a str,
    boundary: Option<&'a str>,
}

#[derive(Serialize)]
struct Transition<'a> {
    from: usize,
    event: Option<&'a str>,
    #[serde(flatten)]
    outcome: Outcome<'a>,
    kind: &'static str,
    rate: Option<&'a str>,
    delay: Option<&'a str>,
    guard: Option<&'a str>,
}

#[derive(Serialize)]
struct Outcome<'a> {
    to: Option<usize>,
    overflow: Option<&'a str>,
    fired: &'a [&'a str],
    draws: &'a [String],
    condition: Option<&'a str>,
    probability: &'a str,
    values: Object<&'a str, &'a str>,
}

pub fn print(listing: &Listing, output: &mut Output) {
    let markings = listing.modes.len() + listing.vanishing;
    output.set("product_modes", markings);
    output.set("product_modes_log10", (markings as f64).log10());
    output.set("reachable_modes", listing.modes.len());
    output.set("initial", 0);
    output.set("initial_distribution", listing.initial.iter().map(outcome).collect::<Vec<_>>());
    let bounds =
        listing.bounds.iter().map(|(name, it)| (name, [it.low, it.high].map(|end| listing.printer.expression(end))));
    output.set("bounds", Object(bounds.collect()));

    let modes = listing.modes.iter().enumerate();
    output.stream(
        "modes",
        modes.clone().map(|(id, mode)| Mode {
            id,
            marking: Object(mode.marking.iter().map(|&(place, count)| (place, whole_or_float(count))).collect()),
            motion: Motion::of(mode.equations.iter().cloned()),
            jump_rate: &mode.rate,
            boundary: mode.boundary.as_deref(),
        }),
    );
    output.stream(
        "transitions",
        modes.flat_map(|(from, mode)| mode.jumps.iter().map(move |(trigger, it)| transition(from, trigger, it))),
    );
}

fn transition<'a>(from: usize, trigger: &'a Trigger, it: &'a listing::Outcome) -> Transition<'a> {
    let (kind, rate, delay, guard) = match trigger {
        Trigger::Rate(rate) => ("stochastic", Some(rate), None, None),
        Trigger::Delay { delay, guard } => ("delayed", None, Some(delay), guard.as_ref()),
        Trigger::Boundary(guard) => ("instantaneous", None, None, Some(guard)),
    };
    let [rate, delay, guard] = [rate, delay, guard].map(|text| text.map(String::as_str));
    Transition { from, event: it.fired.first().copied(), outcome: outcome(it), kind, rate, delay, guard }
}

fn outcome<'a>(it: &'a listing::Outcome) -> Outcome<'a> {
    Outcome {
        to: it.landing.ok(),
        overflow: it.landing.err(),
        fired: &it.fired,
        draws: &it.lets,
        condition: it.condition.as_deref(),
        probability: &it.probability,
        values: Object(it.values.iter().map(|(name, value)| (name.as_str(), value.as_str())).collect()),
    }
}
