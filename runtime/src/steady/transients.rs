//! Looks in the model for what no statistic can show: a change that has not happened yet.

use hypec_ir::Placement;
use hypec_model::{Binary, EventId, ExprId, FunctionalId, FunctionalKind, IndexVec, Model, Node, Timing, VarId};
use rustc_hash::FxHashSet;

use super::sample::{FEWEST_REPLICATIONS, Sample, Snapshot};
use crate::simulator::Simulator;

/// An event that could fire at the end of this many of the watched replications is possible much of the time.
const OFTEN_ARMED: usize = FEWEST_REPLICATIONS / 4;
/// Such an event must fire this often in the second half of a replication, on average.
const FEWEST_FIRINGS: f64 = 2.0;
/// A timer that has had this many times its delay, and still seldom runs out, is one that other events cancel.
const TIMER_CHANCES: f64 = 8.0;
/// A threshold is being approached if it comes nearer in every late batch of this many replications...
const APPROACH_WITNESSES: usize = 4;
/// ...and at that pace is reached within this many times their length.
const FARTHEST_APPROACH: f64 = 1e6;

/// A reason to think that the replications have not yet met all that is to come.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SlowTransient {
    /// The event is possible much of the time, but has hardly fired.
    SlowEvent(EventId),
    /// The two sides of this comparison are steadily closing in.
    Approach(ExprId),
}

/// What is going on in a subsystem of the model, or in all the subsystems that a functional reads.
#[derive(Clone, Copy, Default)]
pub struct Signs {
    pub transient: Option<SlowTransient>,
    /// Events still fire in the second half, or could, or noise still moves a variable.
    pub is_active: bool,
    /// Some of those are random.
    pub is_random: bool,
    /// Something happened at the start that no longer does, so chance may have settled something for good.
    pub has_chosen: bool,
}

impl Signs {
    pub fn and(self, other: Self) -> Self {
        Self {
            transient: self.transient.or(other.transient),
            is_active: self.is_active || other.is_active,
            is_random: self.is_random || other.is_random,
            has_chosen: self.has_chosen || other.has_chosen,
        }
    }
}

pub struct TransientSearch<'a> {
    model: &'a Model,
    simulator: &'a Simulator,
    /// The comparisons that read variables or the time and nothing else that changes, each with its two sides.
    comparisons: Vec<(ExprId, [ExprId; 2])>,
    /// The averages and integrals of what nothing ever changes, such as a PEPA process with one state.
    fixed: Vec<FunctionalId>,
    noisy: FxHashSet<VarId>,
}

impl<'a> TransientSearch<'a> {
    pub fn new(model: &'a Model, simulator: &'a Simulator) -> Self {
        let mut is_plain: IndexVec<ExprId, bool> = IndexVec::new();
        let mut comparisons = Vec::new();
        for id in (0..model.graph.node_count()).map(ExprId::new) {
            let node = model.graph[id];
            let is_other = matches!(node, Node::Draw(_) | Node::Enabled(_) | Node::Functional(_));
            is_plain.push(!is_other && node.operands().all(|operand| is_plain[operand]));
            if let Node::Binary(Binary::Compare(_), left, right) = node
                && is_plain[id]
            {
                comparisons.push((id, [left, right]));
            }
        }
        let assigned = model.events.iter().flat_map(|event| &event.reset).map(|assignment| assignment.variable);
        let stored = model.stores.iter().flat_map(|store| &store.slots).flat_map(|slot| slot.variables());
        let changing: FxHashSet<VarId> =
            assigned.chain(stored).chain(model.influences.iter().map(|it| it.target)).collect();
        let stands_still = |input: &Node| match input {
            Node::Var(variable) => !changing.contains(variable),
            _ => matches!(input, Node::Param(_)),
        };
        let fixed = model.functionals.indices().filter(|&id| match model.functionals[id].kind {
            FunctionalKind::Average(value) | FunctionalKind::Integral(value) => {
                model.graph.inputs([value]).iter().all(stands_still)
            }
            _ => false,
        });
        let noisy = model.influences.iter().filter(|it| it.noise.is_some()).map(|it| it.target).collect();
        Self { model, simulator, comparisons, fixed: fixed.collect(), noisy }
    }

