//! Groups what flows into blocks, which do not read each other's variables and so advance apart.

use std::collections::BTreeMap;

use hypec_model::{EventId, ExprId, IndexVec, Interval, Node};
use rustc_hash::FxHashMap;

use super::modes;
use super::target::Target;
use crate::coupling::Coupling;
use crate::plan::{Block, BlockId, ConstraintId, Hazard, Purpose};
use crate::slot::{SlotId, slots_read};
use crate::subsystem::MonitorId;

/// Something that has to be followed along the flow.
#[derive(Clone, Copy)]
pub enum Follower {
    Variable(SlotId),
    Rate(EventId),
    Integrand(MonitorId),
    Watch(Purpose),
    /// What ends a constraint, in the block of a slot.
    Release(ConstraintId, SlotId),
    /// Nothing but that the slot is in one block with what the expression reads.
    Tie(SlotId),
}

#[derive(Default)]
pub struct Blocks {
    pub blocks: IndexVec<BlockId, Block>,
    pub of_slot: FxHashMap<SlotId, BlockId>,
    /// In the order of the watches that were handed in.
    pub of_watch: Vec<(Purpose, BlockId)>,
    pub integrals: Vec<Gatherer>,
}

/// The slot in which a block gathers its share of a monitor's integrand.
#[derive(Clone, Copy)]
pub struct Gatherer {
    pub monitor: MonitorId,
    pub slot: SlotId,
    pub block: BlockId,
}

#[derive(Default)]
struct Draft {
    flows: Vec<(SlotId, ExprId)>,
    rates: Vec<(EventId, ExprId)>,
    integrands: BTreeMap<MonitorId, Vec<ExprId>>,
    watches: Vec<(Purpose, ExprId)>,
}

impl Blocks {
    pub fn new(target: &mut Target, followers: &[(Follower, ExprId)]) -> Self {
        let mut coupling = Coupling::new(target.slots.len());
        let moves = |slot: &SlotId| target.flowing.contains(slot) || target.noise_driven.contains(slot);
        let flowing = |node| SlotId::of(node).filter(moves).map(SlotId::index);
        let members = followers.iter().map(|&(follower, expr)| {
            let own = match follower {
                Follower::Variable(slot) | Follower::Release(_, slot) | Follower::Tie(slot) => slot.index(),
                Follower::Watch(Purpose::Surface(surface)) => target.surfaces[surface].side.index(),
                _ => coupling.add_member(),
            };
            if let Some(read) = coupling.tie(&target.graph, expr, flowing) {
                coupling.join(own, read);
            }
            own
        });
        let members: Vec<usize> = members.collect();

        let mut result = Self::default();
        let mut drafts: IndexVec<BlockId, Draft> = IndexVec::new();
        let mut ids: FxHashMap<usize, BlockId> = FxHashMap::default();
        for (&(follower, expr), member) in followers.iter().zip(members) {
            let id = *ids.entry(coupling.group(member)).or_insert_with(|| drafts.push(Draft::default()));
            match follower {
                Follower::Variable(slot) => {
                    drafts[id].flows.push((slot, expr));
                    result.of_slot.insert(slot, id);
                }
                Follower::Rate(event) => drafts[id].rates.push((event, expr)),
                Follower::Integrand(monitor) => drafts[id].integrands.entry(monitor).or_default().push(expr),
                Follower::Watch(purpose) => {
                    drafts[id].watches.push((purpose, expr));
                    result.of_watch.push((purpose, id));
                }
                Follower::Release(constraint, _) => drafts[id].watches.push((Purpose::Release(constraint), expr)),
                Follower::Tie(_) => {}
            }
        }
        drafts.into_iter().for_each(|draft| result.add(target, draft));
        result
    }

    fn add(&mut self, target: &mut Target, mut draft: Draft) {
        let variable_count = draft.flows.len();
        for (monitor, terms) in std::mem::take(&mut draft.integrands) {
            let slot = target.slots.push(0.0);
            draft.flows.push((slot, target.graph.sum(&terms)));
            self.integrals.push(Gatherer { monitor, slot, block: self.blocks.next_idx() });
        }
        let rates: Vec<ExprId> = draft.rates.iter().map(|member| member.1).collect();
        let hazard = (!rates.is_empty()).then(|| {
            let slot = target.slots.push(0.0);
            draft.flows.push((slot, target.graph.sum(&rates)));
            Hazard { slot, members: draft.rates.clone() }
        });
        for &(event, rate) in &draft.rates {
            // A rate that is plainly never negative needs no watch.
            let range = target.graph.bounds(rate, |node| match node {
                Node::Time => Interval::new(0.0, f64::MAX.sqrt()),
                _ if node == target.multiplicities[event].node() => Interval::new(0.0, f64::MAX.sqrt().sqrt()),
                _ => Interval::new(-1e30, 1e30),
            });
            if range.low < 0.0 || range.maybe_nan {
                draft.watches.push((Purpose::Rate(event), rate));
            }
        }
        let roots: Vec<ExprId> =
            draft.flows.iter().map(|flow| flow.1).chain(draft.watches.iter().map(|watch| watch.1)).collect();
        let modes = modes::find(&mut target.graph, &roots, &target.flowing);
        let Draft { flows, watches, .. } = draft;
        self.blocks.push(Block {
            flows,
            variable_count,
            watches,
            hazard,
            modes,
            constraints: Vec::new(),
            diffusion: None,
        });
    }

    /// The blocks whose variables the expressions read.
    pub fn read_by(&self, target: &Target, roots: impl IntoIterator<Item = ExprId>) -> Vec<BlockId> {
        let slots = slots_read(&target.graph, roots);
        let mut blocks: Vec<BlockId> = slots.iter().filter_map(|slot| self.of_slot.get(slot).copied()).collect();
        blocks.sort();
        blocks.dedup();
        blocks
    }
}
