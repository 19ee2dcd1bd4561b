//! A plan with the general engine's kernels for its expressions. Threads share it, and it holds nothing of any one
//! trajectory.

use std::sync::atomic::{AtomicBool, Ordering};

use hypec_codegen::{Jit, Kernel};
use hypec_ir::{
    Block, BlockId, ConstraintId, Event, JumpId, MonitorId, Plan, Reading, RewardId, SlotId, Surface, SurfaceId,
    TimerId, Trigger,
};
use hypec_model::{EventId, ExprId, IndexVec};

use crate::flow::Modes;
use crate::noise::{Diffusion, StepRule};
use crate::random::Sampler;
use crate::scalar::Scalar;
use crate::trajectory::Settings;

/// Each table runs beside the plan's table of the same ids.
pub struct CompiledPlan {
    pub plan: Plan,
    pub settings: Settings,
    pub step_rule: StepRule,
    pub events: IndexVec<EventId, EventCode>,
    pub propensities: IndexVec<JumpId, Scalar>,
    pub surfaces: IndexVec<SurfaceId, SurfaceCode>,
    pub normal_velocities: IndexVec<ConstraintId, Scalar>,
    pub blocks: IndexVec<BlockId, BlockCode>,
    pub reward_rates: IndexVec<RewardId, Scalar>,
    pub readings: IndexVec<MonitorId, ReadingCode>,
    pub stop_condition: Option<Scalar>,
}

pub struct EventCode {
    pub trigger: TriggerCode,
    pub reset: Option<Sampler>,
}

pub enum TriggerCode {
    Urgent { guard: Scalar, weight: Scalar },
    Delayed { guard: Scalar, delay: Sampler, timer: TimerId },
    Stochastic,
}

pub struct SurfaceCode {
    pub function: Scalar,
    pub level: Scalar,
    pub snap: Option<(SlotId, Scalar)>,
    has_slid: AtomicBool,
}

pub struct BlockCode {
    pub modes: Modes,
    /// The rate of each member of the hazard.
    pub rates: Option<Kernel>,
    pub diffusion: Option<Box<Diffusion>>,
}

pub enum ReadingCode {
    Sample(Scalar),
    Peak {
        value: Scalar,
        slot: SlotId,
    },
    FirstPassage {
        hold: Scalar,
        goal: Scalar,
    },
    /// An integral or a count, which is read straight from its slots.
    Total,
}

impl CompiledPlan {
    /// `noise_step` is the longest step under noise, if the model has any.
    pub fn new(jit: &Jit, plan: Plan, settings: Settings, noise_step: Option<f64>) -> Self {
        let compiler = Compiler { jit, plan: &plan, settings };
        Self {
            settings,
            step_rule: StepRule { longest: noise_step.unwrap_or(f64::NAN), is_fixed: settings.dt.is_some() },
            events: plan.events.iter().map(|event| compiler.event(event)).collect(),
            propensities: plan.jumps.iter().map(|jump| compiler.scalar(jump.propensity)).collect(),
            surfaces: plan.surfaces.iter().map(|surface| compiler.surface(surface)).collect(),
            normal_velocities: plan.constraints.iter().map(|it| compiler.scalar(it.normal_velocity)).collect(),
            blocks: plan.blocks.iter().map(|block| compiler.block(block)).collect(),
            reward_rates: plan.rewards.iter().map(|reward| compiler.scalar(reward.rate)).collect(),
            readings: plan.monitors.iter().map(|monitor| compiler.reading(&monitor.reading)).collect(),
            stop_condition: plan.stop.as_ref().map(|stop| compiler.scalar(stop.condition)),
            plan,
        }
    }
}

impl SurfaceCode {
    /// Threads share the flag, so it is written only once.
    pub fn note_sliding(&self) {
        if !self.has_slid() {
            self.has_slid.store(true, Ordering::Relaxed);
        }
    }

    /// Whether any trajectory has slid along the surface, for explaining.
    pub fn has_slid(&self) -> bool {
        self.has_slid.load(Ordering::Relaxed)
    }
}

struct Compiler<'p> {
    jit: &'p Jit,
    plan: &'p Plan,
    settings: Settings,
}

impl Compiler<'_> {
    fn scalar(&self, expr: ExprId) -> Scalar {
        Scalar::new(self.jit, &self.plan.graph, expr)
    }

    fn sampler(&self, roots: &[ExprId]) -> Sampler {
        let draws = self.plan.draws_read_by(roots).into_iter().map(|id| (id, &self.plan.draws[id]));
        Sampler::new(self.jit, &self.plan.graph, roots, draws)
    }

    fn event(&self, event: &Event) -> EventCode {
        let trigger = match event.trigger {
            Trigger::Urgent { guard, weight } => {
                TriggerCode::Urgent { guard: self.scalar(guard), weight: self.scalar(weight) }
            }
            Trigger::Delayed { guard, delay, timer } => {
                TriggerCode::Delayed { guard: self.scalar(guard), delay: self.sampler(&[delay]), timer }
            }
            Trigger::Stochastic { .. } => TriggerCode::Stochastic,
        };
        let values: Vec<ExprId> = event.reset.iter().map(|assignment| assignment.1).collect();
        EventCode { trigger, reset: (!values.is_empty()).then(|| self.sampler(&values)) }
    }

    fn surface(&self, surface: &Surface) -> SurfaceCode {
        SurfaceCode {
            function: self.scalar(surface.function),
            level: self.scalar(surface.level),
            snap: surface.snap.map(|(slot, value)| (slot, self.scalar(value))),
            has_slid: AtomicBool::new(false),
        }
    }

    fn block(&self, block: &Block) -> BlockCode {
        let (jit, graph) = (self.jit, &self.plan.graph);
        let rates = block.hazard.as_ref().map(|hazard| Vec::from_iter(hazard.members.iter().map(|member| member.1)));
        BlockCode {
            modes: Modes::new(jit, graph, block, self.settings),
            rates: rates.map(|rates| Kernel::values(jit, graph, &rates)),
            diffusion: block.diffusion.as_ref().map(|diffusion| Box::new(Diffusion::new(jit, graph, diffusion))),
        }
    }

    fn reading(&self, reading: &Reading) -> ReadingCode {
        match *reading {
            Reading::Sample(value) => ReadingCode::Sample(self.scalar(value)),
            Reading::Peak { value, slot } => ReadingCode::Peak { value: self.scalar(value), slot },
            Reading::FirstPassage { hold, goal } => {
                ReadingCode::FirstPassage { hold: self.scalar(hold), goal: self.scalar(goal) }
            }
            Reading::Integral { .. } | Reading::Count(_) => ReadingCode::Total,
        }
    }
}
