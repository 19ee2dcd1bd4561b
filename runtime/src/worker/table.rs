//! The results of a batch of trajectories, a row for each, as the subsystems hand them in.

use std::ops::Range;

use hypec_model::{IndexVec, VarId};

use crate::initial::{self, INITIAL_STREAM};
use crate::lanes::Samples;
use crate::random::{Stream, stream};
use crate::scalar::run;
use crate::simulator::Simulator;
use crate::trajectory::{Fault, Halt, Outcome, Sampling};

pub struct Table<'s> {
    pub simulator: &'s Simulator,
    seed: u64,
    trajectories: Range<u64>,
    /// The initial values of each trajectory in turn, or of them all if none is random.
    initial: Vec<f64>,
    rows: Row,
    /// The numbers in a row of samples, and in all those of one trajectory.
    sample_width: usize,
    sample_length: usize,
    /// For each copy, its variables that are sampled, with their places in a row of samples.
    columns: Vec<Vec<(VarId, usize)>>,
    sampled: Vec<VarId>,
    /// The lowest row that has a fault, with its earliest, and the first copy that has one then.
    fault: Option<(usize, Fault, usize)>,
    outcome: Outcome,
    workspace: initial::Workspace,
    drawn: IndexVec<VarId, f64>,
    measures: Vec<f64>,
}

/// The results of one trajectory, or of several in turn.
#[derive(Clone, Default)]
pub struct Row {
    finals: Vec<f64>,
    firings: Vec<f64>,
    monitors: Vec<f64>,
    /// Infinite where no `stop` held.
    stopped_at: Vec<f64>,
    samples: Vec<f64>,
}

/// What one subsystem has at the horizon.
pub struct Finish<'a, F, R> {
    pub variables: &'a [f64],
    pub firings: F,
    pub results: R,
    pub stopped_at: Option<f64>,
}

impl<'s> Table<'s> {
    pub fn new(simulator: &'s Simulator) -> Self {
        let never_held = IndexVec::from_vec(vec![false; simulator.functional_count]);
        Self {
            simulator,
            seed: 0,
            trajectories: 0..0,
            initial: Vec::new(),
            rows: Row::default(),
            sample_width: 0,
            sample_length: 0,
            columns: vec![Vec::new(); simulator.copies.len()],
            sampled: Vec::new(),
            fault: None,
            outcome: Outcome { never_held, ..Outcome::default() },
            workspace: initial::Workspace::default(),
            drawn: IndexVec::new(),
            measures: Vec::new(),
        }
    }

    /// About how many numbers a trajectory takes, without its samples.
    pub fn row_length(&self) -> usize {
        1 + 2 * self.simulator.initial.count() + self.simulator.reported.events + self.simulator.readout.result_count
    }

    pub fn row_count(&self) -> usize {
        (self.trajectories.end - self.trajectories.start) as usize
    }

    /// Draws the initial values of new trajectories. Each row starts as a copy of `template`, if there is one.
    pub fn start(&mut self, seed: u64, trajectories: Range<u64>, sampling: &Sampling, template: Option<&Row>) {
        (self.seed, self.trajectories, self.fault) = (seed, trajectories.clone(), None);
        (self.sample_width, self.sample_length) =
            (sampling.variables.len(), sampling.variables.len() * sampling.times.len());
        if self.sampled != sampling.variables {
            self.place_columns(&sampling.variables);
        }
        let (simulator, count) = (self.simulator, self.row_count());
        self.initial.clear();
        for (row, trajectory) in trajectories.enumerate().take(if simulator.initial.is_random() { count } else { 1 }) {
            let drawn =
                simulator.initial.draw(stream(seed, trajectory, INITIAL_STREAM), &mut self.drawn, &mut self.workspace);
            self.initial.extend_from_slice(&self.drawn.raw);
            drawn.unwrap_or_else(|cause| self.note_fault(row, None, Fault { time: 0.0, cause }));
        }

        let Row { finals, firings, monitors, stopped_at, samples } = &mut self.rows;
        let fill = |rows: &mut Vec<f64>, length: usize, blank: f64, template: Option<&Vec<f64>>| {
            rows.clear();
            match template {
                Some(template) => (0..count).for_each(|_| rows.extend_from_slice(template)),
                None => rows.resize(count * length, blank),
            }
        };
        fill(finals, simulator.initial.count(), 0.0, template.map(|row| &row.finals));
        fill(firings, simulator.reported.events, 0.0, template.map(|row| &row.firings));
        fill(monitors, simulator.readout.result_count, 0.0, template.map(|row| &row.monitors));
        fill(stopped_at, 1, f64::INFINITY, template.map(|row| &row.stopped_at));
        fill(samples, self.sample_length, 0.0, template.map(|row| &row.samples));
        (0..count).for_each(|row| self.fill_idle_variables(row));
    }

