//! Answers a lane's call, and lends its trajectory to the general engine for a hard stretch.
//!
//! When and for how long follows from that trajectory's past alone, so it has the same bits in any batch.

use hypec_ir::due_by;
use hypec_trajectory::{Difficulty, SHORT_STEP, Status};

use super::batch::Pause;
use super::trajectory::{LaneTrajectory, Verdict};
use crate::checkpoint::Checkpoint;
use crate::general::{Engine, Fallible, Hooks};
use crate::random::Stream;
use crate::trajectory::Halt;

/// The general engine takes at least this many steps, and more each time that the lanes hand over again soon.
const SHORTEST_STAY: u32 = 4;
const STAY_GROWTH: u32 = 4;
const LONGEST_STAY: u32 = 1 << 14;
/// The passes in a lane that pay for a hand-over.
const WORTHWHILE_PASSES: f64 = 32.0;
/// It takes the lanes many to see that a flow is stiff, quiet or stalled, so more are needed to show any gain.
const WORTHWHILE_PASSES_IF_SLOW: f64 = 512.0;
/// A stiff flow is stepped explicitly for a while after each event, so a stay outlasts its last implicit step by this.
const STIFF_HYSTERESIS: u32 = 32;
/// Enough steps for the general engine to see which events make a Zeno point.
const DIAGNOSING_STAY: u32 = 64;

/// How long a trajectory stays with the general engine.
#[derive(Clone, Copy, Default)]
pub struct Stay {
    /// Of the last, in steps. It is 0 before the first.
    length: u32,
    taken: u32,
    /// The lane's count of passes when the last ended.
    ended_at: f64,
    is_stiff: bool,
    /// The step up to which stiffness keeps it there.
    stiff_until: u32,
}

/// What comes next for a trajectory.
pub enum Next {
    Lane,
    /// The detour has taken it over.
    General,
    End(Pause),
}

/// The general engine, made when it is first needed.
#[derive(Default)]
pub struct Detour<'s> {
    general: Option<Box<General<'s>>>,
    scratch: Vec<f64>,
}

struct General<'s> {
    engine: Engine<'s>,
    checkpoint: Checkpoint,
    /// The engine's stream once it had taken over.
    first_stream: Option<Stream>,
}

impl<'s> Detour<'s> {
    /// Decides where a trajectory that is about to run goes first. One that paused within a stay goes on with that.
    pub fn begin(&mut self, trajectory: &LaneTrajectory<'s>) -> Next {
        if !trajectory.stay.is_due() {
            return Next::Lane;
        }
        self.take_over(trajectory);
        Next::General
    }

    /// Does what a lane's status calls for.
    pub fn attend(&mut self, trajectory: &mut LaneTrajectory<'s>, status: Status, hooks: &mut Hooks) -> Fallible<Next> {
        let difficulty = match status {
            Status::AtLimit if trajectory.pass_stop_time(&mut self.scratch) => return Ok(Next::Lane),
            Status::AtLimit => return Ok(Next::End(Pause::AtEnd)),
            Status::Passage => return Ok(Next::End(Pause::Passage)),
            Status::BadReset(event) | Status::BadDelay(event) => {
                let engine = self.take_over(trajectory);
                let is_reset = status == Status::BadReset(event);
                if let Some(fault) = if is_reset { engine.reset_error(event) } else { engine.delay_error(event) } {
                    return Err(Box::new(Halt::Fault(fault)));
                }
                // The two engines round a function differently at the very edge of its range.
                Difficulty::OutOfRange
            }
            Status::Handover(difficulty) => difficulty,
            Status::Running => match trajectory.review() {
                Verdict::Sound => return Ok(Next::Lane),
                Verdict::Timeless => Difficulty::Stall,
                Verdict::Zeno(time) => return Err(self.zeno_error(trajectory, time, hooks)),
            },
        };
        if let Verdict::Zeno(time) = trajectory.review() {
            return Err(self.zeno_error(trajectory, time, hooks));
        }
        trajectory.program.note_handover(difficulty);
        let passes = trajectory[trajectory.layout().passes];
        trajectory.stay.begin(difficulty, passes);
        self.take_over(trajectory);
        Ok(Next::General)
    }

