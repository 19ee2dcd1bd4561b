//! When a run has said enough: each mean is precise, and each claim about one is decided.
//!
//! A run is judged only at *looks*, whose counts are fixed beforehand and about 19% apart. So where it stops depends
//! on its trajectories alone, not on the threads or machines that made them.

use hypec_model::Comparison;

use super::{Estimator, Moments, Support};

/// The fewest trajectories whose spread is believed.
pub const FIRST_LOOK: u64 = 100;
/// Enough for values that chance cannot move, and the fewest that give an interval.
const GLANCE: u64 = 2;
const LOOKS_PER_DOUBLING: u32 = 4;
/// A test spends half of its chance of error on this many looks, and the rest on all the later ones.
const EARLY_LOOKS: f64 = 8.0;

/// How many trajectories to have at the next look, given how many there are and a guess at how many are needed.
/// It is at most twice a count that was too few.
pub fn next_look(count: u64, needed: f64) -> u64 {
    match count {
        ..GLANCE => GLANCE,
        GLANCE..FIRST_LOOK => FIRST_LOOK,
        _ => {
            let (soonest, latest) = (look_at(count + 1), look_at(2 * count + 1) - 1);
            look_count(look_at(needed.min(2.0 * count as f64) as u64).clamp(soonest, latest))
        }
    }
}

fn look_count(look: u32) -> u64 {
    // The fourth roots of the powers of two, in hundredths.
    const STEPS: [u64; LOOKS_PER_DOUBLING as usize] = [FIRST_LOOK, 119, 141, 168];
    STEPS[(look % LOOKS_PER_DOUBLING) as usize] << (look / LOOKS_PER_DOUBLING)
}

/// The first look with at least so many trajectories.
fn look_at(count: u64) -> u32 {
    (0..).take_while(|&look| look_count(look) < count).count() as u32
}

/// Whether there are enough trajectories to judge a mean at all.
fn is_ripe(moments: &Moments, support: Support) -> bool {
    support == Support::Fixed || moments.count() >= FIRST_LOOK as f64
}

/// The half-width that is enough: the larger of the two.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Precision {
    /// As a share of the mean.
    pub relative: f64,
    pub absolute: f64,
}

impl Precision {
    /// How many times too wide the wider side of the interval is. It is precise at 1 or less.
    pub fn excess(&self, estimator: &Estimator, moments: &Moments, support: Support) -> f64 {
        match (moments.mean(), estimator.wary_interval(moments, support)) {
            (Some(mean), Some([low, high])) if is_ripe(moments, support) => {
                let half_width = (mean - low).max(high - mean);
                if half_width == 0.0 { 0.0 } else { half_width / self.absolute.max(self.relative * mean.abs()) }
            }
            _ => f64::INFINITY,
        }
    }
}

/// That a mean is below or above a bound.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Claim {
    pub comparison: Comparison,
    pub bound: f64,
}

/// Decides claims, and is wrong about each with at most a given probability.
pub struct HypothesisTest {
    estimator: Estimator,
    is_sequential: bool,
}

impl HypothesisTest {
    /// For a count that was set before the run.
    pub fn once(count: u64, error: f64) -> Self {
        // Only one end of an interval can give a wrong verdict, so each may have all of the error.
        Self { estimator: Estimator::with_tail(count, error.min(0.5)), is_sequential: false }
    }

    /// For a run that may stop at any look. The chances of error at all looks add up to `error`.
    pub fn sequential(count: u64, error: f64) -> Self {
        let place = f64::from(look_at(count)) + EARLY_LOOKS;
        Self {
            estimator: Estimator::with_tail(count, error * EARLY_LOOKS / (place * (place + 1.0))),
            is_sequential: true,
        }
    }

    /// Whether the claim holds, or None if the sample cannot tell.
    pub fn decide(&self, claim: Claim, moments: &Moments, support: Support) -> Option<bool> {
        let is_ready = !self.is_sequential || is_ripe(moments, support);
        let interval = self.estimator.wary_interval(moments, support).filter(|_| is_ready)?;
        let [at_low, at_high] = interval.map(|end| claim.comparison.holds(end, claim.bound));
        (at_low == at_high).then_some(at_low)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn looks_rise_to_what_is_needed_and_never_more_than_double() {
        for needed in [0.0, 101.0, 5e3, 1e9, f64::INFINITY] {
            let mut count = FIRST_LOOK;
            while (count as f64) < needed.clamp(500.0, 1e12) {
                let next = next_look(count, needed);
                assert!(next > count && next <= 2 * count && look_count(look_at(next)) == next);
                assert!((next as f64) < 1.2 * needed.max(count as f64));
                count = next;
            }
        }
    }
}
