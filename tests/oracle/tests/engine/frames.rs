//! Restates a model in other units of time or of its variables, or with a clock that starts late.

use hypec_model::{Binary, Comparison, ExprId, FunctionalKind, Graph, Model, Node, Timing, Window};

/// The time `t` becomes `start + stretch * t`, and a variable `x` becomes `unit * x`. Nothing happens before `start`.
#[derive(Clone, Copy, Debug)]
pub struct Frame {
    pub stretch: f64,
    pub unit: f64,
    pub start: f64,
}

impl Frame {
    pub const PLAIN: Self = Self { stretch: 1.0, unit: 1.0, start: 0.0 };

    pub fn time(self, plain: f64) -> f64 {
        self.start + self.stretch * plain
    }

    pub fn plain_time(self, time: f64) -> f64 {
        (time - self.start).max(0.0) / self.stretch
    }

    /// Its measures keep their plain values.
    pub fn restate(self, plain: &Model) -> Model {
        let mut model = plain.clone();
        let mut restater = Restater { frame: self, plain, graph: &mut model.graph };
        for variable in &mut model.variables {
            variable.initial = restater.scaled(variable.initial, self.unit);
            if let Some(bounds) = &mut variable.bounds {
                [bounds.low, bounds.high] = [bounds.low, bounds.high].map(|end| restater.scaled(end, self.unit));
            }
        }
        for influence in &mut model.influences {
            let pace = if influence.noise.is_some() { self.stretch.sqrt() } else { self.stretch };
            for activity in &mut influence.activities {
                let (form, zero) = (restater.scaled(activity.form, self.unit / pace), restater.graph.number(0.0));
                activity.form = restater.once_started(form, zero);
            }
        }
        for event in &mut model.events {
            (event.guard, event.timing) = restater.trigger(event.guard, event.timing);
            event.reset.iter_mut().for_each(|it| it.value = restater.scaled(it.value, self.unit));
        }
        model.draws.iter_mut().flat_map(|draw| &mut draw.arguments).for_each(|it| *it = restater.same(*it));
        model.stops.iter_mut().for_each(|stop| stop.condition = restater.same(stop.condition));
        model.measures.iter_mut().for_each(|measure| measure.value = restater.same(measure.value));
        for functional in &mut model.functionals {
            let gathers = matches!(functional.kind, FunctionalKind::Integral(_) | FunctionalKind::Average(_));
            let window = functional.window.or(gathers.then_some(Window { start: 0.0, end: f64::INFINITY }));
            functional.window = window.map(|it| Window { start: self.time(it.start), end: self.time(it.end) });
            functional.kind = restater.functional(functional.kind);
        }
        model
    }
}

struct Restater<'a> {
    frame: Frame,
    plain: &'a Model,
    graph: &'a mut Graph,
}

impl Restater<'_> {
    /// An expression of the new variables and time that has the value of the plain one.
    fn same(&mut self, expr: ExprId) -> ExprId {
        let (frame, plain) = (self.frame, self.plain);
        self.graph.rewrite(&plain.graph, expr, &mut Default::default(), |graph, id, node| {
            // A user would convert the threshold, and the engines put a lone variable exactly on it.
            if let Node::Binary(Binary::Compare(comparison), side, threshold) = plain.graph[id]
                && let (Node::Var(_) | Node::Time, Some(level)) = (plain.graph[side], plain.constant(threshold))
            {
                let level = if plain.graph[side] == Node::Time { frame.time(level) } else { frame.unit * level };
                let level = graph.number(level);
                return graph.compare(comparison, side, level);
            }
            let value = graph.insert(node);
            let mut with = |op, value, number| {
                let number = graph.number(number);
                graph.binary(op, value, number)
            };
            let (value, divisor) = match node {
                Node::Var(_) => (value, frame.unit),
                Node::Time => (with(Binary::Sub, value, frame.start), frame.stretch),
                Node::Functional(functional) => match plain.functionals[functional].kind {
                    FunctionalKind::Integral(_) => (value, frame.stretch),
                    FunctionalKind::First(_) => {
                        let since_start = with(Binary::Sub, value, frame.start);
                        (with(Binary::Max, since_start, 0.0), frame.stretch)
                    }
                    _ => return value,
                },
                _ => return value,
            };
            with(Binary::Div, value, divisor)
        })
    }

    fn scaled(&mut self, expr: ExprId, factor: f64) -> ExprId {
        let (same, factor) = (self.same(expr), self.graph.number(factor));
        self.graph.binary(Binary::Mul, factor, same)
    }

    fn has_started(&mut self) -> ExprId {
        if self.frame.start == 0.0 {
            return self.graph.truth(true);
        }
        let (time, start) = (self.graph.insert(Node::Time), self.graph.number(self.frame.start));
        self.graph.compare(Comparison::GreaterOrEqual, time, start)
    }

    fn once_started(&mut self, then: ExprId, before: ExprId) -> ExprId {
        let has_started = self.has_started();
        self.graph.select(has_started, then, before)
    }

    fn trigger(&mut self, guard: ExprId, timing: Timing) -> (ExprId, Timing) {
        let (guard, has_started) = (self.same(guard), self.has_started());
        let timing = match timing {
            Timing::Delayed { delay } => {
                let (delay, start) = (self.scaled(delay, self.frame.stretch), self.graph.number(self.frame.start));
                let first_delay = self.graph.binary(Binary::Add, start, delay);
                return (guard, Timing::Delayed { delay: self.once_started(delay, first_delay) });
            }
            Timing::Stochastic { rate } => Timing::Stochastic { rate: self.scaled(rate, self.frame.stretch.recip()) },
            other => other.map(|weight| self.same(weight)),
        };
        (self.graph.binary(Binary::And, has_started, guard), timing)
    }

    fn functional(&mut self, kind: FunctionalKind) -> FunctionalKind {
        use FunctionalKind::{Always, At, Average, Count, Ever, Final, First, Highest, Integral, Lowest, Until};
        match kind {
            Final(value) => Final(self.same(value)),
            At { time, value } => At { time: self.frame.time(time), value: self.same(value) },
            Integral(value) => Integral(self.same(value)),
            Average(value) => Average(self.same(value)),
            Highest(value) => Highest(self.same(value)),
            Lowest(value) => Lowest(self.same(value)),
            Count(event) => Count(event),
            First(condition) => First(self.same(condition)),
            Ever(condition) => Ever(self.same(condition)),
            Always(condition) => Always(self.same(condition)),
            Until { hold, goal } => Until { hold: self.same(hold), goal: self.same(goal) },
        }
    }
}
