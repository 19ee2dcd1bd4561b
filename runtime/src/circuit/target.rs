//! The graph over slots into which a part is rewritten, with the surfaces that it has so far.

use std::collections::BTreeSet;

use hypec_codegen::TIME_SLOT;
use hypec_model::{Binary, DrawId, EventId, ExprId, Graph, IndexVec, Node, Table, Unary, VarId};
use rustc_hash::{FxHashMap, FxHashSet};

use super::SurfaceId;
use super::noise::side_between;
use crate::partition::part::Part;
use crate::scalar::{slot_of, slots_read};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum SurfaceKind {
    /// The slot holds the sign of the gap: -1, 0, 1 or NaN.
    Sign,
    /// The slot holds the floor of the gap.
    Floor,
    /// The slot holds the table's last corner at or below the gap, or minus infinity.
    Corners(Table),
}

pub struct SurfaceForm {
    pub kind: SurfaceKind,
    pub left: ExprId,
    /// Zero for a floor or a table.
    pub right: ExprId,
    /// `left - right`.
    pub gap: ExprId,
    pub slot: VarId,
    /// Holds the threshold on which the gap sits at this instant, and NaN otherwise.
    pub pin: VarId,
}

/// The graph over slots, as it grows.
pub struct Target {
    pub graph: Graph,
    /// The value of each slot when a trajectory starts.
    pub slots: IndexVec<VarId, f64>,
    pub ways: IndexVec<EventId, VarId>,
    pub draws: IndexVec<DrawId, VarId>,
    /// Inner surfaces come before those that read them.
    pub surfaces: IndexVec<SurfaceId, SurfaceForm>,
    /// The surfaces on which some expression jumps. On the others it only has a kink.
    pub abrupt: BTreeSet<SurfaceId>,
    pub flowing: FxHashSet<VarId>,
    /// The variables and sides that noise can reach.
    pub rough: FxHashSet<VarId>,
    pub(super) surface_ids: FxHashMap<(SurfaceKind, ExprId, ExprId), SurfaceId>,
    surface_of_slot: FxHashMap<VarId, SurfaceId>,
    changing: FxHashMap<ExprId, bool>,
    /// For each remainder, a form that is exactly zero while its floor is pinned.
    pub(super) pinned_remainders: FxHashMap<ExprId, ExprId>,
}

/// The variables follow the time.
pub fn variable_slot(variable: VarId) -> VarId {
    variable + 1
}

pub fn variable_of_slot(slot: VarId) -> VarId {
    slot - 1
}

impl Target {
    pub fn new(part: &Part) -> Self {
        let mut slots: IndexVec<VarId, f64> = IndexVec::from_vec(vec![0.0; 1 + part.variable_count]);
        let is_flow = |flow: &ExprId| part.graph.as_number(*flow) != Some(0.0);
        let flowing = part.influences.iter().filter(|influence| influence.flows.iter().any(is_flow));
        Self {
            graph: Graph::default(),
            ways: part.events.iter().map(|_| slots.push(0.0)).collect(),
            draws: part.draws.iter().map(|_| slots.push(0.0)).collect(),
            slots,
            surfaces: IndexVec::new(),
            flowing: flowing.map(|influence| variable_slot(influence.target)).collect(),
            abrupt: BTreeSet::new(),
            rough: FxHashSet::default(),
            surface_ids: FxHashMap::default(),
            surface_of_slot: FxHashMap::default(),
            changing: FxHashMap::default(),
            pinned_remainders: FxHashMap::default(),
        }
    }

    pub fn read(&mut self, slot: VarId) -> ExprId {
        self.graph.insert(Node::Var(slot))
    }

    /// Whether an expression reads time or a variable that can flow.
    pub fn changes(&mut self, root: ExprId) -> bool {
        for id in self.graph.reachable_until([root], |id| self.changing.contains_key(&id)) {
            let node = self.graph[id];
            let flows = slot_of(node).is_some_and(|slot| self.moves(slot));
            self.changing.insert(id, flows || node.operands().any(|operand| self.changing[&operand]));
        }
        self.changing[&root]
    }

