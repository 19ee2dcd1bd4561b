//! Notices a trajectory whose events never let time reach the horizon.

use hypec_ir::same_instant;
use hypec_model::EventId;

use crate::doubling::DoublingTest;

/// So many happenings in a row that the clock cannot tell apart are a Zeno point.
const MOST_TIMELESS: u32 = 300;
/// Crossings this close together, relative to the time, were accumulating when rounding merged them.
const CROWDED: f64 = 1e-5;
/// So many departures from chattering surfaces, within a crowded time, would never end.
const MOST_CHATTER: u32 = 1000;
/// How many firings are remembered.
const MEMORY: usize = 64;

pub struct ZenoDetector {
    recent: [EventId; MEMORY],
    firings: u64,
    /// Counts events and crossings.
    doubling: DoublingTest,
    last_time: f64,
    timeless: u32,
    /// The last few times at which a surface was reached or a timer ran out, newest first.
    deadlines: [f64; 3],
    chatter: u32,
    chatter_from: f64,
}

impl ZenoDetector {
    pub fn starting_at(time: f64) -> Self {
        Self {
            recent: [EventId::new(0); MEMORY],
            firings: 0,
            doubling: DoublingTest::starting_at(time),
            last_time: f64::NEG_INFINITY,
            timeless: 0,
            deadlines: [f64::NEG_INFINITY; 3],
            chatter: 0,
            chatter_from: f64::NEG_INFINITY,
        }
    }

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

    /// Notes that something happened. Gives the time at which happenings accumulate, if they do by the horizon.
    #[inline]
    pub fn note_progress(&mut self, time: f64, horizon: f64) -> Option<f64> {
        self.timeless = if time <= same_instant(self.last_time) { self.timeless + 1 } else { 0 };
        self.last_time = time;
        if self.timeless > MOST_TIMELESS {
            return Some(time);
        }
        self.doubling.add(1, time).filter(|&limit| limit <= horizon)
    }

    /// Notes that neither side of a surface could be taken. True if that keeps happening while the clock hardly moves.
    #[cold]
    pub fn note_chatter(&mut self, time: f64) -> bool {
        if time - self.chatter_from > CROWDED * time {
            (self.chatter, self.chatter_from) = (0, time);
        }
        self.chatter += 1;
        self.chatter > MOST_CHATTER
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
