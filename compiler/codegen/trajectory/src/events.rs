//! Finds the urgent and delayed events that are ready, chooses among them, and fires the event that is pending.

use hypec_ir::{SlotId, Trigger};
use hypec_lanes::{Mask, Real};
use hypec_model::{Binary, ConflictPolicy, EventId, ExprId, Node};

use crate::context::Context;
use crate::evaluate::Evaluator;
use crate::layout::{NO_EVENT, STOP};
use crate::status::{Difficulty, Status, Statuses};
use crate::{controllers, draws, timers};

/// Adding a constant below this to a finite number cannot overflow in any run that ends.
const MODEST: f64 = 1e100;

/// What can happen at this instant without chance.
pub struct Readiness<'b> {
    pub stops: Mask<'b>,
    events: Vec<(EventId, Mask<'b>)>,
}

impl<'b> Readiness<'b> {
    pub fn now(cx: &Context<'b>) -> Self {
        let mut evaluator = Evaluator::new(cx);
        let events = cx.plan.events.iter_enumerated().filter_map(|(id, event)| match event.trigger {
            Trigger::Urgent { guard, .. } => {
                Some((id, cx.is_running() & controllers::is_offered(cx, id) & evaluator.condition(guard)))
            }
            Trigger::Delayed { timer, .. } => Some((id, timers::is_due(cx, timer))),
            Trigger::Stochastic { .. } => None,
        });
        let events = events.filter(|event| event.1.as_constant() != Some(false)).collect();
        Self { stops: cx.any(cx.plan.stop.iter().map(|stop| cx.is_running() & cx.condition(stop.condition))), events }
    }

    pub fn any(&self) -> Mask<'b> {
        self.events.iter().fold(self.stops, |any, event| any | event.1)
    }
}

/// The number of the event that fires next in the lanes of the mask, or `STOP`, or `NO_EVENT`.
pub fn choose<'b>(cx: &Context<'b>, mask: Mask<'b>, statuses: &mut Statuses<'b>) -> Real<'b> {
    let (Readiness { stops, events }, builder) = (Readiness::now(cx), cx.builder);
    let chooses = mask & !stops;
    let (mut any, mut several, mut last) = (builder.truth(false), builder.truth(false), cx.real(NO_EVENT));
    let mut weights = Vec::new();
    for &(id, is_ready) in &events {
        (any, several, last) = (any | is_ready, several | any & is_ready, is_ready.select(id.index() as f64, last));
        let weight = match cx.plan.events[id].trigger {
            Trigger::Urgent { weight, .. } => cx.number(weight),
            _ => cx.real(1.0),
        };
        statuses.hand_over(chooses & is_ready & !(weight.ge(0.0) & weight.lt(f64::INFINITY)), Difficulty::OutOfRange);
        weights.push(weight);
    }
    if cx.plan.conflicts != ConflictPolicy::OneAtATime {
        statuses.hand_over(chooses & several, Difficulty::Conflict);
    } else if several.as_constant() != Some(false) {
        let chosen = builder.local(last);
        builder.if_any(chooses & statuses.running() & several, || cx.set(chosen, by_weight(cx, &events, &weights)));
        last = cx.get(chosen);
    }
    (mask & statuses.running()).select(stops.select(STOP, last), NO_EVENT)
}

/// If every weight is zero, the events are equally likely.
fn by_weight<'b>(cx: &Context<'b>, events: &[(EventId, Mask<'b>)], weights: &[Real<'b>]) -> Real<'b> {
    let weigh = |(&(id, is_ready), &weight): (&(EventId, Mask<'b>), &Real<'b>)| {
        is_ready.select(weight * controllers::multiplicity(cx, id), 0.0)
    };
    let weights: Vec<Real> = events.iter().zip(weights).map(weigh).collect();
    let has_weight = weights.iter().fold(cx.real(0.0), |total, &weight| total + weight).gt(0.0);
    let choices = events
        .iter()
        .zip(weights)
        .map(|(&(id, is_ready), weight)| (id.index() as f64, has_weight.select(weight, is_ready.to_real())));
    controllers::pick(cx.layout.generators.choices.uniform(cx.builder, cx.builder.truth(true)), choices)
}

/// Gives the lanes in which an event fired or a `stop` took effect.
pub fn fire_pending<'b>(cx: &Context<'b>, statuses: &mut Statuses<'b>) -> Mask<'b> {
    let pending = cx.get(cx.layout.pending);
    // Each lane fires one event at most, so all the resets can read the state from before any of them.
    let mut evaluator = Evaluator::new(cx);
    let resets = cx.plan.events.iter_enumerated().map(|(id, event)| {
        let is_pending = pending.eq(id.index() as f64);
        let roots: Vec<ExprId> = event.reset.iter().map(|assignment| assignment.1).collect();
        let (values, is_bad) = if cx.plan.draws_read_by(&roots).is_empty() {
            (roots.iter().map(|&root| evaluator.number(root)).collect(), cx.builder.truth(false))
        } else {
            random_values(cx, &roots, is_pending)
        };
        let checked = event.reset.iter().zip(&values).filter(|(assignment, _)| can_overflow(cx, **assignment));
        let is_bad = is_bad | cx.any(checked.map(|(_, value)| !value.is_finite()));
        statuses.raise(is_pending & is_bad, Status::BadReset(id));
        (is_pending & !is_bad, values)
    });
    let resets: Vec<(Mask, Vec<Real>)> = resets.collect();

    for ((id, event), (fires, values)) in cx.plan.events.iter_enumerated().zip(resets) {
        event.reset.iter().zip(values).for_each(|(&(slot, _), value)| cx.set_slot(fires, slot, value));
        event.updates.iter().for_each(|&(slot, activity)| cx.set_slot(fires, slot, cx.real(activity)));
        controllers::take(cx, id, fires);
        if let Trigger::Delayed { timer, .. } = event.trigger {
            timers::drop_where(cx, fires, timer);
        }
        cx.set_slot(fires, event.firings, cx.slot(event.firings) + 1.0);
    }
    if let Some(stop) = &cx.plan.stop {
        cx.set_slot(pending.eq(STOP), stop.is_running, cx.real(0.0));
        cx.set_where(pending.eq(STOP), cx.layout.stopped_at, cx.slot(SlotId::TIME));
    }
    pending.ne(NO_EVENT)
}

/// The values of a reset that draws, and whether it uses a draw that is out of range. Sampling is worth skipping.
fn random_values<'b>(cx: &Context<'b>, roots: &[ExprId], mask: Mask<'b>) -> (Vec<Real<'b>>, Mask<'b>) {
    let (values, is_bad) = (Vec::from_iter(roots.iter().map(|_| cx.builder.variable())), cx.builder.variable());
    cx.builder.if_any(mask, || {
        cx.set(is_bad, draws::make(cx, roots, mask).to_real());
        let mut evaluator = Evaluator::new(cx);
        roots.iter().zip(&values).for_each(|(&root, &value)| cx.set(value, evaluator.number(root)));
    });
    (values.into_iter().map(|value| cx.get(value)).collect(), cx.get(is_bad).ne(0.0))
}

/// False for an assignment that only sets or adds a modest constant.
fn can_overflow(cx: &Context, (slot, value): (SlotId, ExprId)) -> bool {
    let graph = cx.graph();
    let is_modest = |id| graph.as_number(id).is_some_and(|number| number.abs() < MODEST);
    match graph[value] {
        Node::Binary(Binary::Add | Binary::Sub, a, b) => SlotId::of(graph[a]) != Some(slot) || !is_modest(b),
        _ => !is_modest(value),
    }
}
