//! Runs one trajectory in one lane, a pass at a time, for an observer of its events. It has the bits of any batch.

use hypec_lanes::{Executable, State};
use hypec_model::EventId;
use hypec_trajectory::{DenseOutput, Status};

use super::dense::LastStep;
use super::detour::{Detour, Next};
use super::program::LaneProgram;
use super::trajectory::LaneTrajectory;
use crate::general::{Fallible, Hooks};
use crate::random::Stream;
use crate::trajectory::Halt;

const LANE: usize = 0;

pub struct SingleLane<'s> {
    executable: &'s Executable,
    dense_output: &'s DenseOutput,
    state: State,
    trajectory: LaneTrajectory<'s>,
    detour: Detour<'s>,
    phase: Phase,
    /// Whether the state holds the dense output of the step that brought the trajectory to where it is.
    has_step: bool,
    /// Room for the variables on both sides of an event.
    sides: [Vec<f64>; 2],
}

enum Phase {
    /// The status of the last pass has yet to be answered.
    Called(Status),
    Next(Next),
}

impl<'s> SingleLane<'s> {
    pub fn new(program: &'s LaneProgram) -> Self {
        let (executable, dense_output) = program.executable(1, true);
        let (dense_output, mut state) = (dense_output.expect("it is recorded"), executable.state());
        (0..state.lanes()).for_each(|lane| state.write_lane(lane, &program.starting_values));
        // A sample is always due, so the program comes back after every pass.
        state.set(dense_output.next_sample, LANE, f64::NEG_INFINITY);
        let (trajectory, phase) = (LaneTrajectory::new(program), Phase::Next(Next::Lane));
        Self {
            executable,
            dense_output,
            state,
            trajectory,
            detour: Detour::default(),
            phase,
            has_step: false,
            sides: Default::default(),
        }
    }

    pub fn start(&mut self, stream: Stream, variables: impl Iterator<Item = f64>, end: f64) {
        self.trajectory.start(stream, variables);
        self.trajectory.aim_at(end);
        (self.phase, self.has_step) = (Phase::Next(Next::Lane), false);
    }

    /// The time of the next thing that `step` would do.
    pub fn next_time(&self) -> f64 {
        match self.phase {
            Phase::Next(Next::End(_)) => f64::INFINITY,
            Phase::Next(Next::General) => self.detour.engine().next_time().min(self.trajectory.end()),
            _ => self.trajectory.time(),
        }
    }

    /// Does the next thing, if it is due by `limit`.
    pub fn step(&mut self, limit: f64, hooks: &mut Hooks) -> Fallible<bool> {
        if self.next_time() > limit {
            return Ok(false);
        } else if hooks.interrupt.load(std::sync::atomic::Ordering::Relaxed) {
            return Err(Box::new(Halt::Interrupted));
        }
        self.phase = match self.phase {
            Phase::Called(status) => Phase::Next(self.detour.attend(&mut self.trajectory, status, hooks)?),
            Phase::Next(Next::Lane) => Phase::Called(self.pass(hooks)),
            Phase::Next(Next::General) => {
                self.has_step = false;
                let Some(next) = self.detour.step(&mut self.trajectory, limit, hooks)? else { return Ok(false) };
                Phase::Next(next)
            }
            Phase::Next(Next::End(_)) => return Ok(false),
        };
        Ok(true)
    }

    /// The variables at a time between the last step and the next.
    pub fn variables_at(&self, time: f64, values: &mut Vec<f64>) {
        values.clear();
        match self.phase {
            Phase::Next(Next::General) if !self.has_step => self.detour.engine().variables_at(time, values),
            _ if self.has_step => {
                values.extend(self.dense_output.rows.indices().map(|it| self.last_step().value(it, time)))
            }
            _ => values.extend_from_slice(self.trajectory.variables()),
        }
    }

    pub fn stopped_at(&self) -> Option<f64> {
        match self.phase {
            Phase::Next(Next::General) => self.detour.engine().stopped_at(),
            _ => self.trajectory.stopped_at(),
        }
    }

    /// It is up to date once all that is due by the end has been done.
    pub fn trajectory(&mut self) -> &mut LaneTrajectory<'s> {
        self.trajectory.report_sliding();
        &mut self.trajectory
    }

    fn pass(&mut self, hooks: &mut Hooks) -> Status {
        let (layout, time) = (self.trajectory.layout(), self.trajectory.time());
        let pending = self.trajectory[layout.pending];
        let [mut before, mut after] = std::mem::take(&mut self.sides);
        self.trajectory.variables().clone_into(&mut before);

        self.state.write_lane(LANE, &self.trajectory.values);
        self.executable.run(&mut self.state);
        self.state.read_lane(LANE, &mut self.trajectory.values);
        self.has_step = true;
        let status = Status::from_code(self.trajectory[layout.status]).expect("a sample is always due");

        let has_fired = pending >= 0.0 && !matches!(status, Status::BadReset(_));
        if let Some(on_event) = hooks.on_event.as_mut().filter(|_| has_fired) {
            after.clear();
            after.extend(self.dense_output.rows.indices().map(|variable| self.last_step().first(variable)));
            on_event(time, EventId::new(pending as usize), &before, &after);
        }
        self.sides = [before, after];
        status
    }

    fn last_step(&self) -> LastStep<'_> {
        LastStep::of(self.dense_output, &self.state, LANE)
    }
}
