//! Writes the two ways in which a flow can be held into the flows: sliding along a surface, and resting on a bound.
//!
//! Each is a *constraint*, with a slot that says whether it is active. The weight of a sliding surface is a slot too.
//! It is solved for at the start of each step, and along the step it follows the flow that keeps the solution true.

use std::collections::BTreeMap;

use hypec_model::{Binary, Comparison, ExprId, Graph, IndexVec, Node, Unary};
use rustc_hash::FxHashMap;

use super::blocks::Follower;
use super::mixing::{Blend, Mixer};
use super::target::Target;
use crate::plan::{Constraint, ConstraintId, ConstraintKind, SurfaceId};
use crate::slot::{SlotId, slots_read};

/// Solving for the weights of surfaces that read each other may add this many nodes.
const MOST_SOLVER_NODES: usize = 1 << 20;

/// The ends of a variable's range. An end that is always infinite is `None`.
#[derive(Clone, Copy)]
pub struct Range {
    pub variable: SlotId,
    pub ends: [Option<ExprId>; 2],
}

#[derive(Default)]
pub struct Constraints {
    pub mixer: Mixer,
    pub forms: IndexVec<ConstraintId, Constraint>,
    /// The flows of the weights, and the watches that end constraints.
    pub followers: Vec<(Follower, ExprId)>,
}

impl Constraints {
    /// Replaces each variable's flow with one that obeys the constraints. Call it before anything else makes a surface.
    pub fn new(target: &mut Target, flows: &mut BTreeMap<SlotId, ExprId>, ranges: &[Range]) -> Self {
        let mut constraints = Self { mixer: Mixer::new(blends(target, flows)), ..Self::default() };
        flows.values_mut().for_each(|flow| *flow = constraints.mixer.mix(target, *flow));
        let blends = constraints.mixer.blends.clone();

        // Along a surface of one variable that variable stands still, to the last digit, unless the weight is on trial.
        let (mixed, [zero, one]) = (flows.clone(), [0.0, 1.0].map(|number| target.graph.number(number)));
        for (&surface, blend) in &blends {
            if let Some(flow) = lone_variable(target, surface).and_then(|variable| flows.get_mut(&variable)) {
                let activity = target.read(blend.is_sliding);
                let is_sliding = target.graph.compare(Comparison::Equal, activity, one);
                *flow = target.graph.select(is_sliding, zero, *flow);
            }
        }
        for range in ranges {
            if let Some(flow) = flows.get_mut(&range.variable) {
                *flow = constraints.add_bound(target, range, *flow);
            }
        }
        let first_slide = constraints.forms.next_idx();
        for (&surface, &Blend { is_sliding, weight }) in &blends {
            // A surface of one variable may lie on its bound, and there the flows are mixed first.
            let seen = if lone_variable(target, surface).is_some() { &mixed } else { &*flows };
            let normal_velocity = slope_along(&mut target.graph, target.surfaces[surface].function, seen);
            let kind = ConstraintKind::Slide { surface, weight };
            constraints.forms.push(Constraint {
                kind,
                activity: is_sliding,
                normal_velocity,
                varies: false,
                bounds: Vec::new(),
            });
        }
        constraints.steer_weights(target, flows, first_slide);
        constraints.mixer.keep_equalities();
        constraints
    }

    /// What to follow for a surface's event function. Along a surface that slides, rounding is all that is left of it.
    pub fn followed_function(&self, target: &mut Target, surface: SurfaceId) -> ExprId {
        let function = target.surfaces[surface].function;
        match self.mixer.blends.get(&surface) {
            Some(blend) if lone_variable(target, surface).is_none() => {
                let (is_sliding, zero) = (target.is_set(blend.is_sliding), target.graph.number(0.0));
                target.graph.select(is_sliding, zero, function)
            }
            _ => function,
        }
    }

    fn add_bound(&mut self, target: &mut Target, range: &Range, normal_velocity: ExprId) -> ExprId {
        let (value, activity) = (target.read(range.variable), target.slots.push(0.0));
        let surfaces = range.ends.map(|end| end.map(|end| target.comparison_surface(value, end)));
        let kind = ConstraintKind::Bound { variable: range.variable, surfaces };
        // Weights may turn out to flow, so a normal velocity that reads one counts as varying.
        let reads_weight = |slot: &SlotId| self.mixer.blends.values().any(|blend| blend.weight == *slot);
        let varies = slots_read(&target.graph, [normal_velocity])
            .iter()
            .any(|slot| *slot != range.variable && (target.moves(*slot) || reads_weight(slot)));
        let id = self.forms.push(Constraint { kind, activity, normal_velocity, varies, bounds: Vec::new() });
        let (is_held, outward, zero) = (target.is_set(activity), target.read(activity), target.graph.number(0.0));
        if varies {
            let pressure = target.graph.binary(Binary::Mul, outward, normal_velocity);
            self.watch(target, id, range.variable, pressure);
        }
        target.graph.select(is_held, zero, normal_velocity)
    }

