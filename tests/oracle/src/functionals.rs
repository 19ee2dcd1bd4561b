//! Reads the functionals off a trajectory as it runs.

use hypec_model::FunctionalKind::{Always, At, Average, Count, Ever, Final, First, Highest, Integral, Lowest, Until};
use hypec_model::{EventId, ExprId, Functional, FunctionalId, FunctionalKind};

use crate::Run;
use crate::evaluate::Point;

/// The expressions that a functional follows along the path.
pub fn expressions(kind: FunctionalKind) -> Vec<ExprId> {
    match kind {
        Final(_) | At { .. } | Count(_) => vec![],
        Integral(e) | Average(e) | Highest(e) | Lowest(e) | First(e) | Ever(e) | Always(e) => vec![e],
        Until { hold, goal } => vec![hold, goal],
    }
}

impl Run<'_> {
    pub fn window(&self, functional: &Functional) -> [f64; 2] {
        functional.window.map_or([0.0, self.until], |window| [window.start, window.end.min(self.until)])
    }

    fn covers_now(&self, functional: &Functional) -> bool {
        let [start, end] = self.window(functional);
        (start..=end).contains(&self.time)
    }

    /// Whether the step that starts now lies in the functional's window.
    pub fn covers_step(&self, functional: &Functional) -> bool {
        let [start, end] = self.window(functional);
        (start..end).contains(&self.time)
    }

    /// Shows each functional the present state.
    pub fn observe(&mut self) {
        for (id, functional) in self.model.functionals.iter_enumerated() {
            let (so_far, here) = (self.results[id.index()], self.here());
            self.results[id.index()] = match functional.kind {
                _ if !self.covers_now(functional) => continue,
                Final(value) if self.time == self.until => Some(self.value(value, here)),
                At { time, value } if self.time == time => Some(self.value(value, here)),
                Highest(value) | Lowest(value) => {
                    self.add_extreme(id, self.value(value, here));
                    continue;
                }
                _ if so_far.is_some() => continue,
                First(condition) if self.holds(condition, here) => Some(self.time),
                Ever(goal) | Until { goal, .. } if self.holds(goal, here) => Some(1.0),
                Always(hold) | Until { hold, .. } if !self.holds(hold, here) => Some(0.0),
                _ => None,
            };
        }
    }

    pub fn add_extreme(&mut self, id: FunctionalId, value: f64) {
        let result = self.results[id.index()].get_or_insert(value);
        let is_highest = matches!(self.model.functionals[id].kind, Highest(_));
        *result = if is_highest { result.max(value) } else { result.min(value) };
    }

    pub fn add_integrals(&mut self, integrals: &[f64]) {
        for (index, functional) in self.model.functionals.iter().enumerate() {
            if matches!(functional.kind, Integral(_) | Average(_)) && self.covers_step(functional) {
                *self.results[index].get_or_insert(0.0) += integrals[index];
            }
        }
    }

    pub fn count_firing(&mut self, event: EventId) {
        self.firings[event] += 1.0;
        for (index, functional) in self.model.functionals.iter().enumerate() {
            let is_on_open_edge = self.time > 0.0 && self.time == self.window(functional)[0];
            if functional.kind == Count(event) && self.covers_now(functional) && !is_on_open_edge {
                *self.results[index].get_or_insert(0.0) += 1.0;
            }
        }
    }

    pub fn measures(&self) -> Vec<f64> {
        let finish = |(functional, result): (&Functional, &Option<f64>)| {
            let [start, end] = self.window(functional);
            match functional.kind {
                Average(_) => result.unwrap_or(0.0) / (end - start),
                First(_) => result.unwrap_or(self.until),
                Always(_) => result.unwrap_or(1.0),
                _ => result.unwrap_or(0.0),
            }
        };
        let results: Vec<f64> = self.model.functionals.iter().zip(&self.results).map(finish).collect();
        let at = Point { extras: &results, ..self.here() };
        self.model.measures.iter().map(|measure| self.value(measure.value, at)).collect()
    }
}
