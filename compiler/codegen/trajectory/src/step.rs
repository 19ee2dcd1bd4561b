//! Takes one step: chooses how far the series hold, finds the first thing that happens before that, and moves there.

use hypec_ir::{Accuracy, Risk, SlotId};
use hypec_lanes::{Mask, Real};

use crate::context::Context;
use crate::curves::{self, Curve, Effect};
use crate::evaluate::Evaluator;
use crate::jumps::{self, Jumps};
use crate::layout::{DenseOutput, NO_EVENT};
use crate::motion::Motion;
use crate::peaks::{self, Peak};
use crate::search::{self, Cut};
use crate::status::{Difficulty, Status, Statuses};
use crate::step_control::{self, Equation, Proposal, Role, Truncated};
use crate::surfaces::{self, Arrival, Departures};
use crate::taylor::Expansion;
use crate::{constraints, monitors, progress, timers};

/// The step past a point at which a hazard has no series, as a Weibull hazard has none at age 0.
const SINGULAR_STEP: f64 = 1e-9;
/// That step is cut until the hazard that it leaves out is this share of the relative tolerance.
const SINGULAR_SHARE: f64 = 0.01;
/// A point in a step that no period of the model is likely to share with its ends.
const GOLDEN_SHARE: f64 = 0.618_033_988_749_895;

/// What came of a step.
pub struct Step<'b> {
    /// The lanes that took one, even if it was of no length.
    pub is_taken: Mask<'b>,
    pub jumps: Mask<'b>,
    /// The number of the event that fires there.
    pub jump: Real<'b>,
}

/// All that moves over a step, from the present state.
struct Expanded<'b> {
    motion: Motion<'b>,
    jumps: Option<Jumps<'b>>,
    curves: Vec<Curve<'b>>,
    peaks: Vec<Peak<'b>>,
    truncated: Vec<Truncated<'b>>,
    /// The hazard has no series here, and counts as zero over a tiny step.
    is_singular: Mask<'b>,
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
    let mut expansion = Expansion::new(cx);
    let mut expanded = Expanded::new(cx, &mut expansion, mask, departures, statuses);
    dense_output.inspect(|dense_output| expanded.motion.record(cx, dense_output));

    let reach = (cx.get(layout.limit) * hypec_ir::due_by(1.0) - cx.slot(SlotId::TIME)).max(0.0);
    let proposal = expanded.propose(cx, &mut expansion, (mask, reach), statuses);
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

    expanded.note(cx, &proposal, &cut, length, [is_taken, is_rejected, at_limit]);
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

impl<'b> Expanded<'b> {
    fn new(
        cx: &Context<'b>,
        expansion: &mut Expansion<'_, 'b>,
        mask: Mask<'b>,
        departures: &Departures<'b>,
        statuses: &mut Statuses<'b>,
    ) -> Self {
        let motion = Motion::new(cx, expansion);
        let mut jumps = Jumps::new(cx, expansion, &motion.exponentials, mask, statuses);
        let mut truncated: Vec<Truncated> = motion.truncated(cx).collect();
        let mut is_singular = cx.builder.truth(false);
        if let Some(((rate, accuracy), Jumps { remainder, .. })) = cx.methods.hazard.series.zip(jumps.as_mut()) {
            let row = Truncated {
                series: remainder.clone(),
                role: Role::Hazard,
                accuracy,
                equation: (accuracy == Accuracy::Tolerance).then_some(Equation::FallingSlope(rate)),
                counts: cx.builder.truth(true),
            };
            if accuracy == Accuracy::Tolerance && cx.methods.series.risks().iter().any(|it| it.0 == Risk::Pole) {
                is_singular = !row.is_finite();
                *remainder = remainder.map(|k, term| if k == 0 { term } else { is_singular.select(0.0, term) });
            } else {
                statuses.hand_over(mask & !row.is_finite(), Difficulty::Singularity);
            }
            truncated.extend((accuracy != Accuracy::Exact).then_some(Truncated { counts: !is_singular, ..row }));
        }
        let curves = curves::collect(cx, expansion, departures, is_singular);
        truncated.extend(curves.iter().filter_map(|curve| curve.truncated(cx)));
        let peaks = peaks::collect(cx, expansion);
        truncated.extend(peaks.iter().filter_map(|peak| peak.truncated(cx)));
        let is_broken = cx.any(truncated.iter().map(|row| row.counts & !row.is_finite()));
        statuses.hand_over(mask & is_broken, Difficulty::Singularity);
        Self { motion, jumps, curves, peaks, truncated, is_singular }
    }