    /// The constraint ends when `margin` falls below zero. It is watched in the block of `slot`.
    fn watch(&mut self, target: &mut Target, id: ConstraintId, slot: SlotId, margin: ExprId) {
        let (is_active, one) = (target.is_set(self.forms[id].activity), target.graph.number(1.0));
        self.followers.push((Follower::Release(id, slot), target.graph.select(is_active, margin, one)));
    }

    /// Gives each weight that cannot stand still the flow that keeps the normal velocity of every active constraint at
    /// zero.
    fn steer_weights(&mut self, target: &mut Target, flows: &BTreeMap<SlotId, ExprId>, first: ConstraintId) {
        let slides = self.forms.iter_enumerated().skip(first.index()).filter_map(|(id, form)| match form.kind {
            ConstraintKind::Slide { surface, weight } => {
                let still = lone_variable(target, surface);
                let read =
                    slots_read(&target.graph, [form.normal_velocity]).into_iter().filter(|&slot| Some(slot) != still);
                Some((id, surface, weight, read.collect::<Vec<SlotId>>()))
            }
            ConstraintKind::Bound { .. } => None,
        });
        let (mut still, mut steered): (Vec<_>, Vec<_>) = (slides.collect(), Vec::new());
        loop {
            let count = steered.len();
            steered.extend(still.extract_if(.., |slide| slide.3.iter().any(|&slot| target.moves(slot))));
            if steered.len() == count {
                break;
            }
            steered[count..].iter().for_each(|slide| target.set_flowing(slide.2));
        }

        let columns: FxHashMap<SlotId, usize> = steered.iter().enumerate().map(|(row, slide)| (slide.2, row)).collect();
        let holds = self.forms.iter().filter_map(|form| match form.kind {
            ConstraintKind::Bound { variable, .. } => Some((variable, form.activity)),
            ConstraintKind::Slide { .. } => None,
        });
        let holds: FxHashMap<SlotId, SlotId> = holds.collect();
        let equations = steered.iter().enumerate().map(|(row, (id, surface, _, read))| {
            let (normal_velocity, is_active) =
                (self.forms[*id].normal_velocity, target.is_set(self.forms[*id].activity));
            // In a corner, where bounds hold all that the event function reads, the weight steers nothing and stands
            // still.
            let has_room = has_room(target, *surface, &holds);
            let graph = &mut target.graph;
            let is_active = graph.binary(Binary::And, is_active, has_room);
            let mut equation = Equation { factors: BTreeMap::from([(row, graph.number(1.0))]), value: normal_velocity };
            for (&slot, &column) in read.iter().filter_map(|slot| columns.get_key_value(slot)) {
                let (factor, idle) = (graph.derivative(normal_velocity, slot.node()), graph.truth(column == row));
                equation.factors.insert(column, graph.select(is_active, factor, idle));
            }
            let (drift, zero) = (slope_along(graph, normal_velocity, flows), graph.number(0.0));
            let opposed = graph.unary(Unary::Neg, drift);
            Equation { value: graph.select(is_active, opposed, zero), ..equation }
        });
        let equations = equations.collect();
        let slopes = solve(&mut target.graph, equations);
        self.mixer.is_spent |= slopes.is_none();
        for (row, &(id, surface, slot, _)) in steered.iter().enumerate() {
            self.forms[id].varies = true;
            let (weight, is_active) = (target.read(slot), target.is_set(self.forms[id].activity));
            let [zero, one] = [0.0, 1.0].map(|number| target.graph.number(number));
            let slope = target.graph.select(is_active, slopes.as_ref().map_or(zero, |slopes| slopes[row]), zero);
            let read = target.graph.sum(&[self.forms[id].normal_velocity, target.surfaces[surface].function, weight]);
            self.followers.extend([(Follower::Variable(slot), slope), (Follower::Tie(slot), read)]);
            let rest = target.graph.binary(Binary::Sub, one, weight);
            [weight, rest].into_iter().for_each(|margin| self.watch(target, id, slot, margin));
        }
    }
}

