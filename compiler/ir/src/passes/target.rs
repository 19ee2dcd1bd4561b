//! The graph over slots into which a subsystem is rewritten, with the surfaces that it has so far.

use std::collections::BTreeSet;

use hypec_model::{Binary, Comparison, DrawId, EventId, ExprId, Graph, IndexVec, Node, Unary};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::plan::{SurfaceId, SurfaceKind};
use crate::slot::{SlotId, slots_read};
use crate::subsystem::Subsystem;

pub struct SurfaceForm {
    pub kind: SurfaceKind,
    pub left: ExprId,
    /// Zero for a floor or a table.
    pub right: ExprId,
    /// `left - right`.
    pub function: ExprId,
    pub side: SlotId,
    /// Holds the threshold on which the event function sits at this instant, and NaN otherwise.
    pub threshold: SlotId,
}

/// The graph over slots, as it grows.
pub struct Target {
    pub graph: Graph,
    /// The value of each slot when a trajectory starts.
    pub slots: IndexVec<SlotId, f64>,
    pub multiplicities: IndexVec<EventId, SlotId>,
    pub draws: IndexVec<DrawId, SlotId>,
    /// Inner surfaces come before those that read them.
    pub surfaces: IndexVec<SurfaceId, SurfaceForm>,
    /// The surfaces on which some expression jumps. On the others it only has a kink.
    pub abrupt: BTreeSet<SurfaceId>,
    pub flowing: FxHashSet<SlotId>,
    /// The variables and sides that noise can reach.
    pub noise_driven: FxHashSet<SlotId>,
    pub(super) surface_ids: FxHashMap<(SurfaceKind, ExprId, ExprId), SurfaceId>,
    surface_of_slot: FxHashMap<SlotId, SurfaceId>,
    changing: FxHashMap<ExprId, bool>,
    /// For each remainder, a form that is exactly zero while its floor's argument is on a threshold.
    pub(super) exact_remainders: FxHashMap<ExprId, ExprId>,
}

impl Target {
    pub fn new(subsystem: &Subsystem) -> Self {
        let mut slots: IndexVec<SlotId, f64> = IndexVec::from_vec(vec![0.0; 1 + subsystem.variable_count]);
        let is_flow = |flow: &ExprId| subsystem.graph.as_number(*flow) != Some(0.0);
        let flowing = subsystem.influences.iter().filter(|influence| influence.flows.iter().any(is_flow));
        Self {
            graph: Graph::default(),
            multiplicities: subsystem.events.iter().map(|_| slots.push(0.0)).collect(),
            draws: subsystem.draws.iter().map(|_| slots.push(0.0)).collect(),
            slots,
            surfaces: IndexVec::new(),
            flowing: flowing.map(|influence| SlotId::of_variable(influence.target)).collect(),
            abrupt: BTreeSet::new(),
            noise_driven: FxHashSet::default(),
            surface_ids: FxHashMap::default(),
            surface_of_slot: FxHashMap::default(),
            changing: FxHashMap::default(),
            exact_remainders: FxHashMap::default(),
        }
    }

    pub fn read(&mut self, slot: SlotId) -> ExprId {
        self.graph.insert(slot.node())
    }

    /// Whether an expression reads time or a variable that can flow.
    pub fn changes(&mut self, root: ExprId) -> bool {
        for id in self.graph.reachable_until([root], |id| self.changing.contains_key(&id)) {
            let node = self.graph[id];
            let flows = SlotId::of(node).is_some_and(|slot| self.moves(slot));
            self.changing.insert(id, flows || node.operands().any(|operand| self.changing[&operand]));
        }
        self.changing[&root]
    }

    /// Whether an expression can take another value between events: it changes, or reads a side that noise flips.
    pub fn varies(&mut self, root: ExprId) -> bool {
        self.changes(root)
            || !self.noise_driven.is_empty()
                && slots_read(&self.graph, [root]).iter().any(|slot| self.noise_driven.contains(slot))
    }

    pub fn moves(&self, slot: SlotId) -> bool {
        slot == SlotId::TIME || self.flowing.contains(&slot)
    }

    pub fn set_flowing(&mut self, slot: SlotId) {
        self.flowing.insert(slot);
        self.changing.clear();
    }

    /// The surface whose side a node is.
    pub fn surface_read_by(&self, node: Node) -> Option<SurfaceId> {
        self.surface_of_slot.get(&SlotId::of(node)?).copied()
    }

