//! Trajectories with no set end, which are run stretch by stretch and read in between.

use std::sync::atomic::AtomicBool;

use hypec_ir::due_by;
use hypec_model::{EventId, IndexVec, VarId};

use crate::general::{Engine, Fallible, Hooks};
use crate::initial::{self, INITIAL_STREAM};
use crate::lanes::{Jobs, LaneEngine, LaneTrajectory, Pause};
use crate::placement::placed;
use crate::random::stream;
use crate::scalar::run;
use crate::simulator::Simulator;
use crate::trajectory::{Fault, Halt, Work};

/// About so many steps under noise show as much of a model as one step of a smooth flow.
const NOISE_STEPS_PER_STEP: u64 = 16;

/// Its model's functionals must be integrals and counts over the whole run.
pub struct Ongoing<'s> {
    simulator: &'s Simulator,
    /// One for each copy.
    subsystems: Vec<Paused<'s>>,
    monitors: Vec<f64>,
    measures: Vec<f64>,
    has_paused: bool,
    /// The events and steps so far, without those that pausing caused.
    pub work: u64,
    /// As they were at the end of the last stretch.
    pub variables: IndexVec<VarId, f64>,
}

enum Paused<'s> {
    Lanes(Box<LaneTrajectory<'s>>),
    General(Box<Engine<'s>>),
}

/// One thread's means of running trajectories side by side.
pub struct Stretcher<'s> {
    simulator: &'s Simulator,
    /// For each plan that runs in lanes.
    engines: Vec<Option<LaneEngine<'s>>>,
}

/// A trajectory with the time that it is to reach, and the first fault that keeps it from there.
pub struct Stretch<'a, 's> {
    pub trajectory: &'a mut Ongoing<'s>,
    pub end: f64,
    /// With the copy that it is in.
    pub fault: Option<(Halt, usize)>,
}

impl<'s> Ongoing<'s> {
    pub fn start(simulator: &'s Simulator, seed: u64, trajectory: u64) -> Result<Self, Halt> {
        let (mut variables, mut workspace) = (IndexVec::new(), initial::Workspace::default());
        let drawn = simulator.initial.draw(stream(seed, trajectory, INITIAL_STREAM), &mut variables, &mut workspace);
        drawn.map_err(|cause| Halt::Fault(Fault { time: 0.0, cause }))?;
        let subsystems = simulator.copies.iter().zip(0..).map(|((plan, placement), copy)| {
            let (subsystem, stream) = (&simulator.subsystems[*plan], stream(seed, trajectory, copy));
            let variables = placement.variables.iter().map(|&id| variables[id]);
            if let Ok(program) = &subsystem.lanes {
                let mut trajectory = Box::new(LaneTrajectory::new(program));
                trajectory.start(stream, variables);
                return Paused::Lanes(trajectory);
            }
            let mut engine = Box::new(Engine::new(&subsystem.code));
            engine.start(stream, variables);
            Paused::General(engine)
        });
        let (subsystems, monitors) = (subsystems.collect(), vec![0.0; simulator.readout.result_count]);
        Ok(Self { simulator, subsystems, monitors, measures: Vec::new(), has_paused: false, work: 0, variables })
    }

    /// From time 0 to the end of the last stretch.
    pub fn measures(&mut self) -> &[f64] {
        &run(&self.simulator.measures, &self.monitors, &mut self.measures)[..self.simulator.readout.measures.len()]
    }

    /// How often each event has fired, and whether it is on offer.
    pub fn events(&self) -> IndexVec<EventId, (f64, bool)> {
        let mut events = IndexVec::from_vec(vec![(0.0, false); self.simulator.event_count]);
        for (subsystem, (_, placement)) in self.subsystems.iter().zip(&self.simulator.copies) {
            let own: Vec<(f64, bool)> = match subsystem {
                Paused::Lanes(it) => it.firings().zip(placement.events.indices().map(|id| it.offers(id))).collect(),
                Paused::General(it) => it.firings().zip(placement.events.indices().map(|id| it.offers(id))).collect(),
            };
            placement.events.iter().zip(own).for_each(|(&id, own)| events[id] = own);
        }
        events
    }

    fn run_general(&mut self, copy: usize, end: f64, hooks: &mut Hooks) -> Fallible {
        let Paused::General(engine) = &mut self.subsystems[copy] else { return Ok(()) };
        engine.aim_at(end);
        if self.has_paused {
            engine.resume(hooks)?;
        }
        engine.take_work();
        engine.run_until(due_by(end), hooks)?;
        let work = engine.take_work();
        engine.pause(end)?;
        self.read(copy, work);
        Ok(())
    }

