//! Builds what an event needs: its guard and rate along the flow, and its trigger and reset at instants.

use hypec_model::{Automaton, Binary, Comparison, DrawId, EventId, ExprId, IndexVec, Timing};

use super::Builder;
use super::blocks::Follower;
use crate::plan::{Dependent, Draw, Jump, SurfaceId, Trigger};
use crate::slot::SlotId;

impl Builder<'_> {
    /// Gives the surfaces to watch while the event is on offer.
    pub(super) fn follow_event(&mut self, id: EventId) -> Vec<SurfaceId> {
        let event = &self.subsystem.events[id];
        let initial_multiplicity =
            event.offer.ways(&|automaton| self.controllers.moves(automaton, Automaton::INITIAL, id).len() as f64);
        let (guard, slot) = (self.rewriter.smooth(event.guard), self.rewriter.target.multiplicities[id]);
        self.rewriter.target.slots[slot] = initial_multiplicity;
        let Timing::Stochastic { rate } = event.timing else {
            let multiplicity = self.rewriter.target.read(slot);
            self.reads.extend([guard, multiplicity, self.is_running].map(|expr| (Dependent::Guard(id), expr)));
            self.awaited.push(guard);
            return self.rewriter.target.surfaces_of([guard]);
        };

        let rate = self.rewriter.smooth(rate);
        let is_fixed = event.offer.automata().into_iter().all(|automaton| self.controllers.is_fixed(automaton));
        let target = &mut self.rewriter.target;
        let multiplicity = if is_fixed { target.graph.number(initial_multiplicity) } else { target.read(slot) };
        let is_single = event.offer.ways(&|automaton| self.controllers.most_ways(automaton, id)) <= 1.0;
        let (zero, total) = (
            target.graph.number(0.0),
            if is_single { rate } else { target.graph.binary(Binary::Mul, multiplicity, rate) },
        );
        let is_offered = target.graph.compare(Comparison::Greater, multiplicity, zero);
        let can_fire =
            [guard, self.is_running].iter().fold(is_offered, |all, &next| target.graph.binary(Binary::And, all, next));
        let rate = self.only_while(can_fire, total);
        let rate = self.constraints.mixer.mix(&mut self.rewriter.target, rate);
        if self.rewriter.target.varies(rate) {
            self.followers.push((Follower::Rate(id), rate));
        } else if self.rewriter.target.graph.as_number(rate) != Some(0.0) {
            let jump = self.jumps.push(Jump { event: id, propensity: rate });
            self.reads.push((Dependent::Jump(jump), rate));
        }
        self.rewriter.target.surfaces_of([rate])
    }

    pub(super) fn draws(&mut self) -> IndexVec<DrawId, Draw> {
        let draws = self.subsystem.draws.iter_enumerated().map(|(id, (distribution, arguments))| {
            let arguments = arguments.iter().map(|&argument| self.rewriter.instant(argument)).collect();
            Draw { slot: self.rewriter.target.draws[id], distribution: *distribution, arguments }
        });
        draws.collect()
    }

    pub(super) fn trigger(&mut self, id: EventId) -> Trigger {
        let event = &self.subsystem.events[id];
        let guard = self.rewriter.smooth(event.guard);
        match event.timing.map(|expr| self.rewriter.instant(expr)) {
            Timing::Urgent { weight } => Trigger::Urgent { guard, weight },
            Timing::Delayed { delay } => Trigger::Delayed { guard, delay, timer: self.timers.push(id) },
            Timing::Stochastic { rate } => Trigger::Stochastic { rate },
            // The simulator refuses a model in which such an event can be on offer.
            Timing::Anytime => Trigger::Stochastic { rate: guard },
        }
    }

    pub(super) fn reset(&mut self, id: EventId) -> Vec<(SlotId, ExprId)> {
        let assignments = self.subsystem.events[id].reset.iter();
        assignments.map(|&(variable, value)| (SlotId::of_variable(variable), self.rewriter.instant(value))).collect()
    }
}
