//! Cuts a model into subsystems that share nothing, and can therefore be simulated one after another.

mod comparisons;
mod measures;
mod tokens;

use hypec_model::{
    AutomatonId, Binary, DrawId, EventId, ExprId, FunctionalId, Graph, IndexVec, InfluenceId, Model, Node, VarId,
    WienerId,
};
use rustc_hash::FxHashMap;

pub use self::measures::Readout;
use crate::coupling::Coupling;
use crate::subsystem::{self, MonitorKind, MonitorSpec, Placement, ResultId, Subsystem};

pub struct Partition {
    pub subsystems: Vec<(Subsystem, Placement)>,
    pub readout: Readout,
}

impl Partition {
    pub fn of(model: &Model, until: f64) -> Self {
        let mut ties = Ties::new(model);
        ties.tie_dynamics();
        ties.tie_stores();
        let (readout, monitors) = measures::split(&mut ties, until);
        Self { subsystems: ties.into_subsystems(monitors), readout }
    }
}

/// A monitor in the model's own ids.
struct PlacedMonitor {
    monitor: MonitorSpec,
    member: usize,
    result: ResultId,
    functional: FunctionalId,
}

/// The members are the variables, the events, the automata, and last one for monitors that read none of those.
struct Ties<'m> {
    model: &'m Model,
    /// The model's expressions with parameters folded.
    graph: Graph,
    folded: FxHashMap<ExprId, ExprId>,
    coupling: Coupling,
}

fn event_member(model: &Model, event: EventId) -> usize {
    model.variables.len() + event.index()
}

fn automaton_member(model: &Model, automaton: AutomatonId) -> usize {
    model.variables.len() + model.events.len() + automaton.index()
}

fn spare_member(model: &Model) -> usize {
    model.variables.len() + model.events.len() + model.automata.len()
}

fn member_read_by(model: &Model, node: Node) -> Option<usize> {
    match node {
        Node::Var(variable) => Some(variable.index()),
        Node::Enabled(event) => Some(event_member(model, event)),
        _ => None,
    }
}

impl<'m> Ties<'m> {
    fn new(model: &'m Model) -> Self {
        let coupling = Coupling::new(spare_member(model) + 1);
        Self { model, graph: Graph::default(), folded: FxHashMap::default(), coupling }
    }

    fn fold(&mut self, expr: ExprId) -> ExprId {
        let (model, has_noise) = (self.model, !self.model.wieners.is_empty());
        self.graph.rewrite(&model.graph, expr, &mut self.folded, |graph, _, node| match node {
            Node::Param(param) => graph.number(model.params[param].value),
            Node::Binary(Binary::Compare(comparison), a, b) => {
                comparisons::restated(graph, comparison, a, b, has_noise)
            }
            node => graph.insert(node),
        })
    }

    /// Ties together what a folded expression reads, and gives one of those members.
    fn tie(&mut self, expr: ExprId) -> Option<usize> {
        self.coupling.tie(&self.graph, expr, |node| member_read_by(self.model, node))
    }

    fn tie_to(&mut self, member: usize, expr: ExprId) {
        let expr = self.fold(expr);
        if let Some(other) = self.tie(expr) {
            self.coupling.join(member, other);
        }
    }

    fn tie_dynamics(&mut self) {
        let model = self.model;
        let mut first_driven: FxHashMap<WienerId, usize> = FxHashMap::default();
        for influence in &model.influences {
            let member = influence.target.index();
            influence.activities.iter().for_each(|activity| self.tie_to(member, activity.form));
            influence
                .noise
                .iter()
                .for_each(|&it| self.coupling.join(member, *first_driven.entry(it).or_insert(member)));
        }
        for (id, bounds) in model.variables.iter_enumerated().filter_map(|(id, it)| Some((id, it.bounds?))) {
            [bounds.low, bounds.high].into_iter().for_each(|end| self.tie_to(id.index(), end));
        }
        for (id, event) in model.events.iter_enumerated() {
            let member = event_member(model, id);
            let own: Vec<ExprId> = event.reset.iter().map(|set| set.value).chain(event.timing.quantity()).collect();
            let arguments = draws_read_by(model, &own).into_iter().flat_map(|draw| &model.draws[draw].arguments);
            own.iter().chain(arguments).chain([&event.guard]).for_each(|&expr| self.tie_to(member, expr));
            let written = event.reset.iter().map(|assignment| assignment.variable.index());
            let steered = event.updates.iter().map(|update| model.influences[update.influence].target.index());
            written.chain(steered).for_each(|other| self.coupling.join(member, other));
            for automaton in event.offer.automata() {
                self.coupling.join(member, automaton_member(model, automaton));
            }
        }
        // A stop ends every subsystem at once.
        if !model.stops.is_empty() {
            (0..spare_member(model)).for_each(|member| self.coupling.join(member, spare_member(model)));
        }
    }

