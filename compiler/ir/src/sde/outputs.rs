//! Puts together what a noisy block's kernel writes, beside the ends of its variables.

use hypec_model::{Binary, Comparison, ExprId, Unary};
use rustc_hash::FxHashMap;

use super::equation::Equation;
use super::terms::Term;
use super::{Description, time_scale};
use crate::linearity::Linearity;
use crate::plan::{Gauge, Purpose, Subject};
use crate::slot::SlotId;

pub struct Outputs<'e, 't, 'g> {
    pub equation: &'e Equation<'t, 'g>,
    /// The variables after the step, before any reflection.
    pub ends: Vec<Term<'t, 'g>>,
    pub length: Term<'t, 'g>,
    pub all: Vec<ExprId>,
}

impl<'t, 'g> Outputs<'_, 't, 'g> {
    fn push(&mut self, term: Term) -> usize {
        self.all.push(term.id);
        self.all.len() - 1
    }

    fn at_end(&self, of: Term<'t, 'g>) -> Term<'t, 'g> {
        self.equation.at(of, self.equation.terms.slot(SlotId::TIME) + self.length, |row| self.ends[row])
    }

    /// Gives the moving slots and the inverse time scales. Integrals and the hazard follow the trapezium rule.
    pub fn add_rows(&mut self, block: &Description, atol: f64) -> (Vec<SlotId>, [ExprId; 2]) {
        let (equation, terms) = (self.equation, self.equation.terms);
        let zero = terms.number(0.0);
        let hazard = block.hazard.as_ref().map(|(slot, rates)| {
            let rates = rates.iter().map(|&rate| terms.of(rate));
            (*slot, terms.sum(rates.map(|rate| rate.is(Comparison::Less, zero).select(zero, rate))))
        });
        let gathered: Vec<_> = block.integrals.iter().map(|&(slot, it)| (slot, terms.of(it))).chain(hazard).collect();
        let integrands: Vec<Term> = gathered.iter().map(|it| it.1).collect();
        let sums = gathered.iter().map(|&(slot, it)| terms.slot(slot) + (it + self.at_end(it)) * (self.length * 0.5));
        let slopes = equation.variables.iter().map(|variable| variable.drift).chain(integrands.iter().copied());

        let smooth = time_scale::smooth(equation, &integrands);
        let nonsmooth = time_scale::nonsmooth(equation, smooth, hazard.map(|hazard| hazard.1));
        // A rate may have overshot a zero at which its noise stops, and from which its drift leads back.
        let rates = block.watches.iter().filter(|watch| matches!(watch.0, Purpose::Rate(_))).map(|it| terms.of(it.1));
        let faults = rates.map(|rate| {
            let is_quiet = equation.variance(rate).is(Comparison::Equal, zero);
            let recovers = is_quiet.binary(Binary::And, equation.slope(rate).is(Comparison::Greater, zero));
            rate.is(Comparison::GreaterOrEqual, terms.number(-atol)).binary(Binary::Or, recovers).unary(Unary::Not)
        });
        let rows = self.ends.iter().copied().chain(sums).chain(slopes).chain([smooth, nonsmooth, terms.sum(faults)]);
        self.all = rows.map(|term| term.id).collect();
        let moving = equation.variables.iter().map(|variable| variable.slot).chain(gathered.iter().map(|it| it.0));
        (moving.collect(), [smooth.id, nonsmooth.id])
    }

    pub fn add_loadings(&mut self, of: Term<'t, 'g>) -> Vec<(usize, usize)> {
        self.equation.loadings(of).into_iter().map(|(wiener, loading)| (wiener, self.push(loading))).collect()
    }

    pub fn add_subjects(&mut self, block: &Description, linearity: &Linearity) -> (Vec<Subject>, Vec<Gauge>) {
        let (equation, terms) = (self.equation, self.equation.terms);
        let (mut subjects, mut positions) = (Vec::new(), FxHashMap::default());
        let mut subject = |of: Term<'t, 'g>| {
            *positions.entry(of.id).or_insert_with(|| {
                subjects.push(self.add_subject(of));
                subjects.len() - 1
            })
        };
        for variable in equation.variables.iter().filter(|variable| variable.ends.iter().any(Option::is_some)) {
            subject(terms.slot(variable.slot));
        }
        let watches = block.watches.iter().filter(|watch| !matches!(watch.0, Purpose::Rate(_)));
        let gauges = watches.map(|&(purpose, expr)| {
            let (watched, [zero, one]) = (terms.of(expr), [0.0, 1.0].map(|number| terms.number(number)));
            let (of, factor, offset) =
                match Vec::from_iter(watched.slots().into_iter().filter(|&it| equation.moves(it)))[..] {
                    [only] if linearity.is_affine(expr) => {
                        (terms.slot(only), watched.derivative(only), watched.at(|slot| (slot == only).then_some(zero)))
                    }
                    _ => watched.apart_from_still_terms(|slot| equation.moves(slot)).unwrap_or((watched, one, zero)),
                };
            Gauge { purpose, subject: subject(of), factor: factor.id, offset: offset.id }
        });
        let gauges = gauges.collect();
        (subjects, gauges)
    }

    fn add_subject(&mut self, of: Term<'t, 'g>) -> Subject {
        let (equation, terms) = (self.equation, self.equation.terms);
        let row = of.slots().first().filter(|&&slot| terms.slot(slot).id == of.id).and_then(|it| equation.rows.get(it));
        let (end, variance) = (row.map_or_else(|| self.at_end(of), |&row| self.ends[row]), equation.variance(of));
        let mean_variance =
            if self.at_end(variance).id == variance.id { variance } else { (variance + self.at_end(variance)) * 0.5 };
        // Half the derivative of the variance in the subject, as the noise moves both.
        let own = equation.loadings(of);
        let shared = equation.loadings(variance).into_iter().filter_map(|(wiener, it)| Some(it * *own.get(&wiener)?));
        let covariance = terms.sum(shared);
        let lean = if covariance.is_zero() { covariance } else { covariance * 0.5 / variance };
        let position = self.push(of);
        [end, mean_variance, equation.slope(of), lean].into_iter().for_each(|term| _ = self.push(term));
        let bounded = row.filter(|&&row| equation.variables[row].ends.iter().any(Option::is_some)).map(|&row| {
            let [low, high] = equation.variables[row].ends;
            (row, [low.unwrap_or(terms.number(f64::NEG_INFINITY)).id, high.unwrap_or(terms.number(f64::INFINITY)).id])
        });
        Subject { position, loadings: self.add_loadings(of), bounded }
    }
}
