//! A share of a run as a value that can be stored, and the merging of such shares into the results of the whole.

mod file;
mod identity;

use std::collections::BTreeMap;
use std::ops::Range;

use hypec_runtime::ensemble::Accumulator;
use serde::{Deserialize, Serialize};

use crate::diagnostic::Failure;
use crate::simulation::Simulation;
use crate::summary::Summary;
use crate::words::{counted, grouped, listed};
use crate::{CheckOptions, Diagnostic, Error, ErrorKind, Model, Results, RunOptions};
use identity::Identity;

/// The statistics of one of the equal shares of a run. Its size does not grow with its trajectories.
///
/// ```
/// use hypec::{CheckOptions, Model, RunOptions, Shard};
///
/// let text = "use std::control; event ring rate 2; system Bell = init.Free(ring); horizon 1;";
/// let model = Model::from_text("bell.hype", text, &CheckOptions::default())?;
/// let mut options = RunOptions::default();
/// (options.trajectories, options.seed) = (1000, Some(1));
///
/// let files = [model.shard(&options, 1, 2)?.to_json(), model.shard(&options, 2, 2)?.to_json()];
/// let merged = Shard::merge([Shard::from_json(&files[0])?, Shard::from_json(&files[1])?])?;
/// assert_eq!(merged.events["ring"].mean, model.run(&options)?.events["ring"].mean);
/// # Ok::<(), hypec::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Shard(pub(crate) Contents);

/// What a shard file holds. A field may be added with a default, but none may change.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Contents {
    version: u32,
    /// The release that wrote it.
    hypec: String,
    /// Counted from 1.
    number: u64,
    run: Identity,
    statistics: Summary,
}

impl Model {
    /// Simulates share `number` of `count`, counted from 1, of the run that the options describe. They need a seed.
    pub fn shard(&self, options: &RunOptions, number: u64, count: u64) -> Result<Shard, Error> {
        let share = Share { number, count };
        let trajectories = share.trajectories(options)?;
        let mut simulation = self.simulation(options)?;
        simulation.plan.trajectories = trajectories;
        let ensemble = simulation.run(&simulation.plan, options.interrupt.flag(), |_, _| {});
        let is_partial = simulation.is_partial(ensemble.cutoff).map_err(|failure| self.error(&failure))?;
        let shard = Shard::new(share, &simulation, &self.options, &ensemble.accumulator);
        if is_partial || options.interrupt.is_raised() {
            return Err(Failure { kind: ErrorKind::Interrupted, ..Failure::usage("the shard was interrupted") }.into());
        }
        Ok(shard)
    }
}

/// Which of how many.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Share {
    pub number: u64,
    pub count: u64,
}

impl Share {
    /// Its part of a run, if that run can be shared out.
    pub fn trajectories(self, options: &RunOptions) -> Result<Range<u64>, Failure> {
        let (message, help) = if !(1..=self.count).contains(&self.number) {
            (format!("there is no shard {self}"), "in `--shard K/N`, K counts from 1 to N")
        } else if options.has_precision() || !options.test.is_empty() || options.only.is_some() {
            let message = "`--shard` cannot go with a precision, `--test` or `--only`";
            (message.to_owned(), "give the size of the whole run with `--trajectories`")
        } else if options.seed.is_none() {
            ("`--shard` needs `--seed`".to_owned(), "give all the shards of a run the same seed")
        } else if options.trajectories < self.count {
            let message =
                format!("{} cannot fill {}", counted(options.trajectories, "trajectory"), counted(self.count, "shard"));
            (message, "`--trajectories` is the size of the whole run, not of one shard")
        } else {
            return Ok(self.of(options.trajectories));
        };
        Err(Failure::usage(message).help(help))
    }

    fn of(self, total: u64) -> Range<u64> {
        let end_of = |number| (u128::from(total) * u128::from(number) / u128::from(self.count)) as u64;
        end_of(self.number - 1)..end_of(self.number)
    }
}

impl std::fmt::Display for Share {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "{}/{}", self.number, self.count)
    }
}

