//! Works out a net's expressions where its token counts are known, and its levels, fields and draws are not.

use std::collections::BTreeMap;

use hypec_model::{
    Binary, Comparison, Distribution, Draw, DrawId, ExprId, IndexVec, Interval, Model, Node, Number, Unary, VarId,
};
use rustc_hash::FxHashMap;

use crate::loops::{Claim, can_hold};
use crate::ranges::{Evaluator, Invariants, Ranges, opposite, support};
use crate::tdsha::Pruning;

/// The work, in nodes evaluated, that one question may take.
const QUESTION_BUDGET: usize = 100_000;
/// A whole number with more possible values than this is not followed value by value.
const MOST_VALUES: f64 = 256.0;

/// What each variable holds, in terms of the values at some earlier moment. One that is left out holds 0.
pub type Values = BTreeMap<VarId, ExprId>;
/// What expressions have been rewritten to so far. Those that are rewritten together share their draws.
pub type Copies = FxHashMap<ExprId, ExprId>;

pub struct Algebra<'a, 'm> {
    /// With its resets clamped. Its graph and its draws grow.
    pub model: Model,
    pub zero: ExprId,
    pub one: ExprId,
    /// The nodes that have been rewritten.
    pub work: usize,
    /// The value of each node that reads parameters alone.
    constants: IndexVec<ExprId, Option<f64>>,
    /// The evaluator has a graph of its own, in which each draw of a firing is one more variable.
    evaluator: &'a mut Evaluator<'m>,
    ranges: Ranges,
    translations: Copies,
    answers: FxHashMap<Vec<ExprId>, bool>,
}

impl<'a, 'm> Algebra<'a, 'm> {
    pub fn new(invariants: &'a mut Invariants<'m>, pruning: Pruning) -> Self {
        let mut model = invariants.model().clamped().into_owned();
        let range = |(id, &range)| match pruning {
            Pruning::Guards => invariants.with_margin(id, range),
            Pruning::Unreachable => Interval::EVERY_NUMBER,
        };
        let ranges = invariants.ranges.iter_enumerated().map(range).collect();
        let (zero, one) = (model.graph.number(0.0), model.graph.number(1.0));
        let (constants, translations, answers) = Default::default();
        let evaluator = &mut invariants.evaluator;
        Self { model, zero, one, work: 0, constants, evaluator, ranges, translations, answers }
    }

    pub fn constant(&mut self, expr: ExprId) -> Option<f64> {
        while self.constants.len() <= expr.index() {
            let of = |operand: ExprId| self.constants[operand];
            let value = match self.model.graph[self.constants.next_idx()] {
                Node::Number(number) => Some(number.get()),
                Node::Param(param) => Some(self.model.params[param].value),
                Node::Unary(op, a) => of(a).map(|a| op.apply(a)),
                Node::Binary(op, a, b) => of(a).zip(of(b)).map(|(a, b)| op.apply(a, b)),
                Node::Select(condition, a, b) => of(condition).and_then(|it| of(if it != 0.0 { a } else { b })),
                _ => None,
            };
            self.constants.push(value);
        }
        self.constants[expr]
    }

    pub fn number(&mut self, value: f64) -> ExprId {
        self.model.graph.number(value)
    }

    pub fn variable(&mut self, variable: VarId) -> ExprId {
        self.model.graph.insert(Node::Var(variable))
    }

    pub fn binary(&mut self, op: Binary, a: ExprId, b: ExprId) -> ExprId {
        self.insert(Node::Binary(op, a, b))
    }

    /// Parameters keep their names in arithmetic, but a comparison of them is decided.
    pub fn insert(&mut self, node: Node) -> ExprId {
        let id = self.model.graph.insert(node);
        let decided = matches!(node, Node::Binary(Binary::Compare(_), ..)).then(|| self.constant(id)).flatten();
        decided.map_or(id, |truth| self.number(truth))
    }

    pub fn negation(&mut self, condition: ExprId) -> ExprId {
        self.insert(match self.model.graph[condition] {
            Node::Binary(Binary::Compare(comparison), a, b) => {
                Node::Binary(Binary::Compare(opposite(comparison)), a, b)
            }
            _ => Node::Unary(Unary::Not, condition),
        })
    }

    /// An expression where the variables hold `values`, with draws of its own.
    pub fn read(&mut self, expr: ExprId, values: &Values, copies: &mut Copies) -> ExprId {
        self.rewrite(expr, copies, |algebra, node, copies| match node {
            Node::Var(variable) => Some(values.get(&variable).copied().unwrap_or(algebra.zero)),
            Node::Draw(id) => {
                let mut draw: Draw = algebra.model.draws[id].clone();
                draw.arguments.iter_mut().for_each(|argument| *argument = algebra.read(*argument, values, copies));
                let fresh = algebra.model.draws.push(draw);
                Some(algebra.insert(Node::Draw(fresh)))
            }
            _ => None,
        })
    }

