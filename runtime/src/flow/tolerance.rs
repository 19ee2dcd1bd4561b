//! Shrinks the absolute tolerance for variables in small units, which it would otherwise swamp.

use hypec_ir::SlotId;

/// A variable that has been this large has the whole tolerance. A smaller one has its share.
const FULL_SIZE: f64 = 1e-3;

/// The absolute tolerance of something whose largest size so far is `peak`.
#[inline(always)]
pub fn share_of(atol: f64, peak: f64) -> f64 {
    if peak < FULL_SIZE && peak > 0.0 { atol * peak * FULL_SIZE.recip() } else { atol }
}

/// That of a block, which follows its largest variable.
#[derive(Clone, Copy, Default)]
pub struct BlockTolerance {
    pub atol: f64,
    /// The same for roots. Variables that have only ever been 0 have no error yet.
    pub of_roots: f64,
    is_full: bool,
}

impl BlockTolerance {
    #[inline]
    pub fn update(&mut self, atol: f64, variables: impl Iterator<Item = SlotId>, slots: &[f64], peaks: &[f64]) {
        if !self.is_full {
            let sizes = variables.map(|slot| slots[slot.index()].abs().max(peaks[slot.index()]));
            let peak = sizes.reduce(f64::max).unwrap_or(FULL_SIZE);
            let atol = share_of(atol, peak);
            *self = Self { atol, of_roots: if peak > 0.0 { atol } else { 0.0 }, is_full: peak >= FULL_SIZE };
        }
    }
}
