//! Bounds an expression from bounds on the variables, and the variables from a condition that is known to hold.

use std::rc::Rc;

use hypec_model::{Binary, Comparison, Distribution, ExprId, IndexVec, Interval, Node, Unary, VarId};
use rustc_hash::FxHashMap;

use super::Hybrid;

/// A range for each variable.
pub type Ranges = IndexVec<VarId, Interval>;

/// Conditions and sums are followed this deep. What lies deeper is bounded, but narrows nothing.
pub const DEEPEST: usize = 40;
/// Undoing an operation rounds differently from doing it. This is far more than the difference.
const ROUNDING_ROOM: f64 = 1e-12;
const ANYTHING: Interval = Interval { maybe_nan: true, ..Interval::EVERY_NUMBER };

/// An evaluator with a budget of work. Once that is spent, every bound is the widest: still true, and free.
pub struct Evaluator<'m> {
    pub hybrid: Hybrid<'m>,
    budget: usize,
    orders: FxHashMap<ExprId, Rc<[ExprId]>>,
    values: Vec<Interval>,
}

impl<'m> Evaluator<'m> {
    pub fn new(hybrid: Hybrid<'m>) -> Self {
        Self { hybrid, budget: 0, orders: FxHashMap::default(), values: Vec::new() }
    }

    pub fn set_budget(&mut self, work: usize) {
        self.budget = work;
    }

    pub fn budget(&self) -> usize {
        self.budget
    }

    /// Returns whether the budget had room for the work.
    pub fn spend(&mut self, work: usize) -> bool {
        self.budget = self.budget.saturating_sub(work);
        self.budget > 0
    }

    pub fn is_spent(&self) -> bool {
        self.budget == 0
    }

    /// The nodes that `root` reads, through the arguments of draws too, each after those that it reads.
    pub fn order(&mut self, root: ExprId) -> Rc<[ExprId]> {
        /// Finding an order costs about as much as this many evaluations of it.
        const SORTING_WORK: usize = 8;
        if let Some(order) = self.orders.get(&root) {
            return order.clone();
        }
        let Hybrid { graph, draws, .. } = &self.hybrid;
        let mut drawn = std::collections::BTreeMap::new();
        let mut pending = vec![root];
        while let Some(expr) = pending.pop() {
            for id in graph.reachable([expr]) {
                if let Node::Draw(draw) = graph[id]
                    && drawn.insert(draw, id).is_none()
                {
                    pending.extend(&draws[draw]);
                }
            }
        }
        let roots = drawn.into_iter().flat_map(|(draw, id)| draws[draw].iter().copied().chain([id]));
        let order: Rc<[ExprId]> = graph.reachable(roots.chain([root])).into();
        self.spend(SORTING_WORK * order.len());
        self.orders.insert(root, order.clone());
        order
    }

    /// The variables that an expression reads, unless the budget is spent.
    pub fn reads(&mut self, root: ExprId) -> Option<Vec<VarId>> {
        let order = (!self.is_spent()).then(|| self.order(root))?;
        self.spend(order.len());
        let variable =
            |&id: &ExprId| if let Node::Var(variable) = self.hybrid.graph[id] { Some(variable) } else { None };
        Some(order.iter().filter_map(variable).collect())
    }

    pub fn bounds(&mut self, root: ExprId, ranges: &Ranges) -> Interval {
        match self.hybrid.graph[root] {
            Node::Number(number) => return Interval::point(number.get()),
            Node::Var(variable) => return ranges[variable],
            _ if self.is_spent() => return ANYTHING,
            _ => {}
        }
        let order = self.order(root);
        self.spend(order.len());
        self.values.resize(self.hybrid.graph.node_count(), ANYTHING);
        for &id in order.iter() {
            let of = |id: ExprId| self.values[id.index()];
            self.values[id.index()] = match self.hybrid.graph[id] {
                Node::Number(number) => Interval::point(number.get()),
                Node::Var(variable) => ranges[variable],
                Node::Unary(op, a) => of(a).unary(op),
                Node::Binary(Binary::Mul, a, b) if a == b => of(a).square(),
                Node::Binary(op, a, b) => of(a).binary(op, of(b)),
                Node::Select(condition, a, b) => of(condition).select(of(a), of(b)),
                Node::Draw(draw) => {
                    support(self.hybrid.model.draws[draw].distribution, |index| of(self.hybrid.draws[draw][index]))
                }
                _ => ANYTHING,
            };
        }
        self.values[root.index()]
    }

