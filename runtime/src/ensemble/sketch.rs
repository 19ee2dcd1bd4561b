//! Quantiles of a stream of numbers in bounded memory, by the sketch of Karnin, Lang and Liberty.
//!
//! A value on level h stands for 2^h of the stream's. A full level is sorted, and every other value moves up. The coin
//! that picks the half is a fixed sequence, so the same additions and merges always give the same sketch.

/// The room on the top level. Up to this many values are kept exactly; past it, ranks are good to about 0.5%.
const TOP_ROOM: usize = 400;
/// Each level has two thirds of the room of the one above, but never less than this.
const LEAST_ROOM: usize = 8;
/// Knuth's multiplier for a linear congruential generator on 64 bits.
const COIN_MULTIPLIER: u64 = 6_364_136_223_846_793_005;

#[derive(Clone, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Sketch {
    levels: Vec<Vec<f64>>,
    coin: u64,
}

impl Sketch {
    /// About the most values that a sketch has room for, over all levels.
    pub(super) const ROOM: usize = 3 * TOP_ROOM;

    pub fn add(&mut self, value: f64) {
        let bottom = self.level(0);
        bottom.push(value);
        if bottom.len() > TOP_ROOM {
            self.compact();
        }
    }

    pub fn merge(&mut self, other: &Self) {
        for (height, values) in other.levels.iter().enumerate() {
            self.level(height).extend_from_slice(values);
        }
        self.compact();
    }

    /// For each share, the least value with at least that share of the stream at or below it. NaN without values.
    pub fn quantiles<const N: usize>(&self, shares: [f64; N]) -> [f64; N] {
        let levels = self.levels.iter().enumerate();
        let mut ranked: Vec<(f64, u64)> =
            levels.flat_map(|(height, values)| values.iter().map(move |value| (*value, 1 << height))).collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut count = 0;
        for (_, weight) in &mut ranked {
            count += *weight;
            *weight = count;
        }
        shares.map(|share| {
            let place = ranked.partition_point(|(_, rank)| (*rank as f64 / count as f64) < share);
            ranked.get(place).map_or(f64::NAN, |(value, _)| *value)
        })
    }

    /// Changes no quantile, but makes a later merge cheaper.
    pub(super) fn sort(&mut self) {
        self.levels.iter_mut().for_each(|values| values.sort_unstable_by(f64::total_cmp));
    }

    pub(super) fn clear(&mut self) {
        self.levels.truncate(1);
        self.levels.iter_mut().for_each(Vec::clear);
        self.coin = 0;
    }

    fn level(&mut self, height: usize) -> &mut Vec<f64> {
        if self.levels.len() <= height {
            self.levels.resize_with(height + 1, Vec::new);
        }
        &mut self.levels[height]
    }

    fn compact(&mut self) {
        let mut height = 0;
        while height < self.levels.len() {
            let depth = (self.levels.len() - 1 - height) as i32;
            let room = LEAST_ROOM.max((TOP_ROOM as f64 * (2.0f64 / 3.0).powi(depth)) as usize);
            if self.levels[height].len() > room {
                let mut values = std::mem::take(&mut self.levels[height]);
                // The stable sort merges runs that are in order already.
                values.sort_by(f64::total_cmp);
                self.coin = self.coin.wrapping_mul(COIN_MULTIPLIER).wrapping_add(1);
                let (pairs, odd_one) = values.as_chunks::<2>();
                let side = (self.coin >> 63) as usize;
                self.level(height + 1).extend(pairs.iter().map(|pair| pair[side]));
                self.levels[height] = odd_one.to_vec();
            }
            height += 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SHARES: [f64; 5] = [0.05, 0.25, 0.5, 0.75, 0.95];

    #[test]
    fn few_values_are_exact() {
        let mut sketch = Sketch::default();
        (1..=100).rev().for_each(|value| sketch.add(f64::from(value)));
        assert_eq!(sketch.quantiles(SHARES), [5.0, 25.0, 50.0, 75.0, 95.0]);
    }

    #[test]
    fn many_values_keep_their_ranks_in_bounded_memory() {
        const COUNT: u64 = 1 << 19;
        // An odd stride visits every number below a power of two once, so a value is its own rank.
        for stride in [1, COUNT - 1, 324_027] {
            let (mut whole, mut part) = (Sketch::default(), Sketch::default());
            for index in 0..COUNT {
                part.add((index * stride % COUNT) as f64);
                if index % 128 == 127 {
                    whole.merge(&part);
                    part.clear();
                }
            }
            for (found, share) in whole.quantiles(SHARES).into_iter().zip(SHARES) {
                assert!((found / COUNT as f64 - share).abs() < 0.01, "{found} for {share} with stride {stride}");
            }
            assert!(whole.levels.iter().map(Vec::len).sum::<usize>() <= Sketch::ROOM);
        }
    }
}
