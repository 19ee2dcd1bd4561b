//! Grows ranges until no flow can leave them.
//!
//! A variable cannot pass an end of its range if a bound lies there, if the guard of an urgent event on offer surely
//! holds there, or if it has no noise and its slope never points outward. How an end is guessed does not matter to
//! soundness, because each is then checked.

use hypec_model::{ActivityId, Binary, ExprId, IndexVec, InfluenceId, Interval, Node, Unary, VarId};

use rustc_hash::FxHashSet;

use super::evaluator::{Evaluator, Ranges, restore, saved};

/// An end that has moved this often in one growth is chasing another, and goes to its ceiling.
const MOST_MOVES: usize = 6;
/// A point of balance is sought in strides that grow by this factor, this many times, and then by halving.
const STRIDE_GROWTH: f64 = 8.0;
const STRIDES: usize = 14;
const HALVINGS: usize = 26;
/// No point of balance is sought within this share of the way to a guess that holds.
const NEARLY: f64 = 1e-4;
/// The relative depth over which a slope that is not smooth must point inward. Such a slope may be 0 at one point
/// and still pass it, or slide along a surface, so that both sides of the surface must lie in the range.
const ROUGH_DEPTH: f64 = 1e-9;

/// One situation in which time may pass.
#[derive(Default)]
pub struct Case {
    /// The guards of urgent events that are on offer.
    pub barriers: Vec<ExprId>,
    /// For some influences, the only activities that can be in force.
    pub activities: Vec<(InfluenceId, Vec<ActivityId>)>,
}

/// What is known of the controllers while time passes.
pub trait Surroundings {
    /// Lists of cases that bear on a variable. One case of each list holds at any time.
    fn cases(&self, variable: VarId) -> &[Vec<Case>];

    fn may_be_in_force(&self, influence: InfluenceId, activity: ActivityId) -> bool;
}

/// A variable that flows and has a say in events.
pub struct Mover {
    pub variable: VarId,
    is_smooth: bool,
    reads_itself: bool,
}

impl Mover {
    pub fn new(evaluator: &mut Evaluator, variable: VarId, is_still: &IndexVec<VarId, bool>) -> Self {
        let is_smooth = !evaluator.hybrid.has_noise(variable);
        let mut mover = Self { variable, is_smooth, reads_itself: false };
        for flow in evaluator.hybrid.flows_into(variable).collect::<Vec<_>>() {
            if evaluator.is_spent() {
                return Self { is_smooth: false, ..mover };
            }
            let order = evaluator.order(flow);
            let graph = &evaluator.hybrid.graph;
            mover.reads_itself |= order.iter().any(|&id| graph[id] == Node::Var(variable));
            let mut moving = FxHashSet::default();
            let mut moves = |id: &&ExprId| {
                let is_moving = match graph[**id] {
                    Node::Var(read) => !is_still[read],
                    node => node.operands().any(|operand| moving.contains(&operand)),
                };
                is_moving && moving.insert(**id)
            };
            mover.is_smooth &= order.iter().filter(&mut moves).all(|&id| match graph[id] {
                Node::Unary(op, _) => !op.is_staircase() && !matches!(op, Unary::Sqrt | Unary::Asin | Unary::Acos),
                Node::Binary(Binary::Pow, _, exponent) => graph.as_number(exponent).is_some_and(|it| it.fract() == 0.0),
                Node::Binary(op, ..) => !matches!(op, Binary::Rem | Binary::Atan2 | Binary::Compare(_)),
                _ => true,
            });
        }
        mover
    }

    fn depth(&self, position: f64) -> f64 {
        if self.is_smooth { 0.0 } else { ROUGH_DEPTH * (1.0 + position.abs()) }
    }

    /// How far the variable's bounds let it go. A surface may lie on a bound, and sliding along it mixes in the flows
    /// and rates of its far side, so that side counts as within reach.
    pub fn room(&self, evaluator: &mut Evaluator, ranges: &Ranges) -> Interval {
        let Interval { low, high, .. } = evaluator.allowed(self.variable, ranges);
        let depth = |end: f64| if end.is_finite() { self.depth(end) } else { 0.0 };
        Interval::new(low - depth(low), high + depth(high))
    }
}

/// Grows `ranges` to hold every path that starts in them. No path leaves `ceiling`.
pub fn grow(
    evaluator: &mut Evaluator,
    movers: &[Mover],
    around: &impl Surroundings,
    ceiling: &Ranges,
    ranges: &mut Ranges,
) {
    let mut moves = vec![[0; 2]; movers.len()];
    let mut has_grown = true;
    while std::mem::take(&mut has_grown) {
        for (mover, moves) in movers.iter().zip(&mut moves) {
            for (outward, moves) in [-1.0, 1.0].into_iter().zip(moves) {
                let range = ranges[mover.variable];
                let mut end = End { evaluator, mover, around, outward, ranges };
                let (start, limit) = (end.of(range), end.of(ceiling[mover.variable]));
                let stop = match () {
                    _ if start >= limit || end.holds(start) => start,
                    _ if *moves == MOST_MOVES || end.evaluator.is_spent() => limit,
                    _ => end.search(start, limit),
                };
                ranges[mover.variable] = range.hull(Interval::point(outward * stop));
                *moves += usize::from(stop > start);
                has_grown |= stop > start;
            }
        }
    }
}

/// One end of one variable's range. Positions are measured outward, so that further is always greater.
struct End<'a, 'm, S> {
    evaluator: &'a mut Evaluator<'m>,
    mover: &'a Mover,
    around: &'a S,
    outward: f64,
    /// The entry of the variable itself is scratch.
    ranges: &'a mut Ranges,
}

