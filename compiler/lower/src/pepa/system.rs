//! Writes out the system equation as counted components and the operators between them.
//!
//! Sequential processes that run side by side without synchronising are interchangeable wherever they are in the same
//! local state, so they share one count for each state.

use std::collections::BTreeSet;
use std::mem::take;

use hypec_model::{Graph, IndexVec, VarId};
use hypec_syntax::ast::Name;
use hypec_syntax::pepa::ast::{Cooperation, Process, ProcessKind};
use hypec_syntax::{Code, Diagnostic, Sources, Span, closest};
use petgraph::unionfind::UnionFind;
use rustc_hash::{FxHashMap, FxHashSet};

use super::names::{Names, is_composite};
use super::rates::{MAX_POPULATION, Rates};
use super::sequential::{Step, TermId, Terms};
use super::{ActionId, Fallible, TAU, with_room};
use crate::budget::budget;
use crate::wording::{grouped, number};

/// Terms, local states and activities written out in all. Reached within a second or two.
const MAX_WORK: usize = budget(2_000_000);

pub type Actions = BTreeSet<ActionId>;

pub struct System<'a> {
    pub states: IndexVec<VarId, LocalState>,
    pub components: Vec<Component>,
    /// In postfix order, so that no walk over them needs recursion.
    pub operations: Vec<Operation>,
    pub actions: &'a IndexVec<ActionId, &'a Name>,
    /// Those that some component does, and that are not hidden there.
    pub visible: Actions,
    pub hidden: Actions,
}

pub struct LocalState {
    /// States of several components may share a name.
    pub name: String,
    pub term: TermId,
    pub span: Span,
    pub initial: f64,
    pub steps: Vec<Step<VarId>>,
}

pub struct Component {
    pub states: Vec<VarId>,
    pub size: f64,
}

pub enum Operation {
    /// Pushes the component at this position.
    Component(usize),
    /// Joins the two topmost operands.
    Cooperate {
        actions: Actions,
        span: Span,
    },
    Hide(Actions),
}

/// Processes that run side by side without synchronising.
#[derive(Default)]
struct Crowd {
    /// The sequential ones, with their numbers of copies.
    starts: Vec<(TermId, f64)>,
    /// How many others there are. They are the topmost operands.
    operands: usize,
}

struct Builder<'a, 'b> {
    system: System<'a>,
    names: &'a Names<'a>,
    rates: &'a Rates,
    terms: Terms<'a>,
    sources: &'b Sources,
    graph: &'b mut Graph,
    diagnostics: &'b mut Vec<Diagnostic>,
    /// For each operand that the operations so far leave, the actions that it does.
    alphabets: Vec<Actions>,
    /// A definition may be written out many times, and gets each warning once.
    warned: FxHashSet<Span>,
}

impl<'a> System<'a> {
    pub fn of(
        equation: &Process,
        names: &'a Names,
        rates: &'a Rates,
        sources: &Sources,
        graph: &mut Graph,
        diagnostics: &mut Vec<Diagnostic>,
    ) -> Fallible<Self> {
        let system = Self {
            states: IndexVec::new(),
            components: Vec::new(),
            operations: Vec::new(),
            actions: &names.actions,
            visible: Actions::new(),
            hidden: Actions::new(),
        };
        let (terms, alphabets, warned) = (Terms::new(names, rates), Vec::new(), FxHashSet::default());
        let mut builder = Builder { system, names, rates, terms, sources, graph, diagnostics, alphabets, warned };
        builder.operand(equation, 1.0)?;
        Ok(Self { visible: builder.pop(), ..builder.system })
    }

    pub fn name(&self, action: ActionId) -> &'a str {
        &self.actions[action].text
    }

    /// The actions that some component does.
    pub fn performed(&self) -> impl Iterator<Item = ActionId> + Clone {
        self.visible.union(&self.hidden).copied()
    }

    /// The steps of some states that can be taken, each with the state that it leaves.
    pub fn steps(&self, states: impl IntoIterator<Item = VarId>) -> impl Iterator<Item = (VarId, &Step<VarId>)> {
        let steps = states.into_iter().flat_map(|state| self.states[state].steps.iter().map(move |it| (state, it)));
        steps.filter(|(_, step)| step.rate.value > 0.0)
    }
}

impl Builder<'_, '_> {
    /// Leaves some copies of a process as one operand.
    fn operand(&mut self, process: &Process, copies: f64) -> Fallible<()> {
        let mut crowd = Crowd::default();
        self.gather(process, copies, &mut crowd)?;
        self.close(crowd, process.span)
    }