    /// The surfaces that the expressions read, with those inside them.
    pub fn surfaces_of(&self, roots: impl IntoIterator<Item = ExprId>) -> Vec<SurfaceId> {
        let mut found = BTreeSet::new();
        let mut pending: Vec<ExprId> = roots.into_iter().collect();
        while !pending.is_empty() && !self.surfaces.is_empty() {
            let slots = slots_read(&self.graph, std::mem::take(&mut pending));
            let read = slots.iter().filter_map(|slot| self.surface_of_slot.get(slot));
            pending.extend(read.filter(|&&id| found.insert(id)).map(|&id| self.surfaces[id].function));
        }
        found.into_iter().collect()
    }

    /// A surface's event function as it is read at an instant.
    pub fn function_at_instant(&mut self, surface: SurfaceId) -> ExprId {
        let function = self.surfaces[surface].function;
        let mut copies: FxHashMap<ExprId, ExprId> = FxHashMap::default();
        for id in self.graph.reachable([function]) {
            let node = self.graph[id].map_operands(|operand| copies[&operand]);
            copies.insert(id, self.exact_remainders.get(&id).copied().unwrap_or_else(|| self.graph.insert(node)));
        }
        copies[&function]
    }

    /// The slot to set when the surface is reached, and the value that puts it exactly there.
    pub fn snap(&mut self, surface: SurfaceId) -> Option<(SlotId, ExprId)> {
        let SurfaceForm { kind, left, right, threshold, .. } = self.surfaces[surface];
        let threshold = self.read(threshold);
        let (moved, value) = match (kind, self.graph[left]) {
            (SurfaceKind::Sign, _) => (left, right),
            (SurfaceKind::Floor, Node::Binary(Binary::Div, a, b)) => (a, self.graph.binary(Binary::Mul, b, threshold)),
            (SurfaceKind::Floor | SurfaceKind::Corners(_), _) => (left, threshold),
        };
        let slot = SlotId::of(self.graph[moved])?;
        let is_free =
            if slot == SlotId::TIME { !self.changes(value) } else { !slots_read(&self.graph, [value]).contains(&slot) };
        is_free.then_some((slot, value))
    }

    pub fn comparison_surface(&mut self, a: ExprId, b: ExprId) -> SurfaceId {
        let (left, right) = self.ordered(a, b);
        self.surface(SurfaceKind::Sign, left, right)
    }

    /// What the slot of a surface with these sides would hold. It makes that surface if they move.
    pub fn side_of(&mut self, kind: SurfaceKind, left: ExprId, right: ExprId) -> ExprId {
        if !self.changes(left) && !self.changes(right) {
            return side_between(&mut self.graph, kind, left, right);
        }
        let (first, second) = if kind == SurfaceKind::Sign { self.ordered(left, right) } else { (left, right) };
        let surface = self.surface(kind, first, second);
        let side = self.read(self.surfaces[surface].side);
        if first == left { side } else { self.graph.unary(Unary::Neg, side) }
    }

    /// One order for two sides however they are compared: one that changes comes first.
    pub(super) fn ordered(&mut self, a: ExprId, b: ExprId) -> (ExprId, ExprId) {
        let (left, right) = if (!self.changes(a), a) <= (!self.changes(b), b) { (a, b) } else { (b, a) };
        (left, if self.graph.as_number(right) == Some(0.0) { self.graph.number(0.0) } else { right })
    }

    pub(super) fn surface(&mut self, kind: SurfaceKind, left: ExprId, right: ExprId) -> SurfaceId {
        *self.surface_ids.entry((kind, left, right)).or_insert_with(|| {
            let (side, threshold) = (self.slots.push(f64::NAN), self.slots.push(f64::NAN));
            let function = self.graph.binary(Binary::Sub, left, right);
            let id = self.surfaces.push(SurfaceForm { kind, left, right, function, side, threshold });
            self.surface_of_slot.insert(side, id);
            if !self.noise_driven.is_empty()
                && slots_read(&self.graph, [function]).iter().any(|read| self.noise_driven.contains(read))
            {
                self.noise_driven.insert(side);
            }
            id
        })
    }
}

/// What a surface's slot would hold, worked out from its two sides. For a table, the argument serves as its own corner.
pub fn side_between(graph: &mut Graph, kind: SurfaceKind, left: ExprId, right: ExprId) -> ExprId {
    match kind {
        SurfaceKind::Sign => {
            let [above, below] = [Comparison::Greater, Comparison::Less].map(|it| graph.compare(it, left, right));
            graph.binary(Binary::Sub, above, below)
        }
        SurfaceKind::Floor => graph.unary(Unary::Floor, left),
        SurfaceKind::Corners(_) => left,
    }
}
