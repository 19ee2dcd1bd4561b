//! Soundness against the engine: no simulated trajectory does what an analysis has ruled out.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, Ordering};

use hypec_analysis::loops::{Behaviour, behaviour};
use hypec_analysis::ranges::Invariants;
use hypec_analysis::states::{Limit, ModeId};
use hypec_analysis::tdsha::{Pruning, Tdsha};
use hypec_model::{EventId, Model, VarId};
use hypec_runtime::{Cause, Fault, Halt, Observer, Settings, Simulator};

use crate::generator::System;
use crate::{lower, seeds};

const HORIZON: f64 = 4.0;
const TRAJECTORIES: u64 = 3;
/// Enough to cover every mode. A trajectory is cut off after so many instants with events.
const MOST_RECORDED: usize = 200;
/// The generated counters never reach this, so a chain so long has no end.
const LONGEST_CHAIN: u64 = 5000;

/// The first events of a trajectory, each with the values on both sides of it.
#[derive(Default)]
struct Record {
    events: Vec<(EventId, [Vec<f64>; 2])>,
    has_looped: bool,
}

struct Recorder<'a> {
    record: Record,
    instants: BTreeSet<u64>,
    interrupt: &'a AtomicBool,
}

impl Observer for Recorder<'_> {
    fn next_sample(&self) -> f64 {
        f64::INFINITY
    }

    fn sample(&mut self, _: &[f64]) {}

    fn wants_events(&self) -> bool {
        true
    }

    fn event(&mut self, time: f64, event: EventId, before: &[f64], after: &[f64]) {
        if self.record.events.len() < MOST_RECORDED {
            self.record.events.push((event, [before.to_vec(), after.to_vec()]));
        }
        self.instants.insert(time.to_bits());
        self.interrupt.store(self.instants.len() > MOST_RECORDED, Ordering::Relaxed);
    }
}

fn trajectories(model: &Model) -> Vec<Record> {
    let settings = Settings { max_instant_events: LONGEST_CHAIN, ..Settings::until(HORIZON) };
    let simulator = Simulator::new(model, settings).unwrap();
    let mut worker = simulator.worker();
    let run = |index| {
        let interrupt = AtomicBool::new(false);
        let mut recorder = Recorder { record: Record::default(), instants: BTreeSet::new(), interrupt: &interrupt };
        let ended = worker.run(1, index, &interrupt, Some(&mut recorder));
        let has_looped = matches!(ended, Err(Halt::Fault(Fault { cause: Cause::InstantLoop { .. }, .. })));
        Record { has_looped, ..recorder.record }
    };
    (0..TRAJECTORIES).map(run).collect()
}

/// What a trajectory did that was ruled out.
fn breach(model: &Model, invariants: &Invariants, tdsha: &Tdsha, record: &Record) -> Option<String> {
    // The controllers' choices are not seen, so every mode that fits the events is followed.
    let mut modes = BTreeSet::from([ModeId::INITIAL]);
    record.events.iter().find_map(|(event, values)| {
        let edges = modes.iter().flat_map(|&mode| tdsha.edges.from(mode));
        modes = edges.filter(|edge| edge.event == *event).map(|edge| edge.target).collect();
        let is_in_range = |(index, &value): (usize, &f64)| {
            let (range, error) = (invariants.range(VarId::new(index)), 1e-5 * (1.0 + value.abs()));
            range.low - error <= value && value <= range.high + error
        };
        let fault = match () {
            _ if modes.is_empty() => "by a pruned transition",
            _ if invariants.silence(*event).is_some() => "though it can never fire",
            _ if !values.iter().all(|values| values.iter().enumerate().all(is_in_range)) => "out of bounds",
            _ => return None,
        };
        Some(format!("{} fired {fault}, at {values:?}", model.events[*event].name))
    })
}

#[test]
fn no_trajectory_enters_a_pruned_mode_or_loops_in_a_well_behaved_model() {
    assert_sound(|seed| System::random(seed).0);
}

#[test]
fn nor_does_one_with_bounds_noise_and_sliding() {
    assert_sound(|seed| System::rough(seed).0);
}

fn assert_sound(generate: impl Fn(u64) -> System) {
    let (mut pruned, mut proved, mut looped, mut warned) = (0, 0, 0, 0);
    for seed in seeds(300) {
        let source = generate(seed).source();
        let model = lower(&source);
        let (mut invariants, records) = (Invariants::new(&model), trajectories(&model));
        let tdsha = Tdsha::new(&model, Pruning::Guards, Limit::DEFAULT).unwrap();
        let breach = records.iter().find_map(|record| breach(&model, &invariants, &tdsha, record));
        assert_eq!(breach, None, "seed {seed}:\n{source}");
        let (verdict, loops) = (behaviour(&mut invariants), records.iter().any(|record| record.has_looped));
        assert!(!(loops && verdict == Behaviour::LoopFree), "seed {seed} loops:\n{source}");

        pruned += usize::from(tdsha.kept() < tdsha.modes.len());
        proved += usize::from(verdict == Behaviour::LoopFree);
        looped += usize::from(loops);
        warned += usize::from(loops && matches!(verdict, Behaviour::Loops(_)));
    }
    println!(
        "{pruned} models were pruned, {proved} proved well-behaved, and {warned} of {looped} that looped warned of"
    );
    assert!(pruned > 40 && proved > 80 && looped > 40, "too little was tested");
    assert!(10 * warned >= 9 * looped, "too many loops came unannounced");
}
