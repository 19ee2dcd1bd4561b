//! Petri nets: their hybrid systems, their loops and their chains.

use std::collections::BTreeMap;

use hypec_analysis::algebra::{Notation, Printer};
use hypec_analysis::markov::{Failure, Fault};
use hypec_analysis::nets::{Gshs, Landing, Mode, Outcome, Refusal, Trigger};
use hypec_analysis::states::Limit;
use hypec_analysis::tdsha::Pruning;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::generator::Random;
use crate::loops::verdict;
use crate::markov::{assert_agrees_with_simulator, assert_measures, solve};
use crate::{lower, seeds};

fn listed(text: &str) -> Result<Gshs, Refusal> {
    let model = lower(text);
    Gshs::new(&model, model.net.as_ref().unwrap(), Pruning::Unreachable, Limit::new(1000))
}

/// Section 3 of Everdij and Blom, with height and vertical speed for the six coordinates.
const AIRCRAFT: &str = "
    param d3 = 2, d4 = 0.5, d5 = 3, d6 = 1.25;
    net Aircraft {
      place P1(y, s) = [(1000, -5)] { drift y: s; drift s: -0.5 * (s + 5); noise s: 0.1; }
      place P2(y, s) { drift y: s; drift s: -0.1 * (s + 5); noise s: 0.5; }
      place P3, P4 = 1, P5, P6 = 1;
      place P7(y, s);
      transition T1a { take P1(y, s); need P3; give P2(y, s); }
      transition T1b { take P1(y, s); need P5; give P2(y, s); }
      transition T2 { take P2(y, s); need P4; need P6; give P1(y, s); }
      transition T3 rate d3 { take P3; give P4; }
      transition T4 rate d4 { take P4; give P3; }
      transition T5 rate d5 { take P5; give P6; }
      transition T6 rate d6 { take P6; give P5; }
      transition T7 when y <= 0 { take P1(y, s); give P7(y, s); }
      transition T8 when y <= 0 { take P2(y, s); give P7(y, s); }
    }";

#[test]
fn the_aircraft_has_the_eight_modes_of_table_1() {
    let (d3, d4, d5, d6) = (2.0, 0.5, 3.0, 1.25);
    // V1 to V8 of Section 4.2, the numerators of Table 1, and where the boundary leads. The table prints δ3 and δ5
    // the other way round for V3 and V7, against its own Section 3: V4 and V8 have the engine working, and δ3 mends it.
    let table = [
        ("1001010", [(2, d4), (4, d6)], Some(5)),
        ("0110010", [(3, d6), (1, d3)], Some(6)),
        ("0110100", [(4, d3), (2, d5)], Some(7)),
        ("0101100", [(3, d4), (1, d5)], Some(8)),
        ("0001011", [(6, d4), (8, d6)], None),
        ("0010011", [(7, d6), (5, d3)], None),
        ("0010101", [(8, d3), (6, d5)], None),
        ("0001101", [(7, d4), (5, d5)], None),
    ];
    let mut gshs = listed(AIRCRAFT).unwrap();
    gshs.stack();
    let number = |mode: &Mode| {
        let marking: String = mode.counts.iter().map(f64::to_string).collect();
        1 + table.iter().position(|row| row.0 == marking).unwrap()
    };
    assert_eq!((gshs.modes.len(), number(&gshs.modes.raw[0])), (8, 1));
    for (mode, equations) in gshs.modes.iter().zip(gshs.equations(Notation::Text)) {
        let (_, rates, landed) = table[number(mode) - 1];
        let total = rates[0].1 + rates[1].1;
        let mut expected: BTreeMap<_, _> = rates.iter().map(|&(to, rate)| ((false, to), Some(rate / total))).collect();
        expected.extend(landed.map(|to| ((true, to), Some(1.0))));
        let mut found = BTreeMap::new();
        for jump in &mode.jumps {
            for outcome in &jump.outcomes {
                let Landing::Mode(target) = outcome.landing else { panic!("an overflow") };
                let key = (matches!(jump.trigger, Trigger::Boundary(_)), number(&gshs.modes[target]));
                assert_eq!(found.insert(key, gshs.model.constant(outcome.probability)), None);
                assert_eq!(outcome.values, [], "by Section 5.2, ψ is 0");
            }
        }
        assert_eq!((found, gshs.model.constant(mode.rate)), (expected, Some(total)), "V{}", number(mode));

        let (speed, boundary) = match number(mode) {
            1 => ("dX[2] = -0.5 * (X[2] + 5) dt + 0.1 dW[1]", "X[1] <= 0"),
            2..=4 => ("dX[2] = -0.1 * (X[2] + 5) dt + 0.5 dW[1]", "X[1] <= 0"),
            _ => ("dX[2]/dt = 0", "false"),
        };
        assert_eq!(equations[1].to_string(), speed);
        assert_eq!(Printer::new(&gshs.model, Notation::Text).condition(mode.boundary), boundary);
    }
}

