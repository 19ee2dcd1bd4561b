//! A Petri net as a Graphviz picture, in the notation of the papers.

use hypec_model::{Arc, ArcKind, Model, Net, NetTransition, Place, Timing};

use super::names::on_one_line;
use super::{Export, Gap};
use crate::algebra::{Notation, Printer};

const INK: &str = "#35507a";
const WATER: &str = "#2b8cbe";
/// More tokens than this are shown as a number.
const MOST_DOTS: f64 = 3.0;

pub fn dot(model: &Model) -> Result<Export, Vec<Gap>> {
    let Some(net) = &model.net else {
        let reason = "it is not a net; `hypec tdsha --format dot` draws the modes of any model";
        return Err(vec![Gap::new(format!("`{}` as places and transitions", model.name), model.span, reason)]);
    };
    let drawing = Drawing { model, net, printer: Printer::new(model, Notation::Text) };
    let name = quoted([model.name.clone()]);
    let mut lines = vec![
        format!("digraph {name} {{"),
        format!("graph [label={name}, labelloc=t, fontname=Helvetica, fontsize=14, nodesep=0.5, ranksep=0.4];"),
        format!(r##"node [style=filled, fillcolor="#eef3fa", color="{INK}", fontname=Helvetica, fontsize=11];"##),
        r##"edge [color="#404040", fontname=Helvetica, fontsize=10, arrowsize=0.7];"##.to_owned(),
    ];
    lines.extend(net.places.iter().enumerate().map(|(index, place)| format!("p{index} [{}];", drawing.place(place))));
    for (index, transition) in net.transitions.iter().enumerate() {
        lines.push(format!("t{index} [{}];", drawing.transition(transition)));
        lines.extend(transition.arcs.iter().map(|arc| drawing.arc(index, transition, arc)));
    }
    Ok(Export::new(lines.join("\n  ") + "\n}\n", Vec::new()))
}

struct Drawing<'a> {
    model: &'a Model,
    net: &'a Net,
    printer: Printer<'a>,
}

impl Drawing<'_> {
    fn place(&self, place: &Place) -> String {
        let initial = self.model.variables[place.variable].initial;
        let marking = match self.model.graph.as_number(initial) {
            Some(0.0) => None,
            Some(tokens) if !place.is_fluid() && tokens <= MOST_DOTS => Some("●".repeat(tokens as usize)),
            _ => Some(self.printer.expression(initial)),
        };
        let fields = place.is_coloured().then(|| format!("({})", place.fields.join(", ")));
        let bounds = place.bounds.map(|bounds| self.printer.bounds(bounds));
        let label = quoted([Some(place.name.clone()), fields, bounds, marking].into_iter().flatten());
        match (place.is_fluid(), place.is_coloured()) {
            (true, _) => format!(r#"label={label}, shape=doublecircle, margin=0, color="{WATER}""#),
            (_, true) => format!(r##"label={label}, shape=ellipse, fillcolor="#fdf1dc""##),
            _ => format!("label={label}, shape=circle, margin=0, width=0.65"),
        }
    }

    fn transition(&self, transition: &NetTransition) -> String {
        let timing = self.model.events[transition.event].timing;
        let head = match timing {
            Timing::Urgent { weight } if self.model.graph.as_number(weight) == Some(1.0) => None,
            Timing::Urgent { weight } => Some(format!("weight {}", self.printer.expression(weight))),
            Timing::Stochastic { rate } => Some(format!("rate {}", self.printer.expression(rate))),
            Timing::Delayed { delay } => Some(format!("after {}", self.printer.expression(delay))),
            Timing::Anytime => Some("anytime".to_owned()),
        };
        let guard = transition.condition.map(|condition| format!("when {}", self.printer.condition(condition)));
        let lines = [head, guard].into_iter().flatten().map(|line| self.in_fields(line, transition));
        let label = quoted([transition.name.clone()].into_iter().chain(lines));
        let fill = if matches!(timing, Timing::Urgent { .. }) { r##""#303030", fontcolor=white"## } else { "white" };
        format!("label={label}, shape=box, height=0.25, fillcolor={fill}")
    }

    fn arc(&self, index: usize, transition: &NetTransition, arc: &Arc) -> String {
        let (place, bar) = (format!("p{}", arc.place.index()), format!("t{index}"));
        let (from, to) = if matches!(arc.kind, ArcKind::Give | ArcKind::Fill) { (bar, place) } else { (place, bar) };
        let look = match arc.kind {
            ArcKind::Take | ArcKind::Give => String::new(),
            ArcKind::Need => ", arrowhead=dot, style=dashed".to_owned(),
            ArcKind::Unless => ", arrowhead=odot".to_owned(),
            ArcKind::Fill | ArcKind::Drain => format!(r#", color="{WATER}", penwidth=3"#),
        };
        let amount = (self.model.graph.as_number(arc.amount) != Some(1.0)).then(|| self.printer.expression(arc.amount));
        let (lets, fields) = self.printer.together(&arc.fields);
        let fields = (!fields.is_empty()).then(|| format!("({})", fields.join(", ")));
        let condition = arc.condition.map(|condition| format!("if {}", self.printer.condition(condition)));
        let lines = lets.into_iter().chain([amount, fields, condition].into_iter().flatten());
        format!(
            "{from} -> {to} [label={}{look}];",
            quoted(lines.map(|line| format!(" {} ", self.in_fields(line, transition))))
        )
    }

    /// Calls the fields of a transition's tokens as their places do, with a prime for each token before.
    fn in_fields(&self, mut text: String, transition: &NetTransition) -> String {
        let tokens = transition.instances.first().map_or(&[][..], |instance| &instance.tokens);
        let mut names = Vec::new();
        for (before, &(place, slot)) in tokens.iter().enumerate() {
            let place = &self.net.places[place];
            for (&variable, field) in place.slots[slot].fields.iter().zip(&place.fields) {
                names.push((&self.model.variables[variable].name, format!("{field}{}", "′".repeat(before))));
            }
        }
        // One name may begin another.
        names.sort_by_key(|(name, _)| std::cmp::Reverse(name.len()));
        names.into_iter().for_each(|(name, field)| text = text.replace(name, &field));
        text
    }
}

fn quoted(lines: impl IntoIterator<Item = String>) -> String {
    let escaped = |line: String| on_one_line(&line).replace('\\', r"\\").replace('"', "\\\"").replace('&', "&amp;");
    format!("\"{}\"", lines.into_iter().map(escaped).collect::<Vec<_>>().join(r"\n"))
}
