//! The series, the trace and the samples of a run in memory, with the columns of the command line's files.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};

use hypec_model::Model;
use hypec_runtime::ensemble::{Accumulator, Grid, Plan, Row, RowKind, Samples, Trace};
use hypec_syntax::{Code, Diagnostic};

use crate::ErrorKind;
use crate::diagnostic::Failure;
use crate::simulation::Simulation;
use crate::words::grouped;

/// A mistaken request should be an error, not the end of a notebook's kernel.
const LARGEST_TABLE_BYTES: u64 = 2 << 30;
const NUMBER_BYTES: usize = size_of::<f64>();

/// Which tables to keep. Each field is the command line's flag of that name.
#[derive(Clone, Debug, Default)]
pub struct Keep {
    pub series: bool,
    pub trace: bool,
    pub samples: bool,
    pub every: Option<f64>,
    /// As many as fit in memory if there is none.
    pub max_rows: Option<u64>,
}

pub struct Table {
    pub columns: Vec<String>,
    /// Floats in this machine's byte order, row after row. What is not known is NaN.
    pub bytes: Vec<u8>,
    /// What the numbers in the column `event` stand for, if there is one.
    pub events: Vec<String>,
}

impl Keep {
    /// The simulation's plan, with the grid and the series.
    pub(super) fn plan(&self, simulation: &Simulation) -> Result<Plan<'static>, Failure> {
        let grid = self.every.map_or(Ok(simulation.plan.grid), |every| simulation.grid(every))?;
        let plan = Plan { grid, series: self.series, ..simulation.plan.clone() };
        let at_most = if simulation.is_open_ended() { 0..u64::MAX } else { plan.trajectories.clone() };
        if self.series && (Plan { trajectories: at_most, ..plan.clone() }).series_bytes() > LARGEST_TABLE_BYTES {
            return Err(limit("the series would take over 2 GiB of memory".to_owned()).help("use a coarser `--every`"));
        }
        if self.series && grid.points() > self.most_rows(1) {
            return Err(too_many_rows("series", self.most_rows(1)));
        }
        Ok(plan)
    }

    fn most_rows(&self, columns: usize) -> u64 {
        (LARGEST_TABLE_BYTES / (columns * NUMBER_BYTES) as u64).min(self.max_rows.unwrap_or(u64::MAX))
    }
}

pub(super) fn series(model: &Model, accumulator: &Accumulator, grid: Grid) -> Table {
    let statistics = ["mean", "std_dev", "q05", "q25", "q50", "q75", "q95"];
    let names = model.reported_variables().iter().flat_map(|it| statistics.map(|name| format!("{}.{name}", it.name)));
    let row = |point: u64| {
        let cells = accumulator.series_at(point as usize).flat_map(|cell| {
            let quantiles = cell.quantiles([0.05, 0.25, 0.5, 0.75, 0.95]).map(Some);
            [cell.moments.mean(), cell.moments.std_dev()].into_iter().chain(quantiles)
        });
        [Some(grid.time(point))].into_iter().chain(cells)
    };
    let bytes = (0..grid.points()).flat_map(row).flat_map(|value| value.unwrap_or(f64::NAN).to_ne_bytes()).collect();
    Table { columns: ["time".to_owned()].into_iter().chain(names).collect(), bytes, events: Vec::new() }
}

/// A table that grows as the run goes.
pub(super) struct Rows {
    name: &'static str,
    table: Mutex<Table>,
    width: usize,
    most: u64,
    has_overflowed: AtomicBool,
}

impl Rows {
    pub fn of_trace(model: &Model, keep: &Keep, plan: &Plan) -> Result<Self, Failure> {
        let variables = model.reported_variables().iter().map(|it| it.name.as_str());
        let events = ["", "stop"].into_iter().chain(model.events.iter().map(|it| it.name.as_str()));
        let table = empty(["trajectory", "time", "event"].into_iter().chain(variables), events);
        // A `stop` may end a trajectory before the grid does.
        let fewest_rows = if model.stops.is_empty() { plan.grid.points() } else { 1 };
        Self::new("trace", table, keep, fewest_rows.saturating_mul(plan.trajectories.end - plan.trajectories.start))
    }

    pub fn of_samples(model: &Model, keep: &Keep, plan: &Plan) -> Result<Self, Failure> {
        let measures = model.measures.iter().map(|it| it.name.as_str());
        let table = empty(["trajectory"].into_iter().chain(measures), [].into_iter());
        Self::new("samples", table, keep, plan.trajectories.end - plan.trajectories.start)
    }

    fn new(name: &'static str, table: Table, keep: &Keep, fewest_rows: u64) -> Result<Self, Failure> {
        let (width, most) = (table.columns.len(), keep.most_rows(table.columns.len()));
        let rows = Self { name, table: Mutex::new(table), width, most, has_overflowed: (fewest_rows > most).into() };
        rows.check_overflow().map(|()| rows)
    }

    pub fn check_overflow(&self) -> Result<(), Failure> {
        if self.has_overflowed.load(Ordering::Relaxed) { Err(too_many_rows(self.name, self.most)) } else { Ok(()) }
    }

    pub fn into_table(self) -> Table {
        self.table.into_inner().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Trace for Rows {
    fn encode(&self, row: Row<'_>, bytes: &mut Vec<u8>) {
        let event = match row.kind {
            RowKind::Grid => 0,
            RowKind::Stop => 1,
            RowKind::Event(event) => 2 + event.index(),
        };
        let opening = [row.trajectory as f64, row.time, event as f64];
        bytes.extend(opening.iter().chain(row.values).flat_map(|value| value.to_ne_bytes()));
    }

    fn write(&self, bytes: &[u8]) -> io::Result<()> {
        let mut table = self.table.lock().unwrap_or_else(PoisonError::into_inner);
        if ((table.bytes.len() + bytes.len()) / (self.width * NUMBER_BYTES)) as u64 > self.most {
            self.has_overflowed.store(true, Ordering::Relaxed);
            return Err(io::ErrorKind::OutOfMemory.into());
        }
        table.bytes.extend_from_slice(bytes);
        Ok(())
    }
}

impl Samples for Rows {
    fn take(&self, trajectory: u64, measures: &[f64]) -> io::Result<()> {
        // After a PEPA model's measures come the counts of its actions.
        let row = [trajectory as f64].into_iter().chain(measures.iter().copied()).take(self.width);
        self.write(&row.flat_map(f64::to_ne_bytes).collect::<Vec<_>>())
    }
}

fn empty<'a>(columns: impl Iterator<Item = &'a str>, events: impl Iterator<Item = &'a str>) -> Table {
    Table {
        columns: columns.map(str::to_owned).collect(),
        bytes: Vec::new(),
        events: events.map(str::to_owned).collect(),
    }
}

fn limit(message: String) -> Failure {
    Failure::new(ErrorKind::Model, Diagnostic::error(Code::Limit, message))
}

fn too_many_rows(table: &str, most: u64) -> Failure {
    limit(format!("the {table} would have more than {} rows", grouped(most)))
        .help("ask for less; the command line can write a file that is larger than memory")
}
