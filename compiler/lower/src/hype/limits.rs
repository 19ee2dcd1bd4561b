//! How large a model may grow as it is written out. Each limit is reached within a second or two.

/// Far more than any project lays out by hand, and few enough to hold which file sees which.
pub const MAX_FILES: usize = 4096;

/// Files are followed by recursion.
pub const MAX_USE_DEPTH: usize = 256;

/// Declarations once each `for` is written out, and so also the length of any one range.
pub const MAX_DECLARATIONS: usize = 1_000_000;

/// Expressions and processes visited in all. This leaves room for about 80,000 switched flows.
pub const MAX_STEPS: usize = 15_000_000;

/// Distinct subexpressions in the model. Each takes far longer than a step, and stays in memory.
pub const MAX_NODES: usize = 2_000_000;

/// Expressions and processes within one another, through the definitions that they name.
/// The stack grows on the heap as needed, so this bounds memory.
pub const MAX_DEPTH: usize = 50_000;

/// A process definition that is this many times within itself is taken never to end.
pub const MAX_RECURSION: usize = 10_000;

/// The states of one sequential controller.
pub const MAX_STATES: usize = 100_000;

/// How often synchronising and interleaving may alternate for one event. Later phases recurse over this tree.
pub const MAX_OFFER_DEPTH: usize = 200;

/// The instances of a net's transitions in all, each of which is an event to compile.
pub const MAX_INSTANCES: usize = 50_000;

/// The tokens of one coloured place, each of which has variables of its own.
pub const MAX_CAPACITY: usize = 20_000;
