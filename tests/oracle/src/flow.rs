//! Lets time pass, by the Runge-Kutta pair of Cash and Karp. No step but a tiny one crosses a switch.

use hypec_model::FunctionalKind;

use crate::bounds::Standing;
use crate::evaluate::Point;
use crate::{Run, SAME_TIME};

const TABLEAU: [&[f64]; 6] = [
    &[],
    &[1.0 / 5.0],
    &[3.0 / 40.0, 9.0 / 40.0],
    &[3.0 / 10.0, -9.0 / 10.0, 6.0 / 5.0],
    &[-11.0 / 54.0, 5.0 / 2.0, -70.0 / 27.0, 35.0 / 27.0],
    &[1631.0 / 55296.0, 175.0 / 512.0, 575.0 / 13824.0, 44275.0 / 110592.0, 253.0 / 4096.0],
];
const FIFTH_ORDER: [f64; 6] = [37.0 / 378.0, 0.0, 250.0 / 621.0, 125.0 / 594.0, 0.0, 512.0 / 1771.0];
const FOURTH_ORDER: [f64; 6] =
    [2825.0 / 27648.0, 0.0, 18575.0 / 48384.0, 13525.0 / 55296.0, 277.0 / 14336.0, 1.0 / 4.0];

/// The end of a step that may yet be rejected.
struct Trial {
    values: Vec<f64>,
    carries: Vec<f64>,
    /// What the step adds to the total hazard, and to each functional's integral.
    hazard: f64,
    integrals: Vec<f64>,
    /// In units of the tolerance.
    error: f64,
}

impl Run<'_> {
    /// Takes one step.
    pub fn flow(&mut self) {
        let deadline = self.next_deadline();
        let before = self.pieces(self.here());
        let mut length = self.step.min(self.hazard_left / self.total_rate(self.here()));
        let (trial, end, after) = loop {
            let end = deadline.min(self.time + length.max(self.care.resolution));
            let is_tiny = length <= self.care.resolution;
            length = end - self.time;
            let trial = self.trial(length);
            let after = self.pieces(Point { time: end, values: &trial.values, extras: &[] });
            if is_tiny {
                break (trial, end, after);
            } else if trial.error > 1.0 || after != before {
                length /= 2.0;
                self.step = length;
            } else if trial.hazard > self.hazard_left + self.care.tolerance {
                length *= self.hazard_left / trial.hazard;
            } else {
                break (trial, end, after);
            }
        };
        assert!(trial.values.iter().all(|value| value.is_finite()), "a variable is not finite at time {end}");
        if after == before {
            self.look_inside_step(length, &trial);
            let growth = (0.9 * trial.error.powf(-0.2)).min(2.0);
            self.step = (self.step * growth).clamp(self.care.resolution, self.care.longest_step);
        } else if !after.contains(&0) && before.contains(&0) {
            self.step = self.care.longest_step;
        }
        self.add_integrals(&trial.integrals);
        (self.time, self.values.raw, self.carries) = (end, trial.values, trial.carries);
        self.clamp();
        self.hazard_left -= trial.hazard;
        for (index, &switch) in self.switches.iter().enumerate() {
            if let Some(gap) = self.gap(switch, self.here()).filter(|_| before[index] * after[index] == -1) {
                // A side that jumps, as a remainder does, passes the other without meeting it.
                self.ties[switch] = if gap.abs() < self.care.resolution.sqrt() { gap } else { 0.0 };
            }
        }
    }

    /// The next time at which a step must end.
    fn next_deadline(&self) -> f64 {
        let of_functionals = self.model.functionals.iter().flat_map(|functional| match functional.kind {
            FunctionalKind::At { time, .. } => [time; 2],
            _ => self.window(functional),
        });
        let timers = self.timers.iter().flatten().copied().filter(|&due| due < self.until * (1.0 - SAME_TIME));
        of_functionals.chain(timers).filter(|&time| time > self.time).fold(self.until, f64::min)
    }

    /// Shows the extremes the vertex of a parabola through the step's start, middle and end.
    fn look_inside_step(&mut self, length: f64, trial: &Trial) {
        for (id, functional) in self.model.functionals.iter_enumerated() {
            let (FunctionalKind::Highest(value) | FunctionalKind::Lowest(value)) = functional.kind else { continue };
            let after = |elapsed: f64, values: &[f64]| {
                self.value(value, Point { time: self.time + elapsed, values, extras: &[] })
            };
            let (start, end) = (after(0.0, &self.values.raw), after(length, &trial.values));
            let middle = after(length / 2.0, &self.trial(length / 2.0).values);
            let vertex = length * (0.5 + (start - end) / (4.0 * (start - 2.0 * middle + end)));
            if self.covers_step(functional) && 0.0 < vertex && vertex < length {
                let extreme = after(vertex, &self.trial(vertex).values);
                self.add_extreme(id, extreme);
            }
        }
    }

    fn trial(&self, length: f64) -> Trial {
        let count = self.values.len();
        let change = |index: usize, weights: &[f64], slopes: &[Vec<f64>]| {
            length * weights.iter().zip(slopes).map(|(weight, slope)| weight * slope[index]).sum::<f64>()
        };
        let mut slopes = Vec::with_capacity(TABLEAU.len());
        let mut values = self.values.raw.clone();
        for weights in TABLEAU {
            (0..count).for_each(|index| values[index] = self.values.raw[index] + change(index, weights, &slopes));
            let time = self.time + length * weights.iter().sum::<f64>();
            slopes.push(self.slopes(Point { time, values: &values, extras: &[] }));
        }
        let mut changes = Vec::from_iter((0..slopes[0].len()).map(|index| change(index, &FIFTH_ORDER, &slopes)));
        let error_of = |index: usize| {
            let size = 1.0 + self.values.raw.get(index).map_or(0.0, |value| value.abs());
            let error = (changes[index] - change(index, &FOURTH_ORDER, &slopes)).abs() / (size * self.care.tolerance);
            if error.is_nan() { f64::INFINITY } else { error }
        };
        let error = (0..changes.len()).map(error_of).fold(0.0, f64::max);
        let (integrals, hazard) = (changes.split_off(count + 1), changes[count]);
        let mut carries = self.carries.clone();
        for (index, start) in self.values.iter().enumerate() {
            let change = changes[index] + carries[index];
            values[index] = start + change;
            carries[index] = change - (values[index] - start);
        }
        Trial { values, carries, hazard, integrals, error }
    }

    /// The derivatives that the variables would have without bounds.
    pub fn free_slopes(&self, at: Point) -> Vec<f64> {
        let mut slopes = Vec::with_capacity(self.values.len() + 1 + self.model.functionals.len());
        slopes.resize(self.values.len(), 0.0);
        for (influence, activity) in self.model.influences.iter().zip(&self.activities) {
            if let (Some(activity), None) = (activity, self.stopped_at) {
                let activity = &influence.activities[*activity];
                slopes[influence.target.index()] += self.value(activity.strength, at) * self.value(activity.form, at);
            }
        }
        slopes
    }

    /// The derivatives of the variables, of the total hazard, and of each functional's integral.
    fn slopes(&self, at: Point) -> Vec<f64> {
        let mut slopes = self.free_slopes(at);
        self.standings(at).filter(|it| it.1 == Standing::Held).for_each(|(id, _)| slopes[id.index()] = 0.0);
        slopes.push(self.total_rate(at));
        slopes.extend(self.model.functionals.iter().map(|functional| match functional.kind {
            FunctionalKind::Integral(value) | FunctionalKind::Average(value) => self.value(value, at),
            _ => 0.0,
        }));
        slopes
    }
}
