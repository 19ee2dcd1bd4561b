//! Keeps the side of each watched surface.
//!
//! While a block flows, the side in the slot is the truth, whatever rounding makes of the event function. It changes
//! when a search finds a root, or when something that the function reads is set. Once the state is *on* a surface, its
//! two sides are equal until time passes or a reset changes the function.

use hypec_ir::{Plan, SlotId, SurfaceId, SurfaceKind};
use hypec_model::IndexVec;

use super::id_set::IdSet;
use super::state::State;
use crate::clock::Clock;
use crate::flow::{Approach, Departure};

/// A surface whose flow depends on its own side may need a few tries to find a side that agrees with that flow.
const MOST_FLIPS: u8 = 4;

pub struct Surfaces {
    /// How many events, monitors and flows need each surface's side.
    watchers: IndexVec<SurfaceId, u32>,
    states: IndexVec<SurfaceId, SurfaceState>,
    /// The surfaces that the state has reached or left at this instant.
    reached: IdSet<SurfaceId>,
    /// Whether those show the side that they leave to, in place of the threshold itself.
    has_departed: bool,
}

/// How the trajectory has come onto a surface, and how it leaves.
#[derive(Clone, Copy, Default)]
pub struct SurfaceState {
    pub approach: Approach,
    /// The side that it leaves to, once that is known.
    pub side: f64,
    /// How many sides it has taken since it came or an event fired.
    pub flips: u8,
    /// Its block's step stays on the threshold.
    pub is_resting: bool,
    /// Before this time in the step, it is too near the threshold to tell.
    pub clear_from: f64,
    /// Each side's flow points at the other side.
    pub is_chattering: bool,
    /// How many times in a row it has come back while chattering.
    pub returns: u8,
}

impl Surfaces {
    pub fn new(plan: &Plan) -> Self {
        Self {
            watchers: plan.surfaces.iter().map(|_| 0).collect(),
            states: plan.surfaces.iter().map(|_| SurfaceState::default()).collect(),
            reached: IdSet::new(plan.surfaces.len()),
            has_departed: false,
        }
    }

    /// Forgets the trajectory before, and watches what the multiplicities and open monitors in the slots call for.
    pub fn reset(&mut self, state: &mut State) {
        self.watchers.raw.fill(0);
        self.states.raw.fill(SurfaceState::default());
        self.reached.clear();
        self.has_departed = false;

        let plan = state.plan();
        self.watch(state, &plan.standing_surfaces);
        let of_events = plan.events.iter().map(|event| (event.multiplicity, &event.surfaces));
        for (gate, surfaces) in of_events.chain(plan.monitors.iter().map(|it| (it.is_open, &it.surfaces))) {
            if state.slots[gate] > 0.0 {
                self.watch(state, surfaces);
            }
        }
    }

    /// Follows a reset, when the slots come from a checkpoint. Keeps the thresholds and the sides that count there, and
    /// works out the other sides, inner surfaces first.
    pub fn adopt(&mut self, state: &mut State) {
        let plan = state.plan();
        for (id, surface) in plan.surfaces.iter_enumerated() {
            let side = state.slots[surface.side];
            let is_known = self.is_watched(id) && !side.is_nan() && (side != 0.0 || surface.kind != SurfaceKind::Sign);
            if state.is_on(id) {
                for &inner in &surface.inner {
                    if state.slots[plan.surfaces[inner].side].is_nan() {
                        self.read_side(state, inner);
                    }
                }
                self.put_on(state, id, state.threshold(id), Approach::Unknown);
                state.note_residual(id);
                state.slots[surface.side] = surface.kind.side_beside(state.threshold(id), 0.0);
            } else if !is_known {
                state.slots[surface.side] = f64::NAN;
                self.refresh_one(state, id);
            }
        }
        state.dirty.surfaces.clear();
    }

    #[inline]
    pub fn state(&self, id: SurfaceId) -> &SurfaceState {
        &self.states[id]
    }

    #[inline]
    pub fn is_watched(&self, id: SurfaceId) -> bool {
        self.watchers[id] > 0
    }

    /// Whether the instant is in its second phase.
    #[inline]
    pub fn has_departed(&self) -> bool {
        self.has_departed
    }

    #[inline]
    pub fn watch(&mut self, state: &mut State, surfaces: &[SurfaceId]) {
        for &id in surfaces {
            self.watchers[id] += 1;
            if self.watchers[id] == 1 {
                state.sync(state.plan().surfaces[id].block);
                state.dirty.surfaces.insert(id);
            }
        }
    }

    #[inline]
    pub fn unwatch(&mut self, state: &State, surfaces: &[SurfaceId]) {
        for &id in surfaces {
            self.watchers[id] -= 1;
            if !self.is_watched(id) && state.is_on(id) {
                self.states[id].is_resting = false;
                self.reached.insert(id);
            }
        }
    }

