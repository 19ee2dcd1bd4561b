//! PEPA: what files mean, against rates worked out by hand.

mod limits;
mod reference;

use std::path::Path;

use hypec_lower::{Checked, NoFiles, Options, check};
use hypec_model::{FunctionalKind, Model};
use hypec_syntax::{Code, Severity, pepa};

use crate::{error_codes, event, model_of, param, rendered, slopes, value};

const CASE_STUDY: &str = include_str!("../../../../../examples/client_server.pepa");

fn check_pepa(text: &str, options: &Options) -> Checked {
    check(Path::new("model.pepa"), text.to_owned(), &mut NoFiles, options)
}

fn continuous(actions: &str) -> Options {
    Options { continuous: Some(actions.to_owned()), ..Options::default() }
}

#[track_caller]
fn lower(text: &str) -> Model {
    model_of(check_pepa(text, &Options::default()))
}

fn initial(model: &Model) -> Vec<(&str, f64)> {
    model.variables.iter().map(|it| (it.name.as_str(), model.constant(it.initial).unwrap())).collect()
}

fn rate(model: &Model, action: &str, state: &[f64]) -> f64 {
    let events = model.events.iter().filter(|event| event.name == action);
    events.map(|event| value(model, event.timing.quantity().unwrap(), state)).sum()
}

fn after(model: &Model, event: &hypec_model::Event, state: &[f64]) -> Vec<f64> {
    let mut next = state.to_vec();
    event.reset.iter().for_each(|it| next[it.variable.index()] = value(model, it.value, state));
    next
}

#[test]
fn copies_side_by_side_are_counted_at_any_size() {
    let text = "P = (a, 1).Q; Q = (b, 2).P; R = (c, 1).R; Pair = P || R;";
    let model = lower(&format!("{text} P[1e9] <> Pair[3] || (Q[2] || P)[5]"));
    assert_eq!(initial(&model), [("P", 1e9 + 8.0), ("Q", 10.0), ("R", 3.0)]);
    assert_eq!(model.events.len(), 3);
}

#[test]
fn synchronised_copies_are_kept_apart_and_added_up() {
    let model = lower("P = (a, 1).Q; Q = (b, 2).P; P[2] <a> P");
    assert_eq!(initial(&model), [("P#1", 2.0), ("Q#1", 0.0), ("P#2", 1.0), ("Q#2", 0.0), ("P", 3.0), ("Q", 0.0)]);
    assert_eq!(after(&model, event(&model, "a"), &[2.0, 0.0, 1.0, 0.0, 3.0, 0.0]), [1.0, 1.0, 0.0, 1.0, 1.0, 2.0]);
}

#[test]
fn unnamed_states_are_one_where_they_are_written_alike() {
    let model = lower("P = (a, 1).(c,2).P + (b, 1).(c, 2).P + (d, 1).Q; Q = (c, 2).P; P");
    assert_eq!(initial(&model), [("P", 1.0), ("(c, 2).P", 0.0), ("Q", 0.0)]);
}

#[test]
fn a_repeated_branch_counts_twice() {
    assert_eq!(rate(&lower("P = Q + Q + (a, 1).P; Q = (a, 1).P; P[2]"), "a", &[2.0]), 6.0);
}

#[test]
fn set_replaces_rates_and_sizes() {
    let options = Options { set: vec!["n=2^3".to_owned(), "r'=sqrt(n + 1)".to_owned()], ..Options::default() };
    let model = model_of(check_pepa("n = 1; r' = 1; s = 2 * r'; P = (a, s).P; P[n + 1]", &options));
    assert_eq!((param(&model, "s"), initial(&model)), (6.0, vec![("P", 9.0)]));
}

/// Figure 2 of the paper, at a point where the servers are the bottleneck.
#[test]
fn the_case_study_has_the_papers_flows_and_resets() {
    let model = model_of(check_pepa(CASE_STUDY, &continuous("request,log,think")));
    let state = [1.5, 0.5, 0.0, 40.0, 60.0];
    assert_eq!(slopes(&model, &state), [-5000.0, 5000.0, 0.0, -9000.0, 9000.0]);
    assert_eq!(rate(&model, "break", &state), 0.015);
    assert_eq!(after(&model, event(&model, "break"), &state), [0.75, 0.25, 1.0, 40.0, 60.0]);
    assert_eq!(after(&model, event(&model, "break"), &[0.7, 0.3 + 1e-12, 1.0, 40.0, 60.0])[..3], [0.0, 0.0, 2.0]);
    assert_eq!(after(&model, event(&model, "fix"), &[0.75, 0.25, 1.0, 40.0, 60.0])[..3], [1.75, 0.25, 0.0]);
}

#[test]
fn a_jump_between_fluid_states_conserves_mass() {
    let text = "A = (x, 1).B + (hop, 1).B + (stay, 1).A + (out, 1).C; B = (y, 1).A; C = (u, 1).D; D = (v, 1).C; A[4]";
    let model = model_of(check_pepa(text, &continuous("x,y,u,v")));
    let jump = |action| after(&model, event(&model, action), &[3.0, 1.0, 0.5, 0.5]);
    assert_eq!(jump("hop"), [2.25, 1.75, 0.5, 0.5]);
    assert_eq!(jump("stay"), [3.25, 0.75, 0.5, 0.5]);
    assert_eq!(jump("out"), [2.25, 0.75, 1.5, 0.5]);
}

