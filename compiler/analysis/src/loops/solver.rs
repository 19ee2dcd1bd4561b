//! Decides whether conditions can hold together within given ranges, by intervals and by linear reasoning.

use hypec_model::{Binary, Comparison, Distribution, ExprId, Node, Unary};

use super::linear_system::{Inequality, is_solvable};
use crate::linear::Linear;
use crate::ranges::{Evaluator, Hybrid, Ranges, opposite, restore, saved};

/// The alternatives of `||` that one question may try.
const MOST_BRANCHES: usize = 256;
/// The bookkeeping of one branch costs about as much as evaluating this many nodes.
const BRANCH_WORK: usize = 40;

/// The clamps and other choices that one branch may open into their two cases.
const MOST_OPENED: usize = 6;

/// A condition and the value that it must have.
pub type Claim = (ExprId, bool);

/// Whether the claims can all be true. A `false` is sure. There is no answer if the question is too large.
pub fn can_hold(evaluator: &mut Evaluator, ranges: &mut Ranges, claims: &[Claim]) -> Option<bool> {
    let mut branches = vec![(claims.to_vec(), Vec::new(), Vec::new())];
    for _ in 0..MOST_BRANCHES {
        let Some((mut open, mut literals, mut opened)) = branches.pop() else { return Some(false) };
        while let Some((condition, wanted)) = open.pop() {
            evaluator.spend(1).then_some(())?;
            match evaluator.hybrid.graph[condition] {
                Node::Unary(Unary::Not, a) => open.push((a, !wanted)),
                Node::Binary(op @ (Binary::And | Binary::Or), a, b) if (op == Binary::And) == wanted => {
                    open.extend([(a, wanted), (b, wanted)]);
                }
                Node::Binary(Binary::And | Binary::Or, a, b) => {
                    evaluator.spend(open.len() + literals.len());
                    branches.push(([open.as_slice(), &[(b, wanted)]].concat(), literals.clone(), opened.clone()));
                    open.push((a, wanted));
                }
                _ => literals.push((condition, wanted)),
            }
        }
        if literals_can_hold(evaluator, ranges, &literals)? {
            let Some((choice, cases)) = next_choice(evaluator, ranges, &literals, &opened) else { return Some(true) };
            opened.push(choice);
            branches.extend(cases.map(|case| (case.to_vec(), literals.clone(), opened.clone())));
        }
    }
    None
}

/// A `min`, `max` or `if` that the literals add up, with the claims under which it equals each of its operands.
fn next_choice(
    evaluator: &mut Evaluator,
    ranges: &Ranges,
    literals: &[Claim],
    opened: &[ExprId],
) -> Option<(ExprId, [[Claim; 2]; 2])> {
    let graph = &evaluator.hybrid.graph;
    let terms = literals.iter().filter(|_| opened.len() < MOST_OPENED).flat_map(|&(literal, _)| match graph[literal] {
        Node::Binary(Binary::Compare(_), a, b) => Linear::difference(graph, a, b).terms,
        _ => Vec::new(),
    });
    let is_choice = |id: &ExprId| matches!(graph[*id], Node::Binary(Binary::Min | Binary::Max, ..) | Node::Select(..));
    let choices: Vec<_> = terms.map(|(term, _)| term).filter(|id| is_choice(id) && !opened.contains(id)).collect();
    // NaN would equal neither operand.
    let choice = choices.into_iter().find(|&id| !evaluator.bounds(id, ranges).maybe_nan)?;
    let graph = &mut evaluator.hybrid.graph;
    let (is_first, a, b) = match graph[choice] {
        Node::Binary(Binary::Min, a, b) => (graph.compare(Comparison::LessOrEqual, a, b), a, b),
        Node::Binary(_, a, b) => (graph.compare(Comparison::GreaterOrEqual, a, b), a, b),
        Node::Select(condition, a, b) => (condition, a, b),
        _ => return None,
    };
    let case = |(wanted, operand)| [(is_first, wanted), (graph.compare(Comparison::Equal, choice, operand), true)];
    Some((choice, [(true, a), (false, b)].map(case)))
}

