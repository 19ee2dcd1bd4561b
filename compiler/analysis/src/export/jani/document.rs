//! Puts the declarations, the automata and the properties together as JSON.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};

use hypec_model::{Automaton, AutomatonId, EventId, ExprId, IndexVec, Model, Node, Param, ParamId, VarId};
use rustc_hash::{FxHashMap, FxHashSet};
use serde_json::{Value, json};

use super::edges::{Edge, Events};
use super::expression::Writer;
use super::layout::laid_out;
use super::properties::{Properties, Query};
use super::sorts::{Sorts, is_integer};
use crate::export::Gap;
use crate::export::build::is_condition;
use crate::export::controllers::Controllers;
use crate::export::names::{Alphabet, Names};
use crate::export::parts::Parts;

/// Not every tool knows functions, so only a large expression becomes one.
const LARGEST_COPY: usize = 100;
/// Each synchronisation has an entry for every automaton.
const MOST_ENTRIES: usize = 10_000_000;
/// JANI reserves nothing, but Storm's evaluator does.
const RESERVED: &str = "abs acos acosh and asin asinh assert atan atan2 atanh avg break case ceil clamp const continue \
    cos cosh cot csc default deg2grad deg2rad else epsilon equal erf erfc exp expm1 false floor for frac grad2deg hypot \
    iclamp if ilike in inf inrange like log log10 log1p log2 logn max min mod mul nand ncdf nor not not_equal null or pi \
    pow rad2deg repeat return root round roundn sec sgn shl shr sin sinc sinh sqrt sum swap switch tan tanh true trunc \
    until var while xnor xor";
/// Values at this depth of the document, such as edges and properties, take one line each.
const LINE_DEPTH: usize = 2;

pub fn write(
    source: &Model,
    model: &Model,
    controllers: &Controllers,
    events: &Events,
    properties: &Properties,
    caveats: &mut Vec<Gap>,
) -> Result<String, Vec<Gap>> {
    if controllers.variables.len() * events.edges.len() > MOST_ENTRIES {
        let reason = "JANI lists every controller for every event, which comes to over 10⁷ entries";
        return Err(vec![Gap::new(format!("a system as large as `{}`", model.name), model.span, reason)]);
    }
    let outcomes = || events.edges.iter().flat_map(|edge| &edge.branches).map(|branch| &branch.1);
    let is_state = |id: &VarId| !properties.queries.contains_key(id);
    let mut assignments: Vec<_> =
        model.variables.indices().filter(is_state).map(|id| (id, model.variables[id].initial)).collect();
    assignments.extend(outcomes().flat_map(|outcome| &outcome.assignments));

    let mut roots: Vec<ExprId> = assignments.iter().map(|assignment| assignment.1).collect();
    roots.extend(events.edges.iter().flat_map(|edge| edge.rate.into_iter().chain([edge.guard])));
    roots.extend(outcomes().map(|outcome| outcome.probability));
    for input in model.graph.inputs(properties.named.iter().map(|property| property.1)) {
        match if let Node::Var(stand_in) = input { properties.queries.get(&stand_in) } else { None } {
            Some(&Query::Mean(_, reward)) => roots.push(reward),
            Some(&Query::Until { hold, goal, .. }) => roots.extend([hold, goal]),
            None => {}
        }
    }
    let parts = Parts::of(model, roots.iter().copied(), LARGEST_COPY);
    roots.extend(properties.named.iter().map(|property| property.1));
    let read: FxHashSet<Node> = model.graph.reachable(roots).into_iter().map(|id| model.graph[id]).collect();

    let mut names = Names::new(Alphabet::Ascii, RESERVED);
    let writer = Writer {
        model,
        inputs: names.inputs(model),
        parts: parts.named.iter().map(|&part| (part, names.claim("part"))).collect(),
        queries: &properties.queries,
        features: RefCell::new(BTreeSet::from(["derived-operators"])),
    };
    let sorts = Sorts::of(model, &assignments);
    // A controller's state is its location. It is also kept in a variable, if an expression reads it.
    let mirrors = controllers.variables.values().copied();
    let unread: FxHashSet<VarId> = mirrors.filter(|&mirror| !read.contains(&Node::Var(mirror))).collect();
    let declared: Vec<_> = model.variables.indices().filter(|id| is_state(id) && !unread.contains(id)).collect();
    for variable in
        source.variables.iter_enumerated().filter(|(id, _)| !sorts.is_integer(Node::Var(*id))).map(|it| it.1)
    {
        let reason = "it may not be whole, so it is a `real`, which Storm and most other model checkers refuse";
        caveats.push(Gap::new(format!("an integer type for `{}`", variable.name), variable.span, reason));
    }

    let mut document = Document { writer, names, sorts, controllers, events, actions: IndexVec::new() };
    document.actions = document.names.claim_all(model.events.iter().map(|event| event.name.as_str())).into();
    let functions = document.functions(&parts);
    let Network { automata, actions, system } = document.network(&unread);
    let (constants, variables) = (document.constants(&read), document.variables(&declared));
    let properties = document.properties(properties);
    let mut json = json!({
        "jani-version": 1,
        "name": model.name,
        "metadata": { "description": "Exported by hypec" },
        "type": if events.is_markov_automaton { "ma" } else { "ctmc" },
        "features": document.writer.features.take(),
        "actions": actions,
        "constants": constants,
        "variables": variables,
        "properties": properties,
        "automata": automata,
        "system": system,
    });
    if !functions.is_empty() {
        json["functions"] = functions.into();
    }
    Ok(laid_out(&json, 0, LINE_DEPTH) + "\n")
}

