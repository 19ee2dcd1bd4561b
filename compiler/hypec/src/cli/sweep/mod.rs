//! `hypec sweep`: runs a model at each point of a grid of parameters, and reports the grid.

mod table;

use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::Args;
use hypec_lower::Checked;
use serde_json::json;

use super::Status;
use super::model_flags::{ModelFlags, file_or_only_model};
use super::output::{Format, Output};
use super::pending_file::PendingFile;
use super::plot_file::PlotFlags;
use super::progress::Progress;
use super::run::flags::EnsembleFlags;
use super::shell::Command;
use crate::diagnostic::Failure;
use crate::words::{counted, grouped};
use crate::{Error, Model, Results, RunOptions, SweepOptions, plot};

/// Run a model at each point of a grid of parameters, on common random numbers
#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub(super) struct Sweep {
    /// The model [default: the only one in this folder]
    file: Option<PathBuf>,
    /// A parameter and its values: a=2,4,8 or a=1..10 or a=1..10:5 (five values) or a=0.01..1:3:log
    #[arg(long, value_name = "NAME=VALUES")]
    vary: Vec<String>,
    /// Also estimate each measure's derivative in these parameters [default: those that vary, or else all]
    #[arg(long, value_name = "NAMES", num_args = 0..=1, require_equals = true, value_delimiter = ',')]
    sensitivity: Option<Vec<String>>,
    #[command(flatten)]
    ensemble: EnsembleFlags,
    #[command(flatten)]
    plot: PlotFlags,
    #[command(flatten)]
    model: ModelFlags,
}

impl Sweep {
    pub fn execute(self) -> Status {
        Output::with(self.ensemble.format.unwrap_or(Format::Text), self.ensemble.quiet, |output| self.sweep(output))
    }

    fn sweep(&self, output: &mut Output) -> Result<(), Status> {
        let started = Instant::now();
        let mut run = self.ensemble.options();
        run.validate().map_err(|failure| output.fail(failure))?;
        let seed = run.seed_or_fresh();
        run.seed = Some(seed);
        let options = SweepOptions { vary: self.vary.clone(), sensitivity: self.sensitivity.clone(), run };
        let file = file_or_only_model(self.file.as_deref(), output)?;
        let loaded = self.model.load(&file, output)?;
        let model = Model::from_text(&file, loaded.sources.text(Checked::MAIN), &self.model.options());
        let model = model.map_err(|error| output.fail_with(&error))?;
        let plot_file = self.plot.open(&loaded).map_err(|failure| output.fail(failure))?;
        if plot_file.is_some() {
            plot::sweep::check(&model, &self.vary, &self.plot.show).map_err(|failure| output.fail(failure))?;
        }
        output.set("system", model.name());
        output.set("seed", seed);

        let mut compile_seconds = started.elapsed().as_secs_f64();
        let run_point = |model: &Model, options: &RunOptions| -> Result<Results, Error> {
            let simulation = model.simulation(options)?;
            let ensemble = simulation.run(&simulation.plan, options.interrupt.flag(), |_, _| {});
            compile_seconds += simulation.simulator.compile_seconds();
            let failure = |failure| model.error(&self.with_replay(failure, &file, seed, &model.options.set));
            Ok(simulation.conclude(ensemble).map_err(failure)?.0)
        };
        let mut progress = Progress::new("points", output.quiet);
        let sweep = model.sweep_with(&options, run_point, move |finished, total| progress.show(finished, total));
        let sweep = sweep.map_err(|error| output.fail_with(&error))?;

        sweep.diagnostics.iter().for_each(|warning| output.tell(warning));
        match output.format {
            Format::Json => output.set_all(&sweep),
            Format::Csv => output.print(table::csv(&sweep)),
            _ => output.print(table::text(&sweep, self.ensemble.all)),
        }
        let simulate_seconds = (started.elapsed().as_secs_f64() - compile_seconds).max(0.0);
        let kernels = model.code.compiled_functions();
        output.set(
            "timing",
            json!({"compile_seconds": compile_seconds, "simulate_seconds": simulate_seconds, "kernels": kernels}),
        );
        if sweep.partial {
            let total = sweep.vary.iter().map(|(_, values)| values.len() as u64).product();
            output.remark(format_args!(
                "Interrupted after {} of {}.",
                grouped(sweep.points.len() as u64),
                counted(total, "point")
            ));
            return Err(Status::Interrupted);
        }
        self.ensemble.remark_if_unsized(&loaded.model, &options.run, output);
        let Some(plot_file) = plot_file else { return Ok(()) };
        let figure = plot::sweep::figure(&sweep, &self.plot.show);
        let drawn = figure.and_then(|figure| plot_file.draw(figure, &self.command(&file, seed), output));
        drawn.and_then(PendingFile::commit).map_err(|failure| output.fail(failure))
    }

    /// A shell command that gives the same sweep.
    fn command(&self, file: &Path, seed: u64) -> String {
        let mut command = Command::new("sweep", file, seed);
        command.add("vary", &self.vary);
        match self.sensitivity.as_deref() {
            None => {}
            Some([]) => command.add_word("--sensitivity"),
            Some(names) => command.add_word(&format!("--sensitivity={}", names.join(","))),
        }
        self.ensemble.add_size(&mut command);
        command.shaped_by(&self.model, &self.ensemble)
    }

    /// Puts the command that replays a faulty trajectory in place of the library's advice.
    fn with_replay(&self, mut failure: Failure, file: &Path, seed: u64, set: &[String]) -> Failure {
        if let Some((trajectory, _)) = failure.halted {
            let flags = ModelFlags { set: set.to_vec(), ..self.model.clone() };
            let replay = Command::replay(file, seed, trajectory).shaped_by(&flags, &self.ensemble);
            failure.diagnostic.help.pop();
            failure.diagnostic.message += &format!("; replay trajectory {trajectory} with: {replay}");
        }
        failure
    }
}
