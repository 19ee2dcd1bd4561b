//! Neighbouring columns of a table, and sorting networks that sort them all at once.
//!
//! A network compares the same places whatever the values are, so it has no branches and fills vector registers.

use serde::{Deserialize, Serialize};

/// The columns in a tile: a cache line of them.
pub(super) const WIDTH: usize = 8;

/// One row of some neighbouring columns.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[repr(align(64))]
pub(super) struct Tile(pub [f64; WIDTH]);

/// Puts the lesser value of each column first.
#[inline(always)]
fn ordered(Tile(first): Tile, Tile(second): Tile) -> (Tile, Tile) {
    let (mut low, mut high) = (first, second);
    for column in 0..WIDTH {
        let (a, b) = (first[column], second[column]);
        // These are one instruction each, where `min` and `max` would also look for NaN.
        low[column] = if b < a { b } else { a };
        high[column] = if a > b { a } else { b };
    }
    (Tile(low), Tile(high))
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
        vectorised(
            #[inline(always)]
            || {
                for &(first, second) in &self.comparators {
                    let (first, second) = (usize::from(first), usize::from(second));
                    (rows[first], rows[second]) = ordered(rows[first], rows[second]);
                }
            },
        );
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
    vectorised(
        #[inline(always)]
        || {
            let mut distance = rows.len().next_power_of_two() / 2;
            while distance > 0 {
                for block in rows.chunks_mut(2 * distance) {
                    let (firsts, seconds) = block.split_at_mut(distance.min(block.len()));
                    for (first, second) in firsts.iter_mut().zip(seconds) {
                        (*first, *second) = ordered(*first, *second);
                    }
                }
                distance /= 2;
            }
        },
    );
}

/// Compiles `work` for each width of vector, and runs the widest that the processor has. All give the same bits.
pub(super) fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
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
