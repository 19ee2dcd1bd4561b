//! Puts into words, at its place in the source, why a model's chain cannot be solved or where it gets stuck.

use hypec_analysis::markov::{Deadlock, Failure, Fault, Growth, Limit, Obstacle, Unsolved, Witness};
use hypec_model::{Model, Timing};
use hypec_runtime::{Cause, Quantity};
use hypec_syntax::{Code, Diagnostic, Sources};

use crate::faults;
use crate::words::{counted, grouped, listed, number, to_digits};

const TRY_STEADY: &str = "`hypec steady` estimates the long run of any model, by simulation";
/// A longer path is shown by its two ends.
const LONGEST_PATH: usize = 24;

pub fn errors(failure: Failure, model: &Model, sources: &Sources, limit: Limit) -> Vec<Diagnostic> {
    let error = match failure {
        Failure::Obstacles(obstacles) => return obstacles.into_iter().map(|it| obstacle(it, model)).collect(),
        Failure::Fault(found, witness) => return vec![fault(found, &witness, model, sources)],
        Failure::TooManyStates { listed, widest } => too_many_states(model, listed, widest),
        Failure::TooManyTransitions => {
            let most = grouped(limit.transitions() as u64);
            Diagnostic::error(
                Code::Limit,
                format!("`{}` has too many states or transitions: over {most} transitions", model.name),
            )
            .primary(model.span, "too large to solve")
            .help("raise `--max-states`, or try a smaller instance with `--set`")
        }
        Failure::Unsolved(Unsolved::TooStiff { steps }) => {
            let message = format!("reaching that time takes {} steps of uniformisation", to_digits(steps, 2));
            let error = Diagnostic::error(Code::Limit, message).primary(model.span, "too large for such fast rates");
            return vec![error.help("try a shorter `--until`, leave it out for the long run, or use `hypec run`")];
        }
        Failure::Unsolved(Unsolved::Unconverged { residual }) => {
            let message = format!("the solver did not converge, and its residual is {}", to_digits(residual, 2));
            Diagnostic::error(Code::Unconverged, message).primary(model.span, "too large to eliminate instead")
        }
        Failure::Unsolved(Unsolved::OutOfRange) => {
            Diagnostic::error(Code::Unconverged, "the answer hangs on probabilities that are too small for a float")
                .primary(model.span, "in this system")
        }
    };
    vec![pointing_to_steady(error)]
}

/// The pointer is in the message, which is all that many readers show.
fn pointing_to_steady(mut error: Diagnostic) -> Diagnostic {
    error.message += "; try `hypec steady`";
    error.note(TRY_STEADY)
}

fn obstacle(obstacle: Obstacle, model: &Model) -> Diagnostic {
    let (cause, span, label) = match obstacle {
        Obstacle::Flow(influence, span) => {
            let influence = &model.influences[influence];
            let what =
                influence.noise.map_or("a flow".to_owned(), |id| format!("noise from `{}`", model.wieners[id].name));
            (format!("`{}` has {what}", model.variables[influence.target].name), span, "this changes it between events")
        }
        Obstacle::Timer(event) => {
            let event = &model.events[event];
            (format!("`{}` has a timer", event.name), event.condition_span, "only a `rate` has no memory")
        }
        Obstacle::Time(span) => ("it reads `time`".to_owned(), span, "this depends on `time`"),
        Obstacle::Draw(draw) => {
            let draw = &model.draws[draw];
            let cause = format!("it draws from `{}`", draw.distribution.signature().0);
            (cause, draw.span, "only `bernoulli` and `binomial` have finitely many values")
        }
        Obstacle::NonUrgent(event) => {
            let event = &model.events[event];
            return Diagnostic::error(Code::MissingRate, format!("`{}` is `anytime`, and needs a rate", event.name))
                .primary(event.condition_span, "nothing says when this fires")
                .help(format!("give a rate in the model, or as in `--rate {}=1`", event.name));
        }
    };
    let message = format!("`{}` is not a finite Markov chain, because {cause}", model.name);
    pointing_to_steady(Diagnostic::error(Code::NotMarkov, message).primary(span, label))
}

