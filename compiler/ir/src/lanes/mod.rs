//! Chooses how the lanes follow each flow of a subsystem, and each expression that is watched along it.
//!
//! Lanes in different modes run the same code, so a method is chosen once for all the modes of a block.

mod block;
mod modes;

use hypec_model::{EventId, ExprId, Graph, IndexVec};

use self::block::LaneBlock;
use self::modes::Modes;
use crate::series::{Degrees, Series};
use crate::{ConstraintId, ConstraintKind, Plan, Purpose, Reading, SlotId, SurfaceId, slots_read};

hypec_model::ids! { pub RelaxationId; }

/// The lanes work through every event and expression at every step, where the general engine visits only those that
/// an event touches. Past these sizes, that costs more than the lanes gain.
const MOST_EVENTS: usize = 256;
const MOST_NODES: usize = 4000;
/// The order of series at the default tolerance. It is even, so that a decay never overshoots its asymptote.
const LEAST_ORDER: usize = 12;
/// The order where series stand in for closed forms. Higher ones cancel too much to be bounded term by term.
const HIGHEST_ORDER: usize = 20;

/// Why a subsystem runs on the general engine.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LaneRefusal {
    Noise,
    ColouredTokens,
    Size,
}

pub struct LanePlan {
    /// Its graph extends that of the plan.
    pub series: Series<'static>,
    pub flows: Vec<Flow>,
    pub relaxations: IndexVec<RelaxationId, Relaxation>,
    pub hazard: TotalHazard,
    pub watches: Vec<Watch>,
    /// The events whose offers `final` or `at` reads.
    pub sampled_offers: Vec<EventId>,
}

/// How well a series must follow what it stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Accuracy {
    /// It is a polynomial, and the series holds all of it.
    Exact,
    /// The general engine has a closed form, and the series is kept as accurate as that.
    ClosedForm,
    /// To the tolerances of the run.
    Tolerance,
}

pub struct Flow {
    pub slot: SlotId,
    pub field: ExprId,
    /// Otherwise the slot gathers an integral.
    pub is_variable: bool,
    pub solution: Solution,
}

pub enum Solution {
    Series(Accuracy),
    /// A variable, which is this.
    Exponentials(Affine),
    IntegralOf(Affine),
}

/// Something that follows `rate * x + drift`, and so a line or one exponential.
pub struct Relaxation {
    pub start: ExprId,
    pub rate: ExprId,
    pub drift: ExprId,
    /// Nothing adds it to another or to a hazard, so all that reads it is monotone.
    pub is_alone: bool,
}

/// The offset, plus each relaxation times its factor.
pub struct Affine {
    pub terms: Vec<(RelaxationId, ExprId)>,
    pub offset: ExprId,
}

/// The stochastic events of all blocks whose rates change along the flow.
#[derive(Default)]
pub struct TotalHazard {
    pub members: Vec<(EventId, ExprId)>,
    /// The total of the rates that have series, and the accuracy of its integral.
    pub series: Option<(ExprId, Accuracy)>,
    /// The totals of the others.
    pub closed_forms: Vec<Affine>,
}

pub struct Watch {
    pub purpose: Purpose,
    pub value: ExprId,
    /// That of its block.
    pub accuracy: Accuracy,
    pub form: WatchForm,
}

pub enum WatchForm {
    Polynomial,
    /// An affine function of series, and so as accurate as they are.
    Combination,
    /// A series with a truncation error of its own.
    Series,
    Exponentials(Affine),
}

impl LanePlan {
    pub fn new(plan: &Plan, rtol: f64) -> Result<Self, LaneRefusal> {
        if plan.has_noise() {
            return Err(LaneRefusal::Noise);
        } else if plan.has_coloured_tokens() {
            return Err(LaneRefusal::ColouredTokens);
        } else if plan.events.len() > MOST_EVENTS || plan.graph.node_count() > MOST_NODES {
            return Err(LaneRefusal::Size);
        }
        let mut graph = plan.graph.clone();
        let blocks: Vec<LaneBlock> = plan.blocks.iter().map(|block| LaneBlock::new(plan, block, &mut graph)).collect();
        let fields: Vec<(SlotId, ExprId)> = blocks.iter().flat_map(|block| block.flows.clone()).collect();
        let roots: Vec<ExprId> = blocks.iter().flat_map(LaneBlock::expressions).collect();
        let mut in_time = Degrees::of_solution(&graph, &fields, LEAST_ORDER);
        let mut in_state = Degrees::of_state(fields.iter().map(|field| field.0));
        in_time.add(&graph, roots.iter().copied());
        in_state.add(&graph, roots);

        let mut methods = Methods { graph, in_time, in_state, ..Methods::default() };
        blocks.iter().for_each(|block| methods.add(block, plan.stop.as_ref().map(|stop| stop.is_running)));
        Ok(methods.finish(&fields, rtol, sampled_offers(plan)))
    }

