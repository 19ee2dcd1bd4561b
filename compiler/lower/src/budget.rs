//! Shrinks the limits on work in a build for fuzzing, where an input that reaches one would hold up the search.
#![allow(unexpected_cfgs, reason = "cargo-fuzz sets `fuzzing`")]

/// A limit that takes a second or two to reach.
pub(crate) const fn budget(limit: usize) -> usize {
    if cfg!(fuzzing) { limit / 500 } else { limit }
}
