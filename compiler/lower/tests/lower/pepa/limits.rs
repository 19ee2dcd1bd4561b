//! Large and deep PEPA files are lowered, or refused with a message.

use hypec_lower::Options;
use hypec_syntax::Code;

use super::{check_pepa, continuous, lower, rate};
use crate::{error_codes, model_of};

const LONG: usize = 20_000;

fn numbered(count: usize, line: impl Fn(usize, usize) -> String) -> String {
    (0..count).map(|at| line(at, at + 1)).collect()
}

#[test]
fn long_chains_of_definitions_do_not_overflow_the_stack() {
    let rates = numbered(LONG, |at, next| format!("r{at} = r{next};"));
    let aliases = numbered(LONG, |at, next| format!("P{at} = P{next};"));
    let systems = numbered(LONG, |at, next| format!("S{at} = S{next} || P{LONG};"));
    let model = lower(&format!("{rates} r{LONG} = 2; {aliases} P{LONG} = (a, r0).P0; {systems} S{LONG} = P0; S0"));
    assert_eq!(rate(&model, "a", &[1.0; 3]), 6.0);
    assert_eq!(lower(&format!("P = {}P; P", "(a, 1).".repeat(LONG))).variables.len(), LONG);
}

#[test]
fn choices_that_double_stay_small() {
    let doubling = numbered(60, |at, next| format!("P{at} = P{next} + P{next};"));
    assert_eq!(rate(&lower(&format!("{doubling} P60 = (a, 1).P0; P0")), "a", &[1.0]), 2f64.powi(60));
}

#[test]
fn partners_multiply_only_where_they_must() {
    let partners = ["P"; 40].join(" <a> ");
    let staying = lower(&format!("P = (a, 1).P + (b, 1).Q; Q = (a, 2).Q + (c, 1).P; {partners}"));
    assert_eq!(staying.events.iter().filter(|event| event.name == "a").count(), 1);

    let choosing = format!("P = (a, 1).Q + (a, 1).R; Q = (b, 1).P; R = (c, 1).P; {partners}");
    assert_eq!(error_codes(&check_pepa(&choosing, &Options::default())), [Code::Limit]);
    assert!(model_of(check_pepa(&choosing, &continuous("all"))).events.is_empty());
}

#[test]
fn what_is_too_large_is_refused() {
    let doubling = numbered(60, |at, next| format!("S{at} = S{next} || S{next};"));
    for system in [
        format!("{doubling} S60 = P; S0"),
        "(P <a> P)[1e12]".to_owned(),
        "P[1e300]".to_owned(),
        "P[1e10][1e10]".to_owned(),
        format!("{}P{}", "(".repeat(LONG), ")".repeat(LONG)),
        format!("P{}", "[1]".repeat(LONG)),
        format!("P[{}1]", "-".repeat(LONG)),
    ] {
        assert_eq!(error_codes(&check_pepa(&format!("P = (a, 1).P; {system}"), &Options::default())), [Code::Limit]);
    }
}
