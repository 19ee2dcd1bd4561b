//! A model made ready to run, shared by all threads.

use std::sync::atomic::Ordering;
use std::time::Instant;

use hypec_codegen::{Jit, Kernel};
use hypec_model::{EventId, FunctionalId, IndexVec, Model, Offer, Timing, VarId};
use rustc_hash::FxHashMap;

use crate::circuit::{Circuit, variable_of_slot};
use crate::code_cache::CodeCache;
use crate::initial::InitialValues;
use crate::island::survey;
use crate::noise::default_step;
use crate::partition::part::{Part, Placement};
use crate::partition::{Partition, Readout};
use crate::random::stream;
use crate::scalar::interpret;
use crate::trajectory::{Refusal, Settings};
use crate::worker::Worker;

pub struct Simulator {
    pub(crate) settings: Settings,
    pub(crate) circuits: Vec<Circuit>,
    /// Each part of the model, with the position of its circuit.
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
    pub parts: Vec<ExplainedPart>,
    pub compiled_modes: usize,
    /// Distinct compiled functions, with those of simulators that share the cache.
    pub kernels: usize,
}

/// A piece of the model that shares nothing with the rest. The ids are those of its first copy.
#[derive(Clone, Debug)]
pub struct ExplainedPart {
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
        let unguarded = model.without_implied_guards();
        let model = &*unguarded.clamped();
        let Partition { parts, readout } = Partition::of(model, settings.until);
        let mut circuits = Vec::new();
        let mut positions: FxHashMap<Part, usize> = FxHashMap::default();
        let copies = parts.into_iter().map(|(part, placement)| {
            let position = positions.entry(part).or_insert_with_key(|part| {
                circuits.push(Circuit::new(&jit, part, settings));
                circuits.len() - 1
            });
            (*position, placement)
        });
        let (copies, initial): (Vec<_>, _) = (copies.collect(), InitialValues::new(&jit, model));
        let starts = typical_starts(&circuits, &copies, &initial);
        let noise_step = noise_step(&circuits, &starts, settings);
        for (circuit, starts) in circuits.iter_mut().zip(starts) {
            circuit.step_rule.longest = noise_step.unwrap_or(f64::NAN);
            circuit.cells = survey(circuit, starts.into_iter());
        }
        Ok(Self {
            settings,
            copies,
            circuits,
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

    /// The state for running trajectories on one thread.
    pub fn worker(&self) -> Worker<'_> {
        Worker::new(self)
    }

    /// The functionals that look at a time past the horizon, with that time. Measures that read them are NaN.
    pub fn past_horizon(&self) -> &[(FunctionalId, f64)] {
        &self.readout.past_horizon
    }

    /// The longest step under noise, if the model has any.
    pub fn noise_step(&self) -> Option<f64> {
        self.noise_step
    }

    /// A variable for each surface along which a trajectory has slid so far, or can in a listed cell. Copies of a part
    /// count as its first.
    pub fn slid_variables(&self) -> Vec<VarId> {
        let firsts =
            self.circuits.iter().enumerate().filter_map(|(position, circuit)| {
                Some((circuit, &self.copies.iter().find(|copy| copy.0 == position)?.1))
            });
        let mut variables: Vec<VarId> = firsts
            .flat_map(|(circuit, placement)| {
                let slid = circuit.surfaces.iter_enumerated().filter(|(_, it)| it.has_slid.load(Ordering::Relaxed));
                slid.map(|(id, _)| placement.variables[variable_of_slot(circuit.switched_variable(id))])
            })
            .collect();
        variables.sort();
        variables.dedup();
        variables
    }

    /// The time spent on setting up, and on compiling modes as they were first entered.
    pub fn compile_seconds(&self) -> f64 {
        let blocks = self.circuits.iter().flat_map(|circuit| &circuit.blocks);
        self.setup_seconds + blocks.map(|block| block.modes.compile_seconds()).sum::<f64>()
    }

    pub fn explain(&self) -> Explanation {
        let mut parts: Vec<ExplainedPart> = Vec::new();
        for (position, placement) in &self.copies {
            match parts.get_mut(*position) {
                Some(part) => part.copies += 1,
                None => parts.push(ExplainedPart {
                    variables: placement.variables.raw.clone(),
                    events: placement.events.raw.clone(),
                    copies: 1,
                    methods: methods(&self.circuits[*position]),
                }),
            }
        }
        let blocks = self.circuits.iter().flat_map(|circuit| &circuit.blocks);
        let tabled = self.circuits.iter().flat_map(|circuit| &circuit.table).map(|table| table.rows.len());
        let compiled_modes = blocks.map(|block| block.modes.compiled().count()).chain(tabled).sum();
        Explanation { parts, compiled_modes, kernels: self.jit.function_count() }
    }
}

/// For each circuit, the variables of each of its copies in one draw of the initial values.
fn typical_starts(circuits: &[Circuit], copies: &[(usize, Placement)], initial: &InitialValues) -> Vec<Vec<Vec<f64>>> {
    let (mut values, mut starts) = (IndexVec::new(), vec![Vec::new(); circuits.len()]);
    // A bad draw is reported by the first trajectory.
    let _ = initial.draw(stream(0, 0, 0), &mut values, &mut Default::default());
    for (circuit, placement) in copies {
        starts[*circuit].push(placement.variables.iter().map(|&variable| values[variable]).collect());
    }
    starts.iter_mut().for_each(Vec::dedup);
    starts
}

/// The step that was asked for, or else one that suits the paces at the start. `None` if there is no noise.
fn noise_step(circuits: &[Circuit], starts: &[Vec<Vec<f64>>], settings: Settings) -> Option<f64> {
    let mut paces: Option<[f64; 2]> = None;
    for (circuit, starts) in circuits.iter().zip(starts) {
        let diffusions: Vec<_> = circuit.blocks.iter().filter_map(|block| block.diffusion.as_deref()).collect();
        for start in starts.iter().filter(|_| !diffusions.is_empty()) {
            let mut slots = circuit.initial_slots.clone();
            slots[1..][..start.len()].copy_from_slice(start);
            for (kind, pace) in diffusions.iter().flat_map(|diffusion| diffusion.paces.into_iter().enumerate()) {
                let (pace, most) = (interpret(&circuit.graph, pace, &slots), &mut paces.get_or_insert_default()[kind]);
                *most = most.max(if pace.is_finite() { pace } else { 0.0 });
            }
        }
    }
    paces.map(|[smooth, rough]| settings.dt.unwrap_or_else(|| default_step(settings.until, smooth, rough)))
}

fn methods(circuit: &Circuit) -> Vec<&'static str> {
    if circuit.table.is_some() {
        return vec![if circuit.blocks.is_empty() { "SSA (table of modes)" } else { "closed form (table of modes)" }];
    }
    let has_slid = circuit.surfaces.iter().any(|surface| surface.has_slid.load(Ordering::Relaxed));
    if circuit.cells.is_some() {
        return ["closed form (table of cells)"].into_iter().chain(has_slid.then_some("sliding")).collect();
    }
    let modes = circuit.blocks.iter().flat_map(|block| block.modes.compiled());
    let mut methods: Vec<&str> = modes.flat_map(|mode| mode.method_names()).collect();
    methods.extend(circuit.blocks.iter().flat_map(|block| &block.diffusion).map(|diffusion| diffusion.method_name()));
    methods.sort_unstable();
    methods.dedup();
    let others = [
        (circuit.blocks.iter().any(|block| block.modes.is_generic), "mode-generic kernel"),
        (circuit.blocks.len() > 1, "blocks under an event queue"),
        (has_slid, "sliding"),
        (circuit.jumps.is_some(), "SSA (compiled loop)"),
        (circuit.jumps.is_none() && !circuit.pooled.is_empty(), "SSA (dependency graph)"),
        (circuit.timer_count > 0, "timers"),
    ];
    methods.extend(others.into_iter().filter(|(is_used, _)| *is_used).map(|(_, name)| name));
    methods
}
