//! Lays out the declarations, rules, reactions and events as XML.

use std::collections::BTreeSet;

use hypec_model::{ExprId, Model, Node, VarId};

use super::mathml::{Writer, constant, math};
use super::{Jump, LARGEST_COPY, Reaction, System};
use crate::algebra::literal;
use crate::export::names::{Alphabet, Names, on_one_line};
use crate::export::parts::Parts;

/// Tools that show SBML as text give these a meaning of their own.
const RESERVED: &str = "time pi true false inf infinity nan avogadro exponentiale";
const CORE: &str = r#"xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2""#;
const DISTRIB: &str =
    r#" xmlns:distrib="http://www.sbml.org/sbml/level3/version1/distrib/version1" distrib:required="true""#;

pub fn write(model: &Model, system: &System) -> String {
    let mut roots: Vec<ExprId> = model.variables.iter().map(|variable| variable.initial).collect();
    let assignments = system.jumps.iter().flat_map(|jump| &jump.assignments);
    roots.extend(system.rate_rules.iter().chain(&system.assignment_rules).chain(assignments).map(|rule| rule.1));
    roots.extend(system.jumps.iter().map(|jump| jump.trigger).chain(system.reactions.iter().map(|it| it.rate)));
    let mut parts = Parts::of(model, roots, LARGEST_COPY);
    // One event never reads a draw twice, and each draws for itself.
    parts.named.retain(|part| !parts.random.contains(part));

    let mut names = Names::new(Alphabet::Ascii, RESERVED);
    let inputs = names.inputs(model);
    let named = parts.named.iter().map(|&part| (part, names.claim("part"))).collect();
    let writer = Writer { model, inputs, parts: named, has_drawn: false.into() };
    let species = system.reactions.iter().flat_map(|reaction| &reaction.changes).map(|change| change.0).collect();
    let mut document = Document { writer, names, species };

    let reactions = system.reactions.iter().map(|reaction| document.reaction(reaction)).collect();
    let events = system.jumps.iter().map(|jump| document.event(jump)).collect();
    let mut body = document.declarations(system, &parts);
    body.extend([document.rules(system, &parts), list("Reactions", reactions), list("Events", events)]);
    let sbml = format!("sbml {CORE}{}", if document.writer.has_drawn.get() { DISTRIB } else { "" });
    let head = format!("model {}", identity(&document.names.claim(&model.name), &model.name));
    format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n{}\n", element(&sbml, vec![element(&head, body)]))
}

struct Document<'a> {
    writer: Writer<'a>,
    names: Names,
    /// The variables that reactions change. The others are parameters.
    species: BTreeSet<VarId>,
}

