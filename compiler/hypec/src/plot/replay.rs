//! Simulates one trajectory again, and keeps its lines and the times of its events in bounded memory.

use hypec_model::{EventId, VarId};
use hypec_runtime::ensemble::{Cutoff, Grid};
use hypec_runtime::{Halt, Observer};

use super::figure::Point;
use super::scale::extent;
use super::thin::{keep_extremes, straighten};
use crate::simulation::Simulation;

/// Lines are exact to this share of their height, which allows a page to zoom a hundredfold.
const TOLERANCE: f64 = 1e-5;
/// Thinning leaves four points to a column, and waits for twice as many.
const POINTS_PER_COLUMN: usize = 8;

pub(super) struct Replay<'a> {
    /// One for each variable.
    pub lines: Vec<Vec<Point>>,
    /// The times of the firings in each row.
    pub marks: Vec<Vec<f64>>,
    pub stopped_at: Option<f64>,
    variables: &'a [VarId],
    /// The row of each event that is marked.
    rows: &'a [Option<usize>],
    grid: Grid,
    next_point: u64,
    most_points: usize,
    column_width: f64,
}

impl<'a> Replay<'a> {
    /// A line with too many points keeps only its extremes in each of so many `columns` of time.
    pub fn new(variables: &'a [VarId], rows: &'a [Option<usize>], grid: Grid, columns: usize) -> Self {
        let until = grid.time(grid.points() - 1);
        Self {
            lines: vec![Vec::new(); variables.len()],
            marks: vec![Vec::new(); rows.iter().flatten().max().map_or(0, |last| last + 1)],
            stopped_at: None,
            variables,
            rows,
            grid,
            next_point: 0,
            most_points: POINTS_PER_COLUMN * columns,
            column_width: (until / columns as f64).max(f64::MIN_POSITIVE),
        }
    }

    pub fn of(mut self, simulation: &Simulation, trajectory: u64) -> Result<Self, Cutoff> {
        let (seed, interrupt) = (simulation.plan.seed, simulation.options.interrupt.flag());
        simulation.simulator.worker().run(seed, trajectory, interrupt, Some(&mut self)).map_err(|halt| match halt {
            Halt::Fault(fault) => Cutoff::Fault { trajectory, fault },
            Halt::Interrupted => Cutoff::Interrupted,
        })?;
        for line in &mut self.lines {
            let [low, high] = extent(line.iter().map(|point| point[1])).unwrap_or_default();
            *line = straighten(line, TOLERANCE * (high - low));
        }
        Ok(self)
    }

    fn add(&mut self, time: f64, values: &[f64]) {
        for (line, variable) in self.lines.iter_mut().zip(self.variables) {
            // An event that is due at a point of the grid may be a rounding error after it.
            let time = line.last().map_or(time, |last| last[0].max(time));
            let point = [time, values[variable.index()]];
            match line[..] {
                [.., last] if last == point => {}
                // A constant stretch needs only its ends.
                [.., [_, earlier], ref mut last] if earlier == point[1] && last[1] == point[1] => *last = point,
                _ => line.push(point),
            }
            if line.len() > self.most_points {
                *line = keep_extremes(line, self.column_width);
            }
        }
    }
}

impl Observer for Replay<'_> {
    fn next_sample(&self) -> f64 {
        self.grid.time(self.next_point)
    }

    fn sample(&mut self, values: &[f64]) {
        self.add(self.next_sample(), values);
        self.next_point += 1;
    }

    fn wants_events(&self) -> bool {
        true
    }

    fn event(&mut self, time: f64, event: EventId, before: &[f64], after: &[f64]) {
        self.add(time, before);
        self.add(time, after);
        if let Some(&Some(row)) = self.rows.get(event.index()) {
            let times = &mut self.marks[row];
            times.push(time);
            if times.len() > self.most_points {
                times.dedup_by_key(|time| (*time / self.column_width).floor());
            }
        }
    }

    fn stop(&mut self, time: f64, values: &[f64]) {
        self.add(time, values);
        self.stopped_at = Some(time);
    }
}
