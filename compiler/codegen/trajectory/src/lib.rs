//! Generates the lane program that runs whole trajectories of a subsystem, one in each lane.
//!
//! The program is one loop. In each pass a lane fires at most one event, settles its instant, takes one step and
//! chooses its next event, so no lane ever waits for another. The loop ends when any lane needs its driver: see
//! [`Status`].

mod constraints;
mod context;
mod controllers;
mod curves;
mod draws;
mod evaluate;
mod events;
mod expanded;
mod exponential_sum;
mod jumps;
mod layout;
mod monitors;
mod motion;
mod peaks;
mod polynomial;
mod progress;
mod relaxation;
mod risks;
mod roots;
mod search;
mod status;
mod step;
mod step_control;
mod surfaces;
mod tables;
mod taylor;
mod timers;

use std::sync::Arc;

use hypec_ir::{LanePlan, MonitorId, Plan, SlotId};
use hypec_lanes::{Builder, Mask, Program};

use self::context::Context;
use self::events::Readiness;
pub use self::layout::{DenseOutput, DenseRow, Layout, NO_EVENT, STOP};
pub use self::progress::SHORT_STEP;
use self::status::Statuses;
pub use self::status::{Difficulty, Status};
use self::surfaces::Functions;

/// What a program depends on beside its plan.
#[derive(Clone, Debug)]
pub struct Options {
    pub rtol: f64,
    pub atol: f64,
    /// A lane pauses at the end of the first instant at which one of these sees its first passage.
    pub passages: Vec<MonitorId>,
    /// Whether each step leaves its dense output for the driver. It changes nothing else.
    pub is_recorded: bool,
}

pub struct TrajectoryProgram {
    pub program: Arc<Program>,
    /// The same for every program of one plan.
    pub layout: Layout,
    pub dense_output: Option<DenseOutput>,
}

impl TrajectoryProgram {
    pub fn new(plan: &Plan, methods: &LanePlan, options: &Options) -> Self {
        let builder = Builder::default();
        let layout = Layout::new(&builder, plan, methods);
        let dense_output = options.is_recorded.then(|| DenseOutput::new(&builder, plan, methods));
        let context = Context::new(&builder, plan, methods, &layout, options);
        builder.until_any(|| pass(&context, dense_output.as_ref()));
        drop(context);
        Self { program: Arc::new(builder.finish()), layout, dense_output }
    }
}

/// One pass of the loop. Gives the lanes that need the driver.
fn pass<'b>(cx: &Context<'b>, dense_output: Option<&DenseOutput>) -> Mask<'b> {
    let (layout, is_busy) = (cx.layout, cx.get(cx.layout.is_busy).ne(0.0));
    let mut statuses = Statuses::new(is_busy);

    // An instant has two phases. In the first, the two sides of a surface that has been reached are equal.
    let before = Functions::now(cx);
    let has_fired = events::fire_pending(cx, &mut statuses);
    surfaces::return_to_thresholds(cx, &before, has_fired, &mut statuses);
    monitors::observe(cx, statuses.running());
    timers::review(cx, statuses.running(), timers::Cause::Firing, &mut statuses);
    let departs = statuses.running() & !Readiness::now(cx).any();

    // In the second, each such surface shows the side that the flow leaves it to.
    let departures = constraints::depart(cx, departs, &mut statuses);
    timers::review(cx, departs & statuses.running(), timers::Cause::Surfaces, &mut statuses);
    let readiness = Readiness::now(cx);
    if !cx.plan.surfaces.is_empty() {
        // A measure sees the state that stops a trajectory, but not one that an event turns back at once.
        monitors::observe(cx, departs & statuses.running() & (readiness.stops | !readiness.any()));
    }
    let is_settled = departs & !readiness.any();
    statuses.raise(is_settled & monitors::has_passed(cx), Status::Passage);

    let step = step::take(cx, is_settled, has_fired, &departures, dense_output, &mut statuses);
    if cx.changes_between_events() {
        monitors::observe(cx, step.is_taken);
    }
    timers::review(cx, step.is_taken & statuses.running(), timers::Cause::Surfaces, &mut statuses);
    let urgent = events::choose(cx, statuses.running() & !step.jumps, &mut statuses);
    cx.set(layout.pending, step.jumps.select(step.jump, urgent));

    let passes = cx.get(layout.passes) + 1.0;
    cx.set(layout.passes, passes);
    let is_sampled = dense_output.map(|dense| cx.slot(SlotId::TIME).gt(cx.get(dense.next_sample)));
    statuses.raise(is_sampled.into_iter().fold(passes.ge(cx.get(layout.next_review)), |a, b| a | b), Status::Running);
    cx.set(layout.status, statuses.code());
    is_busy & !statuses.running()
}
