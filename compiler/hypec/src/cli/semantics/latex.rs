//! The equations of an automaton as a LaTeX fragment, which needs `amsmath`.

use hypec_analysis::algebra::Printer;
use hypec_analysis::states::Edge;
use hypec_model::Model;

use super::diagram::{self, Diagram};
use super::factors::Factor;
use crate::cli::output::Output;

pub fn diagram(diagram: &Diagram, summary: &[String], output: &mut Output) {
    let (model, printer) = (diagram.model, &diagram.printer);
    summary.iter().for_each(|line| output.line(format_args!("% {line}")));
    let initial_values = diagram.initial_values().map(|(name, value)| format!("& {}(0) = {value}", printer.name(name)));
    let bounds =
        diagram::bounds(model).map(|(name, it)| format!("& {} \\in {}", printer.name(name), printer.bounds(it)));
    aligned(initial_values.chain(bounds), output);
    events(model, printer, output);
    for node in diagram.edges.modes() {
        let equations = diagram.equations(node).map(|equation| equation.to_string());
        let arrow = |edge: &Edge| {
            let ways = if edge.ways == 1.0 { String::new() } else { format!("{} \\times ", printer.number(edge.ways)) };
            format!(
                "\\xrightarrow{{{ways}{}}} q_{{{}}}",
                printer.name(&model.events[edge.event].name),
                edge.target.index()
            )
        };
        let arrows = diagram.edges.from(node).chunks(ARROWS_PER_LINE).map(|edges| joined(edges.iter().map(arrow)));
        headed(
            &format!("q_{{{}}}", node.index()),
            diagram.counts(node).into_iter().chain(equations).chain(arrows),
            output,
        );
    }
}

/// As many as fit the width of a page.
const ARROWS_PER_LINE: usize = 4;

pub fn factors(model: &Model, printer: &Printer, factors: &[Factor], summary: &str, output: &mut Output) {
    output.line(format_args!("% {summary}"));
    events(model, printer, output);
    for factor in factors {
        let rows = factor.modes.iter().enumerate().map(|(index, mode)| {
            let arrows = factor.transitions(index).iter().map(|&(event, target)| {
                format!("\\xrightarrow{{{}}} q_{{{target}}}", printer.name(&model.events[event].name))
            });
            format!("q_{{{index}}} = {mode} \\qquad {}", joined(arrows))
        });
        headed(&factor.name, rows, output);
    }
}

fn events(model: &Model, printer: &Printer, output: &mut Output) {
    let rows = diagram::events(model).map(|event| {
        let reset = printer.reset(event).map_or(String::new(), |reset| format!("\\ \\text{{do}}\\ {reset}"));
        format!("{}\\colon\\quad & {}{reset}", printer.name(&event.name), printer.trigger(event))
    });
    aligned(rows, output);
}

fn joined(arrows: impl Iterator<Item = String>) -> String {
    arrows.collect::<Vec<_>>().join(r" \quad ")
}

/// Rows beside a heading.
pub fn headed(heading: &str, rows: impl Iterator<Item = String>, output: &mut Output) {
    let mut rows: Vec<_> = rows.map(|row| format!("& {row}")).collect();
    match rows.first_mut() {
        Some(first) => *first = format!("{heading}\\colon\\quad {first}"),
        None => rows.push(heading.to_owned()),
    }
    aligned(rows.into_iter(), output);
}

pub fn aligned(rows: impl Iterator<Item = String>, output: &mut Output) {
    let rows: Vec<_> = rows.collect();
    if !rows.is_empty() {
        output.line(format_args!("\\begin{{align*}}\n  {}\n\\end{{align*}}", rows.join(" \\\\\n  ")));
    }
}
