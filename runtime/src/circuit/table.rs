//! Lists every mode of a small part in which each variable relaxes on its own toward fixed thresholds.
//!
//! Thermostats, tanks and clocks are of this kind. With the modes listed, an event needs no paths, searches or agenda:
//! each variable is monotone, so its next threshold and the time to it come from one formula.

use hypec_codegen::TIME_SLOT;
use hypec_model::{Automaton, AutomatonId, EventId, ExprId, Graph, IndexVec, Node, Offer, StateId, VarId};
use rustc_hash::FxHashMap;

use super::latches::Latches;
use super::zones::{self, Zones};
use super::{Circuit, Purpose, Reading, SurfaceId, SurfaceKind, Trigger};
use crate::flow::Linearity;
use crate::scalar::{Scalar, slot_of, slots_read};

/// Every event reads the whole mode, so a larger part is better served by the agenda.
const MOST_VARIABLES: usize = 8;
const MOST_EVENTS: usize = 32;
/// All modes are compiled before the run starts.
const MOST_MODES: usize = 256;
const MOST_WAYS: f64 = 16.0;

hypec_model::ids! {
    pub RowId;
}

pub struct Table {
    /// The first is the mode after `init`.
    pub rows: IndexVec<RowId, Row>,
    /// If there are any, their setting is the row.
    pub latches: Latches,
    /// The delayed events, which are all reviewed at each instant.
    pub delayed: Vec<EventId>,
    /// Whether some probe has to see every state.
    pub has_observers: bool,
}

/// One mode.
pub struct Row {
    pub lanes: Vec<Lane>,
    pub integrals: Vec<Integral>,
    /// The urgent events on offer, with their guards.
    pub guards: Vec<(EventId, Scalar)>,
    pub rates: Vec<(EventId, Scalar)>,
    /// Whether the lanes' zones tell all that an instant needs to know.
    pub is_zoned: bool,
    /// For each event, one for each way in which it is on offer.
    pub exits: IndexVec<EventId, Vec<Exit>>,
}

/// A variable, or time, whose slope is `rate * value + drift`.
pub struct Lane {
    pub slot: VarId,
    pub rate: Scalar,
    pub drift: Scalar,
    /// Each watched threshold, with the slot of the surface's side.
    pub thresholds: Vec<(Scalar, VarId)>,
    pub zones: Zones,
}

/// A slot that gathers `constant + Σ factor * lane`.
pub struct Integral {
    pub slot: VarId,
    pub constant: Scalar,
    pub factors: Vec<(usize, Scalar)>,
}

#[derive(Clone)]
pub struct Exit {
    pub target: RowId,
    /// The slots of ways that change, with their new values.
    pub ways: Vec<(VarId, f64)>,
}

/// The state of each automaton, and the activity in each influence's slot.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Key {
    states: IndexVec<AutomatonId, StateId>,
    activities: Vec<(VarId, u32)>,
}

