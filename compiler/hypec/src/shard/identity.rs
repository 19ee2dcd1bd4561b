//! What all the shards of one run have in common, and the first thing in which two differ.

use hypec_lower::Checked;
use hypec_syntax::Sources;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::Contents;
use crate::diagnostic::Failure;
use crate::simulation::Simulation;
use crate::{CheckOptions, RunOptions};

/// Fowler, Noll and Vo's constants for 64 bits. Files hold the hash, so it cannot be one that a library may change.
const FNV_OFFSET: u64 = 0xcbf2_9ce4_8422_2325;
const FNV_PRIME: u64 = 0x100_0000_01b3;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Identity {
    pub shards: u64,
    /// Of the whole run.
    pub trajectories: u64,
    pub confidence: f64,
    /// A hash of the text of the model's own files.
    model: String,
    /// By value, so that it does not matter how or in what order they were set.
    parameters: Map<String, Value>,
    /// The other flags that shape a trajectory, by name. One that is absent was not given.
    flags: Map<String, Value>,
}

impl Identity {
    pub fn new(simulation: &Simulation, changes: &CheckOptions, shards: u64) -> Self {
        let RunOptions { trajectories, confidence, rtol, atol, dt, max_instant_events, .. } = simulation.options;
        // JSON has no infinity.
        let exactly = |value: f64| if value.is_finite() { json!(value) } else { json!(value.to_string()) };
        let flags = [
            ("rtol", json!(rtol)),
            ("atol", json!(atol)),
            ("dt", json!(dt)),
            ("max-instant-events", json!(max_instant_events)),
            ("measure", json!(changes.measure)),
            ("rate", json!(changes.rate)),
            ("continuous", json!(simulation.model.populations.continuous)),
        ];
        let given = flags.into_iter().filter(|(_, value)| !value.is_null() && *value != json!([]));
        Self {
            shards,
            trajectories,
            confidence,
            model: fingerprint(simulation.sources),
            parameters: simulation.model.params.iter().map(|it| (it.name.clone(), exactly(it.value))).collect(),
            flags: given.map(|(flag, value)| (flag.to_owned(), value)).collect(),
        }
    }
}

/// It leaves out where the files are and how their lines end, which differ between machines, and the standard library.
fn fingerprint(sources: &Sources) -> String {
    let is_own = |name: &str| !name.starts_with("--") && !name.starts_with("std::");
    let own = sources.iter().filter(|(file, source)| *file == Checked::MAIN || is_own(source.name()));
    let lines = own.flat_map(|(_, source)| source.text().lines());
    let bytes = lines.flat_map(|line| line.bytes().chain([b'\n']));
    format!("{:016x}", bytes.fold(FNV_OFFSET, |hash, byte| (hash ^ u64::from(byte)).wrapping_mul(FNV_PRIME)))
}

/// Why two shards are not of one run, if they are not.
pub(super) fn mismatch(names: [&str; 2], shards: [&Contents; 2]) -> Option<Failure> {
    let [first, second] = names;
    let [own, other] = shards;
    let different_models = || {
        Failure::usage(format!("`{first}` and `{second}` are shards of different models"))
            .help("the text of the model, or of a file that it uses, is not the same in both")
    };
    if own.run.model != other.run.model {
        return Some(different_models());
    }
    let [own_settings, other_settings] = shards.map(settings);
    let mut keys = own_settings.keys().chain(other_settings.keys());
    if let Some(key) = keys.find(|key| own_settings.get(*key) != other_settings.get(*key)) {
        let [one, another] = [&own_settings, &other_settings].map(|it| it.get(key).map_or("none".to_owned(), shown));
        let message = format!("the shards differ in {key}: `{first}` has {one}, and `{second}` has {another}");
        return Some(Failure::usage(message).help("run every shard with the same flags, but for K in `--shard K/N`"));
    }
    (!own.statistics.is_like(&other.statistics)).then(different_models)
}

/// By what a message calls them.
fn settings(Contents { run, statistics, .. }: &Contents) -> Map<String, Value> {
    let named = [
        ("their system", json!(statistics.system)),
        ("their seed", json!(statistics.seed)),
        ("the number of shards", json!(run.shards)),
        ("`--trajectories`", json!(run.trajectories)),
        ("`--confidence`", json!(run.confidence)),
    ];
    let parameters = run.parameters.iter().map(|(name, value)| (format!("the parameter `{name}`"), value.clone()));
    let flags = run.flags.iter().map(|(name, value)| (format!("`--{name}`"), value.clone()));
    // A parameter may set the horizon, and is then the better thing to name.
    let until = ("their horizon (`--until`)".to_owned(), json!(statistics.until));
    named
        .into_iter()
        .map(|(name, value)| (name.to_owned(), value))
        .chain(parameters)
        .chain(flags)
        .chain([until])
        .collect()
}

fn shown(value: &Value) -> String {
    let text = value.to_string();
    text.strip_suffix(".0").unwrap_or(&text).to_owned()
}
