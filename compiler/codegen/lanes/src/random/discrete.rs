//! Poisson and binomial variates: by inversion for a small mean, and otherwise by transformed rejection.
//!
//! The hats are those of Hörmann, "The transformed rejection method for generating Poisson random variables" (PTRS) and
//! "The generation of binomial random variates" (BTRS), both 1993. Their squeezes are left out, as they save time only
//! when every lane passes them at once.

use std::f64::consts::TAU;

use super::{Generator, rejection_sample};
use crate::math::{DoubleDouble, exp, log_1p, log_normal, polynomial};
use crate::{Builder, Mask, Real};

/// The hats hold from this mean upward.
const LEAST_REJECTION_MEAN: f64 = 10.0;
/// A count past this may not fit in 64 bits.
const GREATEST_MEAN: f64 = 1.844e19;
const GREATEST_TRIALS: f64 = (1u64 << 53) as f64;
/// A number of trials may miss a whole number by this fraction of itself, as it may come from rounded arithmetic.
const TRIALS_TOLERANCE: f64 = 1e-9;
/// The published Poisson hat falls short of the distribution by up to 0.6%, near a mean of 14.
const POISSON_HAT_MARGIN: f64 = 1.01;
/// Far below the step of a uniform variate. Only rounding in the sum of the masses lets inversion reach it.
const NEGLIGIBLE_MASS: f64 = 1e-20;
/// Below this, a difference that cancels is summed as a series instead.
const SERIES_LIMIT: f64 = 1e-3;

/// ln n! − ln(√(2πn) (n/e)ⁿ) from n = 1, from `mpmath`. Stirling's series serves after them.
#[rustfmt::skip]
const STIRLING_ERRORS: [f64; 15] = [
    0.08106146679532726, 0.0413406959554093, 0.02767792568499834, 0.020790672103765093, 0.016644691189821193,
    0.013876128823070748, 0.01189670994589177, 0.010411265261972096, 0.009255462182712733, 0.00833056343336287,
    0.007573675487951841, 0.00694284010720953, 0.006408994188004207, 0.0059513701127588475, 0.005554733551962801,
];
const STIRLING_SERIES: [f64; 5] = [1.0 / 12.0, -1.0 / 360.0, 1.0 / 1260.0, -1.0 / 1680.0, 1.0 / 1188.0];

/// The law of `centre + (2a / (½ − |u|) + b) u` for a uniform u in (−½, ½), scaled to lie above the masses.
struct Hat<'b> {
    a: Real<'b>,
    b: Real<'b>,
    centre: Real<'b>,
    scale: Real<'b>,
}

