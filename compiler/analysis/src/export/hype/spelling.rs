//! A copy of a model that prints as valid HYPE. Its names are distinct identifiers. What the printer has no words for
//! is a stand-in: a variable whose name is the text to write.

use hypec_model::{Binary, Comparison, ExprId, Functional, FunctionalKind, Graph, Model, Node, Offer, Unary, VarId};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::algebra::{Notation, Printer, literal};
use crate::export::build::{Build, add_variable, is_condition};
use crate::export::names::{Alphabet, Names};
use crate::export::parts::Parts;
use crate::export::{plain, survey};

/// Keywords that would be misread in an expression, and the built-in values, which a declaration would hide.
const RESERVED: &str = "if then else not and or in do let when weight by init all any time pi inf true false const";
/// An expression that is read more than once becomes a function if it has more nodes than this.
const LARGEST_COPY: usize = 40;

pub struct Spelt {
    pub model: Model,
    /// The variables past this many are stand-ins.
    pub variables: usize,
    /// Calls of functions without arguments, with their bodies.
    pub parts: Vec<(String, ExprId)>,
    /// The nodes of the source that are written.
    pub read: FxHashSet<Node>,
    /// The names of the one subcomponent and the one controller.
    pub flow: String,
    pub controller: String,
}

impl Spelt {
    pub fn new(source: &Model) -> Self {
        let mut roots: Vec<_> = survey::dynamics(source).into_iter().map(|(expr, ..)| expr).collect();
        roots.extend(source.variables.iter().flat_map(|it| it.bounds).flat_map(|it| [it.low, it.high]));
        roots.extend(source.measures.iter().map(|measure| measure.value));
        let found = Parts::of(source, roots, LARGEST_COPY);

        // The printer names the draws that a reset shares.
        let draws: String = (1..=source.draws.len()).map(|number| format!(" draw_{number}")).collect();
        let mut names = Names::new(Alphabet::Hype, &format!("{RESERVED}{draws}"));
        let mut renamed = source.clone();
        let mut slots = every_name(&mut renamed);
        let claimed = names.claim_all(slots.iter().map(|slot| slot.as_str()));
        slots.iter_mut().zip(claimed).for_each(|(slot, name)| **slot = name);

        let functions = found.named.iter().filter(|part| !found.random.contains(part));
        let calls = functions.map(|&part| (part, format!("{}()", names.claim("part")))).collect();
        let mut respeller = Respeller {
            source: &renamed,
            calls,
            stand_ins: Vec::new(),
            parts: Vec::new(),
            conditions: FxHashSet::default(),
        };
        let mut model = plain::rebuilt(&renamed, |graph, id, node| Some(respeller.node(graph, id, node)));
        respeller.finish(&mut model);
        let [flow, controller] = ["Flow", "Free"].map(|name| names.claim(name));
        let (variables, read) = (source.variables.len(), found.nodes.into_iter().collect());
        Self { model, variables, parts: respeller.parts, read, flow, controller }
    }
}

/// Those that reports show come first, and so keep their spelling in a clash.
fn every_name(model: &mut Model) -> Vec<&mut String> {
    let mut names: Vec<_> = model.variables.iter_mut().map(|it| &mut it.name).collect();
    names.extend(model.measures.iter_mut().map(|it| &mut it.name));
    names.extend(model.events.iter_mut().map(|it| &mut it.name));
    names.extend(model.params.iter_mut().map(|it| &mut it.name));
    names.push(&mut model.name);
    names.extend(model.influences.iter_mut().map(|it| &mut it.name));
    names.extend(model.wieners.iter_mut().map(|it| &mut it.name));
    names
}

enum StandIn {
    Text(String),
    Functional(hypec_model::FunctionalId),
}

struct Respeller<'a> {
    source: &'a Model,
    calls: FxHashMap<ExprId, String>,
    stand_ins: Vec<StandIn>,
    parts: Vec<(String, ExprId)>,
    /// The stand-ins that are conditions.
    conditions: FxHashSet<ExprId>,
}

