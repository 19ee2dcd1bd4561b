//! The token game: which instances of transitions a marking enables, and what one firing leaves.

use hypec_model::conflict::Marking;
use hypec_model::{
    ConflictPolicy, Event, EventId, ExprId, IndexVec, Net, NetTransition, Offer, PlaceId, TokenSlot, VarId,
};
use rustc_hash::{FxHashMap, FxHashSet};

use super::algebra::{Algebra, Copies, Values};
use super::{Counts, Refusal};
use crate::ranges::Invariants;
use crate::tdsha::Pruning;

/// The sets of tokens that one firing may give.
const MOST_RESULTS: usize = 4096;

pub struct Game<'a, 'm> {
    pub algebra: Algebra<'a, 'm>,
    pub net: &'m Net,
    pub policy: &'m ConflictPolicy,
    /// The markings that have been passed without time passing, by the bits of their counts.
    pub vanishing: FxHashSet<Vec<u64>>,
    /// The place of each variable that counts tokens, or says whether a slot or an inbox holds one.
    counted: IndexVec<VarId, Option<PlaceId>>,
    /// The number of each event's transition.
    transitions: IndexVec<EventId, usize>,
}

/// An instance whose guard the marking does not rule out.
#[derive(Clone, Copy)]
pub struct Enabled {
    pub event: EventId,
    /// What is left of the guard.
    pub guard: ExprId,
}

/// One way in which a firing can turn out.
pub struct Fired {
    /// Those that were assumed, and then those that lead to this result.
    pub conditions: Vec<ExprId>,
    /// The place that overflows, if one does.
    pub values: Result<Values, PlaceId>,
}

impl<'a, 'm> Game<'a, 'm> {
    pub fn new(invariants: &'a mut Invariants<'m>, net: &'m Net, pruning: Pruning) -> Self {
        let model = invariants.model();
        let mut counted: IndexVec<VarId, _> = model.variables.iter().map(|_| None).collect();
        for (id, place) in net.places.iter_enumerated().filter(|(_, place)| !place.is_fluid()) {
            let store = model.stores.iter().find(|store| store.slots.first() == place.slots.first());
            let slots = place.slots.iter().chain(store.into_iter().flat_map(|store| &store.inboxes));
            slots.map(|slot| slot.present).chain([place.variable]).for_each(|variable| counted[variable] = Some(id));
        }
        let mut transitions: IndexVec<EventId, usize> = model.events.iter().map(|_| 0).collect();
        for (index, transition) in net.transitions.iter().enumerate() {
            transition.instances.iter().for_each(|instance| transitions[instance.event] = index);
        }
        Self {
            algebra: Algebra::new(invariants, pruning),
            net,
            policy: &model.conflicts,
            vanishing: FxHashSet::default(),
            counted,
            transitions,
        }
    }

