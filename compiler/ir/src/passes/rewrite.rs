//! Rewrites a subsystem's expressions over slots, and takes the switches out of them.
//!
//! A comparison, `abs`, `min`, `max`, `floor`, `ceil`, `%`, `atan2` or table of something that flows becomes a
//! *surface*, whose side is kept in a slot. What is left is smooth between crossings, and guards become functions of
//! discrete slots alone.

use hypec_model::{Binary, Comparison, ExprId, Interpolation, Node, Table, Unary};
use rustc_hash::FxHashMap;

use super::target::Target;
use crate::plan::{SurfaceId, SurfaceKind};
use crate::slot::SlotId;
use crate::subsystem::Subsystem;

/// Whole powers up to this are products, which unlike `pow` have a series at zero.
const LARGEST_PRODUCT: f64 = 1024.0;

pub struct Rewriter<'p> {
    subsystem: &'p Subsystem,
    pub target: Target,
    smooth: FxHashMap<ExprId, ExprId>,
    instant: FxHashMap<ExprId, ExprId>,
}

impl<'p> Rewriter<'p> {
    pub fn new(subsystem: &'p Subsystem) -> Self {
        let target = Target::new(subsystem);
        Self { subsystem, target, smooth: FxHashMap::default(), instant: FxHashMap::default() }
    }

    /// For an expression that is followed along the flow.
    pub fn smooth(&mut self, root: ExprId) -> ExprId {
        for id in self.subsystem.graph.reachable_until([root], |id| self.smooth.contains_key(&id)) {
            let node = self.subsystem.graph[id].map_operands(|operand| self.smooth[&operand]);
            self.smooth.insert(id, self.target.without_switch(node));
        }
        self.smooth[&root]
    }

    /// For an expression that is read at single instants. It makes no surface, but agrees with those that the
    /// state is on, so call it after the last call of `smooth`.
    pub fn instant(&mut self, root: ExprId) -> ExprId {
        let source = &self.subsystem.graph;
        for id in source.reachable_until([root], |id| self.instant.contains_key(&id)) {
            let plain = self.target.plain(source[id].map_operands(|operand| self.instant[&operand]));
            let is_followed = source[id].operands().all(|operand| self.smooth.contains_key(&operand));
            let followed = is_followed.then(|| source[id].map_operands(|operand| self.smooth[&operand]));
            let copy = followed.and_then(|node| self.target.agreeing_with_threshold(node, plain)).unwrap_or(plain);
            self.instant.insert(id, copy);
        }
        self.instant[&root]
    }
}

impl Target {
    fn plain(&mut self, node: Node) -> ExprId {
        match node {
            Node::Var(variable) => self.read(SlotId::of_variable(variable)),
            Node::Draw(draw) => self.read(self.draws[draw]),
            Node::Enabled(event) => {
                let (multiplicity, zero) = (self.read(self.multiplicities[event]), self.graph.number(0.0));
                self.graph.compare(Comparison::Greater, multiplicity, zero)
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
                self.read(self.surfaces[surface].side)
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
        let corner = self.read(self.surfaces[surface].side);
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
        let (floor, threshold) = (self.read(self.surfaces[surface].side), self.read(self.surfaces[surface].threshold));
        let whole = self.graph.binary(Binary::Mul, b, floor);
        let remainder = self.graph.binary(Binary::Sub, a, whole);
        let fraction = self.graph.binary(Binary::Sub, threshold, floor);
        let exact = self.graph.binary(Binary::Mul, b, fraction);
        let corrected = self.if_on_threshold(surface, exact, remainder);
        self.exact_remainders.insert(remainder, corrected);
        remainder
    }

    fn floor(&mut self, of: ExprId) -> SurfaceId {
        let zero = self.graph.number(0.0);
        let surface = self.surface(SurfaceKind::Floor, of, zero);
        self.abrupt.insert(surface);
        surface
    }

    fn side_test(&mut self, comparison: Comparison, a: ExprId, b: ExprId) -> ExprId {
        let (left, right) = self.ordered(a, b);
        let surface = self.surface(SurfaceKind::Sign, left, right);
        let (side, zero) = (self.read(self.surfaces[surface].side), self.graph.number(0.0));
        self.graph.compare(if left == a { comparison } else { comparison.mirrored() }, side, zero)
    }

    fn if_on_threshold(&mut self, surface: SurfaceId, then: ExprId, otherwise: ExprId) -> ExprId {
        let threshold = self.read(self.surfaces[surface].threshold);
        let is_a_number = self.graph.compare(Comparison::Equal, threshold, threshold);
        self.graph.select(is_a_number, then, otherwise)
    }

    /// `plain`, corrected for when the state is on the surface of `followed`, if there is such a surface.
    fn agreeing_with_threshold(&mut self, followed: Node, plain: ExprId) -> Option<ExprId> {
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
                let threshold = self.read(self.surfaces[*self.surface_ids.get(&key)?].threshold);
                (key, Some(self.graph.unary(op, threshold)))
            }
            _ => return None,
        };
        let surface = *self.surface_ids.get(&key)?;
        let exact = exact.unwrap_or_else(|| self.read(self.surfaces[surface].threshold));
        Some(self.if_on_threshold(surface, exact, plain))
    }
}
