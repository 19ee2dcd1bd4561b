//! `--trace`, `--series` and `--samples`: their contents, and that they appear whole or not at all.

use std::fs::File;

use parquet::file::reader::SerializedFileReader;
use parquet::record::Field;

use crate::harness::{Folder, assert_near, number};

/// x climbs at speed 1, and falls back to 0 at times 1, 2 and so on.
const SAW: &str = "var x = 0; influence i -> x; event drop when x >= 1 do x' = 0;
    system S = Clock(i) <*> init.Free(drop); horizon 1.25;";
/// x is u·exp(−time), with u uniform on (0, 1).
const DECAY: &str = "var x = uniform(0, 1); influence i -> x; system S = Flow(i, -x) <*> init.0; horizon 1;";

#[test]
fn a_trace_has_the_grid_and_both_sides_of_each_event() {
    let folder = Folder::with_model(SAW);
    folder.hypec("run --trajectories 2 --every 0.5 --trace saw.csv").exits(0);
    let rows = ["0,,0", "0.5,,0.5", "1,drop,1", "1,drop,0", "1,,0", "1.25,,0.25"];
    let rows = [0, 1].map(|trajectory| rows.map(|row| format!("{trajectory},{row}\n")).concat());
    assert_eq!(folder.read("saw.csv"), format!("trajectory,time,event,x\n{}", rows.concat()));
}

#[test]
fn a_stopped_trajectory_has_a_row_at_the_stop_and_stays_frozen() {
    let folder = Folder::with_model(&format!("{SAW} stop when x >= 0.75;"));
    folder.hypec("run --every 0.5 --trace saw.csv").exits(0);
    assert!(folder.read("saw.csv").ends_with("\n0,0.5,,0.5\n0,0.75,stop,0.75\n0,1,,0.75\n0,1.25,,0.75\n"));
}

#[test]
fn a_table_on_standard_output_sends_the_report_aside() {
    let folder = Folder::with_model(&format!("{SAW} stop when true; measure trajectory = 7;"));
    let ran = folder.hypec("run --every 2 --trace -").exits(0).says("firings");
    assert_eq!(ran.stdout, "trajectory,time,event,x\n0,0,stop,0\n0,0,,0\n0,1.25,,0\n");
    assert_eq!(folder.hypec("run -n 2 --samples -").exits(0).stdout, "trajectory,trajectory.1\n0,7\n1,7\n");
    folder.hypec("run --trace - --series -").exits(2).says("both name");
    folder.hypec("run --trace - --format csv").exits(2).says("cannot share standard output");
    assert_eq!(folder.names(), ["model.hype"]);
}

#[test]
fn samples_are_those_behind_the_estimate() {
    let folder = Folder::with_model(DECAY);
    folder.hypec("run --samples all.csv").exits(2).says("the model has none");
    let json = folder.json("run --precision 0.02 --seed 1 --measure 'last=final(x)' --samples all.csv");
    let (text, mut sum) = (folder.read("all.csv"), 0.0);
    for (line, trajectory) in text.lines().skip(1).zip(0..) {
        sum += line.strip_prefix(&format!("{trajectory},")).unwrap().parse::<f64>().unwrap();
    }
    assert_eq!(json["trajectories"], text.lines().count() - 1);
    assert_near(sum / number(&json["trajectories"]), number(&json["measures"]["last"]["mean"]), 1e-12);
}

#[test]
fn parquet_has_the_rows_of_the_csv() {
    let folder = Folder::with_model(&format!("{SAW} measure top = highest(x);"));
    for ending in ["csv", "parquet"] {
        folder
            .hypec(&format!("run --trace trace.{ending} --series series.{ending} --samples samples.{ending}"))
            .exits(0);
    }
    for table in ["trace", "series", "samples"] {
        let (csv, file) = (folder.read(&format!("{table}.csv")), File::open(folder.path(&format!("{table}.parquet"))));
        let mut lines = csv.lines().map(|line| line.split(','));
        let header = lines.next().unwrap();
        let rows = SerializedFileReader::new(file.unwrap()).unwrap().into_iter().map(Result::unwrap);
        let rows: Vec<_> = rows.map(|row| row.into_columns()).collect();
        assert_eq!(rows.len(), lines.clone().count());
        for (row, line) in rows.into_iter().zip(lines) {
            let field = |(name, text): (&str, &str)| match (name, text) {
                (_, "") => (name.to_owned(), Field::Null),
                ("trajectory", _) => (name.to_owned(), Field::Long(text.parse().unwrap())),
                ("event", _) => (name.to_owned(), Field::Str(text.to_owned())),
                _ => (name.to_owned(), Field::Double(text.parse().unwrap())),
            };
            assert_eq!(row, header.clone().zip(line).map(field).collect::<Vec<_>>());
        }
    }
}

