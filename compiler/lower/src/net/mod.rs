//! Turns the places and transitions of a Petri net into variables, influences and events. Knows nothing of its text.
//!
//! A place is a variable, and a coloured place has more for each token that it has room for. A transition is an event
//! for each choice of the tokens that its arcs name. There are no controllers: an event's guard holds its arcs.

mod amount;
mod capacity;
mod firing;
mod tokens;

use hypec_model::{
    Activity, ArcKind, Binary, ConflictPolicy, Contender, EventId, ExprId, IndexVec, Influence, Model, Net, Node,
    Place, PlaceId, Span, VarId, WienerId,
};
use rustc_hash::{FxHashMap, FxHashSet};

pub use self::amount::as_count;
pub use self::capacity::{Effect, derived_capacity};
pub use self::firing::Firing;
pub use self::tokens::choices;

#[derive(Default)]
pub struct NetBuilder {
    pub net: Net,
    /// The variables that count tokens: those of places, and those that tell whether a slot is full.
    counts: FxHashSet<VarId>,
    /// The position of each place's store in the model, if it has one.
    stores: FxHashMap<PlaceId, usize>,
    contenders: FxHashMap<EventId, Contender>,
}

impl NetBuilder {
    pub fn add_place(&mut self, place: Place) -> PlaceId {
        self.counts.extend((!place.is_fluid()).then_some(place.variable));
        self.net.places.push(place)
    }

    /// Puts the net in the model, once every instance has been added.
    pub fn finish(mut self, model: &mut Model) {
        if self.net.places.iter().any(Place::is_coloured) {
            let contenders = model.events.indices().map(|event| self.contenders.remove(&event).unwrap_or_default());
            model.conflicts = ConflictPolicy::MaximalSets(contenders.collect());
        }
        self.drop_bounds_out_of_reach(model);
        model.net = Some(self.net);
    }

    /// A level that only rises, as a clock does, needs no watch on its lower bound. Its impulses are clamped instead.
    fn drop_bounds_out_of_reach(&self, model: &mut Model) {
        let mut may_fall: IndexVec<PlaceId, bool> = self.net.places.iter().map(|_| false).collect();
        for arc in self.net.transitions.iter().flat_map(|transition| &transition.arcs) {
            let is_inflow = model.constant(arc.amount).is_some_and(|rate| rate >= 0.0);
            may_fall[arc.place] |= arc.kind == ArcKind::Drain || (arc.kind == ArcKind::Fill && !is_inflow);
        }
        let mut floors = FxHashMap::default();
        for (id, place) in self.net.places.iter_enumerated() {
            let is_constant = |expr| model.constant(expr).is_some();
            if let Some(bounds) = place.bounds
                && !may_fall[id]
                && model.constant(bounds.high) == Some(f64::INFINITY)
                && is_constant(bounds.low)
                && is_constant(model.variables[place.variable].initial)
            {
                floors.insert(place.variable, bounds.low);
                model.variables[place.variable].bounds = None;
            }
        }
        for assignment in model.events.iter_mut().flat_map(|event| &mut event.reset) {
            if let Some(&low) = floors.get(&assignment.variable) {
                assignment.value = model.graph.binary(Binary::Max, assignment.value, low);
            }
        }
    }
}

/// An addend of a variable's differential that counts only while a condition holds.
pub struct Flow {
    pub name: String,
    pub span: Span,
    pub target: VarId,
    pub condition: ExprId,
    pub rate: ExprId,
    pub noise: Option<WienerId>,
}

impl Flow {
    pub fn add_to(self, model: &mut Model) {
        let Flow { name, span, target, condition, rate, noise } = self;
        let (zero, strength) = (model.graph.number(0.0), model.graph.number(1.0));
        let mut activities = IndexVec::new();
        let initial = activities.push(Activity { strength, form: model.graph.select(condition, rate, zero), span });
        model.influences.push(Influence { name, span, target, noise, activities, initial: Some(initial) });
    }
}

fn read(model: &mut Model, variable: VarId) -> ExprId {
    model.graph.insert(Node::Var(variable))
}
