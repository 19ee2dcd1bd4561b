//! The bounds that the module states, over the whole range and most densely where each method is weakest.

use std::f64::consts::FRAC_PI_2;

use hypec_lanes::{Real, math};
use rand::RngExt;

use crate::reference::{self, Scaled, Wide, wide};
use crate::{any_float, evaluate, of_size, samples};

/// With `--nocapture` it prints the worst error.
#[track_caller]
fn binary<T: Into<Scaled>>(
    (name, bound): (&str, f64),
    function: impl for<'b> Fn(Real<'b>, Real<'b>) -> Real<'b>,
    truth: impl Fn(f64, f64) -> T,
    inputs: &[[f64; 2]],
) {
    let results = inputs.iter().zip(evaluate(function, inputs));
    let errors = results.map(|(&[x, y], found)| (truth(x, y).into().ulps_from(found), [x, y], found));
    let (error, input, found) = errors.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap();
    println!("{name}: {error:.3} ulp at {input:?}");
    assert!(error <= bound, "{name} gives {found:?} at {input:?}, which is {error} ulp out");
}

#[track_caller]
fn unary<T: Into<Scaled>>(claim: (&str, f64), function: fn(Real) -> Real, truth: impl Fn(f64) -> T, inputs: &[f64]) {
    let pairs: Vec<_> = inputs.iter().map(|&x| [x, 0.0]).collect();
    binary(claim, |x, _| function(x), |x, _| truth(x), &pairs);
}

/// Floats of every size, and more of them within ±`reach`, of moderate size, and close to ±1.
fn spread(reach: f64) -> Vec<f64> {
    [
        samples(any_float),
        samples(|stream| stream.random_range(-reach..reach)),
        samples(|stream| stream.random_range(-2.0..2.0)),
        samples(|stream| of_size(stream, -60.0, 60.0)),
        samples(|stream| of_size(stream, -1074.0, -1015.0)),
        samples(|stream| (1.0 + of_size(stream, -53.0, -1.0)).copysign(any_float(stream))),
    ]
    .concat()
}

fn keep(inputs: Vec<f64>, is_in_domain: impl Fn(f64) -> bool) -> Vec<f64> {
    inputs.into_iter().filter(|&x| is_in_domain(x)).collect()
}

/// `near`, or past the point where a constant is lost beside it, `sign` × exp |x| × 2^`exponent`.
fn growing(x: f64, sign: f64, exponent: i32, near: impl Fn(Wide) -> Wide) -> Scaled {
    let far = reference::exp(wide(x.abs()));
    let far = Scaled { significand: far.significand * wide(sign), exponent: far.exponent + exponent };
    if x.abs() > 100.0 { far } else { near(wide(x)).into() }
}

#[test]
fn exponentials() {
    let inputs = [spread(750.0), samples(|stream| stream.random_range(709.0..711.0))].concat();
    unary(("exp", 1.0), math::exp, |x| reference::exp(wide(x)), &inputs);
    unary(("exp_m1", 1.5), math::exp_m1, |x| growing(x.max(-100.0), 1.0, 0, reference::exp_m1), &inputs);
}

#[test]
fn hyperbolic_functions() {
    let inputs = [spread(25.0), samples(|stream| stream.random_range(700.0..711.0))].concat();
    let twice_sinh = |x| reference::exp_m1(x) - reference::exp_m1(-x);
    let twice_cosh = |x| reference::exp_m1(x) + reference::exp_m1(-x) + wide(2.0);
    unary(("sinh", 2.0), math::sinh, |x| growing(x, x.signum(), -1, |x| twice_sinh(x).scaled(-1)), &inputs);
    unary(("cosh", 1.5), math::cosh, |x| growing(x, 1.0, -1, |x| twice_cosh(x).scaled(-1)), &inputs);
    let tanh = |x| twice_sinh(x) / twice_cosh(x);
    unary(("tanh", 1.5), math::tanh, |x| tanh(wide(x.clamp(-100.0, 100.0))), &inputs);
}

