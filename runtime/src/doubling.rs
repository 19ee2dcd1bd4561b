//! Recognises event times that accumulate slowly, from the time that each doubling of their count takes.

const FIRST_DOUBLING: u64 = 256;
/// The test gives a verdict from this many events on, when a false alarm would already be a very long run.
const FIRST_VERDICT: u64 = 1 << 24;
/// Over this many doublings of the event count, each must have taken less time than the one before...
const DOUBLINGS: u32 = 10;
/// ...by at least this factor.
const SHRINKAGE: f64 = 0.93;

#[derive(Clone, Copy, Debug)]
pub struct DoublingTest {
    count: u64,
    next_doubling: u64,
    doubled_at: f64,
    last_doubling_took: f64,
    shrinking_doublings: u32,
}

impl DoublingTest {
    pub fn starting_at(time: f64) -> Self {
        Self {
            count: 0,
            next_doubling: FIRST_DOUBLING,
            doubled_at: time,
            last_doubling_took: 0.0,
            shrinking_doublings: 0,
        }
    }

    /// How many more events the test needs before it next looks at the time.
    #[inline]
    pub fn remaining(&self) -> u64 {
        self.next_doubling.saturating_sub(self.count)
    }

    /// Counts events that happened by `time`. Gives the time at which they accumulate, if they do.
    #[inline]
    pub fn add(&mut self, events: u64, time: f64) -> Option<f64> {
        self.count += events;
        if self.remaining() == 0 { self.note_doubling(time) } else { None }
    }

    #[cold]
    fn note_doubling(&mut self, time: f64) -> Option<f64> {
        let took = time - self.doubled_at;
        let ratio = took / self.last_doubling_took;
        self.shrinking_doublings = if ratio < SHRINKAGE { self.shrinking_doublings + 1 } else { 0 };
        (self.next_doubling, self.doubled_at, self.last_doubling_took) = (2 * self.next_doubling, time, took);
        (self.count >= FIRST_VERDICT && self.shrinking_doublings >= DOUBLINGS)
            .then(|| time + took * ratio / (1.0 - ratio))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn verdict(time_of: impl Fn(f64) -> f64) -> Option<f64> {
        let mut test = DoublingTest::starting_at(0.0);
        (0..30).find_map(|_| test.add(test.remaining(), time_of(test.next_doubling as f64)))
    }

    #[test]
    fn finds_the_limit_of_converging_times_and_none_for_diverging_ones() {
        assert!((verdict(|count| 2.0 - count.sqrt().recip()).unwrap() - 2.0).abs() < 1e-9);
        assert_eq!(verdict(f64::ln), None);
    }
}
