//! Reads a model and the files that it uses from disk, and checks them.

use std::collections::HashSet;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use hypec_lower::{Checked, Loader};
use hypec_syntax::{Code, Diagnostic, Language};
use serde::{Deserialize, Serialize};

use crate::ErrorKind;
use crate::diagnostic::Failure;

/// Far above any model, generated ones too. It stops a device or a mistaken data file from filling memory.
const LARGEST_FILE_MIB: u64 = 64;

/// Changes to a model as it is read. Each field is the command line's flag of that name.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct CheckOptions {
    /// Makes errors of the harmless mismatches between the events of the flows and of the controllers.
    pub strict: bool,
    /// The system to use, in place of the file's last.
    pub system: Option<String>,
    /// Each is `NAME=VALUE`, and replaces a parameter.
    pub set: Vec<String>,
    /// Each is `NAME=EXPR`, and adds or replaces a measure.
    pub measure: Vec<String>,
    /// Each is `EVENT=EXPR`, and gives an event a rate.
    pub rate: Vec<String>,
    /// The PEPA actions to treat as flows: `none`, `all`, `auto`, or names between commas.
    pub continuous: Option<String>,
    /// What `rare` asks.
    #[serde(skip)]
    pub(crate) question: Option<hypec_lower::Question>,
}

impl CheckOptions {
    /// These options, with `changes` in place of those that they contradict.
    pub(crate) fn with(&self, changes: &Self) -> Self {
        let name = |binding: &str| binding.split('=').next().unwrap_or_default().trim().to_owned();
        let merged = |old: &[String], new: &[String]| {
            let replaced: HashSet<String> = new.iter().map(|binding| name(binding)).collect();
            old.iter().filter(|binding| !replaced.contains(&name(binding))).chain(new).cloned().collect()
        };
        Self {
            strict: self.strict || changes.strict,
            system: changes.system.clone().or_else(|| self.system.clone()),
            set: merged(&self.set, &changes.set),
            measure: merged(&self.measure, &changes.measure),
            rate: merged(&self.rate, &changes.rate),
            continuous: changes.continuous.clone().or_else(|| self.continuous.clone()),
            question: changes.question.clone(),
        }
    }

    pub(crate) fn for_lowering(&self) -> hypec_lower::Options {
        let Self { strict, system, set, measure, rate, continuous, question } = self.clone();
        hypec_lower::Options { strict, system, set, measures: measure, rates: rate, continuous, question }
    }
}

pub(crate) struct Disk;

impl Loader for Disk {
    fn read(&mut self, path: &Path) -> io::Result<String> {
        read_text(File::open(path)?)
    }

    fn canonical(&mut self, path: &Path) -> PathBuf {
        path.canonicalize().unwrap_or_else(|_| path.to_owned())
    }
}

fn read_text(source: impl Read) -> io::Result<String> {
    let largest = LARGEST_FILE_MIB << 20;
    let mut bytes = Vec::new();
    source.take(largest + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > largest {
        return Err(io::Error::new(io::ErrorKind::FileTooLarge, format!("it is over {LARGEST_FILE_MIB} MiB")));
    }
    Ok(hypec_syntax::decode(&bytes))
}

/// The decoded text of a model that is piped in.
pub(crate) fn read_standard_input() -> Result<String, Failure> {
    read_text(io::stdin()).map_err(|error| unreadable(Path::new("standard input"), &error))
}

fn unreadable(path: &Path, error: &io::Error) -> Failure {
    let failure = Failure::io("read", path, error);
    if error.kind() != io::ErrorKind::FileTooLarge {
        return failure;
    }
    Failure::new(ErrorKind::Model, Diagnostic::error(Code::Limit, failure.diagnostic.message))
}

/// The decoded text of a model file.
pub(crate) fn read(path: &Path) -> Result<String, Failure> {
    Disk.read(path).map_err(|error| {
        let failure = unreadable(path, &error);
        let completed = Language::ALL.map(|language| path.with_added_extension(language.extension()));
        match completed.iter().find(|path| path.is_file()) {
            Some(meant) => failure.help(format!("did you mean `{}`?", meant.display())),
            None => failure,
        }
    })
}

/// Checks `text` as the file at `path`.
pub(crate) fn check(path: &Path, text: String, options: &CheckOptions) -> Checked {
    hypec_lower::check(path, text, &mut Disk, &options.for_lowering())
}

/// Where the cause of the errors lies, if there are any.
pub(crate) fn verdict(checked: &Checked) -> Result<(), ErrorKind> {
    if checked.has_command_line_errors() {
        Err(ErrorKind::Options)
    } else if checked.has_errors() {
        Err(ErrorKind::Model)
    } else {
        Ok(())
    }
}
