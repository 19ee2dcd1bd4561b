//! The automata of controllers, and how events are offered.

use hypec_model::{Automaton, AutomatonId, Model, Offer};

use crate::{STD, event, lower};

fn controlled(definitions: &str, controller: &str) -> Model {
    lower(&format!(
        "{STD} event a rate 1; event b rate 1; event c rate 1; {definitions} system S = init.({controller});"
    ))
}

/// The states of the one automaton, each as `name: event>target ...`.
fn states(definitions: &str, controller: &str) -> Vec<String> {
    let model = controlled(definitions, controller);
    assert_eq!(model.automata.len(), 1);
    let describe = |state: &hypec_model::State| {
        let moves =
            state.transitions.iter().map(|step| format!(" {}>{}", model.events[step.event].name, step.target.index()));
        format!("{}:{}", state.name, moves.collect::<String>())
    };
    model.automata[0].states.iter().map(describe).collect()
}

fn ways_at_start(model: &Model, name: &str) -> f64 {
    event(model, name).offer.ways(&|automaton| {
        let steps = model.automata[automaton].states[Automaton::INITIAL].transitions.iter();
        steps.filter(|step| model.events[step.event].name == name).count() as f64
    })
}

#[test]
fn states_are_derivatives() {
    assert_eq!(states("", "Cycle(a, b)"), ["Cycle(a, b): a>1", "b.Cycle(a, b): b>0"]);
    assert_eq!(states("controller C = a.(b.C + c.0);", "C"), ["C: a>1", "b.C + c.0: b>0 c>2", "0:"]);
    assert_eq!(states("controller C = a.b.a.b.C;", "C").len(), 4);
}

#[test]
fn a_constant_is_its_body_and_a_choice_has_no_order() {
    assert_eq!(states("controller C = a.D + b.c.C; controller D = c.C;", "C"), ["C: a>1 b>1", "D: c>0"]);
    assert_eq!(states("controller C = a.(b.C + c.C) + b.(c.C + (b.C + 0));", "C").len(), 2);
}

#[test]
fn each_way_to_offer_an_event_counts() {
    let cases = [
        ("a.0 + a.0", 1.0),
        ("a.0 + a.b.0", 2.0),
        ("a.P + a.Q", 2.0),
        ("Free(a) || Free(a)", 2.0),
        ("Free(a) <a> Free(a)", 1.0),
        ("(Free(a) || Free(a)) <*> (Free(a) || Once(a) || Once(a))", 6.0),
        ("Free(a) <a> Free(b)", 0.0),
        ("(Free(a) <a> Free(b)) || Once(a)", 1.0),
        ("(Free(a) <a> Free(b)) <*> Once(a)", 0.0),
        ("(Free(b) <a> Free(c)) <*> Once(a)", 1.0),
        ("Free(a) <*> b.a.0", 0.0),
        ("all(i in 0..3, Free(a))", 1.0),
        ("all(i in 0..0, Free(a)) <*> Once(a)", 1.0),
        ("any(i in 0..0, a.0)", 0.0),
        ("b.0 + (a.0 || a.0)", 2.0),
    ];
    for (controller, ways) in cases {
        let model = controlled("controller P = b.0; controller Q = b.0;", controller);
        assert_eq!(ways_at_start(&model, "a"), ways, "{controller}");
    }
}

#[test]
fn offers_are_flat_and_leave_out_automata_without_the_event() {
    let model = controlled("controller Pair = Free(a) || Free(b);", "Pair || Once(a) || (Once(c) <*> Free(a))");
    let automaton = |index| Offer::Automaton(AutomatonId::new(index));
    assert_eq!(event(&model, "a").offer, Offer::Any(vec![automaton(0), automaton(2), automaton(4)]));
    assert_eq!(event(&model, "b").offer, automaton(1));
}

#[test]
fn events_outside_the_controllers() {
    let model = lower(&format!(
        "{STD} var x = 0; influence d -> x; event a rate 1; event b rate 1; event c rate 1;
         system S = Switch(d, a, b, 1) <*> init.Free(a);"
    ));
    assert_eq!(event(&model, "b").offer, Offer::ALWAYS);
    assert_eq!(event(&model, "c").offer, Offer::NEVER);
}

#[test]
fn recursion_may_change_constant_arguments() {
    assert_eq!(states("controller C(n) = a.C((n + 1) % 3);", "C(0)"), ["C(0): a>1", "C(1): a>2", "C(2): a>0"]);
    assert_eq!(states("controller C(x, y) = x.C(y, x);", "C(a, b)"), ["C(a, b): a>1", "C(b, a): b>0"]);
    assert_eq!(states("", "Times(a, 2)"), ["Times(a, 2): a>1", "Times(a, 1): a>2", "Times(a, 0):"]);
    assert_eq!(states("for i in 0..4 { controller C[i] = a.C[(i + 1) % 4]; }", "C[1]")[3], "C[0]: a>0");
}

#[test]
fn the_standard_choices() {
    assert_eq!(states("", "Either(a, b)"), ["Either(a, b): a>1 b>1", "0:"]);
    assert_eq!(states("", "Until(a, b)"), ["Until(a, b): a>0 b>1", "0:"]);
}

#[test]
fn a_composition_under_a_prefix_is_multiplied_out() {
    let interleaved = ["a.(b.0 || c.0): a>1", "b.0 || c.0: b>2 c>3", "0 || c.0: c>4", "b.0 || 0: b>4", "0 || 0:"];
    assert_eq!(states("", "a.(b.0 || c.0)"), interleaved);
    // `c` stays synchronised after the right side has run out of it.
    assert_eq!(states("", "a.(c.c.0 <*> c.0)")[2], "c.0 <c> 0:");
}

#[test]
fn an_event_behind_a_blocked_one_is_still_controlled() {
    let model = lower(&format!(
        "{STD} var x = 0; influence d -> x; event a rate 1; event b rate 1; event c rate 1;
         system S = Switch(d, a, b, 1) <*> init.a.(c.b.0 <c> 0);"
    ));
    assert_eq!(ways_at_start(&model, "b"), 0.0);
}
