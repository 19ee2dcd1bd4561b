//! Finds what keeps a model from being a Markov chain, without listing any state.

use hypec_model::{Distribution, DrawId, EventId, ExprId, InfluenceId, Model, Node, Offer, Span, Timing};

use super::reset::draws_read;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Obstacle {
    /// The influence moves or shakes its variable, by the activity at this place.
    Flow(InfluenceId, Span),
    Timer(EventId),
    /// The event is `anytime`, and has no rate.
    NonUrgent(EventId),
    /// The guard, rate, reset or `stop` at this place reads `time`.
    Time(Span),
    /// The draw has infinitely many values.
    Draw(DrawId),
}

/// The first obstacle of each kind.
pub fn obstacles(model: &Model) -> Vec<Obstacle> {
    let events = || model.events.iter_enumerated().filter(|(_, event)| event.offer != Offer::NEVER);
    let timer = events().find(|(_, event)| matches!(event.timing, Timing::Delayed { .. }));
    let non_urgent = events().find(|(_, event)| event.timing == Timing::Anytime);

    let assignments = || events().flat_map(|(_, event)| &event.reset);
    let heads =
        events().flat_map(|(_, it)| it.timing.quantity().into_iter().chain([it.guard]).zip([it.condition_span; 2]));
    let mut expressions = heads
        .chain(assignments().map(|assignment| (assignment.value, assignment.span)))
        .chain(model.stops.iter().map(|stop| (stop.condition, stop.span)));
    let initial_values = model.variables.iter().map(|variable| variable.initial);
    let draws = draws_read(model, initial_values.chain(assignments().map(|assignment| assignment.value)));
    let reads_time = |roots: &[ExprId]| model.graph.inputs(roots.iter().copied()).contains(&Node::Time);
    let time = expressions.find(|&(value, _)| reads_time(&[value])).map(|(_, span)| span);
    let time = time
        .or_else(|| draws.iter().map(|&it| &model.draws[it]).find(|it| reads_time(&it.arguments)).map(|it| it.span));
    let is_finite =
        |draw: DrawId| matches!(model.draws[draw].distribution, Distribution::Bernoulli | Distribution::Binomial);

    let found = [
        flow(model, false),
        flow(model, true),
        timer.map(|(event, _)| Obstacle::Timer(event)),
        non_urgent.map(|(event, _)| Obstacle::NonUrgent(event)),
        time.map(Obstacle::Time),
        draws.iter().copied().find(|&draw| !is_finite(draw)).map(Obstacle::Draw),
    ];
    found.into_iter().flatten().collect()
}

fn flow(model: &Model, is_noise: bool) -> Option<Obstacle> {
    model.influences.iter_enumerated().filter(|(_, it)| it.noise.is_some() == is_noise).find_map(|(id, influence)| {
        let is_zero = |factor| model.constant(factor) == Some(0.0);
        let moving =
            influence.activities.iter().find(|activity| !is_zero(activity.strength) && !is_zero(activity.form));
        moving.map(|activity| Obstacle::Flow(id, activity.span))
    })
}