    /// The watch that follows a surface's event function.
    pub fn watch_of(&self, surface: SurfaceId) -> &Watch {
        self.watches.iter().find(|watch| watch.purpose == Purpose::Surface(surface)).expect("each surface has one")
    }

    /// How well the least accurate series must be followed.
    pub fn accuracy(&self) -> Accuracy {
        least_accurate(&self.flows, &self.hazard, &self.watches)
    }

    /// Whether error control limits its steps.
    pub fn is_stepped(&self) -> bool {
        self.accuracy() != Accuracy::Exact
    }

    /// The names of its methods, for explaining.
    pub fn methods(&self) -> Vec<&'static str> {
        let of_flows =
            self.flows.iter().map(|flow| if let Solution::Series(it) = flow.solution { Some(it) } else { None });
        let names = of_flows.chain(self.hazard.series.map(|series| Some(series.1))).map(|accuracy| match accuracy {
            Some(Accuracy::Exact) => "closed form (polynomial)",
            Some(Accuracy::ClosedForm) => "Taylor series (affine)",
            Some(Accuracy::Tolerance) => "Taylor series",
            None => "closed form (exponential)",
        });
        let mut names: Vec<&str> = names.collect();
        names.sort_unstable();
        names.dedup();
        names
    }
}

impl Watch {
    pub fn is_exponential(&self) -> bool {
        matches!(self.form, WatchForm::Exponentials(_))
    }

    /// Its form, if that is a sum of exponentials which can turn.
    pub fn as_sum(&self) -> Option<&Affine> {
        if let WatchForm::Exponentials(affine) = &self.form {
            Some(affine).filter(|it| it.terms.len() > 1)
        } else {
            None
        }
    }
}

impl Reading {
    /// For an integral or a count, its total since time 0.
    pub fn total(&self, values: &[f64]) -> Option<f64> {
        match self {
            Self::Integral { slots, .. } => Some(slots.iter().map(|slot| values[slot.index()]).sum()),
            Self::Count(firings) => Some(values[firings.index()]),
            Self::Sample(_) | Self::Peak { .. } | Self::FirstPassage { .. } => None,
        }
    }
}

impl Plan {
    /// Whether it has a rate, a draw or noise. If not, only a tie can leave anything to chance.
    pub fn draws_at_all(&self) -> bool {
        let has_hazard = self.blocks.iter().any(|block| block.hazard.is_some());
        has_hazard || !self.jumps.is_empty() || !self.draws.is_empty() || self.has_noise()
    }

    /// Whether a constraint is a slide whose Filippov weight changes along the flow. The lanes hand those over.
    pub fn is_curved_slide(&self, id: ConstraintId) -> bool {
        self.constraints[id].varies && matches!(self.constraints[id].kind, ConstraintKind::Slide { .. })
    }
}

/// The methods of the blocks so far.
#[derive(Default)]
struct Methods {
    graph: Graph,
    in_time: Degrees,
    in_state: Degrees,
    flows: Vec<Flow>,
    relaxations: IndexVec<RelaxationId, Relaxation>,
    hazard: TotalHazard,
    /// Those of its rates that have series.
    rates: Vec<(ExprId, Accuracy)>,
    watches: Vec<Watch>,
}

impl Methods {
    fn add(&mut self, block: &LaneBlock, is_running: Option<SlotId>) {
        let is_affine = |expr| self.in_state.of(expr) <= 1;
        let accuracy = if block.fields().all(|field| self.in_time.of(field) < LEAST_ORDER) {
            Accuracy::Exact
        } else if block.fields().all(is_affine) {
            Accuracy::ClosedForm
        } else {
            Accuracy::Tolerance
        };
        let may_have_modes = accuracy == Accuracy::ClosedForm && block.expressions().all(is_affine);
        self.hazard.members.extend(&block.rates);
        match may_have_modes.then(|| Modes::of(block, is_running, &mut self.graph, &mut self.relaxations)).flatten() {
            Some(modes) => self.add_exponentials(block, &modes),
            None => self.add_series(block, accuracy),
        }
    }

