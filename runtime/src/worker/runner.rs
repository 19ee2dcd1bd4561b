//! Runs the copies of one subsystem for all the trajectories of a batch, on the engine that its plan has.

use std::sync::atomic::AtomicBool;

use hypec_ir::due_by;

use super::table::{Finish, Table};
use crate::general::{Engine, Fallible, Hooks};
use crate::lanes::{Jobs, LaneEngine, LaneTrajectory, Pause, Samples};
use crate::placement::placed;
use crate::simulator::Subsystem;
use crate::trajectory::{Fault, Halt, Sampling, Work};

pub enum Runner<'s> {
    Lanes(LaneEngine<'s>),
    General(Box<Engine<'s>>),
}

/// The jobs of one subsystem: each of its copies in the first trajectory, then each in the second, and so on.
pub struct SubsystemJobs<'a, 's> {
    table: &'a mut Table<'s>,
    copies: &'a [usize],
    times: &'a [f64],
    /// If this is given, it gains the copies that finish without using chance, and the others count for nothing.
    constant: Option<&'a mut Vec<usize>>,
    scratch: Vec<f64>,
    pub work: Work,
}

impl<'s> Runner<'s> {
    pub fn new(subsystem: &'s Subsystem) -> Self {
        match &subsystem.lanes {
            Ok(program) => Self::Lanes(LaneEngine::new(program)),
            Err(_) => Self::General(Box::new(Engine::new(&subsystem.code))),
        }
    }

    /// It fails only by an interruption. Faults go to the table.
    pub fn run(&mut self, batch: &mut SubsystemJobs<'_, 's>, interrupt: &AtomicBool) -> Result<(), Halt> {
        match self {
            _ if batch.count() == 0 => Ok(()),
            Self::Lanes(lanes) => lanes.run(batch, batch.times, interrupt),
            Self::General(engine) => (0..batch.count()).try_for_each(|job| {
                match batch.run_general(job, engine, interrupt).map_err(|halt| *halt) {
                    Err(Halt::Fault(fault)) => batch.note_fault(job, fault),
                    result => return result,
                }
                Ok(())
            }),
        }
    }
}

impl<'a, 's> SubsystemJobs<'a, 's> {
    pub fn new(
        table: &'a mut Table<'s>,
        copies: &'a [usize],
        sampling: &'a Sampling,
        constant: Option<&'a mut Vec<usize>>,
    ) -> Self {
        Self { table, copies, times: &sampling.times, constant, scratch: Vec::new(), work: Work::default() }
    }

    /// A job's row and copy.
    #[inline]
    fn place(&self, job: usize) -> (usize, usize) {
        match *self.copies {
            [only] => (job, only),
            _ => (job / self.copies.len(), self.copies[job % self.copies.len()]),
        }
    }

    fn run_general(&mut self, job: usize, engine: &mut Engine, interrupt: &AtomicBool) -> Fallible {
        let ((row, copy), hooks) = (self.place(job), &mut Hooks { interrupt, on_event: None });
        let (horizon, wanted_until) = (due_by(self.table.simulator.settings.until), self.table.wanted_until(row));
        let (stream, variables) = self.table.start_of(row, copy);
        engine.start(stream, variables);
        engine.take_work();
        if wanted_until < 0.0 {
            return Ok(());
        } else if wanted_until < horizon {
            return engine.run_until(wanted_until, hooks);
        }
        let first_stream = engine.stream().clone();
        for (point, &time) in self.times.iter().enumerate() {
            engine.run_until(due_by(time).min(horizon), hooks)?;
            engine.variables_at(time, &mut self.scratch);
            self.table.samples(row, copy).set_row(point, &self.scratch);
        }
        engine.run_until(horizon, hooks)?;
        engine.finish()?;
        let (work, has_chosen) = (engine.take_work(), *engine.stream() != first_stream);
        let (variables, firings, results) = (engine.variables(), engine.firings(), engine.results().iter().copied());
        self.collect(job, has_chosen, work, Finish { variables, firings, results, stopped_at: engine.stopped_at() });
        Ok(())
    }

    fn collect(
        &mut self,
        job: usize,
        has_chosen: bool,
        work: Work,
        finish: Finish<impl Iterator<Item = f64>, impl Iterator<Item = f64>>,
    ) {
        let (row, copy) = self.place(job);
        match &mut self.constant {
            Some(_) if has_chosen => return,
            Some(constant) => constant.push(copy),
            None => {}
        }
        self.table.collect(row, copy, finish);
        self.work += work;
    }

    fn note_fault(&mut self, job: usize, fault: Fault) {
        let (row, copy) = self.place(job);
        if let Halt::Fault(fault) = placed(Halt::Fault(fault), &self.table.simulator.copies[copy].1) {
            self.table.note_fault(row, Some(copy), fault);
        }
    }
}

impl<'s> Jobs<'s> for SubsystemJobs<'_, 's> {
    fn count(&self) -> usize {
        self.table.row_count() * self.copies.len()
    }

    fn begin(&mut self, job: usize, trajectory: &mut LaneTrajectory<'s>) -> bool {
        let (row, copy) = self.place(job);
        let (stream, variables) = self.table.start_of(row, copy);
        trajectory.start(stream, variables);
        trajectory.aim_at(self.table.simulator.settings.until);
        self.is_wanted(job, 0.0)
    }

    fn end(&mut self, job: usize, trajectory: &mut LaneTrajectory<'s>, ending: Result<Pause, Fault>) {
        if let Err(fault) = ending {
            return self.note_fault(job, fault);
        }
        trajectory.finish(&mut self.scratch);
        let work = trajectory.take_work();
        let (variables, firings, results) = (trajectory.variables(), trajectory.firings(), trajectory.results());
        let finish = Finish { variables, firings, results, stopped_at: trajectory.stopped_at() };
        self.collect(job, trajectory.has_chosen(), work, finish);
    }

    fn is_wanted(&self, job: usize, time: f64) -> bool {
        time <= self.table.wanted_until(self.place(job).0)
    }

    fn samples(&mut self, job: usize) -> Samples<'_> {
        let (row, copy) = self.place(job);
        self.table.samples(row, copy)
    }
}
