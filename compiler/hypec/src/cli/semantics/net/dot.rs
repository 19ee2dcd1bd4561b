//! A net's hybrid system as a Graphviz picture. Forced jumps are solid, and those that take time are dashed.

use std::collections::BTreeSet;

use super::listing::{Listing, Outcome, Trigger};
use super::text::details;
use crate::cli::output::Output;
use crate::cli::semantics::dot::{MOST_EDGES_WITH_CONDITIONS, WITNESS, boxed, open, padded, quoted};

pub fn print(listing: &Listing, output: &mut Output) {
    open(listing.name, &listing.summary, output);
    for (index, mode) in listing.modes.iter().enumerate() {
        let mut lines = listing.counts(mode);
        lines.extend(mode.equations.iter().map(ToString::to_string));
        lines.push(format!("jump rate {}", mode.rate));
        lines.extend(mode.boundary.iter().map(|boundary| format!("boundary {boundary}")));
        output.line(format_args!("  {index} [label={}];", boxed(&format!("mode {index}"), &lines)));
    }
    let jumps =
        || listing.modes.iter().enumerate().flat_map(|(index, mode)| mode.jumps.iter().map(move |it| (index, it)));
    let outcomes = jumps().map(|(_, (_, outcome))| outcome).chain(&listing.initial);
    for place in outcomes.filter_map(|it| it.landing.err()).collect::<BTreeSet<_>>() {
        output.line(format_args!("  {} [fillcolor=white, {WITNESS}];", overflow(place)));
    }

    // In a crowded picture, the details are left to the tooltips.
    let is_sparse = jumps().count() <= MOST_EDGES_WITH_CONDITIONS;
    let mut arrow = |source: &str, head: Vec<String>, outcome: &Outcome, style: &str| {
        let head: Vec<_> = [outcome.fired.join(", ")].into_iter().filter(|it| !it.is_empty()).chain(head).collect();
        let all = [head.clone(), details(outcome)].concat().join("\n");
        let label = padded(&if is_sparse || source == "start" { all.clone() } else { head.join("\n") });
        let target = outcome.landing.map_or_else(overflow, |mode| mode.to_string());
        output.line(format_args!("  {source} -> {target} [label={label}, labeltooltip={}{style}];", quoted(&all)));
    };
    listing.initial.iter().for_each(|outcome| arrow("start", Vec::new(), outcome, ""));
    for (source, (trigger, outcome)) in jumps() {
        let (head, style) = match trigger {
            Trigger::Rate(rate) => (vec![format!("rate {rate}")], ", style=dashed"),
            Trigger::Delay { delay, guard } => (
                [format!("after {delay}")].into_iter().chain(guard.iter().map(|it| format!("with {it}"))).collect(),
                ", style=dashed",
            ),
            Trigger::Boundary(guard) => (vec![format!("when {guard}")], ""),
        };
        arrow(&source.to_string(), head, outcome, style);
    }
    output.line("  start [shape=point, fillcolor=black, color=black];");
    let bounds: Vec<_> =
        listing.bounds.iter().map(|&(name, it)| format!("{name} in {}", listing.printer.bounds(it))).collect();
    if !bounds.is_empty() {
        output.line(format_args!("  legend [shape=note, style=solid, label={}];", boxed("always", &bounds)));
    }
    output.line("}");
}

fn overflow(place: &str) -> String {
    quoted(&format!("{place} overflows"))
}
