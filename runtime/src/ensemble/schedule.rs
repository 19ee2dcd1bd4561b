//! Chooses how many trajectories a thread takes at a time. No result depends on it.

use std::ops::Range;
use std::time::Duration;

use super::reduction::LONGEST_CHUNK;

/// Long enough to refill lanes many times, and short enough that an interruption loses little.
const BATCH_TIME: Duration = Duration::from_millis(50);
/// Enough that the lock, and the lanes that idle at the end, are lost in the cost of even the cheapest trajectories.
const LONGEST_BATCH: u64 = 2048;
/// A few quick trajectories do not show that all are quick.
const FASTEST_GROWTH: u64 = 8;
/// What an engine may have to hold of a batch's results, to hand them over in order.
const BATCH_BYTES: usize = 8 << 20;

/// The length of one thread's next batch.
pub(super) struct BatchSize {
    lanes: u64,
    longest: u64,
    wanted: u64,
}

impl BatchSize {
    pub fn new(lanes: u64, trajectory_bytes: usize) -> Self {
        let longest = ((BATCH_BYTES / trajectory_bytes.max(1)) as u64).clamp(1, LONGEST_BATCH);
        let lanes = lanes.clamp(1, longest);
        Self { lanes, longest, wanted: lanes }
    }

    /// Learns from a batch of `length` trajectories, which took `time` and filled that share of a buffer.
    pub fn adapt(&mut self, length: u64, time: Duration, filled: f64) {
        let fitting = length as f64 / time.div_duration_f64(BATCH_TIME).max(filled);
        self.wanted = (fitting as u64).min(FASTEST_GROWTH * self.wanted).clamp(self.lanes, self.longest);
    }

    /// How many to take of the rows that are left, counted from the run's first trajectory.
    pub fn share_of(&self, left: Range<u64>, threads: usize) -> u64 {
        let count = left.end - left.start;
        // Guided self-scheduling (Polychronopoulos and Kuck): batches shrink towards the end, so threads end together.
        let fair = count.div_ceil(2 * threads as u64 - 1);
        let length = self.wanted.min(fair.max(self.lanes));
        if length >= count {
            return count;
        }
        // Whole chunks are reduced outside the lock, so a long batch ends with one.
        let alignment = 1 << (length / 2).clamp(1, LONGEST_CHUNK as u64).ilog2();
        if alignment >= self.lanes { length - (left.start + length) % alignment } else { length - length % self.lanes }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The batches that each thread takes, if a round of its lanes takes `round`.
    fn schedule(count: u64, threads: usize, lanes: u64, round: Duration) -> Vec<Vec<u64>> {
        let mut all: Vec<_> = (0..threads).map(|_| (Duration::ZERO, BatchSize::new(lanes, 8), Vec::new())).collect();
        let mut next = 0;
        while next < count {
            let (clock, size, batches) = all.iter_mut().min_by_key(|(clock, ..)| *clock).unwrap();
            let length = size.share_of(next..count, threads);
            let time = round * length.div_ceil(lanes) as u32;
            size.adapt(length, time, 0.0);
            batches.push(length);
            (*clock, next) = (*clock + time, next + length);
        }
        all.into_iter().map(|(.., batches)| batches).collect()
    }

    #[test]
    fn a_thousand_trajectories_fill_the_lanes_of_every_thread_and_end_evenly() {
        for (threads, lanes) in [(2, 8), (2, 32), (8, 16), (16, 32), (4, 24), (8, 1)] {
            let batches = schedule(1000, threads, lanes, Duration::from_micros(100));
            let rounds = batches.iter().map(|own| own.iter().map(|length| length.div_ceil(lanes)).sum::<u64>());
            assert!(rounds.max().unwrap() <= 1000u64.div_ceil(threads as u64 * lanes) + 1, "{batches:?}");
        }
    }

    #[test]
    fn quick_trajectories_come_in_long_batches_and_slow_ones_in_short() {
        assert_eq!(schedule(100_000, 1, 16, Duration::from_micros(10))[0][..5], [16, 112, 1024, 2048, 2048]);
        assert_eq!(schedule(64, 1, 16, Duration::from_secs(1))[0], [16; 4]);
    }

    #[test]
    fn memory_bounds_a_batch() {
        let mut size = BatchSize::new(16, BATCH_BYTES / 3);
        size.adapt(3, Duration::ZERO, 0.0);
        assert_eq!(size.share_of(0..1000, 1), 3);

        let mut size = BatchSize::new(1, 8);
        size.adapt(1, Duration::ZERO, 0.5);
        assert_eq!(size.share_of(0..1000, 1), 2);
    }
}