    /// A variable in no subsystem keeps its initial value.
    fn fill_idle_variables(&mut self, row: usize) {
        for &variable in &self.simulator.idle_variables {
            let value = self.initial_values(row)[variable.index()];
            self.rows.finals[row * self.simulator.initial.count() + variable.index()] = value;
            for (column, _) in self.sampled.iter().enumerate().filter(|sampled| *sampled.1 == variable) {
                let samples = &mut self.rows.samples[row * self.sample_length..][..self.sample_length];
                samples.iter_mut().skip(column).step_by(self.sample_width).for_each(|sample| *sample = value);
            }
        }
    }

    fn place_columns(&mut self, sampled: &[VarId]) {
        let mut places = vec![Vec::new(); self.simulator.initial.count()];
        sampled.iter().enumerate().for_each(|(column, variable)| places[variable.index()].push(column));
        for (columns, (_, placement)) in self.columns.iter_mut().zip(&self.simulator.copies) {
            let own = placement.variables.iter_enumerated();
            *columns =
                own.flat_map(|(own, variable)| places[variable.index()].iter().map(move |&at| (own, at))).collect();
        }
        self.sampled = sampled.to_vec();
    }

    /// Those of the whole model.
    pub fn initial_values(&self, row: usize) -> &[f64] {
        let count = self.simulator.initial.count();
        &self.initial[if self.simulator.initial.is_random() { row * count } else { 0 }..][..count]
    }

    /// The stream of one copy in one trajectory, and the values that its variables start from.
    pub fn start_of(&self, row: usize, copy: usize) -> (Stream, impl Iterator<Item = f64>) {
        let (values, variables) = (self.initial_values(row), &self.simulator.copies[copy].1.variables);
        let stream = stream(self.seed, self.trajectories.start + row as u64, copy as u64);
        (stream, variables.iter().map(|variable| values[variable.index()]))
    }

    pub fn samples(&mut self, row: usize, copy: usize) -> Samples<'_> {
        let rows = &mut self.rows.samples[row * self.sample_length..][..self.sample_length];
        Samples { columns: &self.columns[copy], rows, width: self.sample_width }
    }

    pub fn collect(
        &mut self,
        row: usize,
        copy: usize,
        finish: Finish<impl Iterator<Item = f64>, impl Iterator<Item = f64>>,
    ) {
        let (simulator, placement) = (self.simulator, &self.simulator.copies[copy].1);
        let finals = &mut self.rows.finals[row * simulator.initial.count()..];
        placement.variables.iter().zip(finish.variables).for_each(|(id, &value)| finals[id.index()] = value);
        let (firings, event_for) =
            (&mut self.rows.firings[row * simulator.reported.events..], &simulator.reported.event_for);
        placement.events.iter().zip(finish.firings).for_each(|(&id, count)| firings[event_for[id].index()] += count);
        let monitors = &mut self.rows.monitors[row * simulator.readout.result_count..];
        placement.monitors.iter().zip(finish.results).for_each(|((id, _), result)| monitors[id.index()] = result);
        finish.stopped_at.inspect(|&time| self.rows.stopped_at[row] = time);
    }

    /// A fault in the initial values has no copy, and comes first.
    pub fn note_fault(&mut self, row: usize, copy: Option<usize>, fault: Fault) {
        let rank = copy.map_or(0, |copy| copy + 1);
        if self.fault.as_ref().is_none_or(|first| (row, fault.time, rank) < (first.0, first.1.time, first.2)) {
            self.fault = Some((row, fault, rank));
        }
    }

    /// How far a row still has to be run. After a fault, its other subsystems run only up to that, to see whether one
    /// fails sooner, and later rows not at all.
    pub fn wanted_until(&self, row: usize) -> f64 {
        match &self.fault {
            Some((faulty, _, rank)) if row > *faulty || (row, *rank) == (*faulty, 0) => f64::NEG_INFINITY,
            Some((faulty, fault, _)) if row == *faulty => fault.time,
            _ => f64::INFINITY,
        }
    }

    /// Fails if the row has a fault.
    pub fn check(&self, row: usize) -> Result<(), Halt> {
        self.fault.as_ref().filter(|fault| fault.0 <= row).map_or(Ok(()), |fault| Err(Halt::Fault(fault.1.clone())))
    }

    /// With its samples.
    pub fn outcome(&mut self, row: usize) -> Result<(&Outcome, &[f64]), Halt> {
        self.check(row)?;
        let (Simulator { reported, readout, initial, .. }, outcome) = (self.simulator, &mut self.outcome);
        self.rows.finals[row * initial.count()..][..reported.variables].clone_into(&mut outcome.finals.raw);
        self.rows.firings[row * reported.events..][..reported.events].clone_into(&mut outcome.firings.raw);
        let monitors = &self.rows.monitors[row * readout.result_count..][..readout.result_count];
        run(&self.simulator.measures, monitors, &mut self.measures)[..readout.measures.len()]
            .clone_into(&mut outcome.measures);
        for &(functional, result) in &readout.firsts {
            outcome.never_held[functional] = monitors[result.index()].is_infinite();
        }
        outcome.stopped_at = Some(self.rows.stopped_at[row]).filter(|time| time.is_finite());
        Ok((outcome, &self.rows.samples[row * self.sample_length..][..self.sample_length]))
    }

    /// The table must have just that one.
    pub fn first_row(&self) -> Row {
        self.rows.clone()
    }
}
