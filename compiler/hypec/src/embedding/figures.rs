//! The figures of `--plot`, in memory.

use crate::plot::{self, Plotter};
use crate::{Error, Model, RunOptions, Sweep};

pub struct Figure(plot::Figure);

impl Figure {
    /// Simulates the run for its figure alone. `show` and `every` are the flags of those names.
    pub fn of_run(model: &Model, options: &RunOptions, show: &[String], every: Option<f64>) -> Result<Self, Error> {
        let simulation = model.simulation(options)?;
        let figure = Plotter::new(&simulation, show, every).and_then(Plotter::run);
        figure.map(Self).map_err(|failure| model.error(&failure))
    }

    /// `sweep` must be of `model`.
    pub fn of_sweep(model: &Model, sweep: &Sweep, show: &[String]) -> Result<Self, Error> {
        let varied: Vec<String> = sweep.vary.iter().map(|(name, _)| name.clone()).collect();
        plot::sweep::check(model, &varied, show)?;
        Ok(Self(plot::sweep::figure(sweep, show)?))
    }

    pub fn svg(&self) -> String {
        self.0.svg()
    }

    pub fn png(&self) -> Vec<u8> {
        self.0.png()
    }

    pub fn html(&self) -> String {
        self.0.html()
    }
}
