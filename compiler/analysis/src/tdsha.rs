//! The transition-driven stochastic hybrid automaton of a model: its factors, and their product, pruned.
//!
//! The factors are the model's influences, each with a mode for each activity, and its automata. Their product is
//! never built whole: listing from the initial mode outward leaves out what the controllers cannot reach.

use hypec_model::{EventId, IndexVec, Model};

use crate::ranges::{Invariants, Reason, fates_of_edges};
use crate::states::{Census, Configurations, Count, Edge, Edges, Limit, ModeId, Part, TooLarge};

/// What is left out of the product.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pruning {
    /// The modes that no sequence of events reaches.
    Unreachable,
    /// Also the transitions whose guards can never hold, and the modes behind them.
    Guards,
}

/// The number of modes in the product of all factors, before any pruning.
pub fn product_modes(model: &Model) -> Count {
    if !model.populations.is_empty() {
        return Census::product_modes(model);
    }
    let of_influences = model.influences.iter().map(|influence| influence.activities.len().max(1));
    Count::product(of_influences.chain(model.automata.iter().map(|automaton| automaton.states.len())))
}

pub struct Tdsha {
    pub configurations: Configurations,
    /// The configuration of each mode that is kept, and then of each that guards cut off.
    pub modes: IndexVec<ModeId, ModeId>,
    /// The edges between the modes that are kept.
    pub edges: Edges,
    /// The edges out of those modes that are never taken.
    pub dropped: Vec<Dropped>,
    /// Events whose transitions were never listed, because the modes behind them were too many.
    pub unlisted: Vec<(EventId, Reason)>,
    /// False if the modes were too many to bound one by one, so that only bounds on the whole network pruned them.
    pub is_bounded_by_mode: bool,
}

pub struct Dropped {
    pub source: ModeId,
    pub edge: Edge,
    pub reason: Reason,
}

impl Tdsha {
    pub fn new(model: &Model, pruning: Pruning, limit: Limit) -> Result<Self, TooLarge> {
        let listed = Configurations::list(model, limit);
        // A model of populations has no guards.
        if pruning == Pruning::Unreachable || !model.populations.is_empty() {
            return Ok(Self::keeping(listed?, |_, _| None));
        }
        let mut invariants = Invariants::new(model);
        let mut unlisted = Vec::new();
        let configurations = listed.or_else(|too_large| {
            unlisted.extend(model.events.indices().filter_map(|id| Some((id, invariants.silence(id)?.clone()))));
            let events = model.events.indices().filter(|&id| invariants.silence(id).is_none()).collect();
            match unlisted.is_empty() {
                true => Err(too_large),
                false => Configurations::list_part(model, &Part { events, ..Part::whole(model) }, limit),
            }
        })?;
        let fates = fates_of_edges(&mut invariants, &configurations);
        let tdsha = Self::keeping(configurations, |mode, event| match &fates {
            Some(fates) => fates[mode].iter().flatten().find(|(silent, _)| *silent == event).map(|(_, reason)| reason),
            None => invariants.silence(event),
        });
        Ok(Self { unlisted, is_bounded_by_mode: fates.is_some(), ..tdsha })
    }

    /// The number of modes that are kept. They come first.
    pub fn kept(&self) -> usize {
        self.edges.state_count()
    }

    fn keeping<'a>(configurations: Configurations, silence: impl Fn(ModeId, EventId) -> Option<&'a Reason>) -> Self {
        let listed = configurations.edges();
        let mut modes = IndexVec::from_vec(vec![ModeId::INITIAL]);
        let mut numbers: IndexVec<ModeId, Option<ModeId>> = listed.modes().map(|_| None).collect();
        numbers[ModeId::INITIAL] = Some(ModeId::INITIAL);
        let (mut edges, mut row, mut dropped) = (Edges::default(), Vec::new(), Vec::new());
        while edges.state_count() < modes.len() {
            let source = ModeId::new(edges.state_count());
            for &edge in listed.from(modes[source]) {
                match silence(modes[source], edge.event) {
                    Some(reason) => dropped.push(Dropped { source, edge, reason: reason.clone() }),
                    None => row.push(Edge {
                        target: *numbers[edge.target].get_or_insert_with(|| modes.push(edge.target)),
                        ..edge
                    }),
                }
            }
            edges.push_state(&mut row);
        }
        let numbers: IndexVec<ModeId, ModeId> =
            listed.modes().map(|id| numbers[id].unwrap_or_else(|| modes.push(id))).collect();
        dropped.iter_mut().for_each(|it| it.edge.target = numbers[it.edge.target]);
        Self { configurations, modes, edges, dropped, unlisted: Vec::new(), is_bounded_by_mode: true }
    }
}
