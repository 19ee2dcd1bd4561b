//! Takes one step: chooses how far the series hold, finds the first thing that happens before that, and moves there.

use hypec_ir::{Accuracy, Purpose, Reading, Risk, SlotId, WatchForm};
use hypec_lanes::{Mask, Real};

use crate::context::Context;
use crate::curves::{self, Curve, Cut, Effect};
use crate::evaluate::Evaluator;
use crate::jumps::{self, Jumps};
use crate::layout::{DenseOutput, NO_EVENT};
use crate::motion::Motion;
use crate::status::{Difficulty, Status, Statuses};
use crate::step_control::{self, Equation, Proposal, Role, Truncated};
use crate::surfaces::{self, Arrival, Departures};
use crate::taylor::Expansion;
use crate::{constraints, progress, roots, timers};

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
    let cut = curves::search(cx, &mut expanded.curves, &expanded.motion.exponentials, (mask, length), statuses);
    let moves = mask & statuses.running();
    let (length, jumps) = expanded.jumps.as_ref().map_or((cut.length, never), |it| it.first(cx, moves, cut.length));
    let jumps = jumps & length.lt(reach);

    // Events that are due just after the limit fire first, but time itself stops there.
    let at_limit = length.ge(reach);
    let to_limit = cx.get(layout.limit) - cx.slot(SlotId::TIME);
    let is_short_of_limit = cx.get(layout.limit).gt(cx.slot(SlotId::TIME) * hypec_ir::due_by(1.0));
    let wanted = at_limit.select(is_short_of_limit.select(to_limit, 0.0), length);
    let (length, peaks) = highest_values(cx, &mut expansion, moves, wanted);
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
    if let Some(Jumps { remainder, .. }) = &expanded.jumps {
        cx.set_where(is_taken, layout.variate, jumps.select(0.0, remainder.value(length)));
    }
    peaks.into_iter().for_each(|(slot, peak)| cx.set_slot(is_taken, slot, peak));
    let has_moved = is_taken & length.gt(0.0);
    let within = curves::through(cx, length);
    advance(cx, ends, (has_moved, length), at_limit);
    constraints::enforce(cx, has_moved);
    surfaces::leave(cx, departures, has_moved);
    meet_thresholds(cx, &expanded.curves, is_taken, is_taken & !at_limit, within);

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
        let mut jumps = Jumps::new(cx, expansion, mask, statuses);
        let mut truncated: Vec<Truncated> = motion.truncated(cx).collect();
        let mut is_singular = cx.builder.truth(false);
        if let Some((hazard, Jumps { remainder, .. })) = cx.methods.hazard.as_ref().zip(jumps.as_mut()) {
            let row = Truncated {
                series: remainder.clone(),
                role: Role::Hazard,
                accuracy: hazard.accuracy,
                equation: (hazard.accuracy == Accuracy::Tolerance).then_some(Equation::FallingSlope(hazard.rate)),
                counts: cx.builder.truth(true),
            };
            if hazard.accuracy == Accuracy::Tolerance && cx.methods.series.risks().iter().any(|it| it.0 == Risk::Pole) {
                is_singular = !row.is_finite();
                *remainder = remainder.map(|k, term| if k == 0 { term } else { is_singular.select(0.0, term) });
            } else {
                statuses.hand_over(mask & !row.is_finite(), Difficulty::Singularity);
            }
            truncated.extend((hazard.accuracy != Accuracy::Exact).then_some(Truncated { counts: !is_singular, ..row }));
        }
        let curves = curves::collect(cx, expansion, departures, is_singular);
        truncated.extend(curves.iter().filter_map(|curve| curve.truncated(cx)));
        truncated.extend(truncated_peaks(cx, expansion));
        let is_broken = cx.any(truncated.iter().map(|row| row.counts & !row.is_finite()));
        statuses.hand_over(mask & is_broken, Difficulty::Singularity);
        Self { motion, jumps, curves, truncated, is_singular }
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
        let mut longest = self.motion.exponentials.iter().fold(reach, |longest, it| it.longest_step().min(longest));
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
        if let Some(hazard) = &cx.methods.hazard {
            let constant = self.jumps.iter().fold(cx.real(0.0), |_, jumps| jumps.constant_rate());
            let left_out = (at_end.number(hazard.rate) + constant) * length;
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
        cut: &Cut<'b>,
        length: Real<'b>,
        [is_taken, is_rejected, at_limit]: [Mask<'b>; 3],
    ) {
        let (layout, never) = (cx.layout, cx.builder.truth(false));
        let is_full = if self.truncated.is_empty() { never } else { is_taken & length.ge(proposal.length) };
        let is_growing = is_full & length.gt(cx.get(layout.stepping.last_length)) | is_taken & self.is_singular;
        progress::note_pass(cx, is_taken.select(length, 0.0), is_full, is_growing & length.gt(0.0), at_limit);
        progress::note_full_step(cx, is_full, proposal.looks_stiff);
        self.motion.note_sizes(cx, is_taken);
        if !self.truncated.is_empty() {
            let is_natural = is_taken & !at_limit;
            cx.set_where(is_natural, layout.stepping.last_length, proposal.length);
        }
        if self.can_fail() {
            let after_search = (cut.is_unfinished & length.ge(cut.length)).select(length * 4.0, f64::INFINITY);
            cx.set_where(is_taken, layout.stepping.cap, after_search);
            cx.set_where(is_rejected, layout.stepping.cap, length * self.is_singular.select(1e-3, 0.5));
            cx.set_where(is_rejected, layout.rejected_steps, cx.get(layout.rejected_steps) + 1.0);
        }
        if cx.changes_between_events() {
            cx.set_where(is_taken & length.gt(0.0), layout.accepted_steps, cx.get(layout.accepted_steps) + 1.0);
        }
    }
}

