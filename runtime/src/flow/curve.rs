//! A watched expression along a step, whichever way it is computed.

use hypec_model::Interval;

use super::dense_output::DenseOutput;
use super::formula::{Formula, Registers};
use super::interpolant::{Bounds, Interpolant, Point};

/// Values and bounds are relative to the curve's origin.
pub enum Curve<'p> {
    Interpolant(Interpolant<'p>),
    Formula { formula: &'p Formula, output: &'p DenseOutput, slots: &'p [f64], registers: &'p mut Registers },
}

impl Curve<'_> {
    #[inline]
    pub fn origin(&self) -> f64 {
        match self {
            Self::Interpolant(interpolant) => interpolant.origin(),
            Self::Formula { .. } => 0.0,
        }
    }

    #[inline]
    pub fn at(&mut self, time: f64) -> Point {
        match self {
            Self::Interpolant(interpolant) => interpolant.change(time),
            Self::Formula { formula, output, slots, registers } => formula.at(output, slots, registers, time),
        }
    }

    #[inline]
    pub fn bounds(&mut self, from: f64, to: f64) -> Bounds {
        match self {
            Self::Interpolant(interpolant) => interpolant.bounds(from, to),
            Self::Formula { formula, output, slots, registers } => formula.bounds(output, slots, registers, from, to),
        }
    }

    /// Loose bounds on the value over the first `length` of the step, which settle most searches at once.
    #[inline]
    pub fn range(&mut self, length: f64) -> Interval {
        match self {
            Self::Interpolant(interpolant) => interpolant.range(length),
            Self::Formula { formula, output, slots, registers } => formula.range(output, slots, registers, 0.0, length),
        }
    }

    /// The size of the terms whose rounding the values carry.
    pub fn amplitude(&self) -> f64 {
        match self {
            Self::Interpolant(interpolant) => interpolant.amplitude(),
            Self::Formula { .. } => 0.0,
        }
    }
}
