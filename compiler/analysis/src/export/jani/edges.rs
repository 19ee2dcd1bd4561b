//! The automaton that holds the events' guards, rates and resets.
//!
//! In a plain chain an event is one edge, whose rate JANI multiplies by the controllers' numbers of ways. Urgent events
//! and random initial values need a Markov automaton. That may not synchronise a rate, and would leave the choice among
//! urgent edges open. So an event is first picked, by its rate or by one edge that branches by weight, and then fires
//! from a location of its own. No state is left with a choice.

use hypec_model::{Binary, Comparison, EventId, ExprId, Graph, Model, Timing, VarId};

use super::outcomes::{self, Outcome};
use crate::export::Gap;
use crate::export::build::{Build, add_variable};
use crate::export::controllers::{Controllers, Move};
use crate::markov::draws_read;

/// The location in which time passes.
const WAITING: usize = 0;

pub struct Events {
    pub is_markov_automaton: bool,
    pub locations: Vec<String>,
    pub initial: usize,
    pub edges: Vec<Edge>,
    /// Whether no `stop` holds.
    pub is_running: ExprId,
    /// Whether the variables have their initial values.
    pub has_started: ExprId,
    /// These are 0 but on the edges that assign them.
    pub transients: Vec<VarId>,
}

pub struct Edge {
    pub source: usize,
    /// What it fires, with the controllers that take part.
    pub firing: Option<(EventId, Move)>,
    pub guard: ExprId,
    pub rate: Option<ExprId>,
    /// Each with its target.
    pub branches: Vec<(usize, Outcome)>,
}

/// A move of an urgent event.
struct Candidate {
    event: EventId,
    location: usize,
    is_ready: ExprId,
    weight: ExprId,
    ways: ExprId,
}

impl Events {
    pub fn new(model: &mut Model, controllers: &Controllers) -> Result<Self, Vec<Gap>> {
        let stops: Vec<_> = model.stops.iter().map(|stop| stop.condition).collect();
        let is_stopped = model.graph.any(&stops);
        let mut this = Self {
            is_markov_automaton: false,
            locations: vec!["waiting".to_owned()],
            initial: WAITING,
            edges: Vec::new(),
            is_running: model.graph.not(is_stopped),
            has_started: model.graph.truth(true),
            transients: Vec::new(),
        };
        this.draw_initial_values(model)?;
        let is_calm = this.add_urgent(model, controllers)?;
        this.is_markov_automaton = !this.edges.is_empty();
        for event in model.events.indices() {
            if let Timing::Stochastic { rate } = model.events[event].timing {
                this.add_stochastic(model, controllers, event, rate, is_calm)?;
            }
        }
        // A loop changes no distribution. Without one, Storm gives no reward in a state that nothing leaves.
        let one = model.graph.number(1.0);
        let (is_stopped_or_calm, branches) = (model.graph.any(&[is_stopped, is_calm]), vec![leap(WAITING, one)]);
        this.edges.push(Edge { source: WAITING, firing: None, guard: is_stopped_or_calm, rate: Some(one), branches });
        Ok(this)
    }

    fn draw_initial_values(&mut self, model: &mut Model) -> Result<(), Vec<Gap>> {
        let initial_values = model.variables.iter_enumerated().map(|(id, variable)| (id, variable.initial));
        let mut random: Vec<_> = initial_values.filter(|&(_, value)| !draws_read(model, [value]).is_empty()).collect();
        if random.is_empty() {
            return Ok(());
        }
        random.iter().for_each(|&(variable, _)| model.variables[variable].initial = model.graph.number(0.0));
        let started = add_variable(model, "started".to_owned(), model.span);
        random.push((started, model.graph.number(1.0)));
        self.has_started = model.graph.is(started, 1.0);
        self.initial = self.add_location("init".to_owned());
        let branches = outcomes::of(model, random)?.into_iter().map(|outcome| (WAITING, outcome)).collect();
        self.edges.push(Edge {
            source: self.initial,
            firing: None,
            guard: model.graph.truth(true),
            rate: None,
            branches,
        });
        Ok(())
    }

    /// Gives the condition that no urgent event is ready.
    fn add_urgent(&mut self, model: &mut Model, controllers: &Controllers) -> Result<ExprId, Vec<Gap>> {
        let mut candidates = Vec::new();
        for event in model.events.indices() {
            let Timing::Urgent { weight } = model.events[event].timing else { continue };
            for taken in &controllers.moves[event] {
                let (is_offered, ways) = controllers.offer(event, taken, &mut model.graph);
                let is_ready = model.graph.all(&[is_offered, model.events[event].guard]);
                let location = self.add_firing(model, event, taken)?;
                candidates.push(Candidate { event, location, is_ready, weight, ways });
            }
        }
        let is_any_ready = model.graph.any(&candidates.iter().map(|it| it.is_ready).collect::<Vec<_>>());
        if !candidates.is_empty() {
            let chances = chances(model, controllers, &candidates);
            let branches = candidates.iter().zip(chances).map(|(it, chance)| leap(it.location, chance)).collect();
            let guard = model.graph.all(&[self.is_running, is_any_ready]);
            self.edges.push(Edge { source: WAITING, firing: None, guard, rate: None, branches });
        }
        Ok(model.graph.not(is_any_ready))
    }