impl Table {
    /// `None` unless every mode is of the simple kind.
    pub(super) fn new(circuit: &Circuit) -> Option<Self> {
        let flows = || circuit.blocks.iter().flat_map(|block| &block.flows);
        let is_plain = circuit.contacts.is_empty() && circuit.blocks.iter().all(|block| block.diffusion.is_none());
        if !is_plain
            || circuit.jumps.is_some()
            || circuit.events.len() > MOST_EVENTS
            || flows().count() > MOST_VARIABLES
        {
            return None;
        }
        let mut activities: Vec<VarId> =
            circuit.events.iter().flat_map(|event| &event.updates).map(|update| update.0).collect();
        activities.sort();
        activities.dedup();
        let first = Key {
            states: IndexVec::from_vec(vec![Automaton::INITIAL; circuit.controllers.count()]),
            activities: activities.into_iter().map(|slot| (slot, circuit.initial_slots[slot.index()] as u32)).collect(),
        };
        let mut keys: IndexVec<RowId, Key> = IndexVec::from_vec(vec![first.clone()]);
        let mut ids: FxHashMap<Key, RowId> = FxHashMap::from_iter([(first, RowId::new(0))]);
        let mut exits: Vec<IndexVec<EventId, Vec<Exit>>> = Vec::new();
        while let Some(key) = keys.get(RowId::new(exits.len())).cloned() {
            if keys.len() > MOST_MODES || circuit.events.indices().any(|event| key.ways(circuit, event) > MOST_WAYS) {
                return None;
            }
            let mut exit = |next: Key| Exit {
                ways: key.changed_ways(circuit, &next),
                target: *ids.entry(next).or_insert_with_key(|next| keys.push(next.clone())),
            };
            exits.push(
                circuit
                    .events
                    .indices()
                    .map(|event| key.after(circuit, event).into_iter().map(&mut exit).collect())
                    .collect(),
            );
        }
        let is_delayed = |event: &EventId| matches!(circuit.events[*event].trigger, Trigger::Delayed { .. });
        let latches = if keys.len() == 1 { Latches::of(circuit) } else { Latches::default() };
        let mut rows = IndexVec::new();
        for (key, exits) in keys.iter().zip(exits) {
            for setting in 0..latches.setting_count() {
                rows.push(RowBuilder::new(circuit, key, &latches, setting).build(exits.clone())?);
            }
        }
        Some(Self {
            rows,
            latches,
            delayed: circuit.events.indices().filter(is_delayed).collect(),
            has_observers: circuit
                .probes
                .iter()
                .any(|probe| matches!(probe.reading, Reading::Peak { .. } | Reading::Arrival { .. })),
        })
    }
}

impl Key {
    fn ways(&self, circuit: &Circuit, event: EventId) -> f64 {
        circuit.events[event]
            .offer
            .ways(&|automaton| circuit.controllers.moves(automaton, self.states[automaton], event).len() as f64)
    }

    fn changed_ways(&self, circuit: &Circuit, next: &Key) -> Vec<(VarId, f64)> {
        let changed =
            circuit.events.iter_enumerated().filter(|&(id, _)| self.ways(circuit, id) != next.ways(circuit, id));
        changed.map(|(id, event)| (event.ways, next.ways(circuit, id))).collect()
    }

    /// Where each way of firing an event leads.
    fn after(&self, circuit: &Circuit, event: EventId) -> Vec<Key> {
        let mut updated = self.clone();
        for &(slot, activity) in &circuit.events[event].updates {
            updated.activities.iter_mut().filter(|held| held.0 == slot).for_each(|held| held.1 = activity as u32);
        }
        if self.ways(circuit, event) > 0.0 {
            updated.moved(circuit, &circuit.events[event].offer, event)
        } else {
            Vec::new()
        }
    }

    fn moved(&self, circuit: &Circuit, offer: &Offer, event: EventId) -> Vec<Key> {
        match offer {
            Offer::Automaton(automaton) => {
                let moves = circuit.controllers.moves(*automaton, self.states[*automaton], event).iter();
                let moved = moves.map(|step| {
                    let mut next = self.clone();
                    next.states[*automaton] = step.target;
                    next
                });
                moved.collect()
            }
            Offer::Any(parts) => parts.iter().flat_map(|part| self.moved(circuit, part, event)).collect(),
            Offer::All(parts) => parts.iter().fold(vec![self.clone()], |keys, part| {
                keys.iter().flat_map(|key| key.moved(circuit, part, event)).take(MOST_WAYS as usize).collect()
            }),
        }
    }
}

struct RowBuilder<'c> {
    circuit: &'c Circuit,
    /// The slots that the mode fixes.
    known: FxHashMap<VarId, f64>,
    latches: &'c Latches,
    setting: usize,
    graph: Graph,
    /// The slots that move in this mode, time among them.
    moving: Vec<VarId>,
}

