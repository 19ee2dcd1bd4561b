//! The markings near a net's initial one, which tell a loop that it can reach from one that only its arcs allow.

use hypec_model::{EventId, Net, Timing, VarId};
use indexmap::IndexSet;
use petgraph::algo::toposort;
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::FxBuildHasher;

use super::algebra::Values;
use super::game::{Enabled, Fired, Game};
use super::{Counts, Refusal};
use crate::ranges::Invariants;
use crate::tdsha::Pruning;

/// The nodes that the search may rewrite: a few hundredths of a second.
const BUDGET: usize = 300_000;

pub struct Reach<'m> {
    net: &'m Net,
    /// By the bits of their counts. Only the first of them have had their firings listed.
    markings: IndexSet<Vec<u64>, FxBuildHasher>,
    /// For each marking, the firings that may take no time.
    instant: Vec<Vec<Firing>>,
}

struct Firing {
    event: EventId,
    /// Whether it is ready whatever the levels and fields.
    is_sure: bool,
    /// There is none where a place overflows.
    target: Option<usize>,
}

impl<'m> Reach<'m> {
    pub fn new(invariants: &mut Invariants<'m>, net: &'m Net) -> Self {
        let mut reach = Self { net, markings: IndexSet::default(), instant: Vec::new() };
        let mut game = Game::new(invariants, net, Pruning::Guards);
        if let Ok(drawn) = game.fire(None, &Values::new(), &[]) {
            drawn.iter().for_each(|it| _ = reach.find(&game, it));
        }
        while reach.instant.len() < reach.markings.len() && game.algebra.work < BUDGET {
            let Ok(firings) = reach.firings(&mut game) else { break };
            reach.instant.push(firings);
        }
        reach
    }

    fn counts(&self, marking: usize) -> Counts {
        self.markings[marking].iter().map(|&bits| f64::from_bits(bits)).collect()
    }

    fn find(&mut self, game: &Game, fired: &Fired) -> Option<usize> {
        let counts = game.counts(fired.values.as_ref().ok()?);
        Some(self.markings.insert_full(counts.iter().map(|count| count.to_bits()).collect()).0)
    }

    /// Those of the next marking. Tokens are alike while their fields are unknown, so first instances speak for all.
    fn firings(&mut self, game: &mut Game) -> Result<Vec<Firing>, Refusal> {
        let values = game.state(&self.counts(self.instant.len()));
        let enabled = game.enabled(&values, &[], |_, event| event.index() < self.net.named_events);
        let timing = |game: &Game, event: EventId| game.algebra.model.events[event].timing;
        let is_sure = |game: &Game, it: &Enabled| {
            matches!(timing(game, it.event), Timing::Urgent { .. }) && it.guard == game.algebra.one
        };
        let is_hurried = enabled.iter().any(|it| is_sure(game, it));
        let mut firings = Vec::new();
        for it in enabled {
            let quantity = game.quantity(it.event, &values)?;
            let takes_time = match timing(game, it.event) {
                Timing::Stochastic { .. } if is_hurried || quantity == game.algebra.zero => continue,
                Timing::Delayed { .. } => game.algebra.constant(quantity).is_some_and(|delay| delay > 0.0),
                timing => matches!(timing, Timing::Stochastic { .. }),
            };
            for fired in game.fire(Some(it.event), &values, &[it.guard])? {
                let target = self.find(game, &fired);
                firings.extend((!takes_time).then(|| Firing { event: it.event, is_sure: is_sure(game, &it), target }));
            }
        }
        Ok(firings)
    }

    /// Whether every marking is listed, and no firings that may take no time lead from one back to itself.
    pub fn is_loop_free(&self) -> bool {
        let edges = self.instant.iter().enumerate().flat_map(|(source, firings)| {
            firings.iter().filter_map(move |it| Some((NodeIndex::new(source), NodeIndex::new(it.target?))))
        });
        !self.instant.is_empty()
            && self.instant.len() == self.markings.len()
            && toposort(&DiGraph::<(), ()>::from_edges(edges), None).is_ok()
    }

    /// The token counts of each marking in which a cycle may start, and from which no sure firings lead out of it.
    pub fn traps(&self, cycle: &[EventId]) -> impl Iterator<Item = Vec<(VarId, f64)>> {
        let is_way_out = |firings: &Vec<Firing>| firings.iter().all(|it| !it.is_sure && !cycle.contains(&it.event));
        let mut sources = vec![Vec::new(); self.markings.len()];
        for (source, firings) in self.instant.iter().enumerate() {
            firings
                .iter()
                .filter(|it| it.is_sure)
                .filter_map(|it| it.target)
                .for_each(|target| sources[target].push(source));
        }
        let mut can_leave = vec![false; self.markings.len()];
        let mut pending: Vec<usize> = (0..self.instant.len()).filter(|&it| is_way_out(&self.instant[it])).collect();
        while let Some(marking) = pending.pop() {
            can_leave[marking] = true;
            pending.append(&mut sources[marking]);
        }
        let is_trap =
            move |&marking: &usize| !can_leave[marking] && self.instant[marking].iter().any(|it| it.event == cycle[0]);
        (0..self.instant.len()).filter(is_trap).map(|marking| {
            let counts = self.net.places.iter().zip(self.counts(marking)).filter(|(place, _)| !place.is_fluid());
            counts.map(|(place, count)| (place.variable, count)).collect()
        })
    }
}
