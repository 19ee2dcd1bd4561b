//! Notices a trajectory whose events never let time reach the horizon.

use hypec_model::EventId;

/// So many happenings in a row that the clock cannot tell apart are a Zeno point.
const MOST_TIMELESS: u32 = 300;
/// Slow accumulation is judged from this many events on, when a false alarm would already be a very long run.
const FIRST_VERDICT: u64 = 1 << 24;
/// Over this many doublings of the event count, each must have taken less time than the one before...
const DOUBLINGS: u32 = 10;
/// ...by at least this factor.
const SHRINKAGE: f64 = 0.93;
/// Crossings this close together, relative to the time, were accumulating when rounding merged them.
const CROWDED: f64 = 1e-5;
/// So many departures from torn surfaces, within a crowded time, are chattering that would never end.
const MOST_TEARS: u32 = 1000;
const MEMORY: usize = 64;

#[derive(Clone)]
pub struct Monitor {
    recent: [EventId; MEMORY],
    firings: u64,
    /// Of events and crossings.
    count: u64,
    last_time: f64,
    timeless: u32,
    /// The last few times at which a surface was reached or a timer ran out, newest first.
    deadlines: [f64; 3],
    next_doubling: u64,
    doubled_at: f64,
    last_doubling_took: f64,
    shrinking_doublings: u32,
    tears: u32,
    first_tear: f64,
}

impl Default for Monitor {
    fn default() -> Self {
        Self {
            recent: [EventId::new(0); MEMORY],
            firings: 0,
            count: 0,
            last_time: f64::NEG_INFINITY,
            timeless: 0,
            deadlines: [f64::NEG_INFINITY; 3],
            next_doubling: 256,
            doubled_at: 0.0,
            last_doubling_took: 0.0,
            shrinking_doublings: 0,
            tears: 0,
            first_tear: f64::NEG_INFINITY,
        }
    }
}

impl Monitor {
    #[inline]
    pub fn note_firing(&mut self, event: EventId) {
        self.recent[self.firings as usize % MEMORY] = event;
        self.firings += 1;
    }

    pub fn firings(&self) -> u64 {
        self.firings
    }

    #[inline]
    pub fn note_deadline(&mut self, time: f64) {
        self.deadlines = [time, self.deadlines[0], self.deadlines[1]];
    }

    /// Notes that `count` things happened by `time`. Gives the time at which they accumulate, if they do.
    #[inline]
    pub fn note_progress(&mut self, time: f64, count: u64, horizon: f64) -> Option<f64> {
        self.timeless = if time <= super::same_instant(self.last_time) { self.timeless + 1 } else { 0 };
        (self.last_time, self.count) = (time, self.count + count);
        if self.timeless > MOST_TIMELESS {
            return Some(time);
        }
        if self.count >= self.next_doubling { self.note_doubling(time).filter(|&limit| limit <= horizon) } else { None }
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

    /// Notes that neither side of a surface could be taken. True if that keeps happening while the clock hardly moves.
    #[cold]
    pub fn note_tear(&mut self, time: f64) -> bool {
        if time - self.first_tear > CROWDED * time {
            (self.tears, self.first_tear) = (0, time);
        }
        self.tears += 1;
        self.tears > MOST_TEARS
    }

    /// Whether an endless chain at this time is the end of an accumulation.
    pub fn was_accumulating(&self, time: f64) -> bool {
        let [last, before, earliest] = self.deadlines;
        time - earliest <= CROWDED * time && last - before < before - earliest + 1e-13 * time && earliest < time
    }

    /// The distinct events among the last `count` firings.
    pub fn recent_events(&self, count: u64) -> Vec<EventId> {
        let first = self.firings.saturating_sub(count.min(MEMORY as u64));
        let mut events: Vec<EventId> =
            (first..self.firings).map(|firing| self.recent[firing as usize % MEMORY]).collect();
        events.sort();
        events.dedup();
        events
    }
}
