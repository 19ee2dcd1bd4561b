//! The solution of `x' = rate * x + drift`, which is a line or one exponential, and so is monotone.

use super::affine::LARGEST_EXPONENT;

/// Below this exponent, forms in `exp(x) - 1` and `log(1 + x)` are worth their cost.
const SMALL: f64 = 2e-3;

#[derive(Clone, Copy)]
pub struct Relaxation {
    pub start: f64,
    /// At the start.
    pub slope: f64,
    rate: f64,
    drift: f64,
}

impl Relaxation {
    #[inline]
    pub fn new(start: f64, rate: f64, drift: f64) -> Self {
        Self { start, slope: rate * start + drift, rate, drift }
    }

    #[inline]
    pub fn value(&self, time: f64) -> f64 {
        let exponent = self.rate * time;
        if exponent == 0.0 {
            self.start + self.slope * time
        } else if exponent.abs() < SMALL {
            self.start + self.slope * time * (exponent.exp_m1() / exponent)
        } else {
            (self.slope * exponent.exp() - self.drift) / self.rate
        }
    }

    /// The integral of the value up to a time.
    pub fn integral(&self, time: f64) -> f64 {
        let exponent = self.rate * time;
        if self.slope == 0.0 || exponent.abs() < 1e-3 {
            let series = 1.0 + exponent / 3.0 * (1.0 + exponent / 4.0 * (1.0 + exponent / 5.0));
            return time * (self.start + if self.slope == 0.0 { 0.0 } else { 0.5 * self.slope * time * series });
        }
        let growth = if exponent.abs() < 0.1 { exponent.exp_m1() } else { exponent.exp() - 1.0 };
        (self.slope * growth / self.rate - self.drift * time) / self.rate
    }

    /// The time to a level that lies ahead. It is infinite for one at or beyond the asymptote, but for rounding.
    #[inline]
    pub fn time_to(&self, level: f64) -> f64 {
        if self.slope == 0.0 || level.is_infinite() {
            return f64::INFINITY;
        }
        if self.rate == 0.0 {
            return (level - self.start) / self.slope;
        }
        // The slope changes exponentially, so its ratio at the two ends gives the time.
        let end_slope = self.rate * level + self.drift;
        if end_slope * 1f64.copysign(self.slope) <= 8.0 * f64::EPSILON * self.drift.abs() {
            return f64::INFINITY;
        }
        let ratio = end_slope / self.slope;
        let exponent = if (ratio - 1.0).abs() < SMALL {
            (self.rate * (level - self.start) / self.slope).ln_1p()
        } else {
            ratio.ln()
        };
        exponent / self.rate
    }

    /// How long it can be followed with no fear of an overflow that goes unnoticed.
    #[inline]
    pub fn safe_length(&self) -> f64 {
        if self.rate > 0.0 && self.slope != 0.0 { LARGEST_EXPONENT / self.rate } else { f64::INFINITY }
    }
}