impl Generator {
    /// The mean lies from 0 to 1.844e19.
    pub fn poisson<'b>(self, builder: &'b Builder, mask: Mask<'b>, mean: Real<'b>) -> Real<'b> {
        let is_valid = mean.ge(0.0) & mean.le(GREATEST_MEAN);
        let is_small = mean.lt(LEAST_REJECTION_MEAN);
        let count = builder.local(builder.real(f64::NAN));
        builder.if_any(mask & is_valid & is_small, || {
            builder.set(count, self.invert(builder, exp(-mean), |k| mean / k));
        });
        builder.if_any(mask & is_valid & !is_small, || builder.set(count, self.large_poisson(builder, mean)));
        builder.get(count)
    }

    /// The successes in a whole number `n` of trials, up to 2⁵³, each of probability `p`.
    pub fn binomial<'b>(self, builder: &'b Builder, mask: Mask<'b>, n: Real<'b>, p: Real<'b>) -> Real<'b> {
        let trials = n.floor() + (n - n.floor()).ge(0.5).to_real();
        let is_whole = (n - trials).abs().le(n * TRIALS_TOLERANCE);
        let is_valid = n.ge(0.0) & n.le(GREATEST_TRIALS) & is_whole & p.ge(0.0) & p.le(1.0);
        // Count whichever outcome is the rarer.
        let rarer = p.min(1.0 - p);
        let is_small = (trials * rarer).lt(LEAST_REJECTION_MEAN);
        let count = builder.local(builder.real(f64::NAN));
        builder.if_any(mask & is_valid & is_small, || {
            let (first_mass, odds) = (exp(trials * log_1p(-rarer)), rarer / (1.0 - rarer));
            builder.set(count, self.invert(builder, first_mass, |k| (trials - k + 1.0) * odds / k));
        });
        builder.if_any(mask & is_valid & !is_small, || builder.set(count, self.large_binomial(builder, trials, rarer)));
        p.gt(0.5).select(trials - builder.get(count), builder.get(count))
    }

    /// Sequential search from 0. `ratio(k)` is the mass at k over that at k − 1.
    fn invert<'b>(self, builder: &'b Builder, first_mass: Real<'b>, ratio: impl Fn(Real<'b>) -> Real<'b>) -> Real<'b> {
        let excess = self.uniform(builder, builder.truth(true)) - first_mass;
        let [count, mass, rest] = [builder.real(0.0), first_mass, excess].map(|initial| builder.local(initial));
        builder.while_any(excess.ge(0.0), || {
            let next = builder.get(count) + 1.0;
            let next_mass = builder.get(mass) * ratio(next);
            let is_possible = next_mass.gt(NEGLIGIBLE_MASS);
            builder.set_where(is_possible, count, next);
            builder.set(mass, next_mass);
            builder.set(rest, builder.get(rest) - next_mass);
            is_possible & builder.get(rest).ge(0.0)
        });
        builder.get(count)
    }

    /// It works with offsets from the whole part of the mean, which stay exact when the counts do not.
    fn large_poisson<'b>(self, builder: &'b Builder, mean: Real<'b>) -> Real<'b> {
        let (origin, fraction) = (mean.floor(), mean - mean.floor());
        let b = mean.sqrt().mul_add(2.53, 0.931);
        let scale = (1.1239 + 1.1328 / (b - 3.4)) * POISSON_HAT_MARGIN * (mean * TAU).sqrt();
        let hat = Hat { a: b.mul_add(0.02483, -0.059), b, centre: fraction + 0.43, scale };
        origin + self.sample_under(builder, hat, |offset| log_poisson_mass(origin + offset, offset - fraction, mean))
    }

    /// For `p` up to ½. It works with offsets from the whole part of the mean.
    fn large_binomial<'b>(self, builder: &'b Builder, n: Real<'b>, p: Real<'b>) -> Real<'b> {
        let mean = DoubleDouble::product(n, p);
        let origin = mean.high.floor();
        let fraction = (mean.high - origin) + mean.low;
        // The mass is in proportion to that of a Poisson count of successes times that of one of failures.
        let log_mass = |offset: Real<'b>| {
            let (successes, deviation) = (origin + offset, offset - fraction);
            log_poisson_mass(successes, deviation, mean.high)
                + log_poisson_mass(n - successes, -deviation, n - mean.high)
        };
        let spread = (mean.high * (1.0 - p)).sqrt();
        let b = spread.mul_add(2.53, 1.15);
        let a = p.mul_add(0.01, b.mul_add(0.0248, -0.0873));
        let hat = Hat { a, b, centre: fraction + 0.5, scale: (2.83 + 5.1 / b) * spread };
        let at_mode = log_mass((fraction + p).floor());
        origin + self.sample_under(builder, hat, |offset| log_mass(offset) - at_mode)
    }

    /// A whole number, with probability in proportion to `exp(log_mass)`. A NaN counts as no mass.
    fn sample_under<'b>(self, builder: &'b Builder, hat: Hat<'b>, log_mass: impl Fn(Real<'b>) -> Real<'b>) -> Real<'b> {
        let Hat { a, b, centre, scale } = hat;
        rejection_sample(builder, builder.truth(true), || {
            let u = self.open_uniform(builder, builder.truth(true)) - 0.5;
            let inverse_margin = 1.0 / (0.5 - u.abs());
            let candidate = (a + a).mul_add(inverse_margin, b).mul_add(u, centre).floor();
            let height = scale / (a * inverse_margin).mul_add(inverse_margin, b);
            let level = height * self.open_uniform(builder, builder.truth(true));
            (candidate, log_normal(level).le(log_mass(candidate)))
        })
    }
}

/// ln(√(2π mean) P(count)), or NaN for a negative count. `deviation` is `count − mean`, without its rounding.
///
/// This is the saddle-point form, in which no large terms cancel (Loader, "Fast and accurate computation of binomial
/// probabilities", 2000). It is taken at `count + 1`, so that 0 is no special case.
fn log_poisson_mass<'b>(count: Real<'b>, deviation: Real<'b>, mean: Real<'b>) -> Real<'b> {
    let (next, deviation) = (count + 1.0, deviation + 1.0);
    let relative = deviation / mean;
    let log_ratio = log_1p(relative);
    let series = deviation * relative * polynomial(relative, &[1.0 / 2.0, -1.0 / 6.0, 1.0 / 12.0, -1.0 / 20.0]);
    let deviance = relative.abs().lt(SERIES_LIMIT).select(series, next * log_ratio - deviation);
    count.ge(0.0).select(log_ratio * 0.5 - deviance - stirling_error(next), f64::NAN)
}

/// For a whole number from 1.
fn stirling_error(n: Real) -> Real {
    let builder = n.builder();
    let (tabulated, inverse) = (builder.gather(builder.array(STIRLING_ERRORS), n - 1.0), 1.0 / n);
    n.le(STIRLING_ERRORS.len() as f64).select(tabulated, inverse * polynomial(inverse * inverse, &STIRLING_SERIES))
}