impl Document<'_> {
    fn declarations(&mut self, system: &System, parts: &Parts) -> Vec<String> {
        let (writer, model) = (&self.writer, self.writer.model);
        let compartment = self.names.claim("compartment");
        let (mut species, mut parameters, mut initial_assignments) = (Vec::new(), Vec::new(), Vec::new());
        let read: BTreeSet<_> =
            parts.nodes.iter().filter_map(|it| if let Node::Param(id) = it { Some(*id) } else { None }).collect();
        for id in read {
            let (identity, value) =
                (identity(&writer.inputs.params[id], &model.params[id].name), model.params[id].value);
            parameters.push(format!(r#"<parameter {identity} value="{}" constant="true"/>"#, double(value)));
        }
        for (id, variable) in model.variables.iter_enumerated() {
            let (symbol, number) = (&writer.inputs.variables[id], model.graph.as_number(variable.initial));
            let identity = identity(symbol, &variable.name);
            let value = |key| number.map_or(String::new(), |number| format!(r#" {key}="{}""#, double(number)));
            if self.species.contains(&id) {
                let kind = r#"hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false""#;
                species.push(format!(
                    r#"<species {identity} compartment="{compartment}"{} {kind}/>"#,
                    value("initialAmount")
                ));
            } else {
                let has_rule = system.assignment_rules.iter().any(|rule| rule.0 == id);
                let value = if has_rule { String::new() } else { value("value") };
                parameters.push(format!(r#"<parameter {identity}{value} constant="false"/>"#));
            }
            if number.is_none() {
                initial_assignments.push(formula(
                    &format!(r#"initialAssignment symbol="{symbol}""#),
                    &writer.number(variable.initial),
                ));
            }
        }
        parameters.extend(
            parts.named.iter().map(|part| format!(r#"<parameter id="{}" constant="false"/>"#, writer.parts[part])),
        );
        let compartment =
            format!(r#"<compartment id="{compartment}" spatialDimensions="3" size="1" constant="true"/>"#);
        vec![
            list("Compartments", Vec::from_iter((!species.is_empty()).then_some(compartment))),
            list("Species", species),
            list("Parameters", parameters),
            list("InitialAssignments", initial_assignments),
        ]
    }

    fn rules(&self, system: &System, parts: &Parts) -> String {
        let writer = &self.writer;
        let part = |part: &ExprId| {
            formula(&format!(r#"assignmentRule variable="{}""#, writer.parts[part]), &writer.definition(*part))
        };
        let mut rules: Vec<_> = parts.named.iter().map(part).collect();
        rules.extend(system.assignment_rules.iter().map(|rule| self.setting("assignmentRule", rule)));
        rules.extend(system.rate_rules.iter().map(|rule| self.setting("rateRule", rule)));
        list("Rules", rules)
    }

    fn setting(&self, tag: &str, &(variable, value): &(VarId, ExprId)) -> String {
        formula(&format!(r#"{tag} variable="{}""#, self.writer.inputs.variables[variable]), &self.writer.number(value))
    }

    fn reaction(&mut self, reaction: &Reaction) -> String {
        let (writer, changes) = (&self.writer, &reaction.changes);
        let side = |sign: f64| {
            let reference = |&(species, change): &(VarId, f64)| {
                let (species, amount) = (&writer.inputs.variables[species], double(change.abs()));
                format!(r#"<speciesReference species="{species}" stoichiometry="{amount}" constant="true"/>"#)
            };
            changes.iter().filter(|change| change.1 * sign > 0.0).map(reference).collect()
        };
        let modifier = |input| match input {
            Node::Var(id) if self.species.contains(&id) && changes.iter().all(|change| change.0 != id) => {
                Some(format!(r#"<modifierSpeciesReference species="{}"/>"#, writer.inputs.variables[id]))
            }
            _ => None,
        };
        let body = vec![
            list("Reactants", side(-1.0)),
            list("Products", side(1.0)),
            list("Modifiers", writer.model.graph.inputs([reaction.rate]).into_iter().filter_map(modifier).collect()),
            formula("kineticLaw", &writer.number(reaction.rate)),
        ];
        element(
            &format!(r#"reaction {} reversible="false""#, identity(&self.names.claim(&reaction.name), &reaction.name)),
            body,
        )
    }

    fn event(&mut self, jump: &Jump) -> String {
        let body = vec![
            formula(r#"trigger initialValue="false" persistent="false""#, &self.writer.condition(jump.trigger)),
            formula("priority", &constant(f64::from(jump.priority as u8))),
            list("EventAssignments", jump.assignments.iter().map(|it| self.setting("eventAssignment", it)).collect()),
        ];
        element(
            &format!(
                r#"event {} useValuesFromTriggerTime="false""#,
                identity(&self.names.claim(&jump.name), &jump.name)
            ),
            body,
        )
    }
}

/// `head` is the tag with its attributes. Empty children are left out.
fn element(head: &str, children: Vec<String>) -> String {
    let lines: String = children.iter().flat_map(|child| child.lines()).map(|line| format!("  {line}\n")).collect();
    format!("<{head}>\n{lines}</{}>", head.split(' ').next().unwrap_or(head))
}

fn list(of: &str, items: Vec<String>) -> String {
    if items.is_empty() { String::new() } else { element(&format!("listOf{of}"), items) }
}

fn formula(head: &str, content: &str) -> String {
    element(head, vec![math(content)])
}

/// The attributes of an identifier, with the name in the model if that differs.
fn identity(id: &str, name: &str) -> String {
    if id == name {
        return format!(r#"id="{id}""#);
    }
    let name = on_one_line(name).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;");
    format!(r#"id="{id}" name="{name}""#)
}

fn double(value: f64) -> String {
    literal(value).replace("inf", "INF")
}
