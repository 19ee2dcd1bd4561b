//! Expressions as JSON. JANI keeps numbers and truth values apart, and the graph does not.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::f64::consts::E;

use hypec_model::{Binary, Comparison, ExprId, Model, Node, Unary, VarId};
use rustc_hash::FxHashMap;
use serde_json::{Value, json};

use super::properties::{Query, Reading};
use super::sorts::is_integer;
use crate::export::build::is_condition;
use crate::export::names::Inputs;

pub struct Writer<'a> {
    pub model: &'a Model,
    pub inputs: Inputs,
    pub parts: FxHashMap<ExprId, String>,
    pub queries: &'a FxHashMap<VarId, Query>,
    /// The extensions of JANI that have been used.
    pub features: RefCell<BTreeSet<&'static str>>,
}

fn apply(op: &str, exp: Value) -> Value {
    json!({ "op": op, "exp": exp })
}

fn join(left: Value, op: &str, right: Value) -> Value {
    json!({ "op": op, "left": left, "right": right })
}

fn choose(condition: Value, then: Value, otherwise: Value) -> Value {
    json!({ "op": "ite", "if": condition, "then": then, "else": otherwise })
}

impl Writer<'_> {
    pub fn number(&self, id: ExprId) -> Value {
        let value = self.named(id);
        if is_condition(self.model.graph[id]) { choose(value, json!(1), json!(0)) } else { value }
    }

    pub fn condition(&self, id: ExprId) -> Value {
        match self.model.graph[id] {
            Node::Number(number) => json!(number.get() != 0.0),
            node if is_condition(node) => self.named(id),
            _ => join(self.named(id), "≠", json!(0)),
        }
    }

    fn named(&self, id: ExprId) -> Value {
        self.parts.get(&id).map_or_else(|| self.body(id), |name| json!({ "op": "call", "function": name, "args": [] }))
    }

    /// A node in its own sort, written out even if it has a name.
    pub fn body(&self, id: ExprId) -> Value {
        match self.model.graph[id] {
            Node::Number(number) if is_integer(number.get()) => json!(number.get() as i64),
            Node::Number(number) => json!(number.get()),
            Node::Param(param) => json!(self.inputs.params[param]),
            Node::Var(stand_in) if let Some(&query) = self.queries.get(&stand_in) => self.query(query),
            Node::Var(variable) => json!(self.inputs.variables[variable]),
            Node::Unary(op, a) => self.unary(op, a),
            Node::Binary(op, a, b) => self.binary(op, a, b),
            Node::Select(condition, a, b) => choose(self.condition(condition), self.number(a), self.number(b)),
            Node::Time | Node::Enabled(_) | Node::Draw(_) | Node::Functional(_) => {
                unreachable!("these were refused or replaced")
            }
        }
    }

    fn unary(&self, op: Unary, a: ExprId) -> Value {
        let x = || self.number(a);
        let trigonometric = |name| self.extension("trigonometric-functions", name, x());
        let hyperbolic = |name| self.extension("hyperbolic-functions", name, x());
        match op {
            Unary::Neg => join(json!(0), "-", x()),
            Unary::Not => apply("¬", self.condition(a)),
            Unary::Exp => join(json!(E), "pow", x()),
            Unary::Log => join(x(), "log", json!(E)),
            Unary::Log10 => join(x(), "log", json!(10.0)),
            Unary::Sqrt => join(x(), "pow", json!(0.5)),
            Unary::Sin => trigonometric("sin"),
            Unary::Cos => trigonometric("cos"),
            Unary::Tan => trigonometric("tan"),
            Unary::Asin => trigonometric("asin"),
            Unary::Acos => trigonometric("acos"),
            Unary::Atan => trigonometric("atan"),
            Unary::Sinh => hyperbolic("sinh"),
            Unary::Cosh => hyperbolic("cosh"),
            Unary::Tanh => hyperbolic("tanh"),
            Unary::Abs => apply("abs", x()),
            Unary::Floor => apply("floor", x()),
            Unary::Ceil => apply("ceil", x()),
            Unary::Table(_) | Unary::TableSlope(_) => unreachable!("tables were written out"),
        }
    }

    fn binary(&self, op: Binary, a: ExprId, b: ExprId) -> Value {
        let name = match op {
            Binary::And => return join(self.condition(a), "∧", self.condition(b)),
            Binary::Or => return join(self.condition(a), "∨", self.condition(b)),
            Binary::Rem | Binary::Atan2 => unreachable!("these were written out"),
            Binary::Add => "+",
            Binary::Sub => "-",
            Binary::Mul => "*",
            Binary::Div => "/",
            Binary::Pow => "pow",
            Binary::Min => "min",
            Binary::Max => "max",
            Binary::Compare(Comparison::Less) => "<",
            Binary::Compare(Comparison::LessOrEqual) => "≤",
            Binary::Compare(Comparison::Greater) => ">",
            Binary::Compare(Comparison::GreaterOrEqual) => "≥",
            Binary::Compare(Comparison::Equal) => "=",
            Binary::Compare(Comparison::NotEqual) => "≠",
        };
        join(self.number(a), name, self.number(b))
    }

    fn extension(&self, feature: &'static str, op: &str, operand: Value) -> Value {
        self.features.borrow_mut().insert(feature);
        apply(op, operand)
    }

    /// Storm takes a lone name for that of a reward structure, and finds none if the variable never changes.
    fn reward(&self, id: ExprId) -> Value {
        let value = self.number(id);
        if value.is_string() { join(value, "+", json!(0)) } else { value }
    }

    /// No state has a choice, so the least value is the only one.
    fn query(&self, query: Query) -> Value {
        match query {
            Query::Mean(Reading::LongRun(accrual), reward) => {
                json!({ "op": "Smin", "exp": self.reward(reward), "accumulate": [accrual] })
            }
            Query::Mean(Reading::At(time), reward) => {
                json!({ "op": "Emin", "exp": self.reward(reward), "time-instant": time })
            }
            Query::Mean(Reading::UpTo(time, accrual), reward) => {
                json!({ "op": "Emin", "exp": self.reward(reward), "accumulate": [accrual], "time-instant": time })
            }
            Query::Until { hold, goal, start, end } => {
                let mut path = join(self.condition(hold), "U", self.condition(goal));
                path["time-bounds"] =
                    if start > 0.0 { json!({ "lower": start, "upper": end }) } else { json!({ "upper": end }) };
                apply("Pmin", path)
            }
        }
    }
}
