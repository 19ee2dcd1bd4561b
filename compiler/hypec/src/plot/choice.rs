//! Which variables, events and measures a figure shows.

use std::collections::HashMap;

use hypec_model::Model;

use crate::diagnostic::Failure;
use crate::words::{grouped, listed};

/// How many variables, and how many rows of events, are shown unasked.
pub(super) const USUAL: usize = 12;
/// How many names `--show` may pick.
pub(super) const MOST: usize = 100;

/// Each list is of places among the model's own.
pub(super) struct Choice {
    pub variables: Vec<usize>,
    /// If there are none, the figure marks those that fire.
    pub events: Vec<usize>,
    pub measures: Vec<usize>,
    /// Says what was left out unasked.
    pub omission: Option<String>,
}

impl Choice {
    pub fn new(model: &Model, show: &[String]) -> Result<Self, Failure> {
        let variables: Vec<_> = model.reported_variables().iter().map(|it| it.name.as_str()).collect();
        let events: Vec<_> = model.reported_events().iter().map(|it| it.name.as_str()).collect();
        let measures: Vec<_> = model.measures.iter().map(|it| it.name.as_str()).collect();
        if show.is_empty() {
            let omission = omission(USUAL, variables.len(), "variables");
            return Ok(Self {
                variables: some_of_each(&variables),
                events: Vec::new(),
                measures: Vec::new(),
                omission,
            });
        }
        require_known(show, &[&variables[..], &events, &measures].concat(), "a variable, an event or a measure")?;
        let [variables, events, measures] = [variables, events, measures].map(|names| picked(show, &names));
        require_few(variables.len() + measures.len())?;
        Ok(Self { variables, events, measures, omission: None })
    }
}

/// `P` for `P[3]`.
pub(super) fn family(name: &str) -> &str {
    name.split('[').next().unwrap_or(name)
}

/// Whether a word of `--show` is this name, or that of a family or a place which has it.
pub(super) fn picks(word: &str, name: &str) -> bool {
    name.strip_prefix(word.trim()).is_some_and(|rest| rest.is_empty() || rest.starts_with(['[', '.']))
}

pub(super) fn require_known(show: &[String], names: &[&str], kinds: &str) -> Result<(), Failure> {
    let Some(word) = show.iter().find(|word| !names.iter().any(|name| picks(word, name))) else { return Ok(()) };
    let failure = Failure::usage(format!("`--show` names `{word}`, which is not {kinds} of the model"));
    let mut families: Vec<_> = names.iter().copied().map(family).collect();
    families.dedup();
    Err(if names.is_empty() { failure } else { failure.help(format!("it has {}", listed(families))) })
}

pub(super) fn require_few(count: usize) -> Result<(), Failure> {
    if count <= MOST {
        return Ok(());
    }
    let message = format!("`--show` picks {} names, and a plot has room for {MOST}", grouped(count as u64));
    Err(Failure::usage(message).help("name members of a family, as in `--show 'x[0],x[1]'`"))
}

pub(super) fn omission(shown: usize, all: usize, noun: &str) -> Option<String> {
    (all > shown).then(|| format!("{shown} of {} {noun}", grouped(all as u64)))
}

/// In the order of the words.
fn picked(show: &[String], names: &[&str]) -> Vec<usize> {
    let word = |place: usize| Some((show.iter().position(|word| picks(word, names[place]))?, place));
    let mut places: Vec<_> = (0..names.len()).filter_map(word).collect();
    places.sort_unstable();
    places.into_iter().map(|(_, place)| place).collect()
}

/// The first of each family, then the second of each, and so on, so that a large family crowds out no other.
fn some_of_each(names: &[&str]) -> Vec<usize> {
    let mut seen = HashMap::new();
    let rank = |(place, name): (usize, &&str)| {
        (*seen.entry(family(name).to_owned()).and_modify(|rank| *rank += 1).or_insert(0), place)
    };
    let mut ranked: Vec<(usize, usize)> = names.iter().enumerate().map(rank).collect();
    ranked.sort_unstable();
    let mut places: Vec<_> = ranked.into_iter().take(USUAL).map(|(_, place)| place).collect();
    places.sort_unstable();
    places
}
