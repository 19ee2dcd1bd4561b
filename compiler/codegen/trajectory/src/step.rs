//! Takes one step: chooses how far the series hold, finds the first thing that happens before that, and moves there.

use hypec_ir::SlotId;
use hypec_lanes::{Mask, Real};

use crate::context::Context;
use crate::curves::{Curve, Effect};
use crate::evaluate::Evaluator;
use crate::expanded::Expanded;
use crate::layout::{DenseOutput, NO_EVENT};
use crate::status::{Difficulty, Status, Statuses};
use crate::surfaces::{self, Arrival, Departures};
use crate::{constraints, jumps, monitors, peaks, progress, search, timers};

/// What came of a step.
pub struct Step<'b> {
    /// The lanes that took one, even if it was of no length.
    pub is_taken: Mask<'b>,
    pub jumps: Mask<'b>,
    /// The number of the event that fires there.
    pub jump: Real<'b>,
}

/// Steps the lanes of the mask, in which nothing more happens at this instant.
pub fn take<'b>(
    cx: &Context<'b>,
    mask: Mask<'b>,
    has_fired: Mask<'b>,
    departures: &Departures<'b>,
    dense_output: Option<&DenseOutput>,
    statuses: &mut Statuses<'b>,
) -> Step<'b> {
    let (layout, never) = (cx.layout, cx.builder.truth(false));
    progress::review(cx, mask, has_fired, statuses);
    if !cx.has_deadlines() {
        dense_output.inspect(|dense_output| cx.set(dense_output.start, cx.slot(SlotId::TIME)));
        let (length, jumps, jump) = jumps::direct_method(cx, mask, statuses);
        accrue_rewards(cx, length.gt(0.0), length);
        progress::note_pass(cx, length, never, never, never);
        return Step { is_taken: jumps, jumps, jump };
    }
    let mut expanded = Expanded::new(cx, mask, departures, statuses);
    dense_output.inspect(|dense_output| expanded.motion.record(cx, dense_output));

    let reach = (cx.get(layout.limit) * hypec_ir::due_by(1.0) - cx.slot(SlotId::TIME)).max(0.0);
    let proposal = expanded.propose(cx, (mask, reach), statuses);
    let length = timers::until_first(cx, proposal.length);
    let cut = search::search(cx, &mut expanded.curves, &expanded.motion.exponentials, (mask, length), statuses);
    let moves = mask & statuses.running();
    let (length, jumps) = expanded.jumps.as_ref().map_or((cut.length, never), |it| it.first(cx, moves, cut.length));
    let jumps = jumps & length.lt(reach);

    // Events that are due just after the limit fire first, but time itself stops there.
    let at_limit = length.ge(reach) & cut.unfinished_at.ge(0.0);
    let to_limit = cx.get(layout.limit) - cx.slot(SlotId::TIME);
    let is_short_of_limit = cx.get(layout.limit).gt(cx.slot(SlotId::TIME) * hypec_ir::due_by(1.0));
    let wanted = at_limit.select(is_short_of_limit.select(to_limit, 0.0), length);
    let (length, peaks) = peaks::search(cx, &expanded.peaks, &expanded.motion.exponentials, (moves, wanted));
    let is_whole = if length.is(wanted) { !never } else { length.ge(wanted) };

    let ends = expanded.motion.after(cx, length);
    let mut at_end =
        Evaluator::supposing(cx, ends.iter().copied().chain([(SlotId::TIME, cx.slot(SlotId::TIME) + length)]));
    let is_rejected = moves & expanded.has_defect(cx, &proposal, (moves, length), &mut at_end);
    let total = ends.iter().fold(cx.real(0.0), |total, end| total + end.1);
    statuses.hand_over(moves & !is_rejected & !total.is_finite(), Difficulty::Singularity);
    let is_taken = moves & !is_rejected & statuses.running();
    let (jumps, at_limit) = (is_taken & is_whole & jumps, is_taken & is_whole & at_limit);
    let jump = expanded.jumps.as_ref().map_or(cx.real(NO_EVENT), |it| it.choose(cx, jumps, &mut at_end));

    expanded.note(cx, &proposal, &cut, length, [is_taken, is_rejected, is_whole, at_limit]);
    if let Some(hazard) = &expanded.jumps {
        cx.set_where(is_taken, layout.variate, jumps.select(0.0, hazard.left_after(length)));
    }
    peaks.into_iter().for_each(|(slot, peak)| cx.set_slot(is_taken, slot, peak));
    let has_moved = is_taken & length.gt(0.0);
    let within = search::through(cx, length);
    advance(cx, ends, (has_moved, length), at_limit);
    constraints::enforce(cx, has_moved);
    surfaces::leave(cx, departures, has_moved);
    meet_thresholds(cx, &expanded.curves, is_taken & !at_limit, within);
    monitors::observe_peaks(cx, has_moved);
    surfaces::show_thresholds(cx, is_taken);

    statuses.raise(at_limit, Status::AtLimit);
    statuses.raise_code(is_taken & !jumps & length.ge(cut.length) & cut.status.ne(0.0), cut.status);
    Step { is_taken, jumps, jump }
}

/// Moves the clock and all that flows, in the lanes of the mask.
fn advance<'b>(
    cx: &Context<'b>,
    ends: Vec<(SlotId, Real<'b>)>,
    (mask, length): (Mask<'b>, Real<'b>),
    at_limit: Mask<'b>,
) {
    accrue_rewards(cx, mask, length);
    ends.into_iter().for_each(|(slot, value)| cx.set_slot(mask, slot, value));
    let (time, lag) = timers::clock_after(cx, length);
    cx.set_where(mask, cx.layout.lag, at_limit.select(0.0, lag));
    cx.set_slot(mask, SlotId::TIME, at_limit.select(cx.get(cx.layout.limit), time));
}

fn accrue_rewards<'b>(cx: &Context<'b>, mask: Mask<'b>, length: Real<'b>) {
    let mut values = Evaluator::new(cx);
    for reward in &cx.plan.rewards {
        cx.set_slot(mask, reward.slot, values.number(reward.rate).mul_add(length, cx.slot(reward.slot)));
    }
}

/// Does what follows, in the lanes of `meets`, from each curve that reaches its threshold `within` the step.
fn meet_thresholds<'b>(cx: &Context<'b>, curves: &[Curve<'b>], meets: Mask<'b>, within: Real<'b>) {
    let mut arrivals = Vec::new();
    for curve in curves {
        let mask = meets & curve.time.le(within);
        match curve.effect {
            Effect::Arrival(surface) => arrivals.push(Arrival { surface, threshold: curve.threshold, mask }),
            Effect::Release(constraint) => constraints::release(cx, constraint, mask),
            Effect::BadRate => {}
        }
    }
    surfaces::arrive(cx, &arrivals);
}
