//! Decides which pinned surfaces slide and with what weights, and which variables rest on their bounds.
//!
//! Each contact is solved with the others as they stand. One that changes puts those that read it back on the agenda,
//! so weights that depend on each other converge as in the method of Gauss and Seidel.

use hypec_codegen::TIME_SLOT;
use hypec_model::VarId;

use super::{Island, Outcome, same_instant};
use crate::circuit::{BlockId, Contact, ContactId, ContactKind, Reader, SurfaceId, variable_of_slot};
use crate::flow::Departure;
use crate::trajectory::{Cause, Halt};

/// A weight that moves by less than this has converged.
const CONVERGED: f64 = 4.0 * f64::EPSILON;
/// After so many revisions in one instant the weights may be circling, and each takes only a part of its step.
const DAMPED_FROM: usize = 500;
const DAMPING: f64 = 0.2;
/// For each contact, before the weights count as having no solution.
const MOST_REVISIONS: usize = 100_000;
/// The direction out of the range, at its lower and its upper end.
const OUTWARD: [f64; 2] = [-1.0, 1.0];

/// When a path last settled a contact. Rounding must not undo that before time passes or an event fires.
#[derive(Clone, Copy)]
pub struct Ruling {
    time: f64,
    firings: u64,
}

impl Ruling {
    pub const NONE: Self = Self { time: f64::NEG_INFINITY, firings: 0 };
}