    /// The values that a variable can take from an expression. A trajectory ends at any that is not a number.
    pub fn assigned(&mut self, value: ExprId, ranges: &Ranges) -> Interval {
        let range = self.bounds(value, ranges);
        if range.is_empty() { Interval::EVERY_NUMBER } else { Interval::new(range.low, range.high) }
    }

    /// The values that a variable's bounds may allow it.
    pub fn allowed(&mut self, variable: VarId, ranges: &Ranges) -> Interval {
        let Some(ends) = self.hybrid.variables[variable].bounds else { return Interval::EVERY_NUMBER };
        let [low, high] = ends.map(|end| self.assigned(end, ranges));
        low.hull(high)
    }

    /// Shrinks `ranges` around the points where `condition` is `wanted`. Returns false if there are none.
    /// A strict comparison keeps its end point, where a flow may trigger it.
    pub fn narrow(&mut self, condition: ExprId, wanted: bool, ranges: &mut Ranges) -> bool {
        self.narrow_condition(condition, wanted, ranges, DEEPEST)
    }

    fn narrow_condition(&mut self, condition: ExprId, wanted: bool, ranges: &mut Ranges, depth: usize) -> bool {
        let truth = self.bounds(condition, ranges);
        let is_possible = if wanted { truth.can_hold() } else { truth.can_fail() };
        if !is_possible || depth == 0 || self.is_spent() {
            return is_possible;
        }
        match self.hybrid.graph[condition] {
            Node::Unary(Unary::Not, a) => self.narrow_condition(a, !wanted, ranges, depth - 1),
            Node::Binary(op @ (Binary::And | Binary::Or), a, b) if (op == Binary::And) == wanted => {
                [a, b].into_iter().all(|part| self.narrow_condition(part, wanted, ranges, depth - 1))
            }
            Node::Binary(Binary::And | Binary::Or, a, b) => {
                let Some(read) = self.reads(condition) else { return true };
                let before = saved(&read, ranges);
                let mut either = vec![Interval::EMPTY; read.len()];
                let mut is_possible = false;
                for part in [a, b] {
                    if self.narrow_condition(part, wanted, ranges, depth - 1) {
                        is_possible = true;
                        either.iter_mut().zip(&read).for_each(|(range, &id)| *range = range.hull(ranges[id]));
                    }
                    restore(&before, ranges);
                }
                read.iter().zip(either).for_each(|(&id, range)| ranges[id] = range);
                is_possible
            }
            Node::Binary(Binary::Compare(comparison), a, b) => {
                let (left, right) = (self.bounds(a, ranges), self.bounds(b, ranges));
                let nan_would_do = comparison.holds(f64::NAN, 0.0) == wanted && (left.maybe_nan || right.maybe_nan);
                let comparison = if wanted { comparison } else { opposite(comparison) };
                nan_would_do
                    || self.narrow_side(a, comparison, right, ranges)
                        && self.narrow_side(b, comparison.mirrored(), left, ranges)
            }
            _ => true,
        }
    }

    fn narrow_side(&mut self, side: ExprId, comparison: Comparison, other: Interval, ranges: &mut Ranges) -> bool {
        let whole = match self.hybrid.graph[side] {
            Node::Var(variable) if self.is_whole(variable) => Some(ranges[variable]),
            _ => None,
        };
        let (below, above) = (f64::NEG_INFINITY, f64::INFINITY);
        let target = match (comparison, whole) {
            (Comparison::Less, Some(_)) => Interval::new(below, other.high.next_down()),
            (Comparison::Greater, Some(_)) => Interval::new(other.low.next_up(), above),
            (Comparison::Less | Comparison::LessOrEqual, _) => Interval::new(below, other.high),
            (Comparison::Greater | Comparison::GreaterOrEqual, _) => Interval::new(other.low, above),
            (Comparison::Equal, _) => other,
            (Comparison::NotEqual, Some(own)) if other == Interval::point(own.low) => {
                Interval::new(own.low.next_up(), above)
            }
            (Comparison::NotEqual, Some(own)) if other == Interval::point(own.high) => {
                Interval::new(below, own.high.next_down())
            }
            (Comparison::NotEqual, _) => return true,
        };
        self.narrow_value(side, target, ranges, DEEPEST)
    }

