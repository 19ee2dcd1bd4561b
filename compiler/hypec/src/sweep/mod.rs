//! A run at each point of a grid of parameters, all on the same random numbers.

mod columns;
mod grid;
mod sensitivity;
mod warnings;

use hypec_syntax::{self as syntax, Code};
use serde::{Serialize, Serializer};

use crate::diagnostic::Failure;
use crate::summary::sections;
use crate::words::{exact, listed};
use crate::{CheckOptions, Diagnostic, Error, Estimate, Model, Results, RunOptions};
pub(crate) use columns::Column;
pub(crate) use grid::Grid;
use sensitivity::Search;
use warnings::Warnings;

/// What to sweep. Each field but `run` is the command line's flag of that name.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct SweepOptions {
    /// Each is a parameter and its values: `a=2,4,8`, `a=1..10`, `a=1..10:5` or `a=0.01..1:3:log`.
    pub vary: Vec<String>,
    /// The parameters in which to take derivatives. An empty list means those that vary, or all if none does.
    pub sensitivity: Option<Vec<String>>,
    /// How to run each point.
    pub run: RunOptions,
}

/// The results of [`Model::sweep`]. They serialise as the command line's JSON.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Sweep {
    /// The name of the system.
    pub system: String,
    /// The seed of every point.
    pub seed: u64,
    /// Whether the sweep was interrupted. It then has the points that were finished.
    pub partial: bool,
    /// Each parameter that varies, with its values.
    #[serde(serialize_with = "as_map")]
    pub vary: Vec<(String, Vec<f64>)>,
    /// The last parameter changes fastest.
    pub points: Vec<SweepPoint>,
    /// The warnings that the model did not have before, each from the first point that gave it.
    pub diagnostics: Vec<Diagnostic>,
    #[serde(skip)]
    grid: Grid,
}

/// One point of a [`Sweep`].
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SweepPoint {
    /// The value of each parameter that varies.
    #[serde(serialize_with = "as_map")]
    pub parameters: Vec<(String, f64)>,
    /// What [`Model::run`] gives for those values.
    #[serde(flatten)]
    pub results: Results,
    /// Those that `sensitivity` asked for.
    pub derivatives: Vec<Derivative>,
}

/// How fast a mean changes with a parameter.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Derivative {
    /// A measure, or in a model without any a variable, or else an event.
    pub measure: String,
    /// Those derived from it move with it.
    pub parameter: String,
    /// Its interval allows for the bias of the step. It has no mean where there is no derivative.
    #[serde(flatten)]
    pub estimate: Estimate,
    /// How far the parameter was moved, to either side.
    pub step: Option<f64>,
}

impl Model {
    /// Runs the model at each point of a grid. Every point has the same seed, so that the differences between points
    /// owe little to chance, and machine code is compiled only where the model takes a new shape.
    ///
    /// ```
    /// use hypec::{CheckOptions, Model, SweepOptions};
    ///
    /// let text = "param k = 1; var x = 1; influence i -> x; subcomponent Decay = init:(i, -k, x);
    ///             system S = Decay <*> init.0; measure left = final(x); horizon 1;";
    /// let model = Model::from_text("decay.hype", text, &CheckOptions::default())?;
    /// let mut options = SweepOptions::default();
    /// options.vary.push("k=1..3".to_owned());
    /// options.sensitivity = Some(Vec::new());
    /// for point in model.sweep(&options)?.points {
    ///     let exact = f64::exp(-point.parameters[0].1);
    ///     assert!((point.results.measures["left"].mean.unwrap() - exact).abs() < 1e-6);
    ///     assert!((point.derivatives[0].estimate.mean.unwrap() + exact).abs() < 1e-5);
    /// }
    /// # Ok::<(), hypec::Error>(())
    /// ```
    pub fn sweep(&self, options: &SweepOptions) -> Result<Sweep, Error> {
        self.sweep_with(options, Model::run, |_, _| {})
    }