impl<'c> RowBuilder<'c> {
    fn new(circuit: &'c Circuit, key: &Key, latches: &'c Latches, setting: usize) -> Self {
        let ways = circuit.events.iter_enumerated().map(|(id, event)| (event.ways, key.ways(circuit, id)));
        let activities = key.activities.iter().map(|&(slot, activity)| (slot, f64::from(activity)));
        let known = ways.chain(activities).chain(circuit.stop.iter().map(|stop| (stop.is_running, 1.0))).collect();
        Self { circuit, known, latches, setting, graph: Graph::default(), moving: vec![TIME_SLOT] }
    }

    fn specialise(&mut self, expr: ExprId) -> ExprId {
        let copy = |graph: &mut Graph, id, node| {
            let held = slot_of(node).and_then(|slot| self.known.get(&slot).copied());
            match held.or_else(|| self.latches.truth(id, self.setting).map(f64::from)) {
                Some(value) => graph.number(value),
                None => graph.insert(node),
            }
        };
        self.graph.rewrite(&self.circuit.graph, expr, &mut FxHashMap::default(), copy)
    }

    fn moving_read_by(&self, expr: ExprId) -> Vec<VarId> {
        slots_read(&self.graph, [expr]).into_iter().filter(|slot| self.moving.contains(slot)).collect()
    }

    /// An expression that stands still between events.
    fn still(&self, expr: ExprId) -> Option<Scalar> {
        self.moving_read_by(expr).is_empty().then(|| Scalar::new(&self.circuit.jit, &self.graph, expr))
    }

    /// The constant of an affine expression, and the factor of each moving slot that it reads.
    fn affine(&mut self, expr: ExprId) -> Option<(ExprId, Vec<(VarId, ExprId)>)> {
        if !Linearity::of(&self.graph, &[expr], |slot| self.moving.contains(&slot)).is_affine(expr) {
            return None;
        }
        let (read, source) = (self.moving_read_by(expr), self.graph.clone());
        let at_zero =
            |graph: &mut Graph, node| slot_of(node).filter(|slot| read.contains(slot)).map(|_| graph.number(0.0));
        let constant = self.graph.import(&source, &[expr], at_zero)[0];
        let input = |slot| if slot == TIME_SLOT { Node::Time } else { Node::Var(slot) };
        Some((constant, read.into_iter().map(|slot| (slot, self.graph.derivative(expr, input(slot)))).collect()))
    }

    fn build(mut self, mut exits: IndexVec<EventId, Vec<Exit>>) -> Option<Row> {
        let circuit = self.circuit;
        let mut guards = Vec::new();
        for (id, event) in circuit.events.iter_enumerated() {
            let Trigger::Urgent { guard, .. } = &event.trigger else { continue };
            match self.latches.remainder(&circuit.graph, guard.expr, self.setting).filter(|_| !exits[id].is_empty()) {
                Some(guard) => guards.push((id, Scalar::new(&circuit.jit, &circuit.graph, guard))),
                None => exits[id].clear(),
            }
        }
        let is_hazard = |slot| circuit.blocks.iter().flat_map(|block| &block.hazard).any(|hazard| hazard.slot == slot);
        let flows = circuit.blocks.iter().flat_map(|block| &block.flows).filter(|flow| !is_hazard(flow.0));
        let flows: Vec<(VarId, ExprId)> = flows.map(|&(slot, flow)| (slot, self.specialise(flow))).collect();
        let (variables, integrands): (Vec<_>, Vec<_>) =
            flows.into_iter().partition(|flow| flow.0.index() <= circuit.variable_count);
        self.moving
            .extend(variables.iter().filter(|flow| self.graph.as_number(flow.1) != Some(0.0)).map(|flow| flow.0));

        let one = self.graph.number(1.0);
        let lanes = variables.into_iter().chain([(TIME_SLOT, one)]).map(|(slot, flow)| self.lane(slot, flow));
        let mut lanes: Vec<Lane> = lanes.collect::<Option<_>>()?;
        self.add_thresholds(&mut lanes, &exits)?;
        let reads_time = integrands.iter().any(|flow| self.moving_read_by(flow.1).contains(&TIME_SLOT));
        lanes.retain(|lane| {
            !lane.thresholds.is_empty()
                || if lane.slot == TIME_SLOT { reads_time } else { self.moving.contains(&lane.slot) }
        });
        let integrals =
            integrands.into_iter().map(|(slot, flow)| self.integral(slot, flow, &lanes)).collect::<Option<_>>()?;

        let offered = |event: &EventId| !exits[*event].is_empty();
        let hazards = circuit.blocks.iter().flat_map(|block| &block.hazard).flat_map(|hazard| &hazard.members).copied();
        let rates = circuit
            .pooled
            .iter()
            .map(|pooled| (pooled.event, pooled.rate.expr))
            .chain(hazards)
            .filter(|rate| offered(&rate.0));
        let rates = rates.map(|(event, rate)| {
            let rate = self.specialise(rate);
            Some((event, self.still(rate)?))
        });
        let rates = rates.collect::<Option<_>>()?;
        let mut row = Row { lanes, integrals, guards, rates, is_zoned: false, exits };
        row.is_zoned = zones::assign(circuit, &mut row).is_some();
        Some(row)
    }

