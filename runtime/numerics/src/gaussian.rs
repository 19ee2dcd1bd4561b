//! The exact law of one step of `dX = (A X + b) dt + G dW`.
//!
//! The step is `Ψ (A X + b) + L z` for independent standard normals `z`, where `Ψ` is the integral of `exp(A s)` and
//! `L Lᵀ` that of `exp(A s) G Gᵀ exp(A s)ᵀ`. Both are summed as series over a short step, which is then doubled, so
//! `A` may be singular or defective.

/// The size of `A` times the step over which the series are summed.
const SERIES_REACH: f64 = 0.25;
/// A pivot below this share of its variance is rounding: the variable follows from those before it.
const DEPENDENT: f64 = 1e-13;

/// Square matrices, row by row. It is reused from step to step, and then allocates nothing.
#[derive(Clone, Default)]
pub struct Transition {
    /// `Ψ`.
    pub response: Vec<f64>,
    /// `L`, which is lower triangular. A variable that no noise reaches has a row and a column of zeros.
    pub spread: Vec<f64>,
    terms: [Vec<f64>; 3],
}

impl Transition {
    /// `covariance` is `G Gᵀ`.
    pub fn compute(&mut self, size: usize, matrix: &[f64], covariance: &[f64], length: f64) {
        let norm = matrix.chunks(size).map(|row| row.iter().map(|entry| entry.abs()).sum()).fold(0.0, f64::max);
        let (mut step, mut doublings) = (length, 0);
        while norm * step > SERIES_REACH && norm.is_finite() {
            (step, doublings) = (0.5 * step, doublings + 1);
        }
        self.terms.iter_mut().chain([&mut self.response, &mut self.spread]).for_each(|it| it.resize(size * size, 0.0));
        self.sum_series(size, matrix, covariance, step, norm);

        let Self { response, spread, terms: [growth, half, whole] } = self;
        multiply(size, matrix, response, growth);
        (0..size).for_each(|row| growth[row * size + row] += 1.0);
        for _ in 0..doublings {
            multiply(size, growth, response, whole);
            add(response, whole);
            multiply(size, growth, spread, half);
            transpose(size, half);
            multiply(size, growth, half, whole);
            add(spread, whole);
            multiply(size, growth, growth, whole);
            std::mem::swap(growth, whole);
        }
        factorise(size, spread);
    }

    fn sum_series(&mut self, size: usize, matrix: &[f64], covariance: &[f64], step: f64, norm: f64) {
        let Self { response, spread, terms: [power, variance, product] } = self;
        for position in 0..size * size {
            power[position] = if position % (size + 1) == 0 { step } else { 0.0 };
            variance[position] = step * covariance[position];
        }
        response.copy_from_slice(power);
        spread.copy_from_slice(variance);
        let mut bound = 1.0;
        // The noise takes two terms to pass each integrator of a chain, however small they are.
        for count in (2..40).take_while(|_| norm.is_finite()) {
            let factor = step / count as f64;
            bound *= 2.0 * norm * factor;
            if bound < 0.1 * f64::EPSILON && count >= 2 * size {
                break;
            }
            multiply(size, matrix, power, product);
            power.iter_mut().zip(&*product).for_each(|(term, product)| *term = factor * product);
            multiply(size, matrix, variance, product);
            for (row, column) in (0..size).flat_map(|row| (0..size).map(move |column| (row, column))) {
                variance[row * size + column] = factor * (product[row * size + column] + product[column * size + row]);
            }
            add(response, power);
            add(spread, variance);
        }
    }
}

#[inline]
fn multiply(size: usize, left: &[f64], right: &[f64], product: &mut [f64]) {
    for (sums, factors) in product.chunks_exact_mut(size).zip(left.chunks_exact(size)) {
        sums.fill(0.0);
        for (&factor, row) in factors.iter().zip(right.chunks_exact(size)).filter(|(factor, _)| **factor != 0.0) {
            sums.iter_mut().zip(row).for_each(|(sum, entry)| *sum += factor * entry);
        }
    }
}

#[inline]
fn add(sums: &mut [f64], terms: &[f64]) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
}

fn transpose(size: usize, matrix: &mut [f64]) {
    (0..size).for_each(|row| (0..row).for_each(|column| matrix.swap(row * size + column, column * size + row)));
}

/// Cholesky's factor of a matrix that may be singular, in place.
fn factorise(size: usize, matrix: &mut [f64]) {
    for row in 0..size {
        for column in 0..=row {
            let explained: f64 = (0..column).map(|k| matrix[row * size + k] * matrix[column * size + k]).sum();
            let (whole, pivot) = (matrix[row * size + column], matrix[column * size + column]);
            matrix[row * size + column] = match whole - explained {
                rest if column < row => {
                    if pivot == 0.0 {
                        0.0
                    } else {
                        rest / pivot
                    }
                }
                rest if rest <= DEPENDENT * whole && whole.is_finite() => 0.0,
                rest => rest.sqrt(),
            };
        }
        matrix[row * size..][row + 1..size].fill(0.0);
    }
}
