//! Closed forms for flows that are affine in the variables: sums of exponentials, with their integrals.

use hypec_codegen::Kernel;
use hypec_model::{Binary, ExprId, Graph, Node, Unary, VarId};
use hypec_numerics::spectrum::{Rate, Spectrum};
use rustc_hash::FxHashMap;

use super::path::{Accuracy, Path};
use super::track::Track;
use crate::circuit::Circuit;
use crate::scalar::{run, slots_read};

/// A track has a term for each eigenvalue, so past this many variables stepping is cheaper.
const MOST_COUPLED: usize = 32;
/// A rate times the reach below this is better served by cubics, whose terms do not cancel.
const SLOWEST: f64 = 1e-3;
/// The rate times the length over which such a cubic is right to about ten digits.
const CUBIC_EXPONENT: f64 = 1e-5;
/// A decay toward zero is followed in full precision down to this size.
const NEGLIGIBLE: f64 = 1e-40;
/// A path ends once it has grown, or decayed toward zero, by this exponent: before overflow or lost digits.
pub const LARGEST_EXPONENT: f64 = 12.0;
const WIDTH: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Degree {
    Constant,
    Affine,
    Other,
}

/// How each expression depends on time and on the slots that move.
pub struct Linearity(FxHashMap<ExprId, Degree>);

impl Linearity {
    pub fn of(graph: &Graph, roots: &[ExprId], moves: impl Fn(VarId) -> bool) -> Self {
        let mut degrees: FxHashMap<ExprId, Degree> = FxHashMap::default();
        for id in graph.reachable(roots.iter().copied()) {
            let highest = graph[id].operands().map(|operand| degrees[&operand]).max().unwrap_or(Degree::Constant);
            let is_constant = |operand| degrees[&operand] == Degree::Constant;
            let degree = match graph[id] {
                Node::Time => Degree::Affine,
                Node::Var(slot) if moves(slot) => Degree::Affine,
                Node::Unary(Unary::Neg, _) | Node::Binary(Binary::Add | Binary::Sub, ..) | Node::Select(..) => highest,
                Node::Binary(Binary::Mul, a, b) if is_constant(a) || is_constant(b) => highest,
                // A divisor in a slot may be zero, and a track cannot hold what comes of that.
                Node::Binary(Binary::Div, _, b) if graph.as_number(b).is_some_and(|divisor| divisor != 0.0) => highest,
                _ if highest == Degree::Constant => Degree::Constant,
                _ => Degree::Other,
            };
            degrees.insert(id, degree);
        }
        Self(degrees)
    }

    pub fn is_constant(&self, expr: ExprId) -> bool {
        self.0[&expr] == Degree::Constant
    }

