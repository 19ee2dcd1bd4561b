//! Expressions, events and measures in the model.

use hypec_model::{Distribution, FunctionalKind, Node, Timing, Window};

use crate::{STD, check_text, error_codes, event, lower, param, slopes, value};

#[test]
fn constants_have_their_arithmetic_values() {
    let cases = [
        ("1 / 2", 0.5),
        ("-2^2", -4.0),
        ("2^-1", 0.5),
        ("2^3^2", 512.0),
        ("-1 % 3", 2.0),
        ("7 - 2 - 1", 4.0),
        ("(1 < 2) + (2 <= 1) + true", 2.0),
        ("if 1 > 2 then 5 else if !false then 6 else 7", 6.0),
        ("min(3, 1, 2) + max(3, 1, 4)", 5.0),
        ("clamp(9, 0, 4) + clamp(-9, 1, 4)", 5.0),
        ("pow(2, 5) + linear(3) + const", 36.0),
        ("atan2(1, 0) / pi", 0.5),
        ("sum(i in 1..5, i^2)", 30.0),
        ("sum(i in 0..3, sum(j in 0..i, 1))", 3.0),
        ("sum(i in 3..1, i)", 0.0),
    ];
    for (text, expected) in cases {
        assert_eq!(param(&lower(&format!("param p = {text}; system S = init.0;")), "p"), expected, "{text}");
    }
}

#[test]
fn influences_on_a_variable_add_up() {
    let model = lower(&format!(
        "{STD} param k = 3; fn hill(x, k) = x^2 / (k^2 + x^2); var x = 0, y = 0; influence a, b -> x; influence c -> y;
         subcomponent Decay(X) = init:(b, -k, linear(X));
         system S = Flow(a, hill(y, 2)) <*> Decay(x) <*> Flow(c, time * k) <*> init.0;"
    ));
    assert_eq!(slopes(&model, &[5.0, 2.0]), [0.5 - 15.0, 21.0]);
}

#[test]
fn parameters_keep_their_names_in_expressions() {
    let model = lower("param k = 3; event a rate k; system S = init.a.0;");
    let Timing::Stochastic { rate } = event(&model, "a").timing else { panic!("not stochastic") };
    assert!(matches!(model.graph[rate], Node::Param(k) if model.params[k].name == "k"));
}

#[test]
fn a_branch_that_a_constant_rules_out_may_be_out_of_range() {
    let model = lower(&format!(
        "{STD} param N = 3;
         for i in 0..N {{
           var x[i] = 0; influence d[i] -> x[i];
           component Cell[i] = Flow(d[i], (if i + 1 < N then x[i + 1] else 0) + (i > 0 && x[i - 1] > 5));
         }}
         system S = all(i in 0..N, Cell[i]) <*> init.0;"
    ));
    assert_eq!(slopes(&model, &[10.0, 2.0, 30.0]), [2.0, 31.0, 0.0]);
}

#[test]
fn equal_activities_are_one() {
    let model = lower(
        "param two = 2; var x = 0; influence d -> x; event a rate 1; event b rate 1;
         subcomponent A = init:(d, two, x) + a:(d, 1 + 1, linear(x)) + b:(d, 2, const);
         system S = A <*> init.a.b.0;",
    );
    let influence = &model.influences[0];
    assert_eq!(influence.activities.len(), 2);
    assert_eq!(Some(event(&model, "a").updates[0].activity), influence.initial);
    assert_ne!(Some(event(&model, "b").updates[0].activity), influence.initial);
}

