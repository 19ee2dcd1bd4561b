//! The differential equations of a state: for each variable, the sum of the activities in force on it.

use std::collections::BTreeMap;

use hypec_model::{ActivityId, Binary, ExprId, Graph, IndexVec, InfluenceId, Model, Node, Unary, VarId, WienerId};

use super::printer::{Level, Notation, Printer};

/// A flow is opened into at most this many terms, and a minus sign is sought at most this deep in a product.
const MOST_OPENED: usize = 16;

#[derive(Clone)]
struct Term {
    is_negative: bool,
    text: String,
}

/// Written terms that add up.
#[derive(Clone, Default)]
pub struct Sum(Vec<Term>);

impl Sum {
    /// `graph` has the inputs of `model`.
    pub(crate) fn of(model: &Model, graph: &mut Graph, expr: ExprId, notation: Notation) -> Self {
        let addends = signed_addends(graph, expr);
        let printer = Printer::new(model, notation).reading(graph);
        let term = |(is_negative, size)| Term { is_negative, text: printer.operand(size, Level::Product) };
        Self(addends.into_iter().map(term).collect())
    }

    pub fn is_zero(&self) -> bool {
        self.0.is_empty()
    }

    /// The product with a differential, as one term.
    fn times(&self, differential: &str, notation: Notation) -> Option<Term> {
        let (space, open, close) =
            if notation == Notation::Latex { (r"\,", r"\left(", r"\right)") } else { (" ", "(", ")") };
        match &self.0[..] {
            [] => None,
            [only] if only.text == "1" => Some(Term { text: differential.to_owned(), ..*only }),
            [only] => Some(Term { text: format!("{}{space}{differential}", only.text), ..*only }),
            _ => Some(Term { is_negative: false, text: format!("{open}{self}{close}{space}{differential}") }),
        }
    }
}

impl std::fmt::Display for Sum {
    /// It starts with a positive term if it has one.
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut terms: Vec<&Term> = self.0.iter().collect();
        if let Some(first_positive) = terms.iter().position(|term| !term.is_negative) {
            terms[..=first_positive].rotate_right(1);
        }
        formatter.write_str(&joined(terms))
    }
}

/// How one variable moves in one state.
#[derive(Clone)]
pub struct Equation {
    pub variable: String,
    pub drift: Sum,
    /// The name of each Wiener process that drives it, and what multiplies its increment. None of these is zero.
    pub noise: Vec<(String, Sum)>,
    pub(crate) notation: Notation,
}

impl std::fmt::Display for Equation {
    /// `dx/dt = -x`, or with noise `dx = -x dt + 0.5 dW`.
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let (variable, drift) = (self.notation.name(&self.variable), &self.drift);
        match self.notation {
            Notation::Text if self.noise.is_empty() => write!(formatter, "d{variable}/dt = {drift}"),
            Notation::Latex if self.noise.is_empty() => write!(formatter, "\\frac{{d{variable}}}{{dt}} = {drift}"),
            notation => {
                let noise =
                    self.noise.iter().map(|(name, size)| size.times(&format!("d{}", notation.name(name)), notation));
                let terms: Vec<Term> = [drift.times("dt", notation)].into_iter().chain(noise).flatten().collect();
                write!(formatter, "d{variable} = {}", joined(&terms))
            }
        }
    }
}

/// Every activity of a model, written once, so that the equations of many states cost only their joining.
pub struct Equations<'m> {
    model: &'m Model,
    notation: Notation,
    terms: IndexVec<InfluenceId, IndexVec<ActivityId, Sum>>,
    influences: IndexVec<VarId, Vec<InfluenceId>>,
}

impl<'m> Equations<'m> {
    pub fn new(model: &'m Model, notation: Notation) -> Self {
        let mut graph = model.graph.clone();
        let mut influences = IndexVec::from_vec(vec![Vec::new(); model.variables.len()]);
        let mut terms = IndexVec::new();
        for (id, influence) in model.influences.iter_enumerated() {
            influences[influence.target].push(id);
            let of_activities = influence.activities.iter().map(|activity| {
                let flow = graph.binary(Binary::Mul, activity.strength, activity.form);
                Sum::of(model, &mut graph, flow, notation)
            });
            terms.push(of_activities.collect());
        }
        Self { model, notation, terms, influences }
    }

    pub fn has_influences(&self, variable: VarId) -> bool {
        !self.influences[variable].is_empty()
    }

    pub fn of(&self, variable: VarId, in_force: impl Fn(InfluenceId) -> Option<ActivityId>) -> Equation {
        let (mut drift, mut noise) = (Sum::default(), BTreeMap::<WienerId, Sum>::new());
        for &id in &self.influences[variable] {
            let Some(flow) = in_force(id).map(|it| &self.terms[id][it]).filter(|flow| !flow.is_zero()) else {
                continue;
            };
            let sum = self.model.influences[id].noise.map_or(&mut drift, |wiener| noise.entry(wiener).or_default());
            sum.0.extend_from_slice(&flow.0);
        }
        let noise = noise.into_iter().map(|(wiener, size)| (self.model.wieners[wiener].name.clone(), size)).collect();
        Equation { variable: self.model.variables[variable].name.clone(), drift, noise, notation: self.notation }
    }
}

fn joined<'a>(terms: impl IntoIterator<Item = &'a Term>) -> String {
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
