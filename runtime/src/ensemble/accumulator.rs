//! The statistics of some trajectories, in a form that merges.

use hypec_model::{EventId, FunctionalId, IndexVec, Model, VarId};
use serde::{Deserialize, Serialize};

use super::{Cell, Columns, Moments};
use crate::{Outcome, Work};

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

/// Where a number is in an outcome, and its statistics in an accumulator.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Observable {
    Measure(usize),
    Final(usize),
    Firings(usize),
}

impl Observable {
    pub(super) fn value_in(self, outcome: &Outcome) -> f64 {
        match self {
            Self::Measure(index) => outcome.measures[index],
            Self::Final(index) => outcome.finals.raw[index],
            Self::Firings(index) => outcome.firings.raw[index],
        }
    }
}

/// Its serial form is for other processes of the same release.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Accumulator {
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
    pub series: Columns,
    #[serde(skip)]
    pub work: Work,
}

impl Accumulator {
    /// An accumulator of no trajectories, with a series of so many points.
    pub fn new(shape: Shape, points: usize) -> Self {
        Self {
            trajectories: 0,
            measures: vec![Moments::default(); shape.measures],
            finals: vec![Moments::default(); shape.variables].into(),
            firings: vec![Moments::default(); shape.events].into(),
            never_held: vec![0; shape.functionals].into(),
            stopped: 0,
            series: Columns::empty(points * shape.variables),
            work: Work::default(),
        }
    }

    pub fn at(&self, observable: Observable) -> &Moments {
        match observable {
            Observable::Measure(index) => &self.measures[index],
            Observable::Final(index) => &self.finals.raw[index],
            Observable::Firings(index) => &self.firings.raw[index],
        }
    }

    /// The series at one point of the grid, in the order of the variables.
    pub fn series_at(&self, point: usize) -> impl Iterator<Item = Cell<'_>> {
        (0..self.finals.len()).map(move |variable| self.series.cell(point * self.finals.len() + variable))
    }

    /// Adds the trajectories of an accumulator of the same shape. Rounding depends on the order of merges.
    pub fn merge(&mut self, other: &Self) {
        self.trajectories += other.trajectories;
        self.stopped += other.stopped;
        self.work += other.work;
        let others = other.measures.iter().chain(&other.finals).chain(&other.firings);
        self.moments().zip(others).for_each(|(moments, other)| moments.merge(*other));
        self.never_held.iter_mut().zip(&other.never_held).for_each(|(count, other)| *count += other);
        self.series.merge(&other.series);
    }

    /// Those of the measures, then of the final values, then of the firings.
    pub(super) fn moments(&mut self) -> impl Iterator<Item = &mut Moments> {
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
