//! The ensemble's promises, on scripted trajectories.

use std::sync::Mutex;
use std::sync::atomic::AtomicU64;

use hypec_model::VarId;

use super::*;
use crate::{Cause, Observer, Outcome, Work};

/// Says how a trajectory ends, given its number and its cancel flag.
type Script<'a> = &'a (dyn Fn(u64, &AtomicBool) -> Result<(), Halt> + Sync);

/// Trajectory k has two variables, which are `time + sin(k)` and `-time`, and one measure, which is k.
struct Scripted<'a> {
    script: Script<'a>,
    lanes: u64,
    outcome: Outcome,
    work: Work,
}

impl<'a> Scripted<'a> {
    fn new(script: Script<'a>, lanes: u64) -> Self {
        Self { script, lanes, outcome: Outcome::default(), work: Work::default() }
    }
}

impl Simulate for Scripted<'_> {
    fn simulate(
        &mut self,
        _seed: u64,
        trajectory: u64,
        interrupt: &AtomicBool,
        observer: Option<&mut dyn Observer>,
    ) -> Result<&Outcome, Halt> {
        let start = (trajectory as f64).sin();
        if let Some(observer) = observer {
            while observer.next_sample().is_finite() {
                observer.sample(&[observer.next_sample() + start, -observer.next_sample()]);
            }
        }
        (self.script)(trajectory, interrupt)?;
        self.work.events += 1;
        self.outcome = Outcome {
            measures: vec![trajectory as f64],
            finals: vec![1.0 + start, -1.0].into(),
            never_held: vec![trajectory.is_multiple_of(4)].into(),
            stopped_at: trajectory.is_multiple_of(5).then_some(0.5),
            ..Outcome::default()
        };
        Ok(&self.outcome)
    }

    fn lanes(&self) -> u64 {
        self.lanes
    }

    /// Runs each round of the lanes backwards, and only then hands it over.
    fn simulate_batch(
        &mut self,
        seed: u64,
        trajectories: Range<u64>,
        interrupt: &AtomicBool,
        sampling: &Sampling,
        sink: &mut dyn FnMut(&Outcome, &[f64]),
    ) -> Result<(), Halt> {
        for first in trajectories.clone().step_by(self.lanes as usize) {
            let mut round = Vec::new();
            for trajectory in (first..trajectories.end.min(first + self.lanes)).rev() {
                let mut keep = |outcome: &Outcome, samples: &[f64]| round.push(Ok((outcome.clone(), samples.to_vec())));
                let result = simulate_in_turn(self, seed, trajectory..trajectory + 1, interrupt, sampling, &mut keep);
                round.extend(result.err().map(Err));
            }
            round.into_iter().rev().try_for_each(|lane| lane.map(|(outcome, samples)| sink(&outcome, &samples)))?;
        }
        Ok(())
    }

    fn work(&mut self) -> Work {
        std::mem::take(&mut self.work)
    }
}

fn plan(count: u64, threads: usize) -> Plan<'static> {
    let shape = Shape { measures: 1, variables: 2, events: 0, functionals: 1 };
    let (trajectories, grid) = (0..count, Grid::dividing(1.0, 2));
    Plan { shape, seed: 0, trajectories, threads, grid, series: true, trace: None, samples: None, bands: None }
}

fn run_until(plan: &Plan, interrupt: &AtomicBool, script: Script) -> Ensemble {
    plan.run(|| Scripted::new(script, 1), interrupt, |_| {})
}

fn run(plan: &Plan, script: Script) -> Ensemble {
    run_until(plan, &AtomicBool::new(false), script)
}

fn run_in_lanes(plan: &Plan, lanes: u64, script: Script) -> Ensemble {
    plan.run(|| Scripted::new(script, lanes), &AtomicBool::new(false), |_| {})
}

fn wait_until(holds: impl Fn() -> bool) {
    while !holds() {
        std::thread::yield_now();
    }
}

/// A trajectory that would never end by itself.
fn endless(cancel: &AtomicBool) -> Result<(), Halt> {
    wait_until(|| cancel.load(Ordering::Relaxed));
    Err(Halt::Interrupted)
}

fn fault() -> Result<(), Halt> {
    Err(Halt::Fault(Fault { time: 0.0, cause: Cause::Zeno { events: Vec::new() } }))
}

