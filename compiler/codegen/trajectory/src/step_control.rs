//! Chooses how far the Taylor series of a step can be trusted, by the same three tests as the general engine.
//!
//! The last two terms must be within the tolerances. No risky function's argument may move so far that its series
//! could hide a surge. And the series must still satisfy their equations where the step ends.

use hypec_ir::Accuracy;
use hypec_lanes::{Mask, Real};
use hypec_model::ExprId;

use crate::context::Context;
use crate::evaluate::Evaluator;
use crate::polynomial::{Polynomial, rough_exp2, rough_log2};
use crate::risks::{self, RiskyArgument};

/// The relative size of the last term where a series stands in for a closed form. The error is that of the next.
pub const CLOSED_FORM_TOLERANCE: f64 = 1e-12;
/// The last term may take the whole tolerance. The one before may take this much.
const ROOM_BEFORE_LAST: f64 = 4.0;
/// Makes up for the roughness of the logarithms, so that a step is never too long.
const SAFETY_EXPONENT: f64 = -0.1;
/// A variable that has been this large has the whole absolute tolerance. A smaller one has its share.
const FULL_SIZE: f64 = 1e-3;
/// A value that grows keeps this relative accuracy however far below `atol` it is, since its error grows with it.
const SEED_ACCURACY: f64 = 1e-5;
/// A step times the fastest rate, over the order, beyond which stability and not accuracy has set the step.
const STIFF_STEP: f64 = 0.385;
/// The last length is kept to so many times the present one.
const LONGEST_GUESS: f64 = 3.0;
/// Beyond this time, the highest power would overflow.
const LONGEST: f64 = 1e15;

/// A series whose truncation error limits the step.
pub struct Truncated<'b> {
    pub series: Polynomial<'b>,
    pub role: Role<'b>,
    pub accuracy: Accuracy,
    /// What it must agree with at the end of the step, unless it cannot fail to.
    pub equation: Option<Equation>,
    /// The lanes in which it matters.
    pub counts: Mask<'b>,
}

#[derive(Clone, Copy)]
pub enum Role<'b> {
    /// A variable or an integral, with the largest size that it has had.
    State { largest: Real<'b> },
    /// The remainder of the exponential variate, whose scale is 1 whatever was drawn.
    Hazard,
    /// A function of the state, with the size of what it is compared with.
    Function { level: Real<'b> },
    /// The distance from a threshold. Its error stays well below it, so that one which is only approached is not
    /// crossed by mistake.
    Distance,
}

#[derive(Clone, Copy)]
pub enum Equation {
    Slope(ExprId),
    Value(ExprId),
    /// The series' slope falls by as much as this rate has risen.
    FallingSlope(ExprId),
}

/// The verdict on a step before it is searched.
pub struct Proposal<'b> {
    /// What the last terms allow.
    pub natural: Real<'b>,
    /// What the risks leave of that.
    pub length: Real<'b>,
    pub looks_stiff: Mask<'b>,
    /// The step is closing in on a singular point.
    pub nears_pole: Mask<'b>,
}

/// A length up to `reach` for the lanes of the mask.
pub fn propose<'b>(
    cx: &Context<'b>,
    rows: &[Truncated<'b>],
    risks: &[RiskyArgument<'b>],
    (mask, reach): (Mask<'b>, Real<'b>),
) -> Proposal<'b> {
    // A tolerance looks ahead to the values that the step reaches, so it needs a guess at the length.
    let guess = cx.get(cx.layout.stepping.last_length);
    let (first, looks_stiff) = from_last_terms(cx, rows, guess);
    let natural = cx.builder.local(first);
    cx.builder.if_any(mask & (first.lt(guess * 0.15) | guess.eq(0.0)), || {
        cx.set(natural, from_last_terms(cx, rows, first.min(reach)).0);
    });
    let natural = cx.get(natural);
    // The last step sets the margins of curves. One from a calmer mode would make every crossing look like a graze.
    cx.set_where(mask, cx.layout.stepping.last_length, (natural * LONGEST_GUESS).min(guess));
    let (length, nears_pole) = risks::shortened(cx, risks, mask, natural.min(reach).min(LONGEST));
    Proposal { natural, length, looks_stiff, nears_pole }
}

