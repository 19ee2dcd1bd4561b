//! Past each limit of docs/guarantees.md the refusal names it, and needs less than a gigabyte.
//! The limits on the work of lowering are tested with that crate.

use crate::harness::{Folder, Ran};

const CLOCK: &str = "param a = 1, b = 1; var x = a + b; influence i -> x; system S = Clock(i) <*> init.0; horizon 1;";

fn capped(folder: &Folder, arguments: &str) -> Ran {
    folder.shell(&format!("ulimit -v 1000000; exec hypec {arguments}"))
}

#[track_caller]
fn assert_refused(folder: &Folder, arguments: &str, words: &str) {
    let ran = capped(folder, arguments).exits(1).says("error[limit]").says(words);
    assert_eq!(ran.stderr.matches("error[").count(), 1, "{}", ran.stderr);
}

#[test]
fn the_size_of_a_file() {
    assert_refused(&Folder::new(), "fmt - < /dev/zero", "over 64 MiB");
    for text in [r#"use "/dev/zero";"#, r#"table t = "/dev/zero";"#] {
        assert_refused(&Folder::with_model(text), "check", "over 64 MiB");
    }
}

#[test]
fn the_length_of_a_text() {
    let folder = Folder::new();
    for name in ["long.hype", "long.pepa"] {
        folder.write(name, format!("param a = {}1;", "1+".repeat(1_000_000)));
        assert_refused(&folder, &format!("check {name}"), "more than 2 million");
    }
    folder.write("half.hype", "//\n".repeat(1_000_000));
    folder.write("whole.hype", format!("use \"half.hype\"; {}", folder.read("half.hype")));
    assert_refused(&folder, "check whole.hype", "more than 2 million");
}

#[test]
fn nesting_loops_and_states() {
    let nested = format!("param p = {}1{};", "abs(".repeat(201), ")".repeat(201));
    for (text, words) in [
        (nested.as_str(), "more than 200 levels"),
        ("for i in 0..1000001 { var x[i] = 0; }", "at most 1,000,000 values"),
        ("for i in 0..1001 { for j in 0..1000 { var x[i][j] = 0; } }", "1,000,000"),
        ("event a rate 1; controller C(n) = a.C((n + 1) % 100001); system S = init.C(0);", "100,000"),
    ] {
        assert_refused(&Folder::with_model(text), "check", words);
    }
}

#[test]
fn many_events_or_long_names() {
    let long_names = format!("for i in 0..500000 {{ var {}[i] = 0; }}", "x".repeat(5000));
    for text in ["for i in 0..999000 { event e[i] rate 1; }", &long_names] {
        assert_refused(&Folder::with_model(text), "check", "too large to write out");
    }
}

#[test]
fn the_depth_and_the_number_of_files() {
    let folder = Folder::new();
    (0..257).for_each(|at| folder.write(&format!("{at}.hype"), format!("use \"{}.hype\";", at + 1)));
    folder.write("257.hype", "");
    capped(&folder, "check 1.hype").exits(0);
    assert_refused(&folder, "check 0.hype", "more than 256 deep");

    (0..4100).for_each(|at| folder.write(&format!("{at}.hype"), ""));
    folder.write("all.hype", (0..4100).map(|at| format!("use \"{at}.hype\";\n")).collect::<String>());
    assert_refused(&folder, "check all.hype", "more than 4,096 files");
}

#[test]
fn the_rows_of_a_table() {
    let folder = Folder::with_model(r#"table t = "long.csv";"#);
    folder.write("long.csv", "0,1\n".repeat(2_000_001));
    assert_refused(&folder, "check", "at most 2,000,000 rows");
    folder.write("long.csv", "0,1,".repeat(300_000));
    assert_refused(&folder, "check", "a line of over 1 MiB");
}

#[test]
fn the_rows_of_output() {
    let folder = Folder::with_model(CLOCK);
    for file in ["--trace", "--series"] {
        assert_refused(&folder, &format!("run --every 1e-9 {file} out.csv"), "more than 100,000,000 rows");
    }
    assert_refused(&folder, "run --every 2e-8 --series out.csv", "memory");
    capped(&folder, "sweep --vary a=1..400 --vary b=1..251").exits(2).says("at most 100,000 points");
    capped(&folder, "sweep --vary a=1..1e15").exits(2).says("100,000");
    assert_eq!(folder.names(), ["model.hype"]);
}

#[test]
fn a_flood_of_warnings_is_cut_short_and_hides_no_error() {
    let unused: String = (0..250).map(|at| format!("param p{at} = 1;\n")).collect();
    let folder = Folder::with_model(&format!("{unused} system S = init.0;"));
    let ran = capped(&folder, "check --format short").exits(0).says("150 more warnings are not shown");
    assert_eq!(ran.stderr.lines().count(), 101);

    let unknown = "stop when nobody > 1;\n".repeat(101);
    let folder = Folder::with_model(&format!("{unused} {unknown}"));
    capped(&folder, "check --format short --set absent=1").exits(2).says("1 more error is not").says("`absent`");
}
