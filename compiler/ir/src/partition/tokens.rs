//! Carries the stores of tokens and the conflict policy from a model into its subsystems.

use hypec_model::{ConflictPolicy, Contender, EventId, IndexVec, Model, Timing, TokenSlot, TokenStore, VarId};

use super::{LocalIds, Ties};
use crate::subsystem::Placement;

impl Ties<'_> {
    /// A token may land in any slot of its store.
    pub(super) fn tie_stores(&mut self) {
        for store in &self.model.stores {
            let first = store.slots[0].present.index();
            let variables = store.inboxes.iter().chain(&store.slots).flat_map(TokenSlot::variables);
            variables.for_each(|variable| self.coupling.join(first, variable.index()));
        }
    }
}

impl LocalIds {
    pub(super) fn stores(&self, model: &Model, placement: &Placement) -> Vec<TokenStore> {
        let slots = |slots: &[TokenSlot]| slots.iter().map(|slot| slot.map(|id| self.variables[id])).collect();
        let events = |events: &Vec<EventId>| {
            let is_ours = |&&id: &&EventId| placement.events.get(self.events[id]) == Some(&id);
            events.iter().filter(is_ours).map(|&id| self.events[id]).collect()
        };
        let ours = model.stores.iter().filter(|store| self.variable_in(placement, store.slots[0].present).is_some());
        ours.map(|store| TokenStore {
            inboxes: slots(&store.inboxes),
            slots: slots(&store.slots),
            users: store.users.iter().map(events).collect(),
        })
        .collect()
    }

    /// Where no two events can be ready at once, every policy is the plain one.
    pub(super) fn conflicts(&self, model: &Model, placement: &Placement) -> ConflictPolicy {
        let can_be_ready = |id: &&EventId| !matches!(model.events[**id].timing, Timing::Stochastic { .. });
        let contenders = match &model.conflicts {
            ConflictPolicy::MaximalSets(all) if placement.events.iter().filter(can_be_ready).count() > 1 => all,
            _ => return ConflictPolicy::OneAtATime,
        };
        let local = |id: VarId| self.variable_in(placement, id);
        let ours: IndexVec<EventId, Contender> = placement
            .events
            .iter()
            .map(|&id| &contenders[id])
            .map(|contender| Contender {
                reads: contender.reads.iter().filter_map(|&count| local(count)).collect(),
                takes: contender.takes.iter().filter_map(|&(count, amount)| Some((local(count)?, amount))).collect(),
                gives: contender.gives.iter().filter_map(|&(count, amount)| Some((local(count)?, amount))).collect(),
                ..*contender
            })
            .collect();
        ConflictPolicy::MaximalSets(ours)
    }

    fn variable_in(&self, placement: &Placement, id: VarId) -> Option<VarId> {
        Some(self.variables[id]).filter(|&local| placement.variables.get(local) == Some(&id))
    }
}
