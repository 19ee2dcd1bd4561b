//! The values that the variables start from. They are drawn for the whole model at once, since parts may share a draw.

use hypec_codegen::Jit;
use hypec_model::{ExprId, Graph, IndexVec, Model, Node, VarId};

use crate::partition::draws_read_by;
use crate::random::{BadDraw, Draw, Recipe, Stream};
use crate::trajectory::Cause;

pub struct InitialValues {
    /// Zero where the value is random.
    fixed: IndexVec<VarId, f64>,
    random: Vec<VarId>,
    /// Slot i is draw i.
    graph: Graph,
    draw_count: usize,
    recipe: Recipe,
}

#[derive(Default)]
pub struct Workspace {
    draws: Vec<f64>,
    values: Vec<f64>,
}

impl InitialValues {
    pub fn new(jit: &Jit, model: &Model) -> Self {
        let mut graph = Graph::default();
        let mut import = |roots: &[ExprId]| {
            graph.import(&model.graph, roots, |graph, node| match node {
                Node::Param(param) => Some(graph.number(model.params[param].value)),
                Node::Draw(draw) => Some(graph.insert(Node::Var(draw.index().into()))),
                _ => Some(graph.number(0.0)),
            })
        };
        let sources: Vec<ExprId> = model.variables.iter().map(|variable| variable.initial).collect();
        let values: IndexVec<VarId, ExprId> = import(&sources).into();
        let draws = draws_read_by(model, &sources).into_iter().map(|id| {
            let draw = &model.draws[id];
            (id.index().into(), Draw { id, distribution: draw.distribution, arguments: import(&draw.arguments) })
        });
        let draws = draws.collect();
        let random: Vec<VarId> =
            values.indices().filter(|&variable| graph.as_number(values[variable]).is_none()).collect();
        let roots: Vec<ExprId> = random.iter().map(|&variable| values[variable]).collect();
        Self {
            fixed: values.iter().map(|&value| graph.as_number(value).unwrap_or(0.0)).collect(),
            random,
            recipe: Recipe::new(jit, &graph, &roots, &draws),
            draw_count: model.draws.len(),
            graph,
        }
    }

    pub fn draw(
        &self,
        mut stream: Stream,
        values: &mut IndexVec<VarId, f64>,
        workspace: &mut Workspace,
    ) -> Result<(), Cause> {
        values.raw.clone_from(&self.fixed.raw);
        workspace.draws.resize(self.draw_count, 0.0);
        self.recipe
            .make(&self.graph, &mut workspace.draws, &mut stream, &mut workspace.values)
            .map_err(|BadDraw { draw, arguments }| Cause::BadDraw { event: None, draw, arguments })?;
        self.random.iter().zip(&workspace.values).for_each(|(&variable, &value)| values[variable] = value);
        match values.position(|value| !value.is_finite()) {
            Some(variable) => Err(Cause::BadValue { event: None, variable, value: values[variable] }),
            None => Ok(()),
        }
    }
}
