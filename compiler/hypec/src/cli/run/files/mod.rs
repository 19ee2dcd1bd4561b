//! The files that a run writes: `--trace`, `--series`, `--samples` and `--plot`.

mod parquet;
mod table_file;

use std::io;
use std::path::{Path, PathBuf};

use clap::Args;
use hypec_model::Model;
use hypec_runtime::ensemble::{Accumulator, Grid, Plan, Row, RowKind, Samples, Trace};
use hypec_syntax::{Code, Diagnostic};

use crate::ErrorKind;
use crate::cli::model_flags::Loaded;
use crate::cli::output::Output;
use crate::cli::pending_file::{PendingFile, is_standard_output};
use crate::cli::plot_file::{PlotFile, PlotFlags};
use crate::cli::values::count;
use crate::diagnostic::Failure;
use crate::plot::Plotter;
use crate::simulation::Simulation;
use crate::words::{exact, grouped};
use table_file::{Column, Kind, TableFile};

/// The quantiles of a series, and the ends of their columns' names.
const QUANTILES: [(f64, &str); 5] = [(0.05, "q05"), (0.25, "q25"), (0.5, "q50"), (0.75, "q75"), (0.95, "q95")];
/// A series is held in memory until the run ends, and may take this much.
const LARGEST_SERIES_MIB: u64 = 1024;
/// What a trace's column `event` has on the grid and at a stop. The events come after these.
const OTHER_ROWS: [&str; 2] = ["", "stop"];

#[derive(Args)]
#[command(next_help_heading = "Files")]
pub(super) struct FileFlags {
    #[command(flatten)]
    plot: PlotFlags,
    /// Write every trajectory, on the grid and on both sides of each event: as CSV, FILE.parquet or - (standard output)
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// Write each variable's mean, spread and quantiles on the grid, in the same ways
    #[arg(long, value_name = "FILE")]
    series: Option<PathBuf>,
    /// Write each trajectory's measures, in the same ways
    #[arg(long, value_name = "FILE")]
    samples: Option<PathBuf>,
    /// The spacing of the grid [default: a hundredth of the run, and finer for a plot]
    #[arg(long, value_name = "DT")]
    every: Option<f64>,
    /// The most rows that a file may have
    #[arg(long, value_name = "N", default_value = "1e8", value_parser = count)]
    max_rows: u64,
}

pub(super) struct Files<'a> {
    simulation: &'a Simulation<'a>,
    every: Option<f64>,
    grid: Grid,
    trace: Option<TableFile>,
    series: Option<TableFile>,
    samples: Option<TableFile>,
    plot: Option<(PlotFile, Plotter<'a>)>,
}

impl<'a> Files<'a> {
    /// Finds, before the run, all that can be known to be wrong with the files.
    pub fn open(flags: &FileFlags, loaded: &Loaded, simulation: &'a Simulation<'a>) -> Result<Self, Failure> {
        let (model, every) = (simulation.model, flags.every);
        let grid = every.map_or(Ok(simulation.plan.grid), |every| simulation.grid(every))?;
        flags.check_sizes(&Plan { grid, ..simulation.plan.clone() })?;
        if flags.samples.is_some() && model.measures.is_empty() {
            let failure = Failure::usage("`--samples` writes measures, and the model has none");
            return Err(failure.help("add one, as with `--measure 'last=final(x)'`"));
        }
        let plot = match flags.plot.open(loaded)? {
            Some(file) => Some((file, Plotter::new(simulation, &flags.plot.show, every)?)),
            None => None,
        };
        let [trace, series, samples] =
            flags.tables().map(|(_, path)| path.map(|path| PendingFile::for_output(path, loaded)).transpose());
        let (trace, series, samples, drawn) = (trace?, series?, samples?, plot.as_ref().map(|(file, _)| &file.pending));
        require_distinct([
            ("trace", trace.as_ref()),
            ("series", series.as_ref()),
            ("samples", samples.as_ref()),
            ("plot", drawn),
        ])?;

        let start = |name, file: Option<PendingFile>, columns: fn(&Model) -> Vec<Column>| {
            file.map(|file| TableFile::start(name, file, columns(model), flags.max_rows)).transpose()
        };
        let trace = start("trace", trace, trace_columns)?;
        let series = start("series", series, series_columns)?;
        let samples = start("samples", samples, sample_columns)?;
        Ok(Self { simulation, every, grid, trace, series, samples, plot })
    }

    pub fn count(&self) -> usize {
        self.tables().count() + usize::from(self.plot.is_some())
    }

    /// The simulation's plan, with what the files need.
    pub fn plan(&self) -> Plan<'_> {
        Plan {
            grid: self.grid,
            series: self.series.is_some(),
            trace: self.trace.is_some().then_some(self as &dyn Trace),
            samples: (self.samples.is_some() || self.plot.is_some()).then_some(self as &dyn Samples),
            bands: self.plot.as_ref().and_then(|(_, plotter)| plotter.bands()),
            ..self.simulation.plan.clone()
        }
    }

    /// Why a table could not be written. A closed pipe is no failure: its reader has had enough.
    pub fn check(&self) -> Result<(), Failure> {
        self.tables().try_for_each(TableFile::check)
    }

    /// Finishes every file, and only then puts them in place. `command` gives the same trajectories again.
    pub fn commit(self, accumulator: &Accumulator, command: &str, output: &mut Output) -> Result<(), Failure> {
        if let Some(series) = &self.series {
            // The table keeps its error, for when it is finished.
            let _ = write_series(series, self.grid, accumulator);
        }
        let tables = [self.trace, self.series, self.samples].into_iter().flatten();
        let mut finished = tables.map(TableFile::finish).collect::<Result<Vec<_>, _>>()?;
        if let Some((file, plotter)) = self.plot {
            let every = self.every.map_or(String::new(), |every| format!(" --every {}", exact(every)));
            finished.push(file.draw(plotter.figure(accumulator)?, &format!("{command}{every}"), output)?);
        }
        finished.into_iter().try_for_each(PendingFile::commit)
    }

    /// A closed pipe ends the run only if no other file needs the rest of it.
    fn unless_others_wait(&self, written: io::Result<()>) -> io::Result<()> {
        written.or_else(
            |error| if error.kind() == io::ErrorKind::BrokenPipe && self.count() > 1 { Ok(()) } else { Err(error) },
        )
    }

    fn tables(&self) -> impl Iterator<Item = &TableFile> {
        [&self.trace, &self.series, &self.samples].into_iter().flatten()
    }
}

