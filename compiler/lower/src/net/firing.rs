//! Makes one instance of a transition an event: its arcs become a guard, a reset and flows.

use std::collections::BTreeMap;

use hypec_model::{
    Arc, ArcKind, Assignment, Binary, Comparison, Contender, EventId, ExprId, Model, Node, Number, Offer, PlaceId,
    Timing, Unary,
};

use super::{Flow, NetBuilder, read};

/// A transition as it reads for one choice of tokens.
pub struct Firing {
    pub timing: Timing,
    /// What follows `when`.
    pub condition: Option<ExprId>,
    pub is_weighted: bool,
    pub arcs: Vec<Arc>,
    /// The place and the slot of each token that it takes or needs, in the order of their arcs.
    pub tokens: Vec<(PlaceId, usize)>,
}

impl Firing {
    /// The arcs that name a token, each with its slot.
    fn token_arcs(&self) -> impl Iterator<Item = (&Arc, usize)> {
        let arcs = self.arcs.iter().filter(|arc| arc.kind != ArcKind::Give && !arc.fields.is_empty());
        arcs.zip(self.tokens.iter().map(|&(_, slot)| slot))
    }

    fn arcs_by_place(&self) -> BTreeMap<PlaceId, Vec<&Arc>> {
        let mut by_place: BTreeMap<PlaceId, Vec<&Arc>> = BTreeMap::new();
        self.arcs.iter().for_each(|arc| by_place.entry(arc.place).or_default().push(arc));
        by_place
    }
}

impl NetBuilder {
    /// Fills in an event as an instance of the transition that will be added next.
    pub fn add_instance(&mut self, model: &mut Model, id: EventId, firing: &Firing) {
        let guard = self.guard(model, firing);
        for arc in firing.arcs.iter().filter(|arc| matches!(arc.kind, ArcKind::Fill | ArcKind::Drain)) {
            let place = &self.net.places[arc.place];
            let rate = if arc.kind == ArcKind::Fill { arc.amount } else { model.graph.unary(Unary::Neg, arc.amount) };
            let name = format!("{}.{}", model.events[id].name, place.name);
            Flow { name, span: arc.span, target: place.variable, condition: guard, rate, noise: None }.add_to(model);
        }
        (model.events[id].guard, model.events[id].timing) = (guard, firing.timing);
        if matches!(firing.timing, Timing::Stochastic { rate } if model.graph.as_number(rate) == Some(0.0)) {
            return;
        }
        let mut reset = Vec::new();
        for (place, arcs) in firing.arcs_by_place() {
            reset.extend(self.change_of_marking(model, place, &arcs));
            self.move_tokens(model, place, firing, &mut reset);
        }
        (model.events[id].offer, model.events[id].reset) = (Offer::ALWAYS, reset);
        for &(place, slot) in &firing.tokens {
            self.stores.get(&place).into_iter().for_each(|&store| model.stores[store].users[slot].push(id));
        }
        self.contenders.insert(id, self.contender(model, firing, guard));
    }

    fn guard(&self, model: &mut Model, firing: &Firing) -> ExprId {
        let is_there = |(arc, slot): (&Arc, usize)| self.net.places[arc.place].slots[slot].is_full(&mut model.graph);
        let mut conditions: Vec<ExprId> = firing.token_arcs().map(is_there).collect();
        for (place, arcs) in firing.arcs_by_place() {
            let place = &self.net.places[place];
            let marking = read(model, place.variable);
            let amounts =
                |kind| arcs.iter().filter(move |arc| arc.kind == kind && arc.fields.is_empty()).map(|arc| arc.amount);
            let taken: Vec<ExprId> = amounts(ArcKind::Take).collect();
            // An impulse never blocks, and nor does taking all that there is.
            let blocks = !place.is_fluid() && !taken.is_empty() && taken != [marking];
            let needed = blocks.then(|| model.graph.sum(&taken)).into_iter().chain(amounts(ArcKind::Need));
            let tests = needed.map(|amount| (Comparison::GreaterOrEqual, amount));
            for (comparison, amount) in tests.chain(amounts(ArcKind::Unless).map(|amount| (Comparison::Less, amount))) {
                let threshold = if place.is_fluid() { amount } else { self.threshold(model, amount) };
                conditions.push(model.graph.compare(comparison, marking, threshold));
            }
        }
        let always = model.graph.truth(true);
        conditions
            .into_iter()
            .chain(firing.condition)
            .fold(always, |all, next| model.graph.binary(Binary::And, all, next))
    }

