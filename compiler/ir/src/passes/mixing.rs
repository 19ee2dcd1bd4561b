//! Rewrites an expression as Filippov's mixture of its values on the two sides of each surface that slides.
//!
//! The weights of different surfaces multiply, so the mixture is an expectation over independent sides. It passes
//! through sums, and through products whose factors share no surface. Anything else is split on one surface.

use std::collections::BTreeMap;

use hypec_model::{Binary, Comparison, ExprId, Graph, Node, Unary};
use rustc_hash::FxHashMap;

use super::target::Target;
use crate::plan::{SurfaceId, SurfaceKind};
use crate::slot::SlotId;

/// Splitting can be exponential, and it recurses. Past these limits the subsystem does without sliding.
const MOST_SPLITS: usize = 1 << 17;
const DEEPEST: usize = 1000;

/// The slots that say whether a surface slides, and with what weight on its upper side.
#[derive(Clone, Copy)]
pub struct Blend {
    pub is_sliding: SlotId,
    pub weight: SlotId,
}

/// In rising order.
type Surfaces = Vec<SurfaceId>;

#[derive(Default)]
pub struct Mixer {
    pub blends: BTreeMap<SurfaceId, Blend>,
    /// Whether a limit was passed, so that some expression is not mixed.
    pub is_spent: bool,
    /// Whether `==` and `!=` see the trajectory on the surface. A rate waits for that, and neither side would show it.
    keeps_equalities: bool,
    reads: FxHashMap<ExprId, Surfaces>,
    mixed: FxHashMap<(ExprId, Surfaces), ExprId>,
    splits: usize,
}

impl Mixer {
    pub fn new(blends: BTreeMap<SurfaceId, Blend>) -> Self {
        Self { blends, ..Self::default() }
    }

    /// Turns from flows to rates.
    pub fn keep_equalities(&mut self) {
        *self = Self { is_spent: self.is_spent, keeps_equalities: true, ..Self::new(std::mem::take(&mut self.blends)) };
    }

    /// Equal to `expr` while nothing slides.
    pub fn mix(&mut self, target: &mut Target, expr: ExprId) -> ExprId {
        if self.blends.is_empty() {
            return expr;
        }
        let all = self.read_by(target, expr);
        self.mix_over(target, expr, &all, 0)
    }

    /// The surfaces that can slide and whose sides an expression reads, also through other surfaces.
    fn read_by(&mut self, target: &Target, root: ExprId) -> Surfaces {
        for id in target.graph.reachable_until([root], |id| self.reads.contains_key(&id)) {
            let mut read: Surfaces = target.graph[id].operands().flat_map(|it| &self.reads[&it]).copied().collect();
            if target.surface_read_by(target.graph[id]).is_some() {
                read.extend(target.surfaces_of([id]).into_iter().filter(|it| self.blends.contains_key(it)));
            }
            if self.keeps_equalities
                && let Node::Binary(Binary::Compare(Comparison::Equal | Comparison::NotEqual), side, _) =
                    target.graph[id]
                && let Some(own) = target.surface_read_by(target.graph[side])
            {
                read.retain(|&surface| surface != own || target.surfaces[own].kind != SurfaceKind::Sign);
            }
            read.sort();
            read.dedup();
            self.reads.insert(id, read);
        }
        self.reads[&root].clone()
    }

    fn live_in(&mut self, target: &Target, expr: ExprId, live: &[SurfaceId]) -> Surfaces {
        let mut read = self.read_by(target, expr);
        read.retain(|surface| live.binary_search(surface).is_ok());
        read
    }

