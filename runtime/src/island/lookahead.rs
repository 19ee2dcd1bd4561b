//! Searches a block's new path for the first thing that happens on it.

use hypec_model::EventId;

use super::blocks::Happening;
use super::{Island, Outcome};
use crate::circuit::{BlockId, ContactId, SurfaceId};
use crate::flow::{Accuracy, CLOSED_FORM_ERROR, Contact, Curve, Gap, Margin, Mode, Motion, Watch};

/// A torn surface is given this share of the tolerance as room. A flow that keeps using that up is a fault.
const TORN_ROOM: f64 = 1e-3;
/// The share of a path at its start in which a rate may be without a value.
const SINGULAR_SHARE: f64 = 1e-9;

impl Island<'_> {
    #[inline]
    pub(super) fn margin(&self, id: BlockId, level: f64, is_generous: bool) -> Margin {
        let Motion { path, tolerance, .. } = &self.blocks[id].motion;
        let (absolute, relative) = match path.accuracy {
            Accuracy::Exact if !is_generous => (1e-6 * tolerance.margin, CLOSED_FORM_ERROR),
            _ => (tolerance.margin, self.circuit.settings.rtol),
        };
        Margin { accuracy: path.accuracy, level, absolute, relative, clock: path.start }
    }

    #[inline]
    pub(super) fn surface_margin(&mut self, id: BlockId, surface: SurfaceId, threshold: f64) -> Margin {
        let surface = &self.circuit.surfaces[surface];
        let level = surface.level.value(&self.slots, &mut self.scratch) + threshold.abs();
        self.margin(id, if level.is_finite() { level } else { 0.0 }, surface.is_equality)
    }

    #[inline]
    pub(super) fn schedule(&mut self, id: BlockId) -> Outcome {
        let Some(mode) = self.blocks[id].mode else { return self.schedule_noisy(id) };
        let delay = self.search(id, mode);
        self.enqueue(1 + id.index(), delay);
        Ok(())
    }

    /// Searches a block's new path for the first thing that happens on it, and gives the time to that.
    #[inline]
    pub(super) fn search(&mut self, id: BlockId, mode: &Mode) -> f64 {
        let progress = &mut self.blocks[id];
        progress.due = progress.motion.path.length;
        progress.happenings.clear();
        // Up to the first bad rate, the gathered hazard only rises.
        mode.rates.iter().for_each(|(event, watch)| self.search_rate(id, *event, watch));
        let progress = &mut self.blocks[id];
        if let Some(row) = mode.hazard_row
            && progress.motion.may_reach_zero(row, progress.due)
            && let Some(time) =
                Gap::new(Curve::Track(progress.motion.path.track(row)), 0.0, -1.0).exhaustion(progress.due)
        {
            progress.offer(time, Happening::Hazard);
        }
        for (surface, watch) in &mode.surfaces {
            if self.surfaces[*surface].is_watched() {
                self.search_surface(id, *surface, watch);
            }
        }
        mode.releases.iter().for_each(|(contact, watch)| self.search_release(id, *contact, watch));
        self.blocks[id].due
    }

    /// A margin that rounding has left below zero may rise from there, but not fall.
    fn search_release(&mut self, id: BlockId, contact: ContactId, watch: &Watch) {
        let margin = Margin { absolute: 0.0, relative: 0.0, ..self.margin(id, 0.0, false) };
        let progress = &mut self.blocks[id];
        let to = progress.through_due();
        let curve = progress.motion.curve(watch, &self.slots);
        let rounding = 16.0 * f64::EPSILON * curve.amplitude() + f64::MIN_POSITIVE;
        let mut gap = Gap::new(curve, 0.0, 1.0);
        let room = rounding + (-gap.at(0.0).value).max(0.0);
        match gap.widened(room).first_contact(0.0, to, margin) {
            Some(Contact::Crossing(time) | Contact::Leap(time)) => progress.offer(time, Happening::Release(contact)),
            Some(Contact::Touch(time) | Contact::Pause(time)) if time > 0.0 => progress.offer(time, Happening::Pause),
            _ => {}
        }
    }

    fn search_rate(&mut self, id: BlockId, event: EventId, watch: &Watch) {
        let margin = Margin { absolute: 0.0, relative: 0.0, ..self.margin(id, 0.0, false) };
        let progress = &mut self.blocks[id];
        let mut curve = progress.motion.curve(watch, &self.slots);
        let range = curve.range(progress.due);
        if curve.origin() + range.low >= 0.0 && !range.maybe_nan {
            return;
        }
        let error = self.rate_error(event) + f64::MIN_POSITIVE;
        let progress = &mut self.blocks[id];
        let due = progress.due;
        let mut gap = Gap::new(progress.motion.curve(watch, &self.slots), -error, 1.0);
        // A hazard may have no value at the very start, as one in the logarithm of an age.
        let from = if gap.at(0.0).value.is_finite() { 0.0 } else { SINGULAR_SHARE * due };
        let contact =
            if gap.at(from).value >= 0.0 { gap.first_contact(from, due, margin) } else { Some(Contact::Leap(0.0)) };
        match contact {
            Some(Contact::Crossing(time) | Contact::Leap(time)) => progress.offer(time, Happening::BadRate(event)),
            Some(Contact::Touch(time) | Contact::Pause(time)) => progress.offer(time, Happening::Pause),
            None => {}
        }
    }

    #[inline]
    fn search_surface(&mut self, id: BlockId, surface: SurfaceId, watch: &Watch) {
        let form = &self.circuit.surfaces[surface];
        let value = self.slot(form.slot);
        if value.is_nan() {
            let progress = &mut self.blocks[id];
            let (clock, to) = (progress.motion.path.start, progress.through_due());
            let contact = Gap::new(progress.motion.curve(watch, &self.slots), 0.0, 1.0).first_number(to, clock);
            return self.note_contact(id, surface, value, contact);
        }
        form.thresholds(value).for_each(|(threshold, side)| self.search_threshold(id, surface, watch, threshold, side));
    }

    #[inline]
    fn search_threshold(&mut self, id: BlockId, surface: SurfaceId, watch: &Watch, threshold: f64, side: f64) {
        let margin = self.surface_margin(id, surface, threshold);
        let is_pinned = self.slot(self.circuit.surfaces[surface].pin) == threshold;
        let (standing, progress) = (&self.surfaces[surface], &mut self.blocks[id]);
        let (to, atol) = (progress.through_due(), progress.motion.tolerance.atol);
        let curve = progress.motion.curve(watch, &self.slots);
        let contact = if !is_pinned {
            Gap::new(curve, threshold, side).first_contact(0.0, to, margin)
        } else if standing.is_torn {
            let room = TORN_ROOM * (atol + self.circuit.settings.rtol * margin.level);
            Gap::from_start(curve, side).widened(room).first_contact(
                0.0,
                to,
                Margin { absolute: 0.0, relative: 0.0, ..margin },
            )
        } else if standing.is_resting {
            None
        } else {
            Gap::from_start(curve, side).first_contact(standing.clear_from, to, margin)
        };
        self.note_contact(id, surface, threshold, contact);
    }

    #[inline]
    fn note_contact(&mut self, id: BlockId, surface: SurfaceId, threshold: f64, contact: Option<Contact>) {
        let (time, happening) = match contact {
            Some(Contact::Crossing(time)) => (time, Happening::Reach { surface, threshold, is_grazing: false }),
            Some(Contact::Touch(time)) => (time, Happening::Reach { surface, threshold, is_grazing: true }),
            Some(Contact::Leap(time)) => (time, Happening::Leap(surface)),
            Some(Contact::Pause(time)) => (time, Happening::Pause),
            None => return,
        };
        self.blocks[id].offer(time, happening);
    }
}
