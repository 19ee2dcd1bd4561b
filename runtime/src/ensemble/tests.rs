//! The ensemble's promises, on scripted trajectories.

use std::sync::Mutex;
use std::sync::atomic::AtomicU64;

use super::*;
use crate::Cause;

/// Says how a trajectory ends, given its number and its cancel flag.
type Script<'a> = &'a (dyn Fn(u64, &AtomicBool) -> Result<(), Halt> + Sync);

/// Trajectory k has one variable, which is `time + sin(k)`, and one measure, which is k.
struct Scripted<'a> {
    script: Script<'a>,
    outcome: Outcome,
    work: Work,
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
                observer.sample(&[observer.next_sample() + start]);
            }
        }
        (self.script)(trajectory, interrupt)?;
        self.work.events += 1;
        self.outcome = Outcome {
            measures: vec![trajectory as f64],
            finals: vec![1.0 + start].into(),
            never_held: vec![trajectory.is_multiple_of(4)].into(),
            stopped_at: trajectory.is_multiple_of(5).then_some(0.5),
            ..Outcome::default()
        };
        Ok(&self.outcome)
    }

    fn work(&mut self) -> Work {
        std::mem::take(&mut self.work)
    }
}

fn plan(count: u64, threads: usize) -> Plan<'static> {
    let shape = Shape { measures: 1, variables: 1, events: 0, functionals: 1 };
    let (trajectories, grid) = (0..count, Grid::dividing(1.0, 2));
    Plan { shape, seed: 0, trajectories, threads, grid, series: true, trace: None, samples: None, bands: None }
}

fn run_until(plan: &Plan, interrupt: &AtomicBool, script: Script) -> Ensemble {
    plan.run(|| Scripted { script, outcome: Outcome::default(), work: Work::default() }, interrupt, |_| {})
}

fn run(plan: &Plan, script: Script) -> Ensemble {
    run_until(plan, &AtomicBool::new(false), script)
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
fn every_trajectory_counts_once_and_threads_change_no_bit() {
    for count in [0, 1, 20, 5_020] {
        let tally = run(&plan(count, 1), &|_, _| Ok(())).tally;
        assert_eq!((tally.trajectories, tally.work.events), (count, count));
        assert_eq!((tally.never_held.raw[0], tally.stopped), (count.div_ceil(4), count.div_ceil(5)));
        assert_eq!(tally.measures[0].mean(), (count > 0).then(|| (count - 1) as f64 / 2.0));
        assert_eq!(tally.series_at(2)[0].moments, tally.finals.raw[0]);
        for threads in [2, 7] {
            assert_eq!(run(&plan(count, threads), &|_, _| Ok(())).tally, tally);
        }
    }
}

#[test]
fn ranges_merge_into_the_whole() {
    let range = |trajectories| run(&Plan { trajectories, ..plan(0, 2) }, &|_, _| Ok(())).tally;
    let mut tally = range(0..30);
    tally.merge(&range(30..100));
    assert_eq!((tally.trajectories, tally.measures[0].mean()), (100, Some(49.5)));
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
    assert_eq!(ensemble.tally.trajectories, 500);
}

#[test]
fn the_lowest_fault_wins_and_later_work_is_cancelled() {
    let (started, cancelled) = (AtomicBool::new(false), AtomicBool::new(false));
    let ensemble = run(&plan(100, 3), &|trajectory, cancel| match trajectory {
        0..3 => Ok(()),
        3 => {
            wait_until(|| cancelled.load(Ordering::Relaxed));
            assert!(!cancel.load(Ordering::Relaxed));
            fault()
        }
        4 => {
            wait_until(|| started.load(Ordering::Relaxed));
            fault()
        }
        _ => {
            started.store(true, Ordering::Relaxed);
            endless(cancel).inspect_err(|_| cancelled.store(true, Ordering::Relaxed))
        }
    });
    assert!(matches!(ensemble.cutoff, Some(Cutoff::Fault { trajectory: 3, .. })));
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
    assert_eq!((ensemble.tally.trajectories, ensemble.tally.measures[0].mean()), (reached, Some(500.0)));
    assert_eq!(ensemble.tally.series_at(2)[0].moments, ensemble.tally.finals.raw[0]);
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
