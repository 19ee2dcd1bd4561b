//! The laws of the samplers, with fixed seeds, and what a lane's draws may depend on.

use std::sync::Arc;

use hypec_lanes::random::Generator;
use hypec_lanes::{Backend, Builder, Compiler, Mask, Real, Target};
use rand::{Rng, SeedableRng};
use rand_xoshiro::{SplitMix64, Xoshiro256PlusPlus};
use statrs::distribution::{Beta, Binomial, ChiSquared, ContinuousCDF, Discrete, Gamma, Normal, Poisson};

/// Enough to see a shift of 0.5% of a standard deviation.
const DRAWS: usize = 1 << 20;
/// The chance that a correct sampler fails one comparison.
const SIGNIFICANCE: f64 = 1e-5;
const LANES: usize = 16;

type Sampler = for<'b> fn(Generator, &'b Builder, Mask<'b>, [Real<'b>; 2]) -> Real<'b>;

const UNIFORM: Sampler = |generator, builder, mask, _| generator.uniform(builder, mask);
const EXPONENTIAL: Sampler = |generator, builder, mask, _| generator.exponential(builder, mask);
const NORMAL: Sampler = |generator, builder, mask, _| generator.normal(builder, mask);
const GAMMA: Sampler = |generator, builder, mask, [shape, _]| generator.gamma(builder, mask, shape);
const BETA: Sampler = |generator, builder, mask, [a, b]| generator.beta(builder, mask, a, b);
const POISSON: Sampler = |generator, builder, mask, [mean, _]| generator.poisson(builder, mask, mean);
const BINOMIAL: Sampler = |generator, builder, mask, [n, p]| generator.binomial(builder, mask, n, p);

#[derive(Clone, Copy)]
struct Lane {
    state: u64,
    parameters: [f64; 2],
    is_drawing: bool,
}

fn fastest() -> Target {
    Target { backend: *Backend::available().last().unwrap(), registers: 2 }
}

/// Draws `count` times in each lane, and leaves the lanes with their new states. The draws come lane by lane.
fn run(sampler: Sampler, target: Target, lanes: &mut [Lane], count: usize) -> Vec<f64> {
    let builder = Builder::default();
    let [word, a, b, is_drawing, result] = std::array::from_fn(|_| builder.variable());
    let (mask, parameters) = (builder.get(is_drawing).ne(0.0), [builder.get(a), builder.get(b)]);
    builder.set(result, sampler(Generator(word), &builder, mask, parameters));
    let executable = Compiler::default().compile(&Arc::new(builder.finish()), target).unwrap();

    let mut draws = vec![0.0; lanes.len() * count];
    for (batch, draws) in lanes.chunks_mut(target.lanes()).zip(draws.chunks_mut(target.lanes() * count)) {
        let mut state = executable.state();
        for (index, &Lane { state: word, parameters: [a, b], is_drawing }) in batch.iter().enumerate() {
            state.write_lane(index, &[f64::from_bits(word), a, b, is_drawing.into()]);
        }
        for round in 0..count {
            executable.run(&mut state);
            (0..batch.len()).for_each(|index| draws[index * count + round] = state.get(result, index));
        }
        batch.iter_mut().zip(state.row(word)).for_each(|(lane, &word)| lane.state = word);
    }
    draws
}

fn seeded(parameters: impl IntoIterator<Item = [f64; 2]>) -> Vec<Lane> {
    let mut seeds = Xoshiro256PlusPlus::seed_from_u64(1);
    parameters.into_iter().map(|parameters| Lane { state: seeds.next_u64(), parameters, is_drawing: true }).collect()
}

fn draws(sampler: Sampler, parameters: [f64; 2]) -> Vec<f64> {
    run(sampler, fastest(), &mut seeded([parameters; LANES]), DRAWS / LANES)
}

