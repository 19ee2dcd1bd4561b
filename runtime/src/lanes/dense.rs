//! Reads a variable between the two ends of a lane's last step. Looking changes nothing.

use hypec_ir::SlotId;
use hypec_lanes::State;
use hypec_model::VarId;
use hypec_trajectory::{DenseOutput, DenseRow, Layout};

/// Below this exponent, the form from the start is the more accurate, and above it that from the asymptote.
const SMALL_EXPONENT: f64 = 0.5;

/// The last step of one lane.
pub struct LastStep<'a> {
    dense_output: &'a DenseOutput,
    state: &'a State,
    lane: usize,
    start: f64,
    pub end: f64,
}

impl<'a> LastStep<'a> {
    #[inline]
    pub fn of(dense_output: &'a DenseOutput, state: &'a State, lane: usize) -> Self {
        let (start, end) = (state.get(dense_output.start, lane), state.get(Layout::slot(SlotId::TIME), lane));
        Self { dense_output, state, lane, start, end }
    }

    /// Outside the step, it is the value at the nearer end.
    #[inline]
    pub fn value(&self, variable: VarId, time: f64) -> f64 {
        match &self.dense_output.rows[variable] {
            Some(row) if time.max(self.start) < self.end => self.along(row, (time - self.start).max(0.0)),
            // At the end, a variable may have been put exactly on a threshold.
            _ => self.last(variable),
        }
    }

    /// The value as the step began, after the event that fired then.
    pub fn first(&self, variable: VarId) -> f64 {
        match &self.dense_output.rows[variable] {
            None => self.last(variable),
            Some(DenseRow::Polynomial(coefficients)) => self.state.get(coefficients[0], self.lane),
            Some(DenseRow::Exponentials { start, .. }) => self.state.get(*start, self.lane),
        }
    }

    #[inline]
    fn last(&self, variable: VarId) -> f64 {
        self.state.get(Layout::slot(SlotId::of_variable(variable)), self.lane)
    }

    #[inline]
    fn along(&self, row: &DenseRow, elapsed: f64) -> f64 {
        let get = |variable| self.state.get(variable, self.lane);
        match *row {
            DenseRow::Polynomial(ref terms) => terms.iter().rfold(0.0, |sum, &term| sum * elapsed + get(term)),
            DenseRow::Exponentials { start, ref terms } => {
                let (mut changed, mut direct) = (get(start), 0.0);
                for &(id, factor) in terms {
                    let (change, value) = relaxed(self.dense_output.relaxations[id].map(get), elapsed);
                    (changed, direct) = (changed + factor * change, direct + factor * value);
                }
                // The change is the more accurate, until it cancels the start.
                if changed.abs() >= 0.5 * get(start).abs() { changed } else { direct }
            }
        }
    }
}

/// A relaxation's change after a time, and its value then.
fn relaxed([start, rate, drift]: [f64; 3], time: f64) -> (f64, f64) {
    let (slope, exponent) = (rate * start + drift, rate * time);
    if slope == 0.0 || exponent.abs() < SMALL_EXPONENT {
        let change = if slope == 0.0 || exponent == 0.0 { slope * time } else { slope * exponent.exp_m1() / rate };
        return (change, start + change);
    }
    let value = (slope * exponent.exp() - drift) / rate;
    (value - start, value)
}
