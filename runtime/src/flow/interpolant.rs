//! How one quantity moves over a step, as a polynomial or a sum of exponentials in the time since the step began.

use hypec_model::{Interval, Unary};
use hypec_numerics::spectrum::Rate;

use super::series::{LONGEST, Powers, Row, WIDTH};

/// Below this exponent an exponential is lost in rounding.
const VANISHED: f64 = -40.0;

/// `Σ coefficients[k] τ^k + Σ Re(amplitudes[j] (exp(rates[j] τ) - 1))`.
#[derive(Clone, Copy)]
pub struct Interpolant<'p> {
    pub coefficients: &'p [f64],
    pub amplitudes: &'p [(f64, f64)],
    pub rates: &'p [Rate],
}

#[derive(Clone, Copy)]
pub struct Point {
    pub value: f64,
    pub slope: f64,
}

/// What a curve can do between two times.
#[derive(Clone, Copy)]
pub struct Bounds {
    pub value: Interval,
    pub slope: Interval,
    /// The slope is known to change sign at most once.
    pub turns_once: bool,
}

impl Interpolant<'_> {
    #[inline]
    pub fn origin(&self) -> f64 {
        self.coefficients[0]
    }

    #[inline]
    pub fn value(&self, time: f64) -> f64 {
        self.origin() + self.as_series(time).map_or_else(|| self.change(time).value, |row| Powers::of(time).change(row))
    }

    /// The change since the start, which is free of the rounding of the starting value.
    #[inline]
    pub fn change(&self, time: f64) -> Point {
        if let Some(row) = self.as_series(time) {
            let powers = Powers::of(time);
            return Point { value: powers.change(row), slope: powers.slope(row) };
        }
        let (mut value, mut slope) = (0.0, 0.0);
        for &coefficient in self.coefficients[1..].iter().rev() {
            slope = slope * time + (value + coefficient);
            value = (value + coefficient) * time;
        }
        for (&(real, imaginary), rate) in self.amplitudes.iter().zip(self.rates) {
            if rate.frequency == 0.0 {
                if real != 0.0 {
                    let (growth, excess) = exponential(rate.growth * time);
                    value += real * excess;
                    slope += real * rate.growth * growth;
                }
            } else {
                let (growth, excess) = exponential(rate.growth * time);
                let (half_sine, half_cosine) = (0.5 * rate.frequency * time).sin_cos();
                let (sine, sag) = (2.0 * half_sine * half_cosine, 2.0 * half_sine * half_sine);
                value += real * (excess - growth * sag) - imaginary * growth * sine;
                let turned = (real * (1.0 - sag) - imaginary * sine, real * sine + imaginary * (1.0 - sag));
                slope += growth * (rate.growth * turned.0 - rate.frequency * turned.1);
            }
        }
        Point { value, slope }
    }

    #[inline]
    fn as_series(&self, time: f64) -> Option<&Row> {
        self.coefficients.try_into().ok().filter(|_| time <= LONGEST)
    }

    /// The amplitude and rate, if the interpolant is one real exponential and nothing else.
    #[inline]
    pub fn as_exponential(&self) -> Option<(f64, f64)> {
        match (self.amplitudes, self.rates) {
            ([(amplitude, _)], [rate]) if rate.frequency == 0.0 && self.coefficients[1..].iter().all(|&c| c == 0.0) => {
                Some((*amplitude, rate.growth))
            }
            _ => None,
        }
    }

    /// The slope, if the interpolant is a straight line.
    #[inline]
    pub fn as_line(&self) -> Option<f64> {
        let is_straight = self.coefficients.iter().skip(2).all(|&coefficient| coefficient == 0.0)
            && self.amplitudes.iter().all(|&amplitude| amplitude == (0.0, 0.0));
        is_straight.then(|| self.coefficients.get(1).copied().unwrap_or(0.0))
    }

    /// The size of the terms whose rounding the change carries.
    pub fn amplitude(&self) -> f64 {
        self.amplitudes.iter().map(|(real, imaginary)| real.abs() + imaginary.abs()).sum()
    }

    /// Bounds on the change over the first `length`, term by term.
    #[inline]
    pub fn range(&self, length: f64) -> Interval {
        if let Some(row) = self.as_series(length) {
            let (low, high) = Powers::of(length).range(row);
            return Interval::new(low, high);
        }
        let (mut low, mut high) = (0.0, 0.0);
        for &coefficient in self.coefficients[1..].iter().rev() {
            (low, high) = ((low + coefficient) * length, (high + coefficient) * length);
            (low, high) = (if low > 0.0 { 0.0 } else { low }, if high < 0.0 { 0.0 } else { high });
        }
        for (&(real, imaginary), rate) in self.amplitudes.iter().zip(self.rates) {
            let (growth, excess) = exponential(rate.growth * length);
            if rate.frequency == 0.0 {
                *(if real * excess < 0.0 { &mut low } else { &mut high }) += real * excess;
            } else {
                let size = real.hypot(imaginary) * growth.max(1.0);
                (low, high) = (low - size - real, high + size - real);
            }
        }
        Interval::new(low, high)
    }

    /// Bounds on the change since the start.
    #[inline]
    pub fn bounds(&self, from: f64, to: f64) -> Bounds {
        let [mut value, mut slope, mut bend] = self.polynomial_bounds(from, to);
        if !self.amplitudes.is_empty() {
            for (&amplitude, &rate) in self.amplitudes.iter().zip(self.rates).filter(|(size, _)| **size != (0.0, 0.0)) {
                let wave = wave_bounds(amplitude, rate, from, to);
                (value, slope, bend) = (value + wave[0], slope + wave[1], bend + wave[2]);
            }
            // Terms that cancel are bounded far better from the middle.
            let (middle, half) = (self.change(from.midpoint(to)), 0.5 * (to - from));
            slope = tightened(slope, middle.slope, bend.magnitude() * half);
            value = tightened(value, middle.value, slope.magnitude() * half);
        }
        Bounds { value, slope, turns_once: bend.low >= 0.0 || bend.high <= 0.0 }
    }

    /// Bounds on the polynomial's change and its first two derivatives, term by term around `from`.
    #[inline]
    fn polynomial_bounds(&self, from: f64, to: f64) -> [Interval; 3] {
        let mut shifted = [0.0; WIDTH];
        let degree = self.coefficients.len() - 1;
        shifted[1..=degree].copy_from_slice(&self.coefficients[1..]);
        if from > 0.0 {
            for lowest in 0..degree {
                (lowest..degree).rev().for_each(|k| shifted[k] += from * shifted[k + 1]);
            }
        }
        // The sums of the falling and of the rising terms past the second, as they stand in each derivative.
        let (mut falls, mut rises) = ([0.0; 3], [0.0; 3]);
        let (width, mut power) = (to - from, 1.0);
        for (k, coefficient) in shifted.iter().enumerate().take(degree + 1).skip(3) {
            power *= width;
            let term = coefficient * power;
            let (fall, rise) = if term < 0.0 { (term, 0.0) } else { (0.0, term) };
            for (order, factor) in [1, k, k * (k - 1)].into_iter().enumerate() {
                falls[order] += factor as f64 * fall;
                rises[order] += factor as f64 * rise;
            }
        }
        let [start, first, second, ..] = shifted;
        let spread = |low: f64, high: f64| {
            (width * if low < 0.0 { low } else { 0.0 }, width * if high > 0.0 { high } else { 0.0 })
        };
        let around = |centre: f64, (low, high): (f64, f64)| Interval::new(centre + low, centre + high);
        let mean_slope = around(first, spread(second + falls[0], second + rises[0]));
        [
            around(start, spread(mean_slope.low, mean_slope.high)),
            around(first, spread(2.0 * second + falls[1], 2.0 * second + rises[1])),
            around(2.0 * second, (falls[2], rises[2])),
        ]
    }
}

