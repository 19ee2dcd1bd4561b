//! Decides which pinned surfaces slide and with what weights, and which variables rest on their bounds.
//!
//! Each contact is solved with the others as they stand. One that changes puts those that read it back on the agenda,
//! so weights that depend on each other converge as in the method of Gauss and Seidel. Where they circle instead,
//! `junction` solves for them together.

use hypec_codegen::TIME_SLOT;
use hypec_model::VarId;

use super::{Island, Outcome, same_instant};
use crate::circuit::{BlockId, Contact, ContactId, ContactKind, SurfaceId, SurfaceKind, variable_of_slot};
use crate::flow::Departure;
use crate::trajectory::{Cause, Halt};

/// A weight that moves by less than this has converged.
const CONVERGED: f64 = 4.0 * f64::EPSILON;
/// After so many revisions in one instant a weight is circling.
const MOST_REVISIONS: u32 = 200;
const MOST_DEPARTURES: u32 = 100_000;
/// The direction out of the range, at its lower and its upper end.
const OUTWARD: [f64; 2] = [-1.0, 1.0];

/// What has been done about a contact in one instant, which lasts until time passes or an event fires.
#[derive(Clone, Copy)]
pub struct Ruling {
    time: f64,
    firings: u64,
    revisions: u32,
    departures: u32,
    /// A path or a junction has settled it, and rounding must not undo that.
    pub is_final: bool,
}

impl Ruling {
    pub const NONE: Self = Self { time: f64::NEG_INFINITY, firings: 0, revisions: 0, departures: 0, is_final: false };
}

impl Island<'_> {
    /// True if a side changed.
    #[inline(never)]
    pub(super) fn resolve_contacts(&mut self) -> Outcome<bool> {
        let (circuit, mut has_changed) = (self.circuit, false);
        while let Some(id) = self.agenda.contacts.pop() {
            let (contact, ruling) = (&circuit.contacts[id], self.ruling(id));
            if ruling.is_final {
                continue;
            }
            ruling.revisions += 1;
            let is_circling = ruling.revisions > MOST_REVISIONS;
            match contact.kind {
                ContactKind::Bound { .. } => self.revise_bound(contact),
                ContactKind::Slide { surface, .. } if is_circling && self.touches(contact, surface) => {
                    self.solve_junction(id).ok_or_else(|| self.chattering(surface))?;
                    has_changed = true;
                }
                ContactKind::Slide { surface, weight } => has_changed |= self.revise_slide(contact, surface, weight),
            }
            self.agenda.contacts.remove(id);
        }
        Ok(has_changed)
    }

    /// A contact's ruling for the present instant.
    pub(super) fn ruling(&mut self, id: ContactId) -> &mut Ruling {
        let (time, firings, ruling) = (self.now(), self.monitor.firings(), &mut self.rulings[id]);
        if ruling.firings != firings || time > same_instant(ruling.time) {
            *ruling = Ruling { time, firings, ..Ruling::NONE };
        }
        ruling
    }

    /// Counts a departure from a surface. True if its contacts have kept undoing those for too long.
    pub(super) fn wavers(&mut self, surface: SurfaceId) -> bool {
        self.circuit.surfaces[surface].contacts.first().is_some_and(|&id| {
            let ruling = self.ruling(id);
            ruling.departures += 1;
            ruling.departures > MOST_DEPARTURES
        })
    }

    /// Whether a contact may hold on a surface. If so, what its push reads is up to date.
    pub(super) fn touches(&mut self, contact: &Contact, surface: SurfaceId) -> bool {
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
    pub(super) fn pressed_end(&mut self, bound: &Contact) -> Option<(SurfaceId, f64)> {
        let ContactKind::Bound { surfaces, .. } = bound.kind else { return None };
        let ends = surfaces.into_iter().zip(OUTWARD).filter_map(|(surface, outward)| Some((surface?, outward)));
        ends.rev().find(|&(surface, outward)| {
            self.touches(bound, surface) && {
                let pressure = outward * bound.push.value(&self.slots, &mut self.scratch);
                pressure > 0.0 || pressure == 0.0 && self.slot(bound.is_active) == outward
            }
        })
    }

    fn revise_slide(&mut self, contact: &Contact, surface: SurfaceId, weight: VarId) -> bool {
        let balance = self.touches(contact, surface).then(|| self.balance(contact, surface, weight)).flatten();
        let Some(balance) = balance else {
            self.set(contact.is_active, 0.0);
            return false;
        };
        let (was_active, before) = (self.slot(contact.is_active) != 0.0, self.slot(weight));
        if was_active && contact.varies {
            // The block is halted, and its path goes on in the same mode.
            self.slots[weight.index()] = balance;
            // The last digit of a weight can decide whether a bound holds.
            if balance != before {
                contact.bounds.iter().for_each(|&bound| self.agenda.contacts.insert(bound));
            }
            if (balance - before).abs() > CONVERGED {
                self.circuit.contacts_reading(weight).for_each(|other| self.agenda.contacts.insert(other));
            }
        } else if (balance - before).abs() > CONVERGED || !was_active {
            self.set(weight, balance);
        }
        self.set(contact.is_active, 1.0);
        if 0.0 < balance && balance < 1.0 {
            self.circuit.note_sliding(surface);
        }
        self.rest_on(surface)
    }

    /// Ends a contact whose path has come to the edge of what it can hold.
    pub(super) fn release(&mut self, id: ContactId) {
        let contact = &self.circuit.contacts[id];
        for surface in contact.kind.surfaces() {
            self.surfaces[surface].is_grazing = true;
            // What else rested with it leaves no faster, so rounding could show it the wrong side.
            let mode = self.blocks[self.circuit.surfaces[surface].block].mode;
            for &(other, _) in mode.into_iter().flat_map(|mode| &mode.surfaces) {
                self.surfaces[other].is_grazing |= self.surfaces[other].is_resting;
            }
        }
        self.rule(id, 0.0);
    }

    pub(super) fn rule(&mut self, id: ContactId, activity: f64) {
        self.ruling(id).is_final = true;
        self.set(self.circuit.contacts[id].is_active, activity);
    }

    /// A variable that has been put on its bound may have closed the gap of a surface that can slide.
    #[inline(never)]
    pub(super) fn pin_slides_at_bound(&mut self, end: SurfaceId) {
        let circuit = self.circuit;
        let bounds = circuit.surfaces[end].contacts.iter().map(|&id| &circuit.contacts[id]);
        let bounds = bounds.filter(|contact| matches!(contact.kind, ContactKind::Bound { .. }));
        for id in bounds.flat_map(|bound| circuit.contacts_reading(bound.is_active)) {
            if let ContactKind::Slide { surface, .. } = circuit.contacts[id].kind
                && let form = &circuit.surfaces[surface]
                && form.kind == SurfaceKind::Sign
                && form.block == circuit.surfaces[end].block
                && !self.is_pinned(surface)
                && form.gap.value(&self.slots, &mut self.scratch) == 0.0
            {
                self.reach_threshold(surface, 0.0, false);
            }
        }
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
