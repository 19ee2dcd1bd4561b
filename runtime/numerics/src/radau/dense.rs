//! Solves Newton's systems for a small Jacobian. All lanes are eliminated together, with the same pivots.

use super::Pattern;
use super::tableau::{Lanes, PAIRS, REAL, STAGES, difference, least_size, product, reciprocal};

/// The LU factors of `shift - J` in each lane, with the diagonal of U inverted.
#[derive(Default)]
pub struct DenseFactors {
    entries: Vec<Lanes>,
    /// The row that was swapped with each row.
    pivots: Vec<usize>,
}

impl DenseFactors {
    /// A singular matrix gives solutions that are not finite.
    #[inline(always)]
    pub fn factor(&mut self, size: usize, pattern: &Pattern, jacobian: &[f64], shifts: Lanes) {
        self.entries.resize(size * size, [0.0; STAGES]);
        self.pivots.resize(size, 0);
        let (entries, pivots) = (&mut self.entries[..size * size], &mut self.pivots[..size]);
        entries.fill([0.0; STAGES]);
        for row in 0..size {
            entries[row * size + row] = shifts;
        }
        for (&(row, column), &slope) in pattern.entries.iter().zip(jacobian) {
            let entry = &mut entries[row * size + column];
            entry[..PAIRS].iter_mut().for_each(|real_part| *real_part -= slope);
            entry[REAL] -= slope;
        }
        for corner in 0..size {
            let (mut pivot, mut largest) = (corner, least_size(entries[corner * size + corner]));
            for row in corner + 1..size {
                let candidate = least_size(entries[row * size + corner]);
                if candidate > largest {
                    (pivot, largest) = (row, candidate);
                }
            }
            pivots[corner] = pivot;
            if pivot != corner {
                (corner..size).for_each(|column| entries.swap(corner * size + column, pivot * size + column));
            }
            let inverse = reciprocal(entries[corner * size + corner]);
            entries[corner * size + corner] = inverse;
            for row in corner + 1..size {
                if entries[row * size + corner] == [0.0; STAGES] {
                    continue;
                }
                let multiplier = product(entries[row * size + corner], inverse);
                entries[row * size + corner] = multiplier;
                for column in corner + 1..size {
                    let loss = product(multiplier, entries[corner * size + column]);
                    entries[row * size + column] = difference(entries[row * size + column], loss);
                }
            }
        }
    }

    #[inline(always)]
    pub fn solve(&self, values: &mut [Lanes]) {
        self.substitute(values, product, difference);
    }

    /// Solves the real lane's system for two right sides.
    #[inline(always)]
    pub fn solve_real(&self, values: &mut [[f64; 2]]) {
        self.substitute(values, |entry, x| x.map(|x| entry[REAL] * x), |a, b| [a[0] - b[0], a[1] - b[1]]);
    }

    #[inline(always)]
    fn substitute<T: Copy>(&self, values: &mut [T], times: impl Fn(Lanes, T) -> T, minus: impl Fn(T, T) -> T) {
        let size = values.len();
        let (entries, pivots) = (&self.entries[..size * size], &self.pivots[..size]);
        for column in 0..size {
            if pivots[column] != column {
                values.swap(column, pivots[column]);
            }
            let known = values[column];
            for row in column + 1..size {
                values[row] = minus(values[row], times(entries[row * size + column], known));
            }
        }
        for column in (0..size).rev() {
            let known = times(entries[column * size + column], values[column]);
            values[column] = known;
            for row in 0..column {
                values[row] = minus(values[row], times(entries[row * size + column], known));
            }
        }
    }
}
