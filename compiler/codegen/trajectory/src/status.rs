//! Why a lane needs its driver.

use hypec_ir::SurfaceId;
use hypec_lanes::{Mask, Real};
use hypec_model::EventId;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    /// It can go on as it is, but a sample or a review is due.
    Running,
    /// It has done all that is due by its limit, and stands there.
    AtLimit,
    /// A monitor has seen the first passage that the program waits for.
    Passage,
    /// The event's reset is at fault. It has not fired, and its draws are in their slots.
    BadReset(EventId),
    /// Likewise for its delay.
    BadDelay(EventId),
    /// The general engine has to take over. That never depends on when the next jump would come.
    Handover(Difficulty),
}

/// What the lanes leave to the general engine.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Difficulty {
    /// Stability keeps the steps short.
    Stiffness,
    /// A long stretch without events, which a closed form or an implicit method may cross sooner.
    QuietStretch,
    /// A flow has no series here, or is not finite.
    Singularity,
    /// Events or rejected steps follow each other while the clock hardly moves.
    Stall,
    /// Several events are ready under the conflict rule of a net.
    Conflict,
    /// A rate or a weight is out of range, perhaps by no more than rounding.
    OutOfRange,
    /// Surfaces that meet do not settle on their sides.
    Junction,
    /// The event function turns near its threshold, or has no value.
    Grazing(SurfaceId),
    /// The trajectory slides with a weight that changes, or into a corner of its bounds.
    CurvedSlide(SurfaceId),
}

/// A code is 1 more than the number of its kind, plus this times its id.
const KINDS: usize = 16;

impl Status {
    #[inline]
    fn of_kind(kind: usize, id: usize) -> Self {
        Self::Handover(match kind {
            0 => return Self::Running,
            1 => return Self::AtLimit,
            2 => return Self::Passage,
            3 => return Self::BadReset(id.into()),
            4 => return Self::BadDelay(id.into()),
            5 => Difficulty::Stiffness,
            6 => Difficulty::QuietStretch,
            7 => Difficulty::Singularity,
            8 => Difficulty::Stall,
            9 => Difficulty::Conflict,
            10 => Difficulty::OutOfRange,
            11 => Difficulty::Junction,
            12 => Difficulty::Grazing(id.into()),
            _ => Difficulty::CurvedSlide(id.into()),
        })
    }

    /// What the status variable holds. It is 0 in a lane that needs nothing.
    pub fn code(self) -> f64 {
        let id = match self {
            Self::BadReset(event) | Self::BadDelay(event) => event.index(),
            Self::Handover(Difficulty::Grazing(surface) | Difficulty::CurvedSlide(surface)) => surface.index(),
            _ => 0,
        };
        let kind = (0..KINDS).find(|&kind| Self::of_kind(kind, id) == self).expect("every kind is listed");
        (1 + kind + KINDS * id) as f64
    }

    #[inline]
    pub fn from_code(code: f64) -> Option<Self> {
        (code as u32 as usize).checked_sub(1).map(|code| Self::of_kind(code % KINDS, code / KINDS))
    }
}

/// The status of each lane within one pass. The first that is raised stands, and the lane does no more in that pass.
pub(crate) struct Statuses<'b> {
    running: Mask<'b>,
    code: Real<'b>,
}

impl<'b> Statuses<'b> {
    pub fn new(is_busy: Mask<'b>) -> Self {
        Self { running: is_busy, code: is_busy.select(0.0, 0.0) }
    }

    pub fn running(&self) -> Mask<'b> {
        self.running
    }

    pub fn code(&self) -> Real<'b> {
        self.code
    }

    pub fn raise(&mut self, mask: Mask<'b>, status: Status) {
        self.raise_code(mask, self.code.builder().real(status.code()));
    }

    pub fn hand_over(&mut self, mask: Mask<'b>, difficulty: Difficulty) {
        self.raise(mask, Status::Handover(difficulty));
    }

    pub fn raise_code(&mut self, mask: Mask<'b>, code: Real<'b>) {
        self.code = (mask & self.running).select(code, self.code);
        self.running = self.running & !mask;
    }
}
