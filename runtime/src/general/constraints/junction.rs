//! Solves together for the weights of surfaces that meet, and whose flows read each other.
//!
//! Each surface is thought of as a thin layer, across which its weight runs from 0 to 1. The flow carries the state
//! through these layers until it comes to rest. It slides on the surfaces in whose layers it ends, and leaves the rest.

use hypec_ir::{ConstraintId, SlotId, SurfaceId};

use super::trial::{TouchedBound, normal_velocity};
use crate::general::state::State;

/// The most of its layer that the first normal velocity carries a weight across in one round.
const STEP_SHARE: f64 = 0.1;
/// An activity with which a surface's flows are mixed, though the mixture need not keep the state on it.
const ON_TRIAL: f64 = 2.0;
const AT_REST: f64 = f64::EPSILON;
const MOST_ROUNDS: u32 = 100_000;

pub struct Layer {
    pub slide: ConstraintId,
    pub surface: SurfaceId,
    pub weight: SlotId,
    pub bounds: Vec<TouchedBound>,
}

/// `None` if the weights never come to rest. It leaves the slots as they were.
pub fn resting_weights(state: &mut State, layers: &[Layer]) -> Option<Vec<f64>> {
    let kept = state.slots.raw().to_vec();
    let weights = relax(state, layers);
    state.slots.raw_mut().copy_from_slice(&kept);
    weights
}

fn relax(state: &mut State, layers: &[Layer]) -> Option<Vec<f64>> {
    let plan = state.plan();
    for layer in layers {
        state.slots[plan.surfaces[layer.surface].side] = state.threshold(layer.surface);
        if std::mem::replace(&mut state.slots[plan.constraints[layer.slide].activity], ON_TRIAL) == 0.0 {
            state.slots[layer.weight] = 0.5;
        }
    }
    let steps: Vec<f64> = layers.iter().map(|layer| STEP_SHARE / highest_speed(state, layer)).collect();
    for _ in 0..MOST_ROUNDS {
        let mut is_at_rest = true;
        for (layer, step) in layers.iter().zip(&steps) {
            let before = state.slots[layer.weight];
            let after = (before + step * normal_velocity(state, layer.slide, &layer.bounds)).clamp(0.0, 1.0);
            state.slots[layer.weight] = after;
            is_at_rest &= (after - before).abs() <= AT_REST;
        }
        if is_at_rest {
            return Some(layers.iter().map(|layer| state.slots[layer.weight]).collect());
        }
    }
    None
}

/// The larger of the normal speeds on the two sides of a layer.
fn highest_speed(state: &mut State, layer: &Layer) -> f64 {
    let weight = state.slots[layer.weight];
    let [below, above] = [0.0, 1.0].map(|side| {
        state.slots[layer.weight] = side;
        normal_velocity(state, layer.slide, &layer.bounds).abs()
    });
    state.slots[layer.weight] = weight;
    below.max(above).max(f64::MIN_POSITIVE)
}
