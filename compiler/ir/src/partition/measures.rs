//! Turns each functional into arithmetic over monitors, each of which reads a single subsystem.

use hypec_model::{
    Binary, Comparison, ExprId, FunctionalId, FunctionalKind, Graph, IndexVec, Interval, Node, Number, Unary, VarId,
    Window,
};
use rustc_hash::FxHashMap;

use super::{PlacedMonitor, Ties, event_member, member_read_by, spare_member};
use crate::coupling::additive_terms;
use crate::subsystem::{MonitorKind, MonitorSpec, ResultId};
use crate::time::due_by;

/// The measures as expressions over the results of monitors, which its graph reads as variables.
#[derive(Default)]
pub struct Readout {
    pub graph: Graph,
    pub result_count: usize,
    pub measures: Vec<ExprId>,
    /// For each `first`, the result that is infinite if its condition never held.
    pub firsts: Vec<(FunctionalId, ResultId)>,
    /// The functionals that look past the horizon, with the time that they look at. Their value is NaN.
    pub past_horizon: Vec<(FunctionalId, f64)>,
}

pub(super) fn split(ties: &mut Ties, until: f64) -> (Readout, Vec<PlacedMonitor>) {
    let model = ties.model;
    let mut splitter = Splitter { ties, until, readout: Readout::default(), monitors: Vec::new() };
    let mut values: IndexVec<FunctionalId, Option<ExprId>> = model.functionals.iter().map(|_| None).collect();
    // Samples come last: they tie nothing together, and are cut along the groups that the others leave.
    let is_sample =
        |id: &FunctionalId| matches!(model.functionals[*id].kind, FunctionalKind::Final(_) | FunctionalKind::At { .. });
    let (samples, others): (Vec<_>, Vec<_>) = model.functionals.indices().partition(is_sample);
    for id in others.into_iter().chain(samples) {
        values[id] = Some(splitter.functional(id));
    }
    let Splitter { mut readout, monitors, .. } = splitter;
    let roots: Vec<ExprId> = model.measures.iter().map(|measure| measure.value).collect();
    readout.measures = readout.graph.import(&model.graph, &roots, |graph, node| match node {
        Node::Param(param) => Some(graph.number(model.params[param].value)),
        Node::Functional(id) => values[id],
        _ => None,
    });
    readout.result_count = monitors.len();
    (readout, monitors)
}

/// Which groups an expression reads.
#[derive(Clone, Copy, PartialEq)]
enum Reach {
    Nothing,
    Group(usize),
    Several,
}

struct Splitter<'s, 'm> {
    ties: &'s mut Ties<'m>,
    until: f64,
    readout: Readout,
    monitors: Vec<PlacedMonitor>,
}

/// The functional that is being split, and its window.
#[derive(Clone, Copy)]
struct Request {
    functional: FunctionalId,
    window: Window,
}

impl Splitter<'_, '_> {
    fn functional(&mut self, id: FunctionalId) -> ExprId {
        let functional = &self.ties.model.functionals[id];
        let window = match (functional.kind, functional.window) {
            (FunctionalKind::At { time, .. }, _) => Window { start: time, end: time },
            (_, Some(window)) if window.end.is_finite() => window,
            (_, window) => Window { start: window.map_or(0.0, |window| window.start), end: self.until },
        };
        let latest = window.start.max(window.end);
        if latest > due_by(self.until) {
            self.readout.past_horizon.push((id, latest));
            return self.readout.graph.number(f64::NAN);
        }
        let window = Window { start: window.start.min(self.until), end: window.end.min(self.until) };
        let request = Request { functional: id, window };
        let always = self.ties.graph.truth(true);
        match functional.kind {
            FunctionalKind::Final(value) | FunctionalKind::At { value, .. } => self.sample(request, value),
            FunctionalKind::Integral(value) => self.integral(request, value),
            FunctionalKind::Average(value) if window.start == window.end => {
                let value = self.ties.fold(value);
                self.whole(request, MonitorKind::Sample(value), &[value])
            }
            FunctionalKind::Average(value) => {
                let (area, length) =
                    (self.integral(request, value), self.readout.graph.number(window.end - window.start));
                self.readout.graph.binary(Binary::Div, area, length)
            }
            FunctionalKind::Highest(value) => {
                let value = self.ties.fold(value);
                self.peak(request, value)
            }
            FunctionalKind::Lowest(value) => {
                let depth = self.folded_under(Unary::Neg, value);
                let deepest = self.peak(request, depth);
                self.readout.graph.unary(Unary::Neg, deepest)
            }
            FunctionalKind::Count(event) => {
                self.monitor(request, MonitorKind::Count(event), event_member(self.ties.model, event))
            }
            FunctionalKind::First(goal) => {
                let goal = self.ties.fold(goal);
                self.readout.firsts.push((id, ResultId::new(self.monitors.len())));
                let time = self.whole(request, MonitorKind::FirstPassage { hold: always, goal }, &[goal]);
                let horizon = self.readout.graph.number(self.until);
                self.readout.graph.binary(Binary::Min, time, horizon)
            }
            FunctionalKind::Ever(goal) => {
                let goal = self.ties.fold(goal);
                self.arrives(request, always, goal)
            }
            FunctionalKind::Always(condition) => {
                let breach = self.folded_under(Unary::Not, condition);
                let is_breached = self.arrives(request, always, breach);
                self.readout.graph.unary(Unary::Not, is_breached)
            }
            FunctionalKind::Until { hold, goal } => {
                let (hold, goal) = (self.ties.fold(hold), self.ties.fold(goal));
                self.arrives(request, hold, goal)
            }
        }
    }

