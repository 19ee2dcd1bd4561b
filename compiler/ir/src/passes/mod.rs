//! The passes that turn a subsystem into its plan.

mod blocks;
mod constraints;
mod events;
mod flows;
mod mixing;
mod modes;
mod monitors;
mod noise;
mod rewrite;
mod target;
mod tokens;

use hypec_model::{Binary, Comparison, DrawId, EventId, ExprId, IndexVec, Node, Unary};
use rustc_hash::{FxHashMap, FxHashSet};

use self::blocks::{Blocks, Follower};
use self::constraints::Constraints;
use self::flows::Flows;
use self::rewrite::Rewriter;
use crate::controllers::Controllers;
use crate::plan::{
    BlockId, Constraint, ConstraintId, ConstraintKind, Dependent, Draw, Event, Jump, JumpId, Monitor, Plan, Purpose,
    Reward, RewardId, Stop, Surface, SurfaceId, TimerId, Trigger, draws_read_by,
};
use crate::slot::{SlotId, slots_read};
use crate::subsystem::{MonitorId, Subsystem};

struct Builder<'p> {
    subsystem: &'p Subsystem,
    until: f64,
    rewriter: Rewriter<'p>,
    controllers: Controllers,
    constraints: Constraints,
    /// The constant `true` if there is no stop.
    is_running: ExprId,
    followers: Vec<(Follower, ExprId)>,
    /// Each dependent with an expression that it reads.
    reads: Vec<(Dependent, ExprId)>,
    standing: Vec<ExprId>,
    /// Conditions whose every change has to be seen.
    awaited: Vec<ExprId>,
    timers: IndexVec<TimerId, EventId>,
    jumps: IndexVec<JumpId, Jump>,
    rewards: IndexVec<RewardId, Reward>,
}

/// The plan for a run to `until`. Under noise, a rate that is negative by no more than `atol` is no fault.
pub fn plan(subsystem: &Subsystem, until: f64, atol: f64) -> Plan {
    let mut rewriter = Rewriter::new(subsystem);
    let running = (!subsystem.stops.is_empty()).then(|| rewriter.target.slots.push(1.0));
    let is_running = match running {
        Some(slot) => rewriter.target.read(slot),
        None => rewriter.target.graph.truth(true),
    };

    // First all that is followed along the flow, which makes the surfaces and so the blocks.
    let Flows { activities, constraints, noises, followers, standing } =
        Flows::new(subsystem, &mut rewriter, is_running);
    let mut builder = Builder {
        subsystem,
        until,
        is_running,
        rewriter,
        controllers: Controllers::new(subsystem),
        constraints,
        followers,
        reads: Vec::new(),
        standing,
        awaited: Vec::new(),
        timers: IndexVec::new(),
        jumps: IndexVec::new(),
        rewards: IndexVec::new(),
    };
    let event_surfaces: IndexVec<EventId, _> = subsystem.events.indices().map(|id| builder.follow_event(id)).collect();
    let stop = running.map(|slot| builder.follow_stop(slot));
    let firings: IndexVec<EventId, SlotId> = subsystem.events.iter().map(|_| builder.new_slot(0.0)).collect();
    let mut monitors: IndexVec<MonitorId, Monitor> =
        subsystem.monitors.indices().map(|id| builder.follow_monitor(id, &firings)).collect();
    let target = &mut builder.rewriter.target;
    for id in target.surfaces.indices() {
        builder
            .followers
            .push((Follower::Watch(Purpose::Surface(id)), builder.constraints.followed_function(target, id)));
    }
    let mut blocks = Blocks::new(target, &builder.followers);
    let mut surfaces = builder.surfaces(&blocks);
    let constraints = builder.place_constraints(&mut surfaces, &mut blocks);
    let target = &mut builder.rewriter.target;
    builder.reads.extend(noises.add_diffusions(target, &builder.constraints, &mut blocks, atol));

    // Then all that is read at instants.
    let draws = builder.draws();
    let events = event_surfaces.into_iter_enumerated().map(|(id, surfaces)| {
        let (trigger, reset) = (builder.trigger(id), builder.reset(id));
        let updates = subsystem.events[id].updates.iter();
        Event {
            offer: subsystem.events[id].offer.clone(),
            multiplicity: builder.rewriter.target.multiplicities[id],
            firings: firings[id],
            surfaces,
            blocks_read: builder.blocks_read(&blocks, &trigger, &reset, &draws),
            trigger,
            reset,
            updates: updates.filter_map(|&(id, to)| Some((activities[id]?, to.index() as f64))).collect(),
        }
    });
    let events = events.collect();
    builder.finish_monitors(&mut monitors, &blocks);
    let tokens = tokens::lay_out(subsystem, &mut builder.rewriter.target.slots);
    let (dependents, stop_times) = (builder.dependents(&blocks), builder.stop_times());

    let Builder { rewriter: Rewriter { target, .. }, controllers, timers, jumps, rewards, standing, .. } = builder;
    let mut plan = Plan {
        variable_count: subsystem.variable_count,
        standing_surfaces: target.surfaces_of(standing),
        graph: target.graph,
        initial_slots: target.slots,
        controllers,
        events,
        draws,
        conflicts: subsystem.conflicts.clone(),
        timers,
        jumps,
        surfaces,
        blocks: blocks.blocks,
        constraints,
        rewards,
        monitors,
        stop_times,
        stop,
        dependents,
        dependent_groups: IndexVec::new(),
        tokens,
    };
    tokens::group_dependents(&mut plan, subsystem);
    plan
}