    /// A flow that switches on a surface could slide, which only the general engine can tell.
    fn lane(&mut self, slot: VarId, flow: ExprId) -> Option<Lane> {
        let read = slots_read(&self.graph, [flow]);
        let (drift, factors) = self.affine(flow)?;
        let rate = match factors[..] {
            _ if self.circuit.surfaces.iter().any(|surface| read.contains(&surface.slot)) => return None,
            [] => self.graph.number(0.0),
            [(only, rate)] if only == slot => rate,
            _ => return None,
        };
        Some(Lane {
            slot,
            rate: self.still(rate)?,
            drift: self.still(drift)?,
            thresholds: Vec::new(),
            zones: Zones::default(),
        })
    }

    fn add_thresholds(&mut self, lanes: &mut [Lane], exits: &IndexVec<EventId, Vec<Exit>>) -> Option<()> {
        let circuit = self.circuit;
        let offered = circuit.events.iter().zip(exits).filter(|(_, exits)| !exits.is_empty());
        let of_events = offered.flat_map(|(event, _)| &event.surfaces);
        let of_probes = circuit.probes.iter().flat_map(|probe| &probe.surfaces);
        let watched: Vec<SurfaceId> = of_events.chain(of_probes).chain(&circuit.standing_surfaces).copied().collect();
        for &(purpose, expr) in circuit.blocks.iter().flat_map(|block| &block.watches) {
            match purpose {
                Purpose::Surface(id) if watched.contains(&id) => {
                    let surface = &circuit.surfaces[id];
                    let (left, right) = (slot_of(circuit.graph[surface.sides.0])?, self.specialise(surface.sides.1));
                    let is_plain = surface.kind == SurfaceKind::Sign && surface.inner.is_empty();
                    let lane = lanes.iter_mut().find(|lane| lane.slot == left).filter(|_| is_plain)?;
                    lane.thresholds.push((self.still(right)?, surface.slot));
                }
                // What is affine in one monotone variable, and does not switch, has its peaks at events.
                Purpose::Peak(probe) if !circuit.probes[probe].surfaces.is_empty() => return None,
                Purpose::Peak(_) => {
                    let expr = self.specialise(expr);
                    self.affine(expr).filter(|(_, factors)| factors.len() <= 1)?;
                }
                Purpose::Surface(_) | Purpose::Rate(_) | Purpose::Release(_) => {}
            }
        }
        Some(())
    }

    fn integral(&mut self, slot: VarId, integrand: ExprId, lanes: &[Lane]) -> Option<Integral> {
        let (constant, factors) = self.affine(integrand)?;
        let factor = |(read, factor)| Some((lanes.iter().position(|lane| lane.slot == read)?, self.still(factor)?));
        Some(Integral {
            slot,
            constant: self.still(constant)?,
            factors: factors.into_iter().map(factor).collect::<Option<_>>()?,
        })
    }
}
