//! Measures from a model's Markov chain.

use hypec_analysis::markov::{self, Limit, Method, Solution};
use hypec_model::{Binary, EventId, ExprId, Measure, Model, Node, Unary};
use hypec_syntax::{Code, Diagnostic, Severity, Sources};
use serde::{Serialize, Serializer};

use super::{chain_faults, functionals_of, not_finite, unanswered};
use crate::diagnostic::Failure;
use crate::words::{grouped, number};
use crate::{Error, ErrorKind, Estimate, Estimates, Interrupt, RunOptions};

/// What [`solve`](crate::Model::solve) finds. Each field but the last is the command line's flag of that name.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SolveOptions {
    /// Gives the values at this time, in place of the long run.
    pub until: Option<f64>,
    /// Refuses to list more states than this, with those that last no time.
    pub max_states: u64,
    /// Ends the search with an error.
    pub interrupt: Interrupt,
}

impl Default for SolveOptions {
    fn default() -> Self {
        Self { until: None, max_states: Limit::DEFAULT.states() as u64, interrupt: Interrupt::default() }
    }
}

impl SolveOptions {
    pub(crate) fn validate(&self) -> Result<(), Failure> {
        RunOptions { until: self.until, ..RunOptions::default() }.validate()
    }
}

/// The results of [`solve`](crate::Model::solve), whose estimates have a mean and nothing else. They serialise with the
/// keys of the command line's JSON.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SolveResults {
    /// The time of the values, or none for the long run.
    pub until: Option<f64>,
    /// The number of states in which time passes.
    pub states: usize,
    /// The number of pairs of them with a rate between them.
    pub transitions: usize,
    /// For the long run, which weights each class by the chance of ending in it.
    pub closed_classes: Option<usize>,
    /// The states in which nothing can fire, if there are any.
    pub deadlock: Option<Deadlock>,
    #[serde(serialize_with = "name_alone")]
    pub(crate) method: Method,
    /// That of the balance equations. For a given time, an estimate of the summed errors of the probabilities.
    pub residual: f64,
    /// Each measure.
    #[serde(serialize_with = "means_alone")]
    pub measures: Estimates,
    /// Each variable, place or local state.
    #[serde(serialize_with = "means_alone")]
    pub population: Estimates,
    /// Each event's or action's firings per unit of time.
    #[serde(serialize_with = "means_alone")]
    pub throughput: Estimates,
    /// Warnings and notes, as of a deadlock or of a measure that has no value.
    pub diagnostics: Vec<crate::Diagnostic>,
}

/// The states of a chain in which nothing can fire although no `stop` holds.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Deadlock {
    /// How many there are.
    pub states: usize,
    /// Of being in one of them in the long run, or at the given time.
    pub probability: f64,
    /// The events of a shortest path to one.
    pub path: Vec<String>,
}

impl crate::Model {
    /// Solves a model that is a finite Markov chain, for the long run or for a given time.
    ///
    /// ```
    /// use hypec::{CheckOptions, Model, SolveOptions};
    ///
    /// let text = "Up = (fail, 1).Down; Down = (mend, 3).Up; Up[100]";
    /// let model = Model::from_text("machines.pepa", text, &CheckOptions::default())?;
    /// let solution = model.solve(&SolveOptions::default())?;
    /// assert_eq!(solution.states, 101);
    /// assert!((solution.population["Up"].mean.unwrap() - 75.0).abs() < 1e-9);
    /// # Ok::<(), hypec::Error>(())
    /// ```
    pub fn solve(&self, options: &SolveOptions) -> Result<SolveResults, Error> {
        options.validate()?;
        let solved = options.interrupt.unless_raised(|| solve(&self.flat, &self.sources, options))?;
        solved.map(|(results, _)| results).map_err(|errors| Error::new(ErrorKind::Model, &errors, &self.sources))
    }
}

/// Also gives the results' diagnostics with their spans.
pub(crate) fn solve(
    model: &Model,
    sources: &Sources,
    options: &SolveOptions,
) -> Result<(SolveResults, Vec<Diagnostic>), Vec<Diagnostic>> {
    let (until, limit) = (options.until, Limit::new(options.max_states.try_into().unwrap_or(usize::MAX)));
    let solution = markov::solve(model, until, limit).map_err(|it| chain_faults::errors(it, model, sources, limit))?;
    let remarks = remarks(&solution, until, model, sources);
    let results = SolveResults {
        until,
        states: solution.states,
        transitions: solution.transitions,
        closed_classes: solution.classes,
        deadlock: solution.deadlock.as_ref().map(|deadlock| Deadlock {
            states: deadlock.states,
            probability: deadlock.probability,
            path: deadlock.nearest.path.iter().map(|&event| model.events[event].name.clone()).collect(),
        }),
        method: solution.method,
        residual: solution.residual,
        measures: exact(model.measures.iter().zip(&solution.measures).map(|(it, &mean)| (&it.name, mean))),
        population: exact(
            model.reported_variables().iter().zip(&solution.variables).map(|(it, &mean)| (&it.name, mean)),
        ),
        throughput: throughput(&solution, model),
        diagnostics: crate::Diagnostic::all_located(&remarks, sources),
    };
    Ok((results, remarks))
}

