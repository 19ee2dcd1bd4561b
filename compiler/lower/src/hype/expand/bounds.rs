//! Gives variables their bounds, and checks that these are in order, hold the initial value and do not flow.

use hypec_model::{Bounds, ExprId, IndexVec, InfluenceId, Node, VarId};
use hypec_syntax::{Code, Diagnostic, Span, ast};

use super::Expander;
use super::elements::{ElementId, Id};
use super::place::Place;
use super::value::Locals;
use crate::wording::number;

pub const BOUNDS_STAND_STILL: &str = "a bound may change only at events, so it reads parameters and what does not flow";

impl Expander<'_> {
    pub fn bounds(&mut self, element: ElementId, bounds: &ast::Bounds, locals: &mut Locals) {
        let [low, high] = [&bounds.low, &bounds.high].map(|bound| self.quantity_at(Place::Bound, bound, locals));
        if let Id::Variable(variable) = self.elements.all[element].id
            && low.is_known
            && high.is_known
        {
            self.model.variables[variable].bounds = Some(Bounds { low: low.expr, high: high.expr, span: bounds.span });
        }
    }

    /// Once it is known what flows.
    pub fn check_bounds(&mut self) {
        let mut moved_by: IndexVec<VarId, Option<InfluenceId>> = self.model.variables.iter().map(|_| None).collect();
        let has_errors = self.diagnostics.iter().any(Diagnostic::is_error);
        for (id, influence) in self.model.influences.iter_enumerated().filter(|_| !has_errors) {
            if !influence.activities.is_empty() {
                moved_by[influence.target] = Some(id);
            }
        }
        for variable in self.model.variables.indices() {
            let Some(bounds) = self.model.variables[variable].bounds else { continue };
            let fault =
                self.moving_bound(variable, bounds, &moved_by).or_else(|| self.misplaced(variable, bounds, has_errors));
            fault.into_iter().for_each(|fault| self.report(fault));
        }
    }

    fn moving_bound(
        &self,
        variable: VarId,
        bounds: Bounds,
        moved_by: &IndexVec<VarId, Option<InfluenceId>>,
    ) -> Option<Diagnostic> {
        let name = |variable: VarId| &self.model.variables[variable].name;
        self.model.graph.inputs([bounds.low, bounds.high]).into_iter().find_map(|input| {
            let Node::Var(read) = input else { return None };
            if read == variable {
                let message = format!("a bound of `{0}` cannot read `{0}` itself", name(read));
                return Some(Diagnostic::error(Code::CyclicDefinition, message).primary(bounds.span, "read here"));
            }
            let cause = self.model.influences[moved_by[read]?].span;
            let message = format!("a bound of `{}` reads `{}`, which flows", name(variable), name(read));
            let fault = Diagnostic::error(Code::WrongKind, message).primary(bounds.span, "this would move with it");
            Some(fault.secondary(cause, format!("this moves `{}`", name(read))).note(BOUNDS_STAND_STILL))
        })
    }

    /// After an error an initial value may be a stand-in, and is not judged.
    fn misplaced(&self, variable: VarId, bounds: Bounds, has_errors: bool) -> Option<Diagnostic> {
        let variable = &self.model.variables[variable];
        let name = &variable.name;
        let fault = |message: String, span: Span, label: &str| {
            Some(Diagnostic::error(Code::BadBounds, message).primary(span, label))
        };
        let value = |bound: ExprId, otherwise: f64| self.model.constant(bound).unwrap_or(otherwise);
        let (low, high) = (value(bounds.low, f64::NEG_INFINITY), value(bounds.high, f64::INFINITY));
        if low.is_nan() || high.is_nan() {
            return fault(format!("a bound of `{name}` is not a number"), bounds.span, "expected two numbers");
        }
        if low > high || low == f64::INFINITY || high == f64::NEG_INFINITY {
            let message = format!("no value of `{name}` lies from {} up to {}", number(low), number(high));
            return fault(message, bounds.span, "expected the lower bound, then the upper");
        }
        let initial = self.model.constant(variable.initial).filter(|_| !has_errors)?;
        let (side, bound) = if initial < low { ("below", low) } else { (initial > high).then_some(("above", high))? };
        let message = format!("`{name}` starts at {}, {side} its bound of {}", number(initial), number(bound));
        fault(message, variable.span, "starts out of bounds").map(|fault| fault.secondary(bounds.span, "its bounds"))
    }
}
