//! How fast a noisy block changes, which decides the length of its steps unless the user has fixed it.
//!
//! It is given as inverse time scales, none of which depends on the units of the variables.

use hypec_model::{Node, Unary};

use super::equation::Equation;
use super::terms::Term;

/// Where the scheme has only order one, steps are up to this many times shorter.
pub const MOST_REFINEMENT: f64 = 16.0;

/// The inverse time scale that a step of order two must keep. `integrands` are followed along the path.
pub fn smooth<'t, 'g>(equation: &Equation<'t, 'g>, integrands: &[Term<'t, 'g>]) -> Term<'t, 'g> {
    let (terms, variables) = (equation.terms, &equation.variables);
    let of_variables = variables.iter().map(|own| {
        let others = own.drift.slots().into_iter().filter(|&slot| slot != own.slot);
        let loops = others.filter_map(|slot| equation.variable(slot)).map(|other| {
            (own.drift.derivative(other.slot) * other.drift.derivative(own.slot)).abs().unary(Unary::Sqrt)
        });
        let spreading = equation.variance(terms.slot(own.slot)).derivative(own.slot).derivative(own.slot).abs() * 0.5;
        own.drift.derivative(own.slot).abs() + terms.sum(loops) + terms.largest([spreading])
    });
    let coefficients = variables.iter().flat_map(|it| it.loadings.values().chain([&it.drift])).chain(integrands);
    let of_functions = terms.nodes(coefficients.map(|term| term.id)).into_iter().filter_map(|node| match node {
        Node::Unary(Unary::Sin | Unary::Cos | Unary::Sinh | Unary::Cosh, argument) => Some(terms.of(argument)),
        _ => None,
    });
    terms.largest(of_variables.chain(of_functions.map(|it| equation.slope(it).abs() + equation.variance(it))))
}

/// What to add to it for bounds, jumps in the drift, roots in the noise and hazards. It may be infinite, so it counts
/// only up to [`MOST_REFINEMENT`].
pub fn nonsmooth<'t, 'g>(
    equation: &Equation<'t, 'g>,
    smooth: Term<'t, 'g>,
    hazard: Option<Term<'t, 'g>>,
) -> Term<'t, 'g> {
    let terms = equation.terms;
    let of_variables = equation.variables.iter().filter(|variable| variable.is_noise_driven).flat_map(|variable| {
        let (own, drift) = (terms.slot(variable.slot), variable.drift);
        let switches = terms.nodes([drift.id]).into_iter().any(|node| match node {
            Node::Binary(hypec_model::Binary::Compare(_), ..) | Node::Unary(Unary::Floor, _) => {
                let mut read = node.operands().flat_map(|operand| terms.of(operand).slots());
                read.any(|slot| equation.variable(slot).is_some_and(|variable| variable.is_noise_driven))
            }
            _ => false,
        });
        let is_bounded = variable.ends.iter().any(Option::is_some);
        let steepness = variable.loadings.values().map(|it| it.derivative(variable.slot));
        [
            Some(terms.sum(steepness.map(|it| it * it))),
            (switches || is_bounded).then(|| smooth * MOST_REFINEMENT),
            switches.then(|| drift * drift * MOST_REFINEMENT / equation.variance(own)),
        ]
    });
    terms.largest(of_variables.flatten().chain(hazard))
}
