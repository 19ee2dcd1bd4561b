//! Flows as rate rules, and HYPE's events as SBML's.
//!
//! A stochastic event has a clock, which starts at an exponential draw and runs down at the hazard. That is exact,
//! also where the hazard flows. A delayed event keeps the time at which it is due.

use hypec_model::{
    Binary, Comparison, Distribution, Draw, Event, EventId, ExprId, IndexVec, InfluenceId, Model, Node, Span, Timing,
    VarId,
};

use super::thresholds::Thresholds;
use super::{EVEN_CHOICE, Jump, Priority, System};
use crate::export::build::{Build, add_variable};
use crate::export::controllers::{Controllers, Move};
use crate::export::survey::{self, Flowing};
use crate::export::{Gap, refuse};

struct Builder<'a> {
    model: &'a mut Model,
    controllers: &'a Controllers,
    system: &'a mut System,
    /// Holds the number of the activity in force, for each influence that has several.
    activities: IndexVec<InfluenceId, Option<VarId>>,
    is_running: ExprId,
    /// Is 1 just after an event that may have left its own trigger true.
    fired: Option<VarId>,
}

pub fn add(
    model: &mut Model,
    controllers: &Controllers,
    system: &mut System,
    caveats: &mut Vec<Gap>,
) -> Result<(), Vec<Gap>> {
    refuse(uneven_offers(model, controllers))?;
    caveats.extend(switches(model));
    let flowing = Flowing::of(model);
    let stopped =
        model.stops.first().map(|stop| stop.span).map(|span| add_variable(model, "has stopped".to_owned(), span));
    let is_running = match stopped {
        Some(stopped) => model.graph.is(stopped, 0.0),
        None => model.graph.truth(true),
    };
    let mut builder = Builder { model, controllers, system, activities: IndexVec::new(), is_running, fired: None };
    let flows = builder.add_flows();
    let mut thresholds = Thresholds::new(flowing, flows);
    for event in builder.model.events.indices().filter(|&event| !controllers.moves[event].is_empty()) {
        let Event { guard, timing, .. } = builder.model.events[event];
        match timing {
            Timing::Urgent { .. } => {
                let guard = thresholds.sharpened(builder.model, guard);
                builder.add_urgent(event, guard)?;
            }
            Timing::Delayed { delay } => {
                let guard = thresholds.sharpened(builder.model, guard);
                builder.add_delayed(event, guard, delay)?;
            }
            Timing::Stochastic { rate } => builder.add_stochastic(event, guard, rate)?,
            Timing::Anytime => unreachable!("it was refused"),
        }
    }
    for (stop, stopped) in builder.model.stops.clone().into_iter().zip(stopped.into_iter().cycle()) {
        let holds = thresholds.sharpened(builder.model, stop.condition);
        let (trigger, one) = (builder.model.graph.all(&[is_running, holds]), builder.model.graph.number(1.0));
        let (name, assignments) = ("stop".to_owned(), vec![(stopped, one)]);
        builder.system.jumps.push(Jump { name, span: stop.span, trigger, priority: Priority::Stop, assignments });
    }
    thresholds.add_upkeep(model, &mut system.jumps);
    Ok(())
}

/// Each further way to offer an urgent event adds to its weight. Those that move no controller are one SBML event.
fn uneven_offers(model: &Model, controllers: &Controllers) -> Vec<Gap> {
    let is_uneven = |&(id, event): &(EventId, &Event)| {
        !matches!(event.timing, Timing::Stochastic { .. }) && controllers.moves[id].iter().any(|it| it.copies != 1.0)
    };
    let gap =
        |(_, event): (_, &Event)| Gap::new(format!("the repeated offer of `{}`", event.name), event.span, EVEN_CHOICE);
    survey::live_events(model).filter(is_uneven).map(gap).collect()
}

