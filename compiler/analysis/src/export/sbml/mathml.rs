//! Expressions as MathML, with numbers and truth values kept apart.

use std::cell::Cell;

use hypec_model::{Binary, Comparison, Distribution, Draw, ExprId, Model, Node, Unary};
use rustc_hash::FxHashMap;

use crate::algebra::literal;
use crate::export::build::is_condition;
use crate::export::names::Inputs;

const SYMBOLS: &str = "http://www.sbml.org/sbml/symbols";

pub struct Writer<'a> {
    pub model: &'a Model,
    pub inputs: Inputs,
    /// The parameters that assignment rules give the values of subexpressions.
    pub parts: FxHashMap<ExprId, String>,
    pub has_drawn: Cell<bool>,
}

pub fn math(content: &str) -> String {
    format!(r#"<math xmlns="http://www.w3.org/1998/Math/MathML">{content}</math>"#)
}

pub fn constant(value: f64) -> String {
    match literal(value).as_str() {
        "NaN" => "<notanumber/>".to_owned(),
        "inf" => "<infinity/>".to_owned(),
        "-inf" => apply("minus", &["<infinity/>".to_owned()]),
        text => match text.split_once('e') {
            Some((digits, exponent)) => format!(r#"<cn type="e-notation">{digits}<sep/>{exponent}</cn>"#),
            None => format!("<cn>{text}</cn>"),
        },
    }
}

fn apply(operator: &str, operands: &[String]) -> String {
    format!("<apply><{operator}/>{}</apply>", operands.concat())
}

fn choose(condition: String, then: String, otherwise: String) -> String {
    format!("<piecewise><piece>{then}{condition}</piece><otherwise>{otherwise}</otherwise></piecewise>")
}

fn symbol(path: &str, name: &str) -> String {
    format!(r#"<csymbol encoding="text" definitionURL="{SYMBOLS}/{path}{name}">{name}</csymbol>"#)
}

impl Writer<'_> {
    pub fn number(&self, id: ExprId) -> String {
        self.parts.get(&id).map_or_else(|| self.definition(id), |name| format!("<ci>{name}</ci>"))
    }

    /// A number, written out even if it has a name.
    pub fn definition(&self, id: ExprId) -> String {
        if is_condition(self.model.graph[id]) {
            choose(self.body(id), constant(1.0), constant(0.0))
        } else {
            self.body(id)
        }
    }

    pub fn condition(&self, id: ExprId) -> String {
        match self.model.graph[id] {
            Node::Number(number) => format!("<{}/>", number.get() != 0.0),
            node if is_condition(node) && !self.parts.contains_key(&id) => self.body(id),
            _ => apply("neq", &[self.number(id), constant(0.0)]),
        }
    }

    fn body(&self, id: ExprId) -> String {
        match self.model.graph[id] {
            Node::Number(number) => constant(number.get()),
            Node::Param(param) => format!("<ci>{}</ci>", self.inputs.params[param]),
            Node::Var(variable) => format!("<ci>{}</ci>", self.inputs.variables[variable]),
            Node::Time => symbol("", "time"),
            Node::Draw(draw) => self.draw(&self.model.draws[draw]),
            Node::Unary(Unary::Not, a) => apply("not", &[self.condition(a)]),
            Node::Unary(op, a) => apply(unary(op), &[self.number(a)]),
            Node::Binary(op @ (Binary::And | Binary::Or), a, b) => {
                apply(binary(op), &[a, b].map(|it| self.condition(it)))
            }
            Node::Binary(op, a, b) => apply(binary(op), &[a, b].map(|it| self.number(it))),
            Node::Select(condition, a, b) => choose(self.condition(condition), self.number(a), self.number(b)),
            Node::Enabled(_) | Node::Functional(_) => unreachable!("these were replaced"),
        }
    }

    fn draw(&self, draw: &Draw) -> String {
        self.has_drawn.set(true);
        let call =
            |name, arguments: &[String]| format!("<apply>{}{}</apply>", symbol("distrib/", name), arguments.concat());
        let arguments: Vec<_> = draw.arguments.iter().map(|&argument| self.number(argument)).collect();
        match (draw.distribution, &arguments[..]) {
            (Distribution::Weibull, [shape, scale]) => {
                let exponent = apply("divide", &[constant(1.0), shape.clone()]);
                apply("times", &[scale.clone(), apply("power", &[call("exponential", &[constant(1.0)]), exponent])])
            }
            (distribution, _) => call(distribution.signature().0, &arguments),
        }
    }
}

fn unary(op: Unary) -> &'static str {
    match op {
        Unary::Neg => "minus",
        Unary::Not => "not",
        Unary::Exp => "exp",
        Unary::Log => "ln",
        Unary::Log10 => "log",
        Unary::Sqrt => "root",
        Unary::Sin => "sin",
        Unary::Cos => "cos",
        Unary::Tan => "tan",
        Unary::Asin => "arcsin",
        Unary::Acos => "arccos",
        Unary::Atan => "arctan",
        Unary::Sinh => "sinh",
        Unary::Cosh => "cosh",
        Unary::Tanh => "tanh",
        Unary::Abs => "abs",
        Unary::Floor => "floor",
        Unary::Ceil => "ceiling",
        Unary::Table(_) | Unary::TableSlope(_) => unreachable!("tables were written out"),
    }
}

fn binary(op: Binary) -> &'static str {
    match op {
        Binary::Add => "plus",
        Binary::Sub => "minus",
        Binary::Mul => "times",
        Binary::Div => "divide",
        Binary::Pow => "power",
        Binary::Min => "min",
        Binary::Max => "max",
        Binary::And => "and",
        Binary::Or => "or",
        Binary::Compare(Comparison::Less) => "lt",
        Binary::Compare(Comparison::LessOrEqual) => "leq",
        Binary::Compare(Comparison::Greater) => "gt",
        Binary::Compare(Comparison::GreaterOrEqual) => "geq",
        Binary::Compare(Comparison::Equal) => "eq",
        Binary::Compare(Comparison::NotEqual) => "neq",
        Binary::Rem | Binary::Atan2 => unreachable!("these were written out"),
    }
}
