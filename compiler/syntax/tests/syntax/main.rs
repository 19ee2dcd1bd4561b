//! Tests of the parser through its public interface.

mod diagnostics;
mod format;
mod limits;
mod pepa;
mod text;
mod trees;

use hypec_syntax::ast::{Decl, DeclKind, File};
use hypec_syntax::{Diagnostic, FileId, parse};

fn parsed(text: &str) -> (File, Vec<Diagnostic>) {
    let mut diagnostics = Vec::new();
    (parse(FileId(0), text, &mut diagnostics), diagnostics)
}

#[track_caller]
fn valid(text: &str) -> File {
    let (file, diagnostics) = parsed(text);
    assert_eq!(diagnostics, [], "in {text}");
    file
}

/// The names that declarations introduce, broken ones included. Those of a loop are in braces.
fn declared(decls: &[Decl]) -> String {
    let names = decls.iter().flat_map(|decl| match &decl.kind {
        DeclKind::Param(list) | DeclKind::Measure(list) => list.iter().map(|b| b.name.name.text.clone()).collect(),
        DeclKind::Var(list) | DeclKind::Fluids(list) => {
            list.iter().map(|variable| variable.name.name.text.clone()).collect()
        }
        DeclKind::Influence { names, .. } | DeclKind::Wiener(names) => {
            names.iter().map(|name| name.name.text.clone()).collect()
        }
        DeclKind::Fn { name, .. } => vec![name.name.text.clone()],
        DeclKind::Event(event) => vec![event.name.name.text.clone()],
        DeclKind::Process(definition) => vec![definition.name.name.text.clone()],
        DeclKind::For { body, .. } => vec![format!("{{{}}}", declared(body))],
        DeclKind::Broken { names, .. } => names.iter().map(|name| name.text.clone()).collect(),
        DeclKind::Table(table) => vec![table.name.name.text.clone()],
        DeclKind::Net { name, body } => vec![format!("{}{{{}}}", name.name.text, declared(body))],
        DeclKind::Places { places, .. } => places.iter().map(|place| place.name.name.text.clone()).collect(),
        DeclKind::Transition(transition) => vec![transition.name.name.text.clone()],
        _ => Vec::new(),
    });
    names.collect::<Vec<_>>().join(" ")
}

/// A repeatable source of numbers below a bound: Knuth's linear congruential generator.
fn seeded() -> impl FnMut(usize) -> usize {
    let mut state = 1_u64;
    move |bound| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (state >> 33) as usize % bound
    }
}
