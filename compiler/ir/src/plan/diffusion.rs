//! One step of a block that Wiener noise drives, as expressions.

use std::ops::{Add, Mul, Range};

use hypec_model::ExprId;

use super::Purpose;
use crate::slot::SlotId;

pub struct Diffusion {
    /// While no noise is in force, the block is followed like any other.
    pub is_on: ExprId,
    pub gauges: Vec<Gauge>,
    /// The inverse time scales of what is smooth and of what is not.
    pub inverse_scales: [ExprId; 2],
    /// The variables, then the integrals, then the hazard.
    pub moving: Vec<SlotId>,
    pub variable_count: usize,
    pub has_hazard: bool,
    /// Whether something depends on the path within a step in a way that the bridge does not give exactly.
    pub reads_within_steps: bool,
    /// Whether one linear variable is all that moves and all that is watched, so that quiet steps are alike.
    pub can_glide: bool,
    pub wiener_count: usize,
    /// The ends of the moving slots, then their slopes, then the two inverse time scales and whether a rate is bad,
    /// then what the subjects and loadings point at. They read the length of the step, its root and the normals from
    /// slots.
    pub outputs: Vec<ExprId>,
    pub length: SlotId,
    pub root: SlotId,
    pub normals: Range<usize>,
    pub linear: Option<LinearStep>,
    /// For each variable, the Wiener processes that drive it, with the positions of their factors.
    pub loadings: Vec<Vec<(usize, usize)>>,
    pub subjects: Vec<Subject>,
}

/// Something watched, as `factor * subject + offset`. Watches of one subject see the same excursions within a step.
pub struct Gauge<T = ExprId> {
    pub purpose: Purpose,
    pub subject: usize,
    pub factor: T,
    pub offset: T,
}

/// An expression whose bridge is examined within a step.
pub struct Subject<T = ExprId> {
    /// Of its start, its end, its variance in a unit of time and its slope, among the outputs.
    pub position: usize,
    pub loadings: Vec<(usize, usize)>,
    /// Its row and bounds, if it is a variable that has any.
    pub bounded: Option<(usize, [T; 2])>,
}

/// An exact step of a linear equation, which reads its matrices from slots.
#[derive(Clone)]
pub struct LinearStep {
    pub size: usize,
    /// Each slot that holds an entry of the response, with the entry's position.
    pub response: Vec<(SlotId, usize)>,
    pub spread: Vec<(SlotId, usize)>,
    /// Those of a lone variable's [`Recurrence`], in place of the entries.
    pub recurrence: Option<[SlotId; 3]>,
    /// The drift's matrix, then the noise's covariance. For a lone variable, its drift at 0 follows them.
    pub matrices: Vec<ExprId>,
}

/// The step of a lone variable.
#[derive(Clone, Copy)]
pub struct Recurrence<T> {
    pub growth: T,
    pub shift: T,
    pub spread: T,
}

impl<T: Copy + Add<Output = T> + Mul<Output = T>> Recurrence<T> {
    pub fn of([growth, shift, spread]: [T; 3]) -> Self {
        Self { growth, shift, spread }
    }

    /// The compiled step is made from this too, so both give the same bits.
    #[inline(always)]
    pub fn next(self, value: T, normal: T) -> T {
        value + (self.growth * value + (self.shift + self.spread * normal))
    }
}
