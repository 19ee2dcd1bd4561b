//! Makes the figure of a run: one trajectory with its events, or an ensemble's means, bands and sample paths.

use std::io;
use std::sync::{Mutex, PoisonError};

use hypec_model::VarId;
use hypec_runtime::ensemble::{Accumulator, Bands, Cutoff, Grid, Observable, Plan, Samples};
use hypec_syntax::{Code, Diagnostic};

use super::bins::Bins;
use super::choice::{self, Choice, USUAL, family};
use super::figure::{Axis, Content, Curve, Figure, Marks, Panel};
use super::panels::arrange;
use super::replay::Replay;
use super::spread;
use crate::ErrorKind;
use crate::diagnostic::Failure;
use crate::simulation::Simulation;
use crate::words::{counted, magnitude};

/// About how many steps the bands' grid has. Each costs time in every trajectory, and up to 10 kB for each variable.
const BAND_STEPS: u64 = 500;
const BAND_STEPS_FOR_MANY: u64 = 200;
const LARGEST_BANDS_BYTES: u64 = 1 << 30;
/// A line has its events, and these steps between them.
const LINE_STEPS: u64 = 5000;
const PATH_STEPS: u64 = 2000;
const MOST_STEPS: u64 = 100_000_000;
/// The columns of time that all lines share out, which bounds the size of a page, and the fewest for one.
const ALL_COLUMNS: usize = 24_000;
const FEWEST_COLUMNS: usize = 750;
const SAMPLE_PATHS: u64 = 3;
const MOST_HISTOGRAMS: usize = 24;

/// Watches a run, whose plan must have its [`bands`](Self::bands) and hand it the samples.
pub(crate) struct Plotter<'a> {
    simulation: &'a Simulation<'a>,
    choice: Choice,
    variables: Vec<VarId>,
    /// That of the lines of single trajectories.
    grid: Grid,
    /// None for a lone trajectory.
    bands: Option<Bands>,
    /// Each with the place of its measure.
    bins: Mutex<Vec<(usize, Bins)>>,
}

impl<'a> Plotter<'a> {
    /// `show` and `every` are the flags of those names.
    pub fn new(simulation: &'a Simulation<'a>, show: &[String], every: Option<f64>) -> Result<Self, Failure> {
        let (model, until, trajectories) = (simulation.model, simulation.until, &simulation.plan.trajectories);
        let count = if simulation.is_open_ended() { u64::MAX } else { trajectories.end - trajectories.start };
        let mut choice = Choice::new(model, show)?;
        if count > 1 && show.is_empty() && choice.variables.is_empty() {
            choice.measures = (0..model.measures.len().min(USUAL)).collect();
        }
        require_something(&choice, count == 1, model.reported_events().len())?;

        let variables: Vec<_> = choice.variables.iter().copied().map(VarId::new).collect();
        let asked = every.map(|every| simulation.grid(every)).transpose()?;
        let usual = Grid::dividing(until, if count == 1 { LINE_STEPS } else { PATH_STEPS });
        let grid = asked.filter(|asked| asked.points() > usual.points()).unwrap_or(usual);
        let steps = if variables.len() > USUAL { BAND_STEPS_FOR_MANY } else { BAND_STEPS };
        let band_grid = asked.unwrap_or_else(|| round_grid(until, steps));
        let band_bytes = if count == 1 { 0 } else { Bands::bytes(band_grid, variables.len(), count) };
        if grid.points() > MOST_STEPS || band_bytes > LARGEST_BANDS_BYTES {
            let limit = Diagnostic::error(Code::Limit, "the plot's grid has too many points");
            return Err(Failure::new(ErrorKind::Model, limit).help("use a coarser grid, with `--every`"));
        }
        let bands = (count > 1).then(|| Bands::new(band_grid, variables.clone()));
        let others = (0..model.measures.len().min(MOST_HISTOGRAMS)).filter(|it| !choice.measures.contains(it));
        let bins = choice.measures.iter().copied().chain(others).map(|measure| (measure, Bins::default())).collect();
        Ok(Self { simulation, choice, variables, grid, bands, bins: Mutex::new(bins) })
    }

