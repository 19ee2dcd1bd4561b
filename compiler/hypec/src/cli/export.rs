//! `hypec export`: writes a model in another tool's format, or says what in it that format cannot express.

use std::io::Write;
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use hypec_analysis::export::{self, Gap};
use hypec_syntax::{Code, Diagnostic, Severity};

use super::Status;
use super::model_flags::{ModelFlags, file_or_only_model};
use super::output::{Format, Output};
use super::pending_file::PendingFile;
use crate::SolveOptions;
use crate::diagnostic::Failure;

const FORMATS: &[Format] = &[Format::Text, Format::Json, Format::Short];

/// Write a model for another tool, or draw a net
#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub(super) struct Export {
    /// The model [default: the only one in this folder]
    file: Option<PathBuf>,
    /// The format to write
    #[arg(long, value_name = "FORMAT")]
    to: Target,
    /// Write to this file, whole or not at all [default: standard output]
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Make JANI's properties ask about this time, in place of the long run
    #[arg(long, value_name = "T")]
    until: Option<f64>,

    /// How to report; `short` is `text` with one line to each diagnostic
    #[arg(long, help_heading = "Report", default_value = "text", value_parser = Format::among(FORMATS))]
    format: Format,
    /// Show no warnings or notes
    #[arg(long, help_heading = "Report", short)]
    quiet: bool,

    #[command(flatten)]
    model: ModelFlags,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Target {
    /// A Markov chain, for model checkers such as Storm
    Jani,
    /// SBML Level 3: rate rules, reactions and events
    Sbml,
    /// The lowered form of a PEPA model or a fluid net
    Hype,
    /// A picture of a net, for Graphviz
    Dot,
}

impl Export {
    pub fn execute(self) -> Status {
        Output::with(self.format, self.quiet, |output| self.export(output))
    }

    fn export(&self, output: &mut Output) -> Result<(), Status> {
        self.check_until().map_err(|failure| output.fail(failure))?;
        let file = file_or_only_model(self.file.as_deref(), output)?;
        let loaded = self.model.load(&file, output)?;
        let (model, sources) = (&loaded.model, &loaded.sources);
        output.set("system", &model.name);

        let exported = match self.to {
            Target::Jani => export::jani(model, self.until),
            Target::Sbml => export::sbml(model),
            Target::Hype => export::hype(model),
            Target::Dot => export::dot(model),
        };
        let exported = exported.map_err(|gaps| {
            gaps.iter().for_each(|gap| output.diagnose(&self.to.diagnostic(Severity::Error, gap), sources));
            Status::Rejected
        })?;
        exported.caveats.iter().for_each(|gap| output.diagnose(&self.to.diagnostic(Severity::Warning, gap), sources));
        if let Some(path) = &self.output {
            save(&exported.text, path, &file).map_err(|failure| output.fail(failure))?;
            output.set("file", path.to_string_lossy());
        } else {
            output.print(&exported.text);
            output.set("text", &exported.text);
        }
        Ok(())
    }

    fn check_until(&self) -> Result<(), Failure> {
        if self.until.is_some() && self.to != Target::Jani {
            return Err(Failure::usage("`--until` is only for the properties of `--to jani`").help("leave it out"));
        }
        SolveOptions { until: self.until, ..SolveOptions::default() }.validate()
    }
}

impl Target {
    fn diagnostic(self, severity: Severity, gap: &Gap) -> Diagnostic {
        let format = match self {
            Self::Jani => "JANI",
            Self::Sbml => "SBML",
            Self::Hype => "HYPE",
            Self::Dot => "dot",
        };
        let verb = if severity == Severity::Error { "cannot express" } else { "goes without" };
        let message = format!("the {format} export {verb} {}: {}", gap.what, gap.reason);
        Diagnostic::new(severity, Code::NotExportable, message).primary(gap.span, "here")
    }
}

fn save(text: &str, path: &Path, model: &Path) -> Result<(), Failure> {
    let mut pending = PendingFile::create(path)?;
    if model.canonicalize().is_ok_and(|model| pending.destination() == Some(&model)) {
        return Err(Failure::usage(format!("`{}` is the model itself", path.display())).help("name another file"));
    }
    pending.file.write_all(text.as_bytes()).map_err(|error| Failure::io("write", path, &error))?;
    pending.commit()
}
