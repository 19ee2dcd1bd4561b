//! Runs random models in the lanes, on the general engine and in the oracle, and reports where they differ.

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::AtomicBool;

use hypec_model::Model;
use hypec_oracle::Care;
use hypec_runtime::{EngineChoice, Outcome, Sampling, Settings, Simulator};

use crate::coverage::{Coverage, engines};
use crate::laws::{PooledTest, same_law};
use crate::sketch::{HORIZON, Sketch};
use crate::{lower, seeds};

pub const EXACT: Care = Care { tolerance: 1e-12, resolution: 1e-12, longest_step: 0.004 };
pub const ROUGH: Care = Care { tolerance: 1e-6, resolution: 1e-7, longest_step: 0.25 };

/// The engine's relative tolerance, and how far its results may then be from the oracle's, relative to 1 plus their
/// size.
const AGREEMENTS: [(f64, f64); 2] = [(1e-6, 1e-4), (1e-10, 1e-7)];

/// How many trajectories of each model to compare.
#[derive(Clone, Copy)]
pub struct SampleSizes {
    oracle: u64,
    engine: u64,
}

/// One result then fails with a bias of 0.085 standard deviations, and k models with a shared one of 0.076 / √k.
const USUAL: SampleSizes = SampleSizes { oracle: 4500, engine: 16_000 };
/// For models that take the oracle milliseconds a trajectory. The limits are then 0.14, and 0.125 / √k.
pub const FEWER: SampleSizes = SampleSizes { oracle: 1500, engine: 10_000 };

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

fn engine_rows(
    model: &Model,
    engine: EngineChoice,
    rtol: f64,
    trajectories: Range<u64>,
    coverage: &mut Coverage,
) -> Result<Vec<Vec<f64>>, String> {
    let settings = Settings { rtol, atol: rtol * 1e-3, engine, ..Settings::until(HORIZON) };
    let simulator = Simulator::new(model, settings).map_err(|refusal| format!("{refusal:?}"))?;
    let mut worker = simulator.worker();
    let mut rows = Vec::new();
    let mut keep = |outcome: &Outcome, _: &[f64]| {
        rows.push(row(&outcome.measures, &outcome.finals.raw, &outcome.firings.raw, outcome.stopped_at));
    };
    // The engines have seeds of their own, so that their samples are independent.
    let seed = if engine == EngineChoice::General { 2 } else { 1 };
    let ended = worker.run_batch(seed, trajectories.clone(), &AtomicBool::new(false), &Sampling::default(), &mut keep);
    let halted = trajectories.start + rows.len() as u64;
    ended.map_err(|halt| format!("trajectory {halted} on {engine:?} at rtol {rtol:e}: {halt:?}"))?;
    coverage.add(&simulator, rows.len() as u64);
    Ok(rows)
}

/// What differs, if anything does.
pub type Verdict = Result<(), String>;

/// Judges each of a family's models, and fails with the shortest that differs.
pub fn judge_sketches(cases: u64, mut build: impl FnMut(&mut Sketch), mut judge: impl FnMut(&Sketch) -> Verdict) {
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
        for (engine, (rtol, agreement)) in engines().into_iter().flat_map(|engine| AGREEMENTS.map(|it| (engine, it))) {
            let found = engine_rows(&model, engine, rtol, 0..1, &mut coverage)?.remove(0);
            for ((name, found), expected) in names(&model).into_iter().zip(found).zip(&expected) {
                let agrees = (found - expected).abs() <= agreement * (1.0 + expected.abs());
                if !agrees {
                    return Err(format!(
                        "{name} is {found} on {engine:?} at rtol {rtol:e}, and {expected} in the oracle"
                    ));
                }
            }
        }
        Ok(())
    });
    coverage
}

pub fn in_distribution(cases: u64, build: impl FnMut(&mut Sketch)) -> Coverage {
    in_distribution_with(USUAL, cases, build)
}

pub fn in_distribution_with(sizes: SampleSizes, cases: u64, build: impl FnMut(&mut Sketch)) -> Coverage {
    let mut family = FamilyTest::new(sizes);
    judge_sketches(cases, build, |sketch| {
        family.compare(&lower(&sketch.text()), &lower(&sketch.text_without_sliding()))
    });
    family.pooled_verdict().unwrap_or_else(|bias| panic!("the models share a bias: {bias}"));
    family.coverage
}