#[test]
fn a_state_that_a_flow_leaves_unchanged_stays_discrete() {
    let model = model_of(check_pepa("On = (tick, 3).On + (off, 1).Off; Off = (on, 1).On; On[2]", &continuous("tick")));
    assert!(model.influences.is_empty() && model.populations.components[0].continuous.is_empty());
    assert_eq!(value(&model, model.populations.actions[0].flow.unwrap(), &[2.0, 0.0]), 6.0);
}

#[test]
fn a_jump_waits_for_passive_fluid_in_proportion() {
    let text = "A = (x, 9).B + (go, infty).A; B = (y, 9).A; D = (go, 2).D; A <go> D";
    let model = model_of(check_pepa(text, &continuous("x,y")));
    assert_eq!(rate(&model, "go", &[0.25, 0.75, 1.0]), 0.5);
}

#[test]
fn auto_makes_the_papers_choice_on_table_one() {
    for clients in [10, 100, 300] {
        for (servers, scale) in [2, 6].into_iter().flat_map(|servers| [0.1, 10.0, 100.0].map(|it| (servers, it))) {
            let set = vec![format!("nc={clients}"), format!("ns={servers}"), format!("scale={scale}")];
            let model = model_of(check_pepa(CASE_STUDY, &Options { set: set.clone(), ..continuous("auto") }));
            assert_eq!(model.populations.continuous, ["request", "log", "think"], "{set:?}");
        }
    }
}

#[test]
fn auto_goes_by_populations_and_cycles() {
    for (text, expected) in [
        ("P = (a, 1).Q; Q = (b, 2).P; P[1000]", &["a", "b"][..]),
        ("P = (a, 1).Q; Q = (b, 2).P; P[5]", &[]),
        // Fast, but only as frequent as `a`.
        ("P = (a, 1).Q; Q = (b, 1e5).P; P[5]", &[]),
        ("P = (a, 1e4).Q + (c, 1).R; Q = (b, 1e4).P; R = (d, 1).P; P", &["a", "b"]),
        // Two single partners are nothing like a fluid.
        ("P = (a, 1e4).Q + (c, 1).P; Q = (b, 1e4).P; P <a> P", &[]),
    ] {
        assert_eq!(model_of(check_pepa(text, &continuous("auto"))).populations.continuous, expected, "{text}");
    }
}

#[test]
fn measures_read_primed_states_and_tell_actions_from_rates() {
    let measures = vec!["m = average(P' + 'Q' % 2) * a".to_owned(), "n = count(a, 1, 2) + count(tau)".to_owned()];
    let text = "a = 3; P = (a, a).P'; P' = (b, 1).'Q'; 'Q' = (c, 1).P; P[4]/{b}";
    let model = model_of(check_pepa(text, &Options { measures, ..continuous("a") }));
    let kinds: Vec<_> = model.functionals.iter().map(|it| it.kind).collect();
    let [FunctionalKind::Average(level), FunctionalKind::Integral(flow), FunctionalKind::Count(hidden)] = kinds[..]
    else {
        panic!("{kinds:?}")
    };
    assert_eq!([level, flow].map(|expr| value(&model, expr, &[2.0, 10.0, 5.0])), [11.0, 6.0]);
    assert_eq!((model.functionals[1].window.map(|it| it.end), &*model.events[hidden].name), (Some(2.0), "tau"));
}

#[test]
fn a_passive_offer_that_cannot_be_reached_is_no_fault() {
    let checked =
        check_pepa("P = (a, 1).P + (b, 1).Q; Q = (c, T).P; R = (a, 1).R + (b, 0).R; P <a, b> R", &Options::default());
    assert_eq!(rendered(&checked), "");
    assert!(model_of(checked).populations.traps.is_empty());
}

#[test]
fn a_passive_offer_too_far_to_settle_is_a_warning_and_a_trap() {
    let text =
        "P = (a, 1).Q; Q = (b, 1).P; R = (b, 0).R + (c, T).R; S = (c, 0).S + (d, 1).S; U = (d, 0).V; V = (e, T).U;
                P[1e9] || (R <c> S <d> U)";
    let checked = check_pepa(text, &Options::default());
    let found: Vec<_> = checked.diagnostics.iter().map(|it| (it.severity, it.code)).collect();
    assert_eq!(found, [(Severity::Warning, Code::NoActivePartner)]);
    let model = model_of(checked);
    let mut state = vec![0.0; model.variables.len()];
    assert_eq!(rate(&model, "e", &state), 0.0);
    state[model.variables.iter().position(|it| it.name == "V").unwrap()] = 1.0;
    assert_eq!(rate(&model, "e", &state), -1.0);
}

/// An editor checks text in every state of being typed.
#[test]
fn a_model_with_any_token_missing_is_lowered_or_refused() {
    let text = "%r = 1.; n = 2 * (r - -1); #P = (a, r).((b, 2 * T).P + Q); Q = (c, 1).P; R = (b, 1).R;
                S = P[n]/{c} <*> R; (S || S)/<a> <b> R";
    assert_eq!(rendered(&check_pepa(text, &Options::default())), "");
    for token in pepa::lex(Checked::MAIN, text) {
        let cut = format!("{} {}", &text[..token.span.start as usize], &text[token.span.end as usize..]);
        let checked = check_pepa(&cut, &continuous("auto"));
        assert_eq!(checked.model.is_some(), error_codes(&checked).is_empty(), "{cut}");
        assert!(checked.diagnostics.iter().all(|found| found.span().is_some()), "{cut}");
    }
}
