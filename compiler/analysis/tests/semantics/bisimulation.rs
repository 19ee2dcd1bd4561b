//! Bisimilarity: against the reference on random pairs, and on pairs whose answer is known.

use hypec_analysis::algebra::{Equations, Notation};
use hypec_analysis::bisim::{Comparison, Mismatch, Subject, Verdict, compare};
use hypec_analysis::states::{Configurations, Limit, ModeId};
use hypec_model::Model;
use rand::seq::IndexedRandom;

use crate::generator::{Random, System};
use crate::{lower, reference, seeds};

#[track_caller]
fn compared(first: &str, second: &str) -> Comparison {
    compare([&lower(first), &lower(second)], Limit::new(20_000)).unwrap()
}

#[track_caller]
fn mismatch(first: &str, second: &str) -> Mismatch {
    match compared(first, second).verdict {
        Verdict::Different(mismatch) => mismatch,
        verdict => panic!("{verdict:?} for\n{first}\n{second}"),
    }
}

fn mutated_pair(seed: u64) -> ([System; 2], Random) {
    let (system, mut random) = if seed.is_multiple_of(2) { System::random(seed) } else { System::rough(seed) };
    let mut other = system.clone();
    if seed % 4 == 1 {
        other.mutate_declaration(&mut random)
    } else {
        other.mutate(&mut random)
    }
    other.regroup_uncontrolled(&mut random);
    other.regroup_controller(&mut random);
    ([system, other], random)
}

#[test]
fn regrouping_and_renaming_noise_preserve_bisimilarity() {
    for seed in seeds(300) {
        let (system, mut random) = System::rough(seed);
        let mut other = system.clone();
        other.noises.iter_mut().flatten().for_each(|wiener| *wiener = 1 - *wiener);
        other.regroup_uncontrolled(&mut random);
        other.regroup_controller(&mut random);
        other.subcomponents.iter_mut().for_each(|prefixes| prefixes.reverse());
        let verdict = compared(&system.source(), &other.source()).verdict;
        assert!(matches!(verdict, Verdict::Stochastic), "{verdict:?}\n{}\n{}", system.source(), other.source());
    }
}

#[test]
fn verdicts_and_witnesses_agree_with_a_naive_fixpoint() {
    let mut tally = [0; 3];
    for seed in seeds(600) {
        let (systems, _) = mutated_pair(seed);
        let ([first, second], graphs) =
            (systems.each_ref().map(System::source), systems.each_ref().map(reference::updates));
        let (index, mismatch) = match compared(&first, &second).verdict {
            Verdict::Stochastic => (0, None),
            Verdict::Plain(mismatch) => (1, Some(mismatch)),
            Verdict::Different(mismatch) => (2, Some(mismatch)),
        };
        tally[index] += 1;
        let [plain, stochastic] = [false, true].map(|counts_ways| graphs[0].separation(&graphs[1], counts_ways));
        assert_eq!(index, usize::from(plain.is_some()) + usize::from(stochastic.is_some()), "{first}\n{second}");
        assert_eq!(mismatch.as_ref().map(|it| it.witness.len()), plain.or(stochastic), "{first}\n{second}");
        if let Some(witness) = mismatch.map(|it| it.witness).filter(|witness| !witness.is_empty()) {
            assert!(
                graphs.iter().all(|graph| !graph.after(&witness[..witness.len() - 1]).is_empty()),
                "{first}\n{second}"
            );
            assert!(graphs.iter().any(|graph| !graph.after(&witness).is_empty()), "{first}\n{second}");
        }
    }
    assert!(tally.iter().all(|&count| count >= 20), "some verdict is hardly tested: {tally:?}");
}

/// Theorem 3.
#[test]
fn bisimilar_systems_have_equal_equations_after_equal_events() {
    let mut walks = 0;
    // The others may rename their noise.
    for seed in seeds(400).filter(|seed| seed % 4 != 1) {
        let (systems, mut random) = mutated_pair(seed);
        let models = systems.each_ref().map(|system| lower(&system.source()));
        if let Verdict::Different(_) = compare(models.each_ref(), Limit::DEFAULT).unwrap().verdict {
            continue;
        }
        walks += 1;
        let listed = models.each_ref().map(|model| Configurations::list(model, Limit::DEFAULT).unwrap());
        let equations = |model: &Model, listed: &Configurations, mode| {
            let equations = Equations::new(model, Notation::Text);
            model
                .variables
                .indices()
                .map(|id| equations.of(id, |it| listed.activity(mode, it)).to_string())
                .collect::<Vec<_>>()
        };
        let (mut leader, mut followers) = (ModeId::INITIAL, vec![ModeId::INITIAL]);
        for _ in 0..12 {
            assert!(!followers.is_empty(), "seed {seed}");
            for &follower in &followers {
                assert_eq!(
                    equations(&models[0], &listed[0], leader),
                    equations(&models[1], &listed[1], follower),
                    "seed {seed}"
                );
            }
            let Some(step) = listed[0].edges().from(leader).choose(&mut random) else { break };
            let answers = followers.iter().flat_map(|&mode| listed[1].edges().from(mode));
            let answers = answers.filter(|it| models[1].events[it.event].name == models[0].events[step.event].name);
            (leader, followers) = (step.target, answers.map(|it| it.target).collect());
            followers.sort();
            followers.dedup();
        }
    }
    assert!(walks > 50);
}