    /// Whether an expression can take another value between events: it changes, or reads a side that noise flips.
    pub fn varies(&mut self, root: ExprId) -> bool {
        self.changes(root)
            || !self.rough.is_empty() && slots_read(&self.graph, [root]).iter().any(|slot| self.rough.contains(slot))
    }

    pub fn moves(&self, slot: VarId) -> bool {
        slot == TIME_SLOT || self.flowing.contains(&slot)
    }

    pub fn set_flowing(&mut self, slot: VarId) {
        self.flowing.insert(slot);
        self.changing.clear();
    }

    /// The surface whose side a node is.
    pub fn surface_read_by(&self, node: Node) -> Option<SurfaceId> {
        self.surface_of_slot.get(&slot_of(node)?).copied()
    }

    /// The surfaces that the expressions read, with those inside them.
    pub fn surfaces_of(&self, roots: impl IntoIterator<Item = ExprId>) -> Vec<SurfaceId> {
        let mut found = BTreeSet::new();
        let mut pending: Vec<ExprId> = roots.into_iter().collect();
        while !pending.is_empty() && !self.surfaces.is_empty() {
            let slots = slots_read(&self.graph, std::mem::take(&mut pending));
            let read = slots.iter().filter_map(|slot| self.surface_of_slot.get(slot));
            pending.extend(read.filter(|&&id| found.insert(id)).map(|&id| self.surfaces[id].gap));
        }
        found.into_iter().collect()
    }

    /// A surface's gap as it is read at an instant.
    pub fn gap_at_instant(&mut self, surface: SurfaceId) -> ExprId {
        let gap = self.surfaces[surface].gap;
        let mut copies: FxHashMap<ExprId, ExprId> = FxHashMap::default();
        for id in self.graph.reachable([gap]) {
            let node = self.graph[id].map_operands(|operand| copies[&operand]);
            copies.insert(id, self.pinned_remainders.get(&id).copied().unwrap_or_else(|| self.graph.insert(node)));
        }
        copies[&gap]
    }

    /// The slot to set when the surface is reached, and the value that puts it exactly there.
    pub fn snap(&mut self, surface: SurfaceId) -> Option<(VarId, ExprId)> {
        let SurfaceForm { kind, left, right, pin, .. } = self.surfaces[surface];
        let pin = self.read(pin);
        let (moved, value) = match (kind, self.graph[left]) {
            (SurfaceKind::Sign, _) => (left, right),
            (SurfaceKind::Floor, Node::Binary(Binary::Div, a, b)) => (a, self.graph.binary(Binary::Mul, b, pin)),
            (SurfaceKind::Floor | SurfaceKind::Corners(_), _) => (left, pin),
        };
        let slot = slot_of(self.graph[moved])?;
        let is_free =
            if slot == TIME_SLOT { !self.changes(value) } else { !slots_read(&self.graph, [value]).contains(&slot) };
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
        let side = self.read(self.surfaces[surface].slot);
        if first == left { side } else { self.graph.unary(Unary::Neg, side) }
    }

    /// One order for two sides however they are compared: one that changes comes first.
    pub(super) fn ordered(&mut self, a: ExprId, b: ExprId) -> (ExprId, ExprId) {
        let (left, right) = if (!self.changes(a), a) <= (!self.changes(b), b) { (a, b) } else { (b, a) };
        (left, if self.graph.as_number(right) == Some(0.0) { self.graph.number(0.0) } else { right })
    }

    pub(super) fn surface(&mut self, kind: SurfaceKind, left: ExprId, right: ExprId) -> SurfaceId {
        *self.surface_ids.entry((kind, left, right)).or_insert_with(|| {
            let (slot, pin) = (self.slots.push(f64::NAN), self.slots.push(f64::NAN));
            let gap = self.graph.binary(Binary::Sub, left, right);
            let id = self.surfaces.push(SurfaceForm { kind, left, right, gap, slot, pin });
            self.surface_of_slot.insert(slot, id);
            if !self.rough.is_empty() && slots_read(&self.graph, [gap]).iter().any(|read| self.rough.contains(read)) {
                self.rough.insert(slot);
            }
            id
        })
    }
}
