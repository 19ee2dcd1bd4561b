//! Large models are lowered, and endless ones refused, within the stack of a test thread.

use hypec_model::Offer;
use hypec_syntax::Code;

use crate::{STD, check_text, error_codes, event, lower, param};

/// `line(i)` for each `i` from 1 to `count`.
fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (1..=count).map(line).collect()
}

#[test]
fn a_family_of_switches_is_a_network_not_a_product() {
    let model = lower(&format!(
        "{STD} param N = 5000;
         for i in 0..N {{ var x[i] = 0; influence d[i] -> x[i]; event on[i] rate 1; }} event off rate 1;
         system S = all(i in 0..N, Switch(d[i], on[i], off, 1)) <*> init.all(i in 0..N, Cycle(on[i], off));"
    ));
    assert_eq!(model.automata.iter().map(|automaton| automaton.states.len()).sum::<usize>(), 10_000);
    assert!(matches!(&event(&model, "off").offer, Offer::All(parts) if parts.len() == 5000));
    assert_eq!(event(&model, "off").updates.len(), 5000);
}

#[test]
fn long_chains_of_definitions_do_not_overflow_the_stack() {
    let params = lines(10_000, |i| format!("param p{} = p{i} + 1;", i - 1));
    assert_eq!(param(&lower(&format!("{params} param p10000 = 0; system S = init.0;")), "p0"), 10_000.0);
    let chain = "event a rate 1; for i in 0..10000 { controller C[i] = a.0 || C[i + 1]; } controller C[10000] = 0;";
    assert_eq!(lower(&format!("{chain} system S = init.C[0];")).automata.len(), 10_000);
}

#[test]
fn endless_models_are_refused() {
    let cases = [
        "for i in 0..inf { var x[i] = 0; }".to_owned(),
        "for i in 0..30000 { param p[i] = 1 + p[i + 1]; } param p[30000] = 0;".to_owned(),
        "param p = sum(i in 0..1e6, sum(j in 0..1e6, 0));".to_owned(),
        lines(60, |i| format!("fn f{i}(u) = f{0}(u) + f{0}(u);", i - 1)) + "fn f0(u) = u; param p = f60(1);",
        lines(60, |i| format!("controller C{i} = C{0} || C{0};", i - 1)) + "controller C0 = a.0;",
        "controller C = a.(C || C);".to_owned(),
        format!("controller C = a.0 {};", "|| a.0 <a> a.0".repeat(200)),
    ];
    for text in cases {
        assert_eq!(error_codes(&check_text(&format!("event a rate 1; {text}"))), [Code::Limit], "{text}");
    }
}
