//! Puts the coloured tokens of a state in their slots.

use hypec_model::{TokenSlot, TokenStore};

/// Moves each new token from its inbox to the first free slot.
pub fn deliver(store: &TokenStore, state: &mut [f64]) {
    for inbox in &store.inboxes {
        let token = take(inbox, state);
        if let Some(slot) = store.slots.iter().find(|slot| token[0] != 0.0 && state[slot.present.index()] == 0.0) {
            put(slot, token, state);
        }
    }
}

/// Packs the tokens in order of their fields, so that states that differ only in which slot holds which are one.
pub fn sort(store: &TokenStore, state: &mut [f64]) {
    let mut tokens = Vec::new();
    for slot in &store.slots {
        tokens.extend((state[slot.present.index()] != 0.0).then(|| take(slot, state)));
    }
    tokens.sort_by(|a, b| a.partial_cmp(b).expect("the fields of a listed state are numbers"));
    store.slots.iter().zip(tokens).for_each(|(slot, token)| put(slot, token, state));
}

fn take(slot: &TokenSlot, state: &mut [f64]) -> Vec<f64> {
    slot.variables().map(|variable| std::mem::take(&mut state[variable.index()])).collect()
}

fn put(slot: &TokenSlot, token: Vec<f64>, state: &mut [f64]) {
    slot.variables().zip(token).for_each(|(variable, value)| state[variable.index()] = value);
}
