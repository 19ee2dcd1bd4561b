//! What each place in a model allows: a number or a condition, and which inputs it may read.

use std::ops;

use hypec_syntax::ast::{Expr, ExprKind, Range};
use hypec_syntax::{Code, Diagnostic, Span};

use super::bounds::BOUNDS_STAND_STILL;
use super::elements::Indices;
use super::value::{Input, Kind, Locals, Quantity};
use super::{Expander, Mode};
use crate::hype::limits::MAX_DECLARATIONS;
use crate::question::REACH;
use crate::wording::{grouped, number};

/// An index may miss a whole number by this much, as `0.1 * 30` does through rounding.
const WHOLE_TOLERANCE: f64 = 1e-9;

/// Below this, floats hold every whole number.
const MAX_WHOLE: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Place {
    /// One that must be constant, and what it is called.
    Constant(&'static str),
    Strength,
    /// One that follows the state, and what it is called.
    Continuous(&'static str),
    Bound,
    InitialValue,
    Reset,
    /// What a transition of a net works out as it fires.
    Firing,
    Delay,
    Measure,
    Functional,
}

impl Place {
    fn allows(self, input: Input) -> bool {
        use Input::*;
        match self {
            Place::Constant(_) | Place::Strength => false,
            Place::Continuous(_) => matches!(input, Variable | Time),
            Place::Bound => input == Variable,
            Place::InitialValue => input == Draw,
            Place::Reset | Place::Firing | Place::Delay => matches!(input, Variable | Time | Draw),
            Place::Measure => input == Functional,
            Place::Functional => matches!(input, Variable | Time | Enabled),
        }
    }

    fn name(self) -> &'static str {
        match self {
            Place::Constant(name) | Place::Continuous(name) => name,
            Place::Strength => "a strength",
            Place::Bound => "a bound",
            Place::InitialValue => "an initial value",
            Place::Reset => "a reset",
            Place::Firing => "an arc",
            Place::Delay => "a delay",
            Place::Measure => "a measure",
            Place::Functional => "the argument of a functional",
        }
    }
}

impl Expander<'_> {
    pub fn quantity_at(&mut self, place: Place, expr: &Expr, locals: &mut Locals) -> Quantity {
        let quantity = self.quantity(expr, locals);
        self.confine(quantity, place, expr.span)
    }

    pub fn condition_at(&mut self, place: Place, expr: &Expr, locals: &mut Locals) -> Quantity {
        let condition = self.condition(expr, locals);
        self.confine(condition, place, expr.span)
    }

    pub fn condition(&mut self, expr: &Expr, locals: &mut Locals) -> Quantity {
        let quantity = self.quantity(expr, locals);
        self.as_condition(quantity, expr)
    }

    pub fn as_condition(&mut self, quantity: Quantity, expr: &Expr) -> Quantity {
        if quantity.kind != Kind::Number {
            return Quantity { kind: Kind::Condition, ..quantity };
        }
        let fault = Diagnostic::error(Code::WrongKind, "a number is used as a condition")
            .primary(expr.span, "this is a number");
        self.report(match &expr.kind {
            ExprKind::Ref(_) => {
                let test = format!("{} != 0", self.names.program.sources.snippet(expr.span));
                fault.fix(format!("compare it with something, as in `{test}`"), expr.span, test)
            }
            _ => fault.help("compare it with something, as in `x > 0`"),
        });
        Quantity { kind: Kind::Condition, reads: quantity.reads, ..self.unknown() }
    }

    fn confine(&mut self, quantity: Quantity, place: Place, span: Span) -> Quantity {
        let mut forbidden = Input::ALL.into_iter().filter(|&input| !place.allows(input));
        let Some((input, read)) = forbidden.find_map(|input| Some((input, quantity.reads.get(input)?))) else {
            return quantity;
        };
        let fault = self.forbidden_input(input, read, place);
        let is_within = read.file == span.file && read.to(span) == span;
        self.report(if is_within {
            fault
        } else {
            fault.secondary(span, format!("it ends up in {} here", place.name()))
        });
        Quantity { kind: quantity.kind, ..self.unknown() }
    }

    fn forbidden_input(&self, input: Input, read: Span, place: Place) -> Diagnostic {
        let (name, text) = (place.name(), self.names.program.sources.snippet(read));
        let fault = |message: String, label: &str| Diagnostic::error(Code::WrongKind, message).primary(read, label);
        let changing = |message: String| fault(message, "this changes along a trajectory");
        match (input, place) {
            (Input::Draw, _) if self.nets.is_chosen() => {
                fault(format!("{name} cannot be random"), "this is a random draw")
                    .help("draw into a place or a token's field as a transition fires, and read that")
                    .note("draws belong in initial markings, `after`, `give` arcs and impulses")
            }
            (Input::Draw, _) => fault(format!("{name} cannot be random"), "this is a random draw")
                .help("draw into a variable, in its initial value or in a reset, and read the variable")
                .note("draws belong in resets, initial values and `after`"),
            // The user did not write the functional that this flag's text is put in.
            (Input::Functional, Place::Functional) if self.names.program.sources.name(read.file) == REACH.0 => fault(
                format!("`{}` takes a condition on the state", REACH.0),
                "this is known only once the trajectory ends",
            )
            .help("for the probability of `ever(x > 1)`, give the condition alone: `x > 1`"),
            (Input::Functional, Place::Functional) => {
                fault("one functional cannot read another".to_owned(), "this is known only once the trajectory ends")
            }
            (Input::Functional, _) => {
                fault(format!("{name} cannot read a whole trajectory"), "this is known only once the trajectory ends")
                    .note("functionals and measures belong in a `measure`")
            }
            (_, Place::Measure) => changing(format!("a measure is one number, but `{text}` changes")).fix(
                format!("say when to read it, as in `final({text})` or `average({text})`"),
                read,
                format!("final({text})"),
            ),
            (Input::Enabled, _) => fault(format!("{name} cannot read `enabled`"), "not allowed here")
                .note("`enabled` belongs within a functional of a measure"),
            (_, Place::InitialValue) => {
                fault(format!("an initial value cannot read `{text}`"), "this has no value yet")
                    .help("share a value through a `param`, or a random one through `let` in the reset of `event init`")
            }
            (_, Place::Bound) => changing(format!("a bound cannot read `{text}`")).note(BOUNDS_STAND_STILL),
            (_, Place::Strength) => changing(format!("a strength must be constant, but this one reads `{text}`"))
                .help("move what changes into the type, which is the third part of `(influence, strength, type)`"),
            _ => changing(format!("{name} must be constant, but this one reads `{text}`")),
        }
    }

    /// The value of a constant that must pass a test, and `requirement` in words.
    pub fn constant_that(
        &mut self,
        name: &'static str,
        (requirement, test): (&str, fn(f64) -> bool),
        expr: &Expr,
        locals: &mut Locals,
    ) -> Option<f64> {
        let value =
            self.quantity_at(Place::Constant(name), expr, locals).constant.filter(|_| self.mode != Mode::Skim)?;
        if !test(value) {
            let message = format!("{name} must be {requirement}, but this one is {}", number(value));
            self.report(Diagnostic::error(Code::WrongKind, message).primary(expr.span, format!("not {requirement}")));
            return None;
        }
        Some(value)
    }

    pub fn time(&mut self, name: &'static str, expr: &Expr, locals: &mut Locals) -> Option<f64> {
        self.constant_that(name, ("finite and at least 0", |time| time >= 0.0 && time.is_finite()), expr, locals)
    }

    fn whole(&mut self, name: &'static str, expr: &Expr, locals: &mut Locals) -> Option<f64> {
        let is_whole = |value: f64| value.is_infinite() || (value - value.round()).abs() <= WHOLE_TOLERANCE;
        let value = self.constant_that(name, ("a whole number", is_whole), expr, locals)?;
        if value.abs() >= MAX_WHOLE {
            let message = format!("{name} cannot be as large as {}", number(value));
            self.report(Diagnostic::error(Code::Limit, message).primary(expr.span, "too large"));
            return None;
        }
        Some(value.round())
    }

    pub fn indices(&mut self, indices: &[Expr], locals: &mut Locals) -> Option<Indices> {
        let values = indices.iter().filter_map(|index| self.whole("an index", index, locals));
        Some(values.map(|value| value as i64).collect::<Indices>()).filter(|values| values.len() == indices.len())
    }

    pub fn range(&mut self, range: &Range, locals: &mut Locals) -> Option<ops::Range<i64>> {
        let [from, to] = [&range.from, &range.to].map(|end| self.whole("an end of a range", end, locals));
        let (from, to) = (from?, to?);
        if to - from > MAX_DECLARATIONS as f64 {
            self.report(
                Diagnostic::error(
                    Code::Limit,
                    format!("a range may have at most {} values", grouped(MAX_DECLARATIONS)),
                )
                .primary(range.from.span.to(range.to.span), format!("this one has {}", grouped((to - from) as usize))),
            );
            return None;
        }
        Some(from as i64..to as i64)
    }

    /// Reads the body of a `sum`, `all` or `any` for each value of its index. Gives `None` if the range is unknown.
    /// A body that is not read at all is skimmed for faults, and `visit` should then keep nothing.
    pub fn for_each(
        &mut self,
        range: &Range,
        locals: &mut Locals,
        mut visit: impl FnMut(&mut Self, &mut Locals),
    ) -> Option<()> {
        let values = self.range(range, locals);
        let mut pass = |this: &mut Self, value| {
            locals.push(this.loop_index(range.index.span, value));
            visit(this, locals);
            locals.pop();
        };
        if values.as_ref().is_none_or(ops::Range::is_empty) {
            self.in_mode(Mode::Skim, |this| pass(this, None));
        }
        for value in values? {
            self.spend(1, range.index.span)?;
            pass(self, Some(value));
        }
        Some(())
    }
}