    /// How far the step can go if nothing happens.
    fn propose(
        &self,
        cx: &Context<'b>,
        expansion: &mut Expansion<'_, 'b>,
        (mask, reach): (Mask<'b>, Real<'b>),
        statuses: &mut Statuses<'b>,
    ) -> Proposal<'b> {
        let never = cx.builder.truth(false);
        let bounds = self.motion.exponentials.iter().map(|it| it.longest_step());
        let mut longest = bounds.chain(self.peaks.iter().filter_map(Peak::longest_step)).fold(reach, |a, b| b.min(a));
        if self.can_fail() {
            longest =
                self.is_singular.select(SINGULAR_STEP, f64::INFINITY).min(cx.get(cx.layout.stepping.cap).min(longest));
        }
        if self.truncated.is_empty() {
            return Proposal { natural: longest, length: longest, looks_stiff: never, is_singular: never };
        }
        let proposal = step_control::propose(
            cx,
            expansion,
            &self.truncated,
            (mask & statuses.running(), longest),
            self.is_singular,
        );
        statuses.hand_over(proposal.is_singular, Difficulty::Singularity);
        proposal
    }

    /// Whether a step can be rejected, or its search left unfinished.
    fn can_fail(&self) -> bool {
        !self.truncated.is_empty() || self.curves.iter().any(Curve::is_bent)
    }

    fn has_defect(
        &self,
        cx: &Context<'b>,
        proposal: &Proposal<'b>,
        (mask, length): (Mask<'b>, Real<'b>),
        at_end: &mut Evaluator<'_, 'b>,
    ) -> Mask<'b> {
        if self.truncated.iter().all(|row| row.equation.is_none()) {
            return cx.builder.truth(false);
        }
        let mut has_defect = step_control::has_defect(cx, &self.truncated, length, at_end);
        if let Some((rate, _)) = cx.methods.hazard.series {
            let constant = self.jumps.iter().fold(cx.real(0.0), |_, jumps| jumps.constant_rate());
            let left_out = (at_end.number(rate) + constant) * length;
            has_defect = has_defect | self.is_singular & !left_out.abs().le(SINGULAR_SHARE * cx.options.rtol);
        }
        // Where the last terms set no bound, the end may be just another point at which all seems still.
        let within = cx.builder.local(cx.real(0.0));
        cx.builder.if_any(mask & proposal.natural.gt(proposal.length * 100.0), || {
            let length = length * GOLDEN_SHARE;
            let state =
                self.motion.after(cx, length).into_iter().chain([(SlotId::TIME, cx.slot(SlotId::TIME) + length)]);
            let has_defect =
                step_control::has_defect(cx, &self.truncated, length, &mut Evaluator::supposing(cx, state));
            cx.set(within, has_defect.to_real());
        });
        (has_defect | cx.get(within).ne(0.0)) & length.gt(0.0)
    }

    /// Keeps what the next steps need to know of this one.
    fn note(
        &self,
        cx: &Context<'b>,
        proposal: &Proposal<'b>,
        cut: &Cut<Real<'b>>,
        length: Real<'b>,
        [is_taken, is_rejected, at_limit]: [Mask<'b>; 3],
    ) {
        let (layout, never) = (cx.layout, cx.builder.truth(false));
        let is_full =
            if self.truncated.is_empty() { never } else { is_taken & length.ge(proposal.length) & !self.is_singular };
        let is_growing = is_full & length.gt(cx.get(layout.stepping.last_length));
        // A step past a singular point is no progress, or one that stays singular would creep on for ever.
        let progress = (is_taken & !self.is_singular).select(length, 0.0);
        progress::note_pass(cx, progress, is_full, is_growing, at_limit);
        progress::note_full_step(cx, is_full, proposal.looks_stiff);
        self.motion.note_sizes(cx, is_taken);
        if !self.truncated.is_empty() {
            let is_natural = is_taken & !at_limit;
            cx.set_where(is_natural, layout.stepping.last_length, proposal.length);
        }
        if self.can_fail() {
            let after_search = (length.gt(0.0) & length.ge(cut.unfinished_at)).select(length * 4.0, f64::INFINITY);
            cx.set_where(is_taken, layout.stepping.cap, after_search);
            cx.set_where(is_rejected, layout.stepping.cap, length * self.is_singular.select(1e-3, 0.5));
            cx.set_where(is_rejected, layout.rejected_steps, cx.get(layout.rejected_steps) + 1.0);
        }
        if cx.changes_between_events() {
            cx.set_where(is_taken & length.gt(0.0), layout.accepted_steps, cx.get(layout.accepted_steps) + 1.0);
        }
    }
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
