//! Small square matrices, real or complex.

use std::ops::{Add, Index, IndexMut, Mul};

use faer::c64;

#[derive(Clone)]
pub struct Matrix<T> {
    pub size: usize,
    entries: Vec<T>,
}

impl<T: Copy + Default + PartialEq + Add<Output = T> + Mul<Output = T>> Matrix<T> {
    pub fn from_fn(size: usize, mut entry: impl FnMut(usize, usize) -> T) -> Self {
        Self { size, entries: places(size).map(|(row, column)| entry(row, column)).collect() }
    }

    /// Skips zeros, so a product with a diagonal or triangular matrix is cheap.
    pub fn times(&self, other: &Self) -> Self {
        let size = self.size;
        let mut entries = vec![T::default(); size * size];
        for (row, middle) in places(size).filter(|&place| self[place] != T::default()) {
            let factor = self[(row, middle)];
            for (sum, &entry) in entries[row * size..][..size].iter_mut().zip(&other.entries[middle * size..]) {
                *sum = *sum + factor * entry;
            }
        }
        Self { size, entries }
    }
}

impl Matrix<c64> {
    pub fn identity(size: usize) -> Self {
        Self::from_fn(size, |row, column| c64::from(f64::from(row == column)))
    }

    /// The absolute values, to within a factor of √2.
    pub fn sizes(&self) -> Matrix<f64> {
        Matrix { size: self.size, entries: self.entries.iter().map(c64::l1_norm).collect() }
    }
}

/// Every (row, column), row by row.
pub fn places(size: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..size).flat_map(move |row| (0..size).map(move |column| (row, column)))
}

impl<T> Index<(usize, usize)> for Matrix<T> {
    type Output = T;

    #[inline]
    fn index(&self, (row, column): (usize, usize)) -> &T {
        &self.entries[row * self.size + column]
    }
}

impl<T> IndexMut<(usize, usize)> for Matrix<T> {
    #[inline]
    fn index_mut(&mut self, (row, column): (usize, usize)) -> &mut T {
        &mut self.entries[row * self.size + column]
    }
}
