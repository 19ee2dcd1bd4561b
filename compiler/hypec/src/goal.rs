//! What a run is asked for beside its estimates, a precision and verdicts on claims, and whether it has them yet.

use hypec_model::{Comparison, Model};
use hypec_runtime::ensemble::stopping::{Claim, FIRST_LOOK, HypothesisTest, Precision};
use hypec_runtime::ensemble::{Estimator, Support};
use hypec_syntax::{Code, Diagnostic};

use crate::diagnostic::Failure;
use crate::summary::{Quantity, Summary, sections};
use crate::words::{counted, listed, number, parse_share, to_digits};
use crate::{Results, RunOptions, Test, Verdict};

/// The longer first, so that `<=` is not read as `<`.
const COMPARISONS: [(&str, Comparison); 6] = [
    ("<=", Comparison::LessOrEqual),
    (">=", Comparison::GreaterOrEqual),
    ("≤", Comparison::LessOrEqual),
    ("≥", Comparison::GreaterOrEqual),
    ("<", Comparison::Less),
    (">", Comparison::Greater),
];

pub(crate) struct Goal {
    precision: Option<Precision>,
    questions: Vec<Question>,
    confidence: f64,
    is_open_ended: bool,
}

/// A claim about one quantity.
struct Question {
    text: String,
    section: usize,
    index: usize,
    claim: Claim,
}

impl Goal {
    pub fn new(options: &RunOptions, model: &Model) -> Result<Self, Failure> {
        let [relative, absolute] = [options.precision, options.abs_precision].map(|it| it.unwrap_or(0.0));
        Ok(Self {
            precision: options.has_precision().then_some(Precision { relative, absolute }),
            questions: options.test.iter().map(|text| Question::parse(text, model)).collect::<Result<_, _>>()?,
            confidence: options.confidence,
            is_open_ended: options.is_open_ended(),
        })
    }

    /// A guess at how many trajectories are needed in all, or None if these are enough.
    pub fn needs(&self, summary: &Summary) -> Option<f64> {
        let count = summary.trajectories as f64;
        let imprecise = self.imprecise(summary).into_iter().filter(|(quantity, _)| !quantity.has_no_mean());
        let mut open =
            self.verdicts(summary).filter(|(_, quantity, verdict)| verdict.is_none() && !quantity.has_no_mean());
        imprecise.map(|(_, excess)| count * excess * excess).chain(open.next().map(|_| count)).reduce(f64::max)
    }

    /// Enters what was reached in the results, and warns of what was not.
    pub fn judge(&self, summary: &Summary, results: &mut Results) -> Vec<Diagnostic> {
        let cause = match (results.partial, self.is_open_ended) {
            (true, _) => "the run was interrupted",
            (false, true) => "time ran out",
            (false, false) => "the trajectories ran out",
        };
        let mut imprecise = self.imprecise(summary);
        results.precise = self.precision.map(|_| imprecise.is_empty());
        imprecise.retain(|(quantity, _)| !quantity.has_no_mean());
        let mut warnings = Vec::from_iter(self.short_of_precision(&imprecise, summary, cause));
        for (question, quantity, holds) in self.verdicts(summary) {
            let verdict = holds.map_or(Verdict::Undecided, |holds| if holds { Verdict::Holds } else { Verdict::Fails });
            // Rounded, so that 1 - 0.95 reads as 0.05.
            let error_bound = number(1.0 - self.confidence).parse().expect("it is a number");
            results.tests.push(Test { claim: question.text.clone(), verdict, error_bound });
            if holds.is_none() && !quantity.has_no_mean() {
                let more = if self.is_open_ended { "raise `--max-seconds`" } else { "raise `--trajectories`" };
                let warning =
                    Diagnostic::warning(Code::Imprecise, format!("{cause} before `{}` was decided", question.text));
                warnings
                    .push(warning.help(format!("{more}; the nearer a mean is to the bound, the longer a test takes")));
            }
        }
        warnings
    }

