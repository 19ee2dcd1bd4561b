//! Reads a variable between the two ends of a lane's last step. Looking changes nothing.

use hypec_ir::SlotId;
use hypec_lanes::{State, Variable};
use hypec_trajectory::{DenseOutput, DenseRow, Layout};

/// No series of the lanes has more terms.
const MOST_TERMS: usize = hypec_ir::HIGHEST_ORDER + 1;
/// Below this exponent, the form from the start is the more accurate, and above it that from the asymptote.
const SMALL_EXPONENT: f64 = 0.5;

/// One variable over one step.
pub struct Segment {
    start: f64,
    end: f64,
    /// At the end, where it may have been put exactly on a threshold.
    last: f64,
    form: Form,
}

enum Form {
    Constant,
    Polynomial { terms: [f64; MOST_TERMS], count: usize },
    Relaxation { first: f64, rate: f64, drift: f64 },
}

impl Segment {
    #[inline]
    pub fn of(dense_output: &DenseOutput, state: &State, lane: usize, slot: SlotId) -> Self {
        let get = |variable: Variable| state.get(variable, lane);
        let form = match dense_output.rows.iter().find(|row| row.0 == slot) {
            None => Form::Constant,
            Some((_, DenseRow::Polynomial(coefficients))) => {
                let mut terms = [0.0; MOST_TERMS];
                terms.iter_mut().zip(coefficients).for_each(|(term, &variable)| *term = get(variable));
                Form::Polynomial { terms, count: coefficients.len() }
            }
            Some(&(_, DenseRow::Relaxation { start, rate, drift, .. })) => {
                Form::Relaxation { first: get(start), rate: get(rate), drift: get(drift) }
            }
        };
        Self {
            start: get(dense_output.start),
            end: get(Layout::slot(SlotId::TIME)),
            last: get(Layout::slot(slot)),
            form,
        }
    }

    /// Outside the step, it is the value at the nearer end.
    #[inline]
    pub fn at(&self, time: f64) -> f64 {
        let elapsed = (time - self.start).max(0.0);
        match self.form {
            _ if time.max(self.start) >= self.end => self.last,
            Form::Constant => self.last,
            Form::Polynomial { ref terms, count } => terms[..count].iter().rfold(0.0, |sum, term| sum * elapsed + term),
            Form::Relaxation { first, rate, drift } => match (rate * first + drift, rate * elapsed) {
                (0.0, _) => first,
                (slope, 0.0) => first + slope * elapsed,
                (slope, exponent) if exponent.abs() < SMALL_EXPONENT => first + slope * exponent.exp_m1() / rate,
                (slope, exponent) => (slope * exponent.exp() - drift) / rate,
            },
        }
    }

    /// The value as the step began, after the event that fired then.
    pub fn first(&self) -> f64 {
        match self.form {
            Form::Constant => self.last,
            Form::Polynomial { terms, .. } => terms[0],
            Form::Relaxation { first, .. } => first,
        }
    }
}
