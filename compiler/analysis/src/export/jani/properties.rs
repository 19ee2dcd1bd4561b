//! Measures as JANI properties, with the meaning that `solve` gives them. `ever`, `always` and `until` have that of
//! `run`. Storm cannot load a file with arithmetic between queries. So that moves inside one query where this is exact,
//! and otherwise each query is a property, and a caveat gives the formula.

use hypec_model::{Binary, EventId, ExprId, FunctionalId, FunctionalKind, Measure, Model, Node, Timing, Unary, VarId};
use rustc_hash::{FxHashMap, FxHashSet};

use super::edges::Events;
use super::unwritable;
use crate::algebra::{Notation, Printer};
use crate::export::Gap;
use crate::export::build::Build;
use crate::export::controllers::Controllers;
use crate::export::parts::children;
use crate::markov::window;

pub struct Properties {
    /// Each reads a variable that stands for a query.
    pub named: Vec<(String, ExprId)>,
    pub queries: FxHashMap<VarId, Query>,
}

#[derive(Clone, Copy)]
pub enum Query {
    Mean(Reading, ExprId),
    /// The probability that `goal` comes to hold within the window, with `hold` true until then.
    Until {
        hold: ExprId,
        goal: ExprId,
        start: f64,
        end: f64,
    },
}

#[derive(Clone, Copy, PartialEq)]
pub enum Reading {
    LongRun(Accrual),
    At(f64),
    UpTo(f64, Accrual),
}

/// Whether a reward is earned as time passes, or on edges. Its name is JANI's.
pub type Accrual = &'static str;

struct Translator<'a> {
    model: &'a mut Model,
    controllers: &'a Controllers,
    events: &'a mut Events,
    until: Option<f64>,
    queries: FxHashMap<VarId, Query>,
    counters: FxHashMap<EventId, VarId>,
}

pub fn of(
    model: &mut Model,
    controllers: &Controllers,
    events: &mut Events,
    until: Option<f64>,
    caveats: &mut Vec<Gap>,
) -> Properties {
    let measures =
        if model.measures.is_empty() { default_measures(model, controllers) } else { model.measures.clone() };
    let (queries, counters) = Default::default();
    let mut translator = Translator { model, controllers, events, until, queries, counters };
    let mut named = Vec::new();
    for Measure { name, span, value } in measures {
        match translator.measure(value) {
            Ok(property) if query(&translator.queries, translator.model.graph[property]).is_some() => {
                named.push((name, property));
            }
            Ok(arithmetic) => {
                named.extend(translator.name_queries(arithmetic, &name));
                let formula = Printer::new(translator.model, Notation::Text).expression(arithmetic);
                let reason = "Storm takes no arithmetic between queries, so each is a property of its own";
                caveats.push(Gap::new(format!("the last step of `{name} = {formula}`"), span, reason));
            }
            Err(reason) => caveats.push(Gap::new(format!("the measure `{name}`"), span, reason)),
        }
    }
    Properties { named, queries: translator.queries }
}

/// Every population, and the count of every event or action.
fn default_measures(model: &mut Model, controllers: &Controllers) -> Vec<Measure> {
    let own = controllers.variables.values().min().map_or(model.variables.len(), |first| first.index());
    let variables: Vec<_> = model.variables.iter_enumerated().take(own).map(|(id, it)| (id, it.clone())).collect();
    let events: Vec<_> = model.events.iter_enumerated().map(|(id, it)| (id, it.name.clone(), it.span)).collect();
    let mut kinds = Vec::new();
    for (id, variable) in variables {
        kinds.push((variable.name, variable.span, FunctionalKind::Final(model.graph.read(id))));
    }
    if model.populations.is_empty() {
        kinds.extend(events.into_iter().map(|(id, name, span)| (name, span, FunctionalKind::Count(id))));
    }
    let mut measures = Vec::new();
    for (name, span, kind) in kinds {
        let functional = model.functionals.push(hypec_model::Functional { kind, window: None, span });
        measures.push(Measure { name, span, value: model.graph.insert(Node::Functional(functional)) });
    }
    for action in model.populations.actions.clone() {
        let value = model.count_of(&action, None, action.span);
        measures.push(Measure { name: action.name, span: action.span, value });
    }
    measures
}