    fn into_subsystems(mut self, monitors: Vec<PlacedMonitor>) -> Vec<(Subsystem, Placement)> {
        let model = self.model;
        let mut positions: FxHashMap<usize, usize> = FxHashMap::default();
        let mut groups: Vec<Group> = Vec::new();
        let mut group_of = |member: usize| {
            let next = positions.len();
            *positions.entry(self.coupling.group(member)).or_insert(next)
        };
        let mut local = LocalIds::default();
        for variable in model.variables.indices() {
            let group = grown(&mut groups, group_of(variable.index()));
            local.variables.push(group.placement.variables.push(variable));
        }
        for event in model.events.indices() {
            local.events.push(grown(&mut groups, group_of(event_member(model, event))).placement.events.push(event));
        }
        for automaton in model.automata.indices() {
            let group = grown(&mut groups, group_of(automaton_member(model, automaton)));
            local.automata.push(group.automata.push(automaton));
        }
        for (id, influence) in model.influences.iter_enumerated().filter(|(_, influence)| influence.initial.is_some()) {
            local.influences.insert(id, grown(&mut groups, group_of(influence.target.index())).influences.push(id));
        }
        for placed in monitors {
            let group = grown(&mut groups, group_of(placed.member));
            group.placement.monitors.push((placed.result, placed.functional));
            group.monitors.push(placed.monitor);
        }
        if !model.stops.is_empty() {
            grown(&mut groups, group_of(spare_member(model)));
        }
        groups.retain(|group| !group.is_idle() || !model.stops.is_empty());
        groups.into_iter().map(|group| Extraction::new(&mut self, &local).run(group)).collect()
    }
}

/// The draws that the expressions read, also through other draws, in the order in which they must be made.
pub fn draws_read_by(model: &Model, roots: &[ExprId]) -> Vec<DrawId> {
    let mut draws = std::collections::BTreeSet::new();
    let mut pending = roots.to_vec();
    while !pending.is_empty() && !model.draws.is_empty() {
        for node in model.graph.inputs(std::mem::take(&mut pending)) {
            if let Node::Draw(draw) = node
                && draws.insert(draw)
            {
                pending.extend(&model.draws[draw].arguments);
            }
        }
    }
    draws.into_iter().collect()
}

#[derive(Default)]
struct Group {
    placement: Placement,
    automata: IndexVec<AutomatonId, AutomatonId>,
    influences: IndexVec<InfluenceId, InfluenceId>,
    monitors: Vec<MonitorSpec>,
}

impl Group {
    fn is_idle(&self) -> bool {
        self.placement.events.is_empty() && self.influences.is_empty() && self.monitors.is_empty()
    }
}

fn grown(groups: &mut Vec<Group>, position: usize) -> &mut Group {
    groups.resize_with(groups.len().max(position + 1), Group::default);
    &mut groups[position]
}

/// Each of the model's ids within its subsystem.
#[derive(Default)]
struct LocalIds {
    variables: IndexVec<VarId, VarId>,
    events: IndexVec<EventId, EventId>,
    automata: IndexVec<AutomatonId, AutomatonId>,
    influences: FxHashMap<InfluenceId, InfluenceId>,
}

/// Copies one group out of the model.
struct Extraction<'e, 'm> {
    ties: &'e mut Ties<'m>,
    local: &'e LocalIds,
    subsystem: Subsystem,
    copies: FxHashMap<ExprId, ExprId>,
    draws: FxHashMap<DrawId, DrawId>,
}

impl<'e, 'm> Extraction<'e, 'm> {
    fn new(ties: &'e mut Ties<'m>, local: &'e LocalIds) -> Self {
        Self { ties, local, subsystem: Subsystem::default(), copies: FxHashMap::default(), draws: FxHashMap::default() }
    }

