//! Runs whole trajectories on one thread: the subsystems one after another, or side by side for an observer.

use std::sync::atomic::AtomicBool;

use hypec_ir::{Placement, due_by};
use hypec_model::{EventId, IndexVec, VarId};

use crate::general::{Engine, Fallible, Hooks};
use crate::initial;
use crate::random::stream;
use crate::scalar::run;
use crate::simulator::{Reported, Simulator};
use crate::trajectory::{Cause, Fault, Halt, Observer, Outcome, Work};

/// The number of the random stream for the initial values, which no subsystem has.
pub(crate) const INITIAL_STREAM: u64 = u64::MAX;

pub struct Worker<'s> {
    simulator: &'s Simulator,
    /// One for each plan, which its copies use in turn.
    shared: Vec<Engine<'s>>,
    /// One for each copy. Made for the first observer.
    separate: Vec<Engine<'s>>,
    results: Results,
    initial: initial::Workspace,
}

/// The results, as the subsystems hand them in.
struct Results {
    outcome: Outcome,
    monitors: Vec<f64>,
    measures: Vec<f64>,
}

impl Simulator {
    /// The state for running trajectories on one thread.
    pub fn worker(&self) -> Worker<'_> {
        Worker::new(self)
    }
}

impl<'s> Worker<'s> {
    fn new(simulator: &'s Simulator) -> Self {
        let outcome = Outcome {
            firings: IndexVec::from_vec(vec![0.0; simulator.reported.events]),
            never_held: IndexVec::from_vec(vec![false; simulator.functional_count]),
            ..Outcome::default()
        };
        Self {
            simulator,
            shared: simulator.plans.iter().map(Engine::new).collect(),
            separate: Vec::new(),
            results: Results { outcome, monitors: vec![0.0; simulator.readout.result_count], measures: Vec::new() },
            initial: initial::Workspace::default(),
        }
    }

    /// The result depends on the seed and the trajectory's number alone.
    pub fn run(
        &mut self,
        seed: u64,
        trajectory: u64,
        interrupt: &AtomicBool,
        observer: Option<&mut dyn Observer>,
    ) -> Result<&Outcome, Halt> {
        let (simulator, outcome) = (self.simulator, &mut self.results.outcome);
        outcome.stopped_at = None;
        outcome.firings.raw.fill(0.0);
        let initial =
            simulator.initial.draw(stream(seed, trajectory, INITIAL_STREAM), &mut outcome.finals, &mut self.initial);
        initial.map_err(|cause| Halt::Fault(Fault { time: 0.0, cause }))?;
        let start = |engine: &mut Engine, copy: usize, values: &IndexVec<VarId, f64>| {
            let variables = simulator.copies[copy].1.variables.iter().map(|&variable| values[variable]);
            engine.start(stream(seed, trajectory, copy as u64), variables);
        };
        match observer {
            None => self.run_in_turn(start, interrupt)?,
            Some(observer) => self.run_observed(start, interrupt, observer)?,
        }

        let Results { outcome, monitors, measures } = &mut self.results;
        outcome.finals.truncate(simulator.reported.variables);
        outcome.measures.clear();
        outcome.measures.extend(&run(&simulator.measures, monitors, measures)[..simulator.readout.measures.len()]);
        for &(functional, result) in &simulator.readout.firsts {
            outcome.never_held[functional] = monitors[result.index()].is_infinite();
        }
        Ok(outcome)
    }

    /// The work done since the last call.
    pub fn take_work(&mut self) -> Work {
        let mut total = Work::default();
        self.shared.iter_mut().chain(&mut self.separate).for_each(|engine| total += engine.take_work());
        total
    }

    /// After a fault, the other subsystems run only up to it, to see whether one fails sooner.
    fn run_in_turn(
        &mut self,
        start: impl Fn(&mut Engine, usize, &IndexVec<VarId, f64>),
        interrupt: &AtomicBool,
    ) -> Result<(), Halt> {
        let mut earliest: Option<Fault> = None;
        for (copy, (plan, placement)) in self.simulator.copies.iter().enumerate() {
            let engine = &mut self.shared[*plan];
            start(engine, copy, &self.results.outcome.finals);
            let limit = earliest.as_ref().map_or(due_by(self.simulator.settings.until), |fault| fault.time);
            let mut result = engine.run_until(limit, &mut Hooks { interrupt, on_event: None });
            if result.is_ok() && earliest.is_none() {
                result = self.results.collect(engine, placement, &self.simulator.reported);
            }
            match result.map_err(|halt| placed(*halt, placement)) {
                Err(Halt::Fault(fault)) if earliest.as_ref().is_none_or(|earliest| fault.time < earliest.time) => {
                    earliest = Some(fault)
                }
                Err(Halt::Interrupted) => return Err(Halt::Interrupted),
                _ => {}
            }
        }
        earliest.map_or(Ok(()), |fault| Err(Halt::Fault(fault)))
    }

