//! Writes the two ways in which a flow can be held into the flows: sliding along a surface, and resting on a bound.
//!
//! Each is a *contact*, with a slot that says whether it is active. The weight of a sliding surface is a slot too.
//! It is solved for at the start of each path, and along the path it follows the flow that keeps the solution true.

use std::collections::BTreeMap;

use hypec_codegen::TIME_SLOT;
use hypec_model::{Binary, Comparison, ExprId, Graph, IndexVec, Node, Unary, VarId};
use rustc_hash::FxHashMap;

use super::blocks::Follower;
use super::mixing::{Blend, Mixer};
use super::target::Target;
use super::{ContactId, ContactKind, SurfaceId};
use crate::scalar::{slot_of, slots_read};

/// Solving for the weights of surfaces that read each other may add this many nodes.
const MOST_SOLVER_NODES: usize = 1 << 20;

pub struct ContactForm {
    pub kind: ContactKind,
    pub is_active: VarId,
    /// The slope of the surface's gap, or of the bounded variable, were this contact not to hold it.
    pub push: ExprId,
    /// Whether the push changes along a path while the contact is active.
    pub varies: bool,
}

/// The ends of a variable's range. An end that is always infinite is `None`.
#[derive(Clone, Copy)]
pub struct Range {
    pub variable: VarId,
    pub ends: [Option<ExprId>; 2],
}

#[derive(Default)]
pub struct Contacts {
    pub mixer: Mixer,
    pub forms: IndexVec<ContactId, ContactForm>,
    /// The flows of the weights, and the watches that end contacts.
    pub followers: Vec<(Follower, ExprId)>,
}

