//! The dense output of a block's step: an interpolant for each slot that moves and each affine watch.

use hypec_numerics::spectrum::Rate;

use super::interpolant::Interpolant;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Accuracy {
    /// A closed form, right but for rounding.
    #[default]
    Exact,
    /// A Taylor series: right to the tolerances, and exact at its start in every derivative.
    Series,
    /// A collocation polynomial: right to the tolerances. Only the slots have interpolants.
    Collocation,
}

#[derive(Default)]
pub struct DenseOutput {
    pub start: f64,
    /// How far past the start it holds.
    pub length: f64,
    pub accuracy: Accuracy,
    /// Rows of `width` polynomial coefficients.
    pub coefficients: Vec<f64>,
    pub width: usize,
    /// Rows with an amplitude for each rate.
    pub amplitudes: Vec<(f64, f64)>,
    pub rates: Vec<Rate>,
}

impl DenseOutput {
    #[inline]
    pub fn interpolant(&self, row: usize) -> Interpolant<'_> {
        let waves = self.rates.len();
        Interpolant {
            coefficients: &self.coefficients[row * self.width..][..self.width],
            amplitudes: &self.amplitudes[row * waves..][..waves],
            rates: &self.rates,
        }
    }

    /// The first of the leading rows that holds something infinite or NaN.
    #[inline]
    pub fn first_broken_row(&self, count: usize) -> Option<usize> {
        let is_finite = |rows: std::ops::Range<usize>| {
            let (width, waves) = (self.width, self.rates.len());
            let coefficients = self.coefficients[rows.start * width..rows.end * width].iter();
            let amplitudes = self.amplitudes[rows.start * waves..rows.end * waves].iter();
            coefficients.fold(true, |all, coefficient| all & coefficient.is_finite())
                & amplitudes.fold(true, |all, wave| all & wave.0.is_finite() & wave.1.is_finite())
        };
        if is_finite(0..count) { None } else { (0..count).find(|&row| !is_finite(row..row + 1)) }
    }

    /// Declares the coefficients to be plain polynomials.
    #[inline]
    pub fn set_polynomial(&mut self, accuracy: Accuracy, width: usize, length: f64) {
        (self.accuracy, self.width, self.length) = (accuracy, width, length);
        self.rates.clear();
    }
}