    fn run_observed(
        &mut self,
        start: impl Fn(&mut Engine, usize, &IndexVec<VarId, f64>),
        interrupt: &AtomicBool,
        observer: &mut dyn Observer,
    ) -> Result<(), Halt> {
        let simulator = self.simulator;
        if self.separate.is_empty() {
            self.separate = simulator.copies.iter().map(|&(plan, _)| Engine::new(&simulator.plans[plan])).collect();
        }
        self.separate
            .iter_mut()
            .enumerate()
            .for_each(|(copy, engine)| start(engine, copy, &self.results.outcome.finals));
        let mut view = View {
            copies: &simulator.copies,
            reported: &simulator.reported,
            values: self.results.outcome.finals.clone(),
            own: Vec::new(),
        };
        let end = due_by(simulator.settings.until);
        while observer.next_sample() <= end {
            let time = observer.next_sample();
            view.run_until(&mut self.separate, due_by(time).min(end), interrupt, observer)?;
            view.look(0, &self.separate, time);
            observer.sample(&view.values.raw[..simulator.reported.variables]);
        }
        view.run_until(&mut self.separate, end, interrupt, observer)?;
        let mut engines = self.separate.iter_mut().zip(&simulator.copies);
        engines.try_for_each(|(engine, (_, placement))| {
            self.results.collect(engine, placement, &simulator.reported).map_err(|halt| placed(*halt, placement))
        })
    }
}

impl Results {
    fn collect(&mut self, engine: &mut Engine, placement: &Placement, reported: &Reported) -> Fallible {
        engine.finish()?;
        let outcome = &mut self.outcome;
        placement.variables.iter().zip(engine.variables()).for_each(|(&id, &value)| outcome.finals[id] = value);
        placement
            .events
            .iter()
            .zip(engine.firings())
            .for_each(|(&id, count)| outcome.firings[reported.event_for[id]] += count);
        placement
            .monitors
            .iter()
            .zip(engine.results())
            .for_each(|((id, _), &result)| self.monitors[id.index()] = result);
        outcome.stopped_at = outcome.stopped_at.or(engine.stopped_at());
        Ok(())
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
    /// Reads the engines, the first of which is copy `first`.
    fn look(&mut self, first: usize, engines: &[Engine], time: f64) {
        for (engine, (_, placement)) in engines.iter().zip(&self.copies[first..]) {
            engine.variables_at(time, &mut self.own);
            placement.variables.iter().zip(&self.own).for_each(|(&id, &value)| self.values[id] = value);
        }
    }

    fn run_until(
        &mut self,
        engines: &mut [Engine],
        limit: f64,
        interrupt: &AtomicBool,
        observer: &mut dyn Observer,
    ) -> Result<(), Halt> {
        let (copies, reported) = (self.copies, self.reported);
        if !observer.wants_events() {
            let halts = engines.iter_mut().zip(copies).filter_map(|(engine, (_, placement))| {
                engine
                    .run_until(limit, &mut Hooks { interrupt, on_event: None })
                    .err()
                    .map(|halt| placed(*halt, placement))
            });
            let time = |halt: &Halt| if let Halt::Fault(fault) = halt { fault.time } else { f64::NEG_INFINITY };
            return halts.min_by(|a, b| time(a).total_cmp(&time(b))).map_or(Ok(()), Err);
        }
        while let Some(next) =
            (0..engines.len()).min_by(|&a, &b| engines[a].next_time().total_cmp(&engines[b].next_time()))
        {
            let (earlier, rest) = engines.split_at_mut(next);
            let (engine, later) = rest.split_first_mut().expect("the position is that of an engine");
            let (placement, was_running) = (&copies[next].1, engine.stopped_at().is_none());
            let mut on_event = |time: f64, event: EventId, before: &[f64], after: &[f64]| {
                self.look(0, earlier, time);
                self.look(next + 1, later, time);
                let mut with = |own: &[f64]| {
                    placement.variables.iter().zip(own).for_each(|(&id, &value)| self.values[id] = value);
                    self.values.raw[..reported.variables].to_vec()
                };
                observer.event(time, reported.event_for[placement.events[event]], &with(before), &with(after));
            };
            if !engine
                .step(limit, &mut Hooks { interrupt, on_event: Some(&mut on_event) })
                .map_err(|halt| placed(*halt, placement))?
            {
                break;
            }
            if let Some(time) = engine.stopped_at().filter(|_| was_running) {
                self.look(0, engines, time);
                observer.stop(time, &self.values.raw[..reported.variables]);
            }
        }
        Ok(())
    }
}

/// Turns a subsystem's ids into the model's.
pub(crate) fn placed(halt: Halt, placement: &Placement) -> Halt {
    let Halt::Fault(Fault { time, cause }) = halt else { return halt };
    let (event, variable) = (|id: EventId| placement.events[id], |id: VarId| placement.variables[id]);
    let cause = match cause {
        Cause::InstantLoop { events } => Cause::InstantLoop { events: events.into_iter().map(event).collect() },
        Cause::Conflict { events } => Cause::Conflict { events: events.into_iter().map(event).collect() },
        Cause::Zeno { events } => Cause::Zeno { events: events.into_iter().map(event).collect() },
        Cause::Sliding { variable: id } => Cause::Sliding { variable: variable(id) },
        Cause::BadRate { event: id, quantity, value, reads } => {
            let reads = reads.into_iter().map(|(id, value)| (variable(id), value)).collect();
            Cause::BadRate { event: event(id), quantity, value, reads }
        }
        Cause::BadDraw { event: id, draw, arguments } => {
            Cause::BadDraw { event: id.map(event), draw: placement.draws[draw], arguments }
        }
        Cause::BadValue { event: id, variable: set, value } => {
            Cause::BadValue { event: id.map(event), variable: variable(set), value }
        }
        Cause::BlowUp { variable: id, value } => Cause::BlowUp { variable: variable(id), value },
        // A subsystem knows its monitors, not the functionals that they serve.
        Cause::BadIntegrand { functional: monitor } => {
            Cause::BadIntegrand { functional: placement.monitors[monitor.index()].1 }
        }
    };
    Halt::Fault(Fault { time, cause })
}
