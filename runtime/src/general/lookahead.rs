//! What is known to happen within a block's step.

use hypec_ir::{ConstraintId, SurfaceId, same_instant};
use hypec_model::EventId;

#[derive(Clone, Copy)]
pub enum Happening {
    Reach {
        surface: SurfaceId,
        threshold: f64,
        is_grazing: bool,
    },
    /// The event function passes a pole, or becomes or ceases to be NaN.
    Discontinuity(SurfaceId),
    Release(ConstraintId),
    Hazard,
    BadRate(EventId),
    /// The search stopped here, and goes on in the next step.
    Pause,
}

/// Its times count from the start of the step.
#[derive(Default)]
pub struct Lookahead {
    start: f64,
    length: f64,
    /// When the first thing happens, or else the length.
    due: f64,
    happenings: Vec<(f64, Happening)>,
}

impl Lookahead {
    #[inline]
    pub fn clear(&mut self) {
        self.happenings.clear();
    }

    #[inline]
    pub fn set_step(&mut self, start: f64, length: f64) {
        (self.start, self.length, self.due) = (start, length, length);
    }

    #[inline]
    pub fn add(&mut self, time: f64, happening: Happening) {
        self.due = self.due.min(time);
        self.happenings.push((time, happening));
    }

    /// Adds something that happens whenever the step ends.
    #[inline]
    pub fn add_at_end(&mut self, happening: Happening) {
        self.happenings.push((0.0, happening));
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.happenings.is_empty()
    }

    #[inline]
    pub fn due(&self) -> f64 {
        self.due
    }

    /// The end of the instant at which the first thing happens.
    #[inline]
    pub fn through_due(&self) -> f64 {
        let time = self.start + self.due;
        (self.due + (same_instant(time) - time)).min(self.length)
    }

    /// Whether a surface is reached at that instant.
    #[inline]
    pub fn reaches_surface(&self) -> bool {
        let through = self.through_due();
        self.happenings.iter().any(|&(time, it)| time <= through && matches!(it, Happening::Reach { .. }))
    }

    /// Takes one of the things that happen at that instant, and drops later ones.
    #[inline]
    pub fn pop_due(&mut self) -> Option<Happening> {
        let through = self.through_due();
        while let Some((time, happening)) = self.happenings.pop() {
            if time > through {
                continue;
            }
            return Some(happening);
        }
        None
    }
}
