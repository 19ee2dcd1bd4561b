//! Decides whether linear inequalities have a common solution, by Fourier-Motzkin elimination.

use hypec_model::ExprId;

/// Elimination can square the number of inequalities at each step. Past this, no answer is given.
const MOST_INEQUALITIES: usize = 200;
/// A contradiction must be this large beside the numbers that it came from, or it may be only rounding.
const ROUNDING_ROOM: f64 = 1e-12;

/// The claim that `constant + Σ weight · term` is at least 0, or above 0 if it is strict.
#[derive(Clone, Debug)]
pub struct Inequality {
    /// In falling order of id.
    terms: Vec<(ExprId, f64)>,
    constant: f64,
    is_strict: bool,
    /// The sum of the sizes of the numbers that went into the constant.
    scale: f64,
}

impl Inequality {
    /// The terms must be in falling order of id. They and the constant are multiplied by `sign`.
    pub fn new(sign: f64, terms: &[(ExprId, f64)], constant: f64, is_strict: bool) -> Self {
        let terms = terms.iter().map(|&(term, weight)| (term, sign * weight)).collect();
        Self { terms, constant: sign * constant, is_strict, scale: constant.abs() }
    }

    fn is_contradiction(&self) -> bool {
        let is_violated = self.constant < -ROUNDING_ROOM * self.scale || self.is_strict && self.constant == 0.0;
        self.terms.is_empty() && is_violated
    }

    /// What a lower and an upper bound on their first term imply without it.
    fn eliminate(lower: &Self, upper: &Self) -> Self {
        let (a, b) = (lower.terms[0].1, -upper.terms[0].1);
        let mut terms: Vec<_> = lower.terms[1..].iter().map(|&(term, weight)| (term, weight / a)).collect();
        terms.extend(upper.terms[1..].iter().map(|&(term, weight)| (term, weight / b)));
        terms.sort_by_key(|&(term, _)| std::cmp::Reverse(term));
        let summed = terms.chunk_by(|x, y| x.0 == y.0).map(|same| (same[0].0, same.iter().map(|it| it.1).sum::<f64>()));
        Self {
            terms: summed.filter(|&(_, weight)| weight != 0.0).collect(),
            constant: lower.constant / a + upper.constant / b,
            is_strict: lower.is_strict || upper.is_strict,
            scale: lower.scale / a + upper.scale / b,
        }
    }
}

/// `spend` is told of the work done, and may call a halt. There is then no answer.
pub fn is_solvable(mut system: Vec<Inequality>, mut spend: impl FnMut(usize) -> bool) -> Option<bool> {
    loop {
        // A comparison with a number that is not finite says nothing here.
        system.retain(|it| it.constant.is_finite() && it.terms.iter().all(|(_, weight)| weight.is_finite()));
        if system.iter().any(Inequality::is_contradiction) {
            return Some(false);
        }
        system.retain(|it| !it.terms.is_empty());
        let Some(term) = system.iter().map(|it| it.terms[0].0).max() else { return Some(true) };
        let bounds = system.extract_if(.., |it| it.terms[0].0 == term);
        let (lower, upper): (Vec<_>, Vec<_>) = bounds.partition(|it| it.terms[0].1 > 0.0);
        if lower.len() * upper.len() > MOST_INEQUALITIES {
            return None;
        }
        system
            .extend(lower.iter().flat_map(|lower| upper.iter().map(move |upper| Inequality::eliminate(lower, upper))));
        spend(system.iter().map(|it| 1 + it.terms.len()).sum()).then_some(())?;
    }
}
