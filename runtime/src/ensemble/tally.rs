//! The statistics of some trajectories, in a form that merges.

use hypec_model::{EventId, FunctionalId, IndexVec, Model, VarId};
use serde::{Deserialize, Serialize};

use super::{Moments, Sketch};
use crate::{Outcome, Work};

/// What the allocator and a sketch's list of levels take for each cell, roughly.
const CELL_OVERHEAD_BYTES: u64 = 160;

/// How many numbers of each kind a trajectory gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    pub measures: usize,
    pub variables: usize,
    pub events: usize,
    pub functionals: usize,
}

impl Shape {
    pub fn of(model: &Model) -> Self {
        Self {
            measures: model.measures.len(),
            variables: model.reported_variables().len(),
            events: model.reported_events().len(),
            functionals: model.functionals.len(),
        }
    }
}

/// Where a number is in an outcome, and its statistics in a tally.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    Measure(usize),
    Final(usize),
    Firings(usize),
}

/// One variable at one point of the grid.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Cell {
    pub moments: Moments,
    pub sketch: Sketch,
}

impl Cell {
    /// About the memory that a cell takes for this many trajectories.
    pub(super) fn bytes(trajectories: u64) -> u64 {
        let values = trajectories.min(Sketch::ROOM as u64);
        size_of::<Self>() as u64 + CELL_OVERHEAD_BYTES + values * size_of::<f64>() as u64
    }
}

/// Its serial form is for other processes of the same release.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Tally {
    pub trajectories: u64,
    pub measures: Vec<Moments>,
    #[serde(with = "as_list")]
    pub finals: IndexVec<VarId, Moments>,
    #[serde(with = "as_list")]
    pub firings: IndexVec<EventId, Moments>,
    /// In how many trajectories the condition of a `first` never held.
    #[serde(with = "as_list")]
    pub never_held: IndexVec<FunctionalId, u64>,
    /// How many trajectories a `stop` ended.
    pub stopped: u64,
    /// All variables at the first point of the grid, then all at the second, and so on.
    pub series: Vec<Cell>,
    #[serde(skip)]
    pub work: Work,
}

impl Tally {
    /// A tally of no trajectories, with a series of so many points.
    pub fn new(shape: Shape, points: usize) -> Self {
        Self {
            trajectories: 0,
            measures: vec![Moments::default(); shape.measures],
            finals: vec![Moments::default(); shape.variables].into(),
            firings: vec![Moments::default(); shape.events].into(),
            never_held: vec![0; shape.functionals].into(),
            stopped: 0,
            series: vec![Cell::default(); points * shape.variables],
            work: Work::default(),
        }
    }

    pub fn at(&self, place: Place) -> &Moments {
        match place {
            Place::Measure(index) => &self.measures[index],
            Place::Final(index) => &self.finals.raw[index],
            Place::Firings(index) => &self.firings.raw[index],
        }
    }

    /// The series at one point of the grid, in the order of the variables.
    pub fn series_at(&self, point: usize) -> &[Cell] {
        &self.series[point * self.finals.len()..][..self.finals.len()]
    }

    /// Adds the trajectories of a tally of the same shape. Rounding depends on the order of merges.
    pub fn merge(&mut self, other: &Self) {
        self.trajectories += other.trajectories;
        self.stopped += other.stopped;
        self.work += other.work;
        let others = other.measures.iter().chain(&other.finals).chain(&other.firings);
        self.moments().zip(others).for_each(|(moments, other)| moments.merge(*other));
        self.never_held.iter_mut().zip(&other.never_held).for_each(|(count, other)| *count += other);
        for (cell, other) in self.series.iter_mut().zip(&other.series) {
            cell.moments.merge(other.moments);
            cell.sketch.merge(&other.sketch);
        }
    }

    /// Adds a trajectory, whose `samples` are in the order of the series.
    pub(super) fn add(&mut self, outcome: &Outcome, samples: &[f64]) {
        assert_eq!(samples.len(), self.series.len(), "a finished trajectory is sampled at every point of the grid");
        self.trajectories += 1;
        self.stopped += u64::from(outcome.stopped_at.is_some());
        add_each(&mut self.measures, &outcome.measures);
        add_each(&mut self.finals.raw, &outcome.finals.raw);
        add_each(&mut self.firings.raw, &outcome.firings.raw);
        self.never_held.iter_mut().zip(&outcome.never_held).for_each(|(count, never)| *count += u64::from(*never));
        for (cell, value) in self.series.iter_mut().zip(samples) {
            cell.moments.add(*value);
            cell.sketch.add(*value);
        }
    }

    /// Does the part of a merge that threads can do side by side.
    pub(super) fn prepare_to_merge(&mut self) {
        self.series.iter_mut().for_each(|cell| cell.sketch.sort());
    }

    pub(super) fn clear(&mut self) {
        (self.trajectories, self.stopped, self.work) = (0, 0, Work::default());
        self.moments().for_each(|moments| *moments = Moments::default());
        self.never_held.raw.fill(0);
        for cell in &mut self.series {
            cell.moments = Moments::default();
            cell.sketch.clear();
        }
    }

    /// About the memory that the tally takes.
    pub(super) fn bytes(&self) -> usize {
        let moments = self.measures.len() + self.finals.len() + self.firings.len();
        let series = self.series.len() * Cell::bytes(self.trajectories) as usize;
        size_of::<Self>() + moments * size_of::<Moments>() + series
    }

    fn moments(&mut self) -> impl Iterator<Item = &mut Moments> {
        self.measures.iter_mut().chain(&mut self.finals).chain(&mut self.firings)
    }
}

mod as_list {
    use index_vec::{Idx, IndexVec};
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    pub fn serialize<I: Idx, T: Serialize, S: Serializer>(list: &IndexVec<I, T>, to: S) -> Result<S::Ok, S::Error> {
        list.raw.serialize(to)
    }

    pub fn deserialize<'a, I: Idx, T: Deserialize<'a>, D: Deserializer<'a>>(
        from: D,
    ) -> Result<IndexVec<I, T>, D::Error> {
        Vec::deserialize(from).map(IndexVec::from_vec)
    }
}

fn add_each(moments: &mut [Moments], values: &[f64]) {
    moments.iter_mut().zip(values).for_each(|(moments, value)| moments.add(*value));
}
