//! `--plot`: what the figures show. tests/page tries the page in a browser.

use serde_json::Value;

use crate::harness::{Folder, assert_near, models_in, number, repository};

/// x climbs at speed 1 and drops to 0 at times 4 and 8. y and z decay from 1000 and from 900.
const SAW: &str = "var x = 0; var y = 1000; var z = 900; influence i -> x; influence j -> y; influence k -> z;
    event drop when x >= 4 do x' = 0; measure top = highest(x);
    system S = Clock(i) <*> Flow(j, -y) <*> Flow(k, -z) <*> init.Free(drop); horizon 10;";
/// x is u·a·b, with u uniform on (0, 1).
const PRODUCT: &str = "param a = 1, b = 1; var x = uniform(0, 1) * a * b; system S = init.0;
    measure product = final(x); measure other = a; horizon 1;";

/// The layers of each panel of the page that a command draws.
fn panels(folder: &Folder, command: &str) -> Vec<Vec<Value>> {
    folder.hypec(&format!("{command} --plot page.html")).exits(0);
    let page = folder.read("page.html");
    let data = page.split_once(r#"type="application/json">"#).unwrap().1.split_once("</script>").unwrap().0;
    let views: Vec<Value> = serde_json::from_str(data).unwrap();
    views.iter().map(|view| view["layers"].as_array().unwrap().clone()).collect()
}

fn names(panels: &[Vec<Value>]) -> Vec<String> {
    let names = |layers: &Vec<Value>| layers.iter().filter_map(|it| it["name"].as_str()).collect::<Vec<_>>().join(", ");
    panels.iter().map(names).collect()
}

/// The points of the first layer with that name or style, without the gaps.
fn points(layers: &[Value], key: &str) -> Vec<[f64; 2]> {
    let layer = layers.iter().find(|layer| layer["name"] == key || layer["style"] == key).unwrap();
    let points = layer["points"].as_array().unwrap().iter().filter(|point| !point[0].is_null());
    points.map(|point| [number(&point[0]), number(&point[1])]).collect()
}

#[test]
fn one_trajectory_has_its_jumps_its_events_and_a_panel_for_each_scale() {
    let panels = panels(&Folder::with_model(&format!("{SAW} stop when time >= 9;")), "run");
    assert_eq!(names(&panels), ["x", "y, z", "drop, stop"]);
    let flows = [[0.0, 0.0], [4.0, 4.0], [4.0, 0.0], [8.0, 4.0], [8.0, 0.0], [9.0, 1.0], [10.0, 1.0]];
    assert_eq!(points(&panels[0], "x"), flows);
    assert_eq!(points(&panels[0], "dashed"), flows[1..5]);
    for [time, y] in points(&panels[1], "y") {
        assert_near(y, 1000.0 * (-time.min(9.0)).exp(), 1e-3);
    }
    assert_eq!(points(&panels[2], "drop").iter().map(|[time, _]| *time).collect::<Vec<_>>(), [4.0, 8.0]);
}

#[test]
fn show_picks_variables_families_and_measures() {
    let folder = Folder::with_model("for i in 0..30 { var x[i] = i; } var y = 1e6; system S = init.0; horizon 1;");
    let usual = names(&panels(&folder, "run"));
    assert!(usual[0].ends_with("x[10]") && usual[1] == "y" && folder.read("page.html").contains("12 of 31 variables"));
    assert_eq!(names(&panels(&folder, "run --show 'y,x[7]'")), ["y", "x[7]"]);
    assert_eq!(panels(&folder, "run --show x")[0].len(), 30);
    folder.hypec("run -n 5 --measure 'm=final(y)' --show m --plot bars.svg").exits(0);
    assert!(folder.read("bars.svg").contains("<title>m = 1000000\n5 trajectories</title>"));
}

#[test]
fn an_ensemble_follows_the_law_on_any_number_of_threads() {
    let folder = Folder::with_model(PRODUCT);
    let run =
        |threads| (panels(&folder, &format!("run -n 3000 --seed 1 --threads {threads}")), folder.read("page.html"));
    let (panels, page) = run(1);
    assert!(page == run(3).1);
    // 4.5 standard errors of a quartile are 0.036, and the sketch may add 0.005.
    for (name, [first, last]) in [("x mean", [0.5; 2]), ("x middle 90%", [0.05, 0.95]), ("x middle 50%", [0.25, 0.75])]
    {
        let outline = points(&panels[0], name);
        assert_near(outline[0][1], first, 0.041);
        assert_near(outline[outline.len() - 1][1], last, 0.041);
    }
    assert_eq!(panels[0].iter().filter(|layer| layer["name"].is_null()).count(), 3, "sample paths");
}

#[test]
fn a_variable_that_chance_does_not_move_keeps_its_jumps_in_an_ensemble() {
    let panels = panels(&Folder::with_model(SAW), "run -n 5 --every 3 --show x");
    assert_eq!(names(&panels), ["x mean"]);
    assert_eq!(points(&panels[0], "dashed"), [[4.0, 4.0], [4.0, 0.0], [8.0, 4.0], [8.0, 0.0]]);
}

#[test]
fn a_line_of_a_million_events_makes_a_small_page_that_keeps_its_peak() {
    let folder = Folder::with_model(
        "var n = 0; event tick after 1 do n' = if time == 654321 then 9 else if n == 0 then 1 else 0;
         system S = init.Free(tick); horizon 1e6;",
    );
    let line = points(&panels(&folder, "run")[0], "n");
    assert!(line.iter().any(|&[time, n]| n == 9.0 && (654_321.0..=654_322.0).contains(&time)));
    assert!(folder.read("page.html").len() < 3 << 20);
}

#[test]
fn a_sweep_has_lines_with_intervals_or_a_heat_map() {
    let folder = Folder::with_model(PRODUCT);
    let lines = panels(&folder, "sweep -n 1000 --seed 1 --vary b=2,3 --vary a=100,1,10 --show product");
    assert_eq!(names(&lines), ["b = 2 95% interval, b = 3 95% interval, b = 2 mean, b = 3 mean"]);
    for ([a, mean], expected) in points(&lines[0], "b = 3 mean").into_iter().zip([1.0, 10.0, 100.0]) {
        assert_eq!(a, expected);
        assert_near(mean / (3.0 * a), 0.5, 4.5 / 12_000f64.sqrt());
    }
    assert!(folder.read("page.html").contains(r#""is_log":true"#));

    folder.hypec("sweep --vary a=5..1 --vary b=1..6 --measure 'sum=10*a+b' --show sum --plot map.svg").exits(0);
    let map = folder.read("map.svg");
    assert!(map.matches("<title>").count() == 30 && map.contains("a = 2, b = 6\nsum: 26<"));
}

#[test]
fn every_example_can_be_drawn() {
    let folder = Folder::new();
    for example in models_in(&repository("examples")) {
        for count in [1, 4] {
            folder.hypec(&format!("run '{}' -n {count} --until 2 --seed 1 --plot a.svg", example.display())).exits(0);
            let drawn = folder.read("a.svg");
            assert!(drawn.ends_with("</svg>\n") && !drawn.contains("NaN"), "{}", example.display());
        }
    }
}

#[test]
fn a_png_has_twice_the_pixels_and_tells_of_letters_that_it_lacks() {
    let folder = Folder::with_model("var 水 = 1; system S = init.0; horizon 0;");
    folder.hypec("run --plot a.PNG").exits(0).says("lacks a letter of `水`");
    let bytes = std::fs::read(folder.path("a.PNG")).unwrap();
    assert_eq!((&bytes[1..4], &bytes[16..20]), (&b"PNG"[..], &1680u32.to_be_bytes()[..]));
}

#[test]
fn what_cannot_be_drawn_is_found_before_the_run() {
    let folder = Folder::with_model(PRODUCT);
    for (command, status, words) in [
        ("run --plot a.pdf", 2, "must end in"),
        ("run --plot no/folder.svg", 2, "cannot write"),
        ("run --plot a.svg --show y", 2, "it has `x`, `product` and `other`"),
        ("run --plot a.svg --every 1e-9", 1, "too many points"),
        ("run --plot a.svg --series a.svg", 2, "both name"),
        ("run --show x", 2, "--plot"),
        ("sweep --vary a=1,2 --plot no/folder.svg", 2, "cannot write"),
        ("sweep --vary a=1,2 --plot a.svg --show x", 2, "not a measure"),
        ("sweep --sensitivity --plot a.svg", 2, "needs `--vary`"),
    ] {
        folder.hypec(&format!("{command} -n 1e15")).exits(status).says(words);
        assert_eq!(folder.names(), ["model.hype"]);
    }
}
