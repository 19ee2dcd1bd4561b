//! Sequential processes and the activities that each can do. Terms that are written alike are one local state.

use std::rc::Rc;

use hypec_model::{Binary, ExprId, Graph, IndexVec};
use hypec_syntax::pepa::ast::{Process, ProcessKind};
use hypec_syntax::{Sources, Span};
use rustc_hash::FxHashMap;

use super::names::Names;
use super::rates::{Rate, Rates};
use super::{ActionId, DefinitionId, with_room};

hypec_model::ids! {
    pub TermId;
}

/// The text of a state that has no name is cut off at about this many bytes.
const LONGEST_NAME: usize = 60;

#[derive(Clone, PartialEq, Eq, Hash)]
enum Term {
    Constant(DefinitionId),
    Prefix { action: ActionId, rate: ExprId, is_passive: bool, then: TermId },
    Choice(Vec<TermId>),
}

/// An activity, and the state that it leads to.
#[derive(Clone, Copy)]
pub struct Step<State> {
    pub action: ActionId,
    pub rate: Rate,
    pub target: State,
    pub span: Span,
}

pub struct Terms<'a> {
    names: &'a Names<'a>,
    rates: &'a Rates,
    /// Each with the place where it is first written: for a prefix, its activity.
    terms: IndexVec<TermId, (Term, Span)>,
    ids: FxHashMap<Term, TermId>,
    steps: FxHashMap<TermId, Rc<[Step<TermId>]>>,
    /// How many steps have been listed in all.
    pub work: usize,
}

impl<'a> Terms<'a> {
    pub fn new(names: &'a Names, rates: &'a Rates) -> Self {
        Self { names, rates, terms: IndexVec::new(), ids: FxHashMap::default(), steps: FxHashMap::default(), work: 0 }
    }

    /// The process has been checked to be sequential.
    pub fn intern(&mut self, process: &Process) -> TermId {
        match &process.kind {
            ProcessKind::Name(name) => {
                let id = self.names.definition(&name.text).expect("names have been checked");
                self.add(Term::Constant(id), self.names.definitions[id].name.span)
            }
            ProcessKind::Prefix { activities, then } => {
                let last = self.intern(then);
                activities.iter().rfold(last, |then, activity| {
                    let Rate { expr: rate, is_passive, .. } = self.rates.activities[&activity.span];
                    let action = self.names.action(&activity.action);
                    self.add(Term::Prefix { action, rate, is_passive, then }, activity.span)
                })
            }
            ProcessKind::Choice(branches) => {
                let branches = branches.iter().map(|branch| self.intern(branch)).collect();
                self.add(Term::Choice(branches), process.span)
            }
            _ => unreachable!("only a sequential process follows an activity or is a branch"),
        }
    }

    fn add(&mut self, term: Term, span: Span) -> TermId {
        *self.ids.entry(term).or_insert_with_key(|term| self.terms.push((term.clone(), span)))
    }

    pub fn span(&self, term: TermId) -> Span {
        self.terms[term].1
    }

    /// Gives no more once `work` has passed `limit`.
    pub fn steps(&mut self, id: TermId, graph: &mut Graph, limit: usize) -> Rc<[Step<TermId>]> {
        if let Some(steps) = self.steps.get(&id) {
            return steps.clone();
        }
        let steps = with_room(|| match self.terms[id].clone() {
            (Term::Constant(definition), _) => {
                let body = self.intern(self.names.process(definition).expect("kinds have been checked"));
                self.steps(body, graph, limit)
            }
            (Term::Prefix { action, then, .. }, span) => {
                Rc::from([Step { action, rate: self.rates.activities[&span], target: then, span }])
            }
            (Term::Choice(branches), _) => self.race(&branches, graph, limit).into(),
        });
        self.steps.insert(id, steps.clone());
        steps
    }

    /// Every branch counts, also one that repeats another: their rates add up.
    fn race(&mut self, branches: &[TermId], graph: &mut Graph, limit: usize) -> Vec<Step<TermId>> {
        let (mut steps, mut places) = (Vec::<Step<TermId>>::new(), FxHashMap::default());
        for &branch in branches {
            for step in self.steps(branch, graph, limit).iter().take(limit.saturating_sub(self.work)) {
                self.work += 1;
                let place = *places.entry((step.action, step.target, step.rate.is_passive)).or_insert(steps.len());
                match steps.get_mut(place) {
                    Some(Step { rate, .. }) => {
                        rate.expr = graph.binary(Binary::Add, rate.expr, step.rate.expr);
                        rate.value += step.rate.value;
                    }
                    None => steps.push(*step),
                }
            }
        }
        steps
    }

    /// A constant's name, or else the term's text.
    pub fn name(&self, term: TermId, sources: &Sources) -> String {
        let mut name = String::new();
        if self.write(term, sources, &mut name).is_none() {
            name.push('…');
        }
        name
    }

    fn write(&self, term: TermId, sources: &Sources, name: &mut String) -> Option<()> {
        (name.len() < LONGEST_NAME).then_some(())?;
        match &self.terms[term] {
            (Term::Constant(id), _) => name.push_str(&self.names.definitions[*id].name.text),
            (Term::Prefix { then, .. }, span) => {
                name.push_str(&sources.snippet(*span).split_whitespace().collect::<String>().replace(',', ", "));
                name.push('.');
                self.write(*then, sources, name)?;
            }
            (Term::Choice(branches), _) => {
                for (at, &branch) in branches.iter().enumerate() {
                    name.push_str(if at == 0 { "(" } else { " + " });
                    self.write(branch, sources, name)?;
                }
                name.push(')');
            }
        }
        Some(())
    }
}
