//! Runs a batch of trajectories through the lanes. A lane whose trajectory ends takes the next.

use std::sync::atomic::{AtomicBool, Ordering};

use hypec_ir::due_by;
use hypec_lanes::{Executable, State};
use hypec_model::VarId;
use hypec_trajectory::{DenseOutput, Status};

use super::dense::LastStep;
use super::detour::{Detour, Next, Pause};
use super::program::LaneProgram;
use super::trajectory::LaneTrajectory;
use crate::general::{Fallible, Hooks};
use crate::trajectory::{Fault, Halt};

/// The trajectories of a batch, numbered from 0. They are begun in order, and end in any.
pub trait Jobs<'s> {
    fn count(&self) -> usize;

    /// Sets up a job's trajectory and aims it at its end. False to skip the job.
    fn begin(&mut self, job: usize, trajectory: &mut LaneTrajectory<'s>) -> bool;

    /// The fault is in the subsystem's own ids.
    fn end(&mut self, job: usize, trajectory: &mut LaneTrajectory<'s>, ending: Result<Pause, Fault>);

    /// False for a job that has got to `time` and is no longer needed. It is dropped, and does not end.
    fn is_wanted(&self, _job: usize, _time: f64) -> bool {
        true
    }

    fn samples(&mut self, _job: usize) -> Samples<'_> {
        Samples { columns: &[], rows: &mut [], width: 0 }
    }
}

/// Where one trajectory's samples go.
pub struct Samples<'a> {
    /// Each variable to sample, with its place in a row.
    pub columns: &'a [(VarId, usize)],
    /// One for each time.
    pub rows: &'a mut [f64],
    pub width: usize,
}

/// One thread's lanes for one subsystem.
pub struct LaneEngine<'s> {
    program: &'s LaneProgram,
    /// The state of the last batch, with the code that it is for.
    state: Option<(&'s Executable, State)>,
    lanes: Vec<Lane<'s>>,
    detour: Detour<'s>,
}

struct Lane<'s> {
    job: usize,
    /// Its values are out of date while it is in the lane.
    trajectory: LaneTrajectory<'s>,
    samples_taken: usize,
}

impl<'s> LaneEngine<'s> {
    pub fn new(program: &'s LaneProgram) -> Self {
        Self { program, state: None, lanes: Vec::new(), detour: Detour::default() }
    }

    /// Samples each trajectory at the `times`, which rise. It fails only by an interruption.
    pub fn run(&mut self, jobs: &mut impl Jobs<'s>, times: &[f64], interrupt: &AtomicBool) -> Result<(), Halt> {
        let (executable, dense_output) = self.program.executable(jobs.count(), !times.is_empty());
        self.state.take_if(|(earlier, _)| !std::ptr::eq(*earlier, executable));
        let state = &mut self.state.get_or_insert_with(|| (executable, executable.state())).1;
        let new = || Lane { job: 0, trajectory: LaneTrajectory::new(self.program), samples_taken: 0 };
        self.lanes.resize_with(self.lanes.len().max(state.lanes()), new);

        let hooks = Hooks { interrupt, on_event: None };
        let (layout, lane_count) = (&self.program.layout, state.lanes());
        let mut batch = Run {
            program: self.program,
            dense_output,
            state,
            detour: &mut self.detour,
            jobs,
            times,
            hooks,
            next_job: 0,
        };
        let mut busy = 0;
        for (position, lane) in self.lanes[..lane_count].iter_mut().enumerate() {
            busy += usize::from(batch.serve(position, lane, None)?);
        }
        while busy > 0 {
            if interrupt.load(Ordering::Relaxed) {
                return Err(Halt::Interrupted);
            }
            executable.run(batch.state);
            let mut calling = calling_lanes(batch.state.row(layout.status));
            while calling != 0 {
                let position = calling.trailing_zeros() as usize;
                calling &= calling - 1;
                busy -= usize::from(!batch.attend(position, &mut self.lanes[position])?);
            }
        }
        Ok(())
    }
}

/// A bit for each lane that has a status.
#[inline]
fn calling_lanes(statuses: &[u64]) -> u64 {
    statuses.iter().enumerate().fold(0, |bits, (lane, &status)| bits | u64::from(status != 0) << lane)
}

/// A batch as it runs.
struct Run<'a, 's, J> {
    program: &'s LaneProgram,
    dense_output: Option<&'s DenseOutput>,
    state: &'a mut State,
    detour: &'a mut Detour<'s>,
    jobs: &'a mut J,
    times: &'a [f64],
    hooks: Hooks<'a, 'a>,
    next_job: usize,
}

