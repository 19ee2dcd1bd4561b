//! Interval arithmetic: bounds on what an operator can give when its operands lie in given ranges.
//!
//! The bounds are on the computed floats. Rounding is monotone, so `+ - * /` and `sqrt` need no outward rounding;
//! the results of libm, which is not quite monotone, are widened.

use std::f64::consts::{FRAC_PI_2, PI, TAU};
use std::ops::{Add, Div, Mul, Neg, Sub};

use rustc_hash::FxHashMap;

use crate::{Binary, Comparison, ExprId, Graph, Node, Unary};

/// The numbers from `low` to `high` (none if `low > high`), and NaN too if `maybe_nan`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
    pub maybe_nan: bool,
}

const INFINITY: f64 = f64::INFINITY;

impl Interval {
    pub const EVERY_NUMBER: Self = Self::new(-INFINITY, INFINITY);
    pub const EMPTY: Self = Self::new(INFINITY, -INFINITY);
    pub const NAN: Self = Self { maybe_nan: true, ..Self::EMPTY };

    #[inline]
    pub const fn new(low: f64, high: f64) -> Self {
        Self { low, high, maybe_nan: false }
    }

    #[inline]
    pub fn point(value: f64) -> Self {
        if value.is_nan() { Self::NAN } else { Self::new(value, value) }
    }

    /// The range of a condition.
    pub fn condition(can_hold: bool, can_fail: bool) -> Self {
        Self::new(f64::from(!can_fail), f64::from(can_hold))
    }

    /// Whether it holds no number. It may still hold NaN.
    #[inline]
    pub fn is_empty(self) -> bool {
        self.low > self.high
    }

    #[inline]
    pub fn contains(self, value: f64) -> bool {
        if value.is_nan() { self.maybe_nan } else { self.low <= value && value <= self.high }
    }

    pub fn can_hold(self) -> bool {
        self.maybe_nan || self.low < 0.0 || self.high > 0.0
    }

    pub fn can_fail(self) -> bool {
        self.contains(0.0)
    }

    #[inline]
    pub fn width(self) -> f64 {
        self.high - self.low
    }

    /// The largest absolute value.
    #[inline]
    pub fn magnitude(self) -> f64 {
        self.high.max(-self.low)
    }

    #[inline]
    pub fn hull(self, other: Self) -> Self {
        Self::new(self.low.min(other.low), self.high.max(other.high)).or_nan(self.maybe_nan || other.maybe_nan)
    }

    #[inline]
    pub fn intersect(self, other: Self) -> Self {
        let numbers = Self::new(self.low.max(other.low), self.high.min(other.high));
        if numbers.is_empty() { Self::EMPTY } else { numbers }.or_nan(self.maybe_nan && other.maybe_nan)
    }

    #[inline]
    fn or_nan(self, maybe_nan: bool) -> Self {
        Self { maybe_nan: self.maybe_nan || maybe_nan, ..self }
    }

    fn is_unbounded(self) -> bool {
        self.magnitude() == INFINITY
    }

    /// Room for the error of a libm function. It keeps the sign.
    fn widened(self) -> Self {
        const SLACK: f64 = 4.0 * f64::EPSILON;
        let (low, high) = (self.low * (1.0 - SLACK.copysign(self.low)), self.high * (1.0 + SLACK.copysign(self.high)));
        Self { low, high, ..self }
    }

    /// The image under a function that is monotone on its `domain` and NaN outside it.
    fn monotone(self, domain: Self, function: impl Fn(f64) -> f64) -> Self {
        let inside = self.intersect(domain);
        if inside.is_empty() {
            return Self::NAN;
        }
        let image = Self::point(function(inside.low)).hull(Self::point(function(inside.high)));
        image.or_nan(self.maybe_nan || inside.low > self.low || inside.high < self.high)
    }

    /// The image under a function that is monotone in each operand.
    #[inline]
    fn corners(self, other: Self, function: impl Fn(f64, f64) -> f64) -> Self {
        if self.is_empty() || other.is_empty() {
            return Self::NAN;
        }
        let along = |a| Self::point(function(a, other.low)).hull(Self::point(function(a, other.high)));
        along(self.low).hull(along(self.high)).or_nan(self.maybe_nan || other.maybe_nan)
    }

    /// Whether it may hold `phase` plus a whole number of periods.
    fn meets(self, phase: f64, period: f64) -> bool {
        let slack = 4.0 * f64::EPSILON * (1.0 + self.magnitude());
        ((self.low - slack - phase) / period).ceil() <= ((self.high + slack - phase) / period).floor()
    }

