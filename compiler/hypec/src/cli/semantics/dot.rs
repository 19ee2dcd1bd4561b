//! Automata as Graphviz pictures. Instantaneous transitions are solid, and those that take time are dashed.

use std::collections::HashSet;

use hypec_analysis::algebra::{Notation, Printer};
use hypec_analysis::bisim::Move;
use hypec_analysis::loops::Link;
use hypec_analysis::states::{Edge, ModeId};
use hypec_model::{Event, EventId, Model, StateId, Timing};

use super::diagram::Diagram;
use super::factors::Factor;
use super::text;
use crate::cli::output::Output;

const PRUNED: &str = r##"color="#b0b0b0", fontcolor="#909090""##;
pub const WITNESS: &str = r##"color="#c62828", fontcolor="#c62828", penwidth=2"##;
/// With more edges than this, conditions would crowd the picture, so they go in a legend.
pub const MOST_EDGES_WITH_CONDITIONS: usize = 12;

pub fn diagram(diagram: &Diagram, summary: &[String], output: &mut Output) {
    let (model, printer) = (diagram.model, &diagram.printer);
    open(&model.name, summary, output);
    let describe = |node: ModeId, look: &str, output: &mut Output| {
        let heading = format!("{} {}", diagram.noun(), node.index());
        let mut lines = diagram.counts(node);
        lines.extend(diagram.equations(node).map(|equation| equation.to_string()));
        if lines.is_empty() {
            lines = diagram.controllers(node).into_iter().map(str::to_owned).collect();
        }
        let tooltip = quoted(&diagram.controllers(node).join(", "));
        output.line(format_args!("  {} [label={}, tooltip={tooltip}{look}];", node.index(), boxed(&heading, &lines)));
    };
    diagram.edges.modes().for_each(|node| describe(node, "", output));
    diagram.pruned().for_each(|node| describe(node, &format!(", {PRUNED}, fillcolor=white"), output));
    let mut facts: Vec<_> = diagram.initial_values().map(|(name, value)| format!("{name} = {value}")).collect();
    facts.extend(super::diagram::bounds_in_words(model, printer).iter().map(|bounds| format!("always {bounds}")));
    start("start", &ModeId::INITIAL.index().to_string(), &facts.join("\n"), output);

    let is_sparse = diagram.edges.edge_count() + diagram.dropped.len() <= MOST_EDGES_WITH_CONDITIONS;
    let arrow = |source: ModeId, edge: Edge, look: &str, output: &mut Output| {
        let event = &model.events[edge.event];
        let mut lines = vec![format!("{}{}", event.name, text::ways(edge.ways))];
        lines.extend(
            is_sparse.then(|| [Some(printer.trigger(event)), printer.reset(event)]).into_iter().flatten().flatten(),
        );
        let (label, style) = (padded(&lines.join("\n")), style(event));
        output.line(format_args!("  {} -> {} [label={label}{style}{look}];", source.index(), edge.target.index()));
    };
    diagram.edges.iter().for_each(|(source, edge)| arrow(source, edge, "", output));
    for it in diagram.dropped {
        arrow(it.source, it.edge, &format!(", {PRUNED}, labeltooltip={}", quoted(&it.reason.to_string())), output);
    }
    if !is_sparse {
        let events = super::diagram::events(model);
        let lines: Vec<_> = events.map(|event| format!("{} {}", event.name, text::condition(printer, event))).collect();
        output.line(format_args!("  legend [shape=note, style=solid, label={}];", boxed("events", &lines)));
    }
    output.line("}");
}

pub fn factors(model: &Model, factors: &[Factor], summary: &str, output: &mut Output) {
    open(&model.name, &[summary.to_owned()], output);
    for (index, factor) in factors.iter().enumerate() {
        cluster(model, factor, &format!("f{index}"), |_, _, _| false, output);
    }
    output.line("}");
}

