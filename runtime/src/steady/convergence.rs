//! Says what a sample shows of each measure, and what the sample lacks. Simulates nothing.

use hypec_model::{ExprId, FunctionalId, FunctionalKind, IndexVec, Model, Node};

use super::sample::{FEWEST_REPLICATIONS, Sample};
use super::series::{Series, Shape, mean};
use super::transients::{Signs, TransientSearch};
use super::{Answer, Goal, LONGEST, Steady, Verdict, can_answer};
use crate::ensemble::{Estimate, Estimator, Moments};

/// The warm-ups that are tried, as divisors of the length.
const WARM_UP_DIVISORS: [usize; 3] = [8, 4, 2];
/// The chance that a test of drift fails for any settled term. That only costs a longer warm-up.
const FALSE_ALARM: f64 = 0.005;
/// What rounding does to a long sum, in proportion.
const ROUNDING: f64 = 1e-10;
/// Nothing is concluded from fewer events and steps than this in a replication, unless nothing can happen any more.
const LEAST_WORK: u64 = 200;
/// By the rule of three, what n tries have not shown has a chance below 3 / n.
const RULE_OF_THREE: f64 = 3.0;
/// What has not been seen in this many events for each `1 / abs_precision` is taken to be below that precision.
const UNSEEN_WORK: f64 = 100.0;
/// A drifting value of this size will overflow before it settles.
const RUNAWAY: f64 = 1e50;

/// What a measure needs next, from the least urgent to the most.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Need {
    Nothing,
    /// This many times the data, of either kind.
    Data(f64),
    /// This many times the replications.
    Replications(f64),
    Length,
    /// As many replications as [`ConvergenceTest::thorough_count`]. That is soon done, so it goes first.
    Thoroughness,
    /// No more simulation would help.
    Hopeless,
}

pub struct Assessment {
    pub answers: Vec<Answer>,
    pub need: Need,
    /// In batches.
    pub warm_up: usize,
}

/// The functionals of a measure that were written as one, as the events of an action are. They are tested as a sum.
type Term = Vec<FunctionalId>;

pub struct ConvergenceTest<'a> {
    model: &'a Model,
    goal: &'a Goal,
    transients: TransientSearch<'a>,
    /// For each measure, unless it has no long-run meaning.
    terms: Vec<Option<Vec<Term>>>,
    /// The relative and absolute error of integration, if anything flows.
    tolerances: Option<(f64, f64)>,
}

/// One functional's rate after the warm-up.
struct Column {
    /// In each replication.
    rates: Vec<f64>,
    mean: f64,
    /// 0 if the replications differ only by numerical error.
    std_error: f64,
}

impl<'a> ConvergenceTest<'a> {
    pub fn new(steady: &'a Steady, goal: &'a Goal) -> Self {
        let (model, settings) = (steady.model, steady.simulator.settings);
        let terms = model.measures.iter().map(|measure| {
            let functional = |input| if let Node::Functional(id) = input { Some(id) } else { None };
            let mut read: Vec<_> = model.graph.inputs([measure.value]).into_iter().filter_map(functional).collect();
            let span = |id: &FunctionalId| model.functionals[*id].span;
            read.sort_by_key(span);
            let terms = read.chunk_by(|a, b| span(a) == span(b)).map(<[_]>::to_vec);
            read.iter().all(|&id| can_answer(model.functionals[id].kind)).then(|| terms.collect())
        });
        let flows = steady.simulator.subsystems.iter().any(|it| !it.code.blocks.is_empty());
        let tolerances = flows.then_some((settings.rtol, settings.atol));
        Self {
            model,
            goal,
            transients: TransientSearch::new(model, &steady.simulator),
            terms: terms.collect(),
            tolerances,
        }
    }

    /// The answers before there is any sample.
    pub fn blank(&self) -> Vec<Answer> {
        let verdict = |terms: &Option<_>| if terms.is_some() { Verdict::TooShort } else { Verdict::Meaningless };
        self.terms.iter().map(|terms| Answer::without_interval(f64::NAN, verdict(terms))).collect()
    }

    /// Enough replications to meet an outcome that is likely enough to matter at the precision asked.
    pub fn thorough_count(&self, sample: &Sample) -> usize {
        let precision = if self.goal.precision > 0.0 { self.goal.precision } else { self.goal.abs_precision };
        ((RULE_OF_THREE / precision) as usize).clamp(FEWEST_REPLICATIONS, sample.most_kept)
    }