    fn add_series(&mut self, block: &LaneBlock, accuracy: Accuracy) {
        let of_integral = |field| if self.in_time.of(field) < LEAST_ORDER { Accuracy::Exact } else { accuracy };
        for (position, &(slot, field)) in block.flows.iter().enumerate() {
            let (is_variable, solution) = (position < block.variable_count, Solution::Series(of_integral(field)));
            self.flows.push(Flow { slot, field, is_variable, solution });
        }
        self.rates.extend(block.rates.iter().map(|&(_, rate)| (rate, of_integral(rate))));
        for &(purpose, value) in &block.watches {
            let form = match (self.in_time.of(value), self.in_state.of(value)) {
                (..=LEAST_ORDER, _) => WatchForm::Polynomial,
                (_, ..=1) => WatchForm::Combination,
                _ => WatchForm::Series,
            };
            self.watches.push(Watch { purpose, value, accuracy, form });
        }
    }

    fn add_exponentials(&mut self, block: &LaneBlock, modes: &Modes) {
        let graph = &mut self.graph;
        for (position, &(slot, field)) in block.flows.iter().enumerate() {
            let (is_variable, value) = (position < block.variable_count, graph.insert(slot.node()));
            let solution = match is_variable {
                true => Solution::Exponentials(modes.affine(graph, value)),
                false => Solution::IntegralOf(modes.affine(graph, field)),
            };
            self.flows.push(Flow { slot, field, is_variable, solution });
        }
        if !block.rates.is_empty() {
            let total = graph.sum(&block.rates.iter().map(|rate| rate.1).collect::<Vec<_>>());
            self.hazard.closed_forms.push(modes.affine(graph, total));
        }
        for &(purpose, value) in &block.watches {
            let form = WatchForm::Exponentials(modes.affine(graph, value));
            self.watches.push(Watch { purpose, value, accuracy: Accuracy::ClosedForm, form });
        }
    }

    fn finish(self, fields: &[(SlotId, ExprId)], rtol: f64, sampled_offers: Vec<EventId>) -> LanePlan {
        let Self { mut graph, flows, relaxations, mut hazard, rates, watches, .. } = self;
        let total = graph.sum(&rates.iter().map(|rate| rate.0).collect::<Vec<_>>());
        hazard.series = rates.iter().map(|rate| rate.1).max().map(|accuracy| (total, accuracy));
        let has_closed_form = flows.iter().any(|flow| matches!(flow.solution, Solution::Series(Accuracy::ClosedForm)));
        // A step costs the square of the order, and each two orders give two more digits at the same length.
        let for_tolerance = 2 * (3.0 - 0.5 * rtol.log10()).round() as usize;
        let order = match least_accurate(&flows, &hazard, &watches) {
            Accuracy::Exact => LEAST_ORDER,
            Accuracy::ClosedForm => HIGHEST_ORDER,
            Accuracy::Tolerance if has_closed_form => for_tolerance.clamp(LEAST_ORDER + 4, HIGHEST_ORDER),
            Accuracy::Tolerance => for_tolerance.clamp(LEAST_ORDER, HIGHEST_ORDER),
        };
        let mut series = Series::new(&graph, fields, order).into_owned();
        let outputs = hazard.series.iter().map(|series| series.0).chain(watches.iter().map(|watch| watch.value));
        outputs.for_each(|output| series.add_smooth_output(output));
        LanePlan { series, flows, relaxations, hazard, watches, sampled_offers }
    }
}

fn sampled_offers(plan: &Plan) -> Vec<EventId> {
    let samples =
        plan.monitors.iter().filter_map(|it| if let Reading::Sample(value) = it.reading { Some(value) } else { None });
    let read = slots_read(&plan.graph, samples);
    plan.events.indices().filter(|&id| read.contains(&plan.events[id].multiplicity)).collect()
}

fn least_accurate(flows: &[Flow], hazard: &TotalHazard, watches: &[Watch]) -> Accuracy {
    let of_flows = flows.iter().filter_map(|flow| match flow.solution {
        Solution::Series(accuracy) => Some(accuracy),
        Solution::Exponentials(_) | Solution::IntegralOf(_) => None,
    });
    let composed = watches.iter().filter(|watch| matches!(watch.form, WatchForm::Series));
    let of_watches = composed.map(|watch| watch.accuracy.max(Accuracy::ClosedForm));
    of_flows.chain(of_watches).chain(hazard.series.map(|series| series.1)).max().unwrap_or(Accuracy::Exact)
}
