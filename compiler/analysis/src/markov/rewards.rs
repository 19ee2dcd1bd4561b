//! Sums the variables, the firings and what the measures read over the states, each with its weight.

use hypec_model::{EventId, ExprId, FunctionalId, FunctionalKind, IndexVec, Node, VarId};

use super::listing::{Listing, START};
use super::rules::Kind;

pub struct Sums {
    pub variables: IndexVec<VarId, f64>,
    pub firings: IndexVec<EventId, f64>,
    /// Of the expression or the event that each functional reads. NaN for those that follow a path.
    pub functionals: IndexVec<FunctionalId, f64>,
}

/// The expression of a functional whose mean follows from the distribution over states.
pub fn subject(kind: FunctionalKind) -> Option<ExprId> {
    use FunctionalKind::{At, Average, Final, Integral};
    match kind {
        Final(value) | At { value, .. } | Integral(value) | Average(value) => Some(value),
        _ => None,
    }
}

/// `weights` has the time in each listed state, or for a vanishing one the number of visits. `time` is what
/// the functionals read as such.
pub fn sums(listing: &mut Listing, weights: &[f64], time: f64) -> Sums {
    let (model, rules) = (listing.rules.model, &mut listing.rules);
    let subjects = model.functionals.iter().filter_map(|functional| subject(functional.kind));
    let tape = rules.registers.tape(model, subjects.clone());
    let offer_of = |node| if let Node::Enabled(event) = node { Some(event) } else { None };
    let asked: Vec<EventId> = model.graph.inputs(subjects).into_iter().filter_map(offer_of).collect();
    let mut enabled: IndexVec<EventId, f64> = model.events.iter().map(|_| 0.0).collect();
    let mut sums = Sums {
        variables: model.variables.iter().map(|_| 0.0).collect(),
        firings: enabled.clone(),
        functionals: model.functionals.iter().map(|_| 0.0).collect(),
    };
    let mut state = Vec::new();
    for (index, &weight) in weights.iter().enumerate().filter(|&(index, &weight)| index != START && weight != 0.0) {
        listing.table.read(index, &mut state);
        let kind = rules.look_at(&state).expect("the state was listed without a fault");
        rules.firings.iter().for_each(|&(event, rate)| sums.firings[event] += weight * rate);
        if kind == Kind::Vanishing {
            continue;
        }
        sums.variables.iter_mut().zip(&state).for_each(|(sum, value)| *sum += weight * value);
        for &event in &asked {
            enabled[event] = f64::from(rules.ways(&model.events[event].offer, event, &state) > 0.0);
        }
        rules.registers.run(&tape, |input| match input {
            Node::Var(variable) => state[variable.index()],
            Node::Enabled(event) => enabled[event],
            Node::Time => time,
            _ => f64::NAN,
        });
        for (sum, functional) in sums.functionals.iter_mut().zip(&model.functionals) {
            *sum += weight * subject(functional.kind).map_or(f64::NAN, |value| rules.registers[value]);
        }
    }
    for (sum, functional) in sums.functionals.iter_mut().zip(&model.functionals) {
        if let FunctionalKind::Count(event) = functional.kind {
            *sum = sums.firings[event];
        }
    }
    sums
}
