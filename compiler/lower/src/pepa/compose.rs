//! Derives the rates of each action as functions of the populations, by apparent rates and the minimum rule.
//!
//! A discrete action gets a branch for each joint move of the components that take part. A continuous one needs only
//! each component's own share, so its branches add up across a cooperation where a discrete one's multiply.

use std::collections::BTreeMap;

use hypec_model::{Binary, Comparison, ExprId, Graph, Node, TrapKind, VarId};
use hypec_syntax::{Code, Diagnostic, Span};
use rustc_hash::FxHashMap;

use super::partition::Partition;
use super::sequential::Step;
use super::system::{Actions, Operation, System};
use super::{ActionId, Fallible};
use crate::budget::budget;
use crate::wording::grouped;

/// The moves of all the branches that cooperations make. Reached within a second or two.
const MAX_MOVES: usize = budget(1_000_000);

/// In a flow, fluid waits passively at this many times the action's fastest rate. Taken literally, `infty` would
/// switch the flow on and off without end at an empty state; this leaves a millionth of the partners' number there.
const PASSIVE_SPEED: f64 = 1e6;

/// Fluid that has run out leaves an apparent rate of rounding errors, by which nothing may be divided.
const LEAST_FLUID_RATE: f64 = 1e-12;

/// What the whole system can do.
#[derive(Default)]
pub struct Behaviour {
    pub activities: Vec<Activity>,
    pub traps: Vec<Trap>,
}

pub struct Activity {
    pub action: ActionId,
    pub is_hidden: bool,
    /// The apparent rate.
    pub total: ExprId,
    pub branches: Vec<Branch>,
}

#[derive(Clone)]
pub struct Branch {
    /// From which state to which, for each component whose counts change.
    pub moves: Vec<(VarId, VarId)>,
    pub rate: ExprId,
    /// `rate / total`, with common factors cancelled. Means nothing unless the side `has_shares`.
    share: ExprId,
    pub span: Span,
}

/// States in which the model defines no rate.
pub struct Trap {
    pub kind: TrapKind,
    pub action: ActionId,
    pub condition: ExprId,
    /// A passive activity.
    pub activity: Span,
    /// The cooperation at fault, or else the activity.
    pub place: Span,
}

/// The active or the passive ways in which a process offers an action. Passive rates are weights.
#[derive(Clone)]
struct Side {
    total: ExprId,
    /// Never empty.
    branches: Vec<Branch>,
    has_shares: bool,
    reads_fluid: bool,
}

#[derive(Default)]
struct Offer {
    active: Option<Side>,
    passive: Option<Side>,
}

type Offers = BTreeMap<ActionId, Offer>;

/// The extremes of an action's activities.
#[derive(Clone, Copy)]
struct Scale {
    fastest_rate: f64,
    least_weight: f64,
}

struct Composer<'a> {
    system: &'a System<'a>,
    partition: &'a Partition,
    graph: &'a mut Graph,
    scales: FxHashMap<ActionId, Scale>,
    behaviour: Behaviour,
    moves: usize,
}

pub fn compose(system: &System, partition: &Partition, graph: &mut Graph) -> Fallible<Behaviour> {
    let mut scales = FxHashMap::default();
    for (_, &Step { action, rate, .. }) in system.steps(system.states.indices()) {
        let scale = scales.entry(action).or_insert(Scale { fastest_rate: 0.0, least_weight: f64::INFINITY });
        match rate.is_passive {
            true => scale.least_weight = scale.least_weight.min(rate.value),
            false => scale.fastest_rate = scale.fastest_rate.max(rate.value),
        }
    }
    let mut composer = Composer { system, partition, graph, scales, behaviour: Behaviour::default(), moves: 0 };
    let mut operands: Vec<Offers> = Vec::new();
    let pop = |operands: &mut Vec<Offers>| operands.pop().expect("each operator follows its operands");
    for operation in &system.operations {
        let offers = match operation {
            Operation::Component(at) => composer.component(&system.components[*at].states),
            Operation::Cooperate { actions, span } => {
                let (right, left) = (pop(&mut operands), pop(&mut operands));
                composer.cooperate(left, right, actions, *span)?
            }
            Operation::Hide(actions) => {
                let mut offers = pop(&mut operands);
                let hidden = actions.iter().filter_map(|action| offers.remove_entry(action));
                hidden.for_each(|(action, offer)| composer.finish(action, offer, true));
                offers
            }
        };
        operands.push(offers);
    }
    pop(&mut operands).into_iter().for_each(|(action, offer)| composer.finish(action, offer, false));
    Ok(composer.behaviour)
}

