//! The `hypec` command.

fn main() -> std::process::ExitCode {
    hypec::cli::main(std::env::args_os()).into()
}
