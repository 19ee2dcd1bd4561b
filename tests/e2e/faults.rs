//! A trajectory that cannot go on: what is said of it, and the command that replays it.

use crate::harness::{Folder, assert_near, number};

#[test]
fn each_fault_names_its_cause_at_its_place() {
    // The second line of each model is the place.
    for (model, code, time, names) in [
        (
            "system S = init.Cycle(tick, tock);\nevent tick when time >= 1; event tock when time >= 1;",
            "instant-loop",
            1.0,
            "`tick`,`tock`",
        ),
        (
            "var gap = 1; system S = init.Free(hop);\nevent hop after gap do gap' = gap / 2;",
            "zeno",
            2.0,
            "`hop`,time 2",
        ),
        ("influence i -> x; system S = Flow(i, x^2) <*> init.0;\nvar x = 1;", "not-finite", 1.0, "`x`"),
        ("var x = -3; system S = init.Free(leak);\nevent leak rate 2 * x;", "bad-rate", 0.0, "rate,`leak`,-6,x = -3"),
        ("var x = -3; system S = init.Free(wake);\nevent wake after x;", "bad-rate", 0.0, "delay,`wake`,-3"),
        (
            "var x = -3; system S = init.Once(go); event go when time >= 1 do\nx' = normal(0, x);",
            "bad-rate",
            1.0,
            "`go`,`normal`,sd = -3",
        ),
        (
            "var x = 0; system S = init.Once(go); event go when time >= 1 do\nx' = 1 / x;",
            "not-finite",
            1.0,
            "`go`,`x`,inf",
        ),
    ] {
        let folder = Folder::with_model(model);
        let json = folder.hypec("run --until 3 --max-instant-events 1000 --format json").exits(3).json();
        let error = json["diagnostics"].as_array().unwrap().iter().find(|it| it["severity"] == "error").unwrap();
        assert!(error["code"] == code && error["line"] == 2 && error["trajectory"] == 0, "{error:#}");
        assert_near(number(&error["time"]), time, 1e-3);
        assert!(names.split(',').all(|name| error["message"].as_str().unwrap().contains(name)), "{error:#}");
    }
}

#[test]
fn the_first_faulty_trajectory_is_reported_and_its_command_replays_it() {
    let folder = Folder::new();
    let model = "param risk = 0; var x = uniform(0, 1) - risk, y = 0;
        event go anytime do y' = sqrt(x); controller C = go.0; system Real = init.C; system Other = init.0;";
    folder.write("Ada's model.hype", model);
    let flags = "--system Real --set 'risk = 1 / 200' --rate 'go=2*(1+1)' --measure 'm=final(x<0)' --until 30 --seed 4";
    let run = |more: &str| folder.hypec(&format!("run {flags} {more} --format json"));
    let json = run("--trajectories 1e5 --threads 1").exits(3).json();
    for threads in [2, 7] {
        assert_eq!(run(&format!("--trajectories 1e5 --threads {threads}")).exits(3).json(), json);
    }
    let error = json["diagnostics"].as_array().unwrap().last().unwrap();
    run(&format!("--trajectories {}", error["trajectory"])).exits(0);

    let replay = json["replay"].as_str().unwrap();
    assert_eq!(folder.shell(&format!("{replay} --format json")).exits(3).json(), json);
    folder.hypec(&format!("run {flags} --trajectories 1e5")).exits(3).says(replay);
}

#[test]
fn the_longest_chain_at_one_instant_can_be_set() {
    let folder =
        Folder::with_model("var n = 500; event step when n > 0 do n' = n - 1; system S = init.Free(step); horizon 1;");
    assert_eq!(folder.json("run --max-instant-events 500")["events"]["step"]["mean"], 500.0);
    folder.hypec("run --max-instant-events 499").exits(3).says("--max-instant-events 499");
}