/// Pearson's test. A bin holds the draws up to its edge, each edge has its cumulative probability, and the last bin is
/// open. Bins that expect few draws join the next.
#[track_caller]
fn check_law(name: &str, draws: &[f64], cumulative: impl IntoIterator<Item = (f64, f64)>) {
    assert!(draws.iter().all(|draw| draw.is_finite()), "{name}");
    let (total, mut edges) = (draws.len() as f64, vec![(f64::NEG_INFINITY, 0.0)]);
    for (edge, probability) in cumulative {
        if (probability - edges[edges.len() - 1].1).min(1.0 - probability) * total >= 20.0 {
            edges.push((edge, probability));
        }
    }
    edges.push((f64::INFINITY, 1.0));
    let mut counts = vec![0.0; edges.len() - 1];
    draws.iter().for_each(|&draw| counts[edges.partition_point(|&(edge, _)| edge < draw) - 1] += 1.0);
    let expected = edges.windows(2).map(|bin| (bin[1].1 - bin[0].1) * total);
    let statistic: f64 = expected.zip(&counts).map(|(expected, count)| (count - expected).powi(2) / expected).sum();
    let chance = ChiSquared::new(counts.len() as f64 - 1.0).unwrap().sf(statistic);
    assert!(chance > SIGNIFICANCE, "{name}: chi-square is {statistic} over {} bins", counts.len());
}

/// The mean and variance must be within 4.5 standard errors of 0 and 1.
#[track_caller]
fn check_moments(name: &str, standardised: impl Iterator<Item = f64> + Clone) {
    let count = standardised.clone().count() as f64;
    let moment = |power| standardised.clone().map(|z| z.powi(power)).sum::<f64>() / count;
    assert!(moment(1).abs() < 4.5 / count.sqrt(), "{name}: the mean is {}", moment(1));
    assert!(
        (moment(2) - 1.0).abs() < 4.5 * ((moment(4) - 1.0) / count).sqrt(),
        "{name}: the variance is {}",
        moment(2)
    );
}

/// The edges are the quantiles of a pilot sample, out to the far tails, so they need no inverse of the distribution.
#[track_caller]
fn check_continuous(name: &str, draws: &[f64], distribution: impl Fn(f64) -> f64) {
    let (pilot, draws) = draws.split_at(draws.len() / LANES);
    let mut pilot = pilot.to_vec();
    pilot.sort_unstable_by(f64::total_cmp);
    let last = pilot.len() - 1;
    let ranks =
        [1, 8, 64].into_iter().chain((1..50).map(|part| part * last / 50)).chain([last - 64, last - 8, last - 1]);
    // Next to 0 and just below 1, the floats are too sparse to stand for the numbers that round to them.
    let edges = ranks.map(|rank| pilot[rank]).filter(|x| x.abs() > 1e-300 && (x - 1.0).abs() > 1e-10);
    check_law(name, draws, edges.map(|edge| (edge, distribution(edge))));
}

#[track_caller]
fn check_discrete(name: &str, draws: &[f64], (mean, variance): (f64, f64), mass: impl Fn(u64) -> f64) {
    assert!(draws.iter().all(|&draw| draw.fract() == 0.0 && mass(draw as u64) > 0.0 && draw >= 0.0), "{name}");
    let cumulative = (0..(mean + 10.0 * variance.sqrt() + 10.0) as u64).scan(0.0, |sum, k| {
        *sum += mass(k);
        Some((k as f64, *sum))
    });
    check_law(name, draws, cumulative);
    check_moments(name, draws.iter().map(|draw| (draw - mean) / variance.sqrt()));
}

/// For a law whose skew no sample of this size could show.
#[track_caller]
fn check_nearly_normal(name: &str, draws: &[f64], mean: f64, variance: f64) {
    let standardised: Vec<_> = draws.iter().map(|draw| (draw - mean) / variance.sqrt()).collect();
    check_continuous(name, &standardised, |z| Normal::standard().cdf(z));
    check_moments(name, standardised.into_iter());
}

#[test]
fn uniform_variates_are_the_top_bits_of_splitmix64() {
    let mut lanes = seeded([[0.0; 2]]);
    let mut reference = SplitMix64::seed_from_u64(lanes[0].state);
    // The reference advances before it mixes, and so lacks the first.
    for draw in &run(UNIFORM, fastest(), &mut lanes, 1000)[1..] {
        assert_eq!(*draw, (reference.next_u64() >> 12) as f64 * f64::EPSILON);
    }
}

