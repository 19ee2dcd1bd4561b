//! How long a trajectory stays with the general engine.

use hypec_trajectory::Difficulty;

/// The general engine takes at least this many steps, and more each time that the lanes hand over again soon.
const SHORTEST_STAY: u32 = 4;
const STAY_GROWTH: u32 = 4;
const LONGEST_STAY: u32 = 1 << 14;
/// The passes in a lane that pay for a hand-over.
const WORTHWHILE_PASSES: f64 = 32.0;
/// It takes the lanes many to see that a flow is stiff, quiet or stalled, so more are needed to show any gain.
const WORTHWHILE_PASSES_IF_SLOW: f64 = 512.0;
/// A stiff flow is stepped explicitly for a while after each event, so a stay outlasts its last implicit step by this.
const STIFF_HYSTERESIS: u32 = 32;

#[derive(Clone, Copy, Default)]
pub struct Stay {
    /// Of the last, in steps. It is 0 before the first.
    length: u32,
    taken: u32,
    /// The lane's count of passes when the last ended.
    pub ended_at: f64,
    pub is_stiff: bool,
    /// The step up to which stiffness keeps it there.
    stiff_until: u32,
}

impl Stay {
    pub fn begin(&mut self, difficulty: Difficulty, passes: f64) {
        let is_slow = matches!(difficulty, Difficulty::Stiffness | Difficulty::QuietStretch | Difficulty::Stall);
        let has_paid = passes - self.ended_at >= if is_slow { WORTHWHILE_PASSES_IF_SLOW } else { WORTHWHILE_PASSES };
        let length = if has_paid { 0 } else { self.length * STAY_GROWTH };
        self.length = length.clamp(SHORTEST_STAY, LONGEST_STAY);
        (self.taken, self.stiff_until, self.is_stiff) = (0, 0, difficulty == Difficulty::Stiffness);
    }

    /// Counts a step. The general engine keeps a flow that is stiff, and for a while one that is unsettled: near a Zeno
    /// point, or on a surface that the lanes would misjudge.
    pub fn goes_on(&mut self, is_unsettled: bool, is_stiff: bool) -> bool {
        self.taken = self.taken.saturating_add(1);
        self.is_stiff = is_stiff;
        if is_stiff {
            self.stiff_until = self.taken.saturating_add(STIFF_HYSTERESIS);
        }
        self.is_due() || is_unsettled && self.taken < LONGEST_STAY
    }

    pub fn is_due(&self) -> bool {
        self.taken < self.length.max(self.stiff_until) || self.is_stiff
    }
}