    pub fn is_affine(&self, expr: ExprId) -> bool {
        self.0[&expr] <= Degree::Affine
    }
}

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
    core: Vec<(usize, VarId)>,
    /// The other slots, which are integrals of affine expressions.
    integrals: Vec<(usize, VarId, Combination)>,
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
    pub fn new(
        circuit: &Circuit,
        graph: &mut Graph,
        flows: &[(VarId, ExprId)],
        watches: &[ExprId],
        linearity: &Linearity,
    ) -> Option<Self> {
        let read: rustc_hash::FxHashSet<VarId> =
            slots_read(graph, flows.iter().map(|flow| flow.1)).into_iter().collect();
        let (core, others): (Vec<usize>, Vec<usize>) = (0..flows.len()).partition(|&row| read.contains(&flows[row].0));
        let core_flows: Vec<ExprId> = core.iter().map(|&row| flows[row].1).collect();
        if !flows.iter().all(|flow| linearity.is_affine(flow.1))
            || core.len() > MOST_COUPLED
            || graph.inputs(core_flows.iter().copied()).contains(&Node::Time)
        {
            return None;
        }
        let core: Vec<(usize, VarId)> = core.into_iter().map(|row| (row, flows[row].0)).collect();
        let pairs = core_flows.iter().flat_map(|&flow| core.iter().map(move |&(_, slot)| (flow, slot)));
        let matrix: Vec<ExprId> = pairs.map(|(flow, slot)| graph.derivative(flow, Node::Var(slot))).collect();
        let (coupled, mut outputs) = if let [rate] = matrix[..] {
            (Coupled::One, vec![core_flows[0], rate])
        } else {
            let matrix: Vec<f64> = matrix.iter().map(|&entry| graph.as_number(entry)).collect::<Option<_>>()?;
            let at_zero = |graph: &mut Graph, node| {
                core.iter().any(|&(_, slot)| node == Node::Var(slot)).then(|| graph.number(0.0))
            };
            (
                Coupled::Several(Spectrum::of(&matrix, core.len(), circuit.settings.until)?),
                graph.import(&graph.clone(), &core_flows, at_zero),
            )
        };

        let rows: FxHashMap<VarId, usize> = flows.iter().enumerate().map(|(row, flow)| (flow.0, row)).collect();
        let mut combine = |expr: ExprId| {
            let mut output = |expr| {
                outputs.push(expr);
                outputs.len() - 1
            };
            let mut combination = Combination { value: output(expr), drift: None, terms: Vec::new() };
            for input in graph.inputs([expr]) {
                match input {
                    Node::Time => combination.drift = Some(output(graph.derivative(expr, input))),
                    Node::Var(slot) if let Some(&row) = rows.get(&slot) => {
                        combination.terms.push((row, output(graph.derivative(expr, input))));
                    }
                    _ => {}
                }
            }
            combination
        };
        let integrals = others.into_iter().map(|row| (row, flows[row].0, combine(flows[row].1))).collect();
        let watches = watches.iter().map(|&watch| combine(watch)).collect();
        Some(Self {
            kernel: Kernel::values(&circuit.jit, graph, &outputs),
            coupled,
            core,
            integrals,
            watches,
            variable_count: circuit.variable_count,
        })
    }

    /// Lays out the path for at most `reach`.
    pub fn expand(&self, slots: &[f64], reach: f64, path: &mut Path, workspace: &mut Workspace) {
        run(&self.kernel, slots, &mut workspace.values);
        let first_watch = self.core.len() + self.integrals.len();
        let row_count = first_watch + self.watches.len();
        (path.accuracy, path.width, path.length) = (Accuracy::Exact, WIDTH, reach);
        path.coefficients.resize(path.coefficients.len().max(row_count * WIDTH), 0.0);
        path.rates.clear();
        match &self.coupled {
            Coupled::One => self.expand_one(slots, path, &workspace.values, row_count),
            Coupled::Several(spectrum) => self.expand_several(spectrum, slots, path, workspace, row_count),
        }
        for (row, slot, combination) in &self.integrals {
            combination.lay_out(*row, path, &workspace.values);
            integrate(*row, slots[slot.index()], path);
        }
        for (row, combination) in (first_watch..).zip(&self.watches) {
            combination.lay_out(row, path, &workspace.values);
        }
    }

    #[inline]
    fn expand_one(&self, slots: &[f64], path: &mut Path, values: &[f64], row_count: usize) {
        let (row, slot) = self.core[0];
        let (start, slope, rate) = (slots[slot.index()], values[0], values[1]);
        if (rate * path.length).abs() < SLOWEST || slope == 0.0 {
            rows(path)[row] = [start, slope, 0.5 * slope * rate, 0.0];
            path.length = if slope == 0.0 { path.length } else { path.length.min(CUBIC_EXPONENT / rate.abs()) };
            return;
        }
        let amplitude = slope / rate;
        rows(path)[row] = [start, 0.0, 0.0, 0.0];
        path.rates.push(Rate { growth: rate, frequency: 0.0 });
        path.amplitudes.resize(row_count, (0.0, 0.0));
        path.amplitudes[row] = (amplitude, 0.0);
        let nears_zero = (start - amplitude).abs() < 1e-5 * start.abs() && start.abs() > NEGLIGIBLE;
        if rate > 0.0 || nears_zero {
            path.length = path.length.min(LARGEST_EXPONENT / rate.abs());
        }
    }

    fn expand_several(
        &self,
        spectrum: &Spectrum,
        slots: &[f64],
        path: &mut Path,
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
        path.rates.extend_from_slice(spectrum.rates());
        path.amplitudes.resize(row_count * waves, (0.0, 0.0));
        for (position, &(row, _)) in self.core.iter().enumerate() {
            rows(path)[row] = [state[position], drift[position], 0.0, 0.0];
            path.amplitudes[row * waves..][..waves].copy_from_slice(&amplitudes[position * waves..][..waves]);
        }
        let fastest_growth = path.rates.iter().map(|rate| rate.growth).fold(0.0, f64::max);
        path.length = path.length.min(LARGEST_EXPONENT / fastest_growth.max(self.decay_to_zero(path, slots)));
    }

    /// The fastest rate at which a variable dies away altogether, and would take its digits with it.
    fn decay_to_zero(&self, path: &Path, slots: &[f64]) -> f64 {
        let rest = |track: &Track| (track.origin() - track.amplitudes.iter().map(|wave| wave.0).sum::<f64>()).abs();
        let tracks = || self.core.iter().map(|&(row, _)| path.track(row));
        if tracks().all(|track| track.amplitude() <= 1e5 * rest(&track)) {
            return 0.0;
        }
        // Beside a variable that stays large, a tiny one is only rounding.
        let others = self.integrals.iter().filter(|(_, slot, _)| slot.index() <= self.variable_count);
        let sizes = tracks().map(|track| rest(&track)).chain(others.map(|(_, slot, _)| slots[slot.index()].abs()));
        let floor = sizes.fold(NEGLIGIBLE, |floor, size| floor.max(1e-12 * size));
        let dying = tracks().filter(|track| track.amplitude() > floor.max(1e5 * rest(track)));
        let slowest = dying.map(|track| {
            let live = track.amplitudes.iter().zip(track.rates).filter(|(wave, _)| **wave != (0.0, 0.0));
            live.map(|(_, rate)| -rate.growth).fold(f64::INFINITY, f64::min)
        });
        slowest.fold(0.0, f64::max)
    }
}

