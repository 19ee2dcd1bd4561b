//! Reads normal velocities, for the activities and weights that are in the slots or on trial there.

use hypec_ir::{ConstraintId, SurfaceId};

use crate::general::state::State;

/// A bound on which a variable stands, with its activity before any trial.
#[derive(Clone, Copy)]
pub struct TouchedBound {
    pub id: ConstraintId,
    pub activity: f64,
}

/// Whether a constraint may hold on a surface. If so, what its normal velocity reads is synced.
pub fn touches(state: &mut State, constraint: ConstraintId, id: SurfaceId) -> bool {
    let surface = &state.plan().surfaces[id];
    let touches = state.is_on(id) && !(surface.is_noise_driven && state.noise_in_force(surface.block).is_some());
    if touches && state.plan().constraints[constraint].varies {
        state.sync(surface.block);
    }
    touches
}

/// The end of its range against which a variable is pressed, with the direction out of the range there.
pub fn pressed_end(state: &mut State, id: ConstraintId) -> Option<(SurfaceId, f64)> {
    let (bound, normal_velocity) = (&state.plan().constraints[id], &state.code().normal_velocities[id]);
    bound.kind.ends().rev().find(|&(surface, outward)| {
        touches(state, id, surface) && {
            let pressure = outward * state.slots.value(normal_velocity);
            pressure > 0.0 || pressure == 0.0 && state.slots[bound.activity] == outward
        }
    })
}

/// The bounds on which the variables of a slide's normal velocity stand.
pub fn touched_bounds(state: &mut State, slide: ConstraintId) -> Vec<TouchedBound> {
    let (plan, mut touched) = (state.plan(), Vec::new());
    for &id in &plan.constraints[slide].bounds {
        if plan.constraints[id].kind.surfaces().any(|end| touches(state, id, end)) {
            touched.push(TouchedBound { id, activity: state.slots[plan.constraints[id].activity] });
        }
    }
    touched
}

/// A slide's normal velocity for weights that are on trial. It overwrites the activities of the bounds, which follow.
pub fn normal_velocity(state: &mut State, slide: ConstraintId, bounds: &[TouchedBound]) -> f64 {
    let code = state.code();
    for bound in bounds {
        let activity = pressed_end(state, bound.id).map_or(0.0, |(_, outward)| outward);
        state.slots[code.plan.constraints[bound.id].activity] = activity;
    }
    state.slots.value(&code.normal_velocities[slide])
}
