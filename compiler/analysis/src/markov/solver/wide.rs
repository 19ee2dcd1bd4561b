//! Numbers that are never negative and never underflow: a queue of 10⁶ places has probabilities near 10⁻³⁰⁰⁰⁰⁰.

use std::ops::{Add, Div, Mul};

/// What elimination computes with. It never subtracts.
pub trait Weight: Copy + From<f64> + Add<Output = Self> + Mul<Output = Self> + Div<Output = Self> {
    /// Whether this positive number is so small that its products may lose their digits.
    fn is_fragile(self) -> bool;
}

/// The product of two floats of this size is still a normal float.
const LEAST_SAFE: f64 = 1e-150;

impl Weight for f64 {
    #[inline]
    fn is_fragile(self) -> bool {
        self < LEAST_SAFE
    }
}

/// 2²⁵⁶, so that scaling is exact and the product of two mantissas is a float.
const BASE: f64 = 1.157920892373162e77;

/// `mantissa * BASE^exponent`, with the mantissa in [1, BASE) unless it is 0.
#[derive(Clone, Copy, Debug)]
pub struct Wide {
    mantissa: f64,
    exponent: i64,
}

impl Wide {
    #[inline]
    fn new(mut mantissa: f64, mut exponent: i64) -> Self {
        if mantissa == 0.0 {
            // Below every other exponent, with room to add two.
            return Self { mantissa, exponent: i64::MIN / 4 };
        }
        while mantissa < 1.0 {
            (mantissa, exponent) = (mantissa * BASE, exponent - 1);
        }
        while mantissa >= BASE && mantissa.is_finite() {
            (mantissa, exponent) = (mantissa / BASE, exponent + 1);
        }
        Self { mantissa, exponent }
    }

    /// Each as a share of their sum.
    pub fn shares(weights: &[Wide]) -> Vec<f64> {
        let total = weights.iter().fold(Wide::from(0.0), |total, &weight| total + weight);
        let shares = weights.iter().map(|&weight| weight / total);
        // Past this many steps, any mantissa has vanished.
        let steps = |share: Wide| share.exponent.max(-6)..0;
        shares.map(|share| steps(share).fold(share.mantissa, |value, _| value / BASE)).collect()
    }
}

impl Weight for Wide {
    fn is_fragile(self) -> bool {
        false
    }
}

impl From<f64> for Wide {
    #[inline]
    fn from(value: f64) -> Self {
        Self::new(value, 0)
    }
}

impl Add for Wide {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        let (large, small) = if self.exponent >= other.exponent { (self, other) } else { (other, self) };
        match large.exponent - small.exponent {
            0 => Self::new(large.mantissa + small.mantissa, large.exponent),
            1 => Self::new(large.mantissa + small.mantissa / BASE, large.exponent),
            _ => large,
        }
    }
}

impl Mul for Wide {
    type Output = Self;

    #[inline]
    fn mul(self, other: Self) -> Self {
        Self::new(self.mantissa * other.mantissa, self.exponent + other.exponent)
    }
}

impl Div for Wide {
    type Output = Self;

    #[inline]
    fn div(self, other: Self) -> Self {
        Self::new(self.mantissa / other.mantissa, self.exponent - other.exponent)
    }
}
