//! Checks both engines against the oracle on seeded random models, against themselves on changed forms of them, and
//! the oracle against closed forms.
//!
//! To search further than the tests do, set `HYPEC_ORACLE_EFFORT` to the factor by which to multiply the cases.

mod bits;
mod closed_forms;
mod compare;
mod contacts;
mod coverage;
mod deterministic;
mod expressions;
mod flows;
mod frames;
mod laws;
mod metamorphic;
mod mixed;
mod noise;
mod parts;
mod sketch;
mod stochastic;

use std::path::Path;

use hypec_lower::{NoFiles, Options};
use hypec_model::Model;

fn lower(text: &str) -> Model {
    let checked = hypec_lower::check(Path::new("model.hype"), text.to_owned(), &mut NoFiles, &Options::default());
    checked.model.unwrap_or_else(|| panic!("{text}\n{:#?}", checked.diagnostics))
}

/// The seeds of a test that has `cases` cases by default.
fn seeds(cases: u64) -> std::ops::Range<u64> {
    0..cases * std::env::var("HYPEC_ORACLE_EFFORT").map_or(1, |effort| effort.parse().expect("a whole number"))
}
