//! Decides, at an instant, which variables rest on their bounds, which surfaces slide, and which way the rest are left.

use hypec_ir::{Constraint, ConstraintId, ConstraintKind, SlotId, SurfaceId};
use hypec_lanes::{Mask, Real, Variable};
use hypec_model::IndexVec;

use crate::context::Context;
use crate::evaluate::Evaluator;
use crate::status::{Difficulty, Status, Statuses};
use crate::surfaces::{self, Departures, Functions, is_on, known_side};
use crate::taylor::Expansion;

/// Where flows read the sides, a few rounds settle them. More are a junction, which the general engine solves.
const MOST_ROUNDS: f64 = 8.0;
/// A Filippov weight that moves by less than this has converged.
const CONVERGED: f64 = 4.0 * f64::EPSILON;
/// The direction out of the range, at its lower and its upper end.
const OUTWARD: [f64; 2] = [-1.0, 1.0];

/// Does that in the lanes of the mask.
pub fn depart<'b>(cx: &Context<'b>, mask: Mask<'b>, statuses: &mut Statuses<'b>) -> Departures<'b> {
    let (plan, builder) = (cx.plan, cx.builder);
    let departures: IndexVec<SurfaceId, Variable> = plan.surfaces.iter().map(|_| builder.local(cx.real(0.0))).collect();
    let fields = cx.methods.flows.iter().filter(|flow| flow.is_variable).map(|flow| flow.field);
    if !cx.reads_sides(fields.chain(plan.surfaces.iter().map(|surface| surface.function))) && slides(cx).count() == 0 {
        revise_bounds(cx);
        take_sides(cx, &departures, mask);
    } else {
        let is_on_any = cx.any(plan.surfaces.indices().map(|id| is_on(cx, id)));
        plan.constraints.iter().for_each(|it| cx.set_slot(builder.truth(true), it.activity, cx.real(0.0)));
        let (rounds, status) = (builder.local(cx.real(0.0)), builder.local(cx.real(0.0)));
        builder.while_any(mask & is_on_any, || {
            let mut statuses = Statuses::new(builder.truth(true));
            let revised = slides(cx).map(|(id, surface, weight)| revise_slide(cx, id, surface, weight, &mut statuses));
            let has_changed = cx.any(revised.collect::<Vec<_>>()) | revise_bounds(cx);
            let has_changed = has_changed | take_sides(cx, &departures, builder.truth(true));
            cx.set(rounds, cx.get(rounds) + 1.0);
            // A slide that is too hard may yet end as other surfaces take their sides.
            statuses.hand_over(has_changed, Difficulty::Junction);
            cx.set(status, statuses.code());
            has_changed & cx.get(rounds).lt(MOST_ROUNDS)
        });
        statuses.raise_code(cx.get(status).ne(0.0), cx.get(status));
    }
    for (id, _, weight) in slides(cx) {
        let is_mixed = is_active(cx, &plan.constraints[id]) & cx.slot(weight).gt(0.0) & cx.slot(weight).lt(1.0);
        cx.set_where(mask & is_mixed, cx.layout.has_slid[id], cx.real(1.0));
    }
    departures.into_iter().map(|departure| cx.get(departure)).collect()
}

/// Takes away what rounding has done to the constraints over a step.
pub fn enforce<'b>(cx: &Context<'b>, has_moved: Mask<'b>) {
    for constraint in &cx.plan.constraints {
        match constraint.kind {
            ConstraintKind::Bound { variable, surfaces } => {
                let [low, high] = surfaces.map(|end| Some(cx.number(cx.plan.surfaces[end?].snap?.1)));
                let value = low.map_or(cx.slot(variable), |low| low.max(cx.slot(variable)));
                cx.set_slot(cx.builder.truth(true), variable, high.map_or(value, |high| high.min(value)));
            }
            ConstraintKind::Slide { surface, .. } => {
                if let Some((slot, value)) = cx.plan.surfaces[surface].snap.filter(|snap| snap.0 != SlotId::TIME) {
                    cx.set_slot(has_moved & is_active(cx, constraint), slot, cx.number(value));
                }
            }
        }
    }
}

/// Ends a bound in the lanes of the mask, where the flow has stopped pressing on it. The slope is then zero but for
/// rounding, and cannot tell the side.
pub fn release<'b>(cx: &Context<'b>, id: ConstraintId, mask: Mask<'b>) {
    let constraint = &cx.plan.constraints[id];
    let ConstraintKind::Bound { surfaces, .. } = constraint.kind else { return };
    for (surface, outward) in ends(surfaces) {
        cx.set_where(
            mask & cx.slot(constraint.activity).eq(outward),
            cx.layout.known_sides[surface],
            cx.real(-outward),
        );
    }
}

pub fn is_sliding<'b>(cx: &Context<'b>, surface: SurfaceId) -> Mask<'b> {
    cx.any(slides(cx).filter(|slide| slide.1 == surface).map(|slide| is_active(cx, &cx.plan.constraints[slide.0])))
}

fn is_active<'b>(cx: &Context<'b>, constraint: &Constraint) -> Mask<'b> {
    cx.slot(constraint.activity).ne(0.0)
}

