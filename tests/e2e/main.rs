//! End-to-end tests, which run the `hypec` binary as a user would. See tests/README.md.

mod commands;
mod conformance;
mod docs;
mod ensembles;
mod faults;
mod files;
mod fmt;
mod formula;
mod harness;
mod long_run;
mod pepa;
#[cfg(target_os = "linux")]
mod process;
mod semantics;
