//! Closed forms for flows that are affine in the variables: sums of exponentials, with their integrals.

use hypec_codegen::{Jit, Kernel};
use hypec_ir::{Linearity, SlotId, slots_read};
use hypec_model::{ExprId, Graph, Node};
use hypec_numerics::spectrum::{Rate, Spectrum};
use rustc_hash::FxHashMap;

use super::dense_output::{Accuracy, DenseOutput};
use super::interpolant::Interpolant;
use crate::scalar::run;

/// An interpolant has a term for each eigenvalue, so past this many variables stepping is cheaper.
const MOST_COUPLED: usize = 32;
/// A rate times the reach below this is better served by cubics, whose terms do not cancel.
const SLOWEST: f64 = 1e-3;
/// The rate times the length over which such a cubic is right to about ten digits.
const CUBIC_EXPONENT: f64 = 1e-5;
/// A decay toward zero is followed in full precision down to this size.
const NEGLIGIBLE: f64 = 1e-40;
/// A step ends once it has grown, or decayed toward zero, by this exponent: before overflow or lost digits.
pub const LARGEST_EXPONENT: f64 = 12.0;
const WIDTH: usize = 4;

/// An affine expression, by the positions of its parts in the kernel's output.
struct Combination {
    value: usize,
    /// The factor of time.
    drift: Option<usize>,
    /// The factor of each row that it reads.
    terms: Vec<(usize, usize)>,
}

enum Coupled {
    /// One variable, with its slope and its rate first in the output. The rate may read discrete slots.
    One,
    /// The forcing of each is first in the output.
    Several(Spectrum),
}

pub struct Affine {
    kernel: Kernel,
    coupled: Coupled,
    /// The rows and slots of the variables that flows read.
    core: Vec<(usize, SlotId)>,
    /// The other slots, which are integrals of affine expressions.
    integrals: Vec<(usize, SlotId, Combination)>,
    watches: Vec<Combination>,
    /// The slots up to this one are the model's variables.
    variable_count: usize,
}

#[derive(Default)]
pub struct Workspace {
    values: Vec<f64>,
    state: Vec<f64>,
    drift: Vec<f64>,
    amplitudes: Vec<(f64, f64)>,
}

impl Affine {
    /// The slots up to `variable_count` are the model's variables.
    pub fn new(
        jit: &Jit,
        until: f64,
        variable_count: usize,
        graph: &mut Graph,
        flows: &[(SlotId, ExprId)],
        watches: &[ExprId],
        linearity: &Linearity,
    ) -> Option<Self> {
        let read: rustc_hash::FxHashSet<SlotId> =
            slots_read(graph, flows.iter().map(|flow| flow.1)).into_iter().collect();
        let (core, others): (Vec<usize>, Vec<usize>) = (0..flows.len()).partition(|&row| read.contains(&flows[row].0));
        let core_flows: Vec<ExprId> = core.iter().map(|&row| flows[row].1).collect();
        if !flows.iter().all(|flow| linearity.is_affine(flow.1))
            || core.len() > MOST_COUPLED
            || graph.inputs(core_flows.iter().copied()).contains(&Node::Time)
        {
            return None;
        }
        let core: Vec<(usize, SlotId)> = core.into_iter().map(|row| (row, flows[row].0)).collect();
        let pairs = core_flows.iter().flat_map(|&flow| core.iter().map(move |&(_, slot)| (flow, slot)));
        let matrix: Vec<ExprId> = pairs.map(|(flow, slot)| graph.derivative(flow, slot.node())).collect();
        let (coupled, mut outputs) = if let [rate] = matrix[..] {
            (Coupled::One, vec![core_flows[0], rate])
        } else {
            let matrix: Vec<f64> = matrix.iter().map(|&entry| graph.as_number(entry)).collect::<Option<_>>()?;
            let at_zero =
                |graph: &mut Graph, node| core.iter().any(|&(_, slot)| node == slot.node()).then(|| graph.number(0.0));
            (
                Coupled::Several(Spectrum::of(&matrix, core.len(), until)?),
                graph.import(&graph.clone(), &core_flows, at_zero),
            )
        };

        let rows: FxHashMap<SlotId, usize> = flows.iter().enumerate().map(|(row, flow)| (flow.0, row)).collect();
        let mut combine = |expr: ExprId| {
            let mut output = |expr| {
                outputs.push(expr);
                outputs.len() - 1
            };
            let mut combination = Combination { value: output(expr), drift: None, terms: Vec::new() };
            for input in graph.inputs([expr]) {
                match input {
                    Node::Time => combination.drift = Some(output(graph.derivative(expr, input))),
                    _ if let Some(&row) = SlotId::of(input).and_then(|slot| rows.get(&slot)) => {
                        combination.terms.push((row, output(graph.derivative(expr, input))));
                    }
                    _ => {}
                }
            }
            combination
        };
        let integrals = others.into_iter().map(|row| (row, flows[row].0, combine(flows[row].1))).collect();
        let watches = watches.iter().map(|&watch| combine(watch)).collect();
        Some(Self { kernel: Kernel::values(jit, graph, &outputs), coupled, core, integrals, watches, variable_count })
    }

