//! Elementary functions to about 90 bits, by plain Taylor series in double-double arithmetic.

use std::ops::{Add, Div, Mul, Neg, Sub};
use std::sync::LazyLock;

use num_bigint::BigInt;

const LN_2: Wide = Wide(std::f64::consts::LN_2, 2.3190468138462996e-17);
/// The bits after the point of the fixed-point numbers that reduce angles.
const POINT: u32 = 1400;

/// By Machin's formula, so that it owes nothing to the table under test.
static HALF_PI: LazyLock<BigInt> = LazyLock::new(|| {
    let arccot = |n: i32| {
        let powers = std::iter::successors(Some((BigInt::from(1) << POINT) / n), |power| Some(power / -(n * n)));
        powers.zip(0..POINT / 4).map(|(power, k)| power / (2 * k + 1)).sum::<BigInt>()
    };
    arccot(5) * 8 - arccot(239) * 2
});

#[derive(Clone, Copy)]
pub struct Wide(f64, f64);

/// `significand` × 2^`exponent`, which neither overflows nor underflows.
#[derive(Clone, Copy)]
pub struct Scaled {
    pub significand: Wide,
    pub exponent: i32,
}

pub fn wide(x: f64) -> Wide {
    Wide(x, 0.0)
}

fn two_sum(a: f64, b: f64) -> Wide {
    let sum = a + b;
    Wide(sum, (a - (sum - (sum - a))) + (b - (sum - a)))
}

impl Add for Wide {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        let (high, low) = (two_sum(self.0, other.0), two_sum(self.1, other.1));
        let sum = two_sum(high.0, high.1 + low.0);
        two_sum(sum.0, sum.1 + low.1)
    }
}

impl Neg for Wide {
    type Output = Self;
    fn neg(self) -> Self {
        Self(-self.0, -self.1)
    }
}

impl Sub for Wide {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul for Wide {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        let high = self.0 * other.0;
        two_sum(high, self.0.mul_add(other.0, -high) + self.0 * other.1 + self.1 * other.0)
    }
}

impl Div for Wide {
    type Output = Self;
    fn div(self, other: Self) -> Self {
        let high = self.0 / other.0;
        two_sum(high, (self - other * wide(high)).0 / other.0)
    }
}

fn times_power_of_two(x: f64, exponent: i32) -> f64 {
    let exponent = exponent.clamp(-2044, 2044);
    x * 2f64.powi(exponent / 2) * 2f64.powi(exponent - exponent / 2)
}

impl Wide {
    pub fn scaled(self, exponent: i32) -> Self {
        Self(times_power_of_two(self.0, exponent), times_power_of_two(self.1, exponent))
    }

    pub fn sqrt(self) -> Self {
        let root = wide(self.0.sqrt());
        if self.0 == 0.0 { self } else { (root + self / root).scaled(-1) }
    }
}

impl From<Wide> for Scaled {
    fn from(significand: Wide) -> Self {
        Self { significand, exponent: 0 }
    }
}

impl Scaled {
    /// How far a float lies from this, in units in the last place of this.
    pub fn ulps_from(self, found: f64) -> f64 {
        let nearest = self.significand.scaled(self.exponent).0;
        if nearest.is_infinite() || found == 0.0 && nearest == 0.0 {
            return if found == nearest { 0.0 } else { f64::INFINITY };
        }
        let last_place = (nearest.abs().to_bits() >> 52).max(1) as i32 - 1075;
        let error = wide(times_power_of_two(found, -last_place)) - self.significand.scaled(self.exponent - last_place);
        if error.0.is_nan() { f64::INFINITY } else { error.0.abs() }
    }
}

/// The sum of a series whose terms fall fast. `ratio(n)` is the nth term over the one before it.
fn series(first: Wide, ratio: impl Fn(f64) -> Wide) -> Wide {
    let (mut sum, mut term) = (first, first);
    for n in 1..26 {
        term = term * ratio(n.into());
        sum = sum + term;
    }
    sum
}

pub fn exp(x: Wide) -> Scaled {
    let x = if x.0.abs() > 2000.0 { wide(2000f64.copysign(x.0)) } else { x };
    let k = (x.0 / LN_2.0).round();
    let r = x - LN_2 * wide(k);
    Scaled { significand: series(wide(1.0), |n| r / wide(n)), exponent: k as i32 }
}

/// For x up to 700.
pub fn exp_m1(x: Wide) -> Wide {
    if x.0.abs() < 0.5 {
        return series(x, |n| x / wide(n + 1.0));
    }
    let Scaled { significand, exponent } = exp(x);
    significand.scaled(exponent) - wide(1.0)
}

pub fn log(x: Wide) -> Wide {
    let k = x.0.log2().round();
    LN_2 * wide(k) + log_1p(x.scaled(-k as i32) - wide(1.0))
}

pub fn log_1p(x: Wide) -> Wide {
    if x.0.abs() > 0.5 {
        return log(x + wide(1.0));
    }
    // One step of Newton's method doubles the bits.
    let guess = wide(x.0.ln_1p());
    guess + (x - exp_m1(guess)) / (x + wide(1.0))
}

pub fn sin_cos(x: f64) -> (Wide, Wide) {
    let (quadrant, r) = if x.abs() < 0.75 { (0, wide(x.abs())) } else { reduce(x.abs()) };
    let sine = series(r, |n| -r * r / wide(2.0 * n * (2.0 * n + 1.0)));
    let cosine = series(wide(1.0), |n| -r * r / wide(2.0 * n * (2.0 * n - 1.0)));
    let turns = [sine, cosine, -sine, -cosine];
    (turns[quadrant] * wide(x.signum()), turns[(quadrant + 1) % 4])
}

/// The nearest multiple of π/2, modulo 4, and what is left of a positive normal x.
fn reduce(x: f64) -> (usize, Wide) {
    let (significand, exponent) = ((x.to_bits() & ((1 << 52) - 1)) | (1 << 52), (x.to_bits() >> 52) as u32);
    let fixed = BigInt::from(significand) << (POINT + exponent - 1075);
    let k: BigInt = (&fixed + &*HALF_PI / 2) / &*HALF_PI;
    let rest = fixed - &k * &*HALF_PI;
    let dropped = rest.bits() as i32 - 110;
    let leading = i128::try_from(rest >> dropped).unwrap();
    let r = two_sum(leading as f64, (leading - leading as f64 as i128) as f64);
    (usize::try_from(k % 4).unwrap(), r.scaled(dropped - POINT as i32))
}

/// Corrects Rust's own by the angle that is left after turning back by it.
pub fn atan2(y: Wide, x: Wide) -> Wide {
    let guess = y.0.atan2(x.0);
    let size = y.0.abs().max(x.0.abs()).log2() as i32;
    let ((sine, cosine), y, x) = (sin_cos(guess), y.scaled(500 - size), x.scaled(500 - size));
    wide(guess) + (y * cosine - x * sine) / (x * cosine + y * sine)
}