/// A small model in which one piece of text is replaced.
fn varied(old: &str, new: &str) -> String {
    const MODEL: &str = "
        param k = 2; var x = 1, y = 0; influence i -> x; fn twice(u) = 2 * u;
        event a when x >= 1 && y < 3 do x' = uniform(0, 1), y' = uniform(0, 1);
        event b rate k * (x + y);
        subcomponent A = init:(i, 0, const) + a:(i, 0.3, -x) + b:(i, 2, x * (1 - y));
        stop when x > 9 || y > 9;
        system S = A <*> init.Cycle(a, b);";
    assert!(MODEL.contains(old), "{old}");
    MODEL.replacen(old, new, 1)
}

#[test]
fn spelling_is_not_a_difference() {
    for (old, new) in [
        ("x >= 1", "1 <= x"),
        ("x >= 1", "2 * x - k >= 0"),
        ("x >= 1", "!(x < 1)"),
        ("x >= 1 && y < 3", "3 > y && x >= k - 1"),
        ("y < 3 do", "y < 3 weight k / 2 do"),
        ("x' = uniform(0, 1), y' = uniform(0, 1)", "let u = uniform(0, 1), y' = u, x' = uniform(0, k - 1)"),
        ("k * (x + y)", "twice(y) + x / 0.5"),
        ("k * (x + y)", "k * (x + y) when true do x' = x"),
        ("0.3, -x", "0.1 + 0.2, -1 * linear(x)"),
        ("2, x * (1 - y)", "k, x - y * x"),
        ("var x = 1, y = 0;", "var y, x; event init do x' = k / 2, y' = 0;"),
        ("y = 0;", "y = 0 in [-inf, inf]; wiener Unused;"),
        ("stop when x > 9 || y > 9;", "stop when 9 < y; stop when x > 9; horizon 5; measure m = final(x);"),
    ] {
        assert!(matches!(compared(&varied(old, old), &varied(old, new)).verdict, Verdict::Stochastic), "{new}");
    }
}

#[test]
fn each_kind_of_difference_is_named() {
    let name = str::to_owned;
    let update = |event| Subject::Update { event: name(event), influence: name("i") };
    let reset = |event, variable| Subject::Reset { event: name(event), variable: name(variable) };
    for (old, new, witness, subject) in [
        ("x = 1", "x = 2", &[][..], Subject::InitialValue { variable: name("x") }),
        ("y = 0", "y = 0, z = 0", &[], Subject::InitialValue { variable: name("z") }),
        ("i -> x", "i -> y", &[], Subject::Target { influence: name("i") }),
        ("i -> x;", "i -> x by W; wiener W;", &[], Subject::Noise { influence: name("i") }),
        ("y = 0", "y = 0 in [0, inf]", &[], Subject::Bounds { variable: name("y") }),
        ("y = 0", "y = 0 in [-inf, 1e300]", &[], Subject::Bounds { variable: name("y") }),
        ("x > 9", "x >= 9", &[], Subject::Stop),
        ("0, const", "0, x", &[], update("init")),
        ("x >= 1", "x > 1", &["a"], Subject::Trigger { event: name("a") }),
        ("x >= 1", "-x >= -1", &["a"], Subject::Trigger { event: name("a") }),
        ("y < 3 do", "y < 3 weight 2 do", &["a"], Subject::Trigger { event: name("a") }),
        ("k = 2", "k = 3", &["a", "b"], Subject::Trigger { event: name("b") }),
        ("b rate", "b after", &["a", "b"], Subject::Trigger { event: name("b") }),
        ("y' = uniform(0, 1)", "y' = uniform(0, 2)", &["a"], reset("a", "y")),
        ("x' = uniform(0, 1), y' = uniform(0, 1)", "let u = uniform(0, 1), x' = u, y' = u", &["a"], reset("a", "y")),
        ("(x + y);", "(x + y) do x' = 0;", &["a", "b"], reset("b", "x")),
        ("0.3, -x", "-0.3, x", &["a"], update("a")),
        ("2, x * (1 - y)", "1, 2 * x * (1 - y)", &["a", "b"], update("b")),
        ("Cycle(a, b)", "a.b.0", &["a", "b", "a"], Subject::Offer { event: name("a"), ways: [1.0, 0.0] }),
    ] {
        let found = mismatch(&varied(old, old), &varied(old, new));
        assert_eq!(
            (found.difference.subject, found.witness),
            (subject, witness.iter().map(|it| name(it)).collect()),
            "{new}"
        );
    }
}

