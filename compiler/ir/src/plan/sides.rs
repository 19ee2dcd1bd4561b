//! What the sides of surfaces mean, and which of them lie beyond a bound.

use super::{ConstraintId, ConstraintKind, Plan, SurfaceId, SurfaceKind};

/// The direction out of a range, at its lower and its upper end.
const OUTWARD: [f64; 2] = [-1.0, 1.0];

impl SurfaceKind {
    /// The side for a value of the event function, and the one threshold that this value could be on.
    #[inline]
    pub fn locate(self, value: f64) -> (f64, f64) {
        match self {
            Self::Sign => (if value == 0.0 { 0.0 } else { value.signum() }, 0.0),
            Self::Floor => (value.floor(), value.floor()),
            Self::Corners(table) => (table.floor(value), table.floor(value)),
        }
    }

    /// The thresholds that border on a side, each with the direction in which the side lies from it.
    #[inline]
    pub fn thresholds(self, side: f64) -> impl Iterator<Item = (f64, f64)> {
        let both = match self {
            Self::Sign => [(0.0, side), (f64::INFINITY, 0.0)],
            Self::Floor => [(side + 1.0, -1.0), (side, 1.0)],
            Self::Corners(table) => [(table.corner_after(side), -1.0), (side, 1.0)],
        };
        both.into_iter().filter(|(threshold, _)| threshold.is_finite())
    }

    /// The side when the event function is on a threshold (`direction` 0) or has just left it.
    #[inline]
    pub fn side_beside(self, threshold: f64, direction: f64) -> f64 {
        match self {
            Self::Sign => direction,
            _ if direction.is_nan() => direction,
            Self::Floor => threshold - f64::from(direction < 0.0),
            Self::Corners(table) if direction < 0.0 => table.floor(threshold.next_down()),
            Self::Corners(_) => threshold,
        }
    }
}

impl ConstraintKind {
    /// The surfaces of a bound, each with the direction out of the range there. A slide has none.
    pub fn ends(self) -> impl DoubleEndedIterator<Item = (SurfaceId, f64)> {
        let surfaces = if let Self::Bound { surfaces, .. } = self { surfaces } else { [None; 2] };
        surfaces.into_iter().zip(OUTWARD).filter_map(|(surface, outward)| Some((surface?, outward)))
    }
}

impl Plan {
    /// The bound that lies in the way of leaving a surface in a direction, if there is one.
    pub fn bound_beyond(&self, surface: SurfaceId, direction: f64) -> Option<ConstraintId> {
        let is_beyond = |&id: &ConstraintId| self.constraints[id].kind.ends().any(|end| end == (surface, direction));
        self.surfaces[surface].constraints.iter().copied().find(is_beyond)
    }
}
