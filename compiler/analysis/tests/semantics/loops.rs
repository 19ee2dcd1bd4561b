//! Well-behavedness on models whose behaviour follows from the language's run rules.

use hypec_analysis::loops::{Behaviour, behaviour};
use hypec_analysis::ranges::Invariants;

use crate::lower;

/// "free", "undecided", or the events of each cycle.
pub fn verdict(text: &str) -> String {
    let model = lower(text);
    match behaviour(&mut Invariants::new(&model)) {
        Behaviour::LoopFree => "free".to_owned(),
        Behaviour::Undecided => "undecided".to_owned(),
        Behaviour::Loops(cycles) => {
            let names = cycles.iter().flat_map(|cycle| &cycle.events).map(|&id| model.events[id].name.as_str());
            names.collect::<Vec<_>>().join(" ")
        }
    }
}

#[test]
fn thermostats() {
    for (on, off, expected) in [
        ("K <= 18", "K >= 22", "free"),
        ("K < 18", "K > 22", "free"),
        ("K <= 20", "K >= 20", "on off"),
        ("K <= 21", "K >= 19", "on off"),
        // At 20 each flow is about to cross the other's threshold.
        ("K < 20", "K > 20", "on off"),
        ("K < 20", "K >= 20", "on off"),
        ("K == 20", "K == 20", "on off"),
        ("K == 19", "K == 20", "free"),
        ("K - time <= 1", "K >= time + 2", "free"),
        ("K * K <= 324", "K >= 22", "free"),
        ("abs(K - 19) <= 1", "K >= 22 || K <= 10", "free"),
    ] {
        let model = format!(
            "var K = 21; influence heat, loss -> K; event on when {on}; event off when {off};
             system S = Switch(heat, on, off, 8) <*> Flow(loss, -0.2 * K) <*> init.Cycle(on, off);"
        );
        assert_eq!(verdict(&model), expected, "{on}, {off}");
    }
}

#[test]
fn bouncing_balls() {
    for (bounce, expected) in [
        // These loop only for a ball that is exactly at rest on the floor.
        ("h < 0 do v' = -0.8 * v", "undecided"),
        ("h <= 0 && v < 0 do v' = -0.8 * v", "undecided"),
        ("h < sin(time) do v' = 2 * cos(time) - v", "undecided"),
        ("h <= 0 && v <= -0.01 do v' = -0.8 * v", "free"),
        ("h <= 0 do h' = 0.001, v' = -0.8 * v", "free"),
        ("h <= 0 do v' = -0.8 * v", "bounce"),
        ("h < 0 do v' = 0.8 * v", "bounce"),
        ("h < 11 do v' = -0.8 * v", "bounce"),
    ] {
        let model = format!(
            "var h = 10, v = 0; influence dh -> h; influence dv -> v; event bounce when {bounce};
             system S = Flow(dh, v) <*> Flow(dv, -9.81) <*> init.Free(bounce);"
        );
        assert_eq!(verdict(&model), expected, "{bounce}");
    }
}

#[test]
fn events_that_are_always_on_offer() {
    for (a, b, expected) in [
        ("when n > 0 do n' = n - 1", "rate 1 do n' = n + 5", "free"),
        ("when n > 0 && time >= 1 do n' = n - 1, m' = m + 2", "when m > 0 do m' = m - 1", "free"),
        ("when n > 0 do n' = n - 1, m' = m + 1", "when m > 0 do m' = m - 1, n' = n + 1", "a b"),
        ("when n > 0 do n' = n + 1", "rate 1", "a"),
        ("when m > 0 do m' = m - 1", "rate 1 do m' = 1e20", "a"),
        ("when x >= 1 do x' = x / 2", "rate 1 do x' = x + 9", "free"),
        ("when x > 1 do x' = 0", "rate 1", "free"),
        ("when time >= m do m' = m + 1", "rate 1", "free"),
        ("when time >= m do m' = time + exponential(1)", "when time >= n do n' = n + uniform(0, 1)", "free"),
        ("when time >= m do m' = time", "rate 1", "a"),
        ("when time == 5", "rate 1", "a"),
        ("when x >= 1 do x' = 0", "when x <= -1 do x' = 0", "free"),
        ("when x >= 1 do x' = 0", "when x <= 0 do x' = 1", "a b"),
        ("when m == 0 && x >= 2 do m' = 1", "when m == 1 && x <= 1 do m' = 0", "free"),
        ("when m == 0 && x >= 1 do m' = 1", "when m != 0 && x <= 2 do m' = 0", "a b"),
        // Two fireflies: each flash brings the other's nearer, but by less than it costs.
        ("when x >= 1 do x' = 0, m' = m + 0.1", "when m >= 1 do m' = 0, x' = x + 0.1", "free"),
        ("when x >= 1 do x' = 0, m' = 2 * m + 0.1", "when m >= 1 do m' = 0, x' = 2 * x + 0.1", "undecided"),
        ("when x >= 1 do x' = 0, m' = m + 1", "when m >= 1 do m' = 0, x' = x + 1", "a b"),
        ("after 1", "after exponential(1)", "free"),
        ("after 0", "rate 1", "a"),
        ("after poisson(1)", "rate 1", "undecided"),
    ] {
        let model = format!(
            "var x = 0.5, n = 3, m = 0; influence dx -> x; event a {a}; event b {b};
             system S = Clock(dx) <*> init.(Free(a) || Free(b));"
        );
        assert_eq!(verdict(&model), expected, "{a}; {b}");
    }
}

