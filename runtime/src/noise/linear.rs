//! Exact steps for a linear flow with additive noise. The compiled step reads its matrices from slots.

use hypec_codegen::{Jit, Kernel};
use hypec_ir::{LinearStep, Recurrence};
use hypec_model::Graph;
use hypec_numerics::gaussian::Transition;

use crate::scalar::run;

/// A block goes back and forth between a few modes and lengths of step.
const REMEMBERED: usize = 4;

pub struct Linear {
    /// The matrix of the drift, then the covariance of the noise.
    kernel: Kernel,
    layout: LinearStep,
}

/// The transitions last used, newest first, each with the matrices and the length that it is for.
#[derive(Default)]
pub struct Memory {
    recent: Vec<(Vec<f64>, Transition)>,
    wanted: Vec<f64>,
}

impl Linear {
    pub fn new(jit: &Jit, graph: &Graph, layout: LinearStep) -> Self {
        Self { kernel: Kernel::values(jit, graph, &layout.matrices), layout }
    }

    /// Puts the matrices for a step of this length in their slots.
    pub fn prepare(&self, slots: &mut [f64], length: f64, memory: &mut Memory) {
        let (Memory { recent, wanted }, size) = (memory, self.layout.size);
        let last = run(&self.kernel, slots, wanted)[self.layout.matrices.len() - 1];
        wanted.truncate(2 * size * size);
        wanted.push(length);
        let position = recent.iter().position(|(made_for, _)| made_for == wanted).unwrap_or_else(|| {
            recent.resize_with(REMEMBERED.min(recent.len() + 1), Default::default);
            let (made_for, transition) = recent.last_mut().expect("there is room for one");
            made_for.clone_from(wanted);
            transition.compute(size, &wanted[..size * size], &wanted[size * size..], length);
            recent.len() - 1
        });
        recent[..=position].rotate_right(1);
        let transition = &recent[0].1;
        self.layout.response.iter().for_each(|&(slot, entry)| slots[slot.index()] = transition.response[entry]);
        self.layout.spread.iter().for_each(|&(slot, entry)| slots[slot.index()] = transition.spread[entry]);
        if let Some(recurrence) = self.layout.recurrence {
            let values = [transition.response[0] * wanted[0], transition.response[0] * last, transition.spread[0]];
            recurrence.iter().zip(values).for_each(|(slot, value)| slots[slot.index()] = value);
        }
    }

    /// The step that was last prepared, if it is that of a lone variable.
    pub fn recurrence(&self, slots: &[f64]) -> Option<Recurrence<f64>> {
        Some(Recurrence::of(self.layout.recurrence?.map(|slot| slots[slot.index()])))
    }
}
