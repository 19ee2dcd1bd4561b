//! Finds the Filippov weight with which the flows on the two sides of one surface keep the state on it.

use hypec_ir::{ConstraintId, SlotId, SurfaceId};

use super::trial::{TouchedBound, normal_velocity, pressed_end, touched_bounds};
use crate::general::state::State;

/// The weight of the upper side, if the flows on both sides point at the surface. It leaves the slots as they were.
pub fn filippov_weight(state: &mut State, slide: ConstraintId, surface: SurfaceId, slot: SlotId) -> Option<f64> {
    let (plan, touched) = (state.plan(), touched_bounds(state, slide));
    let (side, activity) = (plan.surfaces[surface].side, plan.constraints[slide].activity);
    let kept = [side, activity, slot].map(|tried| (tried, state.slots[tried]));
    let of_bounds = || touched.iter().map(|bound| (plan.constraints[bound.id].activity, bound.activity));
    state.slots[side] = state.threshold(surface);

    // The flows are mixed first, and bounds count only if that mixture presses on one.
    of_bounds().for_each(|(activity, _)| state.slots[activity] = 0.0);
    let mut weight = weight_within(state, &[], slide, slot);
    of_bounds().for_each(|(activity, was)| state.slots[activity] = was);
    if let Some(weight) = weight {
        (state.slots[activity], state.slots[slot]) = (1.0, weight);
    }
    if touched.iter().any(|bound| weight.is_none() || pressed_end(state, bound.id).is_some()) {
        weight = weight_within(state, &touched, slide, slot);
    }

    kept.into_iter().chain(of_bounds()).for_each(|(tried, was)| state.slots[tried] = was);
    weight
}

/// Leaves its trials in the slots.
fn weight_within(state: &mut State, bounds: &[TouchedBound], slide: ConstraintId, slot: SlotId) -> Option<f64> {
    let activity = state.plan().constraints[slide].activity;
    let mut velocity = |is_active, share| {
        (state.slots[activity], state.slots[slot]) = (is_active, share);
        normal_velocity(state, slide, bounds)
    };
    let (below, above, unmixed) = (velocity(1.0, 0.0), velocity(1.0, 1.0), velocity(0.0, 0.0));
    // If one side runs along the surface, that is the limit of sliding, unless the trajectory can simply rest there.
    let is_limit = below >= 0.0 && above <= 0.0 && below > above && unmixed != 0.0;
    // A bound can hold the event function still for a whole range of weights. Chattering finds the end of that range,
    // and only just past that end does the weight still steer.
    (below > 0.0 && above < 0.0 || is_limit).then(|| match bounds.is_empty() {
        true => below / (below - above),
        false if below > -above => last_share(|share| velocity(1.0, share) > 0.0),
        false => 1.0 - last_share(|share| velocity(1.0, 1.0 - share) < 0.0),
    })
}

/// The share up to which a condition holds, given that it holds at 0 and not at 1. Bounds put corners in the normal
/// velocity, so this bisects.
fn last_share(mut holds: impl FnMut(f64) -> bool) -> f64 {
    let (mut low, mut high) = (0.0f64, 1.0);
    for _ in 0..f64::MANTISSA_DIGITS {
        let middle = low.midpoint(high);
        (low, high) = if holds(middle) { (middle, high) } else { (low, middle) };
    }
    if high == 1.0 { high } else { low }
}
