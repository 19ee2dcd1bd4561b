//! How the variables and integrals move over one step.

use hypec_ir::{Accuracy, Flow, SlotId, Solution};
use hypec_lanes::{Mask, Real};

use crate::context::Context;
use crate::exponential_sum::{ExponentialSum, Exponentials};
use crate::layout::{DenseOutput, DenseRow};
use crate::polynomial::Polynomial;
use crate::relaxation::Exponential;
use crate::step_control::{Equation, Role, Truncated};
use crate::taylor::Expansion;

pub struct Motion<'b> {
    series: Vec<(&'b Flow, Accuracy, Polynomial<'b>)>,
    pub exponentials: Exponentials<'b>,
}

impl<'b> Motion<'b> {
    pub fn new(cx: &Context<'b>, expansion: &mut Expansion<'_, 'b>) -> Self {
        let stepped = cx.methods.flows.iter().filter_map(|flow| match flow.solution {
            Solution::Series(accuracy) => Some((flow, accuracy)),
            Solution::Exponentials(_) | Solution::IntegralOf(_) => None,
        });
        let stepped: Vec<(&Flow, Accuracy)> = stepped.collect();
        let fields = stepped.iter().map(|row| row.0.field).chain(cx.methods.hazard.series.map(|series| series.0));
        expansion.expand(&fields.collect::<Vec<_>>());
        let series = stepped
            .into_iter()
            .map(|(it, accuracy)| (it, accuracy, expansion.integral(cx.slot(it.slot), it.field, 1.0)));
        let series = series.collect();
        let exponentials = cx.methods.relaxations.iter().map(|it| Exponential::new(it, &mut expansion.values));
        Self { series, exponentials: exponentials.collect() }
    }

    /// Those of its series that are not exact.
    pub fn truncated(&self, cx: &Context<'b>) -> impl Iterator<Item = Truncated<'b>> {
        self.series.iter().filter(|row| row.1 != Accuracy::Exact).map(|(flow, accuracy, series)| {
            let largest = cx.layout.largest.iter().find(|it| it.0 == flow.slot).map_or(cx.real(0.0), |it| cx.get(it.1));
            Truncated {
                series: series.clone(),
                role: Role::State { largest },
                accuracy: *accuracy,
                // If the last terms of an affine flow vanish, so do all that follow.
                equation: (*accuracy == Accuracy::Tolerance).then_some(Equation::Slope(flow.field)),
                counts: cx.builder.truth(true),
            }
        })
    }

    /// The value of each slot that moves, after a length.
    pub fn after(&self, cx: &Context<'b>, length: Real<'b>) -> Vec<(SlotId, Real<'b>)> {
        let sum = |affine| ExponentialSum::new(cx, affine, &self.exponentials);
        let closed_forms = cx.methods.flows.iter().filter_map(|flow| match &flow.solution {
            Solution::Series(_) => None,
            Solution::Exponentials(affine) => Some((flow.slot, sum(affine).value(cx.slot(flow.slot), length))),
            Solution::IntegralOf(affine) => Some((flow.slot, cx.slot(flow.slot) + sum(affine).integral(length))),
        });
        self.series.iter().map(|(flow, _, series)| (flow.slot, series.value(length))).chain(closed_forms).collect()
    }

    /// Notes the sizes from which a step starts.
    pub fn note_sizes(&self, cx: &Context<'b>, mask: Mask<'b>) {
        let is_stepped = |slot| self.series.iter().any(|row| row.0.slot == slot && row.1 == Accuracy::Tolerance);
        for &(slot, largest) in cx.layout.largest.iter().filter(|it| is_stepped(it.0)) {
            cx.set_where(mask, largest, cx.slot(slot).abs().max(cx.get(largest)));
        }
    }

    pub fn record(&self, cx: &Context<'b>, dense_output: &DenseOutput) {
        cx.set(dense_output.start, cx.slot(SlotId::TIME));
        for (flow, _, series) in self.series.iter().filter(|row| row.0.is_variable) {
            if let Some(DenseRow::Polynomial(coefficients)) = &dense_output.rows[flow.slot.variable()] {
                coefficients.iter().enumerate().for_each(|(k, &variable)| cx.set(variable, series.coefficient(k)));
            }
        }
        for (variable, row) in dense_output.rows.iter_enumerated() {
            if let Some(DenseRow::Exponentials { start, .. }) = row {
                cx.set(*start, cx.slot(SlotId::of_variable(variable)));
            }
        }
        for (&[start, rate, drift], exponential) in dense_output.relaxations.iter().zip(&self.exponentials) {
            cx.set(start, exponential.start);
            cx.set(rate, exponential.rate);
            cx.set(drift, exponential.drift);
        }
    }
}
