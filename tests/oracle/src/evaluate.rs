//! Evaluates expressions by walking their trees.

use hypec_model::{Binary, ExprId, Model, Node, Timing, Unary};

use crate::{Run, functionals};

/// Where an expression is read.
#[derive(Clone, Copy)]
pub struct Point<'a> {
    pub time: f64,
    pub values: &'a [f64],
    /// The values of the draws, or in a measure those of the functionals.
    pub extras: &'a [f64],
}

/// The nodes that may jump or bend, among those that are read while time passes.
pub fn switches(model: &Model) -> Vec<ExprId> {
    let forms = model.influences.iter().flat_map(|influence| &influence.activities).map(|activity| activity.form);
    let guards = model.events.iter().map(|event| event.guard).chain(model.stops.iter().map(|stop| stop.condition));
    let rates = model.events.iter().filter_map(|event| match event.timing {
        Timing::Stochastic { rate } => Some(rate),
        _ => None,
    });
    let watched = model.functionals.iter().flat_map(|functional| functionals::expressions(functional.kind));
    let mut nodes = model.graph.reachable(forms.chain(guards).chain(rates).chain(watched));
    nodes.retain(|&id| match model.graph[id] {
        Node::Unary(op, _) => matches!(op, Unary::Abs | Unary::Floor | Unary::Ceil | Unary::Table(_)),
        Node::Binary(op, ..) => matches!(op, Binary::Compare(_) | Binary::Min | Binary::Max | Binary::Rem),
        _ => false,
    });
    nodes
}

impl Run<'_> {
    pub fn here(&self) -> Point<'_> {
        Point { time: self.time, values: &self.values.raw, extras: &[] }
    }

    pub fn holds(&self, condition: ExprId, at: Point) -> bool {
        self.value(condition, at) != 0.0
    }

    pub fn value(&self, id: ExprId, at: Point) -> f64 {
        match self.model.graph[id] {
            Node::Number(number) => number.get(),
            Node::Param(param) => self.model.params[param].value,
            Node::Var(variable) => at.values[variable.index()],
            Node::Time => at.time,
            Node::Enabled(event) => f64::from(self.ways(event) > 0.0),
            Node::Draw(draw) => at.extras[draw.index()],
            Node::Functional(functional) => at.extras[functional.index()],
            Node::Unary(op, a) => op.apply(self.value(a, at)),
            Node::Binary(Binary::Compare(comparison), a, b) => {
                f64::from(comparison.holds(self.value(a, at) - self.value(b, at), self.ties[id]))
            }
            Node::Binary(op, a, b) => op.apply(self.value(a, at), self.value(b, at)),
            Node::Select(condition, a, b) => self.value(if self.holds(condition, at) { a } else { b }, at),
        }
    }

    /// The difference of a comparison's sides. `None` for any other node.
    pub fn gap(&self, id: ExprId, at: Point) -> Option<f64> {
        let Node::Binary(Binary::Compare(_), a, b) = self.model.graph[id] else { return None };
        Some(self.value(a, at) - self.value(b, at))
    }

    /// For each switch and then each bounded variable, a number that names the smooth piece in force. For a comparison
    /// it is -1, 0 or 1.
    pub fn pieces(&self, at: Point) -> Vec<i64> {
        let sign = |x: f64| i64::from(x > 0.0) - i64::from(x < 0.0);
        let piece = |&id: &ExprId| match self.model.graph[id] {
            Node::Unary(Unary::Abs, a) => sign(self.value(a, at)),
            Node::Unary(Unary::Table(table), a) => {
                table.corners().iter().filter(|&&corner| corner <= self.value(a, at)).count() as i64
            }
            Node::Binary(Binary::Rem, a, b) => (self.value(a, at) / self.value(b, at)).floor() as i64,
            Node::Binary(_, a, b) => sign(self.value(a, at) - self.value(b, at) - self.ties[id]),
            _ => self.value(id, at) as i64,
        };
        self.switches.iter().map(piece).chain(self.standings(at).map(|(_, standing)| standing as i64)).collect()
    }
}