impl FileFlags {
    /// The flag whose table takes standard output.
    pub fn on_standard_output(&self) -> Option<&'static str> {
        self.tables().into_iter().find(|(_, path)| path.is_some_and(is_standard_output)).map(|(flag, _)| flag)
    }

    fn tables(&self) -> [(&'static str, Option<&Path>); 3] {
        [("trace", self.trace.as_deref()), ("series", self.series.as_deref()), ("samples", self.samples.as_deref())]
    }

    fn check_sizes(&self, plan: &Plan) -> Result<(), Failure> {
        let (points, trajectories) = (plan.grid.points(), plan.trajectories.end - plan.trajectories.start);
        let fewest_rows = [points.saturating_mul(trajectories), points, trajectories];
        for ((name, path), rows) in self.tables().into_iter().zip(fewest_rows) {
            if path.is_some() && rows > self.max_rows {
                return Err(too_many_rows(name, self.max_rows));
            }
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

fn too_many_rows(table: &str, most: u64) -> Failure {
    let less = if table == "samples" { "fewer trajectories" } else { "a coarser `--every` or a shorter run" };
    limit(format!("the {table} would have more than {} rows", grouped(most)))
        .help(format!("use {less}, or raise `--max-rows`"))
}

fn require_distinct(files: [(&str, Option<&PendingFile>); 4]) -> Result<(), Failure> {
    let files: Vec<_> = files.into_iter().filter_map(|(flag, file)| Some((flag, file?))).collect();
    for (place, (flag, file)) in files.iter().enumerate() {
        if let Some((other, _)) = files[place + 1..].iter().find(|(_, other)| file.collides_with(other)) {
            return Err(Failure::usage(format!("`--{flag}` and `--{other}` both name `{}`", file.path.display())));
        }
    }
    Ok(())
}

fn trace_columns(model: &Model) -> Vec<Column> {
    let events = model.reported_events().iter().map(|event| event.name.as_str());
    let events = Kind::Label(OTHER_ROWS.into_iter().chain(events).map(str::to_owned).collect());
    let opening =
        [Column::new("trajectory", Kind::Count), Column::new("time", Kind::Number), Column::new("event", events)];
    opening.into_iter().chain(model.reported_variables().iter().map(|it| Column::new(&it.name, Kind::Number))).collect()
}

impl Trace for Files<'_> {
    fn encode(&self, row: Row<'_>, bytes: &mut Vec<u8>) {
        let event = match row.kind {
            RowKind::Grid => 0,
            RowKind::Stop => 1,
            RowKind::Event(event) => OTHER_ROWS.len() + event.index(),
        };
        let fields = [row.trajectory as f64, row.time, event as f64].into_iter().chain(row.values.iter().copied());
        self.trace.as_ref().inspect(|trace| trace.encode_row(fields, bytes));
    }

    fn write(&self, bytes: &[u8]) -> io::Result<()> {
        self.trace.as_ref().map_or(Ok(()), |trace| self.unless_others_wait(trace.write_rows(bytes)))
    }
}

fn sample_columns(model: &Model) -> Vec<Column> {
    let measures = model.measures.iter().map(|measure| Column::new(&measure.name, Kind::Number));
    [Column::new("trajectory", Kind::Count)].into_iter().chain(measures).collect()
}

impl Samples for Files<'_> {
    fn take(&self, trajectory: u64, measures: &[f64]) -> io::Result<()> {
        if let Some(samples) = &self.samples {
            self.unless_others_wait(samples.add_row([trajectory as f64].into_iter().chain(measures.iter().copied())))?;
        }
        self.plot.as_ref().map_or(Ok(()), |(_, plotter)| plotter.take(trajectory, measures))
    }
}

fn series_columns(model: &Model) -> Vec<Column> {
    let statistics = || ["mean", "std_dev"].into_iter().chain(QUANTILES.map(|(_, name)| name));
    let names = model.reported_variables().iter().flat_map(|it| statistics().map(|name| format!("{}.{name}", it.name)));
    [Column::new("time", Kind::Number)]
        .into_iter()
        .chain(names.map(|name| Column::new(name, Kind::Statistic)))
        .collect()
}

fn write_series(file: &TableFile, grid: Grid, accumulator: &Accumulator) -> io::Result<()> {
    (0..grid.points()).try_for_each(|point| {
        let statistics = accumulator.series_at(point as usize).flat_map(|cell| {
            let moments = [cell.moments.mean(), cell.moments.std_dev()].map(|value| value.unwrap_or(f64::NAN));
            moments.into_iter().chain(cell.quantiles(QUANTILES.map(|(share, _)| share)))
        });
        file.add_row([grid.time(point)].into_iter().chain(statistics))
    })
}
