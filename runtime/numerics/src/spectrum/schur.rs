//! The complex Schur form, by the shifted QR algorithm. No rotation mixes two blocks, so zeros between them stay exact.

use faer::c64;

use super::blocks::Blocks;
use super::matrix::Matrix;

/// An eigenvalue takes about three sweeps.
const MOST_SWEEPS: usize = 100;
/// The usual shift can cycle, as it does on a ring, so every so often another is used.
const SWEEPS_PER_ODD_SHIFT: usize = 10;

/// `A = basis · triangle · basisᴴ`.
pub struct Schur {
    pub triangle: Matrix<c64>,
    pub basis: Matrix<c64>,
}

impl Schur {
    pub fn of(blocks: &Blocks) -> Option<Self> {
        let size = blocks.matrix.size;
        let triangle = Matrix::from_fn(size, |row, column| c64::from(blocks.matrix[(row, column)]));
        let mut schur = Self { triangle, basis: Matrix::identity(size) };
        for column in 0..size {
            for row in (column + 2..blocks.block_of[column].end).rev() {
                schur.eliminate(row, column);
            }
        }
        for last in (1..size).rev() {
            schur.isolate(last, f64::EPSILON * blocks.scale(last))?;
        }
        Some(schur)
    }

    /// Sweeps until row `last` has only a `negligible` entry left of the diagonal.
    fn isolate(&mut self, last: usize, negligible: f64) -> Option<()> {
        for sweep in 1..=MOST_SWEEPS {
            let first = (1..=last).rfind(|&row| self.triangle[(row, row - 1)].l1_norm() <= negligible).unwrap_or(0);
            if first > 0 {
                self.triangle[(first, first - 1)] = c64::ZERO;
            }
            if first == last {
                return Some(());
            }
            let shift = match sweep % SWEEPS_PER_ODD_SHIFT {
                0 => self.triangle[(last, last)] + c64::new(0.75, 0.5) * self.triangle[(last, last - 1)].l1_norm(),
                _ => self.corner_eigenvalue(last),
            };
            self.rotate(first + 1, self.triangle[(first, first)] - shift, self.triangle[(first + 1, first)]);
            for row in first + 2..=last {
                self.eliminate(row, row - 2);
            }
        }
        None
    }

    /// Wilkinson's shift: the eigenvalue of the last two rows and columns that is nearer to the last entry.
    fn corner_eigenvalue(&self, last: usize) -> c64 {
        let corner = self.triangle[(last, last)];
        let half_gap = (self.triangle[(last - 1, last - 1)] - corner) * 0.5;
        let coupling = self.triangle[(last - 1, last)] * self.triangle[(last, last - 1)];
        let root = (half_gap * half_gap + coupling).sqrt();
        let divisor = if (half_gap.conj() * root).re < 0.0 { half_gap - root } else { half_gap + root };
        if divisor == c64::ZERO { corner } else { corner - coupling / divisor }
    }

    fn eliminate(&mut self, row: usize, column: usize) {
        self.rotate(row, self.triangle[(row - 1, column)], self.triangle[(row, column)]);
        self.triangle[(row, column)] = c64::ZERO;
    }

    /// Changes coordinates `second - 1` and `second` by the rotation that turns `(a, b)` onto the first axis.
    fn rotate(&mut self, second: usize, a: c64, b: c64) {
        if b == c64::ZERO {
            return;
        }
        let length = a.norm().hypot(b.norm());
        let (cosine, sine, first) = (a / length, b / length, second - 1);
        for column in 0..self.triangle.size {
            let (x, y) = (self.triangle[(first, column)], self.triangle[(second, column)]);
            self.triangle[(first, column)] = cosine.conj() * x + sine.conj() * y;
            self.triangle[(second, column)] = cosine * y - sine * x;
        }
        for matrix in [&mut self.triangle, &mut self.basis] {
            for row in 0..matrix.size {
                let (x, y) = (matrix[(row, first)], matrix[(row, second)]);
                matrix[(row, first)] = x * cosine + y * sine;
                matrix[(row, second)] = y * cosine.conj() - x * sine.conj();
            }
        }
    }
}
