//! Where a Jacobian's entries lie, and what follows from that alone.

use std::collections::HashMap;

use super::sparse::Layout;

/// Up to this size a dense factorisation that skips zeros beats a sparse one.
const LARGEST_DENSE: usize = 24;

/// The places of the entries of a Jacobian that may be non-zero.
#[derive(Debug)]
pub struct Pattern {
    pub(super) size: usize,
    pub(super) entries: Vec<(usize, usize)>,
    /// The entries on the diagonal.
    pub(super) diagonal: Vec<usize>,
    /// The pairs of entries that mirror each other in the diagonal.
    mirrored: Vec<(usize, usize)>,
    /// Only large systems have one.
    pub(super) layout: Option<Layout>,
}

impl Pattern {
    /// `entries` are distinct places, as (row, column).
    pub fn new(size: usize, entries: &[(usize, usize)]) -> Self {
        assert!(entries.iter().all(|&(row, column)| row < size && column < size), "an entry lies outside the matrix");
        let index_of: HashMap<_, _> = entries.iter().copied().zip(0..).collect();
        assert_eq!(index_of.len(), entries.len(), "an entry is repeated");
        let below_diagonal = entries.iter().zip(0..).filter(|((row, column), _)| row > column);
        Self {
            size,
            entries: entries.to_vec(),
            diagonal: (0..size).filter_map(|row| index_of.get(&(row, row)).copied()).collect(),
            mirrored: below_diagonal
                .filter_map(|(&(row, column), index)| Some((index, *index_of.get(&(column, row))?)))
                .collect(),
            layout: (size > LARGEST_DENSE).then(|| Layout::new(size, entries)),
        }
    }

    /// Gershgorin's bound, with each entry replaced by its geometric mean with its mirror image. Unlike a norm, that
    /// does not depend on the units of the components, nor on couplings that run one way only.
    pub(super) fn spectral_bound(&self, jacobian: &[f64], radii: &mut [f64]) -> f64 {
        radii.fill(0.0);
        for &index in &self.diagonal {
            radii[self.entries[index].0] = jacobian[index].abs();
        }
        for &(index, mirror) in &self.mirrored {
            let (row, column) = self.entries[index];
            let coupling = (jacobian[index] * jacobian[mirror]).abs().sqrt();
            radii[row] += coupling;
            radii[column] += coupling;
        }
        radii.iter().fold(0.0, |bound, &radius| radius.max(bound))
    }
}