    fn copy_folded(&mut self, expr: ExprId) -> ExprId {
        self.subsystem.graph.rewrite(&self.ties.graph, expr, &mut self.copies, |graph, _, node| {
            graph.insert(match node {
                Node::Var(variable) => Node::Var(self.local.variables[variable]),
                Node::Enabled(event) => Node::Enabled(self.local.events[event]),
                Node::Draw(draw) => Node::Draw(self.draws[&draw]),
                node => node,
            })
        })
    }

    fn copy(&mut self, expr: ExprId) -> ExprId {
        let folded = self.ties.fold(expr);
        self.copy_folded(folded)
    }

    fn run(mut self, mut group: Group) -> (Subsystem, Placement) {
        let (model, local) = (self.ties.model, self.local);
        self.subsystem.variable_count = group.placement.variables.len();
        for &id in &group.placement.variables {
            let Some(bounds) = model.variables[id].bounds else { continue };
            let ends = [bounds.low, bounds.high].map(|end| {
                Some(self.copy(end)).filter(|&end| !self.subsystem.graph.as_number(end).is_some_and(f64::is_infinite))
            });
            self.subsystem.bounds.extend((ends != [None; 2]).then_some((local.variables[id], ends)));
        }
        let mut wieners: FxHashMap<WienerId, WienerId> = FxHashMap::default();
        for influence in group.influences.iter().map(|&id| &model.influences[id]) {
            let next = WienerId::new(wieners.len());
            let noise = influence.noise.map(|wiener| *wieners.entry(wiener).or_insert(next));
            let flows = influence.activities.iter().map(|activity| {
                let (strength, form) = (self.copy(activity.strength), self.copy(activity.form));
                self.subsystem.graph.binary(Binary::Mul, strength, form)
            });
            let (flows, target) = (flows.collect(), local.variables[influence.target]);
            let initial = influence.initial.expect("a group holds only influences that are in force");
            self.subsystem.influences.push(subsystem::Influence { target, noise, flows, initial });
        }
        for event in group.placement.events.iter().map(|&id| &model.events[id]) {
            let own: Vec<ExprId> = event.reset.iter().map(|set| set.value).chain(event.timing.quantity()).collect();
            for id in draws_read_by(model, &own) {
                let arguments = model.draws[id].arguments.iter().map(|&argument| self.copy(argument)).collect();
                self.draws.insert(id, self.subsystem.draws.push((model.draws[id].distribution, arguments)));
                group.placement.draws.push(id);
            }
            let event = subsystem::Event {
                offer: event.offer.map(&|automaton| local.automata[automaton]),
                guard: self.copy(event.guard),
                timing: event.timing.map(|expr| self.copy(expr)),
                reset: event.reset.iter().map(|set| (local.variables[set.variable], self.copy(set.value))).collect(),
                updates: event.updates.iter().map(|set| (local.influences[&set.influence], set.activity)).collect(),
            };
            self.subsystem.events.push(event);
        }
        for &id in &group.automata {
            let member = self.ties.coupling.group(automaton_member(model, id));
            let states = model.automata[id].states.iter().map(|state| {
                // A transition on an event that the composition blocks may lie in another subsystem. It is never taken.
                let mut is_ours = |event| self.ties.coupling.group(event_member(model, event)) == member;
                let ours = state.transitions.iter().filter(|transition| is_ours(transition.event));
                ours.map(|transition| (local.events[transition.event], transition.target)).collect()
            });
            let states = states.collect();
            self.subsystem.automata.push(states);
        }
        for monitor in group.monitors {
            let kind = match monitor.kind {
                MonitorKind::Sample(expr) => MonitorKind::Sample(self.copy_folded(expr)),
                MonitorKind::Integral(expr) => MonitorKind::Integral(self.copy_folded(expr)),
                MonitorKind::Peak(expr) => MonitorKind::Peak(self.copy_folded(expr)),
                MonitorKind::Count(event) => MonitorKind::Count(local.events[event]),
                MonitorKind::FirstPassage { hold, goal } => {
                    MonitorKind::FirstPassage { hold: self.copy_folded(hold), goal: self.copy_folded(goal) }
                }
            };
            self.subsystem.monitors.push(MonitorSpec { kind, ..monitor });
        }
        self.subsystem.stops = model.stops.iter().map(|stop| self.copy(stop.condition)).collect();
        self.subsystem.stores = local.stores(model, &group.placement);
        self.subsystem.conflicts = local.conflicts(model, &group.placement);
        (self.subsystem, group.placement)
    }
}
