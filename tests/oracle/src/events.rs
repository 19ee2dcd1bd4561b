//! Chooses and fires events.

use hypec_model::{AutomatonId, Distribution, EventId, ExprId, Node, Offer, StateId, Timing};
use rand::RngExt;
use rand_distr::{Beta, Binomial, Exp1, Gamma, Poisson, StandardNormal};

use crate::evaluate::Point;
use crate::{Run, SAME_TIME};

/// No tame model has a longer chain of events at one instant.
const LONGEST_CHAIN: usize = 10_000;

impl Run<'_> {
    pub fn initialise(&mut self) {
        let initial: Vec<ExprId> = self.model.variables.iter().map(|variable| variable.initial).collect();
        self.values.raw = self.sample(&initial);
        self.clamp();
        self.hazard_left = self.rng.sample(Exp1);
        self.update_timers();
    }

    /// Fires urgent and due events until there are none, and shows the functionals each state on the way.
    pub fn settle(&mut self) {
        for _ in 0..LONGEST_CHAIN {
            self.observe();
            if self.model.stops.iter().any(|stop| self.holds(stop.condition, self.here())) {
                self.stopped_at.get_or_insert(self.time);
            }
            let weights: Vec<f64> = self.model.events.indices().map(|event| self.weight(event)).collect();
            let Some(event) = self.choose(&weights) else { return };
            self.fire(EventId::new(event));
        }
        panic!("events fire without end at time {}", self.time);
    }

    /// Fires one if the total hazard has added up to its threshold.
    pub fn fire_stochastic_event(&mut self) {
        if self.hazard_left <= self.care.tolerance {
            self.hazard_left = self.rng.sample(Exp1);
            self.observe();
            let rates: Vec<f64> = self.model.events.indices().map(|event| self.rate(event, self.here())).collect();
            if let Some(event) = self.choose(&rates) {
                self.fire(EventId::new(event));
            }
        }
    }

    pub fn total_rate(&self, at: Point) -> f64 {
        self.model.events.indices().fold(0.0, |total, event| total + self.rate(event, at))
    }

    fn rate(&self, event: EventId, at: Point) -> f64 {
        match self.model.events[event].timing {
            Timing::Stochastic { rate } if self.may_fire(event, at) => self.ways(event) * self.value(rate, at).max(0.0),
            _ => 0.0,
        }
    }

    fn weight(&self, event: EventId) -> f64 {
        let is_due = self.timers[event].is_some_and(|due| due <= self.time * (1.0 + SAME_TIME));
        match self.model.events[event].timing {
            _ if !self.may_fire(event, self.here()) => 0.0,
            Timing::Urgent { weight } => self.ways(event) * self.value(weight, self.here()),
            _ => self.ways(event) * f64::from(is_due),
        }
    }

    fn may_fire(&self, event: EventId, at: Point) -> bool {
        self.stopped_at.is_none() && self.ways(event) > 0.0 && self.holds(self.model.events[event].guard, at)
    }

    /// In how many ways the controllers offer the event.
    pub fn ways(&self, event: EventId) -> f64 {
        self.ways_of(&self.model.events[event].offer, event)
    }

    fn ways_of(&self, offer: &Offer, event: EventId) -> f64 {
        match offer {
            Offer::Automaton(automaton) => self.targets(*automaton, event).count() as f64,
            Offer::All(parts) => parts.iter().map(|part| self.ways_of(part, event)).product(),
            Offer::Any(parts) => parts.iter().map(|part| self.ways_of(part, event)).sum(),
        }
    }

    fn targets(&self, automaton: AutomatonId, event: EventId) -> impl Iterator<Item = StateId> {
        let transitions = &self.model.automata[automaton].states[self.states[automaton]].transitions;
        transitions.iter().filter(move |transition| transition.event == event).map(|transition| transition.target)
    }

    /// An index, in proportion to its weight.
    fn choose(&mut self, weights: &[f64]) -> Option<usize> {
        let last = weights.iter().rposition(|&weight| weight > 0.0)?;
        let mut rest = self.rng.random::<f64>() * weights.iter().sum::<f64>();
        let mut is_reached = |index: &usize| {
            rest -= weights[*index];
            rest < 0.0
        };
        Some((0..last).find(&mut is_reached).unwrap_or(last))
    }

    fn fire(&mut self, id: EventId) {
        let event = &self.model.events[id];
        let gaps: Vec<_> = self.switches.iter().map(|&switch| self.gap(switch, self.here())).collect();
        let right_sides: Vec<ExprId> = event.reset.iter().map(|assignment| assignment.value).collect();
        for (assignment, value) in event.reset.iter().zip(self.sample(&right_sides)) {
            self.values[assignment.variable] = value;
            self.carries[assignment.variable.index()] = 0.0;
        }
        self.clamp();
        for update in &event.updates {
            self.activities[update.influence] = Some(update.activity);
        }
        self.move_controllers(&event.offer, id);
        for (&switch, gap) in self.switches.iter().zip(gaps) {
            if self.gap(switch, self.here()) != gap {
                self.ties[switch] = 0.0;
            }
        }
        self.timers[id] = None;
        self.update_timers();
        self.count_firing(id);
    }

    fn move_controllers(&mut self, offer: &Offer, event: EventId) {
        match offer {
            Offer::Automaton(automaton) => {
                let targets: Vec<StateId> = self.targets(*automaton, event).collect();
                self.states[*automaton] = targets[self.rng.random_range(0..targets.len())];
            }
            Offer::All(parts) => parts.iter().for_each(|part| self.move_controllers(part, event)),
            Offer::Any(parts) => {
                let ways: Vec<f64> = parts.iter().map(|part| self.ways_of(part, event)).collect();
                let part = self.choose(&ways).expect("the event is on offer");
                self.move_controllers(&parts[part], event);
            }
        }
    }

    fn update_timers(&mut self) {
        for (id, event) in self.model.events.iter_enumerated() {
            let Timing::Delayed { delay } = event.timing else { continue };
            if self.ways(id) == 0.0 {
                self.timers[id] = None;
            } else if self.timers[id].is_none() {
                self.timers[id] = Some(self.time + self.sample(&[delay])[0]);
            }
        }
    }

    /// The values of expressions that share one set of fresh draws.
    fn sample(&mut self, roots: &[ExprId]) -> Vec<f64> {
        let mut draws = vec![f64::NAN; self.model.draws.len()];
        roots.iter().for_each(|&root| self.make_draws(root, &mut draws));
        roots.iter().map(|&root| self.value(root, Point { extras: &draws, ..self.here() })).collect()
    }

    fn make_draws(&mut self, id: ExprId, draws: &mut [f64]) {
        match self.model.graph[id] {
            Node::Draw(draw) if draws[draw.index()].is_nan() => {
                let call = &self.model.draws[draw];
                call.arguments.iter().for_each(|&argument| self.make_draws(argument, draws));
                let at = Point { extras: draws, ..self.here() };
                let arguments: Vec<f64> = call.arguments.iter().map(|&argument| self.value(argument, at)).collect();
                draws[draw.index()] = self.draw(call.distribution, &arguments);
            }
            node => node.operands().for_each(|operand| self.make_draws(operand, draws)),
        }
    }

    fn draw(&mut self, distribution: Distribution, arguments: &[f64]) -> f64 {
        let (rng, a, b) = (&mut self.rng, arguments[0], arguments[arguments.len() - 1]);
        match distribution {
            Distribution::Uniform => a + (b - a) * rng.random::<f64>(),
            Distribution::Normal => a + b * rng.sample::<f64, _>(StandardNormal),
            Distribution::Exponential => rng.sample::<f64, _>(Exp1) / a,
            Distribution::LogNormal => (a + b * rng.sample::<f64, _>(StandardNormal)).exp(),
            Distribution::Gamma => rng.sample(Gamma::new(a, b).unwrap()),
            Distribution::Weibull => b * rng.sample::<f64, _>(Exp1).powf(1.0 / a),
            Distribution::Beta => rng.sample(Beta::new(a, b).unwrap()),
            Distribution::Bernoulli => f64::from(rng.random_bool(a)),
            Distribution::Binomial => rng.sample(Binomial::new(a as u64, b).unwrap()) as f64,
            Distribution::Poisson => rng.sample(Poisson::new(a).unwrap()),
        }
    }
}
