//! Finds the weight with which the flows on the two sides of one surface keep the state on it.

use hypec_model::VarId;

use super::Island;
use crate::circuit::{Contact, SurfaceId};

impl<'c> Island<'c> {
    /// The weight of the upper side that keeps the gap still, if the flows on both sides point at the surface.
    pub(super) fn balance(&mut self, contact: &Contact, surface: SurfaceId, weight: VarId) -> Option<f64> {
        let (touched, surface) = (self.touched_bounds(contact), &self.circuit.surfaces[surface]);
        let tried = [surface.slot, contact.is_active, weight];
        let kept = tried.map(|slot| self.slot(slot));
        self.slots[surface.slot.index()] = self.slot(surface.pin);

        // The flows are mixed first, and bounds count only if that mixture presses on one.
        touched.iter().for_each(|(bound, _)| self.slots[bound.is_active.index()] = 0.0);
        let mut balance = self.balance_within(&[], contact, weight);
        touched.iter().for_each(|&(bound, was)| self.slots[bound.is_active.index()] = was);
        if let Some(balance) = balance {
            (self.slots[contact.is_active.index()], self.slots[weight.index()]) = (1.0, balance);
        }
        if touched.iter().any(|(bound, _)| balance.is_none() || self.pressed_end(bound).is_some()) {
            balance = self.balance_within(&touched, contact, weight);
        }

        let restored = tried.into_iter().zip(kept).chain(touched.iter().map(|&(bound, was)| (bound.is_active, was)));
        restored.for_each(|(slot, value)| self.slots[slot.index()] = value);
        balance
    }

    /// Leaves its trials in the slots.
    fn balance_within(&mut self, bounds: &[(&Contact, f64)], contact: &Contact, weight: VarId) -> Option<f64> {
        let mut push_with = |is_active, share| {
            (self.slots[contact.is_active.index()], self.slots[weight.index()]) = (is_active, share);
            self.trial_push(contact, bounds)
        };
        let (below, above, unmixed) = (push_with(1.0, 0.0), push_with(1.0, 1.0), push_with(0.0, 0.0));
        // If one side runs along the surface, that is the limit of sliding, unless the trajectory can simply rest
        // there.
        let is_limit = below >= 0.0 && above <= 0.0 && below > above && unmixed != 0.0;
        // A bound can hold the gap still for a whole range of weights. Chattering finds the end of that range, and only
        // just past that end does the weight still steer.
        (below > 0.0 && above < 0.0 || is_limit).then(|| match bounds.is_empty() {
            true => below / (below - above),
            false if below > -above => last_share(|share| push_with(1.0, share) > 0.0),
            false => 1.0 - last_share(|share| push_with(1.0, 1.0 - share) < 0.0),
        })
    }

    /// The bounds on which variables of a slide's push stand, each with its activity.
    pub(super) fn touched_bounds(&mut self, slide: &Contact) -> Vec<(&'c Contact, f64)> {
        let (circuit, mut touched) = (self.circuit, Vec::new());
        for bound in slide.bounds.iter().map(|&id| &circuit.contacts[id]) {
            if bound.kind.surfaces().any(|end| self.touches(bound, end)) {
                touched.push((bound, self.slot(bound.is_active)));
            }
        }
        touched
    }

    /// The push for weights that are on trial in the slots. It overwrites the activities of the bounds, which follow.
    pub(super) fn trial_push(&mut self, slide: &Contact, bounds: &[(&Contact, f64)]) -> f64 {
        for (bound, _) in bounds {
            self.slots[bound.is_active.index()] = self.pressed_end(bound).map_or(0.0, |(_, outward)| outward);
        }
        slide.push.value(&self.slots, &mut self.scratch)
    }
}

/// The share up to which a condition holds, given that it holds at 0 and not at 1. Bounds put corners in the push, so
/// this bisects.
fn last_share(mut holds: impl FnMut(f64) -> bool) -> f64 {
    let (mut low, mut high) = (0.0f64, 1.0);
    for _ in 0..f64::MANTISSA_DIGITS {
        let middle = low.midpoint(high);
        (low, high) = if holds(middle) { (middle, high) } else { (low, middle) };
    }
    if high == 1.0 { high } else { low }
}
