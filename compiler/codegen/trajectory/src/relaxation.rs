//! The solution of `x' = rate * x + drift`, which is a line or one exponential, and so is monotone.

use hypec_ir::Relaxation;
use hypec_lanes::{Mask, Real, math};

use crate::evaluate::Evaluator;

/// A step ends once the variable has grown by this exponent, long before it could overflow unnoticed.
const LARGEST_EXPONENT: f64 = 100.0;
/// Below this exponent, a few terms of a series take the place of a difference that would cancel.
const SMALL_EXPONENT: f64 = 0.02;

#[derive(Clone, Copy)]
pub struct Exponential<'b> {
    pub start: Real<'b>,
    pub rate: Real<'b>,
    pub drift: Real<'b>,
    /// At the start.
    pub slope: Real<'b>,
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
    pub fn new(relaxation: &Relaxation, start: Real<'b>, values: &mut Evaluator<'_, 'b>) -> Self {
        let (rate, drift) = (values.number(relaxation.rate), values.number(relaxation.drift));
        Self { start, rate, drift, slope: rate * start + drift }
    }

    pub fn longest_step(self) -> Real<'b> {
        (self.rate.gt(0.0) & self.slope.ne(0.0)).select(LARGEST_EXPONENT / self.rate, f64::INFINITY)
    }

    pub fn value(self, time: Real<'b>) -> Real<'b> {
        let exponent = self.rate * time;
        // Far from the start, the form from the asymptote keeps the relative accuracy of a decay to zero.
        let far = self.slope.mul_add(math::exp(exponent), -self.drift) / self.rate;
        let near = (self.slope * time).mul_add(remainder(exponent, 1), self.start);
        self.slope.eq(0.0).select(self.start, self.is_near(exponent).select(near, far))
    }

    /// The integral of the value up to a time.
    pub fn integral(self, time: Real<'b>) -> Real<'b> {
        let exponent = self.rate * time;
        let far = self.drift.neg_mul_add(time, self.value(time) - self.start) / self.rate;
        let near = (self.slope * time * 0.5).mul_add(remainder(exponent, 2), self.start) * time;
        self.slope.eq(0.0).select(self.start * time, self.is_near(exponent).select(near, far))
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

    fn is_near(self, exponent: Real<'b>) -> Mask<'b> {
        exponent.abs().lt(SMALL_EXPONENT)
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