    /// Records that the event function is on a threshold, and puts a lone variable exactly there.
    #[inline]
    pub fn reach(&mut self, state: &mut State, id: SurfaceId, threshold: f64, is_grazing: bool) {
        let code = state.code();
        state.slots[code.plan.surfaces[id].threshold] = threshold;
        match code.surfaces[id].snap.as_ref().map(|(slot, value)| (*slot, state.slots.value(value))) {
            Some((SlotId::TIME, time)) => state.slots.set_clock(Clock::at(time)),
            Some((slot, value)) => state.slots[slot] = value,
            None => {}
        }
        let own = &mut self.states[id];
        own.returns = if own.is_chattering { own.returns + 1 } else { 0 };
        state.dirty.surfaces.insert(id);
        self.put_on(state, id, threshold, if is_grazing { Approach::Grazing } else { Approach::Transversal });
        state.set_residual(id, 0.0);
    }

    #[inline]
    fn put_on(&mut self, state: &mut State, id: SurfaceId, threshold: f64, approach: Approach) {
        let surface = &state.plan().surfaces[id];
        state.slots[surface.threshold] = threshold;
        self.states[id] = SurfaceState { approach, returns: self.states[id].returns, ..SurfaceState::default() };
        self.reached.insert(id);
        surface.constraints.iter().for_each(|&constraint| state.dirty.constraints.insert(constraint));
    }

    pub fn set_approach(&mut self, id: SurfaceId, approach: Approach) {
        self.states[id].approach = approach;
    }

    /// Notes the residuals of the surfaces that were just reached, once all their variables are in place.
    #[inline]
    pub fn note_residuals(&self, state: &mut State) {
        self.reached.members().iter().for_each(|&id| state.note_residual(id));
    }

    /// Keeps the state on a surface as time passes. True if the side changed.
    pub fn rest_on(&mut self, state: &mut State, id: SurfaceId) -> bool {
        self.states[id] = SurfaceState { is_resting: true, ..SurfaceState::default() };
        let surface = &state.plan().surfaces[id];
        let side = surface.kind.side_beside(state.threshold(id), 0.0);
        let has_changed = side != state.slots[surface.side];
        state.set(surface.side, side);
        has_changed
    }

    /// Works out the dirty sides, inner surfaces first.
    #[inline]
    pub fn refresh(&mut self, state: &mut State) {
        while let Some(id) = state.dirty.surfaces.pop() {
            for &inner in &state.plan().surfaces[id].inner {
                if state.dirty.surfaces.contains(inner) {
                    state.dirty.surfaces.remove(inner);
                    self.refresh_one(state, inner);
                }
            }
            self.refresh_one(state, id);
        }
    }

    #[inline]
    fn refresh_one(&mut self, state: &mut State, id: SurfaceId) {
        if state.is_on(id) || self.is_watched(id) {
            self.read_side(state, id);
        }
    }

    fn read_side(&mut self, state: &mut State, id: SurfaceId) {
        let surface = &state.plan().surfaces[id];
        let was_on = state.is_on(id);
        state.sync(surface.block);
        let value = state.event_function(id);
        if was_on && state.is_residual(id, value) {
            return state.set(surface.side, surface.kind.side_beside(state.threshold(id), self.states[id].side));
        }
        let (side, threshold) = surface.kind.locate(value);
        if value == threshold && value.is_finite() {
            self.put_on(state, id, threshold, Approach::Transversal);
            state.set_residual(id, value);
        } else {
            state.slots[surface.threshold] = f64::NAN;
            self.states[id].is_chattering = false;
            surface.constraints.iter().for_each(|&constraint| state.dirty.constraints.insert(constraint));
        }
        state.set(surface.side, side);
    }

    /// Puts a surface that the state is on to the side that its block's step leaves to. True if the side changed.
    pub fn take_side(&mut self, state: &mut State, id: SurfaceId, departure: Departure) -> bool {
        let (surface, own) = (&state.plan().surfaces[id], &mut self.states[id]);
        self.reached.insert(id);
        (own.is_resting, own.clear_from, own.is_chattering) = (departure.side == 0.0, departure.clear_from, false);
        if departure.side.to_bits() == own.side.to_bits() {
            return false;
        }
        if own.flips >= MOST_FLIPS && own.side != 0.0 {
            own.is_chattering = !own.is_resting;
            return false;
        }
        (own.side, own.flips) = (departure.side, own.flips + 1);
        let side = surface.kind.side_beside(state.threshold(id), departure.side);
        let has_changed = side.to_bits() != state.slots[surface.side].to_bits();
        self.has_departed = true;
        state.set(surface.side, side);
        has_changed
    }

    /// Goes back to the first phase of the instant.
    #[inline]
    pub fn return_to_thresholds(&mut self, state: &mut State) {
        if std::mem::take(&mut self.has_departed) {
            for &id in self.reached.members() {
                (self.states[id].side, self.states[id].flips) = (0.0, 0);
                state.dirty.surfaces.insert(id);
            }
        }
    }

    /// Time passes, so the state stays only on the surfaces on which it rests.
    #[inline]
    pub fn end_instant(&mut self, state: &mut State) {
        self.has_departed = false;
        let plan = state.plan();
        while let Some(id) = self.reached.pop() {
            if !self.states[id].is_resting {
                state.slots[plan.surfaces[id].threshold] = f64::NAN;
            }
        }
    }
}