/// The length at which the last terms meet their tolerances, and whether stability seems to have set it.
fn from_last_terms<'b>(cx: &Context<'b>, rows: &[Truncated<'b>], guess: Real<'b>) -> (Real<'b>, Mask<'b>) {
    let order = cx.methods.series.order();
    let mut tails = [cx.real(0.0); 3];
    for row in rows {
        let size = (row.series.coefficient(1).abs() * 0.3).mul_add(guess, row.series.coefficient(0).abs());
        let weight = row.counts.select(1.0 / (row.tolerance(cx, size) + f64::MIN_POSITIVE), 0.0);
        for (tail, k) in tails.iter_mut().zip(order - 2..) {
            // This passes over NaN, which is found elsewhere if it counts.
            *tail = (row.series.coefficient(k).abs() * weight).max(*tail);
        }
    }
    let [third_last, before_last, last] = tails;
    let exponent = |tail: Real<'b>, k: usize| rough_log2(tail).mul_add(-1.0 / k as f64, SAFETY_EXPONENT);
    let length = rough_exp2(exponent(last, order).min(exponent(before_last * ROOM_BEFORE_LAST.recip(), order - 1)));
    // The last coefficients of a stiff series are those of its fastest exponential.
    let threshold = (STIFF_STEP * order as f64).powi(2) / (order * (order - 1)) as f64;
    (length, (last * length * length).gt(third_last * threshold))
}

/// The lanes in which a series fails its equation after a length. `there` evaluates expressions at that time.
pub fn has_defect<'b>(
    cx: &Context<'b>,
    rows: &[Truncated<'b>],
    length: Real<'b>,
    there: &mut Evaluator<'_, 'b>,
) -> Mask<'b> {
    // A defect that grows like the first missing term has this integral over the step.
    let span = length * (1.0 / (cx.methods.series.order() + 1) as f64);
    let defects = rows.iter().filter_map(|row| {
        let equation = row.equation?;
        let [value, slope] = row.series.expanded_at(length);
        let (start, first_slope) = (row.series.coefficient(0), row.series.coefficient(1));
        let error = match equation {
            Equation::Slope(field) => (there.number(field) - slope) * span,
            Equation::Value(expr) => there.number(expr) - value,
            Equation::FallingSlope(rate) => (there.number(rate) - cx.number(rate) + (slope - first_slope)) * span,
        };
        let size = match row.role {
            Role::Hazard => cx.real(1.0),
            Role::Function { level } => start.abs().max(value.abs()).max(first_slope.abs() * length) + level,
            _ => start.abs().max(value.abs()).max(first_slope.abs() * length * 0.5),
        };
        Some(row.counts & !error.abs().le(size.mul_add(cx.options.rtol, cx.options.atol)))
    });
    cx.any(defects.collect::<Vec<_>>())
}

impl<'b> Truncated<'b> {
    /// Whether it has a value. NaN in any term reaches the last.
    pub fn is_finite(&self) -> Mask<'b> {
        (self.series.coefficient(1) + self.series.coefficient(self.series.degree())).is_finite()
    }

    fn tolerance(&self, cx: &Context<'b>, size: Real<'b>) -> Real<'b> {
        let rtol = match self.accuracy {
            Accuracy::Tolerance => cx.options.rtol,
            Accuracy::Exact | Accuracy::ClosedForm => cx.options.rtol.min(CLOSED_FORM_TOLERANCE),
        };
        let atol = cx.options.atol * (rtol / cx.options.rtol);
        match self.role {
            Role::Hazard => cx.real(rtol),
            Role::Function { level } => (size + level).mul_add(0.1 * rtol, size.eq(0.0).select(atol, 0.0)),
            Role::Distance => size.eq(0.0).select(f64::INFINITY, size * 0.01),
            // A closed form keeps its relative accuracy however far it decays.
            Role::State { .. } if self.accuracy != Accuracy::Tolerance => size.eq(0.0).select(atol, size * rtol),
            Role::State { largest } => {
                let peak = size.max(largest);
                let share = peak.gt(0.0).select((peak * (atol / FULL_SIZE)).min(atol), atol);
                let grows = (self.series.coefficient(0) * self.series.coefficient(1)).gt(0.0);
                size.mul_add(rtol, grows.select((size * SEED_ACCURACY).min(share), share))
            }
        }
    }
}
