//! Each operation on special values, against Rust's own arithmetic.

use hypec_lanes::{Bits, Mask, Real};

use crate::{check, program};

const SPECIAL: [f64; 13] =
    [0.0, -0.0, 1.0, -1.5, 0.1, 10.0, 5e-324, -5e-324, 4.5e15 + 0.5, f64::MAX, f64::INFINITY, -f64::INFINITY, f64::NAN];

fn triples() -> Vec<[f64; 3]> {
    SPECIAL.into_iter().flat_map(|a| SPECIAL.into_iter().flat_map(move |b| SPECIAL.map(|c| [a, b, c]))).collect()
}

#[track_caller]
fn real(recorded: impl for<'b> Fn([Real<'b>; 3]) -> Real<'b>, plain: impl Fn([f64; 3]) -> f64) {
    let program =
        program(|builder, variables| builder.set(variables[0], recorded(variables.map(|it| builder.get(it)))));
    check(&program, &triples(), |[a, b, c]| [plain([a, b, c]), b, c]);
}

#[track_caller]
fn mask(recorded: impl for<'b> Fn([Real<'b>; 3]) -> Mask<'b>, plain: impl Fn([f64; 3]) -> bool) {
    // A selection would absorb a negation, which a branch cannot.
    let program = program(|builder, variables| {
        let holds = recorded(variables.map(|it| builder.get(it)));
        builder.set(variables[0], holds.to_real());
        builder.if_any(holds, || builder.set(variables[1], builder.real(7.0)));
    });
    check(&program, &triples(), |[a, b, c]| if plain([a, b, c]) { [1.0, 7.0, c] } else { [0.0, b, c] });
}

/// The result is split in halves, so that no word is taken for NaN.
#[track_caller]
fn bits(recorded: impl for<'b> Fn(Bits<'b>, Bits<'b>) -> Bits<'b>, plain: impl Fn(u64, u64) -> u64) {
    let words = [0, 1, 0xffff_ffff, 1 << 32, 1 << 63, u64::MAX, 0x9e37_79b9_7f4a_7c15, 0xbf58_476d_1ce4_e5b9];
    let inputs: Vec<_> = words.into_iter().flat_map(|a| words.map(|b| [a, b].map(f64::from_bits))).collect();
    let program = program(|builder, [a, b]| {
        let result = recorded(builder.get(a).to_bits(), builder.get(b).to_bits());
        builder.set(a, (result >> 32).to_real());
        builder.set(b, (result & 0xffff_ffff).to_real());
    });
    check(&program, &inputs, |[a, b]| {
        let result = plain(a.to_bits(), b.to_bits());
        [result >> 32, result & 0xffff_ffff].map(f64::from_bits)
    });
}

#[test]
fn arithmetic() {
    real(|[a, b, _]| a + b, |[a, b, _]| a + b);
    real(|[a, b, _]| a - b, |[a, b, _]| a - b);
    real(|[a, b, _]| a * b, |[a, b, _]| a * b);
    real(|[a, b, _]| a / b, |[a, b, _]| a / b);
    real(|[a, ..]| 3.0 / (2.0 - a), |[a, ..]| 3.0 / (2.0 - a));
    real(|[a, ..]| a.sqrt(), |[a, ..]| a.sqrt());
    real(|[a, ..]| a.floor(), |[a, ..]| a.floor());
    real(|[a, ..]| -a.abs(), |[a, ..]| -a.abs());
}

#[test]
fn only_a_fused_multiply_add_rounds_once() {
    real(|[a, b, c]| a.mul_add(b, c), |[a, b, c]| a.mul_add(b, c));
    real(|[a, b, c]| a.neg_mul_add(b, c), |[a, b, c]| (-a).mul_add(b, c));
    real(|[a, b, _]| a.mul_add(b, -1.0), |[a, b, _]| a.mul_add(b, -1.0));
    real(|[a, b, _]| a * b - 1.0, |[a, b, _]| a * b - 1.0);
}