    /// A bridge takes a bent function for flat, so its extreme may be one that the function cannot have.
    fn peak(&mut self, request: Request, value: ExprId) -> ExprId {
        let peak = self.whole(request, MonitorKind::Peak(value), &[value]);
        let has_noise = !self.ties.model.wieners.is_empty();
        let ceiling = has_noise.then(|| self.ties.graph.bounds(value, |_| Interval::EVERY_NUMBER).high);
        let Some(ceiling) = ceiling.filter(|ceiling| ceiling.is_finite()) else { return peak };
        let ceiling = self.readout.graph.number(ceiling);
        self.readout.graph.binary(Binary::Min, peak, ceiling)
    }

    fn folded_under(&mut self, op: Unary, expr: ExprId) -> ExprId {
        let folded = self.ties.fold(expr);
        self.ties.graph.unary(op, folded)
    }

    fn monitor(&mut self, request: Request, kind: MonitorKind, member: usize) -> ExprId {
        let monitor =
            MonitorSpec { kind, start: Number::new(request.window.start), end: Number::new(request.window.end) };
        let result = ResultId::new(self.monitors.len());
        self.monitors.push(PlacedMonitor { monitor, member, result, functional: request.functional });
        self.readout.graph.insert(Node::Var(VarId::new(result.index())))
    }

    /// A monitor that cannot be cut, and so ties together all that it reads.
    fn whole(&mut self, request: Request, kind: MonitorKind, reads: &[ExprId]) -> ExprId {
        let members: Vec<usize> = reads.iter().filter_map(|&expr| self.ties.tie(expr)).collect();
        let member = members.first().copied().unwrap_or(spare_member(self.ties.model));
        members.into_iter().for_each(|other| self.ties.coupling.join(member, other));
        self.monitor(request, kind, member)
    }

    fn arrives(&mut self, request: Request, hold: ExprId, goal: ExprId) -> ExprId {
        let time = self.whole(request, MonitorKind::FirstPassage { hold, goal }, &[hold, goal]);
        let never = self.readout.graph.number(f64::INFINITY);
        self.readout.graph.compare(Comparison::Less, time, never)
    }

    fn integral(&mut self, request: Request, value: ExprId) -> ExprId {
        let value = self.ties.fold(value);
        let mut by_group: std::collections::BTreeMap<Option<usize>, Vec<ExprId>> = Default::default();
        for term in additive_terms(&mut self.ties.graph, value) {
            let group = self.ties.tie(term).map(|member| self.ties.coupling.group(member));
            by_group.entry(group).or_default().push(term);
        }
        let areas = by_group.into_values().map(|terms| {
            let sum = self.ties.graph.sum(&terms);
            self.whole(request, MonitorKind::Integral(sum), &[sum])
        });
        let areas: Vec<ExprId> = areas.collect();
        self.readout.graph.sum(&areas)
    }

    /// Each largest subexpression that reads one group is a monitor. The readout computes the rest.
    fn sample(&mut self, request: Request, value: ExprId) -> ExprId {
        let root = self.ties.fold(value);
        let mut reaches: FxHashMap<ExprId, Reach> = FxHashMap::default();
        let mut largest = Vec::new();
        for id in self.ties.graph.reachable([root]) {
            let node = self.ties.graph[id];
            let own = member_read_by(self.ties.model, node).map(|member| self.ties.coupling.group(member));
            let reach = node.operands().fold(own.map_or(Reach::Nothing, Reach::Group), |reach, operand| {
                match (reach, reaches[&operand]) {
                    (Reach::Nothing, other) | (other, Reach::Nothing) => other,
                    (a, b) if a == b => a,
                    _ => Reach::Several,
                }
            });
            largest.extend(node.operands().filter(|_| reach == Reach::Several));
            reaches.insert(id, reach);
        }
        let mut copies: FxHashMap<ExprId, ExprId> = FxHashMap::default();
        for id in largest.into_iter().chain([root]) {
            if let Reach::Group(member) = reaches[&id] {
                copies.entry(id).or_insert_with(|| self.monitor(request, MonitorKind::Sample(id), member));
            }
        }
        self.readout.graph.rewrite(&self.ties.graph, root, &mut copies, |graph, _, node| match node {
            Node::Time => graph.number(request.window.end),
            node => graph.insert(node),
        })
    }
}
