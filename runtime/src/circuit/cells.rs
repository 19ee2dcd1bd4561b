//! The cells of a part in which every variable moves in a straight line between fixed levels, as in most fluid nets.
//!
//! A *cell* is a discrete state together with the zone that each variable is in. Within one, all slopes and rates are
//! constant, and each way out leads to a known cell. So the rules of an instant, with bounds and sliding, are worked
//! out once for each way, by the general engine, and a trajectory only follows the edges.

use hypec_codegen::TIME_SLOT;
use hypec_model::{AutomatonId, EventId, ExprId, Graph, IndexVec, Node, Number, StateId, VarId};
use rustc_hash::FxHashMap;

use super::{Circuit, Reading, SurfaceKind};
use crate::flow::Linearity;
use crate::partition::part::ProbeId;
use crate::scalar::{slot_of, slots_read};

/// Each step moves every variable.
const MOST_LANES: usize = 8;
const MOST_EVENTS: usize = 64;

hypec_model::ids! {
    pub CellId;
}

pub struct Cells {
    pub layout: Layout,
    pub cells: IndexVec<CellId, Cell>,
    /// A variable on a level is under the cell that it leaves into.
    pub index: FxHashMap<Place, CellId>,
}

/// What all cells of a circuit have in common.
pub struct Layout {
    pub lanes: Vec<Lane>,
    /// The variables that do not flow, the ways of events and the activities of influences.
    pub discrete: Vec<VarId>,
    pub integrands: Vec<Integrand>,
    /// The extremes, all of which lie at the ends of steps.
    pub peaks: Vec<ProbeId>,
    pub graph: Graph,
}

pub struct Lane {
    pub slot: VarId,
    pub slope: ExprId,
    /// In rising order.
    pub levels: Vec<f64>,
}

/// While `gate` is set, `slot` gathers `constant + Σ factor * lane`.
pub struct Integrand<T = ExprId> {
    pub slot: VarId,
    pub gate: VarId,
    pub constant: T,
    pub factors: Vec<(VarId, T)>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Place {
    pub states: IndexVec<AutomatonId, StateId>,
    pub discrete: Vec<Number>,
    /// For each lane, twice the number of levels below it, and one more if it is on the next.
    pub zones: Vec<usize>,
}

pub struct Cell {
    pub place: Place,
    pub courses: Vec<Course>,
    pub integrands: Vec<Integrand<f64>>,
    /// Each with the sum of the rates up to its own.
    pub jumps: Vec<(f64, EventId)>,
    /// The mean time to the next jump.
    pub wait: f64,
    /// One for each course, then one for each jump.
    pub edges: Vec<Edge>,
}

/// A lane that moves.
#[derive(Clone, Copy)]
pub struct Course {
    pub slot: VarId,
    pub slope: f64,
    pub slowness: f64,
    /// The level ahead, or an infinity.
    pub fence: f64,
    /// The values that are strictly inside the zone.
    pub inside: (f64, f64),
}

#[derive(Default)]
pub struct Edge {
    /// `None` if the general engine must take over.
    pub target: Option<CellId>,
    /// It must also do so while one of these slots is set: their probes see their arrival on the way.
    pub arrivals: Vec<VarId>,
    /// Each with the variables after it.
    pub firings: Vec<(EventId, Vec<f64>)>,
}

impl Lane {
    pub fn zone_of(&self, value: f64) -> usize {
        let below = self.levels.partition_point(|&level| level < value);
        2 * below + usize::from(self.levels.get(below) == Some(&value))
    }