#[test]
fn the_extreme_words_give_finite_variates() {
    // These two states mix to all zeros and all ones.
    let extremes = |sampler| {
        let mut lanes = [0, 0xcf9a_04af_fa6b_adc0].map(|state| Lane { state, parameters: [0.0; 2], is_drawing: true });
        run(sampler, fastest(), &mut lanes, 1)
    };
    assert_eq!(extremes(UNIFORM), [0.0, 1.0 - f64::EPSILON]);
    assert!(extremes(EXPONENTIAL).iter().all(|draw| (1e-16..37.0).contains(draw)));
    assert!(extremes(NORMAL).iter().all(|draw| draw.abs() < 9.0));
}

#[test]
fn exponential_and_normal() {
    let exponential = draws(EXPONENTIAL, [0.0; 2]);
    check_continuous("exponential", &exponential, |x| -(-x).exp_m1());
    check_moments("exponential", exponential.iter().map(|x| x - 1.0));
    let normal = draws(NORMAL, [0.0; 2]);
    check_nearly_normal("normal", &normal, 0.0, 1.0);
    check_moments("products of successive normals", normal.chunks(2).map(|pair| pair[0] * pair[1]));
}

#[test]
fn gamma() {
    for shape in [1e-3, 0.3, 0.999, 1.0, 2.5, 40.0, 2e5] {
        let (name, draws) = (format!("gamma({shape})"), draws(GAMMA, [shape, 0.0]));
        // Close to 0 the distribution function is a power of x, which stays accurate down to the least floats.
        let law = Gamma::new(shape, 1.0).unwrap();
        let tiny = |x: f64| law.cdf(1e-12) * (x / 1e-12).powf(shape);
        check_continuous(&name, &draws, |x| if x < 1e-12 { tiny(x) } else { law.cdf(x) });
        check_moments(&name, draws.iter().map(|x| (x - shape) / shape.sqrt()));
    }
    for shape in [1e12, 1e24] {
        check_nearly_normal(&format!("gamma({shape})"), &draws(GAMMA, [shape, 0.0]), shape, shape);
    }
}

#[test]
fn beta() {
    for [a, b] in [[0.5, 0.5], [1.0, 1.0], [0.2, 3.0], [7.0, 0.6], [30.0, 200.0], [1e-3, 2e-3]] {
        let (name, draws, law) = (format!("beta({a}, {b})"), draws(BETA, [a, b]), Beta::new(a, b).unwrap());
        let tiny = |x: f64| law.cdf(1e-12) * (x / 1e-12).powf(a);
        check_continuous(&name, &draws, |x| if x < 1e-12 { tiny(x) } else { law.cdf(x) });
        let (mean, variance) = (a / (a + b), a * b / (a + b).powi(2) / (a + b + 1.0));
        check_moments(&name, draws.iter().map(|x| (x - mean) / variance.sqrt()));
    }
    check_nearly_normal("beta of huge shapes", &draws(BETA, [1e14, 3e14]), 0.25, 0.1875 / 4e14);
    // As the shapes vanish, all of the mass goes to the two ends.
    check_law("beta of tiny shapes", &draws(BETA, [1e-320, 3e-320]), [(0.0, 0.75)]);
}

#[test]
fn poisson() {
    for mean in [1e-3, 0.7, 9.99, 10.0, 14.04, 55.5, 3000.3, 2e6] {
        let law = Poisson::new(mean).unwrap();
        check_discrete(&format!("poisson({mean})"), &draws(POISSON, [mean, 0.0]), (mean, mean), |k| law.pmf(k));
    }
    for mean in [1e12, 9e15, 1.8e19] {
        check_nearly_normal(&format!("poisson({mean})"), &draws(POISSON, [mean, 0.0]), mean, mean);
    }
}

