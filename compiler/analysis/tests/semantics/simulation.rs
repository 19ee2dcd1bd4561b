//! Soundness against the engine: no simulated trajectory does what an analysis has ruled out.

use std::collections::BTreeSet;
use std::sync::atomic::AtomicBool;

use hypec_analysis::loops::{Behaviour, behaviour};
use hypec_analysis::ranges::Invariants;
use hypec_analysis::states::{Limit, ModeId};
use hypec_analysis::tdsha::{Pruning, Tdsha};
use hypec_model::{EventId, Model, VarId};
use hypec_runtime::{Cause, Fault, Halt, Observer, Settings, Simulator};

use crate::generator::System;
use crate::{lower, seeds};

const HORIZON: f64 = 6.0;
const TRAJECTORIES: u64 = 4;
/// The generated counters never reach this, so a chain so long has no end.
const LONGEST_CHAIN: u64 = 100_000;
/// Enough to cover every mode, where a loop would add nothing but memory.
const MOST_RECORDED: usize = 500;

/// The events of a trajectory, each with the values on both sides of it.
#[derive(Default)]
struct Record(Vec<(EventId, [Vec<f64>; 2])>);

impl Observer for Record {
    fn next_sample(&self) -> f64 {
        f64::INFINITY
    }

    fn sample(&mut self, _: &[f64]) {}

    fn wants_events(&self) -> bool {
        true
    }

    fn event(&mut self, _: f64, event: EventId, before: &[f64], after: &[f64]) {
        if self.0.len() < MOST_RECORDED {
            self.0.push((event, [before.to_vec(), after.to_vec()]));
        }
    }
}

/// Each trajectory's record, and whether it ended in an instant loop.
fn trajectories(model: &Model) -> Vec<(Record, bool)> {
    let settings = Settings { max_instant_events: LONGEST_CHAIN, ..Settings::until(HORIZON) };
    let simulator = Simulator::new(model, settings).unwrap();
    let mut worker = simulator.worker();
    let run = |index| {
        let mut record = Record::default();
        let ended = worker.run(1, index, &AtomicBool::new(false), Some(&mut record));
        (record, matches!(ended, Err(Halt::Fault(Fault { cause: Cause::InstantLoop { .. }, .. }))))
    };
    (0..TRAJECTORIES).map(run).collect()
}

#[test]
fn no_trajectory_leaves_its_bounds_or_enters_a_pruned_mode() {
    let (mut pruned, mut steps) = (0, 0);
    for seed in seeds(400) {
        let source = System::random(seed).0.source();
        let model = lower(&source);
        let (invariants, tdsha) =
            (Invariants::new(&model), Tdsha::new(&model, Pruning::Guards, Limit::DEFAULT).unwrap());
        pruned += usize::from(tdsha.kept() < tdsha.modes.len());
        for (record, _) in trajectories(&model) {
            // The controllers' choices are not seen, so every mode that fits the events is followed.
            let mut modes = BTreeSet::from([ModeId::INITIAL]);
            for (event, values) in record.0 {
                let name = &model.events[event].name;
                let edges = modes.iter().flat_map(|&mode| tdsha.edges.from(mode));
                modes = edges.filter(|edge| edge.event == event).map(|edge| edge.target).collect();
                assert!(!modes.is_empty(), "seed {seed}: {name} was pruned at {values:?} in\n{source}");
                assert_eq!(invariants.silence(event), None, "seed {seed}: {name} fired in\n{source}");
                for (index, &value) in values.iter().flat_map(|values| values.iter().enumerate()) {
                    let (range, error) = (invariants.range(VarId::new(index)), 1e-5 * (1.0 + value.abs()));
                    assert!(
                        range.low - error <= value && value <= range.high + error,
                        "seed {seed}: {value} is outside {range:?} in\n{source}"
                    );
                }
                steps += 1;
            }
        }
    }
    assert!(pruned > 50 && steps > 5000, "too little was tested: {pruned} pruned models and {steps} steps");
}

#[test]
fn no_trajectory_loops_in_a_model_that_is_proved_well_behaved() {
    let (mut proved, mut looped, mut warned) = (0, 0, 0);
    for seed in seeds(400) {
        let source = System::random(seed).0.source();
        let model = lower(&source);
        let (verdict, loops) = (behaviour(&mut Invariants::new(&model)), trajectories(&model).iter().any(|run| run.1));
        assert!(!(loops && verdict == Behaviour::LoopFree), "seed {seed}:\n{source}");
        proved += usize::from(verdict == Behaviour::LoopFree);
        looped += usize::from(loops);
        warned += usize::from(loops && matches!(verdict, Behaviour::Loops(_)));
    }
    assert!(proved > 100 && looped > 50, "too little was tested: {proved} proofs and {looped} loops");
    assert!(10 * warned >= 9 * looped, "only {warned} of {looped} loops were warned of");
}