    pub fn assess(&self, sample: &Sample) -> Assessment {
        let (warm_up, shapes) = self.shapes(sample);
        let signs = self.transients.read(sample);
        let columns = self.model.functionals.indices().map(|id| self.column(sample, id, warm_up)).collect();
        let estimator = Estimator::new(sample.replications.len() as u64, self.goal.confidence);
        let mut assessment = Assessment { answers: self.blank(), need: Need::Nothing, warm_up };
        for (index, terms) in self.terms.iter().enumerate() {
            let Some(terms) = terms else { continue };
            let (estimate, spread) =
                self.estimate(self.model.measures[index].value, &terms.concat(), &columns, estimator);
            let findings = terms.iter().zip(&shapes[index]).map(|(term, &shape)| {
                let signs = term.iter().fold(Signs::default(), |all, &id| all.and(signs[id]));
                let size = term.iter().map(|&id| columns[id].mean.abs()).sum();
                self.find(shape, signs, size, sample)
            });
            let (verdict, need) = self.conclude(findings, estimate, spread, sample);
            assessment.answers[index] = match verdict {
                Verdict::Settled | Verdict::DependsOnChance => {
                    Answer { estimate, verdict, is_precise: need == Need::Nothing }
                }
                _ => Answer::without_interval(estimate.mean.unwrap_or(f64::NAN), verdict),
            };
            assessment.need = if need > assessment.need { need } else { assessment.need };
        }
        assessment
    }

    /// The shortest warm-up that serves as many terms as any, and the shape of each term of each measure.
    fn shapes(&self, sample: &Sample) -> (usize, Vec<Vec<Shape>>) {
        let series_of = |terms: &Option<Vec<Term>>| terms.iter().flatten().map(|it| self.series(sample, it)).collect();
        let series: Vec<Vec<Series>> = self.terms.iter().map(series_of).collect();
        let tests = 2 * series.iter().flatten().count().max(1);
        let estimator = Estimator::new(sample.replications.len() as u64, 1.0 - FALSE_ALARM / tests as f64);
        let failures = |warm_up| series.iter().flatten().filter(|it| !it.has_warmed_up(warm_up, estimator)).count();
        let warm_ups = WARM_UP_DIVISORS.map(|divisor| sample.batches / divisor);
        let warm_up = warm_ups.into_iter().min_by_key(|&warm_up| failures(warm_up)).unwrap_or_default();
        let shape =
            |it: &Series| if it.has_warmed_up(warm_up, estimator) { it.shape(warm_up) } else { Shape::Drifting };
        (warm_up, series.iter().map(|terms| terms.iter().map(shape).collect()).collect())
    }

    fn series(&self, sample: &Sample, term: &[FunctionalId]) -> Series {
        let batches = sample.batches;
        let cells = sample.replications.iter().flat_map(|it| (0..batches).map(move |batch| (it, batch..batch + 1)));
        let values: Vec<f64> =
            cells.map(|(it, at)| term.iter().map(|&id| sample.rate(it, id, at.clone())).sum()).collect();
        let late = values.chunks(batches).map(|values| values[batches - 1].abs()).fold(0.0, f64::max);
        Series { batches, noise: term.iter().map(|&id| self.noise(id, late)).fold(0.0, f64::max), values }
    }

    /// How far numerical error may move a functional's rate of this size.
    fn noise(&self, functional: FunctionalId, size: f64) -> f64 {
        let is_count = matches!(self.model.functionals[functional].kind, FunctionalKind::Count(_));
        let (relative, absolute) = self.tolerances.filter(|_| !is_count).unwrap_or_default();
        relative.max(ROUNDING) * size.abs() + absolute
    }

    fn column(&self, sample: &Sample, id: FunctionalId, warm_up: usize) -> Column {
        let rates: Vec<f64> =
            sample.replications.iter().map(|it| sample.rate(it, id, warm_up..sample.batches)).collect();
        let mut moments = Moments::default();
        rates.iter().for_each(|&rate| moments.add(rate));
        let (mean, spread) = (moments.mean().unwrap_or_else(|| mean(&rates)), moments.std_dev().unwrap_or(0.0));
        let std_error = if spread > self.noise(id, mean) { spread / (rates.len() as f64).sqrt() } else { 0.0 };
        Column { rates, mean, std_error }
    }

    /// The measure's arithmetic on the means of its functionals, with an interval by the delta method. Also gives the
    /// half-width without numerical error, which more simulation would not shrink.
    fn estimate(
        &self,
        value: ExprId,
        read: &[FunctionalId],
        columns: &IndexVec<FunctionalId, Column>,
        estimator: Estimator,
    ) -> (Estimate, f64) {
        let shifted = |moved: Option<FunctionalId>, shift: f64| {
            self.model.graph.evaluate(value, |input| match input {
                Node::Param(param) => self.model.params[param].value,
                Node::Functional(id) => columns[id].mean + if moved == Some(id) { shift } else { 0.0 },
                _ => f64::NAN,
            })
        };
        let center = shifted(None, 0.0);
        let count = columns.first().map_or(FEWEST_REPLICATIONS, |column| column.rates.len());
        let (mut deviations, mut noise) = (vec![0.0; count], 0.0);
        for &id in read {
            // A secant across the interval also sees a jump or a kink inside it, which a derivative would miss.
            let column = &columns[id];
            let reach = (2.0 * column.std_error).max(self.noise(id, column.mean));
            let slope = (shifted(Some(id), reach) - shifted(Some(id), -reach)) / (2.0 * reach);
            if column.std_error > 0.0 {
                deviations.iter_mut().zip(&column.rates).for_each(|(sum, rate)| *sum += slope * (rate - column.mean));
            } else if self.tolerances.is_some() && slope.is_finite() {
                noise += slope.abs() * reach;
            }
        }
        let mut moments = Moments::default();
        deviations.iter().for_each(|&deviation| moments.add(deviation));
        let found = estimator.estimate(&moments);
        let spread = found.interval.map_or(f64::INFINITY, |[low, high]| (high - low) / 2.0);
        let spread = spread + found.std_error.map_or(0.0, |std_error| skew_allowance(&deviations, spread, std_error));
        let estimate = Estimate {
            mean: Some(center).filter(|center| center.is_finite()),
            std_error: found.std_error.map(|std_error| std_error + noise / 2.0),
            interval: found.interval.map(|_| [center - spread - noise, center + spread + noise]),
            ..found
        };
        (estimate, spread)
    }

