//! Tests of the analyses on models written as source text. Random ones are judged by `reference`, which follows the
//! papers' rules on the generator's own terms and shares no code with the compiler.

mod algebra;
mod bisimulation;
mod generator;
mod listing;
mod loops;
mod markov;
mod nets;
mod pruning;
mod reference;
mod simulation;
mod steady;

use std::path::Path;

use hypec_lower::{NoFiles, Options};
use hypec_model::Model;

/// Lowers a model that may use the standard library.
#[track_caller]
fn lower(text: &str) -> Model {
    let source = format!("use std::flows; use std::control;\n{text}");
    let checked = hypec_lower::check(Path::new("test.hype"), source, &mut NoFiles, &Options::default());
    checked.model.unwrap_or_else(|| panic!("{text}\n{:#?}", checked.diagnostics))
}

/// How many seeds a property test tries. `SEEDS=100 cargo test` tries a hundred times as many.
fn seeds(usual: u64) -> std::ops::Range<u64> {
    0..usual * std::env::var("SEEDS").map_or(1, |factor| factor.parse().unwrap())
}
