//! A model made ready to run, shared by all threads.

use std::time::Instant;

use hypec_codegen::{Jit, Kernel};
use hypec_ir::{ModelPlan, Placement, Plan, Readout, interpret};
use hypec_model::{EventId, FunctionalId, IndexVec, Model, Offer, Timing, VarId};

use crate::code_cache::CodeCache;
use crate::compiled::CompiledPlan;
use crate::initial::InitialValues;
use crate::noise::default_step;
use crate::random::stream;
use crate::trajectory::{Refusal, Settings};

pub struct Simulator {
    pub(crate) settings: Settings,
    pub(crate) plans: Vec<CompiledPlan>,
    /// Each subsystem of the model, with the position of its plan.
    pub(crate) copies: Vec<(usize, Placement)>,
    pub(crate) initial: InitialValues,
    pub(crate) readout: Readout,
    pub(crate) measures: Kernel,
    pub(crate) event_count: usize,
    pub(crate) functional_count: usize,
    pub(crate) reported: Reported,
    noise_step: Option<f64>,
    jit: Jit,
    setup_seconds: f64,
}

/// How many of the variables and events outcomes and observers show, and the event under which each is shown.
pub(crate) struct Reported {
    pub variables: usize,
    pub events: usize,
    pub event_for: IndexVec<EventId, EventId>,
}

/// Which methods the trajectories so far have used.
#[derive(Clone, Debug)]
pub struct Explanation {
    pub subsystems: Vec<ExplainedSubsystem>,
    pub compiled_modes: usize,
    /// Distinct compiled functions, with those of simulators that share the cache.
    pub kernels: usize,
}

/// A piece of the model that shares nothing with the rest. The ids are those of its first copy.
#[derive(Clone, Debug)]
pub struct ExplainedSubsystem {
    pub variables: Vec<VarId>,
    pub events: Vec<EventId>,
    pub copies: usize,
    pub methods: Vec<&'static str>,
}

impl Simulator {
    pub fn new(model: &Model, settings: Settings) -> Result<Self, Refusal> {
        Self::with_cache(model, settings, &CodeCache::default())
    }

    /// Compiles only what the cache does not have yet.
    pub fn with_cache(model: &Model, settings: Settings, cache: &CodeCache) -> Result<Self, Refusal> {
        let start = Instant::now();
        let events = model.events.iter_enumerated();
        let non_urgent = events.filter(|(_, event)| event.timing == Timing::Anytime && event.offer != Offer::NEVER);
        let non_urgent: Vec<EventId> = non_urgent.map(|(id, _)| id).collect();
        if !non_urgent.is_empty() {
            return Err(Refusal::NonUrgent(non_urgent));
        }
        let jit = cache.jit().map_err(|machine| Refusal::UnsupportedMachine(machine.0))?;
        let ModelPlan { plans, copies, initial, readout } = ModelPlan::new(model, settings.until, settings.atol);
        let initial = InitialValues::new(&jit, initial);
        let noise_step = noise_step(&plans, &copies, &initial, settings);
        let plans = plans.into_iter().map(|plan| CompiledPlan::new(&jit, plan, settings, noise_step)).collect();
        Ok(Self {
            settings,
            copies,
            plans,
            initial,
            noise_step,
            measures: Kernel::values(&jit, &readout.graph, &readout.measures),
            readout,
            event_count: model.events.len(),
            reported: Reported {
                variables: model.reported_variables().len(),
                events: model.reported_events().len(),
                event_for: model.reported_as(),
            },
            functional_count: model.functionals.len(),
            jit,
            setup_seconds: start.elapsed().as_secs_f64(),
        })
    }

    /// The functionals that look at a time past the horizon, with that time. Measures that read them are NaN.
    pub fn past_horizon(&self) -> &[(FunctionalId, f64)] {
        &self.readout.past_horizon
    }

    /// The longest step under noise, if the model has any.
    pub fn noise_step(&self) -> Option<f64> {
        self.noise_step
    }