    fn gather(&mut self, process: &Process, copies: f64, crowd: &mut Crowd) -> Fallible<()> {
        self.spend(1, process.span)?;
        with_room(|| match &process.kind {
            ProcessKind::Array { process, size } => self.gather(process, copies * self.rates.sizes[&size.span], crowd),
            ProcessKind::Hiding { process, actions } => {
                self.operand(process, copies)?;
                self.hide(actions);
                crowd.operands += 1;
                Ok(())
            }
            ProcessKind::Cooperation { first, rest } if copies <= 1.0 || rest.iter().all(|(it, _)| is_free(it)) => {
                self.chain(first, rest, copies, crowd)
            }
            // Partners remember one another, so these copies cannot be counted.
            ProcessKind::Cooperation { first, rest } => {
                (0..copies as u64).try_for_each(|_| self.chain(first, rest, 1.0, crowd))
            }
            _ => match self.composite_behind(process) {
                Some(body) => self.gather(body, copies, crowd),
                None => {
                    crowd.starts.push((self.terms.intern(process), copies));
                    Ok(())
                }
            },
        })
    }

    /// The cooperation, array or hiding for which a name stands, perhaps through other names.
    fn composite_behind<'p>(&mut self, mut process: &'p Process) -> Option<&'p Process>
    where
        Self: 'p,
    {
        while let ProcessKind::Name(name) = &process.kind {
            self.terms.work += 1;
            process = self.names.process(self.names.definition(&name.text)?)?;
        }
        is_composite(process).then_some(process)
    }

    fn chain(&mut self, first: &Process, rest: &[(Cooperation, Process)], copies: f64, to: &mut Crowd) -> Fallible<()> {
        let mut left = Crowd::default();
        self.gather(first, copies, &mut left)?;
        for (cooperation, right) in rest {
            if is_free(cooperation) {
                self.gather(right, copies, &mut left)?;
            } else {
                self.close(take(&mut left), first.span)?;
                self.operand(right, copies)?;
                self.cooperate(cooperation)?;
                left.operands = 1;
            }
        }
        if to.starts.is_empty() {
            to.starts = left.starts;
        } else {
            self.spend(left.starts.len(), first.span)?;
            to.starts.append(&mut left.starts);
        }
        to.operands += left.operands;
        Ok(())
    }

    /// Makes one operand of a crowd.
    fn close(&mut self, crowd: Crowd, span: Span) -> Fallible<()> {
        let components = self.add_components(&crowd.starts, span)?;
        (1..crowd.operands + components).try_for_each(|_| self.join(Actions::new(), span))
    }

    /// Adds the local states that some processes can reach, as one component for each connected set of them.
    fn add_components(&mut self, starts: &[(TermId, f64)], span: Span) -> Fallible<usize> {
        let first = self.system.states.len();
        let mut ids = FxHashMap::default();
        let mut next = first;
        for &(term, copies) in starts {
            let start = self.state(term, &mut ids);
            self.system.states[start].initial += copies;
            while next < self.system.states.len() {
                let steps = self.terms.steps(self.system.states[next].term, self.graph, MAX_WORK);
                self.spend(steps.len() + 1, span)?;
                let local = |&Step { action, rate, target, span }: &Step<TermId>| Step {
                    action,
                    rate,
                    target: self.state(target, &mut ids),
                    span,
                };
                self.system.states[next].steps = steps.iter().map(local).collect();
                next += 1;
            }
        }
        let components = connected(&self.system.states, first);
        let count = components.len();
        for states in components {
            let size = states.iter().map(|&state| self.system.states[state].initial).sum();
            if size > MAX_POPULATION || f64::is_nan(size) {
                let message = format!("a process has more than {} copies", number(MAX_POPULATION));
                return Err(Box::new(Diagnostic::error(Code::Limit, message).primary(span, "too many to count")));
            }
            let steps = states.iter().flat_map(|&state| &self.system.states[state].steps);
            self.alphabets.push(steps.map(|step| step.action).collect());
            self.system.operations.push(Operation::Component(self.system.components.len()));
            self.system.components.push(Component { states, size });
        }
        Ok(count)
    }

    fn state(&mut self, term: TermId, ids: &mut FxHashMap<TermId, VarId>) -> VarId {
        *ids.entry(term).or_insert_with(|| {
            let (name, span) = (self.terms.name(term, self.sources), self.terms.span(term));
            self.system.states.push(LocalState { name, term, span, initial: 0.0, steps: Vec::new() })
        })
    }

    fn cooperate(&mut self, cooperation: &Cooperation) -> Fallible<()> {
        let [.., left, right] = self.alphabets.as_slice() else { unreachable!("both sides have been pushed") };
        let Some(listed) = &cooperation.actions else {
            let shared = left.intersection(right).copied().filter(|&action| self.system.name(action) != TAU);
            return self.join(shared.collect(), cooperation.span);
        };
        for name in listed {
            let action = self.names.action(name);
            let message = match (left.contains(&action), right.contains(&action)) {
                (true, true) => continue,
                (false, false) => format!("neither side of this cooperation does `{}`", name.text),
                (true, false) => format!("the right side of this cooperation never does `{}`", name.text),
                (false, true) => format!("the left side of this cooperation never does `{}`", name.text),
            };
            if !self.warned.insert(name.span) {
                continue;
            }
            let warning = Diagnostic::warning(Code::OneSidedCooperation, message);
            self.diagnostics.push(if left.contains(&action) || right.contains(&action) {
                let warning = warning.primary(name.span, "so the other side can never do it either");
                warning.help("if that is not meant, take it out of the set; a chain of cooperations groups to the left")
            } else {
                self.without_effect(warning, name, left.union(right))
            });
        }
        self.join(listed.iter().map(|name| self.names.action(name)).collect(), cooperation.span)
    }

    fn without_effect<'i>(&self, it: Diagnostic, name: &Name, done: impl Iterator<Item = &'i ActionId>) -> Diagnostic {
        let warning = it.primary(name.span, "so this has no effect");
        match closest(&name.text, done.map(|&action| self.system.name(action))) {
            Some(meant) => warning.fix(format!("did you mean `{meant}`?"), name.span, meant),
            None => warning,
        }
    }

    fn join(&mut self, actions: Actions, span: Span) -> Fallible<()> {
        let (one, other) = (self.pop(), self.pop());
        let (mut larger, smaller) = if one.len() > other.len() { (one, other) } else { (other, one) };
        self.spend(smaller.len() + actions.len(), span)?;
        larger.extend(smaller);
        self.alphabets.push(larger);
        self.system.operations.push(Operation::Cooperate { actions, span });
        Ok(())
    }

    fn hide(&mut self, listed: &[Name]) {
        let mut alphabet = self.pop();
        for name in listed {
            if !alphabet.contains(&self.names.action(name)) && self.warned.insert(name.span) {
                let message = format!("`{}` is hidden in a process that never does it", name.text);
                let warning = self.without_effect(Diagnostic::warning(Code::Unused, message), name, alphabet.iter());
                self.diagnostics.push(warning);
            }
        }
        let actions: Actions = listed.iter().map(|it| self.names.action(it)).filter(|it| alphabet.remove(it)).collect();
        self.alphabets.push(alphabet);
        self.system.hidden.extend(&actions);
        self.system.operations.push(Operation::Hide(actions));
    }

    fn pop(&mut self) -> Actions {
        self.alphabets.pop().expect("each operator follows its operands")
    }

    fn spend(&mut self, work: usize, span: Span) -> Fallible<()> {
        self.terms.work += work;
        if self.terms.work < MAX_WORK {
            return Ok(());
        }
        let message = format!("written out, the system has more than {} states and activities", grouped(MAX_WORK));
        let fault = Diagnostic::error(Code::Limit, message).primary(span, "the limit is passed here");
        Err(Box::new(fault.note("`P[n] <a> Q[n]` is counted at any size, but `(P <a> Q)[n]` is written out n times")))
    }
}

fn is_free(cooperation: &Cooperation) -> bool {
    cooperation.actions.as_ref().is_some_and(Vec::is_empty)
}

/// Splits the states from `first` on into the sets that steps connect, in the order of their first members.
fn connected(states: &IndexVec<VarId, LocalState>, first: usize) -> Vec<Vec<VarId>> {
    let states = &states.raw[first..];
    let mut sets = UnionFind::new(states.len());
    for (at, state) in states.iter().enumerate() {
        state.steps.iter().for_each(|step| _ = sets.union(at, step.target.index() - first));
    }
    classes(sets).into_iter().map(|class| class.into_iter().map(|at| VarId::new(first + at)).collect()).collect()
}

/// The members of each set, in order.
pub fn classes(sets: UnionFind<usize>) -> Vec<Vec<usize>> {
    let (mut classes, mut places) = (Vec::new(), FxHashMap::default());
    for (member, label) in sets.into_labeling().into_iter().enumerate() {
        let place = *places.entry(label).or_insert(classes.len());
        classes.resize_with(classes.len().max(place + 1), Vec::new);
        classes[place].push(member);
    }
    classes
}