    /// What one term shows, and what it needs for that to be certain.
    fn find(&self, shape: Shape, signs: Signs, size: f64, sample: &Sample) -> (Verdict, Need) {
        let count = sample.replications.len();
        let is_at_rest = self.tolerances.is_none() && !signs.is_active;
        let is_brief =
            sample.watched_work() < LEAST_WORK * FEWEST_REPLICATIONS as u64 && sample.length() < LONGEST && !is_at_rest;
        match (shape, signs.transient) {
            // Such growth leaves the longest replication so far ahead that it may pass for a rare episode.
            (Shape::Drifting | Shape::Wandering | Shape::Sparse, _) if size >= RUNAWAY || size.is_nan() => {
                (Verdict::Drifting, Need::Hopeless)
            }
            (Shape::Drifting, _) => (Verdict::Drifting, Need::Length),
            (Shape::Wandering, _) => (Verdict::Wandering, Need::Length),
            (_, Some(transient)) => (Verdict::Awaits(transient), Need::Length),
            _ if is_brief => (Verdict::TooShort, Need::Length),
            (Shape::Sparse, _) => (Verdict::SeldomSeen, Need::Length),
            (Shape::Constant, _) if signs.is_random => (Verdict::NeverSeen, Need::Length),
            (Shape::Split { is_sparse: true }, _) => (Verdict::SeldomSeen, Need::Replications(2.0)),
            (Shape::Split { .. }, _) => (Verdict::DependsOnChance, Need::Nothing),
            _ if signs.has_chosen && count < self.thorough_count(sample) => (Verdict::TooShort, Need::Thoroughness),
            _ => (Verdict::Settled, Need::Nothing),
        }
    }

    /// A measure is as doubtful as its most doubtful term.
    fn conclude(
        &self,
        findings: impl Iterator<Item = (Verdict, Need)>,
        estimate: Estimate,
        spread: f64,
        sample: &Sample,
    ) -> (Verdict, Need) {
        let Goal { precision, abs_precision, waits_for_unseen, .. } = *self.goal;
        let is_below_notice = spread <= abs_precision && sample.work() as f64 * abs_precision >= UNSEEN_WORK;
        let mut worst = (Verdict::Settled, Need::Nothing);
        for finding in findings {
            if finding.1 > worst.1 || worst == (Verdict::Settled, Need::Nothing) {
                worst = finding;
            }
        }
        match (worst, estimate.mean) {
            ((Verdict::NeverSeen | Verdict::SeldomSeen, _), _) if is_below_notice || !waits_for_unseen => {
                (worst.0, Need::Nothing)
            }
            ((_, Need::Nothing), None) => (Verdict::NotFinite, Need::Nothing),
            ((verdict, Need::Nothing), Some(mean)) => {
                let wanted = abs_precision.max(precision * mean.abs());
                let more = if verdict == Verdict::DependsOnChance { Need::Replications } else { Need::Data };
                // Deviations that cancel, as those of two shares of one whole do, leave rounding behind.
                let is_precise = spread <= wanted.max(ROUNDING * mean.abs());
                (verdict, if is_precise { Need::Nothing } else { more((spread / wanted).powi(2)) })
            }
            _ => worst,
        }
    }
}

/// How much further Student's interval must reach on one side for skewed deviations, by the first term of Cornish and
/// Fisher's expansion. Without it, a run that has missed the long excursions stops early, low and overconfident.
fn skew_allowance(deviations: &[f64], half_width: f64, std_error: f64) -> f64 {
    if std_error == 0.0 {
        return 0.0;
    }
    let unit = std_error * deviations.len() as f64;
    let skew_of_mean: f64 = deviations.iter().map(|deviation| (deviation / unit).powi(3)).sum();
    skew_of_mean.abs() * (2.0 * (half_width / std_error).powi(2) + 1.0) / 6.0 * std_error
}
