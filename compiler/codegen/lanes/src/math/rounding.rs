//! The ceiling and the remainder.

use super::{EXPONENT_MASK, FRACTION_MASK, TWO_TO_52};
use crate::Real;

pub fn ceil(x: Real) -> Real {
    -(-x).floor()
}

/// The remainder with the sign of the divisor: `a % b`, plus `b` if their signs differ.
pub fn rem<'b>(a: Real<'b>, b: Real<'b>) -> Real<'b> {
    let truncated = remainder(a.abs(), b.abs()).times_sign_of(a);
    truncated.times_sign_of(b).lt(0.0).select(truncated + b, truncated)
}

/// Exact, for operands that are not negative.
fn remainder<'b>(dividend: Real<'b>, divisor: Real<'b>) -> Real<'b> {
    let builder = dividend.builder();
    let rest = builder.local(short_remainder(dividend, divisor));
    let is_long = (dividend / divisor).ge(TWO_TO_52) & divisor.gt(0.0) & dividend.lt(f64::INFINITY);
    builder.if_any(is_long, || {
        // Long division, by the divisor times a power of two, takes off about 50 bits at a time.
        let normal = divisor.lt(f64::MIN_POSITIVE).select(divisor * TWO_TO_52, divisor);
        let significand = ((normal.to_bits() & FRACTION_MASK) | (2.0 / TWO_TO_52).to_bits()).to_real();
        builder.set(rest, dividend);
        builder.while_any(is_long, || {
            let before = builder.get(rest);
            let multiple = (before.to_bits() & EXPONENT_MASK).to_real() * significand;
            builder.set(rest, short_remainder(before, multiple.max(divisor)));
            multiple.gt(divisor)
        });
    });
    builder.get(rest)
}

/// Exact where the quotient is at most 2⁵².
fn short_remainder<'b>(dividend: Real<'b>, divisor: Real<'b>) -> Real<'b> {
    // The quotient may have been rounded up to the next whole number.
    let rest = (dividend / divisor).floor().neg_mul_add(divisor, dividend);
    dividend.lt(divisor).select(dividend, rest.lt(0.0).select(rest + divisor, rest))
}