/// The samples to compare, by their positions: the lanes', the general engine's and the oracle's.
const PAIRS: [(&str, [usize; 2]); 3] = [
    ("the lanes against the oracle", [0, 2]),
    ("the general engine against the oracle", [1, 2]),
    ("the lanes against the general engine", [0, 1]),
];

/// Compares models in distribution, each by itself and then all together.
struct FamilyTest {
    sizes: SampleSizes,
    compared: u64,
    /// For each pair: the measures, the final values and the firings, which a defect may move in different directions.
    pooled: [[PooledTest; 3]; PAIRS.len()],
    coverage: Coverage,
}

impl FamilyTest {
    fn new(sizes: SampleSizes) -> Self {
        Self { sizes, compared: 0, pooled: Default::default(), coverage: Coverage::default() }
    }

    /// Runs `model` on both engines, and `tame` in the oracle.
    fn compare(&mut self, model: &Model, tame: &Model) -> Verdict {
        // Each model has its own random numbers, so that its errors are independent of the others'.
        let [of_engine, of_oracle] =
            [self.sizes.engine, self.sizes.oracle].map(|size| self.compared * size..(self.compared + 1) * size);
        self.compared += 1;
        let [lanes, general] =
            engines().map(|engine| engine_rows(model, engine, 1e-6, of_engine.clone(), &mut self.coverage));
        let rows = [lanes?, general?, of_oracle.map(|seed| oracle_row(tame, ROUGH, seed)).collect()];
        let verdicts = PAIRS.into_iter().zip(&mut self.pooled).map(|((pair, positions), pooled)| {
            compare_samples(model, positions.map(|position| &rows[position][..]), pooled)
                .map_err(|difference| format!("in {pair}, {difference}"))
        });
        // All pairs are pooled, even after one that differs.
        Vec::from_iter(verdicts).into_iter().collect()
    }

    fn pooled_verdict(&self) -> Verdict {
        PAIRS.into_iter().zip(&self.pooled).try_for_each(|((pair, _), pooled)| {
            let mut kinds = ["measures", "final values", "firings"].into_iter().zip(pooled);
            kinds.try_for_each(|(kind, it)| it.verdict().map_err(|off| format!("in {pair}, the {kind} are {off}")))
        })
    }
}

fn compare_samples(model: &Model, samples: [&[Vec<f64>]; 2], pooled: &mut [PooledTest; 3]) -> Verdict {
    let columns = |column| samples.map(|rows| Vec::from_iter(rows.iter().map(|row| row[column])));
    let results: Vec<[Vec<f64>; 2]> = (0..names(model).len()).map(columns).collect();
    let (measures, rest) = results.split_at(model.measures.len());
    let (finals, rest) = rest.split_at(model.variables.len());
    let kinds = [measures, finals, &rest[..model.events.len()]];
    pooled.iter_mut().zip(kinds).for_each(|(pooled, results)| pooled.add(results));
    names(model).into_iter().zip(&results).try_for_each(|(name, [found, expected])| same_law(name, found, expected))
}

/// A Poisson count with mean 1, and so a standard deviation of 1, but for a bias in its rate.
fn poisson_count(bias: f64) -> Model {
    lower(&format!("event ring rate {}; controller C = ring.C; system S = init.C;", (1.0 + bias) / HORIZON))
}

#[test]
fn a_planted_bias_is_caught_in_one_model() {
    let compare = |bias| FamilyTest::new(USUAL).compare(&poisson_count(bias), &poisson_count(0.0));
    assert_eq!(compare(0.0), Ok(()));
    assert!(compare(0.15).is_err() && compare(-0.15).is_err());
}

#[test]
fn a_planted_bias_too_small_for_one_model_is_caught_in_a_family() {
    for bias in [0.0, 0.03] {
        let mut family = FamilyTest::new(USUAL);
        let passes = (0..20).filter(|_| family.compare(&poisson_count(bias), &poisson_count(0.0)).is_ok()).count();
        assert!(passes >= 18, "{passes} of 20 pass with a bias of {bias}");
        assert_eq!(family.pooled_verdict().is_ok(), bias == 0.0, "{:?}", family.pooled);
    }
}
