//! The language server: answers an editor's questions about HYPE and PEPA from the compiler's own front end.
//!
//! Knows nothing of simulation. LSP types stay in this crate. Start at [`serve`].

mod analysis;
mod builtins;
mod completion;
mod diagnostics;
mod hover;
mod navigation;
mod outline;
mod pepa;
mod position;
mod rename;
mod semantic_tokens;
mod server;
mod transport;
mod uri;
mod workspace;

use std::io::{self, Read, Write};
use std::path::PathBuf;

/// Talks to one editor until it leaves, and says whether it asked to shut down first.
///
/// The standard library is written under `cache` when the editor wants to show a definition in it.
pub fn serve(input: impl Read + Send + 'static, output: impl Write, cache: PathBuf) -> io::Result<bool> {
    server::run(&transport::listen(input)?, output, cache)
}
