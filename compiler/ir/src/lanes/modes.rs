//! Solves an affine block in closed form, by writing its variables as sums of relaxations: its real modes.

use hypec_model::{Binary, ExprId, Graph, IndexVec, Node};
use hypec_numerics::spectrum::{RealMode, Spectrum};

use super::block::LaneBlock;
use super::{Affine, Relaxation, RelaxationId};
use crate::{SlotId, slots_read};

/// Each mode costs an exponential wherever a curve is read. Past this many, a series is cheaper.
const MOST_MODES: usize = 6;
/// Modes whose rates differ by less than this share have large amplitudes that cancel, which spoils their bounds.
const LEAST_SEPARATION: f64 = 0.1;

/// The slots that move in a block, each as a sum of relaxations.
pub struct Modes {
    slots: Vec<SlotId>,
    /// The factor of each relaxation in each slot.
    shapes: Vec<(RelaxationId, Vec<f64>)>,
}

/// A rate with its eigenvectors.
struct Mode {
    rate: ExprId,
    left: Vec<f64>,
    right: Vec<f64>,
}

impl Modes {
    /// Adds the relaxations of a block whose expressions are all affine. `None` if it has no such closed form: it
    /// oscillates, has rates that nearly coincide, or couples its variables differently as events fire.
    pub fn of(
        block: &LaneBlock,
        is_running: Option<SlotId>,
        graph: &mut Graph,
        relaxations: &mut IndexVec<RelaxationId, Relaxation>,
    ) -> Option<Self> {
        let mut flows = block.flows[..block.variable_count].to_vec();
        if slots_read(graph, block.expressions()).contains(&SlotId::TIME) {
            flows.push((SlotId::TIME, graph.number(1.0)));
        }
        let (slots, size): (Vec<SlotId>, _) = (flows.iter().map(|flow| flow.0).collect(), flows.len());
        if size > MOST_MODES {
            return None;
        }
        let (matrix, forcing): (Vec<_>, Vec<_>) = flows.iter().map(|flow| linear_form(graph, flow.1, &slots)).unzip();
        let zero = graph.number(0.0);
        let is_diagonal = (0..size).all(|row| (0..size).all(|column| row == column || matrix[row][column] == zero));
        let modes = if is_diagonal {
            let unit = |at: usize| (0..size).map(|it| f64::from(it == at)).collect::<Vec<f64>>();
            (0..size).map(|at| Mode { rate: matrix[at][at], left: unit(at), right: unit(at) }).collect()
        } else {
            coupled_modes(graph, &matrix.concat(), size, is_running)?
        };

        let values: Vec<ExprId> = slots.iter().map(|slot| graph.insert(slot.node())).collect();
        let is_alone = size == 1 && block.rates.is_empty();
        let shapes = modes.into_iter().map(|Mode { rate, left, right }| {
            let (start, drift) = (weighted_sum(graph, &left, &values), weighted_sum(graph, &left, &forcing));
            (relaxations.push(Relaxation { start, rate, drift, is_alone }), right)
        });
        Some(Self { shapes: shapes.collect(), slots })
    }

    /// An expression that is affine in the block's slots.
    pub fn affine(&self, graph: &mut Graph, expr: ExprId) -> Affine {
        let (factors, offset) = linear_form(graph, expr, &self.slots);
        let zero = graph.number(0.0);
        let terms = self.shapes.iter().map(|(relaxation, shape)| (*relaxation, weighted_sum(graph, shape, &factors)));
        Affine { terms: terms.filter(|term| term.1 != zero).collect(), offset }
    }
}

fn coupled_modes(graph: &mut Graph, matrix: &[ExprId], size: usize, is_running: Option<SlotId>) -> Option<Vec<Mode>> {
    // A `stop` switches all the flows off together, which leaves the eigenvectors as they are.
    let mut running = Graph::default();
    let is_switch = |node: Node| is_running.is_some_and(|slot| SlotId::of(node) == Some(slot));
    let entries = running.import(graph, matrix, |graph, node| is_switch(node).then(|| graph.number(1.0)));
    let entries: Vec<f64> = entries.into_iter().map(|entry| running.as_number(entry)).collect::<Option<_>>()?;
    let modes = Spectrum::of(&entries, size, f64::INFINITY)?.real_modes()?;
    let are_close =
        |a: &RealMode, b: &RealMode| (a.rate - b.rate).abs() < LEAST_SEPARATION * a.rate.abs().max(b.rate.abs());
    if modes.iter().enumerate().any(|(at, mode)| modes[..at].iter().any(|other| are_close(mode, other))) {
        return None;
    }
    let (switch, zero) = (is_running.map(|slot| graph.insert(slot.node())), graph.number(0.0));
    let modes = modes.into_iter().map(|RealMode { rate, left, right }| {
        let rate = graph.number(rate);
        Mode { rate: switch.map_or(rate, |switch| graph.select(switch, rate, zero)), left, right }
    });
    Some(modes.collect())
}

/// The factor of each slot in an affine expression, and what is left where they are all 0.
fn linear_form(graph: &mut Graph, expr: ExprId, slots: &[SlotId]) -> (Vec<ExprId>, ExprId) {
    let factors = slots.iter().map(|slot| graph.derivative(expr, slot.node())).collect();
    let (source, moves) = (graph.clone(), |node| SlotId::of(node).is_some_and(|slot| slots.contains(&slot)));
    (factors, graph.import(&source, &[expr], |graph, node| moves(node).then(|| graph.number(0.0)))[0])
}

fn weighted_sum(graph: &mut Graph, weights: &[f64], terms: &[ExprId]) -> ExprId {
    let products = weights.iter().zip(terms).map(|(&weight, &term)| {
        let weight = graph.number(weight);
        graph.binary(Binary::Mul, weight, term)
    });
    let products: Vec<ExprId> = products.collect();
    graph.sum(&products)
}