#[test]
fn clamped_resets() {
    for (bounds, event, expected) in [
        ("0, 5", "x >= 1 do x' = x - 1", "free"),
        ("0, 5", "x > 0 do x' = x - 1", "free"),
        ("0, 5", "x >= 1 do x' = x - exponential(1)", "free"),
        // The clamp keeps the guard true.
        ("0, 5", "x >= 0 do x' = x - 1", "a"),
        ("0, 5", "x <= 5 do x' = x + 1", "a"),
        ("1, 5", "x >= 1 do x' = 0", "a"),
        // The clamp makes it false.
        ("0, cap", "x >= 2 do cap' = 1", "free"),
        ("0, cap", "x >= 2 do cap' = 2", "a"),
    ] {
        let model = format!("var cap = 5, x = 2.5 in [{bounds}]; event a when {event}; system S = init.Free(a);");
        assert_eq!(verdict(&model), expected, "[{bounds}], {event}");
    }
}

#[test]
fn noise_crosses_a_threshold_both_ways() {
    for (on, off, expected) in [("x < 0", "x > 0", "on off"), ("x < 0", "x > 1", "free")] {
        let model = format!(
            "var x = 0.5; wiener W; influence pull -> x; influence shake -> x by W;
             event on when {on}; event off when {off}; system S = Flow(pull, 1) <*> Flow(shake, 1) <*> init.Cycle(on, off);"
        );
        assert_eq!(verdict(&model), expected, "{on}, {off}");
    }
}

#[test]
fn controllers() {
    for (body, system, expected) in [
        ("always.C", "C", "always"),
        ("always.wait.C", "C", "free"),
        ("always.always.0", "C", "free"),
        ("always.C", "(C <*> Cycle(always, wait))", "free"),
        ("always.C", "(C || Cycle(always, wait))", "always"),
        ("high.always.C", "C", "high always"),
        // Each guard can hold after the one before, but x does not change on the way round.
        ("high.always.low.always.C", "C", "free"),
        ("high.low.C + wait.C", "C", "free"),
    ] {
        let model = format!(
            "var x = 0; influence dx -> x; event high when x >= 2; event low when x <= 1;
             event always when true; event wait rate 1; controller C = {body};
             system S = Flow(dx, 3 * cos(time)) <*> init.{system};"
        );
        assert_eq!(verdict(&model), expected, "{body}, {system}");
    }
}

#[test]
fn thousands_of_thermostats_are_decided_on_the_network() {
    let rooms = |low: &str| {
        format!(
            "for i in 0..3000 {{
               var K[i] = 21; influence heat[i], loss[i] -> K[i];
               event on[i] when K[i] <= {low}; event off[i] when K[i] >= 22;
             }}
             system S = all(i in 0..3000, Switch(heat[i], on[i], off[i], 8) <*> Flow(loss[i], -0.2 * K[i]))
                    <*> init.all(i in 0..3000, Cycle(on[i], off[i]));"
        )
    };
    assert_eq!(verdict(&rooms("18")), "free");
    assert_eq!(verdict(&rooms("(if i == 2500 then 22 else 18)")), "on[2500] off[2500]");
}

#[test]
fn thousands_of_servers_on_one_queue_are_proved_free() {
    let model = "
        var q = 0; event arrive rate 1 do q' = q + 1;
        for i in 0..3000 { event start[i] when q > i do q' = q - 1; }
        controller Servers = any(i in 0..3000, start[i].Servers);
        system S = init.(Free(arrive) || Servers);";
    assert_eq!(verdict(model), "free");
}
