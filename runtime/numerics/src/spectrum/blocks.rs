//! Reorders and rescales a matrix, without rounding, into balanced blocks with only zeros below them.
//!
//! Each block's eigenvalues are then found apart from the others, so a fast block does not blur a slow one, and a
//! component gets exactly nothing from one that cannot reach it.

use std::ops::Range;

use super::matrix::{Matrix, places};

/// Balancing only has to be rough, and nearly always settles in a few sweeps.
const MOST_SWEEPS: usize = 64;

pub struct Blocks {
    pub matrix: Matrix<f64>,
    /// The block of each row: the components that both read it and are read by it, directly or not.
    pub block_of: Vec<Range<usize>>,
    /// Row `i` stands for the original component `components[i]`, measured in `units[i]`.
    pub components: Vec<usize>,
    pub units: Vec<f64>,
}

impl Blocks {
    pub fn of(original: &Matrix<f64>) -> Self {
        let size = original.size;
        let mut reads = Matrix::from_fn(size, |row, column| u8::from(row == column || original[(row, column)] != 0.0));
        for (middle, row) in places(size) {
            if reads[(row, middle)] == 1 {
                (0..size).for_each(|column| reads[(row, column)] |= reads[(middle, column)]);
            }
        }
        // A component has more readers than any that reads it from another block.
        let keys: Vec<_> = (0..size)
            .map(|component| {
                let readers = || (0..size).filter(|&reader| reads[(reader, component)] == 1);
                (readers().count(), readers().find(|&reader| reads[(component, reader)] == 1))
            })
            .collect();
        let mut components: Vec<usize> = (0..size).collect();
        components.sort_by_key(|&component| keys[component]);
        let mut block_of = Vec::with_capacity(size);
        for members in components.chunk_by(|&a, &b| keys[a] == keys[b]) {
            let block = block_of.len()..block_of.len() + members.len();
            block_of.resize(block.end, block);
        }
        let matrix = Matrix::from_fn(size, |row, column| original[(components[row], components[column])]);
        let mut blocks = Self { matrix, block_of, components, units: vec![1.0; size] };
        for _ in 0..MOST_SWEEPS {
            if (0..size).filter(|&index| blocks.balance(index)).count() == 0 {
                break;
            }
        }
        blocks
    }

    /// Changes one unit by a power of two, so that its row and column weigh alike. False if they already do.
    fn balance(&mut self, index: usize) -> bool {
        let others = || self.block_of[index].clone().filter(|&other| other != index);
        let row: f64 = others().map(|other| self.matrix[(index, other)].abs()).sum();
        let column: f64 = others().map(|other| self.matrix[(other, index)].abs()).sum();
        let factor = (0.5 * (row.log2() - column.log2())).round().exp2();
        let helps = factor.is_normal() && row / factor + column * factor < 0.95 * (row + column);
        if helps {
            self.units[index] *= factor;
            for other in (0..self.matrix.size).filter(|&other| other != index) {
                self.matrix[(index, other)] /= factor;
                self.matrix[(other, index)] *= factor;
            }
        }
        helps
    }

    /// The largest entry in a row's block.
    pub fn scale(&self, index: usize) -> f64 {
        let block = &self.block_of[index];
        let entries = places(block.len()).map(|(row, column)| self.matrix[(block.start + row, block.start + column)]);
        entries.fold(0.0, |largest, entry| entry.abs().max(largest))
    }
}
