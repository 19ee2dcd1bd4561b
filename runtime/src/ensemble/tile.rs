//! Neighbouring columns of a table, and sorting networks that sort them all at once.
//!
//! A network compares the same places whatever the values are, so it has no branches and fills vector registers.

use pulp::{Arch, Simd, WithSimd};
use serde::{Deserialize, Serialize};

/// The columns in a tile: enough to fill the widest vector register.
pub(super) const WIDTH: usize = 8;

/// One row of some neighbouring columns.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Tile(pub [f64; WIDTH]);

/// Puts the lesser value of each column first.
#[inline(always)]
fn order<S: Simd>(simd: S, first: &mut Tile, second: &mut Tile) {
    let (firsts, seconds) = (S::as_mut_simd_f64s(&mut first.0).0, S::as_mut_simd_f64s(&mut second.0).0);
    for (a, b) in firsts.iter_mut().zip(seconds) {
        (*a, *b) = (simd.min_f64s(*b, *a), simd.max_f64s(*a, *b));
    }
}

/// Batcher's merge exchange (Knuth's algorithm 5.2.2M), for one number of rows.
pub(super) struct SortingNetwork {
    comparators: Vec<(u16, u16)>,
}

impl SortingNetwork {
    pub fn new(rows: u16) -> Self {
        let (mut comparators, half) = (Vec::new(), rows.next_power_of_two() / 2);
        for bit in halvings(half) {
            let later_passes = halvings(half).take_while(|&span| span > bit).map(|span| (span - bit, bit));
            for (distance, side) in [(bit, 0)].into_iter().chain(later_passes) {
                let firsts = (0..rows - distance).filter(|row| row & bit == side);
                comparators.extend(firsts.map(|row| (row, row + distance)));
            }
        }
        Self { comparators }
    }

    /// Sorts each column.
    pub fn sort(&self, rows: &mut [Tile]) {
        Arch::new().dispatch(Sort { network: self, rows });
    }
}

struct Sort<'a> {
    network: &'a SortingNetwork,
    rows: &'a mut [Tile],
}

impl WithSimd for Sort<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        for &(first, second) in &self.network.comparators {
            let (before, after) = self.rows.split_at_mut(second.into());
            order(simd, &mut before[usize::from(first)], &mut after[0]);
        }
    }
}

/// Adds sorted rows to sorted rows and keeps each column sorted, by Batcher's bitonic merge.
pub(super) fn merge_sorted(rows: &mut Vec<Tile>, others: &[Tile]) {
    rows.reserve_exact(others.len());
    if rows.is_empty() || others.is_empty() {
        return rows.extend_from_slice(others);
    }
    // The columns fall and then rise. Rows that are missing from a power of two act as infinities, which never move.
    rows.reverse();
    rows.extend_from_slice(others);
    Arch::new().dispatch(BitonicMerge(rows));
}

struct BitonicMerge<'a>(&'a mut [Tile]);

impl WithSimd for BitonicMerge<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let mut distance = self.0.len().next_power_of_two() / 2;
        while distance > 0 {
            for block in self.0.chunks_mut(2 * distance) {
                let (firsts, seconds) = block.split_at_mut(distance.min(block.len()));
                for (first, second) in firsts.iter_mut().zip(seconds) {
                    order(simd, first, second);
                }
            }
            distance /= 2;
        }
    }
}

/// A power of two and all those below it.
fn halvings(from: u16) -> impl Iterator<Item = u16> {
    std::iter::successors(Some(from), |value| Some(value / 2)).take_while(|&value| value > 0)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each column has its own order, and the last ones have many ties.
    fn scrambled(rows: std::ops::Range<u16>) -> Vec<Tile> {
        let value = |row: u16, column: usize| ((f64::from(row) * (column + 1) as f64).sin() * 300.0) as i32 >> column;
        rows.map(|row| Tile(std::array::from_fn(|column| f64::from(value(row, column))))).collect()
    }

    fn plainly_sorted(mut rows: Vec<Tile>) -> Vec<Tile> {
        for column in 0..WIDTH {
            let mut values: Vec<f64> = rows.iter().map(|row| row.0[column]).collect();
            values.sort_by(f64::total_cmp);
            rows.iter_mut().zip(values).for_each(|(row, value)| row.0[column] = value);
        }
        rows
    }

    #[test]
    fn networks_sort_any_number_of_rows() {
        for count in 0..=130 {
            let mut rows = scrambled(0..count);
            SortingNetwork::new(count).sort(&mut rows);
            assert_eq!(rows, plainly_sorted(scrambled(0..count)), "{count} rows");
        }
    }

    #[test]
    fn runs_of_any_lengths_merge() {
        for (cut, count) in (0..40).flat_map(|count| (0..=count).map(move |cut| (cut, count))) {
            let mut rows = plainly_sorted(scrambled(0..cut));
            merge_sorted(&mut rows, &plainly_sorted(scrambled(cut..count)));
            assert_eq!(rows, plainly_sorted(scrambled(0..count)), "{cut} of {count} rows");
        }
    }
}
