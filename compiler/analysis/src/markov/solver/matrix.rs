//! Sparse rows of rates between states, with no diagonal.

/// The states are numbered from 0, and there are fewer than 2³² of them.
#[derive(Clone, Debug)]
pub struct Matrix<W = f64> {
    starts: Vec<usize>,
    columns: Vec<u32>,
    values: Vec<W>,
}

impl<W> Default for Matrix<W> {
    fn default() -> Self {
        Self { starts: vec![0], columns: Vec::new(), values: Vec::new() }
    }
}

impl<W: Copy> Matrix<W> {
    /// The number of rows.
    #[inline]
    pub fn size(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline]
    pub fn entry_count(&self) -> usize {
        self.columns.len()
    }

    #[inline(always)]
    pub fn columns(&self, row: usize) -> &[u32] {
        &self.columns[self.starts[row]..self.starts[row + 1]]
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, W)> + Clone {
        let range = self.starts[row]..self.starts[row + 1];
        self.columns[range.clone()].iter().zip(&self.values[range]).map(|(&column, &value)| (column as usize, value))
    }

    /// Adds an entry to the row that is being written.
    #[inline(always)]
    pub fn push(&mut self, column: usize, value: W) {
        self.columns.push(column as u32);
        self.values.push(value);
    }

    #[inline]
    pub fn end_row(&mut self) {
        self.starts.push(self.columns.len());
    }

    /// Drops the rows and keeps their memory.
    pub fn clear(&mut self) {
        self.starts.truncate(1);
        self.columns.clear();
        self.values.clear();
    }

    /// Where each row starts, and the column of each entry.
    pub fn pattern(&self) -> (&[usize], &[u32]) {
        (&self.starts, &self.columns)
    }
}

impl Matrix {
    /// Adds a whole row, in which entries of one column are summed and the diagonal is left out. Empties `entries`.
    pub fn push_row(&mut self, entries: &mut Vec<(usize, f64)>) {
        entries.sort_unstable_by_key(|entry| entry.0);
        for run in entries.chunk_by(|a, b| a.0 == b.0) {
            let total: f64 = run.iter().map(|entry| entry.1).sum();
            if run[0].0 != self.size() && total > 0.0 {
                self.push(run[0].0, total);
            }
        }
        self.end_row();
        entries.clear();
    }

    /// Adds to an entry of the row that is being written. `places` has where each column was last put, plus 1.
    #[inline(always)]
    pub fn add(&mut self, column: usize, value: f64, places: &mut [usize]) {
        if places[column] > self.starts[self.starts.len() - 1] {
            self.values[places[column] - 1] += value;
        } else {
            self.push(column, value);
            places[column] = self.columns.len();
        }
    }

    /// Raises the entries that have underflowed. False if any is not finite.
    pub fn make_positive(&mut self) -> bool {
        let is_finite = self.values.iter().all(|value| value.is_finite());
        self.values.iter_mut().for_each(|value| *value = value.max(f64::MIN_POSITIVE));
        is_finite
    }

    pub fn row_sums(&self) -> Vec<f64> {
        (0..self.size()).map(|row| self.row(row).fold(0.0, |sum, (_, value)| sum + value)).collect()
    }

    pub fn transposed(&self) -> Self {
        let mut starts = vec![0; self.size() + 1];
        self.columns.iter().for_each(|&column| starts[column as usize + 1] += 1);
        (0..self.size()).for_each(|column| starts[column + 1] += starts[column]);
        let mut next = starts.clone();
        let (mut columns, mut values) = (vec![0; self.entry_count()], vec![0.0; self.entry_count()]);
        for row in 0..self.size() {
            for (column, value) in self.row(row) {
                (columns[next[column]], values[next[column]]) = (row as u32, value);
                next[column] += 1;
            }
        }
        Self { starts, columns, values }
    }
}