fn too_many_states(model: &Model, listed: usize, widest: Option<Growth>) -> Diagnostic {
    let message = format!("`{}` has too many states: more than {}", model.name, grouped(listed as u64));
    let error = Diagnostic::error(Code::Limit, message);
    // A variable with more values than the square root of the count does more for it than all else together.
    match widest.filter(|widest| widest.values.pow(2) > listed) {
        Some(Growth { variable, values, lowest, highest }) => {
            let (variable, values) = (&model.variables[variable], grouped(values as u64));
            let mut error =
                error.primary(variable.span, format!("it ranges from {} to {}", number(lowest), number(highest)));
            error.message += &format!(", in which `{}` takes {values} values", variable.name);
            let means = if model.net.is_some() { "an `unless` arc" } else { "a guard" };
            error.help(format!("if it has no bound, give it one with {means}; if it has, raise `--max-states`"))
        }
        None => error
            .primary(model.span, "too large to solve")
            .help("raise `--max-states`, or try a smaller instance with `--set`"),
    }
}

fn fault(fault: Fault, witness: &Witness, model: &Model, sources: &Sources) -> Diagnostic {
    let cause = match fault {
        Fault::InstantLoop { events } => Cause::InstantLoop { events },
        Fault::BadRate { event, value, reads } => {
            let is_urgent = matches!(model.events[event].timing, Timing::Urgent { .. });
            Cause::BadRate { event, quantity: if is_urgent { Quantity::Weight } else { Quantity::Rate }, value, reads }
        }
        Fault::BadDraw { event, draw, arguments } => Cause::BadDraw { event, draw, arguments },
        Fault::BadValue { event, variable, value } => Cause::BadValue { event, variable, value },
    };
    let place = path(witness, model).map_or("the start".to_owned(), |path| format!("the state after {path}"));
    let mut error = faults::describe(&cause, &place, model, sources);
    if matches!(cause, Cause::InstantLoop { .. }) {
        // They tell of a flag that only simulation has. Here the loop is proved endless.
        error.notes.clear();
    }
    error
}

pub fn deadlock(deadlock: &Deadlock, model: &Model, until: Option<f64>) -> Diagnostic {
    let witness = &deadlock.nearest;
    let place = path(witness, model).map_or("at the start".to_owned(), |path| format!("after {path}"));
    let warning =
        Diagnostic::warning(Code::Deadlock, format!("`{}` can deadlock: nothing can fire {place}", model.name));
    let warning = match witness.path.last() {
        Some(&last) => warning.primary(model.events[last].span, "the last event of a shortest path"),
        None => warning.primary(model.span, "stuck from the start"),
    };
    let values = model.reported_variables().iter().zip(&witness.variables);
    let values = values.filter(|(_, value)| **value != 0.0 || model.populations.is_empty() && model.net.is_none());
    let controllers =
        model.automata.iter().zip(&witness.controllers).filter(|(automaton, _)| automaton.states.len() > 1);
    let facts: Vec<String> = (values.map(|(variable, value)| format!("{} = {}", variable.name, number(*value))))
        .chain(controllers.map(|(automaton, &state)| automaton.states[state].name.clone()))
        .collect();
    let warning = if facts.is_empty() { warning } else { warning.note(format!("that state has {}", listed(facts))) };
    let when = until.map_or("in the long run".to_owned(), |until| format!("at time {}", number(until)));
    let (states, probability) = (counted(deadlock.states as u64, "such state"), number(deadlock.probability));
    warning.note(format!("the chain has {states}, and {when} is stuck with probability {probability}"))
}

/// The events that lead to a state, if any do, with repeats counted.
fn path(witness: &Witness, model: &Model) -> Option<String> {
    let names: Vec<&str> = witness.path.iter().map(|&event| model.events[event].name.as_str()).collect();
    let run = |run: &[&str]| match run.len() {
        1 => format!("`{}`", run[0]),
        repeats => format!("`{}` × {}", run[0], grouped(repeats as u64)),
    };
    let mut runs: Vec<String> = names.chunk_by(|a, b| a == b).map(run).collect();
    if runs.len() > LONGEST_PATH {
        runs.splice(LONGEST_PATH / 2..runs.len() - LONGEST_PATH / 2, ["…".to_owned()]);
    }
    (!runs.is_empty()).then(|| runs.join(", "))
}
