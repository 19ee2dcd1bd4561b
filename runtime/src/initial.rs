//! Draws the values that the variables start from, for the whole model at once.

use hypec_codegen::Jit;
use hypec_ir::InitialPlan;
use hypec_model::{ExprId, Graph, IndexVec, VarId};

use crate::random::{BadDraw, Sampler, Stream};
use crate::trajectory::Cause;

/// The number of the random stream for the initial values, which no subsystem has.
pub const INITIAL_STREAM: u64 = u64::MAX;

pub struct InitialValues {
    /// Zero where the value is random.
    fixed: IndexVec<VarId, f64>,
    random: Vec<VarId>,
    graph: Graph,
    slot_count: usize,
    sampler: Sampler,
}

#[derive(Default)]
pub struct Workspace {
    slots: Vec<f64>,
    values: Vec<f64>,
}

impl InitialValues {
    pub fn new(jit: &Jit, InitialPlan { graph, slot_count, values, draws }: InitialPlan) -> Self {
        let random: Vec<VarId> =
            values.indices().filter(|&variable| graph.as_number(values[variable]).is_none()).collect();
        let roots: Vec<ExprId> = random.iter().map(|&variable| values[variable]).collect();
        Self {
            fixed: values.iter().map(|&value| graph.as_number(value).unwrap_or(0.0)).collect(),
            random,
            sampler: Sampler::new(jit, &graph, &roots, draws.iter().map(|(id, draw)| (*id, draw))),
            slot_count,
            graph,
        }
    }

    /// The number of variables.
    pub fn count(&self) -> usize {
        self.fixed.len()
    }

    pub fn is_random(&self) -> bool {
        !self.random.is_empty()
    }

    /// Whether every trajectory starts these variables alike.
    pub fn are_fixed(&self, variables: &[VarId]) -> bool {
        variables.iter().all(|variable| self.random.binary_search(variable).is_err())
    }

    pub fn draw(
        &self,
        mut stream: Stream,
        values: &mut IndexVec<VarId, f64>,
        workspace: &mut Workspace,
    ) -> Result<(), Cause> {
        values.raw.clone_from(&self.fixed.raw);
        workspace.slots.resize(self.slot_count, 0.0);
        self.sampler
            .sample(&self.graph, &mut workspace.slots, &mut stream, &mut workspace.values)
            .map_err(|BadDraw { draw, arguments }| Cause::BadDraw { event: None, draw, arguments })?;
        self.random.iter().zip(&workspace.values).for_each(|(&variable, &value)| values[variable] = value);
        match values.position(|value| !value.is_finite()) {
            Some(variable) => Err(Cause::BadValue { event: None, variable, value: values[variable] }),
            None => Ok(()),
        }
    }
}
