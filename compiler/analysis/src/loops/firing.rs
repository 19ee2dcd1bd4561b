//! Turns a guard into the condition under which its event fires at an instant.
//!
//! The two differ because `x > c` also fires at `x = c`, if the flow is about to take x above c. Noise always
//! is, unless a bound stands in the way.

use hypec_model::{AutomatonId, Binary, Comparison, EventId, ExprId, InfluenceId, Node, Unary, VarId};

use super::instant::{Instant, Reading};
use super::solver::may_be_nan;
use crate::linear::Linear;
use crate::offers;
use crate::ranges::{DEEPEST, opposite};

/// What is assumed of the flow where a strict comparison stands at its threshold.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Threshold {
    /// It may cross, unless no flow can move it that way.
    MayCross,
    /// It crosses if its slope says so.
    BySlope,
    /// The same, and the comparison is never found past its threshold.
    BySlopeAlone,
    /// It does not cross.
    Ignored,
}

impl Instant<'_, '_> {
    pub fn firing_condition(&mut self, event: EventId, reading: Reading) -> ExprId {
        let threshold = match reading {
            Reading::Possible => Threshold::MayCross,
            Reading::Likely if self.is_reached_by_flow_alone(event) => Threshold::BySlopeAlone,
            Reading::Likely => Threshold::BySlope,
        };
        self.rewritten(self.hybrid().jumps[event].guard, true, threshold, DEEPEST)
    }

    /// Whether the event is always on offer, and its guard neither holds at first nor is touched by any reset.
    fn is_reached_by_flow_alone(&mut self, event: EventId) -> bool {
        let (model, guard) = (self.model(), self.hybrid().jumps[event].guard);
        let always_offers = |id: AutomatonId| {
            model.automata[id]
                .states
                .iter()
                .all(|state| state.transitions.iter().any(|transition| transition.event == event))
        };
        let Some(read) = self.evaluator().reads(guard) else { return false };
        let initial_values: Vec<_> = read.iter().map(|&id| (id, self.hybrid().variables[id].initial)).collect();
        let at_first = self.substituted(guard, &initial_values);
        read.iter().all(|&variable| !self.is_ever_reset[variable])
            && !self.bounds(at_first).can_hold()
            && offers::stands(&model.events[event].offer, &always_offers)
    }

    /// The condition, free of negations, under which `condition` counts as having the value `wanted`.
    fn rewritten(&mut self, condition: ExprId, wanted: bool, threshold: Threshold, depth: usize) -> ExprId {
        let in_doubt = self.graph().truth(threshold == Threshold::MayCross);
        if depth == 0 || !self.evaluator().spend(1) {
            return in_doubt;
        }
        let node = self.hybrid().graph[condition];
        match node {
            Node::Number(number) => self.graph().truth((number.get() != 0.0) == wanted),
            Node::Unary(Unary::Not, a) => self.rewritten(a, !wanted, threshold, depth - 1),
            Node::Binary(op @ (Binary::And | Binary::Or), a, b) => {
                let needs_both = (op == Binary::And) == wanted;
                // Standing on two moving thresholds at once is a coincidence, as with a ball at rest on the floor.
                let is_coincidence = needs_both && threshold != Threshold::MayCross && self.flows(a) && self.flows(b);
                let threshold = if is_coincidence { Threshold::Ignored } else { threshold };
                let [a, b] = [a, b].map(|part| self.rewritten(part, wanted, threshold, depth - 1));
                self.graph().binary(if needs_both { Binary::And } else { Binary::Or }, a, b)
            }
            _ if !self.flows(condition) => self.literally(condition, wanted),
            Node::Binary(Binary::Compare(comparison), a, b) => {
                let gap = Linear::difference(&self.hybrid().graph, a, b);
                let nan_would_do = comparison.holds(f64::NAN, 0.0) == wanted;
                let jumps = self.may_jump(a) || self.may_jump(b);
                if threshold == Threshold::MayCross
                    && (jumps || nan_would_do && may_be_nan(&mut self.invariants.evaluator, &self.ranges, &gap))
                {
                    return in_doubt;
                }
                match if wanted { comparison } else { opposite(comparison) } {
                    Comparison::Greater => self.above(a, b, threshold),
                    Comparison::Less => self.above(b, a, threshold),
                    Comparison::NotEqual => {
                        let (above, below) = (self.above(a, b, threshold), self.above(b, a, threshold));
                        self.graph().binary(Binary::Or, above, below)
                    }
                    closed => self.graph().compare(closed, a, b),
                }
            }
            _ if threshold == Threshold::MayCross => in_doubt,
            _ => self.literally(condition, wanted),
        }
    }

    fn literally(&mut self, condition: ExprId, wanted: bool) -> ExprId {
        if wanted { condition } else { self.graph().unary(Unary::Not, condition) }
    }

