//! The command line. Each subcommand has a file with its flags and an `execute`. Not part of the Rust interface.

mod accuracy_flags;
mod check;
mod completions;
mod csv;
mod estimation;
mod explain;
mod export;
mod fmt;
mod guesses;
mod in_process;
mod long_run;
mod lsp;
mod merge;
mod model_flags;
mod new;
mod output;
mod pending_file;
mod plot_file;
mod progress;
mod rare;
mod run;
mod semantics;
mod shell;
mod sweep;
mod values;

use std::ffi::OsString;

use clap::{Parser, Subcommand};

use crate::ErrorKind;
pub use in_process::{describe, rounded};
use output::{Format, Output};

/// Checks and simulates HYPE models: flows, guarded jumps and random events.
#[derive(Parser)]
#[command(name = "hypec", version, after_help = "To begin:\n  hypec new orbiter\n  hypec run --trajectories 1000")]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    New(new::New),
    Check(check::Check),
    Run(Box<run::Run>),
    Sweep(Box<sweep::Sweep>),
    Merge(merge::Merge),
    Steady(Box<long_run::Steady>),
    Solve(long_run::Solve),
    Rare(Box<rare::Rare>),
    Lts(semantics::Lts),
    Tdsha(semantics::Tdsha),
    Bisim(semantics::Bisim),
    Loops(semantics::Loops),
    Export(export::Export),
    Explain(explain::Explain),
    Fmt(fmt::Fmt),
    Lsp(lsp::Lsp),
    Completions(completions::Completions),
    Man(completions::Man),
}

/// How a command ended. The numbers are its exit status.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    Done = 0,
    /// The model has errors or is past a limit, or the answer to a question is no.
    Rejected = 1,
    /// A wrong command line, or a file that cannot be read or written.
    Usage = 2,
    /// A trajectory could not go on.
    Halted = 3,
    /// A defect in hypec.
    Internal = 101,
    Interrupted = 130,
}

impl From<ErrorKind> for Status {
    fn from(kind: ErrorKind) -> Self {
        match kind {
            ErrorKind::Model => Status::Rejected,
            ErrorKind::Options | ErrorKind::File => Status::Usage,
            ErrorKind::Trajectory => Status::Halted,
            ErrorKind::Interrupted => Status::Interrupted,
        }
    }
}

impl From<Status> for std::process::ExitCode {
    fn from(status: Status) -> Self {
        Self::from(status as u8)
    }
}

/// Runs a command line, whose first word is the program's name.
pub fn main(words: impl IntoIterator<Item = OsString>) -> Status {
    let command = match Cli::try_parse_from(words) {
        Ok(cli) => cli.command,
        Err(error) => {
            if let Some(failure) = guesses::answer(&error) {
                return Output::with(Format::Text, false, |output| Err(output.fail(failure)));
            }
            // If even this cannot be printed, the status is all that is left to say.
            let is_lost = error.print().is_err_and(|failure| failure.kind() != std::io::ErrorKind::BrokenPipe);
            return if error.use_stderr() || is_lost { Status::Usage } else { Status::Done };
        }
    };
    match command {
        Command::New(command) => command.execute(),
        Command::Check(command) => command.execute(),
        Command::Run(command) => command.execute(),
        Command::Sweep(command) => command.execute(),
        Command::Merge(command) => command.execute(),
        Command::Steady(command) => command.execute(),
        Command::Solve(command) => command.execute(),
        Command::Rare(command) => command.execute(),
        Command::Lts(command) => command.execute(),
        Command::Tdsha(command) => command.execute(),
        Command::Bisim(command) => command.execute(),
        Command::Loops(command) => command.execute(),
        Command::Export(command) => command.execute(),
        Command::Explain(command) => command.execute(),
        Command::Fmt(command) => command.execute(),
        Command::Lsp(command) => command.execute(),
        Command::Completions(command) => command.execute(),
        Command::Man(command) => command.execute(),
    }
}
