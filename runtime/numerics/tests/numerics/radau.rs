//! The implicit stepper, judged all along its steps.

use std::f64::consts::TAU;

use hypec_numerics::radau::{Collapse, DEGREE, Pattern, Radau, StiffSystem};

const RTOL: f64 = 1e-6;
const ATOL: f64 = 1e-9;

type Function = Box<dyn Fn(f64, &[f64], &mut [f64])>;

struct System {
    entries: Vec<(usize, usize)>,
    field: Function,
    jacobian: Function,
    longest_accepted: f64,
}

impl StiffSystem for System {
    fn field(&mut self, time: f64, state: &[f64], slope: &mut [f64]) {
        (self.field)(time, state, slope);
    }

    fn jacobian(&mut self, time: f64, state: &[f64], entries: &mut [f64]) {
        (self.jacobian)(time, state, entries);
    }

    fn accepts(&mut self, _: f64, length: f64, _: &[f64]) -> bool {
        length <= self.longest_accepted
    }
}

#[derive(Debug, Default, PartialEq)]
struct Path {
    /// Times and states at twenty points of each step.
    samples: Vec<(f64, Vec<f64>)>,
    steps: u32,
    rejections: u32,
    spectral_bound: f64,
}

impl Path {
    fn end(&self) -> &[f64] {
        &self.samples.last().unwrap().1
    }

    /// Errors may add up to twice the tolerance of one step, taken at the component's `size`.
    #[track_caller]
    fn assert_follows(&self, component: usize, size: f64, exact: impl Fn(f64) -> f64) {
        for (time, state) in &self.samples {
            let (found, expected) = (state[component], exact(*time));
            let tolerance = 2.0 * (ATOL + RTOL * size.max(expected.abs()));
            assert!((found - expected).abs() <= tolerance, "{found} is not {expected} at {time}");
        }
    }
}

impl System {
    fn new(
        entries: &[(usize, usize)],
        field: impl Fn(f64, &[f64], &mut [f64]) + 'static,
        jacobian: impl Fn(f64, &[f64], &mut [f64]) + 'static,
    ) -> Self {
        let (field, jacobian) = (Box::new(field), Box::new(jacobian));
        Self { entries: entries.to_vec(), field, jacobian, longest_accepted: f64::INFINITY }
    }

    fn scalar(field: impl Fn(f64, f64) -> f64 + 'static, slope: impl Fn(f64) -> f64 + 'static) -> Self {
        Self::new(&[(0, 0)], move |t, y, out| out[0] = field(t, y[0]), move |_, y, out| out[0] = slope(y[0]))
    }

    fn linear(terms: Vec<(usize, usize, f64)>) -> Self {
        let (entries, values): (Vec<_>, Vec<_>) =
            terms.iter().map(|&(row, column, value)| ((row, column), value)).unzip();
        let field = move |_, y: &[f64], out: &mut [f64]| {
            out.fill(0.0);
            terms.iter().for_each(|&(row, column, value)| out[row] += value * y[column]);
        };
        Self::new(&entries, field, move |_, _, out| out.copy_from_slice(&values))
    }

    fn run(&mut self, start: &[f64], until: f64) -> Result<Path, Collapse> {
        self.run_in(&mut Radau::default(), start, 0.0, until)
    }

    fn run_in(&mut self, radau: &mut Radau, start: &[f64], mut time: f64, until: f64) -> Result<Path, Collapse> {
        let pattern = Pattern::new(start.len(), &self.entries);
        let (mut state, mut rows) = (start.to_vec(), vec![0.0; start.len() * (DEGREE + 1)]);
        let mut path = Path::default();
        radau.restart(None);
        while time < until {
            assert!(path.steps < 100_000, "the steps crawl at {time}");
            let step = radau.step(self, &pattern, time, &state, until - time, RTOL, ATOL, &mut rows)?;
            assert!(step.length <= self.longest_accepted && rows.iter().step_by(DEGREE + 1).eq(&state));
            for elapsed in (1..=20).map(|part| f64::from(part) / 20.0 * step.length) {
                let value = |row: &[f64]| row.iter().rev().fold(0.0, |sum, coefficient| sum * elapsed + coefficient);
                state = rows.chunks(DEGREE + 1).map(value).collect();
                path.samples.push((time + elapsed, state.clone()));
            }
            time = if step.length == until - time { until } else { time + step.length };
            (path.steps, path.rejections) = (path.steps + 1, path.rejections + step.rejections);
            path.spectral_bound = step.spectral_bound;
        }
        Ok(path)
    }
}

