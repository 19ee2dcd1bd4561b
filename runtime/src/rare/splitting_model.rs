//! Adds to a model the monitors that splitting needs.

use hypec_ir::{MonitorId, Placement, SlotId, SurfaceId, slots_read};
use hypec_model::{
    Binary, Comparison, ExprId, Functional, FunctionalId, FunctionalKind, IndexVec, Model, Node, Unary, VarId, Variable,
};

use super::{Question, importance};
use crate::code_cache::CodeCache;
use crate::simulator::{Simulator, Subsystem};
use crate::trajectory::{Refusal, Settings};

/// A model that is compiled with monitors for the condition and the importance.
pub struct SplittingModel {
    pub simulator: Simulator,
    /// The one subsystem that the monitors read. No other can affect them, so no other is run.
    copy: usize,
    /// A variable that holds the next level.
    pub level: VarId,
    /// The surfaces that read it.
    pub level_surfaces: Vec<SurfaceId>,
    pub at_goal: MonitorId,
    pub at_level: MonitorId,
    /// There is none if the importance does not read the state.
    pub peak: Option<MonitorId>,
}

impl SplittingModel {
    pub fn new(model: &Model, question: Question, settings: Settings, cache: &CodeCache) -> Result<Self, Refusal> {
        let mut model = Model { measures: Vec::new(), functionals: IndexVec::new(), ..model.clone() };
        let importance = question.importance.unwrap_or_else(|| importance::derive(&mut model, question.condition));
        let (span, initial) = (model.span, model.graph.number(0.0));
        let level = model.variables.push(Variable { name: String::new(), span, initial, bounds: None });
        let held = model.graph.insert(Node::Var(level));
        // This always holds. By reading the level, it puts the condition in one subsystem with the importance.
        let hold = model.graph.compare(Comparison::Equal, held, held);
        let kinds = [
            FunctionalKind::Until { hold, goal: question.condition },
            FunctionalKind::Ever(reaches(&mut model, importance, held)),
            FunctionalKind::Highest(importance),
        ];
        let [at_goal, at_level, peak] =
            kinds.map(|kind| model.functionals.push(Functional { kind, window: None, span }));

        let mut simulator = Simulator::with_cache(&model, settings, cache)?;
        let place = simulator.copies.iter().enumerate().find_map(|(copy, (_, placement))| {
            let monitor = |functional: FunctionalId| placement.monitors.position(|monitor| monitor.1 == functional);
            let level = placement.variables.position(|&variable| variable == level)?;
            Some((copy, level, monitor(at_goal)?, monitor(at_level)?, monitor(peak)))
        });
        let (copy, level, at_goal, at_level, peak) = place.expect("both first passages read the level");
        let position = simulator.copies[copy].0;
        simulator.pause_at(position, vec![at_goal, at_level]);
        let plan = &simulator.subsystems[position].code.plan;
        let reads_level = |id: &SurfaceId| {
            slots_read(&plan.graph, [plan.surfaces[*id].function]).contains(&SlotId::of_variable(level))
        };
        let level_surfaces = plan.surfaces.indices().filter(reads_level).collect();
        Ok(Self { simulator, copy, level, level_surfaces, at_goal, at_level, peak })
    }

    pub fn reads_state(&self) -> bool {
        self.peak.is_some()
    }

    pub fn horizon(&self) -> f64 {
        self.simulator.settings.until
    }

    pub fn subsystem(&self) -> &Subsystem {
        &self.simulator.subsystems[self.simulator.copies[self.copy].0]
    }

    pub fn placement(&self) -> &Placement {
        &self.simulator.copies[self.copy].1
    }
}

/// `importance >= level`, with a variable left alone on its side if it can be: the engine is fastest with those.
fn reaches(model: &mut Model, importance: ExprId, level: ExprId) -> ExprId {
    let graph = &mut model.graph;
    match graph[importance] {
        Node::Unary(Unary::Neg, depth) => {
            let negated = graph.unary(Unary::Neg, level);
            graph.compare(Comparison::LessOrEqual, depth, negated)
        }
        _ => graph.binary(Binary::Compare(Comparison::GreaterOrEqual), importance, level),
    }
}