#[test]
fn every_trajectory_counts_once_and_threads_and_lanes_change_no_bit() {
    for count in [0, 1, 20, 128, 1_000, 5_020] {
        let accumulator = run(&plan(count, 1), &|_, _| Ok(())).accumulator;
        assert_eq!((accumulator.trajectories, accumulator.work.events), (count, count));
        assert_eq!((accumulator.never_held.raw[0], accumulator.stopped), (count.div_ceil(4), count.div_ceil(5)));
        assert_eq!(accumulator.measures[0].mean(), (count > 0).then(|| (count - 1) as f64 / 2.0));
        assert_eq!(*accumulator.series.cell(4).moments, accumulator.finals.raw[0]);
        for (threads, lanes) in [(2, 1), (7, 1), (1, 8), (2, 32), (3, 24)] {
            assert_eq!(run_in_lanes(&plan(count, threads), lanes, &|_, _| Ok(())).accumulator, accumulator);
        }
    }
}

/// Checks that trajectories come in order, and keeps none.
#[derive(Default)]
struct InOrder(AtomicU64);

impl Samples for InOrder {
    fn take(&self, trajectory: u64, measures: &[f64]) -> std::io::Result<()> {
        assert_eq!((self.0.fetch_add(1, Ordering::Relaxed), measures), (trajectory, &[trajectory as f64][..]));
        Ok(())
    }
}

struct Discard;

impl Trace for Discard {
    fn encode(&self, _: Row<'_>, _: &mut Vec<u8>) {}

    fn write(&self, _: &[u8]) -> std::io::Result<()> {
        Ok(())
    }
}

#[test]
fn no_output_changes_a_bit_of_another() {
    let (plain, new_bands) = (plan(3_000, 2), || Bands::new(Grid::every(0.3, 1.0), vec![VarId::new(1), VarId::new(0)]));
    let run = |plan: &Plan| run_in_lanes(plan, 8, &|_, _| Ok(())).accumulator;
    let (with_series, bands_alone) = (run(&plain), new_bands());
    let without = run(&Plan { series: false, bands: Some(&bands_alone), ..plain.clone() });
    assert_eq!(Accumulator { series: Columns::default(), ..with_series.clone() }, without);
    assert_eq!(bands_alone.cells().cell(2).quantiles([0.05, 0.95]), [-0.3; 2]);
    // The median of sin(k) is 0, and a rank that is off by 1% moves it by 0.031.
    assert!((bands_alone.cells().cell(3).quantiles([0.5])[0] - 0.3).abs() < 0.031);

    for trace in [None, Some(&Discard as &dyn Trace)] {
        let (bands, samples) = (new_bands(), InOrder::default());
        assert_eq!(run(&Plan { trace, bands: Some(&bands), samples: Some(&samples), ..plain.clone() }), with_series);
        assert_eq!((&*bands.cells(), samples.0.into_inner()), (&*bands_alone.cells(), 3_000));
    }
}

#[test]
fn a_fault_in_a_lane_names_its_trajectory_and_keeps_those_before() {
    let script: Script = &|trajectory, _| if matches!(trajectory, 777 | 779 | 2_000) { fault() } else { Ok(()) };
    for (threads, lanes) in [(1, 8), (3, 32)] {
        let ensemble = run_in_lanes(&plan(5_000, threads), lanes, script);
        assert!(matches!(ensemble.cutoff, Some(Cutoff::Fault { trajectory: 777, .. })));
        assert_eq!(
            Accumulator { work: Work::default(), ..ensemble.accumulator },
            Accumulator { work: Work::default(), ..run(&plan(777, 1), script).accumulator }
        );
    }
}

#[test]
fn differences_stop_at_the_lowest_fault_of_any_point() {
    let fails_at = |bad: u64| move |trajectory, _: &AtomicBool| if trajectory == bad { fault() } else { Ok(()) };
    let (first, second) = (fails_at(300), fails_at(290));
    // The first point reads -1 and the second k, so the forward difference is k + 1.
    let (at_first, at_second) = ([Observable::Final(1)], [Observable::Measure(0)]);
    let points = || vec![(Scripted::new(&first, 8), &at_first[..]), (Scripted::new(&second, 8), &at_second[..])];
    let plan = Plan { shape: FiniteDifference::shape(1), series: false, ..plan(1_000, 1) };
    let ensemble = plan.run(|| Differences::new(&Stencil::WHOLE[1], points()), &AtomicBool::new(false), |_| {});
    assert!(matches!(ensemble.cutoff, Some(Cutoff::Fault { trajectory: 290, .. })));
    assert_eq!((ensemble.accumulator.trajectories, ensemble.accumulator.measures[0].mean()), (290, Some(145.5)));
}

#[test]
fn ranges_merge_into_the_whole() {
    let range = |trajectories| run(&Plan { trajectories, ..plan(0, 2) }, &|_, _| Ok(())).accumulator;
    let mut accumulator = range(0..30);
    accumulator.merge(&range(30..100));
    assert_eq!((accumulator.trajectories, accumulator.measures[0].mean()), (100, Some(49.5)));
}

#[test]
fn one_slow_trajectory_holds_up_no_other() {
    let others = AtomicU64::new(0);
    let ensemble = run(&plan(500, 2), &|trajectory, _| {
        match trajectory {
            0 => wait_until(|| others.load(Ordering::Relaxed) == 499),
            _ => drop(others.fetch_add(1, Ordering::Relaxed)),
        }
        Ok(())
    });
    assert_eq!(ensemble.accumulator.trajectories, 500);
}

#[test]
fn the_lowest_fault_wins_and_later_work_is_cancelled() {
    let (started, cancelled) = (AtomicBool::new(false), AtomicBool::new(false));
    let ensemble = run(&plan(100, 3), &|trajectory, cancel| match trajectory {
        // Each is the first batch of a thread.
        0 => {
            wait_until(|| cancelled.load(Ordering::Relaxed));
            assert!(!cancel.load(Ordering::Relaxed));
            fault()
        }
        1 => {
            wait_until(|| started.load(Ordering::Relaxed));
            fault()
        }
        _ => {
            started.store(true, Ordering::Relaxed);
            endless(cancel).inspect_err(|_| cancelled.store(true, Ordering::Relaxed))
        }
    });
    assert!(matches!(ensemble.cutoff, Some(Cutoff::Fault { trajectory: 0, .. })));
}

#[test]
fn an_interruption_keeps_the_first_trajectories_without_gaps() {
    let (interrupt, reached) = (AtomicBool::new(false), 1_001);
    let ensemble = run_until(&plan(u64::MAX, 1), &interrupt, &|trajectory, cancel| {
        if trajectory < reached {
            return Ok(());
        }
        interrupt.store(true, Ordering::Relaxed);
        endless(cancel)
    });
    assert!(matches!(ensemble.cutoff, Some(Cutoff::Interrupted)));
    assert_eq!((ensemble.accumulator.trajectories, ensemble.accumulator.measures[0].mean()), (reached, Some(500.0)));
    assert_eq!(*ensemble.accumulator.series.cell(4).moments, ensemble.accumulator.finals.raw[0]);
}

#[test]
#[should_panic(expected = "a defect")]
fn a_panic_reaches_the_caller_instead_of_hanging() {
    run(&plan(100, 3), &|trajectory, cancel| if trajectory == 0 { panic!("a defect") } else { endless(cancel) });
}

/// Rows so wide that a trajectory's do not fit in what a thread may hold.
struct WideTrace {
    written: Mutex<Vec<(u8, u8)>>,
    room: usize,
}

const WIDE_ROW: usize = 3 << 20;

impl Trace for WideTrace {
    fn encode(&self, row: Row<'_>, bytes: &mut Vec<u8>) {
        bytes.extend([row.trajectory as u8, (2.0 * row.time) as u8]);
        bytes.resize(bytes.len() + WIDE_ROW - 2, 0);
    }

