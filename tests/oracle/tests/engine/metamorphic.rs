//! Changes to a random model that must leave the law of its results as it was.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicBool;

use hypec_model::EventId;
use hypec_runtime::{EngineChoice, Observer, Settings, Simulator};

use crate::compare::{Verdict, judge_sketches, names, row};
use crate::coverage::engines;
use crate::frames::Frame;
use crate::laws::same_law;
use crate::sketch::{HORIZON, Sketch};
use crate::{flows, lower, mixed, parts};

/// How far two results at the default tolerances may be apart, relative to 1 plus their size.
const AGREEMENT: f64 = 2e-4;

const FRAMES: [(&str, Frame); 5] = [
    ("time is stretched", Frame { stretch: 1e6, ..Frame::PLAIN }),
    ("time is shrunk", Frame { stretch: 1e-6, ..Frame::PLAIN }),
    ("the variables are large", Frame { unit: 1e6, ..Frame::PLAIN }),
    ("the variables are small", Frame { unit: 1e-6, ..Frame::PLAIN }),
    ("the clock starts late", Frame { start: 1e6, ..Frame::PLAIN }),
];

type Edit = fn(&mut Sketch);

const EDITS: [(&str, Edit); 3] = [
    ("the declarations are reordered", Sketch::shuffle),
    ("a measure is added", |sketch| {
        let variables = sketch.declared("var");
        let measure = sketch.any(&["highest(@ + @)", "average(@ * @ ~ #)", "at($, @)", "first(@ ~ @ + #)"], &variables);
        sketch.declare("measure", &format!("= {measure}"));
    }),
    ("an unrelated component is added", |sketch| {
        let variables = sketch.pick(&flows::ALL)(sketch);
        parts::random_events(sketch, &variables);
    }),
];

/// Each result's values in the plain frame, by name.
type Results = BTreeMap<String, Vec<f64>>;

/// Looks at a trajectory on a grid and at its events, as a trace does.
struct Onlooker {
    every: f64,
    samples: u32,
}

impl Observer for Onlooker {
    fn next_sample(&self) -> f64 {
        f64::from(self.samples) * self.every
    }

    fn sample(&mut self, _: &[f64]) {
        self.samples += 1;
    }

    fn wants_events(&self) -> bool {
        true
    }

    fn event(&mut self, _: f64, _: EventId, _: &[f64], _: &[f64]) {}
}

fn results(
    sketch: &Sketch,
    engine: EngineChoice,
    frame: Frame,
    every: Option<f64>,
    trajectories: u64,
) -> Result<Results, String> {
    let model = frame.restate(&lower(&sketch.text()));
    let settings = Settings { engine, ..Settings::until(frame.time(HORIZON)) };
    let simulator = Simulator::new(&model, settings).map_err(|it| format!("{it:?}"))?;
    let (mut worker, mut columns) = (simulator.worker(), vec![Vec::new(); names(&model).len()]);
    for index in 0..trajectories {
        let mut onlooker = every.map(|every| Onlooker { every, samples: 0 });
        let outcome = worker.run(1, index, &AtomicBool::new(false), onlooker.as_mut().map(|it| it as _));
        let outcome = outcome.map_err(|halt| format!("trajectory {index}: {halt:?}"))?;
        let finals = Vec::from_iter(outcome.finals.iter().map(|value| value / frame.unit));
        let stopped_at = outcome.stopped_at.map(|time| frame.plain_time(time));
        let values = row(&outcome.measures, &finals, &outcome.firings.raw, stopped_at);
        columns.iter_mut().zip(values).for_each(|(column, value)| column.push(value));
    }
    Ok(names(&model).into_iter().map(str::to_owned).zip(columns).collect())
}

fn agree(found: Result<Results, String>, expected: &Results) -> Verdict {
    let found = found?;
    expected.iter().try_for_each(|(name, expected)| match (&found[name][..], &expected[..]) {
        ([found], [expected]) if (found - expected).abs() <= AGREEMENT * (1.0 + expected.abs()) => Ok(()),
        ([found], [expected]) => Err(format!("{name} is {found}, not {expected}")),
        (found, expected) => same_law(name, found, expected),
    })
}

fn check(engines: &[EngineChoice], cases: u64, trajectories: u64, build: Edit) {
    judge_sketches(cases, build, |sketch| {
        engines.iter().try_for_each(|&engine| {
            compare_forms(sketch, engine, trajectories).map_err(|difference| format!("on {engine:?}, {difference}"))
        })
    });
}

fn compare_forms(sketch: &Sketch, engine: EngineChoice, trajectories: u64) -> Verdict {
    let expected = results(sketch, engine, Frame::PLAIN, None, trajectories)?;
    let unwatched = results(sketch, engine, Frame::PLAIN, None, trajectories.min(20))?;
    for every in [0.013, 1.0] {
        if results(sketch, engine, Frame::PLAIN, Some(every), trajectories.min(20))? != unwatched {
            return Err(format!("looking every {every} changes a result"));
        }
    }
    for (change, frame) in FRAMES {
        agree(results(sketch, engine, frame, None, trajectories), &expected)
            .map_err(|difference| format!("if {change}, {difference}"))?;
    }
    EDITS.into_iter().try_for_each(|(change, edit)| {
        let mut edited = sketch.clone();
        edit(&mut edited);
        agree(results(&edited, engine, Frame::PLAIN, None, trajectories), &expected)
            .map_err(|difference| format!("if {change}, {difference}\n{}", edited.text()))
    })
}

#[test]
fn certain_models() {
    check(&engines(), 12, 1, mixed::certain);
}

#[test]
fn random_models() {
    check(&engines(), 2, 600, mixed::random);
}

#[test]
fn noisy_models() {
    check(&[EngineChoice::default()], 1, 200, mixed::noisy);
}

/// A trajectory that is watched takes its steps one at a time, so this compares the glide with the general step.
#[test]
fn a_lone_noisy_variable_ends_the_same_whether_or_not_it_is_watched() {
    for (range, drift, rest) in [
        ("", "0.8 - x", "event e when x >= 1 do x' = 0;"),
        ("", "0.1", "event e when abs(x) >= 0.4 do x' = x / 2; measure top = highest(x);"),
        ("in [-0.2, 0.5]", "-0.3 * x", "event e rate 1 do x' = 0;"),
        ("", "0.5 * x", "event e after 0.7 do x' = -x; measure bottom = lowest(x); stop when x > 2;"),
    ] {
        let model = lower(&format!(
            "use std::flows; use std::control; wiener W; var x = 0 {range}; influence a -> x; influence b -> x by W;
            {rest} system S = Flow(a, {drift}) <*> Flow(b, 0.3) <*> init.Free(e);"
        ));
        let simulator = Simulator::new(&model, Settings::until(20.0)).unwrap();
        let mut worker = simulator.worker();
        for index in 0..50 {
            let [unwatched, watched] = [None, Some(Onlooker { every: 0.37, samples: 0 })].map(|mut onlooker| {
                let outcome = worker.run(1, index, &AtomicBool::new(false), onlooker.as_mut().map(|it| it as _));
                let outcome = outcome.unwrap();
                (outcome.finals.clone(), outcome.measures.clone(), outcome.firings.clone())
            });
            assert_eq!(unwatched, watched, "trajectory {index} with {rest}");
        }
    }
}
