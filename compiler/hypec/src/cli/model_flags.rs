//! The flags that change a model as it is read, and the loading that every command shares.

use std::path::{Path, PathBuf};

use clap::Args;
use hypec_lower::{Checked, Origin, Question};
use hypec_model::Model;
use hypec_syntax::{Language, Sources};

use super::Status;
use super::output::Output;
use crate::diagnostic::Failure;
use crate::{CheckOptions, load, words};

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Model")]
pub(super) struct ModelFlags {
    /// Replace a parameter; those derived from it follow
    #[arg(long, value_name = "NAME=VALUE")]
    pub set: Vec<String>,
    /// Use this system in place of the file's last
    #[arg(long, value_name = "NAME")]
    pub system: Option<String>,
    /// Add or replace a measure
    #[arg(long, value_name = "NAME=EXPR")]
    pub measure: Vec<String>,
    /// Give an `anytime` event a rate, or replace a stochastic event's
    #[arg(long, value_name = "EVENT=EXPR")]
    pub rate: Vec<String>,
    /// Treat these PEPA actions as flows: none, all, auto, or a,b [default: none]
    #[arg(long, value_name = "ACTIONS")]
    pub continuous: Option<String>,
    /// Demand that the flows and the controllers mention the same events
    #[arg(long)]
    pub strict: bool,
}

/// A model without errors, and the text that its spans point into.
pub(super) struct Loaded {
    pub model: Model,
    pub sources: Sources,
    pub origins: Vec<Origin>,
}

impl ModelFlags {
    /// Reads and checks a file that may be a library, and reports its diagnostics.
    pub fn check(&self, path: &Path, output: &mut Output) -> Result<Checked, Status> {
        let checked = self.read(path, None, output)?;
        report(&checked, output)?;
        Ok(checked)
    }

    /// Reads and checks a file that must have a system, and reports its diagnostics.
    pub fn load(&self, path: &Path, output: &mut Output) -> Result<Loaded, Status> {
        self.load_asking(path, None, output)
    }

    /// The same, with the expressions of `rare`.
    pub fn load_asking(&self, path: &Path, question: Option<&Question>, output: &mut Output) -> Result<Loaded, Status> {
        let mut checked = self.read(path, question, output)?;
        checked.require_model();
        report(&checked, output)?;
        Ok(Loaded { model: checked.model.ok_or(Status::Rejected)?, sources: checked.sources, origins: checked.origins })
    }

    pub fn options(&self) -> CheckOptions {
        let Self { set, system, measure, rate, continuous, strict } = self.clone();
        CheckOptions { strict, system, set, measure, rate, continuous, question: None }
    }

    fn read(&self, path: &Path, question: Option<&Question>, output: &mut Output) -> Result<Checked, Status> {
        let text = load::read(path).map_err(|failure| output.fail(failure))?;
        Ok(load::check(path, text, &CheckOptions { question: question.cloned(), ..self.options() }))
    }
}

fn report(checked: &Checked, output: &mut Output) -> Result<(), Status> {
    for diagnostic in &checked.diagnostics {
        output.diagnose(diagnostic, &checked.sources);
    }
    if let Some(model) = checked.model.as_ref().filter(|model| !model.populations.is_empty()) {
        output.set("continuous", &model.populations.continuous);
    }
    let errors = checked.diagnostics.iter().filter(|diagnostic| diagnostic.is_error());
    if let Some(first) = errors.clone().next().filter(|_| output.format != super::output::Format::Short) {
        let (name, count) = (checked.sources.name(Checked::MAIN), words::counted(errors.count() as u64, "error"));
        output.remark(format_args!("{name}: {count}. For examples, try `hypec explain {}`.", first.code));
    }
    load::verdict(checked).map_err(Status::from)
}

/// The file that was named, or else the only model in the current folder.
pub(super) fn file_or_only_model(file: Option<&Path>, output: &mut Output) -> Result<PathBuf, Status> {
    file.map_or_else(only_model, |file| Ok(file.to_owned())).map_err(|failure| output.fail(failure))
}

fn only_model() -> Result<PathBuf, Failure> {
    let entries = std::fs::read_dir(".").map_err(|error| Failure::io("list", Path::new("."), &error))?;
    let is_hidden = |path: &Path| path.as_os_str().as_encoded_bytes().starts_with(b".");
    let is_model = |path: &Path| Language::claimed_by(path).is_some();
    let mut models: Vec<PathBuf> = entries.flatten().map(|entry| entry.file_name().into()).collect();
    models.retain(|path| is_model(path) && !is_hidden(path) && path.is_file());
    models.sort();
    match models.len() {
        0 => Err(Failure::usage("no file was named, and this folder has no `.hype` or `.pepa` file")
            .help("name one, or start from an example with `hypec new orbiter`")),
        1 => Ok(models.remove(0)),
        _ => {
            let names = words::listed(models.iter().map(|path| path.display()));
            Err(Failure::usage(format!("no file was named, and this folder has several: {names}")).help("name one"))
        }
    }
}