    /// A variable for each surface along which a trajectory has slid so far. Copies of a subsystem count as its first.
    pub fn slid_variables(&self) -> Vec<VarId> {
        let mut variables = Vec::new();
        for (position, code) in self.plans.iter().enumerate() {
            for (surface, _) in code.surfaces.iter_enumerated().filter(|(_, surface)| surface.has_slid()) {
                let (_, first) = self.copies.iter().find(|copy| copy.0 == position).expect("a plan has a copy");
                variables.push(first.variables[code.plan.switched_variable(surface).variable()]);
            }
        }
        variables.sort();
        variables.dedup();
        variables
    }

    /// The time spent on setting up, and on compiling modes as they were first entered.
    pub fn compile_seconds(&self) -> f64 {
        let blocks = self.plans.iter().flat_map(|plan| &plan.blocks);
        self.setup_seconds + blocks.map(|block| block.modes.compile_seconds()).sum::<f64>()
    }

    pub fn explain(&self) -> Explanation {
        let mut subsystems: Vec<ExplainedSubsystem> = Vec::new();
        for (position, placement) in &self.copies {
            match subsystems.get_mut(*position) {
                Some(subsystem) => subsystem.copies += 1,
                None => subsystems.push(ExplainedSubsystem {
                    variables: placement.variables.raw.clone(),
                    events: placement.events.raw.clone(),
                    copies: 1,
                    methods: methods(&self.plans[*position]),
                }),
            }
        }
        let blocks = self.plans.iter().flat_map(|plan| &plan.blocks);
        let compiled_modes = blocks.map(|block| block.modes.compiled().count()).sum();
        Explanation { subsystems, compiled_modes, kernels: self.jit.function_count() }
    }
}

/// The step that was asked for, or else one that suits the time scales in one draw of the initial values. `None` if
/// there is no noise.
fn noise_step(
    plans: &[Plan],
    copies: &[(usize, Placement)],
    initial: &InitialValues,
    settings: Settings,
) -> Option<f64> {
    if !plans.iter().any(Plan::has_noise) {
        return None;
    }
    let (mut values, mut fastest) = (IndexVec::new(), [0.0f64; 2]);
    // A bad draw is reported by the first trajectory.
    let _ = initial.draw(stream(0, 0, 0), &mut values, &mut Default::default());
    for (plan, placement) in copies.iter().map(|(position, placement)| (&plans[*position], placement)) {
        let mut slots = plan.initial_slots.raw.clone();
        slots[1..].iter_mut().zip(&placement.variables).for_each(|(slot, &variable)| *slot = values[variable]);
        for diffusion in plan.blocks.iter().flat_map(|block| &block.diffusion) {
            for (most, inverse_scale) in fastest.iter_mut().zip(diffusion.inverse_scales) {
                let inverse_scale = interpret(&plan.graph, inverse_scale, &slots);
                *most = most.max(if inverse_scale.is_finite() { inverse_scale } else { 0.0 });
            }
        }
    }
    Some(settings.dt.unwrap_or_else(|| default_step(settings.until, fastest[0], fastest[1])))
}

fn methods(code: &CompiledPlan) -> Vec<&'static str> {
    let modes = code.blocks.iter().flat_map(|block| block.modes.compiled());
    let mut methods: Vec<&str> = modes.flat_map(|mode| mode.method_names()).collect();
    methods.extend(code.blocks.iter().flat_map(|block| &block.diffusion).map(|diffusion| diffusion.method_name()));
    methods.sort_unstable();
    methods.dedup();
    let plan = &code.plan;
    let others = [
        (plan.blocks.iter().any(|block| block.modes.is_generic), "mode-generic kernel"),
        (plan.blocks.len() > 1, "blocks under an event queue"),
        (code.surfaces.iter().any(|surface| surface.has_slid()), "sliding"),
        (!plan.jumps.is_empty(), "SSA (dependency graph)"),
        (!plan.timers.is_empty(), "timers"),
    ];
    methods.extend(others.into_iter().filter(|(is_used, _)| *is_used).map(|(_, name)| name));
    methods
}
