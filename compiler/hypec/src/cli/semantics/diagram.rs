//! A listed automaton as every format reads it: nodes that stand for configurations, and the edges between them.

use hypec_analysis::algebra::{Equation, Equations, Notation, Printer};
use hypec_analysis::states::{Configurations, Edges, ModeId, TooLarge};
use hypec_analysis::tdsha::Dropped;
use hypec_model::{Activity, ActivityId, Bounds, Event, EventId, IndexVec, InfluenceId, Model, Offer, Timing};

use super::{LimitFlag, dot, json, latex, text};
use crate::ErrorKind;
use crate::cli::output::{Format, Output};
use crate::diagnostic::Failure;

/// What the nodes stand for.
#[derive(Clone, Copy)]
pub enum Nodes<'a> {
    /// The configurations themselves.
    States,
    /// Classes of configurations with equal influences.
    Classes(&'a IndexVec<ModeId, Vec<ModeId>>),
    /// One configuration each. Those past the last node with edges were pruned.
    Modes(&'a IndexVec<ModeId, ModeId>),
}

pub struct Diagram<'a> {
    pub model: &'a Model,
    pub nodes: Nodes<'a>,
    pub edges: &'a Edges,
    pub dropped: &'a [Dropped],
    pub printer: Printer<'a>,
    configurations: &'a Configurations,
    equations: Equations<'a>,
}

impl<'a> Diagram<'a> {
    pub fn new(model: &'a Model, configurations: &'a Configurations, format: Format) -> Self {
        let notation = if format == Format::Latex { Notation::Latex } else { Notation::Text };
        let (printer, equations) = (Printer::new(model, notation), Equations::new(model, notation));
        Self {
            model,
            nodes: Nodes::States,
            edges: configurations.edges(),
            dropped: &[],
            printer,
            configurations,
            equations,
        }
    }

    /// Prints the diagram under a summary, in the output's format.
    pub fn print(&self, summary: &[String], limit: &LimitFlag, output: &mut Output) -> Result<(), Failure> {
        match output.format {
            // JSON has an entry for each way, where the others have a count.
            Format::Json if self.edges.transition_count() > limit.limit().transitions() as f64 => {
                let alternative = "the text format gives each transition once, with its number of ways";
                return Err(limit.refusal(self.model, TooLarge::Transitions, alternative));
            }
            Format::Json => json::diagram(self, output),
            Format::Dot => dot::diagram(self, summary, output),
            Format::Latex => latex::diagram(self, summary, output),
            _ => text::diagram(self, summary, output),
        }
        Ok(())
    }

    /// The fault of a PEPA model that a listed state shows.
    pub fn check_traps(&self) -> Result<(), Failure> {
        let trap = self.configurations.census(ModeId::INITIAL).and_then(|(census, _)| census.trap());
        let fault = trap.and_then(|event| hypec_lower::trapped(self.model, event));
        fault.map_or(Ok(()), |fault| Err(Failure::new(ErrorKind::Model, fault)))
    }

    /// For a model of populations, each local state or sum of fluid ones that is not empty, with its count.
    pub fn populations(&self, node: ModeId) -> Vec<(String, f64)> {
        let Some((census, key)) = self.configurations.census(self.configuration(node)) else { return Vec::new() };
        let named = census.populations(key).into_iter().map(|(states, count)| {
            let names: Vec<_> = states.iter().map(|&it| self.printer.name(&self.model.variables[it].name)).collect();
            (names.join(" + "), count)
        });
        named.collect()
    }

    /// Each of [`Self::populations`] as an equation.
    pub fn counts(&self, node: ModeId) -> Vec<String> {
        self.populations(node).into_iter().map(|(name, count)| format!("{name} = {count}")).collect()
    }

    /// For a model of populations, an event's rate at a node, unless it reads fluid.
    pub fn rate(&self, node: ModeId, event: EventId) -> Option<f64> {
        let (census, key) = self.configurations.census(self.configuration(node))?;
        census.rate(key, event)
    }

