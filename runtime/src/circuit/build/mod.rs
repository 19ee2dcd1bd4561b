//! Builds a circuit from a part.

mod events;
mod probes;

use hypec_codegen::Jit;
use hypec_model::{Binary, Comparison, ConflictPolicy, EventId, ExprId, IndexVec, Node, Unary, VarId};
use rustc_hash::FxHashSet;

use super::blocks::{Blocks, Follower};
use super::contacts::Contacts;
use super::flows::Flows;
use super::rewrite::Rewriter;
use super::{
    Area, AreaId, Circuit, Contact, ContactId, ContactKind, Controllers, Event, Jumps, Pooled, PooledId, Probe,
    Purpose, Quantity, Reader, Stop, Surface, SurfaceId, Table, Tokens,
};
use crate::noise::StepRule;
use crate::partition::part::{Part, ProbeId};
use crate::scalar::{Scalar, slots_read};
use crate::trajectory::Settings;

struct Builder<'p> {
    jit: &'p Jit,
    part: &'p Part,
    until: f64,
    rewriter: Rewriter<'p>,
    controllers: Controllers,
    contacts: Contacts,
    /// The constant `true` if there is no stop.
    is_running: ExprId,
    followers: Vec<(Follower, ExprId)>,
    /// Each reader with an expression that it reads.
    reads: Vec<(Reader, ExprId)>,
    standing: Vec<ExprId>,
    /// Conditions whose every change has to be seen.
    awaited: Vec<ExprId>,
    pooled: IndexVec<PooledId, Pooled>,
    areas: IndexVec<AreaId, Area>,
}

impl Circuit {
    pub fn new(jit: &Jit, part: &Part, settings: Settings) -> Self {
        let mut rewriter = Rewriter::new(part);
        let running = (!part.stops.is_empty()).then(|| rewriter.target.slots.push(1.0));
        let is_running = match running {
            Some(slot) => rewriter.target.read(slot),
            None => rewriter.target.graph.truth(true),
        };

        // First all that is followed along the flow, which makes the surfaces and so the blocks.
        let Flows { activities, contacts, noises, followers, standing } = Flows::new(part, &mut rewriter, is_running);
        let mut builder = Builder {
            jit,
            part,
            until: settings.until,
            is_running,
            rewriter,
            controllers: Controllers::new(part),
            contacts,
            followers,
            reads: Vec::new(),
            standing,
            awaited: Vec::new(),
            pooled: IndexVec::new(),
            areas: IndexVec::new(),
        };
        let event_surfaces: IndexVec<EventId, _> = part.events.indices().map(|id| builder.follow_event(id)).collect();
        let stop = running.map(|slot| builder.follow_stop(slot));
        let firings: IndexVec<EventId, VarId> = part.events.iter().map(|_| builder.new_slot(0.0)).collect();
        let mut probes: IndexVec<ProbeId, Probe> =
            part.probes.indices().map(|id| builder.follow_probe(id, &firings)).collect();
        let target = &mut builder.rewriter.target;
        for id in target.surfaces.indices() {
            builder.followers.push((Follower::Watch(Purpose::Surface(id)), builder.contacts.followed_gap(target, id)));
        }
        let mut blocks = Blocks::new(jit, target, &builder.followers);
        let mut surfaces = builder.surfaces(&blocks);
        let contacts = builder.place_contacts(&mut surfaces, &mut blocks);
        let target = &mut builder.rewriter.target;
        builder.reads.extend(noises.compile(jit, target, &builder.contacts, &mut blocks, settings.atol));

        // Then all that is read at instants.
        let draws = builder.draws();
        let mut timer_count = 0;
        let events = event_surfaces.into_iter_enumerated().map(|(id, surfaces)| {
            let (trigger, quantity) = builder.trigger(id, &draws, &mut timer_count);
            let reset = builder.reset(id, &draws);
            let written = reset.iter().flat_map(|reset| &reset.slots).map(|&slot| builder.rewriter.target.read(slot));
            let mut read: Vec<ExprId> = written.chain(quantity).collect();
            read.extend(reset.iter().flat_map(|reset| reset.values.expressions()));
            let updates = part.events[id].updates.iter();
            Event {
                offer: part.events[id].offer.clone(),
                ways: builder.rewriter.target.ways[id],
                firings: firings[id],
                surfaces,
                trigger,
                reads: blocks.read_by(&builder.rewriter.target, read),
                reset,
                updates: updates.filter_map(|&(id, to)| Some((activities[id]?, to.index() as f64))).collect(),
            }
        });
        let events = events.collect();
        builder.finish_probes(&mut probes, &blocks);
        let tokens = Tokens::new(part, &mut builder.rewriter.target.slots);
        let (readers, marks) = (builder.readers(&blocks), builder.marks());

        let Builder { rewriter: Rewriter { target, .. }, controllers, pooled, areas, standing, .. } = builder;
        let mut circuit = Self {
            jit: jit.clone(),
            settings,
            step_rule: StepRule { longest: f64::NAN, is_fixed: settings.dt.is_some() },
            variable_count: part.variable_count,
            standing_surfaces: target.surfaces_of(standing),
            graph: target.graph,
            initial_slots: target.slots.raw,
            readers,
            controllers,
            events,
            conflicts: part.conflicts.clone(),
            tokens,
            timer_count,
            pooled,
            jumps: None,
            table: None,
            cells: None,
            surfaces,
            blocks: blocks.blocks,
            contacts,
            areas,
            probes,
            marks,
            stop,
        };
        circuit.jumps = Jumps::new(&mut circuit);
        if part.stores.is_empty() && part.conflicts == ConflictPolicy::OneAtATime {
            circuit.table = Table::new(&circuit);
        }
        circuit.gate_readers(part);
        circuit
    }
}

