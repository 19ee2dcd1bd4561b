//! Closed forms of affine flows, judged by hand-derived solutions and by a matrix exponential's series.

use hypec_numerics::spectrum::{Rate, Spectrum};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

struct Solution {
    start: Vec<f64>,
    rates: Vec<Rate>,
    drift: Vec<f64>,
    amplitudes: Vec<(f64, f64)>,
}

impl Solution {
    fn of(matrix: &[f64], start: &[f64], forcing: &[f64]) -> Option<Self> {
        let spectrum = Spectrum::of(matrix, start.len(), 1e6)?;
        let rates = spectrum.rates().to_vec();
        let (mut drift, mut amplitudes) = (vec![7.0; start.len()], vec![(7.0, 7.0); start.len() * rates.len()]);
        spectrum.expand(start, forcing, &mut drift, &mut amplitudes);
        Some(Self { start: start.to_vec(), rates, drift, amplitudes })
    }

    fn amplitudes_of(&self, component: usize) -> &[(f64, f64)] {
        &self.amplitudes[component * self.rates.len()..][..self.rates.len()]
    }

    fn at(&self, component: usize, time: f64) -> f64 {
        let term = |(rate, (re, im)): (&Rate, &(f64, f64))| {
            let (size, (sine, cosine)) = ((rate.growth * time).exp(), (rate.frequency * time).sin_cos());
            re * (size * cosine - 1.0) - im * size * sine
        };
        let modes: f64 = self.rates.iter().zip(self.amplitudes_of(component)).map(term).sum();
        self.start[component] + self.drift[component] * time + modes
    }
}

/// The solution by many short Taylor steps.
fn by_series(matrix: &[f64], start: &[f64], forcing: &[f64], time: f64, steps: u32) -> Vec<f64> {
    let (mut state, length) = (start.to_vec(), time / f64::from(steps));
    for _ in 0..steps {
        let mut term = state.clone();
        for order in 1..20 {
            let rows = matrix.chunks(start.len()).zip(forcing);
            let slopes =
                rows.map(|(row, b)| row.iter().zip(&term).fold(b * f64::from(order == 1), |s, (a, y)| s + a * y));
            term = slopes.map(|slope| slope * length / f64::from(order)).collect();
            state.iter_mut().zip(&term).for_each(|(value, term)| *value += term);
        }
    }
    state
}

#[track_caller]
fn assert_close(found: f64, expected: f64, size: f64) {
    assert!((found - expected).abs() <= 1e-10 * size, "{found} is not {expected}");
}

fn matrix_of(size: usize, terms: impl IntoIterator<Item = (usize, usize, f64)>) -> Vec<f64> {
    let mut matrix = vec![0.0; size * size];
    terms.into_iter().for_each(|(row, column, value)| matrix[row * size + column] += value);
    matrix
}

/// The matrix of first-order transfers (from, to, rate), which conserve the total.
fn transfers(size: usize, links: impl IntoIterator<Item = (usize, usize, f64)>) -> Vec<f64> {
    matrix_of(size, links.into_iter().flat_map(|(from, to, rate)| [(from, from, -rate), (to, from, rate)]))
}

#[test]
fn random_matrices_in_random_units_match_the_series() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut refused = 0;
    for case in 0..600 {
        let size = if case % 60 == 0 { 32 } else { rng.random_range(1..9) };
        let density = rng.random_range(0.1..1.0);
        let units: Vec<f64> = (0..size).map(|_| 10f64.powi(rng.random_range(-8..9))).collect();
        let mut terms = Vec::new();
        for (row, column) in (0..size * size).map(|index| (index / size, index % size)) {
            if row == column || rng.random_bool(density) {
                terms.push((row, column, rng.random_range(-1.0..1.0_f64)));
            }
        }
        let conserves = case % 2 == 1;
        let mut matrix = match conserves {
            true => {
                transfers(size, terms.iter().filter(|term| term.0 != term.1).map(|&(a, b, rate)| (a, b, rate.abs())))
            }
            false => matrix_of(size, terms),
        };
        matrix.iter_mut().enumerate().for_each(|(index, entry)| *entry *= units[index / size] / units[index % size]);
        let [start, forcing] = [(); 2].map(|()| Vec::from_iter(units.iter().map(|unit| unit * rng.random::<f64>())));
        let Some(solution) = Solution::of(&matrix, &start, &forcing) else {
            refused += 1;
            continue;
        };
        for (component, expected) in by_series(&matrix, &start, &forcing, 1.5, 16).into_iter().enumerate() {
            assert_close(solution.at(component, 1.5), expected, units[component].max(expected.abs()));
        }
    }
    assert!(refused <= 6, "{refused} were refused");
}

#[test]
fn defective_nearly_defective_and_idle_matrices_are_refused() {
    let refused: [[f64; 4]; 8] = [
        [0.0, 1.0, 0.0, 0.0],
        [-1.0, 0.0, 1e-20, -1.0],
        [-1.0, 0.0, 1e-12, -1.0 - 1e-9],
        [0.0, 1.0, -1.0, -2.0],
        [0.0, 1.0, -0.09, -0.6],
        [1.0, -1.0, 1.0, -1.0],
        [-1e-10, 0.0, 0.0, -1.0],
        [f64::NAN, 0.0, 0.0, -1.0],
    ];
    for matrix in refused {
        assert!(Spectrum::of(&matrix, 2, 1e6).is_none(), "{matrix:?}");
    }
}

