//! An automaton as JSON. The long lists are streamed, never held.

use hypec_analysis::algebra::{Equation, Printer};
use hypec_analysis::states::{Edge, ModeId};
use hypec_model::{Event, EventId, Model, Timing};
use serde::{Serialize, Serializer};
use serde_json::{Map, Value, json};

use super::diagram::{self, Diagram, Nodes};
use super::factors::Factor;
use crate::cli::output::Output;

#[derive(Serialize)]
struct Node<'a> {
    id: usize,
    controllers: Vec<&'a str>,
    influences: Object<&'a str, &'a Value>,
    #[serde(flatten)]
    motion: Motion,
    #[serde(skip_serializing_if = "Option::is_none")]
    members: Option<Vec<usize>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    population: Option<Map<String, Value>>,
}

#[derive(Clone, Serialize)]
struct Transition<'a> {
    from: usize,
    event: &'a str,
    to: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    rate: Option<f64>,
}

/// The equations of a state.
#[derive(Serialize)]
pub struct Motion {
    odes: Object<String, String>,
    noise: Object<String, Object<String, String>>,
}

impl Motion {
    pub fn of(equations: impl IntoIterator<Item = Equation>) -> Self {
        let mut motion = Self { odes: Object(Vec::new()), noise: Object(Vec::new()) };
        for Equation { variable, drift, noise, .. } in equations {
            if !noise.is_empty() {
                let sizes = noise.into_iter().map(|(wiener, size)| (wiener, size.to_string()));
                motion.noise.0.push((variable.clone(), Object(sizes.collect())));
            }
            motion.odes.0.push((variable, drift.to_string()));
        }
        motion
    }
}

/// Keys and values in their order.
pub struct Object<K, T>(pub Vec<(K, T)>);

impl<K: Serialize, T: Serialize> Serialize for Object<K, T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(key, value)| (key, value)))
    }
}

/// A count as an integer while a float holds it exactly. JSON has no infinity, so the largest float stands for more.
pub fn whole_or_float(count: f64) -> Value {
    if count <= (1u64 << f64::MANTISSA_DIGITS) as f64 { (count as u64).into() } else { count.min(f64::MAX).into() }
}

pub fn diagram(diagram: &Diagram, output: &mut Output) {
    let model = diagram.model;
    output.set("initial", ModeId::INITIAL.index());
    output.set("initial_values", Object(diagram.initial_values().collect()));
    bounds(model, &diagram.printer, output);
    events(model, &diagram.printer, output);

    let activities = diagram.per_activity(|id, activity| {
        json!({
            "variable": model.variables[model.influences[id].target].name,
            "strength": model.constant(activity.strength),
            "type": diagram.printer.form(activity.form),
            "by": model.influences[id].noise.map(|wiener| &model.wieners[wiener].name),
        })
    });
    let node = |id: ModeId| Node {
        id: id.index(),
        controllers: diagram.controllers(id),
        influences: Object(
            diagram.influences(id).map(|(id, it)| (&*model.influences[id].name, &activities[id][it])).collect(),
        ),
        motion: Motion::of(diagram.equations(id)),
        members: match diagram.nodes {
            Nodes::Classes(classes) => Some(classes[id].iter().map(|member| member.index()).collect()),
            _ => None,
        },
        population: (!model.populations.is_empty())
            .then(|| diagram.populations(id).into_iter().map(|(name, it)| (name, whole_or_float(it))).collect()),
    };
    let transition = |source: ModeId, edge: Edge, reason| Transition {
        from: source.index(),
        event: &model.events[edge.event].name,
        to: edge.target.index(),
        reason,
        rate: diagram.rate(source, edge.event),
    };
    output.stream(&format!("{}s", diagram.noun()), diagram.edges.modes().map(node));
    let each_way = |(source, edge)| std::iter::repeat_n(transition(source, edge, None), edge.ways as usize);
    output.stream("transitions", diagram.edges.iter().flat_map(each_way));
    if let Nodes::Modes(_) = diagram.nodes {
        output.stream("pruned_modes", diagram.pruned().map(node));
        let dropped = diagram.dropped.iter().map(|it| transition(it.source, it.edge, Some(it.reason.to_string())));
        output.stream("pruned_transitions", dropped);
    }
}

pub fn factors(model: &Model, printer: &Printer, factors: &[Factor], output: &mut Output) {
    events(model, printer, output);
    let described = factors.iter().map(|factor| {
        let transitions = (0..factor.modes.len()).flat_map(|from| {
            let transition = move |&(event, to): &(EventId, _)| Transition {
                from,
                event: &model.events[event].name,
                to,
                reason: None,
                rate: None,
            };
            factor.transitions(from).iter().map(transition)
        });
        json!({
            "name": factor.name,
            "kind": factor.kind,
            "initial": factor.initial,
            "modes": factor.modes,
            "transitions": transitions.collect::<Vec<_>>(),
        })
    });
    output.stream("factors", described);
}

fn bounds(model: &Model, printer: &Printer, output: &mut Output) {
    let ends = diagram::bounds(model).map(|(name, it)| (name, [it.low, it.high].map(|end| printer.expression(end))));
    output.set("bounds", Object(ends.collect()));
}

fn events(model: &Model, printer: &Printer, output: &mut Output) {
    let condition = |event: &Event| {
        let mut keys = Map::new();
        keys.insert("kind".to_owned(), diagram::kind(event).into());
        keys.insert("guard".to_owned(), printer.condition(event.guard).into());
        let amount = match event.timing {
            Timing::Urgent { weight } => Some(("weight", weight)),
            Timing::Stochastic { rate } => Some(("rate", rate)),
            Timing::Delayed { delay } => Some(("delay", delay)),
            Timing::Anytime => None,
        };
        keys.extend(amount.map(|(key, expr)| (key.to_owned(), printer.expression(expr).into())));
        keys.insert("reset".to_owned(), printer.reset(event).into());
        keys
    };
    if model.populations.is_empty() {
        return output.set("events", Object(diagram::events(model).map(|it| (&*it.name, condition(it))).collect()));
    }
    let actions = model.populations.actions.iter().map(|action| {
        let jumps: Vec<_> = action.events.iter().map(|&event| condition(&model.events[event])).collect();
        (&*action.name, json!({ "jumps": jumps, "flow": action.flow.map(|flow| printer.expression(flow)) }))
    });
    output.set("actions", Object(actions.collect()));
}
