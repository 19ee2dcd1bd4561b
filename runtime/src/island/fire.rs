//! Fires one event: its reset, its controllers' moves and its influence updates.

use hypec_model::{AutomatonId, EventId, ExprId, Interval, Node, Offer, VarId};

use super::{Island, Links, Outcome, Tap};
use crate::circuit::{Reader, Reset, Trigger, variable_of_slot};
use crate::random::{BadDraw, Recipe, pick};
use crate::scalar::{interpret, slot_of, slots_read};
use crate::trajectory::{Cause, Halt, Quantity};

impl Island<'_> {
    #[inline(always)]
    pub(super) fn fire(&mut self, id: EventId, links: &mut Links) -> Outcome {
        match &mut links.tap {
            None => self.apply(id),
            Some(tap) => self.fire_observed(id, tap),
        }
    }

    #[inline(never)]
    fn fire_observed(&mut self, id: EventId, tap: &mut Tap) -> Outcome {
        let (mut before, mut after) = (Vec::new(), Vec::new());
        self.variables_at(self.now(), &mut before);
        self.apply(id)?;
        self.variables_at(self.now(), &mut after);
        tap(self.now(), id, &before, &after);
        Ok(())
    }

    #[inline(always)]
    fn apply(&mut self, id: EventId) -> Outcome {
        let circuit = self.circuit;
        let event = &circuit.events[id];
        if let Some(reset) = &event.reset {
            self.reset(id, reset)?;
        }
        match &circuit.table {
            Some(table) => self.take_exit(table, id),
            None => self.move_controllers(id),
        }
        if circuit.timer_count > 0 {
            self.drop_timer(id);
        }
        self.slots[event.firings.index()] += 1.0;
        self.monitor.note_firing(id);
        self.work.events += 1;
        Ok(())
    }

    fn reset(&mut self, id: EventId, reset: &Reset) -> Outcome {
        self.circuit.events[id].reads.iter().for_each(|&block| self.halt(block));
        self.make(&reset.values, id)?;
        for (position, &slot) in reset.slots.iter().enumerate() {
            let value = self.reset_values[position];
            if !value.is_finite() {
                return Err(self.fault(Cause::BadValue { event: Some(id), variable: variable_of_slot(slot), value }));
            }
            match self.circuit.table {
                Some(_) => self.slots[slot.index()] = value,
                None => self.set(slot, value),
            }
        }
        self.circuit.tokens.added_by(id).iter().for_each(|&store| self.place_tokens(store));
        Ok(())
    }

    fn move_controllers(&mut self, id: EventId) {
        let events = &self.circuit.events;
        events[id].updates.iter().for_each(|&(slot, activity)| self.set(slot, activity));
        match events[id].offer {
            Offer::Automaton(automaton) => self.move_automaton(automaton, id),
            ref offer => self.move_all(offer, id),
        }
        while let Some(changed) = self.agenda.offers.pop() {
            self.set_ways(changed, self.ways(&events[changed].offer, changed));
        }
    }

    /// Leaves the recipe's values in `reset_values`.
    #[inline]
    pub(super) fn make(&mut self, recipe: &Recipe, event: EventId) -> Outcome {
        recipe
            .make(&self.circuit.graph, &mut self.slots, &mut self.stream, &mut self.reset_values)
            .map_err(|BadDraw { draw, arguments }| self.fault(Cause::BadDraw { event: Some(event), draw, arguments }))
    }

    fn ways(&self, offer: &Offer, event: EventId) -> f64 {
        offer.ways(&|automaton| self.circuit.controllers.moves(automaton, self.states[automaton], event).len() as f64)
    }

    /// Takes one of the ways in which the event is on offer, each equally likely.
    fn move_all(&mut self, offer: &Offer, event: EventId) {
        match offer {
            Offer::Automaton(automaton) => self.move_automaton(*automaton, event),
            Offer::All(parts) => parts.iter().for_each(|part| self.move_all(part, event)),
            Offer::Any(parts) => {
                let mut stream = self.stream.clone();
                let chosen = pick(&mut stream, parts.iter().map(|part| self.ways(part, event)));
                self.stream = stream;
                chosen.into_iter().for_each(|chosen| self.move_all(&parts[chosen], event));
            }
        }
    }

    #[inline]
    fn move_automaton(&mut self, automaton: AutomatonId, event: EventId) {
        let circuit = self.circuit;
        let chosen = match circuit.controllers.moves(automaton, self.states[automaton], event) {
            [only] => only,
            moves => &moves[pick(&mut self.stream, moves.iter().map(|_| 1.0)).expect("the event is on offer")],
        };
        self.states[automaton] = chosen.target;
        for &(changed, ways) in &chosen.changes {
            match circuit.events[changed].offer {
                Offer::Automaton(only) if only == automaton => self.set_ways(changed, ways),
                _ => self.agenda.offers.insert(changed),
            }
        }
    }

    #[inline]
    fn set_ways(&mut self, id: EventId, ways: f64) {
        let event = &self.circuit.events[id];
        match (self.slot(event.ways) > 0.0, ways > 0.0) {
            (false, true) => self.watch(&event.surfaces),
            (true, false) => self.unwatch(&event.surfaces),
            _ => {}
        }
        self.set(event.ways, ways);
    }

    /// The weight, delay or rate as it was written.
    fn quantity(&self, event: EventId) -> ExprId {
        match &self.circuit.events[event].trigger {
            Trigger::Urgent { weight, .. } => weight.expr,
            Trigger::Delayed { delay, .. } => delay.expr,
            Trigger::Stochastic { rate } => *rate,
        }
    }

    #[cold]
    pub(super) fn bad_quantity(&self, event: EventId, quantity: Quantity, value: f64) -> Box<Halt> {
        let mut variables = Vec::new();
        self.variables_at(self.now(), &mut variables);
        let mut read: Vec<VarId> = slots_read(&self.circuit.graph, [self.quantity(event)]);
        read.retain(|slot| (1..=variables.len()).contains(&slot.index()));
        read.sort();
        let reads =
            read.into_iter().map(variable_of_slot).map(|variable| (variable, variables[variable.index()])).collect();
        self.fault(Cause::BadRate { event, quantity, value, reads })
    }

    /// How far below its present value a rate could be through the integration error of what it reads.
    #[cold]
    pub(super) fn rate_error(&self, event: EventId) -> f64 {
        let (circuit, rate) = (self.circuit, self.quantity(event));
        let value = interpret(&circuit.graph, rate, &self.slots);
        let room = |blurs_discrete: bool| {
            let range = circuit.graph.bounds(rate, |node| match (node, slot_of(node)) {
                (Node::Var(_), Some(slot)) if slot.index() <= circuit.variable_count => {
                    let flows = matches!(circuit.readers[slot].first(), Some(Reader::Block(_)));
                    let share = if flows { circuit.settings.rtol } else { 1e3 * f64::EPSILON };
                    let error = circuit.settings.atol + share * self.largest[slot.index()].max(self.slot(slot).abs());
                    let error = if flows || blurs_discrete { error } else { 0.0 };
                    Interval::new(self.slot(slot) - error, self.slot(slot) + error)
                }
                (Node::Time, _) => Interval::new(self.now(), super::same_instant(self.now()) + circuit.settings.atol),
                (_, slot) => Interval::point(slot.map_or(f64::NAN, |slot| self.slot(slot))),
            });
            (range.high - value, value - range.low)
        };
        // Rounding moves a rate both ways. A switch on a discrete variable moves it one way only, and excuses nothing.
        let (integration, rounding) = (room(false), room(true));
        let error = integration.0.max(integration.1).max(rounding.0.min(rounding.1));
        let error = error * self.slot(circuit.events[event].ways);
        if error.is_finite() { error } else { 0.0 }
    }
}
