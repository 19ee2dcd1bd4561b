//! Makes the draws of a reset or a delay, and tells whether one that is out of range is used.

use hypec_ir::SlotId;
use hypec_lanes::random::Generator;
use hypec_lanes::{Mask, Real, math};
use hypec_model::{Distribution, ExprId, Node};
use rustc_hash::FxHashMap;

use crate::context::Context;
use crate::evaluate::Evaluator;

/// Fills the slots of the draws that the expressions read, in the lanes of the mask. A draw whose parameters are out
/// of range is NaN. Gives the lanes in which such a draw is in a branch that is taken.
pub fn make<'b>(cx: &Context<'b>, roots: &[ExprId], mask: Mask<'b>) -> Mask<'b> {
    let mut bad_draws: FxHashMap<SlotId, Mask> = FxHashMap::default();
    for id in cx.plan.draws_read_by(roots) {
        let draw = &cx.plan.draws[id];
        let [a, b] = [0, 1].map(|at| draw.arguments.get(at).map_or(cx.real(0.0), |&argument| cx.number(argument)));
        let (is_valid, value) = sample(draw.distribution, a, b, cx.layout.generators.draws[id], mask);
        let value = (is_valid & a.is_finite() & b.is_finite()).select(value, f64::NAN);
        cx.set_slot(mask, draw.slot, value);
        bad_draws.insert(draw.slot, value.is_nan() | uses_any(cx, &draw.arguments, &bad_draws));
    }
    uses_any(cx, roots, &bad_draws)
}

/// Whether the parameters are in range, and the value if so. A spread of zero gives the one value that is left.
fn sample<'b>(
    distribution: Distribution,
    a: Real<'b>,
    b: Real<'b>,
    generator: Generator,
    mask: Mask<'b>,
) -> (Mask<'b>, Real<'b>) {
    let builder = a.builder();
    // These samplers check their own parameters.
    let checked = |value| (builder.truth(true), value);
    match distribution {
        Distribution::Uniform => (a.le(b), a + (b - a) * generator.uniform(builder, mask)),
        Distribution::Normal => (b.ge(0.0), a + b * generator.normal(builder, mask)),
        Distribution::LogNormal => (b.ge(0.0), math::exp(a + b * generator.normal(builder, mask))),
        Distribution::Exponential => (a.ge(0.0), generator.exponential(builder, mask) / a.abs()),
        Distribution::Gamma => (b.ge(0.0), a.eq(0.0).select(0.0, b * generator.gamma(builder, mask, a))),
        Distribution::Weibull => (a.gt(0.0) & b.ge(0.0), b * math::pow(generator.exponential(builder, mask), 1.0 / a)),
        Distribution::Beta => checked(generator.beta(builder, mask, a, b)),
        Distribution::Bernoulli => (a.ge(0.0) & a.le(1.0), generator.uniform(builder, mask).lt(a).to_real()),
        Distribution::Binomial => checked(generator.binomial(builder, mask, a, b)),
        Distribution::Poisson => checked(generator.poisson(builder, mask, a)),
    }
}

/// The lanes in which the expressions read a slot where its mask holds, by the branches that they take.
fn uses_any<'b>(cx: &Context<'b>, roots: &[ExprId], slots: &FxHashMap<SlotId, Mask<'b>>) -> Mask<'b> {
    let (mut uses, mut evaluator) = (FxHashMap::<ExprId, Mask>::default(), Evaluator::new(cx));
    for id in cx.graph().reachable(roots.iter().copied()) {
        let used = match cx.graph()[id] {
            Node::Select(condition, a, b) => {
                let holds = evaluator.condition(condition);
                uses[&condition] | holds & uses[&a] | !holds & uses[&b]
            }
            node => {
                let own = SlotId::of(node).and_then(|slot| slots.get(&slot).copied());
                cx.any(node.operands().map(|operand| uses[&operand]).chain(own))
            }
        };
        uses.insert(id, used);
    }
    cx.any(roots.iter().map(|root| uses[root]))
}
