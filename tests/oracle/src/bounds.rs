//! Keeps variables within their bounds.

use hypec_model::VarId;

use crate::Run;
use crate::evaluate::Point;

/// Where a bounded variable is. A step must not pass from one to another.
#[derive(Clone, Copy, PartialEq)]
pub enum Standing {
    Free = 1,
    /// On a bound, with a flow that points out.
    Held,
    Beyond,
}

impl Run<'_> {
    fn bounds(&self, at: Point) -> impl Iterator<Item = (VarId, f64, f64)> {
        self.model.variables.iter_enumerated().filter_map(move |(id, variable)| {
            variable.bounds.map(|bounds| (id, self.value(bounds.low, at), self.value(bounds.high, at)))
        })
    }

    pub fn clamp(&mut self) {
        for (id, low, high) in Vec::from_iter(self.bounds(self.here())) {
            if !(low..=high).contains(&self.values[id]) {
                (self.values[id], self.carries[id.index()]) = (self.values[id].clamp(low, high), 0.0);
            }
        }
    }

    pub fn standings(&self, at: Point) -> impl Iterator<Item = (VarId, Standing)> {
        self.bounds(at).map(move |(id, low, high)| {
            let standing = match at.values[id.index()] {
                value if value < low || value > high => Standing::Beyond,
                value if value == low && self.free_slopes(at)[id.index()] < 0.0 => Standing::Held,
                value if value == high && self.free_slopes(at)[id.index()] > 0.0 => Standing::Held,
                _ => Standing::Free,
            };
            (id, standing)
        })
    }
}
