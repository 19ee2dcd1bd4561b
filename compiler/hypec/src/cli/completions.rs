//! `hypec completions` and `hypec man`: what shells and `man` need, generated from the definitions of the commands.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::{Args, Command, CommandFactory};
use clap_complete::Shell;

use super::output::{Format, Output};
use super::pending_file::PendingFile;
use super::{Cli, Status};
use crate::diagnostic::Failure;

/// Print the script that makes a shell complete hypec's commands and flags
#[derive(Args)]
#[command(after_help = "For bash:\n  hypec completions bash > ~/.local/share/bash-completion/completions/hypec")]
pub(super) struct Completions {
    /// The shell that will read it
    shell: Shell,
}

/// Print the manual page, or write one for each command
#[derive(Args)]
#[command(after_help = "To install them:\n  hypec man --output ~/.local/share/man/man1")]
pub(super) struct Man {
    /// Write hypec.1, hypec-run.1 and the others to this folder, which is made if need be
    #[arg(long, short, value_name = "FOLDER")]
    output: Option<PathBuf>,
}

impl Completions {
    pub fn execute(self) -> Status {
        // The generator panics if it cannot write, as into a closed pipe.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), "hypec", &mut script);
        Output::with(Format::Text, false, |output| {
            output.print(String::from_utf8_lossy(&script));
            Ok(())
        })
    }
}

impl Man {
    pub fn execute(self) -> Status {
        let mut hypec = Cli::command().disable_help_subcommand(true);
        hypec.build();
        Output::with(Format::Text, false, |output| match &self.output {
            Some(folder) => write_pages(&hypec, folder).map_err(|failure| output.fail(failure)),
            None => {
                output.print(page(&hypec).1);
                Ok(())
            }
        })
    }
}

fn write_pages(hypec: &Command, folder: &Path) -> Result<(), Failure> {
    let failure = |path: &Path, error: io::Error| Failure::io("write", path, &error);
    std::fs::create_dir_all(folder).map_err(|error| failure(folder, error))?;
    for (name, text) in [hypec].into_iter().chain(hypec.get_subcommands()).map(page) {
        let mut pending = PendingFile::create(&folder.join(name))?;
        pending.file.write_all(text.as_bytes()).map_err(|error| failure(&pending.path, error))?;
        pending.commit()?;
    }
    Ok(())
}

/// The name of a command's page, and its roff.
fn page(command: &Command) -> (String, String) {
    let page = clap_mangen::Man::new(command.clone()).source(concat!("hypec ", env!("CARGO_PKG_VERSION")));
    let mut roff = Vec::new();
    page.render(&mut roff).expect("a vector takes any bytes");
    (page.get_filename(), String::from_utf8_lossy(&roff).into_owned())
}