impl Shard {
    pub(crate) fn new(
        share: Share,
        simulation: &Simulation,
        changes: &CheckOptions,
        accumulator: &Accumulator,
    ) -> Self {
        Self(Contents {
            version: file::VERSION,
            hypec: env!("CARGO_PKG_VERSION").to_owned(),
            number: share.number,
            run: Identity::new(simulation, changes, share.count),
            statistics: Summary::new(simulation, accumulator, Some(simulation.supports())).without_spans(),
        })
    }

    /// The results of the whole run, from all of its shards in any order. The estimates are those of [`Model::run`] to
    /// 12 digits. Shards of different models, seeds or settings are refused, and so is one that is missing or doubled.
    pub fn merge(shards: impl IntoIterator<Item = Self>) -> Result<Results, Error> {
        let named = shards.into_iter().zip(1..).map(|(shard, place)| (format!("input {place}"), shard));
        match Self::merge_named(named.collect()) {
            Ok((summary, confidence)) => {
                let diagnostics = Diagnostic::all_located(&summary.warnings(), &Default::default());
                Ok(Results { diagnostics, ..summary.results(confidence) })
            }
            Err(failures) => {
                let found: Vec<_> = failures.into_iter().map(|failure| *failure.diagnostic).collect();
                Err(Error::new(ErrorKind::Options, &found, &Default::default()))
            }
        }
    }

    /// The whole run and the level of its intervals. Messages call each shard by its name.
    pub(crate) fn merge_named(mut shards: Vec<(String, Self)>) -> Result<(Summary, f64), Vec<Failure>> {
        let Some(((first_name, Self(first)), others)) = shards.split_first() else {
            return Err(vec![Failure::usage("there are no shards to merge")]);
        };
        if let Some(failure) =
            others.iter().find_map(|(name, other)| identity::mismatch([first_name, name], [first, &other.0]))
        {
            return Err(vec![failure]);
        }
        let (count, confidence) = (first.run.shards, first.run.confidence);
        let mut names: BTreeMap<u64, Vec<&str>> = BTreeMap::new();
        shards.iter().for_each(|(name, shard)| names.entry(shard.0.number).or_default().push(name));
        let failures: Vec<_> = doubled(&names, count).chain(missing(&names, count)).collect();
        if !failures.is_empty() {
            return Err(failures);
        }
        // Rounding depends on the order.
        shards.sort_by_key(|(_, shard)| shard.0.number);
        let summaries = shards.into_iter().map(|(_, shard)| shard.0.statistics);
        let whole = summaries.reduce(|mut whole, next| {
            whole.merge(&next);
            whole
        });
        Ok((whole.expect("there is a first"), confidence))
    }
}

fn doubled(names: &BTreeMap<u64, Vec<&str>>, count: u64) -> impl Iterator<Item = Failure> {
    names.iter().filter(|(_, names)| names.len() > 1).map(move |(&number, names)| {
        Failure::usage(format!("shard {} is doubled: it is in {}", Share { number, count }, listed(names)))
            .help("give each shard once")
    })
}

fn missing(names: &BTreeMap<u64, Vec<&str>>, count: u64) -> Option<Failure> {
    let present = || names.keys().copied();
    let gaps =
        [0].into_iter().chain(present()).zip(present().chain([count + 1])).filter(|(before, after)| after - before > 1);
    let share = |number| Share { number, count };
    let (words, array): (Vec<_>, Vec<_>) = gaps
        .map(|(before, after)| match (before + 1, after - 1) {
            (only, last) if only == last => (share(only).to_string(), only.to_string()),
            (first, last) if first + 1 == last => {
                (format!("{}, {}", share(first), share(last)), format!("{first},{last}"))
            }
            (first, last) => (format!("{} to {}", share(first), share(last)), format!("{first}-{last}")),
        })
        .unzip();
    let message = match count - names.len() as u64 {
        0 => return None,
        1 => format!("shard {} is missing", words[0]),
        lacking => format!("{} shards are missing: {}", grouped(lacking), words.join(", ")),
    };
    Some(Failure::usage(message).help(format!("run `--shard K/{count}` for K = {}", array.join(","))))
}