impl Contacts {
    /// Replaces each variable's flow with one that obeys the contacts. Call it before anything else makes a surface.
    pub fn new(target: &mut Target, flows: &mut BTreeMap<VarId, ExprId>, ranges: &[Range]) -> Self {
        let mut contacts = Self { mixer: Mixer::new(blends(target, flows)), ..Self::default() };
        flows.values_mut().for_each(|flow| *flow = contacts.mixer.mix(target, *flow));
        let blends = contacts.mixer.blends.clone();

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
                *flow = contacts.add_bound(target, range, *flow);
            }
        }
        let first_slide = contacts.forms.next_idx();
        for (&surface, &Blend { is_sliding, weight }) in &blends {
            // A surface of one variable may lie on its bound, and there the flows are mixed first.
            let seen = if lone_variable(target, surface).is_some() { &mixed } else { &*flows };
            let push = slope_along(&mut target.graph, target.surfaces[surface].gap, seen);
            let kind = ContactKind::Slide { surface, weight };
            contacts.forms.push(ContactForm { kind, is_active: is_sliding, push, varies: false });
        }
        contacts.steer_weights(target, flows, first_slide);
        contacts.mixer.keep_equalities();
        contacts
    }

    /// What to follow for a surface's gap. Along a surface that slides, rounding is all that is left of it.
    pub fn followed_gap(&self, target: &mut Target, surface: SurfaceId) -> ExprId {
        let gap = target.surfaces[surface].gap;
        match self.mixer.blends.get(&surface) {
            Some(blend) if lone_variable(target, surface).is_none() => {
                let (is_sliding, zero) = (target.is_set(blend.is_sliding), target.graph.number(0.0));
                target.graph.select(is_sliding, zero, gap)
            }
            _ => gap,
        }
    }

    fn add_bound(&mut self, target: &mut Target, range: &Range, push: ExprId) -> ExprId {
        let (value, is_active) = (target.read(range.variable), target.slots.push(0.0));
        let surfaces = range.ends.map(|end| end.map(|end| target.comparison_surface(value, end)));
        let kind = ContactKind::Bound { variable: range.variable, surfaces };
        // Weights may turn out to flow, so a push that reads one counts as varying.
        let reads_weight = |slot: &VarId| self.mixer.blends.values().any(|blend| blend.weight == *slot);
        let varies = slots_read(&target.graph, [push])
            .iter()
            .any(|slot| *slot != range.variable && (target.moves(*slot) || reads_weight(slot)));
        let id = self.forms.push(ContactForm { kind, is_active, push, varies });
        let (is_held, outward, zero) = (target.is_set(is_active), target.read(is_active), target.graph.number(0.0));
        if varies {
            let pressure = target.graph.binary(Binary::Mul, outward, push);
            self.watch(target, id, range.variable, pressure);
        }
        target.graph.select(is_held, zero, push)
    }

    /// The contact ends when `margin` falls below zero. It is watched in the block of `slot`.
    fn watch(&mut self, target: &mut Target, id: ContactId, slot: VarId, margin: ExprId) {
        let (is_active, one) = (target.is_set(self.forms[id].is_active), target.graph.number(1.0));
        self.followers.push((Follower::Release(id, slot), target.graph.select(is_active, margin, one)));
    }

    /// Gives each weight that cannot stand still the flow that keeps the push of every active contact at zero.
    fn steer_weights(&mut self, target: &mut Target, flows: &BTreeMap<VarId, ExprId>, first: ContactId) {
        let slides = self.forms.iter_enumerated().skip(first.index()).filter_map(|(id, form)| match form.kind {
            ContactKind::Slide { surface, weight } => {
                let still = lone_variable(target, surface);
                let read = slots_read(&target.graph, [form.push]).into_iter().filter(|&slot| Some(slot) != still);
                Some((id, surface, weight, read.collect::<Vec<VarId>>()))
            }
            ContactKind::Bound { .. } => None,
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

        let columns: FxHashMap<VarId, usize> = steered.iter().enumerate().map(|(row, slide)| (slide.2, row)).collect();
        let holds = self.forms.iter().filter_map(|form| match form.kind {
            ContactKind::Bound { variable, .. } => Some((variable, form.is_active)),
            ContactKind::Slide { .. } => None,
        });
        let holds: FxHashMap<VarId, VarId> = holds.collect();
        let equations = steered.iter().enumerate().map(|(row, (id, surface, _, read))| {
            let (push, is_active) = (self.forms[*id].push, target.is_set(self.forms[*id].is_active));
            // In a corner, where bounds hold all that the gap reads, the weight steers nothing and stands still.
            let has_room = has_room(target, *surface, &holds);
            let graph = &mut target.graph;
            let is_active = graph.binary(Binary::And, is_active, has_room);
            let mut equation = Equation { factors: BTreeMap::from([(row, graph.number(1.0))]), value: push };
            for (&slot, &column) in read.iter().filter_map(|slot| columns.get_key_value(slot)) {
                let (factor, idle) = (graph.derivative(push, Node::Var(slot)), graph.truth(column == row));
                equation.factors.insert(column, graph.select(is_active, factor, idle));
            }
            let (drift, zero) = (slope_along(graph, push, flows), graph.number(0.0));
            let opposed = graph.unary(Unary::Neg, drift);
            Equation { value: graph.select(is_active, opposed, zero), ..equation }
        });
        let equations = equations.collect();
        let slopes = solve(&mut target.graph, equations);
        self.mixer.is_spent |= slopes.is_none();
        for (row, &(id, surface, slot, _)) in steered.iter().enumerate() {
            self.forms[id].varies = true;
            let (weight, is_active) = (target.read(slot), target.is_set(self.forms[id].is_active));
            let [zero, one] = [0.0, 1.0].map(|number| target.graph.number(number));
            let slope = target.graph.select(is_active, slopes.as_ref().map_or(zero, |slopes| slopes[row]), zero);
            let read = target.graph.sum(&[self.forms[id].push, target.surfaces[surface].gap, weight]);
            self.followers.extend([(Follower::Variable(slot), slope), (Follower::Tie(slot), read)]);
            let rest = target.graph.binary(Binary::Sub, one, weight);
            [weight, rest].into_iter().for_each(|margin| self.watch(target, id, slot, margin));
        }
    }
}

/// A surface can slide only if flows jump on it, and the slope of its own gap is one of the things that jump.
fn blends(target: &mut Target, flows: &BTreeMap<VarId, ExprId>) -> BTreeMap<SurfaceId, Blend> {
    let mut switches: FxHashMap<VarId, Vec<SurfaceId>> = FxHashMap::default();
    let mut steers_itself = |id: &SurfaceId| {
        slots_read(&target.graph, [target.surfaces[*id].gap]).into_iter().any(|slot| {
            let read = switches.entry(slot).or_insert_with(|| target.surfaces_of(flows.get(&slot).copied()));
            read.binary_search(id).is_ok()
        })
    };
    let sliding: Vec<SurfaceId> = target.abrupt.iter().copied().filter(&mut steers_itself).collect();
    let mut blend = |id| (id, Blend { is_sliding: target.slots.push(0.0), weight: target.slots.push(0.0) });
    sliding.into_iter().map(&mut blend).collect()
}

/// The condition that something in a surface's gap is free to move. `holds` gives the activity of each variable's bound.
fn has_room(target: &mut Target, surface: SurfaceId, holds: &FxHashMap<VarId, VarId>) -> ExprId {
    let activities: Option<Vec<&VarId>> = moving_slots(target, surface).iter().map(|slot| holds.get(slot)).collect();
    // A surface of one variable is mixed before its bound acts.
    let Some(activities) = activities.filter(|it| it.len() > 1) else { return target.graph.truth(true) };
    activities.into_iter().fold(target.graph.truth(false), |has_room, &activity| {
        let is_held = target.is_set(activity);
        let is_free = target.graph.unary(Unary::Not, is_held);
        target.graph.binary(Binary::Or, has_room, is_free)
    })
}

/// Those that a surface's gap reads.
fn moving_slots(target: &Target, surface: SurfaceId) -> Vec<VarId> {
    let mut read = slots_read(&target.graph, [target.surfaces[surface].gap]);
    read.retain(|&slot| target.moves(slot));
    read
}

/// The one moving slot that a surface's gap reads, if that is a variable.
fn lone_variable(target: &Target, surface: SurfaceId) -> Option<VarId> {
    if let [only] = moving_slots(target, surface)[..] { Some(only).filter(|&slot| slot != TIME_SLOT) } else { None }
}

/// The derivative in time of an expression, where slots follow the flows.
fn slope_along(graph: &mut Graph, expr: ExprId, flows: &BTreeMap<VarId, ExprId>) -> ExprId {
    graph.derivative_along(expr, |graph, input| match slot_of(input).and_then(|slot| flows.get(&slot)) {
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
