//! A trajectory has the same bits on every back end, in any batch, and however it is looked at.

use std::sync::atomic::AtomicBool;

use hypec_model::{EventId, Model};
use hypec_runtime::{Backend, Difficulty, EngineChoice, Observer, Outcome, Sampling, Settings, Simulator, Worker};

use crate::compare::{Verdict, judge_sketches, row};
use crate::coverage::Coverage;
use crate::parts::{measures, random_events};
use crate::sketch::{HORIZON, Sketch};
use crate::{flows, lower, mixed, stochastic};

const SEED: u64 = 7;
/// More than the widest target holds, so that lanes are refilled, and a multiple of no width.
const TRAJECTORIES: usize = 45;
/// For the interpreter, and for observers.
const FEW: usize = 4;
const BATCH_LENGTHS: [usize; 3] = [1, 3, 17];
/// Both ends, two times that one step holds, and a long gap.
const TIMES: [f64; 7] = [0.0, 0.3, 0.3001, 1.0, 1.37, 3.9, HORIZON];

/// The numbers of each trajectory.
#[derive(Default)]
struct Runs {
    outcomes: Vec<Vec<f64>>,
    samples: Vec<Vec<f64>>,
    events: Vec<Vec<f64>>,
}

struct Recorder {
    wants_events: bool,
    taken: usize,
    samples: Vec<f64>,
    events: Vec<f64>,
}

impl Observer for Recorder {
    fn next_sample(&self) -> f64 {
        TIMES.get(self.taken).copied().unwrap_or(f64::INFINITY)
    }

    fn sample(&mut self, values: &[f64]) {
        self.taken += 1;
        self.samples.extend(values);
    }

    fn wants_events(&self) -> bool {
        self.wants_events
    }

    fn event(&mut self, time: f64, event: EventId, before: &[f64], after: &[f64]) {
        self.events.extend([&[time, event.index() as f64], before, after].concat());
    }
}

fn numbers(outcome: &Outcome) -> Vec<f64> {
    row(&outcome.measures, &outcome.finals.raw, &outcome.firings.raw, outcome.stopped_at)
}

fn in_batches(worker: &mut Worker, count: usize, length: usize, sampling: &Sampling) -> Runs {
    let mut runs = Runs::default();
    for first in (0..count).step_by(length) {
        let batch = first as u64..count.min(first + length) as u64;
        let mut keep = |outcome: &Outcome, samples: &[f64]| {
            runs.outcomes.push(numbers(outcome));
            runs.samples.push(samples.to_vec());
        };
        worker.run_batch(SEED, batch, &AtomicBool::new(false), sampling, &mut keep).unwrap();
    }
    runs
}

fn observed(worker: &mut Worker, wants_events: bool) -> Runs {
    let mut runs = Runs::default();
    for index in 0..FEW as u64 {
        let mut recorder = Recorder { wants_events, taken: 0, samples: Vec::new(), events: Vec::new() };
        runs.outcomes.push(numbers(worker.run(SEED, index, &AtomicBool::new(false), Some(&mut recorder)).unwrap()));
        runs.samples.push(recorder.samples);
        runs.events.push(recorder.events);
    }
    runs
}

/// Any NaN will do for another.
fn same_bits(what: &str, found: &[Vec<f64>], expected: &[Vec<f64>]) -> Verdict {
    let bits = |row: &[f64]| Vec::from_iter(row.iter().map(|value| (!value.is_nan()).then(|| value.to_bits())));
    assert_eq!(found.len(), expected.len());
    match found.iter().zip(expected).position(|(found, expected)| bits(found) != bits(expected)) {
        Some(at) => Err(format!("{what} differ in trajectory {at}\n{:?}\n{:?}", found[at], expected[at])),
        None => Ok(()),
    }
}

/// Compares every way to run a model with one batch on the widest back end.
fn compare_runs(model: &Model, coverage: &mut Coverage) -> Verdict {
    let simulator = |engine| Simulator::new(model, Settings { engine, ..Settings::until(HORIZON) }).unwrap();
    let variables = model.variables.indices().take(model.reported_variables().len()).collect();
    let (plain, sampling) = (&Sampling::default(), &Sampling { times: TIMES.to_vec(), variables });

    let widest = simulator(EngineChoice::default());
    let outcomes = in_batches(&mut widest.worker(), TRAJECTORIES, TRAJECTORIES, plain).outcomes;
    coverage.add(&widest, TRAJECTORIES as u64);
    let samples = in_batches(&mut widest.worker(), TRAJECTORIES, TRAJECTORIES, sampling).samples;
    let events = observed(&mut widest.worker(), true).events;

    for backend in Backend::available() {
        let (simulator, count) =
            (simulator(EngineChoice::Lanes(backend)), if backend == Backend::Interpreter { FEW } else { TRAJECTORIES });
        let mut targets = simulator.explain().subsystems.into_iter().flat_map(|subsystem| subsystem.lanes);
        assert!(targets.all(|target| target.backend == backend));
        // One worker does all, so that what a run leaves behind would show in the next.
        let worker = &mut simulator.worker();
        for length in BATCH_LENGTHS.into_iter().chain([count]) {
            let what = format!("on {backend:?} in batches of {length}, the outcomes");
            same_bits(&what, &in_batches(worker, count, length, plain).outcomes, &outcomes[..count])?;
        }
        let ways = [
            ("with samples", in_batches(worker, count, count, sampling)),
            ("under an observer of samples", observed(worker, false)),
            ("under an observer of events", observed(worker, true)),
        ];
        for (way, runs) in &ways {
            let count = runs.outcomes.len();
            same_bits(&format!("on {backend:?} {way}, the outcomes"), &runs.outcomes, &outcomes[..count])?;
            same_bits(&format!("on {backend:?} {way}, the samples"), &runs.samples, &samples[..count])?;
        }
        same_bits(&format!("on {backend:?}, the events"), &ways[2].1.events, &events)?;
    }
    Ok(())
}

fn check(cases: u64, build: impl Fn(&mut Sketch)) -> Coverage {
    let mut coverage = Coverage::default();
    judge_sketches(cases, build, |sketch| compare_runs(&lower(&sketch.text()), &mut coverage));
    coverage
}

#[test]
fn one_family_of_flows_with_random_events() {
    let build = |sketch: &mut Sketch| {
        let variables = sketch.pick(&flows::ALL)(sketch);
        random_events(sketch, &variables);
        measures(sketch, &variables);
    };
    check(8, build).in_lanes(0.5, "Taylor series");
}

#[test]
fn jump_models() {
    check(3, stochastic::small_jump_model).in_lanes(1.0, "SSA (direct method)");
}

#[test]
fn certain_models() {
    check(3, mixed::certain).in_lanes(0.5, "closed form (polynomial)").hands_over(|it| *it == Difficulty::Stiffness);
}

#[test]
fn mixed_models() {
    check(3, mixed::random).in_lanes(0.5, "Taylor series");
}

#[test]
fn hazards_on_a_slide() {
    check(2, mixed::hazards_on_a_slide).hands_over(|it| matches!(it, Difficulty::CurvedSlide(_)));
}

#[test]
fn stiff_models() {
    let build = |sketch: &mut Sketch| {
        let variables = flows::stiff(sketch);
        random_events(sketch, &variables);
        measures(sketch, &variables);
    };
    check(1, build).hands_over(|it| *it == Difficulty::Stiffness);
}
