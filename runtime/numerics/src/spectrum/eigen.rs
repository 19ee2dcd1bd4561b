//! Eigenvalues and eigenvectors that are as accurate as the matrix's own entries allow, or none at all.
//!
//! The QR algorithm errs in proportion to the fastest rate, which would swamp the slow ones. So its result is refined
//! by Newton's method until every residual is at the level of its own rounding error, and that also proves it right.

use faer::c64;

use super::blocks::Blocks;
use super::matrix::{Matrix, places};
use super::schur::Schur;

/// The QR algorithm cannot tell eigenvalues apart that are this close, relative to their blocks' entries.
const SCHUR_RESOLUTION: f64 = 1e-13;
/// Newton's method doubles the correct digits each time.
const MOST_REFINEMENTS: usize = 6;
/// A sum that is this small beside its terms may be rounding error alone.
pub const NOISE: f64 = 32.0 * f64::EPSILON;
/// The same for an eigenvalue, but stricter: to call a slow leak zero would give a wrong answer.
const EIGENVALUE_NOISE: f64 = 4.0 * f64::EPSILON;
/// Results lose up to this factor of their precision, which leaves about ten digits.
const MOST_CANCELLATION: f64 = 1e6;

/// `A = right · diag(values) · left`, and `left` is the inverse of `right`.
pub struct Eigen {
    /// Those that differ only by rounding are equal, and parts that are only rounding are 0.
    pub values: Vec<c64>,
    pub right: Matrix<c64>,
    pub left: Matrix<c64>,
    /// `|left| |A| |right|`: the size of the terms whose sum is `diag(values)`.
    terms: Matrix<f64>,
}

impl Eigen {
    pub fn of(blocks: &Blocks) -> Option<Self> {
        let mut eigen = Self::estimate(blocks)?;
        let matrix = Matrix::from_fn(blocks.matrix.size, |row, column| c64::from(blocks.matrix[(row, column)]));
        let is_triangular = blocks.block_of.iter().all(|block| block.len() == 1);
        for round in 0..=MOST_REFINEMENTS {
            eigen.terms = eigen.left.sizes().times(&matrix.sizes().times(&eigen.right.sizes()));
            eigen.drop_noise_from_vectors();
            let residual = eigen.residual(&matrix);
            (0..matrix.size).for_each(|mode| eigen.values[mode] += residual[(mode, mode)]);
            let is_noise = |place| residual[place].l1_norm() <= NOISE * eigen.terms[place];
            if (round > 0 || is_triangular) && places(matrix.size).all(is_noise) {
                eigen.drop_noise_from_values();
                let is_accurate = eigen.stiffness() <= MOST_CANCELLATION && eigen.sums_keep_precision(blocks);
                return is_accurate.then_some(eigen);
            }
            eigen.refine(&residual);
        }
        None
    }

    /// Where two eigenvalues coincide, this assumes that the matrix is not defective. If it is, refinement fails.
    fn estimate(blocks: &Blocks) -> Option<Self> {
        let Schur { triangle, basis } = Schur::of(blocks)?;
        let size = triangle.size;
        let values: Vec<c64> = (0..size).map(|mode| triangle[(mode, mode)]).collect();
        let scales: Vec<f64> = (0..size).map(|mode| blocks.scale(mode)).collect();
        let (mut vectors, mut inverse) = (Matrix::identity(size), Matrix::identity(size));
        for mode in 0..size {
            for row in (0..mode).rev() {
                let gap = values[mode] - values[row];
                if gap.l1_norm() > SCHUR_RESOLUTION * (scales[mode] + scales[row]) {
                    let sum: c64 = (row + 1..=mode).map(|at| triangle[(row, at)] * vectors[(at, mode)]).sum();
                    vectors[(row, mode)] = sum / gap;
                }
                inverse[(row, mode)] =
                    -(row + 1..=mode).map(|at| vectors[(row, at)] * inverse[(at, mode)]).sum::<c64>();
            }
        }
        let adjoint = Matrix::from_fn(size, |row, column| basis[(column, row)].conj());
        let terms = Matrix::from_fn(size, |_, _| 0.0);
        Some(Self { values, right: basis.times(&vectors), left: inverse.times(&adjoint), terms })
    }

    /// `left · (A · right - right · diag(values))`.
    fn residual(&self, matrix: &Matrix<c64>) -> Matrix<c64> {
        let image = matrix.times(&self.right);
        let misfit = |row, mode| image[(row, mode)] - self.right[(row, mode)] * self.values[mode];
        self.left.times(&Matrix::from_fn(matrix.size, misfit))
    }

