//! Rewrites a part's expressions over slots, and takes the switches out of them.
//!
//! A comparison, `abs`, `min`, `max`, `floor`, `ceil`, `%`, `atan2` or table of something that flows becomes a
//! *surface*, whose side is kept in a slot. What is left is smooth between crossings, and guards become functions of
//! discrete slots alone.

use std::collections::BTreeSet;

use hypec_codegen::TIME_SLOT;
use hypec_model::{
    Binary, Comparison, DrawId, EventId, ExprId, Graph, IndexVec, Interpolation, Interval, Node, Table, Unary, VarId,
};
use rustc_hash::{FxHashMap, FxHashSet};

use super::SurfaceId;
use super::noise::side_between;
use crate::partition::part::Part;
use crate::scalar::{slot_of, slots_read};

/// Whole powers up to this are products, which unlike `pow` have a series at zero.
const LARGEST_PRODUCT: f64 = 1024.0;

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

pub struct Rewriter<'p> {
    part: &'p Part,
    has_noise: bool,
    pub target: Target,
    smooth: FxHashMap<ExprId, ExprId>,
    instant: FxHashMap<ExprId, ExprId>,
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
    surface_ids: FxHashMap<(SurfaceKind, ExprId, ExprId), SurfaceId>,
    surface_of_slot: FxHashMap<VarId, SurfaceId>,
    changing: FxHashMap<ExprId, bool>,
    /// For each remainder, a form that is exactly zero while its floor is pinned.
    pinned_remainders: FxHashMap<ExprId, ExprId>,
}

/// The variables follow the time.
pub fn variable_slot(variable: VarId) -> VarId {
    variable + 1
}

pub fn variable_of_slot(slot: VarId) -> VarId {
    slot - 1
}

impl<'p> Rewriter<'p> {
    pub fn new(part: &'p Part) -> Self {
        let mut slots: IndexVec<VarId, f64> = IndexVec::from_vec(vec![0.0; 1 + part.variable_count]);
        let is_flow = |flow: &ExprId| part.graph.as_number(*flow) != Some(0.0);
        let flowing = part.influences.iter().filter(|influence| influence.flows.iter().any(is_flow));
        let target = Target {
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
        };
        let has_noise = part.influences.iter().any(|influence| influence.noise.is_some());
        Self { part, has_noise, target, smooth: FxHashMap::default(), instant: FxHashMap::default() }
    }

    /// For an expression that is followed along the flow.
    pub fn smooth(&mut self, root: ExprId) -> ExprId {
        for id in self.part.graph.reachable_until([root], |id| self.smooth.contains_key(&id)) {
            let node = self.part.graph[id].map_operands(|operand| self.smooth[&operand]);
            let copy = match self.foregone(id) {
                Some(holds) => self.target.graph.truth(holds),
                None => self.target.without_switch(node),
            };
            self.smooth.insert(id, copy);
        }
        self.smooth[&root]
    }

    /// The value of a comparison that has only one, as `abs(x) < 0`. Noise would show a guard both sides at a touch.
    fn foregone(&self, id: ExprId) -> Option<bool> {
        let source = &self.part.graph;
        let is_comparison = self.has_noise && matches!(source[id], Node::Binary(Binary::Compare(_), ..));
        let range = is_comparison.then(|| source.bounds(id, |_| Interval::EVERY_NUMBER))?;
        (range.can_hold() != range.can_fail()).then_some(range.can_hold())
    }

    /// For an expression that is read at single instants. It makes no surface, but agrees with those that are pinned,
    /// so call it after the last call of `smooth`.
    pub fn instant(&mut self, root: ExprId) -> ExprId {
        let source = &self.part.graph;
        for id in source.reachable_until([root], |id| self.instant.contains_key(&id)) {
            let plain = self.target.plain(source[id].map_operands(|operand| self.instant[&operand]));
            let is_followed = source[id].operands().all(|operand| self.smooth.contains_key(&operand));
            let followed = is_followed.then(|| source[id].map_operands(|operand| self.smooth[&operand]));
            let copy = followed.and_then(|node| self.target.agreeing_with_pin(node, plain)).unwrap_or(plain);
            self.instant.insert(id, copy);
        }
        self.instant[&root]
    }
}

impl Target {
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

