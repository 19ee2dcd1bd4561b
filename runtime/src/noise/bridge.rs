//! The laws of a Brownian bridge: a path between two known ends. `spread` is the variance of the whole step.

use crate::random::{Stream, normal, uniform};

/// The highest point of the bridge, for an exponential `variate`. `lean` is half the rate at which its spread
/// grows with the height.
///
/// The path is a true bridge in the coordinate in which its noise is constant. To first order, it then meets a level as
/// one would whose spread is that half way between the level and the middle of its ends.
#[inline]
pub fn highest(start: f64, end: f64, spread: f64, lean: f64, variate: f64) -> f64 {
    let rise = end - start;
    let shift = 0.5 * lean * variate;
    let reach = shift + (shift * shift + rise * rise + 2.0 * spread * variate).sqrt();
    0.5 * (start + end + reach.max(rise.abs()))
}

/// The probability that it stays off a level, given its distances from that at both ends.
pub fn stays_clear(start: f64, end: f64, spread: f64) -> f64 {
    if start <= 0.0 || end <= 0.0 { 0.0 } else { -(-2.0 * start * end / spread).exp_m1() }
}

/// The share of the step after which it first meets a level, given that it does.
///
/// The odds of that share are inverse Gaussian, and are drawn by the method of Michael, Schucany and Haas.
pub fn meeting_share(start: f64, end: f64, spread: f64, stream: &mut Stream) -> f64 {
    let (ratio, scale) = (end.abs() / start, 0.5 * normal(stream).powi(2) * spread / (start * start));
    let against = ratio + scale + (scale * (scale + 2.0 * ratio)).sqrt();
    let against = if uniform(stream) * (against + ratio) <= against { against } else { ratio * ratio / against };
    (1.0 + against).recip()
}

/// Where a parabola that starts `gap` short of a level first meets it, as a share of the step. It approaches by
/// `approach` along its first tangent, and ends `past` the level.
pub fn parabola_share(gap: f64, approach: f64, past: f64) -> f64 {
    let bend = gap + past - approach;
    let root = (approach * approach + 4.0 * bend * gap).max(0.0).sqrt();
    if approach > 0.0 { 2.0 * gap / (approach + root) } else { (root - approach) / (2.0 * bend) }.min(1.0)
}
