//! `hypec sweep`, and its derivatives.

use serde_json::{Value, json};

use crate::harness::{Folder, assert_near, number};

/// x is a exp(-k t), and a bell rings at random.
const DECAY: &str = "
    param a = 2, k = 0.7, loudness = 3;
    var x = a;
    influence i -> x;
    event ring rate loudness;
    system S = Flow(i, -k * x) <*> init.Free(ring);
    measure left = final(x);
    measure rings = count(ring);
    horizon 1;";

fn points(json: &Value) -> &[Value] {
    json["points"].as_array().unwrap()
}

fn derivative<'a>(point: &'a Value, measure: &str, parameter: &str) -> &'a Value {
    let mut derivatives = point["derivatives"].as_array().unwrap().iter();
    derivatives.find(|it| it["measure"] == measure && it["parameter"] == parameter).unwrap()
}

/// The interval holds the exact value, and is no wider than `width`.
#[track_caller]
fn assert_brackets(estimate: &Value, exact: f64, width: f64) {
    let [low, high] = [0, 1].map(|end| number(&estimate["ci"][end]));
    assert!(low <= exact && exact <= high && high - low <= width, "{estimate} for {exact}");
}

#[test]
fn each_point_is_the_run_of_its_parameters_whatever_came_before() {
    let folder = Folder::with_model(DECAY);
    let json = folder.json("sweep --vary k=0..2:3 --vary loudness=5,1 -n 20 --seed 3 --threads 3");
    assert_eq!(json["vary"], json!({"k": [0.0, 1.0, 2.0], "loudness": [5.0, 1.0]}));
    let grid = [0.0, 1.0, 2.0].into_iter().flat_map(|k| [(k, 5.0), (k, 1.0)]);
    assert_eq!(points(&json).len(), 6);
    for (point, (k, loudness)) in points(&json).iter().zip(grid) {
        assert_eq!(point["parameters"], json!({"k": k, "loudness": loudness}));
        assert_near(number(&point["measures"]["left"]["mean"]), 2.0 * f64::exp(-k), 1e-6);
        let alone = folder.json(&format!("run --set k={k} --set loudness={loudness} -n 20 --seed 3 --threads 1"));
        assert_eq!((&point["measures"], &point["final"]), (&alone["measures"], &alone["final"]));
    }
}

#[test]
fn points_share_their_random_numbers_without_a_seed_too() {
    let json = Folder::with_model(DECAY).json("sweep --vary k=1..3 -n 50");
    assert!(points(&json).iter().all(|point| point["measures"]["rings"] == json["points"][0]["measures"]["rings"]));
}

#[test]
fn more_points_compile_no_more_code_unless_the_shape_changes() {
    let folder = Folder::with_model(
        "param k = 2.5, bent = 0; var x = 0.3; influence i -> x; event kick rate k * x^2 do x' = x + k;
         system S = Flow(i, if bent > 0 then -k * tanh(x) else -k * sin(x)) <*> init.Once(kick); horizon 9;",
    );
    let kernels = |vary: &str| number(&folder.json(&format!("sweep -n 20 --seed 1 {vary}"))["timing"]["kernels"]);
    let once = kernels("--vary k=2.5");
    assert!(once > 0.0);
    assert_eq!(kernels("--vary k=2.1..2.9:30"), once);
    assert!(kernels("--vary bent=0,1") > once);
}

#[test]
fn the_table_and_the_csv_have_a_row_for_each_point_even_where_names_come_and_go() {
    let folder = Folder::with_model("param N = 1; for i in 0..N { var x[i] = N + i; } system S = init.0; horizon 1;");
    let csv = folder.hypec("sweep --vary N=1,2 --seed 5 --format csv").exits(0).stdout;
    let columns =
        |name| ["mean", "std_dev", "std_error", "ci_low", "ci_high"].map(|it| format!("{name}.{it}")).join(",");
    let header = format!("N,{},{},trajectories,seed", columns("x[0]"), columns("x[1]"));
    assert_eq!(csv, format!("{header}\n1,1,,,,,,,,,,1,5\n2,2,,,,,3,,,,,1,5\n"));
    folder.hypec("sweep --vary N=1,2").exits(0).prints("N   x[0]   x[1]\n1      1\n2      2      3\n");
}

#[test]
fn each_point_runs_to_the_precision() {
    let json = Folder::with_model(DECAY).json("sweep --vary loudness=0.5,4 --precision 0.05 --seed 1");
    for (point, loudness) in points(&json).iter().zip([0.5, 4.0]) {
        let needed = (1.96f64 / 0.05).powi(2) / loudness;
        assert!(point["precise"] == true && (0.7..2.0).contains(&(number(&point["trajectories"]) / needed)));
    }
}