#[test]
fn an_undamped_oscillator_neither_grows_nor_has_stray_parts() {
    let solution = Solution::of(&[0.0, 1.0, -9e6, 0.0], &[2.0, 0.0], &[0.0, 0.0]).unwrap();
    assert_eq!((solution.rates.len(), solution.rates[0].growth, solution.amplitudes[0].1), (1, 0.0, 0.0));
    assert_close(solution.at(0, 0.01), 2.0 * 30f64.cos(), 1.0);
}

#[test]
fn the_servers_settle_on_both_sides_of_their_min() {
    // Waiting and logging servers, then requesting and thinking clients.
    let servers = |limit: usize, rate: f64| {
        let served = [-rate, rate, -rate, rate].into_iter().enumerate().map(|(row, value)| (row, limit, value));
        matrix_of(4, served.chain([(0, 1, 2e5), (1, 1, -2e5), (2, 3, 1e3), (3, 3, -1e3)]))
    };
    let thinking = 300.0 / 1.1;
    let cases = [
        (servers(0, 1e5), [4.0 / 3.0, 2.0 / 3.0, 500.0 / 3.0, 400.0 / 3.0]),
        (servers(2, 1e4), [2.0 - thinking / 200.0, thinking / 200.0, 300.0 - thinking, thinking]),
    ];
    for (matrix, settled) in cases {
        let start = [2.0, 0.0, 300.0, 0.0];
        let solution = Solution::of(&matrix, &start, &[0.0; 4]).unwrap();
        assert_eq!((solution.rates.len(), &solution.drift[..]), (2, &[0.0; 4][..]));
        for (component, early) in by_series(&matrix, &start, &[0.0; 4], 1e-4, 100).into_iter().enumerate() {
            assert_close(solution.at(component, 1e-4), early, 1.0);
            assert_close(solution.at(component, 1e5), settled[component], 1.0);
        }
        let at_rest = Solution::of(&matrix, &settled, &[0.0; 4]).unwrap();
        assert!(at_rest.amplitudes.iter().all(|&amplitude| amplitude == (0.0, 0.0)));
    }
}

#[test]
fn a_slow_rate_keeps_its_digits_beside_a_fast_one() {
    // An overdamped spring, whose rates have this sum and product.
    let (fast, slow) = (1e9, 1e-3);
    let solution = Solution::of(&[0.0, 1.0, -fast * slow, -fast - slow], &[1.0, 0.0], &[0.0; 2]).unwrap();
    assert_close(solution.at(0, 1e3), (-1f64).exp() * fast / (fast - slow), 1.0);

    // A cycle spends time in each state in inverse proportion to its rate.
    let rates = [1e9, 1e-2, 1e4, 3.0];
    let cycle = transfers(4, (0..4).map(|state| (state, (state + 1) % 4, rates[state])));
    let solution = Solution::of(&cycle, &[0.0, 1.0, 0.0, 0.0], &[0.0; 4]).unwrap();
    let period: f64 = rates.iter().map(|rate| rate.recip()).sum();
    (0..4).for_each(|state| assert_close(solution.at(state, 1e6) * rates[state] * period, 1.0, 1.0));
}

#[test]
fn repeated_eigenvalues_are_one_rate() {
    for size in [3, 4, 7, 12, 32] {
        let start: Vec<f64> = (0..size).map(|cell| f64::from(cell == 0)).collect();
        let pairs = (0..size * size).map(|index| (index / size, index % size, 0.3)).filter(|link| link.0 != link.1);
        let onward = (0..size).map(|cell| (cell, (cell + 1) % size, 0.7));
        let both_ways = onward.clone().flat_map(|(from, to, rate)| [(from, to, rate), (to, from, rate)]);
        let cases =
            [(transfers(size, pairs), 1), (transfers(size, onward), size / 2), (transfers(size, both_ways), size / 2)];
        for (matrix, rate_count) in cases {
            let solution = Solution::of(&matrix, &start, &start).unwrap();
            assert_eq!(solution.rates.len(), rate_count);
            for (cell, expected) in by_series(&matrix, &start, &start, 1.0, 20).into_iter().enumerate() {
                assert_close(solution.at(cell, 1.0), expected, 1.0);
            }
        }
    }
}

#[test]
fn a_forcing_that_conserves_the_total_has_no_drift() {
    let matrix = transfers(3, [(0, 1, 0.1), (1, 2, 700.0), (2, 0, 0.3), (2, 1, 11.0)]);
    assert_eq!(Solution::of(&matrix, &[1.0, 2.0, 3.0], &[0.3, -0.1, -0.2]).unwrap().drift, [0.0; 3]);
}

#[test]
fn a_component_has_no_share_in_modes_that_cannot_reach_it() {
    let matrix = matrix_of(4, [(0, 0, -1.0), (1, 0, 5.0), (1, 2, 1.0), (2, 1, -4.0), (3, 1, 1.0)]);
    let solution = Solution::of(&matrix, &[1.0; 4], &[0.0; 4]).unwrap();
    assert_eq!(solution.amplitudes_of(0).iter().filter(|&&amplitude| amplitude != (0.0, 0.0)).count(), 1);
    assert_close(solution.at(0, 2.0), (-2f64).exp(), 1.0);
}
