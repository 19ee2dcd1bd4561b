//! Keeps the side of each watched surface.
//!
//! While a block flows, the side in the slot is the truth, whatever rounding makes of the gap. It changes when a search
//! finds a contact, or when something that the gap reads is set. A surface that has been reached is *pinned*: its two
//! sides are equal until time passes or a reset changes the gap.

use hypec_codegen::TIME_SLOT;

use super::Island;
use crate::circuit::{Surface, SurfaceId, SurfaceKind};
use crate::flow::Departure;

/// A surface whose flow depends on its own side may need a few tries to find a side that agrees with that flow.
const MOST_FLIPS: u8 = 4;

#[derive(Clone, Copy, Default)]
pub struct Standing {
    watchers: u32,
    /// The computed gap when it was pinned.
    pinned_gap: f64,
    /// It was touched, not crossed.
    pub is_grazing: bool,
    /// The side that it leaves to, once that is known.
    departure: f64,
    /// Its block's path stays on the threshold.
    pub is_resting: bool,
    pub clear_from: f64,
    flips: u8,
    /// Each side's flow points at the other side.
    pub is_torn: bool,
    /// How many times in a row it was reached again while torn.
    pub chatter: u8,
}

impl Standing {
    #[inline]
    pub fn is_watched(&self) -> bool {
        self.watchers > 0
    }

    /// How many sides it has taken since it was pinned or an event fired, and the last of them.
    pub fn sides_taken(&self) -> (u8, f64) {
        (self.flips, self.departure)
    }
}

impl Surface {
    /// The thresholds next to the gap when the slot has a value, each with the side of it that the gap is on.
    #[inline]
    pub(super) fn thresholds(&self, value: f64) -> impl Iterator<Item = (f64, f64)> + use<> {
        let [first, second] = match self.kind {
            SurfaceKind::Sign => [(0.0, value), (f64::INFINITY, 0.0)],
            SurfaceKind::Floor => [(value + 1.0, -1.0), (value, 1.0)],
            SurfaceKind::Corners(table) => [(table.corner_after(value), -1.0), (value, 1.0)],
        };
        [first, second].into_iter().filter(|(threshold, _)| threshold.is_finite())
    }

    /// The slot's value when the gap is on a threshold (`side` 0) or has just left it.
    #[inline]
    fn value_beside(&self, threshold: f64, side: f64) -> f64 {
        match self.kind {
            SurfaceKind::Sign => side,
            _ if side.is_nan() => side,
            SurfaceKind::Floor => threshold - f64::from(side < 0.0),
            SurfaceKind::Corners(table) if side < 0.0 => table.floor(threshold.next_down()),
            SurfaceKind::Corners(_) => threshold,
        }
    }
}

