//! What the Python package needs beyond the library: tables and figures in memory, and runs whose trajectories are
//! simulated elsewhere. Not part of the Rust interface: any release may change it.

pub mod cluster;
mod figures;
mod tables;

use std::sync::LazyLock;

use hypec_runtime::CodeCache;
use hypec_runtime::ensemble::Plan;

use crate::{Error, Model, Results, RunOptions};
pub use figures::Figure;
pub use tables::{Keep, Table};
use tables::{Rows, series};

/// The results of a run, and the tables that were asked for.
pub struct Recording {
    pub results: Results,
    pub series: Option<Table>,
    pub trace: Option<Table>,
    pub samples: Option<Table>,
}

pub fn run(model: &Model, options: &RunOptions, keep: &Keep) -> Result<Recording, Error> {
    let simulation = model.simulation(options)?;
    let plan = keep.plan(&simulation)?;
    let trace = keep.trace.then(|| Rows::of_trace(&model.flat, keep, &plan)).transpose()?;
    let samples = keep.samples.then(|| Rows::of_samples(&model.flat, keep, &plan)).transpose()?;
    let plan = Plan { trace: trace.as_ref().map(|it| it as _), samples: samples.as_ref().map(|it| it as _), ..plan };

    let ensemble = simulation.run(&plan, options.interrupt.flag(), |_, _| {});
    [&trace, &samples].into_iter().flatten().try_for_each(Rows::check_overflow)?;
    let (results, accumulator) = simulation.conclude(ensemble).map_err(|failure| model.error(&failure))?;
    let series = keep.series.then(|| series(&model.flat, &accumulator, plan.grid));
    Ok(Recording { results, series, trace: trace.map(Rows::into_table), samples: samples.map(Rows::into_table) })
}

/// As [`Model::unpack`], but all such models in a process share their machine code. So a worker that is sent one model
/// with ever new parameter values compiles it once.
pub fn unpack(packed: &str) -> Result<Model, Error> {
    static CODE: LazyLock<CodeCache> = LazyLock::new(CodeCache::default);
    let mut model = Model::unpack(packed)?;
    model.code = CODE.clone();
    Ok(model)
}

/// How many functions this model and its variations have compiled.
pub fn compiled_functions(model: &Model) -> usize {
    model.code.compiled_functions()
}
