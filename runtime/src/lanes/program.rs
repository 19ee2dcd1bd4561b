//! A subsystem's lane program. Threads share it, and it holds nothing of any one trajectory.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::Instant;

use hypec_ir::{LanePlan, LaneRefusal, MonitorId, Plan, Reading};
use hypec_lanes::{Backend, Compiler, Executable, MOST_REGISTERS, Target, Variable};
use hypec_trajectory::{DenseOutput, Difficulty, Layout, NO_EVENT, Options, TrajectoryProgram};

use crate::compiled::CompiledPlan;

/// Every pass of a lane costs the whole program, where the general engine works only on the blocks that an event
/// touches. So a program may be larger the fewer blocks it has.
const MOST_OPERATIONS: usize = 24_000;
const MOST_OPERATIONS_OF_MANY_BLOCKS: usize = 8_000;
const FEW_BLOCKS: usize = 4;
/// The lanes do not count the first few events of a long chain, so a limit on chains must be far above that.
const LEAST_CHAIN_LIMIT: u64 = 1_000_000;

/// Why a subsystem runs on the general engine.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GeneralReason {
    /// `HYPEC_ENGINE` asks for it.
    Chosen,
    /// The run has a low limit on the events at one instant.
    ChainLimit,
    Refused(LaneRefusal),
}

pub struct LaneProgram {
    pub(super) code: Arc<CompiledPlan>,
    methods: LanePlan,
    options: Options,
    /// Without dense output, and with it.
    variants: [OnceLock<Variant>; 2],
    pub(super) layout: Layout,
    /// The variables of a lane as a trajectory starts, but for the model's own and the random streams.
    pub(super) starting_values: Vec<f64>,
    compiler: Compiler,
    /// The one that a full batch runs on.
    target: Target,
    handovers: Mutex<BTreeMap<Difficulty, u64>>,
    nanoseconds: AtomicU64,
}

struct Variant {
    program: TrajectoryProgram,
    /// For each number of registers.
    executables: [OnceLock<Executable>; MOST_REGISTERS],
}

impl LaneProgram {
    /// A lane pauses at the first passage of any of `passages`.
    pub fn new(code: &Arc<CompiledPlan>, compiler: &Compiler, passages: Vec<MonitorId>) -> Result<Self, GeneralReason> {
        let (plan, settings) = (&code.plan, code.settings);
        let backend = settings.engine.backend().ok_or(GeneralReason::Chosen)?;
        let methods = LanePlan::new(plan, settings.rtol).map_err(GeneralReason::Refused)?;
        if settings.max_instant_events < LEAST_CHAIN_LIMIT {
            return Err(GeneralReason::ChainLimit);
        }
        let options = Options { rtol: settings.rtol, atol: settings.atol, passages, is_recorded: false };
        let program = TrajectoryProgram::new(plan, &methods, &options);
        let size = program.program.size();
        if size > if plan.blocks.len() <= FEW_BLOCKS { MOST_OPERATIONS } else { MOST_OPERATIONS_OF_MANY_BLOCKS } {
            return Err(GeneralReason::Refused(LaneRefusal::Size));
        }
        Ok(Self {
            code: code.clone(),
            layout: program.layout.clone(),
            starting_values: starting_values(plan, &program.layout),
            variants: [OnceLock::from(Variant { program, executables: Default::default() }), OnceLock::new()],
            methods,
            options,
            compiler: compiler.clone(),
            target: Target { backend, registers: registers(backend, size) },
            handovers: Mutex::default(),
            nanoseconds: AtomicU64::new(0),
        })
    }

    pub fn plan(&self) -> &Plan {
        &self.code.plan
    }

    pub fn methods(&self) -> &LanePlan {
        &self.methods
    }

    /// What a full batch runs on.
    pub fn target(&self) -> Target {
        self.target
    }

    /// How often each difficulty has made a lane hand over so far.
    pub fn handovers(&self) -> Vec<(Difficulty, u64)> {
        self.handovers.lock().unwrap_or_else(PoisonError::into_inner).clone().into_iter().collect()
    }

    /// The time spent on code that was first needed during the run.
    pub fn compile_seconds(&self) -> f64 {
        self.nanoseconds.load(Ordering::Relaxed) as f64 * 1e-9
    }

    pub(super) fn passages(&self) -> &[MonitorId] {
        &self.options.passages
    }

    pub(super) fn note_handover(&self, difficulty: Difficulty) {
        *self.handovers.lock().unwrap_or_else(PoisonError::into_inner).entry(difficulty).or_default() += 1;
    }

    /// The code for so many trajectories at a time. Each gives a trajectory the same bits.
    pub(super) fn executable(&self, trajectories: usize, is_recorded: bool) -> (&Executable, Option<&DenseOutput>) {
        let variant = self.variants[usize::from(is_recorded)].get_or_init(|| {
            let options = Options { is_recorded, ..self.options.clone() };
            let program = self.timed(|| TrajectoryProgram::new(self.plan(), &self.methods, &options));
            Variant { program, executables: Default::default() }
        });
        let registers = trajectories.div_ceil(self.target.backend.width()).clamp(1, self.target.registers);
        let executable = variant.executables[registers - 1].get_or_init(|| {
            let target = Target { registers, ..self.target };
            let compile = |target| self.compiler.compile(&variant.program.program, target);
            // Where the system refuses executable memory, the interpreter gives the same bits.
            let interpret = |_| compile(Target { backend: Backend::Interpreter, ..target });
            self.timed(|| compile(target).or_else(interpret)).expect("the interpreter needs nothing of the system")
        });
        (executable, variant.program.dense_output.as_ref())
    }

    fn timed<T>(&self, work: impl FnOnce() -> T) -> T {
        let start = Instant::now();
        let result = work();
        self.nanoseconds.fetch_add(start.elapsed().as_nanos() as u64, Ordering::Relaxed);
        result
    }
}

fn starting_values(plan: &Plan, layout: &Layout) -> Vec<f64> {
    let mut values = plan.initial_slots.raw.clone();
    values.resize(layout.length, 0.0);
    let mut set = |variable: Variable, value| values[variable.index()] = value;
    layout.timers.iter().for_each(|timer| set(timer[0], f64::NAN));
    for (id, monitor) in plan.monitors.iter_enumerated() {
        let is_counting = monitor.starts_open && matches!(monitor.reading, Reading::Count(_));
        set(layout.results[id], if is_counting { 0.0 } else { f64::INFINITY });
        set(Layout::slot(monitor.is_open), f64::from(monitor.starts_open));
    }
    [layout.stopped_at, layout.stepping.cap].into_iter().for_each(|variable| set(variable, f64::INFINITY));
    set(layout.pending, NO_EVENT);
    values
}

/// How many registers advance together. More hide the latency of a short program, and crowd the caches in a long one.
fn registers(backend: Backend, operations: usize) -> usize {
    match (backend, operations) {
        (Backend::Avx512 | Backend::Avx2, ..600) => MOST_REGISTERS,
        (Backend::Avx512 | Backend::Avx2, ..4000) | (_, ..600) => 2,
        _ => 1,
    }
}
