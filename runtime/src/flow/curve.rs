//! A watched expression along a path, whichever way it is computed.

use hypec_model::Interval;

use super::formula::{Formula, Registers};
use super::path::Path;
use super::track::{Bounds, Point, Track};

/// Values and bounds are relative to the curve's origin.
pub enum Curve<'p> {
    Track(Track<'p>),
    Formula { formula: &'p Formula, path: &'p Path, slots: &'p [f64], registers: &'p mut Registers },
}

impl Curve<'_> {
    #[inline]
    pub fn origin(&self) -> f64 {
        match self {
            Self::Track(track) => track.origin(),
            Self::Formula { .. } => 0.0,
        }
    }

    #[inline]
    pub fn at(&mut self, time: f64) -> Point {
        match self {
            Self::Track(track) => track.change(time),
            Self::Formula { formula, path, slots, registers } => formula.at(path, slots, registers, time),
        }
    }

    #[inline]
    pub fn bounds(&mut self, from: f64, to: f64) -> Bounds {
        match self {
            Self::Track(track) => track.bounds(from, to),
            Self::Formula { formula, path, slots, registers } => formula.bounds(path, slots, registers, from, to),
        }
    }

    /// Loose bounds on the value over the first `length` of the path, which settle most searches at once.
    #[inline]
    pub fn range(&mut self, length: f64) -> Interval {
        match self {
            Self::Track(track) => track.range(length),
            Self::Formula { formula, path, slots, registers } => formula.range(path, slots, registers, 0.0, length),
        }
    }

    /// The size of the terms whose rounding the values carry.
    pub fn amplitude(&self) -> f64 {
        match self {
            Self::Track(track) => track.amplitude(),
            Self::Formula { .. } => 0.0,
        }
    }
}