/// Each initial outcome, as the tokens in each place, its condition if it has one, and its probability.
fn initial_outcomes(body: &str) -> String {
    let gshs = listed(&format!("net N {{ {body} }}")).unwrap();
    let outcomes = gshs.initial.iter().map(|outcome| {
        let counts: String = match outcome.landing {
            Landing::Mode(mode) => gshs.modes[mode].counts.iter().map(f64::to_string).collect(),
            Landing::Overflow(_) => "overflow".to_owned(),
        };
        let condition = Printer::new(&gshs.model, Notation::Text).condition(outcome.condition);
        format!("{counts} if {condition}: {:.4}", gshs.model.constant(outcome.probability).unwrap())
            .replace(" if true", "")
    });
    let mut outcomes: Vec<_> = outcomes.collect();
    outcomes.sort();
    outcomes.join("; ")
}

#[test]
fn immediate_firings_are_followed_by_the_conflict_policy() {
    for (body, expected) in [
        // One at a time, and then by rule R4.
        (
            "place P = 1, Q = 1, W; transition A { take P; take Q; give W; } transition B { take P; } transition C { take Q; }",
            "000: 0.6667; 001: 0.3333",
        ),
        (
            "place P(x) = [(0)], Q = 1, W; transition A { take P(x); take Q; give W; } transition B { take P(x); } transition C { take Q; }",
            "000: 0.5000; 001: 0.5000",
        ),
        // Rule R0 holds in coloured nets alone.
        (
            "place P = 1, W; transition A when P > 0 { take P; give W; } transition B { take P; }",
            "00: 0.5000; 01: 0.5000",
        ),
        (
            "place P(x) = [(0)], W; transition A when x < 1 { take P(x); give W; } transition B { take P(x); }",
            "00: 1.0000",
        ),
        // A loop that chance leaves.
        (
            "place P = 1, R, W; transition A weight 5 { take P; give R; } transition B { take R; give P; } transition C weight 3 { take P; give W; } transition D { take P; }",
            "000: 0.2500; 001: 0.7500",
        ),
        ("place P = 900, W; transition A { take P: 100; give W; }", "09: 1.0000"),
        ("place P = 3, W capacity 2; transition A { take P; give W; }", "overflow: 1.0000"),
        // The two conditions cannot both hold, nor both fail.
        (
            "place P = 1, A, B; transition T { take P; let u = uniform(0, 1); give A if u < 0.3; give B if u >= 0.3; }",
            "001 if uniform(0, 1) >= 0.3: 1.0000; 010 if uniform(0, 1) < 0.3: 1.0000",
        ),
    ] {
        assert_eq!(initial_outcomes(body), expected, "{body}");
    }
}

