//! How the variables and integrals move over one step.

use hypec_ir::{Accuracy, Flow, RelaxationId, SlotId, Solution};
use hypec_lanes::{Mask, Real};
use hypec_model::IndexVec;

use crate::context::Context;
use crate::layout::{DenseOutput, DenseRow};
use crate::polynomial::Polynomial;
use crate::relaxation::Exponential;
use crate::step_control::{Equation, Role, Truncated};
use crate::taylor::Expansion;

pub struct Motion<'b> {
    series: Vec<(&'b Flow, Accuracy, Polynomial<'b>)>,
    pub exponentials: IndexVec<RelaxationId, Exponential<'b>>,
}

impl<'b> Motion<'b> {
    pub fn new(cx: &Context<'b>, expansion: &mut Expansion<'_, 'b>) -> Self {
        let stepped = cx.methods.flows.iter().filter_map(|flow| match flow.solution {
            Solution::Series(accuracy) => Some((flow, accuracy)),
            Solution::Relaxation(_) | Solution::IntegralOf(_) => None,
        });
        let stepped: Vec<(&Flow, Accuracy)> = stepped.collect();
        let fields = stepped.iter().map(|row| row.0.field).chain(cx.methods.hazard.iter().map(|hazard| hazard.rate));
        expansion.expand(&fields.collect::<Vec<_>>());
        let series = stepped
            .into_iter()
            .map(|(it, accuracy)| (it, accuracy, expansion.integral(cx.slot(it.slot), it.field, 1.0)));
        let series = series.collect();
        let exponentials =
            cx.methods.relaxations.iter().map(|it| Exponential::new(it, cx.slot(it.slot), &mut expansion.values));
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
        let closed_forms = cx.methods.flows.iter().filter_map(|flow| match flow.solution {
            Solution::Series(_) => None,
            Solution::Relaxation(id) => Some((flow.slot, self.exponentials[id].value(length))),
            Solution::IntegralOf(affine) => {
                let area = self.exponentials[affine.relaxation].integral(length);
                let gain = cx.number(affine.factor).mul_add(area, cx.number(affine.offset) * length);
                Some((flow.slot, cx.slot(flow.slot) + gain))
            }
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
        for (variable, row) in dense_output.rows.iter_enumerated().filter_map(|(id, row)| Some((id, row.as_ref()?))) {
            match *row {
                DenseRow::Polynomial(ref coefficients) => {
                    let series = &self.series.iter().find(|row| row.0.slot == SlotId::of_variable(variable)).expect("it has a series").2;
                    coefficients.iter().enumerate().for_each(|(k, &variable)| cx.set(variable, series.coefficient(k)));
                }
                DenseRow::Relaxation { id, start, rate, drift } => {
                    let exponential = self.exponentials[id];
                    cx.set(start, exponential.start);
                    cx.set(rate, exponential.rate);
                    cx.set(drift, exponential.drift);
                }
            }
        }
    }
}
