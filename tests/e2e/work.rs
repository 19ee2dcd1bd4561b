//! Pins the work that the benchmark's models take, so that a slowdown shows without a clock.

use serde_json::Value;

use crate::harness::{Folder, files_in, number, repository};

/// The share by which a count may be off. Other random numbers move it by less.
const TOLERANCE: f64 = 0.04;
/// What a count for one trajectory may be off besides, which allows a rare hand-over where none is pinned.
const SLACK: f64 = 0.02;
const STEPS: [&str; 5] = ["closed_forms", "taylor_steps", "implicit_steps", "noise_steps", "rejected_steps"];

/// A model, how many trajectories to run, and the mean events, steps and hand-overs of one.
const PINNED: &[(&str, u32, [f64; 3])] = &[
    ("genes.hype", 2000, [84.1, 199.9, 0.0]),
    ("neuron.hype", 100, [25.7, 4014.2, 0.0]),
    ("orbiter.hype", 2000, [272.2, 274.2, 0.0]),
    ("pendulum.hype", 2000, [83.0, 353.5, 0.0]),
    ("robertson.hype", 100, [50.7, 1094.5, 1.0]),
    ("servers.hype", 100, [2345.7, 3534.9, 6.0]),
    ("sir.hype", 2000, [1628.5, 0.0, 0.0]),
    ("tanks.hype", 2000, [92.7, 171.9, 0.0]),
    ("small/battery.hype", 2000, [67.0, 86.9, 0.0]),
    ("small/call_centre.hype", 500, [3834.9, 3835.9, 0.0]),
    ("small/dosing.hype", 2000, [28.0, 32.4, 0.0]),
    ("small/epidemic_with_draw.hype", 2000, [1628.5, 0.0, 0.0]),
    ("small/epidemic_with_table.hype", 2000, [1897.6, 1997.6, 0.0]),
    ("small/fishery.hype", 2000, [42.6, 289.9, 0.0]),
    ("small/heated_tank_series.hype", 10000, [8.7, 10.2, 0.0]),
    ("small/infant_failures.hype", 500, [39.5, 1937.7, 0.0]),
    ("small/neuron_average.hype", 100, [25.4, 8998.1, 0.0]),
    ("small/orbiter_thermal.hype", 2000, [290.3, 626.2, 0.0]),
    ("small/reservoir.hype", 2000, [105.2, 188.5, 0.0]),
    ("small/tanks_with_stop.hype", 2000, [92.7, 171.9, 0.0]),
];

fn total<'v>(counts: impl IntoIterator<Item = &'v Value>) -> f64 {
    counts.into_iter().filter_map(Value::as_f64).fold(0.0, |sum, count| sum + count)
}

#[test]
fn each_model_takes_its_pinned_work() {
    let (folder, mut changed) = (Folder::new(), Vec::new());
    for &(name, trajectories, pinned) in PINNED {
        let model = repository("benches/models").join(name);
        let explain =
            &folder.json(&format!("run '{}' -n {trajectories} --seed 1 --explain", model.display()))["explain"];
        let (work, parts) = (&explain["work"], explain["parts"].as_array().unwrap());
        let engine = if number(&work["noise_steps"]) > 0.0 { "general" } else { "lanes" };
        assert!(parts.iter().all(|part| part["engine"] == engine), "{name}: {explain:#}");

        let remarks = parts.iter().flat_map(|part| part["general_engine"].as_array().unwrap());
        let counts =
            [number(&work["events"]), total(STEPS.map(|key| &work[key])), total(remarks.map(|it| &it["handovers"]))];
        let found = counts.map(|count| count / f64::from(trajectories));
        if found.iter().zip(pinned).any(|(found, pinned)| (found - pinned).abs() > TOLERANCE * pinned + SLACK) {
            changed.push(format!("({name:?}, {trajectories}, {found:.1?}), // was {pinned:?}"));
        }
    }
    assert!(changed.is_empty(), "the work has changed. If it should have, pin these:\n{}", changed.join("\n"));
}

#[test]
fn every_model_is_pinned() {
    let models = ["benches/models", "benches/models/small"].map(|folder| files_in(&repository(folder), "hype"));
    let pinned = Vec::from_iter(PINNED.iter().map(|pin| repository("benches/models").join(pin.0)));
    assert_eq!(pinned, models.concat());
}