impl Builder<'_> {
    fn new_slot(&mut self, initial: f64) -> VarId {
        self.rewriter.target.slots.push(initial)
    }

    fn scalar(&self, expr: ExprId) -> Quantity<Scalar> {
        Quantity { code: Scalar::new(self.jit, &self.rewriter.target.graph, expr), expr }
    }

    /// `value` while `condition` holds, and otherwise zero even if it is NaN.
    fn only_while(&mut self, condition: ExprId, value: ExprId) -> ExprId {
        let graph = &mut self.rewriter.target.graph;
        let zero = graph.number(0.0);
        graph.select(condition, value, zero)
    }

    fn follow_stop(&mut self, is_running: VarId) -> Stop {
        let mut condition = self.rewriter.target.graph.truth(false);
        for &stop in &self.part.stops {
            let stop = self.rewriter.smooth(stop);
            condition = self.rewriter.target.graph.binary(Binary::Or, condition, stop);
        }
        self.reads.push((Reader::Stop, condition));
        self.standing.push(condition);
        self.awaited.push(condition);
        Stop { condition: self.scalar(condition), is_running }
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
            let (gap, snap) = (target.gap_at_instant(id), target.snap(id));
            let level = target.graph.unary(Unary::Abs, target.surfaces[id].right);
            let form = &self.rewriter.target.surfaces[id];
            self.reads.push((Reader::Surface(id), form.gap));
            Surface {
                kind: form.kind,
                slot: form.slot,
                pin: form.pin,
                block,
                sides: (form.left, form.right),
                gap: self.scalar(gap).code,
                inner: self.rewriter.target.surfaces_of([form.gap]),
                level: self.scalar(level).code,
                snap: snap.map(|(slot, value)| (slot, self.scalar(value).code)),
                is_equality: equalities.contains(&Node::Var(form.slot)),
                is_rough: self.rewriter.target.rough.contains(&form.slot),
                is_awaited: awaited.binary_search(&id).is_ok(),
                contacts: Vec::new(),
                has_slid: false.into(),
            }
        });
        surfaces.collect()
    }

    /// Where something could not be mixed, nothing hears of the slides, and so they never become active.
    fn place_contacts(
        &mut self,
        surfaces: &mut IndexVec<SurfaceId, Surface>,
        blocks: &mut Blocks,
    ) -> IndexVec<ContactId, Contact> {
        let all = self.contacts.forms.iter_enumerated();
        let bounds = all.filter(|(_, form)| matches!(form.kind, ContactKind::Bound { .. }));
        let bounds: rustc_hash::FxHashMap<_, _> = bounds.map(|(id, form)| (form.is_active, id)).collect();
        let contacts = self.contacts.forms.iter_enumerated().map(|(id, form)| {
            if !self.contacts.mixer.is_spent || matches!(form.kind, ContactKind::Bound { .. }) {
                form.kind.surfaces().for_each(|surface| surfaces[surface].contacts.push(id));
                form.kind
                    .surfaces()
                    .take(1)
                    .for_each(|surface| blocks.blocks[surfaces[surface].block].contacts.push(id));
                self.reads.push((Reader::Contact(id), form.push));
            }
            let push = Scalar::new(self.jit, &self.rewriter.target.graph, form.push);
            let read =
                if bounds.is_empty() { Vec::new() } else { slots_read(&self.rewriter.target.graph, [form.push]) };
            let bounds = read.iter().filter_map(|slot| bounds.get(slot).copied()).collect();
            Contact { kind: form.kind, is_active: form.is_active, push, varies: form.varies, bounds }
        });
        contacts.collect()
    }

    /// A block comes first among a slot's readers: it must be brought up to date before anything else looks.
    fn readers(&self, blocks: &Blocks) -> IndexVec<VarId, Vec<Reader>> {
        let target = &self.rewriter.target;
        let mut readers: IndexVec<VarId, Vec<Reader>> = target.slots.iter().map(|_| Vec::new()).collect();
        let mut seen: FxHashSet<(VarId, Reader)> = FxHashSet::default();
        let mut add = |reader, slots: Vec<VarId>| {
            slots.into_iter().filter(|&slot| seen.insert((slot, reader))).for_each(|slot| readers[slot].push(reader));
        };
        for (id, block) in blocks.blocks.iter_enumerated() {
            let roots = block.flows.iter().map(|flow| flow.1).chain(block.watches.iter().map(|watch| watch.1));
            add(Reader::Block(id), slots_read(&target.graph, roots));
            add(Reader::Block(id), block.flows.iter().map(|flow| flow.0).collect());
        }
        self.reads.iter().for_each(|&(reader, expr)| add(reader, slots_read(&target.graph, [expr])));
        readers
    }
}
