//! How fast a noisy block changes, which decides the length of its steps unless the user has fixed it.
//!
//! A *pace* is a rate, per unit of time. None of them depends on the units of the variables.

use hypec_model::{Node, Unary};

use super::equation::Equation;
use super::terms::Term;

/// A step times its pace is at most this. The relative bias of an order-two step is then about 10⁻⁴.
pub const STEP_SHARE: f64 = 0.025;
/// Where the scheme has only order one, steps are up to this many times shorter.
pub const MOST_REFINEMENT: f64 = 16.0;
/// The default step is at most this share of the horizon.
const HORIZON_SHARE: f64 = 1e-3;
/// A horizon this far off only stands for "no end", and says nothing of the model's scale.
const ENDLESS: f64 = 1e12;
/// The step for a model with no scale of time at all, for which every step is exact.
const ARBITRARY_STEP: f64 = 0.01;

/// Steps that follow the clock start from this share of the longest one.
const FIRST_SHARE: f64 = 1e-4;
/// After many resets, the pace is this many times their rate.
const RESET_PACE: f64 = 4.0;

/// The pace that the trajectory's own past suggests, for what is read along the path. A path that is cut short by a
/// threshold or a jump has a scale of time that the equations do not show.
#[inline]
pub fn of_past(now: f64, resets: f64, longest: f64) -> f64 {
    (1.0 + RESET_PACE * resets) / (now + FIRST_SHARE * longest)
}

/// The pace that a step of order two must keep. `integrands` are followed along the path.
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
pub fn rough<'t, 'g>(equation: &Equation<'t, 'g>, smooth: Term<'t, 'g>, hazard: Option<Term<'t, 'g>>) -> Term<'t, 'g> {
    let terms = equation.terms;
    let of_variables = equation.variables.iter().filter(|variable| variable.is_rough).flat_map(|variable| {
        let (own, drift) = (terms.slot(variable.slot), variable.drift);
        let switches = terms.nodes([drift.id]).into_iter().any(|node| match node {
            Node::Binary(hypec_model::Binary::Compare(_), ..) | Node::Unary(Unary::Floor, _) => {
                let mut read = node.operands().flat_map(|operand| terms.of(operand).slots());
                read.any(|slot| equation.variable(slot).is_some_and(|variable| variable.is_rough))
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

/// The longest step of a run to `until`, given the paces at the start, as a round number.
pub fn default_step(until: f64, smooth: f64, rough: f64) -> f64 {
    let of_pace = |pace: f64| if pace > 0.0 && pace.is_finite() { STEP_SHARE / pace } else { f64::INFINITY };
    let step = match of_pace(smooth) {
        step if until > 0.0 && until < ENDLESS => step.min(HORIZON_SHARE * until),
        f64::INFINITY => Some(MOST_REFINEMENT * of_pace(rough)).filter(|it| it.is_finite()).unwrap_or(ARBITRARY_STEP),
        step => step,
    };
    let power = step.log10().floor();
    // Parsing gives the float that the printed number stands for.
    let round = ["5", "2.5", "2", "1"].map(|digits| format!("{digits}e{power}").parse().unwrap_or(step));
    round.into_iter().find(|&round| round <= step * (1.0 + 1e-9)).unwrap_or(step)
}