/// The controllers of two systems side by side, with the moves of a witness picked out.
pub fn comparison(sides: [(&str, &Model, &[Move]); 2], summary: &[String], output: &mut Output) {
    open("bisim", summary, output);
    for (side, (name, model, moves)) in sides.into_iter().enumerate() {
        output.line(format_args!("  subgraph cluster_side{side} {{\n  label={}; fontsize=12;", quoted(name)));
        let moves: HashSet<_> = moves.iter().collect();
        for (automaton, controller) in model.automata.iter_enumerated() {
            let is_taken = |source, event, target| {
                moves.contains(&Move { automaton, source: StateId::new(source), event, target: StateId::new(target) })
            };
            let factor = Factor::controller(controller, &Printer::new(model, Notation::Text));
            cluster(model, &factor, &format!("s{side}f{}", automaton.index()), is_taken, output);
        }
        output.line("  }");
    }
    output.line("}");
}

/// Events with a remark each, and the links between them, each with a label and whether it lies on a loop.
pub fn enabling<'a>(
    model: &Model,
    events: impl Iterator<Item = (EventId, &'a str)>,
    links: impl Iterator<Item = (&'a Link, &'a str, bool)>,
    summary: &str,
    output: &mut Output,
) {
    open(&model.name, &[summary.to_owned()], output);
    let printer = Printer::new(model, Notation::Text);
    for (id, remark) in events {
        let label = boxed(&model.events[id].name, &[text::condition(&printer, &model.events[id]), remark.to_owned()]);
        output.line(format_args!("  {} [label={label}];", id.index()));
    }
    for (link, label, is_on_loop) in links {
        let look = if is_on_loop { format!(", {WITNESS}") } else { String::new() };
        output.line(format_args!(
            "  {} -> {} [label={}{look}];",
            link.first.index(),
            link.second.index(),
            padded(label)
        ));
    }
    output.line("}");
}

fn cluster(
    model: &Model,
    factor: &Factor,
    id: &str,
    is_taken: impl Fn(usize, EventId, usize) -> bool,
    output: &mut Output,
) {
    let label = quoted(&format!("{} {}", factor.kind, factor.name));
    output.line(format_args!("  subgraph cluster_{id} {{\n  label={label}; fontsize=11; margin=16;"));
    start(&format!("{id}start"), &format!("{id}m{}", factor.initial), "", output);
    for (source, mode) in factor.modes.iter().enumerate() {
        output.line(format_args!("  {id}m{source} [label={}];", quoted(mode)));
        for &(event, target) in factor.transitions(source) {
            let look = if is_taken(source, event, target) { format!(", {WITNESS}") } else { String::new() };
            let (label, style) = (padded(&model.events[event].name), style(&model.events[event]));
            output.line(format_args!("  {id}m{source} -> {id}m{target} [label={label}{style}{look}];"));
        }
    }
    output.line("  }");
}

pub fn open(name: &str, title: &[String], output: &mut Output) {
    output.line(format_args!(
        r##"digraph {} {{
  graph [label={}, labelloc=t, fontname=Helvetica, fontsize=13, style=rounded, color="#b0b0b0", nodesep=0.4];
  node [shape=box, style="rounded,filled", fillcolor="#eef3fa", color="#35507a", fontname=Helvetica, fontsize=11];
  edge [color="#404040", fontname=Helvetica, fontsize=10, arrowsize=0.7];"##,
        quoted(name),
        quoted(&title.join("\n")),
    ));
}

fn start(id: &str, initial: &str, label: &str, output: &mut Output) {
    output.line(format_args!("  {id} [shape=point, fillcolor=black, color=black];"));
    output.line(format_args!("  {id} -> {initial} [label={}];", padded(label)));
}

fn style(event: &Event) -> &'static str {
    if matches!(event.timing, Timing::Urgent { .. }) { "" } else { ", style=dashed" }
}

pub fn quoted(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', r"\\").replace('"', "\\\"").replace('\n', r"\n"))
}

/// A label that keeps clear of its edge.
pub fn padded(text: &str) -> String {
    quoted(&format!("  {}  ", text.replace('\n', "  \n  ")))
}

/// A label with a bold heading over lines set flush left.
pub fn boxed(heading: &str, lines: &[String]) -> String {
    let escaped = |text: &str| text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    let rows: String =
        lines.iter().map(|line| format!(r#"<tr><td align="left">{}</td></tr>"#, escaped(line))).collect();
    format!(
        r#"<<table border="0" cellpadding="1" cellspacing="0"><tr><td><b>{}</b></td></tr>{rows}</table>>"#,
        escaped(heading)
    )
}
