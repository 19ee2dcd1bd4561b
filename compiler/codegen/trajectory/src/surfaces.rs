//! Keeps the side of each switching surface.
//!
//! While the state flows, the side in the slot is the truth, whatever rounding makes of the event function. It changes
//! when a root is found, or when the function jumps. A side that is NaN is read off the function at the next instant.

use hypec_ir::{SlotId, SurfaceId, SurfaceKind};
use hypec_lanes::{Mask, Real};
use hypec_model::IndexVec;

use crate::context::Context;
use crate::controllers;
use crate::evaluate::Evaluator;
use crate::status::{Difficulty, Statuses};
use crate::tables::Reader;

/// The side that the flow leaves each surface to: -1 or 1, or 0 if it stays there. It means nothing for a surface that
/// the state is not on.
pub type Departures<'b> = IndexVec<SurfaceId, Real<'b>>;

/// The value of each event function before something that may make it jump.
pub struct Functions<'b>(IndexVec<SurfaceId, Real<'b>>);

impl<'b> Functions<'b> {
    pub fn now(cx: &Context<'b>) -> Self {
        let mut evaluator = Evaluator::new(cx);
        Self(cx.plan.surfaces.iter().map(|surface| evaluator.number(surface.function)).collect())
    }

    /// Reads a surface's side off its function, in the lanes of `mask` where that has jumped and in those of `is_stale`.
    pub fn refresh(&self, cx: &Context<'b>, id: SurfaceId, mask: Mask<'b>, is_stale: Mask<'b>) {
        let (surface, before) = (&cx.plan.surfaces[id], self.0[id]);
        let value = cx.number(surface.function);
        let is_read = if value.is(before) { is_stale } else { is_stale | mask & value.ne(before) };
        if is_read.as_constant() == Some(false) {
            return;
        }
        let (side, threshold) = match surface.kind {
            SurfaceKind::Sign => (sign(value), cx.real(0.0)),
            SurfaceKind::Floor => (value.floor(), value.floor()),
            SurfaceKind::Corners(table) => {
                let piece = cx.tables.piece(table, Reader::Surface(id), is_read.select(value, f64::NAN));
                (value.is_nan().select(value, piece.start), piece.start)
            }
        };
        cx.set_slot(is_read, surface.side, side);
        cx.set_slot(is_read, surface.threshold, value.eq(threshold).select(threshold, f64::NAN));
    }
}

/// -1, 0, 1 or NaN.
pub fn sign(value: Real) -> Real {
    value.gt(0.0).select(1.0, value.lt(0.0).select(-1.0, value))
}

/// Whether the state is on one of the surface's thresholds at this instant.
pub fn is_on<'b>(cx: &Context<'b>, id: SurfaceId) -> Mask<'b> {
    !cx.slot(cx.plan.surfaces[id].threshold).is_nan()
}

/// Whether anything reads the surface's side just now.
pub fn is_watched<'b>(cx: &Context<'b>, id: SurfaceId) -> Mask<'b> {
    let events = cx.plan.events.iter_enumerated().filter(|(_, event)| event.surfaces.contains(&id));
    let monitors = cx.plan.monitors.iter().filter(|monitor| monitor.surfaces.contains(&id));
    cx.builder.truth(cx.plan.standing_surfaces.contains(&id))
        | cx.any(events.map(|(event, _)| controllers::is_offered(cx, event)))
        | cx.any(monitors.map(|monitor| cx.slot(monitor.is_open).ne(0.0)))
}

/// Starts an instant, or starts it again after an event: each surface that the state is on shows its threshold.
pub fn return_to_thresholds<'b>(
    cx: &Context<'b>,
    before: &Functions<'b>,
    has_fired: Mask<'b>,
    statuses: &mut Statuses<'b>,
) {
    for (id, surface) in cx.plan.surfaces.iter_enumerated() {
        before.refresh(cx, id, cx.builder.truth(true), cx.slot(surface.side).is_nan());
        cx.set_slot(is_on(cx, id), surface.side, cx.slot(surface.threshold));
        if may_leave_slowly(cx, id) {
            cx.set_where(has_fired, cx.layout.known_sides[id], cx.real(0.0));
        }
        statuses.hand_over(is_watched(cx, id) & cx.slot(surface.side).is_nan(), Difficulty::Grazing(id));
    }
}