impl Island<'_> {
    /// True if a side changed.
    #[inline(never)]
    pub(super) fn resolve_contacts(&mut self) -> Outcome<bool> {
        let (circuit, mut has_changed, mut revisions) = (self.circuit, false, 0);
        while let Some(id) = self.agenda.contacts.pop() {
            let (contact, ruling) = (&circuit.contacts[id], self.rulings[id]);
            if ruling.firings == self.monitor.firings() && self.now() <= same_instant(ruling.time) {
                continue;
            }
            revisions += 1;
            match contact.kind {
                ContactKind::Bound { .. } => self.revise_bound(contact),
                ContactKind::Slide { surface, .. } if revisions > MOST_REVISIONS * circuit.contacts.len() => {
                    return Err(self.chattering(surface));
                }
                ContactKind::Slide { surface, weight } => {
                    let share = if revisions > DAMPED_FROM * circuit.contacts.len() { DAMPING } else { 1.0 };
                    has_changed |= self.revise_slide(contact, surface, weight, share);
                }
            }
            self.agenda.contacts.remove(id);
        }
        Ok(has_changed)
    }

    /// Whether a contact may hold on a surface. If so, what its push reads is up to date.
    fn touches(&mut self, contact: &Contact, surface: SurfaceId) -> bool {
        let (block, is_rough) = (self.circuit.surfaces[surface].block, self.circuit.surfaces[surface].is_rough);
        let touches = self.is_pinned(surface) && !(is_rough && self.diffusion_of(block).is_some());
        if touches && contact.varies {
            self.halt(block);
        }
        touches
    }

    fn revise_bound(&mut self, bound: &Contact) {
        let pressed = self.pressed_end(bound);
        pressed.iter().for_each(|&(surface, _)| self.surfaces[surface].is_grazing = false);
        self.set(bound.is_active, pressed.map_or(0.0, |(_, outward)| outward));
    }

    /// The end of its range against which a variable is pressed, with the direction out of the range there.
    fn pressed_end(&mut self, bound: &Contact) -> Option<(SurfaceId, f64)> {
        let ContactKind::Bound { surfaces, .. } = bound.kind else { return None };
        let ends = surfaces.into_iter().zip(OUTWARD).filter_map(|(surface, outward)| Some((surface?, outward)));
        ends.rev().find(|&(surface, outward)| {
            self.touches(bound, surface) && {
                let pressure = outward * bound.push.value(&self.slots, &mut self.scratch);
                pressure > 0.0 || pressure == 0.0 && self.slot(bound.is_active) == outward
            }
        })
    }

    fn revise_slide(&mut self, contact: &Contact, surface: SurfaceId, weight: VarId, share: f64) -> bool {
        let balance = self.touches(contact, surface).then(|| self.balance(contact, surface, weight)).flatten();
        let Some(balance) = balance else {
            self.set(contact.is_active, 0.0);
            return false;
        };
        let (was_active, before) = (self.slot(contact.is_active) != 0.0, self.slot(weight));
        let after = if was_active { before + share * (balance - before) } else { balance };
        if was_active && contact.varies {
            // The block is halted, and its path goes on in the same mode.
            self.slots[weight.index()] = after;
            // The last digit of a weight can decide whether a bound holds.
            if after != before {
                contact.bounds.iter().for_each(|&bound| self.agenda.contacts.insert(bound));
            }
            if (balance - before).abs() > CONVERGED {
                for reader in &self.circuit.readers[weight] {
                    if let Reader::Contact(other) = *reader {
                        self.agenda.contacts.insert(other);
                    }
                }
            }
        } else if (balance - before).abs() > CONVERGED || !was_active {
            self.set(weight, after);
        }
        self.set(contact.is_active, 1.0);
        if 0.0 < balance && balance < 1.0 {
            self.circuit.note_sliding(surface);
        }
        self.rest_on(surface)
    }

    /// The weight of the upper side that keeps the gap still, if the flows on both sides point at the surface.
    fn balance(&mut self, contact: &Contact, surface: SurfaceId, weight: VarId) -> Option<f64> {
        let circuit = self.circuit;
        let mut touched = Vec::new();
        for bound in contact.bounds.iter().map(|&id| &circuit.contacts[id]) {
            if bound.kind.surfaces().any(|end| self.touches(bound, end)) {
                touched.push((bound, self.slot(bound.is_active)));
            }
        }
        let surface = &circuit.surfaces[surface];
        let tried = [surface.slot, contact.is_active, weight];
        let (kept, on_threshold) = (tried.map(|slot| self.slot(slot)), self.slot(surface.pin));
        // Whether a bound holds depends on the mixture that is tried.
        let mut push_with = |is_active, share| {
            let trial = tried.iter().zip([on_threshold, is_active, share]);
            trial.for_each(|(slot, value)| self.slots[slot.index()] = value);
            for (bound, _) in &touched {
                self.slots[bound.is_active.index()] = self.pressed_end(bound).map_or(0.0, |(_, outward)| outward);
            }
            contact.push.value(&self.slots, &mut self.scratch)
        };
        let (below, above, unmixed) = (push_with(1.0, 0.0), push_with(1.0, 1.0), push_with(0.0, 0.0));
        // If one side runs along the surface, that is the limit of sliding, unless the trajectory can simply rest
        // there.
        let is_limit = below >= 0.0 && above <= 0.0 && below > above && unmixed != 0.0;
        // A bound can hold the gap still for a whole range of weights. Chattering finds the end of that range, and only
        // just past that end does the weight still steer.
        let balance = (below > 0.0 && above < 0.0 || is_limit).then(|| match touched.is_empty() {
            true => below / (below - above),
            false if below > -above => last_share(|share| push_with(1.0, share) > 0.0),
            false => 1.0 - last_share(|share| push_with(1.0, 1.0 - share) < 0.0),
        });
        let restored = tried.into_iter().zip(kept).chain(touched.iter().map(|&(bound, was)| (bound.is_active, was)));
        restored.for_each(|(slot, value)| self.slots[slot.index()] = value);
        balance
    }

    /// Ends a contact whose path has come to the edge of what it can hold.
    pub(super) fn release(&mut self, id: ContactId) {
        let contact = &self.circuit.contacts[id];
        for surface in contact.kind.surfaces() {
            self.surfaces[surface].is_grazing = true;
        }
        self.rule(id, 0.0);
    }

    fn rule(&mut self, id: ContactId, activity: f64) {
        self.rulings[id] = Ruling { time: self.now(), firings: self.monitor.firings() };
        self.set(self.circuit.contacts[id].is_active, activity);
    }

    /// The bound that a side of a surface lies beyond, if there is one.
    pub(super) fn bound_beyond(&self, surface: SurfaceId, side: f64) -> Option<ContactId> {
        self.circuit.surfaces[surface].contacts.iter().copied().find(|&id| match self.circuit.contacts[id].kind {
            ContactKind::Bound { surfaces, .. } => {
                surfaces.into_iter().zip(OUTWARD).any(|it| it == (Some(surface), side))
            }
            ContactKind::Slide { .. } => false,
        })
    }

    /// Holds a variable whose path would leave its range, though its slope alone does not show that.
    pub(super) fn stopped_by_bound(&mut self, surface: SurfaceId, departure: Departure) -> Departure {
        let Some(bound) = self.bound_beyond(surface, departure.side) else { return departure };
        self.rule(bound, departure.side);
        Departure { side: 0.0, ..departure }
    }

    /// Takes away what integration error has done to a block's contacts, after it has moved.
    #[inline(never)]
    pub(super) fn keep_contacts(&mut self, block: BlockId) {
        let circuit = self.circuit;
        for &id in &circuit.blocks[block].contacts {
            let contact = &circuit.contacts[id];
            match contact.kind {
                ContactKind::Bound { variable, .. } => {
                    self.slots[variable.index()] = self.clamped(contact, self.slot(variable))
                }
                ContactKind::Slide { surface, .. } if self.slot(contact.is_active) != 0.0 => {
                    let form = &circuit.surfaces[surface];
                    if let Some((slot, value)) = form.snap.as_ref().filter(|snap| snap.0 != TIME_SLOT) {
                        self.slots[slot.index()] = value.value(&self.slots, &mut self.scratch);
                    }
                    self.note_pinned_gap(surface);
                }
                ContactKind::Slide { .. } => {}
            }
            if contact.varies && contact.kind.surfaces().any(|surface| self.is_pinned(surface)) {
                self.agenda.contacts.insert(id);
            }
        }
    }

    fn clamped(&mut self, bound: &Contact, mut value: f64) -> f64 {
        let ContactKind::Bound { surfaces, .. } = bound.kind else { return value };
        for (surface, outward) in surfaces.into_iter().zip(OUTWARD) {
            if let Some((_, level)) = surface.and_then(|surface| self.circuit.surfaces[surface].snap.as_ref()) {
                let level = level.value(&self.slots, &mut self.scratch);
                value = if outward * (value - level) > 0.0 { level } else { value };
            }
        }
        value
    }

    /// The fault for a surface that the trajectory can neither leave nor slide along.
    #[cold]
    pub(super) fn chattering(&self, surface: SurfaceId) -> Box<Halt> {
        self.fault(Cause::Sliding { variable: variable_of_slot(self.circuit.switched_variable(surface)) })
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
