//! Makes room for the tokens of coloured places, and lists the ways in which a transition can choose among them.

use hypec_model::{ExprId, Model, Place, PlaceId, TokenSlot, TokenStore, VarId, Variable};

use super::NetBuilder;

impl NetBuilder {
    /// Gives a coloured place its slots, the first of which hold `tokens`. Room for one token needs no store, unless a
    /// delay must know when that token is replaced.
    pub fn add_slots(&mut self, model: &mut Model, id: PlaceId, tokens: &[Vec<ExprId>], is_timed: bool) {
        let place = &self.net.places[id];
        let capacity = place.capacity.map_or(0, |capacity| capacity.tokens);
        let is_stored = capacity > 1 || is_timed;
        let slot = |position: usize| {
            let name = if capacity > 1 { format!("{}#{}", place.name, position + 1) } else { place.name.clone() };
            let slot = new_slot(model, place, &name, (!is_stored).then_some(place.variable));
            if let Some(token) = tokens.get(position) {
                let values = std::iter::once(model.graph.number(1.0)).chain(token.iter().copied());
                slot.variables().zip(values).for_each(|(variable, value)| model.variables[variable].initial = value);
            }
            slot
        };
        let slots: Vec<TokenSlot> = (0..capacity).map(slot).collect();
        self.counts.extend(slots.iter().map(|slot| slot.present));
        if is_stored {
            self.stores.insert(id, model.stores.len());
            model.stores.push(TokenStore {
                inboxes: Vec::new(),
                slots: slots.clone(),
                users: vec![Vec::new(); capacity],
            });
        }
        self.net.places[id].slots = slots;
    }

    /// Where a firing writes the token at this position among those that it gives to a place with a store.
    pub(super) fn inbox(&self, model: &mut Model, id: PlaceId, position: usize) -> Option<TokenSlot> {
        let (store, place) = (*self.stores.get(&id)?, &self.net.places[id]);
        if model.stores[store].inboxes.len() <= position {
            let inbox = new_slot(model, place, &format!("{}#new{}", place.name, position + 1), None);
            model.stores[store].inboxes.push(inbox);
        }
        Some(model.stores[store].inboxes[position].clone())
    }
}

fn new_slot(model: &mut Model, place: &Place, name: &str, present: Option<VarId>) -> TokenSlot {
    let initial = model.graph.number(0.0);
    let mut variable = |field: &str| {
        model.variables.push(Variable { name: format!("{name}.{field}"), span: place.span, initial, bounds: None })
    };
    TokenSlot {
        present: present.unwrap_or_else(|| variable("present")),
        fields: place.fields.iter().map(|field| variable(field)).collect(),
    }
}

/// Each ordered choice of distinct slots for arcs from these places, given with their capacities.
pub fn choices(places: &[(PlaceId, usize)]) -> Vec<Vec<(PlaceId, usize)>> {
    places.iter().fold(vec![Vec::new()], |choices, &(place, capacity)| {
        let extended = choices.iter().flat_map(|chosen: &Vec<_>| {
            let free = (0..capacity).map(|slot| (place, slot)).filter(|token| !chosen.contains(token));
            free.map(|token| [chosen.as_slice(), &[token]].concat())
        });
        extended.collect()
    })
}
