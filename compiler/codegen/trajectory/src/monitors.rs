//! Shows the state at an instant to the monitors behind the measures.

use hypec_ir::{Reading, SlotId};
use hypec_lanes::{Mask, Real};

use crate::context::Context;
use crate::evaluate::keeping_nan;

pub fn observe<'b>(cx: &Context<'b>, mask: Mask<'b>) {
    observe_peaks(cx, mask);
    for (id, monitor) in cx.plan.monitors.iter_enumerated() {
        if let Reading::FirstPassage { hold, goal } = monitor.reading {
            let (looks, holds, arrives) =
                (mask & cx.slot(monitor.is_open).ne(0.0), cx.condition(hold), cx.condition(goal));
            cx.set_where(looks & arrives, cx.layout.results[id], cx.slot(SlotId::TIME));
            cx.set_slot(looks & (arrives | !holds), monitor.is_open, cx.real(0.0));
        }
    }
}

/// Extremes also see the limit from the left, before the sides change at the end of a step.
pub fn observe_peaks<'b>(cx: &Context<'b>, mask: Mask<'b>) {
    for monitor in &cx.plan.monitors {
        if let Reading::Peak { value, slot } = monitor.reading {
            let looks = mask & cx.slot(monitor.is_open).ne(0.0);
            cx.set_slot(looks, slot, keeping_nan(cx.slot(slot), cx.number(value), Real::max));
        }
    }
}

/// Whether one of the first passages that the program waits for has come.
pub fn has_passed<'b>(cx: &Context<'b>) -> Mask<'b> {
    cx.any(cx.options.passages.iter().map(|&id| cx.get(cx.layout.results[id]).lt(f64::INFINITY)))
}