#[test]
fn derivatives_agree_with_closed_forms() {
    let json = Folder::with_model(DECAY).json("sweep --sensitivity -n 4000 --seed 1");
    let (point, decay) = (&points(&json)[0], f64::exp(-0.7));
    assert_brackets(derivative(point, "left", "a"), decay, 1e-4);
    assert_brackets(derivative(point, "left", "k"), -2.0 * decay, 1e-3);
    assert_brackets(derivative(point, "left", "loudness"), 0.0, 1e-4);
    let jumping = derivative(point, "rings", "loudness");
    // Runs with seeds of their own would give a standard error of 0.17.
    assert!(number(&jumping["std_error"]) < 0.05);
    assert_near(number(&jumping["mean"]), 1.0, 4.5 * number(&jumping["std_error"]));
}

#[test]
fn the_step_shrinks_to_suit_each_measure() {
    let folder = Folder::with_model(
        "param w = 300; var x = normal(300, 1); system S = init.0; horizon 1;
         measure wave = sin(w); measure line = 2 * w; measure below = final(x < w);",
    );
    let json = folder.json("sweep --sensitivity=w -n 20000 --seed 1");
    let [wave, line, below] = ["wave", "line", "below"].map(|name| derivative(&points(&json)[0], name, "w"));
    assert_brackets(wave, f64::cos(300.0), 1e-3);
    assert_near(number(&below["mean"]), 1.0 / std::f64::consts::TAU.sqrt(), 4.5 * number(&below["std_error"]));
    assert!(line["step"] == 30.0 && number(&below["step"]) < 2.0);
}

#[test]
fn parameters_at_an_end_or_with_whole_values_have_slopes_and_a_jump_has_none() {
    let folder = Folder::with_model(
        "param r = 0, N = 3, edge = 0.5; for i in 0..N { var x[i] = i; } event e rate r; system S = init.Free(e);
         measure hits = count(e); measure total = final(sum(i in 0..N, x[i])); measure over = edge >= 0.5; horizon 1;",
    );
    let json = folder.json("sweep --sensitivity -n 4000 --seed 1");
    let point = &points(&json)[0];
    let hits = derivative(point, "hits", "r");
    assert_near(number(&hits["mean"]), 1.0, 4.5 * number(&hits["std_error"]));
    // The totals at 2 and at 4 are 1 and 6.
    assert_eq!([&derivative(point, "total", "N")["mean"], &derivative(point, "total", "N")["step"]], [2.5, 1.0]);
    assert!(derivative(point, "over", "edge")["mean"].is_null());
    assert!(json["diagnostics"].to_string().contains("no derivative in `edge` of `over`"));
}

#[test]
fn a_failure_names_its_point_and_can_be_replayed() {
    let folder = Folder::with_model(
        "param r = 1; var n = 0; event e rate r - n do n' = n + 1; system S = init.Free(e); horizon 100 * r;",
    );
    let ran = folder.hypec("sweep --vary r=2,2.5 --seed 1").exits(3).says("r = 2.5");
    let replay = ran.stderr.split("with: ").nth(1).unwrap().lines().next().unwrap();
    folder.shell(replay).exits(3).says("is -0.5");
    folder.hypec("sweep --vary r=2,-1 -n 1e15").exits(1).says("this is at r = -1");
}

#[test]
fn a_warning_that_many_points_give_is_given_once() {
    let json = Folder::with_model(DECAY).json("sweep --vary k=1..4 --measure 'late=at(k, x)'");
    let [warning] = &json["diagnostics"].as_array().unwrap()[..] else { panic!("{json}") };
    assert!(warning["message"].as_str().unwrap().ends_with("(at k = 2, and likewise at 2 more points)"));
}

#[test]
fn wrong_grids_are_refused_with_their_cause() {
    let folder = Folder::with_model(DECAY);
    for (flags, cause) in [
        ("", "needs `--vary`"),
        ("--vary k", "no `=`"),
        ("--vary k=", "missing"),
        ("--vary k=1,x", "`x` is not a number"),
        ("--vary k=1..2:0", "number of values"),
        ("--vary k=0.5..2", "needs a number of values"),
        ("--vary k=0..2:3:log", "positive"),
        ("--vary k=0..inf:3", "finite"),
        ("--vary k=1..1000 --vary a=1..1000", "at most 100,000 points"),
        ("--vary k=1 --vary k=2", "twice"),
        ("--vary x=1,2", "it has `a`, `k` and `loudness`"),
        ("--sensitivity=k,z", "`z`, which is not a parameter"),
    ] {
        folder.hypec(&format!("sweep {flags}")).exits(2).says(cause);
    }
}
