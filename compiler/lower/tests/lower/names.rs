//! Scopes, hiding and indexed names.

use hypec_model::FunctionalKind;
use hypec_syntax::Code;

use crate::{STD, check_text, error_codes, lower, param, rendered, slopes};

#[test]
fn declarations_come_in_any_order() {
    let model = lower(
        "system S = init.0;
         for i in 0..rows { for j in 0..width[i] { var x[i][j] = 10 * i + j; } }
         for i in 0..rows { param width[i] = i + 1; }
         param rows = double(1); fn double(u) = 2 * u;",
    );
    let variables: Vec<_> =
        model.variables.iter().map(|it| (it.name.as_str(), model.constant(it.initial).unwrap())).collect();
    assert_eq!(variables, [("x[0][0]", 0.0), ("x[1][0]", 10.0), ("x[1][1]", 11.0)]);
}

#[test]
fn members_of_a_name_may_be_declared_apart() {
    let model = lower(&format!(
        "{STD} param T[0] = 100, T[2] = 0, T = 5; var T[1] = 0; influence d -> T[1];
         system S = Flow(d, T[0] + T[2] - T * T[1]) <*> init.0;"
    ));
    assert_eq!(slopes(&model, &[3.0]), [85.0]);
}

#[test]
fn a_name_hides_a_built_in_only_where_its_kind_fits() {
    let model = lower(&format!(
        "{STD} param count = 4, pi = 3, p = count + pi + exp(0) + gamma(2); fn gamma(u) = 10 * u;
         var x = 0, y = 0; influence time -> x; influence exp -> y; event first rate count;
         system S = Flow(time, time) <*> Flow(exp, exp(0)) <*> init.Free(first);
         measure inf = count(first) + first(time < inf);"
    ));
    assert_eq!(param(&model, "p"), 28.0);
    assert_eq!(slopes(&model, &[0.0, 0.0]), [7.0, 1.0]);
    assert!(matches!(model.functionals[0].kind, FunctionalKind::Count(_)));
}

#[test]
fn local_names_hide_declarations_and_arguments_are_read_by_the_caller() {
    let model = lower(
        "param k = 100, i = 1000;
         fn outer(k) = inner(k + 1); fn inner(u) = u + k;
         param p = outer(1), q = sum(i in 0..3, i) + i;
         var x = 0; influence d -> x;
         subcomponent A(x, k) = init:(d, k, x).A(x, k);
         system S = A(k, 2) <*> init.0;",
    );
    assert_eq!((param(&model, "p"), param(&model, "q")), (102.0, 1003.0));
    assert_eq!(slopes(&model, &[5.0]), [200.0]);
}

#[test]
fn the_library_is_not_captured_by_the_modellers_names() {
    let model = lower(&format!(
        "{STD} param const = 5, f = 9; var x = 0, y = 0; influence i -> x; influence j -> y; event a rate f;
         controller Free(e) = e.0;
         system S = Clock(i) <*> Flow(j, const) <*> init.Free(a);"
    ));
    assert_eq!(slopes(&model, &[0.0, 0.0]), [1.0, 5.0]);
    assert_eq!(model.automata[0].states.len(), 2);
}

#[test]
fn all_the_members_of_a_name_can_be_one_argument() {
    let model = lower(
        "for i in 0..3 { event step[i] rate 1; }
         controller Round(e, i) = e[i].Round(e, (i + 1) % 3);
         system S = init.Round(step, 0);",
    );
    let fired = model.automata[0].states.iter().map(|state| model.events[state.transitions[0].event].name.as_str());
    assert_eq!(fired.collect::<Vec<_>>(), ["step[0]", "step[1]", "step[2]"]);
}

#[test]
fn an_empty_all_composes_with_anything() {
    let text = format!(
        "{STD} var x = 0; influence d -> x; system S = Clock(d) <init> all(i in 0..0, Clock(d)) <init> init.0;"
    );
    assert_eq!(rendered(&check_text(&text)), "");
}

#[test]
fn a_file_without_a_system_is_a_library() {
    let mut checked = check_text("param k = 1; event a rate 1; controller C = a.C;");
    assert!(checked.diagnostics.is_empty() && checked.model.is_none());
    checked.require_model();
    assert_eq!(error_codes(&checked), [Code::UnknownName]);
}

#[test]
fn definitions_that_nothing_uses_keep_the_rules() {
    let cases = [
        ("subcomponent A(i, a) = init:(i, 0, 1) + a:(i, 1, 1) + a:(i, 2, 1);", Code::RepeatedEvent),
        ("subcomponent A(i, a) = a:(i, 1, 1);", Code::MissingInit),
        ("component A(i) = Clock(i) <*> Flow(i, 2);", Code::ConflictingUpdate),
        ("component A(i, j, a, b) = Switch(i, a, b, 1) <init, a> Switch(j, a, b, 1);", Code::Unsynchronised),
        ("controller C(a) = a.0 + C(a);", Code::CyclicDefinition),
    ];
    for (text, code) in cases {
        assert_eq!(error_codes(&check_text(&format!("{STD} {text}"))), [code], "{text}");
    }
}

#[test]
fn a_fault_does_not_hide_those_of_the_controller_after_it() {
    let checked = check_text("controller C = missing.D; controller D = D; system S = init.C;");
    assert_eq!(error_codes(&checked), [Code::UnknownName, Code::CyclicDefinition]);
}
