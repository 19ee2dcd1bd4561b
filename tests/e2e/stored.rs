//! The files in tests/stored, which an earlier release wrote.

use std::fs;

use serde_json::Value;

use crate::harness::{Folder, assert_near, files_in, number, repository};
use crate::shards::assert_alike;

const RUN: &str = "run --seed 1 -n 1000";

fn copy_of_stored() -> Folder {
    let folder = Folder::new();
    for file in ["json", "hype"].into_iter().flat_map(|extension| files_in(&repository("tests/stored"), extension)) {
        folder.write(file.file_name().unwrap().to_str().unwrap(), fs::read(&file).unwrap());
    }
    folder
}

fn read(folder: &Folder, name: &str) -> Value {
    serde_json::from_str(&folder.read(&format!("{name}.json"))).unwrap()
}

fn assert_has_keys(today: &Value, stored: &Value, path: &str) {
    assert_eq!(std::mem::discriminant(today), std::mem::discriminant(stored), "{path} was {stored}, and is {today}");
    for (key, stored) in stored.as_object().into_iter().flatten() {
        let path = format!("{path}.{key}");
        assert_has_keys(today.get(key).unwrap_or_else(|| panic!("{path} is gone")), stored, &path);
    }
    if let Some(first) = stored.get(0) {
        assert_has_keys(&today[0], first, &format!("{path}[0]"));
    }
}

#[test]
fn stored_shards_still_merge() {
    let folder = copy_of_stored();
    let (merged, whole) = (folder.json("merge shard-1.json shard-2.json"), read(&folder, "run"));
    for section in ["measures", "final", "events"] {
        for (name, estimate) in whole[section].as_object().unwrap() {
            // The interval is left out, since a later release may know a better one.
            for key in ["mean", "std_dev", "std_error"] {
                assert_alike(&merged[section][name][key], &estimate[key]);
            }
        }
    }
    assert_eq!(merged["never_held"][0]["trajectories"], whole["never_held"][0]["trajectories"]);
}

#[test]
fn a_shard_that_is_run_again_today_merges_with_a_stored_one() {
    let folder = copy_of_stored();
    folder.hypec(&format!("{RUN} --shard 2/2 > today.json")).exits(0);
    let wait = &folder.json("merge shard-1.json today.json")["measures"]["wait"];
    assert_near(number(&wait["mean"]), 2.0 * (1.0 - f64::exp(-0.5)), 4.5 * number(&wait["std_error"]));
}

#[test]
fn json_keeps_every_key_that_it_had() {
    let folder = copy_of_stored();
    for command in [
        &format!("{RUN} --test 'down < 0.5'"),
        "sweep --seed 1 -n 100 --vary risk=1 --sensitivity",
        "rare --seed 1 --reach 'blown == 1 && time < 0.1' --precision 0.3",
        "steady --seed 1 --precision 0.1",
        "solve",
    ] {
        let name = command.split(' ').next().unwrap();
        assert_has_keys(&folder.json(command), &read(&folder, name), name);
    }
}
