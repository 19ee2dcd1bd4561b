//! Checks and simulates models in HYPE, a process algebra of flows, guarded jumps and random events.
//!
//! Make a [`Model`] from a file or from text, [run](Model::run) it, and read the [`Results`].
//!
//! ```
//! use hypec::{CheckOptions, Model, RunOptions};
//!
//! let text = "
//!     use std::control;
//!     param busyness = 1;
//!     event arrive rate busyness;
//!     system Shop = init.Free(arrive);
//!     measure customers = count(arrive);
//!     horizon 8;
//! ";
//! let mut changes = CheckOptions::default();
//! changes.set.push("busyness=5".to_owned());
//! let model = Model::from_text("shop.hype", text, &changes)?;
//!
//! let mut options = RunOptions::default();
//! options.trajectories = 1000;
//! options.seed = Some(1);
//! let customers = model.run(&options)?.measures["customers"];
//! assert!((customers.mean.unwrap() - 40.0).abs() < 4.5 * customers.std_error.unwrap());
//! # Ok::<(), hypec::Error>(())
//! ```
//!
//! # Stability
//!
//! What these pages show follows semantic versioning. Options and results may gain fields, so start from
//! `Default::default()`, and match enums with a wildcard. The modules that are hidden from these pages serve the `hypec`
//! command and the Python package alone, as do the `hypec-*` crates: any release may change them. A seed gives the same
//! numbers within one release.

#![warn(missing_docs)]

#[doc(hidden)]
pub mod cli;
mod diagnostic;
#[doc(hidden)]
pub mod embedding;
mod estimation;
mod faults;
mod goal;
mod interrupt;
mod load;
mod long_run;
mod model;
mod plot;
mod rare;
mod results;
mod run_options;
mod shard;
mod simulation;
mod snapshot;
mod summary;
mod sweep;
mod words;

pub use diagnostic::{Diagnostic, Error, ErrorKind, Severity};
pub use interrupt::Interrupt;
pub use load::CheckOptions;
pub use long_run::solve::{Deadlock, SolveOptions, SolveResults};
pub use long_run::steady::{SteadyOptions, SteadyResults};
pub use model::Model;
pub use rare::{RareOptions, RareResults};
pub use results::{Estimate, Estimates, NeverHeld, Results, Test, Verdict};
pub use run_options::RunOptions;
pub use shard::Shard;
pub use sweep::{Derivative, Sweep, SweepOptions, SweepPoint};