/// The watches of `highest` and `lowest` that can turn within a step, each with its monitor's slots.
fn turning_peaks<'b>(cx: &Context<'b>) -> impl Iterator<Item = (&'b hypec_ir::Watch, SlotId, Mask<'b>)> {
    cx.methods.watches.iter().filter_map(|watch| {
        let Purpose::Peak(id) = watch.purpose else { return None };
        let Reading::Peak { slot, .. } = cx.plan.monitors[id].reading else { return None };
        let can_turn = !watch.is_exponential() && cx.methods.series.degree(watch.value) > 1;
        can_turn.then(|| (watch, slot, cx.slot(cx.plan.monitors[id].is_open).ne(0.0)))
    })
}

fn truncated_peaks<'b>(cx: &Context<'b>, expansion: &mut Expansion<'_, 'b>) -> Vec<Truncated<'b>> {
    let composed = turning_peaks(cx).filter(|peak| matches!(peak.0.form, WatchForm::Series));
    let rows = composed.map(|(watch, _, is_open)| Truncated {
        series: expansion.series(watch.value, cx.methods.series.order()),
        role: Role::Function { level: cx.real(0.0) },
        accuracy: watch.accuracy,
        equation: Some(Equation::Value(watch.value)),
        counts: is_open,
    });
    rows.collect()
}

/// Each peak's slot with its value after the step, which is cut short if one of them cannot be searched to the end.
fn highest_values<'b>(
    cx: &Context<'b>,
    expansion: &mut Expansion<'_, 'b>,
    mask: Mask<'b>,
    wanted: Real<'b>,
) -> (Real<'b>, Vec<(SlotId, Real<'b>)>) {
    let (mut length, mut peaks) = (wanted, Vec::<(SlotId, Real)>::new());
    for (watch, slot, is_open) in turning_peaks(cx) {
        let series = expansion.series(watch.value, cx.methods.series.order());
        let precision = if watch.accuracy == Accuracy::Tolerance { 1e-3 * cx.options.rtol } else { 1e-14 };
        let (peak, searched) = roots::highest(&series, mask & is_open, cx.slot(slot), length, precision);
        peaks.push((slot, peak));
        length = searched;
    }
    (length, peaks)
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
fn meet_thresholds<'b>(cx: &Context<'b>, curves: &[Curve<'b>], is_taken: Mask<'b>, meets: Mask<'b>, within: Real<'b>) {
    let mut arrivals = Vec::new();
    for curve in curves {
        let mask = meets & curve.time.le(within);
        match curve.effect {
            Effect::Arrival(surface) => arrivals.push(Arrival { surface, threshold: curve.threshold, mask }),
            Effect::Release(constraint) => constraints::release(cx, constraint, mask),
            Effect::BadRate => {}
        }
    }
    surfaces::arrive(cx, &arrivals, is_taken);
}
