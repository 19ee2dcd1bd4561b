//! Finds what noise can reach, and describes each block that it drives.
//!
//! A slot is *noise-driven* if noise can reach it. The side of a noise-driven surface is not kept up to date between
//! the steps of its block, so all that follows it along the flow joins that block, and there reads the event function
//! itself.

use std::collections::BTreeMap;

use hypec_model::{Binary, Comparison, ExprId, Node, Unary, WienerId};
use rustc_hash::{FxHashMap, FxHashSet};

use super::blocks::{Blocks, Follower};
use super::constraints::{Constraints, Range};
use super::target::{Target, side_between};
use crate::plan::{BlockId, ConstraintKind, Dependent, SurfaceKind};
use crate::sde::{self, Description};
use crate::slot::{SlotId, slots_read};

#[derive(Default)]
pub struct Noises {
    /// The factor of each Wiener process in each variable.
    pub loadings: BTreeMap<(SlotId, WienerId), ExprId>,
    pub ranges: Vec<Range>,
}

impl Noises {
    /// Marks the noise-driven slots, given all the flows.
    pub fn spread(&self, target: &mut Target, flows: &BTreeMap<SlotId, ExprId>) {
        let mut pending: Vec<SlotId> = self.loadings.keys().map(|key| key.0).collect();
        let mut readers: FxHashMap<SlotId, Vec<SlotId>> = FxHashMap::default();
        let sides = target.surfaces.iter().map(|surface| (surface.side, surface.function));
        for (reader, expr) in
            flows.iter().map(|(&slot, &flow)| (slot, flow)).chain(sides).filter(|_| !pending.is_empty())
        {
            slots_read(&target.graph, [expr])
                .into_iter()
                .for_each(|slot| readers.entry(slot).or_default().push(reader));
        }
        while let Some(slot) = pending.pop() {
            if target.noise_driven.insert(slot) {
                pending.extend(readers.remove(&slot).into_iter().flatten());
            }
        }
    }

    /// Puts a variable in one block with what its noise reads, and with those that share its noise.
    pub fn ties(&self, target: &mut Target) -> Vec<(Follower, ExprId)> {
        let mut first_driven: FxHashMap<WienerId, SlotId> = FxHashMap::default();
        let ties = self.loadings.iter().flat_map(|(&(slot, wiener), &loading)| {
            [loading, target.read(*first_driven.entry(wiener).or_insert(slot))].map(|read| (Follower::Tie(slot), read))
        });
        ties.collect()
    }

    /// Gives the noisy blocks their diffusions. Returns what those blocks read besides their flows.
    pub fn add_diffusions(
        &self,
        target: &mut Target,
        constraints: &Constraints,
        blocks: &mut Blocks,
        atol: f64,
    ) -> Vec<(Dependent, ExprId)> {
        let mut by_block: BTreeMap<BlockId, Vec<(SlotId, WienerId, ExprId)>> = BTreeMap::new();
        for (&(slot, wiener), &loading) in &self.loadings {
            by_block.entry(blocks.of_slot[&slot]).or_default().push((slot, wiener, loading));
        }
        let ranges: FxHashMap<SlotId, [Option<ExprId>; 2]> =
            self.ranges.iter().map(|it| (it.variable, it.ends)).collect();
        let mut direct = Direct::new(target, constraints);
        let mut reads = Vec::new();
        for (id, mut noises) in by_block {
            let block = &blocks.blocks[id];
            reads.extend(noises.iter().map(|noise| (Dependent::Block(id), noise.2)));
            let in_force: Vec<ExprId> = noises.iter().map(|noise| is_in_force(direct.target, noise.2)).collect();
            let graph = &mut direct.target.graph;
            let is_on = in_force.into_iter().fold(graph.truth(false), |any, next| graph.binary(Binary::Or, any, next));
            reads.extend(block.constraints.iter().map(|&constraint| (Dependent::Constraint(constraint), is_on)));

            noises.iter_mut().for_each(|noise| noise.2 = direct.of(noise.2));
            let (variables, gathered) = block.flows.split_at(block.variable_count);
            let variables = variables.iter().filter_map(|&(slot, flow)| {
                let is_noise_driven = direct.target.noise_driven.contains(&slot);
                let ends = ranges.get(&slot).copied().filter(|_| is_noise_driven).unwrap_or_default();
                (!direct.idle.contains(&slot)).then(|| (slot, direct.of(flow), is_noise_driven, ends))
            });
            let variables = variables.collect();
            let integrals = &gathered[..gathered.len() - usize::from(block.hazard.is_some())];
            let description = Description {
                is_on,
                variables,
                noises,
                integrals: integrals.iter().map(|&(slot, flow)| (slot, direct.of(flow))).collect(),
                hazard: block
                    .hazard
                    .as_ref()
                    .map(|it| (it.slot, it.members.iter().map(|it| direct.of(it.1)).collect())),
                watches: block.watches.iter().map(|&(purpose, expr)| (purpose, direct.of(expr))).collect(),
            };
            let Target { graph, slots, .. } = &mut *direct.target;
            blocks.blocks[id].diffusion = Some(Box::new(sde::plan_step(graph, slots, &description, atol)));
        }
        reads
    }
}