/// A spreadsheet would run a field that starts so. Names are the only text in a table.
#[test]
fn no_name_can_be_a_formula() {
    let folder = Folder::with_model(DECAY);
    for name in ["=a", "+a", "-a", "@a"] {
        let ran = folder.hypec(&format!("run '--measure={name}=1' --samples -")).says("error[syntax]");
        assert_eq!(ran.stdout, "");
    }
}

#[test]
fn a_series_follows_the_law() {
    let folder = Folder::with_model(DECAY);
    folder.hypec("run --trajectories 20000 --seed 1 --every 0.25 --series decay.csv").exits(0);
    let series = folder.read("decay.csv");
    let lines: Vec<_> = series.lines().collect();
    assert_eq!((lines[0], lines.len()), ("time,x.mean,x.std_dev,x.q05,x.q25,x.q50,x.q75,x.q95", 6));
    for (line, time) in lines[1..].iter().zip([0.0, 0.25, 0.5, 0.75, 1.0f64]) {
        let fields: Vec<f64> = line.split(',').map(|field| field.parse().unwrap()).collect();
        assert_eq!((fields[0], fields.len()), (time, 8));
        for (found, expected) in fields[1..].iter().zip([0.5, (1.0f64 / 12.0).sqrt(), 0.05, 0.25, 0.5, 0.75, 0.95]) {
            // 4.5 standard errors of the median are 0.016, and the sketch may add 0.005.
            assert_near(found * time.exp(), expected, 0.021);
        }
    }
}

#[test]
fn files_depend_on_no_thread_and_change_no_result() {
    let folder = Folder::new();
    folder.hypec("new thermostat").exits(0);
    let run = |flags: &str| folder.json(&format!("run --trajectories 2500 --until 5 --seed 8 {flags}"));
    let plain = run("");
    let files = [1, 2, 7].map(|threads| {
        let json = run(&format!("--threads {threads} --every 1 --trace trace.csv --series series.csv"));
        assert!(["measures", "final", "events"].iter().all(|key| json[key] == plain[key]));
        [folder.read("trace.csv"), folder.read("series.csv")]
    });
    assert!(files[0] == files[1] && files[0] == files[2]);

    run("--only 2222 --every 1 --trace only.csv");
    let in_ensemble: Vec<_> = files[0][0].lines().filter(|line| line.starts_with("2222,")).collect();
    assert!(in_ensemble.len() > 6);
    assert_eq!(folder.read("only.csv").lines().skip(1).collect::<Vec<_>>(), in_ensemble);
}

#[test]
fn an_unwritable_path_is_found_before_the_run() {
    let folder = Folder::with_model(DECAY);
    for path in ["no/folder.csv", ".", "folder/", "model.hype/below"] {
        folder.hypec(&format!("run --trajectories 1e15 --series {path}")).exits(2).says("cannot write");
    }
    folder.hypec("run --trace ./model.hype").exits(2).says("part of the model");
    folder.hypec("run --trace a.csv --series ./a.csv").exits(2).says("both name");
    assert_eq!(folder.names(), ["model.hype"]);
}

#[test]
fn a_failed_run_leaves_files_as_they_were() {
    let folder = Folder::with_model(SAW);
    folder.write("old.csv", "precious");
    for (flags, status, words) in [
        ("--measure 'm=integral(sqrt(0.5 - x))'", 3, "not-finite"),
        ("--every 1e-300", 1, "rows"),
        ("--trajectories 1e9", 1, "rows"),
        ("--every 2e-8", 1, "memory"),
        ("--until 1000 --max-rows 500", 1, "more than 500 rows"),
    ] {
        folder
            .hypec(&format!("run --trace old.csv --series new.parquet --plot new.svg {flags}"))
            .exits(status)
            .says(words);
        assert_eq!(folder.names(), ["model.hype", "old.csv"]);
        assert_eq!(folder.read("old.csv"), "precious");
    }
}
