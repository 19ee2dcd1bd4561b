//! Runs one trajectory of one subsystem: takes the blocks, timers, jumps and stop times in the order of time.

mod firing;
mod hand_over;
mod instant;
mod noise;
mod stepping;
#[cfg(test)]
mod tests;

use std::sync::atomic::{AtomicBool, Ordering};

use hypec_ir::{BlockId, MonitorId, SlotId, due_by, same_instant};
use hypec_model::{EventId, IndexVec, VarId};

use super::constraints::Constraints;
use super::controllers::ControllerStates;
use super::faults::{self, Fallible};
use super::monitors::Monitors;
use super::ready::Ready;
use super::schedule::{Entry, Schedule};
use super::ssa::Ssa;
use super::state::State;
use super::surfaces::Surfaces;
use super::timers::Timers;
use super::zeno::ZenoDetector;
use crate::clock::Clock;
use crate::compiled::CompiledPlan;
use crate::random::{Stream, exponential, stream};
use crate::trajectory::{Cause, Fault, Halt, Work};

/// A Zeno fault names the events among so many last firings.
const BLAMED_FIRINGS: u64 = 16;

/// Told of each event, with its time and the subsystem's variables before and after.
pub type EventCallback<'t> = &'t mut dyn FnMut(f64, EventId, &[f64], &[f64]);

/// What a trajectory listens to and reports to.
pub struct Hooks<'h, 't> {
    pub interrupt: &'h AtomicBool,
    pub on_event: Option<EventCallback<'t>>,
}

/// The faults that it reports are in the subsystem's own ids.
pub struct Engine<'c> {
    state: State<'c>,
    surfaces: Surfaces,
    constraints: Constraints,
    controllers: ControllerStates,
    ready: Ready,
    timers: Timers<'c>,
    ssa: Ssa,
    schedule: Schedule,
    monitors: Monitors,
    zeno: ZenoDetector,
    stream: Stream,
    /// How far ahead steps need to reach.
    horizon: f64,
    stopped_at: Option<f64>,
    /// Whether the event iteration has to run before time can pass.
    is_paused: bool,
    /// Room for the values of a reset or a delay.
    sampled: Vec<f64>,
    /// Room for the blocks whose hazard runs out at one instant.
    exhausted: Vec<BlockId>,
    work: Work,
}

impl<'c> Engine<'c> {
    pub fn new(code: &'c CompiledPlan) -> Self {
        let plan = &code.plan;
        Self {
            state: State::new(code),
            surfaces: Surfaces::new(plan),
            constraints: Constraints::new(plan),
            controllers: ControllerStates::new(plan),
            ready: Ready::new(plan),
            timers: Timers::new(plan),
            ssa: Ssa::new(plan),
            schedule: Schedule::new(plan),
            monitors: Monitors::new(plan),
            zeno: ZenoDetector::starting_at(0.0),
            stream: stream(0, 0, 0),
            horizon: code.settings.until,
            stopped_at: None,
            is_paused: false,
            sampled: Vec::new(),
            exhausted: Vec::new(),
            work: Work::default(),
        }
    }

    /// Begins a trajectory, which depends on nothing that came before.
    pub fn start(&mut self, stream: Stream, variables: impl Iterator<Item = f64>) {
        self.state.slots.start(self.state.plan(), variables);
        self.controllers.start();
        self.reset(stream, false);
        self.monitors.start(&mut self.state, &mut self.surfaces);
        (self.stopped_at, self.is_paused) = (None, false);
    }

    /// Drops all that has been worked out or drawn ahead, after the slots have been replaced.
    fn reset(&mut self, stream: Stream, is_stiff: bool) {
        self.stream = stream;
        for hazard in self.state.plan().blocks.iter().filter_map(|block| block.hazard.as_ref()) {
            self.state.slots[hazard.slot] = -exponential(&mut self.stream);
        }
        self.state.reset(is_stiff);
        self.surfaces.reset(&mut self.state);
        self.constraints.reset(&mut self.state);
        self.schedule.clear();
        self.ready.clear();
        self.timers.clear();
        self.ssa.clear();
        self.exhausted.clear();
        self.zeno = ZenoDetector::starting_at(self.now());
    }

    #[inline]
    pub fn now(&self) -> f64 {
        self.state.slots.now()
    }

