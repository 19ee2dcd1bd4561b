//! Fires one event: its reset, its influence updates and its controllers' moves.

use hypec_ir::{BlockId, StoreId};
use hypec_model::EventId;

use super::{Engine, EventCallback, Hooks};
use crate::general::faults::{self, Fallible};
use crate::random::{Sampler, exponential, pick};

impl Engine<'_> {
    #[inline(always)]
    pub(super) fn fire(&mut self, id: EventId, hooks: &mut Hooks) -> Fallible {
        match &mut hooks.on_event {
            None => self.apply(id),
            Some(callback) => self.fire_observed(id, callback),
        }
    }

    #[inline(never)]
    fn fire_observed(&mut self, id: EventId, callback: &mut EventCallback) -> Fallible {
        let (mut before, mut after) = (Vec::new(), Vec::new());
        self.variables_at(self.now(), &mut before);
        self.apply(id)?;
        self.variables_at(self.now(), &mut after);
        callback(self.now(), id, &before, &after);
        Ok(())
    }

    /// Fires one of the events of a block whose hazard has run out, and draws the hazard afresh.
    pub(super) fn fire_hazard(&mut self, id: BlockId, hooks: &mut Hooks) -> Fallible {
        let code = self.state.code();
        let (Some(hazard), Some(rates)) = (&code.plan.blocks[id].hazard, &code.blocks[id].rates) else { return Ok(()) };
        self.state.slots[hazard.slot] = -exponential(&mut self.stream);
        if code.blocks[id].diffusion.is_some() {
            self.surfaces.refresh(&mut self.state);
        }
        let rates = &self.state.slots.run(rates)[..hazard.members.len()];
        let certain = rates.iter().position(|&rate| rate == f64::INFINITY);
        match certain.or_else(|| pick(&mut self.stream, rates.iter().copied())) {
            Some(chosen) => self.fire(hazard.members[chosen].0, hooks),
            None => Ok(()),
        }
    }

    #[inline(always)]
    fn apply(&mut self, id: EventId) -> Fallible {
        let code = self.state.code();
        let event = &code.plan.events[id];
        if let Some(values) = &code.events[id].reset {
            self.apply_reset(id, values)?;
        }
        event.updates.iter().for_each(|&(slot, activity)| self.state.set(slot, activity));
        self.controllers.fire(&mut self.state, &mut self.surfaces, &mut self.stream, id);
        self.cancel_timer(id);
        self.state.slots[event.firings] += 1.0;
        self.constraints.note_firing();
        self.zeno.note_firing(id);
        self.work.events += 1;
        Ok(())
    }

    fn apply_reset(&mut self, id: EventId, values: &Sampler) -> Fallible {
        self.sample(values, id)?;
        if let Some(cause) = faults::bad_value(&self.state, id, &self.sampled) {
            return Err(faults::halt(&self.state, cause));
        }
        let plan = self.state.plan();
        plan.events[id].reset.iter().zip(&self.sampled).for_each(|(&(slot, _), &value)| self.state.set(slot, value));
        plan.tokens.added_by(id).iter().for_each(|&store| self.place_tokens(store));
        Ok(())
    }

    /// Leaves the values of an event's reset or delay in `sampled`.
    #[inline]
    pub(super) fn sample(&mut self, sampler: &Sampler, event: EventId) -> Fallible {
        let plan = self.state.plan();
        self.state.sync_each(&plan.events[event].blocks_read);
        let sampled = sampler.sample(&plan.graph, self.state.slots.raw_mut(), &mut self.stream, &mut self.sampled);
        sampled.map_err(|bad| faults::halt(&self.state, faults::bad_draw(event, bad)))
    }

    /// Moves new tokens from a store's inboxes to its first free positions.
    #[inline(never)]
    fn place_tokens(&mut self, id: StoreId) {
        let store = &self.state.plan().tokens.stores[id];
        // The reset has told every dependent that a token has left, so the extent may shrink now and no sooner.
        let mut extent = self.state.slots[store.extent] as usize;
        while extent > 0 && self.state.slots[store.positions[extent - 1].present] == 0.0 {
            extent -= 1;
        }
        self.state.slots[store.extent] = extent as f64;
        for inbox in &store.inboxes {
            if self.state.slots[inbox.present] == 0.0 {
                continue;
            }
            let free = store.positions.iter().position(|token| self.state.slots[token.present] == 0.0);
            let free = free.expect("a reset that overfills a place is a fault");
            extent = extent.max(free + 1);
            self.state.slots[store.extent] = extent as f64;
            store.timers[free].iter().for_each(|&event| self.cancel_timer(event));
            for (from, to) in inbox.slots().zip(store.positions[free].slots()) {
                let value = std::mem::take(&mut self.state.slots[from]);
                self.state.set(to, value);
            }
        }
    }
}
