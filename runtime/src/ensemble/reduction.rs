//! Reduces a table, with a row for each trajectory, to the statistics of its columns.
//!
//! The rows are cut into chunks by their numbers alone, and the chunks' statistics are merged in order. So the bits do
//! not depend on how threads share out the rows. A thread reduces the chunks that lie wholly within its batch, and
//! hands in the rows at either end as they are.

use super::Columns;
use super::tile::SortingNetwork;

/// Enough rows that merging a chunk costs little beside reading it. Every chunk's length divides this.
pub(super) const LONGEST_CHUNK: usize = 128;
const SHORTEST_CHUNK: usize = 16;
/// The chunks of a wide table are shortened to hold about this many values.
const CHUNK_VALUES: usize = 1 << 19;

/// The form of a table.
pub(super) struct Table {
    width: usize,
    chunk_length: usize,
    /// Sorts a whole chunk. None if quantiles are not wanted.
    network: Option<SortingNetwork>,
}

impl Table {
    pub fn of_moments(width: usize) -> Self {
        let chunk_length = 1 << (CHUNK_VALUES / width.max(1)).clamp(SHORTEST_CHUNK, LONGEST_CHUNK).ilog2();
        Self { width, chunk_length, network: None }
    }

    pub fn of_quantiles(width: usize) -> Self {
        let table = Self::of_moments(width);
        Self { network: (width > 0).then(|| SortingNetwork::new(table.chunk_length as u16)), ..table }
    }

    pub fn width(&self) -> usize {
        self.width
    }
}

/// Consecutive rows of a table, reduced as far as they can be without their neighbours.
pub(super) struct Segment<'a> {
    table: &'a Table,
    /// The number of the next row, counted from the table's first.
    next: u64,
    /// The rows that finish a chunk which began before this segment.
    leading: Vec<f64>,
    chunks: Vec<Columns>,
    /// The rows since the last end of a chunk.
    trailing: Vec<f64>,
}

impl<'a> Segment<'a> {
    pub fn new(table: &'a Table) -> Self {
        Self { table, next: 0, leading: Vec::new(), chunks: Vec::new(), trailing: Vec::new() }
    }

    /// Empties the segment, which will begin with row `first`.
    pub fn restart(&mut self, first: u64) {
        self.next = first;
        self.leading.clear();
        self.chunks.clear();
        self.trailing.clear();
    }

    /// Adds the row whose values `write` appends.
    #[inline]
    pub fn push(&mut self, write: impl FnOnce(&mut Vec<f64>)) {
        let Table { width, chunk_length, .. } = *self.table;
        if width == 0 {
            return;
        }
        let before = self.trailing.len();
        write(&mut self.trailing);
        assert_eq!(self.trailing.len() - before, width, "a finished trajectory has a value for every column");
        self.next += 1;
        // The length is a power of two, so a mask spares a division.
        if self.next & (chunk_length as u64 - 1) == 0 {
            self.end_chunk();
        }
    }

    /// About the memory that it takes.
    pub fn bytes(&self) -> usize {
        let values = self.leading.capacity() + self.trailing.capacity();
        values * size_of::<f64>() + self.chunks.iter().map(Columns::bytes).sum::<usize>()
    }

    fn end_chunk(&mut self) {
        let Table { width, chunk_length, network } = self.table;
        if self.trailing.len() < chunk_length * width {
            return std::mem::swap(&mut self.leading, &mut self.trailing);
        }
        self.chunks.push(Columns::of_rows(&self.trailing, *width, network.as_ref(), self.next - *chunk_length as u64));
        self.trailing.clear();
    }

    fn push_rows(&mut self, values: &[f64]) {
        for row in values.chunks_exact(self.table.width.max(1)) {
            self.push(|values| values.extend_from_slice(row));
        }
    }
}

/// All the rows of a table so far, from its first.
pub(super) struct Reduction<'a> {
    merged: Columns,
    /// The rows that are not yet merged.
    open: Segment<'a>,
}

impl<'a> Reduction<'a> {
    pub fn new(table: &'a Table) -> Self {
        Self { merged: Columns::default(), open: Segment::new(table) }
    }

    /// Takes the rows of the segment that comes next.
    pub fn append(&mut self, segment: &mut Segment) {
        self.open.push_rows(&segment.leading);
        self.open.next += (segment.chunks.len() * self.open.table.chunk_length) as u64;
        self.open.chunks.append(&mut segment.chunks);
        self.open.push_rows(&segment.trailing);
        self.merge_chunks();
    }

    /// Has no columns if there were no rows.
    pub fn finish(mut self) -> Columns {
        let Segment { table, next, trailing, chunks, .. } = &mut self.open;
        if !trailing.is_empty() {
            let rows = trailing.len() / table.width;
            let network = table.network.as_ref().map(|_| SortingNetwork::new(rows as u16));
            chunks.push(Columns::of_rows(trailing, table.width, network.as_ref(), *next - rows as u64));
        }
        self.merge_chunks();
        self.merged
    }

    fn merge_chunks(&mut self) {
        self.open.chunks.drain(..).for_each(|chunk| self.merged.absorb(chunk));
    }
}
