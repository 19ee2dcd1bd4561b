//! Reads the numbers that flags take, in the ways that people write them.

use crate::words::parse_share;

/// A whole number, which may be written as in a model: `1_000` or `1e6`.
pub(super) fn count(text: &str) -> Result<u64, &'static str> {
    let text = text.replace('_', "");
    let is_whole = |value: &f64| value.fract() == 0.0 && (0.0..u64::MAX as f64).contains(value);
    let from_float = || text.parse().ok().filter(is_whole).map(|value| value as u64);
    text.parse().ok().or_else(from_float).ok_or("expected a whole number, such as 1000 or 1e6")
}

pub(super) fn proportion(text: &str) -> Result<f64, &'static str> {
    parse_share(text).ok_or("expected a share, such as 0.05 or 5%")
}