fn literals_can_hold(evaluator: &mut Evaluator, ranges: &mut Ranges, literals: &[Claim]) -> Option<bool> {
    evaluator.spend(BRANCH_WORK).then_some(())?;
    let read: Vec<_> = literals.iter().map(|&(literal, _)| evaluator.reads(literal)).collect::<Option<_>>()?;
    let before = saved(&read.concat(), ranges);
    // Twice over, so that each literal meets what the later ones show.
    let mut twice = literals.iter().chain(literals);
    let answer = match twice.all(|&(literal, wanted)| evaluator.narrow(literal, wanted, ranges)) {
        true => are_linearly_solvable(evaluator, ranges, literals),
        false => Some(false),
    };
    restore(&before, ranges);
    answer
}

/// Whatever is not linear is an unknown of its own, within its bounds.
fn are_linearly_solvable(evaluator: &mut Evaluator, ranges: &Ranges, literals: &[Claim]) -> Option<bool> {
    let mut system = Vec::new();
    let mut unknowns = std::collections::BTreeSet::new();
    let mut unequal = Vec::new();
    for &(literal, wanted) in literals {
        let Node::Binary(Binary::Compare(comparison), a, b) = evaluator.hybrid.graph[literal] else { continue };
        let gap = Linear::difference(&evaluator.hybrid.graph, a, b);
        if comparison.holds(f64::NAN, 0.0) == wanted && may_be_nan(evaluator, ranges, &gap) {
            continue;
        }
        unknowns.extend(gap.terms.iter().map(|&(term, _)| term));
        let towards = |sign, is_strict| Inequality::new(sign, &gap.terms, gap.constant, is_strict);
        match if wanted { comparison } else { opposite(comparison) } {
            Comparison::Less => system.push(towards(-1.0, true)),
            Comparison::LessOrEqual => system.push(towards(-1.0, false)),
            Comparison::Greater => system.push(towards(1.0, true)),
            Comparison::GreaterOrEqual => system.push(towards(1.0, false)),
            Comparison::Equal => system.extend([towards(1.0, false), towards(-1.0, false)]),
            Comparison::NotEqual => unequal.push([towards(1.0, true), towards(-1.0, true)]),
        }
    }
    for term in unknowns {
        let range = evaluator.assigned(term, ranges);
        let is_open_below = range.low == 0.0 && is_positive_draw(&evaluator.hybrid, term);
        system.push(Inequality::new(1.0, &[(term, 1.0)], -range.low, is_open_below));
        system.push(Inequality::new(-1.0, &[(term, 1.0)], -range.high, false));
    }
    let mut solve = |extra: Option<Inequality>| {
        is_solvable(system.iter().cloned().chain(extra).collect(), |work| evaluator.spend(work))
    };
    // A convex set that lies in none of some planes has a point outside them all.
    for [above, below] in unequal {
        if !solve(Some(above))? && !solve(Some(below))? {
            return Some(false);
        }
    }
    solve(None)
}

pub fn may_be_nan(evaluator: &mut Evaluator, ranges: &Ranges, sum: &Linear) -> bool {
    sum.constant.is_nan() || sum.terms.iter().any(|&(term, _)| evaluator.bounds(term, ranges).maybe_nan)
}

/// Whether a term is a draw that is above 0 with probability 1.
pub fn is_positive_draw(hybrid: &Hybrid, term: ExprId) -> bool {
    let Node::Draw(draw) = hybrid.graph[term] else { return false };
    let argument = |index: usize| hybrid.graph.as_number(hybrid.draws[draw][index]).filter(|it| it.is_finite());
    match hybrid.model.draws[draw].distribution {
        Distribution::Uniform => {
            argument(0).is_some_and(|low| low >= 0.0) && argument(1).is_some_and(|high| high > 0.0)
        }
        Distribution::Gamma | Distribution::Weibull | Distribution::Beta => {
            (0..2).all(|index| argument(index).is_none_or(|it| it > 0.0))
        }
        Distribution::Exponential => hybrid.graph.as_number(hybrid.draws[draw][0]) != Some(f64::INFINITY),
        Distribution::LogNormal => true,
        Distribution::Normal | Distribution::Bernoulli | Distribution::Binomial | Distribution::Poisson => false,
    }
}
