//! Solves together for the weights of surfaces that meet, and whose flows read each other.
//!
//! Each surface is thought of as a thin layer, across which its weight runs from 0 to 1. The flow carries the state
//! through these layers until it comes to rest. It slides on the surfaces in whose layers it ends, and leaves the rest.

use hypec_model::VarId;

use super::Island;
use crate::circuit::{Contact, ContactId, ContactKind, SurfaceId};
use crate::flow::Departure;

/// The most of its layer that the first push carries a weight across in one round.
const STRIDE: f64 = 0.1;
/// An activity with which a surface's flows are mixed, though the mixture need not keep the state on it.
const ON_TRIAL: f64 = 2.0;
const AT_REST: f64 = f64::EPSILON;
const MOST_ROUNDS: u32 = 100_000;

struct Layer<'c> {
    id: ContactId,
    contact: &'c Contact,
    surface: SurfaceId,
    weight: VarId,
    bounds: Vec<(&'c Contact, f64)>,
}

impl<'c> Island<'c> {
    /// Settles a slide and those that its weight reaches. `None` if their weights never come to rest.
    #[cold]
    pub(super) fn solve_junction(&mut self, first: ContactId) -> Option<()> {
        let layers = self.layers_from(first);
        self.settle_layers(&layers)
    }

    /// Settles a surface that finds no side, if that is because it meets another.
    #[cold]
    pub(super) fn untear(&mut self, surface: SurfaceId) -> bool {
        self.circuit.surfaces[surface].contacts.iter().any(|&id| {
            let layers = self.layers_from(id);
            // Looking has halted the block, which will come back here.
            self.ruling(id).is_final |= !layers.is_empty();
            layers.len() > 1 && self.settle_layers(&layers).is_some()
        })
    }

    fn settle_layers(&mut self, layers: &[Layer]) -> Option<()> {
        let kept = self.slots.clone();
        let weights = self.resting_weights(layers);
        self.slots = kept;
        for (layer, weight) in layers.iter().zip(weights?) {
            self.rest_on(layer.surface);
            let slides = 0.0 < weight && weight < 1.0;
            self.rule(layer.id, f64::from(slides));
            if slides {
                self.set(layer.weight, weight);
                self.circuit.note_sliding(layer.surface);
            } else {
                self.take_side(layer.surface, Departure { side: 2.0 * weight - 1.0, clear_from: 0.0 });
            }
        }
        self.refresh_surfaces();
        Some(())
    }

    fn layers_from(&mut self, first: ContactId) -> Vec<Layer<'c>> {
        let (circuit, mut layers, mut pending) = (self.circuit, Vec::<Layer>::new(), vec![first]);
        while let Some(id) = pending.pop() {
            let contact = &circuit.contacts[id];
            if let ContactKind::Slide { surface, weight } = contact.kind
                && layers.iter().all(|layer| layer.id != id)
                && !self.ruling(id).is_final
                && self.touches(contact, surface)
            {
                layers.push(Layer { id, contact, surface, weight, bounds: self.touched_bounds(contact) });
                pending.extend(circuit.contacts_reading(weight));
            }
        }
        layers
    }

    /// Leaves its trials in the slots.
    fn resting_weights(&mut self, layers: &[Layer]) -> Option<Vec<f64>> {
        for layer in layers {
            let surface = &self.circuit.surfaces[layer.surface];
            self.slots[surface.slot.index()] = self.slot(surface.pin);
            if std::mem::replace(&mut self.slots[layer.contact.is_active.index()], ON_TRIAL) == 0.0 {
                self.slots[layer.weight.index()] = 0.5;
            }
        }
        let strides: Vec<f64> = layers.iter().map(|layer| STRIDE / self.strongest_push(layer)).collect();
        for _ in 0..MOST_ROUNDS {
            let mut is_at_rest = true;
            for (layer, stride) in layers.iter().zip(&strides) {
                let before = self.slot(layer.weight);
                let after = (before + stride * self.trial_push(layer.contact, &layer.bounds)).clamp(0.0, 1.0);
                self.slots[layer.weight.index()] = after;
                is_at_rest &= (after - before).abs() <= AT_REST;
            }
            if is_at_rest {
                return Some(layers.iter().map(|layer| self.slot(layer.weight)).collect());
            }
        }
        None
    }

    /// The larger of the pushes on the two sides of a layer.
    fn strongest_push(&mut self, layer: &Layer) -> f64 {
        let weight = self.slot(layer.weight);
        let [below, above] = [0.0, 1.0].map(|side| {
            self.slots[layer.weight.index()] = side;
            self.trial_push(layer.contact, &layer.bounds).abs()
        });
        self.slots[layer.weight.index()] = weight;
        below.max(above).max(f64::MIN_POSITIVE)
    }
}
