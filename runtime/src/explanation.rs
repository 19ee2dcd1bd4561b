//! Which engine and which methods each subsystem has had so far, for `--explain`.

pub use hypec_ir::LaneRefusal;
use hypec_ir::{Placement, Plan, SurfaceId, slots_read};
use hypec_lanes::Target;
use hypec_model::{EventId, FunctionalId, VarId};
pub use hypec_trajectory::Difficulty;

use crate::compiled::CompiledPlan;
pub use crate::lanes::GeneralReason;
use crate::simulator::{Simulator, Subsystem};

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
    /// What a full batch runs on, or why the subsystem has no lanes.
    pub lanes: Result<Target, GeneralReason>,
    /// The commonest first.
    pub handovers: Vec<Handovers>,
    pub methods: Vec<&'static str>,
}

/// The times that one difficulty has made the lanes hand over to the general engine.
#[derive(Clone, Debug)]
pub struct Handovers {
    pub difficulty: Difficulty,
    pub count: u64,
    pub culprit: Option<Culprit>,
}

/// The part of a model that a difficulty comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Culprit {
    /// Its guard or its rate.
    Event(EventId),
    /// Its flow or its bounds.
    Variable(VarId),
    Functional(FunctionalId),
}

impl Simulator {
    pub fn explain(&self) -> Explanation {
        let subsystems = self.subsystems.iter().map(|subsystem| {
            let (plan, placement) = (&subsystem.code.plan, &self.copies[subsystem.copies[0]].1);
            let handovers = subsystem.lanes.iter().flat_map(|program| program.handovers());
            let handovers = handovers.map(|(difficulty, count)| Handovers {
                difficulty,
                count,
                culprit: culprit(plan, placement, difficulty),
            });
            let mut handovers: Vec<Handovers> = handovers.collect();
            handovers.sort_by_key(|handovers| std::cmp::Reverse(handovers.count));
            ExplainedSubsystem {
                variables: placement.variables.raw.clone(),
                events: placement.events.raw.clone(),
                copies: subsystem.copies.len(),
                lanes: subsystem.lanes.as_ref().map(|program| program.target()).map_err(|reason| *reason),
                handovers,
                methods: methods(subsystem),
            }
        });
        let blocks = self.subsystems.iter().flat_map(|subsystem| &subsystem.code.blocks);
        let compiled_modes = blocks.map(|block| block.modes.compiled().count()).sum();
        Explanation { subsystems: subsystems.collect(), compiled_modes, kernels: self.function_count() }
    }
}

fn culprit(plan: &Plan, placement: &Placement, difficulty: Difficulty) -> Option<Culprit> {
    let variable = |slot: hypec_ir::SlotId| placement.variables.get(slot.variable()).copied().map(Culprit::Variable);
    let event = |id: EventId| Culprit::Event(placement.events[id]);
    let hazards = || plan.blocks.iter().flat_map(|block| &block.hazard).flat_map(|hazard| &hazard.members);
    let reader = |surface: SurfaceId| {
        let of_event = plan.events.position(|it| it.surfaces.contains(&surface)).map(event);
        let monitor = plan.monitors.position(|it| it.surfaces.contains(&surface));
        let read =
            slots_read(&plan.graph, [plan.surfaces[surface].function]).into_iter().filter(|slot| slot.index() > 0);
        of_event
            .or(monitor.map(|id| Culprit::Functional(placement.monitors[id].1)))
            .or(read.filter_map(variable).next())
    };
    // The block with the most flows is the likeliest to be hard.
    let flow = || {
        plan.blocks
            .iter()
            .filter(|it| it.variable_count > 0)
            .max_by_key(|it| it.flows.len())
            .and_then(|it| variable(it.flows[0].0))
    };
    match difficulty {
        Difficulty::Grazing(surface) => reader(surface),
        Difficulty::CurvedSlide(surface) => variable(plan.switched_variable(surface)),
        Difficulty::Stiffness | Difficulty::QuietStretch | Difficulty::Singularity | Difficulty::Junction => flow(),
        Difficulty::OutOfRange => {
            hazards().map(|it| it.0).chain(plan.jumps.iter().map(|it| it.event)).next().map(event)
        }
        Difficulty::Stall | Difficulty::Conflict => {
            plan.events.position(|it| !matches!(it.trigger, hypec_ir::Trigger::Stochastic { .. })).map(event)
        }
    }
}

fn methods(subsystem: &Subsystem) -> Vec<&'static str> {
    let (code, plan, has_lanes) = (&subsystem.code, &subsystem.code.plan, subsystem.lanes.is_ok());
    let mut methods = general_methods(code);
    methods.extend(subsystem.lanes.iter().flat_map(|program| program.methods().methods()));
    methods.sort_unstable();
    methods.dedup();
    let others = [
        (!has_lanes && plan.blocks.iter().any(|block| block.modes.is_generic), "mode-generic kernel"),
        (!has_lanes && plan.blocks.len() > 1, "blocks under an event queue"),
        (code.surfaces.iter().any(|surface| surface.has_slid()), "sliding"),
        (!plan.jumps.is_empty(), if has_lanes { "SSA (direct method)" } else { "SSA (dependency graph)" }),
        (!plan.timers.is_empty(), "timers"),
    ];
    methods.extend(others.into_iter().filter(|(is_used, _)| *is_used).map(|(_, name)| name));
    methods
}

/// Those of the modes that the general engine has entered.
fn general_methods(code: &CompiledPlan) -> Vec<&'static str> {
    let modes = code.blocks.iter().flat_map(|block| block.modes.compiled());
    let diffusions = code.blocks.iter().flat_map(|block| &block.diffusion);
    modes.flat_map(|mode| mode.method_names()).chain(diffusions.map(|diffusion| diffusion.method_name())).collect()
}