impl Builder<'_> {
    fn new_slot(&mut self, initial: f64) -> SlotId {
        self.rewriter.target.slots.push(initial)
    }

    /// The blocks whose variables an event's weight or delay reads, or its reset reads or writes.
    fn blocks_read(
        &mut self,
        blocks: &Blocks,
        trigger: &Trigger,
        reset: &[(SlotId, ExprId)],
        draws: &IndexVec<DrawId, Draw>,
    ) -> Vec<BlockId> {
        let target = &mut self.rewriter.target;
        let mut read: Vec<ExprId> = reset.iter().flat_map(|&(slot, value)| [target.read(slot), value]).collect();
        read.extend((!matches!(trigger, Trigger::Stochastic { .. })).then(|| trigger.quantity()));
        read.extend(draws_read_by(&target.graph, draws, &read).into_iter().flat_map(|draw| &draws[draw].arguments));
        blocks.read_by(target, read)
    }

    /// `value` while `condition` holds, and otherwise zero even if it is NaN.
    fn only_while(&mut self, condition: ExprId, value: ExprId) -> ExprId {
        let graph = &mut self.rewriter.target.graph;
        let zero = graph.number(0.0);
        graph.select(condition, value, zero)
    }

    fn follow_stop(&mut self, is_running: SlotId) -> Stop {
        let mut condition = self.rewriter.target.graph.truth(false);
        for &stop in &self.subsystem.stops {
            let stop = self.rewriter.smooth(stop);
            condition = self.rewriter.target.graph.binary(Binary::Or, condition, stop);
        }
        self.reads.push((Dependent::Stop, condition));
        self.standing.push(condition);
        self.awaited.push(condition);
        Stop { condition, is_running }
    }

    fn surfaces(&mut self, blocks: &Blocks) -> IndexVec<SurfaceId, Surface> {
        let graph = &self.rewriter.target.graph;
        let roots = self.reads.iter().map(|read| read.1).chain(self.followers.iter().map(|follower| follower.1));
        let equalities = graph.reachable(roots).into_iter().filter_map(|id| match graph[id] {
            Node::Binary(Binary::Compare(Comparison::Equal | Comparison::NotEqual), side, _) => Some(graph[side]),
            _ => None,
        });
        let equalities: FxHashSet<Node> = equalities.collect();
        let awaited = self.rewriter.target.surfaces_of(self.awaited.iter().copied());
        let placed = blocks.of_watch.iter().filter_map(|&(purpose, block)| match purpose {
            Purpose::Surface(id) => Some((id, block)),
            _ => None,
        });
        let surfaces = placed.map(|(id, block)| {
            let target = &mut self.rewriter.target;
            let (function, snap) = (target.function_at_instant(id), target.snap(id));
            let level = target.graph.unary(Unary::Abs, target.surfaces[id].right);
            let form = &self.rewriter.target.surfaces[id];
            self.reads.push((Dependent::Surface(id), form.function));
            Surface {
                kind: form.kind,
                side: form.side,
                threshold: form.threshold,
                block,
                function,
                inner: self.rewriter.target.surfaces_of([form.function]),
                level,
                snap,
                is_equality: equalities.contains(&form.side.node()),
                is_noise_driven: self.rewriter.target.noise_driven.contains(&form.side),
                is_awaited: awaited.binary_search(&id).is_ok(),
                constraints: Vec::new(),
            }
        });
        surfaces.collect()
    }

    /// Where something could not be mixed, nothing hears of the slides, and so they never become active.
    fn place_constraints(
        &mut self,
        surfaces: &mut IndexVec<SurfaceId, Surface>,
        blocks: &mut Blocks,
    ) -> IndexVec<ConstraintId, Constraint> {
        let all = self.constraints.forms.iter_enumerated();
        let bounds = all.filter(|(_, form)| matches!(form.kind, ConstraintKind::Bound { .. }));
        let bounds: FxHashMap<_, _> = bounds.map(|(id, form)| (form.activity, id)).collect();
        let constraints = self.constraints.forms.iter_enumerated().map(|(id, form)| {
            if !self.constraints.mixer.is_spent || matches!(form.kind, ConstraintKind::Bound { .. }) {
                form.kind.surfaces().for_each(|surface| surfaces[surface].constraints.push(id));
                form.kind
                    .surfaces()
                    .take(1)
                    .for_each(|surface| blocks.blocks[surfaces[surface].block].constraints.push(id));
                self.reads.push((Dependent::Constraint(id), form.normal_velocity));
            }
            let graph = &self.rewriter.target.graph;
            let read = if bounds.is_empty() { Vec::new() } else { slots_read(graph, [form.normal_velocity]) };
            Constraint { bounds: read.iter().filter_map(|slot| bounds.get(slot).copied()).collect(), ..*form }
        });
        constraints.collect()
    }

    /// A block comes first among a slot's dependents: it must be brought up to date before anything else looks.
    fn dependents(&self, blocks: &Blocks) -> IndexVec<SlotId, Vec<Dependent>> {
        let target = &self.rewriter.target;
        let mut dependents: IndexVec<SlotId, Vec<Dependent>> = target.slots.iter().map(|_| Vec::new()).collect();
        let mut seen: FxHashSet<(SlotId, Dependent)> = FxHashSet::default();
        let mut add = |dependent, slots: Vec<SlotId>| {
            slots
                .into_iter()
                .filter(|&slot| seen.insert((slot, dependent)))
                .for_each(|slot| dependents[slot].push(dependent));
        };
        for (id, block) in blocks.blocks.iter_enumerated() {
            let roots = block.flows.iter().map(|flow| flow.1).chain(block.watches.iter().map(|watch| watch.1));
            add(Dependent::Block(id), slots_read(&target.graph, roots));
            add(Dependent::Block(id), block.flows.iter().map(|flow| flow.0).collect());
        }
        self.reads.iter().for_each(|&(dependent, expr)| add(dependent, slots_read(&target.graph, [expr])));
        dependents
    }
}