    pub fn bands(&self) -> Option<&Bands> {
        self.bands.as_ref().filter(|_| !self.variables.is_empty())
    }

    /// Runs the simulation for the figure alone.
    pub fn run(self) -> Result<Figure, Failure> {
        let simulation = self.simulation;
        let plan = Plan { bands: self.bands(), samples: Some(&self), ..simulation.plan.clone() };
        let ensemble = simulation.run(&plan, simulation.options.interrupt.flag(), |_, _| {});
        ensemble.cutoff.map_or_else(|| self.figure(&ensemble.accumulator), |cutoff| Err(self.failure(cutoff)))
    }

    /// The figure of a run that is over. It simulates the first few trajectories again.
    pub fn figure(&self, accumulator: &Accumulator) -> Result<Figure, Failure> {
        let Simulation { model, plan, until, .. } = self.simulation;
        let (first, mut omissions) = (plan.trajectories.start, Vec::from_iter(self.choice.omission.clone()));
        let (curves, marks) = match &self.bands {
            Some(bands) => {
                (self.ensemble(bands, first..first + accumulator.trajectories.min(SAMPLE_PATHS))?, Vec::new())
            }
            None => self.trajectory(first, accumulator, &mut omissions)?,
        };
        let time = Axis { range: Some([0.0, *until]), ..Axis::named("time") };
        let contents =
            arrange(model, &self.variables, curves).chain((!marks.is_empty()).then_some(Content::Marks(marks)));
        let mut panels: Vec<_> = contents.map(|content| Panel { x: time.clone(), content }).collect();
        let mut details = self.histograms(accumulator);
        panels.extend(details.drain(..self.choice.measures.len()));
        if panels.is_empty() {
            let content = Content::Marks(vec![Marks { name: "no events".to_owned(), xs: Vec::new() }]);
            panels.push(Panel { x: time, content });
        }
        details.retain(|_| accumulator.trajectories > 1);

        let extent = match self.bands {
            None if first > 0 => format!("trajectory {first}"),
            _ => counted(accumulator.trajectories, "trajectory"),
        };
        let facts: Vec<_> = [extent, format!("seed {}", plan.seed)].into_iter().chain(omissions).collect();
        Ok(Figure { title: model.name.clone(), subtitle: facts.join(", "), panels, details, command: String::new() })
    }

    fn trajectory(
        &self,
        number: u64,
        accumulator: &Accumulator,
        omissions: &mut Vec<String>,
    ) -> Result<(Vec<Curve>, Vec<Marks>), Failure> {
        let (names, rows) = self.rows(accumulator, omissions);
        let replay = self.replay(number, &rows, 1)?;
        let stop = replay.stopped_at.map(|time| Marks { name: "stop".to_owned(), xs: vec![time] });
        let marks = names.into_iter().zip(replay.marks).map(|(name, xs)| Marks { name: name.to_owned(), xs });
        let curves = self.names().zip(replay.lines).map(|(name, line)| Curve {
            name: name.to_owned(),
            line,
            ..Curve::default()
        });
        Ok((curves.collect(), marks.chain(stop).collect()))
    }

    /// The name of each row of marks, and the row of each event. If events are many, a family shares a row.
    fn rows(&self, accumulator: &Accumulator, omissions: &mut Vec<String>) -> (Vec<&'a str>, Vec<Option<usize>>) {
        let events = self.simulation.model.reported_events();
        let has_fired = |&event: &usize| accumulator.at(Observable::Firings(event)).mean() != Some(0.0);
        let (marked, most) = match &self.choice.events[..] {
            [] => ((0..events.len()).filter(has_fired).collect(), USUAL),
            chosen => (chosen.to_vec(), choice::MOST),
        };
        let (mut names, mut rows) = (Vec::new(), vec![None; events.len()]);
        for &event in &marked {
            let name = if marked.len() > USUAL { family(&events[event].name) } else { &events[event].name };
            let row = names.iter().rposition(|known| *known == name).unwrap_or_else(|| {
                names.push(name);
                names.len() - 1
            });
            rows[event] = (row < most).then_some(row);
        }
        omissions.extend(choice::omission(most, names.len(), "events"));
        names.truncate(most);
        (names, rows)
    }

