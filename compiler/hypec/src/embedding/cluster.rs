//! Runs whose trajectories other processes simulate. All that is decided, such as when to stop, is decided here, by the
//! same code as on one machine. Statistics travel as bytes that only this version of hypec need read.

use std::ops::Range;
use std::time::Instant;

use hypec_runtime::ensemble::{Accumulator, Cutoff, Ensemble, Plan};

use super::tables::series;
use super::{Keep, Recording};
use crate::sweep::Grid;
use crate::words::exact;
use crate::{Error, Model, RunOptions, Sweep, SweepOptions};

/// The client's side of a cluster, whose workers call [`simulate`] and [`merge`].
pub trait Cluster {
    /// Comes before any round. Each point has the values of parameters as `NAME=VALUE`. If `trajectories` are given,
    /// each point has those as its one round, and they may all be started.
    fn begin(&self, points: Vec<Vec<String>>, trajectories: Option<Range<u64>>);

    /// The statistics of these trajectories at a point, or of as many from the first as end in time, if any do.
    fn round(&self, point: usize, trajectories: Range<u64>, seconds: Option<f64>) -> Option<Vec<u8>>;
}

/// `options` must have a seed, which the workers get too.
pub fn run(model: &Model, options: &RunOptions, keep: &Keep, cluster: &impl Cluster) -> Result<Recording, Error> {
    run_point(model, options, keep, cluster, 0, &[Vec::new()])
}

/// `options` must have a seed, which the workers get too.
pub fn sweep(model: &Model, options: &SweepOptions, cluster: &impl Cluster) -> Result<Sweep, Error> {
    let bindings =
        |point: Vec<(String, f64)>| point.iter().map(|(name, it)| format!("{name}={}", exact(*it))).collect();
    let points: Vec<Vec<String>> = Grid::parse(&options.vary, model)?.points().map(bindings).collect();
    let mut finished = 0;
    let run = |model: &Model, options: &RunOptions| {
        finished += 1;
        Ok(run_point(model, options, &Keep::default(), cluster, finished - 1, &points)?.results)
    };
    model.sweep_with(options, run, |_, _| {})
}

fn run_point(
    model: &Model,
    options: &RunOptions,
    keep: &Keep,
    cluster: &impl Cluster,
    point: usize,
    points: &[Vec<String>],
) -> Result<Recording, Error> {
    let simulation = model.simulation(options)?;
    let plan = keep.plan(&simulation)?;
    if point == 0 {
        cluster.begin(points.to_vec(), (!simulation.is_open_ended()).then(|| plan.trajectories.clone()));
    }
    let ensemble = simulation.in_rounds(|trajectories, deadline| {
        let seconds = deadline.map(|it| it.saturating_duration_since(Instant::now()).as_secs_f64());
        let wanted = trajectories.end - trajectories.start;
        let accumulator = cluster
            .round(point, trajectories, seconds)
            .map_or_else(|| plan.empty_accumulator(), |bytes| decoded(&bytes));
        Ensemble { cutoff: (accumulator.trajectories < wanted).then_some(Cutoff::Interrupted), accumulator }
    });
    let (results, accumulator) = simulation.conclude(ensemble).map_err(|failure| model.error(&failure))?;
    let series = keep.series.then(|| series(&model.flat, &accumulator, plan.grid));
    Ok(Recording { results, series, trace: None, samples: None })
}

/// The statistics of some of a run's trajectories.
pub fn simulate(model: &Model, options: &RunOptions, keep: &Keep, trajectories: Range<u64>) -> Result<Vec<u8>, Error> {
    let simulation = model.simulation(options)?;
    let plan = Plan { trajectories, ..keep.plan(&simulation)? };
    let ensemble = plan.run(|| simulation.simulator.worker(), options.interrupt.flag(), |_| {});
    simulation.is_partial(ensemble.cutoff).map_err(|failure| model.error(&failure))?;
    Ok(encoded(&ensemble.accumulator))
}

/// The statistics of consecutive ranges of trajectories as one.
pub fn merge(first: &[u8], later: &[&[u8]]) -> Vec<u8> {
    let mut whole = decoded(first);
    later.iter().for_each(|bytes| whole.merge(&decoded(bytes)));
    encoded(&whole)
}

fn encoded(accumulator: &Accumulator) -> Vec<u8> {
    serde_json::to_vec(accumulator).expect("an accumulator has only text as keys")
}

fn decoded(bytes: &[u8]) -> Accumulator {
    serde_json::from_slice(bytes).expect("this version of hypec wrote it")
}
