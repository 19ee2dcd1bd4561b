//! Chooses which ready events fire together, under the policy of maximal sets.

use hypec_model::conflict::{Marking, are_compatible, conflicts, maximal_sets};
use hypec_model::{Contender, EventId, IndexVec, VarId};
use rand::RngExt;
use rand::seq::SliceRandom;

use super::{Island, Outcome};
use crate::circuit::{Trigger, variable_slot};
use crate::trajectory::Cause;

/// How many guards may be tried to list the outcomes of a conflict. This takes about a tenth of a second.
const SEARCH_BUDGET: usize = 5_000_000;

/// The same among the instances of one transition, where there is another way to choose.
const SHORT_SEARCH_BUDGET: usize = 2_000;

type Contenders = IndexVec<EventId, Contender>;

impl Island<'_> {
    /// The next event to fire. `plan` holds the rest of those that were chosen with it.
    #[inline(never)]
    pub(super) fn next_contender(&mut self, contenders: &Contenders, plan: &mut Vec<EventId>) -> Outcome<EventId> {
        loop {
            match plan.pop() {
                Some(event) if self.ready.contains(event) => return Ok(event),
                Some(_) => {}
                None => {
                    for conflict in conflicts(contenders, self.ready.members()) {
                        plan.extend(self.resolve(contenders, conflict)?);
                    }
                    plan.shuffle(&mut self.stream);
                }
            }
        }
    }

    fn resolve(&mut self, contenders: &Contenders, conflict: Vec<EventId>) -> Outcome<Vec<EventId>> {
        if conflict.iter().any(|&event| contenders[event].is_weighted) {
            return Ok(vec![self.choose_by_weight(conflict.len(), |_, position| conflict[position])?]);
        }
        if conflict.len() == 1 {
            return Ok(conflict);
        }
        let is_one_transition =
            conflict.iter().all(|&it| contenders[it].transition == contenders[conflict[0]].transition);
        let budget = if is_one_transition { SHORT_SEARCH_BUDGET } else { SEARCH_BUDGET };
        match maximal_sets(contenders, &conflict, self, budget).filter(|sets| !sets.is_empty()) {
            Some(mut sets) => Ok(sets.swap_remove(self.stream.random_range(0..sets.len()))),
            None if is_one_transition => Ok(self.draw_one_by_one(contenders, conflict)),
            None => Err(self.fault(Cause::Conflict { events: conflict })),
        }
    }

    /// Rule R2 as it is worded: each choice of tokens is as likely as any other that is still open.
    fn draw_one_by_one(&mut self, contenders: &Contenders, mut conflict: Vec<EventId>) -> Vec<EventId> {
        conflict.shuffle(&mut self.stream);
        let mut chosen = Vec::new();
        for event in conflict {
            chosen.push(event);
            if chosen.len() > 1 && !are_compatible(contenders, &chosen, self) {
                chosen.pop();
            }
        }
        chosen
    }
}

/// Counts are changed without telling their readers, and are put back before anything else looks.
impl Marking for Island<'_> {
    fn tokens(&mut self, variable: VarId) -> &mut f64 {
        &mut self.slots[variable_slot(variable).index()]
    }

    fn enables(&mut self, event: EventId) -> bool {
        match &self.circuit.events[event].trigger {
            Trigger::Urgent { guard, .. } => guard.code.holds(&self.slots, &mut self.scratch),
            Trigger::Delayed { guard, .. } => guard.holds(&self.slots, &mut self.scratch),
            Trigger::Stochastic { .. } => false,
        }
    }
}
