//! An affine function of relaxations over a step: a constant plus a few exponentials.

use hypec_ir::{Affine, RelaxationId};
use hypec_lanes::Real;
use hypec_model::IndexVec;

use crate::context::Context;
use crate::relaxation::{Exponential, LARGEST_EXPONENT_IN_SUM};
use crate::roots::Point;

/// Those of a plan, from the start of a step.
pub type Exponentials<'b> = IndexVec<RelaxationId, Exponential<'b>>;

#[derive(Clone)]
pub struct ExponentialSum<'b> {
    /// Each with its factor.
    terms: Vec<(Real<'b>, Exponential<'b>)>,
    offset: Real<'b>,
}

impl<'b> ExponentialSum<'b> {
    pub fn new(cx: &Context<'b>, affine: &Affine, exponentials: &Exponentials<'b>) -> Self {
        let terms = affine.terms.iter().map(|&(id, factor)| (cx.number(factor), exponentials[id]));
        Self { terms: terms.collect(), offset: cx.number(affine.offset) }
    }

    pub fn times(&self, sign: Real<'b>) -> Self {
        Self { terms: self.terms.iter().map(|&(factor, it)| (factor * sign, it)).collect(), offset: self.offset * sign }
    }

    pub fn plus(self, constant: Real<'b>) -> Self {
        Self { offset: self.offset + constant, ..self }
    }

    /// Given its value at the start.
    pub fn value(&self, start: Real<'b>, time: Real<'b>) -> Real<'b> {
        let direct = self.sum(self.offset, |it| it.value(time));
        if self.terms.len() == 1 {
            return self.terms[0].1.slope.eq(0.0).select(start, direct);
        }
        // Each form carries the rounding of its terms: the changes are the smaller at first, and the values once decayed.
        let size = |first: Real<'b>, term: &dyn Fn(Exponential<'b>) -> Real<'b>| {
            self.terms.iter().fold(first.abs(), |size, &(factor, it)| factor.abs().mul_add(term(it).abs(), size))
        };
        let has_decayed = (size(self.offset, &|it| it.value(time)) * 2.0).lt(size(start, &|it| it.change(time)));
        has_decayed.select(direct, self.sum(start, |it| it.change(time)))
    }

    pub fn integral(&self, time: Real<'b>) -> Real<'b> {
        self.sum(self.offset * time, |it| it.integral(time))
    }

    /// The size of the terms whose rounding its changes carry, over a length.
    pub fn amplitude(&self, length: Real<'b>) -> Real<'b> {
        let sizes =
            self.terms.iter().map(|&(factor, it)| (factor * it.slope).abs() * (1.0 / it.rate.abs()).min(length));
        sizes.fold(length.builder().real(0.0), |sum, size| sum + size)
    }

    /// Given its value at the start. The bounds hold to the end of the step, since each term only decays or else grows
    /// by a known factor at most.
    pub fn point(&self, start: Real<'b>, time: Real<'b>) -> Point<'b> {
        let zero = time.builder().real(0.0);
        let is_start = time.as_constant() == Some(0.0);
        let value = if is_start { start } else { self.value(start, time) };
        let mut point = Point { value, slope: zero, second: zero, fall: zero, rise: zero, bend: zero, jerk: zero };
        for &(factor, exponential) in &self.terms {
            let slope = factor * if is_start { exponential.slope } else { exponential.slope_at(time) };
            let second = slope * exponential.rate;
            let most = second * exponential.rate.gt(0.0).select(LARGEST_EXPONENT_IN_SUM.exp(), 1.0);
            point = Point {
                value,
                slope: point.slope + slope,
                second: point.second + second,
                fall: point.fall - most.min(0.0),
                rise: point.rise + most.max(0.0),
                bend: point.bend + most.abs(),
                jerk: point.jerk + (most * exponential.rate).abs(),
            };
        }
        point
    }

    /// The value at a time, where its relative accuracy does not matter.
    pub fn rough_value(&self, time: Real<'b>) -> Real<'b> {
        self.sum(self.offset, |it| if time.as_constant() == Some(0.0) { it.start } else { it.start + it.change(time) })
    }

    fn sum(&self, start: Real<'b>, term: impl Fn(Exponential<'b>) -> Real<'b>) -> Real<'b> {
        self.terms.iter().fold(start, |sum, &(factor, exponential)| factor.mul_add(term(exponential), sum))
    }
}
