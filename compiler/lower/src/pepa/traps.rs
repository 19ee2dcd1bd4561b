//! Looks for reachable states in which an action has no rate. The search is short: what it can neither find nor rule
//! out stays in the model as a trap, for `run` and `solve` to report if they get there.

use std::rc::Rc;

use hypec_model::{EventId, ExprId, Model, Node, Number, TrapKind};
use hypec_syntax::{Code, Diagnostic, Severity, Span};
use rustc_hash::FxHashSet;

use super::ActionId;
use super::compose::{Behaviour, Trap, compose};
use super::partition::Partition;
use super::system::{Actions, System};
use crate::wording::listed;

/// Operations and counts handled in all: about 20 ms, since an editor runs this at each keystroke.
const SEARCH_BUDGET: usize = 4_000_000;

/// A longer path is shown by its last actions.
const LONGEST_PATH: usize = 12;

/// The message for a negative rate, if the event is a trap.
pub fn trapped(model: &Model, event: EventId) -> Option<Diagnostic> {
    let (kind, event) = (model.populations.trap(event)?, &model.events[event]);
    Some(fault(kind, &event.name, event.span, event.condition_span))
}

fn fault(kind: TrapKind, action: &str, activity: Span, place: Span) -> Diagnostic {
    match kind {
        TrapKind::NoActivePartner => {
            Diagnostic::error(Code::NoActivePartner, format!("the passive action `{action}` has no active partner"))
                .primary(activity, "nothing gives this a rate")
                .help(format!("give it a rate, or cooperate on `{action}` with a process that has one"))
                .note("a chain of cooperations groups to the left")
        }
        TrapKind::ActiveAndPassive => {
            let message = format!("one side of this cooperation offers `{action}` both actively and passively");
            Diagnostic::error(Code::ActiveAndPassive, message)
                .primary(place, "that side has no apparent rate")
                .secondary(activity, "the passive offer")
                .help(format!("give both offers a rate, or let the processes that make them cooperate on `{action}`"))
        }
    }
}

pub(super) fn examine(system: &System, behaviour: &mut Behaviour, model: &Model, diagnostics: &mut Vec<Diagnostic>) {
    let is_passive = system.steps(system.states.indices()).any(|(_, step)| step.rate.is_passive);
    if !is_passive {
        return;
    }
    // Whether a file is valid is a matter of its Markov chain, whichever actions are continuous.
    let mut exact = Model { graph: model.graph.clone(), params: model.params.clone(), ..Model::default() };
    let chain = compose(system, &Partition::new(system, Actions::new()), &mut exact.graph).ok();
    let describe = |trap: &Trap| fault(trap.kind, system.name(trap.action), trap.activity, trap.place);
    match chain.as_ref().map_or(Verdict::Undecided, |chain| search(system, chain, &exact)) {
        Verdict::Safe => behaviour.traps.clear(),
        Verdict::Faulty { traps, path } => {
            let mut places = FxHashSet::default();
            let traps = traps.into_iter().filter(|trap| places.insert((trap.action, trap.place)));
            diagnostics.extend(traps.map(|trap| describe(trap).note(route(&path, system))));
        }
        Verdict::Undecided => {
            let mut places = FxHashSet::default();
            let unmatched = behaviour.traps.iter().filter(|trap| trap.kind == TrapKind::NoActivePartner);
            diagnostics.extend(unmatched.filter(|trap| places.insert(trap.place)).map(|trap| {
                let warning = Diagnostic { severity: Severity::Warning, ..describe(trap) };
                warning.note("this is an error if the system can reach a state that offers it")
            }));
        }
    }
}

fn route(path: &[ActionId], system: &System) -> String {
    let shown = &path[path.len().saturating_sub(LONGEST_PATH)..];
    let names: Vec<_> = shown.iter().map(|&action| system.name(action)).collect();
    match path.len() {
        0 => "this is so in the initial state".to_owned(),
        1 => format!("this is so after {}", listed(names)),
        length if length == shown.len() => format!("this is so after `{}`", names.join(", ")),
        length => format!("this is so after {length} actions, which end with `{}`", names.join(", ")),
    }
}

enum Verdict<'a> {
    Safe,
    Faulty { traps: Vec<&'a Trap>, path: Vec<ActionId> },
    Undecided,
}

/// Breadth first, so that a path is a shortest one.
fn search<'a>(system: &System, chain: &'a Behaviour, model: &Model) -> Verdict<'a> {
    if chain.traps.is_empty() {
        return Verdict::Safe;
    }
    let branches = || chain.activities.iter().flat_map(|it| it.branches.iter().map(|branch| (it.action, branch)));
    let roots = branches().map(|(_, branch)| branch.rate).chain(chain.traps.iter().map(|trap| trap.condition));
    let order = model.graph.reachable(roots);
    let mut values = vec![0.0; model.graph.node_count()];
    let initial: Rc<[Number]> = system.states.iter().map(|state| Number::new(state.initial)).collect();
    let mut seen = FxHashSet::from_iter([initial.clone()]);
    let mut states: Vec<(_, Option<(usize, ActionId)>)> = vec![(initial, None)];
    let (mut at, mut work) = (0, 0);
    while let Some((counts, _)) = states.get(at).cloned() {
        evaluate(model, &order, &counts, &mut values);
        let traps: Vec<_> = chain.traps.iter().filter(|trap| values[trap.condition.index()] != 0.0).collect();
        if !traps.is_empty() {
            let steps = std::iter::successors(states[at].1, |&(before, _)| states[before].1);
            let mut path: Vec<_> = steps.map(|(_, action)| action).collect();
            path.reverse();
            return Verdict::Faulty { traps, path };
        }
        work += order.len();
        for (action, branch) in branches().filter(|(_, branch)| values[branch.rate.index()] > 0.0) {
            work += counts.len();
            if work > SEARCH_BUDGET {
                return Verdict::Undecided;
            }
            let mut next = counts.to_vec();
            for (state, step) in branch.moves.iter().flat_map(|&(from, to)| [(from, -1.0), (to, 1.0)]) {
                next[state.index()] = Number::new(next[state.index()].get() + step);
            }
            let next: Rc<[Number]> = next.into();
            if seen.insert(next.clone()) {
                states.push((next, Some((at, action))));
            }
        }
        at += 1;
    }
    Verdict::Safe
}

/// Fills in the values of some nodes, each of which comes after its operands.
pub(super) fn evaluate(model: &Model, order: &[ExprId], counts: &[Number], values: &mut [f64]) {
    model.graph.evaluate_all(order, values, |input| match input {
        Node::Param(param) => model.params[param].value,
        Node::Var(state) => counts[state.index()].get(),
        _ => unreachable!("a PEPA rate reads parameters and counts alone"),
    });
}