    fn ensemble(&self, bands: &Bands, samples: std::ops::Range<u64>) -> Result<Vec<Curve>, Failure> {
        let mut paths = vec![Vec::new(); self.variables.len()];
        for number in samples.filter(|_| !self.variables.is_empty()) {
            let lines = self.replay(number, &[], SAMPLE_PATHS as usize)?.lines;
            paths.iter_mut().zip(lines).for_each(|(paths, line)| paths.push(line));
        }
        let cells = bands.cells();
        let curves = self.names().zip(paths).enumerate().map(|(place, (name, paths))| {
            let own = |point: u64| (bands.grid.time(point), cells.cell(point as usize * self.variables.len() + place));
            spread::curve(name, &(0..bands.grid.points()).map(own).collect::<Vec<_>>(), paths)
        });
        Ok(curves.collect())
    }

    /// One of so many trajectories in the figure.
    fn replay<'r>(&'r self, number: u64, rows: &'r [Option<usize>], among: usize) -> Result<Replay<'r>, Failure> {
        let columns = (ALL_COLUMNS / (among * (self.variables.len() + 2))).max(FEWEST_COLUMNS);
        Replay::new(&self.variables, rows, self.grid, columns)
            .of(self.simulation, number)
            .map_err(|it| self.failure(it))
    }

    fn names(&self) -> impl Iterator<Item = &str> {
        self.variables.iter().map(|&id| self.simulation.model.variables[id].name.as_str())
    }

    /// Those that were asked for come first.
    fn histograms(&self, accumulator: &Accumulator) -> Vec<Panel> {
        let panel = |(measure, bins): &(usize, Bins)| Panel {
            x: Axis::named(&self.simulation.model.measures[*measure].name),
            content: Content::Histogram(bins.clone().histogram(accumulator.measures[*measure].mean())),
        };
        self.bins.lock().unwrap_or_else(PoisonError::into_inner).iter().map(panel).collect()
    }

    fn failure(&self, cutoff: Cutoff) -> Failure {
        let interrupted = Diagnostic::error(Code::Usage, "interrupted before the plot was drawn");
        self.simulation.is_partial(Some(cutoff)).err().unwrap_or(Failure::new(ErrorKind::Interrupted, interrupted))
    }
}

impl Samples for Plotter<'_> {
    fn take(&self, _: u64, measures: &[f64]) -> io::Result<()> {
        let mut bins = self.bins.lock().unwrap_or_else(PoisonError::into_inner);
        bins.iter_mut().for_each(|(measure, bins)| bins.add(measures[*measure]));
        Ok(())
    }
}

fn require_something(choice: &Choice, is_lone: bool, events: usize) -> Result<(), Failure> {
    let has_marks = is_lone && events > 0;
    if !choice.variables.is_empty() || !choice.measures.is_empty() || has_marks {
        return Ok(());
    }
    let failure = Failure::usage("there is no variable or measure to plot");
    Err(if events > 0 { failure.help("events are marked in the plot of one trajectory alone") } else { failure })
}

/// About `steps` steps of 1, 2 or 5 times a power of ten. Events at round times then fall on the grid, where they would
/// otherwise beat against it and give the means a rhythm that the model does not have.
fn round_grid(until: f64, steps: u64) -> Grid {
    let even = until / steps as f64;
    let spacings = [1, 2, 5, 10].into_iter().filter_map(|digit| format!("{digit}e{}", magnitude(even)).parse().ok());
    let misfit = |spacing: &f64| (spacing / even).ln().abs();
    match spacings.min_by(|a, b| misfit(a).total_cmp(&misfit(b))) {
        Some(spacing) if even.is_normal() => Grid::every(spacing, until),
        _ => Grid::dividing(until, steps),
    }
}

#[cfg(test)]
mod tests {
    use super::round_grid;

    #[test]
    fn the_grid_of_the_bands_has_round_times() {
        for (until, spacing, points) in [(336.0, 0.5, 673), (1000.0, 2.0, 501), (0.0045, 1e-5, 451), (0.0, 0.0, 1)] {
            let grid = round_grid(until, 500);
            assert_eq!((grid.time(1).min(until), grid.points()), (spacing, points));
        }
    }
}
