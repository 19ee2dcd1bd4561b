//! All that a command says: results to standard output and diagnostics to standard error, or both as one JSON object.

use std::fmt::Display;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use clap::ValueEnum;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use hypec_syntax::{Code, Diagnostic, Sources, render};
use serde::Serialize;
use serde_json::{Map, Value};

use super::Status;
use crate::diagnostic::Failure;
use crate::{Error, Severity};

/// The version of the JSON. Adding a key does not change it.
const JSON_FORMAT: u32 = 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(super) enum Format {
    Text,
    Json,
    Short,
    Csv,
    Dot,
    Latex,
}

/// The formats of a command that gives estimates.
pub(super) const RESULT_FORMATS: &[Format] = &[Format::Text, Format::Json, Format::Csv, Format::Short];

impl Format {
    /// The parser of a `--format` flag that takes these formats.
    pub fn among(formats: &[Format]) -> impl TypedValueParser<Value = Format> + use<> {
        let names: Vec<_> = formats.iter().filter_map(Format::to_possible_value).collect();
        PossibleValuesParser::new(names).try_map(|name| <Format as ValueEnum>::from_str(&name, false))
    }
}

pub(super) struct Output<'a> {
    pub format: Format,
    /// Leaves progress, warnings and notes out of standard error.
    pub quiet: bool,
    stdout: BufWriter<&'a mut dyn Write>,
    /// The first failure to write to standard output.
    broken: Option<io::Error>,
    /// Whether the JSON object has been opened on standard output.
    is_open: bool,
    /// The keys that are still to be written.
    keys: Map<String, Value>,
    diagnostics: Vec<Value>,
}

impl<'a> Output<'a> {
    /// `stdout` is standard output, or what stands for it.
    pub fn new(format: Format, quiet: bool, stdout: &'a mut dyn Write) -> Self {
        let stdout = BufWriter::new(stdout);
        Self { format, quiet, stdout, broken: None, is_open: false, keys: Map::new(), diagnostics: Vec::new() }
    }

    /// Runs a command, and then prints its JSON object however it ended.
    pub fn with(format: Format, quiet: bool, command: impl FnOnce(&mut Output) -> Result<(), Status>) -> Status {
        Output::to(&mut io::stdout(), format, quiet, command)
    }

    /// The same, with results going to `stdout`.
    pub fn to(
        stdout: &mut dyn Write,
        format: Format,
        quiet: bool,
        command: impl FnOnce(&mut Output) -> Result<(), Status>,
    ) -> Status {
        let mut output = Output::new(format, quiet, stdout);
        let ended = catch_unwind(AssertUnwindSafe(|| command(&mut output))).unwrap_or_else(|_| {
            let defect = Diagnostic::error(Code::Internal, "hypec has a defect, and could not finish");
            output.diagnose(&defect.help("please report it, with the model and the command"), &Sources::new());
            Err(Status::Internal)
        });
        output.finish(ended.err().unwrap_or(Status::Done))
    }

    pub fn is_json(&self) -> bool {
        self.format == Format::Json
    }

    /// Adds a key to the JSON object. Does nothing in other formats.
    pub fn set(&mut self, key: &str, value: impl Serialize) {
        if self.is_json() {
            self.keys.insert(key.to_owned(), serde_json::json!(value));
        }
    }

    /// Adds each field of a result to the JSON object, but for `diagnostics`, which are reported on their own.
    pub fn set_all(&mut self, result: impl Serialize) {
        if self.is_json()
            && let Value::Object(fields) = serde_json::json!(result)
        {
            self.keys.extend(fields.into_iter().filter(|(key, _)| key != "diagnostics"));
        }
    }

    /// Adds a list that is too long to hold to the JSON object, one item to a line. Does nothing in other formats.
    pub fn stream(&mut self, key: &str, items: impl Iterator<Item = impl Serialize>) {
        if !self.is_json() {
            return;
        }
        self.write_key(key);
        self.write("[");
        for (index, item) in items.enumerate() {
            self.write(if index == 0 { "\n    " } else { ",\n    " });
            if self.broken.is_some() {
                return;
            }
            self.broken = serde_json::to_writer(&mut self.stdout, &item).err().map(io::Error::from);
        }
        self.write("\n  ]");
    }

    /// Prints a result. Does nothing in JSON.
    pub fn print(&mut self, text: impl Display) {
        if !self.is_json() {
            self.write(text);
        }
    }