impl Island<'_> {
    #[inline]
    pub(super) fn watch(&mut self, surfaces: &[SurfaceId]) {
        for &id in surfaces {
            self.surfaces[id].watchers += 1;
            if self.surfaces[id].watchers == 1 {
                self.halt(self.circuit.surfaces[id].block);
                self.agenda.surfaces.insert(id);
            }
        }
    }

    #[inline]
    pub(super) fn unwatch(&mut self, surfaces: &[SurfaceId]) {
        for &id in surfaces {
            self.surfaces[id].watchers -= 1;
            if !self.surfaces[id].is_watched() && self.is_pinned(id) {
                self.surfaces[id].is_resting = false;
                self.pins.insert(id);
            }
        }
    }

    #[inline]
    pub(super) fn is_pinned(&self, id: SurfaceId) -> bool {
        !self.slot(self.circuit.surfaces[id].pin).is_nan()
    }

    /// Records that the gap is on a threshold, and puts a lone variable exactly there.
    #[inline]
    pub(super) fn reach_threshold(&mut self, id: SurfaceId, threshold: f64, is_grazing: bool) {
        let surface = &self.circuit.surfaces[id];
        self.slots[surface.pin.index()] = threshold;
        if let Some((slot, value)) = &surface.snap {
            self.slots[slot.index()] = value.value(&self.slots, &mut self.scratch);
            self.lag = if *slot == TIME_SLOT { 0.0 } else { self.lag };
        }
        let standing = &mut self.surfaces[id];
        standing.chatter = if standing.is_torn { standing.chatter + 1 } else { 0 };
        self.agenda.surfaces.insert(id);
        self.pin(id, threshold, is_grazing);
    }

    #[inline]
    fn pin(&mut self, id: SurfaceId, threshold: f64, is_grazing: bool) {
        self.slots[self.circuit.surfaces[id].pin.index()] = threshold;
        let Standing { watchers, chatter, .. } = self.surfaces[id];
        self.surfaces[id] = Standing { watchers, chatter, is_grazing, ..Standing::default() };
        self.pins.insert(id);
        self.review_contacts(id);
    }

    /// Has a surface's side worked out afresh from its gap.
    pub(super) fn unpin(&mut self, id: SurfaceId) {
        self.slots[self.circuit.surfaces[id].pin.index()] = f64::NAN;
        self.agenda.surfaces.insert(id);
    }

    #[inline]
    fn review_contacts(&mut self, id: SurfaceId) {
        self.circuit.surfaces[id].contacts.iter().for_each(|&contact| self.agenda.contacts.insert(contact));
    }

    /// Keeps a pinned surface on its threshold. True if the slot changed.
    pub(super) fn rest_on(&mut self, id: SurfaceId) -> bool {
        let Standing { watchers, pinned_gap, .. } = self.surfaces[id];
        self.surfaces[id] = Standing { watchers, pinned_gap, is_resting: true, ..Standing::default() };
        let surface = &self.circuit.surfaces[id];
        let value = surface.value_beside(self.slot(surface.pin), 0.0);
        let has_changed = value != self.slot(surface.slot);
        self.set(surface.slot, value);
        has_changed
    }

    pub(super) fn note_pinned_gap(&mut self, id: SurfaceId) {
        self.surfaces[id].pinned_gap = self.circuit.surfaces[id].gap.value(&self.slots, &mut self.scratch);
    }

    /// Notes the gaps of the surfaces that were just reached, once all their variables are in place.
    #[inline]
    pub(super) fn note_pinned_gaps(&mut self) {
        for position in 0..self.pins.members().len() {
            self.note_pinned_gap(self.pins.members()[position]);
        }
    }

    /// Works out the sides on the agenda, inner surfaces first.
    #[inline]
    pub(super) fn refresh_surfaces(&mut self) {
        while let Some(id) = self.agenda.surfaces.pop() {
            self.refresh_nested(id);
        }
    }

    #[inline]
    fn refresh_nested(&mut self, id: SurfaceId) {
        for &inner in &self.circuit.surfaces[id].inner {
            if self.agenda.surfaces.contains(inner) {
                self.agenda.surfaces.remove(inner);
                self.refresh(inner);
            }
        }
        self.refresh(id);
    }

    #[inline]
    fn refresh(&mut self, id: SurfaceId) {
        let (surface, is_pinned) = (&self.circuit.surfaces[id], self.is_pinned(id));
        if !is_pinned && !self.surfaces[id].is_watched() {
            return;
        }
        self.halt(surface.block);
        let gap = surface.gap.value(&self.slots, &mut self.scratch);
        // On the edge of a domain, rounding may leave the pinned gap NaN.
        let pinned_gap = self.surfaces[id].pinned_gap;
        if is_pinned && (gap == pinned_gap || gap.is_nan() && pinned_gap.is_nan()) {
            let value = surface.value_beside(self.slot(surface.pin), self.surfaces[id].departure);
            return self.set(surface.slot, value);
        }
        let (value, threshold) = match surface.kind {
            SurfaceKind::Sign => (if gap == 0.0 { 0.0 } else { gap.signum() }, 0.0),
            SurfaceKind::Floor => (gap.floor(), gap.floor()),
            SurfaceKind::Corners(table) => (table.floor(gap), table.floor(gap)),
        };
        if gap == threshold && gap.is_finite() {
            self.pin(id, threshold, false);
            self.surfaces[id].pinned_gap = gap;
        } else {
            self.slots[surface.pin.index()] = f64::NAN;
            self.surfaces[id].is_torn = false;
            self.review_contacts(id);
        }
        self.set(surface.slot, value);
    }

    /// Puts a pinned surface on the side that its block's path leaves to. True if the slot changed.
    pub(super) fn take_side(&mut self, id: SurfaceId, departure: Departure) -> bool {
        let (surface, standing) = (&self.circuit.surfaces[id], &mut self.surfaces[id]);
        self.pins.insert(id);
        (standing.is_resting, standing.clear_from) = (departure.side == 0.0, departure.clear_from);
        standing.is_torn = false;
        if departure.side.to_bits() == standing.departure.to_bits() {
            return false;
        }
        if standing.flips >= MOST_FLIPS && standing.departure != 0.0 {
            standing.is_torn = !standing.is_resting;
            return false;
        }
        (standing.departure, standing.flips) = (departure.side, standing.flips + 1);
        let value = surface.value_beside(self.slot(surface.pin), departure.side);
        let has_changed = value.to_bits() != self.slot(surface.slot).to_bits();
        self.has_departed = true;
        self.set(surface.slot, value);
        has_changed
    }

    /// Goes back to the first phase of the instant.
    #[inline]
    pub(super) fn return_to_threshold(&mut self) {
        if std::mem::take(&mut self.has_departed) {
            for &id in self.pins.members() {
                let standing = &mut self.surfaces[id];
                (standing.departure, standing.flips) = (0.0, 0);
                self.agenda.surfaces.insert(id);
            }
        }
    }

    /// Time passes, so only surfaces at rest stay pinned.
    #[inline]
    pub(super) fn release_pins(&mut self) {
        self.has_departed = false;
        while let Some(id) = self.pins.pop() {
            if !self.surfaces[id].is_resting {
                self.slots[self.circuit.surfaces[id].pin.index()] = f64::NAN;
            }
        }
    }
}