    pub fn read(&self, sample: &Sample) -> IndexVec<FunctionalId, Signs> {
        let watched = sample.replications.iter().take(FEWEST_REPLICATIONS);
        let late: Vec<&[Snapshot]> = watched.map(|it| &it.snapshots[sample.batches / 2 - 1..]).collect();
        let everywhere = Signs { transient: self.approach(&late[..APPROACH_WITNESSES]), ..Signs::default() };
        let mut signs = IndexVec::from_vec(vec![everywhere; self.model.functionals.len()]);
        for (_, placement) in self.simulator.copies.iter().filter(|(_, placement)| !placement.monitors.is_empty()) {
            let own = self.read_subsystem(placement, &late);
            placement.monitors.iter().for_each(|&(_, functional)| signs[functional] = own.and(signs[functional]));
        }
        self.fixed.iter().for_each(|&functional| signs[functional].is_random = false);
        signs
    }

    fn read_subsystem(&self, subsystem: &Placement, late: &[&[Snapshot]]) -> Signs {
        let model = self.model;
        let is_drawn = |&variable: &VarId| model.constant(model.variables[variable].initial).is_none();
        let mut signs = Signs { has_chosen: subsystem.variables.iter().any(is_drawn), ..Signs::default() };
        for &variable in subsystem.variables.iter().filter(|variable| self.noisy.contains(variable)) {
            let moves = |run: &&[Snapshot]| run.iter().any(|it| it.variables[variable] != run[0].variables[variable]);
            let is_shaken = late.iter().any(moves);
            signs.is_active |= is_shaken;
            signs.is_random |= is_shaken;
            // Noise that dies out leaves the variable where chance has put it.
            signs.has_chosen |= !late.iter().all(moves);
        }
        for &id in &subsystem.events {
            let firings = |snapshot: &Snapshot| snapshot.events[id].0;
            let early: f64 = late.iter().map(|run| firings(&run[0])).sum();
            let recent = late.iter().map(|run| firings(last(run))).sum::<f64>() - early;
            let is_scarce = recent < FEWEST_FIRINGS * late.len() as f64;
            let armed = if is_scarce { late.iter().filter(|run| self.is_armed(id, last(run))).count() } else { 0 };
            let is_random = match model.events[id].timing {
                Timing::Stochastic { .. } => true,
                // Which of several urgent events goes first is chance too, but only unequal weights make one rare.
                Timing::Urgent { weight } if model.constant(weight) != Some(1.0) => true,
                _ => !subsystem.draws.is_empty(),
            };
            signs.transient = signs.transient.or((armed >= OFTEN_ARMED).then_some(SlowTransient::SlowEvent(id)));
            signs.is_active |= recent > 0.0 || armed > 0;
            signs.is_random |= is_random && (recent > 0.0 || armed > 0);
            signs.has_chosen |= early > 0.0 && recent == 0.0;
        }
        signs
    }

    /// Whether a stochastic event has a rate, or a timer is running that has not had its chance.
    fn is_armed(&self, id: EventId, snapshot: &Snapshot) -> bool {
        let (event, value) = (&self.model.events[id], |expr| self.value(expr, snapshot));
        let is_possible = || snapshot.events[id].1 && value(event.guard) != 0.0;
        match event.timing {
            Timing::Stochastic { rate } => is_possible() && value(rate) > 0.0,
            // A random delay reads as NaN.
            Timing::Delayed { delay } if is_possible() => {
                let delay = value(delay);
                delay.is_nan() || (delay.is_finite() && TIMER_CHANCES * delay > snapshot.time)
            }
            _ => false,
        }
    }

    fn approach(&self, late: &[&[Snapshot]]) -> Option<SlowTransient> {
        let closes_in = |run: &[Snapshot], [left, right]: [ExprId; 2]| {
            let gap = |snapshot| (self.value(left, snapshot) - self.value(right, snapshot)).abs();
            run.windows(2).all(|pair| gap(&pair[1]) < gap(&pair[0]))
                && gap(last(run)) < FARTHEST_APPROACH * (gap(&run[0]) - gap(last(run)))
        };
        let found = self.comparisons.iter().find(|(_, sides)| late.iter().all(|run| closes_in(run, *sides)));
        found.map(|&(comparison, _)| SlowTransient::Approach(comparison))
    }

    fn value(&self, expr: ExprId, snapshot: &Snapshot) -> f64 {
        self.model.graph.evaluate(expr, |input| match input {
            Node::Param(param) => self.model.params[param].value,
            Node::Var(variable) => snapshot.variables[variable],
            Node::Time => snapshot.time,
            _ => f64::NAN,
        })
    }
}

fn last(run: &[Snapshot]) -> &Snapshot {
    &run[run.len() - 1]
}
