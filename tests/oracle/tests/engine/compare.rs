//! Runs random models in the engine and in the oracle, and reports where they differ.

use std::collections::BTreeSet;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::AtomicBool;

use hypec_model::Model;
use hypec_oracle::Care;
use hypec_runtime::{Settings, Simulator, Work};

use crate::sketch::{HORIZON, Sketch};
use crate::{lower, seeds};

pub const EXACT: Care = Care { tolerance: 1e-12, resolution: 1e-12, longest_step: 0.004 };
pub const ROUGH: Care = Care { tolerance: 1e-6, resolution: 1e-7, longest_step: 0.25 };
/// A bound on the error that comes of such care. It matters only for results that hardly vary.
const ROUGH_BIAS: f64 = 1e-3;

/// The engine's relative tolerance, and how far its results may then be from the oracle's, relative to 1 plus their
/// size.
const AGREEMENTS: [(f64, f64); 2] = [(1e-6, 1e-4), (1e-10, 1e-7)];
const ORACLE_TRAJECTORIES: u64 = 1000;
const ENGINE_TRAJECTORIES: u64 = 8000;
/// Chance alone exceeds this many standard errors once in two million comparisons.
const MOST_STANDARD_ERRORS: f64 = 5.0;

/// What the engine used, so that a test can tell that it reached the path at which it aims.
#[derive(Default)]
pub struct Coverage {
    pub work: Work,
    pub methods: BTreeSet<&'static str>,
}

/// The names of the numbers in a row of results.
pub fn names(model: &Model) -> Vec<&str> {
    let measures = model.measures.iter().map(|measure| measure.name.as_str());
    let variables = model.variables.iter().map(|variable| variable.name.as_str());
    measures.chain(variables).chain(model.events.iter().map(|event| event.name.as_str())).chain(["stop"]).collect()
}

pub fn row(measures: &[f64], finals: &[f64], firings: &[f64], stopped_at: Option<f64>) -> Vec<f64> {
    [measures, finals, firings, &[stopped_at.unwrap_or(HORIZON)]].concat()
}

fn oracle_row(model: &Model, care: Care, seed: u64) -> Vec<f64> {
    let outcome = hypec_oracle::simulate(model, HORIZON, care, seed);
    row(&outcome.measures, &outcome.finals.raw, &outcome.firings.raw, outcome.stopped_at)
}

fn engine_rows(model: &Model, rtol: f64, count: u64, coverage: &mut Coverage) -> Result<Vec<Vec<f64>>, String> {
    let settings = Settings { rtol, atol: rtol * 1e-3, ..Settings::until(HORIZON) };
    let simulator = Simulator::new(model, settings).map_err(|refusal| format!("{refusal:?}"))?;
    let mut worker = simulator.worker();
    let run = |index| match worker.run(1, index, &AtomicBool::new(false), None) {
        Ok(outcome) => Ok(row(&outcome.measures, &outcome.finals.raw, &outcome.firings.raw, outcome.stopped_at)),
        Err(halt) => Err(format!("trajectory {index} at rtol {rtol:e}: {halt:?}")),
    };
    let rows = (0..count).map(run).collect();
    coverage.work += worker.take_work();
    coverage.methods.extend(simulator.explain().subsystems.into_iter().flat_map(|subsystem| subsystem.methods));
    rows
}

/// What differs, if anything does.
pub type Verdict = Result<(), String>;

/// Judges each of a family's models, and fails with the shortest that differs.
pub fn judge_sketches(cases: u64, build: impl Fn(&mut Sketch), mut judge: impl FnMut(&Sketch) -> Verdict) {
    let mut failures = Vec::new();
    for seed in seeds(cases) {
        let mut sketch = Sketch::new(seed);
        build(&mut sketch);
        let verdict = catch_unwind(AssertUnwindSafe(|| judge(&sketch)));
        if let Err(difference) = verdict.unwrap_or_else(|_| Err("a panic".to_owned())) {
            eprintln!("seed {seed}: {}", difference.lines().next().unwrap_or_default());
            failures.push(format!("seed {seed}: {difference}\n{}", sketch.text()));
        }
    }
    if let Some(shortest) = failures.iter().min_by_key(|failure| failure.len()) {
        panic!("{} models differ, such as {shortest}", failures.len());
    }
}