    /// The levels on both sides of a zone. They are equal if it is itself a level.
    pub fn ends_of(&self, zone: usize) -> (f64, f64) {
        let below = zone.div_ceil(2).checked_sub(1).map_or(f64::NEG_INFINITY, |level| self.levels[level]);
        (below, self.levels.get(zone / 2).copied().unwrap_or(f64::INFINITY))
    }
}

impl Layout {
    /// `None` unless the circuit is of this kind, and has no better method.
    pub fn of(circuit: &Circuit) -> Option<Self> {
        let variables = circuit.blocks.iter().flat_map(|block| &block.flows[..block.variable_count]);
        let mut lanes: Vec<Lane> = variables.map(|&(slot, slope)| Lane { slot, slope, levels: Vec::new() }).collect();
        let is_plain = circuit.table.is_none()
            && circuit.timer_count == 0
            && circuit.events.indices().all(|event| circuit.tokens.added_by(event).is_empty())
            && (1..=MOST_LANES).contains(&lanes.len())
            && circuit.events.len() <= MOST_EVENTS
            && circuit.blocks.iter().all(|block| block.hazard.is_none() && block.diffusion.is_none())
            && circuit.events.iter().all(|event| event.reads.is_empty());
        let mut graph = is_plain.then(|| circuit.graph.clone())?;
        for surface in &circuit.surfaces {
            let lane = lanes.iter_mut().find(|lane| graph[surface.sides.0] == Node::Var(lane.slot))?;
            let level =
                graph.as_number(surface.sides.1).filter(|it| it.is_finite() && surface.kind == SurfaceKind::Sign)?;
            lane.levels.push(level);
            lane.levels.sort_by(f64::total_cmp);
            lane.levels.dedup();
        }

        let flows = |slot: &VarId| lanes.iter().any(|lane| lane.slot == *slot);
        let is_still = |graph: &Graph, expr| !slots_read(graph, [expr]).iter().any(|it| *it == TIME_SLOT || flows(it));
        let quantities = circuit.events.iter().flat_map(|event| event.read_at_instants());
        lanes.iter().map(|lane| lane.slope).chain(quantities).all(|expr| is_still(&graph, expr)).then_some(())?;
        let (mut integrands, mut peaks) = (Vec::new(), Vec::new());
        for (id, probe) in circuit.probes.iter_enumerated() {
            match &probe.reading {
                Reading::Integral { slots, .. } => {
                    let areas = circuit.areas.iter().map(|area| (area.slot, area.height.expr));
                    let all = circuit.blocks.iter().flat_map(|block| block.flows.iter().copied()).chain(areas);
                    for (slot, expr) in all.filter(|(slot, _)| slots.contains(slot)) {
                        let (constant, factors) = affine_parts(&mut graph, expr, flows)?;
                        integrands.push(Integrand { slot, gate: probe.is_open, constant, factors });
                    }
                }
                Reading::Peak { value, .. } => {
                    affine_parts(&mut graph, value.expr, flows)?;
                    slots_read(&graph, [value.expr]).iter().all(flows).then(|| peaks.push(id))?;
                }
                Reading::Sample(_) | Reading::Count(_) | Reading::Arrival { .. } => {}
            }
        }

        let variables = (1..=circuit.variable_count).map(VarId::new).filter(|slot| !flows(slot));
        let of_events = circuit.events.iter().flat_map(|event| event.updates.iter().map(|it| it.0).chain([event.ways]));
        let mut discrete: Vec<VarId> = variables.chain(of_events).collect();
        discrete.sort();
        discrete.dedup();
        Some(Self { lanes, discrete, integrands, peaks, graph })
    }
}

/// The constant of an expression that is affine in what flows and reads no time, and the factor of each such slot.
fn affine_parts(
    graph: &mut Graph,
    expr: ExprId,
    flows: impl Fn(&VarId) -> bool,
) -> Option<(ExprId, Vec<(VarId, ExprId)>)> {
    let (read, source) = (slots_read(graph, [expr]), graph.clone());
    if read.contains(&TIME_SLOT) || !Linearity::of(graph, &[expr], |slot| flows(&slot)).is_affine(expr) {
        return None;
    }
    let constant =
        graph.import(&source, &[expr], |graph, node| slot_of(node).filter(&flows).map(|_| graph.number(0.0)))[0];
    Some((
        constant,
        read.into_iter().filter(&flows).map(|slot| (slot, graph.derivative(expr, Node::Var(slot)))).collect(),
    ))
}
