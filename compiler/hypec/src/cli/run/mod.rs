//! `hypec run`: simulates an ensemble and reports it.

mod files;
pub(super) mod flags;
mod methods;
pub(super) mod table;

use std::time::Instant;

use hypec_runtime::ensemble::Cutoff;

use super::Status;
use super::model_flags::file_or_only_model;
use super::output::{Format, Output};
use super::progress::{self, Progress};
use crate::simulation::Simulation;
use crate::words::{counted, grouped};
use crate::{Results, faults, results};
use files::Files;
pub(super) use flags::Run;

impl Run {
    pub fn execute(self) -> Status {
        Output::with(self.format, self.quiet, |output| self.simulate(output))
    }

    fn simulate(&self, output: &mut Output) -> Result<(), Status> {
        let started = Instant::now();
        let interrupt = progress::interrupt_flag();
        let options = self.options();
        options.validate().map_err(|failure| output.fail(failure))?;
        let file = file_or_only_model(self.file.as_deref(), output)?;
        let loaded = self.model.load(&file, output)?;
        let (model, sources) = (&loaded.model, &loaded.sources);
        let check_seconds = started.elapsed().as_secs_f64();

        let simulation = Simulation::new(model, sources, &options).map_err(|it| output.fail_in(sources, it))?;
        let seed = simulation.plan.seed;
        let files = Files::open(&self.files, &loaded, &simulation).map_err(|failure| output.fail(failure))?;
        let plan = files.plan(&simulation);
        let planned = plan.trajectories.end - plan.trajectories.start;
        output.set("system", &model.name);
        output.set("seed", seed);

        let (running, set_up_seconds) = (Instant::now(), simulation.simulator.compile_seconds());
        let mut progress = Progress::new(planned, self.quiet);
        let ensemble = simulation.run(&plan, interrupt, move |finished| progress.show(finished));
        let compile_seconds = simulation.simulator.compile_seconds();
        // While one thread compiles a mode that it has met, the others go on.
        let stalled_seconds = (compile_seconds - set_up_seconds) / planned.min(plan.threads as u64) as f64;
        let timing = Timing {
            compile_seconds: check_seconds + compile_seconds,
            simulate_seconds: (running.elapsed().as_secs_f64() - stalled_seconds).max(0.0),
        };

        let is_partial = match ensemble.cutoff {
            None => false,
            Some(Cutoff::Interrupted) => true,
            Some(Cutoff::Trace(error)) => return files.trace_failure(&error).map_err(|failure| output.fail(failure)),
            Some(Cutoff::Fault { trajectory, fault }) => {
                let mut failure = faults::halted(&fault, trajectory, model, sources);
                let replay = self.replay_command(&file, seed, trajectory);
                output.set("replay", &replay);
                let advice = format!("replay trajectory {trajectory} with: {replay}");
                match output.format {
                    // Many readers of these formats show the message alone.
                    Format::Json | Format::Short => failure.diagnostic.message += &format!("; {advice}"),
                    _ => failure = failure.help(advice),
                }
                return Err(output.fail_in(sources, failure));
            }
        };

        let tally = &ensemble.tally;
        results::warnings(tally, &simulation).iter().for_each(|warning| output.diagnose(warning, sources));
        let results = Results::new(tally, &simulation, options.confidence);
        output.set("partial", is_partial);
        self.report(&model.name, &results, is_partial.then_some(planned), output);
        if self.explain {
            methods::report(&simulation, tally, &timing, output);
        }
        output.set("timing", &timing);
        if is_partial {
            let unwritten = if files.are_asked_for() { " No file was written." } else { "" };
            let share = format!("{} of {}", grouped(tally.trajectories), counted(planned, "trajectory"));
            output.remark(format_args!("Interrupted after {share}.{unwritten}"));
            return Err(Status::Interrupted);
        }
        files.commit(model, tally).map_err(|failure| output.fail(failure))
    }

    /// `planned` is how many trajectories there should have been, if the run was interrupted.
    fn report(&self, system: &str, results: &Results, planned: Option<u64>, output: &mut Output) {
        match output.format {
            Format::Json => {
                output.set("trajectories", results.trajectories);
                output.set("only", self.only);
                output.set("until", results.until);
                output.set("confidence", results.confidence);
                output.set("measures", &results.measures);
                output.set("final", &results.finals);
                output.set("events", &results.events);
                output.set("stopped", results.stopped);
                output.set("never_held", &results.never_held);
            }
            Format::Csv => output.print(table::csv(results)),
            _ => {
                output.line(table::heading(system, results, self.only, planned));
                output.print(table::text(results, self.all));
            }
        }
    }
}

#[derive(serde::Serialize)]
struct Timing {
    /// Reading, checking and compiling.
    compile_seconds: f64,
    /// From the first trajectory's start to the last one's end, less the compiling of modes met on the way.
    simulate_seconds: f64,
}
