//! Notices a lane that takes many steps and gets little for them, so that the general engine can take over.

use hypec_ir::{Accuracy, SlotId, Solution};
use hypec_lanes::{Mask, Real};

use crate::context::Context;
use crate::status::{Difficulty, Statuses};

/// So many passes in a row that hardly move the clock may be an instant loop or a Zeno point.
const MOST_STALLS: f64 = 64.0;
/// A step below this share of the time hardly moves the clock.
pub const SHORT_STEP: f64 = 1e-10;
/// One that ends in an event counts as so many stalls, so that a Zeno point is handed over before rounding hides it.
const ACCUMULATION: f64 = 16.0;
/// An implicit step costs about a hundred steps in a lane, so it takes this many stiff ones to be worth a try.
const MOST_STIFF_STEPS: f64 = 200.0;
/// A closed form crosses any stretch for the cost of about this many steps in a lane.
const LONGEST_AFFINE_STRETCH: f64 = 128.0;
/// After so many steps the implicit method gets a try anyway: a swing that has died away does not look stiff.
const LONGEST_UNTRIED: f64 = 20_000.0;

/// Hands over the lanes of the mask that are stiff, and those of any that have stalled. An event starts a new stretch.
pub fn review<'b>(cx: &Context<'b>, mask: Mask<'b>, has_fired: Mask<'b>, statuses: &mut Statuses<'b>) {
    let stepping = cx.layout.stepping;
    if can_stall(cx) {
        statuses.hand_over(cx.get(stepping.stalls).gt(MOST_STALLS), Difficulty::Stall);
    }
    let Some(accuracy) = accuracy_of_variables(cx) else { return };
    [stepping.stiffness, stepping.quiet_steps]
        .into_iter()
        .for_each(|count| cx.set_where(has_fired, count, cx.real(0.0)));
    if accuracy == Accuracy::Tolerance {
        let is_stiff =
            cx.get(stepping.stiffness).ge(MOST_STIFF_STEPS) | cx.get(stepping.quiet_steps).ge(LONGEST_UNTRIED);
        statuses.hand_over(mask & is_stiff, Difficulty::Stiffness);
    } else if cx.methods.accuracy() == Accuracy::ClosedForm {
        statuses.hand_over(mask & cx.get(stepping.quiet_steps).ge(LONGEST_AFFINE_STRETCH), Difficulty::QuietStretch);
    } else {
        statuses.hand_over(mask & cx.get(stepping.quiet_steps).ge(LONGEST_UNTRIED), Difficulty::QuietStretch);
    }
}

/// Counts a step in the lanes of the mask, which error control or an unfinished search ended.
pub fn note_full_step<'b>(cx: &Context<'b>, mask: Mask<'b>, looks_stiff: Mask<'b>) {
    let stepping = cx.layout.stepping;
    let Some(accuracy) = accuracy_of_variables(cx) else { return };
    cx.set_where(mask, stepping.quiet_steps, cx.get(stepping.quiet_steps) + 1.0);
    if accuracy == Accuracy::Tolerance {
        cx.set_where(mask, stepping.stiffness, (cx.get(stepping.stiffness) + looks_stiff.select(1.0, -1.0)).max(0.0));
    }
}

/// Counts a pass that moved the clock by `length`. Steps that grow (`is_growing`) are leaving a singular point.
pub fn note_pass<'b>(
    cx: &Context<'b>,
    length: Real<'b>,
    is_full_step: Mask<'b>,
    is_growing: Mask<'b>,
    at_limit: Mask<'b>,
) {
    if can_stall(cx) {
        let has_progressed = length.gt(cx.slot(SlotId::TIME) * SHORT_STEP) | is_growing | at_limit;
        let stalls = cx.get(cx.layout.stepping.stalls) + (length.gt(0.0) & !is_full_step).select(ACCUMULATION, 1.0);
        cx.set(cx.layout.stepping.stalls, has_progressed.select(0.0, stalls));
    }
}

fn can_stall(cx: &Context) -> bool {
    let is_stochastic = |event: &hypec_ir::Event| matches!(event.trigger, hypec_ir::Trigger::Stochastic { .. });
    cx.changes_between_events() || !cx.plan.events.iter().all(is_stochastic)
}

/// That of the least accurate variable with a truncated series.
fn accuracy_of_variables(cx: &Context) -> Option<Accuracy> {
    let accuracies = cx.methods.flows.iter().filter(|flow| flow.is_variable).filter_map(|flow| match flow.solution {
        Solution::Series(accuracy) => Some(accuracy).filter(|&accuracy| accuracy != Accuracy::Exact),
        Solution::Exponentials(_) | Solution::IntegralOf(_) => None,
    });
    accuracies.max()
}
