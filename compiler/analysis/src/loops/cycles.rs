//! Reads off a sieve the graph of which event can lead to which, and the cycles in it that are worth showing.

use std::collections::BTreeSet;

use hypec_model::EventId;
use rustc_hash::{FxHashMap, FxHashSet};

use super::sieve::{Sieve, Step, Succession, cyclic_components, shortest_cycle, with_nodes};
use super::{Cycle, Link};
use crate::nets::Reach;

/// The steps of a knot through which a cycle is sought.
const MOST_STARTS: usize = 8;
/// A cycle across controllers is believed if it can be run this often: the first lap may live on a stock.
const LAPS: usize = 3;
/// The markings from which that is tried.
const MOST_MARKINGS: usize = 64;

/// Gives nothing if the budget of work runs out.
pub fn links(sieve: &mut Sieve) -> Option<Vec<Link>> {
    let mut links = BTreeSet::new();
    let ways_in = sieve.ways_in();
    for Step { controller, source, event: second, .. } in sieve.steps.clone() {
        for &index in ways_in.get(&(controller, source)).into_iter().flatten() {
            let first = sieve.steps[index].event;
            sieve.instant.evaluator().spend(1).then_some(())?;
            links.extend(sieve.instant.can_follow(first, second).then_some(Link { first, second, is_by_reset: false }));
        }
    }
    for second in sieve.events() {
        sieve.find_writer(&sieve.instant.firings[&second].reads.clone(), |instant, _, first| {
            links.extend(instant.can_enable(first, second).then_some(Link { first, second, is_by_reset: true }));
            false
        });
    }
    (!sieve.instant.evaluator().is_spent()).then(|| links.into_iter().collect())
}

/// A short cycle from each knot of the steps that are left. That of a net must run from a marking in its `reach`.
pub fn cycles(mut sieve: Sieve, reach: Option<&Reach>) -> Vec<Cycle> {
    sieve.instant.invariants.renew_budget();
    let causes = causes(&mut sieve);
    let mut cycles = Vec::new();
    for component in cyclic_components(&causes) {
        let members: BTreeSet<_> = component.into_iter().collect();
        cycles.extend(members.iter().take(MOST_STARTS).find_map(|&start| {
            let nodes = shortest_cycle(&causes, start, |node| members.contains(&node))?;
            let steps: Vec<Step> = nodes.into_iter().map(|node| sieve.steps[node.index()]).collect();
            let events: Vec<EventId> = steps.iter().map(|step| step.event).collect();
            let controller = steps[0].controller.filter(|&id| steps.iter().all(|step| step.controller == Some(id)));
            let mut can_run = |start: &[_]| sieve.instant.can_run(start, events.repeat(LAPS));
            let is_believed = match reach {
                Some(reach) => reach.traps(&events).take(MOST_MARKINGS).any(|counts| can_run(&counts)),
                None => controller.is_some() || can_run(&[]),
            };
            is_believed.then_some(Cycle { events, controller })
        }));
    }
    cycles.sort_by(|a, b| a.events.cmp(&b.events));
    let mut seen = FxHashSet::default();
    cycles.retain(|cycle| seen.insert(cycle.events.iter().copied().collect::<BTreeSet<_>>()));
    cycles
}

/// An edge into each step from each that it can follow, and from one that can enable it.
fn causes(sieve: &mut Sieve) -> Succession {
    let mut causes = with_nodes(sieve.steps.len());
    let ways_in = sieve.ways_in();
    let step_of: FxHashMap<_, _> = sieve.steps.iter().enumerate().rev().map(|(index, it)| (it.event, index)).collect();
    for next in 0..sieve.steps.len() {
        let Step { controller, source, event, .. } = sieve.steps[next];
        let mut earlier = sieve.followed_by(next, ways_in.get(&(controller, source)).map_or(&[], Vec::as_slice));
        // A countdown can follow itself, but not for ever without whatever winds it up.
        if let Some(raiser) = sieve.raisers(event).into_iter().flatten().next().filter(|_| earlier.contains(&next)) {
            earlier.retain(|&index| index != next);
            earlier.extend(step_of.get(&raiser));
        }
        earlier.extend(sieve.enabler(event, controller).and_then(|enabler| step_of.get(&enabler)));
        causes.extend_with_edges(earlier.into_iter().map(|index| (index as u32, next as u32)));
    }
    causes
}
