//! `hypec new`: writes a shipped example to the current folder.

use std::io::Write;
use std::path::PathBuf;

use clap::Args;
use hypec_examples::EXAMPLES;
use hypec_syntax::{Code, Diagnostic, Language};
use serde_json::json;

use super::Status;
use super::output::{Format, Output};
use super::pending_file::PendingFile;
use crate::diagnostic::Failure;
use crate::{ErrorKind, words};

/// Write an example model to this folder, or list the examples
#[derive(Args)]
pub(super) struct New {
    /// The example, such as `orbiter`
    name: Option<String>,
    /// How to print
    #[arg(long, default_value = "text", value_parser = Format::among(&[Format::Text, Format::Json]))]
    format: Format,
    /// Do not say what was written
    #[arg(long, short)]
    quiet: bool,
}

impl New {
    pub fn execute(self) -> Status {
        Output::with(self.format, self.quiet, |output| {
            let Some(name) = self.name else {
                list(output);
                return Ok(());
            };
            let path = write(&name).map_err(|failure| output.fail(failure))?;
            output.set("file", &path);
            if !self.quiet {
                let next = match Language::of(&path) {
                    Language::Hype => format!("run {} --trajectories 1000", path.display()),
                    Language::Pepa => format!("solve {}", path.display()),
                };
                output.line(format_args!("Wrote {}. Try `hypec {next}`.", path.display()));
            }
            Ok(())
        })
    }
}

fn list(output: &mut Output) {
    let width = EXAMPLES.iter().map(|example| example.name.len()).max().unwrap_or(0);
    for example in EXAMPLES {
        output.line(format_args!("{:width$}  {}", example.name, example.summary()));
    }
    output.remark("\nWrite one to this folder with `hypec new NAME`.");
    let examples = EXAMPLES.iter().map(|example| json!({"name": example.name, "summary": example.summary()}));
    output.set("examples", examples.collect::<Vec<_>>());
}

fn write(name: &str) -> Result<PathBuf, Failure> {
    let names = || EXAMPLES.iter().map(|example| example.name);
    let example = EXAMPLES.iter().find(|example| example.name == name || example.file == name).ok_or_else(|| {
        Failure::usage(format!("there is no example named `{name}`")).help(match hypec_syntax::closest(name, names()) {
            Some(near) => format!("did you mean `{near}`?"),
            None => format!("the examples are {}", words::listed(names())),
        })
    })?;
    let path = PathBuf::from(example.file);
    if path.symlink_metadata().is_ok() {
        let exists = Diagnostic::error(Code::Io, format!("`{}` already exists, and is left as it is", path.display()));
        return Err(Failure::new(ErrorKind::File, exists).help("rename it, or work in another folder"));
    }
    let mut pending = PendingFile::create(&path)?;
    pending.file.write_all(example.text.as_bytes()).map_err(|error| Failure::io("write", &path, &error))?;
    pending.commit_new()?;
    Ok(path)
}
