//! A reset with draws as branches, each with a formula for its probability.

use hypec_model::{Binary, Distribution, DrawId, ExprId, Graph, Model, Node, VarId};

use crate::export::Gap;
use crate::export::build::Build;
use crate::export::survey::draw_gap;
use crate::markov::draws_read;

/// Of one reset. It also keeps a binomial coefficient finite.
const MOST_OUTCOMES: usize = 1000;

#[derive(Clone)]
pub struct Outcome {
    pub probability: ExprId,
    pub assignments: Vec<(VarId, ExprId)>,
}

/// The number of trials, and the chance of success in each, if the draw can be listed.
pub fn trials(model: &Model, draw: DrawId) -> Option<(usize, ExprId)> {
    match (model.draws[draw].distribution, &model.draws[draw].arguments[..]) {
        (Distribution::Bernoulli, &[chance]) => Some((1, chance)),
        (Distribution::Binomial, &[trials, chance]) => {
            model.constant(trials).filter(|it| *it >= 0.0 && it.fract() == 0.0).map(|it| (it as usize, chance))
        }
        _ => None,
    }
}

pub fn of(model: &mut Model, assignments: Vec<(VarId, ExprId)>) -> Result<Vec<Outcome>, Vec<Gap>> {
    let draws = draws_read(model, assignments.iter().map(|assignment| assignment.1));
    let mut outcomes = vec![Outcome { probability: model.graph.number(1.0), assignments }];
    // From the last, since its chance may read earlier draws.
    for &draw in draws.iter().rev() {
        let fits = |&(trials, _): &(usize, ExprId)| trials < MOST_OUTCOMES / outcomes.len();
        let Some((trials, chance)) = trials(model, draw).filter(fits) else {
            return Err(vec![draw_gap(model, draw, "its reset would have over 1,000 branches")]);
        };
        let (graph, mut branches, mut choices) = (&mut model.graph, Vec::new(), 1.0);
        for successes in 0..=trials {
            let (value, one) = (graph.number(successes as f64), graph.number(1.0));
            let miss = graph.binary(Binary::Sub, one, chance);
            let (hits, misses) = (power(graph, chance, successes), power(graph, miss, trials - successes));
            let sequence = graph.binary(Binary::Mul, hits, misses);
            let share = graph.scaled(choices, sequence);
            let given =
                |graph: &mut Graph, expr| graph.replaced(expr, |_, it| (it == Node::Draw(draw)).then_some(value));
            for outcome in &outcomes {
                let rest = given(graph, outcome.probability);
                let assignments = outcome.assignments.iter().map(|&(it, expr)| (it, given(graph, expr))).collect();
                branches.push(Outcome { probability: graph.binary(Binary::Mul, share, rest), assignments });
            }
            choices = choices * (trials - successes) as f64 / (successes + 1) as f64;
        }
        outcomes = branches;
    }
    Ok(outcomes)
}

fn power(graph: &mut Graph, base: ExprId, exponent: usize) -> ExprId {
    let exponent = graph.number(exponent as f64);
    graph.binary(Binary::Pow, base, exponent)
}