    fn mix_over(&mut self, target: &mut Target, expr: ExprId, live: &[SurfaceId], depth: usize) -> ExprId {
        let key = (expr, self.live_in(target, expr, live));
        self.is_spent |= self.splits > MOST_SPLITS || depth > DEEPEST;
        if key.1.is_empty() || self.is_spent {
            return expr;
        }
        if let Some(&known) = self.mixed.get(&key) {
            return known;
        }
        let (node, live) = (target.graph[expr], &key.1[..]);
        let obstacle = match node {
            Node::Unary(Unary::Neg, _) | Node::Binary(Binary::Add | Binary::Sub, ..) => None,
            Node::Binary(Binary::Mul, a, b) => {
                let in_first = self.live_in(target, a, live);
                self.live_in(target, b, &in_first).first().copied()
            }
            Node::Binary(Binary::Div, _, decisive) | Node::Select(decisive, ..) => {
                self.live_in(target, decisive, live).first().copied()
            }
            _ => live.first().copied(),
        };
        let mixed = match obstacle {
            Some(surface) => self.split(target, expr, surface, live, depth),
            None => {
                let node = node.map_operands(|operand| self.mix_over(target, operand, live, depth + 1));
                target.graph.insert(node)
            }
        };
        self.mixed.insert(key, mixed);
        mixed
    }

    fn split(&mut self, target: &mut Target, expr: ExprId, on: SurfaceId, live: &[SurfaceId], depth: usize) -> ExprId {
        self.splits += 1;
        let others: Surfaces = live.iter().copied().filter(|&surface| surface != on).collect();
        let (above, below) = (self.beside(target, expr, on, 1.0), self.beside(target, expr, on, -1.0));
        let [above, below, unmixed] = [above, below, expr].map(|it| self.mix_over(target, it, &others, depth + 1));
        let Blend { is_sliding, weight } = self.blends[&on];
        let (is_sliding, weight) = (target.is_set(is_sliding), target.read(weight));
        let graph = &mut target.graph;
        let jump = graph.binary(Binary::Sub, above, below);
        let share = graph.binary(Binary::Mul, weight, jump);
        let mixture = graph.binary(Binary::Add, below, share);
        graph.select(is_sliding, mixture, unmixed)
    }

    /// The expression just to one side of a surface that the state is on.
    fn beside(&mut self, target: &mut Target, root: ExprId, on: SurfaceId, side: f64) -> ExprId {
        self.read_by(target, root);
        let mut copies: FxHashMap<ExprId, ExprId> = FxHashMap::default();
        for id in target.graph.reachable_until([root], |id| !self.reads[&id].contains(&on)) {
            let node = target.graph[id].map_operands(|operand| copies.get(&operand).copied().unwrap_or(operand));
            let copy = match target.surface_read_by(node) {
                Some(surface) if surface == on => side_beside(&mut target.graph, target.surfaces[on].kind, id, side),
                // A surface whose event function jumps there is another surface on each side.
                Some(outer) => {
                    let form = &target.surfaces[outer];
                    let (kind, sides) = (form.kind, [form.left, form.right]);
                    let [left, right] = sides.map(|it| self.beside(target, it, on, side));
                    target.side_of(kind, left, right)
                }
                None => target.graph.insert(node),
            };
            copies.insert(id, copy);
        }
        copies.get(&root).copied().unwrap_or(root)
    }
}

/// The value of a surface's slot on one side, given its value on the threshold.
fn side_beside(graph: &mut Graph, kind: SurfaceKind, on_threshold: ExprId, side: f64) -> ExprId {
    let step = match kind {
        SurfaceKind::Sign => return graph.number(side),
        _ if side > 0.0 => return on_threshold,
        SurfaceKind::Floor => graph.number(1.0),
        // Any value short of a corner reads the step before it.
        SurfaceKind::Corners(_) => {
            let [share, least] = [4.0 * f64::EPSILON, f64::MIN_POSITIVE].map(|number| graph.number(number));
            let size = graph.unary(Unary::Abs, on_threshold);
            let rounding = graph.binary(Binary::Mul, share, size);
            graph.binary(Binary::Add, rounding, least)
        }
    };
    graph.binary(Binary::Sub, on_threshold, step)
}

impl Target {
    /// The condition that a slot is not zero.
    pub fn is_set(&mut self, slot: SlotId) -> ExprId {
        let (value, zero) = (self.read(slot), self.graph.number(0.0));
        self.graph.compare(Comparison::NotEqual, value, zero)
    }
}