    pub fn noun(&self) -> &'static str {
        if matches!(self.nodes, Nodes::Modes(_)) { "mode" } else { "state" }
    }

    /// The nodes that guards cut off.
    pub fn pruned(&self) -> impl Iterator<Item = ModeId> + use<> {
        let all = if let Nodes::Modes(modes) = self.nodes { modes.len() } else { 0 };
        (self.edges.state_count()..all).map(ModeId::new)
    }

    fn configuration(&self, node: ModeId) -> ModeId {
        match self.nodes {
            Nodes::States => node,
            Nodes::Classes(classes) => classes[node][0],
            Nodes::Modes(modes) => modes[node],
        }
    }

    /// The derivative of each sequential controller.
    pub fn controllers(&self, node: ModeId) -> Vec<&'a str> {
        let state = |id| self.configurations.state(self.configuration(node), id);
        self.model.automata.iter_enumerated().map(|(id, it)| it.states[state(id)].name.as_str()).collect()
    }

    /// The state σ: each influence that the system mentions, and its activity in force.
    pub fn influences(&self, node: ModeId) -> impl Iterator<Item = (InfluenceId, ActivityId)> {
        let configuration = self.configuration(node);
        self.model
            .influences
            .indices()
            .filter_map(move |id| Some((id, self.configurations.activity(configuration, id)?)))
    }

    /// Something made once for each activity, since a million states may show it.
    pub fn per_activity<T>(
        &self,
        make: impl Fn(InfluenceId, &Activity) -> T,
    ) -> IndexVec<InfluenceId, IndexVec<ActivityId, T>> {
        let influences = self.model.influences.iter_enumerated();
        influences.map(|(id, it)| it.activities.iter().map(|activity| make(id, activity)).collect()).collect()
    }

    /// Each variable's equation. A discrete population has none.
    pub fn equations(&self, node: ModeId) -> impl Iterator<Item = Equation> {
        let configuration = self.configuration(node);
        let in_force = move |influence| self.configurations.activity(configuration, influence);
        self.model
            .variables
            .indices()
            .filter(|&id| self.model.populations.is_empty() || self.equations.has_influences(id))
            .map(move |id| self.equations.of(id, in_force))
    }

    pub fn initial_values(&self) -> impl Iterator<Item = (&'a str, String)> {
        self.model.variables.iter().map(|it| (it.name.as_str(), self.printer.expression(it.initial)))
    }
}

/// Each bounded variable's name, and its bounds.
pub fn bounds(model: &Model) -> impl Iterator<Item = (&str, Bounds)> {
    model.variables.iter().filter_map(|it| Some((it.name.as_str(), it.bounds?)))
}

/// The bounded variables as they are declared: `q in [0, 1]`.
pub fn bounds_in_words(model: &Model, printer: &Printer) -> Vec<String> {
    bounds(model).map(|(name, it)| format!("{name} in {}", printer.bounds(it))).collect()
}

/// The events that the system mentions.
pub fn events(model: &Model) -> impl Iterator<Item = &Event> + Clone {
    let is_shown =
        move |(id, event): &(EventId, &Event)| event.offer != Offer::NEVER && model.populations.trap(*id).is_none();
    model.events.iter_enumerated().filter(is_shown).map(|(_, event)| event)
}

pub fn kind(event: &Event) -> &'static str {
    match event.timing {
        Timing::Urgent { .. } => "instantaneous",
        Timing::Stochastic { .. } => "stochastic",
        Timing::Delayed { .. } => "delayed",
        Timing::Anytime => "non-urgent",
    }
}

/// An activity as it is written in a prefix.
pub fn activity(printer: &Printer, influence: &str, activity: &Activity) -> String {
    format!("({}, {}, {})", printer.name(influence), printer.expression(activity.strength), printer.form(activity.form))
}