    /// The time of the next thing that `step` would do.
    #[inline]
    pub fn next_time(&self) -> f64 {
        let (due, stop_time) = (self.schedule.first_time(), self.monitors.next_stop_time(self.state.plan()));
        match self.is_paused {
            true => self.now(),
            false if due <= due_by(stop_time) => due,
            false => stop_time,
        }
    }

    /// Does all that is due by `limit`. Where the limits fall makes no difference to the trajectory.
    pub fn run_until(&mut self, limit: f64, hooks: &mut Hooks) -> Fallible {
        // An observer of events looks at the other subsystems in between, so nothing may run ahead.
        let may_run_ahead = hooks.on_event.is_none();
        while self.advance(limit, may_run_ahead, hooks)? {}
        Ok(())
    }

    /// Runs to the end of the first instant at which one of the monitors sees its first passage, and gives the first
    /// such monitor. `None` at the horizon.
    pub fn run_to_passage(&mut self, monitors: &[MonitorId], hooks: &mut Hooks) -> Fallible<Option<MonitorId>> {
        let end = due_by(self.state.code().settings.until);
        loop {
            let passed = monitors.iter().copied().find(|&monitor| self.results()[monitor].is_finite());
            if passed.is_some() || !self.advance(end, true, hooks)? {
                return Ok(passed);
            }
        }
    }

    /// Does the next thing, if it is due by `limit`, and goes no further in time. After a pause, that is the event
    /// iteration.
    pub fn step(&mut self, limit: f64, hooks: &mut Hooks) -> Fallible<bool> {
        let has_stepped = self.advance(limit, false, hooks)?;
        // A step under noise ends where a hazard runs out. A hand-back between the two would lose that event.
        while has_stepped && self.schedule.first_time() <= self.now() && self.advance(limit, false, hooks)? {}
        Ok(has_stepped)
    }

    /// Running ahead takes quiet steps in one go. Where it stops depends on the variates that are still pending, so
    /// those must not be discarded there.
    #[inline(always)]
    fn advance(&mut self, limit: f64, may_run_ahead: bool, hooks: &mut Hooks) -> Fallible<bool> {
        if self.is_paused {
            return self.resume(hooks).map(|()| true);
        }
        let ((entry, due), stop_time) = (self.schedule.first(), self.monitors.next_stop_time(self.state.plan()));
        let is_stop_time = due.time > due_by(stop_time);
        if (if is_stop_time { stop_time } else { due.time }) > limit {
            return Ok(false);
        }
        if hooks.interrupt.load(Ordering::Relaxed) {
            return Err(Box::new(Halt::Interrupted));
        }
        let limit = if may_run_ahead { limit.min(due_by(stop_time)) } else { f64::NEG_INFINITY };
        match entry {
            _ if is_stop_time => {
                self.reach(stop_time);
                self.monitors.pass_stop_time(&mut self.state, &mut self.surfaces);
            }
            Entry::Ssa => {
                let event = self.ssa.pick(self.state.plan(), &mut self.stream);
                self.pass_time(due);
                self.note_progress()?;
                self.fire(event, hooks)?;
            }
            Entry::Block(block) if self.take_quiet_steps(block, due, limit)? => return Ok(true),
            Entry::Block(_) | Entry::Timer(_) => self.meet_deadlines(entry, due, hooks)?,
        }
        self.iterate_events(hooks).map(|()| true)
    }

    /// Takes every block and timer that is due at this instant, so that their events compete.
    fn meet_deadlines(&mut self, first: Entry, due: Clock, hooks: &mut Hooks) -> Fallible {
        self.pass_time(due);
        let (mut entry, mut is_deadline) = (first, false);
        loop {
            match entry {
                Entry::Ssa => break,
                Entry::Block(block) => is_deadline |= self.arrive(block)?,
                Entry::Timer(timer) => {
                    self.timers.expire(timer, &mut self.ready);
                    is_deadline = true;
                }
            }
            self.schedule.cancel(entry);
            match self.schedule.first() {
                (next, then) if then.time <= same_instant(due.time) => entry = next,
                _ => break,
            }
        }
        if is_deadline {
            self.surfaces.note_residuals(&mut self.state);
            self.zeno.note_deadline(due.time);
        }
        if is_deadline || !self.exhausted.is_empty() {
            self.note_progress()?;
        }
        while let Some(block) = self.exhausted.pop() {
            self.fire_hazard(block, hooks)?;
        }
        Ok(())
    }

