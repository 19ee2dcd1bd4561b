//! Tests of checking and lowering, through the crate's public interface.

mod controllers;
mod diagnostics;
mod expressions;
mod files;
mod limits;
mod names;
mod overrides;
mod pepa;
mod symbols;
mod tables;

use std::path::Path;

use hypec_lower::{Checked, NoFiles, Options, check};
use hypec_model::{Event, ExprId, Model, Node};
use hypec_syntax::{Code, render};

const STD: &str = "use std::flows; use std::control;";

fn check_with(text: &str, options: &Options) -> Checked {
    check(Path::new("model.hype"), text.to_owned(), &mut NoFiles, options)
}

fn check_text(text: &str) -> Checked {
    check_with(text, &Options::default())
}

fn rendered(checked: &Checked) -> String {
    checked.diagnostics.iter().map(|found| render::terminal(found, &checked.sources, false) + "\n").collect()
}

fn error_codes(checked: &Checked) -> Vec<Code> {
    checked.diagnostics.iter().filter(|found| found.is_error()).map(|found| found.code).collect()
}

#[track_caller]
fn model_of(checked: Checked) -> Model {
    assert!(checked.model.is_some(), "no model:\n{}", rendered(&checked));
    checked.model.unwrap()
}

#[track_caller]
fn lower(text: &str) -> Model {
    model_of(check_text(text))
}

#[track_caller]
fn event<'m>(model: &'m Model, name: &str) -> &'m Event {
    model.events.iter().find(|event| event.name == name).expect("no such event")
}

#[track_caller]
fn param(model: &Model, name: &str) -> f64 {
    model.params.iter().find(|param| param.name == name).expect("no such parameter").value
}

/// The value of an expression at time 7, given the variables in the order of their declarations.
fn value(model: &Model, expr: ExprId, state: &[f64]) -> f64 {
    model.graph.evaluate(expr, |input| match input {
        Node::Param(param) => model.params[param].value,
        Node::Var(variable) => state[variable.index()],
        Node::Time => 7.0,
        other => panic!("unexpected input {other:?}"),
    })
}

/// Each variable's derivative just after `init`.
fn slopes(model: &Model, state: &[f64]) -> Vec<f64> {
    let mut slopes = vec![0.0; model.variables.len()];
    for influence in &model.influences {
        if let Some(activity) = influence.initial.map(|initial| &influence.activities[initial]) {
            slopes[influence.target.index()] +=
                value(model, activity.strength, state) * value(model, activity.form, state);
        }
    }
    slopes
}
