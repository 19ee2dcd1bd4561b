//! `--explain`: the engine and the methods that each subsystem got, and the work that the run took.

use hypec_model::{EventId, Offer};
use hypec_runtime::ExplainedSubsystem;
use hypec_runtime::ensemble::Accumulator;
use serde_json::json;

use super::{Timing, engines};
use crate::cli::output::{Format, Output};
use crate::simulation::Simulation;
use crate::words::{counted, grouped, listed, to_digits};

/// The text names no more parts than this. The JSON has all.
const MOST_PARTS: usize = 12;
/// A clock on a busy machine gives no more.
const TIME_DIGITS: i32 = 2;

pub(super) fn report(simulation: &Simulation, accumulator: &Accumulator, timing: &Timing, output: &mut Output) {
    let (model, explanation, work) = (simulation.model, simulation.simulator.explain(), accumulator.work);
    let counts = [
        ("events", "events", work.events),
        ("closed_forms", "stretches in closed form", work.closed_forms),
        ("taylor_steps", "Taylor steps", work.taylor_steps),
        ("implicit_steps", "implicit steps", work.implicit_steps),
        ("noise_steps", "steps under noise", work.noise_steps),
        ("rejected_steps", "rejected steps", work.rejected_steps),
    ];
    let mut parts = Vec::new();
    let mut lines = vec!["\nmethods".to_owned()];
    // A transition that only carries flow is left as a part in which nothing happens.
    let is_idle = |id: &EventId| model.net.is_some() && model.events[*id].offer == Offer::NEVER;
    let is_shown =
        |it: &&ExplainedSubsystem| !it.variables.is_empty() || it.events.is_empty() || !it.events.iter().all(is_idle);
    for part in explanation.subsystems.iter().filter(is_shown) {
        let variables: Vec<_> = part.variables.iter().map(|id| &model.variables[*id].name).collect();
        let events: Vec<_> = part.events.iter().map(|id| &model.events[*id].name).collect();
        let remarks = engines::remarks(part, model);
        if parts.len() < MOST_PARTS {
            let names = listed(if variables.is_empty() { &events } else { &variables });
            let names = if names.is_empty() { "time alone".to_owned() } else { names };
            let copies =
                if part.copies > 1 { format!(" ({} alike)", grouped(part.copies as u64)) } else { String::new() };
            let methods =
                if part.methods.is_empty() { String::new() } else { format!(": {}", part.methods.join(", ")) };
            lines.push(format!("  {names}{copies}: {}{methods}", engines::engine_name(part)));
            lines.extend(remarks.iter().map(|remark| format!("    {}", remark.line(simulation.sources))));
        }
        let mut keys = engines::engine_keys(part);
        keys["general_engine"] = remarks.iter().map(|remark| remark.json(simulation.sources)).collect();
        (keys["variables"], keys["events"]) = (json!(variables), json!(events));
        (keys["copies"], keys["methods"]) = (json!(part.copies), json!(part.methods));
        parts.push(keys);
    }
    if parts.len() > MOST_PARTS {
        lines.push(format!("  … and {}", counted((parts.len() - MOST_PARTS) as u64, "more part")));
    }

    lines.push("\nwork".to_owned());
    lines.extend(counts.map(|(_, name, count)| format!("  {name:<26}{:>15}", grouped(count))));
    let modes = counted(explanation.compiled_modes as u64, "mode");
    let kernels = counted(explanation.kernels as u64, "kernel");
    let [compiling, simulating] =
        [timing.compile_seconds, timing.simulate_seconds].map(|it| to_digits(it, TIME_DIGITS));
    lines.push(format!("\nCompiled {modes} as {kernels} in {compiling} s, and simulated for {simulating} s."));

    let work: serde_json::Map<_, _> = counts.iter().map(|(key, _, count)| ((*key).to_owned(), json!(count))).collect();
    let (compiled_modes, kernels) = (explanation.compiled_modes, explanation.kernels);
    output.set("explain", json!({"parts": parts, "compiled_modes": compiled_modes, "kernels": kernels, "work": work}));
    // Prose would spoil a CSV table.
    if output.format == Format::Csv { output.remark(lines.join("\n")) } else { output.line(lines.join("\n")) }
}
