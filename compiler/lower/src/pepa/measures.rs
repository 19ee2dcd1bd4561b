//! Adds the measures of the command line. They are HYPE expressions, so HYPE's checker reads them, against
//! declarations that stand for the rates, local states and actions.

use hypec_model::{Comparison, ExprId, Functional, FunctionalKind, IndexVec, Measure, Model, Node, Timing};
use hypec_syntax::ast::{self, Binding, Decl, DeclKind, Expr, ExprKind, Name, Ref, Trigger};
use hypec_syntax::{Code, Diagnostic, Span};
use rustc_hash::FxHashMap;

use super::TAU;
use super::partition::unknown_action;
use super::system::System;
use crate::{Checked, hype};

/// Actions have a namespace of their own, and HYPE has only one. No name can hold this character.
const ACTION_MARK: char = ' ';

pub fn add(measures: &[Binding], system: &System, model: &mut Model, checked: &mut Checked) {
    if measures.is_empty() {
        return;
    }
    let mut measures = measures.to_vec();
    for measure in &mut measures {
        measure.value.visit_mut(&mut |expr| mark_action(expr, system, model, &mut checked.diagnostics));
    }
    let (declarations, variables) = declarations(model);
    if let Some(read) = hype::lower_measures(declarations, measures, checked) {
        let variables = read.variables.iter().map(|it| variables[it.name.as_str()]).collect();
        import(&read, &variables, model);
    }
}

/// Marks the argument of `count` or `enabled` as an action's name.
fn mark_action(expr: &mut Expr, system: &System, model: &Model, diagnostics: &mut Vec<Diagnostic>) {
    let ExprKind::Call { callee, args } = &mut expr.kind else { return };
    let Some(argument) = args.first_mut().filter(|_| matches!(callee.name.text.as_str(), "count" | "enabled")) else {
        return;
    };
    let ExprKind::Ref(Ref { name, .. }) = &mut argument.kind else { return };
    let known = model.populations.actions.iter().map(|action| action.name.as_str());
    if known.clone().any(|action| action == name.text) {
        return name.text.push(ACTION_MARK);
    }
    diagnostics.push(if system.hidden.iter().any(|&action| system.name(action) == name.text) {
        Diagnostic::error(Code::UnknownName, format!("the action `{}` is hidden", name.text))
            .primary(name.span, "the system does not show this")
            .fix("all hidden actions count as `tau`", name.span, TAU)
    } else {
        unknown_action(&name.text, name.span, known)
    });
    argument.kind = ExprKind::Error;
}

/// Rates, states and actions in the model's order, and each state's node by its name.
fn declarations(model: &mut Model) -> (Vec<Decl>, FxHashMap<String, ExprId>) {
    let named = |text: String, span: Span| Ref { name: Name { text, span }, indices: Vec::new(), span };
    let number = |value, span| Expr::new(ExprKind::Number(value), span);
    let mut kinds = Vec::new();
    for param in &model.params {
        let binding = Binding { name: named(param.name.clone(), param.span), value: number(param.value, param.span) };
        kinds.push((DeclKind::Param(vec![binding]), param.span));
    }
    let mut variables = FxHashMap::default();
    // A state's name stands in the file only for a constant, whose variable or total has exactly that name.
    for (id, variable) in model.variables.iter_enumerated().filter(|(_, it)| !it.name.contains(['(', '#'])) {
        let (name, initial) = (named(variable.name.clone(), variable.span), Some(number(0.0, variable.span)));
        kinds.push((DeclKind::Var(vec![ast::Variable { name, initial, bounds: None }]), variable.span));
        variables.insert(variable.name.clone(), model.graph.insert(Node::Var(id)));
    }
    for (at, action) in model.populations.actions.iter().enumerate() {
        // HYPE tells names apart by their places, and `tau` has none of its own.
        let span = if action.name == TAU { Span::new(Checked::MAIN, at, at) } else { action.span };
        let name = named(format!("{}{ACTION_MARK}", action.name), span);
        kinds
            .push((DeclKind::Event(Box::new(ast::Event { name, trigger: Trigger::Anytime, reset: Vec::new() })), span));
    }
    (kinds.into_iter().map(|(kind, span)| Decl { kind, doc: None, span }).collect(), variables)
}

fn import(read: &Model, variables: &IndexVec<hypec_model::VarId, ExprId>, model: &mut Model) {
    let actions = model.populations.actions.clone();
    let mut functionals = IndexVec::<hypec_model::FunctionalId, ExprId>::new();
    let enabled: Vec<_> = (0..actions.len()).map(|action| is_enabled(action, model)).collect();
    let copy = |model: &mut Model, functionals: &[ExprId], expr: ExprId| {
        model.graph.import(&read.graph, &[expr], |graph, input| match input {
            Node::Param(param) => Some(graph.number(read.params[param].value)),
            Node::Var(variable) => Some(variables[variable]),
            Node::Enabled(action) => Some(enabled[action.index()]),
            Node::Functional(functional) => Some(functionals[functional.index()]),
            _ => None,
        })[0]
    };
    for &Functional { kind, window, span } in &read.functionals {
        use FunctionalKind::*;
        let mut own = |expr| copy(model, &[], expr);
        let kind = match kind {
            Count(action) => {
                functionals.push(model.count_of(&actions[action.index()], window, span));
                continue;
            }
            Final(value) => Final(own(value)),
            At { time, value } => At { time, value: own(value) },
            Integral(value) => Integral(own(value)),
            Average(value) => Average(own(value)),
            Highest(value) => Highest(own(value)),
            Lowest(value) => Lowest(own(value)),
            First(condition) => First(own(condition)),
            Ever(condition) => Ever(own(condition)),
            Always(condition) => Always(own(condition)),
            Until { hold, goal } => Until { hold: own(hold), goal: own(goal) },
        };
        let functional = model.functionals.push(Functional { kind, window, span });
        functionals.push(model.graph.insert(Node::Functional(functional)));
    }
    for measure in &read.measures {
        let value = copy(model, &functionals.raw, measure.value);
        model.measures.push(Measure { value, ..measure.clone() });
    }
}

/// Whether the action at a position has a rate above 0.
fn is_enabled(action: usize, model: &mut Model) -> ExprId {
    let action = &model.populations.actions[action];
    let rates = action.events.iter().map(|&event| model.events[event].timing).filter_map(Timing::quantity);
    let rates: Vec<_> = rates.chain(action.flow).collect();
    let (total, zero) = (model.graph.sum(&rates), model.graph.number(0.0));
    model.graph.compare(Comparison::Greater, total, zero)
}