    /// The image under sine or cosine, which is 1 at `peak`.
    fn wave(self, op: Unary, peak: f64) -> Self {
        let ends = self.monotone(Self::EVERY_NUMBER, |x| op.apply(x)).widened();
        let low = if self.meets(peak + PI, TAU) { -1.0 } else { ends.low.max(-1.0) };
        let high = if self.meets(peak, TAU) { 1.0 } else { ends.high.min(1.0) };
        Self { low, high, ..ends }
    }

    pub fn unary(self, op: Unary) -> Self {
        let on = |low, high| self.monotone(Self::new(low, high), |x| op.apply(x));
        match op {
            Unary::Not => Self::condition(self.can_fail(), self.can_hold()),
            _ if self.is_empty() => self,
            Unary::Neg => -self,
            Unary::Abs => Self { low: self.low.max(-self.high).max(0.0), high: self.magnitude(), ..self },
            Unary::Floor | Unary::Ceil => on(-INFINITY, INFINITY),
            Unary::Table(table) => table.value_bounds(self),
            Unary::TableSlope(table) => table.slope_bounds(self),
            Unary::Sqrt => on(0.0, INFINITY),
            Unary::Exp | Unary::Atan | Unary::Sinh | Unary::Tanh => on(-INFINITY, INFINITY).widened(),
            Unary::Log | Unary::Log10 => on(0.0, INFINITY).widened(),
            Unary::Asin | Unary::Acos => on(-1.0, 1.0).widened(),
            Unary::Cosh => self.unary(Unary::Abs).monotone(Self::EVERY_NUMBER, f64::cosh).widened(),
            Unary::Sin => self.wave(op, FRAC_PI_2),
            Unary::Cos => self.wave(op, 0.0),
            Unary::Tan if self.meets(FRAC_PI_2, PI) => Self::EVERY_NUMBER.or_nan(self.maybe_nan || self.is_unbounded()),
            Unary::Tan => on(-INFINITY, INFINITY).widened(),
        }
    }

    pub fn binary(self, op: Binary, other: Self) -> Self {
        let either_nan = self.maybe_nan || other.maybe_nan;
        match op {
            Binary::Add => self + other,
            Binary::Sub => self - other,
            Binary::Mul => self * other,
            Binary::Div => self / other,
            Binary::Min | Binary::Max => self.corners(other, |a, b| op.apply(a, b)),
            Binary::And => Self::condition(self.can_hold() && other.can_hold(), self.can_fail() || other.can_fail()),
            Binary::Or => Self::condition(self.can_hold() || other.can_hold(), self.can_fail() && other.can_fail()),
            Binary::Compare(comparison) => self.compare(comparison, other),
            Binary::Pow => self.power(other),
            Binary::Rem | Binary::Atan2 if self.is_empty() || other.is_empty() => Self::NAN,
            Binary::Rem => self.remainder(other).or_nan(either_nan || self.is_unbounded() || other.contains(0.0)),
            Binary::Atan2 if self.contains(0.0) && other.low <= 0.0 => Self::new(-PI, PI).or_nan(either_nan),
            Binary::Atan2 => self.corners(other, f64::atan2).widened(),
        }
    }

    /// The product with itself, which unlike `self * self` is never negative.
    #[inline]
    pub fn square(self) -> Self {
        let size = self.unary(Unary::Abs);
        if size.is_empty() { size } else { Self { low: size.low * size.low, high: size.high * size.high, ..size } }
    }

    /// The range of `if self then a else b`.
    pub fn select(self, a: Self, b: Self) -> Self {
        let taken = |branch, possible| if possible { branch } else { Self::EMPTY };
        taken(a, self.can_hold()).hull(taken(b, self.can_fail()))
    }

    fn compare(self, comparison: Comparison, other: Self) -> Self {
        let has_numbers = !self.is_empty() && !other.is_empty();
        let (mut can_hold, mut can_fail) = (false, false);
        for (possible, difference) in [
            (has_numbers && self.low < other.high, -1.0),
            (!self.intersect(other).is_empty(), 0.0),
            (has_numbers && self.high > other.low, 1.0),
            (self.maybe_nan || other.maybe_nan, f64::NAN),
        ] {
            can_hold |= possible && comparison.holds(difference, 0.0);
            can_fail |= possible && !comparison.holds(difference, 0.0);
        }
        Self::condition(can_hold, can_fail)
    }

