//! A model made ready to run, shared by all threads.

use std::time::Instant;

use hypec_codegen::{Jit, Kernel};
use hypec_model::{EventId, FunctionalId, Model, Offer, Timing, VarId};
use rustc_hash::FxHashMap;

use crate::circuit::Circuit;
use crate::code_cache::CodeCache;
use crate::initial::InitialValues;
use crate::partition::part::{Part, Placement};
use crate::partition::{Partition, Readout};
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
    jit: Jit,
    setup_seconds: f64,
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
        Ok(Self {
            settings,
            copies: copies.collect(),
            circuits,
            initial: InitialValues::new(&jit, model),
            measures: Kernel::values(&jit, &readout.graph, &readout.measures),
            readout,
            event_count: model.events.len(),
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

fn methods(circuit: &Circuit) -> Vec<&'static str> {
    if circuit.table.is_some() {
        return vec![if circuit.blocks.is_empty() { "SSA (table of modes)" } else { "closed form (table of modes)" }];
    }
    let modes = circuit.blocks.iter().flat_map(|block| block.modes.compiled());
    let mut methods: Vec<&str> = modes.flat_map(|mode| mode.method_names()).collect();
    methods.sort_unstable();
    methods.dedup();
    let others = [
        (circuit.blocks.iter().any(|block| block.modes.is_generic), "mode-generic kernel"),
        (circuit.blocks.len() > 1, "blocks under an event queue"),
        (circuit.jumps.is_some(), "SSA (compiled loop)"),
        (circuit.jumps.is_none() && !circuit.pooled.is_empty(), "SSA (dependency graph)"),
        (circuit.timer_count > 0, "timers"),
    ];
    methods.extend(others.into_iter().filter(|(is_used, _)| *is_used).map(|(_, name)| name));
    methods
}
