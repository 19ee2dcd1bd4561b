//! Finds the extremes that `highest` and `lowest` reach within a step.

use hypec_ir::{Accuracy, Purpose, Reading, SlotId, Watch, WatchForm};
use hypec_lanes::{Mask, Real};

use crate::context::Context;
use crate::exponential_sum::{ExponentialSum, Exponentials};
use crate::polynomial::Polynomial;
use crate::roots::{self, Search};
use crate::step_control::{Equation, Role, Truncated};
use crate::taylor::Expansion;

/// A peak is found to this share of the relative tolerance, or else to about rounding.
const TOLERANCE_SHARE: f64 = 1e-3;
const ROUNDING: f64 = 1e-14;

/// A monitor's expression that can turn within a step. Others have their extremes at instants.
pub struct Peak<'b> {
    pub watch: &'b Watch,
    slot: SlotId,
    pub is_open: Mask<'b>,
    /// Only the first two terms, for a sum of exponentials.
    pub series: Polynomial<'b>,
}

pub fn collect<'b>(cx: &Context<'b>, expansion: &mut Expansion<'_, 'b>) -> Vec<Peak<'b>> {
    let peaks = cx.methods.watches.iter().filter_map(|watch| {
        let Purpose::Peak(id) = watch.purpose else { return None };
        let Reading::Peak { slot, .. } = cx.plan.monitors[id].reading else { return None };
        let series = expansion.series(watch.value, if watch.is_exponential() { 1 } else { cx.methods.series.order() });
        let is_open = cx.slot(cx.plan.monitors[id].is_open).ne(0.0);
        (series.degree() > 1 || watch.as_sum().is_some()).then_some(Peak { watch, slot, is_open, series })
    });
    peaks.collect()
}

/// Each peak's slot with its value after a step, and the length of that step. It is `wanted`, unless one of them cannot
/// be searched to there.
pub fn search<'b>(
    cx: &Context<'b>,
    peaks: &[Peak<'b>],
    exponentials: &Exponentials<'b>,
    (mask, wanted): (Mask<'b>, Real<'b>),
) -> (Real<'b>, Vec<(SlotId, Real<'b>)>) {
    let (mut length, mut highest) = (wanted, Vec::new());
    for Peak { watch, slot, is_open, series } in peaks {
        let precision =
            if watch.accuracy == Accuracy::Tolerance { TOLERANCE_SHARE * cx.options.rtol } else { ROUNDING };
        let (first, mask, best) = (series.coefficient(0), mask & *is_open, cx.slot(*slot));
        let peak;
        (peak, length) = if let Some(affine) = watch.as_sum() {
            let sum = ExponentialSum::new(cx, affine, exponentials);
            let margin = (first.abs() + sum.amplitude(length)) * precision;
            let curve = Search { start: sum.point(first, cx.real(0.0)), at: |time| sum.point(first, time), margin };
            roots::highest(&curve, mask, best, length)
        } else {
            let start = series.start(cx.real(1.0), length);
            // A parabola may be followed for any length, and its swing far from the peak says nothing of its error.
            let swing =
                if series.degree() == 2 { start.slope * start.slope / start.bend } else { series.excursion(length) };
            let curve =
                Search { start, at: |time| series.point(time, start), margin: (first.abs() + swing) * precision };
            roots::highest(&curve, mask, best, length)
        };
        highest.push((*slot, peak));
    }
    (length, highest)
}

impl<'b> Peak<'b> {
    /// What error control has to know of it, unless it is as accurate as the flow.
    pub fn truncated(&self, cx: &Context<'b>) -> Option<Truncated<'b>> {
        matches!(self.watch.form, WatchForm::Series).then(|| Truncated {
            series: self.series.clone(),
            role: Role::Function { level: cx.real(0.0) },
            accuracy: self.watch.accuracy,
            equation: Some(Equation::Value(self.watch.value)),
            counts: self.is_open,
        })
    }

    /// The longest step over which its bounds are of use.
    pub fn longest_step(&self) -> Option<Real<'b>> {
        let is_limited = matches!(self.watch.form, WatchForm::Polynomial) && self.series.degree() > 2;
        is_limited.then(|| self.is_open.select(self.series.natural_length(), f64::INFINITY))
    }
}
