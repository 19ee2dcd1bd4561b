//! Listed states, the TDSHA and the minimised system, against the reference and against counts known by hand.

use hypec_analysis::algebra::{Notation, Printer};
use hypec_analysis::minimise::minimise;
use hypec_analysis::refine::Equivalence;
use hypec_analysis::states::{Configurations, Edges, Limit, ModeId, TooLarge};
use hypec_analysis::tdsha::{Pruning, Tdsha, product_modes};
use hypec_model::Model;

use crate::generator::System;
use crate::reference::{self, Graph};
use crate::{lower, seeds};

/// `configuration` says which configuration each node of `edges` stands for.
fn graph(model: &Model, listed: &Configurations, edges: &Edges, configuration: impl Fn(ModeId) -> ModeId) -> Graph {
    let printer = Printer::new(model, Notation::Text);
    let colour = |mode| {
        let influences = model.influences.iter_enumerated().map(|(id, influence)| {
            let activity = &influence.activities[listed.activity(configuration(mode), id).unwrap()];
            format!(
                "{}={},{};",
                influence.name,
                printer.expression(activity.strength),
                printer.expression(activity.form)
            )
        });
        influences.collect()
    };
    let steps = |mode| {
        let ways = edges.from(mode).iter().flat_map(|edge| std::iter::repeat_n(edge, edge.ways as usize));
        ways.map(|edge| (model.events[edge.event].name.clone(), edge.target.index())).collect()
    };
    Graph { colours: edges.modes().map(colour).collect(), steps: edges.modes().map(steps).collect() }
}

#[test]
fn the_reachable_tdsha_is_the_operational_transition_system() {
    for seed in seeds(500) {
        let (system, _) = System::random(seed);
        let (source, expected) = (system.source(), reference::configurations(&system));
        let model = lower(&source);
        let tdsha = Tdsha::new(&model, Pruning::Unreachable, Limit::DEFAULT).unwrap();
        let found = graph(&model, &tdsha.configurations, &tdsha.edges, |mode| tdsha.modes[mode]);
        assert_eq!(
            (found.steps.len(), found.transition_count()),
            (expected.steps.len(), expected.transition_count()),
            "{source}"
        );
        assert_eq!(found.separation(&expected, true), None, "{source}");
        assert!(product_modes(&model).value() >= expected.steps.len() as f64, "{source}");
    }
}

#[test]
fn the_limit_refuses_exactly_the_models_past_it() {
    for seed in seeds(200) {
        let (system, _) = System::random(seed);
        let (model, count) = (lower(&system.source()), reference::configurations(&system).steps.len());
        assert!(Configurations::list(&model, Limit::new(count)).is_ok(), "{}", system.source());
        let refusal = Configurations::list(&model, Limit::new(count - 1)).err();
        let Some(TooLarge::States { at_least }) = refusal else { panic!("{}", system.source()) };
        assert!(at_least.is_none_or(|bound| bound.value() <= count as f64), "{}", system.source());
    }
}

#[test]
fn minimising_agrees_with_a_naive_fixpoint() {
    let mut merged = 0;
    for seed in seeds(300) {
        let (mut system, mut random) = System::random(seed);
        system.mutate(&mut random);
        let (source, model) = (system.source(), lower(&system.source()));
        let listed = Configurations::list(&model, Limit::DEFAULT).unwrap();
        let whole = graph(&model, &listed, listed.edges(), |mode| mode);
        for (equivalence, counts_ways) in [(Equivalence::Plain, false), (Equivalence::Stochastic, true)] {
            let quotient = minimise(&model, &listed, equivalence);
            let expected = whole.rounds(counts_ways).pop().unwrap();
            for (class, members) in quotient.classes.iter_enumerated() {
                assert!(members.iter().all(|member| expected[member.index()] == class.index()), "{source}");
            }
            let minimised = graph(&model, &listed, &quotient.edges, |class| quotient.classes[class][0]);
            assert_eq!(minimised.separation(&reference::configurations(&system), counts_ways), None, "{source}");
            merged += usize::from(quotient.classes.len() < whole.steps.len());
        }
    }
    assert!(merged > 50, "only {merged} models had anything to merge");
}

const SWITCHES: &str = "
    for i in 0..200 { event on[i] rate 1; event off[i] rate 1; }
    event reset rate 1;
    controller Switch(a, b) = a.(b.Switch(a, b) + reset.Switch(a, b)) + reset.Switch(a, b);";

#[test]
fn a_network_that_is_plainly_too_large_is_refused_unlisted() {
    let joined_by_reset = "all(i in 0..200, Switch(on[i], off[i]))";
    let in_pairs = "all(i in 0..200, Cycle(on[i], off[i]) <*> Free(on[i]))";
    for controller in [joined_by_reset, in_pairs] {
        let model = lower(&format!("{SWITCHES} system S = init.{controller};"));
        let Err(TooLarge::States { at_least: Some(bound) }) = Configurations::list(&model, Limit::DEFAULT) else {
            panic!()
        };
        assert_eq!((bound.value(), bound.to_string().as_str()), (2f64.powi(200), "1.6e60"));
    }
}

#[test]
fn ways_are_counted_and_never_listed() {
    let model = lower("event a rate 1; system S = init.all(i in 0..200, Free(a) || Free(a));");
    let listed = Configurations::list(&model, Limit::DEFAULT).unwrap();
    assert_eq!((listed.edges().state_count(), listed.edges().transition_count()), (1, 2f64.powi(200)));
}

#[test]
fn one_event_with_too_many_targets_is_refused() {
    let model = lower("event a rate 1; controller Coin = a.Coin + a.0; system S = init.all(i in 0..200, Coin);");
    assert!(matches!(Configurations::list(&model, Limit::new(5000)), Err(TooLarge::States { .. })));
}

#[test]
fn a_wide_network_with_few_states_is_listed() {
    let model = lower(
        "param N = 300; for i in 0..N + 1 { event pass[i] rate 1; }
         system S = init.all(i in 0..N, Cycle(pass[i], pass[i + 1]) <*> Once(pass[i]));",
    );
    let listed = Configurations::list(&model, Limit::DEFAULT).unwrap();
    assert_eq!((listed.edges().state_count(), listed.edges().edge_count()), (302, 301));
}
