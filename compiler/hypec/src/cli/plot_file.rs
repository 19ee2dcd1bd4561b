//! The file of `--plot`, which `run` and `sweep` share.

use std::io::Write;
use std::path::PathBuf;

use clap::Args;

use super::model_flags::Loaded;
use super::output::Output;
use super::pending_file::PendingFile;
use super::shell::shell_word;
use crate::diagnostic::Failure;
use crate::plot::Figure;

#[derive(Args)]
pub(super) struct PlotFlags {
    /// Draw the results as FILE.svg, FILE.png, or a page FILE.html on which one can zoom
    #[arg(long, value_name = "FILE", help_heading = "Files")]
    plot: Option<PathBuf>,
    /// What to draw, as in K,D; the name of a family stands for its members [default: all, or the first few]
    #[arg(long, value_name = "NAMES", help_heading = "Files", value_delimiter = ',', requires = "plot")]
    pub show: Vec<String>,
}

#[derive(Clone, Copy)]
enum Kind {
    Svg,
    Png,
    Page,
}

pub(super) struct PlotFile {
    pub pending: PendingFile,
    kind: Kind,
    /// The end of the command that draws it again.
    flags: String,
}

impl PlotFlags {
    /// Fails now if the file cannot be written.
    pub fn open(&self, loaded: &Loaded) -> Result<Option<PlotFile>, Failure> {
        let Some(path) = &self.plot else { return Ok(None) };
        let kind = match path.extension().map(|ending| ending.to_string_lossy().to_lowercase()).as_deref() {
            Some("svg") => Kind::Svg,
            Some("png") => Kind::Png,
            Some("html" | "htm") => Kind::Page,
            _ => {
                return Err(Failure::usage(format!(
                    "the plot `{}` must end in `.svg`, `.png` or `.html`",
                    path.display()
                )));
            }
        };
        let show =
            if self.show.is_empty() { String::new() } else { format!(" --show {}", shell_word(&self.show.join(","))) };
        let space = if path.to_string_lossy().starts_with('-') { '=' } else { ' ' };
        let flags = format!("{show} --plot{space}{}", shell_word(&path.to_string_lossy()));
        Ok(Some(PlotFile { pending: PendingFile::for_output(path, loaded)?, kind, flags }))
    }
}

impl PlotFile {
    /// `command` gives the same results again. The file is still to be committed.
    pub fn draw(mut self, figure: Figure, command: &str, output: &mut Output) -> Result<PendingFile, Failure> {
        let figure = Figure { command: format!("{command}{}", self.flags), ..figure };
        let bytes = match self.kind {
            Kind::Svg => figure.svg().into_bytes(),
            Kind::Page => figure.html().into_bytes(),
            Kind::Png => {
                if let Some(label) = figure.label_beyond_font() {
                    output.remark(format_args!("The PNG's font lacks a letter of `{label}`. An SVG would show it."));
                }
                figure.png()
            }
        };
        self.pending.file.write_all(&bytes).map_err(|error| Failure::io("write", &self.pending.path, &error))?;
        Ok(self.pending)
    }
}