fn exact<'a>(means: impl Iterator<Item = (&'a String, f64)>) -> Estimates {
    let estimate =
        |mean: f64| Estimate { mean: mean.is_finite().then_some(mean), std_dev: None, std_error: None, ci: None };
    Estimates::of(means.map(|(name, mean)| (name.clone(), estimate(mean))))
}

fn throughput(solution: &Solution, model: &Model) -> Estimates {
    if model.populations.is_empty() {
        let mut rates = vec![0.0; model.reported_events().len()];
        model.reported_as().iter().zip(&solution.firings).for_each(|(event, rate)| rates[event.index()] += rate);
        return exact(model.reported_events().iter().zip(rates).map(|(event, rate)| (&event.name, rate)));
    }
    let total = |events: &[EventId]| events.iter().fold(0.0, |sum, &event| sum + solution.firings[event]);
    exact(model.populations.actions.iter().map(|action| (&action.name, total(&action.events))))
}

fn means_alone<S: Serializer>(estimates: &Estimates, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(estimates.iter().map(|(name, it)| (name, serde_json::json!({ "mean": it.mean }))))
}

fn name_alone<S: Serializer>(solved_by: &Method, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(method(*solved_by).0)
}

/// A method's name, and what it counts.
pub(crate) fn method(method: Method) -> (&'static str, Option<(usize, &'static str)>) {
    match method {
        Method::Elimination => ("elimination", None),
        Method::Multilevel { cycles } => ("multilevel aggregation", Some((cycles, "cycle"))),
        Method::Uniformisation { steps } => ("uniformisation", Some((steps, "step"))),
        Method::Implicit { steps } => ("implicit extrapolation", Some((steps, "step"))),
    }
}

fn remarks(solution: &Solution, until: Option<f64>, model: &Model, sources: &Sources) -> Vec<Diagnostic> {
    let mut remarks = Vec::from_iter(solution.deadlock.iter().map(|it| chain_faults::deadlock(it, model, until)));
    if let Some(classes @ 2..) = solution.classes {
        let (name, classes) = (&model.name, grouped(classes as u64));
        let message = format!("`{name}` has {classes} closed classes, each weighted by the chance of ending in it");
        let note = Diagnostic::new(Severity::Note, Code::DependsOnChance, message);
        remarks.push(note.primary(model.span, "its long run depends on chance"));
    }
    let measures = model.measures.iter().zip(&solution.measures);
    remarks.extend(measures.filter_map(|(measure, &value)| remark_on(measure, value, until, model, sources)));
    remarks
}

fn remark_on(
    measure: &Measure,
    value: f64,
    until: Option<f64>,
    model: &Model,
    sources: &Sources,
) -> Option<Diagnostic> {
    let lacks = if until.is_some() { "depends on the whole path" } else { "has no long-run meaning" };
    if let Some(warning) = unanswered(measure, model, sources, lacks, |kind| markov::can_answer(kind, until)) {
        return Some(warning);
    }
    let functionals = || functionals_of(measure, model).map(|id| &model.functionals[id]);
    if let Some(timed) = functionals().find(|it| markov::follows_time(model, it.kind, until)) {
        let message = format!("`{}` has no value here, because it reads `time`", measure.name);
        let warning =
            Diagnostic::warning(Code::NoLongRun, message).primary(timed.span, "this depends on more than the state");
        return Some(warning.help("estimate it with `hypec run`"));
    }
    let Some(until) = until else { return (!value.is_finite()).then(|| not_finite(measure)) };
    for functional in functionals() {
        let window = markov::window(functional, until);
        let latest = window.start.max(window.end);
        if latest > until {
            let message = format!("`{}` reads time {}, which is past `--until`", measure.name, number(latest));
            return Some(Diagnostic::warning(Code::PastHorizon, message).primary(functional.span, "this has no value"));
        }
    }
    if !value.is_finite() {
        return Some(not_finite(measure));
    }
    (!is_linear(measure.value, model)).then(|| {
        let message = format!("`{}` is worked out from the means of its functionals", measure.name);
        let note = Diagnostic::new(Severity::Note, Code::NoLongRun, message)
            .primary(measure.span, "this is not linear in them");
        note.help("`hypec run` estimates its mean over trajectories, which may differ")
    })
}

/// Whether a measure's mean is its arithmetic on the means of its functionals.
fn is_linear(value: ExprId, model: &Model) -> bool {
    let mut varying = std::collections::HashSet::new();
    model.graph.reachable([value]).into_iter().all(|id| {
        let node = model.graph[id];
        if !matches!(node, Node::Functional(_)) && !node.operands().any(|operand| varying.contains(&operand)) {
            return true;
        }
        varying.insert(id);
        match node {
            Node::Functional(_) | Node::Unary(Unary::Neg, _) | Node::Binary(Binary::Add | Binary::Sub, ..) => true,
            Node::Binary(Binary::Mul, a, b) => !varying.contains(&a) || !varying.contains(&b),
            Node::Binary(Binary::Div, _, divisor) => !varying.contains(&divisor),
            _ => false,
        }
    })
}
