//! Steps of linear equations with additive noise, against their closed forms.

use hypec_numerics::gaussian::Transition;

#[track_caller]
fn assert_step(matrix: &[f64], covariance: &[f64], length: f64, response: &[f64], variance: &[f64]) {
    let (size, mut step) = (matrix.len().isqrt(), Transition::default());
    step.compute(size, matrix, covariance, length);
    let entry =
        |at: usize| (0..size).map(|k| step.spread[at / size * size + k] * step.spread[at % size * size + k]).sum();
    let found: Vec<f64> = step.response.iter().copied().chain((0..size * size).map(entry)).collect();
    let expected = [response, variance].concat();
    let agrees =
        found.iter().zip(&expected).all(|(found, expected)| (found - expected).abs() <= 1e-11 * expected.abs());
    assert!(agrees, "{found:?} is not {expected:?}");
}

#[test]
fn one_variable_at_any_stiffness() {
    for rate in [-1e9f64, -30.0, -1e-7, 2.0] {
        assert_step(&[rate], &[4.0], 1.5, &[(1.5 * rate).exp_m1() / rate], &[2.0 * (3.0 * rate).exp_m1() / rate]);
    }
}

#[test]
fn an_integrated_noise_has_a_defective_matrix() {
    for h in [1e-9f64, 0.1, 40.0] {
        let variance = [h.powi(3) / 3.0, h * h / 2.0, h * h / 2.0, h];
        assert_step(&[0.0, 1.0, 0.0, 0.0], &[0.0, 0.0, 0.0, 1.0], h, &[h, h * h / 2.0, 0.0, h], &variance);
    }
}

#[test]
fn an_oscillator() {
    let (h, (sine, cosine)) = (2.0, 2f64.sin_cos());
    let variance = [(h - sine * cosine) / 2.0, sine * sine / 2.0, sine * sine / 2.0, (h + sine * cosine) / 2.0];
    assert_step(&[0.0, 1.0, -1.0, 0.0], &[0.0, 0.0, 0.0, 1.0], h, &[sine, 1.0 - cosine, cosine - 1.0, sine], &variance);
}

#[test]
fn variables_that_share_all_their_noise_get_none_of_their_own() {
    let mut step = Transition::default();
    step.compute(2, &[-0.7, 0.0, 0.0, -0.7], &[0.01, 0.03, 0.03, 0.09], 0.3);
    assert_eq!(step.spread[3], 0.0);
}