    /// Takes the totals and the variables of a copy that has paused.
    fn read(&mut self, copy: usize, work: Work) {
        self.work += work.events + work.closed_forms + work.taylor_steps + work.implicit_steps;
        self.work += work.noise_steps / NOISE_STEPS_PER_STEP;
        let placement = &self.simulator.copies[copy].1;
        let mut take = |totals: &mut dyn Iterator<Item = f64>, variables: &[f64]| {
            placement.monitors.iter().zip(totals).for_each(|((id, _), total)| self.monitors[id.index()] = total);
            placement.variables.iter().zip(variables).for_each(|(&id, &value)| self.variables[id] = value);
        };
        match &self.subsystems[copy] {
            Paused::Lanes(trajectory) => take(&mut trajectory.totals(), trajectory.variables()),
            Paused::General(engine) => take(&mut engine.totals(), engine.variables()),
        }
    }
}

impl<'s> Stretcher<'s> {
    pub fn new(simulator: &'s Simulator) -> Self {
        let engines = simulator.subsystems.iter().map(|subsystem| subsystem.lanes.as_ref().ok().map(LaneEngine::new));
        Self { simulator, engines: engines.collect() }
    }

    /// Runs each trajectory on to its end, or to a fault. It fails only by an interruption.
    pub fn run(&mut self, stretches: &mut [Stretch<'_, 's>], interrupt: &AtomicBool) -> Result<(), Halt> {
        for (engine, subsystem) in self.engines.iter_mut().zip(&self.simulator.subsystems) {
            let mut jobs = StretchJobs { stretches: &mut *stretches, copies: &subsystem.copies };
            match engine {
                Some(engine) => engine.run(&mut jobs, &[], interrupt)?,
                None => (0..jobs.count()).try_for_each(|job| jobs.run_general(job, interrupt))?,
            }
        }
        stretches.iter_mut().for_each(|stretch| stretch.trajectory.has_paused = true);
        Ok(())
    }

    pub fn run_one(&mut self, trajectory: &mut Ongoing<'s>, end: f64, interrupt: &AtomicBool) -> Result<(), Halt> {
        let mut stretches = [Stretch { trajectory, end, fault: None }];
        self.run(&mut stretches, interrupt)?;
        stretches[0].fault.take().map_or(Ok(()), |fault| Err(fault.0))
    }
}

/// Each copy of one subsystem in each stretch.
struct StretchJobs<'j, 'a, 's> {
    stretches: &'j mut [Stretch<'a, 's>],
    copies: &'j [usize],
}

impl<'a, 's> StretchJobs<'_, 'a, 's> {
    fn place(&mut self, job: usize) -> (&mut Stretch<'a, 's>, usize) {
        (&mut self.stretches[job / self.copies.len()], self.copies[job % self.copies.len()])
    }

    fn run_general(&mut self, job: usize, interrupt: &AtomicBool) -> Result<(), Halt> {
        let (stretch, copy) = self.place(job);
        if stretch.fault.is_none() {
            let result = stretch.trajectory.run_general(copy, stretch.end, &mut Hooks { interrupt, on_event: None });
            match result.map_err(|halt| *halt) {
                Err(Halt::Fault(fault)) => stretch.fail(copy, fault),
                result => result?,
            }
        }
        Ok(())
    }
}

impl<'s> Jobs<'s> for StretchJobs<'_, '_, 's> {
    fn count(&self) -> usize {
        self.stretches.len() * self.copies.len()
    }

    fn begin(&mut self, job: usize, trajectory: &mut LaneTrajectory<'s>) -> bool {
        let (stretch, copy) = self.place(job);
        let Paused::Lanes(paused) = &mut stretch.trajectory.subsystems[copy] else { return false };
        std::mem::swap(&mut **paused, trajectory);
        trajectory.aim_at(stretch.end);
        true
    }

    fn end(&mut self, job: usize, trajectory: &mut LaneTrajectory<'s>, ending: Result<Pause, Fault>) {
        let (stretch, copy) = self.place(job);
        let Paused::Lanes(paused) = &mut stretch.trajectory.subsystems[copy] else { return };
        std::mem::swap(&mut **paused, trajectory);
        // The step that ends at the pause is one that pausing caused.
        let work = paused.take_work();
        let steps = (work.closed_forms + work.taylor_steps).saturating_sub(1);
        stretch.trajectory.read(copy, Work { closed_forms: steps, taylor_steps: 0, ..work });
        ending.err().into_iter().for_each(|fault| stretch.fail(copy, fault));
    }
}

impl Stretch<'_, '_> {
    /// Keeps the earliest fault, whatever the order in which the lanes end.
    fn fail(&mut self, copy: usize, fault: Fault) {
        if !matches!(&self.fault, Some((Halt::Fault(earlier), other)) if (earlier.time, *other) <= (fault.time, copy)) {
            self.fault = Some((placed(Halt::Fault(fault), &self.trajectory.simulator.copies[copy].1), copy));
        }
    }
}