struct Network {
    automata: Vec<Value>,
    actions: Vec<Value>,
    /// The composition of the automata.
    system: Value,
}

struct Document<'a> {
    writer: Writer<'a>,
    names: Names,
    sorts: Sorts,
    controllers: &'a Controllers,
    events: &'a Events,
    actions: IndexVec<EventId, String>,
}

/// A declaration's identifier, with the name in the model if that differs.
fn declaration(identifier: &str, name: &str) -> Value {
    if identifier == name { json!({ "name": name }) } else { json!({ "name": identifier, "comment": name }) }
}

impl Document<'_> {
    fn constants(&self, read: &FxHashSet<Node>) -> Vec<Value> {
        let params = self.writer.model.params.iter_enumerated().filter(|(id, _)| read.contains(&Node::Param(*id)));
        let constant = |(id, param): (ParamId, &Param)| {
            let mut constant = declaration(&self.writer.inputs.params[id], &param.name);
            (constant["type"], constant["value"]) = match self.sorts.is_integer(Node::Param(id)) {
                true => (json!("int"), json!(param.value as i64)),
                false => (json!("real"), json!(param.value)),
            };
            constant
        };
        params.map(constant).collect()
    }

    fn variables(&self, declared: &[VarId]) -> Vec<Value> {
        let model = self.writer.model;
        let mut highest: FxHashMap<VarId, f64> = FxHashMap::default();
        highest.extend(
            model.populations.components.iter().flat_map(|it| it.discrete.iter().map(|&state| (state, it.size))),
        );
        highest.extend(
            self.controllers.variables.iter().map(|(&it, &id)| (id, (model.automata[it].states.len() - 1) as f64)),
        );
        let variable = |&id: &VarId| {
            let is_transient = self.events.transients.contains(&id);
            let mut variable = declaration(&self.writer.inputs.variables[id], &model.variables[id].name);
            variable["type"] = match highest.get(&id) {
                _ if is_transient || !self.sorts.is_integer(Node::Var(id)) => json!("real"),
                Some(&most) if is_integer(most) => {
                    json!({ "kind": "bounded", "base": "int", "lower-bound": 0, "upper-bound": most as i64 })
                }
                _ => json!("int"),
            };
            variable["initial-value"] = self.writer.number(model.variables[id].initial);
            if is_transient {
                variable["transient"] = json!(true);
            }
            variable
        };
        declared.iter().map(variable).collect()
    }

    fn functions(&self, parts: &Parts) -> Vec<Value> {
        let (writer, is_whole) = (&self.writer, self.sorts.wholeness(self.writer.model));
        let mut functions = Vec::new();
        for &part in &parts.named {
            let number = if is_whole[part] { "int" } else { "real" };
            let sort = if is_condition(writer.model.graph[part]) { "bool" } else { number };
            functions.push(
                json!({ "name": writer.parts[&part], "type": sort, "parameters": [], "body": writer.body(part) }),
            );
        }
        writer.features.borrow_mut().extend((!functions.is_empty()).then_some("functions"));
        functions
    }

    fn properties(&self, properties: &Properties) -> Vec<Value> {
        let property = |(name, value): &(String, ExprId)| {
            let (values, states) = (self.writer.number(*value), json!({ "op": "initial" }));
            json!({ "name": name, "expression": { "op": "filter", "fun": "values", "values": values, "states": states } })
        };
        properties.named.iter().map(property).collect()
    }

    fn network(&mut self, unread: &FxHashSet<VarId>) -> Network {
        let (model, events, controllers) = (self.writer.model, self.events, self.controllers);
        let mut actions: Vec<_> =
            model.events.iter().zip(&self.actions).map(|(it, id)| declaration(id, &it.name)).collect();
        let locations: Vec<_> = events.locations.iter().map(|name| self.names.claim(name)).collect();
        let (mut edges, mut syncs) = (Vec::new(), Vec::new());
        let mut alphabets: BTreeMap<AutomatonId, BTreeSet<EventId>> = BTreeMap::new();
        for edge in &events.edges {
            let mut written = self.edge(edge, &locations);
            if let Some((event, taken)) = &edge.firing {
                let shared = self.actions[*event].clone();
                let own = if controllers.moves[*event].len() == 1 { shared.clone() } else { self.names.claim(&shared) };
                actions.extend((own != shared).then(|| declaration(&own, &model.events[*event].name)));
                let members: FxHashSet<_> = taken.automata.iter().collect();
                let others =
                    controllers.variables.keys().map(|automaton| members.contains(automaton).then_some(&shared));
                let vector: Vec<_> = [Some(&own)].into_iter().chain(others).collect();
                syncs.push(json!({ "synchronise": vector, "result": shared }));
                taken.automata.iter().for_each(|&automaton| _ = alphabets.entry(automaton).or_default().insert(*event));
                written["action"] = json!(own);
            }
            edges.push(written);
        }

        let (name, initial) = (self.names.claim("events"), &locations[events.initial]);
        let locations: Vec<_> = locations.iter().map(|name| json!({ "name": name })).collect();
        let mut automata =
            vec![json!({ "name": name, "locations": locations, "initial-locations": [initial], "edges": edges })];
        for (&id, mirror) in &controllers.variables {
            let alphabet = alphabets.remove(&id).unwrap_or_default();
            automata.push(self.controller(id, &alphabet, (!unread.contains(mirror)).then_some(*mirror)));
        }
        let elements: Vec<_> = automata.iter().map(|automaton| json!({ "automaton": automaton["name"] })).collect();
        Network { automata, actions, system: json!({ "elements": elements, "syncs": syncs }) }
    }

    fn edge(&self, edge: &Edge, locations: &[String]) -> Value {
        let writer = &self.writer;
        let is_one = |expr| writer.model.graph.as_number(expr) == Some(1.0);
        let mut written = json!({ "location": locations[edge.source] });
        if !is_one(edge.guard) {
            written["guard"] = json!({ "exp": writer.condition(edge.guard) });
        }
        if let Some(rate) = edge.rate {
            written["rate"] = json!({ "exp": writer.number(rate) });
        }
        let destinations = edge.branches.iter().map(|(target, outcome)| {
            let assign = |&(id, value): &(VarId, ExprId)| json!({ "ref": writer.inputs.variables[id], "value": writer.number(value) });
            let assignments: Vec<_> = outcome.assignments.iter().map(assign).collect();
            let mut destination = json!({ "location": locations[*target], "assignments": assignments });
            if !is_one(outcome.probability) {
                destination["probability"] = json!({ "exp": writer.number(outcome.probability) });
            }
            destination
        });
        written["destinations"] = destinations.collect();
        written
    }

    /// The ways in which a state offers an event are one edge, with equally likely branches.
    fn controller(&mut self, id: AutomatonId, alphabet: &BTreeSet<EventId>, mirror: Option<VarId>) -> Value {
        let Automaton { name, span: _, states } = &self.writer.model.automata[id];
        let location = |state: hypec_model::StateId| format!("s{}", state.index());
        let mut edges = Vec::new();
        for &event in alphabet {
            for steps in self.controllers.steps(id, event).chunk_by(|a, b| a.0 == b.0) {
                let destinations = steps.iter().map(|&(_, target)| {
                    let mut destination = json!({ "location": location(target) });
                    if steps.len() > 1 {
                        destination["probability"] = json!({ "exp": { "op": "/", "left": 1.0, "right": steps.len() } });
                    }
                    if let Some(mirror) = mirror {
                        destination["assignments"] =
                            json!([{ "ref": self.writer.inputs.variables[mirror], "value": target.index() }]);
                    }
                    destination
                });
                let mut edge = json!({ "location": location(steps[0].0), "action": self.actions[event] });
                if !self.events.is_markov_automaton {
                    edge["rate"] = json!({ "exp": steps.len() });
                }
                edge["destinations"] = destinations.collect();
                edges.push(edge);
            }
        }
        let mut automaton = declaration(&self.names.claim(name), name);
        automaton["locations"] =
            states.iter_enumerated().map(|(id, state)| declaration(&location(id), &state.name)).collect();
        automaton["initial-locations"] = json!([location(Automaton::INITIAL)]);
        automaton["edges"] = edges.into();
        automaton
    }
}