#[test]
fn a_net_without_end_is_refused_with_its_cause() {
    let refusal = |body: &str| listed(&format!("net N {{ {body} }}")).err();
    let queue = "place P; transition Out rate 2 * P { take P; } transition In rate 1 { give P; #}";
    assert!(matches!(refusal(&queue.replace('#', "")), Some(Refusal::Unbounded { .. })));
    assert_eq!(refusal(&queue.replace('#', "unless P: 500;")), None);
    assert_eq!(refusal(&queue.replace('#', "} transition Flush { take P: 500;")), None);
    assert_eq!(refusal(&queue.replace('#', "} transition Flush when P > 500 { take P;")), None);
    assert!(matches!(
        refusal("place P = 1; transition T rate 1 { take P; give P: 2; }"),
        Some(Refusal::TooMany { .. })
    ));
    assert!(matches!(refusal("place P(x); transition T rate 1 { give P(0); }"), Some(Refusal::NoCapacity(_))));
    assert!(matches!(refusal("place P; transition T rate 1 { give P: poisson(2); }"), Some(Refusal::Uncounted { .. })));
    assert!(matches!(refusal("place P = 1; transition T { take P; give P; }"), Some(Refusal::InstantLoop(_))));
}

#[test]
fn a_loop_is_warned_of_only_where_a_marking_is_caught_in_it() {
    assert_eq!(verdict(AIRCRAFT), "free");
    let round = "transition A { take P; give Q; } transition B { take Q; give P; }";
    for (body, expected) in [
        ("fluid Q = 0; transition A when Q <= 0 { give Q: 1; } transition B when Q >= 1 { take Q: 1; }", "A B"),
        ("fluid Q = 9; transition A when Q > 0 { take Q: 2; }", "free"),
        ("place P; transition A { give P; }", "A"),
        (&format!("place P = 1, Q; {round}"), "A B"),
        (&format!("place P, Q, R = 1; {round} transition C rate 1 {{ take R; give P; }}"), "A B"),
        (&format!("place P, Q; {round}"), "free"),
        (&format!("place P = 1, Q; {round} transition C {{ take Q; }}"), "undecided"),
        (
            "place P(h) capacity 9 { drift h: -1; } transition In rate 1 { give P(1); } transition A when h <= 0 { take P(h); }",
            "free",
        ),
        (
            "place P(h) capacity 9 { drift h: -1; } transition In rate 1 { give P(1); } transition A when h <= 0 { take P(h); give P(h); }",
            "A",
        ),
        (
            "place P(h) capacity 9 { drift h: -1; } transition In rate 1 { give P(1); } transition A when h <= 0 { take P(h); give P(1); }",
            "undecided",
        ),
    ] {
        assert_eq!(verdict(&format!("net N {{ {body} }}")), expected, "{body}");
    }
}

#[test]
fn a_chain_follows_the_rules_of_coloured_nets() {
    let rule_four = "net N { place P(x) = [(0)], Q = 1, W;
        transition A { take P(x); take Q; give W; } transition B { take P(x); } transition C { take Q; } }
        measure m = average(W);";
    assert_measures(rule_four, None, &[0.5]);

    // By rule R3, `A` and `B` fire together, before `C` can take the token of `B`.
    let together = "net N { place P(x) = [(0)], Q = 1, R, W;
        transition A { take P(x); give R; } transition B { take Q; give W; } transition C { take R; take Q; } }
        measure m = average(W);";
    assert_measures(together, None, &[1.0]);

    // Erlang's loss system with two kinds of call. Which line holds which call is no part of the state.
    let lines = "net N { place Busy(pace) capacity 3;
        transition Call rate 2 { unless Busy: 3; give Busy(1 + bernoulli(0.5)); } transition End rate pace { take Busy(pace); } }
        measure blocked = average(Busy == 3); measure ends = count(End);";
    let blocked = 0.5625 / (1.0 + 1.5 + 1.125 + 0.5625);
    assert_eq!(assert_measures(lines, None, &[blocked, 2.0 * (1.0 - blocked)]).states, 10);
    let overflow = solve(&lines.replace("unless Busy: 3;", ""), None);
    assert!(matches!(overflow, Err(Failure::Fault(Fault::BadValue { value: f64::INFINITY, .. }, _))), "{overflow:?}");
}