/// `exp(x)` and `exp(x) - 1`, each to full precision where it matters.
#[inline]
fn exponential(x: f64) -> (f64, f64) {
    if x < VANISHED {
        (0.0, -1.0)
    } else if x == 0.0 {
        (1.0, 0.0)
    } else if x.abs() < 0.25 {
        let excess = x.exp_m1();
        (1.0 + excess, excess)
    } else {
        let growth = x.exp();
        (growth, growth - 1.0)
    }
}

/// `range`, cut down to what lies within `radius` of a value that it is known to hold.
pub fn tightened(range: Interval, centre: f64, radius: f64) -> Interval {
    Interval {
        low: range.low.max(centre - radius).min(centre),
        high: range.high.min(centre + radius).max(centre),
        ..range
    }
}

/// Bounds on one exponential term and its first two derivatives.
fn wave_bounds((real, imaginary): (f64, f64), rate: Rate, from: f64, to: f64) -> [Interval; 3] {
    let between = |a: f64, b: f64| if a < b { Interval::new(a, b) } else { Interval::new(b, a) };
    let (first, last) = (exponential(rate.growth * from), exponential(rate.growth * to));
    if rate.frequency == 0.0 {
        let (slope, bend) = (real * rate.growth, real * rate.growth * rate.growth);
        let value = between(real * first.1, real * last.1);
        return [value, between(slope * first.0, slope * last.0), between(bend * first.0, bend * last.0)];
    }
    // Each derivative scales the wave by the rate's modulus and turns it by the rate's argument.
    let (speed, turn) = (rate.growth.hypot(rate.frequency), rate.frequency.atan2(rate.growth));
    let (size, phase) = (real.hypot(imaginary), imaginary.atan2(real));
    let derivative = |order: i32| {
        let (size, phase) = (size * speed.powi(order), phase + f64::from(order) * turn);
        let cosine = Interval::new(phase + rate.frequency * from, phase + rate.frequency * to).unary(Unary::Cos);
        between(size * first.0, size * last.0) * cosine
    };
    [derivative(0) - Interval::point(real), derivative(1), derivative(2)]
}