#[test]
fn bounds_are_compared_by_meaning_and_noise_by_what_shares_it() {
    let model = |bound: &str, [a, b, c]: [&str; 3]| {
        format!(
            "param k = 2; var n = 1, x = 0 in [0, {bound}]; wiener U, V, W;
             influence a -> x by {a}; influence b -> x by {b}; influence c -> x by {c};
             system S = Flow(a, 1) <*> Flow(b, x) <*> Flow(c, 2) <*> init.0;"
        )
    };
    let usual = model("k * n", ["U", "V", "U"]);
    assert!(matches!(compared(&usual, &model("n + n", ["W", "U", "W"])).verdict, Verdict::Stochastic));
    for (noises, pair) in [(["U", "V", "W"], ["a", "c"]), (["U", "U", "U"], ["a", "b"]), (["U", "V", "V"], ["a", "c"])]
    {
        let subject = mismatch(&usual, &model("k * n", noises)).difference.subject;
        assert_eq!(subject, Subject::SharedNoise { influences: pair.map(str::to_owned) });
    }
}

#[test]
fn conditions_must_agree_even_if_no_step_shows_them() {
    let blocked = |rate| format!("event a rate 1; event b rate {rate}; system S = init.(Free(a) <b> Free(b));");
    assert_eq!(mismatch(&blocked(1), &blocked(2)).witness, [""; 0]);
}

/// Two hundred rooms. `Odd` is the controller of room 7, and every controller may also hear `reset`.
fn rooms(system: &str, odd: &str, heat: &str, is_joined: bool) -> String {
    let or_reset = |start: &str| if is_joined { format!(" + reset.{start}") } else { String::new() };
    let (plain, special) = (or_reset("Plain(a, b)"), or_reset("Odd(a, b)"));
    format!(
        "param N = 200; event reset rate 1;
         for i in 0..N {{
           var P[i] = 0; influence make[i], decay[i] -> P[i]; event on[i] rate 1; event off[i] rate 2;
           subcomponent Make[i] = init:(make[i], 0, const) + on[i]:(make[i], 30, const) + off[i]:(make[i], {heat}, const);
           component Decay[i] = Flow(decay[i], -0.5 * P[i]);
         }}
         controller Plain(a, b) = a.(b.Plain(a, b){plain}){plain};
         controller Odd(a, b) = {};
         controller Rest = all(i in 0..7, Plain(on[i], off[i])) <*> all(i in 8..N, Plain(on[i], off[i]));
         system S = {system};",
        odd.replace('#', &special)
    )
}

const BY_ROOM: &str = "all(i in 0..N, Make[i] <*> Decay[i]) <*> init.all(i in 0..N, Plain(on[i], off[i]))";
const BY_KIND: &str =
    "all(i in 0..N, Decay[N - 1 - i]) <*> all(i in 0..N, Make[i]) <*> init.(Odd(on[7], off[7]) <*> Rest)";
const UNROLLED: &str = "a.(b.(a.(b.Odd(a, b)#)#)#)#";

#[test]
fn a_regrouping_of_two_to_the_two_hundred_modes_lists_no_state() {
    for is_joined in [false, true] {
        let comparison = compared(&rooms(BY_ROOM, UNROLLED, "0", is_joined), &rooms(BY_KIND, UNROLLED, "0", is_joined));
        assert!(matches!(comparison, Comparison { verdict: Verdict::Stochastic, states_listed: 0 }), "{comparison:?}");
    }
}

#[test]
fn a_difference_in_one_part_of_a_huge_model_is_found() {
    for is_joined in [false, true] {
        let usual = rooms(BY_ROOM, UNROLLED, "0", is_joined);
        let leaky = mismatch(&usual, &rooms(BY_KIND, UNROLLED, "i == 150", is_joined));
        assert_eq!((leaky.witness, leaky.is_shortest), (vec!["on[150]".to_owned(), "off[150]".to_owned()], true));
        let stuck = mismatch(&usual, &rooms(BY_KIND, "a.(b.(a.(b.(a.0#)#)#)#)#", "0", is_joined));
        assert_eq!((stuck.witness.len(), stuck.is_shortest), (6, !is_joined));
    }
}

#[test]
fn an_undecided_pair_is_refused_and_never_guessed() {
    let counter = |length: u32| {
        format!(
            "event a rate 1; event b rate 1; controller C = {}b.0; system S = init.(C <*> Free(a));",
            "a.".repeat(length as usize)
        )
    };
    let models = [lower(&counter(50)), lower(&counter(51))];
    assert!(compare(models.each_ref(), Limit::new(40)).is_err());
    assert_eq!(mismatch(&counter(50), &counter(51)).witness.len(), 51);
}
