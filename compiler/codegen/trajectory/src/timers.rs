//! Sets and drops the timers of delayed events.

use hypec_ir::{SlotId, TimerId, Trigger};
use hypec_lanes::{Mask, Real};

use crate::context::{Context, SAME_INSTANT};
use crate::status::{Status, Statuses};
use crate::{controllers, draws};

/// What may have changed since the timers were last reviewed.
#[derive(Clone, Copy, PartialEq)]
pub enum Cause {
    Firing,
    Surfaces,
}

/// Sets the timer of each event that has become enabled, and drops that of each that no longer is.
pub fn review<'b>(cx: &Context<'b>, mask: Mask<'b>, cause: Cause, statuses: &mut Statuses<'b>) {
    for (id, event) in cx.plan.events.iter_enumerated() {
        let Trigger::Delayed { guard, delay, timer } = event.trigger else { continue };
        if cause == Cause::Surfaces && !cx.reads_sides([guard]) {
            continue;
        }
        let is_enabled = cx.is_running() & controllers::is_offered(cx, id) & cx.condition(guard);
        drop_where(cx, mask & !is_enabled, timer);
        let [due, lag] = cx.layout.timers[timer];
        let starts = mask & statuses.running() & is_enabled & cx.get(due).is_nan();
        let set = || {
            let is_bad = draws::make(cx, &[delay], starts);
            let delay = cx.number(delay);
            let (time, time_lag) = clock_after(cx, delay);
            cx.set_where(starts & !is_bad & delay.ge(0.0), due, time);
            cx.set_where(starts, lag, time_lag);
        };
        if cx.plan.draws_read_by(&[delay]).is_empty() {
            set()
        } else {
            cx.builder.if_any(starts, set)
        }
        statuses.raise(starts & cx.get(due).is_nan(), Status::BadDelay(id));
    }
}

pub fn drop_where(cx: &Context, mask: Mask, timer: TimerId) {
    cx.set_where(mask, cx.layout.timers[timer][0], cx.real(f64::NAN));
}

pub fn is_due<'b>(cx: &Context<'b>, timer: TimerId) -> Mask<'b> {
    cx.get(cx.layout.timers[timer][0]).le(cx.slot(SlotId::TIME) * (1.0 + SAME_INSTANT))
}

/// The time until the first timer runs out, or `longest` if that is sooner.
pub fn until_first<'b>(cx: &Context<'b>, longest: Real<'b>) -> Real<'b> {
    let (now, lag) = (cx.slot(SlotId::TIME), cx.get(cx.layout.lag));
    let remaining = cx.layout.timers.iter().map(|&[due, due_lag]| (cx.get(due) - now) + (cx.get(due_lag) - lag));
    // A timer that is not set gives NaN, which `min` passes over.
    remaining.fold(longest, |first, remaining| remaining.min(first))
}

/// The time after a delay, and what rounding has taken from it. Without that, a million short delays would drift.
pub fn clock_after<'b>(cx: &Context<'b>, delay: Real<'b>) -> (Real<'b>, Real<'b>) {
    let (now, delay) = (cx.slot(SlotId::TIME), delay + cx.get(cx.layout.lag));
    let then = now + delay;
    (then, delay - (then - now))
}
