//! The CSV files of `--trace` and `--series`.

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};

use clap::Args;
use hypec_lower::Origin;
use hypec_model::{EventId, IndexVec, Model};
use hypec_runtime::ensemble::{Grid, Plan, Row, RowKind, Tally, Trace};
use hypec_syntax::{Code, Diagnostic};

use super::flags::count;
use crate::ErrorKind;
use crate::cli::csv::{push_number, record};
use crate::cli::model_flags::Loaded;
use crate::cli::pending_file::PendingFile;
use crate::diagnostic::Failure;
use crate::simulation::Simulation;
use crate::words::grouped;

/// The quantiles of a series, and the ends of their columns' names.
const QUANTILES: [(f64, &str); 5] = [(0.05, "q05"), (0.25, "q25"), (0.5, "q50"), (0.75, "q75"), (0.95, "q95")];
/// A series is held in memory until the run ends, and may take this much.
const LARGEST_SERIES_MIB: u64 = 1024;

#[derive(Args)]
#[command(next_help_heading = "Files")]
pub(super) struct FileFlags {
    /// Write every trajectory as CSV, on the grid and on both sides of each event
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// Write each variable's mean, spread and quantiles on the grid as CSV
    #[arg(long, value_name = "FILE")]
    series: Option<PathBuf>,
    /// The spacing of the grid [default: a hundredth of the run]
    #[arg(long, value_name = "DT")]
    every: Option<f64>,
    /// The most rows that a file may have
    #[arg(long, value_name = "N", default_value = "1e8", value_parser = count)]
    max_rows: u64,
}

pub(super) struct Files {
    grid: Grid,
    trace: Option<TraceFile>,
    series: Option<PendingFile>,
}

impl Files {
    /// Finds, before the run, all that can be known to be wrong with the files.
    pub fn open(flags: &FileFlags, loaded: &Loaded, simulation: &Simulation) -> Result<Self, Failure> {
        let grid = match flags.every {
            None => simulation.plan.grid,
            Some(every) if every > 0.0 && every.is_finite() => Grid::every(every, simulation.until),
            Some(_) => return Err(Failure::usage("`--every` must be positive and finite")),
        };
        flags.check_sizes(&Plan { grid, ..simulation.plan.clone() })?;
        let trace = flags.trace.as_deref().map(|path| create(path, loaded)).transpose()?;
        let series = flags.series.as_deref().map(|path| create(path, loaded)).transpose()?;
        if let (Some(trace), Some(series)) = (&trace, &series)
            && trace.destination().is_some()
            && trace.destination() == series.destination()
        {
            return Err(Failure::usage(format!("`--trace` and `--series` both name `{}`", trace.path.display())));
        }
        let trace = trace.map(|file| TraceFile::start(file, &loaded.model, flags.max_rows)).transpose()?;
        Ok(Self { grid, trace, series })
    }

    pub fn are_asked_for(&self) -> bool {
        self.trace.is_some() || self.series.is_some()
    }

    /// The simulation's plan, with what the files need.
    pub fn plan(&self, simulation: &Simulation) -> Plan<'_> {
        let trace = self.trace.as_ref().map(|trace| trace as &dyn Trace);
        Plan { grid: self.grid, series: self.series.is_some(), trace, ..simulation.plan.clone() }
    }

    /// What an error in writing the trace means. A closed pipe is no failure: its reader has had enough.
    pub fn trace_failure(&self, error: &io::Error) -> Result<(), Failure> {
        match &self.trace {
            Some(trace) if trace.rows.load(Ordering::Relaxed) > trace.max_rows => {
                Err(too_many_rows("trace", trace.max_rows))
            }
            Some(trace) if error.kind() != io::ErrorKind::BrokenPipe => {
                Err(Failure::io("write", &trace.pending.path, error))
            }
            _ => Ok(()),
        }
    }

    /// Writes the series, and only then puts both files in place.
    pub fn commit(self, model: &Model, tally: &Tally) -> Result<(), Failure> {
        if let Some(series) = &self.series
            && let Err(error) = write_series(&mut BufWriter::new(&series.file), self.grid, model, tally)
            && error.kind() != io::ErrorKind::BrokenPipe
        {
            return Err(Failure::io("write", &series.path, &error));
        }
        self.trace.map(|trace| trace.pending).into_iter().chain(self.series).try_for_each(PendingFile::commit)
    }
}

