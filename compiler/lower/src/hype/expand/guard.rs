//! Reports faults, each once and traced to its use, and keeps expansion from cycles and from growing without end.

use hypec_syntax::{Code, Diagnostic, Label, Span};

use super::Expander;
use super::elements::ElementId;
use crate::hype::limits::{MAX_DEPTH, MAX_NODES, MAX_STEPS};
use crate::wording::grouped;
use crate::{Origin, SymbolKind};

/// More than any run of calls between two checks of the stack takes, even without optimisation.
const STACK_RED_ZONE: usize = 256 << 10;
const STACK_SEGMENT: usize = 8 << 20;

/// How many calls are labelled on the way to a fault, and how many steps of a cycle.
const MAX_LABELS: usize = 4;

#[derive(Default)]
pub struct Budget {
    pub steps: usize,
    depth: usize,
    /// Set once a limit has been reported. From then on nothing is worked out or reported.
    pub is_spent: bool,
}

impl Expander<'_> {
    pub fn report(&mut self, mut diagnostic: Diagnostic) {
        if self.budget.is_spent {
            return;
        }
        self.move_out_of_library(&mut diagnostic);
        if self.reported.insert((diagnostic.code, diagnostic.span())) {
            self.trace(&mut diagnostic);
            self.diagnostics.push(diagnostic);
        }
    }

    pub fn is_in_library(&self, span: Span) -> bool {
        *self.names.program.origin(span.file) == Origin::Library
    }

    /// The standard library cannot be edited, so its faults are blamed on the modeller's call.
    fn move_out_of_library(&self, diagnostic: &mut Diagnostic) {
        if let Some(&(callee, call)) = self.calls.iter().rfind(|(_, call)| !self.is_in_library(*call))
            && let Some(inner) = diagnostic.primary.take_if(|label| self.is_in_library(label.span))
        {
            diagnostic.primary = Some(self.use_label(callee, call));
            diagnostic.secondary.push(inner);
        }
        diagnostic.fixes.retain(|fix| !fix.edits.iter().any(|edit| self.is_in_library(edit.span)));
    }

    /// Labels the calls that gave arguments to the text at fault.
    fn trace(&self, diagnostic: &mut Diagnostic) {
        let with_arguments = self.calls.iter().rev().filter(|&&(callee, call)| {
            // A definition that is checked without a caller stands as its own call.
            !self.item(callee).parameters().is_empty() && call != self.site(callee).span
        });
        for &(callee, call) in with_arguments.take(MAX_LABELS) {
            let is_within = |label: &Label| label.span.file == call.file && label.span.to(call) == call;
            if !diagnostic.primary.iter().chain(&diagnostic.secondary).any(is_within) {
                diagnostic.secondary.push(self.use_label(callee, call));
            }
        }
    }

    fn use_label(&self, callee: ElementId, call: Span) -> Label {
        Label { span: call, message: format!("in this use of `{}`", self.name_of(callee)) }
    }

    /// Does `work` on the body of a definition that `call` names.
    pub fn called<T>(&mut self, callee: ElementId, call: Span, work: impl FnOnce(&mut Self) -> T) -> T {
        self.calls.push((callee, call));
        let result = work(self);
        self.calls.pop();
        result
    }

    /// Reports a fault after which there is no going on.
    pub fn give_up(&mut self, diagnostic: Diagnostic) {
        self.report(diagnostic);
        self.budget.is_spent = true;
    }

    /// Counts work done at `span`. Gives `None` once there has been too much.
    pub fn spend(&mut self, steps: usize, span: Span) -> Option<()> {
        self.budget.steps += steps;
        let is_too_large = self.budget.steps > MAX_STEPS || self.model.graph.node_count() > MAX_NODES;
        if is_too_large && !self.budget.is_spent {
            self.give_up(
                Diagnostic::error(Code::Limit, "the model is too large to write out")
                    .primary(span, "the limit is passed here")
                    .note("every range is written out in full, and every function and definition at each use"),
            );
        }
        (!self.budget.is_spent).then_some(())
    }

    /// Does one step of `work` that may recurse. Gives `None` once a limit is passed.
    pub fn nested<T>(&mut self, span: Span, work: impl FnOnce(&mut Self) -> T) -> Option<T> {
        if self.budget.depth >= MAX_DEPTH {
            self.give_up(
                Diagnostic::error(Code::Limit, "definitions are nested too deeply")
                    .primary(span, format!("this lies {} levels down", grouped(MAX_DEPTH))),
            );
        }
        self.spend(1, span)?;
        self.budget.depth += 1;
        let result = stacker::maybe_grow(STACK_RED_ZONE, STACK_SEGMENT, || work(self));
        self.budget.depth -= 1;
        Some(result)
    }

    /// Reports that the last definition in progress needs the one at `start`.
    pub fn report_cycle(&mut self, start: usize) {
        let cycle = &self.in_progress[start..];
        // Wherever the cycle was entered, it is told from the same member, and so only once.
        let rank = |&at: &usize| (self.setting(cycle[at]).is_none(), self.definition_span(cycle[at]));
        let Some(first) = (0..cycle.len()).min_by_key(rank) else { return };
        let members: Vec<_> = cycle.iter().cycle().skip(first).take(cycle.len().min(MAX_LABELS) + 1).copied().collect();
        let label = |step: &[ElementId]| {
            let needed = if step[0] == step[1] { "itself".to_owned() } else { format!("`{}`", self.name_of(step[1])) };
            let message = format!("`{}` needs {needed}", self.name_of(step[0]));
            Label { span: self.definition_span(step[0]), message }
        };
        let mut labels = members.windows(2).map(label);
        let mut fault = self.cycle_fault(members[0]);
        fault.primary = labels.next();
        for label in labels {
            if !fault.primary.iter().chain(&fault.secondary).any(|known| known.span == label.span) {
                fault.secondary.push(label);
            }
        }
        if cycle.len() > MAX_LABELS {
            fault = fault.note(format!("the cycle has {} members", grouped(cycle.len())));
        }
        let length = cycle.len();
        self.spend(length, self.definition_span(members[0]));
        self.report(fault);
    }

    pub fn cycle_fault(&self, element: ElementId) -> Diagnostic {
        let name = self.name_of(element);
        let fault = |message: String| Diagnostic::error(Code::CyclicDefinition, message);
        match self.item(element).kind() {
            SymbolKind::Function => fault(format!("`{name}` calls itself")).note("a function cannot be recursive"),
            SymbolKind::Controller => fault(format!("`{name}` comes back to itself before any event"))
                .help(format!("put an event before the recursion, as in `a.{name}`")),
            SymbolKind::Component => fault(format!("`{name}` contains itself")),
            _ => fault(format!("`{name}` is defined in terms of itself")),
        }
    }

    fn definition_span(&self, element: ElementId) -> Span {
        self.setting(element).map_or(self.site(element).span, |binding| binding.name.span)
    }
}
