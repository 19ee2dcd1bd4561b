//! How large a model may grow as it is written out. Each limit is reached within a second or two.

use crate::budget::budget;

/// The text of all the files of a model, with its tables.
pub const MAX_TEXT_MIB: usize = 256;

/// Far more than any project lays out by hand, and few enough to hold which file sees which.
pub const MAX_FILES: usize = 4096;

/// Files are followed by recursion.
pub const MAX_USE_DEPTH: usize = 256;

/// Declarations once each `for` is written out, and so also the length of any one range.
pub const MAX_DECLARATIONS: usize = budget(1_000_000);

/// Expressions and processes visited in all. This leaves room for about 50,000 switched flows.
pub const MAX_STEPS: usize = budget(12_000_000);

/// Distinct subexpressions in the model. Each takes far longer than a step, and stays in memory.
pub const MAX_NODES: usize = budget(2_000_000);

/// Expressions and processes within one another, through the definitions that they name.
/// The stack grows on the heap as needed, so this bounds memory.
pub const MAX_DEPTH: usize = budget(50_000);

/// A process definition that is this many times within itself is taken never to end.
pub const MAX_RECURSION: usize = budget(10_000);

/// The states of one sequential controller.
pub const MAX_STATES: usize = budget(100_000);

/// How often synchronising and interleaving may alternate for one event. Later phases recurse over this tree.
pub const MAX_OFFER_DEPTH: usize = 200;

/// The instances of a net's transitions in all, each of which is an event to compile.
pub const MAX_INSTANCES: usize = budget(50_000);

/// The tokens of one coloured place, each of which has variables of its own.
pub const MAX_CAPACITY: usize = budget(20_000);
