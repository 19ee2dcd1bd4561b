//! A trajectory with no set end, which is run stretch by stretch and read in between.

use std::sync::atomic::AtomicBool;

use hypec_ir::due_by;
use hypec_model::{EventId, IndexVec, VarId};

use crate::general::{Engine, Hooks};
use crate::initial;
use crate::random::stream;
use crate::scalar::run;
use crate::simulator::Simulator;
use crate::trajectory::{Fault, Halt};
use crate::worker::{INITIAL_STREAM, placed};

/// About so many steps under noise show as much of a model as one step of a smooth flow.
const NOISE_STEPS_PER_STEP: u64 = 16;

/// Its model's functionals must be integrals and counts over the whole run.
pub struct Ongoing<'s> {
    simulator: &'s Simulator,
    /// One for each copy.
    engines: Vec<Engine<'s>>,
    monitors: Vec<f64>,
    measures: Vec<f64>,
    is_paused: bool,
    /// The events and steps so far, without those that pausing caused.
    pub work: u64,
    /// As they were at the end of the last stretch.
    pub variables: IndexVec<VarId, f64>,
}

impl<'s> Ongoing<'s> {
    pub fn start(simulator: &'s Simulator, seed: u64, trajectory: u64) -> Result<Self, Halt> {
        let (mut variables, mut workspace) = (IndexVec::new(), initial::Workspace::default());
        let drawn = simulator.initial.draw(stream(seed, trajectory, INITIAL_STREAM), &mut variables, &mut workspace);
        drawn.map_err(|cause| Halt::Fault(Fault { time: 0.0, cause }))?;
        let engines = simulator.copies.iter().zip(0..).map(|((plan, placement), copy)| {
            let mut engine = Engine::new(&simulator.plans[*plan]);
            engine.start(stream(seed, trajectory, copy), placement.variables.iter().map(|&id| variables[id]));
            engine
        });
        let (engines, monitors) = (engines.collect(), vec![0.0; simulator.readout.result_count]);
        Ok(Self { simulator, engines, monitors, measures: Vec::new(), is_paused: false, work: 0, variables })
    }

    /// Runs on to `time`, and gives the measures from time 0 to then.
    pub fn run_to(&mut self, time: f64, interrupt: &AtomicBool) -> Result<&[f64], Halt> {
        let hooks = &mut Hooks { interrupt, on_event: None };
        for (engine, (_, placement)) in self.engines.iter_mut().zip(&self.simulator.copies) {
            let placed = |halt: Box<Halt>| placed(*halt, placement);
            engine.aim_at(time);
            if self.is_paused {
                engine.resume(hooks).map_err(placed)?;
            }
            engine.take_work();
            engine.run_until(due_by(time), hooks).map_err(placed)?;
            let work = engine.take_work();
            self.work += work.events + work.closed_forms + work.taylor_steps + work.implicit_steps;
            self.work += work.noise_steps / NOISE_STEPS_PER_STEP;
            engine.pause(time).map_err(placed)?;
            placement
                .monitors
                .iter()
                .zip(engine.totals())
                .for_each(|((id, _), total)| self.monitors[id.index()] = total);
            placement.variables.iter().zip(engine.variables()).for_each(|(&id, &value)| self.variables[id] = value);
        }
        self.is_paused = true;
        Ok(&run(&self.simulator.measures, &self.monitors, &mut self.measures)[..self.simulator.readout.measures.len()])
    }

    /// How often each event has fired, and whether it is on offer.
    pub fn events(&self) -> IndexVec<EventId, (f64, bool)> {
        let mut events = IndexVec::from_vec(vec![(0.0, false); self.simulator.event_count]);
        for (engine, (_, placement)) in self.engines.iter().zip(&self.simulator.copies) {
            for ((own, &id), firings) in placement.events.iter_enumerated().zip(engine.firings()) {
                events[id] = (firings, engine.offers(own));
            }
        }
        events
    }
}