impl<S: Surroundings> End<'_, '_, S> {
    fn of(&self, range: Interval) -> f64 {
        if self.outward > 0.0 { range.high } else { -range.low }
    }

    fn place(&mut self, near: f64, far: f64) {
        self.ranges[self.mover.variable] =
            Interval::point(self.outward * near).hull(Interval::point(self.outward * far));
    }

    /// Whether no path can pass `position` outward.
    fn holds(&mut self, position: f64) -> bool {
        if !self.evaluator.spend(1) {
            return false;
        }
        if position >= self.wall() {
            return true;
        }
        let mut excluded = Vec::new();
        for cases in self.around.cases(self.mover.variable) {
            let open: Vec<&Case> = cases.iter().filter(|case| !self.is_barred(case, position)).collect();
            let Some(first) = open.first() else { return true };
            for (index, &(influence, _)) in first.activities.iter().enumerate() {
                let is_absent =
                    |activity: &ActivityId| open.iter().all(|case| !case.activities[index].1.contains(activity));
                excluded.extend(
                    self.evaluator.hybrid.flows[influence].indices().filter(is_absent).map(|it| (influence, it)),
                );
            }
        }
        excluded.sort_unstable();

        // Noise that only vanishes at `position` is still stepped across it.
        self.place(f64::NEG_INFINITY, f64::INFINITY);
        for index in 0..self.evaluator.hybrid.variables[self.mover.variable].noises.len() {
            let influence = self.evaluator.hybrid.variables[self.mover.variable].noises[index];
            if self.addend(influence, &excluded).magnitude() > 0.0 {
                return false;
            }
        }

        self.place(position - self.mover.depth(position), position);
        let mut steepest = self.outward * self.evaluator.hybrid.variables[self.mover.variable].drift;
        for index in 0..self.evaluator.hybrid.variables[self.mover.variable].influences.len() {
            let influence = self.evaluator.hybrid.variables[self.mover.variable].influences[index];
            let addend = self.addend(influence, &excluded);
            steepest += self.of(addend);
        }
        steepest <= 0.0
    }

    /// Bounds on the activities of an influence that may be in force. `excluded` is sorted.
    fn addend(&mut self, influence: InfluenceId, excluded: &[(InfluenceId, ActivityId)]) -> Interval {
        let mut addend = Interval::EMPTY;
        for activity in self.evaluator.hybrid.flows[influence].indices() {
            self.evaluator.spend(1);
            if self.around.may_be_in_force(influence, activity)
                && excluded.binary_search(&(influence, activity)).is_err()
            {
                addend =
                    addend.hull(self.evaluator.assigned(self.evaluator.hybrid.flows[influence][activity], self.ranges));
            }
        }
        addend
    }

    /// Where the variable's bound stops it at the latest.
    fn wall(&mut self) -> f64 {
        let room = self.mover.room(self.evaluator, self.ranges);
        self.of(room)
    }

    /// A strict guard holds only just past its threshold.
    fn is_barred(&mut self, case: &Case, position: f64) -> bool {
        self.evaluator.spend(1);
        [position, position.next_up()].into_iter().any(|position| {
            self.place(position, position);
            case.barriers.iter().any(|&guard| !self.evaluator.bounds(guard, self.ranges).can_fail())
        })
    }

    /// The nearest position that is found to hold, past `start` and up to `limit`.
    fn search(&mut self, start: f64, limit: f64) -> f64 {
        let mut guesses = self.thresholds(start);
        guesses.extend([0.0, self.wall()]);
        guesses.retain(|&guess| start < guess && guess < limit);
        guesses.sort_by(f64::total_cmp);
        guesses.dedup();
        let mut far = guesses.into_iter().find(|&guess| self.holds(guess)).unwrap_or(limit);
        // A point of balance short of a guess would most likely make all between them hold.
        if !self.mover.reads_itself || far.is_finite() && !self.holds(far - NEARLY * (far - start)) {
            return far;
        }

        let (mut near, mut stride) = (start, start.abs().max(1.0));
        for _ in 0..STRIDES {
            match near + stride {
                next if next >= far => break,
                next if self.holds(next) => far = next,
                next => near = next,
            }
            stride *= STRIDE_GROWTH;
        }
        if far.is_infinite() {
            return far;
        }
        for _ in 0..HALVINGS {
            let middle = near.midpoint(far);
            *(if self.holds(middle) { &mut far } else { &mut near }) = middle;
        }
        // A round number reads better in a message, and is often the point of balance itself.
        let round = format!("{far:.4e}").parse().unwrap_or(far);
        if start < round && round < limit && self.holds(round) { round } else { far }
    }

    /// For each barrier, where it can first hold and where it can last fail, on the way out from `start`.
    fn thresholds(&mut self, start: f64) -> Vec<f64> {
        let mut thresholds = Vec::new();
        self.place(start, f64::INFINITY);
        for &guard in self.around.cases(self.mover.variable).iter().flatten().flat_map(|case| &case.barriers) {
            let Some(read) = self.evaluator.reads(guard) else { break };
            let before = saved(&read, self.ranges);
            for wanted in [true, false] {
                if self.evaluator.narrow(guard, wanted, self.ranges) {
                    let range = self.ranges[self.mover.variable];
                    thresholds.push(if wanted { -self.of(-range) } else { self.of(range) });
                }
                restore(&before, self.ranges);
            }
        }
        thresholds
    }
}