/// The flows that jump where a flowing variable crosses a threshold.
fn switches(model: &Model) -> Vec<Gap> {
    let flowing = Flowing::of(model);
    let is_switch = |&id: &ExprId| {
        matches!(model.graph[id], Node::Binary(Binary::Compare(_), ..))
            && model.graph.inputs([id]).into_iter().any(|input| flowing.is_variable(input))
    };
    let mut gaps = Vec::new();
    for influence in &model.influences {
        let switched = influence.activities.iter().find(|it| model.graph.reachable([it.form]).iter().any(is_switch));
        let what = format!("sliding along a switch in the flow of `{}`", model.variables[influence.target].name);
        let reason = "if the flows on both sides point at the switch, another tool may stall or chatter";
        gaps.extend(switched.map(|activity| Gap::new(what, activity.span, reason)));
    }
    gaps
}

impl Builder<'_> {
    /// Gives each variable's derivative.
    fn add_flows(&mut self) -> IndexVec<VarId, ExprId> {
        let mut terms: IndexVec<VarId, Vec<ExprId>> = self.model.variables.iter().map(|_| Vec::new()).collect();
        for influence in self.model.influences.clone() {
            let holder =
                (influence.activities.len() > 1).then(|| add_variable(self.model, influence.name, influence.span));
            self.activities.push(holder);
            let graph = &mut self.model.graph;
            if let Some((holder, initial)) = holder.zip(influence.initial) {
                self.model.variables[holder].initial = graph.number(initial.index() as f64);
            }
            for (id, activity) in influence.activities.iter_enumerated() {
                let flow = graph.binary(Binary::Mul, activity.strength, activity.form);
                let is_in_force = Vec::from_iter(holder.map(|holder| graph.is(holder, id.index() as f64)));
                let is_in_force = graph.all(&is_in_force);
                terms[influence.target].push(graph.only_if(is_in_force, flow));
            }
        }
        let mut flows = IndexVec::new();
        for (variable, terms) in terms.iter_enumerated() {
            let mut flow = self.model.graph.sum(terms);
            if self.model.graph.as_number(flow) != Some(0.0) {
                flow = self.bounded(variable, flow);
                flow = self.model.graph.only_if(self.is_running, flow);
                self.system.rate_rules.push((variable, flow));
            }
            flows.push(flow);
        }
        flows
    }

    /// The flow stops at a bound, and an event takes back what a step overshoots.
    fn bounded(&mut self, variable: VarId, flow: ExprId) -> ExprId {
        let Some(bounds) = self.model.variables[variable].bounds else { return flow };
        let ends = [
            ("low", bounds.low, Comparison::Less, Comparison::LessOrEqual),
            ("high", bounds.high, Comparison::Greater, Comparison::GreaterOrEqual),
        ];
        let mut are_blocking = Vec::new();
        for (end, bound, beyond, reached) in ends {
            if self.model.constant(bound).is_some_and(f64::is_infinite) {
                continue;
            }
            let graph = &mut self.model.graph;
            let value = graph.read(variable);
            let (has_reached, points_out) = (graph.compare(reached, value, bound), graph.test(flow, beyond, 0.0));
            are_blocking.push(graph.all(&[has_reached, points_out]));
            let trigger = graph.compare(beyond, value, bound);
            let name = format!("{} {end}", self.model.variables[variable].name);
            self.add_upkeep(name, bounds.span, trigger, vec![(variable, bound)]);
        }
        let (is_blocked, zero) = (self.model.graph.any(&are_blocking), self.model.graph.number(0.0));
        self.model.graph.select(is_blocked, zero, flow)
    }

    fn add_urgent(&mut self, event: EventId, guard: ExprId) -> Result<(), Vec<Gap>> {
        self.controllers.moves[event].iter().try_for_each(|taken| self.add_firings(event, taken, guard, None))
    }

    fn add_stochastic(&mut self, event: EventId, guard: ExprId, rate: ExprId) -> Result<(), Vec<Gap>> {
        let Event { name, span, .. } = self.model.events[event].clone();
        for taken in &self.controllers.moves[event] {
            let clock = add_variable(self.model, format!("{name} clock"), span);
            let arguments = vec![self.model.graph.number(1.0)];
            let draw = self.model.draws.push(Draw { distribution: Distribution::Exponential, arguments, span });
            let graph = &mut self.model.graph;
            let (wound, (is_offered, ways)) =
                (graph.insert(Node::Draw(draw)), self.controllers.offer(event, taken, graph));
            let (can_fire, hazard) =
                (graph.all(&[self.is_running, is_offered, guard]), graph.binary(Binary::Mul, ways, rate));
            let fall = graph.scaled(-1.0, hazard);
            self.system.rate_rules.push((clock, graph.only_if(can_fire, fall)));
            self.model.variables[clock].initial = wound;
            let left = graph.read(clock);
            let has_run_out = graph.test(left, Comparison::LessOrEqual, 0.0);
            self.add_firings(event, taken, has_run_out, Some((clock, wound)))?;
        }
        Ok(())
    }

    fn add_delayed(&mut self, event: EventId, guard: ExprId, delay: ExprId) -> Result<(), Vec<Gap>> {
        let Event { name, span, .. } = self.model.events[event].clone();
        let [timing, due] = ["timing", "due"].map(|word| add_variable(self.model, format!("{name} {word}"), span));
        let graph = &mut self.model.graph;
        let (zero, one, now) = (graph.number(0.0), graph.number(1.0), graph.insert(Node::Time));
        let (is_idle, is_timing) = (graph.is(timing, 0.0), graph.is(timing, 1.0));
        let is_offered = self.controllers.is_offered(event, graph);
        let is_enabled = graph.all(&[is_offered, guard]);
        let is_disabled = graph.not(is_enabled);
        let (starts, drops) = (graph.all(&[is_idle, is_enabled]), graph.all(&[is_timing, is_disabled]));
        let (end, deadline) = (graph.binary(Binary::Add, now, delay), graph.read(due));
        let has_elapsed = graph.compare(Comparison::GreaterOrEqual, now, deadline);
        let is_due = graph.all(&[is_timing, has_elapsed]);
        self.add_upkeep(format!("{name} start"), span, starts, vec![(timing, one), (due, end)]);
        self.add_upkeep(format!("{name} drop"), span, drops, vec![(timing, zero)]);
        self.controllers.moves[event]
            .iter()
            .try_for_each(|it| self.add_firings(event, it, is_due, Some((timing, zero))))
    }

    /// `rewind` is an assignment that makes the condition false.
    fn add_firings(
        &mut self,
        id: EventId,
        taken: &Move,
        condition: ExprId,
        rewind: Option<(VarId, ExprId)>,
    ) -> Result<(), Vec<Gap>> {
        let event = self.model.events[id].clone();
        for way in self.controllers.ways_of(id, taken, self.model)? {
            let moved = way.steps.iter().filter(|step| step.source != step.target);
            let mut numbers: Vec<_> = moved.map(|step| (step.variable, step.target)).collect();
            let mut conditions = vec![self.is_running, way.is_offered, condition];
            if numbers.is_empty() && rewind.is_none() {
                let fired = self.fired();
                conditions.push(self.model.graph.is(fired, 0.0));
                numbers.push((fired, 1.0));
            }
            let updates = event.updates.iter();
            numbers.extend(updates.filter_map(|it| Some((self.activities[it.influence]?, it.activity.index() as f64))));
            let graph = &mut self.model.graph;
            let mut assignments: Vec<_> = event.reset.iter().map(|it| (it.variable, it.value)).chain(rewind).collect();
            assignments.extend(numbers.into_iter().map(|(variable, number)| (variable, graph.number(number))));
            let (name, trigger) = (event.name.clone(), graph.all(&conditions));
            self.system.jumps.push(Jump { name, span: event.span, trigger, priority: Priority::Firing, assignments });
        }
        Ok(())
    }

    /// HYPE fires again while a guard holds, but SBML only when a trigger has been false in between. This flag makes
    /// it false for a moment.
    fn fired(&mut self) -> VarId {
        if let Some(fired) = self.fired {
            return fired;
        }
        let fired = add_variable(self.model, "has fired".to_owned(), self.model.span);
        let (trigger, zero) = (self.model.graph.is(fired, 1.0), self.model.graph.number(0.0));
        self.add_upkeep("read guards again".to_owned(), self.model.span, trigger, vec![(fired, zero)]);
        *self.fired.insert(fired)
    }

    fn add_upkeep(&mut self, name: String, span: Span, trigger: ExprId, assignments: Vec<(VarId, ExprId)>) {
        self.system.jumps.push(Jump { name, span, trigger, priority: Priority::Upkeep, assignments });
    }
}
