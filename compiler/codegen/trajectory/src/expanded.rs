//! Expands all that moves over a step, proposes a length for that step, and checks it at its end.

use hypec_ir::{Accuracy, Risk, SlotId};
use hypec_lanes::{Mask, Real};

use crate::context::Context;
use crate::curves::{self, Curve};
use crate::evaluate::Evaluator;
use crate::jumps::Jumps;
use crate::motion::Motion;
use crate::peaks::{self, Peak};
use crate::progress;
use crate::risks::{self, RiskyArgument};
use crate::search::Cut;
use crate::status::{Difficulty, Statuses};
use crate::step_control::{self, Equation, Proposal, Role, Truncated};
use crate::surfaces::Departures;
use crate::taylor::Expansion;

/// The step past a point at which a hazard has no series, as a Weibull hazard has none at age 0.
const SINGULAR_STEP: f64 = 1e-9;
/// That step is cut until the hazard that it leaves out is this share of the relative tolerance.
const SINGULAR_SHARE: f64 = 0.01;
/// The highest power of that step in a series must stay above this.
const SMALLEST_POWER: f64 = 1e-280;
/// A point in a step that no period of the model is likely to share with its ends.
const GOLDEN_SHARE: f64 = 0.618_033_988_749_895;

/// All that moves over a step, from the present state.
pub struct Expanded<'b> {
    pub motion: Motion<'b>,
    pub jumps: Option<Jumps<'b>>,
    pub curves: Vec<Curve<'b>>,
    pub peaks: Vec<Peak<'b>>,
    truncated: Vec<Truncated<'b>>,
    risks: Vec<RiskyArgument<'b>>,
    /// The hazard has no series here, and counts as zero over a tiny step.
    is_singular: Mask<'b>,
}

impl<'b> Expanded<'b> {
    pub fn new(cx: &Context<'b>, mask: Mask<'b>, departures: &Departures<'b>, statuses: &mut Statuses<'b>) -> Self {
        let expansion = &mut Expansion::new(cx);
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
        let turning = curves
            .iter()
            .filter(|it| it.is_bent() || it.watch.as_sum().is_some())
            .map(|it| (it.is_watched, &it.series));
        let turning = turning.chain(peaks.iter().map(|peak| (peak.is_open, &peak.series)));
        let is_extreme = cx.any(turning.map(|(counts, series)| counts & series.is_of_extreme_size()));
        statuses.hand_over(mask & (is_broken | is_extreme), Difficulty::Singularity);

        let fields = cx.methods.flows.iter().map(|flow| (flow.field, cx.builder.truth(true)));
        let watched = curves
            .iter()
            .map(|it| (it.watch.value, it.is_watched))
            .chain(peaks.iter().map(|it| (it.watch.value, it.is_open)));
        let followed = fields.chain(watched).chain(cx.methods.hazard.series.map(|series| (series.0, !is_singular)));
        let risks = risks::collect(cx, expansion, followed.collect());
        Self { motion, jumps, curves, peaks, truncated, risks, is_singular }
    }

    /// How far the step can go if nothing happens.
    pub fn propose(
        &self,
        cx: &Context<'b>,
        (mask, reach): (Mask<'b>, Real<'b>),
        statuses: &mut Statuses<'b>,
    ) -> Proposal<'b> {
        let (never, cap) = (cx.builder.truth(false), cx.get(cx.layout.stepping.cap));
        let bounds = self.motion.exponentials.iter().map(|it| it.longest_step());
        let mut longest = bounds.chain(self.peaks.iter().filter_map(Peak::longest_step)).fold(reach, |a, b| b.min(a));
        if self.can_fail() {
            longest = self.is_singular.select(SINGULAR_STEP, f64::INFINITY).min(cap.min(longest));
        }
        if self.truncated.is_empty() {
            return Proposal { natural: longest, length: longest, looks_stiff: never, nears_pole: never };
        }
        // So near a singular point the series would overflow, and the implicit method has to get clear of it.
        let shortest = SMALLEST_POWER.powf(1.0 / (cx.methods.series.order() + 1) as f64);
        statuses.hand_over(mask & self.is_singular & cap.lt(shortest), Difficulty::Singularity);
        let proposal = step_control::propose(cx, &self.truncated, &self.risks, (mask & statuses.running(), longest));
        statuses.hand_over(proposal.nears_pole, Difficulty::Singularity);
        proposal
    }

    /// Whether a step can be rejected, or its search left unfinished.
    fn can_fail(&self) -> bool {
        !self.truncated.is_empty() || self.curves.iter().any(Curve::is_bent)
    }

    pub fn has_defect(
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
    pub fn note(
        &self,
        cx: &Context<'b>,
        proposal: &Proposal<'b>,
        cut: &Cut<Real<'b>>,
        length: Real<'b>,
        [is_taken, is_rejected, is_whole, at_limit]: [Mask<'b>; 4],
    ) {
        let (layout, never) = (cx.layout, cx.builder.truth(false));
        let is_full =
            if self.truncated.is_empty() { never } else { is_taken & length.ge(proposal.length) & !self.is_singular };
        let is_growing = is_full & length.gt(cx.get(layout.stepping.last_length));
        // A step past a singular point is no progress, or one that stays singular would creep on for ever.
        let progress = (is_taken & !self.is_singular).select(length, 0.0);
        progress::note_pass(cx, progress, is_full, is_growing, at_limit);
        // A stiff series has loose bounds, so a search may end its steps before error control does.
        let is_unfinished = !is_whole | length.gt(0.0) & length.ge(cut.unfinished_at);
        progress::note_full_step(cx, is_full | is_taken & is_unfinished, proposal.looks_stiff);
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