/// For models that leave nothing to chance.
pub fn value_by_value(cases: u64, build: impl Fn(&mut Sketch)) -> Coverage {
    let mut coverage = Coverage::default();
    judge_sketches(cases, build, |sketch| {
        let (model, expected) = (lower(&sketch.text()), oracle_row(&lower(&sketch.text_without_sliding()), EXACT, 0));
        for (rtol, agreement) in AGREEMENTS {
            let found = engine_rows(&model, rtol, 1, &mut coverage)?.remove(0);
            for ((name, found), expected) in names(&model).into_iter().zip(found).zip(&expected) {
                let agrees = (found - expected).abs() <= agreement * (1.0 + expected.abs());
                if !agrees {
                    return Err(format!("{name} is {found} at rtol {rtol:e}, and {expected} in the oracle"));
                }
            }
        }
        Ok(())
    });
    coverage
}

pub fn in_distribution(cases: u64, build: impl Fn(&mut Sketch)) -> Coverage {
    let mut coverage = Coverage::default();
    judge_sketches(cases, build, |sketch| {
        let (model, tame) = (lower(&sketch.text()), lower(&sketch.text_without_sliding()));
        let found = engine_rows(&model, 1e-6, ENGINE_TRAJECTORIES, &mut coverage)?;
        let expected: Vec<_> = (0..ORACLE_TRAJECTORIES).map(|seed| oracle_row(&tame, ROUGH, seed)).collect();
        names(&model).into_iter().enumerate().try_for_each(|(column, name)| {
            let [found, expected] = [&found, &expected].map(|rows| Vec::from_iter(rows.iter().map(|row| row[column])));
            same_law(name, &found, &expected)
        })
    });
    coverage
}

/// Compares the means of two samples, and how often they are below each quartile.
pub fn same_law(name: &str, found: &[f64], expected: &[f64]) -> Verdict {
    same_mean(found, expected, |value| value).map_err(|means| format!("the mean of {name} is {means}"))?;
    let mut sorted = found.to_vec();
    sorted.sort_by(f64::total_cmp);
    (1..4).map(|quarters| sorted[sorted.len() * quarters / 4]).try_for_each(|quartile| {
        // The ramp keeps small errors from moving a whole atom across the quartile.
        let is_below = |value: f64| ((quartile - value) / (0.05 * (1.0 + quartile.abs()))).clamp(-1.0, 1.0);
        same_mean(found, expected, is_below).map_err(|means| format!("{name} < {quartile} scores {means}"))
    })
}

fn same_mean(found: &[f64], expected: &[f64], statistic: impl Fn(f64) -> f64) -> Verdict {
    let moments = |sample: &[f64]| {
        let mean = sample.iter().map(|&value| statistic(value)).sum::<f64>() / sample.len() as f64;
        (mean, sample.iter().map(|&value| (statistic(value) - mean).powi(2)).sum::<f64>() / sample.len() as f64)
    };
    let ((found_mean, found_variance), (expected_mean, expected_variance)) = (moments(found), moments(expected));
    // The larger variance, since the smaller sample may have missed a rare value.
    let variance = found_variance.max(expected_variance) * (1.0 / found.len() as f64 + 1.0 / expected.len() as f64);
    let room = MOST_STANDARD_ERRORS * variance.sqrt() + ROUGH_BIAS * (1.0 + expected_mean.abs());
    match (found_mean - expected_mean).abs() <= room {
        true => Ok(()),
        false => Err(format!("{found_mean}, not {expected_mean}, give or take {room}")),
    }
}