    /// `run` gives the results of each point in turn. `progress` is told how many are finished, and of how many.
    pub(crate) fn sweep_with(
        &self,
        options: &SweepOptions,
        mut run: impl FnMut(&Model, &RunOptions) -> Result<Results, Error>,
        mut progress: impl FnMut(u64, u64),
    ) -> Result<Sweep, Error> {
        options.run.validate()?;
        let grid = Grid::parse(&options.vary, self)?;
        let parameters = self.sensitive_to(options, &grid)?;
        let (seed, interrupt) = (options.run.seed_or_fresh(), &options.run.interrupt);
        let each = RunOptions { seed: Some(seed), ..options.run.clone() };
        let remaining = || grid.points().take_while(|_| !interrupt.is_raised());
        // An error at the last point should not wait for the runs at all the others.
        if each.trajectories > 1 || each.is_open_ended() {
            remaining().try_for_each(|point| self.at(&point).map(drop))?;
        }

        let mut warnings = Warnings::after(self.diagnostics());
        let mut points = Vec::new();
        for point in remaining() {
            progress(points.len() as u64, grid.size() as u64);
            let model = self.at(&point)?;
            let results = run(&model, &each).map_err(|error| at_point(error, &point))?;
            let derivatives = model.derivatives(&parameters, &each, results.trajectories);
            if results.partial || interrupt.is_raised() {
                break;
            }
            let lacking = without_derivatives(&model, &derivatives);
            warnings.add(model.diagnostics().iter().chain(&results.diagnostics).chain(&lacking), &point);
            points.push(SweepPoint { parameters: point, results, derivatives });
        }
        Ok(Sweep {
            system: self.name().to_owned(),
            seed,
            partial: points.len() < grid.size(),
            vary: grid.axes.iter().map(|axis| (axis.name.clone(), axis.values.clone())).collect(),
            points,
            diagnostics: warnings.into_diagnostics(),
            grid,
        })
    }

    /// The model with its parameters at a point.
    pub(crate) fn at(&self, point: &[(String, f64)]) -> Result<Self, Error> {
        let set = point.iter().map(|(name, value)| format!("{name}={}", exact(*value))).collect();
        self.with(&CheckOptions { set, ..CheckOptions::default() }).map_err(|error| at_point(error, point))
    }

    /// The parameters in which derivatives are wanted.
    fn sensitive_to(&self, options: &SweepOptions, grid: &Grid) -> Result<Vec<String>, Failure> {
        match options.sensitivity.as_deref() {
            None if grid.axes.is_empty() => Err(Failure::usage("a sweep needs `--vary` or `--sensitivity`")
                .help("name a parameter and its values, as in `--vary a=1..10:5`")),
            None => Ok(Vec::new()),
            Some([]) if !grid.axes.is_empty() => Ok(grid.axes.iter().map(|axis| axis.name.clone()).collect()),
            Some([]) if self.flat.params.is_empty() => {
                Err(Failure::usage("`--sensitivity` needs a parameter, and the model has none"))
            }
            Some([]) => Ok(self.parameters().map(|(name, _)| name.to_owned()).collect()),
            Some(names) => {
                names.iter().try_for_each(|name| grid::require_parameter(self, name, "--sensitivity"))?;
                Ok(names.to_vec())
            }
        }
    }

    fn derivatives(&self, parameters: &[String], each: &RunOptions, trajectories: u64) -> Vec<Derivative> {
        let (precision, abs_precision, max_seconds, test) = (None, None, None, Vec::new());
        let options = RunOptions { trajectories, precision, abs_precision, max_seconds, test, ..each.clone() };
        let wanted = self.parameters().filter(|(name, _)| parameters.iter().any(|wanted| wanted == name));
        wanted
            .flat_map(|(parameter, value)| Search { model: self, parameter, value, options: &options }.derivatives())
            .collect()
    }
}

/// The first section that has any names.
fn leading_section(model: &Model) -> usize {
    sections(&model.flat).iter().position(|names| !names.is_empty()).unwrap_or(0)
}

/// A point as a message gives it: `a = 1, b = 2`.
pub(crate) fn in_words(point: &[(String, f64)]) -> String {
    point.iter().map(|(name, value)| format!("{name} = {}", exact(*value))).collect::<Vec<_>>().join(", ")
}

fn at_point(error: Error, point: &[(String, f64)]) -> Error {
    if point.is_empty() { error } else { error.help(format!("this is at {}", in_words(point))) }
}

/// A warning for each parameter in which some derivatives were not found.
fn without_derivatives(model: &Model, derivatives: &[Derivative]) -> Vec<Diagnostic> {
    let lacking = derivatives.chunk_by(|a, b| a.parameter == b.parameter).filter_map(|group| {
        let mut names = group.iter().filter(|it| it.step.is_none()).map(|it| &it.measure).peekable();
        names.peek()?;
        let message = format!("there is no derivative in `{}` of {}", group[0].parameter, listed(names));
        let help = "the mean jumps at this value, or the model cannot run beside it; `--vary` shows more";
        Some(Diagnostic::located(&syntax::Diagnostic::warning(Code::Imprecise, message).help(help), &model.sources))
    });
    lacking.collect()
}

fn as_map<S: Serializer>(pairs: &[(String, impl Serialize)], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(pairs.iter().map(|(name, value)| (name, value)))
}
