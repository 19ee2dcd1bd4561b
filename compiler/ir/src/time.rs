//! Which times count as one, for every engine alike.

/// The latest time that counts as due at a horizon, a sampling time or the edge of a window.
#[inline]
pub fn due_by(time: f64) -> f64 {
    time * (1.0 + 1e-12)
}

/// The latest time that only rounding tells from this one.
#[inline]
pub fn same_instant(time: f64) -> f64 {
    time * (1.0 + 8.0 * f64::EPSILON)
}
