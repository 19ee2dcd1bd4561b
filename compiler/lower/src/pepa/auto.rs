//! `--continuous auto`: picks the actions to treat as flows, and says why.
//!
//! A flow stands for many small changes. Either the action belongs to a cycle that turns many times between two slow
//! actions, or all that it moves are so many that one more or less hardly counts.

use std::collections::BTreeMap;

use hypec_model::{Interval, Model, Number};
use hypec_syntax::{Code, Diagnostic, Severity};
use petgraph::algo::kosaraju_scc;
use petgraph::graphmap::DiGraphMap;
use rustc_hash::FxHashMap;

use super::compose::compose;
use super::partition::Partition;
use super::system::{Actions, Operation, System};
use super::traps::evaluate;
use super::{ActionId, Fallible};
use crate::wording::{listed, number};

/// Time scales are apart from this ratio on. Averaging over the faster then errs by a few percent at most.
const LEAST_GAP: f64 = 30.0;

/// From this size on, a population's noise is about a tenth of it or less.
const LARGE_POPULATION: f64 = 100.0;

/// The mean of a minimum is not the minimum of the means. A shared action that moves no population of this size is
/// misjudged as a flow, however fast it is.
const LEAST_SHARED_POPULATION: f64 = 10.0;

/// More reasons than this would fill the screen.
const MOST_REASONS: usize = 24;

/// A ratio between the paces of two actions, with none in between.
struct Gap {
    slower: f64,
    faster: f64,
    /// The faster actions that keep one another going.
    cycling: Actions,
}

pub fn choose(system: &System, model: &mut Model, diagnostics: &mut Vec<Diagnostic>) -> Fallible<Actions> {
    let paces = paces(system, model)?;
    let moved = moved_populations(system);
    let shared = system.operations.iter().flat_map(|operation| match operation {
        Operation::Cooperate { actions, .. } => Some(actions),
        _ => None,
    });
    let is_coarse = |action: &ActionId| moved.get(action).is_some_and(|sizes| sizes.high < LEAST_SHARED_POPULATION);
    let coarse: Actions = shared.flatten().copied().filter(is_coarse).collect();
    let gap = widest_gap(system, &paces, &coarse);
    let (mut chosen, mut reasons) = (Actions::new(), Vec::new());
    for (&action, &pace) in &paces {
        let (is_continuous, reason) = judge(action, pace, gap.as_ref(), moved.get(&action).map(|sizes| sizes.low));
        chosen.extend(is_continuous.then_some(action));
        let (name, kind) = (system.name(action), if is_continuous { "continuous" } else { "discrete" });
        reasons.push(format!("`{name}` is {kind}: at up to {} per unit time, {reason}", rounded(pace)));
    }
    let message = match chosen.is_empty() {
        true => "`--continuous auto` keeps every action discrete".to_owned(),
        false => format!("`--continuous auto` makes flows of {}", listed(chosen.iter().map(|&it| system.name(it)))),
    };
    let label = gap.map_or("no fast cycle stands apart from the other actions".to_owned(), |gap| {
        format!("its time scales are a factor of {} apart", rounded(gap.faster / gap.slower))
    });
    if reasons.len() > MOST_REASONS {
        let more = reasons.drain(MOST_REASONS..).count();
        reasons.push(format!("and {more} more actions, by the same rules"));
    }
    let note = Diagnostic::new(Severity::Note, Code::ContinuousChoice, message).primary(model.span, label);
    diagnostics.push(Diagnostic { notes: reasons, ..note });
    Ok(chosen)
}

/// `smallest` is the least population that the action moves.
fn judge(action: ActionId, pace: f64, gap: Option<&Gap>, smallest: Option<f64>) -> (bool, String) {
    match (gap, smallest) {
        (Some(gap), _) if gap.cycling.contains(&action) => (true, "it is part of a fast cycle".to_owned()),
        (Some(gap), _) if pace <= gap.slower => (false, "it is rare beside the fast ones".to_owned()),
        (_, Some(size)) if size >= LARGE_POPULATION => {
            (true, format!("it moves only populations of {} or more", number(size)))
        }
        (_, Some(size)) => (false, format!("it moves a population of only {}", number(size))),
        (_, None) => (false, "it moves no population".to_owned()),
    }
}

/// For each action, the range of the sizes of the components whose counts it changes.
fn moved_populations(system: &System) -> FxHashMap<ActionId, Interval> {
    let mut moved = FxHashMap::default();
    for component in &system.components {
        for (_, step) in system.steps(component.states.iter().copied()).filter(|(from, step)| *from != step.target) {
            let sizes = moved.entry(step.action).or_insert(Interval::EMPTY);
            *sizes = sizes.hull(Interval::point(component.size));
        }
    }
    moved
}

/// An upper bound on each action's throughput: its rate if every local state held its whole component.
fn paces(system: &System, model: &mut Model) -> Fallible<BTreeMap<ActionId, f64>> {
    let fluid = compose(system, &Partition::new(system, system.performed().collect()), &mut model.graph)?;
    let mut counts = vec![Number::new(0.0); system.states.len()];
    for component in &system.components {
        component.states.iter().for_each(|state| counts[state.index()] = Number::new(component.size));
    }
    let mut values = vec![0.0; model.graph.node_count()];
    evaluate(model, &model.graph.reachable(fluid.activities.iter().map(|it| it.total)), &counts, &mut values);
    let mut paces = BTreeMap::new();
    for activity in &fluid.activities {
        *paces.entry(activity.action).or_default() += values[activity.total.index()];
    }
    paces.retain(|_, pace| *pace > 0.0);
    Ok(paces)
}

fn widest_gap(system: &System, paces: &BTreeMap<ActionId, f64>, barred: &Actions) -> Option<Gap> {
    let mut sorted: Vec<f64> = paces.values().copied().collect();
    sorted.sort_by(f64::total_cmp);
    let mut gaps: Vec<_> = sorted.array_windows().filter(|[slower, faster]| faster / slower >= LEAST_GAP).collect();
    gaps.sort_by(|[a, b], [c, d]| (d / c).total_cmp(&(b / a)));
    gaps.into_iter().find_map(|&[slower, faster]| {
        let fast = paces.iter().filter(|(_, pace)| **pace >= faster).map(|(action, _)| *action);
        let cycling = cycling(system, &fast.collect::<Actions>() - barred);
        (!cycling.is_empty()).then_some(Gap { slower, faster, cycling })
    })
}

/// Drops each action that has a step on no cycle of the others. However high its rate, that step happens only as often
/// as a slow one lets it, and fluid would leak through it where a component jumps.
fn cycling(system: &System, mut actions: Actions) -> Actions {
    loop {
        let steps = || system.steps(system.states.indices()).filter(|(_, step)| actions.contains(&step.action));
        let graph: DiGraphMap<_, ()> = steps().map(|(from, step)| (from, step.target)).collect();
        let cycles = kosaraju_scc(&graph).into_iter().enumerate();
        let cycle: FxHashMap<_, _> = cycles.flat_map(|(at, all)| all.into_iter().map(move |it| (it, at))).collect();
        let leaking: Actions =
            steps().filter(|(from, step)| cycle[from] != cycle[&step.target]).map(|(_, step)| step.action).collect();
        if leaking.is_empty() {
            return actions;
        }
        actions = &actions - &leaking;
    }
}

/// To three digits: these are estimates.
fn rounded(value: f64) -> String {
    number(format!("{value:.2e}").parse().unwrap_or(value))
}
