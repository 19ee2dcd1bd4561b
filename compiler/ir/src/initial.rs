//! The values that the variables start from. They are planned for the whole model, since subsystems may share a draw.

use hypec_model::{DrawId, ExprId, Graph, IndexVec, Model, Node, VarId};

use crate::partition::draws_read_by;
use crate::plan::Draw;
use crate::slot::SlotId;

pub struct InitialPlan {
    /// Its inputs are the slots of the draws.
    pub graph: Graph,
    pub slot_count: usize,
    /// A number where the value is not random.
    pub values: IndexVec<VarId, ExprId>,
    /// In the order in which to make them, each with its id in the model.
    pub draws: Vec<(DrawId, Draw)>,
}

impl InitialPlan {
    pub(crate) fn new(model: &Model) -> Self {
        let slot_of = |draw: DrawId| SlotId::new(draw.index() + 1);
        let mut graph = Graph::default();
        let mut import = |roots: &[ExprId]| {
            graph.import(&model.graph, roots, |graph, node| match node {
                Node::Param(param) => Some(graph.number(model.params[param].value)),
                Node::Draw(draw) => Some(graph.insert(slot_of(draw).node())),
                _ => Some(graph.number(0.0)),
            })
        };
        let sources: Vec<ExprId> = model.variables.iter().map(|variable| variable.initial).collect();
        let values = import(&sources).into();
        let draws = draws_read_by(model, &sources).into_iter().map(|id| {
            let draw = &model.draws[id];
            (id, Draw { slot: slot_of(id), distribution: draw.distribution, arguments: import(&draw.arguments) })
        });
        let draws = draws.collect();
        Self { graph, slot_count: 1 + model.draws.len(), values, draws }
    }
}