impl Translator<'_> {
    fn measure(&mut self, value: ExprId) -> Result<ExprId, &'static str> {
        let inputs = self.model.graph.reachable([value]);
        let subjects =
            inputs.iter().filter(|&&id| self.model.graph[id].is_input()).flat_map(|&id| children(self.model, id));
        if let Some((_, reason)) = subjects.chain([value]).find_map(|expr| unwritable(self.model, expr)) {
            return Err(reason);
        }
        let mut meanings = FxHashMap::default();
        for id in inputs {
            if let Node::Functional(functional) = self.model.graph[id] {
                meanings.insert(Node::Functional(functional), self.functional(functional)?);
            }
        }
        let property = self.model.graph.replaced(value, |_, node| meanings.get(&node).copied());
        let read = self.model.graph.inputs([property]);
        let queries: Vec<Query> = read.into_iter().filter_map(|input| query(&self.queries, input)).collect();
        if is_linear(self.model, property) {
            if let Some(merged) = self.merged(property, &queries) {
                return Ok(merged);
            }
        } else if queries.iter().any(|query| matches!(query, Query::Until { .. })) {
            return Err("its mean does not follow from the probabilities that it reads");
        }
        Ok(property)
    }

    /// Numbers the queries of a measure, as `lost#1` and `lost#2`.
    fn name_queries(&mut self, arithmetic: ExprId, measure: &str) -> Vec<(String, ExprId)> {
        let mut named = Vec::new();
        for input in self.model.graph.inputs([arithmetic]) {
            if let Node::Var(stand_in) = input {
                let name = format!("{measure}#{}", named.len() + 1);
                self.model.variables[stand_in].name.clone_from(&name);
                named.push((name, self.model.graph.read(stand_in)));
            }
        }
        named
    }

    /// Linear arithmetic over means of one kind is the mean of that arithmetic.
    fn merged(&mut self, property: ExprId, queries: &[Query]) -> Option<ExprId> {
        let &Query::Mean(reading, _) = queries.first()? else { return None };
        if !queries.iter().all(|query| matches!(query, Query::Mean(other, _) if *other == reading)) {
            return None;
        }
        let (graph, all) = (&mut self.model.graph, &self.queries);
        let offset = graph.replaced(property, |graph, node| query(all, node).map(|_| graph.number(0.0)));
        let reward = graph.replaced(property, |_, node| match query(all, node) {
            Some(Query::Mean(_, reward)) => Some(reward),
            _ => None,
        });
        let keeps_constants = matches!(reading, Reading::At(_) | Reading::LongRun("time"));
        (keeps_constants || self.model.constant(offset) == Some(0.0)).then(|| self.ask(Query::Mean(reading, reward)))
    }

    fn functional(&mut self, id: FunctionalId) -> Result<ExprId, &'static str> {
        use FunctionalKind::*;
        let (always, never) = (self.model.graph.truth(true), self.model.graph.truth(false));
        let (reward, accrual) = match self.model.functionals[id].kind {
            Highest(_) | Lowest(_) | First(_) => return Err("JANI has no query for `highest`, `lowest` or `first`"),
            Ever(goal) => return self.reach(id, always, goal),
            Until { hold, goal } => return self.reach(id, hold, goal),
            Always(condition) => {
                let breach = self.model.graph.not(condition);
                let (one, chance) = (always, self.reach(id, always, breach)?);
                return Ok(self.model.graph.binary(Binary::Sub, one, chance));
            }
            At { time, value } => {
                let reward = self.in_state(value);
                return Ok(self.ask(Query::Mean(Reading::At(time), reward)));
            }
            Final(value) | Integral(value) | Average(value) => (self.in_state(value), "time"),
            Count(event) => match self.model.events[event].timing {
                // The mean number of firings is the integral of the rate.
                Timing::Stochastic { rate } => {
                    let graph = &mut self.model.graph;
                    let ways = self.controllers.ways(event, graph);
                    let rate = graph.binary(Binary::Mul, ways, rate);
                    let can_fire = graph.all(&[self.events.is_running, self.model.events[event].guard]);
                    (graph.only_if(can_fire, rate), "time")
                }
                Timing::Urgent { .. } => {
                    let counter =
                        self.counters.entry(event).or_insert_with(|| self.events.add_counter(self.model, event));
                    (self.model.graph.read(*counter), "steps")
                }
                Timing::Delayed { .. } | Timing::Anytime => (never, "time"),
            },
        };
        let Some(until) = self.until else { return Ok(self.ask(Query::Mean(Reading::LongRun(accrual), reward))) };
        let (start, end) = self.window(id, until)?;
        let reward = match self.model.functionals[id].kind {
            Final(_) | Average(_) if start == end => return Ok(self.ask(Query::Mean(Reading::At(end), reward))),
            Average(_) => {
                let length = self.model.graph.number(end - start);
                self.model.graph.binary(Binary::Div, reward, length)
            }
            _ => reward,
        };
        let total = self.ask(Query::Mean(Reading::UpTo(end, accrual), reward));
        let before = if start > 0.0 { self.ask(Query::Mean(Reading::UpTo(start, accrual), reward)) } else { never };
        Ok(self.model.graph.binary(Binary::Sub, total, before))
    }

    fn reach(&mut self, id: FunctionalId, hold: ExprId, goal: ExprId) -> Result<ExprId, &'static str> {
        let until = self.until.or(self.model.horizon).ok_or("it needs a horizon: give one with `--until`")?;
        let (start, end) = self.window(id, until)?;
        if start > 0.0 && self.model.graph.as_number(hold) != Some(1.0) {
            return Err("JANI's `until` looks from time 0, not from the start of a window");
        }
        let (hold, goal, has_started) = (self.in_state(hold), self.in_state(goal), self.events.has_started);
        let graph = &mut self.model.graph;
        let is_early = graph.not(has_started);
        let (hold, goal) = (graph.any(&[is_early, hold]), graph.all(&[has_started, goal]));
        Ok(self.ask(Query::Until { hold, goal, start, end }))
    }

    fn window(&self, id: FunctionalId, until: f64) -> Result<(f64, f64), &'static str> {
        let times = window(&self.model.functionals[id], until);
        if times.start.max(times.end) <= until {
            Ok((times.start, times.end))
        } else {
            Err("it looks past the horizon")
        }
    }

    fn in_state(&mut self, expr: ExprId) -> ExprId {
        self.controllers.in_state(expr, &mut self.model.graph)
    }

    fn ask(&mut self, query: Query) -> ExprId {
        let stand_in = crate::export::build::add_variable(self.model, "query".to_owned(), self.model.span);
        self.queries.insert(stand_in, query);
        self.model.graph.read(stand_in)
    }
}

fn query(queries: &FxHashMap<VarId, Query>, node: Node) -> Option<Query> {
    if let Node::Var(stand_in) = node { queries.get(&stand_in).copied() } else { None }
}

/// Whether an expression is linear in the variables that it reads.
fn is_linear(model: &Model, root: ExprId) -> bool {
    let mut varying = FxHashSet::default();
    model.graph.reachable([root]).into_iter().all(|id| {
        let node = model.graph[id];
        let varies = matches!(node, Node::Var(_)) || node.operands().any(|operand| varying.contains(&operand));
        varying.extend(varies.then_some(id));
        match node {
            Node::Var(_) | Node::Unary(Unary::Neg, _) | Node::Binary(Binary::Add | Binary::Sub, ..) => true,
            Node::Binary(Binary::Mul, a, b) => !varying.contains(&a) || !varying.contains(&b),
            Node::Binary(Binary::Div, _, divisor) => !varying.contains(&divisor),
            _ => !varies,
        }
    })
}
