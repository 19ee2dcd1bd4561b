//! Answers a lane's call, and lends its trajectory to the general engine for a hard stretch.
//!
//! When and for how long follows from that trajectory's past alone, so it has the same bits in any batch.

use hypec_ir::due_by;
use hypec_trajectory::{Difficulty, SHORT_STEP, Status};

use super::trajectory::{LaneTrajectory, Verdict};
use crate::checkpoint::Checkpoint;
use crate::general::{Engine, Fallible, Hooks};
use crate::random::Stream;
use crate::trajectory::Halt;

/// Enough steps for the general engine to see which events make a Zeno point.
const DIAGNOSING_STAY: u32 = 64;

/// Why a trajectory has paused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pause {
    /// It has done all that is due by the time that it was aimed at.
    AtEnd,
    /// A monitor has seen one of the first passages that the program waits for.
    Passage,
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