    /// Writes the dense output of a step of at most `reach`.
    pub fn step(&self, slots: &[f64], reach: f64, output: &mut DenseOutput, workspace: &mut Workspace) {
        run(&self.kernel, slots, &mut workspace.values);
        let first_watch = self.core.len() + self.integrals.len();
        let row_count = first_watch + self.watches.len();
        (output.accuracy, output.width, output.length) = (Accuracy::Exact, WIDTH, reach);
        output.coefficients.resize(output.coefficients.len().max(row_count * WIDTH), 0.0);
        output.rates.clear();
        match &self.coupled {
            Coupled::One => self.step_one(slots, output, &workspace.values, row_count),
            Coupled::Several(spectrum) => self.step_several(spectrum, slots, output, workspace, row_count),
        }
        for (row, slot, combination) in &self.integrals {
            combination.lay_out(*row, output, &workspace.values);
            integrate(*row, slots[slot.index()], output);
        }
        for (row, combination) in (first_watch..).zip(&self.watches) {
            combination.lay_out(row, output, &workspace.values);
        }
    }

    #[inline]
    fn step_one(&self, slots: &[f64], output: &mut DenseOutput, values: &[f64], row_count: usize) {
        let (row, slot) = self.core[0];
        let (start, slope, rate) = (slots[slot.index()], values[0], values[1]);
        if (rate * output.length).abs() < SLOWEST || slope == 0.0 {
            rows(output)[row] = [start, slope, 0.5 * slope * rate, 0.0];
            output.length = if slope == 0.0 { output.length } else { output.length.min(CUBIC_EXPONENT / rate.abs()) };
            return;
        }
        let amplitude = slope / rate;
        rows(output)[row] = [start, 0.0, 0.0, 0.0];
        output.rates.push(Rate { growth: rate, frequency: 0.0 });
        output.amplitudes.resize(row_count, (0.0, 0.0));
        output.amplitudes[row] = (amplitude, 0.0);
        let nears_zero = (start - amplitude).abs() < 1e-5 * start.abs() && start.abs() > NEGLIGIBLE;
        if rate > 0.0 || nears_zero {
            output.length = output.length.min(LARGEST_EXPONENT / rate.abs());
        }
    }

