//! What a Petri net adds to its variables and events: the places, transitions and arcs that its author wrote.
//!
//! The model runs without any of this. It serves reports, messages and drawings.

use crate::{Bounds, Event, EventId, ExprId, IndexVec, Model, Span, TokenSlot, VarId, Variable};

crate::ids! {
    pub PlaceId;
}

#[derive(Clone, Debug, Default)]
pub struct Net {
    pub places: IndexVec<PlaceId, Place>,
    pub transitions: Vec<NetTransition>,
    /// The variables past this many hold the tokens of coloured places.
    pub named_variables: usize,
    /// The events past this many are further instances of transitions.
    pub named_events: usize,
}

#[derive(Clone, Debug)]
pub struct Place {
    pub name: String,
    pub span: Span,
    /// The number of tokens, or the level. A firing that overfills the place sets it to infinity, and one that moves
    /// a negative or fractional number of tokens sets it to NaN, so whatever checks resets finds the fault.
    pub variable: VarId,
    /// Only a fluid place has them. Its variable goes without, if no flow can reach one.
    pub bounds: Option<Bounds>,
    /// Every coloured place has one.
    pub capacity: Option<Capacity>,
    /// Only a coloured place has fields. The drift and noise of its tokens are the influences on its slots.
    pub fields: Vec<String>,
    /// One for each token that a coloured place has room for.
    pub slots: Vec<TokenSlot>,
}

#[derive(Clone, Copy, Debug)]
pub struct Capacity {
    pub tokens: usize,
    pub source: CapacitySource,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CapacitySource {
    Written(Span),
    /// The net cannot pass it.
    Derived,
    Default,
}

/// Its expressions read the tokens of its first instance.
#[derive(Clone, Debug)]
pub struct NetTransition {
    pub name: String,
    pub span: Span,
    /// Has its timing, and stands for it in reports. It is the first instance, if there is any.
    pub event: EventId,
    /// What follows `when`.
    pub condition: Option<ExprId>,
    pub arcs: Vec<Arc>,
    /// One for each ordered choice of distinct coloured tokens, and so just one if no arc names a token.
    pub instances: Vec<Instance>,
}

/// The event's guard says whether the instance is enabled. With the rate 0 written out, the event is never on offer.
#[derive(Clone, Debug)]
pub struct Instance {
    pub event: EventId,
    /// For each arc that takes or needs a coloured token, its place and slot.
    pub tokens: Vec<(PlaceId, usize)>,
}

#[derive(Clone, Debug)]
pub struct Arc {
    pub kind: ArcKind,
    pub place: PlaceId,
    pub span: Span,
    pub amount: ExprId,
    /// The fields of the coloured token that it takes, needs or gives. Otherwise empty.
    pub fields: Vec<ExprId>,
    /// What follows `if`.
    pub condition: Option<ExprId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ArcKind {
    Take,
    Give,
    Need,
    Unless,
    Fill,
    Drain,
}

impl Place {
    pub fn is_fluid(&self) -> bool {
        self.bounds.is_some()
    }

    pub fn is_coloured(&self) -> bool {
        !self.fields.is_empty()
    }
}

impl Net {
    /// The place whose count, level or tokens a variable holds.
    pub fn place_of(&self, variable: VarId) -> Option<&Place> {
        let holds = |slot: &TokenSlot| slot.variables().any(|held| held == variable);
        self.places.iter().find(|place| place.variable == variable || place.slots.iter().any(holds))
    }
}

impl Model {
    /// The variables that reports list. They come first, so their ids hold.
    pub fn reported_variables(&self) -> &[Variable] {
        &self.variables.raw[..self.net.as_ref().map_or(self.variables.len(), |net| net.named_variables)]
    }

    /// The events that reports list. They come first, so their ids hold.
    pub fn reported_events(&self) -> &[Event] {
        &self.events.raw[..self.net.as_ref().map_or(self.events.len(), |net| net.named_events)]
    }

    /// For each event, the one under which reports count its firings.
    pub fn reported_as(&self) -> IndexVec<EventId, EventId> {
        let mut reported: IndexVec<EventId, EventId> = self.events.indices().collect();
        for transition in self.net.iter().flat_map(|net| &net.transitions) {
            transition.instances.iter().for_each(|instance| reported[instance.event] = transition.event);
        }
        reported
    }
}
