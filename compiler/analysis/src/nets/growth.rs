//! Proves that a net has no end of modes, from a round of firings that only adds tokens and can always be repeated.

use hypec_model::{ArcKind, EventId, NetTransition, Node, PlaceId, Timing};

use super::game::Game;
use super::{Counts, Refusal};

/// Longer rounds are left to the limit on modes.
const LONGEST_ROUND: usize = 12;

/// `ancestors` are the modes on the way to the one with `counts`, the nearest first, each with what fired next.
pub fn check<'f>(
    game: &Game,
    counts: &Counts,
    ancestors: impl Iterator<Item = (Counts, &'f [EventId])>,
) -> Result<(), Refusal> {
    let mut round: Vec<EventId> = Vec::new();
    for (earlier, fired) in ancestors.take(LONGEST_ROUND) {
        round.splice(0..0, fired.iter().copied());
        let mut changed = counts.indices().filter(|&place| counts[place] != earlier[place]).peekable();
        if let Some(&place) = changed.peek()
            && changed.all(|place| counts[place] > earlier[place] && is_idle(game, place, earlier[place], &round))
        {
            return Err(Refusal::Unbounded { place, transitions: round });
        }
    }
    Ok(())
}

/// Whether more than `count` tokens in a place change nothing for a round, nor for a transition that could break in.
fn is_idle(game: &Game, id: PlaceId, count: f64, round: &[EventId]) -> bool {
    let (model, place) = (&game.algebra.model, &game.net.places[id]);
    let is_heedless = |transition: &NetTransition| {
        let (timing, is_in_round) = (model.events[transition.event].timing, round.contains(&transition.event));
        let arcs = transition.arcs.iter().filter(|arc| !matches!(arc.kind, ArcKind::Fill | ArcKind::Drain));
        let is_far_past = |arc: &hypec_model::Arc| match arc.kind {
            ArcKind::Give => true,
            ArcKind::Take if is_in_round => false,
            _ => model.constant(arc.amount).is_some_and(|amount| amount <= count),
        };
        let written = arcs.clone().flat_map(|arc| arc.fields.iter().copied().chain([arc.amount]).chain(arc.condition));
        let reads = || model.graph.inputs(written.chain(transition.condition).chain(timing.quantity()));
        !is_in_round && !matches!(timing, Timing::Urgent { .. })
            || arcs.clone().filter(|arc| arc.place == id).all(is_far_past)
                && !reads().contains(&Node::Var(place.variable))
    };
    place.capacity.is_none() && game.net.transitions.iter().all(is_heedless)
}
