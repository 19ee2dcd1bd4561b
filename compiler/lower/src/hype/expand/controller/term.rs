//! Controller terms with all names and arguments worked out. Terms that are written alike are one.

use std::ops::Index;
use std::rc::Rc;

use hypec_model::{EventId, IndexVec};
use hypec_syntax::Span;
use rustc_hash::FxHashMap;

use crate::hype::expand::elements::ElementId;
use crate::hype::expand::value::{Argument, Key};

hypec_model::ids! {
    pub TermId;
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Term {
    Prefix(EventId, TermId),
    /// Sorted, without repeats, and never of one branch. With none it is `0`.
    Choice(Rc<[TermId]>),
    Call(ElementId, Rc<[Key]>),
    Parallel(TermId, Synchronise, TermId),
    /// Spoilt by a fault that has been reported, or not known without a caller.
    Unknown,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Synchronise {
    Shared,
    /// Sorted.
    Listed(Rc<[EventId]>),
}

#[derive(Default)]
pub struct Terms {
    /// Each with the place where it was first written.
    terms: IndexVec<TermId, (Term, Span)>,
    ids: FxHashMap<Term, TermId>,
    /// For each call whose body has not been read yet, the arguments as they were first given.
    pub arguments: FxHashMap<TermId, Vec<Argument>>,
    /// For each call, its definition's body.
    pub bodies: FxHashMap<TermId, TermId>,
    /// For each term, the one that stands for it as a state.
    pub states: FxHashMap<TermId, TermId>,
    /// For a state, the first call that led to it.
    pub aliases: FxHashMap<TermId, TermId>,
}

impl Index<TermId> for Terms {
    type Output = Term;

    fn index(&self, id: TermId) -> &Term {
        &self.terms[id].0
    }
}

impl Terms {
    pub fn span(&self, id: TermId) -> Span {
        self.terms[id].1
    }

    pub fn insert(&mut self, term: Term, span: Span) -> TermId {
        *self.ids.entry(term).or_insert_with_key(|term| self.terms.push((term.clone(), span)))
    }

    /// A call that is only compared with others, and whose body is read elsewhere.
    pub fn call_key(&mut self, callee: ElementId, args: &[Argument], span: Span) -> TermId {
        self.insert(Term::Call(callee, args.iter().map(|arg| arg.value.key()).collect()), span)
    }

    pub fn call(&mut self, callee: ElementId, args: Vec<Argument>, span: Span) -> TermId {
        let call = self.call_key(callee, &args, span);
        if !self.bodies.contains_key(&call) {
            self.arguments.entry(call).or_insert(args);
        }
        call
    }

    /// Order and brackets do not matter in a choice, and identical branches count once.
    pub fn choice(&mut self, branches: &[TermId], span: Span) -> TermId {
        let mut flat = Vec::with_capacity(branches.len());
        for &branch in branches {
            match &self[branch] {
                Term::Choice(inner) => flat.extend(inner.iter()),
                _ => flat.push(branch),
            }
        }
        flat.sort_unstable();
        flat.dedup();
        match *flat {
            [only] => only,
            _ => self.insert(Term::Choice(flat.into()), span),
        }
    }
}
