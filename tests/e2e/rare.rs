//! `hypec rare`: its intervals, its determinism, and how it ends. Its values are checked in tests/cases/rare.

use hypec::{CheckOptions, Model, RareOptions};

use crate::harness::{Folder, number};

/// It reaches k from 1 with probability 1 / (2^k - 1).
const WALK: &str = "var n = 1; event rise rate 1 when n > 0 do n' = n + 1; event fall rate 2 when n > 0 do n' = n - 1;
                    controller C = rise.C + fall.C; system S = init.C; horizon 1000;";

#[test]
fn intervals_cover_a_known_value_and_estimates_are_unbiased() {
    const SEEDS: u64 = 200;
    let (model, exact) = (Model::from_text("walk.hype", WALK, &CheckOptions::default()).unwrap(), 1.0 / 255.0);
    let mut options = RareOptions::default();
    (options.precision, options.threads) = (0.2, Some(1));
    let (mut covered, mut total, mut variance) = (0, 0.0, 0.0);
    for seed in 0..SEEDS {
        options.seed = Some(seed);
        let results = model.rare("n >= 8", &options).unwrap();
        let (found, [low, high]) = (results.probability, results.probability.ci.unwrap());
        assert!(results.precise && results.levels.len() >= 2 && high - low <= 0.4 * found.mean.unwrap());
        covered += u64::from((low..=high).contains(&exact));
        total += found.mean.unwrap();
        variance += found.std_error.unwrap().powi(2);
    }
    println!("{covered} of {SEEDS} intervals cover {exact}");
    assert!(covered >= SEEDS * 9 / 10);
    assert!((total - SEEDS as f64 * exact).abs() < 4.5 * variance.sqrt(), "the mean is {}", total / SEEDS as f64);
}

#[test]
fn a_seed_gives_one_result_on_any_threads_and_in_the_library() {
    let folder = Folder::with_model(WALK);
    let [one, three] = [1, 3].map(|threads| {
        let mut json = folder.json(&format!("rare --reach 'n >= 12' --precision 0.2 --seed 7 --threads {threads}"));
        json.as_object_mut().unwrap().remove("timing").unwrap();
        json
    });
    assert_eq!(one, three);

    let mut options = RareOptions::default();
    (options.precision, options.seed) = (0.2, Some(7));
    let model = Model::from_file(folder.path("model.hype"), &CheckOptions::default()).unwrap();
    assert_eq!(model.rare("n >= 12", &options).unwrap().probability.mean, one["probability"]["mean"].as_f64());
}

#[test]
fn a_run_that_is_cut_short_says_what_it_reached() {
    let late = Folder::with_model(WALK).json("rare --reach 'n >= 3' --precision 1e-6 --max-seconds 0.3 --seed 1");
    assert!(late["precise"] == false && late["partial"] == false, "{late:#}");
    assert_eq!(late["diagnostics"][0]["code"], "imprecise");

    let options = RareOptions::default();
    options.interrupt.raise();
    let model = Model::from_text("walk.hype", WALK, &CheckOptions::default()).unwrap();
    let interrupted = model.rare("n >= 40", &options).unwrap();
    assert!(interrupted.partial && interrupted.probability.mean.is_none());
}

#[test]
fn a_fault_on_a_rare_path_comes_with_the_command_that_replays_it() {
    let folder = Folder::with_model(&WALK.replace("rate 1 ", "rate (if n < 20 then 1 else -1) "));
    let [first, again] = {
        let first = folder.hypec("rare --reach 'n >= 30' --seed 1 --format json").exits(3).json();
        let again = folder.shell(&format!("{} --format json", first["replay"].as_str().unwrap())).exits(3).json();
        [first, again].map(|json| json["diagnostics"][0].clone())
    };
    assert!(first["code"] == "bad-rate" && number(&first["time"]) > 0.0, "{first:#}");
    assert_eq!(first, again);
}

#[test]
fn wrong_flags_are_named() {
    let folder = Folder::with_model(&WALK.replace("horizon 1000;", ""));
    folder.hypec("rare --reach 'n > 3'").exits(2).says("--until");
    folder.hypec("rare --reach 'n > 3' --until 1 --precision 10").exits(2).says("`--precision` must lie between");
    folder.hypec("rare --reach 'n >' --until 1").exits(2).says("--reach:1:");
    folder.hypec("rare --reach 'n > 3' --until 1 --importance 'uniform(0, 1)'").exits(2).says("--importance:1:");
}
