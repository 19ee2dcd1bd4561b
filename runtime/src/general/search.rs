//! Searches a block's dense output for the first thing that happens in its step. Fires nothing.

use hypec_ir::{BlockId, ConstraintId, SurfaceId};
use hypec_model::EventId;

use super::faults::rate_error;
use super::lookahead::{Happening, Lookahead};
use super::slots::Slots;
use super::state::State;
use super::surfaces::Surfaces;
use crate::compiled::CompiledPlan;
use crate::flow::{Curve, Departure, EventFunction, Integrator, Mode, Root, RootTolerance, Watch};

/// A chattering surface is given this share of the tolerance as room. A flow that keeps using that up is a fault.
const CHATTER_ROOM: f64 = 1e-3;
/// The share of a step at its start in which a rate may be without a value.
const SINGULAR_SHARE: f64 = 1e-9;

pub struct Search<'s> {
    code: &'s CompiledPlan,
    slots: &'s mut Slots,
    surfaces: &'s Surfaces,
    integrator: &'s mut Integrator,
    lookahead: &'s mut Lookahead,
}

impl<'s> Search<'s> {
    #[inline]
    pub fn new(state: &'s mut State, surfaces: &'s Surfaces, block: BlockId) -> Self {
        let code = state.code();
        let (block, slots) = state.block_mut(block);
        let (integrator, lookahead) = block.searchable();
        Self { code, slots, surfaces, integrator, lookahead }
    }

    /// The side to which the step leaves a surface that it starts on.
    pub fn departure(mut self, surface: SurfaceId, watch: &Watch) -> Departure {
        let tolerance = self.surface_tolerance(surface, self.slots[self.code.plan.surfaces[surface].threshold]);
        let length = self.integrator.output.length;
        let mut function = EventFunction::from_start(self.integrator.curve(watch, self.slots.raw()), 1.0);
        function.departure(length, tolerance, self.surfaces.state(surface).approach)
    }

    /// Fills the block's lookahead, and gives the time to the first thing that happens or to the end of the step.
    #[inline]
    pub fn run(mut self, mode: &Mode) -> f64 {
        self.lookahead.clear();
        self.lookahead.set_step(self.integrator.output.start, self.integrator.output.length);
        // Up to the first bad rate, the gathered hazard only rises.
        mode.rates.iter().for_each(|(event, watch)| self.rate(*event, watch));
        mode.hazard_row.into_iter().for_each(|row| self.hazard(row));
        for (surface, watch) in &mode.surfaces {
            if self.surfaces.is_watched(*surface) {
                self.surface(*surface, watch);
            }
        }
        mode.releases.iter().for_each(|(constraint, watch)| self.release(*constraint, watch));
        self.lookahead.due()
    }

    #[inline]
    fn surface_tolerance(&mut self, surface: SurfaceId, threshold: f64) -> RootTolerance {
        let level = self.slots.value(&self.code.surfaces[surface].level) + threshold.abs();
        let level = if level.is_finite() { level } else { 0.0 };
        self.integrator.root_tolerance(self.code.settings.rtol, level, self.code.plan.surfaces[surface].is_equality)
    }

    fn no_tolerance(&self) -> RootTolerance {
        RootTolerance { absolute: 0.0, relative: 0.0, ..self.integrator.root_tolerance(0.0, 0.0, false) }
    }

    #[inline]
    fn hazard(&mut self, row: usize) {
        let due = self.lookahead.due();
        if self.integrator.may_reach_zero(row, due)
            && let gathered = Curve::Interpolant(self.integrator.output.interpolant(row))
            && let Some(time) = EventFunction::new(gathered, 0.0, -1.0).exhaustion(due)
        {
            self.lookahead.add(time, Happening::Hazard);
        }
    }