    fn write(&self, bytes: &[u8]) -> std::io::Result<()> {
        assert!(bytes.len() <= 2 * WIDE_ROW);
        let mut written = self.written.lock().unwrap();
        written.extend(bytes.chunks(WIDE_ROW).map(|row| (row[0], row[1])));
        if written.len() > self.room { Err(std::io::Error::other("full")) } else { Ok(()) }
    }
}

#[test]
fn a_long_trace_is_streamed_in_order() {
    let trace = WideTrace { written: Mutex::default(), room: usize::MAX };
    assert!(run(&Plan { trace: Some(&trace), ..plan(12, 4) }, &|_, _| Ok(())).cutoff.is_none());
    let expected: Vec<_> = (0..12).flat_map(|trajectory| (0..3).map(move |point| (trajectory, point))).collect();
    assert_eq!(*trace.written.lock().unwrap(), expected);
}

#[test]
fn a_trace_that_cannot_be_written_ends_the_run() {
    // The write fails within a trajectory, and then between two.
    for room in [6, 8] {
        let trace = WideTrace { written: Mutex::default(), room };
        let ensemble = run(&Plan { trace: Some(&trace), ..plan(1000, 4) }, &|_, _| Ok(()));
        assert!(matches!(ensemble.cutoff, Some(Cutoff::Trace(_))));
        assert!(trace.written.lock().unwrap().len() <= 9);
    }
}