/// The condition that a loading is not plainly zero. It stands still between events.
fn is_in_force(target: &mut Target, root: ExprId) -> ExprId {
    let mut conditions: FxHashMap<ExprId, ExprId> = FxHashMap::default();
    for id in target.graph.reachable([root]) {
        let is_still = !target.varies(id);
        let node = target.graph[id];
        let condition = match node {
            _ if is_still => {
                let zero = target.graph.number(0.0);
                target.graph.compare(Comparison::NotEqual, id, zero)
            }
            Node::Select(test, a, b) if !target.varies(test) => {
                target.graph.select(test, conditions[&a], conditions[&b])
            }
            Node::Unary(Unary::Neg, a) | Node::Binary(Binary::Div, a, _) => conditions[&a],
            Node::Binary(Binary::Mul, a, b) => target.graph.binary(Binary::And, conditions[&a], conditions[&b]),
            Node::Binary(Binary::Add | Binary::Sub, a, b) => {
                target.graph.binary(Binary::Or, conditions[&a], conditions[&b])
            }
            _ => target.graph.truth(true),
        };
        conditions.insert(id, condition);
    }
    conditions[&root]
}

/// Writes noise-driven switches back into expressions, and takes the constraints on them out.
struct Direct<'t> {
    target: &'t mut Target,
    /// The slots of those constraints.
    idle: FxHashSet<SlotId>,
    copies: FxHashMap<ExprId, ExprId>,
}

impl<'t> Direct<'t> {
    fn new(target: &'t mut Target, constraints: &Constraints) -> Self {
        let is_noise_driven =
            |kind: ConstraintKind| kind.surfaces().any(|it| target.noise_driven.contains(&target.surfaces[it].side));
        let idle =
            constraints.forms.iter().filter(|form| is_noise_driven(form.kind)).flat_map(|form| match form.kind {
                ConstraintKind::Slide { weight, .. } => vec![form.activity, weight],
                ConstraintKind::Bound { .. } => vec![form.activity],
            });
        Self { idle: idle.collect(), target, copies: FxHashMap::default() }
    }

    fn of(&mut self, root: ExprId) -> ExprId {
        for id in self.target.graph.reachable_until([root], |id| self.copies.contains_key(&id)) {
            let node = self.target.graph[id];
            let copy = match node {
                _ if SlotId::of(node).is_some_and(|slot| self.idle.contains(&slot)) => self.target.graph.number(0.0),
                Node::Binary(op @ Binary::Compare(_), side, zero)
                    if self.target.graph.as_number(zero) == Some(0.0)
                        && let Some((SurfaceKind::Sign, left, right)) = self.noisy_surface(self.target.graph[side]) =>
                {
                    self.target.graph.binary(op, left, right)
                }
                _ => match self.noisy_surface(node) {
                    Some((kind, left, right)) => side_between(&mut self.target.graph, kind, left, right),
                    None => self.target.graph.insert(node.map_operands(|operand| self.copies[&operand])),
                },
            };
            self.copies.insert(id, copy);
        }
        self.copies[&root]
    }

    fn noisy_surface(&mut self, node: Node) -> Option<(SurfaceKind, ExprId, ExprId)> {
        let form = &self.target.surfaces[self.target.surface_read_by(node)?];
        let (kind, left, right) =
            self.target.noise_driven.contains(&form.side).then_some((form.kind, form.left, form.right))?;
        Some((kind, self.of(left), self.of(right)))
    }
}