    fn step_several(
        &self,
        spectrum: &Spectrum,
        slots: &[f64],
        output: &mut DenseOutput,
        workspace: &mut Workspace,
        row_count: usize,
    ) {
        let Workspace { values, state, drift, amplitudes } = workspace;
        let (size, waves) = (self.core.len(), spectrum.rates().len());
        state.clear();
        state.extend(self.core.iter().map(|&(_, slot)| slots[slot.index()]));
        drift.resize(size, 0.0);
        amplitudes.resize(size * waves, (0.0, 0.0));
        spectrum.expand(state, &values[..size], drift, amplitudes);
        output.rates.extend_from_slice(spectrum.rates());
        output.amplitudes.resize(row_count * waves, (0.0, 0.0));
        for (position, &(row, _)) in self.core.iter().enumerate() {
            rows(output)[row] = [state[position], drift[position], 0.0, 0.0];
            output.amplitudes[row * waves..][..waves].copy_from_slice(&amplitudes[position * waves..][..waves]);
        }
        let fastest_growth = output.rates.iter().map(|rate| rate.growth).fold(0.0, f64::max);
        output.length = output.length.min(LARGEST_EXPONENT / fastest_growth.max(self.decay_to_zero(output, slots)));
    }

    /// The fastest rate at which a variable dies away altogether, and would take its digits with it.
    fn decay_to_zero(&self, output: &DenseOutput, slots: &[f64]) -> f64 {
        let rest = |interpolant: &Interpolant| {
            (interpolant.origin() - interpolant.amplitudes.iter().map(|wave| wave.0).sum::<f64>()).abs()
        };
        let interpolants = || self.core.iter().map(|&(row, _)| output.interpolant(row));
        if interpolants().all(|interpolant| interpolant.amplitude() <= 1e5 * rest(&interpolant)) {
            return 0.0;
        }
        // Beside a variable that stays large, a tiny one is only rounding.
        let others = self.integrals.iter().filter(|(_, slot, _)| slot.index() <= self.variable_count);
        let sizes = interpolants()
            .map(|interpolant| rest(&interpolant))
            .chain(others.map(|(_, slot, _)| slots[slot.index()].abs()));
        let floor = sizes.fold(NEGLIGIBLE, |floor, size| floor.max(1e-12 * size));
        let dying = interpolants().filter(|interpolant| interpolant.amplitude() > floor.max(1e5 * rest(interpolant)));
        let slowest = dying.map(|interpolant| {
            let live = interpolant.amplitudes.iter().zip(interpolant.rates).filter(|(wave, _)| **wave != (0.0, 0.0));
            live.map(|(_, rate)| -rate.growth).fold(f64::INFINITY, f64::min)
        });
        slowest.fold(0.0, f64::max)
    }
}

#[inline]
fn rows(output: &mut DenseOutput) -> &mut [[f64; WIDTH]] {
    output.coefficients.as_chunks_mut().0
}

impl Combination {
    #[inline]
    fn lay_out(&self, target: usize, output: &mut DenseOutput, values: &[f64]) {
        let mut sum = [values[self.value], self.drift.map_or(0.0, |drift| values[drift]), 0.0, 0.0];
        for &(row, factor) in &self.terms {
            let (term, factor) = (rows(output)[row], values[factor]);
            (1..WIDTH).for_each(|k| sum[k] += factor * term[k]);
        }
        rows(output)[target] = sum;
        let waves = output.rates.len();
        for wave in 0..waves {
            output.amplitudes[target * waves + wave] = self.terms.iter().fold((0.0, 0.0), |sum, &(row, factor)| {
                let (real, imaginary) = output.amplitudes[row * waves + wave];
                (sum.0 + values[factor] * real, sum.1 + values[factor] * imaginary)
            });
        }
    }
}

/// Replaces a row, which is at most quadratic, with `start` plus its integral.
fn integrate(row: usize, start: f64, output: &mut DenseOutput) {
    let waves = output.rates.len();
    let [mut level, first, second, _] = rows(output)[row];
    for (amplitude, rate) in output.amplitudes[row * waves..][..waves].iter_mut().zip(&output.rates) {
        let ((real, imaginary), square) = (*amplitude, rate.growth.powi(2) + rate.frequency.powi(2));
        level -= real;
        *amplitude = (
            (real * rate.growth + imaginary * rate.frequency) / square,
            (imaginary * rate.growth - real * rate.frequency) / square,
        );
    }
    rows(output)[row] = [start, level, first / 2.0, second / 3.0];
}