/// Each with its surface and the slot of its weight.
fn slides<'b>(cx: &Context<'b>) -> impl Iterator<Item = (ConstraintId, SurfaceId, SlotId)> + use<'b> {
    let plan = cx.plan;
    plan.surfaces.iter().flat_map(|surface| &surface.constraints).filter_map(|&id| match plan.constraints[id].kind {
        ConstraintKind::Slide { surface, weight } => Some((id, surface, weight)),
        ConstraintKind::Bound { .. } => None,
    })
}

fn ends(surfaces: [Option<SurfaceId>; 2]) -> impl Iterator<Item = (SurfaceId, f64)> {
    surfaces.into_iter().zip(OUTWARD).filter_map(|(surface, outward)| Some((surface?, outward)))
}

/// A variable is held at an end of its range unless its flow points inward. Gives the lanes in which a slide has to
/// hear of a change.
fn revise_bounds<'b>(cx: &Context<'b>) -> Mask<'b> {
    let mut has_changed = cx.builder.truth(false);
    for (id, constraint) in cx.plan.constraints.iter_enumerated() {
        let ConstraintKind::Bound { surfaces, .. } = constraint.kind else { continue };
        let velocity = cx.number(constraint.normal_velocity);
        let activity = ends(surfaces).fold(cx.real(0.0), |activity, (surface, outward)| {
            let presses = if outward > 0.0 { velocity.ge(0.0) } else { velocity.le(0.0) };
            (is_on(cx, surface) & presses & known_side(cx, surface).ne(-outward)).select(outward, activity)
        });
        if slides(cx).any(|slide| cx.plan.constraints[slide.0].bounds.contains(&id)) {
            has_changed = has_changed | activity.ne(cx.slot(constraint.activity));
        }
        cx.set_slot(cx.builder.truth(true), constraint.activity, activity);
    }
    has_changed
}

/// A surface slides where the flows on both sides point at it (Filippov). Gives the lanes in which that has changed.
fn revise_slide<'b>(
    cx: &Context<'b>,
    id: ConstraintId,
    surface: SurfaceId,
    weight: SlotId,
    statuses: &mut Statuses<'b>,
) -> Mask<'b> {
    let (constraint, form) = (&cx.plan.constraints[id], &cx.plan.surfaces[surface]);
    let velocity = |activity: f64, share: f64| {
        let trial =
            [(form.side, cx.slot(form.threshold)), (constraint.activity, cx.real(activity)), (weight, cx.real(share))];
        Evaluator::supposing(cx, trial).number(constraint.normal_velocity)
    };
    let (below, above, unmixed) = (velocity(1.0, 0.0), velocity(1.0, 1.0), velocity(0.0, 0.0));
    // If one side runs along the surface, that is the limit of sliding, unless the state can simply rest there.
    let is_limit = below.ge(0.0) & above.le(0.0) & below.gt(above) & unmixed.ne(0.0);
    let slides = is_on(cx, surface) & (below.gt(0.0) & above.lt(0.0) | is_limit);

    let bounds = constraint.bounds.iter().flat_map(|&bound| cx.plan.constraints[bound].kind.surfaces());
    let is_in_corner = is_on(cx, surface) & cx.any(bounds.map(|end| is_on(cx, end)));
    let is_curved = cx.builder.truth(constraint.varies);
    statuses.raise(is_in_corner | slides & is_curved, Status::Handover(Difficulty::CurvedSlide(surface)));
    if constraint.varies {
        return cx.builder.truth(false);
    }
    let balance = below / (below - above);
    let is_moved = slides & (balance - cx.slot(weight)).abs().gt(CONVERGED);
    let has_changed = is_moved | slides.to_real().ne(cx.slot(constraint.activity));
    cx.set_slot(slides, weight, balance);
    cx.set_slot(cx.builder.truth(true), constraint.activity, slides.to_real());
    cx.set_slot(slides, form.side, cx.slot(form.threshold));
    has_changed
}

/// Puts each surface that the state is on to the side that the flow leaves it to. Gives the lanes in which a side
/// has changed that other surfaces depend on.
fn take_sides<'b>(cx: &Context<'b>, departures: &IndexVec<SurfaceId, Variable>, mask: Mask<'b>) -> Mask<'b> {
    let (before, mut expansion) = (Functions::now(cx), Expansion::new(cx));
    let slopes = cx.plan.surfaces.indices().map(|id| expansion.slope(cx.methods.watch_of(id).value));
    let slopes: IndexVec<SurfaceId, Real> = slopes.collect();
    let fields = cx.methods.flows.iter().filter(|flow| flow.is_variable).map(|flow| flow.field);
    let inputs = fields.chain(cx.plan.surfaces.iter().map(|surface| surface.function));
    let inputs =
        hypec_ir::slots_read(cx.graph(), inputs.chain(cx.plan.constraints.iter().map(|it| it.normal_velocity)));

    let mut has_changed = cx.builder.truth(false);
    for (id, surface) in cx.plan.surfaces.iter_enumerated() {
        let earlier = cx.slot(surface.side);
        before.refresh(cx, id, mask, cx.builder.truth(false));
        let known = known_side(cx, id);
        let departure = is_sliding(cx, id).select(0.0, known.ne(0.0).select(known, surfaces::sign(slopes[id])));
        cx.set(departures[id], departure);
        surfaces::take_side(cx, id, departure, mask & is_on(cx, id));
        if inputs.contains(&surface.side) {
            has_changed = has_changed | surfaces::is_watched(cx, id) & cx.slot(surface.side).ne(earlier);
        }
    }
    has_changed
}