    fn plain(&mut self, node: Node) -> ExprId {
        match node {
            Node::Var(variable) => self.read(variable_slot(variable)),
            Node::Draw(draw) => self.read(self.draws[draw]),
            Node::Enabled(event) => {
                let (ways, zero) = (self.read(self.ways[event]), self.graph.number(0.0));
                self.graph.compare(Comparison::Greater, ways, zero)
            }
            Node::Binary(Binary::Pow, base, exponent) => match self.graph.as_number(exponent) {
                Some(0.5) => self.graph.unary(Unary::Sqrt, base),
                Some(whole) if whole.fract() == 0.0 && whole.abs() <= LARGEST_PRODUCT => self.power(base, whole as i32),
                _ => self.graph.insert(node),
            },
            node => self.graph.insert(node),
        }
    }

    fn power(&mut self, base: ExprId, exponent: i32) -> ExprId {
        let one = self.graph.number(1.0);
        if exponent <= 0 {
            let positive = if exponent == 0 { one } else { self.power(base, -exponent) };
            return self.graph.binary(Binary::Div, one, positive);
        }
        let half = self.power(base, exponent / 2);
        let square = self.graph.binary(Binary::Mul, half, half);
        self.graph.binary(Binary::Mul, square, if exponent % 2 == 1 { base } else { one })
    }

    fn without_switch(&mut self, node: Node) -> ExprId {
        if !node.operands().any(|operand| self.changes(operand)) {
            return self.plain(node);
        }
        match node {
            Node::Binary(Binary::Compare(comparison), a, b) => {
                let surface = self.comparison_surface(a, b);
                self.abrupt.insert(surface);
                self.side_test(comparison, a, b)
            }
            Node::Binary(op @ (Binary::Min | Binary::Max), a, b) => {
                let (lesser, greater) = if op == Binary::Min { (a, b) } else { (b, a) };
                let takes_second = self.side_test(Comparison::Greater, lesser, greater);
                self.graph.select(takes_second, b, a)
            }
            Node::Unary(Unary::Abs, a) => {
                let (zero, negated) = (self.graph.number(0.0), self.graph.unary(Unary::Neg, a));
                let is_negative = self.side_test(Comparison::Less, a, zero);
                self.graph.select(is_negative, negated, a)
            }
            // As a quotient, its poles bound the steps like any other's.
            Node::Unary(Unary::Tan, a) => {
                let (sine, cosine) = (self.graph.unary(Unary::Sin, a), self.graph.unary(Unary::Cos, a));
                self.graph.binary(Binary::Div, sine, cosine)
            }
            Node::Unary(Unary::Floor, a) => {
                let surface = self.floor(a);
                self.read(self.surfaces[surface].slot)
            }
            Node::Unary(Unary::Ceil, a) => {
                let negated = self.graph.unary(Unary::Neg, a);
                let floor = self.without_switch(Node::Unary(Unary::Floor, negated));
                self.graph.unary(Unary::Neg, floor)
            }
            Node::Unary(Unary::Table(table), a) => self.piece_of(table, a),
            Node::Binary(Binary::Rem, a, b) => self.remainder(a, b),
            Node::Binary(Binary::Atan2, y, x) => self.angle(y, x),
            Node::Binary(Binary::Pow, base, exponent) if self.changes(exponent) => {
                let log = self.graph.unary(Unary::Log, base);
                let product = self.graph.binary(Binary::Mul, exponent, log);
                self.graph.unary(Unary::Exp, product)
            }
            node => self.plain(node),
        }
    }

    /// The left half-plane is turned onto the right one, where `atan2` has no jump.
    fn angle(&mut self, y: ExprId, x: ExprId) -> ExprId {
        let (zero, half_turn) = (self.graph.number(0.0), self.graph.number(std::f64::consts::PI));
        let [is_below, is_left] =
            [y, x].map(|side| self.without_switch(Node::Binary(Binary::Compare(Comparison::Less), side, zero)));
        let [minus_y, minus_x, back] = [y, x, half_turn].map(|value| self.graph.unary(Unary::Neg, value));
        let (turned, turn) =
            (self.graph.binary(Binary::Atan2, minus_y, minus_x), self.graph.select(is_below, back, half_turn));
        let (left, right) = (self.graph.binary(Binary::Add, turn, turned), self.graph.binary(Binary::Atan2, y, x));
        self.graph.select(is_left, left, right)
    }