#[test]
fn each_kind_of_event_has_its_timing_and_guard() {
    let model = lower(
        "var x = 0; event u when x > 1 weight 2 * x; event s rate x when x < 1; event d after x + 1; event n anytime;
         system S = init.u.s.d.n.0;",
    );
    let at_three = |expr| value(&model, expr, &[3.0]);
    assert!(matches!(event(&model, "u").timing, Timing::Urgent { weight } if at_three(weight) == 6.0));
    assert!(matches!(event(&model, "s").timing, Timing::Stochastic { rate } if at_three(rate) == 3.0));
    assert!(matches!(event(&model, "d").timing, Timing::Delayed { delay } if at_three(delay) == 4.0));
    assert_eq!(event(&model, "n").timing, Timing::Anytime);
    assert_eq!(model.events.iter().map(|event| at_three(event.guard)).collect::<Vec<_>>(), [1.0, 0.0, 1.0, 1.0]);
}

#[test]
fn a_reset_reads_the_values_from_before() {
    let model = lower("var x = 0, y = 0; event a rate 1 do x' = y, let x = x + 1, y' = x; system S = init.a.0;");
    let values: Vec<_> = event(&model, "a").reset.iter().map(|step| value(&model, step.value, &[10.0, 20.0])).collect();
    assert_eq!(values, [20.0, 11.0]);
}

#[test]
fn each_call_of_a_distribution_is_a_draw_and_names_share_one() {
    let draws = |reset: &str| {
        let functions = "fn noise() = normal(0, 1); fn twice(u) = u + u;";
        lower(&format!("{functions} var x = 0; event a rate 1 do {reset}; system S = init.a.0;")).draws.len()
    };
    assert_eq!(draws("x' = normal(0, 1) + normal(0, 1)"), 2);
    assert_eq!(draws("x' = noise() + noise()"), 2);
    assert_eq!(draws("x' = sum(i in 0..5, noise())"), 5);
    assert_eq!(draws("x' = twice(noise())"), 1);
    assert_eq!(draws("let u = noise(), x' = u * u"), 1);
    assert_eq!(draws("x' = if false then noise() else 0"), 0);
}

#[test]
fn init_gives_initial_values() {
    let model = lower(
        "var a, b; event init do let u = beta(1, 2), a' = u, b' = u;
         for i in 0..2 { var c[i] = i + 4; } system S = init.0;",
    );
    assert!(model.events.is_empty());
    assert_eq!(model.variables[0].initial, model.variables[1].initial);
    let Node::Draw(draw) = model.graph[model.variables[0].initial] else { panic!("not a draw") };
    assert_eq!(model.draws[draw].distribution, Distribution::Beta);
    assert_eq!(model.constant(model.variables[3].initial), Some(5.0));
}

#[test]
fn measures_share_the_functionals_of_the_measures_that_they_name() {
    let model = lower(
        "param T = 4; var x = 0; event a rate 1; system S = init.a.0; stop when x > 1; horizon 2 * T;
         measure ratio = fired / at(T, x); measure fired = count(a, 1, T);",
    );
    assert_eq!(model.measures.iter().map(|measure| measure.name.as_str()).collect::<Vec<_>>(), ["ratio", "fired"]);
    assert_eq!(model.functionals.len(), 2);
    assert!(matches!(model.functionals[0].kind, FunctionalKind::Count(_)));
    assert_eq!(model.functionals[0].window, Some(Window { start: 1.0, end: 4.0 }));
    assert!(matches!(model.functionals[1].kind, FunctionalKind::At { time: 4.0, .. }));
    assert_eq!((model.horizon, model.stops.len()), (Some(8.0), 1));
}

#[test]
fn text_that_is_never_written_out_is_checked() {
    let cases = [
        "fn f(u) = if u + 1 then 1 else 0;",
        "param p = if true then 1 else time;",
        "param p = sum(i in 0..0, uniform(0, 1));",
        "for i in 0..0 { event a[i] when i; }",
        "for i in 0..0 { subcomponent A[i](d) = init:(d, time, 1); }",
        "controller C(a) = any(i in 0..0, init.0);",
    ];
    for text in cases {
        assert_eq!(error_codes(&check_text(text)), [hypec_syntax::Code::WrongKind], "{text}");
    }
}
