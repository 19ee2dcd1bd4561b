//! Checks that the process definitions describe finitely many states: recursion passes through an activity, and
//! never through a cooperation.

use hypec_model::IndexVec;
use hypec_syntax::pepa::ast::ProcessKind;
use hypec_syntax::{Code, Diagnostic};
use rustc_hash::FxHashSet;

use super::names::{Names, Place, Use, is_composite, not_sequential};
use super::{DefinitionId, with_room};

/// Each search may visit every definition.
const MAX_SEARCHES: usize = 50;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Mark {
    Unseen,
    Open,
    Sequential,
    Composite,
}

pub fn check(names: &Names, diagnostics: &mut Vec<Diagnostic>) {
    let mut marks: IndexVec<DefinitionId, Mark> = names.definitions.iter().map(|_| Mark::Unseen).collect();
    names.definitions.indices().for_each(|id| visit(id, names, &mut marks, diagnostics));

    let uses = names.uses.iter_enumerated().flat_map(|(user, uses)| uses.iter().map(move |used| (user, used)));
    let misplaced = uses.filter(|(_, used)| {
        matches!(used.place, Place::Branch | Place::Guarded) && marks[used.definition] == Mark::Composite
    });
    for (searches, (user, used)) in misplaced.enumerate() {
        let (inner, outer) = (&names.definitions[user].name, &names.definitions[used.definition].name);
        let fault = if searches < MAX_SEARCHES && reaches(names, used.definition, user) {
            let message = format!("`{}` recurses through the cooperation `{}`", inner.text, outer.text);
            Diagnostic::error(Code::CyclicDefinition, message)
                .primary(used.span, "each pass would add components, without end")
                .secondary(outer.span, format!("this contains `{}`", inner.text))
                .help("let it go on as a sequential process")
        } else {
            not_sequential(&format!("`{}`", outer.text), used.span, used.place).secondary(outer.span, "defined here")
        };
        diagnostics.push(fault);
    }
}

/// Follows the names that no activity guards.
fn visit(id: DefinitionId, names: &Names, marks: &mut IndexVec<DefinitionId, Mark>, faults: &mut Vec<Diagnostic>) {
    let Some(body) = names.process(id).filter(|_| marks[id] == Mark::Unseen) else { return };
    marks[id] = Mark::Open;
    let mut mark = if is_composite(body) { Mark::Composite } else { Mark::Sequential };
    for used in names.uses[id].iter().filter(|used| matches!(used.place, Place::Free | Place::Branch)) {
        with_room(|| visit(used.definition, names, marks, faults));
        match marks[used.definition] {
            Mark::Open => faults.push(unguarded(id, used, names)),
            Mark::Composite if matches!(body.kind, ProcessKind::Name(_)) => mark = Mark::Composite,
            _ => {}
        }
    }
    marks[id] = mark;
}

fn unguarded(user: DefinitionId, used: &Use, names: &Names) -> Diagnostic {
    let name = &names.definitions[used.definition].name;
    let message = format!("unguarded recursion: `{}` becomes itself without doing an activity", name.text);
    let fault = Diagnostic::error(Code::CyclicDefinition, message).primary(used.span, "no activity comes before this");
    let fault = if user == used.definition { fault } else { fault.secondary(name.span, "the cycle starts here") };
    match names.process(user).is_some_and(is_composite) {
        true => fault.help("for several copies of a process, write an array, as in `P[3]`"),
        false => fault.help(format!("put an activity first, as in `(a, r).{}`", name.text)),
    }
}

fn reaches(names: &Names, from: DefinitionId, goal: DefinitionId) -> bool {
    let (mut seen, mut pending) = (FxHashSet::default(), vec![from]);
    while let Some(next) = pending.pop() {
        pending.extend(names.uses[next].iter().map(|used| used.definition).filter(|&id| seen.insert(id)));
    }
    seen.contains(&goal)
}