    /// The line from the last corner. It is one expression for all pieces, so a long table compiles no more code.
    fn piece_of(&mut self, table: Table, a: ExprId) -> ExprId {
        let (zero, first) = (self.graph.number(0.0), self.graph.number(table.corners()[0]));
        let surface = self.surface(SurfaceKind::Corners(table), a, zero);
        self.abrupt.extend((table.interpolation() == Interpolation::Step).then_some(surface));
        let corner = self.read(self.surfaces[surface].slot);
        let value = self.graph.unary(Unary::Table(table), corner);
        let slope = self.graph.unary_slope(Unary::Table(table), corner);
        // Below the first corner the slope is zero, and must not meet an infinity.
        let from = self.graph.binary(Binary::Max, corner, first);
        let run = self.graph.binary(Binary::Sub, a, from);
        let rise = self.graph.binary(Binary::Mul, slope, run);
        self.graph.binary(Binary::Add, value, rise)
    }

    fn remainder(&mut self, a: ExprId, b: ExprId) -> ExprId {
        let quotient = self.graph.binary(Binary::Div, a, b);
        let surface = self.floor(quotient);
        let (floor, pin) = (self.read(self.surfaces[surface].slot), self.read(self.surfaces[surface].pin));
        let whole = self.graph.binary(Binary::Mul, b, floor);
        let remainder = self.graph.binary(Binary::Sub, a, whole);
        let fraction = self.graph.binary(Binary::Sub, pin, floor);
        let exact = self.graph.binary(Binary::Mul, b, fraction);
        let pinned = self.if_pinned(surface, exact, remainder);
        self.pinned_remainders.insert(remainder, pinned);
        remainder
    }

    fn floor(&mut self, of: ExprId) -> SurfaceId {
        let zero = self.graph.number(0.0);
        let surface = self.surface(SurfaceKind::Floor, of, zero);
        self.abrupt.insert(surface);
        surface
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

    fn side_test(&mut self, comparison: Comparison, a: ExprId, b: ExprId) -> ExprId {
        let (left, right) = self.ordered(a, b);
        let surface = self.surface(SurfaceKind::Sign, left, right);
        let (side, zero) = (self.read(self.surfaces[surface].slot), self.graph.number(0.0));
        self.graph.compare(if left == a { comparison } else { comparison.mirrored() }, side, zero)
    }

    /// One order for two sides however they are compared: one that changes comes first.
    fn ordered(&mut self, a: ExprId, b: ExprId) -> (ExprId, ExprId) {
        let (left, right) = if (!self.changes(a), a) <= (!self.changes(b), b) { (a, b) } else { (b, a) };
        (left, if self.graph.as_number(right) == Some(0.0) { self.graph.number(0.0) } else { right })
    }

    fn surface(&mut self, kind: SurfaceKind, left: ExprId, right: ExprId) -> SurfaceId {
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

    fn if_pinned(&mut self, surface: SurfaceId, then: ExprId, otherwise: ExprId) -> ExprId {
        let pin = self.read(self.surfaces[surface].pin);
        let is_a_number = self.graph.compare(Comparison::Equal, pin, pin);
        self.graph.select(is_a_number, then, otherwise)
    }

    /// `plain`, corrected for when the surface of `followed` is pinned, if there is such a surface.
    fn agreeing_with_pin(&mut self, followed: Node, plain: ExprId) -> Option<ExprId> {
        let zero = self.graph.number(0.0);
        let (key, exact) = match followed {
            Node::Binary(Binary::Compare(comparison), a, b) => {
                let (left, right) = self.ordered(a, b);
                ((SurfaceKind::Sign, left, right), Some(self.graph.compare(comparison, zero, zero)))
            }
            Node::Binary(Binary::Rem, a, b) => {
                ((SurfaceKind::Floor, self.graph.binary(Binary::Div, a, b), zero), Some(zero))
            }
            Node::Unary(Unary::Floor, a) => ((SurfaceKind::Floor, a, zero), None),
            Node::Unary(op @ Unary::Table(table), a) if op.is_staircase() => {
                let key = (SurfaceKind::Corners(table), a, zero);
                let pin = self.read(self.surfaces[*self.surface_ids.get(&key)?].pin);
                (key, Some(self.graph.unary(op, pin)))
            }
            _ => return None,
        };
        let surface = *self.surface_ids.get(&key)?;
        let exact = exact.unwrap_or_else(|| self.read(self.surfaces[surface].pin));
        Some(self.if_pinned(surface, exact, plain))
    }
}
