//! `hypec run`: simulates an ensemble and reports it.

mod engines;
mod files;
pub(super) mod flags;
mod methods;
pub(super) mod table;

use std::io;
use std::path::Path;
use std::time::Instant;

use hypec_runtime::ensemble::{Cutoff, Ensemble, Plan};
use hypec_runtime::{CodeCache, Fault};

use super::Status;
use super::model_flags::file_or_only_model;
use super::output::{Format, Output};
use super::progress::Progress;
use super::shell::Command;
use crate::diagnostic::Failure;
use crate::simulation::Simulation;
use crate::words::{counted, grouped};
use crate::{Results, Shard, Verdict, faults};
use files::Files;
pub(super) use flags::Run;

impl Run {
    pub fn execute(self) -> Status {
        let format = self.ensemble.format.unwrap_or(if self.shard.is_some() { Format::Json } else { Format::Text });
        let quiet = self.ensemble.quiet;
        match self.files.on_standard_output() {
            None => Output::with(format, quiet, |output| self.simulate(output)),
            Some(flag) if matches!(format, Format::Json | Format::Csv) => Output::with(format, quiet, |output| {
                let failure = Failure::usage(format!("`--{flag}` and the report cannot share standard output"));
                Err(output
                    .fail(failure.help("name a file, or leave the report as text, which then goes to standard error")))
            }),
            Some(_) if quiet => Output::to(&mut io::sink(), format, quiet, |output| self.simulate(output)),
            Some(_) => Output::to(&mut io::stderr(), format, quiet, |output| self.simulate(output)),
        }
    }

    fn simulate(&self, output: &mut Output) -> Result<(), Status> {
        let started = Instant::now();
        let options = self.options();
        let share = options.validate().and_then(|()| self.shard.map(|share| share.trajectories(&options)).transpose());
        let share = share.map_err(|failure| output.fail(failure))?;
        let file = file_or_only_model(self.file.as_deref(), output)?;
        let loaded = self.model.load(&file, output)?;
        let (model, sources) = (&loaded.model, &loaded.sources);
        let check_seconds = started.elapsed().as_secs_f64();

        let simulation = Simulation::new(model, sources, &options, &CodeCache::default());
        let mut simulation = simulation.map_err(|failure| output.fail_in(sources, failure))?;
        simulation.plan.trajectories = share.unwrap_or(simulation.plan.trajectories);
        let files = Files::open(&self.files, &loaded, &simulation).map_err(|failure| output.fail(failure))?;
        output.set("system", &model.name);
        output.set("seed", simulation.plan.seed);

        let (ensemble, timing) = timed_run(&simulation, &files.plan(), check_seconds, output.quiet);
        let is_partial = match ensemble.cutoff {
            None => false,
            Some(Cutoff::Interrupted) => true,
            Some(Cutoff::Trace(_)) => return files.check().map_err(|failure| output.fail(failure)),
            Some(Cutoff::Fault { trajectory, fault }) => {
                return Err(self.report_fault(&fault, trajectory, &file, &simulation, output));
            }
        };

        let accumulator = &ensemble.accumulator;
        let (results, warnings) = simulation.results(accumulator, is_partial);
        warnings.iter().for_each(|warning| output.diagnose(warning, sources));
        table::report(&results, &self.extent(&simulation, &results), self.ensemble.all, output);
        output.set("only", self.only);
        if self.explain {
            methods::report(&simulation, accumulator, &timing, output);
        }
        output.set("timing", &timing);
        if is_partial {
            let unwritten = if files.count() > 0 { " No file was written." } else { "" };
            output.remark(format_args!("Interrupted after {}.{unwritten}", share_done(&simulation, &results, "of")));
            return Err(Status::Interrupted);
        }
        if let Some(share) = self.shard {
            output.set("shard", Shard::new(share, &simulation, &self.model.options(), accumulator).0);
            output.remark("This table is of one shard alone. `hypec merge` needs its JSON.");
        }
        // A plot or a trace of one trajectory is meant.
        if files.count() == 0 {
            self.ensemble.remark_if_unsized(model, &options, output);
        }
        let command = self.command(&file, results.seed, results.trajectories);
        files.commit(accumulator, &command, output).map_err(|failure| output.fail_in(sources, failure))?;
        let all_hold = results.tests.iter().all(|test| test.verdict == Verdict::Holds);
        if self.exit_code && !all_hold { Err(Status::Rejected) } else { Ok(()) }
    }

    fn report_fault(
        &self,
        fault: &Fault,
        trajectory: u64,
        file: &Path,
        simulation: &Simulation,
        output: &mut Output,
    ) -> Status {
        let mut failure = faults::halted(fault, trajectory, simulation.model, simulation.sources);
        let replay = Command::replay(file, simulation.plan.seed, trajectory).shaped_by(&self.model, &self.ensemble);
        output.set("replay", &replay);
        let advice = format!("replay trajectory {trajectory} with: {replay}");
        match output.format {
            // Many readers of these formats show the message alone.
            Format::Json | Format::Short => failure.diagnostic.message += &format!("; {advice}"),
            _ => failure = failure.help(advice),
        }
        output.fail_in(simulation.sources, failure)
    }

    /// Which trajectories the results are of.
    fn extent(&self, simulation: &Simulation, results: &Results) -> String {
        let count = counted(results.trajectories, "trajectory");
        match (self.only, self.shard) {
            _ if results.partial => format!("PARTIAL results, of {}", share_done(simulation, results, "out of")),
            (Some(only), _) => format!("trajectory {only}"),
            (None, Some(share)) => format!("shard {share}, {count}"),
            (None, None) => count,
        }
    }
}

/// How many trajectories were finished, and of how many if that was set.
fn share_done(simulation: &Simulation, results: &Results, of: &str) -> String {
    let planned = simulation.plan.trajectories.end - simulation.plan.trajectories.start;
    if simulation.is_open_ended() {
        return counted(results.trajectories, "trajectory");
    }
    format!("{} {of} {}", grouped(results.trajectories), counted(planned, "trajectory"))
}

fn timed_run(simulation: &Simulation, plan: &Plan, check_seconds: f64, quiet: bool) -> (Ensemble, Timing) {
    let (running, set_up_seconds) = (Instant::now(), simulation.simulator.compile_seconds());
    let mut progress = Progress::new("trajectories", quiet);
    let interrupt = simulation.options.interrupt.flag();
    let ensemble = simulation.run(plan, interrupt, move |finished, expected| progress.show(finished, expected));
    let compile_seconds = simulation.simulator.compile_seconds();
    // While one thread compiles a mode that it has met, the others go on.
    let threads = ensemble.accumulator.trajectories.clamp(1, plan.threads as u64);
    let stalled_seconds = (compile_seconds - set_up_seconds) / threads as f64;
    let simulate_seconds = (running.elapsed().as_secs_f64() - stalled_seconds).max(0.0);
    (ensemble, Timing { compile_seconds: check_seconds + compile_seconds, simulate_seconds })
}

#[derive(serde::Serialize)]
struct Timing {
    /// Reading, checking and compiling.
    compile_seconds: f64,
    /// From the first trajectory's start to the last one's end, less the compiling of modes met on the way.
    simulate_seconds: f64,
}
