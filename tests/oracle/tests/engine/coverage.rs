//! What the engines used on a family of models, so that a test can tell that it reached the paths at which it aims.

use std::collections::BTreeSet;

use hypec_runtime::{Difficulty, EngineChoice, GeneralReason, Simulator};

/// A subsystem has kept to the lanes if it has at most one hand-over for so many trajectories.
const TRAJECTORIES_PER_HANDOVER: u64 = 10;

#[derive(Debug, Default)]
pub struct Coverage {
    /// Those that were offered to the lanes.
    subsystems: usize,
    kept_to_lanes: usize,
    /// Of the subsystems that never handed over. The others list methods of the general engine too.
    lane_methods: BTreeSet<&'static str>,
    difficulties: BTreeSet<Difficulty>,
    general_methods: BTreeSet<&'static str>,
}

pub fn engines() -> [EngineChoice; 2] {
    [EngineChoice::default(), EngineChoice::General]
}

impl Coverage {
    /// Adds a simulator that has run so many trajectories.
    pub fn add(&mut self, simulator: &Simulator, trajectories: u64) {
        for subsystem in simulator.explain().subsystems {
            if subsystem.lanes == Err(GeneralReason::Chosen) {
                self.general_methods.extend(subsystem.methods);
                continue;
            }
            self.subsystems += 1;
            self.difficulties.extend(subsystem.handovers.iter().map(|it| it.difficulty));
            let handovers: u64 = subsystem.handovers.iter().map(|it| it.count).sum();
            if subsystem.lanes.is_ok() && handovers * TRAJECTORIES_PER_HANDOVER <= trajectories {
                self.kept_to_lanes += 1;
                self.lane_methods.extend(subsystem.methods.into_iter().filter(|_| handovers == 0));
            }
        }
    }

    /// Asserts that at least this share of the subsystems kept to the lanes, and that the lanes used this method.
    #[track_caller]
    pub fn in_lanes(self, share: f64, method: &str) -> Self {
        let are_enough = self.kept_to_lanes as f64 >= share * self.subsystems as f64;
        assert!(are_enough && self.lane_methods.contains(method), "{self:#?}");
        self
    }

    /// Asserts that the lanes met this kind of difficulty.
    #[track_caller]
    pub fn hands_over(self, is_aimed_at: impl Fn(&Difficulty) -> bool) -> Self {
        assert!(self.difficulties.iter().any(is_aimed_at), "{self:#?}");
        self
    }

    /// Asserts that the general engine used this method when it ran alone.
    #[track_caller]
    pub fn on_general_engine(self, method: &str) -> Self {
        assert!(self.general_methods.contains(method), "{self:#?}");
        self
    }
}