impl Respeller<'_> {
    fn node(&mut self, graph: &mut Graph, id: ExprId, node: Node) -> ExprId {
        let body = match node {
            Node::Number(number) if number.get().is_nan() => self.stand_in(graph, StandIn::Text("(0 / 0)".to_owned())),
            Node::Functional(functional) => self.stand_in(graph, StandIn::Functional(functional)),
            Node::Enabled(event) => graph.truth(self.source.events[event].offer != Offer::NEVER),
            Node::Unary(Unary::Not, _) | Node::Binary(Binary::And | Binary::Or, ..) => {
                let node = node.map_operands(|operand| self.condition(graph, operand));
                graph.insert(node)
            }
            Node::Select(condition, a, b) => {
                let condition = self.condition(graph, condition);
                graph.select(condition, a, b)
            }
            _ => graph.insert(node),
        };
        let Some(call) = self.calls.remove(&id).filter(|_| graph.as_number(body).is_none()) else { return body };
        self.parts.push((call.clone(), body));
        let stand_in = self.stand_in(graph, StandIn::Text(call));
        self.conditions.extend(is_condition(graph[body]).then_some(stand_in));
        stand_in
    }

    fn stand_in(&mut self, graph: &mut Graph, meaning: StandIn) -> ExprId {
        self.stand_ins.push(meaning);
        graph.read(VarId::new(self.source.variables.len() + self.stand_ins.len() - 1))
    }

    /// The graph holds an `if` between conditions as one between numbers, which HYPE does not take for a condition.
    fn condition(&self, graph: &mut Graph, id: ExprId) -> ExprId {
        let is_typed = is_condition(graph[id]) || self.conditions.contains(&id);
        if is_typed { id } else { graph.test(id, Comparison::NotEqual, 0.0) }
    }

    fn finish(&mut self, model: &mut Model) {
        let graph = &mut model.graph;
        let guards = model.events.iter_mut().map(|event| &mut event.guard);
        let stops = model.stops.iter_mut().map(|stop| &mut stop.condition);
        guards.chain(stops).for_each(|it| *it = self.condition(graph, *it));
        for functional in &mut model.functionals {
            let conditions = match &mut functional.kind {
                FunctionalKind::First(it) | FunctionalKind::Ever(it) | FunctionalKind::Always(it) => vec![it],
                FunctionalKind::Until { hold, goal } => vec![hold, goal],
                _ => Vec::new(),
            };
            conditions.into_iter().for_each(|it| *it = self.condition(graph, *it));
        }
        // A functional reads only the stand-ins that were made before it.
        for stand_in in self.stand_ins.drain(..) {
            let text = match stand_in {
                StandIn::Text(text) => text,
                StandIn::Functional(id) => functional(model, &model.functionals[id]),
            };
            add_variable(model, text, model.span);
        }
    }
}

fn functional(model: &Model, functional: &Functional) -> String {
    let printer = Printer::new(model, Notation::Text);
    let (number, condition) = (|it| printer.expression(it), |it| printer.condition(it));
    let (name, mut arguments) = match functional.kind {
        FunctionalKind::Final(it) => ("final", vec![number(it)]),
        FunctionalKind::At { time, value } => ("at", vec![literal(time), number(value)]),
        FunctionalKind::Integral(it) => ("integral", vec![number(it)]),
        FunctionalKind::Average(it) => ("average", vec![number(it)]),
        FunctionalKind::Highest(it) => ("highest", vec![number(it)]),
        FunctionalKind::Lowest(it) => ("lowest", vec![number(it)]),
        FunctionalKind::Count(event) => ("count", vec![model.events[event].name.clone()]),
        FunctionalKind::First(it) => ("first", vec![condition(it)]),
        FunctionalKind::Ever(it) => ("ever", vec![condition(it)]),
        FunctionalKind::Always(it) => ("always", vec![condition(it)]),
        FunctionalKind::Until { hold, goal } => ("until", vec![condition(hold), condition(goal)]),
    };
    arguments.extend(functional.window.iter().flat_map(|window| [window.start, window.end]).map(literal));
    format!("{name}({})", arguments.join(", "))
}