#[test]
fn min_and_max_give_the_second_of_nans_and_of_zeros() {
    real(|[a, b, _]| a.min(b), |[a, b, _]| if a < b { a } else { b });
    real(|[a, b, _]| a.max(b), |[a, b, _]| if a > b { a } else { b });
}

#[test]
fn comparisons() {
    mask(|[a, b, _]| a.lt(b), |[a, b, _]| a < b);
    mask(|[a, b, _]| a.le(b), |[a, b, _]| a <= b);
    mask(|[a, b, _]| a.eq(b), |[a, b, _]| a == b);
    mask(|[a, b, _]| a.ne(b), |[a, b, _]| a != b);
    mask(|[a, ..]| (-a).gt(1.0), |[a, ..]| -a > 1.0);
    mask(|[a, ..]| (-a).ge(-1.0), |[a, ..]| -a >= -1.0);
    mask(|[a, ..]| !(-a).gt(-1.0), |[a, ..]| a >= 1.0 || a.is_nan());
    mask(|[a, ..]| !(-a).ge(-1.0), |[a, ..]| a > 1.0 || a.is_nan());
}

#[test]
fn logic() {
    mask(|[a, b, c]| a.lt(b) & b.le(c), |[a, b, c]| a < b && b <= c);
    mask(|[a, b, c]| a.lt(b) | b.eq(c), |[a, b, c]| a < b || b == c);
    mask(|[a, b, c]| a.lt(b) & !b.le(c), |[a, b, c]| a < b && (b > c || c.is_nan()));
    mask(|[a, b, c]| !(a.eq(b) | b.eq(c)), |[a, b, c]| a != b && b != c);
    mask(|[a, ..]| a.builder().truth(true), |_| true);
}

#[test]
fn selections() {
    real(|[a, b, c]| a.lt(b).select(c, a), |[a, b, c]| if a < b { c } else { a });
    real(|[a, b, c]| a.lt(b).select(c / a, 0.0), |[a, b, c]| if a < b { c / a } else { 0.0 });
    real(|[a, b, c]| a.lt(b).select(c / a, -0.0), |[a, b, c]| if a < b { c / a } else { -0.0 });
    real(|[a, b, c]| a.lt(b).select(0.0, c), |[a, b, c]| if a < b { 0.0 } else { c });
    real(|[a, b, c]| a.lt(b).select(c - a, c), |[a, b, c]| if a < b { c - a } else { c });
    for kept in 0..3 {
        real(
            |all @ [a, b, c]| a.lt(b).select(a.mul_add(b, c), all[kept]),
            |all @ [a, b, c]| if a < b { a.mul_add(b, c) } else { all[kept] },
        );
    }
}

#[test]
fn integers_wrap() {
    bits(|a, b| a + b, u64::wrapping_add);
    bits(|a, b| a - b, u64::wrapping_sub);
    bits(|a, b| a * b, u64::wrapping_mul);
    bits(|a, _| a * 0x94d0_49bb_1331_11eb, |a, _| a.wrapping_mul(0x94d0_49bb_1331_11eb));
    bits(|a, b| a & b, |a, b| a & b);
    bits(|a, b| a | b, |a, b| a | b);
    for shift in [0, 1, 32, 63] {
        bits(|a, b| (a << shift) ^ (b >> shift), |a, b| (a << shift) ^ (b >> shift));
    }
}

#[test]
fn a_gather_reads_its_own_array_and_stays_within_it() {
    let entry = |array: usize, position: usize| (100 * array + position) as f64;
    let program = program(|builder, [position, sum]| {
        for array in 0..20 {
            let id = builder.array((0..=array).map(|position| entry(array, position)).collect::<Vec<_>>());
            builder.set(sum, builder.get(sum) * 2.0 + builder.gather(id, builder.get(position)));
        }
    });
    let positions = (-2..24).map(f64::from).chain(SPECIAL.map(f64::floor));
    check(&program, &positions.map(|position| [position, 0.0]).collect::<Vec<_>>(), |[position, _]| {
        [position, (0..20).fold(0.0, |sum, array| sum * 2.0 + entry(array, array.min(position as usize)))]
    });
}
