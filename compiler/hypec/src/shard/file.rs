//! A shard as JSON: an object with the key `shard`, such as `hypec run --shard` prints.

use serde::Deserialize;
use serde_json::{Value, json};

use super::{Contents, Shard, Share};
use crate::Error;
use crate::diagnostic::Failure;

/// It rises only when an earlier release would misread a file. Every earlier version must still be read.
pub(super) const VERSION: u32 = 1;
/// No run is longer.
const MOST_TRAJECTORIES: u64 = 1 << 53;

impl Shard {
    /// The shard as a file for `hypec merge` or [`Shard::from_json`], in this release and every later one.
    pub fn to_json(&self) -> String {
        json!({"format": 1, "shard": self.0}).to_string()
    }

    /// Reads what [`Shard::to_json`] or `hypec run --shard` wrote.
    pub fn from_json(text: &str) -> Result<Self, Error> {
        Ok(Self::read("the text", text)?)
    }

    /// Messages begin with `subject`.
    pub(crate) fn read(subject: &str, text: &str) -> Result<Self, Failure> {
        let again = |fault: String| Failure::usage(format!("{subject} {fault}")).help("run that shard again");
        let not_a_shard = || {
            Failure::usage(format!("{subject} is not a shard"))
                .help("a shard is what `hypec run --shard K/N` prints, in its default format of JSON")
        };
        let file: Value = serde_json::from_str(text).map_err(|error| match text.trim_start().chars().next() {
            None => again("is empty".to_owned()),
            Some('{') if error.is_eof() => again("is cut short".to_owned()),
            Some('{') => again(format!("is damaged: {error}")),
            Some(_) => not_a_shard(),
        })?;
        let Some(shard) = file.get("shard") else {
            let mut diagnostics = file["diagnostics"].as_array().into_iter().flatten();
            return Err(match diagnostics.find(|it| it["severity"] == "error").and_then(|it| it["message"].as_str()) {
                Some(message) => Failure::usage(format!("{subject} is from a run that failed: {message}")),
                None if file["partial"] == true => again("is from a run that was interrupted".to_owned()),
                None => not_a_shard(),
            });
        };
        if shard["version"].as_u64().is_some_and(|version| version > VERSION.into()) {
            let release = shard["hypec"].as_str().unwrap_or("a later release");
            let message = format!("{subject} is a shard of version {}, which this hypec cannot read", shard["version"]);
            return Err(Failure::usage(message).help(format!("merge it with hypec {release} or later")));
        }
        let contents = Contents::deserialize(shard).map_err(|error| again(format!("is damaged: {error}")))?;
        if contents.is_sound() { Ok(Self(contents)) } else { Err(again("is damaged: its numbers disagree".to_owned())) }
    }
}

impl Contents {
    fn is_sound(&self) -> bool {
        let Self { number, run, statistics, .. } = self;
        let is_in_range =
            (1..=run.shards).contains(number) && (run.shards..=MOST_TRAJECTORIES).contains(&run.trajectories);
        is_in_range && run.confidence > 0.0 && run.confidence < 1.0 && statistics.is_sound() && {
            let range = Share { number: *number, count: run.shards }.of(run.trajectories);
            statistics.trajectories == range.end - range.start
        }
    }
}
