//! Decides which surfaces the state slides along and with what weights, and which variables rest on their bounds.
//!
//! Each constraint is solved with the others as they stand. One that changes marks those that read it dirty, so weights
//! that depend on each other converge as in the method of Gauss and Seidel. Where they circle instead, `junction`
//! solves for them together.

mod junction;
mod trial;
mod weight;

use hypec_ir::{ConstraintId, ConstraintKind, Plan, SlotId, SurfaceId, SurfaceKind, same_instant};
use hypec_model::IndexVec;

use self::junction::Layer;
use self::trial::{pressed_end, touches};
use self::weight::filippov_weight;
use super::faults::{self, Fallible};
use super::state::State;
use super::surfaces::Surfaces;
use crate::flow::{Approach, Departure};

/// A weight that moves by less than this has converged.
const CONVERGED: f64 = 4.0 * f64::EPSILON;
/// After so many revisions in one instant a weight is circling.
const MOST_REVISIONS: u32 = 200;
const MOST_DEPARTURES: u32 = 100_000;

pub struct Constraints {
    states: IndexVec<ConstraintId, ConstraintState>,
    firings: u64,
}

/// What has been done about a constraint in one instant, which lasts until time passes or an event fires.
#[derive(Clone, Copy)]
struct ConstraintState {
    time: f64,
    firings: u64,
    revisions: u32,
    departures: u32,
    /// A step or a junction has settled it, and rounding must not undo that.
    is_final: bool,
}

impl ConstraintState {
    const NONE: Self = Self { time: f64::NEG_INFINITY, firings: 0, revisions: 0, departures: 0, is_final: false };
}

impl Constraints {
    pub fn new(plan: &Plan) -> Self {
        Self { states: plan.constraints.iter().map(|_| ConstraintState::NONE).collect(), firings: 0 }
    }

    /// Forgets the trajectory before, and makes every constraint inactive. All that reads them must be dirty.
    pub fn reset(&mut self, state: &mut State) {
        self.states.raw.fill(ConstraintState::NONE);
        self.firings = 0;
        for constraint in &state.plan().constraints {
            state.slots[constraint.activity] = 0.0;
            if let ConstraintKind::Slide { weight, .. } = constraint.kind {
                state.slots[weight] = 0.0;
            }
        }
    }

    /// An event opens every decision again.
    #[inline]
    pub fn note_firing(&mut self) {
        self.firings += 1;
    }

    fn at_present(&mut self, state: &State, id: ConstraintId) -> &mut ConstraintState {
        let (time, firings, own) = (state.slots.now(), self.firings, &mut self.states[id]);
        if own.firings != firings || time > same_instant(own.time) {
            *own = ConstraintState { time, firings, ..ConstraintState::NONE };
        }
        own
    }

    /// Fixes a constraint's activity for the rest of the instant.
    fn decide(&mut self, state: &mut State, id: ConstraintId, activity: f64) {
        self.at_present(state, id).is_final = true;
        state.set(state.plan().constraints[id].activity, activity);
    }

    /// Solves the dirty constraints. True if a side changed.
    #[inline(never)]
    pub fn resolve(&mut self, state: &mut State, surfaces: &mut Surfaces) -> Fallible<bool> {
        let mut has_changed = false;
        while let Some(id) = state.dirty.constraints.pop() {
            let own = self.at_present(state, id);
            if own.is_final {
                continue;
            }
            own.revisions += 1;
            let is_circling = own.revisions > MOST_REVISIONS;
            match state.plan().constraints[id].kind {
                ConstraintKind::Bound { .. } => revise_bound(state, surfaces, id),
                ConstraintKind::Slide { surface, .. } if is_circling && touches(state, id, surface) => {
                    let layers = self.layers_from(state, id);
                    if !self.settle_junction(state, surfaces, &layers) {
                        return Err(faults::halt(state, faults::chattering(state, surface)));
                    }
                    has_changed = true;
                }
                ConstraintKind::Slide { surface, weight } => {
                    has_changed |= revise_slide(state, surfaces, id, surface, weight)
                }
            }
            state.dirty.constraints.remove(id);
        }
        Ok(has_changed)
    }

    /// Counts a departure from a surface. True if its constraints have kept undoing those for too long.
    pub fn wavers(&mut self, state: &State, surface: SurfaceId) -> bool {
        state.plan().surfaces[surface].constraints.first().is_some_and(|&id| {
            let own = self.at_present(state, id);
            own.departures += 1;
            own.departures > MOST_DEPARTURES
        })
    }

    /// Ends a constraint whose step has come to the edge of what it can hold.
    pub fn release(&mut self, state: &mut State, surfaces: &mut Surfaces, id: ConstraintId) {
        let plan = state.plan();
        for surface in plan.constraints[id].kind.surfaces() {
            surfaces.set_approach(surface, Approach::Grazing);
            // What else rested with it leaves no faster, so rounding could show it the wrong side.
            let mode = state.block(plan.surfaces[surface].block).mode();
            for &(other, _) in mode.into_iter().flat_map(|mode| &mode.surfaces) {
                if surfaces.state(other).is_resting {
                    surfaces.set_approach(other, Approach::Grazing);
                }
            }
        }
        self.decide(state, id, 0.0);
    }

