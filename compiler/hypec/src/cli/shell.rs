//! Writes the shell commands that give the same trajectories again.

use std::path::Path;

use super::accuracy_flags::AccuracyFlags;
use super::model_flags::ModelFlags;
use super::run::flags::EnsembleFlags;
use crate::words::exact;

/// A shell command in the making.
pub(super) struct Command(String);

impl Command {
    pub fn new(verb: &str, file: &Path, seed: u64) -> Self {
        let file = file.to_string_lossy();
        let file = if file.starts_with('-') { format!("./{file}") } else { file.into_owned() };
        Self(format!("hypec {verb} {} --seed {seed}", shell_word(&file)))
    }

    /// The start of a command that replays one trajectory.
    pub fn replay(file: &Path, seed: u64, trajectory: u64) -> Self {
        let mut command = Self::new("run", file, seed);
        command.add("only", [trajectory]);
        command
    }

    /// Adds the flag once for each value.
    pub fn add(&mut self, flag: &str, values: impl IntoIterator<Item = impl ToString>) {
        values.into_iter().for_each(|value| self.0 += &format!(" --{flag} {}", shell_word(&value.to_string())));
    }

    pub fn add_word(&mut self, word: &str) {
        self.0 += &format!(" {}", shell_word(word));
    }

    /// Ends the command with every flag that shapes a trajectory.
    pub fn shaped_by(self, model: &ModelFlags, ensemble: &EnsembleFlags) -> String {
        self.finish(model, &[("until", ensemble.until)], &ensemble.accuracy)
    }

    /// Ends the command with the flags of the model, and with those of the others that were given.
    pub fn finish(mut self, model: &ModelFlags, numbers: &[(&str, Option<f64>)], accuracy: &AccuracyFlags) -> String {
        let ModelFlags { set, system, measure, rate, continuous, strict: _ } = model;
        self.add("system", system);
        self.add("set", set);
        self.add("rate", rate);
        self.add("measure", measure);
        self.add("continuous", continuous);
        numbers.iter().for_each(|(flag, value)| self.add(flag, value.map(exact)));
        accuracy.add_to(&mut self);
        self.0
    }
}

/// A word as a POSIX shell must be given it.
pub(super) fn shell_word(word: &str) -> String {
    let is_plain = !word.is_empty() && word.chars().all(|it| it.is_alphanumeric() || "_-+=./:,".contains(it));
    if is_plain { word.to_owned() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}
