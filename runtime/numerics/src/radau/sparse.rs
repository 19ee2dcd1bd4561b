//! Solves Newton's systems for a large Jacobian, by faer's sparse LU on one thread.

use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::perm::PermRef;
use faer::sparse::linalg::amd;
use faer::sparse::linalg::lu::simplicial::{self, SimplicialLu};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMat};
use faer::traits::ComplexField;
use faer::{Conj, MatMut, Par, c64};

use super::Pattern;
use super::tableau::{Lanes, PAIRS, REAL};

/// The compressed columns of `shift - J`, and an order of elimination that keeps its factors sparse.
#[derive(Debug)]
pub struct Layout {
    columns: SymbolicSparseColMat<usize>,
    /// For each stored value, its entry of the Jacobian. A place on the diagonal may have none.
    sources: Vec<Option<usize>>,
    order: Vec<usize>,
    inverse_order: Vec<usize>,
}

impl Layout {
    pub fn new(size: usize, entries: &[(usize, usize)]) -> Self {
        let given = entries.iter().enumerate().map(|(index, &(row, column))| (column, row, Some(index)));
        let mut places: Vec<_> = given.chain((0..size).map(|row| (row, row, None))).collect();
        places.sort_by_key(|&(column, row, _)| (column, row));
        places.dedup_by_key(|&mut (column, row, _)| (column, row));
        let starts = (0..=size).map(|column| places.partition_point(|place| place.0 < column)).collect();
        let rows = places.iter().map(|place| place.1).collect();
        let columns = SymbolicSparseColMat::new_checked(size, size, starts, None, rows);

        let (mut order, mut inverse_order) = (vec![0; size], vec![0; size]);
        let mut scratch = MemBuffer::new(amd::order_scratch::<usize>(size, places.len()));
        amd::order(&mut order, &mut inverse_order, columns.as_ref(), Default::default(), MemStack::new(&mut scratch))
            .expect("the indices of a matrix that is in memory fit in a usize");
        Self { columns, sources: places.iter().map(|place| place.2).collect(), order, inverse_order }
    }

    fn size(&self) -> usize {
        self.order.len()
    }

    fn order(&self) -> PermRef<'_, usize> {
        PermRef::new_checked(&self.order, &self.inverse_order, self.size())
    }
}

/// The factors of `shift - J` for one shift.
#[derive(Default)]
struct Lane<T> {
    factors: SimplicialLu<usize, T>,
    pivots: Vec<usize>,
    inverse_pivots: Vec<usize>,
    /// The matrix while it is factored, and then a right side.
    values: Vec<T>,
}

impl<T: ComplexField + Copy + From<f64>> Lane<T> {
    fn factor(&mut self, layout: &Layout, jacobian: &[f64], shift: T, scales: &[f64], stack: &mut MemStack) -> bool {
        self.pivots.resize(layout.size(), 0);
        self.inverse_pivots.resize(layout.size(), 0);
        self.values.clear();
        for column in 0..layout.size() {
            for place in layout.columns.col_range(column) {
                let row = layout.columns.row_idx()[place];
                let entry = T::from(layout.sources[place].map_or(0.0, |index| -jacobian[index]));
                self.values.push(if row == column { shift + entry } else { entry } * T::from(scales[row]));
            }
        }
        let matrix = SparseColMatRef::new(layout.columns.as_ref(), &self.values);
        let Self { factors, pivots, inverse_pivots, .. } = self;
        simplicial::factorize_simplicial_numeric_lu(pivots, inverse_pivots, factors, matrix, layout.order(), stack)
            .is_ok()
    }

    fn solve(&mut self, layout: &Layout, side: impl Iterator<Item = T>, scales: &[f64], stack: &mut MemStack) -> &[T] {
        self.values.clear();
        self.values.extend(side.zip(scales).map(|(value, &scale)| value * T::from(scale)));
        let pivots = PermRef::new_checked(&self.pivots, &self.inverse_pivots, layout.size());
        let side = MatMut::from_column_major_slice_mut(&mut self.values, layout.size(), 1);
        self.factors.solve_in_place_with_conj(pivots, layout.order(), Conj::No, side, Par::Seq, stack);
        &self.values
    }
}

#[derive(Default)]
pub struct SparseFactors {
    real: Lane<f64>,
    pairs: [Lane<c64>; PAIRS],
    /// Rows are scaled to a sum of 1, so that a full row, such as the integral of a total, is not an early pivot:
    /// it would fill the factors.
    scales: Vec<f64>,
    scratch: Vec<std::mem::MaybeUninit<u8>>,
}

impl SparseFactors {
    /// False if faer finds no factors.
    pub fn factor(&mut self, layout: &Layout, pattern: &Pattern, jacobian: &[f64], shifts: Lanes) -> bool {
        let size = layout.size();
        let needs = StackReq::any_of(&[
            simplicial::factorize_simplicial_numeric_lu_scratch::<usize, c64>(size, size),
            simplicial::solve_in_place_scratch::<usize, c64>(size, 1, Par::Seq),
        ]);
        self.scratch.resize(needs.unaligned_bytes_required(), std::mem::MaybeUninit::uninit());
        self.scales.clear();
        self.scales.resize(size, shifts[REAL]);
        for (&(row, _), slope) in pattern.entries.iter().zip(jacobian) {
            self.scales[row] += slope.abs();
        }
        self.scales.iter_mut().for_each(|scale| *scale = scale.recip());

        let stack = MemStack::new(&mut self.scratch);
        self.real.factor(layout, jacobian, shifts[REAL], &self.scales, stack)
            && self.pairs.iter_mut().enumerate().all(|(pair, lane)| {
                lane.factor(layout, jacobian, c64::new(shifts[pair], shifts[PAIRS + pair]), &self.scales, stack)
            })
    }

    pub fn solve(&mut self, layout: &Layout, values: &mut [Lanes]) {
        self.solve_real(layout, values, REAL);
        for (pair, lane) in self.pairs.iter_mut().enumerate() {
            let side = values.iter().map(|lanes| c64::new(lanes[pair], lanes[PAIRS + pair]));
            let solution = lane.solve(layout, side, &self.scales, MemStack::new(&mut self.scratch));
            for (lanes, value) in values.iter_mut().zip(solution) {
                (lanes[pair], lanes[PAIRS + pair]) = (value.re, value.im);
            }
        }
    }

    /// Solves the real lane's system for the right side in one `column` of `values`.
    pub fn solve_real<const WIDTH: usize>(&mut self, layout: &Layout, values: &mut [[f64; WIDTH]], column: usize) {
        let side = values.iter().map(|row| row[column]);
        let solution = self.real.solve(layout, side, &self.scales, MemStack::new(&mut self.scratch));
        values.iter_mut().zip(solution).for_each(|(row, &value)| row[column] = value);
    }
}