    /// Prints a result and a line end. Does nothing in JSON.
    pub fn line(&mut self, text: impl Display) {
        self.print(format_args!("{text}\n"));
    }

    /// Says something on standard error that is neither a result nor a diagnostic, unless quiet or in JSON.
    pub fn remark(&mut self, text: impl Display) {
        if !self.quiet && !self.is_json() {
            self.print_aside(&format!("{text}\n"));
        }
    }

    pub fn diagnose(&mut self, diagnostic: &Diagnostic, sources: &Sources) {
        if self.is_json() {
            self.diagnostics.push(serde_json::json!(crate::Diagnostic::located(diagnostic, sources)));
        } else if self.format == Format::Short && (diagnostic.is_error() || !self.quiet) {
            self.print_aside(&render::short(diagnostic, sources));
        } else if diagnostic.is_error() || !self.quiet {
            self.print_aside(&render::terminal(diagnostic, sources, wants_colour(&io::stderr())));
        }
    }

    /// Reports a failure that points at no source, and gives the status to end with.
    pub fn fail(&mut self, failure: Failure) -> Status {
        self.fail_in(&Sources::new(), failure)
    }

    /// Reports a failure, and gives the status to end with.
    pub fn fail_in(&mut self, sources: &Sources, failure: Failure) -> Status {
        if self.is_json() {
            self.diagnostics.push(serde_json::json!(failure.located(sources)));
        } else {
            self.diagnose(&failure.diagnostic, sources);
        }
        failure.kind.into()
    }

    /// Reports a diagnostic that the library has already placed, without its lines of source.
    pub fn tell(&mut self, diagnostic: &crate::Diagnostic) {
        if self.is_json() {
            self.diagnostics.push(serde_json::json!(diagnostic));
        } else if !self.quiet || diagnostic.severity == Severity::Error {
            let help = diagnostic.help.iter().filter(|_| self.format != Format::Short);
            let help: String = help.map(|help| format!("  help: {help}\n")).collect();
            self.print_aside(&format!("{diagnostic}\n{help}"));
        }
    }

    /// Reports an error of the library's, and gives the status to end with.
    pub fn fail_with(&mut self, error: &Error) -> Status {
        match self.format {
            Format::Json | Format::Short => {
                error.diagnostics.iter().filter(|it| it.severity == Severity::Error).for_each(|it| self.tell(it));
            }
            _ => self.print_aside(&format!("{error:#}\n")),
        }
        error.kind.into()
    }

    fn write(&mut self, text: impl Display) {
        if self.broken.is_none() {
            self.broken = write!(self.stdout, "{text}").err();
        }
    }

    fn write_key(&mut self, key: &str) {
        if !std::mem::replace(&mut self.is_open, true) {
            self.write(format_args!("{{\n  \"format\": {JSON_FORMAT}"));
        }
        self.write(format_args!(",\n  {}: ", Value::from(key)));
    }

    fn print_aside(&mut self, text: &str) {
        // Flushing first keeps the two streams in order on one terminal.
        self.flush();
        // There is nowhere to report a failure of standard error.
        let _ = io::stderr().write_all(text.as_bytes());
    }

    fn flush(&mut self) {
        if self.broken.is_none() {
            self.broken = self.stdout.flush().err();
        }
    }

    pub fn finish(mut self, status: Status) -> Status {
        if self.is_json() {
            let diagnostics = ("diagnostics".to_owned(), std::mem::take(&mut self.diagnostics).into());
            for (key, value) in [diagnostics].into_iter().chain(std::mem::take(&mut self.keys)) {
                self.write_key(&key);
                // A string's own line ends are escaped, so this only indents.
                self.write(format!("{value:#}").replace('\n', "\n  "));
            }
            self.write("\n}\n");
            // The object is closed, so a failure to write it is told as text.
            self.format = Format::Text;
        }
        self.flush();
        match &self.broken {
            // A reader that closes the pipe has had all that it wants.
            Some(error) if error.kind() != io::ErrorKind::BrokenPipe => {
                let failure = Failure::io("write to", Path::new("standard output"), error);
                self.fail(failure).max(status)
            }
            _ => status,
        }
    }
}

pub(super) fn wants_colour(stream: &impl IsTerminal) -> bool {
    let is_set = |name| std::env::var_os(name).is_some_and(|value| !value.is_empty());
    let is_dumb = std::env::var_os("TERM").is_some_and(|terminal| terminal == "dumb");
    !is_set("NO_COLOR") && (is_set("CLICOLOR_FORCE") || (stream.is_terminal() && !is_dumb))
}
