//! Builds what an event needs: its guard and rate along the flow, and its trigger and reset at instants.

use hypec_model::{Automaton, Binary, Comparison, EventId, ExprId, Timing, VarId};
use rustc_hash::FxHashMap;

use super::Builder;
use crate::circuit::blocks::Follower;
use crate::circuit::{Pooled, Quantity, Reader, Reset, SurfaceId, Trigger, variable_slot};
use crate::random::{Draw, Recipe};

impl Builder<'_> {
    /// Gives the surfaces to watch while the event is on offer.
    pub(super) fn follow_event(&mut self, id: EventId) -> Vec<SurfaceId> {
        let event = &self.part.events[id];
        let initial_ways =
            event.offer.ways(&|automaton| self.controllers.moves(automaton, Automaton::INITIAL, id).len() as f64);
        let (guard, slot) = (self.rewriter.smooth(event.guard), self.rewriter.target.ways[id]);
        self.rewriter.target.slots[slot] = initial_ways;
        let Timing::Stochastic { rate } = event.timing else {
            let ways = self.rewriter.target.read(slot);
            self.reads.extend([guard, ways, self.is_running].map(|expr| (Reader::Guard(id), expr)));
            self.awaited.push(guard);
            return self.rewriter.target.surfaces_of([guard]);
        };

        let rate = self.rewriter.smooth(rate);
        let is_fixed = event.offer.automata().into_iter().all(|automaton| self.controllers.is_fixed(automaton));
        let target = &mut self.rewriter.target;
        let ways = if is_fixed { target.graph.number(initial_ways) } else { target.read(slot) };
        let is_single = event.offer.ways(&|automaton| self.controllers.most_ways(automaton, id)) <= 1.0;
        let (zero, total) =
            (target.graph.number(0.0), if is_single { rate } else { target.graph.binary(Binary::Mul, ways, rate) });
        let is_offered = target.graph.compare(Comparison::Greater, ways, zero);
        let can_fire =
            [guard, self.is_running].iter().fold(is_offered, |all, &next| target.graph.binary(Binary::And, all, next));
        let rate = self.only_while(can_fire, total);
        let rate = self.contacts.mixer.mix(&mut self.rewriter.target, rate);
        if self.rewriter.target.varies(rate) {
            self.followers.push((Follower::Rate(id), rate));
        } else if self.rewriter.target.graph.as_number(rate) != Some(0.0) {
            let pooled = self.pooled.push(Pooled { event: id, rate: self.scalar(rate) });
            self.reads.push((Reader::Rate(pooled), rate));
        }
        self.rewriter.target.surfaces_of([rate])
    }

    pub(super) fn draws(&mut self) -> FxHashMap<VarId, Draw> {
        let draws = self.part.draws.iter_enumerated().map(|(id, (distribution, arguments))| {
            let arguments = arguments.iter().map(|&argument| self.rewriter.instant(argument)).collect();
            (self.rewriter.target.draws[id], Draw { id, distribution: *distribution, arguments })
        });
        draws.collect()
    }

    /// Also gives the expressions that the trigger reads at instants.
    pub(super) fn trigger(
        &mut self,
        id: EventId,
        draws: &FxHashMap<VarId, Draw>,
        timers: &mut usize,
    ) -> (Trigger, Vec<ExprId>) {
        let event = &self.part.events[id];
        let guard = self.rewriter.smooth(event.guard);
        match event.timing.map(|expr| self.rewriter.instant(expr)) {
            Timing::Urgent { weight } => {
                (Trigger::Urgent { guard: self.scalar(guard), weight: self.scalar(weight) }, vec![weight])
            }
            Timing::Delayed { delay } => {
                let code = Recipe::new(self.jit, &self.rewriter.target.graph, &[delay], draws);
                let (read, timer) = (code.expressions().collect(), *timers);
                *timers += 1;
                (
                    Trigger::Delayed { guard: self.scalar(guard).code, delay: Quantity { code, expr: delay }, timer },
                    read,
                )
            }
            Timing::Stochastic { rate } => (Trigger::Stochastic { rate }, vec![]),
            // The simulator refuses a model in which such an event can be on offer.
            Timing::Anytime => (Trigger::Stochastic { rate: guard }, vec![]),
        }
    }

    pub(super) fn reset(&mut self, id: EventId, draws: &FxHashMap<VarId, Draw>) -> Option<Reset> {
        let assignments = self.part.events[id].reset.iter();
        let (slots, values): (Vec<VarId>, Vec<ExprId>) =
            assignments.map(|&(variable, value)| (variable_slot(variable), self.rewriter.instant(value))).unzip();
        (!slots.is_empty())
            .then(|| Reset { slots, values: Recipe::new(self.jit, &self.rewriter.target.graph, &values, draws) })
    }
}