    /// When `a > b` fires.
    fn above(&mut self, a: ExprId, b: ExprId, threshold: Threshold) -> ExprId {
        let is_above = self.graph().compare(Comparison::Greater, a, b);
        match threshold {
            Threshold::MayCross if self.can_rise(a, b) => self.graph().compare(Comparison::GreaterOrEqual, a, b),
            Threshold::MayCross | Threshold::Ignored => is_above,
            Threshold::BySlope | Threshold::BySlopeAlone => {
                let gap = self.graph().binary(Binary::Sub, a, b);
                let rises = self.rises(gap);
                let graph = self.graph();
                let is_level = graph.compare(Comparison::Equal, a, b);
                let crosses = graph.binary(Binary::And, is_level, rises);
                if threshold == Threshold::BySlopeAlone { crosses } else { graph.binary(Binary::Or, is_above, crosses) }
            }
        }
    }

    /// Whether some flow can raise `a - b`.
    fn can_rise(&mut self, a: ExprId, b: ExprId) -> bool {
        Linear::difference(&self.hybrid().graph, a, b).terms.into_iter().any(|(term, weight)| {
            match self.hybrid().graph[term] {
                Node::Var(variable) if weight > 0.0 => self.invariants.slopes[variable].high > 0.0,
                Node::Var(variable) => self.invariants.slopes[variable].low < 0.0,
                _ => self.flows(term),
            }
        })
    }

    /// The condition under which an expression is about to rise.
    fn rises(&mut self, expr: ExprId) -> ExprId {
        let (zero, mut is_shaken) = (self.graph().number(0.0), self.graph().truth(false));
        let mut addends = Vec::new();
        let read = self.evaluator().reads(expr).unwrap_or_default();
        let size = self.evaluator().order(expr).len();
        for variable in read {
            let work = size + self.hybrid().variables[variable].influences.len();
            if self.evaluator().spend(Self::REWRITING_WORK * work) {
                let speed = self.speed(variable);
                let partial = self.graph().derivative(expr, Node::Var(variable));
                addends.push(self.graph().binary(Binary::Mul, partial, speed));
                let by_noise = self.noise_raises(variable, partial);
                is_shaken = self.graph().binary(Binary::Or, is_shaken, by_noise);
            }
        }
        let graph = self.graph();
        let slope = graph.sum(&addends);
        let climbs = graph.compare(Comparison::Greater, slope, zero);
        graph.binary(Binary::Or, climbs, is_shaken)
    }

    /// The condition under which a variable's noise raises an expression with this `partial` derivative.
    fn noise_raises(&mut self, variable: VarId, partial: ExprId) -> ExprId {
        let (zero, mut is_noisy) = (self.graph().number(0.0), self.graph().truth(false));
        for influence in self.hybrid().variables[variable].noises.clone() {
            let size = self.flow_in_force(influence);
            let shakes = self.graph().compare(Comparison::NotEqual, size, zero);
            is_noisy = self.graph().binary(Binary::Or, is_noisy, shakes);
        }
        let upward = self.within_bounds(variable, partial);
        let has_room = self.graph().compare(Comparison::NotEqual, upward, zero);
        self.graph().binary(Binary::And, is_noisy, has_room)
    }

    /// What is left of a speed where the variable stands at a bound.
    fn within_bounds(&mut self, variable: VarId, speed: ExprId) -> ExprId {
        let Some([low, high]) = self.hybrid().variables[variable].bounds else { return speed };
        let graph = self.graph();
        let (value, zero) = (graph.insert(Node::Var(variable)), graph.number(0.0));
        let stops = [(Comparison::LessOrEqual, low, Binary::Max), (Comparison::GreaterOrEqual, high, Binary::Min)];
        stops.into_iter().fold(speed, |speed, (comparison, end, inward)| {
            let (is_there, stopped) = (graph.compare(comparison, value, end), graph.binary(inward, speed, zero));
            graph.select(is_there, stopped, speed)
        })
    }

    fn speed(&mut self, variable: VarId) -> ExprId {
        let (drift, influences) =
            (self.hybrid().variables[variable].drift, self.hybrid().variables[variable].influences.clone());
        let mut addends: Vec<_> = influences.into_iter().map(|influence| self.flow_in_force(influence)).collect();
        addends.push(self.graph().number(drift));
        let speed = self.graph().sum(&addends);
        self.within_bounds(variable, speed)
    }

    fn flow_in_force(&mut self, influence: InfluenceId) -> ExprId {
        match self.hybrid().flows[influence].raw[..] {
            [only] => only,
            _ => {
                let stand_in = self.flow_variable(influence);
                self.graph().insert(Node::Var(stand_in))
            }
        }
    }

    fn flows(&mut self, expr: ExprId) -> bool {
        self.evaluator().reads(expr).is_none_or(|read| read.into_iter().any(|variable| !self.is_still[variable]))
    }

    /// Whether the flow can make an expression jump, so that its value just after an instant is not near that at it.
    fn may_jump(&mut self, expr: ExprId) -> bool {
        self.evaluator().order(expr).iter().any(|&id| {
            let is_step = match self.hybrid().graph[id] {
                Node::Unary(op, _) => op.is_staircase(),
                node => matches!(node, Node::Binary(Binary::Rem | Binary::Atan2 | Binary::Compare(_), ..)),
            };
            is_step && self.flows(id)
        })
    }
}