    /// An expression with the keys of `copies` replaced, and the nodes for which `replace` gives something.
    pub fn rewrite(
        &mut self,
        root: ExprId,
        copies: &mut Copies,
        mut replace: impl FnMut(&mut Self, Node, &mut Copies) -> Option<ExprId>,
    ) -> ExprId {
        for id in self.model.graph.reachable_until([root], |id| copies.contains_key(&id)) {
            if !copies.contains_key(&id) {
                let node = self.model.graph[id];
                let copy =
                    replace(self, node, copies).unwrap_or_else(|| self.insert(node.map_operands(|it| copies[&it])));
                copies.insert(id, copy);
                self.work += 1;
            }
        }
        copies[&root]
    }

    /// Whether `condition` may hold together with those that are `assumed`. A no is sure.
    pub fn can_hold(&mut self, assumed: &[ExprId], condition: ExprId) -> bool {
        if let Some(truth) = self.constant(condition) {
            return truth != 0.0;
        }
        // The solver may give up on a long condition, and that must not reopen one that is settled.
        if assumed.iter().any(|&it| self.negation(it) == condition || self.negation(condition) == it) {
            return false;
        }
        let question = [assumed, &[condition]].concat();
        if let Some(&known) = self.answers.get(&question) {
            return known;
        }
        let claims: Vec<Claim> = question.iter().map(|&it| (self.translated(it), true)).collect();
        self.evaluator.set_budget(QUESTION_BUDGET);
        let answer = can_hold(self.evaluator, &mut self.ranges, &claims) != Some(false);
        self.work += QUESTION_BUDGET - self.evaluator.budget();
        self.answers.insert(question, answer);
        answer
    }

    /// The innermost part of an expression that is unknown and has few values, with each value and its condition.
    pub fn cases(&mut self, expr: ExprId) -> Option<(ExprId, Vec<(ExprId, ExprId)>)> {
        self.model.graph.reachable([expr]).into_iter().find_map(|id| {
            let is_known = self.constant(id).is_some();
            let is_whole = match self.model.graph[id] {
                _ if is_known => false,
                Node::Binary(Binary::Compare(_), ..) => {
                    return Some((id, vec![(self.one, id), (self.zero, self.negation(id))]));
                }
                Node::Unary(op, _) => matches!(op, Unary::Floor | Unary::Ceil),
                Node::Draw(draw) => {
                    matches!(self.model.draws[draw].distribution, Distribution::Bernoulli | Distribution::Binomial)
                }
                _ => false,
            };
            let range = is_whole.then(|| self.range(id)).filter(|range| range.width() < MOST_VALUES)?;
            let case = |step: u32| {
                let value = self.number(range.low + f64::from(step));
                (value, self.binary(Binary::Compare(Comparison::Equal), id, value))
            };
            Some((id, (0..=range.width() as u32).map(case).collect()))
        })
    }

    fn range(&mut self, expr: ExprId) -> Interval {
        let translated = self.translated(expr);
        // A firing cannot read a level past its bounds, whatever is pruned.
        let mut ranges = self.ranges.clone();
        for place in self.model.net.iter().flat_map(|net| &net.places) {
            let ends = place.bounds.and_then(|it| self.model.constant(it.low).zip(self.model.constant(it.high)));
            ranges[place.variable] = ends.map_or(ranges[place.variable], |(low, high)| Interval::new(low, high));
        }
        self.evaluator.set_budget(QUESTION_BUDGET);
        self.evaluator.assigned(translated, &ranges)
    }

    fn translated(&mut self, root: ExprId) -> ExprId {
        for id in self.model.graph.reachable_until([root], |id| self.translations.contains_key(&id)) {
            let node = match self.model.graph[id] {
                Node::Param(param) => Node::Number(Number::new(self.model.params[param].value)),
                Node::Time => Node::Var(self.model.variables.next_idx()),
                Node::Draw(draw) => Node::Var(self.stand_in(draw)),
                node => node.map_operands(|operand| self.translations[&operand]),
            };
            self.translations.insert(id, self.evaluator.hybrid.graph.insert(node));
        }
        self.translations[&root]
    }

    /// A new variable with the range of a draw.
    fn stand_in(&mut self, draw: DrawId) -> VarId {
        let Draw { distribution, arguments, .. } = self.model.draws[draw].clone();
        let arguments: Vec<_> = arguments.into_iter().map(|argument| self.range(argument)).collect();
        self.ranges.push(support(distribution, |index| arguments[index]))
    }
}