#[test]
fn logarithms() {
    let (log, positive) = (|x| reference::log(wide(x)), keep(spread(10.0), |x| x > 0.0));
    unary(("log", 1.5), math::log, log, &positive);
    unary(("log10", 0.6), math::log10, |x| log(x) / log(10.0), &positive);
    unary(("log_normal", 1.5), math::log_normal, log, &keep(positive, f64::is_normal));
    unary(("log_1p", 1.5), math::log_1p, |x| reference::log_1p(wide(x)), &keep(spread(10.0), |x| x > -1.0));
}

#[test]
fn trigonometric_functions() {
    // The first lies closer to a multiple of π/2 than any other float, and the second is close to 29 π/2.
    let hardest = vec![6381956970095103.0 * 2f64.powi(797), 6411027962775774.0 * 2f64.powi(-47), f64::MAX];
    let near_axes = samples(|stream| of_size(stream, 0.0, 50.0).round() * FRAC_PI_2);
    let inputs = [spread(50.0), near_axes, hardest].concat();
    let (sin, cos) = (|x| reference::sin_cos(x).0, |x| reference::sin_cos(x).1);
    unary(("sin", 2.0), math::sin, sin, &inputs);
    unary(("cos", 2.0), math::cos, cos, &inputs);
    unary(("tan", 2.0), math::tan, |x| sin(x) / cos(x), &inputs);
}

#[test]
fn inverse_trigonometric_functions() {
    let (leg, sines) = (|x| (wide(1.0) - wide(x) * wide(x)).sqrt(), keep(spread(1.0), |x| x.abs() <= 1.0));
    unary(("asin", 1.5), math::asin, |x| reference::atan2(wide(x), leg(x)), &sines);
    unary(("acos", 1.5), math::acos, |x| reference::atan2(leg(x), wide(x)), &sines);
    unary(("atan", 2.0), math::atan, |x| reference::atan2(wide(x), wide(1.0)), &spread(10.0));
    let points = [
        samples(|stream| [any_float(stream), any_float(stream)]),
        samples(|stream| [of_size(stream, -1.0, 1.0), of_size(stream, -1.0, 1.0)]),
        samples(|stream| [of_size(stream, -9.0, 9.0), of_size(stream, -9.0, 9.0)]),
        samples(|stream| [of_size(stream, -1074.0, -1015.0), of_size(stream, -1074.0, -1015.0)]),
        samples(|stream| [of_size(stream, 1020.0, 1024.0), of_size(stream, 1020.0, 1024.0)]),
    ];
    binary(("atan2", 2.0), math::atan2, |y, x| reference::atan2(wide(y), wide(x)), &points.concat());
}

fn power(x: f64, y: f64) -> Scaled {
    let size = reference::exp(reference::log(wide(x.abs())) * wide(y));
    Scaled { significand: size.significand * wide(x.signum().powf(y)), ..size }
}

#[test]
fn powers() {
    // The exponents spread the results over all floats, and a little beyond.
    let bases = keep(spread(10.0), |x| x > 0.0 && x != 1.0);
    let logs = samples(|stream| stream.random_range(-750.0..715.0));
    let inputs = [
        bases.iter().zip(logs.iter().cycle()).map(|(&x, log)| [x, log / x.ln()]).collect(),
        samples(|stream| [stream.random_range(0.0..100.0), stream.random_range(-5.0..5.0)]),
        samples(|stream| [of_size(stream, -9.0, 9.0), of_size(stream, 0.0, 7.0).round()]),
    ];
    binary(("pow", 1.0), math::pow, power, &inputs.concat());
}

#[test]
fn powers_to_a_constant() {
    for (y, bound) in
        [(-2.0, 1.0), (-1.0, 0.5), (0.5, 0.5), (1.0, 0.01), (2.0, 0.5), (2.5, 1.0), (3.0, 2.0), (4.0, 2.0)]
    {
        let inputs: Vec<_> = keep(spread(10.0), |x| !x.powf(y).is_nan()).into_iter().map(|x| [x, y]).collect();
        // A tie may fall a hair to either side in the reference.
        binary((&format!("pow to {y}"), bound + 1e-9), |x, _| math::pow(x, x.builder().real(y)), power, &inputs);
    }
}