    /// What is not precise yet, with how many times too wide its interval is.
    fn imprecise<'s>(&self, summary: &'s Summary) -> Vec<(&'s Quantity, f64)> {
        let Some(precision) = self.precision else { return Vec::new() };
        let estimator = Estimator::new(summary.trajectories, self.confidence);
        let [measures, others @ ..] = summary.sections();
        // Nobody asked for the stand-ins of measures, so one that is always 0 does not hold up the run.
        let is_idle = |it: &Quantity| summary.trajectories >= FIRST_LOOK && it.moments.range() == Some([0.0; 2]);
        let stand_ins =
            others.into_iter().find(|section| measures.is_empty() && !section.is_empty()).unwrap_or_default();
        let is_all_idle = stand_ins.iter().all(|it| is_idle(it) || it.support == Support::Fixed);
        let wanted = measures.iter().chain(stand_ins.iter().filter(|it| is_all_idle || !is_idle(it)));
        let excesses = wanted.map(|it| (it, precision.excess(&estimator, &it.moments, it.support)));
        excesses.filter(|(_, excess)| *excess > 1.0).collect()
    }

    fn verdicts<'s>(&self, summary: &'s Summary) -> impl Iterator<Item = (&Question, &'s Quantity, Option<bool>)> {
        let new_test = if self.is_open_ended { HypothesisTest::sequential } else { HypothesisTest::once };
        self.questions.iter().map(move |question| {
            let quantity = &summary.sections()[question.section][question.index];
            let judge = new_test(summary.trajectories, 1.0 - self.confidence);
            (question, quantity, judge.decide(question.claim, &quantity.moments, quantity.support))
        })
    }

    fn short_of_precision(&self, imprecise: &[(&Quantity, f64)], summary: &Summary, cause: &str) -> Option<Diagnostic> {
        let &(worst, _) = imprecise.iter().max_by(|a, b| a.1.total_cmp(&b.1))?;
        let names = listed(imprecise.iter().map(|(quantity, _)| &quantity.name));
        let found = Estimator::new(summary.trajectories, self.confidence).estimate_in(&worst.moments, worst.support);
        let name = &worst.name;
        let (reached, help) = match found.mean.zip(found.interval).filter(|_| summary.trajectories >= FIRST_LOOK) {
            None => (format!("it takes {FIRST_LOOK} trajectories to judge that"), "raise `--max-seconds`"),
            Some((mean, _)) if found.std_dev == Some(0.0) => (
                format!("`{name}` was {} in all {}", number(mean), counted(summary.trajectories, "trajectory")),
                "it may hide a rare event: try `hypec rare`, or say with `--abs-precision` what is too small to matter",
            ),
            Some((mean, [low, high])) if low <= 0.0 && 0.0 <= high => (
                format!("`{name}` reached ± {}", to_digits((mean - low).max(high - mean), 2)),
                "its mean may be 0, which only `--abs-precision` can reach",
            ),
            Some((mean, [low, high])) => {
                let half_width = (mean - low).max(high - mean);
                let [half_width, share] = [half_width, half_width / mean.abs()].map(|it| to_digits(it, 2));
                (
                    format!("`{name}` reached ± {half_width}, a precision of {share}"),
                    "raise `--max-seconds`, or ask for less",
                )
            }
        };
        let message = format!("{cause} before {names} had the precision asked: {reached}");
        Some(worst.label(Diagnostic::warning(Code::Imprecise, message), "this measure").help(help))
    }
}

impl Question {
    fn parse(text: &str, model: &Model) -> Result<Self, Failure> {
        let malformed = || {
            Failure::usage(format!("`{text}` is not a claim that `--test` can decide")).help(
                "compare a measure with a number by `<`, `<=`, `>` or `>=`, in quotes: `--test \"overflow < 0.01\"`",
            )
        };
        let found = COMPARISONS.iter().filter_map(|&(sign, comparison)| Some((text.rsplit_once(sign)?, comparison)));
        let as_number = |side: &str| parse_share(&side.trim().replace('_', "")).filter(|it| it.is_finite());
        let mut readings = found.filter_map(|((left, right), comparison)| match (as_number(left), as_number(right)) {
            (None, Some(bound)) => Some((left.trim(), Claim { comparison, bound })),
            (Some(bound), None) => Some((right.trim(), Claim { comparison: comparison.mirrored(), bound })),
            _ => None,
        });
        let (name, claim) = readings.next().filter(|(name, _)| !name.is_empty()).ok_or_else(malformed)?;
        let sections = sections(model);
        let mut places = sections
            .iter()
            .enumerate()
            .filter_map(|(section, names)| Some((section, names.iter().position(|(known, _)| *known == name)?)));
        let (section, index) = places.next().ok_or_else(|| {
            let failure =
                Failure::usage(format!("`--test` asks about `{name}`, which is no measure, variable or event"));
            match sections[0].as_slice() {
                measures @ [_, ..] if !name.contains('(') => {
                    failure.help(format!("the measures are {}", listed(measures.iter().map(|(name, _)| name))))
                }
                _ => failure.help("to test an expression, name it first with `--measure NAME=EXPR`"),
            }
        })?;
        Ok(Self { text: text.trim().to_owned(), section, index, claim })
    }
}
