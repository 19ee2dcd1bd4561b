//! Where a lane keeps its trajectory. The driver reads and writes the same variables.

use hypec_ir::{ConstraintId, LanePlan, MonitorId, Plan, RelaxationId, SlotId, Solution, SurfaceId, TimerId};
use hypec_lanes::random::Generator;
use hypec_lanes::{Builder, Variable};
use hypec_model::{AutomatonId, DrawId, IndexVec, VarId};

/// What `pending` holds in place of the number of an event.
pub const NO_EVENT: f64 = -1.0;
pub const STOP: f64 = -2.0;

/// The slots of the plan come first, each in the variable of its own number.
#[derive(Clone)]
pub struct Layout {
    /// What rounding has taken from the time (Kahan compensation).
    pub lag: Variable,
    pub states: IndexVec<AutomatonId, Variable>,
    /// When each runs out, or NaN if it is not set, and the lag of that time.
    pub timers: IndexVec<TimerId, [Variable; 2]>,
    /// The result of each monitor.
    pub results: IndexVec<MonitorId, Variable>,
    /// The largest size that each variable with a series has had, which its absolute tolerance follows.
    pub largest: Vec<(SlotId, Variable)>,
    /// The side that each surface leaves to at this instant, where its slope cannot tell. Otherwise 0.
    pub known_sides: IndexVec<SurfaceId, Variable>,
    /// Whether the trajectory has slid on each.
    pub has_slid: IndexVec<ConstraintId, Variable>,
    /// Infinite until a `stop` holds.
    pub stopped_at: Variable,
    /// The event that fires next, at this instant.
    pub pending: Variable,
    /// What is left of the exponential variate that the total hazard uses up. At 0, another is drawn.
    pub variate: Variable,
    pub generators: Generators,
    pub stepping: Stepping,
    /// The lane does all that is due by this time, and then pauses.
    pub limit: Variable,
    pub passes: Variable,
    /// The count of passes at which the driver looks in.
    pub next_review: Variable,
    pub accepted_steps: Variable,
    pub rejected_steps: Variable,
    pub is_busy: Variable,
    pub status: Variable,
    /// The variables past this many hold nothing of the trajectory.
    pub length: usize,
}

/// Each use of chance has a stream of its own, so that a change in one leaves the numbers of the others as they were.
#[derive(Clone)]
pub struct Generators {
    pub variates: Generator,
    pub jumps: Generator,
    /// For ties between events, and between the moves of controllers.
    pub choices: Generator,
    pub draws: IndexVec<DrawId, Generator>,
}

/// What the last steps have shown.
#[derive(Clone, Copy)]
pub struct Stepping {
    /// The length of the last step that error control chose, or 0.
    pub last_length: Variable,
    /// A bound on the next step after one that failed, or infinity.
    pub cap: Variable,
    /// Counts the steps that stability kept short.
    pub stiffness: Variable,
    /// The steps since the last event.
    pub quiet_steps: Variable,
    /// Counts the passes in a row that hardly moved the clock.
    pub stalls: Variable,
}

impl Layout {
    pub(crate) fn new(builder: &Builder, plan: &Plan, methods: &LanePlan) -> Self {
        let new = || builder.variable();
        plan.initial_slots.indices().for_each(|slot| assert_eq!(new(), Self::slot(slot)));
        let stepped = methods.flows.iter().filter(|it| it.is_variable && matches!(it.solution, Solution::Series(_)));
        let generator = || Generator(new());
        let layout = Self {
            lag: new(),
            states: (0..plan.controllers.count()).map(|_| new()).collect(),
            timers: plan.timers.iter().map(|_| [new(), new()]).collect(),
            results: plan.monitors.iter().map(|_| new()).collect(),
            largest: stepped.map(|flow| (flow.slot, new())).collect(),
            known_sides: plan.surfaces.iter().map(|_| new()).collect(),
            has_slid: plan.constraints.iter().map(|_| new()).collect(),
            stopped_at: new(),
            pending: new(),
            variate: new(),
            generators: Generators {
                variates: generator(),
                jumps: generator(),
                choices: generator(),
                draws: plan.draws.iter().map(|_| generator()).collect(),
            },
            stepping: Stepping { last_length: new(), cap: new(), stiffness: new(), quiet_steps: new(), stalls: new() },
            limit: new(),
            passes: new(),
            next_review: new(),
            accepted_steps: new(),
            rejected_steps: new(),
            is_busy: new(),
            status: new(),
            length: 0,
        };
        Self { length: layout.status.index() + 1, ..layout }
    }

    #[inline]
    pub fn slot(slot: SlotId) -> Variable {
        Variable::new(slot.index())
    }
}

impl Generators {
    pub fn all(&self) -> impl Iterator<Item = Variable> {
        [self.variates, self.jumps, self.choices].into_iter().chain(self.draws.iter().copied()).map(|it| it.0)
    }
}

/// How the variables moved over a lane's last step.
pub struct DenseOutput {
    /// The lane calls its driver once its clock is past this.
    pub next_sample: Variable,
    pub start: Variable,
    /// `None` for a variable that does not flow.
    pub rows: IndexVec<VarId, Option<DenseRow>>,
    /// The start, the rate and the drift of each.
    pub relaxations: IndexVec<RelaxationId, [Variable; 3]>,
}

pub enum DenseRow {
    /// The coefficients, lowest first.
    Polynomial(Vec<Variable>),
    /// Its value as the step began, and the factor of each relaxation in it.
    Exponentials { start: Variable, terms: Vec<(RelaxationId, f64)> },
}

impl DenseOutput {
    pub(crate) fn new(builder: &Builder, plan: &Plan, methods: &LanePlan) -> Self {
        let new = || builder.variable();
        let mut rows: IndexVec<VarId, Option<DenseRow>> = (0..plan.variable_count).map(|_| None).collect();
        for flow in methods.flows.iter().filter(|flow| flow.is_variable) {
            let degree = (methods.series.degree(flow.field) + 1).min(methods.series.order());
            rows[flow.slot.variable()] = Some(match &flow.solution {
                Solution::Exponentials(affine) => {
                    let number = |factor| methods.series.graph().as_number(factor).expect("an eigenvector is constant");
                    let terms = affine.terms.iter().map(|&(id, factor)| (id, number(factor)));
                    DenseRow::Exponentials { start: new(), terms: terms.collect() }
                }
                _ => DenseRow::Polynomial((0..=degree).map(|_| new()).collect()),
            });
        }
        Self {
            next_sample: new(),
            start: new(),
            rows,
            relaxations: methods.relaxations.iter().map(|_| [new(), new(), new()]).collect(),
        }
    }
}
