//! The timers of delayed events.

use hypec_ir::{Plan, TimerId, same_instant};
use hypec_model::IndexVec;

use super::ready::Ready;
use super::schedule::{Entry, Schedule};
use crate::clock::Clock;

/// A running timer is in the schedule until it is due, and from then on its event is ready.
pub struct Timers<'p> {
    plan: &'p Plan,
    due: IndexVec<TimerId, Option<Clock>>,
}

impl<'p> Timers<'p> {
    pub fn new(plan: &'p Plan) -> Self {
        Self { plan, due: plan.timers.iter().map(|_| None).collect() }
    }

    /// The schedule and the ready events must be cleared with it.
    pub fn clear(&mut self) {
        self.due.raw.fill(None);
    }

    /// `None` if the timer is not running.
    #[inline]
    pub fn due(&self, timer: TimerId) -> Option<Clock> {
        self.due[timer]
    }

    #[inline]
    pub fn start(&mut self, timer: TimerId, now: f64, due: Clock, schedule: &mut Schedule, ready: &mut Ready) {
        self.due[timer] = Some(due);
        if due.time <= same_instant(now) {
            self.expire(timer, ready);
        } else {
            schedule.set(Entry::Timer(timer), due);
        }
    }

    /// Follows the timer's removal from the schedule.
    #[inline]
    pub fn expire(&self, timer: TimerId, ready: &mut Ready) {
        ready.insert(self.plan.timers[timer]);
    }

    #[inline]
    pub fn cancel(&mut self, timer: TimerId, schedule: &mut Schedule, ready: &mut Ready) {
        self.due[timer] = None;
        schedule.cancel(Entry::Timer(timer));
        ready.remove(self.plan.timers[timer]);
    }
}
