//! The differential equations of a state: for each variable, the sum of the activities in force on it.

use hypec_model::{ActivityId, Binary, ExprId, Graph, IndexVec, InfluenceId, Model, Node, Unary, VarId};

use super::printer::{Level, Notation, Printer};

/// A flow is opened into at most this many terms, and a minus sign is sought at most this deep in a product.
const MOST_OPENED: usize = 16;

struct Term {
    is_negative: bool,
    text: String,
}

/// Every activity of a model, written once, so that the equations of many states cost only their joining.
pub struct Equations {
    terms: IndexVec<InfluenceId, IndexVec<ActivityId, Vec<Term>>>,
    influences: IndexVec<VarId, Vec<InfluenceId>>,
}

impl Equations {
    pub fn new(model: &Model, notation: Notation) -> Self {
        let mut graph = model.graph.clone();
        let mut influences = IndexVec::from_vec(vec![Vec::new(); model.variables.len()]);
        let mut terms = IndexVec::new();
        for (id, influence) in model.influences.iter_enumerated() {
            influences[influence.target].push(id);
            let of_activities = influence.activities.iter().map(|activity| {
                let flow = graph.binary(Binary::Mul, activity.strength, activity.form);
                let addends = signed_addends(&mut graph, flow);
                let printer = Printer::new(model, notation).reading(&graph);
                let term = |(is_negative, size)| Term { is_negative, text: printer.operand(size, Level::Product) };
                addends.into_iter().map(term).collect()
            });
            terms.push(of_activities.collect());
        }
        Self { terms, influences }
    }

    pub fn has_influences(&self, variable: VarId) -> bool {
        !self.influences[variable].is_empty()
    }

    /// The right side of a variable's equation. It starts with a positive term if it has one.
    pub fn slope(&self, variable: VarId, in_force: impl Fn(InfluenceId) -> Option<ActivityId>) -> String {
        let active = self.influences[variable].iter().filter_map(|&id| Some(&self.terms[id][in_force(id)?]));
        let mut terms: Vec<&Term> = active.flatten().collect();
        if let Some(first_positive) = terms.iter().position(|term| !term.is_negative) {
            terms[..=first_positive].rotate_right(1);
        }
        let mut text = String::new();
        for term in terms {
            text += match (text.is_empty(), term.is_negative) {
                (true, false) => "",
                (true, true) => "-",
                (false, false) => " + ",
                (false, true) => " - ",
            };
            text += &term.text;
        }
        if text.is_empty() { "0".to_owned() } else { text }
    }
}

/// The addends of a flow from left to right, each as whether it is negative and its size.
fn signed_addends(graph: &mut Graph, flow: ExprId) -> Vec<(bool, ExprId)> {
    let mut addends = Vec::new();
    let mut pending = vec![(false, flow)];
    while let Some((is_negative, id)) = pending.pop() {
        match graph[id] {
            Node::Number(number) if number.get() == 0.0 => {}
            Node::Binary(op @ (Binary::Add | Binary::Sub), a, b) if addends.len() + pending.len() < MOST_OPENED => {
                pending.extend([(is_negative != (op == Binary::Sub), b), (is_negative, a)]);
            }
            _ => {
                let (has_minus, size) = without_sign(graph, id, MOST_OPENED);
                addends.push((is_negative != has_minus, size));
            }
        }
    }
    addends
}

fn without_sign(graph: &mut Graph, id: ExprId, depth: usize) -> (bool, ExprId) {
    match graph[id] {
        Node::Number(number) if number.get() < 0.0 => (true, graph.number(-number.get())),
        Node::Unary(Unary::Neg, a) if depth > 0 => {
            let (has_minus, size) = without_sign(graph, a, depth - 1);
            (!has_minus, size)
        }
        Node::Binary(op @ (Binary::Mul | Binary::Div), a, b) if depth > 0 => {
            let ((a_has_minus, a), (b_has_minus, b)) =
                (without_sign(graph, a, depth - 1), without_sign(graph, b, depth / 2));
            (a_has_minus != b_has_minus, graph.binary(op, a, b))
        }
        _ => (false, id),
    }
}