/// A surface can slide only if flows jump on it, and the slope of its own event function is one of the things that
/// jump.
fn blends(target: &mut Target, flows: &BTreeMap<SlotId, ExprId>) -> BTreeMap<SurfaceId, Blend> {
    let mut switches: FxHashMap<SlotId, Vec<SurfaceId>> = FxHashMap::default();
    let mut steers_itself = |id: &SurfaceId| {
        slots_read(&target.graph, [target.surfaces[*id].function]).into_iter().any(|slot| {
            let read = switches.entry(slot).or_insert_with(|| target.surfaces_of(flows.get(&slot).copied()));
            read.binary_search(id).is_ok()
        })
    };
    let sliding: Vec<SurfaceId> = target.abrupt.iter().copied().filter(&mut steers_itself).collect();
    let mut blend = |id| (id, Blend { is_sliding: target.slots.push(0.0), weight: target.slots.push(0.0) });
    sliding.into_iter().map(&mut blend).collect()
}

/// The condition that something in a surface's event function is free to move. `holds` gives the activity of each
/// variable's bound.
fn has_room(target: &mut Target, surface: SurfaceId, holds: &FxHashMap<SlotId, SlotId>) -> ExprId {
    let activities: Option<Vec<&SlotId>> = moving_slots(target, surface).iter().map(|slot| holds.get(slot)).collect();
    // A surface of one variable is mixed before its bound acts.
    let Some(activities) = activities.filter(|it| it.len() > 1) else { return target.graph.truth(true) };
    activities.into_iter().fold(target.graph.truth(false), |has_room, &activity| {
        let is_held = target.is_set(activity);
        let is_free = target.graph.unary(Unary::Not, is_held);
        target.graph.binary(Binary::Or, has_room, is_free)
    })
}

/// Those that a surface's event function reads.
fn moving_slots(target: &Target, surface: SurfaceId) -> Vec<SlotId> {
    let mut read = slots_read(&target.graph, [target.surfaces[surface].function]);
    read.retain(|&slot| target.moves(slot));
    read
}

/// The one moving slot that a surface's event function reads, if that is a variable.
fn lone_variable(target: &Target, surface: SurfaceId) -> Option<SlotId> {
    if let [only] = moving_slots(target, surface)[..] { Some(only).filter(|&slot| slot != SlotId::TIME) } else { None }
}

/// The derivative in time of an expression, where slots follow the flows.
fn slope_along(graph: &mut Graph, expr: ExprId, flows: &BTreeMap<SlotId, ExprId>) -> ExprId {
    graph.derivative_along(expr, |graph, input| match SlotId::of(input).and_then(|slot| flows.get(&slot)) {
        Some(&flow) => flow,
        None => graph.truth(input == Node::Time),
    })
}

/// `Σ factors[column] * unknowns[column] = value`.
#[derive(Clone)]
struct Equation {
    factors: BTreeMap<usize, ExprId>,
    value: ExprId,
}

/// Gaussian elimination on expressions. It needs no pivoting, since each weight steers its own surface.
fn solve(graph: &mut Graph, mut equations: Vec<Equation>) -> Option<Vec<ExprId>> {
    let (most_nodes, zero) = (graph.node_count() + MOST_SOLVER_NODES, graph.number(0.0));
    let less_product = |graph: &mut Graph, from, a, b| {
        let product = graph.binary(Binary::Mul, a, b);
        graph.binary(Binary::Sub, from, product)
    };
    for row in 0..equations.len() {
        let (earlier, rest) = equations.split_at_mut(row);
        let equation = &mut rest[0];
        while let Some(first) = equation.factors.first_entry().filter(|first| *first.key() < row) {
            let (column, factor) = first.remove_entry();
            let pivot = &earlier[column];
            let ratio = graph.binary(Binary::Div, factor, pivot.factors[&column]);
            for (&other, &entry) in pivot.factors.range(column + 1..) {
                let own = equation.factors.entry(other).or_insert(zero);
                *own = less_product(graph, *own, ratio, entry);
            }
            equation.value = less_product(graph, equation.value, ratio, pivot.value);
        }
        if graph.node_count() > most_nodes {
            return None;
        }
    }
    let mut unknowns = vec![zero; equations.len()];
    for (row, Equation { factors, value }) in equations.iter().enumerate().rev() {
        let known = factors.range(row + 1..);
        let rest = known.fold(*value, |rest, (&column, &factor)| less_product(graph, rest, factor, unknowns[column]));
        unknowns[row] = graph.binary(Binary::Div, rest, factors[&row]);
    }
    Some(unknowns)
}
