//! `hypec merge`: reports a run from the files of its shards.

use std::path::PathBuf;

use clap::Args;
use hypec_syntax::Sources;

use super::Status;
use super::output::{Format, Output, RESULT_FORMATS};
use super::run::table;
use crate::words::counted;
use crate::{Shard, load};

/// Merge the shards of a run into the results of the whole
#[derive(Args)]
pub(super) struct Merge {
    /// What `hypec run --shard K/N` printed, for each K, in any order
    #[arg(required = true, value_name = "SHARD")]
    files: Vec<PathBuf>,
    /// How to print; `short` is `text` with one line to each diagnostic
    #[arg(long, default_value = "text", value_parser = Format::among(RESULT_FORMATS))]
    format: Format,
    /// Show every row of a long table
    #[arg(long)]
    all: bool,
    /// Show no warnings or notes
    #[arg(long, short)]
    quiet: bool,
}

impl Merge {
    pub fn execute(self) -> Status {
        Output::with(self.format, self.quiet, |output| self.merge(output))
    }

    fn merge(&self, output: &mut Output) -> Result<(), Status> {
        let (mut shards, mut failures) = (Vec::new(), Vec::new());
        for file in &self.files {
            let name = file.display().to_string();
            match load::read(file).and_then(|text| Shard::read(&format!("`{name}`"), &text)) {
                Ok(shard) => shards.push((name, shard)),
                Err(failure) => failures.push(failure),
            }
        }
        // One pass names all that must be run again: what cannot be read is missing too.
        let merged = if shards.is_empty() { Err(Vec::new()) } else { Shard::merge_named(shards) };
        let whole = merged.map_err(|more| failures.extend(more)).ok().filter(|_| failures.is_empty());
        let Some((summary, confidence)) = whole else {
            return Err(failures.into_iter().map(|failure| output.fail(failure)).max().unwrap_or(Status::Usage));
        };
        summary.warnings().iter().for_each(|warning| output.diagnose(warning, &Sources::new()));
        let shards = self.files.len() as u64;
        let extent = format!("{} in {}", counted(summary.trajectories, "trajectory"), counted(shards, "shard"));
        table::report(&summary.results(confidence), &extent, self.all, output);
        output.set("shards", shards);
        Ok(())
    }
}