/// Whether the flow can leave a surface with no slope at first, so that it needs a known side.
pub fn may_leave_slowly(cx: &Context, id: SurfaceId) -> bool {
    let watch = cx.methods.watch_of(id);
    !watch.is_exponential() && cx.methods.series.degree(watch.value) > 1
}

/// The side that a surface is known to leave to at this instant, or 0.
pub fn known_side<'b>(cx: &Context<'b>, id: SurfaceId) -> Real<'b> {
    if may_leave_slowly(cx, id) { cx.get(cx.layout.known_sides[id]) } else { cx.real(0.0) }
}

/// Puts a surface that the state is on just to one side of its threshold, in the lanes of the mask.
pub fn take_side<'b>(cx: &Context<'b>, id: SurfaceId, departure: Real<'b>, mask: Mask<'b>) {
    let surface = &cx.plan.surfaces[id];
    let (threshold, falls) = (cx.slot(surface.threshold), departure.lt(0.0));
    let side = match surface.kind {
        SurfaceKind::Sign => departure,
        SurfaceKind::Floor => falls.select(threshold - 1.0, threshold),
        SurfaceKind::Corners(table) => {
            let piece = cx.tables.piece(table, Reader::Surface(id), threshold);
            falls.select(cx.tables.corner_before(table, piece, mask & falls), threshold)
        }
    };
    cx.set_slot(mask, surface.side, side);
}

/// After a step: the state leaves the thresholds that it was on, unless it rests there. `has_moved` are the lanes in
/// which time has passed.
pub fn leave<'b>(cx: &Context<'b>, departures: &Departures<'b>, has_moved: Mask<'b>) {
    for (id, surface) in cx.plan.surfaces.iter_enumerated() {
        let is_idle = !is_watched(cx, id);
        cx.set_slot(has_moved & (is_idle | departures[id].ne(0.0)), surface.threshold, cx.real(f64::NAN));
        cx.set_slot(has_moved & is_idle, surface.side, cx.real(f64::NAN));
        if may_leave_slowly(cx, id) {
            cx.set_where(has_moved, cx.layout.known_sides[id], cx.real(0.0));
        }
    }
}

/// A threshold of a surface, with the lanes in which the step has ended on it.
pub struct Arrival<'b> {
    pub surface: SurfaceId,
    pub threshold: Real<'b>,
    pub mask: Mask<'b>,
}

/// Puts the state on the thresholds that it has reached, and a lone variable exactly there.
pub fn arrive<'b>(cx: &Context<'b>, arrivals: &[Arrival<'b>]) {
    for arrival in arrivals {
        cx.set_slot(arrival.mask, cx.plan.surfaces[arrival.surface].threshold, arrival.threshold);
    }
    let reaches = |id| cx.any(arrivals.iter().filter(|arrival| arrival.surface == id).map(|arrival| arrival.mask));
    for (id, surface) in cx.plan.surfaces.iter_enumerated() {
        if let Some((slot, value)) = surface.snap {
            cx.set_slot(reaches(id), slot, cx.number(value));
            if slot == SlotId::TIME {
                cx.set_where(reaches(id), cx.layout.lag, cx.real(0.0));
            }
        }
    }
}

/// Has each surface that the state is now on show its threshold, in the lanes that have taken a step.
pub fn show_thresholds<'b>(cx: &Context<'b>, is_taken: Mask<'b>) {
    let before = Functions::now(cx);
    for (id, surface) in cx.plan.surfaces.iter_enumerated() {
        before.refresh(cx, id, is_taken, cx.builder.truth(false));
        cx.set_slot(is_taken & is_on(cx, id), surface.side, cx.slot(surface.threshold));
    }
}
