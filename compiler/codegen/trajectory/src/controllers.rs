//! The controllers in lanes: in how many ways they offer an event, and where it takes them.

use hypec_lanes::{Mask, Real};
use hypec_model::{AutomatonId, EventId, Offer, StateId};

use crate::context::Context;

/// A function of the state that has more exceptions than this is read from an array.
const MOST_COMPARISONS: usize = 12;

pub fn is_offered<'b>(cx: &Context<'b>, event: EventId) -> Mask<'b> {
    offers(cx, &cx.plan.events[event].offer, event)
}

/// The number of ways in which an event is on offer.
pub fn multiplicity<'b>(cx: &Context<'b>, event: EventId) -> Real<'b> {
    ways(cx, &cx.plan.events[event].offer, event)
}

/// Takes one of the ways in which the event is on offer, each equally likely, in the lanes of the mask.
pub fn take<'b>(cx: &Context<'b>, event: EventId, mask: Mask<'b>) {
    move_all(cx, &cx.plan.events[event].offer, event, mask);
}

fn offers<'b>(cx: &Context<'b>, offer: &Offer, event: EventId) -> Mask<'b> {
    match offer {
        Offer::Automaton(automaton) => {
            let counts = move_counts(cx, *automaton, event).map(|count| Some(f64::from(count > 0)));
            by_position(cx.get(cx.layout.states[*automaton]), counts.collect()).ne(0.0)
        }
        Offer::All(parts) => parts.iter().fold(cx.builder.truth(true), |all, part| all & offers(cx, part, event)),
        Offer::Any(parts) => cx.any(parts.iter().map(|part| offers(cx, part, event))),
    }
}

fn ways<'b>(cx: &Context<'b>, offer: &Offer, event: EventId) -> Real<'b> {
    match offer {
        _ if offer.ways(&|automaton| cx.plan.controllers.most_ways(automaton, event)) <= 1.0 => {
            offers(cx, offer, event).to_real()
        }
        Offer::Automaton(automaton) => {
            let counts = move_counts(cx, *automaton, event).map(|count| Some(count as f64));
            by_position(cx.get(cx.layout.states[*automaton]), counts.collect())
        }
        Offer::All(parts) => parts.iter().fold(cx.real(1.0), |product, part| product * ways(cx, part, event)),
        Offer::Any(parts) => parts.iter().fold(cx.real(0.0), |sum, part| sum + ways(cx, part, event)),
    }
}

fn move_all<'b>(cx: &Context<'b>, offer: &Offer, event: EventId, mask: Mask<'b>) {
    match offer {
        _ if offer.automata().into_iter().all(|automaton| cx.plan.controllers.is_fixed(automaton)) => {}
        Offer::Automaton(automaton) => move_automaton(cx, *automaton, event, mask),
        Offer::All(parts) => parts.iter().for_each(|part| move_all(cx, part, event, mask)),
        Offer::Any(parts) => {
            let weights: Vec<Real> = parts.iter().map(|part| ways(cx, part, event)).collect();
            let chosen =
                pick(cx.layout.generators.choices.uniform(cx.builder, mask), (0..).map(f64::from).zip(weights));
            for (position, part) in parts.iter().enumerate() {
                move_all(cx, part, event, mask & chosen.eq(position as f64));
            }
        }
    }
}

fn move_automaton<'b>(cx: &Context<'b>, automaton: AutomatonId, event: EventId, mask: Mask<'b>) {
    let (controllers, variable) = (&cx.plan.controllers, cx.layout.states[automaton]);
    let most = controllers.most_ways(automaton, event);
    let mut position = cx.get(variable) * most;
    if most > 1.0 {
        let count = ways(cx, &Offer::Automaton(automaton), event);
        position = position + (cx.layout.generators.choices.uniform(cx.builder, mask) * count).floor();
    }
    let targets = states(cx, automaton).flat_map(|state| {
        let moves = controllers.moves(automaton, state, event);
        (0..most as usize).map(move |way| moves.get(way).map(|it| it.target.index() as f64))
    });
    cx.set_where(mask, variable, by_position(position, targets.collect()));
}

/// One of the labels, with a probability in proportion to its weight. `uniform` is in [0, 1).
pub fn pick<'b>(uniform: Real<'b>, choices: impl IntoIterator<Item = (f64, Real<'b>)>) -> Real<'b> {
    let (mut total, mut starts) = (uniform.builder().real(0.0), Vec::new());
    for (label, weight) in choices {
        starts.push((label, total));
        total = total + weight;
    }
    // The mark is below the total, so the last choice that starts at or below it has some weight.
    let (mark, first) = (uniform * total, uniform.builder().real(starts.first().map_or(0.0, |start| start.0)));
    starts.into_iter().skip(1).fold(first, |chosen, (label, start)| start.le(mark).select(label, chosen))
}

fn states(cx: &Context, automaton: AutomatonId) -> impl Iterator<Item = StateId> + use<> {
    (0..cx.plan.controllers.state_count(automaton)).map(StateId::new)
}

fn move_counts(cx: &Context, automaton: AutomatonId, event: EventId) -> impl Iterator<Item = usize> {
    states(cx, automaton).map(move |state| cx.plan.controllers.moves(automaton, state, event).len())
}

/// The entry at a position. Where one is `None`, any value will do.
fn by_position(position: Real, entries: Vec<Option<f64>>) -> Real {
    let mut sorted: Vec<f64> = entries.iter().flatten().copied().collect();
    sorted.sort_by(f64::total_cmp);
    let usual = sorted.chunk_by(|a, b| a == b).max_by_key(|run| run.len()).map_or(0.0, |run| run[0]);
    let exceptions = entries.iter().enumerate().filter_map(|(at, entry)| Some((at, entry.filter(|&it| it != usual)?)));
    let (builder, exceptions) = (position.builder(), exceptions.collect::<Vec<_>>());
    if exceptions.len() > MOST_COMPARISONS {
        let entries: Vec<f64> = entries.into_iter().map(|entry| entry.unwrap_or(usual)).collect();
        return builder.gather(builder.array(entries), position);
    }
    exceptions.into_iter().fold(builder.real(usual), |others, (at, entry)| position.eq(at as f64).select(entry, others))
}
