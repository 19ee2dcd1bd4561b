//! `hypec fmt`: rewrites models in the house style, or says which are not in it.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use hypec_syntax::{Language, Sources, encode_like};

use super::Status;
use super::output::{Format, Output};
use super::pending_file::PendingFile;
use crate::diagnostic::Failure;
use crate::load;

/// Lay out models in the house style
#[derive(Args)]
pub(super) struct Fmt {
    /// Models, or folders to search for them; `-` formats standard input to standard output
    #[arg(value_name = "PATH", default_value = ".")]
    paths: Vec<PathBuf>,
    /// Change nothing, and exit with 1 if a file would change
    #[arg(long)]
    check: bool,
    /// Read standard input as PEPA
    #[arg(long)]
    pepa: bool,
    /// How to print; `short` gives one line to each diagnostic
    #[arg(long, default_value = "text", value_parser = Format::among(&[Format::Text, Format::Short, Format::Json]))]
    format: Format,
    /// Print errors alone
    #[arg(long, short)]
    quiet: bool,
}

const STANDARD_INPUT: &str = "-";

impl Fmt {
    pub fn execute(self) -> Status {
        Output::with(self.format, self.quiet, |output| {
            let (mut files, mut worst, mut changed) = (Vec::new(), None, Vec::new());
            for path in &self.paths {
                if let Err(failure) = find_models(path, &mut files) {
                    worst = worst.max(Some(output.fail(failure)));
                }
            }
            for file in &files {
                match self.format_file(file, output) {
                    Ok(true) => changed.push(file.to_string_lossy()),
                    Ok(false) => {}
                    Err(status) => worst = worst.max(Some(status)),
                }
            }
            worst = worst.max((self.check && !changed.is_empty()).then_some(Status::Rejected));
            output.set("changed", changed);
            worst.map_or(Ok(()), Err)
        })
    }

    /// Whether the file was not in the house style.
    fn format_file(&self, path: &Path, output: &mut Output) -> Result<bool, Status> {
        let is_piped = path == Path::new(STANDARD_INPUT);
        let text = if is_piped { load::read_standard_input() } else { load::read(path) };
        let mut sources = Sources::new();
        let name = if is_piped { "<stdin>".into() } else { path.to_string_lossy() };
        let file = sources.add(name.clone(), text.map_err(|failure| output.fail(failure))?);
        let language = if is_piped && self.pepa { Language::Pepa } else { Language::of(path) };
        let formatted = language.format(file, sources.text(file)).map_err(|errors| {
            errors.iter().for_each(|error| output.diagnose(error, &sources));
            Status::Rejected
        })?;

        let differs = formatted != sources.text(file);
        if self.check {
            if differs && !self.quiet {
                let same =
                    formatted.bytes().zip(sources.text(file).bytes()).take_while(|(new, old)| new == old).count();
                output.line(format_args!("{name}:{}: not formatted", sources[file].line_of(same) + 1));
            }
        } else if is_piped {
            output.print(&formatted);
            output.set("text", &formatted);
        } else if differs {
            replace(path, &formatted).map_err(|failure| output.fail(failure))?;
            output.remark(format_args!("formatted {name}"));
        }
        Ok(differs)
    }
}

/// Adds a file, or the models under a folder. Hidden entries and links to folders are left out.
fn find_models(path: &Path, found: &mut Vec<PathBuf>) -> Result<(), Failure> {
    if !path.is_dir() {
        found.push(path.to_owned());
        return Ok(());
    }
    let entries = fs::read_dir(path).and_then(Iterator::collect::<io::Result<Vec<_>>>);
    let mut entries = entries.map_err(|error| Failure::io("list", path, &error))?;
    entries.retain(|entry| !entry.file_name().as_encoded_bytes().starts_with(b"."));
    entries.sort_by_key(fs::DirEntry::file_name);
    for entry in entries {
        let path = entry.path();
        let is_model = Language::claimed_by(&path).is_some() && path.is_file();
        if is_model || entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            find_models(path.strip_prefix(".").unwrap_or(&path), found)?;
        }
    }
    Ok(())
}

/// Replaces a file's text, in the encoding that it has.
fn replace(path: &Path, text: &str) -> Result<(), Failure> {
    let failure = |error: io::Error| Failure::io("write", path, &error);
    let bytes = encode_like(text, &fs::read(path).map_err(failure)?)
        .ok_or_else(|| failure(io::Error::other("some of its bytes are not text, and would be lost")))?;
    let mut pending = PendingFile::create(path)?;
    pending.file.write_all(&bytes).map_err(failure)?;
    pending.commit()
}
