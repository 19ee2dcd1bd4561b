//! Reads the text of a controller into a term. The definitions that it names are read later, when they are reached.

use hypec_model::EventId;
use hypec_syntax::ast::{Cooperation, Prefix, Process, ProcessKind, Ref, SyncSet};
use hypec_syntax::{Code, Diagnostic, Span};

use super::term::{Synchronise, Term, TermId};
use crate::hype::expand::value::{Action, Locals};
use crate::hype::expand::{Expander, Mode};

impl Expander<'_> {
    pub(super) fn term(&mut self, process: &Process, locals: &mut Locals) -> TermId {
        let span = process.span;
        let term = self.nested(span, |this| match &process.kind {
            ProcessKind::Nil => Some(this.terms.choice(&[], span)),
            ProcessKind::Error => None,
            ProcessKind::Call { name, args } => {
                let args = this.arguments(args, locals);
                let callee = this.callee(name, true, locals)?;
                Some(this.terms.call(callee, args, span))
            }
            ProcessKind::Prefix { prefixes, then } => Some(this.prefixed(prefixes, then.as_deref(), span, locals)),
            ProcessKind::Choice(branches) => {
                let branches: Vec<_> = branches.iter().map(|branch| this.term(branch, locals)).collect();
                Some(this.terms.choice(&branches, span))
            }
            ProcessKind::Parallel { first, rest } => {
                let first = this.term(first, locals);
                Some(rest.iter().fold(first, |left, (cooperation, side)| {
                    let parallel = Term::Parallel(left, this.synchronise(cooperation, locals), this.term(side, locals));
                    this.terms.insert(parallel, span)
                }))
            }
            ProcessKind::All { range, body } | ProcessKind::Any { range, body } => {
                let mut parts = Vec::new();
                this.for_each(range, locals, |this, locals| {
                    let part = this.term(body, locals);
                    parts.extend((this.mode != Mode::Skim).then_some(part));
                })?;
                let compose = |left, right| this.terms.insert(Term::Parallel(left, Synchronise::Shared, right), span);
                let is_all = matches!(process.kind, ProcessKind::All { .. });
                let composed = if is_all { parts.iter().copied().reduce(compose) } else { None };
                Some(composed.unwrap_or_else(|| this.terms.choice(&parts, span)))
            }
        });
        term.flatten().unwrap_or_else(|| self.terms.insert(Term::Unknown, span))
    }

    pub(super) fn prefixed(
        &mut self,
        prefixes: &[Prefix],
        then: Option<&Process>,
        span: Span,
        locals: &mut Locals,
    ) -> TermId {
        let mut term = match then {
            Some(then) => self.term(then, locals),
            None => self.terms.insert(Term::Unknown, span),
        };
        self.spend(prefixes.len(), span);
        for prefix in prefixes.iter().rev() {
            if let Some(activity) = &prefix.activity {
                self.report(
                    Diagnostic::error(Code::WrongKind, "a controller cannot set an influence")
                        .primary(activity.span, "this belongs in a `subcomponent`")
                        .note("a controller only says in which order events may fire"),
                );
            }
            term = match self.controlled_event(&prefix.event, locals) {
                Some((event, span)) => self.terms.insert(Term::Prefix(event, term), span),
                None => self.terms.insert(Term::Unknown, span),
            };
        }
        term
    }

    fn controlled_event(&mut self, name: &Ref, locals: &mut Locals) -> Option<(EventId, Span)> {
        match self.action(name, locals)? {
            (Action::Event(event), span) => Some((event, span)),
            (Action::Init, span) => {
                self.report(
                    Diagnostic::error(Code::WrongKind, "a controller cannot offer `init`")
                        .primary(span, "`init` fires once, before the controllers start")
                        .help("write it only in the system, as in `Flows <*> init.Controller`"),
                );
                None
            }
        }
    }

    fn synchronise(&mut self, cooperation: &Cooperation, locals: &mut Locals) -> Synchronise {
        let SyncSet::Listed(names) = &cooperation.on else { return Synchronise::Shared };
        let event = |name| match self.action(name, locals)?.0 {
            Action::Event(event) => Some(event),
            Action::Init => None,
        };
        let mut events: Vec<_> = names.iter().filter_map(event).collect();
        events.sort_unstable();
        events.dedup();
        Synchronise::Listed(events.into())
    }
}