impl Composer<'_> {
    fn component(&mut self, states: &[VarId]) -> Offers {
        let mut steps: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for (state, step) in self.system.steps(states.iter().copied()) {
            steps.entry((step.action, step.rate.is_passive)).or_default().push((state, step));
        }
        let mut offers = Offers::new();
        for ((action, is_passive), steps) in steps {
            let offer = offers.entry(action).or_default();
            *if is_passive { &mut offer.passive } else { &mut offer.active } = Some(self.side(&steps));
        }
        offers
    }

    /// The steps are of one action, and those of each state are neighbours.
    fn side(&mut self, steps: &[(VarId, &Step<VarId>)]) -> Side {
        let (mut totals, mut branches) = (Vec::new(), Vec::new());
        for steps in steps.chunk_by(|one, other| one.0 == other.0) {
            let count = self.graph.insert(Node::Var(steps[0].0));
            let own = self.graph.sum(&steps.iter().map(|(_, step)| step.rate.expr).collect::<Vec<_>>());
            totals.push(self.graph.binary(Binary::Mul, own, count));
            for &(state, step) in steps {
                // A jump from fluid back to its own state still gathers a whole component there.
                let gathers = self.partition.pool(state).is_some() && !self.is_flow(step.action);
                branches.push(Branch {
                    moves: Vec::from_iter((step.target != state || gathers).then_some((state, step.target))),
                    rate: self.graph.binary(Binary::Mul, step.rate.expr, count),
                    share: self.graph.binary(Binary::Div, step.rate.expr, own),
                    span: step.span,
                });
            }
        }
        let reads_fluid = steps.iter().any(|(state, _)| self.partition.pool(*state).is_some());
        Side { total: self.graph.sum(&totals), branches, has_shares: totals.len() == 1, reads_fluid }
    }

    fn is_flow(&self, action: ActionId) -> bool {
        self.partition.continuous.contains(&action)
    }

    fn cooperate(&mut self, mut left: Offers, mut right: Offers, actions: &Actions, span: Span) -> Fallible<Offers> {
        let mut joint = Offers::new();
        for &action in actions {
            if let (Some(left), Some(right)) = (left.remove(&action), right.remove(&action)) {
                joint.insert(action, self.synchronise(action, left, right, span)?);
            }
        }
        let (mut offers, fewer) = if left.len() >= right.len() { (left, right) } else { (right, left) };
        for (action, other) in fewer.into_iter().chain(joint) {
            let offer = offers.entry(action).or_default();
            offer.active = self.race(offer.active.take(), other.active);
            offer.passive = self.race(offer.passive.take(), other.passive);
        }
        Ok(offers)
    }

    /// Either side may move.
    fn race(&mut self, one: Option<Side>, other: Option<Side>) -> Option<Side> {
        let (mut one, mut other) = match (one, other) {
            (Some(one), Some(other)) => (one, other),
            (one, other) => return one.or(other),
        };
        if one.branches.len() < other.branches.len() {
            std::mem::swap(&mut one, &mut other);
        }
        one.branches.append(&mut other.branches);
        let total = self.graph.binary(Binary::Add, one.total, other.total);
        Some(Side { total, has_shares: false, reads_fluid: one.reads_fluid || other.reads_fluid, ..one })
    }

    /// Both sides must move. In any one state, at most one pairing of active and passive ways is on offer.
    fn synchronise(&mut self, action: ActionId, left: Offer, right: Offer, span: Span) -> Fallible<Offer> {
        self.trap_mixture(action, &left, &right, span);
        self.trap_mixture(action, &right, &left, span);
        let [left, right] = [left, right].map(|Offer { active, passive }| Offer {
            active: active.map(|side| self.with_shares(side)),
            passive: passive.map(|side| self.with_shares(side)),
        });
        let mut joint = Offer::default();
        if let (Some(left), Some(right)) = (&left.active, &right.active) {
            joint.active = Some(self.slower(action, left, right, span)?);
        }
        if let (Some(left), Some(right)) = (&left.passive, &right.passive) {
            joint.passive = Some(self.slower(action, left, right, span)?);
        }
        for (active, passive) in [(&left.active, &right.passive), (&right.active, &left.passive)] {
            if let (Some(active), Some(passive)) = (active, passive) {
                let driven = self.drive(action, active, passive, span)?;
                joint.active = self.race(joint.active, Some(driven));
            }
        }
        Ok(joint)
    }

    /// The minimum rule. Each rate is linear in the counts of the slower side, where the faster has one branch.
    fn slower(&mut self, action: ActionId, left: &Side, right: &Side, span: Span) -> Fallible<Side> {
        let total = self.graph.binary(Binary::Min, left.total, right.total);
        let is_left_slower = self.graph.compare(Comparison::LessOrEqual, left.total, right.total);
        self.pair(action, [left, right], total, span, |graph, one, other| {
            let by_left = graph.binary(Binary::Mul, one.rate, other.share);
            let by_right = graph.binary(Binary::Mul, other.rate, one.share);
            graph.select(is_left_slower, by_left, by_right)
        })
    }

    /// The active side sets the rate, as long as a passive partner waits.
    fn drive(&mut self, action: ActionId, active: &Side, passive: &Side, span: Span) -> Fallible<Side> {
        let Scale { fastest_rate, least_weight } = self.scales[&action];
        if passive.reads_fluid && self.is_flow(action) {
            let speed = self.graph.number(PASSIVE_SPEED * fastest_rate / least_weight);
            let mut fast = Side { total: self.graph.binary(Binary::Mul, speed, passive.total), ..passive.clone() };
            fast.branches.iter_mut().for_each(|it| it.rate = self.graph.binary(Binary::Mul, speed, it.rate));
            return self.slower(action, active, &fast, span);
        }
        let presence = if passive.reads_fluid {
            // Less than one component's worth of fluid is the chance that one is waiting.
            let (weight, one) = (self.graph.number(least_weight), self.graph.number(1.0));
            let waiting = self.graph.binary(Binary::Div, passive.total, weight);
            self.graph.binary(Binary::Min, one, waiting)
        } else {
            self.is_positive(passive.total)
        };
        let total = self.graph.binary(Binary::Mul, active.total, presence);
        self.pair(action, [active, passive], total, span, |graph, one, other| {
            let rate = graph.binary(Binary::Mul, one.rate, other.share);
            graph.binary(Binary::Mul, rate, presence)
        })
    }

    /// Joins two sides that move together at the rate `total`. `rate` gives that of a branch of each.
    fn pair(
        &mut self,
        action: ActionId,
        [left, right]: [&Side; 2],
        total: ExprId,
        span: Span,
        rate: impl Fn(&mut Graph, &Branch, &Branch) -> ExprId,
    ) -> Fallible<Side> {
        let all = self.graph.number(1.0);
        let whole = |side: &Side| Branch { moves: Vec::new(), rate: side.total, share: all, ..side.branches[0] };
        let (whole_left, whole_right) = (whole(left), whole(right));
        let pairs: Box<dyn Iterator<Item = _>> = if self.is_flow(action) {
            let lefts = left.branches.iter().map(|one| (one, &whole_right));
            Box::new(lefts.chain(right.branches.iter().map(|other| (&whole_left, other))))
        } else {
            Box::new(left.branches.iter().flat_map(|one| right.branches.iter().map(move |other| (one, other))))
        };
        let mut branches = Vec::new();
        for (one, other) in pairs {
            let moves = [one.moves.as_slice(), &other.moves].concat();
            self.spend(moves.len(), action, span)?;
            let share = self.graph.binary(Binary::Mul, one.share, other.share);
            let rate = if share == all { total } else { rate(self.graph, one, other) };
            branches.push(Branch { moves, rate, share, span: one.span });
        }
        Ok(Side { total, branches, has_shares: true, reads_fluid: left.reads_fluid || right.reads_fluid })
    }

    /// Merges the branches that change nothing, and works out each branch's share of the total.
    fn with_shares(&mut self, side: Side) -> Side {
        let Side { total, mut branches, has_shares, reads_fluid } = self.merged(side);
        if let [only] = branches.as_mut_slice() {
            (only.rate, only.share) = (total, self.graph.number(1.0));
        } else if !has_shares {
            let least = self.graph.number(if reads_fluid { LEAST_FLUID_RATE } else { f64::MIN_POSITIVE });
            let divisor = self.graph.binary(Binary::Max, total, least);
            branches.iter_mut().for_each(|branch| branch.share = self.graph.binary(Binary::Div, branch.rate, divisor));
        }
        Side { total, branches, has_shares: true, reads_fluid }
    }

    /// Without this, n synchronised copies that each stay in one of two states would give 2ⁿ branches.
    fn merged(&mut self, mut side: Side) -> Side {
        let idle: Vec<_> = side.branches.extract_if(.., |branch| branch.moves.is_empty()).collect();
        if let Some(first) = idle.first() {
            let (rates, shares): (Vec<_>, Vec<_>) = idle.iter().map(|branch| (branch.rate, branch.share)).unzip();
            side.branches.push(Branch {
                rate: self.graph.sum(&rates),
                share: self.graph.sum(&shares),
                ..first.clone()
            });
        }
        side
    }

    /// Nothing can cooperate with the offer any more.
    fn finish(&mut self, action: ActionId, offer: Offer, is_hidden: bool) {
        if let Some(side) = offer.active {
            let Side { total, branches, .. } = self.merged(side);
            self.behaviour.activities.push(Activity { action, is_hidden, total, branches });
        }
        if let Some(side) = offer.passive {
            let (condition, activity) = (self.is_positive(side.total), side.branches[0].span);
            let trap = Trap { kind: TrapKind::NoActivePartner, action, condition, activity, place: activity };
            self.behaviour.traps.push(trap);
        }
    }

    /// A rate and a weight have no sum, so an offer of both has no apparent rate. Fluid is in many states at once,
    /// and is not held to this.
    fn trap_mixture(&mut self, action: ActionId, offer: &Offer, partner: &Offer, place: Span) {
        let (Some(active), Some(passive)) = (&offer.active, &offer.passive) else { return };
        if active.reads_fluid || passive.reads_fluid {
            return;
        }
        let partners: Vec<_> = partner.active.iter().chain(&partner.passive).map(|side| side.total).collect();
        let totals = [active.total, passive.total, self.graph.sum(&partners)];
        let condition = totals.into_iter().fold(self.graph.truth(true), |all, total| {
            let is_on_offer = self.is_positive(total);
            self.graph.binary(Binary::And, all, is_on_offer)
        });
        let activity = passive.branches[0].span;
        self.behaviour.traps.push(Trap { kind: TrapKind::ActiveAndPassive, action, condition, activity, place });
    }

    fn is_positive(&mut self, total: ExprId) -> ExprId {
        let zero = self.graph.number(0.0);
        self.graph.compare(Comparison::Greater, total, zero)
    }

    fn spend(&mut self, moves: usize, action: ActionId, span: Span) -> Fallible<()> {
        self.moves += moves + 1;
        if self.moves <= MAX_MOVES {
            return Ok(());
        }
        let name = self.system.name(action);
        let message = format!("the ways to synchronise on `{name}` take more than {} moves", grouped(MAX_MOVES));
        let fault = Diagnostic::error(Code::Limit, message).primary(span, "the choices of the two sides multiply here");
        Err(Box::new(fault.help("synchronise fewer processes that each have a choice of how to go on")))
    }
}