    fn coincide(&self, a: usize, b: usize) -> bool {
        (self.values[a] - self.values[b]).l1_norm() <= NOISE * (self.terms[(a, a)] + self.terms[(b, b)])
    }

    fn refine(&mut self, residual: &Matrix<c64>) {
        let size = residual.size;
        let mixing = Matrix::from_fn(size, |other, mode| match self.coincide(other, mode) {
            true => c64::from(f64::from(other == mode)),
            false => residual[(other, mode)] / (self.values[mode] - self.values[other]),
        });
        self.right = self.right.times(&mixing);
        // Two steps of Newton's method for the inverse keep it ahead of the vectors.
        for _ in 0..2 {
            let product = self.left.times(&self.right);
            let correction = |row, column| c64::from(2.0 * f64::from(row == column)) - product[(row, column)];
            self.left = Matrix::from_fn(size, correction).times(&self.left);
        }
    }

    /// Zeroes the entries that are smaller than what rounding mixes into them from other modes.
    fn drop_noise_from_vectors(&mut self) {
        let mixing = Matrix::from_fn(self.values.len(), |a, b| match self.coincide(a, b) {
            true => 0.0,
            false => EIGENVALUE_NOISE * self.terms[(a, b)] / self.values[a].l1_norm().max(self.values[b].l1_norm()),
        });
        let (right_noise, left_noise) = (self.right.sizes().times(&mixing), mixing.times(&self.left.sizes()));
        for (vectors, noise) in [(&mut self.right, right_noise), (&mut self.left, left_noise)] {
            for place in places(noise.size) {
                if vectors[place].l1_norm() <= noise[place] {
                    vectors[place] = c64::ZERO;
                }
            }
        }
    }

    fn drop_noise_from_values(&mut self) {
        for mode in 0..self.values.len() {
            let (value, size) = (self.values[mode], self.terms[(mode, mode)]);
            self.values[mode] = c64::new(denoised(value.re, EIGENVALUE_NOISE * size), denoised(value.im, NOISE * size));
            // A slow mode is not merged with a still one, however near.
            let is_still = |mode: usize| self.values[mode] == c64::ZERO;
            if let Some(twin) = (0..mode).find(|&other| self.coincide(other, mode) && is_still(other) == is_still(mode))
            {
                self.values[mode] = self.values[twin];
            }
        }
    }

    /// The largest factor by which a non-zero eigenvalue is smaller than the terms that it is the sum of.
    pub fn stiffness(&self) -> f64 {
        let moving = self.values.iter().enumerate().filter(|(_, value)| **value != c64::ZERO);
        moving.fold(1.0, |largest, (mode, value)| largest.max(self.terms[(mode, mode)] / value.l1_norm()))
    }

    /// Whether each component's response to each other is not much smaller than the modes that add up to it.
    /// It is where the matrix is nearly defective.
    fn sums_keep_precision(&self, blocks: &Blocks) -> bool {
        let size = self.values.len();
        let totals = self.right.sizes().times(&self.left.sizes());
        // Within a block, balancing has made the units comparable. Between blocks only the response gives a scale.
        let (within, mut doubtful): (Vec<_>, Vec<_>) = places(size)
            .filter(|&place| totals[place] != 0.0)
            .partition(|(row, column)| blocks.block_of[*row].contains(column));
        let time_constants = self.values.iter().map(|value| value.l1_norm().recip()).filter(|time| time.is_finite());
        for time in time_constants.flat_map(|time| [time, time * size as f64]) {
            if doubtful.is_empty() {
                break;
            }
            let factors: Vec<c64> = self.values.iter().map(|value| (value * time).exp()).collect();
            doubtful.retain(|&(row, column)| {
                let (mut response, mut total) = (c64::ZERO, totals[(row, column)]);
                for (mode, factor) in factors.iter().enumerate() {
                    let share = self.right[(row, mode)] * self.left[(mode, column)];
                    if share != c64::ZERO {
                        response += share * factor;
                        total += (share * factor).l1_norm();
                    }
                }
                !(total.is_finite() && total <= MOST_CANCELLATION * response.l1_norm())
            });
        }
        doubtful.is_empty() && within.into_iter().all(|place| totals[place] <= MOST_CANCELLATION.sqrt())
    }
}

#[inline]
pub fn denoised(value: f64, noise: f64) -> f64 {
    if value.abs() < noise { 0.0 } else { value }
}
