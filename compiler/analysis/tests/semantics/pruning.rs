//! Bounds and pruning on models whose reach is known in closed form.

use hypec_analysis::ranges::Invariants;
use hypec_analysis::states::Limit;
use hypec_analysis::tdsha::{Pruning, Tdsha};

use crate::lower;

const THERMOSTAT: &str = "Switch(i, a, b, 8) <*> Flow(j, -0.2 * x) <*> init.(Cycle(a, b) || Once(probe))";
const FREE_EVENTS: &str = "init.(Free(a) || Free(b) || Once(probe))";

/// Why `probe` never fires, or "may fire".
fn fate(start: &str, [a, b]: [&str; 2], system: &str, probe: &str) -> String {
    fate_in(&format!(
        "var x = {start}; influence i, j -> x; event a {a}; event b {b}; event probe {probe}; system S = {system};"
    ))
}

#[test]
fn a_flow_is_bounded_by_its_points_of_balance() {
    for (start, flow, probe, expected) in [
        ("1", "8 - 0.2 * x", "when x >= 41", "its guard cannot hold, as 1 <= x <= 40"),
        ("1", "8 - 0.2 * x", "when x >= 39", "may fire"),
        // Within the integrator's error of the limit.
        ("1", "8 - 0.2 * x", "when x > 40.00001", "may fire"),
        ("0", "1", "when x < 0", "its guard cannot hold, as x >= 0"),
        ("0", "-1", "when x < 0", "may fire"),
        ("0", "1", "when time < 0", "its guard cannot hold, as time >= 0"),
        ("0", "1", "rate max(-1 - x, 0)", "its rate is never positive, as x >= 0"),
        ("uniform(1, 2)", "-x", "when x > 3 || x <= -1", "its guard cannot hold, as 0 <= x <= 2"),
        ("normal(0, 1)", "-x", "when x > 30", "may fire"),
        // The slope is 0 at x = 0, which is passed all the same.
        ("-1", "sqrt(abs(x))", "when x >= 1", "may fire"),
        ("-1", "if x == 0 then 0 else 1", "when x >= 1", "may fire"),
    ] {
        let system = format!("Flow(i, {flow}) <*> init.Once(probe)");
        assert_eq!(fate(start, ["rate 1"; 2], &system, probe), expected, "{flow}, {probe}");
    }
}

#[test]
fn a_flow_is_bounded_by_urgent_events_alone() {
    for (events, expected) in [
        (["when x <= 18", "when x >= 22"], "its guard cannot hold, as 18 <= x <= 22"),
        (["when x < 18", "when x > 22"], "its guard cannot hold, as 18 <= x <= 22"),
        (["when x == 18", "when x == 22"], "its guard cannot hold, as 18 <= x <= 22"),
        (["when x <= 18", "rate 9 when x >= 22"], "may fire"),
        (["when x <= 18 do x' = 23", "when x == 22"], "may fire"),
        (["when x <= -5", "when x >= 22"], "its guard cannot hold, as 0 <= x <= 20"),
    ] {
        assert_eq!(fate("20", events, THERMOSTAT, "when x >= 30"), expected, "{events:?}");
    }
}

/// The same for a model that is written out.
fn fate_in(text: &str) -> String {
    let model = lower(text);
    let id = model.events.position(|event| event.name == "probe").unwrap();
    Invariants::new(&model).silence(id).map_or("may fire".to_owned(), ToString::to_string)
}

#[test]
fn bounds_stop_flows_and_clamp_resets() {
    for (bounds, flow, reset, probe, expected) in [
        ("0, 5", "1", "x", "x > 5", "its guard cannot hold, as 1 <= x <= 5"),
        ("0, 5", "1", "x", "x >= 5", "may fire"),
        ("0, 5", "0", "x + 2", "x > 5", "its guard cannot hold, as 1 <= x <= 5"),
        // Only the clamp puts it there.
        ("0, 5", "0", "7", "x == 5", "may fire"),
        ("0, 5", "0", "-3", "x == 0", "may fire"),
        ("0, cap", "1", "x", "x > 4.5", "its guard cannot hold, as 1 <= x <= 4"),
        ("0, cap", "1", "x", "x >= 4", "may fire"),
        // The bound comes down on it.
        ("0, cap - 2", "0", "x", "x < 0.5", "may fire"),
    ] {
        let text = format!(
            "var cap = 4, x = 1 in [{bounds}]; influence i -> x; event jump rate 1 do x' = {reset};
             event shrink rate 1 do cap' = 2; event probe when {probe};
             system S = Flow(i, {flow}) <*> init.(Free(jump) || Free(shrink) || Once(probe));"
        );
        assert_eq!(fate_in(&text), expected, "[{bounds}], {flow}, {reset}, {probe}");
    }
}

#[test]
fn the_far_side_of_a_surface_on_a_bound_is_mixed_in() {
    let text = "var x = 0 in [0, 2], y = 0; influence i -> x; influence j -> y; event probe when y >= 1;
        system S = Flow(i, if x > 2 then -1 else 1) <*> Flow(j, if x > 2 then 1 else 0) <*> init.Once(probe);";
    assert_eq!(fate_in(text), "may fire");
}

#[test]
fn noise_is_stopped_by_bounds_and_urgent_events_but_by_no_flow() {
    for (bounds, size, other, expected) in [
        ("", "0.01", "rate 1", "may fire"),
        ("", "-0.01", "rate 1", "may fire"),
        ("", "0", "rate 1", "its guard cannot hold, as 0 <= x <= 1"),
        ("in [-2, 2]", "1", "rate 1", "its guard cannot hold, as -2 <= x <= 2"),
        ("", "1", "when x >= 2 do x' = 0", "its guard cannot hold, as x <= 2"),
    ] {
        let text = format!(
            "var x = 1 {bounds}; wiener W; influence i -> x; influence j -> x by W; event other {other};
             event probe when x >= 3; system S = Flow(i, -x) <*> Flow(j, {size}) <*> init.(Free(other) || Once(probe));"
        );
        assert_eq!(fate_in(&text), expected, "{bounds}, {size}, {other}");
    }
}

#[test]
fn a_counter_is_bounded_by_its_guards() {
    let queue = ["rate 1 when x < 500 do x' = x + 1", "rate 1 when x > 0 do x' = x - 1"];
    assert_eq!(fate("0", queue, FREE_EVENTS, "when x > 500"), "its guard cannot hold, as 0 <= x <= 500");
    assert_eq!(fate("0", queue, FREE_EVENTS, "when x >= 500"), "may fire");
    assert_eq!(fate("0.5", queue, FREE_EVENTS, "when x > 500"), "may fire");
}

#[test]
fn an_event_behind_one_that_never_fires_is_never_offered() {
    let fate = fate("0", ["when x > 1", "rate 1"], "init.b.a.probe.0", "rate 1");
    assert_eq!(fate, "the controllers never come to offer it");
}

#[test]
fn guards_can_prune_a_product_that_is_too_large_to_list() {
    let model = lower(
        "var x = 0; for i in 0..200 { event on[i] rate 1 when x >= i - 1; event off[i] rate 1; }
         system S = init.all(i in 0..200, Cycle(on[i], off[i]));",
    );
    let tdsha = Tdsha::new(&model, Pruning::Guards, Limit::DEFAULT).unwrap();
    assert_eq!((tdsha.kept(), tdsha.edges.edge_count(), tdsha.unlisted.len()), (4, 8, 2 * 198));
}
