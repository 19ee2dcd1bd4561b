//! The functionals of measures, with their windows, and `enabled` within them.

use hypec_model::{self as model, EventId, FunctionalKind, Node, Window};
use hypec_syntax::ast::{Expr, ExprKind};
use hypec_syntax::{Code, Diagnostic, Span};

use super::place::Place;
use super::value::{Action, Input, Kind, Locals, Quantity};
use super::{Expander, Mode};
use crate::hype::builtin::{Builtin, Functional};
use crate::wording::number;

impl Expander<'_> {
    pub fn enabled(&mut self, event: &Expr, span: Span, locals: &mut Locals) -> Quantity {
        let event = self.observed_event(event, locals);
        let Some(instances) = event.and_then(|event| self.instances_of(event)) else {
            return self.input(event.map(Node::Enabled), Kind::Condition, Input::Enabled, span);
        };
        Quantity {
            expr: self.is_enabled(&instances),
            is_known: true,
            ..self.input(None, Kind::Condition, Input::Enabled, span)
        }
    }

    /// The number of arguments has been checked.
    pub fn functional(&mut self, functional: Functional, args: &[Expr], span: Span, locals: &mut Locals) -> Quantity {
        let required = Builtin::Functional(functional).parameters().map_or(0, <[_]>::len);
        let (reading, kind) = self.reading(functional, args, locals);
        let window = match &args[required..] {
            [start, end] => self.window(functional, start, end, locals).map(Some),
            _ => Some(None),
        };
        let unknown = self.input(None, kind, Input::Functional, span);
        let Some((reading, window)) = reading.zip(window).filter(|_| self.mode == Mode::Build) else { return unknown };
        let readings = match reading {
            FunctionalKind::Count(event) if let Some(instances) = self.instances_of(event) => {
                instances.into_iter().map(FunctionalKind::Count).collect()
            }
            _ => vec![reading],
        };
        let terms = readings.into_iter().map(|kind| {
            let functional = self.model.functionals.push(model::Functional { kind, window, span });
            self.model.graph.insert(Node::Functional(functional))
        });
        let terms: Vec<_> = terms.collect();
        Quantity { expr: self.model.graph.sum(&terms), is_known: true, ..unknown }
    }

    fn reading(
        &mut self,
        functional: Functional,
        args: &[Expr],
        locals: &mut Locals,
    ) -> (Option<FunctionalKind>, Kind) {
        use Functional::*;
        let known = |quantity: Quantity| quantity.is_known.then_some(quantity.expr);
        let subject = match functional {
            Count => return (self.observed_event(&args[0], locals).map(FunctionalKind::Count), Kind::Number),
            At => self.quantity_at(Place::Functional, &args[1], locals),
            First | Ever | Always | Until => self.condition_at(Place::Functional, &args[0], locals),
            _ => self.quantity_at(Place::Functional, &args[0], locals),
        };
        let expr = known(subject);
        match functional {
            At => {
                let time = self.time("the time of `at`", &args[0], locals);
                (time.zip(expr).map(|(time, value)| FunctionalKind::At { time, value }), subject.kind)
            }
            Until => {
                let goal = known(self.condition_at(Place::Functional, &args[1], locals));
                (expr.zip(goal).map(|(hold, goal)| FunctionalKind::Until { hold, goal }), Kind::Condition)
            }
            Integral => (expr.map(FunctionalKind::Integral), Kind::Number),
            Average => (expr.map(FunctionalKind::Average), Kind::Number),
            Highest => (expr.map(FunctionalKind::Highest), Kind::Number),
            Lowest => (expr.map(FunctionalKind::Lowest), Kind::Number),
            First => (expr.map(FunctionalKind::First), Kind::Number),
            Ever => (expr.map(FunctionalKind::Ever), Kind::Condition),
            Always => (expr.map(FunctionalKind::Always), Kind::Condition),
            Final | Count => (expr.map(FunctionalKind::Final), subject.kind),
        }
    }

    fn window(&mut self, functional: Functional, start: &Expr, end: &Expr, locals: &mut Locals) -> Option<Window> {
        let span = start.span.to(end.span);
        let start = self.time("the start of a window", start, locals);
        let end = self.constant_that("the end of a window", ("at least 0", |end| end >= 0.0), end, locals);
        let (start, end) = start.zip(end)?;
        let message = if end < start {
            format!("this window ends at {}, before it starts at {}", number(end), number(start))
        } else if end == start && functional == Functional::Average {
            "a window of no length has no average".to_owned()
        } else {
            return Some(Window { start, end });
        };
        self.report(Diagnostic::error(Code::WrongKind, message).primary(span, "expected a start, then a later end"));
        None
    }

    fn observed_event(&mut self, event: &Expr, locals: &mut Locals) -> Option<EventId> {
        let fault = match &event.kind {
            ExprKind::Error => return None,
            ExprKind::Ref(name) => match self.action(name, locals)?.0 {
                Action::Event(event) => return Some(event),
                Action::Init => Diagnostic::error(Code::WrongKind, "measures start after `init`, and cannot see it"),
            },
            _ => Diagnostic::error(Code::WrongKind, "this is an expression, not an event")
                .help("for the time during which a condition holds, write `integral(condition)`"),
        };
        self.report(fault.primary(event.span, "expected the name of an event"));
        None
    }
}
