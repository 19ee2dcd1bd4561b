//! Reduces huge angles (Payne and Hanek, "Radian reduction for trigonometric functions", 1983).
//!
//! With x = m 2ᵉ for a whole m, the bits of 2ᵉ 2/π from 4 upward add only whole turns to x. A table holds the next 212
//! bits for each e. That is enough, as no float lies within 2⁻⁶² of a multiple of π/2.

use std::sync::{Arc, LazyLock};

use super::double_double::HALF_PI;
use super::{DoubleDouble, EXPONENT_MASK, ROUNDING_SHIFT, TWO_TO_52, exponent_of};
use crate::Real;

const FIRST_EXPONENT: i32 = 40;
/// Below this, three floats hold enough of π/2.
pub const HUGE_ANGLE: f64 = (1u64 << FIRST_EXPONENT) as f64;
const DIGITS: i32 = f64::MANTISSA_DIGITS as i32;
const PARTS: usize = 4;

/// The bits after the point, from `mpmath`.
#[rustfmt::skip]
const TWO_OVER_PI: [u64; 19] = [
    0xa2f9836e4e441529, 0xfc2757d1f534ddc0, 0xdb6295993c439041, 0xfe5163abdebbc561, 0xb7246e3a424dd2e0,
    0x06492eea09d1921c, 0xfe1deb1cb129a73e, 0xe88235f52ebb4484, 0xe99c7026b45f7e41, 0x3991d639835339f4,
    0x9c845f8bbdf9283b, 0x1ff897ffde05980f, 0xef2f118b5a0a6d1f, 0x6d367ecf27cb09b7, 0x4f463f669e5fea2d,
    0x7527bac7ebe5f17b, 0x3d0739f78a5292ea, 0x6bfb5fb11f8d5d08, 0x56033046fc7b6bab,
];

/// A row for each exponent of a huge angle.
static TABLE: LazyLock<Arc<[f64]>> = LazyLock::new(|| (FIRST_EXPONENT..f64::MAX_EXP).flat_map(row).collect());

/// A small whole k and an r within π/4 of 0, such that k π/2 + r is x but for whole turns.
pub fn reduce(x: Real) -> (Real, DoubleDouble) {
    let builder = x.builder();
    let table = builder.array(TABLE.clone());
    let start = (exponent_of(x.abs().to_bits()) - f64::from(FIRST_EXPONENT)) * PARTS as f64;
    let m = ((x.to_bits() & !EXPONENT_MASK) | TWO_TO_52.to_bits()).to_real();
    let m = x.is_finite().select(m, f64::NAN);
    let [first, second, third, fourth]: [_; PARTS] =
        std::array::from_fn(|part| DoubleDouble::product(m, builder.gather(table, start + part as f64)));

    // The leading sums are exact: they are multiples of 2⁻⁵¹, and less than 4.
    let leading = (first.high * 0.25).floor().neg_mul_add(4.0, first.high) + first.low;
    let k = (leading + second.high + ROUNDING_SHIFT) - ROUNDING_SHIFT;
    let fraction = DoubleDouble::sum(leading - k, second.high).plus(second.low).plus(third.high);
    let fraction = fraction.plus_small(third.low + fourth.high);
    (k, (fraction * DoubleDouble::constant(builder, [HALF_PI[0], HALF_PI[1]])).normalized())
}

/// 2ᵉ 2/π modulo 4, where 2ᵉ is the last place of a float with this exponent, in parts of 53 bits.
fn row(exponent: i32) -> [f64; PARTS] {
    let mut unit = 4.0;
    let mut parts = std::array::from_fn(|part| {
        unit /= 2.0 * TWO_TO_52;
        unit * digits_up_to(exponent - 1 + DIGITS * part as i32) as f64
    });
    // Rounding the first part to nearest keeps the second product below 2.
    if parts[1] >= f64::EPSILON {
        parts[0] += 2.0 * f64::EPSILON;
        parts[1] -= 2.0 * f64::EPSILON;
    }
    parts
}

/// The 53 bits of 2/π that end at this place after the point, where the first place is 1.
fn digits_up_to(place: i32) -> u64 {
    let last = (place - 1) as usize;
    let (word, bit) = (last / 64, last % 64);
    let before = word.checked_sub(1).map_or(0, |word| TWO_OVER_PI[word]);
    let window = (u128::from(before) << 64) | u128::from(TWO_OVER_PI[word]);
    (window >> (63 - bit)) as u64 & ((1 << DIGITS) - 1)
}
