//! An automaton for a terminal.

use hypec_analysis::algebra::Printer;
use hypec_analysis::states::{Edge, ModeId};
use hypec_model::{Event, Model};
use unicode_width::UnicodeWidthStr;

use super::counted_ways;
use super::diagram::{self, Diagram, Nodes};
use super::factors::Factor;
use crate::cli::output::Output;
use crate::words::number;

pub fn diagram(diagram: &Diagram, summary: &[String], output: &mut Output) {
    let model = diagram.model;
    output.line(summary.join("\n"));
    let initial_values: Vec<_> = diagram.initial_values().map(|(name, value)| format!("{name} = {value}")).collect();
    if !initial_values.is_empty() {
        output.line(format_args!("\ninitially {}", initial_values.join(", ")));
    }
    let bounds = diagram::bounds_in_words(model, &diagram.printer);
    if !bounds.is_empty() {
        output.line(format_args!("always {}", bounds.join(", ")));
    }
    events(model, &diagram.printer, output);

    let activities = diagram.per_activity(|id, it| diagram::activity(&diagram.printer, &model.influences[id].name, it));
    let describe = |node: ModeId, remark: &str, output: &mut Output| {
        output.line(format_args!("\n{} {}{remark}", diagram.noun(), node.index()));
        let influences = diagram.influences(node).filter(|_| model.populations.is_empty());
        let influences: Vec<_> = influences.map(|(id, it)| activities[id][it].as_str()).collect();
        let counts = diagram.counts(node);
        if !counts.is_empty() {
            output.line(format_args!("  {}", counts.join(", ")));
        }
        for (heading, items) in [("controllers", diagram.controllers(node)), ("influences ", influences)] {
            if !items.is_empty() {
                output.line(format_args!("  {heading}  {}", items.join(", ")));
            }
        }
        diagram.equations(node).for_each(|equation| output.line(format_args!("  {equation}")));
    };
    let arrow =
        |edge: &Edge| format!("{} -> {}{}", model.events[edge.event].name, edge.target.index(), ways(edge.ways));

    let mut dropped = diagram.dropped.iter().peekable();
    for node in diagram.edges.modes() {
        let mut remark = if node == ModeId::INITIAL { " (initial)".to_owned() } else { String::new() };
        if let Nodes::Classes(classes) = diagram.nodes
            && classes[node].len() > 1
        {
            let members: Vec<_> = classes[node].iter().map(|member| member.index().to_string()).collect();
            remark += &format!(", for configurations {}", members.join(", "));
        }
        describe(node, &remark, output);
        for edge in diagram.edges.from(node) {
            let rate = diagram.rate(node, edge.event).map(|rate| format!(" at rate {}", number(rate)));
            output.line(format_args!("  {}{}", arrow(edge), rate.unwrap_or_default()));
        }
        while let Some(it) = dropped.next_if(|it| it.source == node) {
            output.line(format_args!("  pruned: {}: {}", arrow(&it.edge), it.reason));
        }
    }
    diagram.pruned().for_each(|node| describe(node, " (pruned: no transition that can fire leads here)", output));
}

pub fn factors(model: &Model, printer: &Printer, factors: &[Factor], summary: &str, output: &mut Output) {
    output.line(summary);
    events(model, printer, output);
    for factor in factors {
        output.line(format_args!("\n{} {}", factor.kind, factor.name));
        for (index, mode) in factor.modes.iter().enumerate() {
            let remark = if index == factor.initial { " (initial)" } else { "" };
            output.line(format_args!("  mode {index}{remark}: {mode}"));
            for &(event, target) in factor.transitions(index) {
                output.line(format_args!("    {} -> {target}", model.events[event].name));
            }
        }
    }
}

fn events(model: &Model, printer: &Printer, output: &mut Output) {
    let Some(widest) = diagram::events(model).map(|event| event.name.width()).max() else { return };
    output.line("\nevents");
    for event in diagram::events(model) {
        let padding = " ".repeat(widest - event.name.width());
        output.line(format_args!("  {}{padding}  {}", event.name, condition(printer, event)));
    }
}

/// An event's trigger and reset, as in its declaration.
pub fn condition(printer: &Printer, event: &Event) -> String {
    let trigger = printer.trigger(event);
    printer.reset(event).map_or(trigger.clone(), |reset| format!("{trigger} do {reset}"))
}

/// Nothing for the usual single way.
pub fn ways(count: f64) -> String {
    if count == 1.0 { String::new() } else { format!(" ({})", counted_ways(count, "way")) }
}