#[test]
fn binomial() {
    for (n, p) in [(1, 0.3), (5, 0.9), (19, 0.5), (20, 0.5), (41, 0.25), (100, 0.87), (1000, 0.009), (5_000_000, 0.4)] {
        let (law, draws) = (Binomial::new(p, n).unwrap(), draws(BINOMIAL, [n as f64, p]));
        let moments = (n as f64 * p, n as f64 * p * (1.0 - p));
        check_discrete(&format!("binomial({n}, {p})"), &draws, moments, |k| law.pmf(k));
    }
    let n = 2f64.powi(53);
    for mean in [3.0, 25.0] {
        let law = Poisson::new(mean).unwrap();
        check_discrete("rare successes", &draws(BINOMIAL, [n, mean / n]), (mean, mean), |k| law.pmf(k));
    }
    for p in [0.001, 0.5, 0.7] {
        check_nearly_normal(&format!("binomial(2^53, {p})"), &draws(BINOMIAL, [n, p]), n * p, n * p * (1.0 - p));
    }
}

#[test]
fn parameters_at_the_edge_of_their_range_and_beyond() {
    let (nan, infinity) = (f64::NAN, f64::INFINITY);
    let check = |sampler, cases: &[([f64; 2], f64)]| {
        let draws = run(sampler, fastest(), &mut seeded(cases.iter().map(|case| case.0)), 20);
        for ((parameters, expected), draws) in cases.iter().zip(draws.chunks(20)) {
            let is_expected = |draw: &f64| draw == expected || draw.is_nan() && expected.is_nan();
            assert!(draws.iter().all(is_expected), "{parameters:?} gives {draws:?}");
        }
    };
    for bad in [-1.0, -5e-324, nan, infinity, -infinity] {
        [GAMMA, POISSON].into_iter().for_each(|sampler| check(sampler, &[([bad, 0.0], nan)]));
        [BETA, BINOMIAL].into_iter().for_each(|sampler| check(sampler, &[([bad, 0.5], nan), ([30.0, bad], nan)]));
    }
    check(GAMMA, &[([0.0, 0.0], 0.0), ([5e-324, 0.0], 0.0), ([f64::MAX, 0.0], f64::MAX)]);
    check(BETA, &[([0.0, 1.0], nan), ([1.0, 0.0], nan), ([f64::MAX; 2], 0.5), ([1e300, 1e-300], 1.0)]);
    check(POISSON, &[([0.0, 0.0], 0.0), ([5e-324, 0.0], 0.0), ([2e19, 0.0], nan)]);
    check(BINOMIAL, &[([0.0, 0.5], 0.0), ([7.0, 0.0], 0.0), ([7.0, 1.0], 7.0), ([7.0 - 1e-12, 1.0], 7.0)]);
    check(BINOMIAL, &[([7.5, 0.5], nan), ([1e16, 0.5], nan), ([7.0, 1.01], nan), ([9e15 + 1.0, 1.0], 9e15 + 1.0)]);
}

#[test]
fn a_lane_draws_the_same_on_every_target_and_beside_any_neighbours() {
    let mut lanes = seeded([0.5, 3.0, -1.0, 40.0, 1e6, 12.0, 1.0].into_iter().cycle().take(21).map(|a| [a, 0.4]));
    lanes.iter_mut().step_by(3).for_each(|lane| lane.is_drawing = false);
    for sampler in [UNIFORM, EXPONENTIAL, NORMAL, GAMMA, BETA, POISSON, BINOMIAL] {
        let outcome = |target| {
            let mut after = lanes.clone();
            let draws = run(sampler, target, &mut after, 30);
            assert!(lanes.iter().zip(&after).all(|(before, after)| before.is_drawing || before.state == after.state));
            let drawing = after.iter().zip(draws.chunks(30)).filter(|(lane, _)| lane.is_drawing);
            drawing.map(|(lane, draws)| format!("{} {draws:?}", lane.state)).collect::<Vec<_>>()
        };
        let alone = outcome(Target { backend: Backend::Interpreter, registers: 1 });
        for backend in Backend::available() {
            assert_eq!(outcome(Target { backend, registers: 3 }), alone, "{backend:?}");
        }
    }
}
