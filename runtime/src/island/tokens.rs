//! Moves new tokens from their inboxes to free positions, and tells those present of a change.

use super::Island;
use crate::circuit::{AudienceId, StoreId};

impl Island<'_> {
    /// Follows a reset that may have written to the store's inboxes.
    #[inline(never)]
    pub(super) fn place_tokens(&mut self, id: StoreId) {
        let store = &self.circuit.tokens.stores[id];
        // The reset has told every reader that a token has left, so the extent may shrink now and no sooner.
        let mut extent = self.slot(store.extent) as usize;
        while extent > 0 && self.slot(store.positions[extent - 1].present) == 0.0 {
            extent -= 1;
        }
        self.slots[store.extent.index()] = extent as f64;
        for inbox in &store.inboxes {
            if self.slot(inbox.present) == 0.0 {
                continue;
            }
            let free = store.positions.iter().position(|token| self.slot(token.present) == 0.0);
            let free = free.expect("a reset that overfills a place is a fault");
            extent = extent.max(free + 1);
            self.slots[store.extent.index()] = extent as f64;
            store.timers[free].iter().for_each(|&event| self.drop_timer(event));
            for (from, to) in inbox.variables().zip(store.positions[free].variables()) {
                let value = std::mem::take(&mut self.slots[from.index()]);
                self.set(to, value);
            }
        }
    }

    #[inline(never)]
    pub(super) fn notify_audience(&mut self, id: AudienceId) {
        let audience = &self.circuit.tokens.audiences[id];
        self.notify(&audience.readers[..audience.counts[self.slot(audience.extent) as usize] as usize]);
    }
}