#[inline]
fn rows(path: &mut Path) -> &mut [[f64; WIDTH]] {
    path.coefficients.as_chunks_mut().0
}

impl Combination {
    #[inline]
    fn lay_out(&self, target: usize, path: &mut Path, values: &[f64]) {
        let mut sum = [values[self.value], self.drift.map_or(0.0, |drift| values[drift]), 0.0, 0.0];
        for &(row, factor) in &self.terms {
            let (term, factor) = (rows(path)[row], values[factor]);
            (1..WIDTH).for_each(|k| sum[k] += factor * term[k]);
        }
        rows(path)[target] = sum;
        let waves = path.rates.len();
        for wave in 0..waves {
            path.amplitudes[target * waves + wave] = self.terms.iter().fold((0.0, 0.0), |sum, &(row, factor)| {
                let (real, imaginary) = path.amplitudes[row * waves + wave];
                (sum.0 + values[factor] * real, sum.1 + values[factor] * imaginary)
            });
        }
    }
}

/// Replaces a row, which is at most quadratic, with `start` plus its integral.
fn integrate(row: usize, start: f64, path: &mut Path) {
    let waves = path.rates.len();
    let [mut level, first, second, _] = rows(path)[row];
    for (amplitude, rate) in path.amplitudes[row * waves..][..waves].iter_mut().zip(&path.rates) {
        let ((real, imaginary), square) = (*amplitude, rate.growth.powi(2) + rate.frequency.powi(2));
        level -= real;
        *amplitude = (
            (real * rate.growth + imaginary * rate.frequency) / square,
            (imaginary * rate.growth - real * rate.frequency) / square,
        );
    }
    rows(path)[row] = [start, level, first / 2.0, second / 3.0];
}