    #[inline]
    fn pass_time(&mut self, to: Clock) {
        self.surfaces.end_instant(&mut self.state);
        self.state.slots.set_clock(to);
    }

    /// The state stays on its surfaces through a time that is as good as now.
    fn reach(&mut self, time: f64) {
        if time > due_by(self.now()) {
            self.pass_time(Clock::at(time));
        }
    }

    #[inline(always)]
    fn note_progress(&mut self) -> Fallible {
        match self.zeno.note_progress(self.now(), self.horizon) {
            Some(time) => Err(Box::new(Halt::Fault(self.zeno_error(time)))),
            None => Ok(()),
        }
    }

    /// The fault for events that accumulate at `time`. It names those that fired last, or if none has fired since the
    /// start or the take-over, the likeliest jumps.
    #[cold]
    pub fn zeno_error(&self, time: f64) -> Fault {
        let recent = self.zeno.recent_events(BLAMED_FIRINGS);
        let events = if recent.is_empty() { self.ssa.notable_events(self.state.plan()) } else { recent };
        Fault { time, cause: Cause::Zeno { events } }
    }

    /// Ends the trajectory at the horizon, after all that is due has been done.
    pub fn finish(&mut self) -> Fallible {
        self.reach(self.state.code().settings.until);
        self.state.sync_all();
        self.monitors.close_all(&mut self.state, &mut self.surfaces);
        faults::check_variables(&self.state)
    }

    /// The steps from now on need reach no further than this.
    pub fn aim_at(&mut self, time: f64) {
        self.horizon = time;
    }

    /// Syncs the whole state to `time`, after all that is due by then has been done.
    pub fn pause(&mut self, time: f64) -> Fallible {
        self.reach(time);
        self.sync();
        faults::check_variables(&self.state)
    }

    fn sync(&mut self) {
        self.state.sync_all();
        self.monitors.rewards().accrue_all(&mut self.state);
        self.is_paused = true;
    }

    /// Does the event iteration that a pause, a take-over or a hand-back calls for.
    pub fn resume(&mut self, hooks: &mut Hooks) -> Fallible {
        self.is_paused = false;
        self.iterate_events(hooks)?;
        // Rounding may have put the state back under a constraint that had just ended. It ends again at once.
        let instant = same_instant(self.now());
        while self.schedule.first_time() <= instant && self.advance(instant, false, hooks)? {}
        Ok(())
    }

    /// Sets a variable that does not flow, before the trajectory begins or resumes.
    pub fn assign(&mut self, variable: VarId, value: f64) {
        self.state.set(SlotId::of_variable(variable), value);
    }

    /// Has a monitor forget what it saw, and either look from now on or not at all.
    pub fn renew_monitor(&mut self, id: MonitorId, looks: bool) {
        self.monitors.renew(&mut self.state, &mut self.surfaces, id, looks);
    }

    /// They are up to date after a pause and at the finish.
    pub fn variables(&self) -> &[f64] {
        self.state.variables()
    }

    /// The variables at a time between the last step and the next.
    pub fn variables_at(&self, time: f64, values: &mut Vec<f64>) {
        self.state.variables_at(time, values);
    }

    pub fn firings(&self) -> impl Iterator<Item = f64> {
        self.state.plan().events.iter().map(|event| self.state.slots[event.firings])
    }

    /// Whether the controllers offer an event, and no `stop` has ended the trajectory.
    #[inline]
    pub fn offers(&self, event: EventId) -> bool {
        self.stopped_at.is_none() && self.state.slots[self.state.plan().events[event].multiplicity] > 0.0
    }

    pub fn results(&self) -> &IndexVec<MonitorId, f64> {
        self.monitors.results()
    }

    /// After a pause, each integral's and each count's total so far, and NaN for the other monitors.
    pub fn totals(&self) -> impl Iterator<Item = f64> {
        let monitors = self.state.plan().monitors.iter();
        monitors.map(|monitor| monitor.reading.total(self.state.slots.raw()).unwrap_or(f64::NAN))
    }

    pub fn stopped_at(&self) -> Option<f64> {
        self.stopped_at
    }

    pub fn stream(&self) -> &Stream {
        &self.stream
    }

    /// The work done since the last call.
    pub fn take_work(&mut self) -> Work {
        std::mem::take(&mut self.work)
    }
}