    pub fn transition(&self, event: EventId) -> &'m NetTransition {
        &self.net.transitions[self.transitions[event]]
    }

    /// The state with these counts, in which each level and each field of a token stands for itself. Tokens fill the
    /// first slots of their place.
    pub fn state(&mut self, counts: &Counts) -> Values {
        let mut values = Values::new();
        for (place, &count) in self.net.places.iter().zip(counts) {
            if place.is_fluid() {
                values.insert(place.variable, self.algebra.variable(place.variable));
            } else if count > 0.0 {
                values.insert(place.variable, self.algebra.number(count));
            }
            for slot in place.slots.iter().take(count as usize) {
                values.insert(slot.present, self.algebra.one);
                values.extend(slot.fields.iter().map(|&field| (field, self.algebra.variable(field))));
            }
        }
        self.algebra.work += counts.len();
        values
    }

    pub fn counts(&self, values: &Values) -> Counts {
        let count = |variable| values.get(&variable).and_then(|&count| self.algebra.model.graph.as_number(count));
        self.net.places.iter().map(|place| count(place.variable).filter(|_| !place.is_fluid()).unwrap_or(0.0)).collect()
    }

    /// What each variable of the [`Self::state`] with the same counts holds, but for the counts themselves.
    pub fn continuous(&self, values: &Values) -> Vec<(VarId, ExprId)> {
        let value = |variable| values.get(&variable).copied().unwrap_or(self.algebra.zero);
        let mut continuous = Vec::new();
        for place in &self.net.places {
            continuous.extend(place.is_fluid().then(|| (place.variable, value(place.variable))));
            let tokens = place.slots.iter().filter(|slot| values.contains_key(&slot.present));
            for (slot, token) in place.slots.iter().zip(tokens) {
                continuous.extend(slot.fields.iter().zip(&token.fields).map(|(&to, &from)| (to, value(from))));
            }
        }
        continuous
    }

    /// Of the events that are `wanted`.
    pub fn enabled(
        &mut self,
        values: &Values,
        assumed: &[ExprId],
        wanted: impl Fn(&Event, EventId) -> bool,
    ) -> Vec<Enabled> {
        let (mut enabled, mut copies) = (Vec::new(), Copies::default());
        let is_present =
            |&(place, slot): &(PlaceId, usize)| values.contains_key(&self.net.places[place].slots[slot].present);
        for instance in self.net.transitions.iter().flat_map(|transition| &transition.instances) {
            let event = &self.algebra.model.events[instance.event];
            self.algebra.work += 1;
            if event.offer != Offer::NEVER && wanted(event, instance.event) && instance.tokens.iter().all(is_present) {
                let guard = self.algebra.read(event.guard, values, &mut copies);
                if self.algebra.can_hold(assumed, guard) {
                    enabled.push(Enabled { event: instance.event, guard });
                }
            }
        }
        enabled
    }

    /// With no event, draws the initial marking.
    pub fn fire(&mut self, event: Option<EventId>, before: &Values, assumed: &[ExprId]) -> Result<Vec<Fired>, Refusal> {
        let mut reset: Vec<(VarId, ExprId)> = match event {
            Some(event) => self.algebra.model.events[event].reset.iter().map(|it| (it.variable, it.value)).collect(),
            None => self.algebra.model.variables.iter_enumerated().map(|(id, it)| (id, it.initial)).collect(),
        };
        let mut copies = Copies::default();
        reset.iter_mut().for_each(|(_, value)| *value = self.algebra.read(*value, before, &mut copies));

        let (mut results, mut pending) = (Vec::new(), vec![(reset, assumed.to_vec())]);
        while let Some((reset, conditions)) = pending.pop() {
            let mut counts = reset.iter().filter_map(|&(variable, value)| Some((self.counted[variable]?, value)));
            let Some((place, unknown)) = counts.find(|&(_, value)| self.algebra.constant(value).is_none()) else {
                results.push(Fired { values: self.assigned(event, before, &reset)?, conditions });
                continue;
            };
            let cases = self.algebra.cases(unknown).filter(|_| results.len() + pending.len() < MOST_RESULTS);
            let (part, cases) =
                cases.ok_or(Refusal::Uncounted { place, event: event.map(|it| self.transition(it).event) })?;
            for (value, condition) in cases.into_iter().rev() {
                if self.algebra.can_hold(&conditions, condition) {
                    let mut copies = Copies::from_iter([(part, value)]);
                    let narrowed =
                        reset.iter().map(|&(id, it)| (id, self.algebra.rewrite(it, &mut copies, |_, _, _| None)));
                    let (narrowed, mut conditions) = (narrowed.collect(), conditions.clone());
                    self.assume(&mut conditions, condition);
                    pending.push((narrowed, conditions));
                }
            }
        }
        Ok(results)
    }

    /// Adds a condition, unless it follows from the others.
    fn assume(&mut self, conditions: &mut Vec<ExprId>, condition: ExprId) {
        let negation = self.algebra.negation(condition);
        if self.algebra.can_hold(conditions, negation) {
            conditions.push(condition);
        }
    }

    /// The values after a reset whose counts are known, with new tokens moved from the inboxes to free slots.
    fn assigned(
        &mut self,
        event: Option<EventId>,
        before: &Values,
        reset: &[(VarId, ExprId)],
    ) -> Result<Result<Values, PlaceId>, Refusal> {
        let mut values = before.clone();
        self.algebra.work += values.len();
        for &(variable, mut value) in reset {
            match self.counted[variable].zip(self.algebra.constant(value)) {
                Some((place, f64::INFINITY)) => return Ok(Err(place)),
                Some((place, count)) if count.is_nan() => {
                    return Err(Refusal::BadCount { place, event: event.map(|it| self.transition(it).event) });
                }
                Some((_, count)) => value = self.algebra.number(count + 0.0),
                None => {}
            }
            _ = if value == self.algebra.zero { values.remove(&variable) } else { values.insert(variable, value) };
        }
        for store in &self.algebra.model.stores {
            for inbox in &store.inboxes {
                let token: Vec<_> = inbox.variables().map(|variable| values.remove(&variable)).collect();
                let is_free = |slot: &&TokenSlot| !values.contains_key(&slot.present);
                if let Some(slot) = token[0].and_then(|_| store.slots.iter().find(is_free)) {
                    values.extend(slot.variables().zip(token).filter_map(|(variable, value)| Some((variable, value?))));
                }
            }
        }
        Ok(Ok(values))
    }
}

/// A state in which the search for compatible firings may try other counts. A guard that may hold counts as true.
pub struct Trial<'t, 'a, 'm> {
    pub algebra: &'t mut Algebra<'a, 'm>,
    pub values: Values,
    pub tried: FxHashMap<VarId, f64>,
}

impl Marking for Trial<'_, '_, '_> {
    fn tokens(&mut self, variable: VarId) -> &mut f64 {
        let held = self.values.get(&variable).and_then(|&count| self.algebra.constant(count));
        self.tried.entry(variable).or_insert(held.unwrap_or(0.0))
    }

    fn enables(&mut self, event: EventId) -> bool {
        self.values.extend(self.tried.iter().map(|(&variable, &count)| (variable, self.algebra.number(count))));
        let guard = self.algebra.read(self.algebra.model.events[event].guard, &self.values, &mut Copies::default());
        guard != self.algebra.zero
    }
}
