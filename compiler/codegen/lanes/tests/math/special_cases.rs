//! Zeros, infinities, NaN and the edges of each domain against Rust's own functions, and results that must be exact.

use hypec_lanes::{Builder, Real, math};
use rand::RngExt;

use crate::{any_float, evaluate, is_same, of_size, samples};

type Unary = fn(Real) -> Real;

fn special_values() -> Vec<f64> {
    let small = [0.0, 5e-324, 1e-310, f64::MIN_POSITIVE, 1e-200, 0.5, 1f64.next_down(), 1.0, 1f64.next_up(), 2.0, 2.5];
    let large = [3.0, 4.0, 709.9, 746.0, 4503599627370497.0, 9007199254740992.0, 1e200, f64::MAX, f64::INFINITY];
    small.into_iter().chain(large).chain([f64::NAN]).flat_map(|x| [x, -x]).collect()
}

fn special_pairs() -> Vec<[f64; 2]> {
    special_values().into_iter().flat_map(|x| special_values().into_iter().map(move |y| [x, y])).collect()
}

/// Where Rust gives a zero, an infinity or NaN, or an argument is one, the two are the same. Otherwise they are close.
#[track_caller]
fn check_against_rust(
    name: &str,
    function: impl for<'b> Fn(Real<'b>, Real<'b>) -> Real<'b>,
    own: impl Fn(f64, f64) -> f64,
    inputs: &[[f64; 2]],
) {
    let is_special = |x: f64| x == 0.0 || !x.is_finite();
    for (&[x, y], found) in inputs.iter().zip(evaluate(function, inputs)) {
        let expected = own(x, y);
        let is_close =
            ![x, y, expected].into_iter().any(is_special) && found.to_bits().abs_diff(expected.to_bits()) <= 3;
        assert!(is_same(found, expected) || is_close, "{name} gives {found:?} at {x:?}, {y:?}, not {expected:?}");
    }
}

#[track_caller]
fn check_exact(function: impl for<'b> Fn(Real<'b>, Real<'b>) -> Real<'b>, cases: &[([f64; 2], f64)]) {
    let inputs: Vec<_> = cases.iter().map(|case| case.0).collect();
    for (&(input, expected), found) in cases.iter().zip(evaluate(function, &inputs)) {
        assert!(is_same(found, expected), "{input:?} gives {found:?}, not {expected:?}");
    }
}

#[test]
fn functions_of_one_argument() {
    let inputs: Vec<_> = special_values().into_iter().map(|x| [x, 1.0]).collect();
    let check = |name, function: Unary, own: fn(f64) -> f64| {
        check_against_rust(name, |x, _| function(x), |x, _| own(x), &inputs);
    };
    check("exp", math::exp, f64::exp);
    check("exp_m1", math::exp_m1, f64::exp_m1);
    check("log", math::log, f64::ln);
    check("log_1p", math::log_1p, f64::ln_1p);
    check("log10", math::log10, f64::log10);
    check("sin", math::sin, f64::sin);
    check("cos", math::cos, f64::cos);
    check("sin_cos", |x| math::sin_cos(x).0, f64::sin);
    check("sin_cos", |x| math::sin_cos(x).1, f64::cos);
    check("tan", math::tan, f64::tan);
    check("asin", math::asin, f64::asin);
    check("acos", math::acos, f64::acos);
    check("atan", math::atan, f64::atan);
    check("sinh", math::sinh, f64::sinh);
    check("cosh", math::cosh, f64::cosh);
    check("tanh", math::tanh, f64::tanh);
    check_exact(|x, _| math::ceil(x), &inputs.iter().map(|&input| (input, input[0].ceil())).collect::<Vec<_>>());
}

#[test]
fn functions_of_two_arguments() {
    check_against_rust("atan2", math::atan2, f64::atan2, &special_pairs());
    check_against_rust("pow", math::pow, f64::powf, &special_pairs());
}

#[test]
fn powers_with_a_constant_on_either_side() {
    for constant in special_values() {
        let inputs: Vec<_> = special_values().into_iter().map(|x| [x, constant]).collect();
        check_against_rust("x^c", |x, _| math::pow(x, x.builder().real(constant)), f64::powf, &inputs);
        check_against_rust("c^x", |x, _| math::pow(x.builder().real(constant), x), |x, c| c.powf(x), &inputs);
    }
}

#[test]
fn powers_that_are_floats_are_exact() {
    let mut cases = samples(any_float).into_iter().map(|x| ([x, 1.0], x)).collect::<Vec<_>>();
    cases.extend((0..52).map(|bit| ([2.0, f64::from(bit - 1074)], f64::from_bits(1 << bit))));
    cases.extend((-1022..1024).map(|n| ([2.0, n.into()], 2f64.powi(n))));
    for base in (-300..=300i64).filter(|base| base.abs() > 1) {
        let powers = (0..).map(|n| (n, base.pow(n))).take_while(|(_, power)| power.abs() < 1 << 53);
        cases.extend(powers.map(|(n, power)| ([base as f64, n.into()], power as f64)));
        cases.push(([(base * base) as f64, 0.5], base.abs() as f64));
    }
    check_exact(math::pow, &cases);
}

#[test]
fn the_common_logarithm_of_a_power_of_ten_is_whole() {
    let cases: Vec<_> = (-307..=308).map(|n| ([format!("1e{n}").parse().unwrap(), 0.0], n.into())).collect();
    check_exact(|x, _| math::log10(x), &cases);
}

#[test]
fn the_remainder_is_exact() {
    let inputs = [
        special_pairs(),
        samples(|stream| [any_float(stream), any_float(stream)]),
        samples(|stream| [of_size(stream, -5.0, 60.0), of_size(stream, -5.0, 5.0)]),
        samples(|stream| [of_size(stream, -1074.0, -900.0), of_size(stream, -1074.0, -1015.0)]),
        // These quotients round to a whole number from either side.
        samples(|stream| {
            let divisor = stream.random_range(0.01..10.0);
            [of_size(stream, 0.0, 54.0).round() * divisor, divisor]
        }),
    ];
    let floored = |a: f64, b: f64| if a % b != 0.0 && (a % b < 0.0) != (b < 0.0) { a % b + b } else { a % b };
    check_exact(math::rem, &inputs.concat().into_iter().map(|[a, b]| ([a, b], floored(a, b))).collect::<Vec<_>>());
}

#[test]
fn a_constant_exponent_drops_operations() {
    let size = |exponent: Option<f64>| {
        let builder = Builder::default();
        let [x, y] = [builder.variable(), builder.variable()];
        builder.set(x, math::pow(builder.get(x), exponent.map_or_else(|| builder.get(y), |y| builder.real(y))));
        builder.finish().size()
    };
    assert!(size(Some(2.0)) < 4 && size(Some(2.5)) + 10 < size(None));
}