    fn add_stochastic(
        &mut self,
        model: &mut Model,
        controllers: &Controllers,
        event: EventId,
        rate: ExprId,
        is_calm: ExprId,
    ) -> Result<(), Vec<Gap>> {
        // An edge that is enabled must have a positive rate.
        let has_rate = match model.constant(rate) {
            Some(rate) if rate > 0.0 => model.graph.truth(true),
            _ => model.graph.test(rate, Comparison::NotEqual, 0.0),
        };
        let guard = model.graph.all(&[self.is_running, is_calm, model.events[event].guard, has_rate]);
        for taken in &controllers.moves[event] {
            let edge = if self.is_markov_automaton {
                let (is_offered, ways) = controllers.offer(event, taken, &mut model.graph);
                let branches = if taken.automata.is_empty() {
                    reset(model, event)?
                } else {
                    vec![leap(self.add_firing(model, event, taken)?, model.graph.number(1.0))]
                };
                let rate = Some(model.graph.binary(Binary::Mul, ways, rate));
                Edge { source: WAITING, firing: None, guard: model.graph.all(&[is_offered, guard]), rate, branches }
            } else {
                let rate = Some(model.graph.scaled(taken.copies, rate));
                Edge {
                    source: WAITING,
                    firing: Some((event, taken.clone())),
                    guard,
                    rate,
                    branches: reset(model, event)?,
                }
            };
            self.edges.push(edge);
        }
        Ok(())
    }

    /// Adds a location from which a move fires at once.
    fn add_firing(&mut self, model: &mut Model, event: EventId, taken: &Move) -> Result<usize, Vec<Gap>> {
        let source = self.add_location(format!("firing {}", model.events[event].name));
        let (guard, branches) = (model.graph.truth(true), reset(model, event)?);
        self.edges.push(Edge { source, firing: Some((event, taken.clone())), guard, rate: None, branches });
        Ok(source)
    }

    fn add_location(&mut self, name: String) -> usize {
        self.locations.push(name);
        self.locations.len() - 1
    }

    /// Adds a transient variable that is 1 on the edges that fire an urgent event.
    pub fn add_counter(&mut self, model: &mut Model, event: EventId) -> VarId {
        let counter = add_variable(model, format!("{} fires", model.events[event].name), model.events[event].span);
        let edges = self.edges.iter_mut().filter(|edge| edge.firing.as_ref().is_some_and(|firing| firing.0 == event));
        for (_, outcome) in edges.flat_map(|edge| &mut edge.branches) {
            outcome.assignments.push((counter, model.graph.number(1.0)));
        }
        self.transients.push(counter);
        counter
    }
}

fn reset(model: &mut Model, event: EventId) -> Result<Vec<(usize, Outcome)>, Vec<Gap>> {
    let assignments = model.events[event].reset.iter().map(|it| (it.variable, it.value)).collect();
    Ok(outcomes::of(model, assignments)?.into_iter().map(|outcome| (WAITING, outcome)).collect())
}

fn leap(target: usize, probability: ExprId) -> (usize, Outcome) {
    (target, Outcome { probability, assignments: Vec::new() })
}

/// The probability of each candidate, while any is ready.
fn chances(model: &mut Model, controllers: &Controllers, candidates: &[Candidate]) -> Vec<ExprId> {
    if candidates.len() == 1 {
        return vec![model.graph.number(1.0)];
    }
    let are_positive = candidates.iter().all(|it| model.constant(it.weight).is_some_and(|weight| weight > 0.0));
    let graph = &mut model.graph;
    let mut masses = while_ready(graph, candidates, |graph, it| graph.binary(Binary::Mul, it.ways, it.weight));
    if !are_positive {
        // If every weight is zero, the events are equally likely.
        let even = while_ready(graph, candidates, |graph, it| {
            let all_ways = controllers.ways(it.event, graph);
            graph.binary(Binary::Div, it.ways, all_ways)
        });
        let total = graph.sum(&masses);
        let has_weight = graph.test(total, Comparison::Greater, 0.0);
        masses = masses.into_iter().zip(even).map(|(mass, even)| graph.select(has_weight, mass, even)).collect();
    }
    let total = graph.sum(&masses);
    masses.into_iter().map(|mass| graph.binary(Binary::Div, mass, total)).collect()
}

fn while_ready(
    graph: &mut Graph,
    candidates: &[Candidate],
    value: impl Fn(&mut Graph, &Candidate) -> ExprId,
) -> Vec<ExprId> {
    let of = |candidate: &Candidate| {
        let value = value(graph, candidate);
        graph.only_if(candidate.is_ready, value)
    };
    candidates.iter().map(of).collect()
}