    /// A margin that rounding has left below zero may rise from there, but not fall.
    fn release(&mut self, constraint: ConstraintId, watch: &Watch) {
        let (tolerance, to) = (self.no_tolerance(), self.lookahead.through_due());
        let curve = self.integrator.curve(watch, self.slots.raw());
        let rounding = 16.0 * f64::EPSILON * curve.amplitude() + f64::MIN_POSITIVE;
        let mut margin = EventFunction::new(curve, 0.0, 1.0);
        let room = rounding + (-margin.at(0.0).value).max(0.0);
        match margin.widened(room).first_root(0.0, to, tolerance) {
            Some(Root::Crossing(time) | Root::Discontinuity(time)) => {
                self.lookahead.add(time, Happening::Release(constraint))
            }
            Some(Root::Grazing(time) | Root::Pause(time)) if time > 0.0 => self.lookahead.add(time, Happening::Pause),
            _ => {}
        }
    }

    fn rate(&mut self, event: EventId, watch: &Watch) {
        let (tolerance, due) = (self.no_tolerance(), self.lookahead.due());
        let mut curve = self.integrator.curve(watch, self.slots.raw());
        let range = curve.range(due);
        if curve.origin() + range.low >= 0.0 && !range.maybe_nan {
            return;
        }
        let error = rate_error(self.code, self.slots, event) + f64::MIN_POSITIVE;
        let mut rate = EventFunction::new(curve, -error, 1.0);
        // A hazard may have no value at the very start, as one in the logarithm of an age.
        let from = if rate.at(0.0).value.is_finite() { 0.0 } else { SINGULAR_SHARE * due };
        let root = if rate.at(from).value >= 0.0 {
            rate.first_root(from, due, tolerance)
        } else {
            Some(Root::Discontinuity(0.0))
        };
        match root {
            Some(Root::Crossing(time) | Root::Discontinuity(time)) => {
                self.lookahead.add(time, Happening::BadRate(event))
            }
            Some(Root::Grazing(time) | Root::Pause(time)) => self.lookahead.add(time, Happening::Pause),
            None => {}
        }
    }

    #[inline]
    fn surface(&mut self, id: SurfaceId, watch: &Watch) {
        let surface = &self.code.plan.surfaces[id];
        let side = self.slots[surface.side];
        if side.is_nan() {
            let (clock, to) = (self.integrator.output.start, self.lookahead.through_due());
            let curve = self.integrator.curve(watch, self.slots.raw());
            let root = EventFunction::new(curve, 0.0, 1.0).first_number(to, clock);
            return self.note_root(id, side, root);
        }
        surface.kind.thresholds(side).for_each(|(threshold, side)| self.threshold(id, watch, threshold, side));
    }

    #[inline]
    fn threshold(&mut self, id: SurfaceId, watch: &Watch, threshold: f64, side: f64) {
        let tolerance = self.surface_tolerance(id, threshold);
        let starts_on_it = self.slots[self.code.plan.surfaces[id].threshold] == threshold;
        let (own, to, atol) = (self.surfaces.state(id), self.lookahead.through_due(), self.integrator.tolerance.atol);
        let curve = self.integrator.curve(watch, self.slots.raw());
        let root = if !starts_on_it {
            EventFunction::new(curve, threshold, side).first_root(0.0, to, tolerance)
        } else if own.is_chattering {
            let room = CHATTER_ROOM * (atol + self.code.settings.rtol * tolerance.level);
            let strict = RootTolerance { absolute: 0.0, relative: 0.0, ..tolerance };
            EventFunction::from_start(curve, side).widened(room).first_root(0.0, to, strict)
        } else if own.is_resting {
            None
        } else {
            EventFunction::from_start(curve, side).first_root(own.clear_from, to, tolerance)
        };
        self.note_root(id, threshold, root);
    }

    #[inline]
    fn note_root(&mut self, surface: SurfaceId, threshold: f64, root: Option<Root>) {
        let (time, happening) = match root {
            Some(Root::Crossing(time)) => (time, Happening::Reach { surface, threshold, is_grazing: false }),
            Some(Root::Grazing(time)) => (time, Happening::Reach { surface, threshold, is_grazing: true }),
            Some(Root::Discontinuity(time)) => (time, Happening::Discontinuity(surface)),
            Some(Root::Pause(time)) => (time, Happening::Pause),
            None => return,
        };
        self.lookahead.add(time, happening);
    }
}
