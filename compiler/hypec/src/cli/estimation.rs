//! What `hypec steady` and `hypec rare` report alike.

use hypec_syntax::Sources;
use serde_json::json;

use super::output::Output;
use super::{Status, csv};
use crate::Estimate;
use crate::diagnostic::Failure;
use crate::estimation::Estimation;

/// Reports a failure. That of a trajectory comes with the command that replays it.
pub(super) fn fail(
    mut failure: Failure,
    replay: impl FnOnce() -> String,
    sources: &Sources,
    output: &mut Output,
) -> Status {
    if failure.halted.is_some() {
        let replay = replay();
        failure.diagnostic.message += &format!("; replay it with: {replay}");
        output.set("replay", replay);
    }
    output.fail_in(sources, failure)
}

/// The time taken to check the model counts as compiling.
pub(super) fn set_timing<Results>(estimation: &Estimation<Results>, check_seconds: f64, output: &mut Output) {
    let (compile_seconds, simulate_seconds) = (check_seconds + estimation.compile_seconds, estimation.simulate_seconds);
    output.set("timing", json!({ "compile_seconds": compile_seconds, "simulate_seconds": simulate_seconds }));
}

pub(super) fn print_csv<'a>(
    estimates: impl IntoIterator<Item = (&'a str, &'a Estimate)>,
    seed: u64,
    output: &mut Output,
) {
    output.print(csv::record(["name", "mean", "std_dev", "std_error", "ci_low", "ci_high", "seed"]));
    for (name, it) in estimates {
        let numbers = [it.mean, it.std_dev, it.std_error, it.ci.map(|ci| ci[0]), it.ci.map(|ci| ci[1])];
        let fields = [Vec::from(name)].into_iter().chain(numbers.map(csv::number));
        output.print(csv::record(fields.chain([seed.to_string().into_bytes()])));
    }
}