impl<'s, J: Jobs<'s>> Run<'_, 's, J> {
    /// Answers a lane that has a status. False if that leaves it idle.
    fn attend(&mut self, position: usize, lane: &mut Lane<'s>) -> Result<bool, Halt> {
        let layout = &self.program.layout;
        let status = Status::from_code(self.state.get(layout.status, position)).expect("the lane has called");
        if let Some(dense_output) = self.dense_output {
            self.sample_step(dense_output, position, lane);
            let get = |variable| self.state.get(variable, position);
            if status == Status::Running && get(layout.passes) < get(layout.next_review) {
                return Ok(true);
            }
        }
        self.state.read_lane(position, &mut lane.trajectory.values);
        let is_wanted = self.jobs.is_wanted(lane.job, lane.trajectory.time());
        let next = is_wanted.then(|| self.detour.attend(&mut lane.trajectory, status, &mut self.hooks));
        self.serve(position, lane, next)
    }

    /// Takes a lane's trajectory on from what comes next, and then later jobs, until one can run in the lane. False if
    /// there is none left.
    fn serve(&mut self, position: usize, lane: &mut Lane<'s>, mut next: Option<Fallible<Next>>) -> Result<bool, Halt> {
        loop {
            next = match next {
                Some(Ok(Next::Lane)) => {
                    self.state.write_lane(position, &lane.trajectory.values);
                    self.await_sample(position, lane);
                    return Ok(true);
                }
                Some(Ok(Next::General)) if !self.jobs.is_wanted(lane.job, self.detour.engine().now()) => None,
                Some(Ok(Next::General)) => Some(self.step_detour(lane)),
                Some(Ok(Next::End(ending))) => {
                    let variables = lane.trajectory.variables();
                    let rest = lane.samples_taken..self.times.len();
                    rest.for_each(|point| self.jobs.samples(lane.job).set_row(point, variables));
                    lane.trajectory.report_sliding();
                    self.jobs.end(lane.job, &mut lane.trajectory, Ok(ending));
                    None
                }
                Some(Err(halt)) => {
                    let Halt::Fault(fault) = *halt else { return Err(*halt) };
                    self.jobs.end(lane.job, &mut lane.trajectory, Err(fault));
                    None
                }
                None if self.next_job == self.jobs.count() => {
                    self.park(position);
                    return Ok(false);
                }
                None => {
                    (lane.job, lane.samples_taken) = (self.next_job, 0);
                    self.next_job += 1;
                    self.jobs.begin(lane.job, &mut lane.trajectory).then(|| Ok(self.detour.begin(&lane.trajectory)))
                }
            };
        }
    }

    /// An idle lane fires nothing, takes no step and never calls.
    fn park(&mut self, position: usize) {
        self.state.write_lane(position, &self.program.starting_values);
    }

    /// Has the general engine take one step, or else one sample.
    fn step_detour(&mut self, lane: &mut Lane<'s>) -> Fallible<Next> {
        let time = self.times.get(lane.samples_taken).copied().unwrap_or(f64::INFINITY);
        if let Some(next) = self.detour.step(&mut lane.trajectory, due_by(time), &mut self.hooks)? {
            return Ok(next);
        }
        let mut variables = Vec::new();
        self.detour.engine().variables_at(time, &mut variables);
        self.jobs.samples(lane.job).set_row(lane.samples_taken, &variables);
        lane.samples_taken += 1;
        Ok(Next::General)
    }

    /// Takes the samples within a lane's last step. One at its very end waits for the events that are due there.
    fn sample_step(&mut self, dense_output: &DenseOutput, position: usize, lane: &mut Lane) {
        let step = LastStep::of(dense_output, self.state, position);
        let Samples { columns, rows, width } = self.jobs.samples(lane.job);
        for &time in self.times[lane.samples_taken..].iter().take_while(|&&time| due_by(time) < step.end) {
            let row = &mut rows[lane.samples_taken * width..][..width];
            columns.iter().for_each(|&(variable, column)| row[column] = step.value(variable, time));
            lane.samples_taken += 1;
        }
        self.await_sample(position, lane);
    }

    fn await_sample(&mut self, position: usize, lane: &Lane) {
        if let Some(dense_output) = self.dense_output {
            let time = self.times.get(lane.samples_taken).copied().unwrap_or(f64::INFINITY);
            self.state.set(dense_output.next_sample, position, due_by(time));
        }
    }
}

impl Samples<'_> {
    /// `variables` are all those of the subsystem.
    pub fn set_row(&mut self, point: usize, variables: &[f64]) {
        for &(variable, column) in self.columns {
            self.rows[point * self.width + column] = variables[variable.index()];
        }
    }
}