/// A net that never gains tokens. Without `guards`, its tokens are alike.
fn random_net(seed: u64, guards: bool) -> String {
    let random = &mut Random::seed_from_u64(seed);
    let is_coloured = random.random_bool(0.7);
    let first = if is_coloured { "A(k) = [(0), (0)] capacity 4" } else { "A = 2" };
    let mut text = format!("net N {{ place {first}, B = 1, C = 1, D;");
    for index in 0..6 {
        let mut heads = vec!["rate 1", "rate 1 + B", "rate 2", "", "", "weight 2"];
        heads.extend(["when C < 2", "when B > 0 weight 3"].into_iter().filter(|_| guards));
        let head = if index < 2 { "rate 1.5" } else { heads.choose(random).unwrap() };
        let mut arcs = String::new();
        for taken in 0..random.random_range(1..=2) {
            let [from, to] = [(); 2].map(|()| *["A", "B", "C", "D"].choose(random).unwrap());
            let bound = if is_coloured && from == "A" { format!("(k{taken})") } else { String::new() };
            let given = if is_coloured && to == "A" { ["(0)", "(bernoulli(0.5))"][usize::from(guards)] } else { "" };
            arcs += &format!("take {from}{bound}; give {to}{given};");
        }
        arcs += ["", "", "unless D: 2;", "need C;"].choose(random).unwrap();
        text += &format!("transition T{index} {head} {{ {arcs} }}");
    }
    text + "} measure a = final(A); measure b = average(B * D); measure n = count(T2); measure m = count(T3);"
}

#[test]
fn random_nets_are_solved_as_they_are_simulated() {
    let mut compared = 0;
    for seed in seeds(60) {
        let text = random_net(seed, true);
        match solve(&text, Some(2.0)) {
            Err(Failure::Fault(Fault::InstantLoop { .. }, _)) => assert_ne!(verdict(&text), "free", "{text}"),
            solved => {
                assert_agrees_with_simulator(&text, &solved.unwrap(), seed);
                compared += 1;
            }
        }
    }
    assert!(compared >= 15, "only {compared} nets had no endless loop");
}

#[test]
fn the_modes_of_random_nets_are_the_states_of_their_chains() {
    let mut compared = 0;
    for seed in seeds(150) {
        let text = random_net(seed, false);
        let (solution, gshs) = match (solve(&text, Some(0.5)), listed(&text)) {
            (Err(Failure::Fault(Fault::InstantLoop { .. }, _)), Err(_)) => continue,
            (Ok(solution), Ok(gshs)) => (solution, gshs),
            (solved, listed) => panic!("{solved:?}, {:?}:\n{text}", listed.err()),
        };
        assert_eq!(gshs.modes.len(), solution.states, "{text}");
        let mean: f64 =
            shares_at(0.5, &gshs).iter().zip(&gshs.modes).map(|(share, mode)| share * mode.counts.raw[0]).sum();
        assert!((mean - solution.measures[0]).abs() < 1e-7, "{mean} is not {}:\n{text}", solution.measures[0]);
        compared += 1;
    }
    assert!(compared >= 40, "only {compared} nets had no endless loop");
}

/// The distribution over modes whose jumps all have rates, by uniformisation.
fn shares_at(time: f64, gshs: &Gshs) -> Vec<f64> {
    let value = |expr| gshs.model.constant(expr).unwrap();
    let spread = |mass: f64, outcomes: &[Outcome], shares: &mut [f64]| {
        for outcome in outcomes {
            let Landing::Mode(target) = outcome.landing else { panic!("an overflow") };
            shares[target.index()] += mass * value(outcome.probability);
        }
    };
    let pace = gshs.modes.iter().map(|mode| value(mode.rate)).fold(1.0, f64::max);
    let (mut shares, mut total) = (vec![0.0; gshs.modes.len()], vec![0.0; gshs.modes.len()]);
    spread(1.0, &gshs.initial, &mut shares);
    let mut weight = (-pace * time).exp();
    for step in 1..200 {
        total.iter_mut().zip(&shares).for_each(|(total, share)| *total += weight * share);
        weight *= pace * time / f64::from(step);
        for (index, (mode, share)) in gshs.modes.iter().zip(shares.clone()).enumerate() {
            let leaving = share * value(mode.rate) / pace;
            shares[index] -= leaving;
            mode.jumps.iter().for_each(|jump| spread(leaving, &jump.outcomes, &mut shares));
        }
    }
    total
}
