//! Gamma and beta variates (Marsaglia and Tsang, "A simple method for generating gamma variables", 2000).

use super::{Generator, rejection_sample};
use crate::math::{exp, log_1p, polynomial};
use crate::{Builder, Mask, Real};

/// Below this, a difference that cancels is summed as a series instead.
const SERIES_LIMIT: f64 = 1e-3;

/// A gamma variate is `base × exp(−decay / shape)`. For a tiny shape that underflows, and the parts do not.
struct Parts<'b> {
    base: Real<'b>,
    decay: Real<'b>,
}

impl Generator {
    /// Of scale 1. The shape is finite and not negative, and a shape of 0 gives 0.
    pub fn gamma<'b>(self, builder: &'b Builder, mask: Mask<'b>, shape: Real<'b>) -> Real<'b> {
        let Parts { base, decay } = self.gamma_parts(builder, mask, shape);
        shape.eq(0.0).select(0.0, shape.lt(1.0).select(base * exp(-decay / shape), base))
    }

    /// X / (X + Y), for gamma variates of shapes `a` and `b`. Both are positive and finite.
    pub fn beta<'b>(self, builder: &'b Builder, mask: Mask<'b>, a: Real<'b>, b: Real<'b>) -> Real<'b> {
        let (x, y) = (self.gamma_parts(builder, mask, a), self.gamma_parts(builder, mask, b));
        // Only the ratio matters, so the difference of the two exponents is put on the variate that it shrinks.
        let least = a.min(b);
        let gap = (x.decay * (least / a) - y.decay * (least / b)) / least;
        let factor = least.lt(1.0).select(exp(-gap.abs()), 1.0);
        // Halved, their sum cannot overflow.
        let (x, y) = (x.base * 0.5, y.base * 0.5);
        let (x, y) = (gap.gt(0.0).select(x * factor, x), gap.gt(0.0).select(y, y * factor));
        x / (x + y)
    }

    /// The base is NaN unless the shape is positive and finite.
    fn gamma_parts<'b>(self, builder: &'b Builder, mask: Mask<'b>, shape: Real<'b>) -> Parts<'b> {
        let mask = mask & shape.gt(0.0) & shape.lt(f64::INFINITY);
        // Below a shape of 1, Gamma(a) is Gamma(a + 1) times a uniform variate to the power 1 / a.
        let is_small = shape.lt(1.0);
        let decay = is_small.select(self.exponential(builder, mask & is_small), 0.0);
        let d = is_small.select(shape + 1.0, shape) - 1.0 / 3.0;
        let c = (1.0 / 3.0) / d.sqrt();
        let base = rejection_sample(builder, mask, || {
            let w = c * self.normal(builder, builder.truth(true));
            // With v = (1 + w)³, the paper's x²/2 + d − dv + d ln v is 3d times the series of ln(1 + w) from w⁴ on.
            let is_near = w.abs().lt(SERIES_LIMIT);
            let series = (w * w) * (w * w) * polynomial(w, &[-1.0 / 4.0, 1.0 / 5.0, -1.0 / 6.0, 1.0 / 7.0]);
            let excess = is_near.select(series, log_1p(w) - w * polynomial(w, &[1.0, -1.0 / 2.0, 1.0 / 3.0]));
            // Where v ≤ 0 the excess is −∞ or NaN, and either rejects.
            let is_accepted = (excess * -3.0 * d).lt(self.exponential(builder, builder.truth(true)));
            let near = d.mul_add(w * polynomial(w, &[3.0, 3.0, 1.0]), d);
            (is_near.select(near, d * (w + 1.0) * (w + 1.0) * (w + 1.0)), is_accepted)
        });
        Parts { base, decay }
    }
}