    /// Holds a variable whose step would leave its range, though its slope alone does not show that.
    pub fn stop_at_bound(&mut self, state: &mut State, surface: SurfaceId, departure: Departure) -> Departure {
        let Some(bound) = state.plan().bound_beyond(surface, departure.side) else { return departure };
        self.decide(state, bound, departure.side);
        Departure { side: 0.0, ..departure }
    }

    /// Settles a chattering surface, if it chatters because it meets another. True if it does.
    #[cold]
    pub fn end_chatter(&mut self, state: &mut State, surfaces: &mut Surfaces, surface: SurfaceId) -> bool {
        state.plan().surfaces[surface].constraints.iter().any(|&id| {
            let layers = self.layers_from(state, id);
            // Looking has synced the block, which will come back here.
            self.at_present(state, id).is_final |= !layers.is_empty();
            layers.len() > 1 && self.settle_junction(state, surfaces, &layers)
        })
    }

    /// A slide that is still open, and those that its weight reaches.
    #[cold]
    fn layers_from(&mut self, state: &mut State, first: ConstraintId) -> Vec<Layer> {
        let (plan, mut layers, mut pending) = (state.plan(), Vec::<Layer>::new(), vec![first]);
        while let Some(id) = pending.pop() {
            if let ConstraintKind::Slide { surface, weight } = plan.constraints[id].kind
                && layers.iter().all(|layer| layer.slide != id)
                && !self.at_present(state, id).is_final
                && touches(state, id, surface)
            {
                layers.push(Layer { slide: id, surface, weight, bounds: trial::touched_bounds(state, id) });
                pending.extend(plan.constraints_reading(weight));
            }
        }
        layers
    }

    /// False if the weights never come to rest.
    #[cold]
    fn settle_junction(&mut self, state: &mut State, surfaces: &mut Surfaces, layers: &[Layer]) -> bool {
        let Some(weights) = junction::resting_weights(state, layers) else { return false };
        for (layer, weight) in layers.iter().zip(weights) {
            surfaces.rest_on(state, layer.surface);
            let slides = 0.0 < weight && weight < 1.0;
            self.decide(state, layer.slide, f64::from(slides));
            if slides {
                state.set(layer.weight, weight);
                state.code().surfaces[layer.surface].note_sliding();
            } else {
                surfaces.take_side(state, layer.surface, Departure { side: 2.0 * weight - 1.0, clear_from: 0.0 });
            }
        }
        surfaces.refresh(state);
        true
    }
}

fn revise_bound(state: &mut State, surfaces: &mut Surfaces, id: ConstraintId) {
    let pressed = pressed_end(state, id);
    pressed.iter().for_each(|&(surface, _)| surfaces.set_approach(surface, Approach::Transversal));
    state.set(state.plan().constraints[id].activity, pressed.map_or(0.0, |(_, outward)| outward));
}

/// True if the surface's side changed.
fn revise_slide(
    state: &mut State,
    surfaces: &mut Surfaces,
    id: ConstraintId,
    surface: SurfaceId,
    slot: SlotId,
) -> bool {
    let plan = state.plan();
    let slide = &plan.constraints[id];
    let Some(weight) = touches(state, id, surface).then(|| filippov_weight(state, id, surface, slot)).flatten() else {
        state.set(slide.activity, 0.0);
        return false;
    };
    let (was_active, before) = (state.slots[slide.activity] != 0.0, state.slots[slot]);
    if was_active && slide.varies {
        // The block is synced, and its next step goes on in the same mode.
        state.slots[slot] = weight;
        // The last digit of a weight can decide whether a bound holds.
        if weight != before {
            slide.bounds.iter().for_each(|&bound| state.dirty.constraints.insert(bound));
        }
        if (weight - before).abs() > CONVERGED {
            plan.constraints_reading(slot).for_each(|other| state.dirty.constraints.insert(other));
        }
    } else if (weight - before).abs() > CONVERGED || !was_active {
        state.set(slot, weight);
    }
    state.set(slide.activity, 1.0);
    if 0.0 < weight && weight < 1.0 {
        state.code().surfaces[surface].note_sliding();
    }
    surfaces.rest_on(state, surface)
}

/// A variable that has been put on the `end` of its range may thereby be on a surface that can slide.
#[inline(never)]
pub fn reach_slides_at_bound(state: &mut State, surfaces: &mut Surfaces, end: SurfaceId) {
    let plan = state.plan();
    let bounds = plan.surfaces[end].constraints.iter().map(|&id| &plan.constraints[id]);
    let bounds = bounds.filter(|constraint| matches!(constraint.kind, ConstraintKind::Bound { .. }));
    for id in bounds.flat_map(|bound| plan.constraints_reading(bound.activity)) {
        if let ConstraintKind::Slide { surface, .. } = plan.constraints[id].kind
            && plan.surfaces[surface].kind == SurfaceKind::Sign
            && plan.surfaces[surface].block == plan.surfaces[end].block
            && !state.is_on(surface)
            && state.event_function(surface) == 0.0
        {
            surfaces.reach(state, surface, 0.0, false);
        }
    }
}
