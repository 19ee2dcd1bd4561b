//! `--shard` and `hypec merge`.

use serde_json::Value;

use crate::harness::{Folder, assert_near, number};

/// It has a mean near 0, a small spread on a large value, a rare event, a `first` and a `stop`.
const MODEL: &str = "
    param risk = 0.003;
    var x = normal(0, 1), far = 1e9 + uniform(0, 1), blown = 0;
    event blow rate risk do blown' = 1;
    system S = init.Once(blow);
    stop when blown > 0;
    measure wait = first(blown > 0);
    measure odd = sqrt(final(x));
    horizon 1;";

/// Writes `1.json` and so on.
fn shards(folder: &Folder, count: u64, flags: &str) {
    for number in 1..=count {
        folder.hypec(&format!("run {flags} --shard {number}/{count} > {number}.json")).exits(0);
    }
}

#[track_caller]
pub fn assert_alike(merged: &Value, whole: &Value) {
    match (merged, whole) {
        (Value::Object(merged), Value::Object(whole)) => {
            assert!(merged.keys().eq(whole.keys()));
            merged.values().zip(whole.values()).for_each(|(merged, whole)| assert_alike(merged, whole));
        }
        (Value::Array(merged), Value::Array(whole)) if merged.len() == whole.len() => {
            merged.iter().zip(whole).for_each(|(merged, whole)| assert_alike(merged, whole));
        }
        (Value::Number(_), Value::Number(_)) => assert_near(number(merged), number(whole), 1e-12 * number(whole).abs()),
        _ => assert_eq!(merged, whole),
    }
}

#[test]
fn merged_shards_give_the_estimates_of_one_run_to_12_digits() {
    let folder = Folder::with_model(MODEL);
    for (count, trajectories) in [(3, 200_003), (3, 3), (1, 10)] {
        let flags = format!("--seed 7 -n {trajectories} --confidence 0.9");
        shards(&folder, count, &flags);
        let files = (1..=count).rev().map(|number| format!("{number}.json ")).collect::<String>();
        let (merged, whole) = (folder.json(&format!("merge {files}")), folder.json(&format!("run {flags}")));
        for key in [
            "system",
            "seed",
            "trajectories",
            "until",
            "confidence",
            "measures",
            "final",
            "events",
            "stopped",
            "never_held",
        ] {
            assert_alike(&merged[key], &whole[key]);
        }
        // The whole run has the warnings of the compiler before it.
        assert_eq!(
            merged["diagnostics"][0]["message"],
            whole["diagnostics"].as_array().unwrap().last().unwrap()["message"]
        );
    }
}

#[test]
fn shards_of_different_runs_are_refused_by_what_differs() {
    let folder = Folder::with_model(MODEL);
    folder.hypec("run --seed 7 -n 10 --shard 1/2 > 1.json").exits(0);
    let merge_with = |flags: &str| folder.shell(&format!("hypec run {flags} > 2.json && hypec merge 1.json 2.json"));
    for (flags, difference) in [
        ("--seed 8 -n 10 --shard 2/2", "their seed: `1.json` has 7, and `2.json` has 8"),
        ("--seed 7 -n 11 --shard 2/2", "`--trajectories`"),
        ("--seed 7 -n 10 --shard 2/3", "number of shards"),
        ("--seed 7 -n 10 --shard 2/2 --set risk=inf --rate blow=1", "the parameter `risk`"),
        ("--seed 7 -n 10 --shard 2/2 --until 2", "`--until`"),
        ("--seed 7 -n 10 --shard 2/2 --rtol 1e-3", "`--rtol`"),
        ("--seed 7 -n 10 --shard 2/2 --dt 0.1", "`--dt`: `1.json` has none"),
        ("--seed 7 -n 10 --shard 2/2 --measure wait=1", "`--measure`"),
    ] {
        merge_with(flags).exits(2).says(difference);
    }
    let text = folder.read("model.hype");
    folder.write("moved/copy.hype", text.replace('\n', "\r\n"));
    merge_with("moved/copy.hype --seed 7 -n 10 --shard 2/2 --threads 3 --set risk=3e-3").exits(0);
    folder.write("model.hype", text.replace("normal(0, 1)", "normal(0, 2)"));
    merge_with("--seed 7 -n 10 --shard 2/2").exits(2).says("different models");
}

#[test]
fn a_change_to_a_used_file_makes_another_model() {
    let folder = Folder::with_model(r#"use "part.hype"; system S = init.0; horizon 1;"#);
    for number in [1, 2] {
        folder.write("part.hype", format!("var x = uniform(0, {number});"));
        folder.hypec(&format!("run model.hype --seed 1 -n 4 --shard {number}/2 > {number}.json")).exits(0);
    }
    folder.hypec("merge 1.json 2.json").exits(2).says("different models");
}

#[test]
fn missing_doubled_and_broken_shards_are_named() {
    let folder = Folder::with_model(MODEL);
    shards(&folder, 6, "--seed 1 -n 60");
    folder.hypec("merge [12456].json").exits(2).says("shard 3/6 is missing");
    folder.hypec("merge [26].json").exits(2).says("4 shards are missing: 1/6, 3/6 to 5/6").says("K = 1,3-5");
    let whole = folder.read("4.json");
    folder.write("again.json", &whole);
    folder.hypec("merge *.json").exits(2).says("shard 4/6 is doubled: it is in `4.json` and `again.json`");

    for (text, fault) in [
        (String::new(), "is empty"),
        (whole[..whole.len() / 2].to_owned(), "is cut short"),
        (whole.replace("\"count\": 10.0", "\"count\": 9.0"), "is damaged"),
        (whole.replace("\"number\": 4", "\"number\": 0"), "is damaged"),
        (whole.replace("\"version\": 1", "\"version\": 2"), "is a shard of version 2"),
        (folder.hypec("run --format json").stdout, "is not a shard"),
        (folder.hypec("run").stdout, "is not a shard"),
        (folder.hypec("run --shard 4/6").stdout, "is from a run that failed"),
    ] {
        folder.write("4.json", text);
        folder.hypec("merge ?.json").exits(2).says(&format!("`4.json` {fault}")).says("shard 4/6 is missing");
    }
}

#[test]
fn a_run_that_cannot_be_shared_out_is_refused() {
    let folder = Folder::with_model(MODEL);
    for (flags, cause) in [
        ("--shard 0/2 --seed 1 -n 10", "from 1 to N"),
        ("--shard 3/2 --seed 1 -n 10", "from 1 to N"),
        ("--shard 2 --seed 1 -n 10", "such as 3/10"),
        ("--shard 1/2 -n 10", "needs `--seed`"),
        ("--shard 1/2 --seed 1", "size of the whole run"),
        ("--shard 1/2 --seed 1 --precision 0.1", "cannot go with"),
    ] {
        folder.hypec(&format!("run {flags} --format text")).exits(2).says(cause);
    }
}
