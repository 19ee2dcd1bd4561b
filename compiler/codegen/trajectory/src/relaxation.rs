//! The solution of `x' = rate * x + drift`, which is a line or one exponential, and so is monotone.

use hypec_ir::Relaxation;
use hypec_lanes::{Mask, Real, math};

use crate::evaluate::Evaluator;

/// A step ends once a relaxation has grown by this exponent, long before it could overflow unnoticed.
const LARGEST_EXPONENT: f64 = 100.0;
/// Where it is added to others, bounds have to allow for its growth, and so steps are shorter.
pub const LARGEST_EXPONENT_IN_SUM: f64 = 1.5;
/// Below this exponent, a few terms of a series take the place of a difference that would cancel.
const SMALL_EXPONENT: f64 = 0.02;

#[derive(Clone, Copy)]
pub struct Exponential<'b> {
    pub start: Real<'b>,
    pub rate: Real<'b>,
    pub drift: Real<'b>,
    /// At the start.
    pub slope: Real<'b>,
    largest_exponent: f64,
}

/// A level ahead of a relaxation.
#[derive(Clone, Copy)]
pub struct Level<'b> {
    /// The time that it would take at the starting slope, or infinity. Nearer levels have shorter ones.
    pub linear_time: Real<'b>,
    /// The slope there over that at the start.
    pub slope_ratio: Real<'b>,
}

impl<'b> Exponential<'b> {
    pub fn new(relaxation: &Relaxation, values: &mut Evaluator<'_, 'b>) -> Self {
        let [start, rate, drift] = [relaxation.start, relaxation.rate, relaxation.drift].map(|it| values.number(it));
        let largest_exponent = if relaxation.is_alone { LARGEST_EXPONENT } else { LARGEST_EXPONENT_IN_SUM };
        Self { start, rate, drift, slope: rate * start + drift, largest_exponent }
    }

    pub fn longest_step(self) -> Real<'b> {
        (self.rate.gt(0.0) & self.slope.ne(0.0)).select(self.largest_exponent / self.rate, f64::INFINITY)
    }

    pub fn value(self, time: Real<'b>) -> Real<'b> {
        // Far from the start, the form from the asymptote keeps the relative accuracy of a decay to zero.
        let far = self.slope.mul_add(math::exp(self.rate * time), -self.drift) * self.inverse_rate();
        self.is_near(time).select(self.start + self.near_change(time), far)
    }

    /// The change since the start, which is free of the rounding of the starting value.
    pub fn change(self, time: Real<'b>) -> Real<'b> {
        let far = (self.slope_at(time) - self.slope) * self.inverse_rate();
        self.is_near(time).select(self.near_change(time), far)
    }

    pub fn slope_at(self, time: Real<'b>) -> Real<'b> {
        self.slope.eq(0.0).select(0.0, self.slope * math::exp(self.rate * time))
    }

    /// The integral of the value up to a time.
    pub fn integral(self, time: Real<'b>) -> Real<'b> {
        let far = self.drift.neg_mul_add(time, self.change(time)) * self.inverse_rate();
        let near = (self.slope * time * 0.5).mul_add(remainder(self.small_exponent(time), 2), self.start) * time;
        self.is_near(time).select(near, far)
    }

    /// The level at which `factor * x + offset` is zero, if that falls toward it from `distance` in the lanes of the
    /// mask. An asymptote that lies on the level, but for rounding, is never reached.
    pub fn level(self, mask: Mask<'b>, distance: Real<'b>, factor: Real<'b>, offset: Real<'b>) -> Level<'b> {
        let (slope, pull) = (factor * self.slope, factor * self.drift);
        let end_slope = self.rate.neg_mul_add(offset, pull);
        let is_reached = mask & slope.lt(0.0) & end_slope.lt(pull.abs() * (-8.0 * f64::EPSILON));
        let inverse = 1.0 / slope;
        Level { linear_time: is_reached.select(-distance / slope, f64::INFINITY), slope_ratio: end_slope * inverse }
    }

    /// The slope changes exponentially, so its ratio at the two ends gives the time.
    pub fn time_to(self, level: Level<'b>) -> Real<'b> {
        let growth = self.rate * level.linear_time;
        let is_near = growth.abs().lt(0.5);
        let ratio = is_near.select(1.0 + growth, level.slope_ratio);
        // This puts back what rounding took from 1 + growth.
        let lost = is_near.select((growth - (ratio - 1.0)) * (2.0 - ratio), 0.0);
        let time = (math::log_normal(ratio.max(f64::MIN_POSITIVE).min(f64::MAX)) + lost) / self.rate;
        (growth.abs().gt(f64::EPSILON) & level.linear_time.lt(f64::INFINITY)).select(time, level.linear_time)
    }

    /// Whether the forms in a series apply. They also serve one that stands still, whose exponential may overflow.
    fn is_near(self, time: Real<'b>) -> Mask<'b> {
        (self.rate * time).abs().lt(SMALL_EXPONENT) | self.slope.eq(0.0)
    }

    fn small_exponent(self, time: Real<'b>) -> Real<'b> {
        (self.rate * time).min(SMALL_EXPONENT).max(-SMALL_EXPONENT)
    }

    fn near_change(self, time: Real<'b>) -> Real<'b> {
        self.slope * time * remainder(self.small_exponent(time), 1)
    }

    fn inverse_rate(self) -> Real<'b> {
        1.0 / self.rate
    }
}

/// The series of `exp(x)` from its term of order `first` on, over that term. It is for a small x.
fn remainder(x: Real, first: u32) -> Real {
    let factors = (first + 1..first + 8).scan(1.0, |factor, k| {
        *factor /= f64::from(k);
        Some(*factor)
    });
    let factors: Vec<f64> = std::iter::once(1.0).chain(factors).collect();
    let mut terms = factors.into_iter().rev();
    let highest = x.builder().real(terms.next().expect("there are terms"));
    terms.fold(highest, |sum, factor| sum.mul_add(x, factor))
}
