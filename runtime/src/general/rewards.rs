//! Accrues the integrals of what is constant between events.

use hypec_ir::{Plan, RewardId};
use hypec_model::IndexVec;

use super::state::State;

pub struct Rewards(IndexVec<RewardId, Accrual>);

/// A reward's slot holds its integral up to `since`.
#[derive(Clone, Copy, Default)]
struct Accrual {
    rate: f64,
    since: f64,
}

impl Rewards {
    pub fn new(plan: &Plan) -> Self {
        Self(plan.rewards.iter().map(|_| Accrual::default()).collect())
    }

    /// The slots must hold the integrals up to `now`, and every reward must be dirty.
    pub fn reset(&mut self, now: f64) {
        self.0.raw.fill(Accrual { rate: 0.0, since: now });
    }

    /// Reads the dirty rates.
    #[inline]
    pub fn update(&mut self, state: &mut State) {
        while let Some(id) = state.dirty.rewards.pop() {
            self.accrue(state, id);
            self.0[id].rate = state.slots.value(&state.code().reward_rates[id]);
        }
    }

    #[inline]
    pub fn accrue(&mut self, state: &mut State, id: RewardId) {
        let (now, slot, accrual) = (state.slots.now(), state.plan().rewards[id].slot, &mut self.0[id]);
        if now > accrual.since {
            state.slots[slot] += accrual.rate * (now - accrual.since);
            accrual.since = now;
        }
    }

    pub fn accrue_all(&mut self, state: &mut State) {
        self.0.indices().for_each(|id| self.accrue(state, id));
    }
}