    fn narrow_value(&mut self, expr: ExprId, target: Interval, ranges: &mut Ranges, depth: usize) -> bool {
        if depth == 0 || !self.spend(1) {
            return true;
        }
        let factor = |id| self.hybrid.graph.as_number(id).filter(|number| number.is_normal()).map(Interval::point);
        let (operand, target) = match self.hybrid.graph[expr] {
            Node::Var(variable) => {
                let mut range = ranges[variable].intersect(target);
                if self.is_whole(variable) {
                    range = Interval::new(range.low.ceil(), range.high.floor());
                }
                ranges[variable] = range;
                return !range.is_empty();
            }
            Node::Unary(Unary::Neg, a) => (a, -target),
            Node::Unary(Unary::Abs, a) => (a, Interval::new(-target.high, target.high)),
            Node::Binary(Binary::Mul, a, b) if let Some(number) = factor(a) => (b, loosened(target / number, 0.0)),
            Node::Binary(Binary::Mul, a, b) if let Some(number) = factor(b) => (a, loosened(target / number, 0.0)),
            Node::Binary(Binary::Div, a, b) if let Some(number) = factor(b) => (a, loosened(target * number, 0.0)),
            Node::Binary(op @ (Binary::Add | Binary::Sub), a, b) => {
                let (left, right) = (self.bounds(a, ranges), self.bounds(b, ranges));
                let (for_a, for_b) =
                    if op == Binary::Add { (target - right, target - left) } else { (target + right, left - target) };
                let size = finite_magnitude(target);
                if !self.narrow_value(a, loosened(for_a, size), ranges, depth - 1) {
                    return false;
                }
                (b, loosened(for_b, size))
            }
            _ => return true,
        };
        self.narrow_value(operand, target, ranges, depth - 1)
    }

    fn is_whole(&self, variable: VarId) -> bool {
        self.hybrid.variables.get(variable).is_some_and(|variable| variable.is_whole)
    }
}

/// The comparison that holds between two numbers when this one does not.
pub fn opposite(comparison: Comparison) -> Comparison {
    match comparison {
        Comparison::Less => Comparison::GreaterOrEqual,
        Comparison::LessOrEqual => Comparison::Greater,
        Comparison::Greater => Comparison::LessOrEqual,
        Comparison::GreaterOrEqual => Comparison::Less,
        Comparison::Equal => Comparison::NotEqual,
        Comparison::NotEqual => Comparison::Equal,
    }
}

pub fn saved(variables: &[VarId], ranges: &Ranges) -> Vec<(VarId, Interval)> {
    variables.iter().map(|&id| (id, ranges[id])).collect()
}

pub fn restore(saved: &[(VarId, Interval)], ranges: &mut Ranges) {
    saved.iter().for_each(|&(id, range)| ranges[id] = range);
}

/// The size of the larger of the ends that are finite.
pub fn finite_magnitude(range: Interval) -> f64 {
    [range.low, range.high].into_iter().filter(|end| end.is_finite()).fold(0.0, |size, end| end.abs().max(size))
}

/// With room for the rounding of numbers as large as its ends, or as `size`.
fn loosened(range: Interval, size: f64) -> Interval {
    let room = |end: f64| if end.is_finite() { ROUNDING_ROOM * (end.abs() + size) } else { 0.0 };
    if range.is_empty() {
        Interval::EVERY_NUMBER
    } else {
        Interval::new(range.low - room(range.low), range.high + room(range.high))
    }
}

pub fn support(distribution: Distribution, argument: impl Fn(usize) -> Interval) -> Interval {
    match distribution {
        Distribution::Uniform => argument(0).hull(argument(1)),
        Distribution::Normal => Interval::EVERY_NUMBER,
        Distribution::Beta | Distribution::Bernoulli => Interval::new(0.0, 1.0),
        Distribution::Binomial => Interval::new(0.0, argument(0).high.max(0.0)),
        Distribution::Exponential
        | Distribution::LogNormal
        | Distribution::Gamma
        | Distribution::Weibull
        | Distribution::Poisson => Interval::new(0.0, f64::INFINITY),
    }
}
