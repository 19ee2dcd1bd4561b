//! Fills in when each event fires and what it resets, and takes initial values from the reset of `init`.

use hypec_model::{Assignment, Timing, VarId};
use hypec_syntax::ast::{Binding, Event, Expr, Reset, Trigger};
use hypec_syntax::{Code, Diagnostic, Span};
use rustc_hash::FxHashMap;

use super::elements::{ElementId, Id};
use super::place::Place;
use super::value::{Argument, Locals, Value};
use super::{Expander, Mode};
use crate::hype::names::{Item, Target};

/// The variables that a reset has assigned so far.
#[derive(Default)]
pub struct Assigned {
    spans: FxHashMap<VarId, Span>,
    /// Whether a target was at fault, so that any variable may have been meant.
    has_gaps: bool,
}

impl<'a> Expander<'a> {
    /// The `--rate` of each event that has one.
    pub fn rate_overrides(&mut self) -> FxHashMap<ElementId, &'a Binding> {
        let mut rates = FxHashMap::default();
        for binding in &self.names.program.overrides.rates {
            if let Some(Target::Init) = self.names.target(&binding.name.name) {
                let fault = Diagnostic::error(Code::WrongKind, "`init` cannot be given a rate");
                self.report(fault.primary(binding.name.span, "it fires once, at time 0"));
            }
            rates.extend(self.element(&binding.name, &mut Vec::new()).map(|event| (event, binding)));
        }
        rates
    }

    pub fn event(&mut self, element: ElementId, event: &Event, rate: Option<&Binding>, locals: &mut Locals) {
        let guard = match &event.trigger {
            Trigger::Urgent { guard, .. } | Trigger::Stochastic { guard: Some(guard), .. } => {
                Some(self.condition_at(Place::Continuous("a guard"), guard, locals).expr)
            }
            _ => None,
        };
        let (timing, condition_span) = match (&event.trigger, rate) {
            (Trigger::Anytime | Trigger::Stochastic { .. }, Some(rate)) => {
                self.stochastic(&rate.value, &mut Vec::new())
            }
            _ => self.timing(event, locals),
        };
        if let (Some(rate), Trigger::Urgent { .. } | Trigger::Delayed { .. }) = (rate, &event.trigger) {
            let kind = if matches!(timing, Timing::Urgent { .. }) { "urgent" } else { "delayed" };
            let message = format!("`{}` is {kind}, and cannot be given a rate", self.name_of(element));
            self.report(
                Diagnostic::error(Code::WrongKind, message)
                    .primary(rate.name.span, "expected an event declared with `anytime` or `rate`")
                    .secondary(condition_span, "this says when it fires"),
            );
        }
        let reset = self.reset(Place::Reset, &event.reset, locals, &mut Assigned::default());
        if let Id::Event(id) = self.elements.all[element].id {
            let event = &mut self.model.events[id];
            event.guard = guard.unwrap_or(event.guard);
            (event.timing, event.condition_span, event.reset) = (timing, condition_span, reset);
        }
    }

    fn timing(&mut self, event: &Event, locals: &mut Locals) -> (Timing, Span) {
        match &event.trigger {
            Trigger::Urgent { guard, weight } => {
                let weight = match weight {
                    Some(weight) => self.quantity_at(Place::Continuous("a weight"), weight, locals),
                    None => self.number(1.0),
                };
                (Timing::Urgent { weight: weight.expr }, guard.span)
            }
            Trigger::Stochastic { rate, .. } => self.stochastic(rate, locals),
            Trigger::Delayed { delay } => {
                (Timing::Delayed { delay: self.quantity_at(Place::Delay, delay, locals).expr }, delay.span)
            }
            Trigger::Anytime | Trigger::Init | Trigger::Error => (Timing::Anytime, event.name.span),
        }
    }

    pub fn stochastic(&mut self, rate: &Expr, locals: &mut Locals) -> (Timing, Span) {
        (Timing::Stochastic { rate: self.quantity_at(Place::Continuous("a rate"), rate, locals).expr }, rate.span)
    }

    fn reset(
        &mut self,
        place: Place,
        steps: &[Reset],
        locals: &mut Locals,
        assigned: &mut Assigned,
    ) -> Vec<Assignment> {
        let mut assignments = Vec::new();
        for step in steps {
            match step {
                Reset::Let { value, .. } => {
                    let quantity = self.quantity_at(place, value, locals);
                    locals.push(Argument { value: Value::Quantity(quantity), span: value.span });
                }
                Reset::Assign { target, value } => {
                    let (span, value) = (target.span.to(value.span), self.quantity_at(place, value, locals).expr);
                    let Some(variable) = self.variable(target, locals) else {
                        assigned.has_gaps = true;
                        continue;
                    };
                    if let Some(earlier) = assigned.spans.insert(variable, target.span) {
                        self.report_assigned_twice(variable, earlier, target.span);
                    }
                    assignments.push(Assignment { variable, value, span });
                }
            }
        }
        assignments
    }

    fn report_assigned_twice(&mut self, variable: VarId, first: Span, second: Span) {
        let message = format!("one reset assigns `{}` twice", self.model.variables[variable].name);
        let fault = Diagnostic::error(Code::DuplicateName, message).primary(second, "again here");
        let fault = if first == second { fault } else { fault.secondary(first, "first here") };
        self.report(fault.note("the assignments of a reset happen at once, not in order"));
    }

    pub fn initial_reset(&mut self, steps: &[Reset], locals: &mut Locals, assigned: &mut Assigned) {
        if self.mode != Mode::Build {
            self.reset(Place::InitialValue, steps, locals, &mut Assigned::default());
            return;
        }
        for Assignment { variable, value, .. } in self.reset(Place::InitialValue, steps, locals, assigned) {
            self.model.variables[variable].initial = value;
        }
    }

    /// Each variable takes its first value from its declaration or from `init`, and not from both.
    pub fn check_initial_values(&mut self, by_init: &Assigned) {
        for element in self.elements.all.indices() {
            let (Item::Variable(declared), Id::Variable(variable)) =
                (self.item(element), self.elements.all[element].id)
            else {
                continue;
            };
            let (name, span) = (&self.model.variables[variable].name, self.site(element).span);
            let fault = match (&declared.initial, by_init.spans.get(&variable)) {
                (None, None) if !by_init.has_gaps && !self.names.may_lack_init => {
                    Diagnostic::error(Code::NoInitialValue, format!("`{name}` has no initial value"))
                        .primary(span, "declared without one")
                        .fix(
                            "give it one here, or in the reset of `event init`",
                            Span { start: span.end, ..span },
                            " = 0",
                        )
                }
                (Some(declared), Some(&assigned)) => {
                    Diagnostic::error(Code::DuplicateName, format!("`{name}` has two initial values"))
                        .primary(assigned, "one from `init`")
                        .secondary(declared.span, "one from its declaration")
                        .fix("keep only the one from `init`", Span { start: span.end, ..declared.span }, "")
                }
                _ => continue,
            };
            self.report(fault);
        }
    }
}
