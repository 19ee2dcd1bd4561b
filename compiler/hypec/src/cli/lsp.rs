//! `hypec lsp`: the language server, on standard input and output.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use clap::Args;

use super::Status;
use super::output::{Format, Output};
use crate::diagnostic::Failure;

/// Serve an editor over the Language Server Protocol
#[derive(Args)]
pub(super) struct Lsp {
    /// Changes nothing: some editors always pass it
    #[arg(long, hide = true)]
    stdio: bool,
}

impl Lsp {
    pub fn execute(self) -> Status {
        Output::with(Format::Text, false, |output| {
            if io::stdin().is_terminal() {
                output.remark("`hypec lsp` is for an editor to start, and is now waiting for one. Ctrl-D ends it.");
            }
            match hypec_lsp::serve(io::stdin(), io::stdout(), cache_folder()) {
                Ok(true) => Ok(()),
                // The protocol asks for status 1 when the editor leaves without `shutdown`.
                Ok(false) => Err(Status::Rejected),
                Err(error) => Err(output.fail(Failure::io("write to", Path::new("standard output"), &error))),
            }
        })
    }
}

/// Where the server keeps copies of the standard library for the editor to show.
fn cache_folder() -> PathBuf {
    let set = ["XDG_CACHE_HOME", "LOCALAPPDATA"].into_iter().filter_map(std::env::var_os).map(PathBuf::from);
    let mut folders = set.chain(std::env::home_dir().map(|home| home.join(".cache")));
    let folder = folders.find(|folder| folder.is_absolute()).unwrap_or_else(std::env::temp_dir);
    folder.join("hypec").join(env!("CARGO_PKG_VERSION"))
}