    fn remainder(self, divisor: Self) -> Self {
        if divisor.low == divisor.high && self.width() < 0.5 * divisor.low.abs() {
            let ends = Self::new(Binary::Rem.apply(self.low, divisor.low), Binary::Rem.apply(self.high, divisor.low));
            if !ends.is_empty() && !divisor.is_unbounded() {
                return ends;
            }
        }
        Self::new(divisor.low.min(0.0), divisor.high.max(0.0))
    }

    fn power(self, exponent: Self) -> Self {
        // `pow` gives 1 for NaN^0 and 1^NaN.
        if self.maybe_nan && exponent.contains(0.0) || exponent.maybe_nan && self.contains(1.0) {
            let numbers = |range: Self| Self { maybe_nan: false, ..range };
            return numbers(self).power(numbers(exponent)).hull(Self::point(1.0)).or_nan(true);
        }
        if self.is_empty() || exponent.is_empty() {
            return Self::NAN;
        }
        let of_sizes = |base: Self| base.unary(Unary::Abs).corners(exponent, f64::powf).widened();
        let is_fixed = exponent.low == exponent.high && !exponent.is_unbounded();
        match exponent.low.abs() % 2.0 {
            _ if self.low > 0.0 || self.low == 0.0 && exponent.low >= 0.0 => of_sizes(self),
            0.0 if is_fixed => of_sizes(self),
            1.0 if is_fixed && (exponent.low > 0.0 || self.high < 0.0) => self.corners(exponent, f64::powf).widened(),
            1.0 if is_fixed => Self::EVERY_NUMBER.or_nan(self.maybe_nan || exponent.maybe_nan),
            _ if is_fixed => {
                let of_minus_infinity = if self.low == -INFINITY { self.low.powf(exponent.low) } else { f64::NAN };
                let of_positives = of_sizes(self.intersect(Self::new(0.0, INFINITY)));
                of_positives.hull(Self::point(of_minus_infinity)).or_nan(true)
            }
            _ => Self::EVERY_NUMBER.or_nan(true),
        }
    }
}

impl Neg for Interval {
    type Output = Self;

    #[inline]
    fn neg(self) -> Self {
        Self { low: -self.high, high: -self.low, ..self }
    }
}

impl Add for Interval {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        let sum = Self::new(self.low + other.low, self.high + other.high).or_nan(self.maybe_nan || other.maybe_nan);
        if sum.low.is_finite() && sum.high.is_finite() { sum } else { self.corners(other, |a, b| a + b) }
    }
}

impl Sub for Interval {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul for Interval {
    type Output = Self;

    #[inline]
    fn mul(self, other: Self) -> Self {
        let product = self.corners(other, |a, b| a * b);
        let meets_infinity = |a: Self, b: Self| a.contains(0.0) && b.is_unbounded();
        if meets_infinity(self, other) || meets_infinity(other, self) {
            return product.hull(Self::point(0.0)).or_nan(true);
        }
        product
    }
}

impl Div for Interval {
    type Output = Self;

    #[inline]
    fn div(self, other: Self) -> Self {
        let quotient = self.corners(other, |a, b| a / b);
        if other.contains(0.0) && !self.is_empty() {
            Self::EVERY_NUMBER.or_nan(quotient.maybe_nan || self.contains(0.0))
        } else if self.is_unbounded() && other.is_unbounded() {
            quotient.hull(Self::point(0.0))
        } else {
            quotient
        }
    }
}

impl Graph {
    /// Bounds on an expression, given bounds on each input.
    pub fn bounds(&self, root: ExprId, mut input: impl FnMut(Node) -> Interval) -> Interval {
        let mut ranges: FxHashMap<ExprId, Interval> = FxHashMap::default();
        for id in self.reachable([root]) {
            let range = match self[id] {
                Node::Number(number) => Interval::point(number.get()),
                Node::Unary(op, a) => ranges[&a].unary(op),
                Node::Binary(Binary::Mul, a, b) if a == b => ranges[&a].square(),
                Node::Binary(op, a, b) => ranges[&a].binary(op, ranges[&b]),
                Node::Select(condition, a, b) => ranges[&condition].select(ranges[&a], ranges[&b]),
                leaf => input(leaf),
            };
            ranges.insert(id, range);
        }
        ranges[&root]
    }
}
