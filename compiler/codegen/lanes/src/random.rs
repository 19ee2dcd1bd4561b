//! Random variates as lane code. A lane consumes numbers only for its own draws, whatever its neighbours do.

mod discrete;
mod gamma;

use crate::math::{log_normal, sin_pi};
use crate::{Builder, Mask, Real, Variable};

/// 2⁶⁴ over the golden ratio, made odd.
const INCREMENT: u64 = 0x9e37_79b9_7f4a_7c15;

/// SplitMix64 (Steele, Lea and Flood, "Fast splittable pseudorandom number generators", 2014), with its one word of
/// state in this variable. All states lie on one cycle, so seed each lane with a well-mixed word.
///
/// Each method advances the state only in the lanes of `mask`, and its result means nothing in the others. A parameter
/// that is out of range gives NaN.
#[derive(Clone, Copy)]
pub struct Generator(pub Variable);

impl Generator {
    /// In [0, 1), in steps of 2⁻⁵².
    pub fn uniform<'b>(self, builder: &'b Builder, mask: Mask<'b>) -> Real<'b> {
        self.one_to_two(builder, mask) - 1.0
    }

    /// Of rate 1, by inversion. It lies between 2⁻⁵³ and 37.
    pub fn exponential<'b>(self, builder: &'b Builder, mask: Mask<'b>) -> Real<'b> {
        -log_normal(self.open_uniform(builder, mask))
    }

    /// Standard (Box and Muller, "A note on the generation of random normal deviates", 1958). It never branches.
    pub fn normal<'b>(self, builder: &'b Builder, mask: Mask<'b>) -> Real<'b> {
        let radius = (log_normal(self.open_uniform(builder, mask)) * -2.0).sqrt();
        // Over half a turn, the sine has the law that it has over a whole one.
        radius * sin_pi(self.one_to_two(builder, mask) - 1.5)
    }

    /// In (0, 1): the midpoints of the steps of [`Self::uniform`].
    fn open_uniform<'b>(self, builder: &'b Builder, mask: Mask<'b>) -> Real<'b> {
        self.one_to_two(builder, mask) - (1.0 - f64::EPSILON / 2.0)
    }

    /// It mixes the state before advancing it, so that the result does not wait for the mask.
    fn one_to_two<'b>(self, builder: &'b Builder, mask: Mask<'b>) -> Real<'b> {
        let word = builder.get(self.0).to_bits();
        builder.set_where(mask, self.0, (word + INCREMENT).to_real());
        let word = (word ^ (word >> 30)) * 0xbf58_476d_1ce4_e5b9;
        let word = (word ^ (word >> 27)) * 0x94d0_49bb_1331_11eb;
        let word = word ^ (word >> 31);
        ((word >> 12) | 1f64.to_bits()).to_real()
    }
}

/// Repeats `propose` in each lane of the mask until that lane accepts. The other lanes get NaN.
fn rejection_sample<'b>(
    builder: &'b Builder,
    mask: Mask<'b>,
    propose: impl FnOnce() -> (Real<'b>, Mask<'b>),
) -> Real<'b> {
    let sample = builder.local(builder.real(f64::NAN));
    builder.while_any(mask, || {
        let (candidate, is_accepted) = propose();
        builder.set(sample, candidate);
        !is_accepted
    });
    builder.get(sample)
}