fn robertson() -> System {
    System::new(
        &[(0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (1, 2), (2, 1)],
        |_, y, out| {
            let (net, loss) = (0.04 * y[0] - 1e4 * y[1] * y[2], 3e7 * y[1] * y[1]);
            out.copy_from_slice(&[-net, net - loss, loss]);
        },
        |_, y, out| {
            let (b, c) = (1e4 * y[1], 1e4 * y[2]);
            out.copy_from_slice(&[-0.04, c, b, 0.04, -c - 6e7 * y[1], -b, 6e7 * y[1]]);
        },
    )
}

#[test]
fn prothero_robinson_is_followed_between_the_nodes_at_any_stiffness() {
    for (rate, offset) in (-1..=12).flat_map(|power| [0.0, 1e-4, 1.0].map(|offset| (10f64.powi(power), offset))) {
        let mut system = System::scalar(move |t, y| t.cos() - rate * (y - 2.0 - t.sin()), move |_| -rate);
        let path = system.run(&[2.0 + offset], 20.0).unwrap();
        path.assert_follows(0, 3.0, |t| 2.0 + t.sin() + offset * (-rate * t).exp());
        assert!(path.steps + path.rejections < 80, "{} and {} at {rate}", path.steps, path.rejections);
    }
}

#[test]
fn robertson_reaches_the_published_values_in_few_steps() {
    let path = robertson().run(&[1.0, 0.0, 0.0], 40.0).unwrap();
    for (found, expected) in path.end().iter().zip([0.715_827_068_7, 9.185_534_76e-6, 0.284_163_745_7]) {
        assert!((found / expected - 1.0).abs() < RTOL, "{found} is not {expected}");
    }
    assert!(path.steps + path.rejections < 40, "{} and {}", path.steps, path.rejections);
    assert!((3000.0..5000.0).contains(&path.spectral_bound));

    // Late on, b = 4e-6 a, and so a' = -3e7 b² gives a = 1 / (4.8e-4 t).
    let late = robertson().run(&[1.0, 0.0, 0.0], 1e9).unwrap();
    assert!((late.end()[0] - 1.0 / 4.8e5).abs() < ATOL && (late.end().iter().sum::<f64>() - 1.0).abs() < 1e-12);
    assert!(late.steps + late.rejections < 120, "{} and {}", late.steps, late.rejections);
}

#[test]
fn a_badly_scaled_oscillator_and_its_integral_keep_their_phase() {
    let terms = vec![(0, 1, 1e-6), (1, 0, -1e6), (2, 0, 1e9)];
    let path = System::linear(terms).run(&[1.0, 0.0, 0.0], 100.0).unwrap();
    path.assert_follows(0, 1.0, f64::cos);
    path.assert_follows(2, 1e9, |t| 1e9 * t.sin());
    assert!((path.spectral_bound - 1.0).abs() < 1e-9);
}

/// Heat on a ring, and last the integral of its total.
fn ring(size: usize, rate: f64) -> System {
    let cell = |i| [(i, i, -2.0 * rate), (i, (i + 1) % size, rate), ((i + 1) % size, i, rate), (size, i, 1.0)];
    System::linear((0..size).flat_map(cell).collect())
}

#[test]
fn rings_of_every_size_lose_their_waves_at_the_right_rates() {
    let mut radau = Radau::default();
    for size in [3, 4, 5, 9, 23, 24, 1000] {
        let rate = (size * size) as f64;
        let wave = |number: usize, i: usize, t: f64| {
            let angle = TAU * number as f64 / size as f64;
            (angle * i as f64).cos() * (2.0 * rate * (angle.cos() - 1.0) * t).exp()
        };
        let heat = |i, t| 3.0 + wave(1, i, t) + wave(size / 2, i, t);
        let start: Vec<f64> = (0..size).map(|i| heat(i, 0.0)).chain([0.0]).collect();
        let path = ring(size, rate).run_in(&mut radau, &start, 0.0, 1.0).unwrap();
        [0, 1, size - 1].into_iter().for_each(|i| path.assert_follows(i, 5.0, |t| heat(i, t)));
        path.assert_follows(size, 0.0, |t| 3.0 * size as f64 * t);
        assert!(path.steps + path.rejections < 50, "{} and {}", path.steps, path.rejections);
    }
}

#[test]
fn idle_components_do_not_loosen_the_tolerance() {
    let mut start = vec![0.0; 500];
    start[0] = 1.0;
    let run = |start| System::linear(vec![(0, 0, -1.0)]).run(start, 5.0).unwrap();
    assert_eq!(run(&start).steps, run(&start[..1]).steps);
}

#[test]
fn a_restart_forgets_the_past() {
    let mut used = Radau::default();
    ring(40, 1.0).run_in(&mut used, &[1.0; 41], 0.0, 1.0).unwrap();
    robertson().run_in(&mut used, &[0.5, 0.1, 0.4], 0.0, 7.0).unwrap();
    assert_eq!(robertson().run_in(&mut used, &[1.0, 0.0, 0.0], 0.0, 40.0), robertson().run(&[1.0, 0.0, 0.0], 40.0));
}

#[test]
fn a_root_is_followed_from_its_singular_point() {
    for start in [0.0, 1e-300, 1e-100, 1e-30] {
        let field = |_, y: &[f64], out: &mut [f64]| out.copy_from_slice(&[1.0 - y[0].sqrt(), -y[1]]);
        let jacobian = |_, y: &[f64], out: &mut [f64]| out.copy_from_slice(&[-0.5 / y[0].sqrt(), -1.0]);
        let path = System::new(&[(0, 0), (1, 1)], field, jacobian).run(&[start, 1.0], 1.0).unwrap();
        let root = path.end()[0].sqrt();
        let time_to_get_there = -2.0 * (root + (1.0 - root).ln());
        assert!((time_to_get_there - 1.0).abs() < RTOL, "{time_to_get_there} from {start}");
    }
    let path = System::scalar(|_, y| -y.sqrt(), |y| -0.5 / y.sqrt()).run(&[0.0], 1.0).unwrap();
    assert_eq!((path.end()[0], path.steps), (0.0, 1));
}

#[test]
fn a_level_far_below_the_tolerance_stays_on_its_root() {
    for inflow in [1e-4, 1e-5, 1e-6, 1e-7] {
        let mut system = System::scalar(move |_, y| inflow - y.max(0.0).sqrt(), |y| -0.5 / y.sqrt());
        let path = system.run(&[1.0], 1000.0).unwrap();
        assert!((path.end()[0].sqrt() / inflow - 1.0).abs() < 0.01, "{:?} for {inflow}", path.end());
        assert!(path.steps + path.rejections < 150, "{} and {} for {inflow}", path.steps, path.rejections);
    }
}

#[test]
fn a_tank_drains_dry_under_any_power() {
    for power in [0.1, 0.3, 0.5, 0.7, 0.9] {
        let field = move |_, y: f64| -y.max(0.0).powf(power);
        let path = System::scalar(field, move |y| -power * y.powf(power - 1.0)).run(&[1.0], 20.0).unwrap();
        path.assert_follows(0, 0.1, |t| (1.0 - (1.0 - power) * t).max(0.0).powf(1.0 / (1.0 - power)));
        assert!(path.steps + path.rejections < 400, "{} and {} for {power}", path.steps, path.rejections);
    }
}

#[test]
fn singular_integrands_are_integrated() {
    let integral = |integrand: fn(f64) -> f64| System::scalar(move |t, _| integrand(t), |_| 0.0).run(&[0.0], 1.0);
    integral(f64::sqrt).unwrap().assert_follows(0, 0.01, |t| t.powf(1.5) / 1.5);
    integral(|t| t.powf(2.5)).unwrap().assert_follows(0, 0.01, |t| t.powf(3.5) / 3.5);
    integral(f64::ln).unwrap().assert_follows(0, 0.01, |t| t * t.ln() - t);
}

#[test]
fn a_transient_shorter_than_the_clocks_resolution_is_passed() {
    let mut system = System::scalar(|_, y| 1e12 * (1.0 - y * y), |y| -2e12 * y);
    let path = system.run_in(&mut Radau::default(), &[0.0], 1e9, 1e9 + 1.0).unwrap();
    assert!((path.end()[0] - 1.0).abs() < RTOL);
}

#[test]
fn tiny_steps_stay_finite() {
    for until in [1e-300, 1e-60, 1e-45] {
        let path = System::scalar(|_, y| 3.0 - y, |_| -1.0).run(&[0.0], until).unwrap();
        assert!((path.end()[0] / until - 3.0).abs() < 1e-12);
    }
}

#[test]
fn the_system_has_the_last_say() {
    let mut system = System { longest_accepted: 0.01, ..System::scalar(|_, y| -y, |_| -1.0) };
    let path = system.run(&[1.0], 1.0).unwrap();
    path.assert_follows(0, 0.0, |t| (-t).exp());
    assert!(path.rejections > 0);
}

#[test]
fn a_collapse_blames_its_cause() {
    type Scalar = fn(f64) -> f64;
    let leaves_its_domain = |_, y: &[f64], out: &mut [f64]| out.copy_from_slice(&[-1.0, y[0].sqrt()]);
    let result = System::new(&[], leaves_its_domain, |_, _, _| ()).run(&[1.0, 0.0], 2.0);
    assert_eq!(result.err(), Some(Collapse { component: 1 }));

    let causes: [(Scalar, Scalar); 4] =
        [(|y| y * y, |y| 2.0 * y), (f64::exp, f64::exp), (|y| -1.0 / y, |y| y.powi(-2)), (|_| f64::NAN, |_| 0.0)];
    for (cause, slope) in causes {
        let field = move |_, y: &[f64], out: &mut [f64]| out.copy_from_slice(&[-y[0], cause(y[1]), 1.0]);
        let jacobian = move |_, y: &[f64], out: &mut [f64]| out.copy_from_slice(&[-1.0, slope(y[1])]);
        let result = System::new(&[(0, 0), (1, 1)], field, jacobian).run(&[1.0; 3], 2.0);
        assert_eq!(result.err(), Some(Collapse { component: 1 }), "where the field at 2 is {}", cause(2.0));
    }
}
