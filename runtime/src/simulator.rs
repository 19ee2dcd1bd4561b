//! A model made ready to run, shared by all threads.

use std::sync::Arc;
use std::time::Instant;

use hypec_codegen::{Jit, Kernel};
use hypec_ir::{ModelPlan, MonitorId, Placement, Plan, Readout, interpret};
use hypec_lanes::Compiler;
use hypec_model::{EventId, FunctionalId, IndexVec, Model, Offer, Timing, VarId};

use crate::code_cache::CodeCache;
use crate::compiled::CompiledPlan;
use crate::initial::InitialValues;
use crate::lanes::{GeneralReason, LaneProgram};
use crate::noise::default_step;
use crate::random::stream;
use crate::trajectory::{Refusal, Settings};

pub struct Simulator {
    pub(crate) settings: Settings,
    /// One for each plan.
    pub(crate) subsystems: Vec<Subsystem>,
    /// Each subsystem of the model, with the position of its plan.
    pub(crate) copies: Vec<(usize, Placement)>,
    pub(crate) initial: InitialValues,
    /// Those that are in no subsystem, since nothing reads or changes them.
    pub(crate) idle_variables: Vec<VarId>,
    pub(crate) readout: Readout,
    pub(crate) measures: Kernel,
    pub(crate) event_count: usize,
    pub(crate) functional_count: usize,
    pub(crate) reported: Reported,
    noise_step: Option<f64>,
    jit: Jit,
    lane_compiler: Compiler,
    setup_seconds: f64,
}

/// How many of the variables and events outcomes and observers show, and the event under which each is shown.
pub(crate) struct Reported {
    pub variables: usize,
    pub events: usize,
    pub event_for: IndexVec<EventId, EventId>,
}

/// A plan with its code for both engines.
pub(crate) struct Subsystem {
    pub code: Arc<CompiledPlan>,
    pub lanes: Result<LaneProgram, GeneralReason>,
    /// The positions of the copies that have this plan.
    pub copies: Vec<usize>,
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
        let lane_compiler = cache.lane_compiler();
        let subsystems = plans.into_iter().map(|plan| {
            let code = Arc::new(CompiledPlan::new(&jit, plan, settings, noise_step));
            Subsystem { lanes: LaneProgram::new(&code, &lane_compiler, Vec::new()), code, copies: Vec::new() }
        });
        let mut subsystems: Vec<Subsystem> = subsystems.collect();
        let mut is_idle: IndexVec<VarId, bool> = model.variables.iter().map(|_| true).collect();
        for (copy, (plan, placement)) in copies.iter().enumerate() {
            subsystems[*plan].copies.push(copy);
            placement.variables.iter().for_each(|&variable| is_idle[variable] = false);
        }
        Ok(Self {
            settings,
            copies,
            subsystems,
            initial,
            idle_variables: is_idle.indices().filter(|&variable| is_idle[variable]).collect(),
            lane_compiler,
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
        for Subsystem { code, copies, .. } in &self.subsystems {
            for (surface, _) in code.surfaces.iter_enumerated().filter(|(_, surface)| surface.has_slid()) {
                let (_, first) = &self.copies[copies[0]];
                variables.push(first.variables[code.plan.switched_variable(surface).variable()]);
            }
        }
        variables.sort();
        variables.dedup();
        variables
    }

    /// The time spent on setting up, and on compiling code as it was first needed.
    pub fn compile_seconds(&self) -> f64 {
        let blocks = self.subsystems.iter().flat_map(|subsystem| &subsystem.code.blocks);
        let programs = self.subsystems.iter().flat_map(|subsystem| &subsystem.lanes);
        let later = blocks.map(|block| block.modes.compile_seconds()).chain(programs.map(LaneProgram::compile_seconds));
        self.setup_seconds + later.sum::<f64>()
    }

    /// How many trajectories it takes to fill the lanes of every subsystem.
    pub(crate) fn lanes(&self) -> usize {
        let of_each = self.subsystems.iter().filter_map(|subsystem| {
            Some(subsystem.lanes.as_ref().ok()?.target().lanes().div_ceil(subsystem.copies.len()))
        });
        of_each.max().unwrap_or(1)
    }

    /// How many functions have been compiled, with those of simulators that share the cache.
    pub(crate) fn function_count(&self) -> usize {
        self.jit.function_count() + self.lane_compiler.function_count()
    }

    /// Has the lanes of a plan pause at the first passage of any of these monitors.
    pub(crate) fn pause_at(&mut self, plan: usize, passages: Vec<MonitorId>) {
        let subsystem = &mut self.subsystems[plan];
        subsystem.lanes = LaneProgram::new(&subsystem.code, &self.lane_compiler, passages);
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
