//! The closed form of `y' = A y + b`, as a drift and a sum of exponentials.

mod blocks;
mod eigen;
mod matrix;
mod schur;

use faer::c64;

use blocks::Blocks;
use eigen::{Eigen, NOISE, denoised};
use matrix::Matrix;

/// A mode that moves less than this over the horizon has an amplitude far larger than its effect, which loses digits.
const LEAST_MOVEMENT: f64 = 1e-3;

/// A non-zero eigenvalue. A conjugate pair is one rate, with a positive frequency.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rate {
    pub growth: f64,
    pub frequency: f64,
}

/// An eigenvalue with its two eigenvectors, whose product is 1.
#[derive(Clone, Debug)]
pub struct RealMode {
    pub rate: f64,
    pub left: Vec<f64>,
    pub right: Vec<f64>,
}

/// A non-zero entry of an eigenvector.
#[derive(Clone, Debug)]
struct Entry {
    component: usize,
    value: c64,
    size: f64,
}

#[derive(Clone, Debug)]
struct Mode {
    /// The left eigenvector, which reads the mode's coordinate off a state.
    reading: Vec<Entry>,
    /// The right eigenvector, doubled if the mode stands for its conjugate too.
    shape: Vec<Entry>,
}

#[derive(Clone, Debug)]
struct MovingMode {
    mode: Mode,
    rate: usize,
    inverse_eigenvalue: c64,
}

#[derive(Clone, Debug)]
pub struct Spectrum {
    size: usize,
    rates: Vec<Rate>,
    moving: Vec<MovingMode>,
    /// The modes of the eigenvalue 0, and the relative error of their vectors.
    still: Vec<Mode>,
    still_noise: f64,
}

impl Spectrum {
    /// The spectrum of a row-major matrix. Eigenvalues that are zero but for rounding are exactly zero.
    ///
    /// None if the matrix is defective or too ill-conditioned for about ten digits, or has a non-zero eigenvalue that
    /// hardly acts within the horizon.
    pub fn of(matrix: &[f64], size: usize, horizon: f64) -> Option<Spectrum> {
        if !matrix.iter().all(|entry| entry.is_finite()) {
            return None;
        }
        let blocks = Blocks::of(&Matrix::from_fn(size, |row, column| matrix[row * size + column]));
        let eigen = Eigen::of(&blocks)?;
        let with_sign = |sign: f64| eigen.values.iter().filter(|value| value.im * sign > 0.0).count();
        let is_idle = |value: &c64| *value != c64::ZERO && value.norm() * horizon < LEAST_MOVEMENT;
        if with_sign(1.0) != with_sign(-1.0) || eigen.values.iter().any(is_idle) {
            return None;
        }
        let entries = |value_at: &dyn Fn(usize) -> c64| {
            let all = blocks.components.iter().enumerate().map(|(row, &component)| (component, value_at(row)));
            let all = all.map(|(component, value)| Entry { component, value, size: value.l1_norm() });
            all.filter(|entry| entry.size != 0.0).collect()
        };
        let still_noise = NOISE + f64::EPSILON * eigen.stiffness();
        let mut spectrum = Self { size, rates: Vec::new(), moving: Vec::new(), still: Vec::new(), still_noise };
        for (index, &value) in eigen.values.iter().enumerate().filter(|(_, value)| value.im >= 0.0) {
            let copies = if value.im > 0.0 { 2.0 } else { 1.0 };
            let reading = entries(&|row| eigen.left[(index, row)] / blocks.units[row]);
            let shape = entries(&|row| eigen.right[(row, index)] * (copies * blocks.units[row]));
            spectrum.add(value, Mode { reading, shape });
        }
        Some(spectrum)
    }

    fn add(&mut self, eigenvalue: c64, mode: Mode) {
        if eigenvalue == c64::ZERO {
            return self.still.push(mode);
        }
        let new = Rate { growth: eigenvalue.re, frequency: eigenvalue.im };
        let rate = self.rates.iter().position(|&rate| rate == new).unwrap_or_else(|| {
            self.rates.push(new);
            self.rates.len() - 1
        });
        self.moving.push(MovingMode { mode, rate, inverse_eigenvalue: eigenvalue.finv() });
    }

    /// The distinct non-zero eigenvalues.
    pub fn rates(&self) -> &[Rate] {
        &self.rates
    }

    /// One for each eigenvalue, if all are real.
    pub fn real_modes(&self) -> Option<Vec<RealMode>> {
        let dense = |entries: &[Entry]| {
            let mut vector = vec![0.0; self.size];
            entries.iter().for_each(|entry| vector[entry.component] = entry.value.re);
            entries.iter().all(|entry| entry.value.im == 0.0).then_some(vector)
        };
        let moving = self.moving.iter().map(|it| (self.rates[it.rate], &it.mode));
        let still = self.still.iter().map(|mode| (Rate { growth: 0.0, frequency: 0.0 }, mode));
        let modes = moving.chain(still).map(|(rate, mode)| {
            (rate.frequency == 0.0).then_some(RealMode {
                rate: rate.growth,
                left: dense(&mode.reading)?,
                right: dense(&mode.shape)?,
            })
        });
        modes.collect()
    }

    /// Finds the solution `y_i(τ) = y_i(0) + drift[i]·τ + Σ_j Re(c_ij · (exp(λ_j τ) − 1))` from `state`, where
    /// `forcing` is b and `c_ij` is at `amplitudes[i * rates.len() + j]`. Results that are only rounding noise are
    /// exactly 0.
    pub fn expand(&self, state: &[f64], forcing: &[f64], drift: &mut [f64], amplitudes: &mut [(f64, f64)]) {
        let rate_count = self.rates.len();
        drift[..self.size].fill(0.0);
        amplitudes[..self.size * rate_count].fill((0.0, 0.0));
        let is_forced = forcing[..self.size].iter().any(|&value| value != 0.0);
        for mode in self.still.iter().filter(|_| is_forced) {
            let (speed, terms) = mode.read(forcing);
            for entry in &mode.shape {
                let sum = &mut drift[entry.component];
                *sum = denoised(*sum + (entry.value * speed).re, self.still_noise * terms * entry.size);
            }
        }
        for MovingMode { mode, rate, inverse_eigenvalue } in &self.moving {
            let (mut distance, mut terms) = mode.read(state);
            if is_forced {
                let (push, push_terms) = mode.read(forcing);
                distance += push * inverse_eigenvalue;
                terms += push_terms * inverse_eigenvalue.l1_norm();
            }
            let oscillates = self.rates[*rate].frequency != 0.0;
            for entry in &mode.shape {
                let (share, noise) = (entry.value * distance, NOISE * terms * entry.size);
                let (re, im) = &mut amplitudes[entry.component * rate_count + rate];
                *re = denoised(*re + share.re, noise);
                if oscillates {
                    *im = denoised(*im + share.im, noise);
                }
            }
        }
    }
}

impl Mode {
    /// The mode's coordinate in a vector, and the size of the terms that it is the sum of.
    #[inline]
    fn read(&self, vector: &[f64]) -> (c64, f64) {
        self.reading.iter().fold((c64::ZERO, 0.0), |(sum, terms), entry| {
            (sum + entry.value * vector[entry.component], terms + entry.size * vector[entry.component].abs())
        })
    }
}
