//! Quantiles of streams of numbers in bounded memory, by the sketch of Karnin, Lang and Liberty (KLL).
//!
//! A value on level h stands for 2^h of the stream's. Levels are kept sorted, and every other value of a full one moves
//! up. The coin that picks the half is a fixed sequence, so the same merges always give the same sketch. When a level
//! fills depends on counts alone, so one sketch serves all the columns of a tile.

use super::tile::{Tile, merge_sorted};

/// The room on the top level. Up to this many values are kept exactly; past it, ranks are good to about 0.5%.
const TOP_ROOM: usize = 400;
/// Each level has two thirds of the room of the one above, but never less than this.
const LEAST_ROOM: usize = 8;
/// Keeping one in s of each sorted run of m values, out of n, adds s / √(6mn) to the standard error of a rank. With s
/// at most √(mn) over this, that stays near 0.1%.
const THINNING_DIVISOR: u64 = 256;
/// Knuth's multiplier for a linear congruential generator on 64 bits.
const COIN_MULTIPLIER: u64 = 6_364_136_223_846_793_005;
/// 2⁶⁴ over the golden ratio. Its multiples spread evenly, so the errors of successive runs tend to cancel.
const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

#[derive(Clone, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub(super) struct Sketch {
    levels: Vec<Vec<Tile>>,
    coin: u64,
}

impl Sketch {
    /// About the most rows that a sketch has room for, over all levels.
    pub const ROOM: usize = 3 * TOP_ROOM;

    /// The sketch of a sorted run, to be merged into one of `earlier` rows. The more those are, the less of the run
    /// is worth keeping.
    pub fn of_sorted(rows: &[Tile], earlier: u64) -> Self {
        let count = rows.len() as u64;
        let longest_stride = (count.saturating_mul(earlier).isqrt() / THINNING_DIVISOR).max(1);
        // The stride divides the count, so that no weight is lost.
        let height = longest_stride.ilog2().min(count.trailing_zeros());
        let coin = (earlier / count.max(1)).wrapping_mul(GOLDEN);
        let offset = coin.unbounded_shr(u64::BITS - height) as usize;
        let mut levels = vec![Vec::new(); height as usize];
        levels.push(rows.iter().skip(offset).step_by(1 << height).copied().collect());
        Self { levels, coin }
    }

    pub fn merge(&mut self, other: &Self) {
        self.coin = self.coin.wrapping_add(other.coin);
        for (height, rows) in other.levels.iter().enumerate() {
            merge_sorted(self.level(height), rows);
        }
        self.compact();
    }

    /// The least value of a column with at least that share of its stream at or below it. NaN without values.
    pub fn quantile(&self, column: usize, share: f64) -> f64 {
        let weighed = |counted: &dyn Fn(&[Tile]) -> usize| {
            self.levels.iter().enumerate().map(|(height, rows)| (counted(rows) as u64) << height).sum::<u64>() as f64
        };
        let count = weighed(&<[Tile]>::len);
        let rank = |value: f64| weighed(&|rows| rows.partition_point(|row| row.0[column] <= value));
        // The top level brackets the quantile closely, which leaves few candidates on the others.
        let (mut too_low, mut least_enough) = (None, None);
        for rows in self.levels.iter().rev() {
            let rows = &rows[too_low.map_or(0, |low| rows.partition_point(|row| row.0[column] <= low))..];
            let rows = least_enough.map_or(rows, |high| &rows[..rows.partition_point(|row| row.0[column] < high)]);
            let (below, above) = rows.split_at(rows.partition_point(|row| rank(row.0[column]) / count < share));
            too_low = below.last().map(|row| row.0[column]).or(too_low);
            least_enough = above.first().map(|row| row.0[column]).or(least_enough);
        }
        least_enough.unwrap_or(f64::NAN)
    }

    /// How many rows it holds.
    pub fn rows(&self) -> usize {
        self.levels.iter().map(Vec::len).sum()
    }

    fn level(&mut self, height: usize) -> &mut Vec<Tile> {
        if self.levels.len() <= height {
            self.levels.resize_with(height + 1, Vec::new);
        }
        &mut self.levels[height]
    }

    fn compact(&mut self) {
        let mut height = 0;
        while height < self.levels.len() {
            let room = (height + 1..self.levels.len()).fold(TOP_ROOM, |room, _| room * 2 / 3).max(LEAST_ROOM);
            if self.levels[height].len() > room {
                self.coin = self.coin.wrapping_mul(COIN_MULTIPLIER).wrapping_add(1);
                let side = (self.coin >> 63) as usize;
                let (pairs, odd_one) = self.levels[height].as_chunks::<2>();
                let promoted: Vec<Tile> = pairs.iter().map(|pair| pair[side]).collect();
                self.levels[height] = odd_one.to_vec();
                merge_sorted(self.level(height + 1), &promoted);
            }
            height += 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::tile::{SortingNetwork, WIDTH};
    use super::*;

    const SHARES: [f64; 5] = [0.05, 0.25, 0.5, 0.75, 0.95];

    /// Merged from sorted runs of `run` rows.
    fn sketch(count: u64, run: u16, value: impl Fn(u64, usize) -> f64) -> Sketch {
        let mut whole = Sketch::default();
        for start in (0..count).step_by(run.into()) {
            let indices = start..count.min(start + u64::from(run));
            let mut rows: Vec<_> = indices.map(|row| Tile(std::array::from_fn(|column| value(row, column)))).collect();
            SortingNetwork::new(rows.len() as u16).sort(&mut rows);
            whole.merge(&Sketch::of_sorted(&rows, start));
        }
        whole
    }

    #[test]
    fn few_values_are_exact() {
        for run in [1, 16, 128] {
            let sketch = sketch(400, run, |row, column| ((400 - row) >> column) as f64);
            assert_eq!(SHARES.map(|share| sketch.quantile(0, share)), [20.0, 100.0, 200.0, 300.0, 380.0]);
            assert_eq!(SHARES.map(|share| sketch.quantile(7, share)), [0.0, 0.0, 1.0, 2.0, 2.0]);
        }
        assert!(Sketch::default().quantile(0, 0.5).is_nan());
    }

    #[test]
    fn many_values_keep_their_ranks_in_bounded_memory() {
        // Each count is prime, so any stride visits every number below it once, and a value is its own rank.
        for (count, run) in [(401, 128), (1009, 128), (15_013, 16), (15_013, 128), (524_287, 128)] {
            let strides: [u64; WIDTH] = [1, count - 1, 324_027, 7919, 104_729, 1_299_709, 611_953, 15_485_863];
            let sketch = sketch(count, run, |row, column| (row * strides[column] % count) as f64);
            for (column, percent) in (0..WIDTH).flat_map(|column| (1..100).map(move |percent| (column, percent))) {
                let share = f64::from(percent) / 100.0;
                let found = sketch.quantile(column, share) / count as f64;
                assert!((found - share).abs() < 0.01, "{found} for {share} in column {column} of {count} rows");
            }
            assert!(sketch.rows() <= Sketch::ROOM);
        }
    }
}