impl FileFlags {
    fn check_sizes(&self, plan: &Plan) -> Result<(), Failure> {
        let (points, trajectories) = (plan.grid.points(), plan.trajectories.end - plan.trajectories.start);
        if self.trace.is_some() && points.saturating_mul(trajectories) > self.max_rows {
            return Err(too_many_rows("trace", self.max_rows));
        }
        if self.series.is_some() && points > self.max_rows {
            return Err(too_many_rows("series", self.max_rows));
        }
        let mebibytes = plan.series_bytes() >> 20;
        if self.series.is_some() && mebibytes > LARGEST_SERIES_MIB {
            let (needed, allowed) = (grouped(mebibytes), grouped(LARGEST_SERIES_MIB));
            let message = format!("the series would take {needed} MiB of memory, and the limit is {allowed}");
            return Err(limit(message).help("use a coarser grid, with `--every`"));
        }
        Ok(())
    }
}

fn limit(message: String) -> Failure {
    Failure::new(ErrorKind::Model, Diagnostic::error(Code::Limit, message))
}

fn too_many_rows(file: &str, most: u64) -> Failure {
    limit(format!("the {file} would have more than {} rows", grouped(most)))
        .help("use a coarser `--every` or a shorter run, or raise `--max-rows`")
}

fn create(path: &Path, loaded: &Loaded) -> Result<PendingFile, Failure> {
    let pending = PendingFile::create(path)?;
    if pending.destination().is_some_and(|file| loaded.origins.contains(&Origin::File(file.to_owned()))) {
        return Err(Failure::usage(format!("`{}` is part of the model, and would be overwritten", path.display())));
    }
    Ok(pending)
}

struct TraceFile {
    pending: PendingFile,
    /// Each event's name as a field.
    events: IndexVec<EventId, String>,
    rows: AtomicU64,
    max_rows: u64,
}

impl TraceFile {
    fn start(mut pending: PendingFile, model: &Model, max_rows: u64) -> Result<Self, Failure> {
        let names = model.variables.iter().map(|variable| variable.name.as_str());
        let header = record(["trajectory", "time", "event"].into_iter().chain(names));
        pending.file.write_all(header.as_bytes()).map_err(|error| Failure::io("write", &pending.path, &error))?;
        let events = model.events.iter().map(|event| record([&event.name]).trim_end().to_owned()).collect();
        Ok(Self { pending, events, rows: AtomicU64::new(0), max_rows })
    }
}

impl Trace for TraceFile {
    fn encode(&self, row: Row<'_>, bytes: &mut Vec<u8>) {
        push_number(bytes, row.trajectory as f64);
        bytes.push(b',');
        push_number(bytes, row.time);
        bytes.push(b',');
        if let RowKind::Event(event) = row.kind {
            bytes.extend_from_slice(self.events[event].as_bytes());
        }
        for value in row.values {
            bytes.push(b',');
            push_number(bytes, *value);
        }
        bytes.push(b'\n');
    }

    fn write(&self, bytes: &[u8]) -> io::Result<()> {
        let rows = bytes.iter().filter(|byte| **byte == b'\n').count() as u64;
        if self.rows.fetch_add(rows, Ordering::Relaxed) + rows > self.max_rows {
            return Err(io::ErrorKind::FileTooLarge.into());
        }
        (&self.pending.file).write_all(bytes)
    }
}

fn write_series(file: &mut impl Write, grid: Grid, model: &Model, tally: &Tally) -> io::Result<()> {
    let statistics = || ["mean", "std_dev"].into_iter().chain(QUANTILES.map(|(_, name)| name));
    let columns = model.variables.iter().flat_map(|it| statistics().map(|name| format!("{}.{name}", it.name)));
    file.write_all(record(["time".to_owned()].into_iter().chain(columns)).as_bytes())?;
    let mut row = Vec::new();
    for point in 0..grid.points() {
        row.clear();
        push_number(&mut row, grid.time(point));
        for cell in tally.series_at(point as usize) {
            let quantiles = cell.sketch.quantiles(QUANTILES.map(|(share, _)| share)).map(Some);
            for value in [cell.moments.mean(), cell.moments.std_dev()].into_iter().chain(quantiles) {
                row.push(b',');
                value.into_iter().for_each(|value| push_number(&mut row, value));
            }
        }
        row.push(b'\n');
        file.write_all(&row)?;
    }
    file.flush()
}
