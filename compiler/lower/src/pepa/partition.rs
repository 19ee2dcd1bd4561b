//! Which actions are flows, and so which local states hold fluid (Definitions IV.2 to IV.5 of the paper).

use hypec_model::{IndexVec, Model, VarId};
use hypec_syntax::{Code, Diagnostic, Sources, Span, closest, normalise};
use petgraph::unionfind::UnionFind;

use super::system::{Actions, System, classes};
use super::{Fallible, TAU, auto};
use crate::wording::listed;

pub struct Partition {
    pub continuous: Actions,
    /// The sets of states between which flows move mass. Each holds a whole number of components.
    pools: Vec<Vec<VarId>>,
    pool_of: IndexVec<VarId, Option<usize>>,
}

impl Partition {
    /// `flag` covers the value of `--continuous`.
    pub fn choose(
        flag: Option<Span>,
        system: &System,
        model: &mut Model,
        sources: &Sources,
        diagnostics: &mut Vec<Diagnostic>,
    ) -> Fallible<Self> {
        let continuous = match flag.map(|span| (span, sources.snippet(span).trim())) {
            None | Some((_, "none")) => Actions::new(),
            Some((_, "all")) => system.performed().collect(),
            Some((_, "auto")) => auto::choose(system, model, diagnostics)?,
            Some((span, _)) => named_actions(span, sources.snippet(span), system)?,
        };
        Ok(Self::new(system, continuous))
    }

    pub fn new(system: &System, continuous: Actions) -> Self {
        let mut sets = UnionFind::new(system.states.len());
        for (state, step) in system.steps(system.states.indices()).filter(|(_, it)| continuous.contains(&it.action)) {
            sets.union(state.index(), step.target.index());
        }
        let pools = classes(sets).into_iter().filter(|class| class.len() > 1);
        let pools: Vec<Vec<_>> = pools.map(|class| class.into_iter().map(VarId::new).collect()).collect();
        let mut pool_of: IndexVec<VarId, _> = system.states.iter().map(|_| None).collect();
        for (at, pool) in pools.iter().enumerate() {
            pool.iter().for_each(|&state| pool_of[state] = Some(at));
        }
        Self { continuous, pools, pool_of }
    }

    /// The states that share their mass with a continuous state, itself included. `None` for a discrete one.
    pub fn pool(&self, state: VarId) -> Option<&[VarId]> {
        self.pool_of[state].map(|pool| self.pools[pool].as_slice())
    }
}

fn named_actions(flag: Span, text: &str, system: &System) -> Fallible<Actions> {
    let (mut actions, mut start) = (Actions::new(), 0);
    for part in text.split(',') {
        let span = Span::new(flag.file, start + part.len() - part.trim_start().len(), start + part.len());
        start += part.len() + 1;
        let name = normalise(part.trim());
        let is_meant = |&action: &_| system.name(action) == name || name == TAU && system.hidden.contains(&action);
        let meant: Vec<_> = system.performed().filter(is_meant).collect();
        if meant.is_empty() {
            return Err(Box::new(
                unknown_action(&name, span, system.performed().map(|it| system.name(it)))
                    .note("`--continuous` takes `none`, `all`, `auto` or actions between commas"),
            ));
        }
        actions.extend(meant);
    }
    Ok(actions)
}

pub fn unknown_action<'a>(name: &str, span: Span, known: impl Iterator<Item = &'a str> + Clone) -> Diagnostic {
    let fault = Diagnostic::error(Code::UnknownName, format!("the system has no action `{name}`"));
    let fault = fault.primary(span, "no component does this");
    match closest(name, known.clone()) {
        Some(meant) => fault.fix(format!("did you mean `{meant}`?"), span, meant),
        None => fault.help(format!("its actions are {}", listed(known))),
    }
}
