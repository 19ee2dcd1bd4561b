//! Finds a step for each derivative: the longest whose bias is lost in the noise.

use std::collections::HashMap;

use hypec_runtime::ensemble::{
    Cutoff, DifferenceScheme, Differences, Estimator, FiniteDifference, Observable, Plan, Stencil,
};

use super::Derivative;
use crate::summary::sections;
use crate::{Estimate, Model, RunOptions};

/// As a share of the parameter. Where a measure jumps, the noise falls as the step grows, so it starts long.
const FIRST_STEP: f64 = 0.1;
/// Each step is this share of the one before.
const SHRINKING: f64 = 0.25;
/// After so many, the error of integration is as large as any difference.
const STEPS: i32 = 7;

/// The derivatives of the model's leading section in one parameter, at its present value.
pub(super) struct Search<'a> {
    pub model: &'a Model,
    pub parameter: &'a str,
    pub value: f64,
    /// With a seed, and a set number of trajectories.
    pub options: &'a RunOptions,
}

impl Search<'_> {
    /// One for each name. It has no step if the model cannot run near this value, or if the mean jumps here.
    pub fn derivatives(&self) -> Vec<Derivative> {
        let section = super::leading_section(self.model);
        let names: Vec<&str> = sections(&self.model.flat)[section].iter().map(|(name, _)| *name).collect();
        let scale = if self.value == 0.0 { 1.0 } else { self.value.abs() };
        let smooth = (0..STEPS).map(|shrunk| (&Stencil::SMOOTH, scale * FIRST_STEP * SHRINKING.powi(shrunk)));
        let whole = (self.value.fract() == 0.0).then_some((&Stencil::WHOLE, 1.0));
        let mut found: Vec<Option<(Estimate, f64)>> = vec![None; names.len()];
        for (stencils, step) in smooth.chain(whole) {
            if found.iter().all(Option::is_some) || self.options.interrupt.is_raised() {
                break;
            }
            let slopes = stencils.iter().find_map(|stencil| self.slopes(stencil, step, section, &names));
            for (found, slope) in found.iter_mut().zip(slopes.unwrap_or_default()) {
                *found = found.or(slope.is_settled.then(|| (Estimate::of(slope.estimate), step)));
            }
        }
        let derivative = |(name, found): (&str, Option<(Estimate, f64)>)| Derivative {
            measure: name.to_owned(),
            parameter: self.parameter.to_owned(),
            estimate: found.map_or(Estimate { mean: None, std_dev: None, std_error: None, ci: None }, |it| it.0),
            step: found.map(|it| it.1),
        };
        names.into_iter().zip(found).map(derivative).collect()
    }

    /// None if the model has an error or a fault at a point of the stencil, or lacks one of the names there.
    fn slopes(&self, stencil: &Stencil, step: f64, section: usize, names: &[&str]) -> Option<Vec<FiniteDifference>> {
        let at = |offset: &f64| self.model.at(&[(self.parameter.to_owned(), self.value + offset * step)]).ok();
        let models: Vec<Model> = stencil.offsets.iter().map(at).collect::<Option<_>>()?;
        let simulations: Vec<_> =
            models.iter().map(|model| model.simulation(self.options).ok()).collect::<Option<_>>()?;
        let observables_in = |model: &Model| {
            let observables: HashMap<&str, Observable> = sections(&model.flat)[section].iter().copied().collect();
            names.iter().map(|name| observables.get(name).copied()).collect::<Option<Vec<_>>>()
        };
        let observables: Vec<_> = models.iter().map(observables_in).collect::<Option<_>>()?;

        let new_worker = || {
            let points = simulations
                .iter()
                .zip(&observables)
                .map(|(it, observables)| (it.simulator.worker(), observables.as_slice()));
            Differences::new(stencil, points.collect())
        };
        // The first point may be at a rate of 0, where chance has no part.
        let (last, last_observables) = simulations.last().zip(observables.last())?;
        let plan = Plan { shape: FiniteDifference::shape(names.len()), ..last.plan.clone() };
        let ensemble = plan.run(new_worker, self.options.interrupt.flag(), |_| {});
        if let Some(Cutoff::Interrupted | Cutoff::Fault { .. }) = ensemble.cutoff {
            return None;
        }
        let estimator = Estimator::new(ensemble.accumulator.trajectories, self.options.confidence);
        let scheme = DifferenceScheme { stencil, step, estimator, tolerance: self.options.rtol };
        let slope = |(index, observable): (usize, &Observable)| {
            FiniteDifference::of(&ensemble.accumulator, index, last.supports().at(*observable), &scheme)
        };
        Some(last_observables.iter().enumerate().map(slope).collect())
    }
}
