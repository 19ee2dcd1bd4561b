//! A block as the lanes follow it.

use hypec_model::{EventId, ExprId, Graph};
use rustc_hash::FxHashSet;

use crate::{Block, Plan, Purpose, SlotId};

/// A block as it is while no curved slide is active.
pub struct LaneBlock {
    /// The variables, and then the integrals.
    pub flows: Vec<(SlotId, ExprId)>,
    pub variable_count: usize,
    pub rates: Vec<(EventId, ExprId)>,
    pub watches: Vec<(Purpose, ExprId)>,
}

impl LaneBlock {
    pub fn new(plan: &Plan, block: &Block, graph: &mut Graph) -> Self {
        let curved = plan.constraints.indices().filter(|&id| plan.is_curved_slide(id));
        let inactive: FxHashSet<SlotId> = curved.map(|id| plan.constraints[id].activity).collect();
        let mut copy = |expr: ExprId| {
            let replace = |graph: &mut Graph, node| inactive.contains(&SlotId::of(node)?).then(|| graph.number(0.0));
            graph.import(&plan.graph, &[expr], replace)[0]
        };
        let is_variable = |flow: &&(SlotId, ExprId)| flow.0.index() <= plan.variable_count;
        let (variables, gatherers) = block.flows.split_at(block.variable_count);
        let variables: Vec<_> = variables.iter().filter(is_variable).collect();
        let integrals = &gatherers[..gatherers.len() - usize::from(block.hazard.is_some())];
        let is_kept = |watch: &&(Purpose, ExprId)| !matches!(watch.0, Purpose::Release(id) if plan.is_curved_slide(id));
        Self {
            variable_count: variables.len(),
            flows: variables.into_iter().chain(integrals).map(|&(slot, field)| (slot, copy(field))).collect(),
            rates: block.hazard.iter().flat_map(|it| &it.members).map(|&(event, rate)| (event, copy(rate))).collect(),
            watches: block.watches.iter().filter(is_kept).map(|&(purpose, value)| (purpose, copy(value))).collect(),
        }
    }

    /// What is integrated.
    pub fn fields(&self) -> impl Iterator<Item = ExprId> {
        self.flows.iter().map(|flow| flow.1).chain(self.rates.iter().map(|rate| rate.1))
    }

    pub fn expressions(&self) -> impl Iterator<Item = ExprId> {
        self.fields().chain(self.watches.iter().map(|watch| watch.1))
    }
}
