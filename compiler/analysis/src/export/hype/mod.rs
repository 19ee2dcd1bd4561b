//! A PEPA model or a fluid net as the HYPE that it is lowered to: variables, guarded flows, and events on offer at all
//! times. `spelling` prepares its names and expressions, and `timers` its delays.

mod spelling;
mod timers;

use hypec_model::{Event, ExprId, Measure, Model, Node, Offer, Timing};

use super::names::on_one_line;
use super::{Export, Gap, plain, refuse, survey};
use crate::algebra::{Notation, Printer, literal};
use crate::markov::draws_read;
use spelling::Spelt;

pub fn hype(source: &Model) -> Result<Export, Vec<Gap>> {
    refuse(survey::beyond_all(source))?;
    if source.net.is_none() && source.populations.is_empty() {
        let reason = "it is HYPE already, and only a PEPA model or a net has a lowered form";
        return Err(vec![Gap::new(format!("a lowered form of `{}`", source.name), source.span, reason)]);
    }
    let mut model = plain::without_tables(source);
    count_split_actions(&mut model);
    timers::keep_in_variables(&mut model)?;
    let spelt = Spelt::new(&model);
    let writer = Writer { spelt: &spelt, model: &spelt.model, printer: Printer::new(&spelt.model, Notation::Text) };

    let heading = format!(
        "// The lowered form of {}. Parameters that were derived from others are numbers here.",
        on_one_line(&source.name)
    );
    let sections = [
        vec![heading],
        writer.constants(),
        writer.variables(),
        writer.events(),
        writer.processes(),
        writer.questions(),
    ];
    let sections: Vec<_> = sections.iter().filter(|lines| !lines.is_empty()).map(|lines| lines.join("\n")).collect();
    let text = sections.join("\n\n") + "\n";
    // The printer ends with this sign what it cannot finish, and no name holds one.
    if text.lines().skip(1).any(|line| line.contains('…')) {
        let reason = "one of its expressions or tables comes to over 200,000 characters";
        return Err(vec![Gap::new(format!("a system as large as `{}`", source.name), source.span, reason)]);
    }
    Ok(Export::new(text, Vec::new()))
}

/// An action that is one event keeps its name as that event. Any other becomes a measure, which counts its parts.
fn count_split_actions(model: &mut Model) {
    for action in model.populations.actions.clone() {
        if action.flow.is_some() || action.events.len() != 1 {
            for (index, &event) in action.events.iter().enumerate() {
                model.events[event].name = format!("{}_{}", action.name, index + 1);
            }
            let value = model.count_of(&action, None, action.span);
            model.measures.push(Measure { name: action.name, span: action.span, value });
        }
    }
}

struct Writer<'a> {
    spelt: &'a Spelt,
    model: &'a Model,
    printer: Printer<'a>,
}

impl Writer<'_> {
    fn constants(&self) -> Vec<String> {
        let params = self.model.params.iter_enumerated().filter(|(id, _)| self.spelt.read.contains(&Node::Param(*id)));
        let params = params.map(|(_, param)| format!("param {} = {};", param.name, literal(param.value)));
        let parts =
            self.spelt.parts.iter().map(|(call, body)| format!("fn {call} = {};", self.printer.expression(*body)));
        params.chain(parts).collect()
    }

    fn variables(&self) -> Vec<String> {
        let (mut lines, mut random) = (Vec::new(), Vec::new());
        for variable in self.model.variables.iter().take(self.spelt.variables) {
            let bounds = variable.bounds.map_or(String::new(), |it| format!(" in {}", self.printer.bounds(it)));
            if draws_read(self.model, [variable.initial]).is_empty() {
                lines.push(format!("var {} = {}{bounds};", variable.name, self.printer.expression(variable.initial)));
            } else {
                lines.push(format!("var {}{bounds};", variable.name));
                random.push(variable);
            }
        }
        if !random.is_empty() {
            let (mut parts, values) = self.printer.together(&random.iter().map(|it| it.initial).collect::<Vec<_>>());
            parts.extend(random.iter().zip(values).map(|(variable, value)| format!("{}' = {value}", variable.name)));
            lines.push(format!("event init do {};", parts.join(", ")));
        }
        lines
    }

    fn events(&self) -> Vec<String> {
        let declaration = |event: &Event| match self.printer.reset(event) {
            _ if event.offer == Offer::NEVER => format!("event {} rate 0;", event.name),
            Some(reset) => format!("event {} {}\n  do {reset};", event.name, self.printer.trigger(event)),
            None => format!("event {} {};", event.name, self.printer.trigger(event)),
        };
        debug_assert!(
            self.model.events.iter().all(|event| event.updates.is_empty() && event.timing != Timing::Anytime)
        );
        self.model.events.iter().map(declaration).collect()
    }

    fn processes(&self) -> Vec<String> {
        let (model, Spelt { flow, controller, .. }) = (self.model, self.spelt);
        let mut lines: Vec<_> = model.wieners.iter().map(|wiener| format!("wiener {};", wiener.name)).collect();
        let mut parts = Vec::new();
        for influence in &model.influences {
            let Some(activity) = influence.initial.map(|initial| &influence.activities[initial]) else { continue };
            let noise = influence.noise.map_or(String::new(), |wiener| format!(" by {}", model.wieners[wiener].name));
            lines.push(format!("influence {} -> {}{noise};", influence.name, model.variables[influence.target].name));
            let [strength, form] = [activity.strength, activity.form].map(|it| self.printer.expression(it));
            parts.push(format!("{flow}({}, {strength}, {form})", influence.name));
        }
        if !parts.is_empty() {
            lines.push(format!("subcomponent {flow}(i, strength, type) = init:(i, strength, type);"));
        }
        if model.events.is_empty() {
            parts.push("init.0".to_owned());
        } else {
            let offers: Vec<_> = model.events.iter().map(|event| format!("{controller}({})", event.name)).collect();
            lines.push(format!("controller {controller}(a) = a.{controller}(a);"));
            parts.push(format!("init.({})", offers.join("\n    || ")));
        }
        lines.push(format!("\nsystem {} = {};", model.name, parts.join("\n  <*> ")));
        lines
    }

    fn questions(&self) -> Vec<String> {
        let stop = |condition: ExprId| format!("stop when {};", self.printer.condition(condition));
        let measure = |it: &Measure| format!("measure {} = {};", it.name, self.printer.expression(it.value));
        let horizon = self.model.horizon.map(|horizon| format!("horizon {};", literal(horizon)));
        self.model
            .stops
            .iter()
            .map(|it| stop(it.condition))
            .chain(self.model.measures.iter().map(measure))
            .chain(horizon)
            .collect()
    }
}
