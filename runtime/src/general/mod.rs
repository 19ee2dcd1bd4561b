//! The general engine: it takes any plan, one trajectory at a time, and is the reference for every other engine.
//!
//! A trajectory is several small types, in layers. Each keeps its own invariant, and is lent the layers below it.
//!
//! | Layer | Types |
//! |---|---|
//! | Values | `Slots`, `Dirty`, `BlockState`, and the `State` that keeps those three consistent |
//! | Switches | `Surfaces`, and above them `Constraints` and the `Search` for roots |
//! | Events | `ControllerStates`, `Ready`, `Timers`, `Ssa`, and the `Schedule` of what is due |
//! | Observers | `Monitors` with their `Rewards`, the `ZenoDetector` and the `Chain` of one instant |
//! | Order | The [`Engine`], which owns them all and decides what happens next |

mod block;
mod chain;
mod constraints;
mod controllers;
mod dirty;
mod engine;
mod faults;
mod id_set;
mod lookahead;
mod monitors;
mod ready;
mod rewards;
mod schedule;
mod search;
mod slots;
mod ssa;
mod state;
mod surfaces;
mod timers;
mod trees;
mod zeno;

pub use engine::{Engine, Hooks};
pub use faults::Fallible;
