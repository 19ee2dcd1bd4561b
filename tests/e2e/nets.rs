//! What is printed of a net, and the work that it takes. Its estimates are checked by the cases in `cases/nets`.

use std::fs;

use serde_json::Value;

use crate::harness::{Folder, number, repository};

fn case(name: &str) -> Folder {
    Folder::with_model(&fs::read_to_string(repository(&format!("tests/cases/nets/{name}.hype"))).unwrap())
}

fn work(folder: &Folder, flags: &str) -> Value {
    folder.json(&format!("run --explain --seed 1 {flags}"))["explain"]["work"].clone()
}

/// Section 5.2 of Everdij and Blom: Λ and ρ come from their Table 1, and ψ is 0.
#[test]
fn the_aircraft_is_printed_as_a_hybrid_stochastic_differential_equation() {
    let folder = case("aircraft");
    let text = folder.hypec("tdsha --hsde").exits(0).prints("with 8 modes and 2 coordinates");
    let text = text.prints("X[1]' = start").prints("Λ = d4 + d6").prints("ρ = d4 / (d4 + d6)").stdout;
    // Two spontaneous jumps from each mode, and a landing from four.
    assert_eq!(["ψ = 0", "ψ[", "∂E: X[1] <= 0"].map(|piece| text.matches(piece).count()), [20, 0, 4]);
    assert_eq!(folder.hypec("tdsha --hsde --format latex").exits(0).stdout.matches(r"\psi = 0").count(), 20);
}

#[test]
fn each_token_and_each_of_its_noises_has_its_own_name() {
    let folder = Folder::with_model("net N { place P(x) = [(0), (0)] { noise x: 1; noise x: 2; } }");
    folder.hypec("tdsha").exits(0).prints("dP#2.x = dW[P#2.x] + 2 dW[P#2.x][2]");
    let latex = folder.hypec("tdsha --format latex").exits(0).prints(r"P\#2.x").stdout;
    assert_eq!(latex.matches('#').count(), latex.matches(r"\#").count());
}

/// Sections 4 to 6 of Ciardo, Nicol and Trivedi.
#[test]
fn constant_linear_and_decoupled_flows_need_no_integrator() {
    let decoupled = Folder::with_model(
        "net N {
           place Off = 1, On;
           fluid A = 1 in [0, 1.5], B, C = 2;
           transition Start rate 1 { take Off; give On; drain A: A; }
           transition Pause rate 3 { take On; give Off; fill A: 4 - 2 * A; fill B: 2; }
           transition Leak rate 0 { drain B: 0.5; drain C: C * (1 + On); fill C; }
           transition Flush when B >= 3 { take B: B; }
           transition Wear rate A { need On; give C; }
         }",
    );
    for folder in [case("dual_tank"), case("impatient_queue"), case("shot_noise"), decoupled] {
        for engine in ["auto", "general"] {
            let command = format!("HYPEC_ENGINE={engine} hypec run --explain --seed 1 --until 50 --format json");
            let work = &folder.shell(&command).exits(0).json()["explain"]["work"];
            assert_eq!([&work["taylor_steps"], &work["implicit_steps"]], [0, 0], "{engine}");
            assert!(number(&work["closed_forms"]) > 0.0);
        }
    }
}

#[test]
fn empty_room_is_laid_out_at_the_start_and_not_at_every_event() {
    let folder = case("shared_queue");
    let [small, large] = [40, 240].map(|room| work(&folder, &format!("--until 500 --set room={room}")));
    assert!(number(&small["events"]) > 300.0);
    assert_eq!(small["events"], large["events"]);
    let per_empty_slot = (number(&large["closed_forms"]) - number(&small["closed_forms"])) / 200.0;
    assert!(per_empty_slot <= 2.0, "{small}, {large}");
}

#[test]
fn the_examples_are_written_out_and_run() {
    let folder = Folder::new();
    for name in ["impatient_queue", "dual_tank", "aircraft"] {
        folder.hypec("new").exits(0).prints(name);
        folder.hypec(&format!("new {name}")).exits(0);
        folder.hypec(&format!("run {name}.hype --seed 1")).exits(0);
    }
}

#[test]
fn a_series_has_the_count_of_a_coloured_place() {
    let folder = case("branching");
    folder.hypec("run --trajectories 2 --every 2.5 --series cells.csv").exits(0);
    let series = folder.read("cells.csv");
    let rows: Vec<Vec<_>> = series.lines().map(|line| line.split(',').take(2).collect()).collect();
    assert_eq!(rows, [["time", "Cell.mean"], ["0", "1"], ["2.5", "4"], ["5", "32"]]);
}
