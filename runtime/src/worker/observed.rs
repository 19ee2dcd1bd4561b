//! Runs the subsystems of one trajectory side by side, so that an observer sees the whole model in the order of time.

use std::sync::atomic::AtomicBool;

use hypec_ir::{Placement, due_by};
use hypec_model::{EventId, IndexVec, VarId};

use super::table::{Finish, Table};
use crate::general::{Engine, Fallible, Hooks};
use crate::lanes::SingleLane;
use crate::placement::placed;
use crate::simulator::{Reported, Simulator};
use crate::trajectory::{Halt, Observer, Work};

/// An engine for each copy.
pub struct Observed<'s>(Vec<Stepper<'s>>);

enum Stepper<'s> {
    Lane(Box<SingleLane<'s>>),
    General(Box<Engine<'s>>),
}

impl<'s> Observed<'s> {
    pub fn new(simulator: &'s Simulator) -> Self {
        let steppers = simulator.copies.iter().map(|&(plan, _)| match &simulator.subsystems[plan].lanes {
            Ok(program) => Stepper::Lane(Box::new(SingleLane::new(program))),
            Err(_) => Stepper::General(Box::new(Engine::new(&simulator.subsystems[plan].code))),
        });
        Self(steppers.collect())
    }

    /// Runs the trajectory of the table's first row, and gives the work that it took.
    pub fn run(
        &mut self,
        table: &mut Table,
        interrupt: &AtomicBool,
        observer: &mut dyn Observer,
    ) -> Result<Work, Halt> {
        let (simulator, steppers) = (table.simulator, &mut self.0[..]);
        for (copy, stepper) in steppers.iter_mut().enumerate() {
            let (stream, variables) = table.start_of(0, copy);
            match stepper {
                Stepper::Lane(lane) => lane.start(stream, variables, simulator.settings.until),
                Stepper::General(engine) => engine.start(stream, variables),
            }
        }
        let values = IndexVec::from_vec(table.initial_values(0).to_vec());
        let mut view = View { copies: &simulator.copies, reported: &simulator.reported, values, own: Vec::new() };
        let end = due_by(simulator.settings.until);
        while observer.next_sample() <= end {
            let time = observer.next_sample();
            view.run_until(steppers, due_by(time).min(end), interrupt, observer)?;
            view.look(0, steppers, time);
            observer.sample(&view.values.raw[..simulator.reported.variables]);
        }
        view.run_until(steppers, end, interrupt, observer)?;

        let mut work = Work::default();
        for (copy, stepper) in steppers.iter_mut().enumerate() {
            work += stepper.finish(table, copy).map_err(|halt| placed(*halt, &simulator.copies[copy].1))?;
        }
        Ok(work)
    }
}

impl Stepper<'_> {
    fn next_time(&self) -> f64 {
        match self {
            Self::Lane(lane) => lane.next_time(),
            Self::General(engine) => engine.next_time(),
        }
    }

    fn step(&mut self, limit: f64, hooks: &mut Hooks) -> Fallible<bool> {
        match self {
            Self::Lane(lane) => lane.step(limit, hooks),
            Self::General(engine) => engine.step(limit, hooks),
        }
    }

    fn run_until(&mut self, limit: f64, hooks: &mut Hooks) -> Fallible {
        if let Self::General(engine) = self {
            return engine.run_until(limit, hooks);
        }
        while self.step(limit, hooks)? {}
        Ok(())
    }

    fn variables_at(&self, time: f64, values: &mut Vec<f64>) {
        match self {
            Self::Lane(lane) => lane.variables_at(time, values),
            Self::General(engine) => engine.variables_at(time, values),
        }
    }

    fn stopped_at(&self) -> Option<f64> {
        match self {
            Self::Lane(lane) => lane.stopped_at(),
            Self::General(engine) => engine.stopped_at(),
        }
    }

    fn finish(&mut self, table: &mut Table, copy: usize) -> Fallible<Work> {
        let stopped_at = self.stopped_at();
        match self {
            Self::Lane(lane) => {
                let trajectory = lane.trajectory();
                trajectory.finish(&mut Vec::new());
                let (variables, firings, results) =
                    (trajectory.variables(), trajectory.firings(), trajectory.results());
                table.collect(0, copy, Finish { variables, firings, results, stopped_at });
                Ok(trajectory.take_work())
            }
            Self::General(engine) => {
                engine.finish()?;
                let (variables, firings, results) =
                    (engine.variables(), engine.firings(), engine.results().iter().copied());
                table.collect(0, copy, Finish { variables, firings, results, stopped_at });
                Ok(engine.take_work())
            }
        }
    }
}

/// All the variables of the model, as an observer sees them.
struct View<'v> {
    copies: &'v [(usize, Placement)],
    reported: &'v Reported,
    values: IndexVec<VarId, f64>,
    own: Vec<f64>,
}

impl View<'_> {
    /// Reads the steppers, the first of which is copy `first`.
    fn look(&mut self, first: usize, steppers: &[Stepper], time: f64) {
        for (stepper, (_, placement)) in steppers.iter().zip(&self.copies[first..]) {
            stepper.variables_at(time, &mut self.own);
            placement.variables.iter().zip(&self.own).for_each(|(&id, &value)| self.values[id] = value);
        }
    }

    fn run_until(
        &mut self,
        steppers: &mut [Stepper],
        limit: f64,
        interrupt: &AtomicBool,
        observer: &mut dyn Observer,
    ) -> Result<(), Halt> {
        let (copies, reported) = (self.copies, self.reported);
        if !observer.wants_events() {
            let halts = steppers.iter_mut().zip(copies).filter_map(|(stepper, (_, placement))| {
                stepper
                    .run_until(limit, &mut Hooks { interrupt, on_event: None })
                    .err()
                    .map(|halt| placed(*halt, placement))
            });
            let time = |halt: &Halt| if let Halt::Fault(fault) = halt { fault.time } else { f64::NEG_INFINITY };
            return halts.min_by(|a, b| time(a).total_cmp(&time(b))).map_or(Ok(()), Err);
        }
        while let Some(next) =
            (0..steppers.len()).min_by(|&a, &b| steppers[a].next_time().total_cmp(&steppers[b].next_time()))
        {
            let (earlier, rest) = steppers.split_at_mut(next);
            let (stepper, later) = rest.split_first_mut().expect("the position is that of a stepper");
            let (placement, was_running) = (&copies[next].1, stepper.stopped_at().is_none());
            let mut on_event = |time: f64, event: EventId, before: &[f64], after: &[f64]| {
                self.look(0, earlier, time);
                self.look(next + 1, later, time);
                let mut with = |own: &[f64]| {
                    placement.variables.iter().zip(own).for_each(|(&id, &value)| self.values[id] = value);
                    self.values.raw[..reported.variables].to_vec()
                };
                observer.event(time, reported.event_for[placement.events[event]], &with(before), &with(after));
            };
            if !stepper
                .step(limit, &mut Hooks { interrupt, on_event: Some(&mut on_event) })
                .map_err(|halt| placed(*halt, placement))?
            {
                break;
            }
            if let Some(time) = stepper.stopped_at().filter(|_| was_running) {
                self.look(0, steppers, time);
                observer.stop(time, &self.values.raw[..reported.variables]);
            }
        }
        Ok(())
    }
}
