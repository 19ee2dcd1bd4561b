//! End-to-end tests, which run the `hypec` binary as a user would. See tests/README.md.

mod commands;
mod conformance;
mod coverage;
mod docs;
mod engines;
mod ensembles;
mod export;
mod faults;
mod files;
mod first_steps;
mod fmt;
mod formula;
mod fuzzing;
mod goals;
mod harness;
#[cfg(target_os = "linux")]
mod limits;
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
mod work;
