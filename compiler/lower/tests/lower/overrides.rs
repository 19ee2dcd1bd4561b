//! What the command line changes about a model.

use hypec_lower::{Checked, Options};
use hypec_model::{FunctionalKind, Node, Timing};

use crate::{check_with, event, model_of, param, rendered, value};

const MODEL: &str = "
    param N = 2, a = 1, b = 2 * a, heated = true, power = if heated then 8 else 0;
    for i in 0..N { param gain[i] = 1; var x[i] = gain[i]; }
    event free anytime; event random rate b when x[0] > 5;
    system Other = init.free.0; system Main = init.free.random.0;
    measure level = final(x[0]); measure double = 2 * level;";

fn strings(texts: &[&str]) -> Vec<String> {
    texts.iter().map(|text| text.to_string()).collect()
}

fn set(texts: &[&str]) -> Checked {
    check_with(MODEL, &Options { set: strings(texts), ..Options::default() })
}

#[test]
fn derived_parameters_and_sizes_follow_a_set_one() {
    let model = model_of(set(&["a=9", "a=N+1", "N=4", "gain[N-1]=b"]));
    assert_eq!((param(&model, "b"), model.variables.len()), (10.0, 4));
    assert_eq!((param(&model, "gain[2]"), param(&model, "gain[3]")), (1.0, 10.0));
}

#[test]
fn a_condition_is_set_by_a_condition_or_by_0_or_1() {
    assert_eq!(param(&model_of(set(&["heated=false"])), "power"), 0.0);
    assert_eq!(param(&model_of(set(&["heated=0"])), "power"), 0.0);
}

#[test]
fn a_fault_in_an_override_is_told_from_one_in_the_model() {
    for wrong in ["a", "a=", "c=1", "a=b", "a=x[0]", "x[0]=1", "gain=1", "gain[2]=1", "heated=2", "a=1;"] {
        let checked = set(&[wrong]);
        assert!(checked.has_command_line_errors() && checked.model.is_none(), "{wrong}: {}", rendered(&checked));
    }
    let checked = set(&["N=0"]);
    assert!(checked.has_errors() && !checked.has_command_line_errors());
}

#[test]
fn a_rate_is_given_or_replaced_and_the_guard_stays() {
    let model =
        model_of(check_with(MODEL, &Options { rates: strings(&["free=3*x[1]", "random=5"]), ..Options::default() }));
    let rate = |name| match event(&model, name).timing {
        Timing::Stochastic { rate } => value(&model, rate, &[1.0, 2.0]),
        other => panic!("{other:?}"),
    };
    assert_eq!((rate("free"), rate("random")), (6.0, 5.0));
    assert_eq!(value(&model, event(&model, "random").guard, &[1.0, 2.0]), 0.0);
}

#[test]
fn a_measure_is_added_or_replaced() {
    let measures = strings(&["a=a*double", "level=count(free)"]);
    let model = model_of(check_with(MODEL, &Options { measures, ..Options::default() }));
    assert_eq!(model.measures.iter().map(|it| it.name.as_str()).collect::<Vec<_>>(), ["level", "double", "a"]);
    let [Node::Functional(only)] = model.graph.inputs([model.measures[1].value])[..] else { panic!("not one input") };
    assert!(matches!(model.functionals[only].kind, FunctionalKind::Count(_)));
}

#[test]
fn a_system_is_picked_by_name() {
    let model = model_of(check_with(MODEL, &Options { system: Some("Other".to_owned()), ..Options::default() }));
    assert_eq!((model.name.as_str(), model.automata[0].states.len()), ("Other", 2));
}
