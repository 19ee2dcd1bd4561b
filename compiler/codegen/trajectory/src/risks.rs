//! Keeps a step so short that no risky function's argument moves far enough for its series to hide a surge.

use hypec_ir::Risk;
use hypec_lanes::{Mask, Real};
use hypec_model::{ExprId, Node};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::context::Context;
use crate::polynomial::Polynomial;
use crate::taylor::Expansion;

/// The terms of an argument that count. Error control keeps the later ones small.
const TERMS: usize = 6;
const DEEPEST_CUT: f64 = 3.0;
const MOST_CUTS: f64 = 96.0;
/// Below this exponent, an exponential counts for nothing beside any factor that a model would give it.
const NEGLIGIBLE_EXPONENT: f64 = -150.0;

pub struct RiskyArgument<'b> {
    risk: Risk,
    series: Polynomial<'b>,
    /// The lanes in which something reads its function just now.
    is_live: Mask<'b>,
}

/// Those of the expressions that are followed along a step, each of which comes with the lanes that follow it.
pub fn collect<'b>(
    cx: &Context<'b>,
    expansion: &mut Expansion<'_, 'b>,
    roots: Vec<(ExprId, Mask<'b>)>,
) -> Vec<RiskyArgument<'b>> {
    let (series, never) = (&cx.methods.series, cx.builder.truth(false));
    let nodes = cx.graph().reachable(roots.iter().map(|root| root.0));
    let is_own: FxHashSet<ExprId> = nodes.iter().copied().collect();
    let mut readers: FxHashMap<ExprId, Mask> = FxHashMap::default();
    let mut risks: FxHashMap<(Risk, ExprId), Mask> = FxHashMap::default();
    let note = |mask: &mut Mask<'b>, more: Mask<'b>| *mask = *mask | more;
    roots.into_iter().for_each(|(root, mask)| note(readers.entry(root).or_insert(never), mask));
    for &id in nodes.iter().rev().filter(|&&id| series.degree(id) > 0) {
        let Some(&is_live) = readers.get(&id) else { continue };
        if let Node::Select(condition, a, b) = cx.graph()[id] {
            let holds = expansion.values.condition(condition);
            note(readers.entry(a).or_insert(never), is_live & holds);
            note(readers.entry(b).or_insert(never), is_live & !holds);
            continue;
        }
        cx.graph()[id].operands().for_each(|operand| note(readers.entry(operand).or_insert(never), is_live));
        // The derivative of a function may have a risk that the function does not show, as that of a root has a pole.
        let of_slopes =
            cx.graph().reachable_until(series.slopes(id).iter().copied(), |it| it < id && is_own.contains(&it));
        let found = of_slopes.into_iter().chain([id]).filter_map(|it| Risk::of(cx.graph(), it));
        found.for_each(|risk| note(risks.entry(risk).or_insert(never), is_live));
    }
    let live = series.risks().iter().filter_map(|risk| Some((*risk, *risks.get(risk)?)));
    live.map(|((risk, argument), is_live)| RiskyArgument { risk, series: expansion.series(argument, TERMS), is_live })
        .collect()
}

/// A length over which no argument strays in the lanes of the mask, and the lanes that are closing in on a singular point.
pub fn shortened<'b>(
    cx: &Context<'b>,
    risks: &[RiskyArgument<'b>],
    mask: Mask<'b>,
    length: Real<'b>,
) -> (Real<'b>, Mask<'b>) {
    let builder = cx.builder;
    if risks.is_empty() {
        return (length, builder.truth(false));
    }
    // An excursion shrinks at least in proportion to the step. A deep cut is made in stages, as it may need far less.
    let cut = |length: Real<'b>| {
        let excess = risks.iter().fold(cx.real(1.0), |most, it| it.is_live.select(it.excess(length).max(most), most));
        (length / excess.min(DEEPEST_CUT), excess.gt(DEEPEST_CUT))
    };
    let (first, is_too_long) = cut(length);
    let [shorter, cuts, is_singular] = [first, cx.real(0.0), cx.real(0.0)].map(|initial| builder.local(initial));
    builder.while_any(mask & is_too_long, || {
        let (next, is_too_long) = cut(cx.get(shorter));
        cx.set(shorter, next);
        cx.set(cuts, cx.get(cuts) + 1.0);
        is_too_long & cx.get(cuts).lt(MOST_CUTS)
    });

    let divisors = || risks.iter().filter(|it| it.risk == Risk::Pole);
    let least = divisors().fold(cx.real(f64::INFINITY), |least, it| it.series.coefficient(0).abs().min(least));
    builder.if_any(mask & least.lt(cx.options.atol), || {
        let closes_in = divisors().map(|divisor| {
            let (start, slope) = (divisor.series.coefficient(0), divisor.series.coefficient(1));
            divisor.is_live & divisor.excess(length).gt(1.0) & start.abs().lt(cx.options.atol) & (start * slope).le(0.0)
        });
        cx.set(is_singular, cx.any(closes_in).to_real());
    });
    (mask.select(cx.get(shorter), length), cx.get(is_singular).ne(0.0) | cx.get(cuts).ge(MOST_CUTS))
}

impl<'b> RiskyArgument<'b> {
    /// How far it can move while its function counts, were time complex, over how far it may.
    fn excess(&self, length: Real<'b>) -> Real<'b> {
        let (start, excursion) = (self.series.coefficient(0), self.series.excursion(length));
        match self.risk {
            Risk::Pole => excursion * (1.0 / start).abs() * (1.0 / 0.9),
            Risk::Saturation => excursion / (start.abs() * 0.5).max(1.4),
            Risk::Wave => excursion * 0.25,
            Risk::Exponential => {
                let rising = self.series.map(|k, term| if k == 0 { term.builder().real(0.0) } else { term.max(0.0) });
                (rising.value(length) / (NEGLIGIBLE_EXPONENT - start).max(0.0)).min(excursion * (1.0 / 3.0))
            }
            Risk::Power(exponent) => {
                let negligible = (0.5 * NEGLIGIBLE_EXPONENT / f64::from(exponent)).exp();
                excursion / (start.abs() * (4.0 / f64::from(exponent))).max(negligible - start.abs())
            }
        }
    }
}
