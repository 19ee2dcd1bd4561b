//! End-to-end tests, which run the `hypec` binary as a user would. See tests/README.md.

mod commands;
mod conformance;
mod coverage;
mod docs;
mod ensembles;
mod export;
mod faults;
mod files;
mod fmt;
mod formula;
mod goals;
mod harness;
mod long_run;
mod nets;
mod pepa;
mod plots;
#[cfg(target_os = "linux")]
mod process;
mod rare;
mod semantics;
mod shards;
mod stored;
mod sweeps;