    /// Has the general engine do the next thing. `None` if nothing is due by `limit`, short of the trajectory's end.
    pub fn step(
        &mut self,
        trajectory: &mut LaneTrajectory<'s>,
        limit: f64,
        hooks: &mut Hooks,
    ) -> Fallible<Option<Next>> {
        let (engine, end) = (&mut self.general_mut().engine, trajectory.end());
        let before = engine.now();
        if !engine.step(limit.min(due_by(end)), hooks)? {
            if limit < due_by(end) {
                return Ok(None);
            }
            engine.pause(end)?;
            self.hand_back(trajectory);
            return Ok(Some(Next::End(Pause::AtEnd)));
        }
        let passes = trajectory.layout().passes;
        trajectory[passes] += 1.0;
        let has_passed = trajectory.program.passages().iter().any(|&monitor| engine.results()[monitor].is_finite());
        let is_unsettled = engine.now() - before <= SHORT_STEP * before || engine.is_on_hard_surface();
        if trajectory.stay.goes_on(is_unsettled, engine.is_stiff()) && !has_passed {
            return Ok(Some(Next::General));
        }
        self.hand_back(trajectory);
        Ok(Some(if has_passed { Next::End(Pause::Passage) } else { Next::Lane }))
    }

    /// It must have taken a trajectory over.
    pub fn engine(&self) -> &Engine<'s> {
        &self.general.as_ref().expect("it has taken a trajectory over").engine
    }

    fn general_mut(&mut self) -> &mut General<'s> {
        self.general.as_mut().expect("it has taken a trajectory over")
    }

    fn take_over(&mut self, trajectory: &LaneTrajectory<'s>) -> &mut Engine<'s> {
        let code = &*trajectory.program.code;
        let new = || General { engine: Engine::new(code), checkpoint: Checkpoint::new(&code.plan), first_stream: None };
        let General { engine, checkpoint, first_stream } = &mut **self.general.get_or_insert_with(|| Box::new(new()));
        trajectory.save(checkpoint);
        engine.aim_at(trajectory.end());
        engine.take_over(checkpoint, trajectory.detour_stream(), trajectory.stay.is_stiff);
        engine.take_work();
        *first_stream = Some(engine.stream().clone());
        engine
    }

    fn hand_back(&mut self, trajectory: &mut LaneTrajectory<'s>) {
        let General { engine, checkpoint, first_stream } = self.general_mut();
        engine.hand_back(checkpoint);
        trajectory.restore(checkpoint);
        trajectory.general_work += engine.take_work();
        trajectory.has_drawn |= first_stream.as_ref() != Some(engine.stream());
        trajectory.stay.ended_at = trajectory[trajectory.layout().passes];
    }

    /// The general engine takes a few steps, to see which events are to blame.
    #[cold]
    fn zeno_error(&mut self, trajectory: &LaneTrajectory<'s>, time: f64, hooks: &Hooks) -> Box<Halt> {
        let (engine, hooks) = (self.take_over(trajectory), &mut Hooks { interrupt: hooks.interrupt, on_event: None });
        let steps = (0..DIAGNOSING_STAY).try_for_each(|_| engine.step(due_by(trajectory.end()), hooks).map(drop));
        steps.err().unwrap_or_else(|| Box::new(Halt::Fault(engine.zeno_error(time))))
    }
}

impl Stay {
    fn begin(&mut self, difficulty: Difficulty, passes: f64) {
        let is_slow = matches!(difficulty, Difficulty::Stiffness | Difficulty::QuietStretch | Difficulty::Stall);
        let has_paid = passes - self.ended_at >= if is_slow { WORTHWHILE_PASSES_IF_SLOW } else { WORTHWHILE_PASSES };
        let length = if has_paid { 0 } else { self.length * STAY_GROWTH };
        self.length = length.clamp(SHORTEST_STAY, LONGEST_STAY);
        (self.taken, self.stiff_until, self.is_stiff) = (0, 0, difficulty == Difficulty::Stiffness);
    }

    /// Counts a step. The general engine keeps a flow that is stiff, and for a while one that is unsettled: near a Zeno
    /// point, or on a surface that the lanes would misjudge.
    fn goes_on(&mut self, is_unsettled: bool, is_stiff: bool) -> bool {
        self.taken = self.taken.saturating_add(1);
        self.is_stiff = is_stiff;
        if is_stiff {
            self.stiff_until = self.taken.saturating_add(STIFF_HYSTERESIS);
        }
        self.is_due() || is_unsettled && self.taken < LONGEST_STAY
    }

    fn is_due(&self) -> bool {
        self.taken < self.length.max(self.stiff_until) || self.is_stiff
    }
}
