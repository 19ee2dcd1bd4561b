//! Finds what noise can reach, and describes each block that it drives.
//!
//! A slot is *rough* if noise can reach it. The side of a rough surface is not kept up to date between the steps of
//! its block, so all that follows it along the flow joins that block, and there reads the gap itself.

use std::collections::BTreeMap;

use hypec_codegen::Jit;
use hypec_model::{Binary, Comparison, ExprId, Graph, Node, Unary, VarId, WienerId};
use rustc_hash::{FxHashMap, FxHashSet};

use super::blocks::{Blocks, Follower};
use super::contacts::{Contacts, Range};
use super::target::{SurfaceKind, Target};
use super::{BlockId, ContactKind, Reader};
use crate::noise::{Description, Diffusion};
use crate::scalar::slots_read;

#[derive(Default)]
pub struct Noises {
    /// The factor of each Wiener process in each variable.
    pub loadings: BTreeMap<(VarId, WienerId), ExprId>,
    pub ranges: Vec<Range>,
}

impl Noises {
    /// Marks the rough slots, given all the flows.
    pub fn spread(&self, target: &mut Target, flows: &BTreeMap<VarId, ExprId>) {
        let mut pending: Vec<VarId> = self.loadings.keys().map(|key| key.0).collect();
        let mut readers: FxHashMap<VarId, Vec<VarId>> = FxHashMap::default();
        let sides = target.surfaces.iter().map(|surface| (surface.slot, surface.gap));
        for (reader, expr) in
            flows.iter().map(|(&slot, &flow)| (slot, flow)).chain(sides).filter(|_| !pending.is_empty())
        {
            slots_read(&target.graph, [expr])
                .into_iter()
                .for_each(|slot| readers.entry(slot).or_default().push(reader));
        }
        while let Some(slot) = pending.pop() {
            if target.rough.insert(slot) {
                pending.extend(readers.remove(&slot).into_iter().flatten());
            }
        }
    }

    /// Puts a variable in one block with what its noise reads, and with those that share its noise.
    pub fn ties(&self, target: &mut Target) -> Vec<(Follower, ExprId)> {
        let mut first_driven: FxHashMap<WienerId, VarId> = FxHashMap::default();
        let ties = self.loadings.iter().flat_map(|(&(slot, wiener), &loading)| {
            [loading, target.read(*first_driven.entry(wiener).or_insert(slot))].map(|read| (Follower::Tie(slot), read))
        });
        ties.collect()
    }

    /// Gives the noisy blocks their diffusions. Returns what those blocks read besides their flows.
    pub fn compile(
        &self,
        jit: &Jit,
        target: &mut Target,
        contacts: &Contacts,
        blocks: &mut Blocks,
        atol: f64,
    ) -> Vec<(Reader, ExprId)> {
        let mut by_block: BTreeMap<BlockId, Vec<(VarId, WienerId, ExprId)>> = BTreeMap::new();
        for (&(slot, wiener), &loading) in &self.loadings {
            by_block.entry(blocks.of_slot[&slot]).or_default().push((slot, wiener, loading));
        }
        let ranges: FxHashMap<VarId, [Option<ExprId>; 2]> =
            self.ranges.iter().map(|it| (it.variable, it.ends)).collect();
        let mut direct = Direct::new(target, contacts);
        let mut reads = Vec::new();
        for (id, mut noises) in by_block {
            let block = &blocks.blocks[id];
            reads.extend(noises.iter().map(|noise| (Reader::Block(id), noise.2)));
            let in_force: Vec<ExprId> = noises.iter().map(|noise| is_in_force(direct.target, noise.2)).collect();
            let graph = &mut direct.target.graph;
            let is_on = in_force.into_iter().fold(graph.truth(false), |any, next| graph.binary(Binary::Or, any, next));
            reads.extend(block.contacts.iter().map(|&contact| (Reader::Contact(contact), is_on)));

            noises.iter_mut().for_each(|noise| noise.2 = direct.of(noise.2));
            let (variables, gathered) = block.flows.split_at(block.variable_count);
            let variables = variables.iter().filter_map(|&(slot, flow)| {
                let is_rough = direct.target.rough.contains(&slot);
                let ends = ranges.get(&slot).copied().filter(|_| is_rough).unwrap_or_default();
                (!direct.idle.contains(&slot)).then(|| (slot, direct.of(flow), is_rough, ends))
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
            blocks.blocks[id].diffusion = Some(Box::new(Diffusion::new(jit, graph, slots, &description, atol)));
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

/// Writes rough switches back into expressions, and takes the contacts on them out.
struct Direct<'t> {
    target: &'t mut Target,
    /// The slots of those contacts.
    idle: FxHashSet<VarId>,
    copies: FxHashMap<ExprId, ExprId>,
}

impl<'t> Direct<'t> {
    fn new(target: &'t mut Target, contacts: &Contacts) -> Self {
        let is_rough = |kind: ContactKind| kind.surfaces().any(|it| target.rough.contains(&target.surfaces[it].slot));
        let idle = contacts.forms.iter().filter(|form| is_rough(form.kind)).flat_map(|form| match form.kind {
            ContactKind::Slide { weight, .. } => vec![form.is_active, weight],
            ContactKind::Bound { .. } => vec![form.is_active],
        });
        Self { idle: idle.collect(), target, copies: FxHashMap::default() }
    }

    fn of(&mut self, root: ExprId) -> ExprId {
        for id in self.target.graph.reachable_until([root], |id| self.copies.contains_key(&id)) {
            let node = self.target.graph[id];
            let copy = match node {
                Node::Var(slot) if self.idle.contains(&slot) => self.target.graph.number(0.0),
                Node::Binary(op @ Binary::Compare(_), side, zero)
                    if self.target.graph.as_number(zero) == Some(0.0)
                        && let Some((SurfaceKind::Sign, left, right)) = self.rough_surface(self.target.graph[side]) =>
                {
                    self.target.graph.binary(op, left, right)
                }
                _ => match self.rough_surface(node) {
                    Some((kind, left, right)) => side_between(&mut self.target.graph, kind, left, right),
                    None => self.target.graph.insert(node.map_operands(|operand| self.copies[&operand])),
                },
            };
            self.copies.insert(id, copy);
        }
        self.copies[&root]
    }

    fn rough_surface(&mut self, node: Node) -> Option<(SurfaceKind, ExprId, ExprId)> {
        let form = &self.target.surfaces[self.target.surface_read_by(node)?];
        let (kind, left, right) =
            self.target.rough.contains(&form.slot).then_some((form.kind, form.left, form.right))?;
        Some((kind, self.of(left), self.of(right)))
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