    /// The new count or level of a place, unless the arcs leave it as it is.
    fn change_of_marking(&self, model: &mut Model, id: PlaceId, arcs: &[&Arc]) -> Option<Assignment> {
        let place = &self.net.places[id];
        let (before, zero) = (read(model, place.variable), model.graph.number(0.0));
        let (mut taken, mut given, mut span) = (Vec::new(), Vec::new(), None);
        for arc in arcs.iter().filter(|arc| !matches!(arc.kind, ArcKind::Fill | ArcKind::Drain)) {
            let moved = arc.condition.map_or(arc.amount, |condition| model.graph.select(condition, arc.amount, zero));
            let checked = if place.is_fluid() { moved } else { self.checked_count(model, moved) };
            match arc.kind {
                ArcKind::Take => taken.push(checked),
                ArcKind::Give => given.push(checked),
                // This adds nothing, or NaN if the amount is no count.
                _ if checked != moved => given.push(model.graph.binary(Binary::Sub, checked, checked)),
                _ => continue,
            }
            // A fault is blamed on an amount that may be wrong, or else on an arc that may overfill the place.
            span = span.max(Some((checked != moved, arc.kind == ArcKind::Give, arc.span)));
        }
        let graph = &mut model.graph;
        let (taken, given) = (graph.sum(&taken), graph.sum(&given));
        let gain = graph.as_number(taken).zip(graph.as_number(given)).map(|(taken, given)| given - taken);
        let after = match gain {
            Some(gain) => {
                let size = graph.number(gain.abs());
                graph.binary(if gain < 0.0 { Binary::Sub } else { Binary::Add }, before, size)
            }
            None => {
                let left = if taken == before { zero } else { graph.binary(Binary::Sub, before, taken) };
                graph.binary(Binary::Add, left, given)
            }
        };
        let may_rise = given != zero && gain.is_none_or(|gain| gain > 0.0);
        let value = if may_rise { self.within_capacity(model, id, after) } else { after };
        span.filter(|_| value != before).map(|(.., span)| Assignment { variable: place.variable, value, span })
    }

    /// Clears the slots of the coloured tokens that are taken, and writes those that are given.
    fn move_tokens(&self, model: &mut Model, id: PlaceId, firing: &Firing, reset: &mut Vec<Assignment>) {
        let (place, zero) = (&self.net.places[id], model.graph.number(0.0));
        let mut written = BTreeMap::new();
        for (arc, slot) in firing.token_arcs().filter(|(arc, _)| arc.place == id && arc.kind == ArcKind::Take) {
            written.extend(place.slots[slot].variables().map(|variable| (variable, (zero, arc.span))));
        }
        let gives =
            firing.arcs.iter().filter(|arc| arc.place == id && arc.kind == ArcKind::Give && place.is_coloured());
        for (position, arc) in gives.enumerate() {
            let inbox = self.inbox(model, id, position);
            let (slot, one) = (inbox.as_ref().unwrap_or(&place.slots[0]), model.graph.number(1.0));
            for (variable, value) in slot.variables().zip(std::iter::once(one).chain(arc.fields.iter().copied())) {
                let otherwise = match written.get(&variable) {
                    Some(&(earlier, _)) => earlier,
                    None if inbox.is_some() => zero,
                    None => read(model, variable),
                };
                written
                    .insert(variable, (model.graph.select(arc.condition.unwrap_or(one), value, otherwise), arc.span));
            }
        }
        // Without a store, the count tells whether the one slot is full.
        written.remove(&place.variable);
        reset.extend(written.into_iter().map(|(variable, (value, span))| Assignment { variable, value, span }));
    }

    fn contender(&self, model: &Model, firing: &Firing, guard: ExprId) -> Contender {
        let is_immediate = matches!(firing.timing, Timing::Urgent { .. }) && firing.condition.is_none();
        let read = model.graph.inputs([guard]).into_iter().filter_map(|input| match input {
            Node::Var(variable) => self.counts.get(&variable).copied(),
            _ => None,
        });
        let mut contender = Contender {
            priority: u8::from(is_immediate),
            is_weighted: firing.is_weighted,
            transition: self.net.transitions.len(),
            reads: read.collect(),
            ..Contender::default()
        };
        for arc in firing.arcs.iter().filter(|arc| !self.net.places[arc.place].is_fluid()) {
            let count = self.net.places[arc.place].variable;
            let amount = model.constant(arc.amount).map(|amount| Number::new(amount.round()));
            match arc.kind {
                ArcKind::Take => contender.takes.push((count, amount)),
                ArcKind::Give if arc.condition.is_none() => {
                    contender.gives.extend(amount.map(|amount| (count, amount)))
                }
                _ => {}
            }
        }
        for (arc, slot) in firing.token_arcs().filter(|(arc, _)| arc.kind == ArcKind::Take) {
            if self.stores.contains_key(&arc.place) {
                contender.takes.push((self.net.places[arc.place].slots[slot].present, Some(Number::new(1.0))));
            }
        }
        contender
    }
}
